"""The joint inversion: its growth against one dense solve, real ground, and the size of SMOS.

    python benchmarks/orbit.py [--part growth|ground|full|gaps] [--observations FILE.h5] [--seed N]

The full size is 69 elements with a pattern each (4693 real rows), 5000 snapshots and 2 × 200
splines: a closed orbit, or for gaps an open segment that has lost a tenth of them. It runs
``sarad orbit`` as a user would, and fails above 6 GB. Needs psutil.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import psutil
from scipy import linalg, ndimage
from threadpoolctl import threadpool_limits

from recon.orbit.files import read_orbit_map
from recon.orbit.geometry import Orbit
from recon.orbit.inversion import run_inversion
from recon.orbit.observations import Observations
from recon.orbit.plan import Plan, plan_inversion
from recon.orbit.settings import Settings
from sarad.orbit import plan_flight
from simulators.orbit.flight import fly
from simulators.orbit.scenes import generated_scene, resample

PARTS = ("growth", "ground", "full", "gaps")
MOST_GB = 6.0
AIM_MINUTES = 10.0
BLUR_KM = 100.0
"""Takes out the detail of a sharp shore that baselines of six wavelengths cannot resolve."""


def growth() -> None:
    print("Closed orbits on one core, with the weight given; CPU seconds.")
    print("4 elements, 2 × 6 splines:")
    print("snapshots     joint     dense   dense/joint   difference   frequencies skipped")
    times = []
    for snapshots in (192, 256, 384, 512):
        plan = plan_inversion(_noise("y:1", snapshots), Settings(splines=6, weights=(1.0,)))
        start = time.process_time()
        joint = run_inversion(plan)
        middle = time.process_time()
        dense = _dense(plan, joint.level_k)
        joint_s, dense_s = middle - start, time.process_time() - middle
        difference = np.abs(dense - joint.spline_weights.ravel()).max() / np.abs(dense).max()
        times.append((snapshots, joint_s, dense_s))
        skipped = snapshots // 2 + 1 - plan.problem.frequencies
        ratio = dense_s / joint_s
        print(f"{snapshots:9} {joint_s:9.2f} {dense_s:9.2f} {ratio:13.0f}", end=" ")
        print(f"{difference:12.0e} {skipped:21}")
    print("time grows as snapshots^{:.1f} (joint) and ^{:.1f} (dense)".format(*_exponents(times)))

    print("21 elements, 2 × 64 splines:\nsnapshots     joint   dense matrix (GB)")
    sizes = []
    for snapshots in (1250, 2500, 5000, 10000):
        plan = plan_inversion(_noise("y-open:7", snapshots), Settings(weights=(1.0,)))
        start = time.process_time()
        run_inversion(plan)
        sizes.append((snapshots, time.process_time() - start))
        dense_gb = 8 * (snapshots * plan.problem.kernel.unknowns) ** 2 / 1e9
        print(f"{snapshots:9} {sizes[-1][1]:9.2f} {dense_gb:19.0f}")
    print("time grows as snapshots^{:.1f}".format(*_exponents(sizes)))


def real_ground(seed: int) -> bool:
    """Fresnel's law under 13 elements, with no basis and no option given."""
    print("At 40° within 500 km of the track; the targets are 1.5 K RMS and 6 K at worst.")
    print(f"For a shore, both the map and the scene are blurred by σ = {BLUR_KM:g} km first.")
    print("scene  pol     RMS   worst   unblurred RMS   its ratio to sigma   misfit")
    orbit, met = Orbit(700, tilt_deg=10), True
    flight = plan_flight("y:4", orbit, snapshots=64, step_km=50)
    for draw, (kind, pol) in enumerate(product(("soil", "sea", "shore"), "HV"), seed):
        scene = generated_scene(kind, orbit, 12_800, flight.pixel_km, draw, pol)
        exact = fly(flight, scene)
        shape = (len(exact), 2 * len(exact.ant1))
        noise_k = np.random.default_rng(draw).normal(0, 0.02, shape).view(complex)
        data = replace(exact, visibilities=exact.visibilities + noise_k, basis=None)
        found = run_inversion(plan_inversion(data, Settings())).map
        errors_k = found.brightness(40) - resample(scene, found.x_km, found.y_km).brightness(40)
        near = np.abs(found.x_km) <= 500
        blur = BLUR_KM / flight.step_km if kind == "shore" else 0
        scored_k = ndimage.gaussian_filter(errors_k, blur)[near]
        rms_k, raw_k, sigma_k = (
            np.sqrt(np.mean(values**2))
            for values in (scored_k, errors_k[near], found.sigma(40)[near])
        )
        worst_k = np.abs(scored_k).max()
        print(f"{kind:6} {pol:3} {rms_k:7.2f} {worst_k:7.2f} {raw_k:15.2f}", end=" ")
        print(f"{raw_k / sigma_k:20.2f} {found.settings['misfit']:8.2f}")
        met &= rms_k <= 1.5 and worst_k <= 6
    return met


def full_size(observations: Path, folder: Path, gaps: bool = False) -> bool:
    truth, result = observations.with_suffix(".truth.h5"), folder / "result.h5"
    if not observations.exists():
        flight = ["smos", "--snapshots=5000", "--scene=smooth", "--pattern-spread=0.05"]
        flight += ["--step-km=7.9", "--missing=0.1"] * gaps
        _measure("simulation", "observe", "orbit", *flight, "-o", observations, "--truth", truth)
    options = ["--splines", "200", "--workers", "2", "--memory-gb", MOST_GB]
    minutes, peak_gb = _measure("inversion", "orbit", observations, "-o", result, *options)
    found = read_orbit_map(result)
    errors_k = found.brightness() - read_orbit_map(truth).brightness()
    for low, high in ((0, 300), (300, 450), (500, 800)):
        band = errors_k[(np.abs(found.x_km) >= low) & (np.abs(found.x_km) < high)]
        print(f"RMS error at {low}-{high} km from the track: {np.sqrt(np.mean(band**2)):.2f} K")
    print(
        f"memory {peak_gb / MOST_GB:.2f} of the limit, time {minutes / AIM_MINUTES:.2f} of the aim"
    )
    return peak_gb <= MOST_GB


def _noise(array: str, snapshots: int) -> Observations:
    """With the weight given, the time does not depend on what the data are."""
    flight = plan_flight(array, snapshots=snapshots)
    first, second = flight.pairs
    values = np.random.default_rng(0).standard_normal((snapshots, 2 * len(first))).view(complex)
    return Observations(values, flight.positions, first, second, flight.step_km)


def _dense(plan: Plan, level_k: np.ndarray) -> np.ndarray:
    """The same problem as one matrix over all snapshots, by its normal equations."""
    kernel, pairs, count = plan.problem.kernel, plan.merger.pairs, len(plan.observations)
    matrix = np.zeros((count, 2 * len(pairs), count, kernel.unknowns))
    snapshots = np.arange(count)
    for offset, column in enumerate(kernel.columns(pairs), -kernel.reach):
        matrix[snapshots, :, (snapshots + offset) % count] = column.T
    matrix = matrix.reshape(-1, count * kernel.unknowns)
    data = plan.merger.rows(plan.observations)[0] - np.r_[1, level_k] @ kernel.uniform_response(
        pairs
    )
    normal = matrix.T @ matrix
    by_lag = np.fft.irfft([plan.problem.roughness(k) for k in range(count // 2 + 1)], count, axis=0)
    blocks = normal.reshape(count, kernel.unknowns, count, kernel.unknowns)
    for lag, roughness in enumerate(by_lag):
        blocks[snapshots, :, (snapshots + lag) % count] += np.kron(np.eye(2), roughness)
    return linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), data.ravel() @ matrix)


def _exponents(table: list) -> np.ndarray:
    logs = np.log(table)
    return np.polyfit(logs[:, 0], logs[:, 1:], 1)[0]


def _measure(title: str, *arguments: object) -> tuple[float, float]:
    """Run a command. Gives its wall time in minutes, and the peak GB of all its processes."""
    start, peak, cpu_s = time.perf_counter(), 0, {}
    command = subprocess.Popen([sys.executable, "-m", "sarad", *map(str, arguments)])
    parent = psutil.Process(command.pid)
    while command.poll() is None:
        resident = 0
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in (parent, *parent.children(recursive=True)):
                resident += process.memory_info().rss
                cpu_s[process.pid] = sum(process.cpu_times()[:2])
        peak = max(peak, resident)
        time.sleep(0.05)
    if command.returncode:
        sys.exit(command.returncode)
    wall_s = time.perf_counter() - start
    print(
        f"{title}: {wall_s:.0f} s wall, {sum(cpu_s.values()):.0f} s CPU, {peak / 1e9:.2f} GB peak"
    )
    return wall_s / 60, peak / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description="Benchmark the joint inversion of an orbit.")
    parser.add_argument("--part", choices=PARTS, help="run one part only")
    parser.add_argument("--seed", type=int, default=7000, help="of the first scene of ground")
    parser.add_argument("--observations", type=Path, help="keep or reuse one part's simulation")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    parts, met = PARTS if arguments.part is None else (arguments.part,), True
    with threadpool_limits(1):
        if "growth" in parts:
            growth()
        if "ground" in parts:
            met &= real_ground(arguments.seed)
    with tempfile.TemporaryDirectory() as name:
        for part in ("full", "gaps"):
            if part in parts:
                kept = arguments.observations if arguments.part else None
                met &= full_size(kept or Path(name, f"{part}.h5"), Path(name), part == "gaps")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

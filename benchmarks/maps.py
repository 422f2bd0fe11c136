"""What a bench map costs, from the command's start to its file, and how good it is.

    python benchmarks/maps.py [SEED]      in about four minutes

It sets the default map and ``bounded`` against the released commit, which git writes to a temporary
folder, and ten times the samples against the usual scan. Times are of the processor, on one thread.
Errors are RMS over the whole field, from the scene at each pixel's centre.
"""

import compileall
import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import sarad
from recon.files import read_map, write_visibilities
from simulators.as_built import built_visibilities, empty_ground
from simulators.build import Beacon, Build
from simulators.scenes import Scene

RELEASED = "f969cc5"
ROOT = Path(__file__).resolve().parents[1]
NOISE_K, ANGLES = 0.065, 56
RUNS = 2
PERFECT = Build()
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The command reports on itself, as no one call gives a child's costs on every system.
COMMAND = """
import atexit, sys, time

@atexit.register
def report():
    seconds = time.process_time()
    if sys.platform == "win32":
        import psutil
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(seconds, peak / 1e6)

from sarad.cli import main
main()
"""
SCAN = """
import pickle, sys
import sarad

with sarad.SimulatedBench(pickle.load(sys.stdin.buffer), seed=int(sys.argv[2])) as bench:
    sarad.Radiometer(bench.config).acquire(sys.argv[1])
"""


class Made(NamedTuple):
    method: str
    seconds: float
    peak_mb: float
    error_k: float


def python(tree, code, *arguments, given=None):
    """Run code on the packages in a folder, and give what it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | ONE_THREAD, input=given, capture_output=True
    )
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))
    return done.stdout


def check_out(folder):
    archive, tree = folder / "released.zip", folder / "released"
    if subprocess.run(["git", "archive", "-o", archive, RELEASED], cwd=ROOT).returncode:
        sys.exit(f"this needs a clone whose history has the commit {RELEASED}")
    with zipfile.ZipFile(archive) as files:
        files.extractall(tree)
    for packages in (tree, ROOT):  # As an installed copy is.
        for marker in packages.glob("*/__init__.py"):
            compileall.compile_dir(marker.parent, quiet=1)
    return tree


def image(tree, source, scene, *flags):
    output = source.with_name("map.h5")
    printed = python(tree, COMMAND, "image", source, "-o", output, *flags)
    found = read_map(output)
    shown = np.isfinite(found.tb) & found.alias_free
    errors_k = found.tb[shown] - scene.at(found.x_m[shown], found.y_m[shown])
    return Made(found.method, *map(float, printed.split()[-2:]), np.sqrt(np.mean(errors_k**2)))


def edge_scenes(seed):
    """Targets out to 17° from nadir, in a field of 18.6°."""
    random = np.random.default_rng(seed)
    turns = np.exp(2j * np.pi * (np.arange(4) / 4 + random.uniform(0, 0.2, 4)))
    places = np.append(turns * random.uniform(0.3, 0.33, 4), random.uniform(-0.08, 0.08))
    sizes, targets_k = random.uniform(0.07, 0.13, (2, 5)), random.uniform(10, 120, 5)
    boxes = np.column_stack([places.real, places.imag, *sizes, targets_k])
    axis_m = np.linspace(-0.499, 0.499, 500)
    away = np.abs((axis_m - 1j * axis_m[:, None])[..., None] - places) / (0.4 * sizes[0])
    blobs_k = 290 - np.exp(-(away**2) / 2) @ (290 - targets_k) / 2
    return Scene.from_rectangles(boxes, 290, "plates"), Scene.from_grid(blobs_k, 1, 290, "blobs")


def rings(times=1, uneven=None):
    """19 rings and the zero baseline. With a seed in ``uneven``, each has angles of its own."""
    steps = np.ones((19, ANGLES * times))
    if uneven is not None:
        # The rail gathers speed and slows again, and the A/D's bins come when they come.
        steps = np.sin(np.linspace(0.1, np.pi - 0.1, ANGLES * times)) ** 0.5 * steps
        steps *= np.random.default_rng(uneven).uniform(0.2, 1.8, steps.shape)
    angles = np.pi * (np.cumsum(steps, axis=1) - steps) / steps.sum(axis=1, keepdims=True)
    plan = np.append(0, 1.57 * np.arange(1, 20)[:, None] * np.exp(1j * angles))
    return np.column_stack([plan.real, plan.imag])


def write_scan(path, exact, unit_noise):
    """Exact visibilities with the noise of the usual total integration."""
    sigma_k = np.full(len(exact), NOISE_K * np.sqrt((len(exact) - 1) / (19 * ANGLES)))
    values = exact.values + sigma_k * np.where(exact.zero_baseline, unit_noise.real, unit_noise)
    write_visibilities(replace(exact, values=values, sigma=sigma_k), path)
    return path


def draw_noise(vis, random):
    return random.standard_normal((len(vis), 2)) @ [1, 1j]


def shared_noise(usual, many, unit_noise):
    """For each usual sample, the noise of those of the many that are nearest.

    One draw's error varies by a quarter, with a few edges that fall beside a pixel's centre.
    """
    nearest = KDTree(np.c_[usual.u, usual.v]).query(np.c_[many.u, many.v])[1]
    total = np.zeros(len(usual), dtype=complex)
    np.add.at(total, nearest, unit_noise)
    return total / np.sqrt(np.bincount(nearest))


def write_survey(path, build, seed):
    plan = rings()[1::4]
    tables = []
    for number, (x_m, y_m) in enumerate([(0, 0), (0.33, 0), (-0.16, 0.28)], seed):
        seen = built_visibilities(
            Beacon.placed(x_m, y_m, seed), plan, build, noise_k=0.05, seed=number
        )
        tables.append(replace(seen, notes={"beacon_x_m": x_m, "beacon_y_m": y_m}))
    tables.append(built_visibilities(empty_ground(290), plan, build, noise_k=0.05, seed=seed + 3))
    sarad.survey(tables, path, beacon_sigma_m=0.001)
    return path


def pooled(runs):
    """The least time, since other programs only add to it; and the most memory."""
    methods, seconds, peaks_mb, errors_k = zip(*runs, strict=True)
    error_k = np.sqrt(np.mean(np.square(errors_k)))
    return Made("+".join(sorted(set(methods))), min(seconds), max(peaks_mb), error_k)


def compare(title, pairs, most_time, most_error):
    made, base = map(pooled, zip(*pairs, strict=True))
    time, error = made.seconds / base.seconds, made.error_k / base.error_k
    met = time <= most_time and error <= most_error and made.peak_mb < 1000
    met &= "final" not in made.method
    print(
        f"{title:30}{made.method:8}{made.seconds:5.1f} /{base.seconds:5.1f} s = {time:.2f} "
        f"({most_time}) {made.error_k:6.2f} /{base.error_k:6.2f} K = {error:.2f} ({most_error}) "
        f"{made.peak_mb:5.0f} MB{'' if met else '  MISSED'}",
        flush=True,
    )
    return met


def against_released(folder, seed):
    """Two solvers' maps differ by rounding, so an error within 2% counts as no loss."""
    released, (plates, blobs) = check_out(folder), edge_scenes(seed)
    python(released, SCAN, folder / "run.h5", seed, given=pickle.dumps(plates))
    exact = built_visibilities(blobs, rings(), PERFECT)
    table = write_scan(folder / "scan.csv", exact, draw_noise(exact, np.random.default_rng(seed)))
    for title, given, runs, most_time in (
        ("plates, from a run file", (folder / "run.h5", plates), RUNS, 0.5),
        ("blobs, from a table", (table, blobs), RUNS, 0.5),
        ("plates, bounded", (folder / "run.h5", plates, "--method", "bounded"), 1, 0.25),
    ):
        pairs = [(image(ROOT, *given), image(released, *given)) for _ in range(runs)]
        yield compare(title, pairs, most_time, 1.02)


def many_samples(folder, seed):
    (plates, blobs), workshop = edge_scenes(seed), Build.draw("workshop", seed)
    surveyed = "--calibration", write_survey(folder / "survey.h5", workshop, seed)
    random = np.random.default_rng(seed)
    for title, scene, uneven, build, flags in (
        ("plates", plates, False, PERFECT, ()),
        ("plates, uneven", plates, True, PERFECT, ()),
        ("blobs, uneven", blobs, True, PERFECT, ()),
        ("plates, uneven and surveyed", plates, True, workshop, surveyed),
    ):
        plans = rings(10, seed if uneven else None), rings()
        many, usual = (built_visibilities(scene, plan, build) for plan in plans)
        pairs = []
        for _ in range(RUNS):
            noise = draw_noise(many, random)
            first = write_scan(folder / "many.csv", many, noise)
            second = write_scan(folder / "usual.csv", usual, shared_noise(usual, many, noise))
            pairs.append([image(ROOT, table, scene, *flags) for table in (first, second)])
        yield compare(title, pairs, 1.5, 1.3)


def main(seed=7000):
    with tempfile.TemporaryDirectory() as folder:
        print(f"Time and error over those of {RELEASED}, with the targets in brackets")
        met = list(against_released(Path(folder), seed))
        print("19 rings of 560 samples over 19 of 56, at the same total integration")
        met += many_samples(Path(folder), seed)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

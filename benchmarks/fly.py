"""Fly scans against tud-1998: bench time, and the maps' errors, on targets near the field's edge.

python benchmarks/fly.py [SCENES] [FIRST_SEED]

Each scene is scanned three times, through the real drivers: stepped, flown, and flown over a poor
wire. Errors are RMS, within 17° of nadir. The final map's error is mostly its own blur, so it is
also compared with the final map of exact data, which leaves only what the scan adds.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import sarad
from recon.errors import DataWarning
from recon.imaging import reconstruct
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene

POOR_WIRE = {"latency_ms": 30, "jitter_ms": 10, "clock_ppm": 100}
SCANS = {"tud-1998": ("tud-1998", {}), "fly": ("fly", {}), "fly, poor wire": ("fly", POOR_WIRE)}
MEASURES = ("final", "default", "final, from exact")
HEIGHT_M, FIELD_DEG = 1.354, 17.0


def edge_scene(seed):
    """Four cold plates, 4 to 10 cm across, whose middles are 13° to 15° from nadir."""
    rng = np.random.default_rng(seed)
    turns = np.exp(2j * np.pi * (rng.random() + (np.arange(4) + 0.5 * rng.random(4)) / 4))
    places_m = HEIGHT_M * np.tan(np.radians(rng.uniform(13, 15, 4))) * turns
    plates = [(p.real, p.imag, *rng.uniform(0.04, 0.1, 2), rng.uniform(10, 150)) for p in places_m]
    return Scene.from_rectangles(plates, 295.0, f"edge {seed}")


def rms_k(brightness, truth_k):
    inside = np.hypot(brightness.xi, brightness.eta) < np.sin(np.radians(FIELD_DEG))
    return float(np.sqrt(np.mean((brightness.tb - truth_k)[inside] ** 2)))


def scan(scene, seed, plan, wire):
    """What sarad info says of the run, and its errors."""
    with tempfile.TemporaryDirectory() as folder:
        with sarad.SimulatedBench(scene, seed=seed, **wire) as simulated:
            sarad.Radiometer(simulated.config).acquire(path := Path(folder, "run.h5"), plan)
        info, measured = sarad.describe(path), sarad.load_visibilities(path)
    final, default = reconstruct(measured, "final"), reconstruct(measured, "auto")
    exact = reconstruct(ideal_visibilities(scene, np.c_[measured.u, measured.v]), "final")
    errors_k = [rms_k(found, scene.at(found.x_m, found.y_m)) for found in (final, default)]
    return info, [*errors_k, rms_k(final, exact.tb)]


def main(scenes=3, first_seed=100):
    warnings.simplefilter("ignore", DataWarning)
    errors_k = {name: [] for name in SCANS}
    print(f"{'':22}bench (s)  ÷ integration  angle (°)  errors (K): {'; '.join(MEASURES)}")
    for seed in range(first_seed, first_seed + scenes):
        for name, (plan, wire) in SCANS.items():
            info, found_k = scan(edge_scene(seed), seed, plan, wire)
            errors_k[name].append(found_k)
            seconds, angle_deg = (
                info["bench_seconds"],
                info.get("timing", {}).get("angle_sigma_deg"),
            )
            print(
                f"{seed:<5}{name:17}{seconds:9.0f}{seconds / info['integration_seconds']:15.2f}"
                f"{angle_deg or np.nan:11.3f}  ",
                *(f"{error_k:8.2f}" for error_k in found_k),
                flush=True,
            )
    print("Targets: at most 600 s with the usual wire, and 1.15 times the errors of tud-1998.")
    for name in list(SCANS)[1:]:
        ratios = np.divide(errors_k[name], errors_k["tud-1998"])
        for measure, column in zip(MEASURES, ratios.T, strict=True):
            print(f"{name}, {measure}: mean {column.mean():.2f}, worst {column.max():.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Calibration and the ln2 map against the simulator's hidden values, over many seeds.

python benchmarks/calibration.py [--seeds 20]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import sarad
from sarad.reproductions.tud_1998 import nitrogen_figures

# The tests score a calibration in the same way.
sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.bench_support import calibration_errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    errors, maps, economical = {}, [], []
    for seed in range(100, 100 + parser.parse_args().seeds):
        with (
            tempfile.TemporaryDirectory() as folder,
            sarad.SimulatedBench("ln2", seed=seed) as simulated,
        ):
            bench = sarad.Radiometer(simulated.config)
            procedures = ["total-power", "phase", "offsets", "stability"]
            found = bench.calibrate(Path(folder, "cal.h5"), procedures)
            for name, pairs in calibration_errors(found, simulated.receiver).items():
                errors.setdefault(name, []).extend(pairs)
            bench.acquire(Path(folder, "run.h5"), "tud-1998")
            maps.append(nitrogen_figures(sarad.image(Path(folder, "run.h5"), "final")))
            taken_s = bench.acquire(Path(folder, "short.h5"), "economical").bench_seconds
            economical.append((taken_s, bench.dry_run("economical").bench_seconds / taken_s - 1))
    print(f"{'':28}{'worst':>9}{'within 1σ':>11}{'2σ':>6}")
    for name, pairs in errors.items():
        error, sigma = np.abs(pairs).T
        one, two = np.mean(error < sigma), np.mean(error < 2 * sigma)
        print(f"{name:28}{error.max():9.4f}{one:11.0%}{two:6.0%}")
    cold_k, cold_span_k, warm_span_k = np.transpose(maps)
    print(
        f"ln2, final: cold mean {cold_k.min():.1f} to {cold_k.max():.1f} K; peak to peak at most "
        f"{cold_span_k.max():.1f} K cold and {warm_span_k.max():.1f} K warm"
    )
    taken_s, misjudged = np.abs(economical).max(axis=0)
    print(f"economical: at most {taken_s:.0f} s of bench time; dry run within {misjudged:.1%}")


if __name__ == "__main__":
    main()

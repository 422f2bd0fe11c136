"""The survey through the wire, receivers' errors and all: its bench time, and the maps after it.

python benchmarks/survey_on_bench.py [--seeds 4] [--first 3000]

Odd seeds switch the beacon by hand. A perfect bench with the same receivers is the yardstick.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import sarad

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.survey import print_coverage
from tests.survey_support import map_rms_k, ripple_k, shapes, survey_errors


def measure(scene, build, seed, errors):
    """Both maps' errors and the survey's bench time. The fit's own errors join ``errors``."""
    with tempfile.TemporaryDirectory() as folder:
        run, survey = Path(folder, "run.h5"), Path(folder, "survey.h5")
        with sarad.SimulatedBench(scene, seed=seed, build=build) as simulated:
            by_hand = {"devices": {"daq": {"lines": {"beacon": None}}}} if seed % 2 else {}
            bench = sarad.Radiometer(simulated.config.changed(**by_hand))
            found = None if build == "perfect" else bench.survey(survey)
            bench.acquire(run, calibration=found)
        for name, pairs in (survey_errors(found, simulated.build) if found else {}).items():
            errors.setdefault(name, []).extend(pairs)
        errors_k = ripple_k(sarad.image(run, "final"), scene), map_rms_k(sarad.image(run), scene)
        return errors_k, found and sarad.read_run(survey).bench_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first", type=int, default=3000)
    given = parser.parse_args()
    print(f"{'':22}{'final, peak to peak (K)':>24}{'default, RMS (K)':>24}")
    print(f"{'':22}" + f"{'perfect':>9}{'surveyed':>9}{'ratio':>6}" * 2 + f"{'survey (s)':>12}")
    rows, errors = [], {}
    for seed in range(given.first, given.first + given.seeds):
        scene = shapes(seed)
        perfect, _ = measure(scene, "perfect", seed, errors)
        for build in ("careful", "workshop"):
            after, seconds = measure(scene, build, seed, errors)
            rows.append([*np.c_[perfect, after, np.divide(after, perfect)].ravel(), seconds])
            print(f"{seed:4} {scene.name:8} {build:8}{cells(rows[-1])}", flush=True)
    for name, summary in (("median", np.median), ("worst", np.max)):
        print(f"{name:22}{cells(summary(rows, axis=0))}")
    print_coverage(errors)


def cells(row):
    return ("{:9.1f}{:9.1f}{:6.2f}" * 2 + "{:12.0f}").format(*row)


if __name__ == "__main__":
    main()

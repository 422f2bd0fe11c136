"""The survey from tables, on builds and scenes drawn from seeds: maps, coverage and a profile.

python benchmarks/survey.py maps [--seeds 12] [--first 2000]
python benchmarks/survey.py coverage [--seeds 60]
python benchmarks/survey.py profile
python benchmarks/survey.py shared      (needs SARAD_TEST_DATA)
"""

import argparse
import cProfile
import os
import pstats
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import sarad
from instrument.plans import ring_baselines
from simulators.as_built import built_visibilities
from simulators.build import Build
from simulators.scenes import load_scene

# The tests survey and score in the same way.
sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.survey_support import map_rms_k, ripple_k, shapes, survey_errors, survey_tables

PLAN = [(0, 0), *ring_baselines("tud-1998")]


def scores(vis, scene, survey=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        final, default = (sarad.image(vis, m, calibration=survey) for m in ("final", "auto"))
    return ripple_k(final, scene), map_rms_k(default, scene)


def maps(seeds):
    print(f"{'':22}{'final, peak to peak (K)':>30}{'default, RMS (K)':>30}")
    print(f"{'':22}" + f"{'perfect':>9}{'surveyed':>9}{'ratio':>6}{'before':>7}" * 2)
    found = {"careful": [], "workshop": []}
    for seed in seeds:
        scene = shapes(seed)
        perfect = scores(built_visibilities(scene, PLAN, Build(), noise_k=0.065, seed=seed), scene)
        for grade, rows in found.items():
            build = Build.draw(grade, seed)
            vis = built_visibilities(scene, PLAN, build, noise_k=0.065, seed=seed)
            after = scores(vis, scene, sarad.survey(survey_tables(build, seed)))
            rows.append(np.c_[perfect, after, np.divide(after, perfect), scores(vis, scene)])
            cells = "".join("{:9.1f}{:9.1f}{:6.2f}{:7.1f}".format(*row) for row in rows[-1])
            print(f"{seed:4} {scene.name:8} {grade:8}{cells}", flush=True)
    for grade, rows in found.items():
        for name, summary in (("median", np.median), ("worst", np.max)):
            cells = "".join("{:9.1f}{:9.1f}{:6.2f}{:7.1f}".format(*r) for r in summary(rows, 0))
            print(f"{name:13} {grade:8}{cells}")


def coverage(seeds):
    errors, chi_squares = {}, []
    for seed in seeds:
        build = Build.draw("workshop", seed)
        survey = sarad.survey(survey_tables(build, seed))
        chi_squares.append(survey.chi_square)
        for name, pairs in survey_errors(survey, build).items():
            errors.setdefault(name, []).extend(pairs)
    print_coverage(errors)
    print(f"chi-square {min(chi_squares):.2f} to {max(chi_squares):.2f}")


def print_coverage(errors):
    print(f"{'':20}{'RMS error':>11}{'stated':>9}{'within 1σ':>11}{'2σ':>6}{'3σ':>6}")
    for name, pairs in errors.items():
        error, sigma = np.abs(pairs).T
        within = "".join(f"{np.mean(error < n * sigma):6.0%}" for n in (1, 2, 3))
        print(f"{name:20}{np.sqrt(np.mean(error**2)):11.2g}{np.median(sigma):9.2g}     {within}")


def profile(seeds):
    build = Build.draw("workshop", seeds[0])
    tables = survey_tables(build, seeds[0])
    sarad.survey(tables)
    started_s = time.process_time()
    survey = sarad.survey(tables)
    print(f"the fit: {time.process_time() - started_s:.2f} s of processor time")
    for name, bench, given in (("perfect", Build(), None), ("surveyed", build, survey)):
        vis = built_visibilities(load_scene("plate"), PLAN, bench, noise_k=0.065)
        started_s = time.process_time()
        sarad.image(vis, calibration=given)
        print(f"the default map of a {name} bench: {time.process_time() - started_s:.2f} s")
    with cProfile.Profile(time.process_time) as profiler:
        sarad.survey(tables)
    pstats.Stats(profiler).strip_dirs().sort_stats("cumulative").print_stats(16)


def shared(_):
    data, scene = Path(os.environ["SARAD_TEST_DATA"]), load_scene("plate")
    survey = sarad.survey([*data.glob("as-built/beacon-*.csv"), data / "as-built/empty.csv"])
    for name, table, given in (
        ("perfect", "bench", None),
        ("before", "as-built", None),
        ("surveyed", "as-built", survey),
    ):
        ripple, rms = scores(data / table / "plate.csv", scene, given)
        print(f"{name:9} final {ripple:5.1f} K peak to peak; default {rms:5.2f} K RMS")


def main():
    parts = {part.__name__: part for part in (maps, coverage, profile, shared)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first", type=int, default=2000)
    given = parser.parse_args()
    count = given.seeds or (60 if given.part == "coverage" else 12)
    parts[given.part](range(given.first, given.first + count))


if __name__ == "__main__":
    main()

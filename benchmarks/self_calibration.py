"""The warning of a rail's errors, and self-calibration, on many builds and scenes.

python benchmarks/self_calibration.py [--builds 20] [--plan economical] [--wire] [--default-map]
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import sarad
from instrument.plans import ring_baselines
from recon.options import ImagingOptions
from recon.selfcal.verdict import check_rail, self_calibrate
from simulators.as_built import built_visibilities
from simulators.build import Build

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.survey_support import map_rms_k, ripple_k, shapes


def observe(scene, build, plan, seed, wire):
    if not wire:
        baselines = [(0, 0), *ring_baselines(plan)]
        return built_visibilities(
            scene, baselines, Build.draw(build, seed), noise_k=0.065, seed=seed
        )
    with (
        tempfile.TemporaryDirectory() as folder,
        sarad.SimulatedBench(scene, seed=seed, build=build) as simulated,
    ):
        sarad.Radiometer(simulated.config).acquire(Path(folder, "run.h5"), plan)
        return sarad.load_visibilities(Path(folder, "run.h5"))


def trial(scene, vis, default_map):
    start_s = time.process_time()
    warning = check_rail(vis, ImagingOptions()).remarks
    checked_s = time.process_time()
    verdict = self_calibrate(vis, ImagingOptions())
    row = {"check_s": checked_s - start_s, "fit_s": time.process_time() - checked_s}
    row |= {"warned": len(warning), "applied": verdict.parameters["self_calibration"]["applied"]}
    row["doubted"] = any(remark.warned for remark in verdict.remarks)
    for name, data in (("before", vis), ("after", verdict.vis)):
        row[f"{name}_k"] = ripple_k(sarad.image(data, "final"), scene)
        if default_map:
            row[f"default_{name}_k"] = map_rms_k(sarad.image(data), scene)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--builds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=83000)
    parser.add_argument("--grades", nargs="+", default=["workshop", "perfect"])
    parser.add_argument("--plan", default="tud-1998")
    parser.add_argument("--wire", action="store_true", help="scan the simulated devices")
    parser.add_argument("--default-map", action="store_true", help="also score the default map")
    given = parser.parse_args()
    for build in given.grades:
        rows = []
        for n in range(given.builds):
            scene = shapes(seed := given.first_seed + n)
            vis = observe(scene, build, given.plan, seed, given.wire)
            rows.append(trial(scene, vis.select(vis.used), given.default_map))
            print(f"  {scene.name:9}", *(f"{k} {x:.3g}" for k, x in rows[-1].items()), flush=True)
        print(f"{build}, {len(rows)} builds")
        for name in rows[0]:
            column = [float(row[name]) for row in rows]
            spread = "{:.3g} to {:.3g}, median {:.3g}".format(*np.quantile(column, [0, 1, 0.5]))
            print(f"  {name:17}", spread if "_" in name else round(sum(column)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        main()

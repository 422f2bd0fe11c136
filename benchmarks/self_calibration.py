"""The warning of a rail's errors, and self-calibration, on many builds and scenes.

python benchmarks/self_calibration.py [--builds 20] [--plan economical] [--wire] [--default-map]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates
from solvers import error_k, random_scene
from threadpoolctl import threadpool_limits

import sarad
from instrument.plans import ring_baselines
from recon.options import ImagingOptions
from recon.selfcal.verdict import check_rail, self_calibrate
from simulators.as_built import built_visibilities
from simulators.build import Build
from simulators.scenes import NAMED_SCENES

KINDS = ("plate", "ln2", "one target", "rectangles", "shapes", "emi")
CLEAR_M, STEP_M = 0.052, 0.002


def warm_ripple_k(found, scene):
    """Peak to peak on the ground, clear of the targets and within 15° of nadir."""
    axis_m = np.arange(-0.6, 0.6, STEP_M)
    ground = np.abs(scene.at(*np.meshgrid(axis_m, axis_m)) - scene.background_k) < 1
    near = np.hypot(found.xi, found.eta) < np.sin(np.radians(15))
    cells = [(place_m[near] - axis_m[0]) / STEP_M for place_m in (found.y_m, found.x_m)]
    clear_m = map_coordinates(distance_transform_edt(ground), cells, order=1) * STEP_M
    return np.ptp(found.tb[near][clear_m > CLEAR_M + STEP_M / 2])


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
        row[f"{name}_k"] = warm_ripple_k(sarad.image(data, "final"), scene)
        if default_map:
            row[f"default_{name}_k"] = error_k(sarad.image(data), scene)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--builds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--grades", nargs="+", default=["workshop", "perfect"])
    parser.add_argument("--plan", default="tud-1998")
    parser.add_argument("--wire", action="store_true", help="scan the simulated devices")
    parser.add_argument("--default-map", action="store_true", help="also score the default map")
    given = parser.parse_args()
    for build in given.grades:
        rows = []
        for n in range(given.builds):
            kind, seed = KINDS[n % len(KINDS)], given.first_seed + n
            scene = NAMED_SCENES.get(kind) or random_scene(kind, seed)
            vis = observe(scene, build, given.plan, seed, given.wire)
            rows.append(trial(scene, vis.select(vis.used), given.default_map))
            print(f"  {kind:11}", *(f"{k} {x:.3g}" for k, x in rows[-1].items()), flush=True)
        print(f"{build}, {len(rows)} builds")
        for name in rows[0]:
            column = [row[name] for row in rows]
            spread = "{:.3g} to {:.3g}, median {:.3g}".format(*np.quantile(column, [0, 1, 0.5]))
            print(f"  {name:17}", spread if "_" in name else sum(column))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        main()

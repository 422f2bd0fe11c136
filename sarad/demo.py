"""The demonstration: simulated devices, real drivers, a run file and its maps."""

import math
import warnings
from itertools import count
from pathlib import Path

import numpy as np

from calib.radiometer import PlanSource, Radiometer
from instrument.errors import BenchError, RunFileError
from instrument.events import Listener
from instrument.run.record import Run
from recon.errors import DataWarning
from recon.figures import save_comparison
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from sarad.imaging import save_map
from sarad.outputs import check_outputs
from sarad.runs import run_visibilities
from simulators.bench.simulated import SimulatedBench
from simulators.scenes import Scene

_SCENE_PIXELS = 400


def run_demo(
    folder: Path,
    scene: Scene,
    seed: int,
    plan: PlanSource,
    listener: Listener | None = None,
    build: str = "perfect",
) -> tuple[Run, BrightnessMap]:
    """Write ``run.h5``, ``map.h5`` and ``map.png`` into the folder.

    Any build but a perfect one is surveyed first, into ``survey.h5`` and ``survey.pdf``.
    """
    if recordings := _recordings(folder):
        raise RunFileError(f"{recordings[0]} exists, and a run is never overwritten")
    check_outputs([folder / "map.h5", folder / "map.png"])
    with SimulatedBench(scene, seed=seed, build=build) as simulated:
        bench, survey, path = Radiometer(simulated.config), None, folder / "survey.h5"
        bench.dry_run(plan)
        try:
            if not simulated.build.is_perfect:
                check_outputs([report := folder / "survey.pdf"])
                survey = bench.survey(path, report=report, listener=listener)
            path = folder / "run.h5"
            run = bench.acquire(path, plan, calibration=survey, listener=listener)
        except BenchError as error:
            # Its bench ends with this program, so it cannot be resumed as other runs can.
            if hasattr(error, "__notes__"):
                error.__notes__ = [f"what was recorded is in {path}"]
            raise
    visibilities = run_visibilities(path)
    save_map(best := reconstruct(visibilities, "auto"), folder / "map.h5")
    if survey:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            before = reconstruct(run_visibilities(path, survey=False), "auto")
        maps = {"before the survey": before, "after the survey": best}
    else:
        maps = {method: reconstruct(visibilities, method) for method in ("dusty", "final")}
        maps[f"auto ({best.method})"] = best
    truth = scene_map(scene, best, run.config.structure.height_m)
    save_comparison({"scene": truth, **maps}, folder / "map.png")
    return run, best


def scene_map(scene: Scene, like: BrightnessMap, height_m: float) -> BrightnessMap:
    """The scene itself, finely sampled over the field of a reconstructed map."""
    sine = float(np.hypot(like.xi, like.eta)[np.isfinite(like.tb)].max())
    radius_m = height_m * math.tan(math.asin(sine))
    x_m, y_m = np.meshgrid(*[np.linspace(-radius_m, radius_m, _SCENE_PIXELS)] * 2)
    xi, eta = np.array([x_m, y_m]) / np.sqrt(x_m**2 + y_m**2 + height_m**2)
    tb = np.where(np.hypot(x_m, y_m) <= radius_m, scene.at(x_m, y_m), np.nan)
    return BrightnessMap(tb, xi, eta, x_m, y_m, method="scene", source=scene.name)


def free_folder(wanted: Path) -> Path:
    """``wanted``, or the first of ``wanted-2``, ``wanted-3``… that holds no run."""
    numbered = (Path(f"{wanted}-{n}") if n > 1 else wanted for n in count(1))
    return next(folder for folder in numbered if not _recordings(folder))


def _recordings(folder: Path) -> list[Path]:
    return [path for name in ("run.h5", "survey.h5") if (path := folder / name).exists()]

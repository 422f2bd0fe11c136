"""The tables that a bench's user brings: a list of baselines, and a horn pattern."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays.plan import ArrayPlan, array_plan
from instrument.config import BenchConfig
from instrument.errors import ConfigError, PlanError
from instrument.fly.rings import FlyPlan, Sweep, is_fly_name, named_fly_plan
from instrument.geometry import Pose
from instrument.plans import default_plan, is_array_name, is_plan_name, named_poses, poses_for
from recon.arrays.layouts import Layout
from recon.errors import DataError
from recon.files import read_baselines, read_pattern
from recon.gridded_pattern import listed_pattern
from recon.patterns import GaussianPattern, Pattern

_PATTERN_LISTS = ("angle_deg", "gain_db", "azimuth_deg", "phase_deg")


def emulated_array(plan: object, config: BenchConfig) -> ArrayPlan | None:
    """The pairs of a plan that is a ``Layout`` or ``array:LAYOUT``."""
    if isinstance(plan, str) and is_array_name(plan):
        return array_plan(plan.partition(":")[2], config)
    return array_plan(plan, config) if isinstance(plan, Layout) else None


def plan_poses(
    plan: str | Path | ArrayLike | FlyPlan | Layout | ArrayPlan | None,
    config: BenchConfig,
    interval_s: float | None = None,
    samples: int | None = None,
) -> tuple[str, list[Pose] | list[Sweep]]:
    """The name and the poses of a named plan, a file of (u, v), or an array of them.

    A fly plan gives sweeps, whose usual time follows the A/D's interval and the samples a point.
    """
    plan = emulated_array(plan, config) or (default_plan(config) if plan is None else plan)
    if isinstance(plan, ArrayPlan):
        return plan.name, plan.poses
    interval_s = interval_s or config.radio.integration_s
    if isinstance(plan, str) and is_fly_name(plan):
        usual = config if samples is None else config.changed(scan={"samples": samples})
        plan = named_fly_plan(plan, usual, interval_s)
    if isinstance(plan, FlyPlan):
        return plan.name, plan.sweeps(config, interval_s)
    if isinstance(plan, str) and (is_plan_name(plan) or not Path(plan).exists()):
        return plan, named_poses(plan, config)
    if isinstance(plan, str | Path):
        return Path(plan).name, poses_for(read_baselines(plan, config.radio.frequency_hz), config)
    baselines = np.asarray(plan, dtype=float)
    if baselines.ndim != 2 or baselines.shape[1] != 2 or not np.isfinite(baselines).all():
        raise PlanError("a list of baselines needs one pair of finite numbers (u, v) in each row")
    return "custom", poses_for(baselines, config)


def horn_pattern(config: BenchConfig) -> Pattern:
    lists = [getattr(config.horns, f"pattern_{name}") for name in _PATTERN_LISTS]
    return listed_pattern(*lists) if any(lists) else GaussianPattern(config.horns.beamwidth_deg)


def with_pattern(config: BenchConfig) -> BenchConfig:
    """The configuration with its pattern file read into it, so that a run stands alone."""
    try:
        if config.horns.pattern_file is None:
            horn_pattern(config)
            return config
        pattern = read_pattern(config.folder / config.horns.pattern_file, config.radio.frequency_hz)
    except (DataError, OSError) as error:
        raise ConfigError(f"horns: {error}") from None
    return config.changed(horns={f"pattern_{n}": getattr(pattern, n, ()) for n in _PATTERN_LISTS})

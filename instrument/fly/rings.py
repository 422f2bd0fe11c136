"""A fly scan's plan: which rings are swept, for how long, and the bins that each is read in."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instrument.config import BenchConfig, Scan
from instrument.errors import PlanError
from instrument.fly.track import Turn
from instrument.geometry import Pose, move_time_s

SAMPLES_A_BIN = 4
"""The fewest with which the signal can still be told from the noise."""
# A target at the field's edge loses 1% of its amplitude to an average over this much phase.
_SMEAR_RAD = 0.5
_PAST_THE_EDGE = 1.35  # A scene may spill out of the field, and the default map can model that.
_RINGS = 19
_POINTS_A_RING = 56
_MOST_SWEEPS = 1000
_LONGEST_S = 3600.0
_LEAST_SPAN_DEG = 175.0


class Sweep(NamedTuple):
    start: Pose
    turn: Turn

    @property
    def end(self) -> Pose:
        return pose_on_ring(self.start.separation_m, self.turn.end_deg)


@dataclass(frozen=True)
class FlyPlan:
    """Rings to sweep, in order: each is (baseline in wavelengths, seconds for the half turn).

    The lag and the backlash are measured on rings that are swept both ways. List a ring twice in
    a row to choose it for that; if none is, up to three get a sweep back.
    """

    rings: Sequence[tuple[float, float]]
    name: str = "custom fly"

    def sweeps(self, config: BenchConfig, interval_s: float) -> list[Sweep]:
        """To and fro, from the rail's first angle."""
        structure = config.structure
        if structure.kind != "rail":
            raise PlanError('a fly scan turns a rail, and needs [structure] kind = "rail"')
        ends_deg = _ends_deg(config)
        if ends_deg[1] - ends_deg[0] < _LEAST_SPAN_DEG:
            raise PlanError("a fly scan needs half a turn between min_angle_deg and max_angle_deg")
        sweeps = []
        rings = _with_returns(_checked(self.rings), config, interval_s)
        for n, (length, seconds) in enumerate(rings):
            start = pose_on_ring(length * config.wavelength_m, ends_deg[n % 2])
            sweeps.append(Sweep(start, Turn(ends_deg[1 - n % 2], seconds)))
        return sweeps


def is_fly_name(name: str) -> bool:
    return name == "fly" or name.startswith("fly:")


def named_fly_plan(name: str, config: BenchConfig, interval_s: float) -> FlyPlan:
    """``fly``; ``fly:S`` with S seconds on each of 19 rings; or ``fly:S1,S2,…``, a ring each."""
    spacing = config.structure.spacing
    if name == "fly":
        # As long as tud-1998 integrates on a ring, but less on the short ones, which cover less.
        whole_s = _POINTS_A_RING * config.scan.samples * interval_s
        times_s = [
            max(
                whole_s * min(max(ring / 7, 0.5), 1),
                quickest_s(config),
                2 * max(least_seconds(ring * spacing, config, interval_s).values()),
            )
            for ring in range(1, _RINGS + 1)
        ]
    else:
        try:
            times_s = [float(part) for part in name.partition(":")[2].split(",")]
        except ValueError:
            raise PlanError(
                f"{name!r:.60} is no plan: give the seconds for every ring, as in fly:22, "
                "or for each, as in fly:12,15,22"
            ) from None
        times_s *= _RINGS if len(times_s) == 1 else 1
    return FlyPlan([(n * spacing, seconds) for n, seconds in enumerate(times_s, start=1)], name)


def quickest_s(config: BenchConfig) -> float:
    """The time of a sweep at the rail's top speed, rounded up to a tenth of a second."""
    first_deg, last_deg = _ends_deg(config)
    limits = config.structure.turn_speed_deg_s, config.structure.turn_acceleration_deg_s2
    return math.ceil(10 * move_time_s([first_deg], [last_deg], [limits]) + 0.5) / 10


def least_seconds(length: float, config: BenchConfig, interval_s: float) -> dict[str, float]:
    """The shortest sweep of a ring that each part of the receiver allows."""
    spacing = config.structure.spacing
    edge_rad = math.pi * edge_phase_rad(length, spacing)
    return {
        "the A/D's pace": 1.5 * SAMPLES_A_BIN * bin_count(length, spacing) * interval_s,
        "the correlator's integration time": config.radio.integration_s * edge_rad / _SMEAR_RAD,
    }


def sweeps_a_checkpoint(sweeps: Sequence[Sweep], scan: Scan, interval_s: float) -> int:
    """An even number, which brings the rail back to its first angle, where a checkpoint needs it.

    A sweep counts as the points that take as long with no settling: twice their integration.
    """
    between_s = 2 * scan.checkpoint_every * scan.samples * interval_s
    return 2 * max(1, round(between_s / fmean(sweep.turn.seconds for sweep in sweeps) / 2))


def edge_phase_rad(length: float, spacing: float) -> float:
    """The most phase that a target at the field's edge turns through, for a radian of the rail."""
    return 2 * math.pi * length * min(0.5 / spacing, 1.0)


def highest_harmonic(length: float, spacing: float) -> int:
    """Of the rail's angle, in what a ring sees of a scene: Bessel functions die away past it."""
    reach = _PAST_THE_EDGE * edge_phase_rad(length, spacing)
    return math.ceil(reach + 2 * math.cbrt(reach) + 1)


def bin_count(length: float, spacing: float) -> int:
    """Enough to hold all of a ring's harmonics over a half turn, and too few to share noise."""
    return highest_harmonic(round(length, 6), spacing) + 5


def bin_angles_deg(sweep: Sweep, config: BenchConfig) -> NDArray[np.float64]:
    """The middle of each bin, rising. They depend on the ring alone, so that two runs agree."""
    low_deg, high_deg = sorted(
        [config.structure.to_rail(sweep.start).angle_deg, sweep.turn.end_deg]
    )
    count = bin_count(sweep.start.separation_m / config.wavelength_m, config.structure.spacing)
    return round(low_deg, 9) + round(high_deg - low_deg, 9) * (np.arange(count) + 0.5) / count


def bin_poses(sweeps: Iterable[Sweep], config: BenchConfig) -> list[Pose]:
    """Where sweeps give visibilities, with each ring once."""
    rings = {round(sweep.start.separation_m, 9): sweep for sweep in sweeps}
    return [
        pose_on_ring(sweep.start.separation_m, angle_deg)
        for sweep in rings.values()
        for angle_deg in bin_angles_deg(sweep, config).tolist()
    ]


def pose_on_ring(separation_m: float, angle_deg: float) -> Pose:
    turn_rad = math.radians(angle_deg)
    x_m, y_m = separation_m * math.cos(turn_rad) / 2, separation_m * math.sin(turn_rad) / 2
    return Pose(x_m, y_m, -x_m, -y_m)


def _ends_deg(config: BenchConfig) -> tuple[float, float]:
    structure = config.structure
    return structure.min_angle_deg, min(structure.max_angle_deg, structure.min_angle_deg + 180)


def _checked(rings: Iterable[Sequence[float]]) -> list[tuple[float, float]]:
    try:
        checked = [(float(length), float(seconds)) for length, seconds in rings]
    except (TypeError, ValueError):
        raise PlanError("each ring of a fly plan is a baseline and a time in seconds") from None
    if not 0 < len(checked) <= _MOST_SWEEPS:
        raise PlanError(f"a fly plan has 1 to {_MOST_SWEEPS} rings, not {len(checked)}")
    for n, (length, seconds) in enumerate(checked, start=1):
        if not 0 < length < 1e4:
            raise PlanError(f"ring {n} of the plan needs a baseline above zero, not {length:g}")
        if not 0 < seconds <= _LONGEST_S:
            raise PlanError(f"ring {n} of the plan needs 0 to {_LONGEST_S:g} s, not {seconds:g}")
    return checked


def _with_returns(
    rings: list[tuple[float, float]], config: BenchConfig, interval_s: float
) -> list[tuple[float, float]]:
    """Add sweeps back. A lag grows with the speed and backlash does not, so two speeds part them.

    Short rings see a broad scene best, and long ones a small target.
    """
    count = len(rings)
    if any(rings[n][0] == rings[n + 1][0] for n in range(count - 1)):
        return rings
    returns = {int(0.37 * count): rings[int(0.37 * count)][1]}
    for share, fewest in ((0.15, 4), (0.72, 8)):
        if count >= fewest:
            length, seconds = rings[n := int(share * count)]
            least_s = least_seconds(length, config, interval_s).values()
            returns[n] = min(seconds, max(seconds / 2, quickest_s(config), *least_s))
    return [
        sweep
        for n, ring in enumerate(rings)
        for sweep in ([ring, (ring[0], returns[n])] if n in returns else [ring])
    ]

"""The plan ``array:LAYOUT``: a pose for each pair of a layout's elements."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from instrument.config import BenchConfig
from instrument.errors import PlanError
from instrument.geometry import Pose
from instrument.steps import Array, Pair, Plan
from recon.arrays.layouts import Layout
from recon.arrays.pairs import REDUNDANT
from recon.arrays.request import read_request
from recon.errors import DataError
from recon.samples import baseline_groups

_SAME_POSE = 1e-6


@dataclass(frozen=True)
class ArrayPlan:
    name: str
    poses: list[Pose]
    """One for each reading, in no order."""
    array: Array
    """Its pairs' ``point`` counts along ``poses``."""

    def labelled(self, plan: Plan) -> Plan:
        """A plan made of these poses, which then knows the pairs that each point measures."""
        points: dict[Pose | None, deque[int]] = defaultdict(deque)
        for number, step in enumerate(plan.points[1:], start=1):
            points[step.pose].append(number)
        number_of = [points[pose].popleft() for pose in self.poses]
        pairs = tuple(pair._replace(point=number_of[pair.point]) for pair in self.array.pairs)
        return replace(plan, array=replace(self.array, pairs=pairs))


def array_plan(given: str | Layout, config: BenchConfig) -> ArrayPlan:
    """From a layout, or what follows ``array:``. It lists the pairs that are out of reach."""
    structure, wavelength_m = config.structure, config.wavelength_m
    try:
        request = read_request(given, structure.spacing, config.radio.frequency_hz)
        baselines = request.layout.baselines
        group, _ = baseline_groups(baselines, REDUNDANT if request.share else _SAME_POSE)
        leaders = baselines[np.unique(group, return_index=True)[1]]
        places = [structure.pose_for(u, v, wavelength_m) for u, v in leaders.tolist()]
        reasons = [_reason(pose, config) for pose in places]
        kept = request.reachable([reasons[n] for n in group])
    except DataError as error:
        raise PlanError(str(error)) from None
    pairs, group = np.column_stack(request.layout.pairs)[kept], group[kept]
    # The rail turns through half a circle only. Where it stands the other way round, the elements
    # change places and the sample stays as measured, which a survey's corrections rely on.
    measured = np.array([pose.baseline(wavelength_m) for pose in places])[group]
    pairs = np.where(np.sum(measured * baselines[kept], axis=1)[:, None] < 0, pairs[:, ::-1], pairs)
    taken, reading = (
        np.unique(group, return_inverse=True) if request.share else (group, np.arange(len(group)))
    )
    array = Array(
        tuple((x, y) for x, y in request.layout.positions.tolist()),
        request.spacing,
        tuple(Pair(*row) for row in np.column_stack([pairs, reading]).tolist()),
    )
    return ArrayPlan(f"array:{request.name}", [places[n] for n in taken], array)


def _reason(pose: Pose, config: BenchConfig) -> str | None:
    """The objection to a pose, without its own figures, so that pairs can be listed under it."""
    if not config.objection(pose):
        return None
    structure, diameter_m = config.structure, config.horns.diameter_m
    if pose.separation_m < diameter_m:
        return f"The horns would collide, under {diameter_m / config.wavelength_m:.3g} wavelengths"
    reach_m = structure.reach_m
    if structure.kind == "rail":
        reach_m = structure.height_m * np.sin(reach_m / structure.height_m)
    if pose.separation_m > 2 * reach_m:
        return f"Longer than {2 * reach_m / config.wavelength_m:.4g} wavelengths"
    return f"Outside the rail's turn, {structure.min_angle_deg:g}° to {structure.max_angle_deg:g}°"

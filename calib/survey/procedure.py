"""The survey as a plan: the empty ground, then the beacon on and off at each place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from calib.procedures import scan_plan
from calib.results import Calibration
from instrument.bench import Bench
from instrument.config import BenchConfig
from instrument.errors import PlanError
from instrument.geometry import Pose
from instrument.roles import BeaconState, SwitchState
from instrument.steps import Plan, Step
from instrument.timing import estimate_s

Place = tuple[float, float]

LONGEST_S = 890.0
"""A quarter of an hour, less a margin for the estimate."""
_MOST_ANGLES, _FEWEST_ANGLES = 8, 3
_MOST_RINGS = 64
_POINT_S = 0.4
# Offsets cancel between on and off, and the empty ground needs them only to 0.02 K.
_OFFSET_S = 4.0
# Only the first rings respond to the empty ground, and an error there spreads over a whole map.
_EMPTY_S = (2.4, 1.2, 0.4, 0.4)
_BEACON_S = (1.2, 0.8, 0.6)
# Near the edge of the field and 120° apart, in heights: their distance sets the map's scale.
_OUTER_PLACES = ((0.31, 0.0), (-0.155, 0.265))
_LEAST_APART = 0.1
_FURTHEST = 0.5


def beacon_places(config: BenchConfig) -> list[Place]:
    height_m = config.structure.height_m
    if not (places := list(config.beacon.places_m)):
        outer = [(round(x * height_m, 2), round(y * height_m, 2)) for x, y in _OUTER_PLACES]
        return [(0.0, 0.0), *outer]
    if len(places) < 2 or len(set(places)) < len(places):
        raise PlanError("beacon.places_m needs at least two places, all different; three are best")
    if max(math.dist(*pair) for pair in combinations(places, 2)) < _LEAST_APART * height_m:
        raise PlanError(
            "beacon.places_m are too close together to give the scale: "
            f"put two at least {_LEAST_APART * height_m:.2f} m apart"
        )
    if max(math.hypot(*place) for place in places) > _FURTHEST * height_m:
        raise PlanError(
            f"beacon.places_m, in metres, must be within {_FURTHEST * height_m:.2f} m of the centre"
        )
    return places


def beacon_instructions(bench: Bench) -> str:
    """What the operator should have ready."""
    places = ", ".join(map(place_text, beacon_places(bench.config)))
    switch = "a digital line" if "beacon" in bench.switches.switched_loads else "hand"
    sigma_mm = bench.config.beacon.sigma_m * 1e3
    return f"The beacon goes at (x, y) = {places}, to {sigma_mm:g} mm. It is switched by {switch}."


def place_text(place: Place) -> str:
    return f"({place[0] * 1e3:g}, {place[1] * 1e3:g}) mm"


def survey_plan(bench: Bench, stored: Calibration | None) -> Plan:
    """With ``beacon.angles`` on each ring, or else as many as the time allows."""
    if bench.config.structure.kind != "rail":
        raise PlanError('a survey is of a rail, and this bench has structure.kind = "flat"')
    if angles := bench.config.beacon.angles:
        return _plan(bench, stored, angles)
    plans = (_plan(bench, stored, n) for n in range(_MOST_ANGLES, _FEWEST_ANGLES, -1))
    timely = (plan for plan in plans if estimate_s(plan, bench) <= LONGEST_S)
    return next(timely, None) or _plan(bench, stored, _FEWEST_ANGLES)


def _plan(bench: Bench, stored: Calibration | None, angles: int) -> Plan:
    frame = scan_plan("survey", [], bench, stored)
    points = tuple(_points(bench, angles))
    offset = next(step for step in frame.checkpoint if step.purpose == "offset")
    offset = replace(offset, samples=min(offset.samples, _samples(bench, _OFFSET_S)))
    phase, *rest = (step for step in frame.checkpoint if step.purpose != "offset")
    by_hand = any(bench.placed_by_hand(step.switches.load) for step in frame.checkpoint)
    return replace(
        frame,
        points=points,
        checkpoint=(phase, offset, *rest),
        checkpoint_every=math.ceil(len(points) / (1 if by_hand else 3)),
    )


def _points(bench: Bench, angles: int) -> Iterator[Step]:
    config, places = bench.config, beacon_places(bench.config)
    spacing, wavelength_m = config.structure.spacing, config.wavelength_m
    rings = [
        ring
        for ring in range(_MOST_RINGS)
        if not config.objection(config.structure.pose_at((ring + 1) * spacing, wavelength_m))
    ]

    def step(ring: int, pose: Pose, beacon: BeaconState, first_s: Sequence[float]) -> Step:
        switches = SwitchState("correlation", config.scan.phase_switching, beacon=beacon.on)
        seconds = first_s[ring] if ring < len(first_s) else _POINT_S
        return Step("point", switches, _samples(bench, seconds), pose, beacon=beacon)

    for ring, pose in _raster(config, rings[: len(_EMPTY_S)], max(angles, 6), 0.0):
        yield step(ring, pose, BeaconState(bare=True), _EMPTY_S)
    on, back = False, True
    for n, place in enumerate(places):
        raster = _raster(config, rings, angles, n / len(places))
        # A line switches at every pose. An operator switches once, between two passes.
        by_line = "beacon" in bench.switches.switched_loads
        stretch = 1 if by_line else len(raster)
        raster, back = raster[::-1] if back else raster, back != by_line
        for start in range(0, len(raster), stretch):
            poses = raster[start : start + stretch]
            for state, ordered in ((on, poses), (not on, poses[::-1])):
                beacon = BeaconState(place, state, bare=True)
                yield from (step(ring, pose, beacon, _BEACON_S) for ring, pose in ordered)
            on = not on


def _raster(
    config: BenchConfig, rings: Sequence[int], angles: int, share: float
) -> list[tuple[int, Pose]]:
    """Out along the rail, turn, and in again. ``share`` staggers one place against the next.

    Half of each turn is made while the carriages step. That costs no time, and a few straight
    spokes would let the beacon seem to be at other places too.
    """
    structure, raster = config.structure, []
    span_deg = min(180.0, structure.max_angle_deg - structure.min_angle_deg)
    for n in range(angles):
        for k, ring in enumerate(rings[:: -1 if n % 2 else 1]):
            turns = n + (share + k / len(rings)) / 2
            turn_rad = math.radians(structure.min_angle_deg + span_deg * turns / angles)
            length = (ring + 1) * structure.spacing
            u, v = length * math.cos(turn_rad), length * math.sin(turn_rad)
            raster.append((ring, structure.pose_for(u, v, config.wavelength_m)))
    return raster


def _samples(bench: Bench, seconds: float) -> int:
    return max(20, round(seconds / bench.digitizer.interval_s))

"""Check and time a plan without touching the bench."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from instrument.beacon import AWAY, left_by_hand
from instrument.bench import Bench
from instrument.errors import PlanError
from instrument.fly.feasible import sweep_objection
from instrument.fly.rings import Sweep
from instrument.fly.sweeping import OVERHEAD_S
from instrument.geometry import Pose, move_time_s
from instrument.roles import SwitchState
from instrument.steps import Block, Plan, Step

# Allowances for talking to the devices.
_READING_S = 0.015
_TEMPERATURES_S = 0.11
FRESH_TEMPERATURES_S = 2.0
"""How old the temperatures may be for a calibration step."""


def check_plan(plan: Plan, bench: Bench) -> None:
    """Raise ``PlanError`` unless every pose, and every move between two, is safe."""
    config = bench.config
    steps = [step for block in plan.schedule() for step in block.steps]
    sweeps = [step for step in steps if step.turn]
    if sweeps and (objection := sweep_objection(sweeps, config, bench.positioner, bench.digitizer)):
        raise PlanError(f"plan {plan.name}: {objection}")
    poses = [pose for step in steps for pose in _poses(step)]
    own_objection = getattr(bench.positioner, "objection", lambda _: None)
    refused = {p: why for p in poses if (why := config.objection(p) or own_objection(p))}
    if refused:
        pose, why = next(iter(refused.items()))
        others = f" ({len(refused) - 1} more positions are refused too)" if len(refused) > 1 else ""
        raise PlanError(f"plan {plan.name}: at {pose.describe(config.wavelength_m)}, {why}{others}")
    if bench.positioner.by_hand:
        return
    for start, end in pairwise(poses):
        if objection := config.objection_on_the_way(start, end):
            raise PlanError(f"plan {plan.name}: {objection}")


def step_times_s(blocks: Sequence[Block], bench: Bench) -> list[list[float]]:
    """The estimated bench time of each step of each block; the first step's includes homing."""
    times_s = _times_s([step for block in blocks for step in block.steps], bench)
    return [[next(times_s) for _ in block.steps] for block in blocks]


def estimate_s(plan: Plan, bench: Bench, wanted: Sequence[int] | None = None) -> float:
    """The bench time that a plan will take, calibration included, if nothing goes wrong."""
    return sum(map(sum, step_times_s(plan.schedule(wanted), bench)))


def _poses(step: Step) -> list[Pose]:
    """Where a step starts and, if it is a sweep, where it ends."""
    if step.pose and step.turn:
        return [step.pose, Sweep(step.pose, step.turn).end]
    return [step.pose] if step.pose else []


def _times_s(steps: Sequence[Step], bench: Bench) -> Iterator[float]:
    config, structure = bench.config, bench.config.structure
    moves = any(step.pose for step in steps)
    time_s = structure.homing_s if moves and not bench.positioner.by_hand else 0.0
    pose: Pose | None = None
    switches, phase_deg, placed = SwitchState(), None, None
    temperatures_age_s = float("inf")
    scan: object = None
    beacon = AWAY
    for step in steps:
        sampling_s = step.samples * bench.digitizer.interval_s
        time_s += _READING_S + (step.turn.seconds + OVERHEAD_S if step.turn else sampling_s)
        if step.pose is not None and step.pose != pose:
            time_s += structure.settle_s + _move_s(pose, step.pose, bench)
        pose = [pose, *_poses(step)][-1]
        changes = (step.switches != switches) + (step.phase_deg != phase_deg)
        time_s += changes * config.scan.switch_settle_s
        time_s += (step.switches != switches) * _talk_s(bench.switches, "switches")
        time_s += (step.phase_deg != phase_deg) * _talk_s(bench.phase_shifter, "phase")
        switches, phase_deg = step.switches, step.phase_deg
        if (wanted := bench.placed_by_hand(switches.load, placed)) != placed:
            time_s, placed = time_s + config.prompt_s, wanted
        if step.beacon and beacon != (left := left_by_hand(step.beacon, bench.switches)):
            # The first prompt brings a last one with it, to take the beacon away.
            time_s, beacon = time_s + config.prompt_s * (1 + (beacon == AWAY)), left
        allowed_s = config.interlock.every_s if step.purpose == "point" else FRESH_TEMPERATURES_S
        if bench.thermometers is not None and temperatures_age_s > allowed_s:
            time_s, temperatures_age_s = time_s + _TEMPERATURES_S, 0.0
            time_s += _talk_s(bench.thermometers, "temperatures")
            scan = None
        if scan != (scan := (step.switches.mode, step.samples)):
            time_s += _talk_s(bench.digitizer, "setup")
        time_s += _talk_s(bench.digitizer, "sweep" if step.turn else "samples", step.samples)
        temperatures_age_s += time_s
        yield time_s
        time_s = 0.0


def _talk_s(device: object, task: str, count: int = 0) -> float:
    """What a slow link adds, where the driver can tell."""
    talk_s = getattr(device, "talk_s", None)
    return float(talk_s(task, count)) if talk_s else 0.0


def _move_s(start: Pose | None, end: Pose, bench: Bench) -> float:
    structure = bench.config.structure
    if bench.positioner.by_hand:
        return bench.config.prompt_s
    # Homing leaves the horns at the far ends.
    start = start or structure.pose_at(2 * structure.reach_m, 1.0)
    return move_time_s(structure.axes(start), structure.axes(end), structure.axis_limits)

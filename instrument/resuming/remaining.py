"""What a run has still to do, from what it has recorded."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from instrument.fly.rings import Sweep, bin_angles_deg, pose_on_ring
from instrument.run.record import Reading, Run
from instrument.steps import Block, Step

_SERIES = ("offset", "stability")
_LAST_POINTS = 2
_SHORTER = 0.7


def remaining_blocks(run: Run) -> list[Block]:
    """One segment's work: the opening, any spot checks, the missing points and the closing."""
    plan, done = run.plan, finished_series(run)
    closing = tuple(step for step in plan.closing if step not in done)
    if not (run.missing_points or run.unverified_points):
        # No checkpoint is left to test the alignment that the opening finds afresh.
        closing = (*(step for step in plan.checkpoint if step.purpose == "phase"), *closing)
    blocks = replace(plan, closing=closing).schedule(run.missing_points)
    if doubted := spot_checks(run):
        again = [_confirming(run, plan.points[r.step.point or 0]) for r in doubted]
        if not run.missing_points:
            blocks[1:1] = [Block("checkpoint", plan.checkpoint)] * 2
        blocks.insert(2, Block("confirm", again))
    return blocks


def spot_checks(run: Run) -> list[Reading]:
    """The few unverified points that vouch for the rest if they read the same again.

    A switch that sticks spoils every later point, so the last ones tell. But a long baseline may
    have too little signal to show it, so each much shorter one before them is taken too.
    """
    chosen: list[Reading] = []
    for reading in reversed(run.unverified_points):
        if len(chosen) < _LAST_POINTS or _length_m(reading) < _SHORTER * min(
            map(_length_m, chosen)
        ):
            chosen.append(reading)
    return chosen


def finished_series(run: Run) -> dict[Step, Sequence[Reading]]:
    """The readings of each long series in the closing that was taken whole, by its step.

    A series with a break in it is of no use: its drift is what is being measured.
    """
    lengths = {s: len(list(same)) for s, same in groupby(run.plan.closing) if s.purpose in _SERIES}
    good = (reading for reading in run.readings if not reading.flag)
    found: dict[Step, Sequence[Reading]] = {}
    for (_, step), group in groupby(good, lambda r: (r.segment, replace(r.step, phase_deg=None))):
        if step in lengths and len(readings := list(group)) >= lengths[step]:
            found[step] = readings[-lengths[step] :]
    return found


def _confirming(run: Run, step: Step) -> Step:
    """A point again. For a sweep, one bin of it at rest, near where the last sweep ended."""
    step = replace(step, purpose="confirm", point=None)
    if not (step.pose and step.turn):
        return step
    end_deg = [turn.end_deg for r in run.unverified_points if (turn := r.step.turn)][-1]
    angles_deg = bin_angles_deg(Sweep(step.pose, step.turn), run.config)
    angle_deg = float(angles_deg[-2 if end_deg > angles_deg[-1] else 1])
    pose = pose_on_ring(step.pose.separation_m, angle_deg)
    return replace(step, pose=pose, turn=None, samples=run.config.scan.samples)


def _length_m(reading: Reading) -> float:
    return reading.step.pose.separation_m if reading.step.pose else 0.0

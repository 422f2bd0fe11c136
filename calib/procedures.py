"""The calibration procedures, and scans with calibration among their points, as plans."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from calib.results import Calibration
from instrument.bench import Bench
from instrument.config import Scan
from instrument.errors import PlanError
from instrument.fly.rings import Sweep, sweeps_a_checkpoint
from instrument.geometry import Pose
from instrument.roles import LoadName, SwitchState
from instrument.routing import shortest_tour
from instrument.settings import suggest
from instrument.steps import Plan, Purpose, Step

PROCEDURES = ("total-power", "phase", "offsets", "stability", "flat")
# A long integration is cut into steps, so that little is lost to a kill and a pause is prompt.
_LONGEST_STEP_S = 20.0


def scan_plan(
    name: str,
    poses: Sequence[Pose | Sweep],
    bench: Bench,
    stored: Calibration | None,
    samples: int | None = None,
) -> Plan:
    """A scan that calibrates itself, apart from what ``stored`` already gives."""
    steps = _Steps(bench, samples)
    cold: list[LoadName] = [] if stored and stored.total_power else [bench.config.loads.cold]
    two_loads = [steps.load(load, 1.0) for load in (*cold, "ambient")]
    sweep = [] if stored and stored.phase else steps.sweep(12, 0.4)
    # A switched cold load costs a second, so it is read at every checkpoint. One that the
    # operator must carry in is read only at the two ends.
    switched = [load for load in cold if not bench.placed_by_hand(load)]
    return Plan(
        name,
        points=steps.points(poses, "scene"),
        opening=(*two_loads, *sweep),
        checkpoint=steps.checkpoint("scene", switched),
        checkpoint_every=steps.checkpoint_every(poses),
        closing=tuple(two_loads) if cold != switched else (),
    )


def calibration_plan(
    procedures: Collection[str],
    bench: Bench,
    base: Calibration | None,
    loads: Collection[str] | None,
    duration_s: float,
    flat_poses: Sequence[Pose | Sweep],
) -> Plan:
    """The chosen procedures, and those that they need unless ``base`` has the results."""
    for name in procedures:
        if name not in PROCEDURES:
            raise PlanError(f"unknown procedure {name!r}{suggest(name, PROCEDURES)}")
    shortest_s = 20 * bench.config.scan.samples * bench.digitizer.interval_s
    if not shortest_s <= duration_s <= 86_400:
        raise PlanError(f"the duration must be from {shortest_s:g} s to a day, not {duration_s:g}")
    if set(procedures) == {"phase"} and bench.phase_shifter is None:
        raise PlanError("the phase sweep needs a phase shifter, and this bench has none")
    steps, wanted = _Steps(bench), set(procedures)
    opening: list[Step] = []
    closing: list[Step] = []
    if wanted - {"phase"}:
        measure = "total-power" in wanted or not (base and base.total_power)
        cold = _cold_loads(loads, bench) if measure else []
        opening += [steps.load(load, 5.0) for load in (*cold, "ambient")]
    if "phase" in wanted or ("flat" in wanted and not (base and base.phase)):
        opening += (sweep := steps.sweep(24, 1.0))
        # The alignment is checked at once: here, or by the flat target's first checkpoint.
        closing += [steps.phase(2.0)] if sweep and "flat" not in wanted else []
    if wanted & {"offsets", "stability"}:
        closing += steps.long("offset", SwitchState(phase_switch=True, load="ambient"), duration_s)
    if "offsets" in wanted:
        closing += steps.long("offset", SwitchState(load="ambient"), duration_s)
    if "stability" in wanted:
        closing += steps.long("stability", SwitchState("total_power", load="ambient"), duration_s)
    return Plan(
        "+".join(name for name in PROCEDURES if name in wanted),
        points=steps.points(flat_poses, "flat") if "flat" in wanted else (),
        opening=tuple(opening),
        checkpoint=steps.checkpoint("flat", []) if "flat" in wanted else (),
        checkpoint_every=steps.checkpoint_every(flat_poses),
        closing=tuple(closing),
    )


def _cold_loads(chosen: Collection[str] | None, bench: Bench) -> list[LoadName]:
    colder_first: tuple[LoadName, ...] = ("sky", "ln2")
    present = [load for load in colder_first if getattr(bench.config.loads, load)]
    for load in chosen or ():
        if load not in (known := [*present, "ambient"]):
            raise PlanError(f"the configuration has no load {load!r}{suggest(load, known)}")
    if not (cold := [load for load in present if not chosen or load in chosen]):
        raise PlanError(f"total power needs a cold load too: add {' or '.join(present)}")
    return cold


class _Steps:
    """Steps for one bench. Durations are elapsed time, whatever the A/D's pace."""

    def __init__(self, bench: Bench, samples: int | None = None) -> None:
        self._bench = bench
        self._scan = bench.config.scan
        if samples is not None:
            self._scan = Scan.parse(self._scan.model_dump() | {"samples": samples})
        self._noise = SwitchState("correlation", self._scan.phase_switching, "noise", True)

    def load(self, load: LoadName, seconds: float) -> Step:
        return Step("load", SwitchState("total_power", load=load), self._samples(seconds))

    def sweep(self, settings: int, seconds: float) -> list[Step]:
        if self._bench.phase_shifter is None:
            return []
        samples = self._samples(seconds)
        return [
            Step("sweep", self._noise, samples, phase_deg=360 * n / settings)
            for n in range(settings)
        ]

    def phase(self, seconds: float) -> Step:
        return Step("phase", self._noise, self._samples(seconds))

    def long(self, purpose: Purpose, switches: SwitchState, seconds: float) -> list[Step]:
        count = math.ceil(seconds / _LONGEST_STEP_S)
        return [Step(purpose, switches, self._samples(seconds / count))] * count

    def checkpoint(self, target: LoadName, cold: Sequence[LoadName]) -> tuple[Step, ...]:
        """Ends with the switches as the points need them, so that passing vouches for them."""
        pose, switching = self._bench.config.closest_pose, self._scan.phase_switching
        offset = SwitchState("correlation", switching, "ambient")
        return (
            self.phase(0.4),
            *self.long("offset", offset, self._scan.offset_s),
            # Last, as close as can be to the total power on the scene that it calibrates.
            *(self.load(load, 0.4) for load in (*cold, "ambient")),
            Step("reference", SwitchState("total_power", load=target), self._samples(0.4), pose),
            Step(
                "reference", SwitchState("correlation", switching, target), self._samples(0.8), pose
            ),
        )

    def checkpoint_every(self, poses: Sequence[Pose | Sweep]) -> int:
        if sweeps := [pose for pose in poses if isinstance(pose, Sweep)]:
            return sweeps_a_checkpoint(sweeps, self._scan, self._bench.digitizer.interval_s)
        return self._scan.checkpoint_every

    def points(self, poses: Sequence[Pose | Sweep], target: LoadName) -> tuple[Step, ...]:
        """The zero baseline, then sweeps as they come, or poses in the order of least travel."""
        config, samples = self._bench.config, self._scan.samples
        zero = Step("point", SwitchState("total_power", load=target), samples, config.closest_pose)
        switches = SwitchState("correlation", self._scan.phase_switching, target)
        if sweeps := [pose for pose in poses if isinstance(pose, Sweep)]:
            return zero, *(
                Step("point", switches, self._samples(turn.seconds), start, turn=turn)
                for start, turn in sweeps
            )
        # Repeats follow each other with no move, and would only crowd the search for neighbours.
        visits = Counter(pose for pose in poses if not isinstance(pose, Sweep))
        tour = shortest_tour(config.closest_pose, list(visits), config.structure)
        return (
            zero,
            *(Step("point", switches, samples, p) for p in tour for _ in range(visits[p])),
        )

    def _samples(self, seconds: float) -> int:
        return max(20, round(seconds / self._bench.digitizer.interval_s))

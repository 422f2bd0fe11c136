"""The test that a lab's own driver should pass before a run depends on it."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, get_args

import numpy as np

from instrument.bench import Bench
from instrument.errors import DeviceError, PositionLostError
from instrument.fly.sweeping import POLL_S, require_unbroken
from instrument.fly.track import Profile
from instrument.roles import Mode, SwitchState, roles_of

_ARRIVAL_M = 5e-4
_TURN_DEG = 30.0
_ARRIVAL_DEG = 0.1
_STEADY_S = 0.03


def conformance_failures(bench: Bench, name: str) -> list[str]:
    """Exercise the device of that name in each of its roles, and list what it gets wrong.

    Only that device is opened. A positioner is homed and moved, and switches are thrown.
    """
    device = bench.devices[name]
    failures = []
    try:
        bench.reserve()
        device.close()
        identity = bench.connect(name)
        if not isinstance(identity, str) or not identity:
            failures.append("open must give the device's identity as text")
        for role in roles_of(device):
            failures += (f"{role}: {failure}" for failure in _TESTS[role](device, bench))
        device.close()
        device.close()
        if bench.connect(name) != identity:
            failures.append("open must give the same identity each time, or no run can be resumed")
    finally:
        bench.close()
    return failures


def _positioner(device: Any, bench: Bench) -> Iterator[str]:
    near = bench.config.closest_pose
    far = bench.config.structure.pose_at(
        2 * bench.config.structure.spacing, bench.config.wavelength_m
    )
    try:
        if not device.by_hand:
            try:
                device.move_to(far)
                yield "move_to must raise PositionLostError until it is homed"
            except PositionLostError:
                pass
        device.home()
        for pose in (far, near):
            device.move_to(pose)
            if (error_m := math.dist(device.position(), pose)) > _ARRIVAL_M:
                yield f"after move_to, position is {error_m * 1e3:.1f} mm from the target"
        device.stop()
        if math.dist(device.position(), near) > _ARRIVAL_M:
            yield "stop must keep the position"
    finally:
        device.stop()


def _digitizer(device: Any, bench: Bench) -> Iterator[str]:
    for mode, count in product(get_args(Mode), (5, 20)):
        first, second = device.read_samples(count, mode), device.read_samples(count, mode)
        if not first.volts.shape == first.time_s.shape == (count, 2):
            yield f"{count} samples must give volts and times of shape ({count}, 2)"
        elif np.isnan(first.volts).any():
            yield "volts must not be NaN; an overload is ±inf"
        elif not (
            np.all(np.diff(first.time_s, axis=0) > 0)
            and 0 <= first.time_s[0, 0] < 1 + device.interval_s
        ):
            yield "times must rise, from the start of the integration"
        elif count > 5 and np.array_equal(first.volts, second.volts):
            yield f"two {mode} readings gave the very same samples"


def _flying_positioner(device: Any, bench: Bench) -> Iterator[str]:
    structure, clock = bench.config.structure, bench.clock
    top_deg_s, acceleration_deg_s2 = device.turn_limits()
    start_deg = structure.min_angle_deg
    end_deg = min(start_deg + _TURN_DEG, structure.max_angle_deg)
    profile = Profile(start_deg, end_deg, min(top_deg_s, 10.0), acceleration_deg_s2)
    try:
        device.move_to(bench.config.closest_pose)
        device.start_turn(end_deg, profile.speed_deg_s)
        rows: list[Any] = []
        late_s = clock.now_s() + profile.seconds + 3
        while not rows or not (rows[-1][3] or rows[-1][1] > late_s):
            _rest(bench, POLL_S)
            asked_s, report = clock.now_s(), device.turn_report()
            rows.append((asked_s, clock.now_s(), *report))
        asked_s, answered_s, angle_deg, arrived = np.transpose(rows)
        turned_deg = angle_deg - start_deg
        under_way = abs(turned_deg - profile.span_deg / 2) < profile.span_deg / 2 - _ARRIVAL_DEG
        if not arrived[-1] or abs(angle_deg[-1] - end_deg) > _ARRIVAL_DEG:
            yield "turn_report must say arrived once the rail is at the turn's end, and not before"
        elif under_way.sum() < 3:
            yield "start_turn must return at once, and turn_report give the angle on the way"
        else:
            since_s = profile.time_s(turned_deg[under_way])
            if max(asked_s[under_way] - since_s) > min(answered_s[under_way] - since_s) + _STEADY_S:
                yield "the rail must keep to the speed asked for, and turn_limits' acceleration"
        device.start_turn(start_deg, profile.speed_deg_s)
        _rest(bench, profile.seconds / 3)
        device.stop()
        halted = device.position()
        _rest(bench, profile.seconds / 3)
        if math.dist(device.position(), halted) > 1e-6:
            yield "stop must end a turn"
    finally:
        device.stop()


def _flying_digitizer(device: Any, bench: Bench) -> Iterator[str]:
    clock, step_s = bench.clock, max(POLL_S, 2 * device.interval_s)
    try:
        device.start_sampling(10_000, "correlation")
        _rest(bench, step_s)
        device.cancel_sampling()
        before_s = clock.now_s()
        device.start_sampling(10_000, "correlation")
        begun_s, counts = clock.now_s(), []
        for _ in range(25):
            _rest(bench, step_s)
            counts.append(device.values_taken())
            device.collect()
        ending_s, samples = clock.now_s(), device.finish_sampling()
        longest_s = clock.now_s() - before_s
    finally:
        device.cancel_sampling()
    try:
        require_unbroken(samples)
    except DeviceError as error:
        yield f"finish_sampling must give every pair since the start, but {error}"
        return
    if np.any(np.diff(counts) <= 0) or not 0.7 < counts[-1] / (samples.volts.size + 1) <= 1:
        yield "values_taken must count every value since the start, collected or not"
    if not 0.95 * (ending_s - begun_s) - step_s < samples.time_s.max() < 1.05 * longest_s:
        yield "the time stamps must be in seconds, and run from the start to the finish"
    if len(device.read_samples(5, "correlation").volts) != 5:
        yield "read_samples must work after a sweep"


def _rest(bench: Bench, seconds: float) -> None:
    bench.clock.sleep(seconds, bench.control.aborted)
    bench.control.check()


def _switches(device: Any, bench: Bench) -> Iterator[str]:
    known = {"ambient", "ln2", "sky", "noise", "flat"}
    if unknown := set(device.switched_loads) - known - {"beacon"}:
        yield f"switched_loads holds {', '.join(sorted(unknown))}, which is no load"
    states: Any = product(get_args(Mode), (False, True), sorted(known), (False, True))
    try:
        for state in states:
            device.set_switches(SwitchState(*state))
    finally:
        device.set_switches(SwitchState())


def _phase_shifter(device: Any, bench: Bench) -> Iterator[str]:
    for phase_deg in (360.0, 123.45, 0.0):
        device.set_phase(phase_deg)
    yield from ()


def _thermometers(device: Any, bench: Bench) -> Iterator[str]:
    first, second = device.read_temperatures(), device.read_temperatures()
    if not first or first.keys() != second.keys():
        yield "every reading must give the same names, and at least one"
    for name, kelvin in first.items():
        if not 60 < kelvin < 1000:
            yield f"{name} reads {kelvin}, which is no temperature in kelvin on a bench"


def _oscillator(device: Any, bench: Bench) -> Iterator[str]:
    device.tune(bench.config.radio.frequency_hz - bench.config.radio.if_hz)
    yield from ()


_TESTS = {
    "positioner": _positioner,
    "digitizer": _digitizer,
    "switches": _switches,
    "phase_shifter": _phase_shifter,
    "thermometers": _thermometers,
    "oscillator": _oscillator,
    "flying_positioner": _flying_positioner,
    "flying_digitizer": _flying_digitizer,
}

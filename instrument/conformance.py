"""The test that a lab's own driver should pass before a run depends on it."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, get_args

import numpy as np

from instrument.bench import Bench
from instrument.errors import PositionLostError
from instrument.roles import Mode, SwitchState, roles_of

_ARRIVAL_M = 5e-4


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
}

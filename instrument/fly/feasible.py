"""Whether a bench can carry out a plan's sweeps, found without moving it."""

import math
from collections.abc import Sequence

import numpy as np

from instrument.config import BenchConfig
from instrument.errors import DeviceError
from instrument.fly.rings import SAMPLES_A_BIN, Sweep, bin_angles_deg, least_seconds
from instrument.fly.sweeping import most_samples
from instrument.geometry import move_time_s
from instrument.roles import FlyingDigitizer, FlyingPositioner, Samples, roles_of
from instrument.steps import Step

_STEPPED = "use a stepped plan, such as tud-1998"


def cannot_fly(positioner: object, digitizer: object) -> str | None:
    """Why these devices cannot measure on the move, or None if they can."""
    if getattr(positioner, "by_hand", False):
        return f"a fly scan needs a motor to turn the rail, and it is moved by hand; {_STEPPED}"
    for device, name in ((positioner, "flying_positioner"), (digitizer, "flying_digitizer")):
        if name not in roles_of(device):
            return (
                f"the {type(device).__name__} driver cannot fly, as it does not fill the optional "
                f"role {name}; {_STEPPED}"
            )
    return None


def require_enough_samples(samples: Samples, sweep: Sweep, config: BenchConfig) -> None:
    """The plan went by the A/D's stated pace, and a slow card does not keep it."""
    interval_s = float(np.median(np.diff(samples.time_s[:, 0])))
    if sweep.turn.seconds < SAMPLES_A_BIN * len(bin_angles_deg(sweep, config)) * interval_s:
        raise DeviceError(
            f"the A/D takes {interval_s * 1e3:.0f} ms for a pair of samples, too slow for this "
            f"sweep; set its interval_s = {interval_s:.3f}, so that the plan allows for that"
        )


def sweep_objection(
    sweeps: Sequence[Step], config: BenchConfig, positioner: object, digitizer: object
) -> str | None:
    """Why some of these sweeps cannot be taken, or None."""
    if objection := cannot_fly(positioner, digitizer):
        return objection
    assert isinstance(positioner, FlyingPositioner) and isinstance(digitizer, FlyingDigitizer)
    limits = positioner.turn_limits()
    own_objection = getattr(digitizer, "sampling_objection", lambda _: None)
    for step in sweeps:
        assert step.pose is not None and step.turn is not None
        start_deg, turn = config.structure.to_rail(step.pose).angle_deg, step.turn
        length = step.pose.separation_m / config.wavelength_m
        motor = f"the rail, at {limits[0]:g}°/s and {limits[1]:g}°/s²,"
        least_s = {
            motor: move_time_s([start_deg], [turn.end_deg], [limits]),
            **least_seconds(length, config, digitizer.interval_s),
        }
        ring = f"the ring of {length:.2f} wavelengths"
        cause = max(least_s, key=least_s.__getitem__)
        if turn.seconds < least_s[cause] - 1e-9:
            return (
                f"{turn.seconds:g} s is too short for {ring}: "
                f"{cause} needs {math.ceil(10 * least_s[cause] - 1e-6) / 10:g} s"
            )
        if objection := own_objection(most_samples(turn, digitizer.interval_s)):
            return f"{turn.seconds:g} s is too long for {ring}: {objection}"
    return None

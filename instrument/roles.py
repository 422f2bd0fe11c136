"""What the bench asks of its devices. A driver fills a role by having the role's methods."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from instrument.clock import Clock
from instrument.config import BenchConfig
from instrument.control import Control
from instrument.fly.track import Track
from instrument.geometry import Pose

Mode = Literal["correlation", "total_power"]
LoadName = Literal["scene", "ambient", "ln2", "sky", "noise", "flat"]
Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class SwitchState:
    mode: Mode = "correlation"
    """The IF switches: I and Q, or the two channels' total power."""
    phase_switch: bool = False
    load: LoadName = "scene"
    """What the receivers look at."""
    noise_source: bool = False
    beacon: bool | None = None
    """The survey's noise source on the ground. None is off too, where it is not in use."""


class BeaconState(NamedTuple):
    """The survey's beacon and its ground. The defaults are how a scan needs them."""

    place_m: tuple[float, float] | None = None
    """Its x and y on the ground, or None for out of the horns' sight."""
    on: bool = False
    bare: bool = False
    """Whether all else is off the ground."""


@dataclass(frozen=True, eq=False)
class Samples:
    """One integration: rows of (I, Q), or of the two channels' total power."""

    volts: NDArray[np.float64]
    """Shape (n, 2). An overload is ±inf."""
    time_s: NDArray[np.float64]
    """When each value was taken, from the start of the integration; the same shape."""
    track: Track | None = None
    """For a sweep, what places the samples along it. The bench adds it, and no driver does."""


class TurnReport(NamedTuple):
    angle_deg: float
    arrived: bool
    """Whether the rail is at rest at the end of its turn."""


@dataclass(frozen=True)
class Finding:
    """One result of checking a device."""

    level: Level
    message: str
    advice: str = ""


@dataclass(frozen=True)
class Request:
    """Something for the operator to do. The other fields restate the text, for a display."""

    text: str
    pose: Pose | None = None
    load: LoadName | None = None
    beacon: BeaconState | None = None


Operator = Callable[[Request], None]
"""Returns once the request has been carried out, or raises ``AbortedError``."""


@dataclass(frozen=True)
class DriverContext:
    """What the bench lends to a driver."""

    config: BenchConfig
    clock: Clock
    control: Control
    ask: Operator
    log: Callable[[Level, str], None]
    meanwhile: Callable[[], None] = lambda: None
    """Called now and then during a wait, which it may end by raising."""

    def wait(self, seconds: float) -> None:
        """Let bench time pass. Raises as soon as a person stops the work, here or at the bench."""

        def wake() -> bool:
            if not self.control.aborted():
                self.meanwhile()
            return self.control.aborted()

        if seconds > 0:
            self.clock.sleep(seconds, wake)
        self.control.check()


@runtime_checkable
class Device(Protocol):
    """Built as ``Driver(settings, context)``, which must not touch the hardware yet.

    ``settings`` is an instance of the driver's own ``Settings`` class. Two programs are kept
    from one device by its ``address`` setting. Raise ``TransientError`` for a failure that is
    worth another try, and ``DeviceError`` for any other.
    """

    def open(self) -> str:
        """Connect without moving anything, and give the device's identity."""

    def close(self) -> None:
        """Disconnect. Safe to call twice, and after a failed ``open``."""


@runtime_checkable
class Inspectable(Protocol):
    def inspect(self) -> list[Finding]:
        """What ``sarad check`` should say about the open device, found without moving it."""


@runtime_checkable
class Positioner(Protocol):
    by_hand: bool
    """True if the operator does the moving."""

    def home(self) -> None: ...

    def move_to(self, pose: Pose) -> None:
        """Return once the horns are there. Raise ``PositionLostError`` unless homed."""

    def position(self) -> Pose:
        """Where the device says that the horns are."""

    def stop(self) -> None:
        """Halt any motion, keeping the position if it can."""


@runtime_checkable
class Digitizer(Protocol):
    interval_s: float
    """The time from one pair of samples to the next."""

    def read_samples(self, count: int, mode: Mode) -> Samples:
        """Take ``count`` new pairs, none of them from before the call."""


@runtime_checkable
class FlyingPositioner(Positioner, Protocol):
    """Optional: turns the rail while the A/D samples. ``stop`` must end a turn too."""

    def turn_limits(self) -> tuple[float, float]:
        """The rail's top speed in °/s and its acceleration in °/s², as far as is known yet."""

    def start_turn(self, end_deg: float, speed_deg_s: float) -> None:
        """Begin to turn the rail alone, at that acceleration, and return at once."""

    def turn_report(self) -> TurnReport:
        """Ask the device once, and raise if a person has stopped it. The call is timed."""


@runtime_checkable
class FlyingDigitizer(Digitizer, Protocol):
    """Optional: samples by its own clock, without a gap, until it is told to finish."""

    def start_sampling(self, most: int, mode: Mode) -> None:
        """Begin to take up to ``most`` pairs, and return at once."""

    def values_taken(self) -> int:
        """Ask the device once how many values it has taken, two to a pair. The call is timed."""

    def collect(self) -> None:
        """Make room in the device's memory, in half a second at most. Follows each count."""

    def finish_sampling(self) -> Samples:
        """Stop, and give every pair since the start, with the device's own time stamps."""

    def cancel_sampling(self) -> None:
        """Stop, and keep nothing. Safe to call at any time."""


@runtime_checkable
class Switches(Protocol):
    switched_loads: Collection[str]
    """The loads that it can switch in, and ``beacon`` if it can switch that.

    The operator is asked to see to the others.
    """

    def set_switches(self, state: SwitchState) -> None: ...


@runtime_checkable
class PhaseShifter(Protocol):
    def set_phase(self, phase_deg: float) -> None:
        """Set the nominal LO phase shift, from 0° to 360°. Calibration finds the true one."""


@runtime_checkable
class Thermometers(Protocol):
    def read_temperatures(self) -> Mapping[str, float]:
        """Kelvin by name, and NaN for a failed sensor.

        ``ambient`` is the ambient load, and the interlock watches names that begin ``receiver``.
        """


@runtime_checkable
class Oscillator(Protocol):
    def tune(self, frequency_hz: float) -> None:
        """Set the LO's frequency and turn it on."""


_ROLES: Mapping[str, type] = {
    "positioner": Positioner,
    "digitizer": Digitizer,
    "switches": Switches,
    "phase_shifter": PhaseShifter,
    "thermometers": Thermometers,
    "oscillator": Oscillator,
    "flying_positioner": FlyingPositioner,
    "flying_digitizer": FlyingDigitizer,
}


def roles_of(device: object) -> list[str]:
    """The roles that a device fills, less any that it lists in ``unwired_roles``."""
    unwired = getattr(device, "unwired_roles", ())
    return [
        name for name, role in _ROLES.items() if isinstance(device, role) and name not in unwired
    ]

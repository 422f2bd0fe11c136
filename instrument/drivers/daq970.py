"""A Keysight DAQ970A or 34970A: the A/D, thermometers, switch lines and the phase shifter's DAC."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, model_validator

from instrument import settings
from instrument.drivers._scpi import ScpiLink
from instrument.drivers._scpi_replies import number, numbers
from instrument.drivers._scpi_wire import ScpiSettings
from instrument.errors import DeviceError, TransientError
from instrument.roles import DriverContext, Finding, Mode, Samples, SwitchState

_MODELS = ("DAQ970A", "DAQ973A", "34970A", "34972A")
_MEMORY_READINGS = 50_000
_MOST_SWEEPS = 50_000
_OVERLOAD = 9e37
_POLL_S = 0.02
_CARD = re.compile(r"349\d\dA|DAQM9\d\dA")
_PAGE_S = 1.0
# What is collected at a time while the rail turns, when Grbl must not go unwatched for long.
_FLYING_PAGE_READINGS, _FLYING_PAGE_S = 1000, 0.4
_READING_BYTES = 30  # As in "+2.61920000E+01,000000000.017,".
_LONGEST_READING_BYTES = 50
_MEAN_TOLERANCE = 1e-6  # Of the largest value: well above rounding, and well below the noise.
# The exchanges, and the characters both ways, of each task apart from its readings.
_TALK = {
    "setup": (0, 190),
    "samples": (3, 105),
    "temperatures": (3, 345),
    "switches": (2, 85),
    "phase": (1, 47),
}
_PAGE_BYTES = 13
_DAMAGED = "the data acquisition unit's readings were damaged on the way"
_UNCHECKED = "the samples are read once with no mean to check them by, so a changed digit may pass"
_SENSORS = {
    "thermistor-2252": "THER,2252",
    "thermistor-5k": "THER,5000",
    "thermistor-10k": "THER,10000",
    "pt100": "RTD,85",
    "pt100-4wire": "FRTD,85",
    "thermocouple-k": "TC,K",
}

Channel = Annotated[int, Field(ge=101, le=399)]
Bit = Annotated[int, Field(ge=0, le=7)]


class Lines(settings.Settings):
    """The digital port's bit for each switch. The operator places a load that has none."""

    total_power: Bit
    phase_switch: Bit
    noise_source: Bit
    ambient: Bit | None = None
    ln2: Bit | None = None
    sky: Bit | None = None
    noise: Bit | None = None
    flat: Bit | None = None
    beacon: int | None = Field(default=None, ge=0, le=15)
    """Bits 8 to 15 are those of the next port, since the loads may fill this one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        bits = list(self.model_dump(exclude_none=True).values())
        if len(set(bits)) < len(bits):
            raise ValueError("two switches share one bit")
        return self


class Daq970:
    class Settings(ScpiSettings):
        channels: tuple[Channel, Channel] = (101, 102)
        correlation_range_v: PositiveFloat = 1.0
        total_power_range_v: PositiveFloat = 10.0
        nplc: PositiveFloat = 0.02
        interval_s: float = Field(default=0.008, ge=0.001, le=60)
        thermometers: dict[str, Channel] = Field(default_factory=dict)
        sensor: Literal[
            "thermistor-2252",
            "thermistor-5k",
            "thermistor-10k",
            "pt100",
            "pt100-4wire",
            "thermocouple-k",
        ] = "thermistor-10k"
        port: Channel = 201
        lines: Lines | None = None
        active_low: bool = False
        phase_dac: Channel | None = None
        phase_span_v: tuple[float, float] = (0.0, 10.0)
        check_means: bool = True
        """On a serial line, whether samples are checked against the unit's own means."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            inputs = [*self.channels, *self.thermometers.values()]
            if len(set(inputs)) < len(inputs):
                raise ValueError("two inputs share one channel")
            if not {self.correlation_range_v, self.total_power_range_v} <= {0.1, 1, 10, 100, 300}:
                raise ValueError("the ranges are 0.1, 1, 10, 100 and 300 V")
            if max(map(abs, self.phase_span_v)) > 12:
                raise ValueError("phase_span_v must lie within the DAC's ±12 V")
            return self

    def __init__(self, options: Settings, context: DriverContext) -> None:
        self._options = options
        self._context = context
        self._link = ScpiLink("data acquisition unit", options, context)
        self._has_means = options.check_means
        self._bits = options.lines.model_dump(exclude_none=True) if options.lines else {}
        self._setup: list[str] = []
        self._cards: dict[str, str] = {}
        self._next_port_high = False
        self._collected: list[float] = []
        self._waiting = 0
        """While flying: the readings in the unit's memory, when it was last asked."""
        self.interval_s = options.interval_s
        self.switched_loads = self._bits.keys() - {"total_power", "phase_switch", "noise_source"}
        wiring = {
            "switches": options.lines,
            "phase_shifter": options.phase_dac,
            "thermometers": options.thermometers,
        }
        self.unwired_roles = {role for role, wired in wiring.items() if not wired}

    def open(self) -> str:
        self._setup = []
        identity = self._link.open()
        self._check_cards(identity)
        self._link.send("ABOR")
        return identity

    def close(self) -> None:
        self._link.close()

    def snapshot(self) -> dict[str, str]:
        return self._cards

    def inspect(self) -> list[Finding]:
        # The switches are left as they stand, so either mode's voltage may be there.
        samples = self.read_samples(10, "total_power")
        findings = [self._link.pace(), *self._inspect_line()]
        real_s = float(np.diff(samples.time_s[:, 0]).mean())
        if real_s >= 1.05 * self.interval_s:
            took = f"a pair of samples takes {real_s * 1e3:.0f} ms, not {self.interval_s * 1e3:g}"
            advice = f"set interval_s = {real_s:.3f}, or fit a faster card"
            findings.append(Finding("warning", took, advice))
        return findings

    def talk_s(self, task: str, count: int = 0) -> float:
        """What a slow link adds to a task; ``count`` is the pairs of samples."""
        if task == "sweep":
            # The readings come while the rail turns, but for the last page or a line's backlog.
            behind_s = self.talk_s("samples", count) - count * self.interval_s
            return max(behind_s, self.talk_s("samples", self._flying_page() // 4))
        exchanges, characters = _TALK[task]
        readings = len(self._options.thermometers) if task == "temperatures" else 2 * count
        pages = math.ceil(readings / self._page_readings())
        characters += readings * _READING_BYTES + pages * _PAGE_BYTES
        return self._link.talk_s(exchanges + pages, characters)

    def read_samples(self, count: int, mode: Mode) -> Samples:
        if not 0 < 2 * count <= _MEMORY_READINGS:
            raise DeviceError(f"one scan holds 1 to {_MEMORY_READINGS // 2} pairs, not {count}")
        setup, channels = self._signal_setup(mode), self._options.channels
        return _samples(*self._scan(setup, channels, count, count * self.interval_s))

    def sampling_objection(self, most: int) -> str | None:
        """Why the unit cannot take this many pairs on the fly."""
        if most > _MOST_SWEEPS:
            return f"the A/D takes at most {_MOST_SWEEPS} pairs at a time; list the ring twice"
        carried = most * self.interval_s / (1.1 * _READING_BYTES * self._link.byte_s or 1e-12)
        if 2 * most - carried > _MEMORY_READINGS / 2:
            return f"at {self._options.baud} baud, the A/D's memory would overflow"
        return None

    def start_sampling(self, most: int, mode: Mode) -> None:
        self._collected, self._waiting, self._setup = [], 0, []
        setup = self._whole_setup(
            self._signal_setup(mode), self._options.channels, min(most, _MOST_SWEEPS)
        )
        self._link.send("ABOR", *setup, "INIT")

    def values_taken(self) -> int:
        self._waiting = round(self._link.query("DATA:POIN?", number))
        return len(self._collected) // 2 + self._waiting

    def collect(self) -> None:
        if self._waiting >= _MEMORY_READINGS:
            raise TransientError("the A/D's memory filled up before it could be read")
        if self._waiting >= (page := self._flying_page()):
            self._collected += self._take_readings(page)
            self._waiting -= page

    def finish_sampling(self) -> Samples:
        self.cancel_sampling()
        # A pair may have been cut in two. A reading that is left behind goes with the next INIT.
        left = self.values_taken() // 2 * 2 - len(self._collected) // 2
        if left >= _MEMORY_READINGS:
            raise TransientError("the A/D's memory filled up before it could be read")
        table = np.reshape([*self._collected, *self._take_readings(left)], (-1, 2, 2))
        table = table[:, np.argsort(np.argsort(self._options.channels))]
        return _samples(table[..., 0], table[..., 1])

    def cancel_sampling(self) -> None:
        self._link.send("ABOR")

    def read_temperatures(self) -> dict[str, float]:
        names, channels = zip(*self._options.thermometers.items(), strict=True)
        listed = _channel_list(channels)
        setup = [f"CONF:TEMP {_SENSORS[self._options.sensor]},{listed}", f"UNIT:TEMP C,{listed}"]
        celsius, _ = self._scan(setup, channels, 1, 0.025 * len(channels))
        kelvin = np.where(abs(celsius[0]) > _OVERLOAD, np.nan, celsius[0] + 273.15)
        return dict(zip(names, kelvin.tolist(), strict=True))

    def set_switches(self, state: SwitchState) -> None:
        wanted = {
            "total_power": state.mode == "total_power",
            "phase_switch": state.phase_switch,
            "noise_source": state.noise_source,
            "beacon": state.beacon,
            state.load: True,
        }
        high, low = divmod(sum(1 << n for name, n in self._bits.items() if wanted.get(name)), 256)
        self._set_port(self._options.port, low)
        if max(self._bits.values()) > 7 and (state.beacon is not None or self._next_port_high):
            self._next_port_high = True  # For all we know, should this fail.
            self._set_port(self._options.port + 1, high)
            self._next_port_high = bool(high)

    def _set_port(self, port: int, byte: int) -> None:
        byte ^= 0xFF if self._options.active_low else 0
        self._link.send(f"SOUR:DIG:DATA:BYTE {byte},(@{port})")
        self._link.confirm(f"SOUR:DIG:DATA:BYTE? (@{port})", byte)

    def set_phase(self, phase_deg: float) -> None:
        if not 0 <= phase_deg <= 360:
            raise DeviceError(f"the phase shifter turns from 0° to 360°, not to {phase_deg}°")
        low_v, high_v = self._options.phase_span_v
        volts = low_v + (high_v - low_v) * phase_deg / 360
        self._link.send(f"SOUR:VOLT {volts:.3f},(@{self._options.phase_dac})")

    def _signal_setup(self, mode: Mode) -> list[str]:
        options = self._options
        range_v = (
            options.total_power_range_v if mode == "total_power" else options.correlation_range_v
        )
        listed = _channel_list(options.channels)
        setup = [f"CONF:VOLT:DC {range_v:g},{listed}", f"VOLT:DC:NPLC {options.nplc:g},{listed}"]
        return [*setup, f"ROUT:CHAN:DEL 0,{listed}"]

    def _whole_setup(self, setup: list[str], channels: Sequence[int], sweeps: int) -> list[str]:
        # CONF resets the scan list and the reading format, so those follow it.
        return [
            *setup,
            f"ROUT:SCAN {_channel_list(channels)}",
            "TRIG:SOUR TIM",
            f"TRIG:TIM {self.interval_s:.3f}",
            f"TRIG:COUN {sweeps}",
            "FORM:READ:TIME ON",
            "FORM:READ:TIME:TYPE REL",
        ]

    def _scan(
        self, setup: list[str], channels: Sequence[int], sweeps: int, duration_s: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Values and times, with a row for each sweep and a column for each of ``channels``."""
        setup = self._whole_setup(setup, channels, sweeps)
        # Forgotten until the scan succeeds: after a failure the unit may be in any state.
        current, self._setup = self._setup, []
        self._link.send(*([] if setup == current else ["ABOR", *setup]), "INIT")
        self._await_readings(sweeps * len(channels), duration_s)
        fetch = self._fetch_once if self._link.byte_s else self._fetch_twice
        table = fetch(channels, sweeps)[:, np.argsort(np.argsort(channels))]
        self._setup = setup
        return table[..., 0], table[..., 1]

    def _fetch_twice(self, channels: Sequence[int], sweeps: int) -> NDArray[np.float64]:
        """Where a second copy costs nothing, it exposes any changed digit."""
        total = sweeps * len(channels)
        fields = self._link.query("FETC?", numbers, total * _LONGEST_READING_BYTES)
        if fields != self._take_readings(total):
            raise TransientError(_DAMAGED)
        return np.reshape(fields, (sweeps, len(channels), 2))

    def _fetch_once(self, channels: Sequence[int], sweeps: int) -> NDArray[np.float64]:
        """On a serial line, the unit's own mean of each channel serves as a checksum."""
        means = self._means(channels)
        table = np.reshape(self._take_readings(sweeps * len(channels)), (sweeps, len(channels), 2))
        values, steps_s = table[..., 0], np.diff(table[..., 1].ravel(), prepend=0.0)
        # No later time stamp bounds the last, so its step is held to the longest before it.
        late = sweeps > 1 and steps_s[-1] > 2 * steps_s[:-1].max() + self.interval_s
        overloads = abs(values) > _OVERLOAD
        if late or (steps_s < 0).any() or not np.allclose(abs(values[overloads]), 9.9e37):
            raise TransientError(_DAMAGED)
        if means is not None:
            wrong = abs(values.mean(axis=0) - means) > _MEAN_TOLERANCE * abs(values).max(axis=0)
            if (wrong & ~overloads.any(axis=0)).any():
                raise TransientError(
                    f"{_DAMAGED}, as they do not give its own means; "
                    "if they never do, set check_means = false"
                )
        return table

    def _means(self, channels: Sequence[int]) -> list[float] | None:
        if not self._has_means:
            return None
        means = self._link.query_if_known(f"CALC:AVER:AVER? {_channel_list(channels)}", numbers)
        if means is None:
            self._has_means = False
            self._context.log("warning", _UNCHECKED)
        elif len(means) != len(channels):
            raise TransientError(_DAMAGED)
        return means

    def _take_readings(self, total: int) -> list[float]:
        """Each value and its time. This empties the memory, so a lost INIT brings none back."""
        fields: list[float] = []
        size = self._page_readings()
        for start in range(0, total, size):
            if start:
                self._context.control.check()
            count = min(size, total - start)
            fields += self._link.query(
                f"DATA:REM? {count}", numbers, count * _LONGEST_READING_BYTES
            )
            if len(fields) != 2 * (start + count):
                raise TransientError(_DAMAGED)
        return fields

    def _page_readings(self) -> int:
        if not self._link.byte_s:
            return _MEMORY_READINGS
        return math.ceil(_PAGE_S / (self._link.byte_s * _READING_BYTES))

    def _flying_page(self) -> int:
        """Whole pairs."""
        on_a_line = int(self._page_readings() * _FLYING_PAGE_S / _PAGE_S)
        return 2 * max(min(on_a_line, _FLYING_PAGE_READINGS) // 2, 1)

    def _inspect_line(self) -> list[Finding]:
        link, pairs = self._link, self._context.config.scan.samples
        findings = []
        if link.byte_s:
            send_s = 2 * pairs * _READING_BYTES * link.byte_s
            adds = f"{self._options.baud} baud adds {send_s:.1f} s to each point"
            if send_s > max(pairs * self.interval_s, 0.6):
                advice = "the dry run counts it; raise baud here and on the unit, or use LAN"
                findings.append(Finding("warning", f"the line is slow: {adds}", advice))
            else:
                findings.append(Finding("info", adds))
            findings += [] if self._has_means else [Finding("warning", _UNCHECKED)]
        # The quickest of several, so that a busy computer is not blamed on the link.
        limit_s = 1.25 * link.byte_s + 6e-5
        for _ in range(2):
            if limit_s < link.measured_byte_s < math.inf:
                self.read_samples(10, "total_power")
        if limit_s < link.measured_byte_s < math.inf:
            message = (
                f"the link is slow: it carries readings at about {10 / link.measured_byte_s:.0f} "
                "baud, so a run will take longer than estimated"
            )
            advice = "set baud to the speed of the serial line, even behind a network bridge"
            findings.append(Finding("warning", message, advice))
        return findings

    def _await_readings(self, total: int, duration_s: float) -> None:
        """Wait while the count grows; a slow card takes longer than asked."""
        self._context.wait(duration_s)
        patience = math.ceil((1 + 2 * self.interval_s) / _POLL_S)
        most, idle_polls = 0.0, 0
        while (count := self._link.query("DATA:POIN?", number)) != total:
            most, idle_polls = (count, 0) if most < count < total else (most, idle_polls + 1)
            if idle_polls > patience:
                raise TransientError(f"the A/D scan stopped at {count:.0f} of {total} readings")
            self._context.wait(_POLL_S)

    def _check_cards(self, identity: str) -> None:
        options = self._options
        used = [*options.channels, *options.thermometers.values()]
        used += [options.port] if options.lines else []
        used += [options.phase_dac] if options.phase_dac else []
        wrong = DeviceError(f"{options.address} is {identity!r}, not one of {', '.join(_MODELS)}")
        named = any(model in identity.upper() for model in _MODELS)
        # An adapter may answer for the unit, in a form of its own. Then the cards must tell.
        if not named and identity.count(",") == 3:
            raise wrong
        # The two families number their slots differently in this one query.
        scales = [1 if "DAQ97" in identity.upper() else 100] if named else [100, 1]
        for slot in sorted({channel // 100 for channel in used}):
            replies = (self._link.agreed(f"SYST:CTYP? {slot * scale}") for scale in scales)
            reply = next(filter(None, replies), "")
            card = self._cards[f"slot {slot}"] = reply.partition(",")[2].partition(",")[0].strip()
            if card == "0":
                raise DeviceError(f"slot {slot} of {options.address} is empty; check the channels")
            if not named and not _CARD.search(card):
                raise wrong
            if not reply:
                raise DeviceError(f"{options.address} will not name the card in slot {slot}")


def _samples(volts: NDArray[np.float64], time_s: NDArray[np.float64]) -> Samples:
    return Samples(np.where(abs(volts) > _OVERLOAD, np.copysign(np.inf, volts), volts), time_s)


def _channel_list(channels: Sequence[int]) -> str:
    # Ascending, so that the order of the readings is the same whether or not the unit sorts it.
    return f"(@{','.join(map(str, sorted(channels)))})"


Driver = Daq970

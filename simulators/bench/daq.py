"""A DAQ970A with a fast multiplexer in slot 1 and a multifunction card in slot 2."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simulators.bench.scpi import (
    CONFLICT,
    OUT_OF_RANGE,
    UNDEFINED,
    ScpiError,
    ScpiInstrument,
    within,
)

_Floats = NDArray[np.float64]
OVERLOAD = 9.9e37
SIGNAL_CHANNELS = (101, 102)
PORT, DAC = 201, 204
_LIST = r"\(@([\d,:]+)\)"
_WAITS_FOR_SCAN = ("FETC?", "*OPC?")
_THERMOMETER_S = 0.022


class Terminals(Protocol):
    """What is wired to the unit."""

    def begin_scan(self, of_signals: bool) -> None: ...

    def signal_v(self, times_s: _Floats) -> _Floats:
        """The two signal channels at these times, shape (n, 2)."""

    def thermometer_c(self, channel: int, time_s: float) -> float: ...

    def drive(self, port: int, dac_v: float) -> None: ...


@dataclass
class Scan:
    start_s: float
    channels: list[int]
    times_s: _Floats
    """From the start, a row for each sweep."""
    values: _Floats
    taken: int = 0
    """Sweeps finished so far."""
    removed: int = 0
    """Readings taken out of memory, or overwritten in it."""


class Daq(ScpiInstrument):
    number_format = "%+.8E"
    time_format = "%013.3f"

    def __init__(self, serial: str, terminals: Terminals, channels_per_s: float = 450) -> None:
        super().__init__(f"Keysight Technologies,DAQ970A,{serial},simulated")
        self.repeat_scans = 0
        """How many coming scans give the values of the one before."""
        self.memory_readings = 50_000
        self._terminals = terminals
        self._channel_s = 1 / channels_per_s
        self._range_v: dict[int, float | None] = {}  # None marks a thermometer.
        self._scan_list: list[int] = []
        self._interval_s, self._sweeps, self._with_time = 0.0, 1, False
        self._port, self._dac_v = 0, 0.0
        self._scan: Scan | None = None
        self._last_signals: _Floats | None = None
        cards = {"1": "DAQM900A", "2": "DAQM907A"}
        self.on(r"SYST:CTYP\? (\d)(?:00)?", lambda slot: f"Keysight,{cards.get(slot, 0)},0,1")
        self.on(
            rf"CONF:VOLT:DC ([^,]+),{_LIST}", lambda v, c: self._configure(c, within(v, 0.1, 300))
        )
        self.on(rf"CONF:TEMP (?:THER|F?RTD|TC),\w+,{_LIST}", lambda c: self._configure(c, None))
        self.on(rf"(?:VOLT:DC:NPLC|ROUT:CHAN:DEL) [\d.]+,{_LIST}", lambda _: None)
        self.on(
            rf"UNIT:TEMP C,{_LIST}|FORM:READ:TIME:TYPE REL|TRIG:SOUR (?:TIM|IMM)", lambda _: None
        )
        self.on(rf"ROUT:SCAN {_LIST}", self._set_scan_list)
        self.on(r"TRIG:TIM (\S+)", self._set_interval)
        self.on(r"TRIG:COUN (\S+)", self._set_count)
        self.on(r"FORM:READ:TIME (ON|OFF)", self._set_time_field)
        self.on(r"INIT", self._initiate)
        self.on(r"ABOR", self._abort)
        self.on(r"DATA:POIN\?", lambda: f"{self._in_memory():+d}")
        self.on(r"FETC\?", lambda: self._readings(self._in_memory()))
        self.on(r"DATA:REM\? (\d+)", self._remove)
        self.on(rf"CALC:AVER:AVER\? {_LIST}", self._means)
        self.on(rf"SOUR:DIG:DATA:BYTE (\d+),\(@({PORT}|{PORT + 1})\)", self._set_port)
        self.on(rf"SOUR:DIG:DATA:BYTE\? \(@({PORT}|{PORT + 1})\)", self._port_byte)
        self.on(rf"SOUR:VOLT ([^,]+),\(@{DAC}\)", self._set_dac)

    @property
    def busy(self) -> bool:
        return self._scan is not None and self._scan.taken < len(self._scan.times_s)

    @property
    def blocked_until_s(self) -> float | None:
        if self._scan and self.busy and self._next_line() in _WAITS_FOR_SCAN:
            return self._scan.start_s + float(self._scan.times_s[-1, -1])
        return None

    def advance(self, now_s: float) -> None:
        """Take the sweeps that are due, before any command can change what the inputs see."""
        if (scan := self._scan) and self.busy:
            due = int(np.searchsorted(scan.times_s[:, -1], now_s - scan.start_s + 1e-9, "right"))
            if due > scan.taken:
                self._take(scan, slice(scan.taken, due))
                scan.taken = due
                scan.removed += max(self._in_memory() - self.memory_readings, 0)
        super().advance(now_s)

    def _new_scan(self) -> Scan:
        channels = sorted(self._scan_list)
        each_s = [_THERMOMETER_S if self._range_v[c] is None else self._channel_s for c in channels]
        # A card that cannot keep up takes each sweep as soon as the last has ended.
        starts_s = np.arange(self._sweeps) * max(self._interval_s, sum(each_s))
        times_s = starts_s[:, None] + np.cumsum(each_s)
        return Scan(self.now_s, channels, times_s, np.zeros(times_s.shape))

    def _take(self, scan: Scan, sweeps: slice) -> None:
        times_s = scan.start_s + scan.times_s[sweeps, 0]
        wired = set(scan.channels) & set(SIGNAL_CHANNELS)
        signals_v = self._terminals.signal_v(times_s) if wired else np.empty((0, 2))
        for column, channel in enumerate(scan.channels):
            if (range_v := self._range_v[channel]) is None:
                values = np.array([self._terminals.thermometer_c(channel, t) for t in times_s])
                values = np.nan_to_num(values, nan=OVERLOAD)
            else:
                volts = (
                    signals_v[:, SIGNAL_CHANNELS.index(channel)]
                    if channel in wired
                    else 0 * times_s
                )
                # Four and a half digits, and 20% over range.
                values = np.round(volts / range_v, 4) * range_v
                values = np.where(abs(volts) > 1.2 * range_v, np.copysign(OVERLOAD, volts), values)
            scan.values[sweeps, column] = values
        if wired and sweeps.stop == len(scan.values):
            earlier = self._last_signals
            if self.repeat_scans and earlier is not None and earlier.shape == scan.values.shape:
                self.repeat_scans -= 1
                scan.values = earlier
            self._last_signals = scan.values

    def _configure(self, listed: str, range_v: float | None) -> None:
        channels = _channels(listed)
        self._require_idle()
        self._range_v |= dict.fromkeys(channels, range_v)
        self._scan_list, self._with_time = channels, False
        self._interval_s, self._sweeps = 0.0, 1

    def _set_scan_list(self, listed: str) -> None:
        self._require_idle()
        self._scan_list = _channels(listed)
        self._range_v = dict.fromkeys(self._scan_list, 10.0) | self._range_v

    def _set_interval(self, text: str) -> None:
        self._interval_s = round(within(text, 0, 359_999), 3)

    def _set_count(self, text: str) -> None:
        self._sweeps = int(within(text, 1, 50_000))

    def _set_time_field(self, text: str) -> None:
        self._with_time = text == "ON"

    def _initiate(self) -> None:
        self._require_idle()
        if not self._scan_list:
            raise ScpiError(CONFLICT)
        self._terminals.begin_scan(SIGNAL_CHANNELS[0] in self._scan_list)
        self._scan = self._new_scan()

    def _abort(self) -> None:
        if (scan := self._scan) and self.busy:
            self._last_signals = None
            scan.times_s, scan.values = scan.times_s[: scan.taken], scan.values[: scan.taken]

    def _in_memory(self) -> int:
        scan = self._scan
        return scan.taken * len(scan.channels) - scan.removed if scan else 0

    def _readings(self, count: int) -> str:
        if (scan := self._scan) is None or not 0 < count <= self._in_memory():
            raise ScpiError('-230,"Data stale"')
        chosen = slice(scan.removed, scan.removed + count)
        columns = [scan.values.ravel()[chosen], scan.times_s.ravel()[chosen]][: 1 + self._with_time]
        one = ",".join([self.number_format, self.time_format][: len(columns)])
        return ",".join([one] * count) % tuple(np.column_stack(columns).ravel().tolist())

    def _remove(self, text: str) -> str:
        reply = self._readings(int(text))
        if self._scan:
            self._scan.removed += int(text)
        return reply

    def _means(self, listed: str) -> str:
        if "no-statistics" in self.quirks:
            raise ScpiError(UNDEFINED)
        channels, scan = _channels(listed), self._scan
        if not set(channels) <= set(self._scan_list):
            raise ScpiError(CONFLICT)
        means = {}
        if scan and scan.taken:
            means = dict(zip(scan.channels, scan.values[: scan.taken].mean(axis=0), strict=True))
        return ",".join(self.number_format % means.get(channel, 0) for channel in channels)

    def _port_byte(self, port: str) -> str:
        return f"{self._port >> 8 * (int(port) - PORT) & 0xFF:+d}"

    def _set_port(self, text: str, port: str) -> None:
        shift = 8 * (int(port) - PORT)
        self._port = self._port & ~(0xFF << shift) | int(within(text, 0, 255)) << shift
        self._terminals.drive(self._port, self._dac_v)

    def _set_dac(self, text: str) -> None:
        self._dac_v = round(within(text, -12, 12), 3)
        self._terminals.drive(self._port, self._dac_v)

    def _require_idle(self) -> None:
        if self.busy:
            raise ScpiError(CONFLICT)


def _channels(listed: str) -> list[int]:
    spans = [[int(end) for end in part.split(":")] for part in listed.split(",")]
    if not all(101 <= end <= 120 for span in spans for end in span):
        raise ScpiError(OUT_OF_RANGE)
    return [channel for span in spans for channel in range(span[0], span[-1] + 1)]

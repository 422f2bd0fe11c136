"""Simulated devices that serve a recorded run in place of the physics."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from instrument.config import BenchConfig
from instrument.roles import SwitchState
from instrument.run.record import Reading, Run
from simulators.bench import wiring
from simulators.bench.daq import OVERLOAD, SIGNAL_CHANNELS, Daq, Scan
from simulators.bench.faults import Faults
from simulators.bench.generator import Generator
from simulators.bench.grbl import GrblMachine
from simulators.bench.server import Server, WiredDevice

_TIMEOUT_S = 10.0


class _Recording:
    """The DAQ's terminals. Signals are filled in whole by ``_ReplayDaq``."""

    def __init__(self, thermometers: list[str]) -> None:
        self.reading: Reading | None = None
        self.switches = SwitchState()
        self._thermometers = thermometers

    def begin_scan(self, of_signals: bool) -> None:
        """A recording has no faults to start."""

    def signal_v(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.zeros((len(times_s), 2))

    def thermometer_c(self, channel: int, time_s: float) -> float:
        name = self._thermometers[channel - wiring.FIRST_THERMOMETER]
        return (
            self.reading.temperatures_k.get(name, math.nan) - 273.15 if self.reading else math.nan
        )

    def drive(self, port: int, dac_v: float) -> None:
        self.switches = wiring.decode_port(port)


class _ReplayDaq(Daq):
    # Every digit, since the run may have come from a finer A/D than this one.
    number_format = time_format = "%+.16E"

    def __init__(self, recording: _Recording) -> None:
        super().__init__("REPLAY", recording, channels_per_s=1e4)
        self._recording = recording

    def _new_scan(self) -> Scan:
        scan, reading = super()._new_scan(), self._recording.reading
        if reading and reading.step.turn and scan.channels == list(SIGNAL_CHANNELS):
            scan.times_s = reading.samples.time_s
            scan.values = np.zeros(scan.times_s.shape)
        return scan

    def _abort(self) -> None:
        # A sweep ends with its last recorded sample, though this rail may arrive a moment sooner.
        if (scan := self._scan) and self.busy:
            self._take(scan, slice(scan.taken, len(scan.values)))
            scan.taken = len(scan.values)

    def _take(self, scan: Scan, sweeps: slice) -> None:
        reading = self._recording.reading
        if reading is None or scan.channels != list(SIGNAL_CHANNELS):
            super()._take(scan, sweeps)
        elif (len(scan.values), self._recording.switches) == (
            reading.step.samples,
            replace(reading.step.switches, beacon=reading.step.switches.beacon or None),
        ):
            # Any other request leaves zeros, which the replay then finds to differ.
            scan.values = np.clip(
                np.nan_to_num(reading.samples.volts, nan=OVERLOAD), -OVERLOAD, OVERLOAD
            )
            if sweeps.stop == len(scan.values):
                scan.times_s = reading.samples.time_s


class ReplayBench:
    """Serves ``run`` for the length of a ``with`` block. ``cue`` names the next reading."""

    def __init__(self, run: Run, speed: float = math.inf) -> None:
        self._recorded = run.config
        self._thermometers = list(run.readings[0].temperatures_k) if run.readings else []
        self._recording = _Recording(self._thermometers)
        devices: dict[str, WiredDevice] = {
            "daq": _ReplayDaq(self._recording),
            "lo": Generator("REPLAY", top_hz=math.inf),
        }
        if run.config.structure.kind == "rail":
            devices["grbl"] = GrblMachine(wiring.grbl_settings(run.config.structure))
        self._server = Server(devices, Faults((), 0), speed)

    def __enter__(self) -> Self:
        self._server.start()
        # The recorded devices are left out, so that a run file can never name code to load.
        tables: dict[str, Any] = self._recorded.model_dump(exclude={"roles"}, exclude_none=True)
        tables |= wiring.connection_tables(
            self._server.addresses, self._recorded.structure, _TIMEOUT_S, False, self._thermometers
        )
        self.config = BenchConfig.parse(tables)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()

    def cue(self, reading: Reading) -> None:
        self._recording.reading = reading

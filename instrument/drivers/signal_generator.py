"""An SCPI signal generator as the local oscillator."""

from pydantic import Field

from instrument.drivers._scpi import RefusedError, ScpiLink
from instrument.drivers._scpi_replies import boolean, number
from instrument.drivers._scpi_wire import ScpiSettings
from instrument.errors import DeviceError, TransientError
from instrument.roles import DriverContext, Finding

_COMMAND_ERRORS = range(-199, -99)


class SignalGenerator:
    class Settings(ScpiSettings):
        power_dbm: float = Field(ge=-140, le=30)
        model: str = ""
        """Text that the identity must hold, so that a wrong address cannot drive another source."""

    def __init__(self, options: Settings, context: DriverContext) -> None:
        self._options = options
        self._radio = context.config.radio
        self._link = ScpiLink("signal generator", options, context)

    def open(self) -> str:
        identity = self._link.open()
        if self._options.model not in identity:
            raise DeviceError(f"{self._options.address} is {identity!r}, not {self._options.model}")
        return identity

    def close(self) -> None:
        # The output stays on: a receiver drifts for a long time after its LO comes back.
        self._link.close()

    def inspect(self) -> list[Finding]:
        frequency_ghz = self._link.query("SOUR:FREQ?", lambda reply: number(reply, "Hz")) / 1e9
        output = "on" if self._link.query("OUTP:STAT?", boolean) else "off"
        needed_ghz = (self._radio.frequency_hz - self._radio.if_hz) / 1e9
        state = f"{frequency_ghz:g} GHz, {output}; a run sets {needed_ghz:g} GHz"
        return [self._link.pace(), Finding("info", state)]

    def tune(self, frequency_hz: float) -> None:
        power_dbm = self._options.power_dbm
        # The last user may have left a sweep on, or another unit, which the read-back follows too.
        for command in ("SOUR:FREQ:MODE CW", "SOUR:POW:MODE FIX", "UNIT:POW DBM"):
            self._link.offer(command)
        # Fixed point, as an exponent with six decimals would round to 10 kHz. Some models clamp
        # a value without complaint, so each is read back before the output goes on.
        self._link.send(f"SOUR:FREQ {frequency_hz:.2f}")
        try:
            self._link.send(f"SOUR:POW {power_dbm:.2f} DBM")
        except RefusedError as error:
            if error.code not in _COMMAND_ERRORS:
                raise
            # A model that cannot read a unit has only the one.
            self._link.send(f"SOUR:POW {power_dbm:.2f}")
        self._link.confirm("SOUR:FREQ?", frequency_hz, tolerance=1.0, unit="Hz")
        self._link.confirm("SOUR:POW?", power_dbm, tolerance=0.05, unit="dBm")
        self._link.send("OUTP:STAT 1")
        if not self._link.query("OUTP:STAT?", boolean):
            raise TransientError("the signal generator's output stays off")


Driver = SignalGenerator

"""An SCPI signal generator as the local oscillator."""

from pydantic import Field

from instrument.drivers._scpi import ScpiLink, ScpiSettings, number
from instrument.errors import DeviceError
from instrument.roles import DriverContext, Finding


class SignalGenerator:
    class Settings(ScpiSettings):
        power_dbm: float = Field(ge=-140, le=30)
        model: str = ""
        """Text that the identity must hold, so that a wrong address cannot drive another source."""

    def __init__(self, options: Settings, context: DriverContext) -> None:
        self._options = options
        self._radio = context.config.radio
        self._link = ScpiLink("signal generator", options)

    def open(self) -> str:
        identity = self._link.open()
        if self._options.model not in identity:
            raise DeviceError(f"{self._options.address} is {identity!r}, not {self._options.model}")
        return identity

    def close(self) -> None:
        # The output stays on: a receiver drifts for a long time after its LO comes back.
        self._link.close()

    def inspect(self) -> list[Finding]:
        frequency_ghz = self._link.query("SOUR:FREQ?", number) / 1e9
        output = "on" if self._link.query("OUTP:STAT?", number) else "off"
        needed_ghz = (self._radio.frequency_hz - self._radio.if_hz) / 1e9
        return [Finding("info", f"{frequency_ghz:g} GHz, {output}; a run sets {needed_ghz:g} GHz")]

    def tune(self, frequency_hz: float) -> None:
        power_dbm = self._options.power_dbm
        # Fixed point, as an exponent with six decimals would round to 10 kHz. Some models clamp
        # a value without complaint, so each is read back before the output goes on.
        self._link.send(f"SOUR:FREQ {frequency_hz:.2f}", f"SOUR:POW {power_dbm:.2f}")
        self._link.confirm("SOUR:FREQ?", frequency_hz, tolerance=1.0)
        self._link.confirm("SOUR:POW?", power_dbm, tolerance=0.05)
        self._link.send("OUTP:STAT 1")
        self._link.confirm("OUTP:STAT?", 1)


Driver = SignalGenerator

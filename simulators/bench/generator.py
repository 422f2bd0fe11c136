"""An SCPI signal generator."""

from simulators.bench.scpi import ScpiInstrument, within


class Generator(ScpiInstrument):
    def __init__(self, serial: str, top_hz: float) -> None:
        super().__init__(f"sarad,simulated signal generator,{serial},1")
        self.frequency_hz, self.power_dbm, self.is_on = 1e9, -110.0, False
        self._top_hz = top_hz
        self.on(r"SOUR:FREQ(?::CW)? (\S+)", self._set_frequency)
        self.on(r"SOUR:FREQ(?::CW)?\?", lambda: f"{self.frequency_hz:+.13E}")
        self.on(r"SOUR:POW (\S+)", self._set_power)
        self.on(r"SOUR:POW\?", lambda: f"{self.power_dbm:+.8E}")
        self.on(r"OUTP:STAT (1|0|ON|OFF)", self._set_output)
        self.on(r"OUTP:STAT\?", lambda: str(int(self.is_on)))

    def _set_frequency(self, text: str) -> None:
        self.frequency_hz = within(text, 1e5, self._top_hz)

    def _set_power(self, text: str) -> None:
        # Clamped with no error, as some models do.
        self.power_dbm = min(max(float(text), -110.0), 18.0)

    def _set_output(self, text: str) -> None:
        self.is_on = text in ("1", "ON")

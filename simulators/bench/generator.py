"""An SCPI signal generator."""

from simulators.bench.scpi import UNDEFINED, ScpiError, ScpiInstrument, within

_DBUV_AT_0_DBM = 106.99  # In 50 ohms.


class Generator(ScpiInstrument):
    def __init__(self, serial: str, top_hz: float) -> None:
        super().__init__(f"sarad,simulated signal generator,{serial},1")
        self.frequency_hz, self.power_dbm, self.is_on = 1e9, -110.0, False
        self.modes = {"FREQ": "CW", "POW": "FIX"}
        self.unit = "DBM"
        self._top_hz = top_hz
        self.on(r"SOUR:FREQ(?::CW)? (\S+)", self._set_frequency)
        self.on(r"SOUR:FREQ(?::CW)?\?", lambda: f"{self.frequency_hz:+.13E}")
        self.on(r"SOUR:POW ([-+.\dE]+) ?(DBM|DBUV)?", self._set_power)
        self.on(r"SOUR:POW\?", lambda: f"{self.power_dbm + _above_dbm(self.unit):+.8E}")
        self.on(r"SOUR:(FREQ|POW):MODE (CW|FIX|SWE|LIST)", self._set_mode)
        self.on(r"UNIT:POW (DBM|DBUV)", self._set_unit)
        self.on(r"OUTP:STAT (1|0|ON|OFF)", self._set_output)
        self.on(r"OUTP:STAT\?", lambda: str(int(self.is_on)))

    @property
    def is_steady(self) -> bool:
        """Whether the output is on, and stays at the set frequency and level."""
        return self.is_on and set(self.modes.values()) <= {"CW", "FIX"}

    def leave_sweeping(self) -> None:
        self.modes, self.unit = {"FREQ": "SWE", "POW": "SWE"}, "DBUV"

    def _set_mode(self, of: str, mode: str) -> None:
        self._refuse_if_basic(UNDEFINED)
        self.modes[of] = mode

    def _set_unit(self, unit: str) -> None:
        self._refuse_if_basic(UNDEFINED)
        self.unit = unit

    def _refuse_if_basic(self, error: str) -> None:
        if "basic-generator" in self.quirks:
            raise ScpiError(error)

    def _set_frequency(self, text: str) -> None:
        self.frequency_hz = within(text, 1e5, self._top_hz)

    def _set_power(self, text: str, unit: str | None) -> None:
        if unit:
            self._refuse_if_basic('-138,"Suffix not allowed"')
        # Clamped with no error, as some models do.
        self.power_dbm = min(max(float(text) - _above_dbm(unit or self.unit), -110.0), 18.0)

    def _set_output(self, text: str) -> None:
        self.is_on = text in ("1", "ON")


def _above_dbm(unit: str) -> float:
    return _DBUV_AT_0_DBM if unit == "DBUV" else 0.0

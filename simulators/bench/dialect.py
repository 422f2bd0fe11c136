"""How builds of Grbl, and grblHAL, differ from the stock firmware in what they say."""

from collections.abc import Collection, Mapping

from instrument.errors import ConfigError
from instrument.settings import suggest
from simulators.bench.fault_names import GRBL_BUILDS

_FORCE_ORIGIN = 8
# Bit fields with more than bit 0 set, and a few of the settings that Grbl lacks.
_HAL_SETTINGS = {10: 511, 14: 0, 58: -5, 398: 100, 481: 0}


class Dialect:
    """``builds`` are names from ``GRBL_BUILDS``, in any combination. With none, it is stock."""

    def __init__(self, builds: Collection[str] = ()) -> None:
        for name in builds:
            if name not in GRBL_BUILDS:
                raise ConfigError(f"unknown Grbl build {name!r}{suggest(name, GRBL_BUILDS)}")
        self._builds = set(builds)
        self._axes = 6 if "six-axes" in builds else 4 if "four-axes" in builds else 3
        self.is_hal = "grblhal" in builds

    @property
    def banner(self) -> str:
        if self.is_hal:
            return "GrblHAL 1.1f ['$' or '$HELP' for help]"
        return "Grbl 1.1h ['$' for help]"

    def settings(self, stock: Mapping[int, float]) -> dict[int, float]:
        """The stored settings of this build, given those that the stock one would have."""
        settings = dict(stock)
        for first in (100, 110, 120, 130):
            settings |= {first + axis: stock[first] for axis in range(3, self._axes)}
        if self.is_hal:
            origin = _FORCE_ORIGIN * ("forced-origin" in self._builds)
            settings |= {**_HAL_SETTINGS, 22: int(stock[22]) | origin}
        return dict(sorted(settings.items()))

    def forces_origin(self, settings: Mapping[int, float]) -> bool:
        if self.is_hal:
            return bool(int(settings[22]) & _FORCE_ORIGIN)
        return "forced-origin" in self._builds

    def build_info(self) -> list[str]:
        if self.is_hal:
            return [
                "[VER:1.1f.20260817:]",
                f"[OPT:VNML+,100,1024,{self._axes},0]",
                f"[AXS:{self._axes}:{'XYZABC'[: self._axes]}]",
                "[FIRMWARE:grblHAL]",
            ]
        return ["[VER:1.1h.20190830:]", f"[OPT:V{'Z' * ('forced-origin' in self._builds)},15,128]"]

    def startup_echo(self) -> list[str]:
        """What follows a reset without an alarm, and a homing cycle."""
        return [">G21:ok"] * ("startup-line" in self._builds)

    def report(self, state: str, position: str, feed: float, pins: str, number: int) -> str:
        """The status report of that number, counted from the last reset."""
        spare = ",0.000" * (self._axes - 3)
        overrides = "Ov:100,100,100" + "|A:|TLR:0" * self.is_hal
        fields = [
            state,
            position + spare,
            "Bf:100,1023" * self.is_hal,
            f"FS:{feed:.0f},0",
            pins and f"Pn:{pins}",
            # The offsets and the overrides come only now and then.
            {0: f"WCO:0.000,0.000,0.000{spare}", 1: overrides}.get(number % 10, ""),
        ]
        return f"<{'|'.join(filter(None, fields))}>"

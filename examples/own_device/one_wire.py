"""A lab's own device in one file: 1-Wire thermometers, as Linux shows them.

Name it in the bench configuration, with the file beside that:

    [devices.probes]
    driver = "one_wire.py:OneWireThermometers"
    sensors = { receiver1 = "28-0000000000a1", ambient = "28-0000000000a2" }

    [roles]
    thermometers = "probes"
"""

import math
from pathlib import Path

from instrument import settings
from instrument.errors import DeviceError
from instrument.roles import DriverContext


class OneWireThermometers:
    class Settings(settings.Settings):
        """The keys of its table, which sarad checks before anything is touched."""

        folder: Path = Path("/sys/bus/w1/devices")
        sensors: dict[str, str]

    def __init__(self, options: Settings, context: DriverContext) -> None:
        self._sensors = options.sensors
        self._files = {
            name: options.folder / id_ / "temperature" for name, id_ in options.sensors.items()
        }

    def open(self) -> str:
        for name, file in self._files.items():
            if not file.exists():
                raise DeviceError(f"the sensor for {name} is missing; look for {file}")
        return "1-Wire " + ", ".join(self._sensors.values())

    def close(self) -> None:
        """Each reading opens its file afresh, so nothing is held."""

    def read_temperatures(self) -> dict[str, float]:
        """Having this method is what fills the thermometers role."""
        return {name: _kelvin(file) for name, file in self._files.items()}


def _kelvin(file: Path) -> float:
    try:
        return int(file.read_text()) / 1000 + 273.15
    except (OSError, ValueError):
        return math.nan

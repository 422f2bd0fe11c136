"""Watch the receivers' temperatures through a run."""

import math

from instrument.bench import Bench
from instrument.errors import DeviceError

_WAIT_POLL_S = 5.0


class TemperatureWatch:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._limits = bench.config.interlock
        self._read_s = -math.inf
        self._calibrated_k: dict[str, float] = {}
        self.temperatures_k: dict[str, float] = {}

    def refresh(self, now_s: float, max_age_s: float) -> bool:
        """Read the thermometers if the last reading is too old, and say whether they were read."""
        if now_s - self._read_s <= max_age_s:
            return False
        self.temperatures_k, self._read_s = self._bench.read_temperatures(), now_s
        return True

    def objection(self, margin_k: float = 0.0) -> str | None:
        """Why the scan must wait, or None if the receivers are within their limits."""
        low_k, high_k = self._limits.min_k, self._limits.max_k
        for name, kelvin in self._receivers().items():
            if math.isnan(kelvin):
                return f"the thermometer {name} gives no reading"
            if not low_k + margin_k <= kelvin <= high_k - margin_k:
                return f"{name} is at {kelvin:.1f} K, and its limits are {low_k:g} to {high_k:g} K"
        return None

    def mark_calibrated(self) -> None:
        self._calibrated_k = self._receivers()

    def has_drifted(self) -> bool:
        """Whether a receiver has moved so far since ``mark_calibrated`` that its gain has too."""
        changes_k = (abs(self.temperatures_k[n] - k) for n, k in self._calibrated_k.items())
        return max(changes_k, default=0.0) > self._limits.max_drift_k

    def await_recovery(self) -> None:
        """Wait until the receivers are well inside their limits."""
        for _ in range(math.ceil(self._limits.max_wait_s / _WAIT_POLL_S)):
            self._bench.context.wait(_WAIT_POLL_S)
            self.temperatures_k = self._bench.read_temperatures()
            if not (objection := self.objection(self._limits.margin_k)):
                return
        raise DeviceError(f"after {self._limits.max_wait_s:g} s of waiting, {objection}")

    def _receivers(self) -> dict[str, float]:
        return {name: k for name, k in self.temperatures_k.items() if name.startswith("receiver")}

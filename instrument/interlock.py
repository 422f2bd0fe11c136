"""Watch the receivers' temperatures through a run."""

import math

from instrument.bench import Bench
from instrument.errors import DeviceError

_SENSOR_NOISE_K = 0.2


class TemperatureWatch:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._limits = bench.config.interlock
        self._read_s = -math.inf
        self._earlier_k: dict[str, float] = {}
        self._interval_s = math.inf
        self._calibrated_k: dict[str, float] = {}
        self.temperatures_k: dict[str, float] = {}

    def refresh(self, max_age_s: float = 0.0) -> bool:
        """Read the thermometers if the last reading is too old, and say whether they were read."""
        now_s = self._bench.clock.now_s()
        if now_s - self._read_s < max_age_s:
            return False
        self._earlier_k = self._receivers()
        self.temperatures_k = self._bench.read_temperatures()
        self._interval_s, self._read_s = now_s - self._read_s, now_s
        return True

    def objection(self, resuming: bool = False) -> str | None:
        """Why the scan must wait, or None. Resuming asks for more, so as not to stop again."""
        limits = self._limits
        margin_k = limits.margin_k * resuming
        allowed_k = _SENSOR_NOISE_K + limits.max_rate_k_min * self._interval_s / 60 / (
            1 + 2 * resuming
        )
        for name, kelvin in self._receivers().items():
            if math.isnan(kelvin):
                return f"the thermometer {name} gives no reading"
            if not limits.min_k + margin_k <= kelvin <= limits.max_k - margin_k:
                allowed = f"{limits.min_k:g} to {limits.max_k:g} K"
                return f"{name} is at {kelvin:.1f} K, and its limits are {allowed}"
            # No calibration can follow a gain that changes within a checkpoint.
            if abs(change_k := kelvin - self._earlier_k.get(name, kelvin)) > allowed_k:
                return f"{name} has changed by {change_k:+.1f} K in {self._interval_s:.0f} s"
        return None

    def mark_calibrated(self) -> None:
        self._calibrated_k = self._receivers()

    def has_drifted(self) -> bool:
        """Whether a receiver has moved so far since ``mark_calibrated`` that its gain has too."""
        changes_k = (abs(self.temperatures_k[n] - k) for n, k in self._calibrated_k.items())
        return max(changes_k, default=0.0) > self._limits.max_drift_k

    def await_recovery(self) -> None:
        """Wait until the receivers are steady, and well inside their limits."""
        for _ in range(math.ceil(self._limits.max_wait_s / self._limits.every_s)):
            self._bench.context.wait(self._limits.every_s)
            self.refresh()
            if not (objection := self.objection(resuming=True)):
                return
        raise DeviceError(f"after {self._limits.max_wait_s:g} s of waiting, {objection}")

    def _receivers(self) -> dict[str, float]:
        return {name: k for name, k in self.temperatures_k.items() if name.startswith("receiver")}

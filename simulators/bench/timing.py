"""What makes measuring on the move hard: three clocks, a wire's delay, and a turntable's slack."""

import math
from dataclasses import dataclass

from instrument.errors import ConfigError

_LIMITS = {
    "latency_ms": (0, 1000),
    "jitter_ms": (0, 1000),
    "clock_ppm": (-20_000, 20_000),
    "lag_ms": (0, 1000),
    "backlash_deg": (0, 4),
}


@dataclass(frozen=True)
class Timing:
    """The bench's configuration is told of none of these."""

    latency_ms: float = 1.0
    """The mean delay of each message to a device, and again of its reply."""
    jitter_ms: float = 0.3
    """The standard deviation of each delay, which is never negative and has a long tail."""
    clock_ppm: float = 20.0
    """How much faster Grbl's clock runs than the DAQ's. The computer's is half way between."""
    lag_ms: float = 4.0
    """How long ago the rail was where a sample shows it: the correlator's own delay."""
    backlash_deg: float | None = None
    """The turntable's. None leaves it to the seed, from 0.02° to 0.05°."""

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise ConfigError(f"{name} must be from {low} to {high}, not {value:g}")

    def rate(self, device: str) -> float:
        """The seconds on a device's clock for each one on the computer's."""
        return 1 + {"grbl": 0.5e-6, "daq": -0.5e-6}.get(device, 0.0) * self.clock_ppm

    def delay_s(self, normal: float) -> float:
        """One message's delay, from a draw of the standard normal distribution."""
        if not self.latency_ms:
            return 0.0
        spread = math.log1p((self.jitter_ms / self.latency_ms) ** 2)
        return 1e-3 * self.latency_ms * math.exp(math.sqrt(spread) * normal - spread / 2)


USUAL = Timing()

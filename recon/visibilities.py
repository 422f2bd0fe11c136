"""Calibrated visibilities: the input of every reconstruction method."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from recon.as_built import AsBuilt
from recon.errors import DataError
from recon.patterns import ElementPattern, Pattern

SPEED_OF_LIGHT_M_S = 299_792_458.0
SAME_BASELINE = 1e-4
"""Baselines that differ by less than this many wavelengths are the same."""

_PER_SAMPLE = {
    "u": float,
    "v": float,
    "values": complex,
    "sigma": float,
    "flag": bool,
    "ant1": int,
    "ant2": int,
    "horns_m": float,
    "w": float,
    "weight": float,
    "channel_hz": float,
    "channel": int,
    "time_s": float,
    "pol": str,
}


@dataclass(frozen=True, eq=False)
class Visibilities:
    """Samples of V(u, v) = ∬ T′ exp(−2πi(uξ + vη)) dξ dη, and what is known of the instrument."""

    u: NDArray[np.float64]
    """Baselines, in wavelengths."""
    v: NDArray[np.float64]
    values: NDArray[np.complex128]
    sigma: NDArray[np.float64] | None = None
    """Standard deviation of each of the real and imaginary parts."""
    flag: NDArray[np.bool_] | None = None
    """True for a sample to leave out. Only flagged samples may hold NaN."""
    ant1: NDArray[np.int64] | None = None
    ant2: NDArray[np.int64] | None = None
    horns_m: NDArray[np.float64] | None = None
    """Focused bench: read-back x₁, y₁, x₂, y₂ of each sample. Otherwise ±(u, v)λ/2 is assumed."""
    geometry: Literal["far", "focused"] = "far"
    unit: Literal["K", "arbitrary"] = "K"
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    spacing: float | None = None
    """Nominal distance between neighbouring samples, in wavelengths."""
    height_m: float | None = None
    pattern: Pattern | None = None
    background_k: float | None = None
    source: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)
    """Free text that travels with the data, such as a table's other keys."""
    element_patterns: Mapping[int, ElementPattern] | None = None
    """Voltage patterns by ``ant1`` and ``ant2``; ``pattern`` serves any element not named.

    A sample sees F₁ conj(F₂). A focused bench has elements 1 and 2, each a ``Pattern``.
    """
    receiver_k: float | None = None
    """If given, every baseline but the zero one responds to T_B − receiver_k, not to T_B."""
    simulated: bool = False
    as_built: AsBuilt | None = None
    """Set by a survey. (u, v) are then the effective baselines, and ``horns_m`` the drawing's."""
    w: NDArray[np.float64] | None = None
    """Far field: the baseline along the axis, which adds exp(−2πi w (√(1 − ξ² − η²) − 1))."""
    weight: NDArray[np.float64] | None = None
    """1/σ², or a multiple of it. Zero or less flags the sample. ``sigma`` takes precedence."""
    channel_hz: NDArray[np.float64] | None = None
    """Each sample's frequency, at which its u, v and w are wavelengths."""
    channel: NDArray[np.int64] | None = None
    """The file's numbers for its channels. Otherwise they count from 0, by rising frequency."""
    time_s: NDArray[np.float64] | None = None
    """Since 1970 (UTC) if the date is known, and otherwise from any origin."""
    pol: NDArray[np.str_] | None = None
    """Each sample's polarisation product, in capitals: XX, RL, I and so on."""

    def __post_init__(self) -> None:
        count = np.size(self.u)
        for name, kind in _PER_SAMPLE.items():
            if getattr(self, name) is None:
                continue
            column: NDArray[Any] = np.asarray(getattr(self, name), dtype=kind)
            if column.flags.writeable or not column.flags.owndata:
                column = column.copy()
            shape = (count, 4) if name == "horns_m" else (count,)
            if column.shape != shape:
                raise DataError(f"{name} has shape {column.shape}, but u calls for {shape}")
            column.flags.writeable = False
            object.__setattr__(self, name, column)
        if self.weight is not None and (weightless := ~(self.weight > 0)).any():
            flag = weightless | ~self.used
            flag.flags.writeable = False
            object.__setattr__(self, "flag", flag)
        self._check_samples()
        self._check_instrument()

    def _check_samples(self) -> None:
        used = self.used
        for name in ("u", "v", "values", "sigma", "horns_m", "w", "weight", "channel_hz"):
            column = getattr(self, name)
            if column is not None and not np.isfinite(column)[used].all():
                raise DataError(f"{name} must be finite in every sample that is not flagged")
            if name in ("sigma", "channel_hz") and column is not None and np.any(used[column <= 0]):
                raise DataError(f"{name} must be above zero in every sample that is not flagged")

    def _check_instrument(self) -> None:
        if self.geometry not in ("far", "focused"):
            raise DataError(f"geometry must be far or focused, not {self.geometry!r}")
        if self.unit not in ("K", "arbitrary"):
            raise DataError(f"unit must be K or arbitrary, not {self.unit!r}")
        for name in ("frequency_hz", "spacing", "height_m"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise DataError(f"{name} must be above zero, not {value}")
        for name in ("bandwidth_hz", "background_k", "receiver_k"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < np.inf:
                raise DataError(f"{name} must be zero or more, not {value}")
        if self.geometry == "focused" and None in (self.frequency_hz, self.height_m):
            raise DataError("the focused geometry needs frequency_hz and height_m")
        if self.as_built and (self.geometry != "focused" or self.horns_m is None):
            raise DataError("surveyed data need the focused geometry and the horns' positions")

    def __len__(self) -> int:
        return len(self.u)

    @property
    def used(self) -> NDArray[np.bool_]:
        """True for each sample that is not flagged."""
        return np.ones(len(self), dtype=bool) if self.flag is None else ~self.flag

    @property
    def zero_baseline(self) -> NDArray[np.bool_]:
        """True for each sample of the antenna temperature, V(0, 0)."""
        return np.asarray(np.hypot(self.u, self.v) < SAME_BASELINE)

    @property
    def precision(self) -> NDArray[np.float64]:
        """1/σ². With no sigma it is only relative: the weights, or else ones."""
        if self.sigma is not None:
            return self.sigma**-2.0
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def has_pattern(self) -> bool:
        """Whether T_B can be told from T′."""
        return self.pattern is not None or bool(self.element_patterns)

    @property
    def direction(self) -> tuple[float, float] | None:
        """The unit vector along a linear far-field array; None for any other instrument."""
        u, v = self.u[self.used], self.v[self.used]
        length = np.hypot(u, v)
        if self.geometry == "focused" or length.max(initial=0) < SAME_BASELINE:
            return None
        longest = np.argmax(length)
        cosine, sine = u[longest] / length[longest], v[longest] / length[longest]
        if np.abs(u * sine - v * cosine).max() > 0.01:
            return None
        sign = np.sign(cosine if abs(cosine) > 1e-9 else sine)
        return float(sign * cosine) + 0.0, float(sign * sine) + 0.0

    @property
    def relative_bandwidth(self) -> float:
        """B / f₀, which sets the fringe washing; zero unless both are known."""
        return (self.bandwidth_hz or 0) / self.frequency_hz if self.frequency_hz else 0.0

    @property
    def sample_bandwidths(self) -> NDArray[np.float64]:
        """B / f of each sample, at its own frequency."""
        if self.channel_hz is None or not self.bandwidth_hz:
            return np.full(len(self), self.relative_bandwidth)
        return self.bandwidth_hz / self.channel_hz

    @property
    def wavelength_m(self) -> float:
        if self.frequency_hz is None:
            raise DataError("this needs the frequency: give frequency_hz")
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    def select(self, samples: NDArray[Any]) -> Self:
        """The samples that a mask or a list of indices picks."""
        picked = copy.copy(self)  # Samples that passed the checks need not pass them again.
        for name in _PER_SAMPLE:
            if (column := getattr(self, name)) is not None:
                column = column[samples]
                column.flags.writeable = False
                object.__setattr__(picked, name, column)
        return picked

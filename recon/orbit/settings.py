"""The choices that a user may make about the joint inversion."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.splines import Penalty

_FEWEST_SPLINES = 6


@dataclass(frozen=True)
class Settings:
    """What is left as None is chosen from the observations."""

    basis: AngleBasis | None = None
    """Otherwise that of the observations. If they have none, two terms are found from the data."""
    splines: int | None = None
    """Across the track. Otherwise seven to each wavelength of the array's width."""
    penalty: Penalty = "gradient"
    weights: tuple[float, ...] | None = None
    """Of the penalty: one for all terms, or one for each. In km² for the gradient."""
    half_width_km: float | None = None
    """How far the maps reach to each side. Otherwise one and a half times the altitude."""
    pixel_km: float | None = None
    """The maps' spacing across the track. Otherwise the step along it."""
    iterations: int = 300
    """The most conjugate-gradient steps, which only ends and gaps need."""
    tolerance: float = 0.01
    """Stop when a step gains less than this, in noise variances for each fitted parameter."""
    memory_gb: float | None = None
    """The most that may be used. Otherwise what the machine has free."""
    find_terms: int | None = None
    """Find this many terms from the data, in place of any basis."""
    fit_mean: bool | None = None
    """Whether the data correct the mean curve. They do, unless it and the weights are given."""

    def __post_init__(self) -> None:
        if self.penalty not in get_args(Penalty):
            raise DataError(f"the penalty is gradient or tikhonov, not {self.penalty!r}")
        if self.splines is not None and self.splines < _FEWEST_SPLINES:
            raise DataError(f"at least {_FEWEST_SPLINES} splines are needed, not {self.splines}")
        if self.weights is not None and not all(0 < weight < np.inf for weight in self.weights):
            raise DataError("a penalty's weight must be above zero: the problem is ill-posed")
        for name in ("half_width_km", "pixel_km", "iterations", "tolerance", "memory_gb"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise DataError(f"{name} must be above zero, not {value}")

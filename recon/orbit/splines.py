"""Cubic B-splines across the track, and the penalties on their weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

from recon.orbit.geometry import Floats, Orbit

Penalty = Literal["gradient", "tikhonov"]

_LONGEST_KM = 1000.0
"""Beyond this length the gradient penalty acts on the value, which keeps it definite."""


@dataclass(frozen=True, eq=False)
class Splines:
    breaks_km: Floats
    """The distinct knots, from horizon to horizon."""

    @classmethod
    def across(cls, orbit: Orbit, count: int) -> Self:
        """``count`` splines whose knots share out an even (ξ, y) grid of the visible Earth."""
        middles = (np.arange(400) + 0.5) / 400
        xi, y_rad = np.meshgrid(middles * orbit.limb, middles * orbit.horizon_rad)
        seen = xi < orbit.visible_xi(y_rad)
        x_rad, _ = orbit.to_ground(xi[seen], orbit.eta_at(xi[seen], y_rad[seen]))
        x_km = orbit.earth_radius_km * x_rad[np.isfinite(x_rad)]
        inner = np.quantile(np.r_[x_km, -x_km], np.linspace(0, 1, count - 2)[1:-1])
        return cls(np.r_[-orbit.horizon_km, inner, orbit.horizon_km])

    def __len__(self) -> int:
        return len(self.breaks_km) + 2

    @property
    def knots_km(self) -> Floats:
        return np.pad(self.breaks_km, 3, mode="edge")

    def at(self, x_km: Floats) -> Any:
        """A sparse matrix of the splines' values, indexed [point, spline]."""
        return BSpline.design_matrix(x_km, self.knots_km, 3, extrapolate=True)

    def penalty(self, kind: Penalty, wavenumber_per_km: float) -> Floats:
        """Γ, with which αᴴΓα is ‖α‖², or the mean over x of |∇I|² at this wavenumber along y."""
        if kind == "tikhonov":
            return np.eye(len(self))
        values, slopes = self._products
        return slopes + (wavenumber_per_km**2 + _LONGEST_KM**-2) * values

    def modes(self) -> tuple[Floats, Floats]:
        """Squared wavenumbers per km, and columns of weights that give waves of unit RMS."""
        values, slopes = self._products
        squares, modes = linalg.eigh(slopes, values)
        return np.maximum(squares, 0), modes

    @cached_property
    def _products(self) -> list[Floats]:
        """The means over x of B_m B_n and of B′_m B′_n."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(self.breaks_km)[:, None] / 2
        x_km = (self.breaks_km[:-1, None] + half * (nodes + 1)).ravel()
        shares = (half * weights).reshape(-1, 1) / np.ptp(self.breaks_km)
        every = BSpline(self.knots_km, np.eye(len(self)), 3)
        return [table.T @ (shares * table) for table in (every(x_km), every(x_km, 1))]

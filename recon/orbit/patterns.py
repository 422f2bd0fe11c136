"""Complex voltage patterns, one for each element or one for all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import NdBSpline, make_interp_spline

from recon.errors import DataError
from recon.orbit.geometry import Floats
from recon.patterns import ElementPattern

Complexes = NDArray[np.complex128]

_TABLE_SIDE = 97


@dataclass(frozen=True, eq=False)
class ElementPatterns:
    """Voltage patterns A, scaled so that ∫|A|² dΩ = 1, and cubic between their samples."""

    voltage: Complexes
    """Indexed [element, η, ξ], on even grids from −1 to 1 in the array's frame."""

    def __post_init__(self) -> None:
        table = np.array(self.voltage, dtype=complex)
        if table.ndim != 3 or len(table) < 1 or min(table.shape[1:]) < 4:
            raise DataError(
                f"patterns need the shape (elements, η, ξ), at least 1 × 4 × 4, not {table.shape}"
            )
        eta, xi = (np.linspace(-1, 1, side) for side in table.shape[1:])
        table[~np.isfinite(table) & (np.hypot(xi, eta[:, None]) >= 1 - 1e-9)] = 0
        if not np.all(np.isfinite(table)):
            raise DataError("patterns must be finite inside the unit circle")
        if not np.all(np.any(table, axis=(1, 2))):
            raise DataError("a pattern is zero everywhere")
        table.flags.writeable = False
        object.__setattr__(self, "voltage", table)

    def __len__(self) -> int:
        return len(self.voltage)

    @classmethod
    def sampled(cls, patterns: Sequence[ElementPattern]) -> Self:
        """Tables of patterns that are given as functions of (ξ, η), at any scale."""
        xi, eta = np.meshgrid(*[np.linspace(-1, 1, _TABLE_SIDE)] * 2)
        outside = np.maximum(np.hypot(xi, eta), 1)
        tables = [pattern(xi / outside, eta / outside) for pattern in patterns]
        return cls(np.array(tables, dtype=complex)).normalised()

    @classmethod
    def cosine_cubed(cls) -> Self:
        """The power pattern 2 cos³θ / π for every element, which is about as wide as SMOS's."""
        return cls.sampled([lambda xi, eta: np.maximum(1 - xi**2 - eta**2, 0) ** 0.75])

    def normalised(self) -> Self:
        return type(self)(self.voltage / np.sqrt(self.total_power())[:, None, None])

    def at(self, xi: Floats, eta: Floats) -> Complexes:
        """The patterns in these directions, indexed [direction, element]."""
        return np.asarray(self._spline(np.column_stack([eta, xi])).view(complex))

    def total_power(self) -> Floats:
        """∫|A|² dΩ of each pattern."""
        nodes, weights = np.polynomial.legendre.leggauss(96)
        theta_rad = (nodes + 1) * np.pi / 4
        ring = np.exp(2j * np.pi * np.arange(96) / 96)
        points = np.outer(np.sin(theta_rad), ring).ravel()
        areas = np.repeat(weights * np.sin(theta_rad), len(ring)) * np.pi**2 / (2 * len(ring))
        return np.asarray(areas @ np.abs(self.at(points.real, points.imag)) ** 2)

    @cached_property
    def _spline(self) -> NdBSpline:
        table = np.ascontiguousarray(self.voltage.transpose(1, 2, 0)).view(float)
        along_xi = make_interp_spline(np.linspace(-1, 1, table.shape[1]), table, axis=1)
        both = make_interp_spline(np.linspace(-1, 1, table.shape[0]), along_xi.c, axis=1)
        return NdBSpline((both.t, along_xi.t), both.c, 3)

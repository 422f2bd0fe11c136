"""An antenna pattern that depends on azimuth, and may have a phase."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon.errors import DataError
from recon.patterns import Pattern, TabulatedPattern

_AZIMUTHS = 180


@dataclass(frozen=True)
class GriddedPattern(Pattern):
    """Cuts from the axis outward. ``power`` is their mean, for whatever takes a beam as round.

    Along a cut it is linear in dB, and zero beyond the last angle. From cut to cut it is a cubic
    that does not overshoot, which between two principal planes is close to cos 2φ.
    """

    angle_deg: tuple[float, ...]
    azimuth_deg: tuple[float, ...]
    """Of each cut, from ξ toward η. On a rail, from the way to horn 1."""
    gain_db: tuple[float, ...]
    """The total power, cut after cut."""
    phase_deg: tuple[float, ...] = ()
    """Of the co-polar field, for a time dependence of exp(+iωt)."""

    is_round = False

    def __post_init__(self) -> None:
        size = len(self.angle_deg) * len(self.azimuth_deg)
        if not size or len(self.gain_db) != size or len(self.phase_deg) not in (0, size):
            raise DataError("a pattern needs a gain, and any phase, at each angle of each azimuth")
        TabulatedPattern(self.angle_deg, self.gain_db[: len(self.angle_deg)])
        if not np.isfinite(self.gain_db + self.phase_deg).all():
            raise DataError("a pattern table must hold finite numbers only")
        if not np.all(np.diff([-1e-9, *self.azimuth_deg, 360]) > 0):
            raise DataError("a pattern's azimuths must rise from 0° to less than 360°")

    def power(self, theta_rad: ArrayLike) -> NDArray[np.float64]:
        return self._mean.power(theta_rad)

    def voltage(self, theta_rad: ArrayLike, phi_rad: ArrayLike) -> NDArray[np.inexact]:
        angle_deg, phi_rad = np.broadcast_arrays(np.degrees(theta_rad), phi_rad)
        along = np.interp(angle_deg, self.angle_deg, np.arange(len(self.angle_deg)))
        around = phi_rad / (2 * np.pi) % 1 * _AZIMUTHS
        row = np.clip(np.nan_to_num(around).astype(int), 0, _AZIMUTHS - 1)
        column = np.minimum(np.nan_to_num(along).astype(int), len(self.angle_deg) - 2)

        def between(table: NDArray[Any]) -> NDArray[Any]:
            one, other = (
                table[at, column] + (along - column) * (table[at, column + 1] - table[at, column])
                for at in (row, row + 1)
            )
            return np.asarray(one + (around - row) * (other - one))

        size = 10 ** (between(self._levels_db) / 20) * (angle_deg <= self.angle_deg[-1])
        if not self.phase_deg:
            return np.asarray(size)
        return np.asarray(size * np.exp(1j * np.angle(between(self._phasors))))

    def __call__(self, xi: ArrayLike, eta: ArrayLike) -> NDArray[Any]:
        return self.voltage(np.arcsin(np.minimum(np.hypot(xi, eta), 1)), np.arctan2(eta, xi))

    def tabulated(self) -> TabulatedPattern:
        return self._mean

    @cached_property
    def _levels_db(self) -> NDArray[np.float64]:
        levels_db = self._all_round(np.array(self.gain_db))
        levels_db[:, 0] = on_axis_db = levels_db[:-1, 0].mean()
        return np.asarray(levels_db - on_axis_db)

    @cached_property
    def _phasors(self) -> NDArray[np.complex128]:
        phase_rad = np.radians(self.phase_deg)
        return np.asarray(
            self._all_round(np.cos(phase_rad)) + 1j * self._all_round(np.sin(phase_rad))
        )

    @cached_property
    def _mean(self) -> TabulatedPattern:
        power = np.mean(10 ** (self._levels_db[:-1] / 10), axis=0)
        return TabulatedPattern(self.angle_deg, tuple((10 * np.log10(power)).tolist()))

    def _all_round(self, cuts: NDArray[np.float64]) -> NDArray[np.float64]:
        """At even azimuths, from 0° to 360° inclusive."""
        from scipy.interpolate import PchipInterpolator

        azimuth_deg = np.add.outer([-720, -360, 0, 360, 720], self.azimuth_deg).ravel()
        turns = np.tile(cuts.reshape(len(self.azimuth_deg), -1), (5, 1))
        return np.asarray(PchipInterpolator(azimuth_deg, turns)(np.linspace(0, 360, _AZIMUTHS + 1)))


def listed_pattern(
    angle_deg: tuple[float, ...],
    gain_db: tuple[float, ...],
    azimuth_deg: tuple[float, ...] = (),
    phase_deg: tuple[float, ...] = (),
) -> TabulatedPattern | GriddedPattern:
    """The simplest kind that holds these lists."""
    if not azimuth_deg and not phase_deg:
        return TabulatedPattern(angle_deg, gain_db)
    return GriddedPattern(angle_deg, azimuth_deg or (0.0,), gain_db, phase_deg)

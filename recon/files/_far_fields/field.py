"""A far field at any directions, and the pattern that it makes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.gridded_pattern import GriddedPattern, listed_pattern
from recon.patterns import TabulatedPattern

NULL_DB = -100.0
"""Stands for a power of zero, relative to the peak, since patterns are interpolated in dB."""

_WIDEST_GAP_DEG = 91.0
_MOST_CUTS = 120
_MOST_POINTS = 2_000_000
_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class FarField:
    theta_deg: _Real
    """Negative on the far side of a cut through the axis."""
    phi_deg: _Real
    power: _Real
    """Of both components together."""
    components: _Complex | None = None
    """One or two columns, in a basis that does not turn with φ."""
    frequency_hz: float | None = None
    element: int | None = None
    label: str = ""

    @classmethod
    def of(cls, theta_deg: _Real, phi_deg: _Real, components: _Complex, **more: Any) -> "FarField":
        return cls(theta_deg, phi_deg, np.sum(np.abs(components) ** 2, axis=1), components, **more)

    def pattern(self) -> TabulatedPattern | GriddedPattern:
        """Azimuths that are lacking are filled by symmetry. With one cut, the beam is round."""
        if not (np.isfinite(self.power).all() and self.power.min() >= 0 < self.power.max()):
            raise DataError("the pattern's power must be finite, never negative, and not all zero")
        if np.abs(self.theta_deg).max() > 360.001:
            raise DataError("theta must lie between -360° and 360°")
        turns = np.sign(self.theta_deg) * (np.abs(self.theta_deg) > 180.001)
        theta_deg = np.round(self.theta_deg - 360 * turns, 5)
        theta_deg[np.abs(theta_deg) < 1e-4] = 0
        level_db = 10 * np.log10(np.maximum(self.power / self.power.max(), 10 ** (NULL_DB / 10)))
        cuts = _cuts(theta_deg, np.round(self.phi_deg, 3) % 360, level_db, self._phase_rad())
        reach_deg = min(cut[0, -1] for cut in cuts.values())
        angle_deg = np.unique(np.concatenate([cut[0] for cut in cuts.values()]))
        angle_deg = angle_deg[angle_deg <= reach_deg]
        azimuths = _by_symmetry(sorted(cuts))
        kept = sorted(azimuths)[:: -(-len(azimuths) // _MOST_CUTS)]
        if len(angle_deg) * len(kept) > _MOST_POINTS:
            raise DataError("the pattern's directions lie on no grid of theta and phi")
        gain_db, phase_rad = (
            np.array([np.interp(angle_deg, *cuts[azimuths[phi]][[0, row]]) for phi in kept])
            for row in (1, 2)
        )
        if len({phi % 180 for phi in cuts}) == 1:
            gain_db = 10 * np.log10(np.mean(10 ** (gain_db / 10), axis=0))
            phase_rad, kept = np.angle(np.exp(1j * phase_rad).sum(axis=0)), []
        phase_deg = np.degrees(np.angle(np.exp(1j * phase_rad))).round(3)
        lists = angle_deg, gain_db.round(4), np.array(kept), phase_deg if phase_deg.any() else []
        return listed_pattern(*(tuple(np.ravel(each).tolist()) for each in lists))

    def _phase_rad(self) -> _Real:
        """Of the field's part that is polarised as it is on the axis."""
        if self.components is None:
            return np.zeros(len(self.power))
        axis = self.components[np.abs((self.theta_deg + 180) % 360 - 180).argmin()]
        # The first component sets the zero of phase unless the other is well above it, so that
        # slanted or circular elements all take the same one.
        leading = axis[-1] if abs(axis[-1]) > 1.5 * abs(axis[0]) else axis[0]
        return np.asarray(np.angle(self.components @ axis.conj() * leading))


def joined(cuts: list[FarField]) -> FarField:
    """One field of several cuts."""
    names = "theta_deg", "phi_deg", "power"
    columns: dict[str, Any] = {n: np.concatenate([getattr(cut, n) for cut in cuts]) for n in names}
    parts = [cut.components for cut in cuts if cut.components is not None]
    alike = len(parts) == len(cuts) and len({part.shape[1] for part in parts}) == 1
    return replace(cuts[0], components=np.concatenate(parts) if alike else None, **columns)


def fixed_basis(components: _Complex, phi_deg: _Real) -> _Complex:
    """From Eθ and Eφ to Ludwig's third definition."""
    cosine, sine = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    theta, phi = components.T
    return np.column_stack([theta * cosine - phi * sine, theta * sine + phi * cosine])


def _cuts(
    theta_deg: _Real, phi_deg: _Real, level_db: _Real, phase_rad: _Real
) -> dict[float, _Real]:
    """For each azimuth, rows of θ from 0, level and unwrapped phase."""
    on_axis = theta_deg == 0
    cuts: dict[float, _Real] = {}
    order = np.lexsort((theta_deg, phi_deg))
    for rows in np.split(order, np.flatnonzero(np.diff(phi_deg[order])) + 1):
        phi, steps = float(phi_deg[rows[0]]), np.diff(theta_deg[rows])
        # A chamber measures its first cut again at 360°, and never gets quite the same.
        clash = (steps == 0) & (np.abs(np.diff(level_db[rows])) > 1) & (level_db[rows[1:]] > -10)
        if clash.any():
            place = f"theta {theta_deg[rows[clash.argmax()]]:g}°, phi {phi:g}°"
            raise DataError(f"there are two gains for {place}; give one pattern")
        rows = rows[np.append(True, steps > 0)]
        cut = np.array([theta_deg[rows], level_db[rows], np.unwrap(phase_rad[rows])])
        if cut[0, 0] <= 0 <= cut[0, -1]:
            centre = [0, *(np.interp(0, cut[0], row) for row in cut[1:])]
        elif on_axis.any():  # Some tools give the axis only once.
            centre = [0, level_db[on_axis][0], phase_rad[on_axis][0]]
        else:
            nearest_deg = np.abs(theta_deg).min()
            raise DataError(f"the pattern must include its axis, 0°, but stops at {nearest_deg:g}°")
        for side, azimuth in ((1, phi), (-1, round((phi + 180) % 360, 3))):
            half = np.column_stack([centre, cut[:, side * cut[0] > 0][:, ::side]])
            half[0], half[2] = np.abs(half[0]), np.unwrap(half[2])
            if half.shape[1] > (cuts[azimuth].shape[1] if azimuth in cuts else 1):
                cuts[azimuth] = half
    if not cuts:
        raise DataError("a pattern table needs a gain for each of at least two angles")
    return cuts


def _by_symmetry(measured_deg: list[float]) -> dict[float, float]:
    """The cut that stands at each azimuth, mirrored in the principal planes into any wide gap."""
    azimuths = {phi: phi for phi in measured_deg}
    for mirror_deg in (0, 180):
        known = np.array(sorted(azimuths))
        gaps_deg = np.diff(known, append=known[0] + 360)
        # Where cuts are close together, a quarter of a turn is wide too.
        widest_deg = min(_WIDEST_GAP_DEG, 3 * float(np.median(gaps_deg)))
        for phi in known.tolist():
            image = round((mirror_deg - phi) % 360, 3)
            if gaps_deg[np.searchsorted(known, image) - 1] > widest_deg:
                azimuths.setdefault(image, azimuths[phi])
    return azimuths

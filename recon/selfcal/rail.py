"""The errors of a rail that a scene's own data can show, and their removal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.selfcal.arcs import as_turned
from recon.visibilities import Visibilities

_Floats = NDArray[np.float64]
_Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Distortion:
    """Small errors that turn with the rail, and whose effect depends on the scene."""

    axis: _Floats
    image: _Floats
    """What each pixel adds to a visibility, indexed [ξ, η] with ``axis`` along both."""
    slope_along: float
    """Squint: the slope of the gain's logarithm with the direction cosine along the rail."""
    slope_across: float
    longer: float
    """The carriages' zeros: the wavelengths by which every baseline is longer than it says."""

    def added(self, length: _Floats, angle_rad: _Floats) -> _Complexes:
        """What these errors add to each sample."""
        sound = replace(self, slope_along=0.0, slope_across=0.0, longer=0.0)
        seen, due = (errors._sum(length, angle_rad, self.image) for errors in (self, sound))
        return seen - due

    def slopes(self, length: _Floats, angle_rad: _Floats) -> _Complexes:
        """The derivatives of that by the three errors, as columns."""
        by_xi = self._sum(length, angle_rad, self.image * self.axis[:, None])
        by_eta = self._sum(length, angle_rad, self.image * self.axis)
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        along = cos * by_xi + sin * by_eta
        return np.column_stack([along, cos * by_eta - sin * by_xi, -2j * np.pi * along])

    def _sum(self, length: _Floats, angle_rad: _Floats, image: _Floats) -> _Complexes:
        along = self.slope_along - 2j * np.pi * (length + self.longer)
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        by_xi = np.exp(np.outer(cos * along - sin * self.slope_across, self.axis))
        by_eta = np.exp(np.outer(sin * along + cos * self.slope_across, self.axis))
        return np.asarray(np.sum(by_xi @ image * by_eta, axis=1))


@dataclass(frozen=True, eq=False)
class RailErrors:
    """V is turned by phase + twist · (angle − middle) / π, where the angle is the rail's."""

    lengths: _Floats
    phase_rad: _Floats
    """For each of those lengths, and linear between them."""
    twist_rad: float = 0.0
    middle_rad: float = 0.0
    ground: _Complexes | None = None
    """What the ground adds to each of the first rings, beyond what the stated pattern gives."""
    distortion: Distortion | None = None
    """It is known as far out as ``ground`` is."""

    def removed_from(self, vis: Visibilities) -> Visibilities:
        """The samples of a bench without these errors. None may be flagged."""
        angle_rad, mirrored = as_turned(vis)
        length = np.hypot(vis.u, vis.v)
        phase_rad = np.interp(length, self.lengths, self.phase_rad)
        phase_rad += self.twist_rad * (angle_rad - self.middle_rad) / np.pi
        values = np.where(mirrored, vis.values.conj(), vis.values) * np.exp(-1j * phase_rad)
        if self.ground is not None and self.distortion is not None:
            modelled = self.lengths[: len(self.ground)]
            known = length < 1.01 * modelled[-1]
            values[known] -= np.interp(length[known], modelled, self.ground)
            values[known] -= self.distortion.added(length[known], angle_rad[known])
        values = np.where(mirrored, values.conj(), values)
        return replace(vis, values=np.where(vis.zero_baseline, vis.values, values))

    def record(self, wavelength_m: float) -> dict[str, Any]:
        """The errors as values that JSON can hold."""
        record: dict[str, Any] = {
            "ring_lengths": self.lengths.round(4).tolist(),
            "ring_phase_deg": np.degrees(self.phase_rad).round(2).tolist(),
            "twist_deg": round(float(np.degrees(self.twist_rad)), 2),
        }
        if self.ground is not None and self.distortion is not None:
            record |= {
                "baselines_longer_m": round(self.distortion.longer * wavelength_m, 5),
                "gain_slope_along": round(self.distortion.slope_along, 3),
                "gain_slope_across": round(self.distortion.slope_across, 3),
                "first_ring_offset_re": round(float(self.ground[0].real), 3),
                "first_ring_offset_im": round(float(self.ground[0].imag), 3),
            }
        return record

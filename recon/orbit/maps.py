"""Brightness along an orbit: the result of the joint inversion, and the scene of a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit

_USEFUL_K = 3.0


@dataclass(frozen=True, eq=False)
class OrbitMap:
    """The maps I_c of T_B = T_mean(θ) + Σ_c I_c(x, y) φ_c(θ), on an even grid tied to the track."""

    parameters: Floats
    """In kelvin, indexed [term, x, y]."""
    x_km: Floats
    """Distance from the track, towards −ξ."""
    y_km: Floats
    """Distance along the track from the first snapshot."""
    basis: AngleBasis
    orbit: Orbit = field(default_factory=Orbit)
    settings: Mapping[str, Any] = field(default_factory=dict)
    """How the map was made and what was found, as values that JSON can hold."""
    source: str = ""
    covariance: Floats | None = None
    """Of a pixel's errors in K², indexed [term, term, x, y]. One y may stand for all."""
    mean_sigma_k: float = 0.0
    """The uncertainty of the mean curve, which all pixels share."""

    def __post_init__(self) -> None:
        for name in ("parameters", "x_km", "y_km"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.size == 0 or not np.all(np.isfinite(values)):
                raise DataError(f"an orbit map's {name} must be finite, and not empty")
            object.__setattr__(self, name, values)
        for name in ("x_km", "y_km"):
            steps = np.diff(np.atleast_1d(getattr(self, name)))
            if steps.ndim != 1 or np.any(steps <= 0) or not np.allclose(steps, steps[:1], 1e-3):
                raise DataError(f"an orbit map's {name} must rise in even steps")
        shape = (len(self.basis), self.x_km.size, self.y_km.size)
        if self.parameters.shape != shape:
            raise DataError(
                f"the parameter maps have shape {self.parameters.shape}, but the basis, x_km and "
                f"y_km call for {shape}"
            )
        if self.covariance is not None:
            covariance = np.asarray(self.covariance, dtype=float)
            if covariance.shape not in ((shape[0], *shape), (shape[0], *shape[:2], 1)):
                raise DataError(f"a covariance of shape {covariance.shape} does not fit the maps")
            object.__setattr__(self, "covariance", covariance)

    def brightness(self, incidence_deg: float | None = None) -> Floats:
        """T_B in kelvin, indexed [x, y], at one incidence angle.

        With none given, each pixel has the angle at which the satellite passed it. That is the
        best measured one, since a pixel off the track is never seen at smaller angles.
        """
        angles = self._angles(incidence_deg)
        terms = np.einsum("cx,cxy->xy", self.basis.functions_at(angles), self.parameters)
        return np.asarray(self.basis.mean_at(angles)[:, None] + terms)

    def sigma(self, incidence_deg: float | None = None) -> Floats:
        """The RMS error to expect of ``brightness``, in kelvin."""
        if self.covariance is None:
            raise DataError("these maps have no uncertainty: solve their observations again")
        functions = self.basis.functions_at(self._angles(incidence_deg))
        variance = np.einsum("cx,dx,cdxy->xy", functions, functions, self.covariance)
        sigma_k = np.sqrt(np.maximum(variance, 0) + self.mean_sigma_k**2)
        return np.broadcast_to(sigma_k, self.parameters.shape[1:])

    def useful(self) -> NDArray[np.bool_]:
        """The swath: pixels good to 3 K at closest approach, or to twice the best row if worse."""
        sigma_k = self.sigma()
        return np.asarray(sigma_k <= max(_USEFUL_K, 2 * np.median(sigma_k, axis=1).min()))

    def swath_km(self) -> float:
        """Its usual width."""
        return float(np.median(self.useful().sum(axis=0)) * np.diff(self.x_km[:2]).sum())

    def _angles(self, incidence_deg: float | None) -> Floats:
        if incidence_deg is None:
            return self.orbit.closest_incidence_deg(self.x_km)
        return np.full(len(self.x_km), check_incidence(incidence_deg))


def check_incidence(incidence_deg: float) -> float:
    if not 0 <= incidence_deg <= 90:
        raise DataError(f"an incidence angle lies from 0° to 90°, not at {incidence_deg}°")
    return incidence_deg

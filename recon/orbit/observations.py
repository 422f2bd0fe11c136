"""The visibilities of an orbit or a segment: the input of the joint inversion."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.orbit.bases import AngleBasis
from recon.orbit.geometry import Floats, Orbit
from recon.orbit.patterns import Complexes, ElementPatterns


@dataclass(frozen=True, eq=False)
class Observations:
    """V = ∫ T_B A₁ conj(A₂) exp(−2πi(uξ + vη)) dΩ over the Earth, at even steps along a track.

    (u, v) is ``positions[ant2] - positions[ant1]``. Snapshot t is taken over y = t × step.
    """

    visibilities: Complexes
    """In kelvin, indexed [snapshot, baseline]. NaN marks a missing value."""
    positions: Floats
    """One row (along ξ, along η) an element, in wavelengths."""
    ant1: NDArray[np.int64]
    ant2: NDArray[np.int64]
    step_km: float
    """Ground distance between snapshots."""
    orbit: Orbit = field(default_factory=Orbit)
    patterns: ElementPatterns = field(default_factory=ElementPatterns.cosine_cubed)
    sigma_k: Floats | None = None
    """Noise of each baseline. Only the ratios count: the level is found from the data."""
    basis: AngleBasis | None = None
    """The incidence-angle basis that suits the scene, if one is known."""
    source: str = ""

    def __post_init__(self) -> None:
        # Not copied: at full size the visibilities are most of the memory in use.
        object.__setattr__(self, "visibilities", np.asarray(self.visibilities, dtype=complex))
        object.__setattr__(self, "positions", np.array(self.positions, dtype=float))
        if self.visibilities.ndim != 2 or self.visibilities.size == 0:
            shape = self.visibilities.shape
            raise DataError(f"visibilities need the shape (snapshots, baselines), not {shape}")
        if np.any(np.isinf(self.visibilities)):
            raise DataError("visibilities must be finite, or NaN where they are missing")
        if np.all(np.isnan(self.visibilities)):
            raise DataError("every visibility is missing")
        self._check_array()
        if not 0 < self.step_km < self.orbit.horizon_km:
            raise DataError(
                f"the step between snapshots must be above zero and under the "
                f"{self.orbit.horizon_km:.0f} km to the horizon, not {self.step_km:g} km"
            )

    def _check_array(self) -> None:
        if self.positions.shape[1:] != (2,) or not np.all(np.isfinite(self.positions)):
            raise DataError("positions must be finite, with the shape (elements, 2)")
        elements, baselines = len(self.positions), self.visibilities.shape[1]
        for name in ("ant1", "ant2"):
            index = np.asarray(getattr(self, name))
            if index.shape != (baselines,):
                raise DataError(
                    f"{name} has shape {index.shape}, but the visibilities have {baselines} "
                    "columns, which are the baselines"
                )
            if not np.all(np.isin(index, np.arange(elements))):
                raise DataError(f"{name} must number the elements from 0 to {elements - 1}")
            object.__setattr__(self, name, index.astype(np.int64))
        if len(self.patterns) not in (1, elements):
            raise DataError(
                f"there are {len(self.patterns)} patterns; give one, or one for each of the "
                f"{elements} elements"
            )
        if self.sigma_k is not None:
            sigma = np.array(self.sigma_k, dtype=float)
            if sigma.shape != (baselines,) or not np.all((sigma > 0) & np.isfinite(sigma)):
                raise DataError("sigma_k needs one finite value above zero for each baseline")
            object.__setattr__(self, "sigma_k", sigma)

    def __len__(self) -> int:
        return len(self.visibilities)

    @property
    def baselines(self) -> Floats:
        """One row (u, v) a baseline."""
        return np.asarray(self.positions[self.ant2] - self.positions[self.ant1])

    @property
    def closed(self) -> bool:
        return self.orbit.closes(len(self), self.step_km)

    def describe(self) -> str:
        missing = int(np.all(np.isnan(self.visibilities), axis=1).sum())
        return (
            f"{'closed orbit' if self.closed else 'open segment'} of {len(self)} snapshots "
            f"{self.step_km:.3g} km apart{f' ({missing} missing)' if missing else ''}, "
            f"{len(self.positions)} elements"
        )

    def segment(self, start: int, stop: int) -> Self:
        """Snapshots ``start`` to ``stop - 1`` alone."""
        return replace(self, visibilities=self.visibilities[start:stop])

"""How brightness depends on incidence: T_B = T_mean(θ) + Σ_c I_c φ_c(θ) (equation 4)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from recon.errors import DataError
from recon.orbit.geometry import Floats

MAX_TERMS = 8


@dataclass(frozen=True, eq=False)
class AngleBasis:
    """A mean profile and the functions φ_c: linear between the angles, and constant beyond."""

    incidence_deg: Floats
    mean_k: Floats
    functions: Floats
    """One row a term, one column an angle."""
    name: str = ""

    def __post_init__(self) -> None:
        for name in ("incidence_deg", "mean_k", "functions"):
            table = np.array(getattr(self, name), dtype=float)
            if not np.all(np.isfinite(table)):
                raise DataError(f"a basis's {name} must be finite")
            table.flags.writeable = False
            object.__setattr__(self, name, table)
        angles = self.incidence_deg
        if angles.ndim != 1 or len(angles) < 2 or np.any(np.diff(angles) <= 0):
            raise DataError("a basis needs at least two incidence angles, in rising order")
        if angles[0] < 0 or angles[-1] > 90:
            raise DataError("a basis's incidence angles must lie from 0° to 90°")
        if self.mean_k.shape != angles.shape or self.functions.shape[1:] != angles.shape:
            raise DataError("a basis needs a mean, and a value of each function, at every angle")
        check_terms(len(self))
        if np.linalg.matrix_rank(self.functions) < len(self):
            raise DataError("a basis's functions must be linearly independent")

    def __len__(self) -> int:
        return len(self.functions)

    def mean_at(self, incidence_deg: ArrayLike) -> Floats:
        angles = np.asarray(incidence_deg, dtype=float)
        return np.asarray(np.interp(angles, self.incidence_deg, self.mean_k))

    def functions_at(self, incidence_deg: ArrayLike) -> Floats:
        """φ_c at these angles, with c as the first axis."""
        angles = np.asarray(incidence_deg, dtype=float)
        return np.array([np.interp(angles, self.incidence_deg, row) for row in self.functions])

    def first(self, terms: int) -> Self:
        """The basis cut to its leading terms."""
        if not 1 <= terms <= len(self):
            raise DataError(f"this basis has {len(self)} terms; {terms} cannot be taken from it")
        return replace(self, functions=self.functions[:terms])


def check_terms(terms: int) -> None:
    if not 1 <= terms <= MAX_TERMS:
        raise DataError(f"a basis has from 1 to {MAX_TERMS} terms, not {terms}")


def smooth_basis(terms: int = 2, mean: AngleBasis | None = None) -> AngleBasis:
    """φ_c = cos 2cθ: the Laplacian's eigenfunctions on 0° ≤ θ ≤ 90°, smoothest first.

    The paper's chain graph has these as its eigenvectors. The mean profile is that of ``mean``,
    or else zero.
    """
    check_terms(terms)
    angles = np.linspace(0, 90, 901)
    functions = np.cos(2 * np.outer(np.arange(terms), np.radians(angles)))
    mean_k = np.zeros_like(angles) if mean is None else mean.mean_at(angles)
    return AngleBasis(angles, mean_k, functions, "smooth")

"""What data with unit noise say of independent Gaussian unknowns, given their variances."""

from typing import Protocol

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from recon.solvers.modes import Array


class LinearSystem(Protocol):
    """data = matrix @ x + unit noise."""

    matrix: Array
    data: Array

    @property
    def normal(self) -> Array:
        """matrixᵀ matrix."""


class Posterior:
    """Worked out in the space of the data, whose covariance is C."""

    surprise: float
    """−2 ln of the data's probability, but for a constant."""
    pull: Array
    """matrixᵀ C⁻¹ data."""
    stiffness: Array
    """The diagonal of matrixᵀ C⁻¹ matrix."""

    def __init__(self, system: LinearSystem, variance: Array) -> None:
        self.variance = variance
        self._work_out(system)
        self.mean = variance * self.pull
        self.parameters = float(variance @ self.stiffness)

    def _work_out(self, system: LinearSystem) -> None:
        scaled = system.matrix * np.sqrt(self.variance)
        covariance = scaled @ scaled.T
        covariance[np.diag_indices_from(covariance)] += 1 + 1e-14 * covariance.trace()
        self.factor = linalg.cholesky(
            covariance.T, lower=True, overwrite_a=True, check_finite=False
        )
        del scaled
        self.whitened = linalg.solve_triangular(
            self.factor, system.matrix, lower=True, check_finite=False
        )
        data = linalg.solve_triangular(self.factor, system.data, lower=True)
        self.surprise = float(data @ data + 2 * np.log(self.factor.diagonal()).sum())
        self.pull = data @ self.whitened
        self.stiffness = np.einsum("ij,ij->j", self.whitened, self.whitened)

    def recovered(self, unknowns: Array) -> Array:
        """The mean that the noiseless data of each row of unknowns would give."""
        return np.asarray(unknowns @ self.whitened.T @ self.whitened * self.variance)

    def gains(self) -> Array:
        """How the mean follows each datum, as (data, unknowns)."""
        gains = linalg.solve_triangular(self.factor, self.whitened, trans="T", lower=True)
        gains *= self.variance
        return np.asarray(gains)


class _FewUnknowns(Posterior):
    """The same in the space of the unknowns, where no step grows with the number of data."""

    def _work_out(self, system: LinearSystem) -> None:
        self._system, self._scale = system, np.sqrt(self.variance)
        precision = system.normal * self._scale
        precision *= self._scale[:, None]
        own = precision.diagonal() * (1 + 1e-13)
        np.fill_diagonal(precision, 1 + own)
        factor = linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
        pivots = factor.diagonal().copy()
        # 1 less the inverse's diagonal, summed so that a mode the data hardly see keeps its digits.
        learnt = (own - _off_diagonal_power(factor, "i")) / pivots**2
        self._root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        learnt -= _off_diagonal_power(self._root, "j")
        self.stiffness = np.maximum(learnt, 0) / self.variance
        seen = self._root @ (system.data @ system.matrix * self._scale)
        self.surprise = float(system.data @ system.data - seen @ seen + 2 * np.log(pivots).sum())
        self.pull = seen @ self._root / self._scale

    def recovered(self, unknowns: Array) -> Array:
        return unknowns - self._through_inverse(unknowns / self._scale)

    def gains(self) -> Array:
        return self._through_inverse(self._system.matrix * self._scale)

    def _through_inverse(self, rows: Array) -> Array:
        columns = np.atleast_2d(rows).T
        for transposed in (False, True):
            columns = blas.dtrmm(1, self._root, columns, lower=True, trans_a=transposed)
        return np.asarray(columns.T.reshape(rows.shape) * self._scale)


def posterior_of(system: LinearSystem, variance: Array) -> Posterior:
    """By whichever way is quicker."""
    rows, unknowns = system.matrix.shape
    return (_FewUnknowns if unknowns < 1.3 * rows else Posterior)(system, variance)


def _off_diagonal_power(matrix: Array, along: str) -> Array:
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    power = np.einsum(f"ij,ij->{along}", matrix, matrix)
    np.fill_diagonal(matrix, diagonal)
    return np.asarray(power)

"""Damped solves with A Aᵀ: what the default map needs of the singular modes, and cheaper."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import blas

from recon.solvers.modes import Array

_LEAST_IN_SINGLE = 5e-6
"""Damping, over the largest eigenvalue, below which single precision's rounding would show."""
_PROBES = 24


class Gram:
    def __init__(self, matrix: Array) -> None:
        self._exact = matrix
        self.matrix: NDArray[np.floating] = matrix.astype(np.float32)
        self._gram = _lower_gram(self.matrix)
        vector = np.ones(len(matrix), dtype=np.float32)
        vector[1::2] = np.random.default_rng(0).standard_normal(len(matrix) // 2)
        for _ in range(30):
            vector = blas.ssymv(1 / blas.snrm2(vector), self._gram, vector, lower=True)
        self.largest = float(blas.snrm2(vector))
        """The square of the strongest mode's gain."""
        self._damping, self._factor = 0.0, self._gram

    def solve(self, data: Array, damping: float) -> NDArray[np.floating]:
        """(A Aᵀ + damping)⁻¹ data."""
        factor = self._factorise(damping)
        data = data.astype(factor.dtype)
        return np.asarray(linalg.cho_solve((factor, True), data, check_finite=False))

    def resolution(self, damping: float) -> NDArray[np.float32]:
        """The lower triangle of Aᵀ (A Aᵀ + damping)⁻¹ A."""
        factor = self._factorise(damping)
        divide = blas.get_blas_funcs("trsm", [factor])
        root = divide(1, factor, self.matrix.T, side=1, lower=True, trans_a=1)
        return np.asarray(blas.ssyrk(1, root.astype(np.float32, copy=False), lower=True))

    def _factorise(self, damping: float) -> NDArray[np.floating]:
        if damping != self._damping:
            if damping < _LEAST_IN_SINGLE * self.largest and self.matrix is not self._exact:
                self.matrix, self._gram = self._exact, _lower_gram(self._exact)
            damped = self._gram.copy(order="F")
            damped[np.diag_indices_from(damped)] += max(damping, 1e-12 * self.largest)
            self._factor = linalg.cho_factor(damped, True, True, False)[0]
            self._damping = damping
        return self._factor

    def faint_part(self, data: Array, faint: float) -> tuple[float, float]:
        """The power of the data in modes ``faint`` times the strongest or weaker, and their number.

        Both pass through one soft filter, so that their ratio is the variance of white noise.
        """
        damping = 2 * faint**2 * self.largest
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(data), _PROBES))
        columns = np.column_stack([data, probes])
        for _ in range(2):
            columns = damping * self.solve(columns, damping).astype(float)
        powers = np.sum(columns**2, axis=0)
        return float(powers[0]), float(powers[1:].mean())


def _lower_gram(matrix: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.asarray(blas.get_blas_funcs("syrk", [matrix])(1, matrix.T, trans=1, lower=True))

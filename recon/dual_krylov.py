"""A regularised fit in the space of the samples, for every weight from one run of Lanczos steps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Complex = NDArray[np.complex128]


class DualKrylov:
    """Minimises ‖data − Gα‖² + weight · αᵀGα over the first ``steps`` Krylov vectors of G.

    ``apply`` is G, which is symmetric and positive on samples taken as pairs of real numbers.
    Samples that are ``held`` back take no part in the fit, but are still predicted.
    """

    def __init__(
        self,
        apply: Callable[[_Complex], _Complex],
        data: _Complex,
        steps: int,
        held: NDArray[np.bool_] | None = None,
    ) -> None:
        fitted = np.ones(len(data), dtype=bool) if held is None else ~held
        steps = min(steps, 2 * len(data))
        basis, images = np.zeros((2, steps, len(data)), dtype=complex)
        vector, count, negligible = data * fitted, 0, 0.0
        while count < steps and (size := np.linalg.norm(vector)) > negligible:
            basis[count] = vector / size
            images[count] = apply(basis[count])
            vector, count = images[count] * fitted, count + 1
            negligible = 1e-9 * float(np.linalg.norm(vector))
            earlier = basis[:count].view(float)
            for _ in range(2):  # The second pass removes the first one's rounding errors.
                vector -= (earlier @ vector.view(float) @ earlier).view(complex)
        self._data, self._basis, self._images = data, basis[:count], images[:count]
        responses = (self._images * fitted).view(float)
        self._misfit = responses @ responses.T
        self._penalty = self._basis.view(float) @ responses.T
        self._pull = responses @ data.view(float)

    def solution(self, weight: float) -> _Complex:
        """α."""
        return np.asarray(self._basis.T @ self._coefficients(weight))

    def residual(self, weight: float) -> _Complex:
        """data − Gα, at every sample."""
        return np.asarray(self._data - self._images.T @ self._coefficients(weight))

    def _coefficients(self, weight: float) -> _Complex:
        cost = self._misfit + weight * self._penalty
        return np.asarray(np.linalg.lstsq(cost, self._pull, rcond=1e-14)[0], dtype=complex)

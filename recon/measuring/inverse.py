"""The linear estimate of whatever the samples measure, with next to no prior."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import blas

from recon.forward import ForwardModel, NodeBasis, check_memory, forward_model, is_narrow
from recon.grid import nyquist_pixels
from recon.solvers.modes import Array
from recon.solvers.problem import Problem
from recon.solvers.reduced import ReducedModel

_DAMPING = 0.4
"""Over a typical mode's squared gain. Weaker modes are left to the map."""
_STEPS = 40


class Inverse(ABC):
    """Works on rows: the samples over their sigma, less what the problem's free unknowns can do."""

    size: int
    _damping: float

    @abstractmethod
    def back(self, rows: Array) -> Array:
        """Aᵀ rows."""

    @abstractmethod
    def weights(self, footprint: Array) -> Array:
        """The weights g of the rows, for which Aᵀg comes close to the footprint."""

    @abstractmethod
    def image(self, rows: Array) -> Array:
        """The estimate of every pixel: the transpose of ``weights``."""

    @abstractmethod
    def _solve(self, rows: Array) -> Array:
        """(A P Aᵀ + damping)⁻¹ rows, where P confines the scene to the field."""

    def _filter(self, rows: Array) -> Array:
        # Solving again for what is left squares the damping's bias.
        once = self._solve(rows)
        return once + self._damping * self._solve(once)


def invert(problem: Problem, support: Array, data: Array) -> tuple[Inverse, Array]:
    """The inverse for a scene within ``support``, and its rows for each whitened data vector."""
    grid = problem.grid
    if not (grid.direction or is_narrow(problem.vis, grid.radius)):
        return _Iterated(problem, support), data
    model = problem.model
    if not isinstance(model, ReducedModel):
        model = ReducedModel(problem.vis, grid, problem.options.memory_mb)
    return _Factored(problem, model), np.array([model.gather(each) for each in data])


def _cell_pixels(problem: Problem) -> float:
    grid = problem.grid
    cell = grid.pixels / max(nyquist_pixels(problem.vis, grid.radius) - 1, 1)
    return float(cell ** len(grid.shape))


class _Factored(Inverse):
    """By a Cholesky factor, in single precision, which takes milliseconds for each region."""

    def __init__(self, problem: Problem, model: ReducedModel) -> None:
        grid, (rows, nodes) = problem.grid, model.shape
        check_memory(20 * rows * nodes + 8 * rows**2, problem.options.memory_mb)
        matrix = model.weighted_matrix().astype(np.float32)
        if problem.free_span.size:
            free = linalg.orth(model.gather(problem.free_span), 1e-4).astype(np.float32)
            matrix -= free @ (free.T @ matrix)
        self._basis, self._inside = model.basis, grid.inside.ravel()
        if (spread := model.basis.spread) is not None:
            # Turned so that each shape is a spot, and the field is a choice among them.
            places, turn = linalg.eigh(spread.T * grid.axis @ spread)
            self._basis = NodeBasis(grid.shape, (spread @ turn).astype(np.float32))
            self._inside = np.hypot(places, places[:, None]).ravel() < 1.02 * grid.radius
            turn = turn.astype(np.float32)
            matrix = (turn.T @ matrix.reshape(rows, *turn.shape) @ turn).reshape(rows, -1)
        self._matrix, self.size = matrix, rows
        gram = blas.ssyrk(1, matrix[:, self._inside].T, trans=1, lower=True)
        typical = float(gram.trace()) * _cell_pixels(problem) / grid.inside.sum()
        self._damping = _DAMPING * typical
        # One very precise sample, or a crowd of like ones, must not drown the rest in rounding.
        gram[np.diag_indices_from(gram)] += self._damping + 1e-5 * gram.diagonal()
        self._factor = linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)

    def back(self, rows: Array) -> Array:
        return np.asarray(self._basis.scatter(rows.astype(np.float32) @ self._matrix), dtype=float)

    def weights(self, footprint: Array) -> Array:
        nodes = self._basis.gather(footprint.astype(np.float32)) * self._inside
        return self._filter(np.asarray(self._matrix @ nodes, dtype=float))

    def image(self, rows: Array) -> Array:
        nodes = self._filter(rows).astype(np.float32) @ self._matrix
        return np.asarray(self._basis.scatter(nodes * self._inside), dtype=float)

    def _solve(self, rows: Array) -> Array:
        half = blas.strsv(self._factor, rows.astype(np.float32), lower=True)
        return np.asarray(blas.strsv(self._factor, half, lower=True, trans=1), dtype=float)


class _Iterated(Inverse):
    """By conjugate gradients, for a whole sky. They need not converge: what is left is counted."""

    def __init__(self, problem: Problem, support: Array) -> None:
        self._vis, self._grid, self._memory_mb = (
            problem.vis,
            problem.grid,
            problem.options.memory_mb,
        )
        self._weights, self._free, self._support = problem.weights, problem.free_span, support
        self._model, self.size = problem.model, len(problem.data)
        probe = self.back(np.random.default_rng(0).standard_normal(self.size))
        typical = np.average(probe**2, weights=support) * _cell_pixels(problem)
        self._damping = _DAMPING * float(typical)

    @cached_property
    def _model(self) -> ForwardModel:
        return forward_model(self._vis, self._grid, self._memory_mb)

    def __getstate__(self) -> dict[str, Any]:
        """A NUFFT's plan cannot be pickled, and is made again."""
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def back(self, rows: Array) -> Array:
        real, imaginary = np.split(self._project(rows) * self._weights, 2)
        return self._model.adjoint(real + 1j * imaginary)

    def weights(self, footprint: Array) -> Array:
        return self._filter(self._predict(footprint))

    def image(self, rows: Array) -> Array:
        return self._support * self.back(self._filter(rows))

    def _predict(self, image: Array) -> Array:
        values = self._model.forward(self._support * image)
        return self._project(np.concatenate([values.real, values.imag]) * self._weights)

    def _project(self, rows: Array) -> Array:
        return np.asarray(rows - self._free @ (self._free.T @ rows))

    def _solve(self, rows: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(dual: NDArray[Any]) -> Array:
            return np.asarray(self._predict(self.back(dual)) + self._damping * dual)

        operator = LinearOperator((self.size, self.size), normal, dtype=float)
        return np.asarray(cg(operator, rows, rtol=1e-3, maxiter=_STEPS)[0])

"""The step of a splitting method that draws a map toward the data."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from recon.forward import NodeBasis
from recon.solvers.gram import Gram
from recon.solvers.modes import Array
from recon.solvers.problem import Problem

# Single precision halves the time, and its rounding is far below any radiometer's noise.
Image = NDArray[np.float32]

_KRYLOV_STEPS = 6


class DataStep(ABC):
    """data = A x + unit noise."""

    data: Array

    @abstractmethod
    def predict(self, image: Image) -> Array:
        """A x."""

    @abstractmethod
    def back(self, data: Array) -> Image:
        """Aᵀ y."""

    @abstractmethod
    def change(self, image: Image, data: Array, tie: float, guess: Image) -> Image:
        """The d that minimises ‖data − A (image + d)‖² + tie ‖d‖²; ``guess`` is the last one."""


def data_step(problem: Problem) -> DataStep:
    """Exact through a matrix, or by the NUFFT where that would be large."""
    if problem.gram:
        return _FactoredStep(problem, problem.gram)
    return _KrylovStep(problem) if problem.is_wide else _ModalStep(problem)


class _ModalStep(DataStep):
    def __init__(self, problem: Problem) -> None:
        modes, self._basis = problem.modes, _in_single(problem.system.basis)
        self._patterns = modes.patterns.astype(np.float32)
        self._gains = modes.gains / problem.noise
        self.data = modes.data / problem.noise

    def predict(self, image: Image) -> Array:
        return np.asarray(self._gains * (self._patterns @ self._basis.gather(image)))

    def back(self, data: Array) -> Image:
        nodes = (self._gains * data).astype(np.float32) @ self._patterns
        return np.asarray(self._basis.scatter(nodes), dtype=np.float32)

    def change(self, image: Image, data: Array, tie: float, guess: Image) -> Image:
        return self.back((data - self.predict(image)) / (self._gains**2 + tie))


class _FactoredStep(DataStep):
    def __init__(self, problem: Problem, gram: Gram) -> None:
        self._gram, self._noise = gram, problem.noise
        self._basis = _in_single(problem.system.basis)
        self.data = problem.system.data / problem.noise
        self._tie: float | None = None
        self._resolution: Image | None = None
        self._estimate = np.zeros(0), np.zeros(0, dtype=np.float32)

    def predict(self, image: Image) -> Array:
        return np.asarray(
            np.divide(self._gram.matrix @ self._basis.gather(image), self._noise, dtype=float)
        )

    def back(self, data: Array) -> Image:
        return self._to_image(self._to_nodes(data / self._noise))

    def change(self, image: Image, data: Array, tie: float, guess: Image) -> Image:
        gram, noise = self._gram, self._noise
        if tie != self._tie:
            self._tie, self._resolution = tie, None
            residual = (data - self.predict(image)) * noise
            return self._to_image(self._to_nodes(gram.solve(residual, tie * noise**2)))
        # A tie that comes twice will come many times, and is worth one symmetric matrix.
        if self._resolution is None or not np.array_equal(data, self._estimate[0]):
            self._estimate = data.copy(), self._to_nodes(gram.solve(data * noise, tie * noise**2))
        if self._resolution is None:
            self._resolution = gram.resolution(tie * noise**2)
        resolved = blas.ssymv(1, self._resolution, self._basis.gather(image), lower=True)
        return self._to_image(self._estimate[1] - resolved)

    def _to_nodes(self, data: NDArray[np.floating]) -> Image:
        matrix = self._gram.matrix
        return np.asarray(data.astype(matrix.dtype) @ matrix, dtype=np.float32)

    def _to_image(self, nodes: Image) -> Image:
        return np.asarray(self._basis.scatter(nodes), dtype=np.float32)


def _in_single(basis: NodeBasis) -> NodeBasis:
    return NodeBasis(basis.shape, None if basis.spread is None else basis.spread.astype(np.float32))


class _KrylovStep(DataStep):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.data = problem.data / problem.noise

    def predict(self, image: Image) -> Array:
        return self._problem.apply(image.astype(float)) / self._problem.noise

    def back(self, data: Array) -> Image:
        return (self._problem.transpose(data) / self._problem.noise).astype(np.float32)

    def change(self, image: Image, data: Array, tie: float, guess: Image) -> Image:
        """A few conjugate-gradient steps do, since each call starts where the last ended."""
        change = guess.copy()
        residue = self.back(data - self.predict(image + change)) - tie * change
        direction, size = residue, float(np.sum(np.square(residue, dtype=float)))
        for _ in range(_KRYLOV_STEPS):
            if size == 0:
                break
            image_of = self.back(self.predict(direction)) + tie * direction
            length = size / float(np.sum(direction.astype(float) * image_of))
            change += length * direction
            residue = residue - length * image_of
            previous, size = size, float(np.sum(np.square(residue, dtype=float)))
            direction = residue + size / previous * direction
        return change

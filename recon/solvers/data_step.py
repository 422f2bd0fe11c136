"""The step of a splitting method that draws a map toward the data."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from recon.forward import NodeBasis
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
    """Exact in the singular modes, or by the NUFFT where their matrix would be large."""
    return _KrylovStep(problem) if problem.is_wide else _ModalStep(problem)


class _ModalStep(DataStep):
    def __init__(self, problem: Problem) -> None:
        modes, basis = problem.modes, problem.system.basis
        spread = None if basis.spread is None else basis.spread.astype(np.float32)
        self._basis = NodeBasis(basis.shape, spread)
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

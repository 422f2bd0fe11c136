"""Find the lattice that samples lie on, whatever its kind and orientation."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.samples import hermitian_samples
from recon.visibilities import Visibilities

# How far, in wavelengths, a sample may lie from its lattice point: room for rounded positions.
_TOLERANCE = 0.01
_FINEST = 10 * _TOLERANCE
_NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=2) if any(step)])


@dataclass(frozen=True, eq=False)
class Lattice:
    """The points k @ basis, for whole k."""

    basis: NDArray[np.float64]
    """The shortest (u, v) vectors that span it, one a row: two, or one for a linear array."""

    @property
    def spacing(self) -> float:
        return float(np.hypot(*self.basis.T).min())

    @property
    def cell_area(self) -> float:
        """The area, or for a linear array the length, that each point stands for."""
        return float(np.sqrt(np.linalg.det(self.basis @ self.basis.T)))

    @property
    def reciprocal(self) -> NDArray[np.float64]:
        """The (ξ, η) vectors by which the image repeats, one a row."""
        return np.asarray(np.linalg.pinv(self.basis).T)

    @property
    def aliases(self) -> NDArray[np.float64]:
        """The centres of the image's nearest copies, one a row."""
        steps = _NEIGHBOURS if len(self.basis) == 2 else np.array([[-1], [1]])
        return np.asarray(steps @ self.reciprocal)

    @property
    def repeat(self) -> float:
        """The distance in (ξ, η) to the image's nearest copy."""
        return float(np.hypot(*self.aliases.T).min())

    @property
    def kind(self) -> str:
        if len(self.basis) == 1:
            return "linear"
        first, second = np.hypot(*self.basis.T)
        cosine = abs(self.basis[0] @ self.basis[1]) / (first * second)
        equal = abs(first / second - 1) < 0.01
        if cosine < 0.01:
            return "square" if equal else "rectangular"
        return "hexagonal" if equal and abs(cosine - 0.5) < 0.01 else "oblique"

    def indices(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        """The k of the lattice point at each (u, v) row."""
        return np.asarray(np.rint(points @ self.reciprocal.T), dtype=np.int64)

    def misplacement(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The vector from its lattice point to each (u, v) row."""
        return np.asarray(points - self.indices(points) @ self.basis)

    def alias_free(
        self, xi: NDArray[np.float64], eta: NDArray[np.float64], scene_radius: float = 1.0
    ) -> NDArray[np.bool_]:
        """True where no copy of a scene of that radius reaches."""
        free = np.hypot(xi, eta) < 1
        for centre_xi, centre_eta in self.aliases:
            free &= np.hypot(xi - centre_xi, eta - centre_eta) >= scene_radius
        return np.asarray(free)


def lattice_of(baselines: NDArray[np.float64]) -> Lattice | None:
    """The lattice of (u, v) rows that have no values yet."""
    u, v = baselines.T
    return find_lattice(Visibilities(u, v, np.zeros(len(u), dtype=complex)))


def find_lattice(vis: Visibilities) -> Lattice | None:
    """The coarsest lattice through the origin that holds every sample, if there is one."""
    samples = hermitian_samples(vis, 3 * _TOLERANCE)
    points = samples.points[np.argsort(samples.length)]
    points = points[np.hypot(*points.T) > 0]
    if len(points) == 0:
        return None
    # Steps between neighbours are short, so a rough basis already indexes them rightly.
    steps = points[scipy.spatial.KDTree(points).query(points, k=2)[1][:, 1]] - points
    vectors = np.concatenate([steps, points])
    vectors = vectors[np.argsort(np.hypot(*vectors.T), kind="stable")]
    basis = vectors[:1]
    if vis.direction is None:
        aside = np.abs(vectors @ [-basis[0, 1], basis[0, 0]]) > _FINEST * np.hypot(*basis[0])
        if not aside.any():
            return None
        basis = np.array([basis[0], vectors[np.argmax(aside)]])
    while (lattice := _reduced(basis)) is not None:
        lattice, stray = _fitted(lattice, vectors)
        if stray is None:
            measured = np.column_stack([vis.u, vis.v])[vis.used]
            exact = np.linalg.lstsq(lattice.indices(measured), measured)[0]
            lattice = _canonical(np.asarray(exact, dtype=float))
            return (
                lattice if np.hypot(*lattice.misplacement(measured).T).max() <= _TOLERANCE else None
            )
        # Euclid's algorithm: the stray's remainder replaces a basis vector, halving the cell.
        share = np.abs(lattice.reciprocal @ stray)
        if share.max() < 0.01:
            return None
        basis = lattice.basis.copy()
        basis[np.argmax(share)] = stray
    return None


def _canonical(basis: NDArray[np.float64]) -> Lattice:
    """Of a lattice's equally short bases, the same one whatever the samples' order and rounding."""
    vectors = _NEIGHBOURS @ basis if len(basis) == 2 else np.concatenate([basis, -basis])
    angle = (np.arctan2(vectors[:, 1], vectors[:, 0]) + 1e-3) % (2 * np.pi)
    vectors = vectors[angle < np.pi][np.argsort(angle[angle < np.pi])]
    chosen = []
    for _ in basis:
        length = np.hypot(*vectors.T)
        first = np.argmax(length < 1.001 * length.min())
        chosen.append(vectors[first])
        vectors = np.delete(vectors, first, axis=0)
    return Lattice(np.array(chosen))


def _reduced(basis: NDArray[np.float64]) -> Lattice | None:
    """Lagrange's reduction to the shortest basis; None if that is too fine to mean anything."""
    while True:
        basis = basis[np.argsort(np.hypot(*basis.T))]
        if np.hypot(*basis[0]) < _FINEST:
            return None
        overlap = basis[-1] @ basis[0] / (basis[0] @ basis[0])
        if len(basis) == 1 or abs(overlap) <= 0.501:
            return Lattice(basis)
        basis = np.array([basis[0], basis[1] - np.rint(overlap) * basis[0]])


def _fitted(
    lattice: Lattice, vectors: NDArray[np.float64]
) -> tuple[Lattice, NDArray[np.float64] | None]:
    """Refit the basis to ever longer vectors, until one is found that is off the lattice."""
    lengths = np.hypot(*vectors.T)
    reach = np.hypot(*lattice.basis.T).max()
    while True:
        reach *= 2
        near = vectors[lengths <= reach]
        errors = lattice.misplacement(near)
        strays = np.hypot(*errors.T) > max(4 * _TOLERANCE, lattice.spacing / 10)
        if strays.any():
            return lattice, errors[np.argmax(strays)]
        change = np.linalg.lstsq(lattice.indices(near), errors)[0]
        lattice = Lattice(lattice.basis + change)
        if len(near) == len(vectors):
            return lattice, None

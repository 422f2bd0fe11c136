"""Forward models: the visibilities that a map on a grid would give.

The map holds T_B less a uniform level, or T′ if there is no pattern; ``recon.contrast`` takes the
level's own response out of the data. A model covers the antenna patterns, obliquity, fringe washing
and, on a focused bench, the exact path from each horn to each pixel.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from recon.errors import DataError
from recon.fourier import grid_transform
from recon.grid import PixelGrid
from recon.heights import fastest_fringe, foreshortening
from recon.kernel import kernel_blocks, mean_power
from recon.visibilities import Visibilities

MEMORY_MB = 1000.0
"""The most that a model's matrices may take, unless the user allows more."""


class MemoryLimitError(DataError):
    """A model's matrices would take more than the limit."""


class ForwardModel(ABC):
    """A linear map from real pixels to the complex samples that are not flagged."""

    def __init__(self, vis: Visibilities, grid: PixelGrid) -> None:
        self.vis = vis.select(vis.used)
        self.grid = grid

    @abstractmethod
    def forward(self, image: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The visibilities of a map of the grid's shape."""

    @abstractmethod
    def adjoint(self, values: NDArray[np.complex128]) -> NDArray[np.float64]:
        """The transpose: Re⟨forward(x), y⟩ = ⟨x, adjoint(y)⟩."""


def forward_model(
    vis: Visibilities, grid: PixelGrid, memory_mb: float | None = None
) -> ForwardModel:
    """A NUFFT operator where the model is a Fourier transform, and a matrix where it is not."""
    return FourierModel(vis, grid) if is_transform(vis) else MatrixModel(vis, grid, memory_mb)


def is_transform(vis: Visibilities) -> bool:
    """Whether the response is a Fourier transform of the map times one gain."""
    return vis.geometry == "far" and not vis.element_patterns


class FourierModel(ForwardModel):
    """The far field with one pattern for all elements, in memory that grows only linearly."""

    def __init__(self, vis: Visibilities, grid: PixelGrid) -> None:
        super().__init__(vis, grid)
        sine = np.hypot(grid.xi, grid.eta)
        self.gain: NDArray[np.float64] = np.where((sine < 1) & _in_front(vis, grid), grid.cell, 0.0)
        """T′ dξ dη for each kelvin of each pixel."""
        if vis.has_pattern:
            zeta = np.sqrt(np.maximum(1 - sine**2, _least_zeta(grid) ** 2))
            self.gain = self.gain * mean_power(self.vis, grid.xi, grid.eta) / zeta
        # Fringe washing is the mean over the band, across which each baseline's length changes.
        vis, bands = self.vis, self.vis.sample_bandwidths
        washing = bands.max(initial=0) * fastest_fringe(vis, grid.radius)
        nodes, shares = np.polynomial.legendre.leggauss(4 + int(3 * washing) if washing else 1)
        self._shares = shares / 2
        stretch = 1 + np.outer(nodes, bands) / 2
        u, v = (stretch * vis.u).ravel(), (stretch * vis.v).ravel()
        w = None if vis.w is None else (stretch * vis.w).ravel()
        self._transform = grid_transform(u, v, w, grid)

    def forward(self, image: NDArray[np.float64]) -> NDArray[np.complex128]:
        by_frequency = self._transform.to_samples(image * self.gain).reshape(len(self._shares), -1)
        return np.asarray(self._shares @ by_frequency)

    def adjoint(self, values: NDArray[np.complex128]) -> NDArray[np.float64]:
        return self._transform.to_pixels(np.outer(self._shares, values).ravel()).real * self.gain


@dataclass(frozen=True, eq=False)
class NodeBasis:
    """Gathers a map onto the few nodes at which the response has to be worked out.

    Over a narrow field the response is band-limited, so its values at about 50 × 50 nodes give it
    at every pixel. The matrix then keeps its size however fine the map is.
    """

    shape: tuple[int, ...]
    spread: NDArray[np.floating] | None = None
    """(pixels, nodes), with orthonormal columns, for either axis. With none, pixels are nodes."""

    def gather(self, images: NDArray[np.floating]) -> NDArray[np.floating]:
        """From (..., *shape) to (..., nodes)."""
        if self.spread is not None:
            images = self.spread.T @ images @ self.spread
        return images.reshape(*images.shape[: -len(self.shape)], -1)

    def scatter(self, nodes: NDArray[np.floating]) -> NDArray[np.floating]:
        """The transpose of ``gather``."""
        if self.spread is None:
            return nodes.reshape(*nodes.shape[:-1], *self.shape)
        side = self.spread.shape[1]
        return np.asarray(
            self.spread @ nodes.reshape(*nodes.shape[:-1], side, side) @ self.spread.T
        )


class MatrixModel(ForwardModel):
    """Any instrument, as a real matrix: the samples' real parts, then their imaginary parts."""

    def __init__(self, vis: Visibilities, grid: PixelGrid, memory_mb: float | None = None) -> None:
        super().__init__(vis, grid)
        self.basis, xi, eta, mixing = _node_basis(self.vis, grid)
        count = len(self.vis)
        check_memory(16 * count * len(xi), memory_mb)
        self.matrix = np.empty((2 * count, len(xi)))
        real, imaginary, start = self.matrix[:count], self.matrix[count:], 0
        for block in kernel_blocks(self.vis, xi, eta, _least_zeta(grid)):
            rows = slice(start, start := start + len(block))
            for part, values in ((real, block.real), (imaginary, block.imag)):
                if mixing is not None:
                    values = mixing @ values.reshape(-1, *mixing.shape) @ mixing.T
                part[rows] = values.reshape(len(block), -1)
        self.matrix *= np.ravel(_in_front(vis, grid)) * grid.cell

    def forward(self, image: NDArray[np.float64]) -> NDArray[np.complex128]:
        real, imaginary = np.split(self.matrix @ self.basis.gather(image), 2)
        return np.asarray(real + 1j * imaginary)

    def adjoint(self, values: NDArray[np.complex128]) -> NDArray[np.float64]:
        nodes = np.concatenate([values.real, values.imag]) @ self.matrix
        return np.asarray(self.basis.scatter(nodes), dtype=float)


def check_memory(needed_bytes: float, memory_mb: float | None) -> None:
    """Refuse, before allocating it, more than the limit."""
    limit_mb = memory_mb or MEMORY_MB
    if needed_bytes > limit_mb * 1e6:
        raise MemoryLimitError(
            f"this needs about {needed_bytes / 1e6:.0f} MB of matrices, over the limit of "
            f"{limit_mb:g} MB: raise memory_mb, or use a Fourier method such as nufft"
        )


def is_narrow(vis: Visibilities, radius: float) -> bool:
    """Whether a 2-D field's response is smooth enough for its matrix to be made on few nodes."""
    # Near the horizon it is not, and a measured 2-D pattern need not be anywhere.
    even = vis.geometry == "focused" or not vis.element_patterns
    return radius < 0.55 and even and vis.direction is None


def _node_basis(
    vis: Visibilities, grid: PixelGrid
) -> tuple[NodeBasis, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64] | None]:
    """The basis for a grid, its nodes' ξ and η, and what turns values there into coefficients."""
    if is_narrow(vis, grid.radius):
        # The margin is for the slow change of the patterns and ranges across the field.
        highest = (
            fastest_fringe(vis, np.sqrt(2) * grid.radius) * (1 + vis.sample_bandwidths.max()) + 1
        )
        frequencies = np.linspace(0, highest, int(16 * highest * grid.radius) + 32)
        phase = 2 * np.pi * np.outer(grid.axis, frequencies)
        shapes, sizes, _ = linalg.svd(np.hstack([np.cos(phase), np.sin(phase)]), False)
        shapes = shapes[:, sizes > 1e-4 * sizes[0]]
        if shapes.shape[1] < grid.pixels:
            nodes = np.sort(linalg.qr(shapes.T, mode="r", pivoting=True)[1][: shapes.shape[1]])
            xi, eta = np.meshgrid(grid.axis[nodes], grid.axis[nodes])
            basis = NodeBasis(grid.shape, np.ascontiguousarray(shapes))
            return basis, xi.ravel(), eta.ravel(), linalg.inv(shapes[nodes])
    return NodeBasis(grid.shape), grid.xi.ravel(), grid.eta.ravel(), None


def _in_front(vis: Visibilities, grid: PixelGrid) -> NDArray[np.bool_] | bool:
    """False behind a tilted array, where a source would only be the twin of one in front."""
    if vis.w is None or is_narrow(vis, grid.radius):
        return True
    return foreshortening(vis, grid.xi, grid.eta) > 0


def _least_zeta(grid: PixelGrid) -> float:
    """1/ζ is endless at the horizon, but its mean over the last pixel is not."""
    return float(np.sqrt(grid.step / 2))

"""Parts of a scene. Lengths are metres on the ground for a focused bench, else cosines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError

Array = NDArray[np.float64]

MAX_CORNERS = 2000
_FARTHEST = 1e6


class Region(ABC):
    name: str
    shape: ClassVar[str]

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""

    @abstractmethod
    def contains(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """True for each point inside."""

    @abstractmethod
    def moved(self, dx: float, dy: float) -> Self:
        """The same region elsewhere."""

    def outline(self) -> Array:
        """A closed line round it, as (points, 2)."""
        left, right, bottom, top = self.bounds
        return np.array([[left, right, right, left, left], [bottom, bottom, top, top, bottom]]).T

    def _check(self, *sizes: float) -> None:
        label = f"the {self.shape} {self.name}".strip()
        if not all(size > 0 for size in sizes):
            raise DataError(f"{label} must have a size above zero")
        if not np.all(np.abs(self.bounds) < _FARTHEST):
            raise DataError(f"{label} must be given by finite numbers, in metres or as cosines")


@dataclass(frozen=True)
class Circle(Region):
    x: float
    y: float
    radius: float
    name: str = ""
    shape: ClassVar[str] = "circle"

    def __post_init__(self) -> None:
        self._check(self.radius)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y, radius = self.x, self.y, self.radius
        return x - radius, x + radius, y - radius, y + radius

    def contains(self, x: Array, y: Array) -> NDArray[np.bool_]:
        return np.asarray((x - self.x) ** 2 + (y - self.y) ** 2 <= self.radius**2)

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, x=self.x + dx, y=self.y + dy)

    def outline(self) -> Array:
        turn = self.radius * np.exp(2j * np.pi * np.linspace(0, 1, 65))
        return np.column_stack([self.x + turn.real, self.y + turn.imag])


@dataclass(frozen=True)
class _Box(Region):
    x: float
    y: float
    width: float
    height: float

    def __post_init__(self) -> None:
        self._check(self.width, self.height)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        across, up = self.width / 2, self.height / 2
        return self.x - across, self.x + across, self.y - up, self.y + up

    def contains(self, x: Array, y: Array) -> NDArray[np.bool_]:
        left, right, bottom, top = self.bounds
        return np.asarray((left <= x) & (x <= right) & (bottom <= y) & (y <= top))

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, x=self.x + dx, y=self.y + dy)


@dataclass(frozen=True)
class Rectangle(_Box):
    """``x`` and ``y`` are its centre."""

    name: str = ""
    shape: ClassVar[str] = "rectangle"


@dataclass(frozen=True, eq=False)
class Mask(_Box):
    """The true ``cells`` of a grid that fills a rectangle, with the first row at the top."""

    cells: NDArray[np.bool_]
    name: str = ""
    shape: ClassVar[str] = "mask"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cells", np.nan_to_num(np.asarray(self.cells, dtype=float)) != 0)
        if self.cells.ndim != 2 or not self.cells.any():
            raise DataError("a mask needs rows and columns, with a cell that is not zero")

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Mask) and (self.bounds, self.name) == (other.bounds, other.name)
        return same and isinstance(other, Mask) and np.array_equal(self.cells, other.cells)

    def __hash__(self) -> int:
        return hash((self.bounds, self.name))

    def contains(self, x: Array, y: Array) -> NDArray[np.bool_]:
        (rows, columns), (left, _, _, top) = self.cells.shape, self.bounds
        row = np.clip(np.nan_to_num((top - y) / self.height) * rows, 0, rows - 1)
        column = np.clip(np.nan_to_num((x - left) / self.width) * columns, 0, columns - 1)
        return np.asarray(super().contains(x, y) & self.cells[row.astype(int), column.astype(int)])


@dataclass(frozen=True)
class Polygon(Region):
    corners: tuple[tuple[float, float], ...]
    name: str = ""
    shape: ClassVar[str] = "polygon"

    def __post_init__(self) -> None:
        corners = np.asarray(self.corners, dtype=float)
        if corners.ndim != 2 or corners.shape[1] != 2 or not 3 <= len(corners) <= MAX_CORNERS:
            raise DataError(f"a polygon needs 3 to {MAX_CORNERS:,} corners, each an x and a y")
        object.__setattr__(self, "corners", tuple((x, y) for x, y in corners.tolist()))
        self._check()
        self._check(np.linalg.matrix_rank(corners - corners[0]) - 1)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y = np.transpose(self.corners)
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    def contains(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """A point is inside if a ray from it crosses an odd number of sides."""
        inside = np.zeros(np.broadcast(x, y).shape, dtype=bool)
        for (x0, y0), (x1, y1) in zip(self.corners, np.roll(self.corners, 1, axis=0), strict=True):
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, corners=tuple((x + dx, y + dy) for x, y in self.corners))

    def outline(self) -> Array:
        return np.array([*self.corners, self.corners[0]])

"""Edges in a map: its differences, which way the edges run, and where exactly they lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.solvers.data_step import Image

# Lengths are in cells of the resolution, λ/2D. The values were set on random simulated scenes,
# whose errors change by a few percent when any one is doubled or halved.
_FRAME_WIDTHS = (0.5, 1.2)
_AGREEMENT = 8
_EDGE_WIDTH = 0.3
_TWIST = 0.6
_EDGE_REACH = 0.5
_MOST_NARROWING = 5.0
_STRIP = 32


def differences(image: Image) -> Image:
    """Steps between neighbours, wrapping round at the ends, along a new first axis.

    In 2-D each block of four pixels gives its slope along ξ, its slope along η and its twist. The
    two slopes are then measured at one point, so that they can be turned to follow an edge.
    """
    above = np.roll(image, -1, axis=0)
    if image.ndim == 1:
        return (above - image)[None]
    # The sums and differences across a block's two diagonals give all three.
    right, opposite = np.roll(image, -1, axis=1), np.roll(above, -1, axis=1)
    steps = np.empty((3, *image.shape), dtype=image.dtype)
    rising, falling = opposite - image, right - above
    np.add(rising, falling, out=steps[0])
    np.subtract(rising, falling, out=steps[1])
    opposite += image
    right += above
    np.subtract(opposite, right, out=steps[2])
    steps *= 0.5
    return steps


def differences_transposed(steps: Image) -> Image:
    if steps.ndim == 2:
        return np.asarray(np.roll(steps[0], 1) - steps[0])
    total = np.roll(steps[0], 1, axis=1) - steps[0]
    rise = np.roll(steps[1] + steps[2], 1, axis=1) + steps[1] - steps[2]
    return np.asarray((np.roll(total + rise, 1, axis=0) + total - rise) / 2)


@dataclass(frozen=True, eq=False)
class Penalty:
    """A weighted total variation."""

    weights: Image
    turn: tuple[Image, Image] | None = None
    """Cosine and sine of the local frame in which each slope costs apart; None for their length."""

    def shrink(self, steps: Image, threshold: float) -> Image:
        """The proximal map."""
        limit = threshold * self.weights
        if self.turn is None:
            length = np.sqrt(np.einsum("k...,k...->...", steps, steps))
            return np.asarray(steps * (np.maximum(length - limit, 0) / np.maximum(length, 1e-30)))
        cosine, sine = self.turn
        turned = cosine * steps[0] + sine * steps[1], cosine * steps[1] - sine * steps[0], steps[2]
        first, second, twist = (
            np.minimum(np.maximum(t, -m), m) for t, m in zip(turned, limit, strict=True)
        )
        shrunk = steps.copy()
        shrunk[0] -= cosine * first - sine * second
        shrunk[1] -= cosine * second + sine * first
        shrunk[2] -= twist
        return shrunk


def plain_penalty(shape: tuple[int, ...]) -> Penalty:
    """The ordinary total variation, which is free across the wrap at the map's ends."""
    return Penalty(np.pad(np.ones([side - 1 for side in shape], dtype=np.float32), (0, 1)))


def steered_penalty(image: Image, cell: float, faint: float) -> Penalty:
    """A penalty that spares the edges that a map has, and still charges for bending them.

    ``cell`` is the resolution in pixels, and an edge much higher than ``faint`` is nearly free.
    The frame is found modulo 90°, so that a corner is as cheap as a straight edge.
    """
    inner = plain_penalty(image.shape).weights
    along_xi, along_eta, _ = differences(image) * inner
    size = np.sqrt(along_xi**2 + along_eta**2) + np.float32(1e-6 * faint)
    double = _doubled(along_xi / size, along_eta / size)
    quadruple = _doubled(*double)
    frame = np.zeros_like(double)
    for width in _FRAME_WIDTHS:
        # A wider average is less noisy, but counts only where the edges within it agree.
        mean = np.array([_blur(size * part, width * cell) for part in quadruple])
        mean /= _blur(size, width * cell)
        frame += mean * ((mean[0] ** 2 + mean[1] ** 2) ** (_AGREEMENT / 2) * width)
    angle = np.arctan2(frame[1], frame[0]) / 4
    turn = np.cos(angle), np.sin(angle)
    nearby = _blur(size, _EDGE_WIDTH * cell)
    excess = sum(
        _blur(size * part, _EDGE_WIDTH * cell) * own
        for part, own in zip(double, _doubled(*turn), strict=True)
    )
    first, second = (
        1 / (1 + np.abs(nearby + side * excess) * (cell / 2 / faint)) for side in (1, -1)
    )
    weights = np.array([first, second, _TWIST * np.minimum(first, second)]) * inner
    return Penalty(weights.astype(np.float32), turn)


def _doubled(cosine: Image, sine: Image) -> Image:
    """The cosine and sine of twice the angle."""
    return np.array([cosine**2 - sine**2, 2 * cosine * sine])


def sharpen(image: NDArray[np.float64], cell: float, faint: float) -> NDArray[np.float64]:
    """Narrow each edge about its mid-level, as far as its height above ``faint`` fixes its place.

    A solver has to spread an edge over two or three pixels in order to place it between them.
    """
    slope = np.array(np.gradient(_blur(image, _EDGE_WIDTH / 2 * cell)))
    across = _EDGE_REACH * cell * slope / np.maximum(np.hypot(*slope), 1e-30)
    here = np.indices(image.shape)
    sides = [_between_pixels(image, here + side * across) for side in (-1, 1)]
    low, high = np.min([image, *sides], axis=0), np.max([image, *sides], axis=0)
    gain = np.clip((high - low) / faint, 1, _MOST_NARROWING)
    steady = image + (_blur(image, 0.1 * cell) - image) * (1 - 1 / gain)
    middle = (low + high) / 2
    return np.asarray(np.clip(middle + gain * (steady - middle), low, high))


def _between_pixels(image: NDArray[np.float64], places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Linear interpolation at rows and columns, which stop at the map's sides."""
    places = np.clip(places, 0, len(image) - 1)
    row, column = before = np.minimum(places.astype(int), len(image) - 2)
    down, along = places - before
    upper, lower = (
        image[each, column] * (1 - along) + image[each, column + 1] * along
        for each in (row, row + 1)
    )
    return np.asarray(upper + (lower - upper) * down)


def _blur(field: NDArray[Any], pixels: float) -> NDArray[Any]:
    """A Gaussian blur out to 3σ, mirrored at the sides.

    As products with a banded matrix it is several times quicker than scipy.ndimage's.
    """
    reach = int(3 * pixels + 0.5)
    apart = np.arange(-reach, _STRIP + reach) - np.arange(_STRIP)[:, None]
    band = np.exp(-0.5 * (apart / pixels) ** 2) * (np.abs(apart) <= reach)
    band = (band / band[0].sum()).astype(field.dtype)
    for _ in range(2):
        padded = np.pad(field, ((reach, reach), (0, 0)), "symmetric")
        strips = (padded[top : top + _STRIP + 2 * reach] for top in range(0, len(field), _STRIP))
        field = np.vstack([band[: len(s) - 2 * reach, : len(s)] @ s for s in strips]).T
    return np.ascontiguousarray(field)

"""Edges in a map: its differences, which way the edges run, and where exactly they lie."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from recon.solvers.data_step import Image

# Lengths are in cells of the resolution, λ/2D. The values were set on random simulated scenes,
# whose errors change by a few percent when any one is doubled or halved.
_FRAME_WIDTHS = (0.5, 1.2)
_AGREEMENT = 8
_EDGE_WIDTH = 0.3
_TWIST = 0.6
_EDGE_REACH = 0.5
_MOST_NARROWING = 5.0


def differences(image: Image) -> Image:
    """Steps between neighbours, wrapping round at the ends, along a new first axis.

    In 2-D each block of four pixels gives its slope along ξ, its slope along η and its twist. The
    two slopes are then measured at one point, so that they can be turned to follow an edge.
    """
    above = np.roll(image, -1, axis=0)
    if image.ndim == 1:
        return (above - image)[None]
    total, rise = (above + image) / 2, (above - image) / 2
    next_total, next_rise = np.roll(total, -1, axis=1), np.roll(rise, -1, axis=1)
    return np.array([next_total - total, next_rise + rise, next_rise - rise])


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
        return np.asarray(
            steps - [cosine * first - sine * second, cosine * second + sine * first, twist]
        )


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
    slope = along_xi + 1j * along_eta
    size = np.abs(slope) + np.float32(1e-6 * faint)
    double = (slope / size) ** 2
    frame = np.zeros_like(slope)
    for width in _FRAME_WIDTHS:
        # A wider average is less noisy, but counts only where the edges within it agree.
        mean = _blur(size * double**2, width * cell) / _blur(size, width * cell)
        frame += mean * np.abs(mean) ** _AGREEMENT * width
    angle = np.angle(frame) / 4
    nearby = _blur(size, _EDGE_WIDTH * cell)
    excess = (_blur(size * double, _EDGE_WIDTH * cell) * np.exp(-2j * angle)).real
    first, second = (
        1 / (1 + np.abs(nearby + side * excess) * (cell / 2 / faint)) for side in (1, -1)
    )
    weights = np.array([first, second, _TWIST * np.minimum(first, second)]) * inner
    return Penalty(weights.astype(np.float32), (np.cos(angle), np.sin(angle)))


def sharpen(image: NDArray[np.float64], cell: float, faint: float) -> NDArray[np.float64]:
    """Narrow each edge about its mid-level, as far as its height above ``faint`` fixes its place.

    A solver has to spread an edge over two or three pixels in order to place it between them.
    """
    slope = np.array(np.gradient(_blur(image, _EDGE_WIDTH / 2 * cell)))
    across = _EDGE_REACH * cell * slope / np.maximum(np.hypot(*slope), 1e-30)
    here = np.indices(image.shape)
    sides = [
        ndimage.map_coordinates(image, here + s * across, order=1, mode="nearest") for s in (-1, 1)
    ]
    low, high = np.min([image, *sides], axis=0), np.max([image, *sides], axis=0)
    gain = np.clip((high - low) / faint, 1, _MOST_NARROWING)
    steady = image + (_blur(image, 0.1 * cell) - image) * (1 - 1 / gain)
    middle = (low + high) / 2
    return np.asarray(np.clip(middle + gain * (steady - middle), low, high))


def _blur(field: NDArray[np.inexact], pixels: float) -> NDArray[np.inexact]:
    return np.asarray(ndimage.gaussian_filter(field, pixels, truncate=3))

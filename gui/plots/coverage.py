"""The (u, v) plane filling in. Points are stamped into one image, so a redraw never grows."""

import math
from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from pyqtgraph.Qt import QtCore

from gui.plots.canvas import Canvas, SmoothImage, plain_plot
from gui.theme import BLUE, MUTED, ORANGE, RED

_SIDE = 512
_EMPTY, _PLANNED, _MEASURED, _RETAKEN, _FLAGGED = range(5)
_COLOURS = ("#ffffff", "#ccd3db", BLUE, ORANGE, RED)
_MARK_RADIUS = 8


class Coverage(Canvas):
    """Each baseline and its mirror image: planned, measured, flagged, or measured again."""

    def __init__(self) -> None:
        super().__init__()
        self.good: set[int] = set()
        self.flagged: set[int] = set()
        """Points that have had a bad reading; those also in ``good`` were measured again."""
        self._centres = np.zeros((2, 0, 1, 2), dtype=np.intp)
        self._dots = np.zeros((_SIDE, _SIDE), np.uint8)
        self._marks = np.zeros_like(self._dots)
        self._marks_stale = False
        self._dot = _offsets(1)
        self._plot = plain_plot("v (wavelengths)", "u (wavelengths)")
        self._plot.setAspectLocked()
        self._image = SmoothImage()
        self._image.setLookupTable(np.array([pg.mkColor(c).getRgb() for c in _COLOURS], np.uint8))
        self._plot.addItem(self._image)
        self.addItem(self._plot)
        self.clear_plan()

    @property
    def planned(self) -> int:
        return len(self._centres[0])

    @staticmethod
    def key() -> str:
        """The legend, as markup."""
        entries = (
            ("●", 1, "planned"),
            ("●", 2, "measured"),
            ("✕", 4, "flagged"),
            ("○", 3, "retaken"),
        )
        return " &nbsp;".join(
            f"<b style='color: {_COLOURS[n]}'>{mark}</b>&nbsp;<span style='color: {MUTED}'>{name}"
            "</span>"
            for mark, n, name in entries
        )

    def clear_plan(self) -> None:
        self.set_plan(np.zeros((0, 2)))

    def set_plan(self, baselines: NDArray[np.float64]) -> None:
        """(u, v) of each point, or for sweeps a row of them along each point's arc."""
        baselines = baselines if baselines.ndim == 3 else baselines[:, None]
        self.good, self.flagged = set(), set()
        reach = 1.06 * float(np.abs(baselines).max(initial=0)) or 1.0
        both = np.array([baselines, -baselines])[..., ::-1]
        self._centres = ((both / reach + 1) * _SIDE / 2).astype(np.intp)
        self._dot = _offsets(np.clip(0.17 * _SIDE / math.sqrt(baselines.size / 2 + 1), 1, 6))
        self._dots[:] = self._marks[:] = _EMPTY
        self._stamp(self._dots, range(len(baselines)), self._dot, _PLANNED)
        self.redraw()
        self._image.setRect(QtCore.QRectF(-reach, -reach, 2 * reach, 2 * reach))
        self._plot.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)

    def mark_good(self, points: Collection[int]) -> None:
        self.good.update(points)
        self._stamp(self._dots, points, self._dot, _MEASURED)
        self._marks_stale |= not self.flagged.isdisjoint(points)
        self.invalidate()

    def mark_flagged(self, points: Collection[int]) -> None:
        self.good.difference_update(points)
        self.flagged.update(points)
        self._stamp(self._dots, points, self._dot, _PLANNED)
        self._marks_stale = True
        self.invalidate()

    def redraw(self) -> None:
        if self._marks_stale:
            self._marks_stale = False
            disc = _offsets(_MARK_RADIUS + 2)
            ring = disc[np.hypot(*disc.T) > _MARK_RADIUS - 2]
            cross = disc[np.abs(np.abs(disc[:, 0]) - np.abs(disc[:, 1])) <= 2]
            self._marks[:] = _EMPTY
            self._stamp(self._marks, self.flagged & self.good, ring, _RETAKEN, once=True)
            self._stamp(self._marks, self.flagged - self.good, cross, _FLAGGED, once=True)
        self._image.setImage(np.maximum(self._dots, self._marks), levels=(0, len(_COLOURS)))

    def _stamp(
        self,
        layer: NDArray[np.uint8],
        points: Collection[int],
        shape: NDArray[np.intp],
        ink: int,
        once: bool = False,
    ) -> None:
        """Along the whole of each point's arc, or ``once`` at its middle."""
        along = [self._centres.shape[2] // 2] if once else slice(None)
        pixels = self._centres[:, list(points)][:, :, along, None] + shape
        layer[pixels[..., 0], pixels[..., 1]] = ink


def _offsets(radius: float) -> NDArray[np.intp]:
    """The pixels of a disc, from its centre."""
    square = np.mgrid[-12:13, -12:13].reshape(2, -1).T
    return np.asarray(square[np.hypot(*square.T) <= radius + 0.3])

"""A map with its colour bar, the point under the cursor, and a line for a profile."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui

from gui.calculation_process.picture import LINE_COLOUR, VEIL, Picture, Point
from gui.plots.canvas import Canvas, plain_plot
from gui.theme import MUTED


class MapPlot(Canvas):
    pointed = QtCore.Signal(object)
    """The point under the cursor, or None once it leaves the plot."""
    line_moved = QtCore.Signal()
    zoomed = QtCore.Signal()
    """By the operator, not by a new picture."""

    def __init__(self, hint: str) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.plot = plain_plot(movable=True)
        self.plot.setAspectLocked()
        self._fitted = True
        self.plot.getViewBox().sigRangeChangedManually.connect(self._moved_by_hand)
        # Or each change of the pane's shape would leave the map smaller.
        self.plot.getViewBox().sigResized.connect(lambda *_: self.fit() if self._fitted else None)
        self.image, self._veil = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        self.bar = pg.ColorBarItem(width=14, colorMap="inferno", interactive=False)
        self.bar.setImageItem(self.image)
        self.bar.axis.enableAutoSIPrefix(False)
        self.bar.axis.setWidth(None)
        # Level with the map's own axis. A margin, since an axis loses its size while hidden.
        for side in ("left", "bottom"):
            self.bar.hideAxis(side)
        self.bar.layout.setContentsMargins(5, 1, 1, 39)
        self.line = pg.LineSegmentROI(
            [(0, 0), (1, 0)],
            pen=pg.mkPen(LINE_COLOUR, width=2),
            handlePen=LINE_COLOUR,
            # The default turns yellow, which is lost on a warm scene.
            hoverPen=pg.mkPen(LINE_COLOUR, width=4),
            handleHoverPen=pg.mkPen(LINE_COLOUR, width=3),
        )
        self.line.hide()
        self.line.sigRegionChanged.connect(lambda *_: self.line_moved.emit())
        self.plot.addItem(self.image)
        self.plot.addItem(self._veil)
        self.plot.addItem(self.line, ignoreBounds=True)
        self.addItem(self.plot, 0, 0)
        self.addItem(self.bar, 0, 1)
        self._hint = hint
        self.scene().sigMouseMoved.connect(self._hover)
        self.show_picture(None)

    def show_picture(self, picture: Picture | None) -> None:
        earlier, self.picture = self.picture, picture
        self.ci.setVisible(picture is not None)
        self.viewport().update()
        if picture is None:
            return
        left, right, bottom, top = picture.extent
        rectangle = QtCore.QRectF(left, bottom, right - left, top - bottom)
        self.image.setImage(picture.values, autoLevels=False, rect=rectangle)
        self.bar.setLevels(picture.levels)
        self._veil.setVisible(picture.aliased is not None)
        if picture.aliased is not None:
            veil = picture.aliased.astype(np.uint8)
            self._veil.setImage(veil, levels=(0, 1), lut=VEIL, rect=rectangle)
        if earlier is None or _labels(earlier) != _labels(picture):
            for side in ("bottom", "left"):
                self.plot.getAxis(side).setScale(picture.axis_scale)
            self.plot.setLabel("bottom", picture.axis_label(0))
            self.plot.setLabel("left", picture.axis_label(1))
            self.plot.showAxis("left", bool(picture.axes[1]))
            self.bar.axis.setLabel(picture.unit_label)
        # A zoom and the line are kept while the same field is imaged again.
        slack = 0.05 * (right - left)
        if earlier is None or not np.allclose(earlier.extent, picture.extent, 0, slack):
            self.fit()
            inset, middle = 0.1 * (right - left), (bottom + top) / 2
            self.set_line_ends((left + inset, middle), (right - inset, middle))

    def say(self, hint: str) -> None:
        """What stands in place of a map while there is none."""
        self._hint = hint
        self.viewport().update()

    def fit(self) -> None:
        self._fitted = True
        if self.picture is not None:
            extent = self.picture.extent
            self.plot.setRange(xRange=extent[:2], yRange=extent[2:], padding=0.01)

    def zoom(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of what is in view, less the blank beside the map."""
        assert self.picture is not None
        view, whole = np.array(self.plot.viewRange()), np.reshape(self.picture.extent, (2, 2))
        seen = np.clip(view, whole[:, :1], whole[:, 1:])
        left, right, bottom, top = (seen if np.diff(seen).all() else view).ravel().tolist()
        return left, right, bottom, top

    def zoom_as(self, other: "MapPlot") -> None:
        self._fitted = other._fitted
        self.plot.setRange(other.plot.viewRect(), padding=0)

    def line_ends(self) -> tuple[Point, Point]:
        start, end = (self.line.mapToParent(handle.pos()) for handle in self.line.getHandles())
        return (start.x(), start.y()), (end.x(), end.y())

    def set_line_ends(self, start: Point, end: Point) -> None:
        """Move the line, without a signal."""
        self.line.blockSignals(True)
        self.line.setState({"pos": (0, 0), "size": (1, 1), "angle": 0, "points": [start, end]})
        self.line.blockSignals(False)

    def drawForeground(self, painter: Any, _rectangle: Any) -> None:
        if self.picture is None:
            painter.resetTransform()
            painter.setPen(pg.mkColor(MUTED))
            options = QtGui.QTextOption(QtCore.Qt.AlignmentFlag.AlignCenter)
            room = QtCore.QRectF(self.viewport().rect().adjusted(20, 0, -20, 0))
            painter.drawText(room, self._hint, options)

    def mouseDoubleClickEvent(self, _event: Any) -> None:
        self.fit()
        self.zoomed.emit()

    def leaveEvent(self, event: Any) -> None:
        super().leaveEvent(event)
        self.pointed.emit(None)

    def _moved_by_hand(self, *_: object) -> None:
        self._fitted = False
        self.zoomed.emit()

    def _hover(self, position: Any) -> None:
        view = self.plot.getViewBox()
        if self.picture is not None and view.sceneBoundingRect().contains(position):
            point = view.mapSceneToView(position)
            self.pointed.emit((point.x(), point.y()))
        else:
            self.pointed.emit(None)


def _labels(picture: Picture) -> tuple[object, ...]:
    return picture.axes, picture.length_unit, picture.unit

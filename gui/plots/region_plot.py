"""A map on which regions are drawn, dragged and resized.

They are painted in screen pixels over the plot, so they behave alike in a field of any size.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui

from gui.calculation_process.picture import Point
from gui.plots.map_plot import MapPlot
from recon.errors import DataError
from recon.measuring.regions import Circle, Polygon, Rectangle, Region

Qt = QtCore.Qt
Drag = Callable[[Point], Region]
"""What a region becomes with the pointer at a point."""

_REACH_PX = 7
_CLICKED_PX = 20
"""The half width of a shape that was placed with a click and no drag."""
_MOST_HANDLES = 50


class RegionPlot(MapPlot):
    drawn = QtCore.Signal(object)
    edited = QtCore.Signal(int, object)
    picked = QtCore.Signal(int)
    """The region that was clicked, or -1."""
    removal_wanted = QtCore.Signal()

    def __init__(self, hint: str) -> None:
        self.regions: Sequence[Region] = ()
        self._selected, self._tool = -1, ""
        self._drag: Drag | None = None
        self._corners: list[Point] = []
        self._pointer: Point = (0, 0)
        super().__init__(hint)

    def show_regions(self, regions: Sequence[Region], selected: int, tool: str) -> None:
        """``tool`` is the shape that the next press begins, if any."""
        if tool != self._tool or len(regions) != len(self.regions):
            self._corners, self._drag = [], None
        self.regions, self._selected, self._tool = regions, selected, tool
        self.viewport().setCursor(
            Qt.CursorShape.CrossCursor if tool else Qt.CursorShape.ArrowCursor
        )
        self.viewport().update()

    def pixel_of(self, point: Point) -> Any:
        scene = self.plot.getViewBox().mapViewToScene(QtCore.QPointF(*point))
        return self.viewportTransform().map(scene)

    def mousePressEvent(self, event: Any) -> None:
        self._pointer = point = self._point(event)
        inside = self.picture is not None and self._frame().contains(self.pixel_of(point))
        if not inside or event.button() != Qt.MouseButton.LeftButton:
            super().mousePressEvent(event)
        elif self._tool == "polygon":
            self._add_corner(point)
        elif self._tool:
            self._corners = [point]
            self._drag = _circle_about(point) if self._tool == "circle" else _box_from(point)
        else:
            index, drag = self._under(point)
            self.picked.emit(index)
            self._drag = drag
            if drag is None:
                super().mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        self._pointer = point = self._point(event)
        if self._drag and not self._tool:
            with suppress(DataError):  # It has no size just here.
                self.edited.emit(self._selected, self._drag(point))
        elif self._corners:
            self.viewport().update()
        else:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: Any) -> None:
        drag, self._drag = self._drag, None
        if drag and self._tool:
            start, end = self._corners.pop(), self._point(event)
            if self._near(start, end):
                half = _CLICKED_PX * self.plot.viewRect().width() / self._frame().width()
                round_one = self._tool == "circle"
                self.drawn.emit(
                    Circle(*start, half) if round_one else Rectangle(*start, 2 * half, 2 * half)
                )
            else:
                with suppress(DataError):
                    self.drawn.emit(drag(end))
            self.viewport().update()
        elif not drag:
            super().mouseReleaseEvent(event)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        if self._corners:
            self._add_corner(self._point(event))
        elif not self._tool and self._under(self._point(event))[1] is None:
            super().mouseDoubleClickEvent(event)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.removal_wanted.emit()
        else:
            super().keyPressEvent(event)

    def drawForeground(self, painter: Any, rectangle: Any) -> None:
        super().drawForeground(painter, rectangle)
        if self.picture is None:
            return
        painter.save()
        painter.resetTransform()
        painter.setClipRect(self._frame())
        painter.setRenderHint(painter.RenderHint.Antialiasing)
        for index, region in enumerate(self.regions):
            self._paint_region(painter, region, index == self._selected)
        if self._drag and self._tool:
            with suppress(DataError):
                self._paint_line(painter, self._drag(self._pointer).outline())
        elif self._corners:
            self._paint_line(painter, [*self._corners, self._pointer])
            self._paint_handle(painter, self._corners[0])
        painter.restore()

    def _add_corner(self, point: Point) -> None:
        """A click on the first corner or the last ends the polygon."""
        corners = self._corners
        if not corners or not any(self._near(point, corners[n]) for n in (0, -1)):
            corners.append(point)
        else:
            with suppress(DataError):  # Too few corners yet.
                self.drawn.emit(Polygon(tuple(corners)))
        self.viewport().update()

    def _under(self, point: Point) -> tuple[int, Drag | None]:
        """The selected region's handles come first, then the line's, then the smallest region."""
        if 0 <= self._selected < len(self.regions):
            chosen = self.regions[self._selected]
            centre = np.reshape(chosen.bounds, (2, 2)).mean(axis=1)
            for place, drag in _handles(chosen):
                # A tiny region must keep a middle to be moved by.
                if self._near(point, place) and math.dist(point, place) < math.dist(point, centre):
                    return self._selected, drag
        if self.line.isVisible() and any(self._near(point, end) for end in self.line_ends()):
            return -1, None
        x, y = np.array(point)[:, None]
        if not (hit := [n for n, region in enumerate(self.regions) if region.contains(x, y)[0]]):
            return -1, None
        index = min(hit, key=lambda n: np.ptp(self.regions[n].outline(), axis=0).prod())
        region = self.regions[index]
        return index, lambda to: region.moved(to[0] - point[0], to[1] - point[1])

    def _paint_region(self, painter: Any, region: Region, selected: bool) -> None:
        self._paint_line(painter, region.outline())
        left, right, _, top = region.bounds
        metrics = painter.fontMetrics()
        name = metrics.elidedText(region.name, Qt.TextElideMode.ElideRight, 160)
        box = QtCore.QRectF(0, 0, metrics.horizontalAdvance(name) + 8, metrics.height())
        box.moveCenter(self.pixel_of(((left + right) / 2, top)) - QtCore.QPointF(0, 13))
        painter.fillRect(box, QtGui.QColor(0, 0, 0, 170))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)
        for place, _ in _handles(region) if selected else ():
            self._paint_handle(painter, place)

    def _paint_line(self, painter: Any, points: Any) -> None:
        # One affine step for all the points, since each call into Qt may wait for the bench.
        frame, view = self._frame(), self.plot.viewRect()
        x, y = np.transpose(points)
        path = pg.arrayToQPath(
            frame.left() + (x - view.left()) * frame.width() / view.width(),
            frame.bottom() - (y - view.top()) * frame.height() / view.height(),
        )
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for colour, width in (("k", 3.5), ("w", 1.5)):  # Seen on any palette.
            painter.setPen(pg.mkPen(colour, width=width))
            painter.drawPath(path)

    def _paint_handle(self, painter: Any, place: Point) -> None:
        painter.setPen(pg.mkPen("k"))
        painter.setBrush(pg.mkBrush("w"))
        painter.drawEllipse(self.pixel_of(place), 4, 4)

    def _frame(self) -> Any:
        box = self.plot.getViewBox()
        return self.viewportTransform().mapRect(box.mapRectToScene(box.rect()))

    def _point(self, event: Any) -> Point:
        pixel = event.position().toPoint() if hasattr(event, "position") else event.pos()
        point = self.plot.getViewBox().mapSceneToView(self.mapToScene(pixel))
        return point.x(), point.y()

    def _near(self, one: Point, other: Point) -> bool:
        apart = self.pixel_of(one) - self.pixel_of(other)
        return math.hypot(apart.x(), apart.y()) <= _REACH_PX


def _circle_about(centre: Point, name: str = "") -> Drag:
    return lambda to: Circle(*centre, math.dist(centre, to), name)


def _box_from(corner: Point, name: str = "") -> Drag:
    x, y = corner
    return lambda to: Rectangle(
        (x + to[0]) / 2, (y + to[1]) / 2, abs(to[0] - x), abs(to[1] - y), name
    )


def _corner_of(polygon: Polygon, n: int) -> Drag:
    return lambda to: replace(
        polygon, corners=(*polygon.corners[:n], to, *polygon.corners[n + 1 :])
    )


def _handles(region: Region) -> list[tuple[Point, Drag]]:
    if isinstance(region, Circle):
        rim = region.x + region.radius, region.y
        return [(rim, _circle_about((region.x, region.y), region.name))]
    if isinstance(region, Rectangle):
        corners = [(x, y) for x, y in region.outline()[:4].tolist()]
        return [(at, _box_from(corners[n - 2], region.name)) for n, at in enumerate(corners)]
    if isinstance(region, Polygon) and len(region.corners) <= _MOST_HANDLES:
        return [(at, _corner_of(region, n)) for n, at in enumerate(region.corners)]
    return []

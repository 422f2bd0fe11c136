"""What the plots have in common."""

from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtWidgets

_FRAME_MS = 200


def plain_plot(left: str = "", bottom: str = "", movable: bool = False) -> Any:
    """A plot with no menu, and no unit prefixes that would rescale its axes."""
    plot = pg.PlotItem(enableMenu=False)
    plot.hideButtons()
    plot.setMouseEnabled(movable, movable)
    for side, text in (("left", left), ("bottom", bottom)):
        plot.getAxis(side).enableAutoSIPrefix(False)
        plot.getAxis(side).setStyle(maxTickLevel=1)
        if text:
            plot.setLabel(side, text)
    return plot


class Canvas(pg.GraphicsLayoutWidget):
    """Redraws a few times a second at most, and only while it is on the screen."""

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setAcceptDrops(False)
        self.setMinimumSize(120, 100)
        self.ci.setContentsMargins(0, 4, 6, 0)
        self._stale = False
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._catch_up)

    def sizeHint(self) -> Any:
        return self.minimumSize()  # So that the layout's shares decide, not pyqtgraph's default.

    def redraw(self) -> None:
        """Bring the items up to date with the data."""

    def invalidate(self) -> None:
        self._stale = True
        if self.isVisible() and not self._timer.isActive():
            self._timer.start(_FRAME_MS)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._catch_up()

    def _catch_up(self) -> None:
        if self._stale:
            self._stale = False
            self.redraw()


class SmoothImage(pg.ImageItem):
    """An image, with row 0 at the bottom, that is interpolated as it is scaled."""

    def __init__(self) -> None:
        super().__init__(axisOrder="row-major")

    def paint(self, painter: Any, *rest: Any) -> None:
        painter.setRenderHint(painter.RenderHint.SmoothPixmapTransform)
        super().paint(painter, *rest)

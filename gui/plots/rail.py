"""The rail and its horns, seen from above."""

import math
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from gui.theme import BLUE, LINE, MUTED, ORANGE
from instrument.config import BenchConfig
from instrument.geometry import Pose

Qt = QtCore.Qt
_REDRAW_MS = 80


class Rail(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(150, 130)
        self.pose: Pose | None = None
        self._config: BenchConfig | None = None
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.update)

    def show_pose(self, config: BenchConfig | None, pose: Pose | None) -> None:
        self._config, self.pose = config, pose
        if not self._timer.isActive():
            self._timer.start(_REDRAW_MS)

    def caption(self) -> list[str]:
        if self._config is None or self.pose is None:
            return ["Position not known", ""]
        structure = self._config.structure
        if structure.kind == "rail":
            rail = structure.to_rail(self.pose)
            place = f"{rail.arc1_m * 1e3:.1f} mm, {rail.arc2_m * 1e3:.1f} mm, {rail.angle_deg:.1f}°"
        else:
            place = "({:.0f}, {:.0f}) and ({:.0f}, {:.0f}) mm".format(*(m * 1e3 for m in self.pose))
        return [place, self.pose.describe(self._config.wavelength_m)]

    def paintEvent(self, _event: Any) -> None:
        painter = QtGui.QPainter(self)
        painter.setRenderHint(painter.RenderHint.Antialiasing)
        text_height = 2 * self.fontMetrics().lineSpacing()
        height = self.height() - text_height
        painter.setPen(QtGui.QColor(MUTED))
        painter.drawText(
            QtCore.QRect(0, height, self.width(), text_height),
            Qt.AlignmentFlag.AlignCenter,
            "\n".join(self.caption()),
        )
        if self._config is not None:
            painter.translate(self.width() / 2, height / 2)
            self._draw(painter, self._config, min(self.width(), height) / 2 - 14)
        painter.end()

    def _draw(self, painter: Any, config: BenchConfig, radius: float) -> None:
        structure, pixels_per_m = config.structure, radius / config.structure.reach_m
        painter.drawText(QtCore.QPointF(radius + 4, -4), "x")
        painter.drawText(QtCore.QPointF(5, -radius - 4), "y")
        painter.setPen(QtGui.QPen(QtGui.QColor(LINE), 1))
        painter.drawEllipse(QtCore.QPointF(), radius, radius)
        painter.drawLine(QtCore.QLineF(-radius - 8, 0, radius + 8, 0))
        painter.drawLine(QtCore.QLineF(0, -radius - 8, 0, radius + 8))
        if self.pose is None:
            return
        if structure.kind == "rail":
            turn_rad = math.radians(structure.to_rail(self.pose).angle_deg)
            end = QtCore.QPointF(math.cos(turn_rad), -math.sin(turn_rad)) * radius
            pen = QtGui.QPen(QtGui.QColor("#9aa5b1"), 6)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            painter.drawLine(-end, end)
        size = max(config.horns.diameter_m * pixels_per_m / 2, 9.0)
        for name, (x_m, y_m), colour in (("1", self.pose[:2], BLUE), ("2", self.pose[2:], ORANGE)):
            x, y = x_m * pixels_per_m, -y_m * pixels_per_m
            horn = QtCore.QRectF(x - size, y - size, 2 * size, 2 * size)
            painter.setPen(QtGui.QColor("white"))
            painter.setBrush(QtGui.QColor(colour))
            painter.drawEllipse(horn)
            painter.drawText(horn, Qt.AlignmentFlag.AlignCenter, name)

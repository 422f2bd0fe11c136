"""Esc stops the bench, unless it has a list or a menu to close."""

from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

_LOOK_EVERY_MS = 50


class Escape(QtCore.QObject):
    """A drop-down list closes before Qt gives its Esc to the shortcut, so this remembers it."""

    def __init__(self, window: Any, stop: Callable[[], None]) -> None:
        super().__init__(window)
        self._stop, self._popup = stop, False
        self.action = QtGui.QAction(window, shortcut="Esc", autoRepeat=False)
        self.action.triggered.connect(self._pressed)
        # Polled as well, so that no missed signal can leave the key dead.
        QtCore.QTimer(self, interval=_LOOK_EVERY_MS, timeout=self._look).start()
        QtWidgets.QApplication.instance().focusChanged.connect(self._focus_moved)

    def _pressed(self, *_: Any) -> None:
        if not self._popup:
            self._stop()
        self._look()

    def _look(self) -> None:
        self._popup = QtWidgets.QApplication.activePopupWidget() is not None

    def _focus_moved(self, *_: Any) -> None:
        self._popup |= QtWidgets.QApplication.activePopupWidget() is not None

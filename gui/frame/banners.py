"""The window's banners lie over its lower edge, so that none moves a button under the pointer."""

from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.widgets import Banner, column

_MARGIN = 8


class Banners(QtWidgets.QWidget):
    def __init__(self, under: Any, *banners: Banner) -> None:
        super().__init__(under)
        self._banners = banners
        self.setLayout(column(*banners))
        self.layout().setContentsMargins(0, 0, 0, 0)
        for banner in banners:
            banner.said.connect(self._place)
        under.installEventFilter(self)

    def eventFilter(self, _watched: Any, event: Any) -> bool:
        if event.type() == QtCore.QEvent.Type.Resize:
            self._place()
        return False

    def _place(self) -> None:
        room = self.parentWidget().rect().adjusted(_MARGIN, 0, -_MARGIN, -_MARGIN)
        self.setVisible(any(not banner.isHidden() for banner in self._banners))
        self.layout().invalidate()
        height = max(self.heightForWidth(room.width()), self.minimumSizeHint().height())
        self.setGeometry(room.x(), room.bottom() + 1 - height, room.width(), height)
        self.raise_()

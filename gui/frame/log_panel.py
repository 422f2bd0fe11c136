"""Everything that the bench and the window have had to say."""

import time

from pyqtgraph.Qt import QtGui, QtWidgets

from gui.theme import LEVEL_COLOURS
from instrument.roles import Level

_MOST_LINES = 5000


class LogPanel(QtWidgets.QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES, placeholderText="Log")
        self.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.setAcceptDrops(False)
        self.document().setDocumentMargin(2)  # Or the usual height shows a line fewer.

    def add(self, level: Level, message: str) -> None:
        bar = self.verticalScrollBar()
        following = bar.value() == bar.maximum()
        style = QtGui.QTextCharFormat()
        style.setForeground(QtGui.QColor(LEVEL_COLOURS[level]))
        cursor = QtGui.QTextCursor(self.document())
        cursor.movePosition(cursor.MoveOperation.End)
        if not self.document().isEmpty():
            cursor.insertBlock()
        kind = "" if level == "info" else f"{level}: "
        cursor.insertText(f"{time.strftime('%H:%M:%S')}  {kind}{' '.join(message.split())}", style)
        if following:
            bar.setValue(bar.maximum())

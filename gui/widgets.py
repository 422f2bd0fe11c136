"""Small widgets that every view uses. None of them reads a user's text as markup."""

import html
from collections.abc import Callable, Iterable
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

Qt = QtCore.Qt
_Policy = QtWidgets.QSizePolicy.Policy


def label(text: str = "", look: str = "", wrap: bool = False) -> Any:
    made = QtWidgets.QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("look", look)
    made.setWordWrap(wrap)
    if wrap:
        # Or one long file name, which cannot be wrapped, would widen the whole window.
        policy = made.sizePolicy()
        policy.setHorizontalPolicy(_Policy.Ignored)
        made.setSizePolicy(policy)
    return made


def restyle(widget: Any, text: str, look: str) -> None:
    widget.setText(text)
    if widget.property("look") != look:
        widget.setProperty("look", look)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so it is always given markup, escaped."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def button(text: str, clicked: Callable[[], object], look: str = "", tip: str = "") -> Any:
    made = QtWidgets.QPushButton(text)
    made.setProperty("look", look)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(lambda *_: clicked())
    return made


def choices(entries: Iterable[tuple[str, Any]]) -> Any:
    """A drop-down list of texts, each with its value."""
    box = _List()
    box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.setSizePolicy(_Policy.Expanding, _Policy.Fixed)
    for text, value in entries:
        box.addItem(text, value)
    return box


def number_field(least: int, most: int, value: int, unit: str = "") -> Any:
    return _Number(minimum=least, maximum=most, value=value, suffix=unit)


def choose(box: Any, value: Any, text: str = "") -> None:
    """Select a value of a drop-down list. With a ``text``, add the value if it is not there."""
    values = [box.itemData(n) for n in range(box.count())]
    if value in values:
        box.setCurrentIndex(values.index(value))
    elif text:
        box.addItem(text, value)
        box.setCurrentIndex(len(values))


def row(*parts: Any) -> Any:
    """Widgets and layouts side by side; None is a stretch, and (part, n) takes n shares."""
    return _filled(QtWidgets.QHBoxLayout(), parts)


def column(*parts: Any) -> Any:
    return _filled(QtWidgets.QVBoxLayout(), parts)


def form(*rows: tuple[str, Any]) -> Any:
    layout = QtWidgets.QFormLayout()
    layout.setFieldGrowthPolicy(layout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(5)
    for name, field in rows:
        layout.addRow(name, field)
    return layout


def card(title: str, *parts: Any) -> Any:
    box = QtWidgets.QGroupBox(title)
    box.setLayout(column(*parts))
    box.layout().setContentsMargins(9, 6, 9, 8)
    return box


def holder(layout: Any) -> Any:
    widget = QtWidgets.QWidget()
    widget.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    return widget


def side_panel(letters: int, *parts: Any) -> Any:
    """A column as wide as that many letters, which scrolls on a screen too low for it."""
    area = QtWidgets.QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(inner := holder(column(*parts)))
    wanted = letters * area.fontMetrics().horizontalAdvance("n")
    area.setFixedWidth(max(wanted, inner.minimumSizeHint().width() + 20))
    return area


def _filled(layout: Any, parts: Iterable[Any]) -> Any:
    layout.setSpacing(6)
    for entry in parts:
        part, share = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QtWidgets.QLayout):
            layout.addLayout(part, share)
        else:
            layout.addWidget(part, share)
    return layout


class _List(QtWidgets.QComboBox):
    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # Scrolling past a list must not throw a switch or change the bench.


class _Number(QtWidgets.QSpinBox):
    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Line(QtWidgets.QLabel):
    """One line of text, shortened to fit, whose changes never move anything else."""

    def __init__(self, text: str = "", look: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("look", look)
        self.setSizePolicy(_Policy.Ignored, _Policy.Fixed)
        self.setText(text)

    def paintEvent(self, _event: Any) -> None:
        text = " ".join(self.text().splitlines())
        shown = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, self.width())
        painter = QtGui.QPainter(self)
        painter.setPen(self.palette().color(self.foregroundRole()))
        painter.drawText(self.rect(), self.alignment(), shown)
        painter.end()


class Banner(QtWidgets.QFrame):
    """A message with its buttons. Unlike a dialog, it never comes between the operator and Stop."""

    said = QtCore.Signal()

    def __init__(self, look: str, *buttons: Any) -> None:
        super().__init__()
        self.setProperty("look", look)
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(row((self.message, 1), *buttons))
        self.layout().setContentsMargins(10, 5, 6, 5)
        self.hide()

    def say(self, text: str) -> None:
        if text != self.message.text():
            self.message.setText(text)
            self.setVisible(bool(text))
            self.said.emit()

"""A bench configuration as a form, in a dialog that leaves Stop within reach."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from gui.file_dialogs import ask_to_save
from gui.operating.form_page import FormPage
from gui.theme import INK, RED
from gui.widgets import Banner, Line, button, column, restyle, row
from instrument.errors import BenchError
from sarad.editing.bench_form import BenchForm
from sarad.editing.fields import Place
from sarad.failures import describe_failure

_TYPING_MS = 400


class BenchEditor(QtWidgets.QDialog):
    def __init__(
        self, parent: Any, form: BenchForm, folder: Path, saved: Callable[[Path], None]
    ) -> None:
        super().__init__(parent.window())
        self._form, self._folder, self._saved = form, folder, saved
        self._problems: dict[Place, str] = {}
        self.setWindowTitle(f"Edit {form.path.name}" if form.path else "New bench")
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._check)
        self.sections = QtWidgets.QListWidget()
        self.sections.setFixedWidth(22 * self.fontMetrics().horizontalAdvance("n"))
        self.sections.setStyleSheet("QListView::item { padding: 4px; }")
        self.sections.currentRowChanged.connect(self._show_page)
        self._area = QtWidgets.QScrollArea(widgetResizable=True)
        self._area.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.device_name = QtWidgets.QLineEdit(placeholderText="a new device's name")
        self.device_name.setFixedWidth(self.sections.width())
        self.add_button = button("Add device", self._add_device)
        self.status = Line()
        self.save_button = button("Save", self._save, "main")
        self.save_as_button = button("Save as…", self._ask_for_name)
        self.discard_button = button("Discard", self.accept)
        self.question: Banner = Banner(
            "offer", self.discard_button, button("Keep editing", lambda: self.question.say(""))
        )
        left = column((self.sections, 1), self.device_name, self.add_button)
        last = row(
            (self.status, 1), button("Cancel", self.reject), self.save_as_button, self.save_button
        )
        self.setLayout(column((row(left, (self._area, 1)), 1), self.question, last))
        for each in self.findChildren(QtWidgets.QPushButton):
            each.setAutoDefault(False)
        self._list(())
        # Below the header, so that it does not cover Stop.
        frame = parent.window().geometry()
        self.resize(min(980, frame.width() - 40), max(frame.height() - 130, 400))
        self.move(frame.x() + 20, frame.y() + 80)

    def keyPressEvent(self, event: Any) -> None:
        """Enter in a field must not press some button."""
        if event.key() not in (QtCore.Qt.Key.Key_Return, QtCore.Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def reject(self) -> None:
        if self._form.changed and self.question.isHidden():
            self.question.say("The changes have not been saved.")
        elif not self._form.changed:
            super().reject()

    def done(self, result: int) -> None:
        super().done(result)
        self.deleteLater()

    def _list(self, place: Place) -> None:
        self._pages = self._form.pages()
        self.sections.blockSignals(True)
        self.sections.clear()
        self.sections.addItems([page.title for page in self._pages])
        self.sections.blockSignals(False)
        self.sections.setCurrentRow(self._page_of(place))

    def _page_of(self, place: Place) -> int:
        within = [n for n, page in enumerate(self._pages) if place[: len(page.place)] == page.place]
        return within[-1]  # The first page's place is empty, so it takes what no other does.

    def _show_page(self, number: int) -> None:
        page = self._pages[number]
        self.page = FormPage(self._form, page)
        self.page.edited.connect(self._typing.start)
        # Later, since the widget that asks for it is about to be replaced.
        queued = QtCore.Qt.ConnectionType.QueuedConnection
        self.page.reshaped.connect(partial(self._list, page.place), queued)
        self._area.setWidget(self.page)
        self._check()

    def _add_device(self) -> None:
        name = self.device_name.text().strip() or f"device{len(self._form.devices) + 1}"
        if name not in self._form.devices:
            self._form.use_driver(name, "")
        self.device_name.clear()
        self._list(("devices", name))

    def _check(self) -> None:
        self._typing.stop()
        self._problems = self._form.problems()
        pages = {place: self._page_of(place) for place in self._problems}
        for n, page in enumerate(self._pages):
            item, wrong = self.sections.item(n), n in pages.values()
            item.setText(page.title + "  ✕" * wrong)
            item.setForeground(QtGui.QColor(RED if wrong else INK))
        here = self.sections.currentRow()
        self.page.show_problems({p: why for p, why in self._problems.items() if pages[p] == here})
        if count := len(self._problems):
            text = f"{count} {'entries need' if count > 1 else 'entry needs'} attention: see ✕"
            restyle(self.status, text, "problem")
        else:
            restyle(self.status, "An empty field takes the value shown in grey.", "muted")

    def _is_sound(self) -> bool:
        self._check()
        for place in list(self._problems)[:1]:
            self.sections.setCurrentRow(self._page_of(place))
            self._area.ensureWidgetVisible(self.page.fields.get(place, self.page))
        return not self._problems

    def _save(self, path: Path | None = None) -> None:
        if path is None and self._form.path is None:
            self._ask_for_name()
        elif self._is_sound():
            try:
                self._form.save(path)
            except (BenchError, OSError, ValueError) as error:
                self.question.say(f"Not saved: {describe_failure(error)}")
                return
            self.accept()
            if self._form.path:
                self._saved(self._form.path)

    def _ask_for_name(self) -> None:
        if self._is_sound():
            wanted = self._form.path or self._folder / "bench.toml"
            ask_to_save(self, "Save the bench", wanted, [".toml"], self._save)

"""Which bench to use, and the state of each of its devices."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtGui, QtWidgets

from gui.bench_thread.worker import Simulation, Source
from gui.file_dialogs import ALL_FILES, BENCH_FILES, ask_to_open
from gui.operating.bench_editor import BenchEditor
from gui.services import Services
from gui.theme import AMBER, GREEN, LEVEL_COLOURS, MUTED, RED
from gui.widgets import button, card, choices, choose, column, form, holder, row, tooltip
from instrument.errors import ConfigError
from sarad.editing.bench_form import BenchForm

_SCENES = (("letters EMI", "emi"), ("metal plate", "plate"), ("liquid nitrogen", "ln2"))
_BUILDS = (("perfect", "perfect"), ("careful", "careful"), ("ordinary workshop", "workshop"))
_SPEEDS = (("real time", 1.0), ("10 ×", 10.0), ("60 ×", 60.0), ("as fast as it can", math.inf))


class ConnectionPanel(QtWidgets.QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._client = services, services.bench
        self.bench = choices([("Simulated bench", "")])
        self.scene, self.speed = choices(_SCENES), choices(_SPEEDS)
        self.build = choices(_BUILDS)
        self.build.setToolTip("How well the rail is made. Any but a perfect one needs a survey.")
        choose(self.speed, Simulation().speed)
        self.manual = QtWidgets.QCheckBox("No motors or load switches")
        self.manual.setToolTip("You are asked to place each load and to set the horns.")
        for path in services.preferences.recent:
            if path.suffix.lower() == ".toml":
                self.bench.addItem(path.name, str(path))
        for box in (self.bench, self.scene, self.build, self.speed):
            box.activated.connect(lambda *_: self.use_choice())
        self.manual.clicked.connect(lambda *_: self.use_choice())
        self._open = button("Open…", self.ask_for_configuration, tip="Open a bench configuration")
        self.new_button = button("New…", self._new, tip="Describe your own bench in a form")
        self.edit_button = button("Edit…", self._edit, tip="Change this bench's configuration")
        self.editor: BenchEditor | None = None
        own_scene = button("Open…", self._ask_for_scene, tip="A picture, or a grid in kelvin")
        self._simulation = holder(
            form(
                ("Scene", row(self.scene, own_scene)),
                ("Build", self.build),
                ("Speed", self.speed),
                ("", self.manual),
            )
        )
        self.connect_button = button("Connect", self._client.connect_bench, "main")
        self.disconnect_button = button("Disconnect", self._client.disconnect_bench)
        self.check_button = button(
            "Check", self._client.check, tip="Question each device. Nothing moves."
        )
        self.devices = QtWidgets.QTextEdit(readOnly=True)
        self.devices.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.devices.setAcceptDrops(False)
        self._shown: Any = None
        buttons = row(self.connect_button, self.disconnect_button, self.check_button)
        self.setLayout(
            column(
                card(
                    "Bench",
                    self.bench,
                    row(self._open, self.new_button, self.edit_button),
                    self._simulation,
                    buttons,
                ),
                (card("Devices", self.devices), 1),
            )
        )
        self.layout().setContentsMargins(0, 0, 0, 0)
        self._client.changed.connect(self._refresh)

    def use(self, source: Source) -> None:
        """The simulator is connected at once. A real bench waits for Connect."""
        if isinstance(source, Path):
            source = source.absolute()
            choose(self.bench, str(source), source.name)
            self._services.preferences.note_file(source)
        else:
            choose(self.bench, "")
        self.bench.setToolTip(tooltip(self.bench.currentData()))
        self._client.use(source, connect=isinstance(source, Simulation))

    @property
    def may_change(self) -> bool:
        """A real bench is disconnected on purpose, never by a slip in a list."""
        client = self._client
        return client.idle and (client.simulated or not client.state.connected)

    def open_configuration(self, path: Path) -> None:
        if self.may_change:
            self.use(path)
        else:
            self._services.failed.emit(
                "finish the work in hand and disconnect, to open another bench"
            )

    def ask_for_configuration(self) -> None:
        folder = self._services.preferences.folder
        ask_to_open(self, "Open a bench", folder, BENCH_FILES, self.open_configuration)

    def _new(self) -> None:
        self._show_editor(lambda: BenchForm.new(self._services.preferences.folder))

    def _edit(self) -> None:
        self._show_editor(lambda: BenchForm.open(self.bench.currentData()))

    def _show_editor(self, form: Callable[[], BenchForm]) -> None:
        if self.editor is None:
            try:
                self.editor = BenchEditor(
                    self, form(), self._services.preferences.folder, self._saved
                )
            except ConfigError as error:
                self._services.failed.emit(str(error))
                return
            self.editor.finished.connect(lambda *_: setattr(self, "editor", None))
        self.editor.show()
        self.editor.activateWindow()

    def _saved(self, path: Path) -> None:
        self._services.told.emit(f"wrote {path}")
        if self.may_change:
            self.use(path)
        else:
            self._services.failed.emit(
                f"{path.name} is saved, but not in use yet: disconnect, and choose it again"
            )

    def _ask_for_scene(self) -> None:
        def chosen(path: Path) -> None:
            if self.may_change:
                choose(self.scene, str(path), path.name)
                self.use_choice()

        ask_to_open(self, "Open a scene", self._services.preferences.folder, ALL_FILES, chosen)

    def use_choice(self) -> None:
        simulation = Simulation(
            self.scene.currentData(),
            self.speed.currentData(),
            self.manual.isChecked(),
            self.build.currentData(),
        )
        self.use(Path(name) if (name := self.bench.currentData()) else simulation)

    def _refresh(self) -> None:
        client, state = self._client, self._client.state
        for widget in (self.bench, self._open, self.new_button, self._simulation):
            widget.setEnabled(self.may_change)
        self.edit_button.setEnabled(self.may_change and isinstance(client.source, Path))
        self._simulation.setVisible(not isinstance(client.source, Path))
        known = client.idle and state.config is not None
        self.connect_button.setEnabled(known and not state.connected)
        self.disconnect_button.setEnabled(client.ready)
        self.check_button.setEnabled(known)
        if (lines := self._device_lines()) != self._shown:
            self._shown = lines
            self.devices.clear()
            cursor = self.devices.textCursor()
            for text, colour, bold in lines:
                style = QtGui.QTextCharFormat()
                style.setForeground(QtGui.QColor(colour))
                style.setFontWeight(QtGui.QFont.Weight.Bold if bold else QtGui.QFont.Weight.Normal)
                cursor.insertText(text, style)
            self.devices.moveCursor(QtGui.QTextCursor.MoveOperation.Start)

    def _device_lines(self) -> list[tuple[str, str, bool]]:
        """Pieces of text, each with its colour and whether it is bold."""
        state, lines = self._client.state, []
        for name in dict.fromkeys([*state.roles, *state.findings]):
            lines.append((f"{name}   ", LEVEL_COLOURS["info"], True))
            if roles := state.roles.get(name):
                lines.append((*self._device_state(name), True))
                lines.append(("\n" + ", ".join(roles).replace("_", " "), MUTED, False))
            findings = state.findings.get(name, ())
            if not findings and name in state.identities:
                lines.append((f"\n{state.identities[name]}", LEVEL_COLOURS["info"], False))
            for finding in findings:
                text = "; ".join(filter(None, (finding.message, finding.advice)))
                lines.append((f"\n{text}", LEVEL_COLOURS[finding.level], False))
            lines.append(("\n\n", MUTED, False))
        return lines[:-1]

    def _device_state(self, name: str) -> tuple[str, str]:
        client, state = self._client, self._client.state
        if any(finding.level == "error" for finding in state.findings.get(name, ())):
            return "✕ failed", RED
        if name not in state.identities:
            return "○ not connected", MUTED
        if client.faulted and client.stopped_by:
            if "positioner" in state.roles[name]:
                return f"■ {client.stopped_by}: clear the cause, then press Home", AMBER
        elif client.faulted:
            return "? in doubt: press Check", AMBER
        if "positioner" in state.roles[name] and not state.by_hand:
            homed = state.homed or client.pose is not None
            return f"● connected, {'homed' if homed else 'not homed'}", GREEN
        return "● connected", GREEN

"""The menu bar, and the keys."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pyqtgraph.Qt import QtCore, QtGui

from gui.bench_thread.worker import Simulation
from gui.file_dialogs import RUN_FILES, ask_to_open
from gui.frame.escape import Escape
from gui.services import Services
from gui.widgets import sentence
from simulators.bench.fault_names import FAULTS


class Openers(NamedTuple):
    """What the File menu has the window do."""

    ask_for_file: Callable[[], None]
    ask_for_bench: Callable[[], None]
    open_path: Callable[[Path], None]
    offer_resume: Callable[[Path], None]


def add_menus(window: Any, services: Services, openers: Openers, tabs: Any, log: Any) -> None:
    client = services.bench
    files = window.menuBar().addMenu("&File")
    _add(files, "&Open a run, table or map…", openers.ask_for_file, "Ctrl+O")
    _add(files, "Open a &bench…", openers.ask_for_bench, "Ctrl+B")
    _add(
        files,
        "Re&sume a run…",
        lambda: ask_to_open(
            window, "Resume", services.preferences.folder, RUN_FILES, openers.offer_resume
        ),
    )
    recent = files.addMenu("&Recent")
    recent.aboutToShow.connect(partial(_list_recent, recent, services, openers))
    files.addSeparator()
    _add(files, "&Quit", window.close, "Ctrl+Q")

    bench = window.menuBar().addMenu("&Bench")
    # The menu's entry only shows the key, so that a click on it is never taken for an Esc.
    _add(bench, "&Stop\tEsc", client.stop)
    window.addAction(Escape(window, client.stop).action)
    # Esc belongs to a dialog or a menu while one is open, and this key does not.
    anywhere = QtGui.QAction(window, shortcut="F12", triggered=lambda *_: client.stop())
    anywhere.setShortcutContext(QtCore.Qt.ShortcutContext.ApplicationShortcut)
    window.addAction(anywhere)
    faults = bench.addMenu("Simulate a &fault")
    faults.setToolTipsVisible(True)
    for name, meaning in FAULTS.items():
        spec = name if name == "random" else f"{name}=1"
        _add(faults, name, partial(client.inject_fault, spec)).setToolTip(sentence(meaning))
    client.changed.connect(lambda: faults.setEnabled(isinstance(client.source, Simulation)))

    view = window.menuBar().addMenu("&View")
    for n in range(tabs.count()):
        _add(view, tabs.tabText(n), partial(tabs.setCurrentIndex, n), f"Ctrl+{n + 1}")
    view.addSeparator()
    shown = _add(view, "&Log", lambda: log.setVisible(log.isHidden()), "Ctrl+L")
    shown.setCheckable(True)
    view.aboutToShow.connect(lambda: shown.setChecked(not log.isHidden()))


def _add(menu: Any, text: str, triggered: Callable[[], object], keys: str = "") -> Any:
    action = menu.addAction(text)
    action.setShortcut(QtGui.QKeySequence(keys))
    action.triggered.connect(lambda *_: triggered())
    return action


def _list_recent(menu: Any, services: Services, openers: Openers) -> None:
    menu.clear()
    for path in services.preferences.recent:
        _add(menu, str(path).replace("&", "&&"), partial(openers.open_path, path))
    if menu.isEmpty():
        menu.addAction("Nothing yet").setEnabled(False)

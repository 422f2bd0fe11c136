"""The Help menu. Its pages are a window apart, which leaves Stop within reach."""

import html
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

import sarad
from gui.widgets import column
from recon.methods import method_names, method_purpose

_FIRST_STEPS = (
    ("Bench", "The window opens on a simulator. For real devices, open a bench and press Connect."),
    ("Calibrate", "Tick the procedures and press Start. Scans then use a calibration that passed."),
    ("Survey", "Survey a real rail before its first scan. That is on the Calibrate tab."),
    ("Scan", "Choose a plan and press Start scan. A scan that was stopped can be resumed."),
    ("Queue", "Add calibrations and scans, and press Start queue. They run one after another."),
    (
        "Review",
        "Open a run, a table or a map. Choose Circle and drag on the map to read a mean ± sigma. "
        "“A and B” compares two maps, and “A − B” subtracts them.",
    ),
    ("Runs", "A folder's recordings, and the drift of its calibrations. Double-click to open one."),
    (
        "STOP",
        "Holds the motion and closes the file. No data is lost. It is no wired emergency stop.",
    ),
)
_ON_A_MAP = (
    ("Scroll, drag", "Zoom and pan a map"),
    ("Double-click", "Fit the whole map"),
    ("Delete", "Remove the region that was clicked"),
)


def add_help(window: Any) -> None:
    menu = window.menuBar().addMenu("&Help")
    for n, title in enumerate(("&First steps", "Which &method?", "&Keys", "&About sarad")):
        action = menu.addAction(title)
        action.triggered.connect(partial(_show, window, menu, n))
    menu.actions()[0].setShortcut("F1")


def _show(window: Any, menu: Any, page: int, *_: object) -> None:
    if (dialog := window.findChild(QtWidgets.QDialog, "help")) is None:
        dialog = QtWidgets.QDialog(window, objectName="help", windowTitle="Help")
        dialog.resize(720, 520)
        tabs = QtWidgets.QTabWidget()
        for action, rows in zip(menu.actions(), _pages(window), strict=True):
            tabs.addTab(browser := QtWidgets.QTextBrowser(), action.text().replace("&", ""))
            browser.setHtml(_table(rows))
        close = QtWidgets.QDialogButtonBox(QtWidgets.QDialogButtonBox.StandardButton.Close)
        close.rejected.connect(dialog.close)
        dialog.setLayout(column(tabs, close))
    dialog.findChild(QtWidgets.QTabWidget).setCurrentIndex(page)
    dialog.show()
    dialog.raise_()


def _pages(window: Any) -> Iterator[Iterable[tuple[str, str]]]:
    yield _FIRST_STEPS
    yield [(name, method_purpose(name)) for name in method_names()]
    actions = [a for menu in window.menuBar().findChildren(QtWidgets.QMenu) for a in menu.actions()]
    keys = [(a.shortcut().toString(), a.text().replace("&", "").rstrip("…")) for a in actions]
    stops = {
        "Esc": "Stop, unless it has a list, a menu or a dialog to close",
        "F12": "Stop, always",
    }
    yield [*stops.items(), *(row for row in keys if row[0] not in ("", *stops)), *_ON_A_MAP]
    yield [
        ("sarad", f"Version {sarad.__version__}, on Qt {QtCore.qVersion()}"),
        ("What it is", "Runs a synthetic aperture radiometer bench, and makes brightness maps."),
        (
            "More help",
            "The manual is in the source's docs folder. sarad --help lists the commands.",
        ),
    ]


def _table(rows: Iterable[tuple[str, str]]) -> str:
    cells = (
        f"<tr><td style='white-space: pre'><b>{html.escape(name)}</b></td>"
        f"<td>{html.escape(text)}</td></tr>"
        for name, text in rows
    )
    return f"<table cellpadding=5>{''.join(cells)}</table>"

"""Start Qt, or say in one line what to install. Importing this needs no Qt."""

import importlib
import os
import sys
from importlib.util import find_spec
from typing import Any

from instrument.errors import BenchError

_BINDINGS = ("PyQt5", "PySide6", "PyQt6")
_INSTALL_QT = 'the window needs Qt: in the sarad folder, run pip install -e ".[gui]"'
_INSTALL_LIBRARIES = (
    "install Qt's system libraries; on Debian or Ubuntu: sudo apt install libgl1 libegl1 "
    "libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-xinerama0"
)
_FIND_A_DISPLAY = (
    "run it on a desktop, log in with ssh -X, or install a virtual one (sudo apt install "
    "tigervnc-standalone-server); every other command works without"
)


class StartupError(BenchError):
    """The window cannot open on this computer."""


def start_qt() -> Any:
    """The ``QApplication``. Where Qt would abort the process, it exits with one line instead."""
    _import_qt()
    from pyqtgraph.Qt import QtCore, QtWidgets

    if application := QtWidgets.QApplication.instance():
        return application
    if sys.platform not in ("win32", "darwin") and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise StartupError(f"there is no display for the window: {_FIND_A_DISPLAY}")
    said: list[str] = []

    def listen(kind: Any, _context: Any, message: str) -> None:
        said.append(message)
        if kind == QtCore.QtMsgType.QtFatalMsg:
            # Qt aborts as soon as this returns, and no exception can pass through it.
            print("error:", platform_advice(" ".join(said)), file=sys.stderr, flush=True)
            os._exit(1)

    if QtCore.qVersion().startswith("5."):
        for name in ("AA_EnableHighDpiScaling", "AA_UseHighDpiPixmaps"):
            QtWidgets.QApplication.setAttribute(getattr(QtCore.Qt.ApplicationAttribute, name))
    earlier = QtCore.qInstallMessageHandler(listen)
    try:
        return QtWidgets.QApplication(["sarad"])
    finally:
        QtCore.qInstallMessageHandler(earlier)


def platform_advice(said: str) -> str:
    """What to do, given the messages with which Qt failed to reach the screen."""
    if "could not connect to display" in said or "Failed to create wl_display" in said:
        name = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or ""
        return f"the display {name!r} does not answer: {_FIND_A_DISPLAY}"
    if "Could not find the Qt platform plugin" in said and "QT_QPA_PLATFORM" in os.environ:
        return f"Qt has no platform {os.environ['QT_QPA_PLATFORM']!r}: unset QT_QPA_PLATFORM"
    return f"Qt cannot reach the screen: {_INSTALL_LIBRARIES}"


def _import_qt() -> None:
    binding = next(filter(find_spec, _BINDINGS), None)
    if binding is None or find_spec("pyqtgraph") is None:
        raise StartupError(_INSTALL_QT)
    try:
        # The binding first: pyqtgraph would hide which library is missing.
        importlib.import_module(f"{os.environ.get('PYQTGRAPH_QT_LIB', binding)}.QtWidgets")
        importlib.import_module("pyqtgraph")
    except ImportError as error:
        linux = sys.platform == "linux" and not isinstance(error, ModuleNotFoundError)
        advice = _INSTALL_LIBRARIES if linux else _INSTALL_QT
        raise StartupError(f"Qt does not load ({error}); {advice}") from None

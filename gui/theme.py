"""Colours and styles. A colour that carries a meaning always comes with a word or a shape."""

from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtGui

INK = "#1f2933"
MUTED = "#5b6773"
LINE = "#d0d6dd"
PAPER = "#f3f5f7"
BLUE = "#1a64b8"
ORANGE = "#d9730d"
GREEN = "#1a7f37"
AMBER = "#946200"
RED = "#c62828"
SERIES = (BLUE, ORANGE, GREEN, "#8250df", "#0f8b8d", "#bf3989")
LEVEL_COLOURS = {"info": INK, "warning": AMBER, "error": RED}

_STYLE = f"""
QGroupBox {{
    background: white; border: 1px solid {LINE}; border-radius: 6px;
    padding-top: 22px; font-weight: bold;
}}
QGroupBox::title {{ subcontrol-origin: padding; left: 9px; top: 7px; }}
QFrame[look="card"] {{ background: white; border: 1px solid {LINE}; border-radius: 6px; }}
QScrollArea {{ border: none; }}
QFrame#header {{ background: white; border-bottom: 1px solid {LINE}; }}
QFrame#header QTabBar {{ font-weight: bold; }}
QFrame#header QTabBar::tab {{
    padding: 12px 18px; border: none; border-bottom: 3px solid transparent;
    color: {MUTED};
}}
QFrame#header QTabBar::tab:hover {{ color: {INK}; }}
QFrame#header QTabBar::tab:selected {{ color: {BLUE}; border-bottom-color: {BLUE}; }}
QPushButton[look="main"], QPushButton[look="stop"] {{
    color: white; font-weight: bold; border: none; border-radius: 4px; padding: 6px 14px;
}}
QPushButton[look="main"] {{ background: {BLUE}; }}
QPushButton[look="main"]:hover, QPushButton[look="main"]:focus {{ background: #12508f; }}
QPushButton[look="main"]:disabled {{ background: #c3ccd6; }}
QPushButton[look="stop"] {{ background: {RED}; padding: 9px 24px; }}
QPushButton[look="stop"]:hover {{ background: #a31f1f; }}
QPushButton[look="segment"] {{
    background: white; border: 1px solid {LINE}; border-radius: 4px; padding: 5px;
    font-weight: bold;
}}
QPushButton[look="segment"]:hover, QPushButton[look="segment"]:focus {{ border-color: {BLUE}; }}
QPushButton[look="segment"]:checked {{ background: #e4effb; border-color: {BLUE}; color: {BLUE}; }}
QToolButton:checked {{ background: {BLUE}; color: white; border: none; border-radius: 3px; }}
QLabel[look="tag"] {{ color: {BLUE}; font-weight: bold; padding: 4px 2px; }}
QLabel[look="caution"] {{ background: #fff4cf; color: #4d3800; border-radius: 4px; padding: 3px; }}
QLabel[look="muted"] {{ color: {MUTED}; }}
QLabel[look="strong"] {{ font-weight: bold; }}
QLabel[look="good"] {{ color: {GREEN}; font-weight: bold; }}
QLabel[look="bad"] {{ color: {RED}; font-weight: bold; }}
QLabel[look="problem"] {{ color: {RED}; }}
QLabel[look="badge"] {{
    background: #ffd75e; color: #4d3800; font-weight: bold; border-radius: 4px; padding: 5px 10px;
}}
QFrame[look="error"] {{ background: #fde8e8; border: 1px solid #e5a3a3; border-radius: 6px; }}
QFrame[look="prompt"] {{ background: #fff4cf; border: 2px solid #e3b341; border-radius: 6px; }}
QFrame[look="prompt"] QLabel {{ font-size: 13pt; font-weight: bold; }}
QFrame[look="offer"] {{ background: #e4effb; border: 1px solid #a5c4e8; border-radius: 6px; }}
QProgressBar {{ background: #e3e8ed; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {BLUE}; border-radius: 3px; }}
"""


def apply_theme(application: Any) -> None:
    """One light look on every desktop, for a screen that may stand in daylight."""
    application.setStyle("Fusion")
    palette = QtGui.QPalette(QtGui.QColor(PAPER), QtGui.QColor(PAPER))
    roles = QtGui.QPalette.ColorRole
    for role in (roles.WindowText, roles.Text, roles.ButtonText):
        palette.setColor(role, QtGui.QColor(INK))
        palette.setColor(QtGui.QPalette.ColorGroup.Disabled, role, QtGui.QColor("#98a2ad"))
    palette.setColor(roles.Highlight, QtGui.QColor(BLUE))
    palette.setColor(roles.HighlightedText, QtGui.QColor("white"))
    application.setPalette(palette)
    application.setStyleSheet(_STYLE)
    pg.setConfigOptions(background="w", foreground=MUTED)

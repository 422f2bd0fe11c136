"""The colours that a map can be shown in."""

from functools import cache
from typing import Any

import pyqtgraph as pg

DIVERGING = "blue to red"
_OWN = {
    "grey": ["#000000", "#f0f0f0"],
    DIVERGING: ["#053061", "#4393c3", "#ececec", "#d6604d", "#67001f"],
}
PALETTES = ("inferno", "viridis", "cividis", "turbo", *_OWN)


@cache
def colour_map(name: str) -> Any:
    return pg.ColorMap(None, _OWN[name]) if name in _OWN else pg.colormap.get(name)

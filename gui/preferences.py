"""What the window remembers from one day to the next."""

import json
from itertools import count
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore

_MOST_RECENT = 10


class Preferences:
    """A damaged or foreign value counts as none."""

    def __init__(self, settings: Any) -> None:
        self._settings = settings

    def text(self, key: str) -> str:
        value = self._settings.value(key)
        return value if isinstance(value, str) else ""

    def layout(self, key: str) -> Any:
        value = self._settings.value(key)
        return value if isinstance(value, QtCore.QByteArray) else QtCore.QByteArray()

    def keep(self, key: str, value: Any) -> None:
        """Written at once, since a crash is just when the unfinished run must be remembered."""
        self._settings.setValue(key, value)
        self._settings.sync()

    @property
    def recent(self) -> list[Path]:
        try:
            return [Path(name) for name in json.loads(self.text("recent"))]
        except (ValueError, TypeError):
            return []

    def note_file(self, path: Path) -> None:
        paths = list(dict.fromkeys([path.absolute(), *self.recent]))[:_MOST_RECENT]
        self.keep("recent", json.dumps([str(path) for path in paths]))

    @property
    def folder(self) -> Path:
        """Where the last run was recorded, or else the working folder."""
        folder = Path(self.text("folder"))
        return folder.absolute() if folder.is_dir() else Path.cwd()

    def free_path(self, stem: str) -> Path:
        """The first of ``stem-001.h5``, ``stem-002.h5``… that the folder lacks."""
        folder = self.folder
        return next(p for n in count(1) if not (p := folder / f"{stem}-{n:03}.h5").exists())

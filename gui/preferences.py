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

    def paths(self, key: str) -> list[Path]:
        """The latest first."""
        text = self.text(key)
        try:
            return [Path(name) for name in json.loads(text)]
        except (ValueError, TypeError):
            # An earlier window kept a single path.
            return [Path(text)] if Path(text).is_absolute() else []

    def add_path(self, key: str, path: Path, most: int = 100) -> None:
        self._keep_paths(key, list(dict.fromkeys([path.absolute(), *self.paths(key)]))[:most])

    def drop_path(self, key: str, path: Path) -> None:
        if path in (paths := self.paths(key)):
            self._keep_paths(key, [other for other in paths if other != path])

    def _keep_paths(self, key: str, paths: list[Path]) -> None:
        self.keep(key, json.dumps([str(path) for path in paths]))

    @property
    def recent(self) -> list[Path]:
        return self.paths("recent")

    def note_file(self, path: Path) -> None:
        self.add_path("recent", path, _MOST_RECENT)

    @property
    def folder(self) -> Path:
        """Where the last run was recorded, or else the working folder."""
        folder = Path(self.text("folder"))
        return folder.absolute() if folder.is_dir() else Path.cwd()

    def free_path(self, stem: str) -> Path:
        """The first of ``stem-001.h5``, ``stem-002.h5``… that the folder lacks."""
        folder = self.folder
        return next(p for n in count(1) if not (p := folder / f"{stem}-{n:03}.h5").exists())

"""A TOML file that keeps its comments and its layout through changes."""

import re
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, Self

import tomlkit

from instrument.config_file import read_toml
from instrument.errors import ConfigError
from recon.atomic import replacing
from sarad.outputs import check_outputs

Keys = tuple[str | int, ...]
"""The way to a value; a number picks one of an array of tables."""

_COMMENT = re.compile(r"""(?:[^#"']|"(?:\\.|[^"\\])*"|'[^']*')*(#.*)""")


class Document:
    def __init__(self, text: str = "") -> None:
        self.path: Path | None = None
        self._on_disk: bytes | None = None
        self._start_from(text)

    @classmethod
    def read(cls, path: str | Path, what: str) -> Self:
        document = cls(read_toml(path := Path(path), what)[0])
        document.path, document._on_disk = path, path.read_bytes()
        return document

    @property
    def tables(self) -> dict[str, Any]:
        return dict(self._document.unwrap())

    @property
    def text(self) -> str:
        """A line that was removed stays as a comment if it had one."""
        text = self._document.as_string()
        old, new = self._earlier.split("\n"), text.split("\n")
        lines: list[str] = []
        for kind, i, j, k, m in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
            for line in old[i:j] if kind != "equal" else ():
                if (found := _COMMENT.fullmatch(line)) and found[1] not in "\n".join(new[k:m]):
                    lines.append(line if line.lstrip().startswith("#") else f"# {line}")
            lines += new[k:m]
        # Inside a text of several lines, # begins no comment.
        return kept if tomllib.loads(kept := "\n".join(lines)) == self.tables else text

    def copy(self) -> Self:
        other = type(self)(self.text)
        other.path, other._on_disk = self.path, self._on_disk
        return other

    def get(self, keys: Keys) -> Any:
        """The value, or None if the file lacks it."""
        item = self._item(keys)
        return item.unwrap() if hasattr(item, "unwrap") else item

    def spelling(self, keys: Keys) -> str:
        """The value as it is written, such as 16.25e9."""
        item = self._item(keys)
        return "" if item is None else tomlkit.item(item).as_string().strip()

    def set(self, keys: Keys, value: Any) -> None:
        """None removes the key. A mapping changes only the keys in which it differs."""
        *parents, key = keys
        if isinstance(value, Mapping):
            if not isinstance(self.get(keys), dict):
                self._table(parents)[key] = {}
            for name in {**self.get(keys), **value}:
                self.set((*keys, name), value.get(name))
        elif value is None:
            if self._item(keys) is not None:
                del self._table(parents)[key]
        elif (old := self.get(keys)) != value or isinstance(old, bool) != isinstance(value, bool):
            self._table(parents)[key] = value

    def append(self, name: str, table: Mapping[str, Any]) -> None:
        """Add to the array of tables ``[[name]]``."""
        if self.get((name,)):
            self._table([name]).append(dict(table))
            self._start_from(re.sub(rf"(?m)^([^#\n].*\n)(?=\[\[{name}]])", r"\1\n", self.text))
        else:
            self.set((name,), None)
            added = tomlkit.dumps({name: [dict(table)]})
            self._start_from(f"{self.text.rstrip()}\n\n{added}".lstrip())

    def arrange(self, name: str, order: Sequence[int]) -> None:
        """Keep these tables of ``[[name]]``, in this order, each with the comments above it."""
        tables = self.tables
        tables[name] = [tables[name][n] for n in order]
        text = self.text + "\n"
        header = rf"(?m)(?:^[ \t]*#.*\n)*^[ \t]*\[\[\s*{name}\s*]]"
        starts = [found.start() for found in re.finditer(header, text)]
        if len(starts) == len(self.tables[name]):
            parts = [text[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True)]
            kept = filter(str.strip, [parts[0], *(parts[n + 1] for n in order)])
            text = "\n\n".join(part.strip("\n") for part in kept) + "\n"
            if {name: []} | tomllib.loads(text) == tables:
                self._start_from(text)
                return
        self.set((name,), tables[name])  # Written in some other way, such as inline.

    def save(self, path: str | Path | None = None) -> None:
        """In UTF-8, with the file's own line ends. It refuses to undo another program's change."""
        if (target := Path(path) if path else self.path) is None:
            raise ConfigError("name the file to write")
        check_outputs([target])
        if target == self.path and target.exists() and target.read_bytes() != self._on_disk:
            raise ConfigError(
                f"{target} was changed by another program since it was read; "
                "save under another name, or open it again"
            )
        text = self.text
        ending = "\r\n" if b"\r" in (self._on_disk or b"") else "\n"
        content = text.replace("\n", ending).encode()
        with replacing(target.resolve()) as scratch:
            scratch.write_bytes(content)
            if target.exists():
                shutil.copymode(target, scratch)
        self.path, self._on_disk = target, content
        self._start_from(text)

    def _start_from(self, text: str) -> None:
        self._earlier, self._document = text, tomlkit.parse(text)

    def _item(self, keys: Keys) -> Any:
        item: Any = self._document
        for key in keys:
            if isinstance(key, int) and isinstance(item, list):
                item = item[key]
            else:
                item = item.get(key) if isinstance(item, Mapping) else None
        return item

    def _table(self, keys: Sequence[str | int]) -> Any:
        table: Any = self._document
        for key in keys:
            if isinstance(key, str) and not isinstance(table.get(key), Mapping | list):
                table[key] = {}
            table = table[key]
        return table

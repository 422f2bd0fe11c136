"""An archive's variables that are named as a table's columns, behind the methods of a Table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataError
from recon.files._archives import Archive
from recon.limits import check_samples
from recon.tables import Table

_NEEDED = ("u", "v", "re", "im", "vis", "amplitude", "phase", "sigma", "flag", "ant1", "ant2")


class Vectors:
    def __init__(self, archive: Archive, columns: Mapping[str, Sequence[str]]) -> None:
        self.path = archive.path
        self.asked: set[str] = set()
        self.is_export = archive.own_format is not None
        self._archive = archive
        # Case counts first, so that v and V can stand side by side.
        found = {name.lower(): name for name in archive.variables} | {
            name: name for name in archive.variables
        }
        self.titles = {
            column: found[spelling]
            for column, others in columns.items()
            for spelling in (*others, column)
            if spelling in found
        }
        if "V" in archive.variables and self.titles["v"] != "V":
            self.titles.setdefault("vis", "V")
        first = next((t for name, t in self.titles.items() if name.split("_")[0] == "u"), None)
        self._shape = None if first is None else self._sides(first)
        if self._shape == []:  # Beside a single sample, it is still the key.
            self.titles.pop("frequency_hz", None)
        # In a workspace, a variable such as time may have nothing to do with the samples.
        self._misfits = [
            self.titles.pop(name)
            for name, title in list(self.titles.items())
            if not name.startswith("horn")
            and name.split("_")[0] not in _NEEDED
            and self._sides(title) != self._shape
            and not (self._sides(title) == [] and self._is_label(title))
        ]

    @property
    def are_present(self) -> bool:
        return self._shape is not None and any(map(self.has, ("re", "vis", "amplitude")))

    def has(self, name: str) -> bool:
        return name in self.titles

    def numbers(self, name: str) -> NDArray[np.float64]:
        return self._archive.numbers(self._title(name), float).ravel()

    def complex_numbers(self, name: str) -> NDArray[np.complex128]:
        return self._archive.numbers(self._title(name), complex).ravel()

    def flags(self, name: str) -> NDArray[np.bool_]:
        return np.asarray(np.nan_to_num(self.numbers(name)) != 0)

    def text(self, name: str) -> NDArray[np.str_]:
        """One label may stand for every sample."""
        labels = self._archive.labels(self._title(name, single=True))
        count = int(np.prod(self._shape or 1))
        if labels.size not in (1, count):
            raise DataError(f"{self.path}: {name} has {labels.size} labels for {count} samples")
        return np.broadcast_to(labels.ravel(), count)

    def unread(self) -> list[str]:
        """The variables not asked for that have a value for each sample, or a column's name."""
        read = {self.titles[name] for name in self.asked}
        alike = [n for n in self._archive.variables if self._sides(n) == self._shape != []]
        alike = [name for name in alike if not name.startswith("pattern_")]
        return [n for n in alike if n not in read] + [n for n in self._misfits if self._sides(n)]

    def place(self, row: int) -> str:
        return f"sample {row + 1}"

    def error(self, row: int, cause: str) -> DataError:
        return DataError(f"{self.path}, {self.place(row)}: {cause}")

    def header_error(self, cause: str) -> DataError:
        return DataError(f"{self.path}: {cause} (it holds {self._archive.listing()})")

    def _is_label(self, title: str) -> bool:
        return not self._archive.variables[title].numeric and title.lower().startswith("pol")

    def _sides(self, title: str) -> list[Any]:
        return [side for side in self._archive.variables[title].shape if side != 1]

    def _title(self, name: str, *, single: bool = False) -> str:
        item = self._archive.variable(title := self.titles[name])
        check_samples(item.size, self.path)
        if self._sides(title) != self._shape and not (single and item.size == 1):
            cause = f"{name} has shape {item.shape}, but u has {tuple(self._shape or (1,))}"
            raise DataError(f"{self.path}: {cause}")
        self.asked.add(name)
        return title


Rows = Table | Vectors

"""A bench configuration as fields of text, each with its unit and its error."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import ValidationError

from calib.radiometer import Radiometer
from instrument.config import BenchConfig
from instrument.errors import BenchError, ConfigError
from instrument.plugins import find_class
from instrument.settings import Settings, describe_error
from sarad.editing.document import Document
from sarad.editing.fields import Field, Group, Place, groups_of, value_of, written

_NOT_SHOWN = ("devices", "clock", "operator")
_TITLES = {"": "General", "scan": "Scanning"}


class Page(NamedTuple):
    title: str
    place: Place
    groups: list[Group]


def serial_ports() -> dict[str, str]:
    """This computer's serial ports, with what each says that it is. None is opened."""
    from serial.tools.list_ports import comports

    return {p.device: "" if p.description == "n/a" else p.description for p in sorted(comports())}


class BenchForm:
    """Entries are kept whatever is wrong with them, and ``save`` refuses until nothing is."""

    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder
        self._tables = document.tables
        self._typed: dict[Place, str] = {}
        self._unreadable: dict[Place, str] = {}
        self._put_aside: dict[Place, Any] = {}
        self._models: dict[str, type[Settings]] = {}

    @classmethod
    def open(cls, path: str | Path) -> Self:
        return cls(Document.read(path, "bench configuration"), Path(path).resolve().parent)

    @classmethod
    def new(cls, folder: str | Path = ".") -> Self:
        """The example bench, with its comments and without its addresses."""
        text = re.sub(r'(?m)^address = "[^"]*"', 'address = ""', _example_text())
        return cls(Document(text), Path(folder))

    @property
    def path(self) -> Path | None:
        return self._document.path

    @property
    def changed(self) -> bool:
        return bool(self._unreadable) or self._tables != self._document.tables

    @property
    def devices(self) -> list[str]:
        devices = self.get(("devices",))
        return list(devices) if isinstance(devices, dict) else []

    def pages(self) -> list[Page]:
        """The general settings, each device, and then the other tables."""
        pages: dict[Place, Page] = {}
        hints = _example_hints()
        for group in groups_of(BenchConfig, (), self._tables, hints, _NOT_SHOWN):
            name = "".join(place := group.place[:1])
            title = _TITLES.get(name, name.capitalize())
            pages.setdefault(place, Page(title, place, [])).groups.append(group)
        general, *others = pages.values()
        return [general, *map(self._device_page, self.devices), *others]

    def get(self, place: Place) -> Any:
        found: Any = self._tables
        for key in place:
            found = found.get(key) if isinstance(found, dict) else None
        return found

    def text(self, field: Field) -> str:
        """What the field holds; it is empty where the default stands."""
        if field.place in self._typed:
            return self._typed[field.place]
        value = self.get(field.place)
        if value == "" and field.default:
            return '""'
        as_in_file = type(value) is float and value == self._document.get(field.place)
        return self._document.spelling(field.place) if as_in_file else written(value)

    def enter(self, field: Field, text: str) -> None:
        if text == self.text(field):
            return
        self._typed[field.place] = text
        self._unreadable.pop(field.place, None)
        try:
            self._set(field.place, value_of(field, text))
        except ConfigError as error:
            self._unreadable[field.place] = str(error)

    def include(self, place: Place, wanted: bool) -> None:
        """Add or drop a table, such as a load or a device. Added again, it is as it was."""
        if wanted:
            self._set(place, self.get(place) or self._put_aside.get(place) or {})
            return
        self._put_aside[place] = self.get(place)
        self._set(place, None)
        self._forget_typing(place)

    def use_driver(self, device: str, driver: str) -> None:
        """Add a device, or change its driver. Keys that the new driver lacks are dropped."""
        place = ("devices", device)
        known = {**self._put_aside.get(place, {}), **self._device_table(device)}
        self._put_aside[place] = known
        with suppress(ConfigError):
            known = {k: v for k, v in known.items() if k in self._model(driver).model_fields}
        self._set(place, {"driver": driver} | known | {"driver": driver})
        self._forget_typing(place)

    def problems(self, folder: Path | None = None) -> dict[Place, str]:
        """Each error under its field's place, or its table's. No device is touched."""
        found = dict(_errors(BenchConfig, self._tables, ()))
        for name in self.devices:
            place, table = ("devices", name), dict(self._device_table(name))
            try:
                found |= _errors(self._model(str(table.pop("driver", ""))), table, place)
            except ConfigError as error:
                found[*place, "driver"] = str(error).partition(": ")[2]
            if table.get("address") == "":
                found[*place, "address"] = "this is required"
        if not found:
            try:
                with warnings.catch_warnings(action="ignore"):
                    Radiometer(BenchConfig.parse(self._tables).in_folder(folder or self._folder))
            except BenchError as error:
                where, _, cause = str(error).partition(": ")
                known = cause and re.fullmatch(r"[\w.]+", where)
                found[tuple(where.split(".")) if known else ()] = cause if known else str(error)
        return found | self._unreadable

    def save(self, path: str | Path | None = None) -> None:
        folder = Path(path).resolve().parent if path else self._folder
        for place, cause in self.problems(folder).items():
            raise ConfigError(f"{'.'.join(place)}: {cause}" if place else cause)
        # A copy, so that a save that fails leaves the changes unsaved.
        document = self._document.copy()
        for name in {**document.tables, **self._tables}:
            document.set((name,), self._tables.get(name))
        document.save(path)
        self._document, self._folder = document, folder

    def _device_page(self, name: str) -> Page:
        place, table = ("devices", name), self._device_table(name)
        model, hints = Settings, {}
        with suppress(ConfigError):
            model = self._model(driver := str(table.get("driver", "")))
            hints = {(*place, *p[1:]): h for p, h in _example_hints().items() if p[0] == driver}
        return Page(f"Device: {name}", place, groups_of(model, place, table, hints, ("driver",)))

    def _device_table(self, name: str) -> dict[str, Any]:
        return table if isinstance(table := self.get(("devices", name)), dict) else {}

    def _model(self, driver: str) -> type[Settings]:
        if driver not in self._models:
            found = find_class(driver, self._folder, "driver")
            self._models[driver] = getattr(found, "Settings", Settings)
        return self._models[driver]

    def _set(self, place: Place, value: Any) -> None:
        table = self._tables
        for key in place[:-1]:
            if not isinstance(table.get(key), dict):
                if value is None:
                    return
                table[key] = {}
            table = table[key]
        if value is None:
            table.pop(place[-1], None)
        else:
            table[place[-1]] = value

    def _forget_typing(self, place: Place) -> None:
        for kept in (self._typed, self._unreadable):
            for inner in [p for p in kept if p[: len(place)] == place]:
                del kept[inner]


def _errors(
    model: type[Settings], table: Mapping[str, Any], place: Place
) -> Iterator[tuple[Place, str]]:
    try:
        model.model_validate(table)
    except ValidationError as error:
        for found in error.errors():
            where = (*place, *(part for part in found["loc"] if isinstance(part, str)))
            cause, given = describe_error(found), found["input"]
            # A rule about a whole table goes to the first of its keys that it names.
            if found["type"] == "value_error" and isinstance(given, Mapping):
                named = [word for word in re.findall(r"\w+", cause) if word in given]
                where += tuple(w for w in named[:1] if not isinstance(given[w], Mapping))
            yield where, cause


def _example_text() -> str:
    # A wheel has it beside this file, and a checkout among the examples.
    here = Path(__file__)
    paths = (here.with_name("bench.toml"), here.parents[2] / "examples" / "bench.toml")
    return next(filter(Path.exists, paths)).read_text("utf-8")


@cache
def _example_hints() -> dict[Place, str]:
    """The example's comments by their keys' places; a device's begin with its driver's name."""
    text = _example_text()
    drivers = {name: table["driver"] for name, table in tomllib.loads(text)["devices"].items()}
    hints: dict[Place, str] = {}
    table: Place = ()
    pattern = r"(?m)^(?:# )?(?:\[([\w.]+)]|(\w+) = ([^#\n]*?)) *(?:# (.*))?$"
    for header, key, value, comment in re.findall(pattern, text):
        if header:
            table = tuple(header.split("."))
            table = (drivers[table[1]], *table[2:]) if table[0] == "devices" else table
        if key == "address":
            comment = f"as {value} {comment}".replace('"', "")
        hints[(*table, key) if key else table] = comment
    return hints

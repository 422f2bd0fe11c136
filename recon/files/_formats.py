"""The names and versions of the stored formats."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from recon.errors import DataError

MAP_FORMAT = "sarad-map"
VISIBILITY_FORMAT = "sarad-visibilities"
REGION_FORMAT = "sarad-regions"
_VERSIONS = {MAP_FORMAT: 1, VISIBILITY_FORMAT: 2, REGION_FORMAT: 1}


def stamp(name: str, version: int | None = None) -> dict[str, Any]:
    """The keys that mark a file as being of a format: of its newest version, unless told."""
    return {"format": name, "format_version": version or _VERSIONS[name]}


def check_version(path: str | Path, name: str, version: object) -> None:
    if version is None:
        return
    try:
        newer = float(str(version)) > _VERSIONS[name]
    except ValueError:
        raise DataError(f"{path}: format_version must be a number, not {version!r}") from None
    if newer:
        raise DataError(
            f"{path} is in version {str(version).removesuffix('.0')} of the {name} format, newer "
            f"than version {_VERSIONS[name]}, which this sarad reads; upgrade sarad"
        )


def is_simulated(key: object, source: str) -> bool:
    """What a file's ``simulated`` key says. sarad 0.1.0 wrote none, and said so in the source."""
    if key is None:
        return source.endswith("(simulated)")
    return str(key).lower() in ("true", "yes", "1")


def output_suffix(path: str | Path, suffixes: Sequence[str], what: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise DataError(f"{path}: to hold {what}, the name must end in {', '.join(suffixes)}")
    return suffix


def from_json(path: str | Path, name: str, text: object, kind: type) -> Any:
    """The dict or list that a file keeps as JSON text; an empty one if there is none."""
    try:
        value = json.loads(str(text)) if text else kind()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, kind):
        raise DataError(f"{path}: {name} is damaged: it is not a JSON {kind.__name__}")
    return value


def plain_value(value: object) -> Any:
    """For ``json.dumps``, which knows nothing of NumPy."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put the file's name before the message of a type that refuses its contents."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from None

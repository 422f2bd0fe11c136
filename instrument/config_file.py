"""The bench configuration as a TOML file."""

import codecs
import locale
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

import tomli_w

from instrument.config import BenchConfig
from instrument.errors import BenchWarning, ConfigError

_LARGEST_BYTES = 4 << 20


def read_config(path: str | Path) -> BenchConfig:
    """Read and check a configuration, in any encoding that a Windows editor saves."""
    path = Path(path)
    _, tables = read_toml(path, "bench configuration")
    try:
        return BenchConfig.parse(tables).in_folder(path.resolve().parent)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def config_text(config: BenchConfig) -> str:
    return tomli_w.dumps(config.model_dump(mode="json", exclude_none=True))


def read_toml(path: Path, what: str) -> tuple[str, dict[str, Any]]:
    """The text and the tables of a file that a person wrote; ``what`` it is goes into errors."""
    try:
        with path.open("rb") as file:
            return _parse(file.read(_LARGEST_BYTES + 1), what)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _parse(raw: bytes, what: str) -> tuple[str, dict[str, Any]]:
    text, guessed = _decode(raw[:_LARGEST_BYTES])
    text = re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")
    if len(raw) > _LARGEST_BYTES or "\0" in text:
        raise ConfigError(f"this is not a {what}, which is a short TOML text")
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise ConfigError("not valid TOML: nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        raise ConfigError(f"not valid TOML: {error}{_hint(line)}") from None
    if guessed and not str(tables).isascii():
        message = f"the {what} is not UTF-8, and its names were read as {guessed}"
        warnings.warn(message, BenchWarning, stacklevel=4)
    return text, tables


def _decode(raw: bytes) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return raw.decode(encoding), None
    except UnicodeDecodeError:
        # What Notepad calls ANSI is the computer's own code page.
        page = locale.getencoding() if locale.getencoding().startswith("cp") else "cp1252"
        return raw.decode(page, errors="replace"), page


def _hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return "; use straight quotes, not curly ones"
    if "\\" in line:
        return "; put a Windows path in single quotes"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point"
    if "\N{NO-BREAK SPACE}" in line:
        return "; that line holds a no-break space"
    return ""

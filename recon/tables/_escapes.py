"""Write any text so that a spreadsheet shows it as text, and so that it reads back unchanged."""

import json
import re

_FORMULA_AFTER_SEPARATOR = re.compile(r'[,;][\s"]*[=+\-@]')
_NEEDS_A_CODE = re.compile(r"[;'\x7f]|,(?=\s*[=+\-@]|$)")


def escape_value(text: str) -> str:
    """The value of a ``# key = value`` line: as it is, or else as a JSON string."""
    plain = (
        text.isprintable()
        and text == text.strip(" ,;")
        and not text.startswith('"')
        and not re.search(r'[,;]"', text)
        and not _FORMULA_AFTER_SEPARATOR.search(text)
    )
    return text if plain else f'"{_escaped(text)}"'


def unescape_value(text: str) -> str:
    if len(text) >= 2 and text[0] == text[-1] == '"':
        return _unescaped(text[1:-1])
    return text


def escape_cell(text: str) -> str:
    """A text cell: as it is, or else behind the apostrophe that spreadsheets know as text."""
    plain = (
        text.isprintable()
        and text == text.strip(" ,")
        and not text.startswith(tuple("=+-@'#%"))
        and not re.search(r'[;"]| [#%]', text)
        and not _FORMULA_AFTER_SEPARATOR.search(text)
    )
    if plain:
        cell = text
    else:
        unquoted = "\\u0022".join(map(_escaped, text.split('"')))
        cell = "'" + re.sub(r" (?=[#%]|$)", _code, unquoted)
    return f'"{cell}"' if "," in cell else cell


def unescape_cell(text: str) -> str:
    return _unescaped(text[1:]) if text.startswith("'") and text.count("'") == 1 else text


def _escaped(text: str) -> str:
    characters = (json.dumps(c, ensure_ascii=not c.isprintable())[1:-1] for c in text)
    return _NEEDS_A_CODE.sub(_code, "".join(characters))


def _code(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _unescaped(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"'))
    except ValueError:
        return text

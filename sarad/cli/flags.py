"""The library's messages name Python arguments. The command line shows its flags in their place.

A flag is named after the argument that it sets, so no table of the two is needed. A plain word,
such as ``weight``, counts as an argument only where it cannot be prose, as in ``weight=True``,
"weight must" or "raise weight". A file's key stays a key.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sarad.cli.options import INSTRUMENT

_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|“[^”]*”"""
_NAME = r"(?<![\w./\\\-\[])(?P<name>[a-z]\w*)(?![\w/\\-]|\.\w| =)(?:=(?P<value>[\w.+-]*\w))?"
_NAMES_A_KEY = re.compile(r"\b((key|column|attribute)s?|did you mean) $")
_NAMES_AN_ARGUMENT = re.compile(r"\b(raise|does not use) (\w+, )*$")
_OPENS_WITH_A_FILE = re.compile(r"(.*?)(: |, line \d| needs | is )")


def with_flags(message: str, command: Any, arguments: Sequence[str]) -> str:
    """The message, with the flags of whichever subcommand the arguments chose."""
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    options = {o.name: o for o in command.params if o.param_type_name == "option"}
    given = {word.partition("=")[0] for word in arguments}
    opening = _OPENS_WITH_A_FILE.match(message)
    about_a_file = bool(opening and _is_file(opening[1]))

    def shown(found: re.Match[str]) -> str:
        if (option := options.get(name := found["name"])) is None:
            return found[0]
        flag: str = max(option.opts, key=len)
        before, after = message[: found.start()], message[found.end() :]
        if found["value"] in ("True", "False"):
            flags: list[str] = [flag] if found["value"] == "True" else option.secondary_opts
            return flags[0] if flags else f"no {flag}"
        if _NAMES_AN_ARGUMENT.search(before) or (found["value"] or "").isupper():
            is_flag = True
        elif "_" not in name:
            is_flag = (
                not before and flag in given and after.startswith((" must ", " is ", " needs "))
            )
        elif about_a_file:
            is_flag = before.endswith("give ")
        else:
            # Of a key that the input may hold too, a complaint with no such flag is of the input's.
            from_input = not before and option.rich_help_panel == INSTRUMENT and flag not in given
            is_flag = not from_input and not _NAMES_A_KEY.search(before)
        return " ".join(filter(None, [flag, found["value"]])) if is_flag else found[0]

    # What the user typed, and what is quoted, is matched first, and so passed over.
    typed = [re.escape(word) for word in arguments if " " in word or _is_file(word)]
    return re.sub(
        "|".join([*(rf"(?<!\w){w}(?!\w)" for w in typed), _QUOTED, _NAME]), shown, message
    )


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False

"""The command that does what a call does, as text to paste into a terminal."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

# The flags that are not named after their argument.
_WHEN_OFF = {"use_survey": "--no-survey"}


def command_words(command: str, source: str | Path, settings: Mapping[str, Any]) -> list[str]:
    """``sarad COMMAND SOURCE`` with a flag for each of the API's keywords in ``settings``.

    A list repeats its flag. Paths are made absolute, so the command runs from any folder.
    """
    words = ["sarad", command, str(Path(source).absolute())]
    for name, given in settings.items():
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if name in _WHEN_OFF:
                words += [] if value else [_WHEN_OFF[name]]
            elif isinstance(value, bool) or value is None:
                words += [flag] if value else []
            else:
                text = str(value.absolute() if isinstance(value, Path) else value)
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def shell_text(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    """The words quoted for a POSIX shell, or on Windows for PowerShell and, if it can be, cmd."""
    return " ".join(map(_for_windows, words)) if windows else shlex.join(words)


def _for_windows(word: str) -> str:
    # PowerShell splits a bare -x=1.5 at the point, and makes a list of 1,2.
    if re.fullmatch(r"-[\w-]*|\w[\w.:\\/-]*", word, re.ASCII):
        return word
    # Within double quotes cmd still expands % and !, and PowerShell $ and the backtick.
    if not re.search(r'[$`%!"“”„]|\\$', word):
        return f'"{word}"'
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"

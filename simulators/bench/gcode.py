"""As much of Grbl 1.1's G-code parser as a three-axis positioner meets, with its error codes."""

import re
from dataclasses import dataclass, field

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_GROUPS = {
    "motion": (0, 1),
    "non-modal": (4, 53),
    "plane": (17, 18, 19),
    "units": (20, 21),
    "system": (54,),
    "distance": (90, 91),
    "feed mode": (94,),
}


class Refusal(Exception):
    """Grbl answers ``error:N``, with the first argument as N."""


@dataclass
class Line:
    codes: dict[str, int] = field(default_factory=dict)
    """The G number given for each modal group."""
    words: dict[str, float] = field(default_factory=dict)


def parse(text: str) -> Line:
    """Parse a line that is already in capitals, with no spaces or comments."""
    line, at = Line(), 0
    while at < len(text):
        letter = text[at]
        if not "A" <= letter <= "Z":
            raise Refusal(1)
        if not (number := _NUMBER.match(text, at + 1)):
            raise Refusal(2)
        value, at = float(number[0]), number.end()
        if letter == "G":
            group = next((name for name, codes in _GROUPS.items() if value in codes), None)
            if group is None:
                raise Refusal(20)
            if group in line.codes:
                raise Refusal(24 if group == "motion" else 21)
            line.codes[group] = int(value)
        elif letter not in "FNPXYZ":
            raise Refusal(20)
        elif letter in line.words:
            raise Refusal(25)
        elif letter in "FNP" and value < 0:
            raise Refusal(4)
        else:
            line.words[letter] = value
    return line

"""A layout to emulate, as ``LAYOUT[,spacing=D][,share][,skip]``, and the pairs out of reach."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon.arrays.layouts import Layout, layout
from recon.errors import DataError, DataWarning, NoFrequencyError
from recon.lattice import lattice_of

_OPTIONS = re.compile(r"(,\s*(share|skip|spacing\s*=[^,]*)\s*)*$", re.IGNORECASE)
_MOST_PAIRS = 100_000
_LISTED_SINGLY = 60
_MOST_LISTED = 300


@dataclass(frozen=True, eq=False)
class Request:
    layout: Layout
    spacing: float
    """That of its lattice. Off a lattice it is the bench's, which keeps the bench's field."""
    options: str = ""
    share: bool = False
    """Redundant pairs take one reading between them."""
    skip: bool = False
    """Pairs out of reach are left out, and not refused."""

    @property
    def name(self) -> str:
        return self.layout.name + self.options

    def reachable(self, reasons: Sequence[str | None]) -> NDArray[np.bool_]:
        """True for each pair with no reason against it. The others are listed, by their reason."""
        kept = np.array([reason is None for reason in reasons])
        if kept.all():
            return kept
        pairs, why = np.column_stack(self.layout.pairs), np.array(reasons, dtype=object)
        lists = [f"{r}: {_listed(pairs[why == r])}" for r in dict.fromkeys(why[~kept])]
        text = f"{self.layout.name}: {np.sum(~kept)} of its {len(kept)} pairs are out of reach"
        if not (self.skip and kept.any()):
            advice = ", or add ,skip after its name to leave them out" * bool(kept.any())
            raise DataError(f"{text}. {'. '.join(lists)}. Change the layout{advice}")
        warnings.warn(f"{text}, and are left out. {'. '.join(lists)}", DataWarning, stacklevel=2)
        return kept


def split_options(text: str) -> tuple[str, str]:
    """The layout's name or file, and the options after it. Either may hold commas."""
    found = _OPTIONS.search(text)
    assert found
    return text[: found.start()].strip(), found[0]


def read_request(given: str | Path | Layout, spacing: float, frequency_hz: float | None) -> Request:
    """``spacing`` is the bench's, and ``frequency_hz`` serves a file in metres that has none."""
    spec, options = split_options(given) if isinstance(given, str) else (given, "")
    words = "".join(options.lower().split()).split(",")[1:]
    stated = None
    for value in (word.partition("=")[2] for word in words if "=" in word):
        try:
            stated = float(value)
        except ValueError:
            raise DataError(f"a layout's spacing is in wavelengths, not {value!r}") from None
    if spec == "":
        raise DataError("name a layout or a file of positions, as in array:y:6")
    if isinstance(spec, Layout):
        found = spec
    elif Path(spec).is_file():
        if stated is not None:
            raise DataError(f"{spec} gives the positions themselves, so it takes no spacing")
        try:
            found = layout(Path(spec))
        except NoFrequencyError:
            found = layout(Path(spec), frequency_hz=frequency_hz)
    else:
        found = layout(spec, spacing if stated is None else stated)
    if (count := len(found.pairs[0])) > _MOST_PAIRS:
        raise DataError(f"{found.name} has {count} pairs, and the limit is {_MOST_PAIRS}")
    options = "".join(f",{word}" for word in words)
    return Request(found, _spacing(found, spacing), options, "share" in words, "skip" in words)


def _spacing(array: Layout, usual: float) -> float:
    baselines = array.baselines
    lattice = lattice_of(baselines)
    # Rounded positions lie on some fine lattice, and any three on a coarse one. Neither is meant.
    meant = lattice and len(array) > 3 and lattice.spacing > 0.99 * np.hypot(*baselines.T).min()
    return round(lattice.spacing, 4) if lattice and meant else usual


def _listed(pairs: NDArray[np.int64]) -> str:
    """As "(0, 5), (0, 6)", or if they are many, as "(0, 5–9)"."""
    parts = []
    joined = len(pairs) > _LISTED_SINGLY
    for (first, _), group in groupby(
        enumerate(pairs.tolist()), lambda row: (row[1][0], row[1][1] - row[0] * joined)
    ):
        low, *rest = (pair[1] for _, pair in group)
        parts.append(f"({first}, {low}–{rest[-1]})" if rest else f"({first}, {low})")
    return ", ".join(parts[:_MOST_LISTED]) + ", and more" * (len(parts) > _MOST_LISTED)

"""What a reader of a map should know: sentences that also say what kind of thing they are."""

import warnings
from typing import Self

from recon.errors import DataWarning


class Remark(str):
    """One sentence, usable as any string, with a ``kind`` for programs to go by.

    A ``note`` informs. A ``misfit`` says that the map does not explain the data, and a ``doubt``
    gives any other reason not to trust it.
    """

    kind: str

    def __new__(cls, text: str, kind: str | None = None) -> Self:
        remark = super().__new__(cls, text)
        remark.kind = kind or getattr(text, "kind", "note")
        return remark

    @property
    def warned(self) -> bool:
        """Whether it is of a kind that is also given as a warning, when the map is made."""
        return self.kind != "note"


def warn_and_remark(text: str, kind: str = "doubt") -> Remark:
    """Warn now, and give the same words for the map to keep."""
    warnings.warn(text, DataWarning, stacklevel=3)
    return Remark(text, kind)

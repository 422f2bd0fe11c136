"""The papers' experiments, run again: one module a paper, found by its name.

A module ``some_paper.py`` becomes ``sarad reproduce some-paper``. It defines
``reproduce(progress: Progress) -> Reproduction``, and calls ``progress(done, total)`` as it works.
Modules whose names start with an underscore are helpers.
"""

import importlib
import pkgutil

from recon.errors import DataError
from sarad.reproductions._report import Comparison, Progress, Reproduction

__all__ = ["Comparison", "Progress", "Reproduction", "names", "reproduce"]


def names() -> list[str]:
    """The reproductions that there are."""
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))


def reproduce(name: str, progress: Progress | None = None) -> Reproduction:
    """Run one paper's experiment."""
    if name not in names():
        raise DataError(f"there is no reproduction {name!r}; choose from {', '.join(names())}")
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    result: Reproduction = module.reproduce(progress or (lambda done, total: None))
    return result

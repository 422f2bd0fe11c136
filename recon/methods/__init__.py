"""The reconstruction methods, one a file.

A file ``some_name.py`` that defines ``reconstruct(vis, options) -> BrightnessMap`` is the method
``some-name``. It is given at least one sample, and none that is flagged. Its ``SETTINGS`` names
the options that it takes beside the grid's, so that a user is warned of any other.
One that cannot model the w term sets ``IGNORES_W``, and the user is warned where that matters.
"""

import importlib
import pkgutil
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from recon.errors import DataError
from recon.methods._purposes import PURPOSES

if TYPE_CHECKING:  # The command line lists the methods without loading numpy.
    from recon.maps import BrightnessMap
    from recon.options import ImagingOptions
    from recon.visibilities import Visibilities

Method = Callable[["Visibilities", "ImagingOptions"], "BrightnessMap"]


def method_names() -> tuple[str, ...]:
    """Every method's name, in alphabetical order."""
    files = (module.name for module in pkgutil.iter_modules(__path__))
    return tuple(sorted(name.replace("_", "-") for name in files if not name.startswith("_")))


def find_method(name: str) -> Method:
    """The method of that name."""
    method: Method = _module(name).reconstruct
    return method


def method_settings(name: str) -> tuple[str, ...]:
    """The options that a method takes, beside those of the grid."""
    return tuple(getattr(_module(name), "SETTINGS", ()))


def ignores_w(name: str) -> bool:
    """Whether a method takes every array to be level."""
    return bool(getattr(_module(name), "IGNORES_W", False))


def method_purpose(name: str) -> str:
    """What a method is for, in one line: if none is listed, the first of its docstring."""
    return PURPOSES.get(name) or (_module(name).__doc__ or "").partition("\n")[0]


def _module(name: str) -> ModuleType:
    if name not in method_names():
        raise DataError(f"there is no method {name!r}; choose from {', '.join(method_names())}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")

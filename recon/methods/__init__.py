"""The reconstruction methods, one a file.

A file ``some_name.py`` that defines ``reconstruct(vis, options) -> BrightnessMap`` is the method
``some-name``. It is given at least one sample, and none that is flagged.
"""

import importlib
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING

from recon.errors import DataError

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
    if name not in method_names():
        raise DataError(f"there is no method {name!r}; choose from {', '.join(method_names())}")
    method: Method = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").reconstruct
    return method

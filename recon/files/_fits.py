"""What FITS maps and UVFITS files share: astropy, and a table for sarad's own keys."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from recon.errors import DataError
from recon.files._formats import from_json, plain_value

OWN_TABLE = "SARAD"


def fits_library(path: str | Path) -> Any:
    try:
        from astropy.io import fits
    except ImportError:
        cause = "needs astropy: install it with pip install 'sarad[astro]'"
        raise DataError(f"{path}: this format {cause}") from None
    return fits


@contextmanager
def open_fits(path: str | Path) -> Iterator[Any]:
    """The file's parts. Cards that break the rules are common, and matter only if asked for."""
    fits = fits_library(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"astropy\.")
        with fits.open(path, lazy_load_hdus=False) as parts:
            for index, part in enumerate(parts):
                if parts.fileinfo(index)["datLoc"] + part.size > Path(path).stat().st_size:
                    raise EOFError(f"{part.name} runs past the end of the file")
            yield parts


def own_table(fits: Any, keys: Mapping[str, Any]) -> Any:
    """Keys as JSON in a table, since a header holds neither long nor non-ASCII text well."""
    text = np.frombuffer(json.dumps(keys, default=plain_value).encode(), np.uint8)
    return fits.BinTableHDU.from_columns([fits.Column("JSON", "B", array=text)], name=OWN_TABLE)


def own_keys(path: str | Path, parts: Any) -> dict[str, Any]:
    text = parts[OWN_TABLE].data["JSON"].tobytes().decode() if OWN_TABLE in parts else ""
    return dict(from_json(path, OWN_TABLE, text, dict))


def card_text(text: str, length: int = 60) -> str:
    return "".join(c if " " <= c <= "~" else "?" for c in text[:length])

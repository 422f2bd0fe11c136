"""A map as a FITS image, with world coordinates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.files._fits import card_text, fits_library, own_table
from recon.maps import BrightnessMap
from recon.raster import rasterize

_Real = NDArray[np.float64]


def write_fits_map(
    path: Path, map: BrightnessMap, layers: Mapping[str, Any], attributes: Mapping[str, Any]
) -> None:
    """The first image is ``tb``, resampled if its pixels lie on no lattice. The rest are exact."""
    fits = fits_library(path)
    centre = map.parameters.get("phase_centre")
    axes = first_axes = _axes(map.xi, map.eta, centre)
    first, others = map.tb, dict(layers)
    if axes:
        del others["tb"]
    elif map.tb.ndim == 2:
        raster = rasterize(map)
        left, right, bottom, top = raster.extent
        share = (np.arange(len(first := raster.tb)) + 0.5) / len(raster.tb)
        xi, eta = np.meshgrid(left + share * (right - left), bottom + share * (top - bottom))
        first_axes = _axes(xi, eta, centre)
    unit = {"BUNIT": "K"} if map.unit == "K" else {}
    about = {"ORIGIN": "sarad", "OBJECT": card_text(Path(map.source).name)}
    parts = [fits.PrimaryHDU(np.array(first), fits.Header(first_axes | unit | about))]
    for remark in (f"Method: {map.method}.", *map.remarks):
        parts[0].header.add_comment(card_text(remark.replace("′", "'"), 1000))
    for name, layer in others.items():
        data = layer.astype(np.uint8 if layer.dtype == bool else float)
        header = fits.Header(axes | (unit if name.startswith("tb") else {}))
        parts.append(fits.ImageHDU(data, header, name=name.upper()))
    fits.HDUList([*parts, own_table(fits, attributes)]).writeto(path)


def _axes(xi: _Real, eta: _Real, centre: Mapping[str, Any] | None) -> dict[str, Any]:
    """The cards for pixels on a lattice, or none. (ξ, η) is the sky's SIN projection."""
    places = np.array([xi, eta]).reshape(2, -1)
    if min(xi.shape) < 2 or not np.isfinite(places).all():
        return {}
    strides = [1, xi.shape[-1]][: xi.ndim]
    steps = places[:, strides] - places[:, :1]
    indices = np.indices(xi.shape)[::-1].reshape(xi.ndim, -1)
    if np.abs(places[:, :1] + steps @ indices - places).max() > 1e-4 * np.abs(steps).max():
        return {}
    if xi.ndim == 1:
        axis = int(np.abs(steps).argmax())
        return {"CTYPE1": ("XI", "ETA")[axis], "CRPIX1": 1.0} | {
            "CRVAL1": float(places[axis, 0]),
            "CDELT1": float(steps[axis, 0]),
        }
    if not np.linalg.det(steps):
        return {}
    cards: dict[str, Any] = {"CTYPE1": "XI", "CTYPE2": "ETA", "CRVAL1": 0.0, "CRVAL2": 0.0}
    origin = 1 - np.linalg.solve(steps, places[:, 0])
    if centre:
        steps = np.degrees(steps)
        cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CUNIT1": "deg", "CUNIT2": "deg"}
        cards |= {"CRVAL1": centre["ra_deg"], "CRVAL2": centre["dec_deg"], "LONPOLE": 180.0}
        cards["RADESYS"] = card_text(centre["frame"].upper(), 8)
    scales = np.where(np.diag(steps) != 0, np.diag(steps), np.abs(steps).max())
    for row in (0, 1):
        cards |= {f"CRPIX{row + 1}": float(origin[row]), f"CDELT{row + 1}": float(scales[row])}
        if steps[0, 1] or steps[1, 0]:
            cards |= {f"PC{row + 1}_{k + 1}": float(steps[row, k] / scales[row]) for k in (0, 1)}
    return cards

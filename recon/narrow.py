"""Fields that are a tiny part of the sky, as of an array whose baselines are very long."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from recon.errors import DataWarning
from recon.heights import NOTABLE_RAD, largest_phase_rad
from recon.maps import BrightnessMap
from recon.methods import method_settings
from recon.options import ImagingOptions
from recon.raster import SMALL_RADIUS, angle_unit
from recon.remarks import Remark
from recon.visibilities import Visibilities
from recon.zero_baseline import solve_with_mean

_LONG = 1e4
_LONG_IF_POINTED = 256.0
"""Wavelengths, beyond which the default pixels cannot hold the whole sky."""
_FRINGES = 32
"""Of the longest baseline, from the centre of the default field to its edge."""
_SUM_SETTINGS = {"window", "weighting", "altitude_km"}
_SHOWN = 0.8
"""The map's radius over that of the model, which must hold the sources just outside too."""


def phase_centre(vis: Visibilities) -> dict[str, Any]:
    """A map's parameter that says where on the sky its centre lies, if the notes do."""
    try:
        place = {key: float(vis.notes[key]) for key in ("ra_deg", "dec_deg")}
    except (KeyError, ValueError):
        return {}
    known = np.isfinite(place["ra_deg"]) and abs(place["dec_deg"]) <= 90
    return {"phase_centre": place | {"frame": str(vis.notes.get("frame", "icrs"))}} if known else {}


def is_long(vis: Visibilities) -> bool:
    """Whether the whole sky is too many beams wide for one map."""
    longest = np.hypot(vis.u, vis.v)[vis.used].max(initial=0)
    return vis.geometry == "far" and longest > (_LONG_IF_POINTED if phase_centre(vis) else _LONG)


def solve_in_field(method: str, vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    """A method's map, of a part of the sky if the whole is too many beams wide."""
    if not is_long(vis):
        return solve_with_mean(method, vis, options)
    if options.fov_deg is None:
        longest = float(np.hypot(vis.u, vis.v).max())
        options = replace(options, fov_deg=float(np.degrees(np.arcsin(_FRINGES / longest))))
        warnings.warn(
            f"the whole sky is {2 * longest:.2g} beams wide, so the map shows only its centre, "
            f"out to {_angle_text(_FRINGES / longest)}; choose another radius with fov_deg",
            DataWarning,
            stacklevel=3,
        )
    radius = float(np.sin(np.radians(options.fov_deg or 90)))
    model_radius, is_sum = radius / _SHOWN, _SUM_SETTINGS.issuperset(method_settings(method))
    is_flat = radius < SMALL_RADIUS and largest_phase_rad(vis.w, model_radius) < NOTABLE_RAD
    if method == "auto" and not options.given() - _SUM_SETTINGS:
        remark = Remark("auto picked nufft: the sky is too many beams wide for a model of it.")
        found = solve_with_mean("nufft", vis, options)
        parameters = {**found.parameters, "picked_by": "auto"}
        remarks = remark, *found.remarks, *_peak_remark(found)
        return replace(found, method="nufft", parameters=parameters, remarks=remarks)
    if is_sum or vis.has_pattern or not is_flat:
        return solve_with_mean(method, vis, options)
    return _magnified(method, vis, options, model_radius)


def _magnified(
    method: str, vis: Visibilities, options: ImagingOptions, radius: float
) -> BrightnessMap:
    """Shorten the baselines until a small field is the whole sky, and so the model's support."""
    area = radius if vis.direction else radius**2
    spacing = vis.spacing and vis.spacing * radius
    short = replace(vis, u=vis.u * radius, v=vis.v * radius, w=None, spacing=spacing)
    levels = {name: getattr(options, name) for name in ("lower_k", "upper_k", "prior_k")}
    levels = {name: level * area for name, level in levels.items() if level is not None}
    shown = replace(options, fov_deg=float(np.degrees(np.arcsin(_SHOWN))), **levels)
    found = solve_with_mean(method, short, shown)
    sigma = None if found.tb_sigma is None else found.tb_sigma / area
    found = replace(found, tb=found.tb / area, tb_sigma=sigma)
    remark = Remark(f"The model holds no source beyond {_angle_text(radius)} of the centre.")
    xi, eta = found.xi * radius, found.eta * radius
    return replace(found, xi=xi, eta=eta, remarks=(*found.remarks, remark))


def _peak_remark(found: BrightnessMap) -> list[Remark]:
    """The map is for each steradian, which says little to whoever thinks in janskys."""
    if found.quantity != "modified" or np.isnan(found.tb).all():
        return []
    amplitude = np.nanmax(found.tb) * found.parameters["beam_sr"]
    return [Remark(f"Its peak is that of a point source of amplitude {amplitude:.3g}.")]


def _angle_text(radius: float) -> str:
    name, scale = angle_unit(radius)
    if not name:
        return f"{np.degrees(np.arcsin(radius)):.3g}°"
    return f"{radius * scale:.3g} {name}"

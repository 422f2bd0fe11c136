"""``tb_sigma`` for a map that is not linear in the data, from maps of the data with more noise."""

import warnings
from dataclasses import replace

import numpy as np

from recon.errors import DataWarning
from recon.fit import SPARE_VALUES, noise_ceiling, redundant_scatter
from recon.maps import BrightnessMap
from recon.narrow import solve_in_field
from recon.options import ImagingOptions
from recon.visibilities import Visibilities

_DRAWS = 20
_NUDGE = 0.5
"""The added noise, over the data's own. More would change how a method weighs its prior, and less
would miss how it switches between answers."""


def with_error_bars(
    found: BrightnessMap, vis: Visibilities, options: ImagingOptions
) -> BrightnessMap:
    """The map, with the standard deviation that noise gives each pixel, to about 16%."""
    sigma = _noise(found, vis) / (1 if vis.weight is None else np.sqrt(vis.weight))
    # bounded has no prior to upset, and a pixel that leaps between its bounds can leap no further.
    nudge = 1.0 if found.method == "bounded" else _NUDGE
    stated = None if vis.sigma is None else vis.sigma * np.hypot(1, nudge)
    random = np.random.default_rng(0)
    total, squares = np.zeros((2, *found.tb.shape))
    for done in range(_DRAWS):
        real, imaginary = nudge * sigma * random.standard_normal((2, len(vis)))
        values = vis.values + real + 1j * imaginary * ~vis.zero_baseline
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # The map itself has given them.
            other = solve_in_field(
                "auto" if "sharp_advantage" in found.parameters else found.method,
                replace(vis, values=values, sigma=stated),
                options.share(done / _DRAWS, (done + 1) / _DRAWS),
            )
        change = (other.tb - found.tb) / nudge
        total, squares = total + change, squares + change**2
    variance = np.maximum(squares - total**2 / _DRAWS, 0) / (_DRAWS - 1)
    remark = f"tb_sigma covers noise alone, from {_DRAWS} maps with more noise added."
    return replace(
        found,
        tb_sigma=np.sqrt(variance),
        parameters={**found.parameters, "tb_sigma_covers": "noise", "tb_sigma_draws": _DRAWS},
        remarks=(*found.remarks, remark),
    )


def _noise(found: BrightnessMap, vis: Visibilities) -> np.ndarray | float:
    if vis.sigma is not None:
        return np.asarray(vis.sigma * found.parameters.get("sigma_scale", 1.0))
    if "estimated_sigma" in found.parameters:
        return float(found.parameters["estimated_sigma"])
    power, spare = redundant_scatter(vis)
    return float(np.sqrt(power / spare)) if spare >= SPARE_VALUES else noise_ceiling(vis)

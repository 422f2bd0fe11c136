"""The dusty map: the windowed inverse sum (Laursen and Skou 1998, eqs. 19 to 21).

T′(ξ, η) = Σ V W exp(+2πi(uξ + vη)) / ρ, with W the window and ρ the density of the samples.
"""

from functools import partial

import numpy as np

from recon.contrast import remove_level
from recon.density import nominal_spacing, sample_weights
from recon.fit import whole_field_fit
from recon.fourier import dirty_map
from recon.grid import map_grid
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities
from recon.windows import window_weights

SETTINGS = ("window", "weighting")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    window, weighting = options.window or "hamming", options.weighting or "density"
    grid = map_grid(vis, options)
    contrast = remove_level(vis)
    samples = hermitian_samples(contrast.vis)
    weights = sample_weights(samples, nominal_spacing(vis), weighting, linear=bool(grid.direction))
    weights *= window_weights(window, samples.length)
    render = partial(dirty_map, vis, samples, weights)
    modified = np.where(grid.inside, render(grid), np.nan)
    fit = whole_field_fit(contrast.vis, modified, grid, window, render)
    parameters = {"window": window, "weighting": weighting, **fit}
    return contrast.to_map(modified, grid.xi, grid.eta, parameters)

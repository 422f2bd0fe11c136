"""The discrete sum method (Gelžinis and Wittig, eq. 2).

T′(ξ, η) = A Σ V W exp(+2πi(uξ + vη)), with A the nominal cell's area and W the window. Samples
closer than half the spacing are merged first. It is right only while they stay on their lattice.
"""

import numpy as np

from recon.density import nominal_spacing
from recon.maps import BrightnessMap
from recon.methods._scattered import nominal_cell, prepare
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities

SETTINGS = ("window", "weighting", "altitude_km")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    imaging = prepare(vis, options)
    spacing = nominal_spacing(vis)
    samples = hermitian_samples(imaging.vis, spacing / 2)
    cells = np.full(len(samples), nominal_cell(vis, spacing))
    return imaging.weighted_sum(samples, cells, {"spacing": spacing})

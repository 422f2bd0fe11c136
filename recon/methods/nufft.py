"""Density-weighted gridding by the non-uniform FFT (Gelžinis and Wittig, section II-D).

T′(ξ, η) = Σ V W exp(+2πi(uξ + vη)) / ρ, with W the window and ρ the density of the samples. Only
samples at the very same baseline are merged.
"""

from recon.density import nominal_spacing, sample_weights
from recon.maps import BrightnessMap
from recon.methods._scattered import prepare
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities

SETTINGS = ("window", "weighting", "altitude_km")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    imaging = prepare(vis, options)
    spacing = nominal_spacing(vis)
    samples = hermitian_samples(imaging.vis)
    cells = sample_weights(samples, spacing, linear=bool(vis.direction))
    return imaging.weighted_sum(samples, cells, {"spacing": spacing})

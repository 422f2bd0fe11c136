"""The Voronoi-weighted discrete sum method (Gelžinis and Wittig, eq. 3).

T′(ξ, η) = Σ V A W exp(+2πi(uξ + vη)), with A the area of each sample's Voronoi cell and W the
window. Samples closer than half the spacing are merged first. Cells on the edge of the coverage,
its bays included, get the nominal area.
"""

from recon.density import nominal_spacing, sample_weights
from recon.maps import BrightnessMap
from recon.methods._scattered import nominal_cell, prepare
from recon.options import ImagingOptions
from recon.samples import hermitian_samples
from recon.triangles import triangulate
from recon.visibilities import Visibilities

SETTINGS = ("window", "weighting", "altitude_km")


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    imaging = prepare(vis, options)
    spacing = nominal_spacing(vis)
    samples = hermitian_samples(imaging.vis, spacing / 2)
    if vis.direction:
        cells = sample_weights(samples, spacing, linear=True)
    else:
        cells = triangulate(samples.points, spacing).voronoi_areas(nominal_cell(vis, spacing))
    return imaging.weighted_sum(samples, cells, {"spacing": spacing})

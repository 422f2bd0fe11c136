"""The triangle interpolation method by its closed form (Gelžinis and Wittig, eqs. 6 and 7).

It gives the map of ``tim``, but its time grows as triangles × pixels.
"""

import numpy as np
from numpy.typing import NDArray

from recon.grid import PixelGrid
from recon.maps import BrightnessMap
from recon.methods.tim import interpolated_map
from recon.options import ImagingOptions
from recon.triangle_integrals import LinearPatches
from recon.visibilities import Visibilities

SETTINGS = ("window", "altitude_km")
IGNORES_W = True


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    def integrate(patches: LinearPatches, grid: PixelGrid) -> NDArray[np.float64]:
        modified = np.full(grid.shape, np.nan)
        inside = grid.inside
        modified[inside] = patches.closed_form(grid.xi[inside], grid.eta[inside], options.report)
        return modified

    return interpolated_map(vis, options, integrate)

"""The method that suits the data."""

from dataclasses import replace

from recon.lattice import find_lattice
from recon.maps import BrightnessMap
from recon.methods import find_method, method_names
from recon.options import ImagingOptions
from recon.visibilities import Visibilities


def reconstruct(vis: Visibilities, options: ImagingOptions) -> BrightnessMap:
    if vis.geometry == "focused":
        name = "final"
    elif find_lattice(vis) is not None:
        name = "hexfft"
    else:
        name = "least-squares" if "least-squares" in method_names() else "dusty"
    return replace(find_method(name)(vis, options), method=name)

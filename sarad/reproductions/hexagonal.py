"""Camps et al. 1997: a Y array of 43 elements an arm, imaged by the hexagonal FFT."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion, distance_transform_edt, map_coordinates

from recon.grid import PixelGrid
from recon.imaging import reconstruct
from recon.maps import BrightnessMap
from recon.options import ImagingOptions
from recon.raster import rasterize
from sarad.arrays.mission import Mission
from sarad.arrays.performance import alias_free_fields, beam, design_lattice, swath_km
from sarad.arrays.plots import array_figure
from sarad.reproductions import Comparison, Progress, Reproduction
from simulators.arrays.earth import EarthScene, View
from simulators.arrays.layouts import y_array

_PER_ARM = 43
_SPACING = 0.89
_VIEW = View(800.0, 31.2)
_WINDOWS = {"none": "no window", "blackman": "Blackman"}
_OFFSHORE = 0.025
"""In direction cosines: clear of either window's main lobe, so that what is left is ringing."""
_MARGIN = 0.03
"""The rim of the field that the tails of the aliases reach; the paper trims it too."""

_Mask = NDArray[np.bool_]


def reproduce(progress: Progress) -> Reproduction:
    array = y_array(_PER_ARM, _SPACING)
    # One arm along the track, so that the samples are at u = (√3/2) d k₁, v = (d/2)(2k₂ − k₁).
    array = replace(array, positions=array.positions[:, ::-1])
    shot = Mission(array, _VIEW).snapshot()
    vis, scene, lattice = shot.visibilities, shot.scene, design_lattice(array)
    assert lattice is not None
    progress(1, 4)

    grid = PixelGrid(1200, 1.0)
    strict, wide = alias_free_fields(lattice, _VIEW, grid)
    truth_k = scene.brightness_k(grid.xi, grid.eta)
    on_earth = np.isfinite(_VIEW.ground_km(grid.xi, grid.eta)[0])
    scored = binary_erosion(wide & on_earth, iterations=round(_MARGIN / grid.step))
    open_sea = scored & (distance_transform_edt(truth_k < 100.5) * grid.step > _OFFSHORE)

    samples = len(array.coverage()[0])
    comparisons = [
        Comparison("Elements", len(array), 3 * _PER_ARM + 1),
        Comparison("Distinct samples (6N² + 6N + 1)", samples),
        Comparison("Cells padded with zero (3N²)", len(array) ** 2 - samples),
        Comparison(
            "Fewer samples than a square lattice",
            _saving(lattice.cell_area, lattice.aliases),
            13.4,
            "%",
        ),
        Comparison("Swath free of all aliases", swath_km(strict, _VIEW, grid), 900, "km"),
        Comparison("Swath free of Earth aliases", swath_km(wide, _VIEW, grid), 900, "km"),
    ]
    maps, extra = {}, {}
    for step, (window, label) in enumerate(_WINDOWS.items(), start=2):
        options = ImagingOptions(window, pixels=3 * len(array), **vars(_VIEW))
        maps[label] = found = reconstruct(vis, "hexfft", options)
        extra[window] = figures = {
            "beam_deg": beam(vis, window, lobes=2).width_deg,
            "rms_k": _rms(found, scene, scored, grid),
            "open_sea_rms_k": _rms(found, scene, open_sea, grid),
        }
        sharp = window == "none"
        comparisons += [
            Comparison(
                f"Beam, {label}", figures["beam_deg"], "sharper" if sharp else "blurred", "°"
            ),
            Comparison(f"RMS error, {label}", figures["rms_k"], None, "K"),
            Comparison(
                f"Ringing on the open sea, {label}",
                figures["open_sea_rms_k"],
                "high" if sharp else "lower",
                "K RMS",
            ),
        ]
        progress(step, 4)
    return Reproduction(
        "The hexagonal FFT: 43 elements an arm, 0.89 wavelengths apart, at 800 km, tilted 31.2°",
        "Camps et al. 1997, on processing hexagonally sampled visibilities with standard FFTs",
        comparisons,
        [
            "The paper quotes a swath of 900 km and does not define it. Ours are each field's "
            "widest reach across the track, without and with the sky and a mean Earth subtracted.",
            "The paper shows its errors as pictures and gives no figures. Its scene is not "
            "available, so ours is random coasts with its temperatures: sky 3 K, sea 100 K and "
            "land 220 to 300 K. There is no noise. We assume elements with a 70° Gaussian beam.",
            "The RMS error covers the Earth within the wider field, and is mostly coastline that "
            "the beam does not resolve, so a window adds to it. The ringing away from the coasts "
            "is what the window lowers.",
        ],
        {"maps": _maps_figure(maps, scene), "array": array_figure(shot, lattice)},
        {"windows": extra},
    )


def _saving(cell_area: float, aliases: NDArray[np.float64]) -> float:
    """In percent, against the square lattice whose aliases are equally far away."""
    square_cell_area = np.hypot(*aliases.T).min() ** -2
    return float(100 * (1 - square_cell_area / cell_area))


def _rms(found: BrightnessMap, scene: EarthScene, region: _Mask, grid: PixelGrid) -> float:
    places = (np.array([found.eta, found.xi]) - grid.axis[0]) / grid.step
    within = map_coordinates(region.astype(np.uint8), places, order=0) > 0
    error_k = (found.tb - scene.brightness_k(found.xi, found.eta))[within]
    return float(np.sqrt(np.mean(error_k**2)))


def _maps_figure(maps: dict[str, BrightnessMap], scene: EarthScene) -> Figure:
    figure = Figure(figsize=(11.5, 7.8), layout="constrained")
    top, bottom = figure.subplots(2, len(maps) + 1, sharex=True, sharey=True)
    example = next(iter(maps.values()))
    truth_k = scene.brightness_k(example.xi, example.eta)
    for axes, title, values_k in (
        (top[0], "Scene", truth_k),
        *((top[k], name, found.tb) for k, (name, found) in enumerate(maps.items(), 1)),
        *(
            (bottom[k], f"Error, {name}", m.tb - truth_k)
            for k, (name, m) in enumerate(maps.items(), 1)
        ),
    ):
        shown = np.where(np.asarray(example.alias_free), values_k, np.nan)
        raster = rasterize(replace(example, tb=shown))
        colours, low_k, high_k = ("inferno", 0, 320) if axes in top else ("RdBu_r", -30, 30)
        image = axes.imshow(
            raster.tb, colours, vmin=low_k, vmax=high_k, origin="lower", extent=raster.extent
        )
        axes.set(title=title, xlabel="ξ", ylabel="η")
        if axes in (top[-1], bottom[-1]):
            figure.colorbar(image, ax=axes, label="K", shrink=0.8)
    bottom[0].remove()
    top[0].tick_params(labelbottom=True)
    bottom[1].tick_params(labelleft=True)
    return figure

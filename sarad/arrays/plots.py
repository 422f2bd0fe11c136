"""An array on one page: its layout, coverage, beam and alias-free field."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from recon.density import nominal_spacing
from recon.grid import PixelGrid
from recon.lattice import Lattice
from recon.samples import hermitian_samples
from recon.visibilities import Visibilities
from sarad.arrays.performance import alias_free_fields, beam
from simulators.arrays.earth import EarthScene
from simulators.arrays.snapshot import Snapshot

_FIELDS = (("free of all aliases", "#22c4e6"), ("free of the Earth's aliases", "#35d04a"))
_FLOOR_DB = -40


def array_figure(shot: Snapshot, lattice: Lattice | None) -> Figure:
    """The four panels. ``lattice`` is the design's, which sets the aliases."""
    figure = Figure(figsize=(12, 10.4), layout="constrained")
    figure.suptitle(shot.visibilities.source, parse_math=False)
    (top_left, top_right), (bottom_left, bottom_right) = figure.subplots(2, 2)
    _draw_layout(top_left, shot)
    _draw_coverage(top_right, shot.visibilities)
    _draw_beam(bottom_left, shot.visibilities)
    _draw_field(bottom_right, shot.scene, lattice, shot.layout.direction)
    return figure


def _draw_layout(axes: Axes, shot: Snapshot) -> None:
    """The elements, coloured by satellite, with the failed ones crossed out."""
    array = shot.layout
    platform = np.zeros(len(array), dtype=int) if array.platform is None else array.platform
    x, y = array.positions.T
    axes.scatter(x, y, 14, [f"C{index % 10}" for index in platform])
    if shot.failed.any():
        axes.plot(*array.positions[shot.failed].T, "kx", markersize=9, label="failed")
        axes.legend()
    axes.set(title=f"{len(array)} elements", xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    axes.set_aspect("equal", "datalim")


def _draw_coverage(axes: Axes, vis: Visibilities) -> None:
    """The samples, coloured by how many pairs fall within a quarter of the spacing."""
    spacing = nominal_spacing(vis)
    used = vis.select(vis.used)
    samples = hermitian_samples(Visibilities(used.u, used.v, used.values), spacing / 4)
    order = np.argsort(samples.precision)
    size = np.clip((115 * spacing / samples.length.max()) ** 2, 0.5, 40)
    scale = LogNorm(1, max(samples.precision.max(), 2))
    u, v = samples.points[order].T
    dots = axes.scatter(u, v, size, samples.precision[order], norm=scale, linewidths=0)
    ticks = [n for n in (1, 2, 5, 10, 20, 50, 100, 200, 500) if n <= (scale.vmax or 1)]
    bar = axes.figure.colorbar(dots, ax=axes, label="redundancy", ticks=ticks, format="%d")
    bar.minorticks_off()
    axes.set(title="Coverage", xlabel="u (wavelengths)", ylabel="v (wavelengths)")
    axes.set_aspect("equal", "datalim")


def _draw_field(
    axes: Axes,
    scene: EarthScene,
    lattice: Lattice | None,
    direction: tuple[float, float] | None = None,
) -> None:
    """The scene, with the outlines of the two alias-free fields."""
    grid = PixelGrid(500, 1.0, direction)
    seen_k = scene.brightness_k(grid.xi, grid.eta)
    fields = () if lattice is None else alias_free_fields(lattice, scene.view, grid)
    if direction:
        axes.plot(grid.axis, seen_k, "k")
        axes.set(xlabel="sine of the angle along the array", ylabel="brightness temperature (K)")
        for level, (field, (_, colour)) in enumerate(zip(fields, _FIELDS, strict=False)):
            axes.plot(grid.axis, np.where(field, -8.0 * (level + 1), np.nan), colour, linewidth=4)
    else:
        image = draw_directions(axes, seen_k, grid, "inferno")
        axes.figure.colorbar(image, ax=axes, label="brightness temperature (K)")
        for field, (_, colour) in zip(fields, _FIELDS, strict=False):
            if field.any():
                axes.contour(grid.axis, grid.axis, field, [0.5], colors=colour, linewidths=1.5)
    if lattice is None:
        axes.set_title("Scene (no lattice, so no sharp aliases)")
        return
    axes.set_title("Scene and alias-free field")
    keys = [Line2D([], [], color=colour, label=name) for name, colour in _FIELDS]
    axes.legend(handles=keys, loc="upper left" if direction else "lower right", fontsize=8)


def draw_directions(
    axes: Axes,
    values: NDArray[np.float64],
    grid: PixelGrid,
    colours: str,
    limits: tuple[float | None, float | None] = (None, None),
) -> AxesImage:
    """Values on a grid, as a picture over ξ and η."""
    axes.set(xlabel="ξ", ylabel="η")
    edges = (-grid.radius, grid.radius, -grid.radius, grid.radius)
    return axes.imshow(
        values, colours, vmin=limits[0], vmax=limits[1], origin="lower", extent=edges
    )


def _draw_beam(axes: Axes, vis: Visibilities) -> None:
    found = beam(vis)
    level_db = 10 * np.log10(np.abs(found.response).clip(10 ** (_FLOOR_DB / 10)))
    if found.grid.direction:
        axes.plot(found.grid.axis, level_db)
        axes.set(xlabel="sine of the angle along the array", ylabel="dB")
    else:
        image = draw_directions(axes, level_db, found.grid, "viridis", (_FLOOR_DB, 0))
        axes.figure.colorbar(image, ax=axes, label="dB")
    axes.set_title("Beam, with a Hamming window")

"""Pictures of an orbit's maps, and of fitted bases."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon.atomic import replacing
from recon.orbit.basis_fit import BasisFit
from recon.orbit.geometry import Floats
from recon.orbit.maps import OrbitMap

_INCHES = 13.0
_SIGMA = "uncertainty at closest approach (dashed: the useful swath)"


def map_figure(found: OrbitMap, incidence_deg: Sequence[float] = ()) -> Figure:
    """T_B at closest approach, folded into strips if it is long, then the other layers."""
    layers = {"brightness at closest approach": found.brightness()}
    layers |= {
        f"brightness at {angle:g}° incidence": found.brightness(angle) for angle in incidence_deg
    }
    if found.covariance is not None:
        layers[_SIGMA] = found.sigma()
    layers |= {f"parameter I{term}": layer for term, layer in enumerate(found.parameters)}
    shape = (np.ptp(found.x_km) + 1) / (np.ptp(found.y_km) + 1)
    folds = int(np.clip(np.ceil(0.11 / shape), 1, 4))
    height = float(np.clip(0.8 * _INCHES * shape * folds, 0.8, 3.5)) + 0.45
    width = float(np.clip((height - 0.45) / (shape * folds) + 2, 5, _INCHES))
    figure = Figure(figsize=(width, height * folds * len(layers) + 0.7), layout="constrained")
    grid = figure.subplots(len(layers) * folds, squeeze=False).reshape(len(layers), folds)
    for axes, (title, layer) in zip(grid, layers.items(), strict=True):
        colours = "viridis" if title == _SIGMA else "inferno"
        draw_strips(list(axes), layer, found.x_km, found.y_km, title, colours=colours)
        if found.covariance is not None:
            _mark_swath(list(axes), found)
    figure.suptitle(found.source, fontsize=10, parse_math=False)
    figure.supxlabel("along the track (km)", fontsize=10)
    figure.supylabel("across the track (km)", fontsize=10)
    return figure


def _mark_swath(axes: Sequence[Axes], found: OrbitMap) -> None:
    useful = found.useful()
    for panel, part in zip(
        axes, np.array_split(np.arange(len(found.y_km)), len(axes)), strict=True
    ):
        inside = useful[:, part]
        if min(inside.shape) > 1 and inside.any() and not inside.all():
            grid = (found.y_km[part], found.x_km, inside, [0.5])
            panel.contour(*grid, colors="cyan", linestyles="dashed", linewidths=0.9)


def draw_strips(
    axes: Sequence[Axes],
    layer: Floats,
    x_km: Floats,
    y_km: Floats,
    title: str,
    limits: Sequence[float] | None = None,
    colours: str = "inferno",
) -> None:
    """Draw a layer indexed [x, y] in kelvin, with an equal part of the track on each panel."""
    low, high = limits or np.percentile(layer, [0.2, 99.8])
    half_x, half_y = (np.diff(v[:2]).sum() / 2 or 1 for v in (x_km, y_km))
    for panel, part in zip(axes, np.array_split(np.arange(len(y_km)), len(axes)), strict=True):
        start, stop = y_km[part[0]] - half_y, y_km[part[-1]] + half_y
        extent = (start, stop, x_km[0] - half_x, x_km[-1] + half_x)
        image = panel.imshow(
            layer[:, part], colours, vmin=low, vmax=high, origin="lower", extent=extent
        )
        panel.tick_params(labelsize=8)
    axes[0].set_title(title, fontsize=10, loc="left")
    axes[0].figure.colorbar(image, ax=axes, label="K", pad=0.01, aspect=12 * len(axes))


def basis_figure(fit: BasisFit) -> Figure:
    """The curves with their mean profile, and the functions of both bases."""
    figure = Figure(figsize=(_INCHES, 4), layout="constrained")
    measured, *panels = figure.subplots(1, 1 + len(fit.bases), sharex=True)
    angles = fit.curves.incidence_deg
    measured.plot(angles, fit.curves.tb_k[:300].T, color="0.6", linewidth=0.3)
    measured.plot(angles, fit.bases["pca"].mean_k, color="C3", linewidth=2)
    measured.set(title="measured curves and their mean", ylabel=f"{fit.curves.polarisation} (K)")
    titles: Mapping[str, str] = {"pca": "principal components", "smooth": "smooth basis"}
    for panel, (name, basis) in zip(panels, fit.bases.items(), strict=True):
        for term, function in enumerate(basis.functions_at(angles)):
            panel.plot(angles, function, label=f"φ{term}")
        panel.set_title(titles[name])
        panel.legend(fontsize=8)
    figure.supxlabel("incidence (°)", fontsize=10)
    return figure


def save_figure(figure: Figure, path: str | Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)

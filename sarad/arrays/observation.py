"""A simulated observation, written to a folder."""

from pathlib import Path

from recon.atomic import replacing
from recon.errors import DataError
from recon.files import write_map, write_visibilities
from recon.grid import PixelGrid
from recon.limits import check_pixels
from recon.maps import BrightnessMap
from recon.samples import hermitian_samples
from recon.tables import write_table
from sarad.arrays.mission import Mission
from sarad.arrays.performance import alias_free_fields, beam, design_lattice, swath_km
from sarad.outputs import check_outputs
from simulators.arrays.errors import Errors
from simulators.arrays.snapshot import Snapshot

OUTPUT_FILES = ("visibilities.csv", "truth.h5", "elements.csv", "array.png")


def true_map(shot: Snapshot, pixels: int = 256) -> BrightnessMap:
    """The scene on the grid of ``sarad image --pixels N --fov-deg 90``."""
    if pixels < 2:
        raise DataError(f"pixels must be 2 or more, not {pixels}")
    grid = PixelGrid(pixels, 1.0, shot.layout.direction)
    check_pixels(grid.shape)
    return BrightnessMap(
        shot.scene.brightness_k(grid.xi, grid.eta),
        grid.xi,
        grid.eta,
        method="truth",
        parameters=vars(shot.scene.view) | {"sky_k": shot.scene.sky_k},
        source=shot.visibilities.source,
        simulated=True,
    )


def observe_array(
    mission: Mission,
    folder: str | Path,
    errors: Errors | None = None,
    seed: int = 0,
    pixels: int = 256,
) -> dict[str, float]:
    """Write `OUTPUT_FILES` into a folder, and give the array's main figures."""
    from sarad.arrays.plots import array_figure  # Studies have no need of matplotlib.

    paths = [Path(folder, name) for name in OUTPUT_FILES]
    check_outputs(paths)
    shot = mission.snapshot(errors, seed)
    vis, array = shot.visibilities, shot.layout
    if not (vis.used & ~vis.zero_baseline).any():
        raise DataError("these errors leave no pair of elements working")
    truth, lattice = true_map(shot, pixels), design_lattice(mission.layout)
    figure = array_figure(shot, lattice)

    table, truth_file, elements, picture = paths
    write_visibilities(vis, table)
    write_map(truth, truth_file)
    _write_elements(shot, elements)
    with replacing(picture) as scratch:
        figure.savefig(scratch, dpi=110)

    samples = hermitian_samples(vis)
    figures = {
        "elements": len(array),
        "samples": len(vis),
        "flagged_samples": int((~vis.used).sum()),
        "distinct_samples": len(samples),
        "longest_baseline": float(samples.length.max()),
        "hamming_beam_deg": beam(vis, lobes=2).width_deg,
    }
    if lattice is not None and not array.direction:
        grid = PixelGrid(1000, 1.0)
        strict, wide = alias_free_fields(lattice, mission.view, grid)
        figures["alias_free_swath_km"] = swath_km(strict, mission.view, grid)
        figures["earth_alias_free_swath_km"] = swath_km(wide, mission.view, grid)
    return figures


def _write_elements(shot: Snapshot, path: Path) -> None:
    array = shot.layout
    columns = {"x": array.positions[:, 0], "y": array.positions[:, 1]}
    platform = {} if array.platform is None else {"platform": array.platform}
    truth = {"gain_re": shot.gains.real, "gain_im": shot.gains.imag, "failed": shot.failed}
    write_table(path, {"frequency_hz": array.frequency_hz}, {**columns, **platform, **truth})

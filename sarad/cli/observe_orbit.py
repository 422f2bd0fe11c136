"""``sarad observe orbit``: fly an array over a map."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sarad.cli.array_options import LAYOUTS, Spacing
from sarad.cli.output import progress_bar


def observe_orbit(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.h5", help="The observations to write.")
    ],
    array: Annotated[str, Argument(metavar="LAYOUT", help=f"{LAYOUTS}.")] = "y-open:7",
    spacing: Spacing = None,
    frequency_hz: Annotated[
        float | None, Option(metavar="HZ", help="For a file of positions in metres.")
    ] = None,
    scene: Annotated[
        str, Option(metavar="S", help="coast, smooth, a text grid in kelvin, or an orbit map.")
    ] = "coast",
    pixel_km: Annotated[
        float | None, Option(metavar="KM", help="Of a text grid.  [default: its pixel_km, or 25]")
    ] = None,
    snapshots: Annotated[
        int | None, Option(metavar="N", min=1, help="[default: enough for the array]")
    ] = None,
    step_km: Annotated[
        float | None,
        Option(metavar="KM", help="Fly an open segment with this step, not a closed orbit."),
    ] = None,
    missing: Annotated[
        float, Option(metavar="PART", min=0, max=0.99, help="Lose this part of the snapshots.")
    ] = 0.0,
    altitude_km: Annotated[float, Option(metavar="KM", help="Height of the orbit.")] = 755.0,
    tilt_deg: Annotated[
        float, Option(metavar="DEG", help="Angle from the axis to nadir, toward +η.")
    ] = 0.0,
    beamwidth_deg: Annotated[
        float | None, Option(metavar="DEG", help="A Gaussian power pattern, in place of cos³θ.")
    ] = None,
    pattern: Annotated[
        Path | None, Option(metavar="FILE", help="A measured pattern for all elements.")
    ] = None,
    element_patterns: Annotated[
        Path | None, Option(metavar="FILE", help="A pattern for each element.")
    ] = None,
    pattern_spread: Annotated[
        float, Option(metavar="RMS", help="Give each element its own random ripple, such as 0.05.")
    ] = 0.0,
    bandwidth_time: Annotated[
        float, Option(metavar="BT", min=1, help="Bandwidth times a snapshot's integration time.")
    ] = 2e7,
    noise: Annotated[bool, Option(help="Add the radiometer's noise.")] = True,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the scene, as .h5 or a picture.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of every random draw.")] = 0,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Processes.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Fly an array along an orbit over a map, and write its visibilities for `sarad orbit`."""
    import numpy as np

    from recon.errors import DataError
    from recon.figures import FIGURE_SUFFIXES
    from recon.files import read_pattern
    from recon.orbit.files import HDF5_SUFFIXES, write_observations
    from recon.orbit.geometry import Orbit
    from recon.orbit.patterns import ElementPatterns
    from recon.orbit.plan import map_rows_km
    from recon.patterns import GaussianPattern
    from sarad import orbit
    from sarad.outputs import check_outputs
    from simulators.arrays.layouts import layout
    from simulators.orbit.scenes import resample

    inputs = [array, scene, pattern, element_patterns]
    check_outputs([output], HDF5_SUFFIXES, inputs)
    if truth is not None:
        check_outputs([output, truth], HDF5_SUFFIXES + FIGURE_SUFFIXES, inputs)
    if [beamwidth_deg, pattern, element_patterns].count(None) < 2:
        raise DataError("give only one of --beamwidth-deg, --pattern and --element-patterns")
    elements, patterns = layout(array, spacing, frequency_hz), None
    if element_patterns is not None:
        patterns = orbit.read_patterns_by_element(element_patterns, len(elements))
    elif pattern is not None:
        patterns = ElementPatterns.sampled([read_pattern(pattern)])
    elif beamwidth_deg is not None:
        patterns = ElementPatterns.sampled([GaussianPattern(beamwidth_deg)])
    flight = orbit.plan_flight(
        elements,
        Orbit(altitude_km, tilt_deg=tilt_deg),
        snapshots=snapshots,
        step_km=step_km,
        patterns=patterns,
        pattern_spread=pattern_spread,
        seed=seed,
    )
    with progress_bar("flying") as progress:
        observations, flown = orbit.simulate_orbit(
            flight,
            scene,
            pixel_km=pixel_km,
            bandwidth_time=bandwidth_time if noise else None,
            missing=missing,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    write_observations(observations, output)
    print(f"{output}: {observations.describe()}")
    if truth is not None:
        y_km = np.arange(flight.snapshots, dtype=float) * flight.step_km
        orbit.save_orbit_map(resample(flown, map_rows_km(observations), y_km), truth)
        print(f"{truth}: the scene")

"""``sarad observe orbit``: fly an array over a map."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sarad.cli import options
from sarad.cli.array_options import LAYOUTS, Frequency, Spacing
from sarad.cli.options import option, output_option
from sarad.cli.output import progress_bar


def observe_orbit(
    output: Annotated[Path, output_option("FILE.h5", "The observations to write.")],
    array: Annotated[str, Argument(metavar="LAYOUT", help=f"{LAYOUTS}.")] = "y-open:7",
    spacing: Spacing = None,
    frequency_hz: Frequency = None,
    scene: Annotated[
        str,
        option("S", "coast, smooth, soil, sea, shore, a text grid in kelvin, or an orbit map."),
    ] = "coast",
    pol: Annotated[str | None, option("H|V", "Of soil, sea and shore.  [default: H]")] = None,
    pixel_km: Annotated[
        float | None, option("KM", "Of a text grid.  [default: its pixel_km, or 25]")
    ] = None,
    snapshots: Annotated[int | None, option("N", "[default: enough for the array]", min=1)] = None,
    step_km: Annotated[
        float | None,
        option("KM", "Fly an open segment with this step, not a closed orbit."),
    ] = None,
    missing: Annotated[
        float, option("PART", "Lose this part of the snapshots.", min=0, max=0.99)
    ] = 0.0,
    altitude_km: Annotated[float, option("KM", "Height of the orbit.")] = 755.0,
    tilt_deg: Annotated[float, option("DEG", "Angle from the axis to nadir, toward +η.")] = 0.0,
    beamwidth_deg: Annotated[
        float | None, option("DEG", "A Gaussian power pattern, in place of cos³θ.")
    ] = None,
    pattern: options.PatternFile = None,
    element_patterns: options.ElementPatterns = None,
    pattern_spread: Annotated[
        float, option("RMS", "Give each element its own random ripple, such as 0.05.")
    ] = 0.0,
    bandwidth_time: Annotated[
        float, option("BT", "Bandwidth times a snapshot's integration time.", min=1)
    ] = 2e7,
    noise: Annotated[bool, Option(help="Add the radiometer's noise.")] = True,
    truth: Annotated[
        Path | None, option("FILE", "Also write the scene, as .h5 or a picture.")
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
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
        patterns = orbit.read_patterns_by_element(
            element_patterns, len(elements), elements.frequency_hz
        )
    elif pattern is not None:
        patterns = ElementPatterns.sampled([read_pattern(pattern, elements.frequency_hz)])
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
            pol=pol,
        )
    write_observations(observations, output)
    print(f"{output}: {observations.describe()}")
    if truth is not None:
        y_km = np.arange(flight.snapshots, dtype=float) * flight.step_km
        orbit.save_orbit_map(resample(flown, map_rows_km(observations), y_km), truth)
        print(f"{truth}: the scene")

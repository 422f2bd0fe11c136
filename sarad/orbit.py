"""Simulate an orbit and invert it, on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recon.element_patterns import read_element_patterns
from recon.errors import DataError
from recon.figures import FIGURE_SUFFIXES
from recon.orbit.bases import AngleBasis, smooth_basis
from recon.orbit.figures import map_figure, save_figure
from recon.orbit.files import (
    HDF5_SUFFIXES,
    is_orbit_map,
    read_basis,
    read_observations,
    read_orbit_map,
    write_orbit_map,
)
from recon.orbit.geometry import Orbit
from recon.orbit.inversion import Progress, run_inversion
from recon.orbit.maps import OrbitMap
from recon.orbit.memory import available_bytes
from recon.orbit.observations import Observations
from recon.orbit.patterns import ElementPatterns
from recon.orbit.plan import Plan, plan_inversion
from recon.orbit.settings import Settings
from recon.tables import read_grid
from sarad.outputs import check_outputs
from sarad.parallel import local_cores, parallel_results
from simulators.arrays.layouts import Layout, layout
from simulators.orbit.elements import unequal_patterns
from simulators.orbit.flight import BANDWIDTH_TIME, Flight, add_noise, drop_snapshots, fly
from simulators.orbit.scenes import GENERATED, GROUNDS, generated_scene, scene_from_grid

_SMALL_FLIGHT = 1e6
"""Up to this many visibilities are flown sooner than another process could help."""


def plan_orbit(
    observations: Observations | str | Path,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Plan:
    """The size and memory of an inversion, without running it. Refuses one that will not fit."""
    if not isinstance(observations, Observations):
        observations = read_observations(observations)
    workers = local_cores() if workers is None else workers
    return plan_inversion(observations, settings, workers, remote=scheduler is not None)


def invert_orbit(
    observations: Observations | str | Path,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    announce: Callable[[str], None] | None = None,
    progress: Progress | None = None,
) -> OrbitMap:
    """Solve all snapshots together. ``announce`` is told the size and memory before work starts."""
    plan = plan_orbit(observations, settings, workers=workers, scheduler=scheduler)
    if announce:
        announce(plan.describe())
    spread = partial(parallel_results, workers=plan.workers, scheduler=scheduler)
    return run_inversion(plan, spread, progress).map


def plan_flight(
    array: Layout | str | Path = "y-open:7",
    orbit: Orbit | None = None,
    *,
    snapshots: int | None = None,
    step_km: float | None = None,
    patterns: ElementPatterns | None = None,
    pattern_spread: float = 0.0,
    seed: int = 0,
) -> Flight:
    """A closed orbit of ``snapshots``, or with ``step_km`` an open segment of that many.

    By default a closed orbit has the multiple of 512 that samples the fringes; a segment, 512.
    """
    positions = (array if isinstance(array, Layout) else layout(array)).positions
    orbit = orbit or Orbit()
    if step_km is None:
        if snapshots is None:
            # Baselines across the track, and the patterns, also vary along it.
            u, v = np.ptp(positions, axis=0)
            needed = orbit.track_km / orbit.longest_step_km(v + 0.2 * u + 2)
            snapshots = 512 * int(np.ceil(needed / 512))
        if snapshots * orbit.horizon_km <= orbit.track_km:
            raise DataError(
                f"{snapshots} snapshots round a closed orbit lie further apart than it is to the "
                "horizon; for an open segment, give the step too"
            )
        step_km = orbit.track_km / snapshots
    patterns = unequal_patterns(
        patterns or ElementPatterns.cosine_cubed(), len(positions), pattern_spread, seed
    )
    return Flight(positions, patterns, orbit, step_km, 512 if snapshots is None else snapshots)


def simulate_orbit(
    flight: Flight,
    scene: OrbitMap | str | Path = "coast",
    *,
    pixel_km: float | None = None,
    bandwidth_time: float | None = BANDWIDTH_TIME,
    missing: float = 0.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    pol: str | None = None,
) -> tuple[Observations, OrbitMap]:
    """Fly over a scene, and give the observations and the scene.

    ``scene`` is smooth or coast; soil, sea or shore, seen in ``pol``; an orbit map or its file; or
    a text grid in kelvin. There is no noise if ``bandwidth_time`` is None. ``missing`` is the part
    of the snapshots that is lost.
    """
    if workers is None:
        small = flight.snapshots * len(flight.pairs[0]) < _SMALL_FLIGHT
        workers = 1 if small else local_cores()
    if workers < 1:
        raise DataError(f"workers must be at least 1, not {workers}")
    needed, free = flight.memory_bytes(workers), available_bytes()
    if needed > free:
        raise DataError(
            f"this flight needs {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free; "
            "take fewer snapshots, elements or workers"
        )
    real_ground = isinstance(scene, str) and scene in GROUNDS
    if pol is not None and not real_ground:
        raise DataError(f"only the scenes {', '.join(GROUNDS)} have a polarisation")
    if not isinstance(scene, OrbitMap):
        scene = _scene(scene, flight, pixel_km, seed, pol or "H")
    spread = partial(parallel_results, workers=workers, scheduler=scheduler)
    observations = fly(flight, scene, map_function=spread, workers=workers, progress=progress)
    if real_ground:
        # Measured data come with no basis either.
        observations = replace(observations, basis=None)
    if bandwidth_time is not None:
        observations = add_noise(observations, seed, bandwidth_time)
    return drop_snapshots(observations, missing, seed), scene


def read_patterns_by_element(
    path: str | Path, elements: int, frequency_hz: float | None = None
) -> ElementPatterns:
    """Those of ``read_element_patterns``, with the elements counted from 0."""
    found = read_element_patterns(path, frequency_hz, range(elements))
    if lacking := [element for element in range(elements) if element not in found]:
        raise DataError(f"{path} has no pattern for element {lacking[0]}; they count from 0")
    return ElementPatterns.sampled([found[element] for element in range(elements)])


def choose_basis(name: str | None, terms: int | None, given: AngleBasis | None) -> AngleBasis:
    """``smooth``, a basis file, or else the ``given`` one; cut to ``terms`` if that is stated."""
    if name is not None and name != "smooth":
        if not Path(name).exists():
            raise DataError(
                f"a basis is data, smooth or a file that --fit-basis wrote, not {name!r}"
            )
        given = read_basis(name)
    elif name == "smooth" or given is None:
        return smooth_basis(2 if terms is None else terms, given)
    return given if terms is None else given.first(terms)


def save_orbit_map(found: OrbitMap, path: str | Path, incidence_deg: Sequence[float] = ()) -> None:
    """Write HDF5 or a picture, by the suffix, with T_B at each of these incidence angles."""
    check_outputs([Path(path)], HDF5_SUFFIXES + FIGURE_SUFFIXES)
    if Path(path).suffix.lower() in FIGURE_SUFFIXES:
        save_figure(map_figure(found, incidence_deg), path)
    else:
        write_orbit_map(found, path, incidence_deg)


def _scene(
    name: str | Path, flight: Flight, pixel_km: float | None, seed: int, pol: str
) -> OrbitMap:
    if isinstance(name, str) and name in GENERATED + GROUNDS:
        length_km = flight.snapshots * flight.step_km
        if not flight.orbit.closes(flight.snapshots, flight.step_km):
            length_km += 2 * flight.margin * flight.pixel_km
        return generated_scene(name, flight.orbit, length_km, flight.pixel_km, seed, pol)
    if not Path(name).exists():
        raise DataError(f"no scene {str(name)!r}: give {', '.join(GENERATED + GROUNDS)} or a file")
    if is_orbit_map(name):
        return read_orbit_map(name)
    grid = read_grid(name)
    if pixel_km is None:
        pixel_km = grid.key_number("pixel_km")
    return scene_from_grid(
        grid.values, 25.0 if pixel_km is None else pixel_km, flight.orbit, Path(name).name
    )

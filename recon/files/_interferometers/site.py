"""Where an array stands and looks, as its notes say, or else made up to suit its baselines."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from recon.files._interferometers.cube import ANTENNAS, Cube
from recon.files._labels import DAY_S, JD_OF_1970

_Real = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    latitude_rad: float
    longitude_rad: float
    altitude_m: float
    numbers: NDArray[np.int64]
    names: list[str]
    places_m: _Real
    """From the site, on Earth-fixed axes."""
    target: tuple[float, float] | None
    """Right ascension and declination, in radians. None is the zenith."""

    def sidereal_rad(self, time_s: _Real) -> _Real:
        """Local apparent sidereal time. UT1 is taken for UTC, which it follows within a second."""
        import erfa

        moments, at = np.unique(time_s, return_inverse=True)
        days = moments / DAY_S
        turned = erfa.gst06a(JD_OF_1970, days, JD_OF_1970, days) + self.longitude_rad
        return np.asarray((turned % (2 * np.pi))[at])

    def apparent_rad(self, time_s: _Real) -> _Real:
        """Rows of the target's right ascension and declination of date, and its north's bearing."""
        import erfa

        if self.target is None:
            return np.array(np.broadcast_arrays(self.sidereal_rad(time_s), self.latitude_rad, 0))
        ra, dec = self.target
        moments, at = np.unique(time_s, return_inverse=True)
        frame, origins = erfa.apci13(JD_OF_1970, moments / DAY_S)
        here, south, north = (erfa.atciqz(ra, dec + step, frame) for step in (0, -1e-4, 1e-4))
        bearing = erfa.pas(*south, *north)
        return np.array([(here[0] - origins) % (2 * np.pi), here[1], bearing])[:, at]

    def zenith_rad(self, time_s: float) -> tuple[float, float]:
        """The zenith's right ascension and declination in the ICRS."""
        import erfa

        frame, origins = erfa.apci13(JD_OF_1970, time_s / DAY_S)
        turned = self.sidereal_rad(np.array([time_s]))[0] + origins
        ra, dec = erfa.aticq(turned, self.latitude_rad, frame)
        return float(ra), float(dec)


def site_of(cube: Cube) -> Site:
    notes = cube.notes
    latitude, longitude, altitude_m = (
        _number(notes, key) or 0.0 for key in ("latitude_deg", "longitude_deg", "altitude_m")
    )
    latitude, longitude = float(np.radians(latitude)), float(np.radians(longitude))
    numbers = np.union1d(cube.ant1, cube.ant2)
    try:
        listed = {entry[0]: entry for entry in json.loads(notes.get(ANTENNAS, ""))}
        names = [str(listed[number][1]) for number in numbers]
        places_m = np.array([listed[number][2:] for number in numbers], float).reshape(-1, 3)
    except (ValueError, LookupError, TypeError):
        names = [f"A{number}" for number in numbers]
        places_m = _fitted_places_m(cube, numbers) @ local_axes(latitude, longitude)
    ra, dec = _number(notes, "ra_deg"), _number(notes, "dec_deg")
    target = None if ra is None or dec is None else (np.radians(ra % 360), np.radians(dec))
    name = str(notes.get("telescope") or "sarad")
    return Site(name, latitude, longitude, altitude_m, numbers, names, places_m, target)


def local_axes(latitude_rad: float, longitude_rad: float) -> _Real:
    """East, north and up, as rows on Earth-fixed axes."""
    east = np.array([-np.sin(longitude_rad), np.cos(longitude_rad), 0])
    up = np.append(np.cos(latitude_rad) * np.array([east[1], -east[0]]), np.sin(latitude_rad))
    return np.array([east, np.cross(up, east), up])


def _fitted_places_m(cube: Cube, numbers: NDArray[np.int64]) -> _Real:
    """East, north and up, from each pair's first baseline."""
    ends = np.searchsorted(numbers, np.column_stack([cube.ant1, cube.ant2]))
    ends, first = np.unique(ends, axis=0, return_index=True)
    signs, rows = np.tile([-1.0, 1.0], len(ends)), np.repeat(np.arange(len(ends)), 2)
    pairs = scipy.sparse.csr_array((signs, (rows, ends.ravel())), shape=(len(ends), len(numbers)))
    solve = scipy.sparse.linalg.lsqr
    return np.column_stack([solve(pairs, part, 0, 1e-12, 1e-12)[0] for part in cube.uvw_m[first].T])


def _number(notes: Mapping[str, str], key: str) -> float | None:
    with suppress(KeyError, ValueError):
        return number if np.isfinite(number := float(notes[key])) else None
    return None

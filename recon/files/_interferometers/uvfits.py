"""UVFITS: random groups, with baselines of antenna 1 − antenna 2 in seconds (AIPS memo 117)."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.conventions import REVERSED
from recon.errors import DataError
from recon.files._fits import card_text, fits_library, open_fits, own_keys, own_table
from recon.files._interferometers.cube import (
    Cube,
    antenna_note,
    chosen_target,
    polarisation_labels,
    stated,
    warn,
)
from recon.files._interferometers.packing import POLARISATION_NUMBERS, file_unit, integration_s
from recon.files._interferometers.site import Site, local_axes, site_of
from recon.files._labels import DAY_S, JD_OF_1970
from recon.limits import check_samples
from recon.visibilities import SPEED_OF_LIGHT_M_S

_Real = NDArray[np.float64]
_ORDER = ("IF", "FREQ", "STOKES", "COMPLEX")
_NOT_APPLIED = {"AIPS FG": "flags", "AIPS SN": "gains", "AIPS CL": "gains", "AIPS BP": "bandpass"}
_WGS84 = 1


class _Groups:
    """The primary part, by the names of its axes and parameters."""

    def __init__(self, path: Path, part: Any) -> None:
        self.path, self.header, self._part = path, part.header, part
        self.axes = {
            str(self.card(f"CTYPE{n}", "")).split("-")[0].strip().upper(): n
            for n in range(2, self.header["NAXIS"] + 1)
        }
        if lacking := [name for name in _ORDER[1:] if name not in self.axes]:
            raise DataError(f"{path} holds FITS groups with no {lacking[0]} axis, not visibilities")
        self.shape = (self.header["GCOUNT"], *map(self.length, _ORDER))
        check_samples(int(np.prod(self.shape[:-1], dtype=float)), path)
        if not self.shape[0]:
            raise DataError(f"{path} holds no samples")

    def card(self, key: str, default: Any = None) -> Any:
        with suppress(Exception):  # Absent, or against the rules.
            return self.header[key]
        return default

    def length(self, axis: str) -> int:
        return int(self.header[f"NAXIS{self.axes[axis]}"]) if axis in self.axes else 1

    def axis(self, name: str) -> tuple[float, float, _Real]:
        """The reference value, the step, and each pixel's distance from the reference pixel."""
        n = self.axes[name]
        offsets = np.arange(1.0, self.length(name) + 1, dtype=float) - float(
            self.card(f"CRPIX{n}", 1)
        )
        return float(self.card(f"CRVAL{n}", 0)), float(self.card(f"CDELT{n}", 1)), offsets

    def parameter(self, name: str) -> _Real | None:
        """The sum of those of that name: a date, say, is split in two for its precision."""
        groups = self._part.data
        found = [k for k, title in enumerate(groups.parnames) if _stem(title) == name]
        parts = [np.asarray(groups.par(k), dtype=float) for k in found]
        return np.asarray(sum(parts)) if parts else None

    def needed(self, name: str) -> _Real:
        if (found := self.parameter(name)) is None:
            raise DataError(f"{self.path} has no group parameter {name}")
        return found

    def data(self) -> NDArray[np.floating]:
        """Rows × channels × polarisations × (real, imaginary and perhaps weight)."""
        data = self._part.data.data
        last = [data.ndim - self.axes[name] + 1 for name in _ORDER if name in self.axes]
        if data.size != np.prod(self.shape):
            raise DataError(
                f"{self.path} has an axis beyond {', '.join(_ORDER)}, which is not read"
            )
        ordered = np.moveaxis(data, last, range(-len(last), 0))
        return np.asarray(ordered.reshape(self.shape[0], -1, *self.shape[-2:]))


def read_uvfits(path: Path, target: str | None) -> Cube:
    with open_fits(path) as parts:
        groups = _Groups(path, parts[0])
        tables = {part.name: part for part in parts[:0:-1]}
        if left := sorted({what for name, what in _NOT_APPLIED.items() if name in tables}):
            warn(
                path, f"its tables of {' and '.join(left)} are not applied; do that in AIPS (SPLIT)"
            )
        if any("NCP" in name for name in parts[0].data.parnames):
            warn(path, "its baselines are in the NCP projection, so the map is stretched in η")
        rows, notes, shift_hz = _target(groups, tables.get("AIPS SU"), target)
        hz, width_hz = _frequencies(groups, tables.get("AIPS FQ"), shift_hz)
        ant1, ant2 = (numbers[rows] for numbers in _antennas(groups))
        data = groups.data()[rows]
        # Of antenna 1 − antenna 2 in the other sign, which is antenna 2 − antenna 1 in sarad's.
        values = np.empty(data.shape[:-1], complex)
        values.real, values.imag = data[..., 0], data[..., 1]
        weight = data[..., 2].astype(float) if data.shape[-1] > 2 else None
        first, step, offsets = groups.axis("STOKES")
        uvw_s = np.column_stack([groups.needed(name)[rows] for name in ("UU", "VV", "WW")])
        notes |= _site_notes(groups, tables.get("AIPS AN"), np.concatenate([ant1, ant2]))
        return Cube(
            -SPEED_OF_LIGHT_M_S * uvw_s,
            ant1,
            ant2,
            (groups.needed("DATE")[rows] - JD_OF_1970) * DAY_S,
            hz if len(hz) == 1 else hz[rows],
            width_hz,
            polarisation_labels(path, first + step * offsets),
            values,
            np.zeros(values.shape, bool) if weight is None else weight <= 0,
            weight,
            notes | dict([REVERSED]),
            own_keys(path, parts),
        )


def write_uvfits(cube: Cube, path: Path) -> None:
    """In double precision. Channels that are not evenly spaced become one IF each."""
    fits = fits_library(path)
    assert cube.pol is not None and cube.weight is not None
    site, hz, rows = site_of(cube), cube.channel_hz, len(cube.ant1)
    gaps = np.diff(hz)
    even = len(hz) > 1 and gaps[0] != 0 and np.ptp(gaps) < 1e-3
    starts_hz, step_hz = (hz[:1], float(gaps.mean())) if even else (hz, cube.width_hz or 1.0)
    data = np.stack([cube.values.real, cube.values.imag, cube.weight * (1 - 2.0 * cube.flag)], -1)
    midnight_s = cube.time_s.min() // DAY_S * DAY_S
    parameters = dict(zip(("UU", "VV", "WW"), -cube.uvw_m.T / SPEED_OF_LIGHT_M_S, strict=True))
    parameters["DATE"] = (cube.time_s - midnight_s) / DAY_S
    if site.numbers.max() < 256:
        parameters["BASELINE"] = 256 * cube.ant1 + cube.ant2
    parameters |= {"ANTENNA1": cube.ant1, "ANTENNA2": cube.ant2, "SUBARRAY": np.ones(rows)}
    parameters["INTTIM"] = np.full(rows, integration_s(cube))
    data = data.reshape(rows, 1, 1, len(starts_hz), -1, *data.shape[2:])
    primary = fits.GroupsHDU(fits.GroupData(data, -64, list(parameters.values()), list(parameters)))
    header = primary.header
    for n, name in enumerate(parameters, 1):
        header[f"PSCAL{n}"] = 1.0
        header[f"PZERO{n}"] = (midnight_s / DAY_S + JD_OF_1970) * (name == "DATE")
    products = [POLARISATION_NUMBERS[label] for label in cube.pol]
    ra, dec = np.degrees(site.target or site.zenith_rad(float(np.median(cube.time_s))))
    axes = {
        "COMPLEX": (1, 1),
        "STOKES": (products[0], np.diff(products)[0] if products[1:] else np.sign(products[0])),
        "FREQ": (hz[0], step_hz),
        "IF": (1, 1),
        "RA": (ra, 1),
        "DEC": (dec, 1),
    }
    for n, (name, (value, step)) in enumerate(axes.items(), 2):
        header.update({f"CTYPE{n}": name, f"CRVAL{n}": float(value), f"CDELT{n}": float(step)})
        header[f"CRPIX{n}"] = 1.0
    day = datetime.fromtimestamp(midnight_s, UTC).date().isoformat()
    frame = card_text(str(cube.notes.get("frame") or "icrs"), 8) if site.target else "icrs"
    header.update(
        {"DATE-OBS": day, "RADESYS": frame, "EPOCH": 1950.0 if frame == "fk4" else 2000.0}
    )
    header.update(TELESCOP=card_text(site.name), INSTRUME=card_text(site.name), ORIGIN="sarad")
    header.update(OBJECT=card_text(str(cube.notes.get("target") or "zenith")))
    header.update(BUNIT={"uncalib": "UNCALIB"}.get(unit := file_unit(cube), unit))
    tables = [
        _antenna_table(fits, site, day, midnight_s, float(hz[0]), len(starts_hz), products[0]),
        _frequency_table(fits, starts_hz - hz[0], step_hz, data.shape[4]),
    ]
    fits.HDUList([primary, *tables, own_table(fits, cube.own)]).writeto(path)


def _stem(title: str) -> str:
    """As UU of ``UU---SIN`` and ``UU-L``."""
    return title.strip().strip("_").split("-")[0].upper()


def _antennas(groups: _Groups) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    first, second = groups.parameter("ANTENNA1"), groups.parameter("ANTENNA2")
    if first is not None and second is not None:
        return np.rint(first).astype(np.int64), np.rint(second).astype(np.int64)
    code = np.floor(groups.needed("BASELINE") + 1e-3).astype(np.int64)  # Hundredths are subarrays.
    # MIRIAD's code for more than 255 antennas.
    base, code = np.where(code > 65535, 2048, 256), np.where(code > 65535, code - 65536, code)
    return code // base, code % base


def _target(groups: _Groups, table: Any, wanted: str | None) -> tuple[Any, dict[str, str], _Real]:
    """One source's rows, the notes that say where it is, and its own shift of each IF."""
    numbers = groups.parameter("SOURCE")
    numbers = np.ones(1) if numbers is None else np.rint(numbers)
    listed = {} if table is None else {int(row["ID. NO."]): row for row in table.data}
    names = {number: str(row["SOURCE"]).strip() for number, row in listed.items()}
    if not listed and not np.ptp(numbers):
        names = {int(numbers[0]): str(groups.card("OBJECT", "")).strip()}
    number = chosen_target(groups.path, numbers, names, wanted)
    epoch, shift_hz = groups.card("EQUINOX", groups.card("EPOCH")), np.zeros(1)
    ra, dec = (groups.axis(name)[0] if name in groups.axes else None for name in ("RA", "DEC"))
    if (row := listed.get(number)) is not None:
        ra, dec, epoch = float(row["RAEPO"]), float(row["DECEPO"]), row["EPOCH"]
        if "FREQOFF" in table.columns.names:
            shift_hz = np.nan_to_num(np.atleast_1d(row["FREQOFF"]))
    frame = groups.card("RADESYS") or ("fk4" if "1950" in str(epoch) else "fk5")
    notes = stated(target=names.get(number), ra_deg=ra, dec_deg=dec, frame=str(frame).lower())
    return slice(None) if np.all(numbers == number) else numbers == number, notes, shift_hz


def _frequencies(groups: _Groups, table: Any, shift_hz: _Real) -> tuple[_Real, float]:
    """Every IF's channels, in one row or in one for each group; and the channels' width."""
    reference_hz, step_hz, offsets = groups.axis("FREQ")
    if table is None:
        if groups.length("IF") > 1:
            raise DataError(f"{groups.path} has several IFs, but no AIPS FQ table to place them")
        return (reference_hz + step_hz * offsets)[None], abs(step_hz)
    setups = np.zeros(1, int)
    if len(table.data) > 1 and (chosen := groups.parameter("FREQSEL")) is not None:
        setups = (np.rint(chosen)[:, None] == table.data["FRQSEL"]).argmax(axis=1)
    start_hz, width_hz = (
        np.asarray(table.data[name], float).reshape(len(table.data), groups.length("IF"))[setups]
        for name in ("IF FREQ", "CH WIDTH")
    )
    if step_hz < 0 and np.all(width_hz > 0):  # Some programs leave the sign to the axis.
        width_hz = -width_hz
    # The table's widths are in single precision.
    width_hz = np.where(np.isclose(width_hz, step_hz, 1e-6, 0) | (width_hz == 0), step_hz, width_hz)
    hz = (reference_hz + start_hz + shift_hz)[:, :, None] + width_hz[:, :, None] * offsets
    return hz.reshape(len(setups), -1), float(np.median(np.abs(width_hz)))


def _site_notes(groups: _Groups, table: Any, used: NDArray[np.int64]) -> dict[str, str]:
    import erfa

    unit = str(groups.card("BUNIT", "uncalib"))
    notes = stated(telescope=groups.card("TELESCOP"))
    notes |= stated(flux_unit=None if unit.lower() == "uncalib" else unit)
    with suppress(AttributeError, LookupError, TypeError, ValueError):  # No map depends on these.
        centre_m = np.array([table.header[f"ARRAY{axis}"] for axis in "XYZ"], float)
        places_m = np.array(table.data["STABXYZ"], float)
        if from_centre := not centre_m.any():
            centre_m = places_m.mean(axis=0)
        longitude, latitude, altitude_m = erfa.gc2gd(_WGS84, centre_m)
        places_m = places_m - centre_m if from_centre else places_m @ _meridian_axes(longitude)
        names = [card_text(str(name).split("\0")[0].strip()) for name in table.data["ANNAME"]]
        notes |= antenna_note(np.array(table.data["NOSTA"]), names, places_m, used)
        notes |= stated(latitude_deg=np.degrees(latitude), longitude_deg=np.degrees(longitude))
        notes |= stated(altitude_m=altitude_m)
    return notes


def _meridian_axes(longitude_rad: float) -> _Real:
    """The antenna table's axes, whose x lies in the site's meridian, as Earth-fixed rows."""
    return local_axes(0, longitude_rad)[[2, 0, 1]]


def _antenna_table(
    fits: Any, site: Site, day: str, midnight_s: float, hz: float, windows: int, product: int
) -> Any:
    import erfa

    count, feeds = len(site.numbers), "RL" if -5 < product < 0 else "XY"
    centre_m = erfa.gd2gc(_WGS84, site.longitude_rad, site.latitude_rad, site.altitude_m)
    places_m = site.places_m @ _meridian_axes(site.longitude_rad).T
    if abs(site.altitude_m) > 1e4:  # An array that spans continents counts from the Earth's centre.
        centre_m, places_m = np.zeros(3), centre_m + site.places_m
    zeros, names = np.zeros(count), [card_text(name, 8) for name in site.names]
    columns = {
        "ANNAME": ("8A", names if len(set(names)) == count else [f"A{n}" for n in site.numbers]),
        "STABXYZ": ("3D", places_m),
        "NOSTA": ("1J", site.numbers),
        "MNTSTA": ("1J", zeros),
        "STAXOF": ("1E", zeros),
        "POLTYA": ("1A", [feeds[0]] * count),
        "POLAA": ("1E", zeros),
        "POLTYB": ("1A", [feeds[1]] * count),
        "POLAB": ("1E", zeros + 90 * (feeds == "XY")),
    }
    table = _table(fits, "AIPS AN", columns)
    greenwich_rad = site.sidereal_rad(np.array([midnight_s]))[0] - site.longitude_rad
    table.header.update(zip(("ARRAYX", "ARRAYY", "ARRAYZ"), centre_m, strict=True))
    table.header.update(FRAME="ITRF", XYZHAND="RIGHT", ARRNAM=card_text(site.name, 8), FREQ=hz)
    table.header.update(GSTIA0=np.degrees(greenwich_rad) % 360, DEGPDY=360.9856473, RDATE=day)
    table.header.update(POLARX=0.0, POLARY=0.0, UT1UTC=0.0, DATUTC=0.0, TIMESYS="UTC")
    table.header.update(NUMORB=0, NOPCAL=0, NO_IF=windows, FREQID=1, POLTYPE="X-Y LIN")
    return table


def _frequency_table(fits: Any, starts_hz: _Real, step_hz: float, channels: int) -> Any:
    count, ones = len(starts_hz), np.ones((1, len(starts_hz)))
    columns = {
        "FRQSEL": ("1J", [1]),
        "IF FREQ": (f"{count}D", starts_hz[None]),
        "CH WIDTH": (f"{count}D", ones * step_hz),
        "TOTAL BANDWIDTH": (f"{count}E", ones * abs(step_hz) * channels),
        "SIDEBAND": (f"{count}J", ones * np.sign(step_hz)),
    }
    table = _table(fits, "AIPS FQ", columns)
    table.header["NO_IF"] = count
    return table


def _table(fits: Any, name: str, columns: dict[str, Any]) -> Any:
    made = [fits.Column(title, form, array=cells) for title, (form, cells) in columns.items()]
    return fits.BinTableHDU.from_columns(made, name=name, ver=1)

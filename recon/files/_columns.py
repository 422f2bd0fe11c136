"""A sample for each row of a table, or for each element of an archive's vectors."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.conventions import REVERSED
from recon.errors import DataError, DataWarning
from recon.files import _labels
from recon.files._labels import refuse
from recon.files._positions import to_wavelengths
from recon.files._units import BASELINE_METRES, DEGREES, HERTZ, WAVELENGTHS
from recon.files._vectors import Rows
from recon.selection import centre_frequency_hz
from recon.tables import Table, plain_name
from recon.visibilities import SPEED_OF_LIGHT_M_S, Visibilities

_HORNS = ("horn1_x_m", "horn1_y_m", "horn2_x_m", "horn2_y_m")
_IN_METRES = re.compile(r"\b(u\W*(and\W+)?v\W*w?|baselines?)\W+(are |given )*in (m|met(re|er)s)\b")
_Real = NDArray[np.float64]


def _in_units(stems: Iterable[str], units: Iterable[str]) -> dict[str, str]:
    """Names with each unit, and then with none; and the unit of each."""
    return {f"{stem}_{unit}".rstrip("_"): unit for unit in (*units, "") for stem in stems}


def _of_values(*names: str) -> tuple[str, ...]:
    return tuple(_in_units(names, ("k", "jy", "a_u")))


_AXES = {
    # Where a table has both, wavelengths are read: they need no frequency.
    axis: {axis: ""} | _in_units((axis, axis * 2), (*WAVELENGTHS, *BASELINE_METRES))
    for axis in "uvw"
}
_PHASES = _in_units(("phase", "pha", "vis_phase", "iphase"), DEGREES)
_FREQUENCIES = _in_units(("frequency", "freq", "frequencies", "freqs", "nu"), HERTZ) | {
    f"{stem}_{unit}": unit for stem in ("channel", "chan_freq", "f") for unit in HERTZ
}
_WAVELENGTHS_M = ("wavelength_m", "lambda_m")
_SQUARED = [f"{a}{b}{c}" for a in ("1_", "") for b in ("k", "jy", "sigma") for c in ("2", "_2")]
_WEIGHTS = tuple(
    _in_units(
        ("weight", "weights", "wt", "wgt", "vis_weight"), [*_SQUARED, "a_u", "relative", "rel"]
    )
)
COLUMNS: dict[str, tuple[str, ...]] = {
    "re": _of_values("re", "real", "re_v", "v_re", "vis_re", "re_vis", "vis_real", "real_part"),
    "im": _of_values(
        "im", "imag", "imaginary", "im_v", "v_im", "vis_im", "im_vis", "vis_imag", "imaginary_part"
    ),
    "vis": _of_values("vis", "visibility", "visibilities", "value", "values"),
    "amplitude": _of_values("amplitude", "amp", "magnitude", "mag", "abs", "iamp"),
    "sigma": _of_values("sigma", "std", "noise", "isigma"),
    "flag": ("flags", "flagged"),
    **_labels.LABEL_COLUMNS,
    **dict.fromkeys((*_AXES["u"], *_AXES["v"], *_AXES["w"], *_PHASES, *_HORNS), ()),
    **dict.fromkeys((*_FREQUENCIES, *_WAVELENGTHS_M, *_WEIGHTS), ()),
}


def sample_fields(
    source: Rows,
    fields: Mapping[str, Any],
    units: Mapping[str, str],
    overridden: Mapping[str, Any],
) -> dict[str, Any]:
    """The fields of Visibilities: those that the keys set, and the columns.

    ``units`` holds what keys say of the units of ``uv``, ``phase``, ``frequency`` and ``time``.
    """
    hints = source.take_hints() if isinstance(source, Table) else []
    if not all(_first(source, _AXES[axis]) for axis in "uv"):
        raise source.header_error("visibilities need the columns u and v, or u_m and v_m")
    fields = dict(fields)
    if is_eht := _is_eht(source):
        fields = _eht_keys(fields) | fields
    channel_hz = _frequencies(source, units.get("frequency", ""), overridden.get("frequency_hz"))
    frequency_hz = fields.get("frequency_hz") if channel_hz is None else channel_hz
    columns = _baselines(source, units.get("uv", ""), frequency_hz)
    columns["values"] = _values(source, units.get("phase", ""))
    if channel_hz is not None:
        columns["channel_hz"] = channel_hz
    columns |= _noise_and_horns(source)
    if (pol := _labels.polarisation(source)) is not None:
        columns["pol"] = pol
    flag = _flag_empty(source, columns)
    for name, label in (("sigma", "sigma"), ("channel_hz", "the frequency")):
        if name in columns:
            refuse(source.error, (columns[name] <= 0) & ~flag, f"{label} must be above zero")
    columns |= _labels.antennas(source, flag, ("t1", "t2") if is_eht else ("ant1", "ant2"))
    columns["channel"] = _labels.channel_numbers(source)
    columns["time_s"] = _labels.times_s(source, units.get("time", ""))
    if is_eht:
        columns["values"] = columns["values"].conj()
        if columns["time_s"] is not None:
            columns["time_s"] += fields["day_s"]
        del fields["day_s"]
    if channel_hz is not None and not _within(fields.get("frequency_hz"), channel_hz):
        fields["frequency_hz"] = centre_frequency_hz(channel_hz)
    if any(plain_name(source.titles[name]).endswith(("_jy", "_a_u")) for name in source.asked):
        fields.setdefault("unit", "arbitrary")
    _name_unread(source, hints)
    return fields | columns


def written_columns(vis: Visibilities, *, as_text: bool) -> dict[str, Any]:
    """The columns of an export."""
    columns: dict[str, Any] = {"u": vis.u, "v": vis.v, "w": vis.w}
    columns |= {"re": vis.values.real, "im": vis.values.imag} if as_text else {"vis": vis.values}
    for name in ("sigma", "weight", "flag", "ant1", "ant2", "time_s", "channel", "pol"):
        columns[name] = getattr(vis, name)
    # In an archive, frequency_hz is the name of the key.
    columns["frequency_hz" if as_text else "channel_hz"] = vis.channel_hz
    if vis.horns_m is not None:
        columns |= dict(zip(_HORNS, vis.horns_m.T, strict=True))
    return {name: column for name, column in columns.items() if column is not None}


def _first(source: Rows, names: Iterable[str]) -> str | None:
    return next(filter(source.has, names), None)


def _optional(source: Rows, name: str | None) -> _Real | None:
    """A column, unless it is absent or wholly empty."""
    numbers = source.numbers(name) if name else None
    return None if numbers is None or np.isnan(numbers).all() else numbers


def _frequencies(source: Rows, key_unit: str, override_hz: float | None) -> _Real | None:
    name = _first(source, _FREQUENCIES)
    if name is None:
        length_m = _optional(source, _first(source, _WAVELENGTHS_M))
        with np.errstate(divide="ignore"):
            hz = None if length_m is None else SPEED_OF_LIGHT_M_S / length_m
    elif (hz := _optional(source, name)) is not None:
        # No radiometer works below a megahertz, nor at a million of any larger unit.
        unit = _FREQUENCIES[name] or key_unit or ("hz" if np.nanmax(hz) >= 1e6 else "")
        if unit not in HERTZ:
            cause = f"{name} has no known unit; name it frequency_hz, or such as Frequency (MHz)"
            raise source.header_error(cause)
        hz = hz * HERTZ[unit]
    if hz is None or override_hz is None:
        return hz
    if np.nanmin(hz) == np.nanmax(hz):
        return np.full(len(hz), override_hz)
    _warn(source, "each row has its own frequency, which the one given does not replace")
    return hz


def _within(frequency_hz: float | None, channel_hz: _Real) -> bool:
    """Whether a key's frequency can stand for the channels'."""
    return bool(frequency_hz and np.nanmin(channel_hz) <= frequency_hz <= np.nanmax(channel_hz))


def _baselines(source: Rows, key_unit: str, frequency_hz: _Real | float | None) -> dict[str, Any]:
    if key_unit and key_unit not in (*WAVELENGTHS, *BASELINE_METRES):
        cause = f"the key that gives the baselines' unit must be wavelengths or m, not {key_unit!r}"
        raise DataError(f"{source.path}: {cause}")
    columns = {}
    units: dict[str, str] = {}
    for axis, names in _AXES.items():
        name = _first(source, names)
        length = _optional(source, name) if axis == "w" else source.numbers(str(name))
        if name is None or length is None:
            continue
        units[axis] = unit = names[name] or key_unit or units.get("u", "lambda")
        if not (names[name] or key_unit) and unit != "lambda" and length.any():
            if axis == "v":
                unit = "lambda"
            else:
                _warn(source, f"{name} has no unit, and is taken to be in {unit}, as u is")
        if unit in WAVELENGTHS:
            columns[axis] = length * WAVELENGTHS[unit]
        else:
            columns[axis] = to_wavelengths(
                source.path, length * BASELINE_METRES[unit], frequency_hz
            )
    if isinstance(source, Table) and not key_unit and source.has("u") and _says_metres(source):
        _warn(
            source,
            "a comment speaks of u and v in metres, but they are read as wavelengths; "
            "if they are metres, name them u_m and v_m",
        )
    if "w" in columns and source.has("w") and _may_be_weights(source, columns["w"]):
        _warn(
            source,
            "w is never negative, and is read as the baseline along the axis; "
            "if it holds weights, name it weight",
        )
    return columns


def _says_metres(table: Table) -> bool:
    said = (_IN_METRES.search(comment[:300].lower()) for comment in table.comments[:50])
    return any(found and not re.search("wavelength|lambda|λ", found.string) for found in said)


def _may_be_weights(source: Rows, w: _Real) -> bool:
    order = list(source.titles)
    after_v = isinstance(source, Table) and order[order.index("w") - 1] in (*_AXES["v"], "u")
    exported = not isinstance(source, Table) and source.is_export
    other = _first(source, _WEIGHTS)
    return (
        len(w) > 5 and bool(np.nanmin(w) >= 0 < np.nanmax(w)) and not (after_v or other or exported)
    )


def _values(source: Rows, key_unit: str) -> NDArray[np.complex128]:
    if source.has("re") and source.has("im"):
        values = source.numbers("re").astype(complex)
        values.imag = source.numbers("im")
        return values
    if source.has("vis") and not source.has("im"):
        return source.complex_numbers("vis")
    name = _first(source, ("phase_rad", *_PHASES))
    if name is None or not source.has("amplitude"):
        raise source.header_error(
            "visibilities need the columns re and im, or amplitude and phase_deg, or a complex vis"
        )
    unit = _PHASES[name] or key_unit
    if unit not in DEGREES:
        raise source.header_error(
            "phase could be degrees or radians; name it phase_deg or phase_rad"
        )
    if DEGREES.get(key_unit, DEGREES[unit]) != DEGREES[unit]:
        _warn(source, f"{name} is read in {unit}, though a key says that phases are in {key_unit}")
    amplitude, phase = source.numbers("amplitude"), source.numbers(name)
    refuse(source.error, amplitude < 0, "the amplitude is negative; it must be linear, not dB")
    live = np.isfinite(phase) & ~(source.flags("flag") if source.has("flag") else np.False_)
    _doubt_phases(source, name, unit == "rad", phase[live])
    with np.errstate(invalid="ignore"):
        return np.asarray(amplitude * np.exp(1j * (phase if unit == "rad" else np.radians(phase))))


def _doubt_phases(source: Rows, name: str, in_radians: bool, phase: _Real) -> None:
    """Only a warning: a source on the axis has small phases, and unwrapped ones may be large."""
    if len(phase) < 3:
        return
    span = f"{name} runs from {phase.min():.3g} to {phase.max():.3g}"
    one_turn = np.abs(phase).max() <= 2.01 * np.pi
    if in_radians and not one_turn:
        _warn(source, f"{span}, which looks like degrees, but is read as radians, as stated")
    elif not in_radians and one_turn and 0.2 < np.ptp(phase) <= 2.01 * np.pi:
        _warn(source, f"{span}, which looks like radians, but is read as degrees, as stated")


def _noise_and_horns(source: Rows) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if source.has("flag"):
        columns["flag"] = source.flags("flag")
    for key, name in (("sigma", _first(source, ["sigma"])), ("weight", _first(source, _WEIGHTS))):
        if name is not None:
            numbers = source.numbers(name)
            if not np.isnan(numbers).all() or np.all(columns.get("flag", False)):
                columns[key] = numbers
    if any(source.has(name) for name in _HORNS):
        if not all(source.has(name) for name in _HORNS):
            raise source.header_error(f"the horns' positions need all of {', '.join(_HORNS)}")
        columns["horns_m"] = np.column_stack([source.numbers(name) for name in _HORNS])
    return columns


def _flag_empty(source: Rows, columns: dict[str, Any]) -> NDArray[np.bool_]:
    """Flag the samples that lack a value, and give every flag."""
    count = len(columns["u"])
    if not count:
        raise DataError(f"{source.path} holds no samples")
    flag: NDArray[np.bool_] = columns.get("flag", np.zeros(count, dtype=bool))
    if "weight" in columns:
        flag = flag | (columns["weight"] <= 0)
    filled = [
        column != "" if name == "pol" else np.isfinite(column).reshape(count, -1).all(axis=1)
        for name, column in columns.items()
    ]
    empty = ~np.all(filled, axis=0) & ~flag
    if empty.any():
        columns["flag"] = flag = flag | empty
        if flag.all():
            raise DataError(f"{source.path}: every sample is empty, NaN or flagged")
        cause = f"{empty.sum()} of {count} samples are empty or NaN, and are flagged"
        _warn(source, f"{cause} (first at {source.place(int(empty.argmax()))})")
    return flag


def _is_eht(source: Rows) -> bool:
    """Whether this is the Event Horizon Telescope's text, whose phases have the other sign."""
    return source.titles.get("amplitude", "").lower().startswith("iamp") and source.has("iphase_d")


def _eht_keys(fields: dict[str, Any]) -> dict[str, Any]:
    """What its first line says, as in ``SRC:M87,DATE(MJD):57854,FREQ:227.0707GHz``."""
    line = fields["notes"].get("src", "")
    frequency = re.search(r"FREQ:\s*(\d+\.?\d*)\s*([GM]Hz)", line)
    day = re.search(r"MJD\):\s*(\d+)", line)
    fields["notes"] = {**fields["notes"], "sign": "conjugated from the EHT's convention"}
    fields["notes"] |= dict([REVERSED])
    return {
        "frequency_hz": float(frequency[1]) * HERTZ[frequency[2].lower()] if frequency else None,
        "day_s": (int(day[1]) - _labels.MJD_OF_1970) * _labels.DAY_S if day else 0.0,
    }


def _name_unread(source: Rows, hints: list[str]) -> None:
    if unread := source.unread():
        listing = ", ".join(repr(title[:40]) for title in unread[:30])
        listing += f" and {len(unread) - 30} more" * (len(unread) > 30)
        kind = "column" if isinstance(source, Table) else "variable"
        cause = f"the {kind} {listing} is" if len(unread) == 1 else f"the {kind}s {listing} are"
        _warn(source, "; ".join([f"{cause} ignored", *hints[:3]]))


def _warn(source: Rows, message: str) -> None:
    warnings.warn(f"{source.path}: {message}", DataWarning, stacklevel=3)

"""Far fields in titled columns: HFSS's reports, CST's text, FEKO's .ffe, chambers' tables."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.errors import DataWarning
from recon.files._far_fields.field import FarField, fixed_basis, joined
from recon.files._units import HERTZ
from recon.tables import Run, parse_real, plain_name

_Real = NDArray[np.float64]

_AXES = {
    "theta": ("theta", "angle"),
    "phi": ("phi",),
    "frequency": ("freq", "frequency", "f"),
    "element": ("ant", "antenna", "element", "horn"),
}
_PAIRS = (
    ("theta", "phi"),
    ("l3x", "l3y"),
    ("x", "y"),
    ("horiz", "verti"),
    ("horiz", "vert"),
    ("copol", "cross"),
    ("copolar", "crosspolar"),
    ("co", "cross"),
    ("co", "cx"),
    ("left", "right"),
    ("lhcp", "rhcp"),
)
_PARTS = {part for pair in _PAIRS for part in pair}
_FUNCTIONS = {"re": "re", "real": "re", "im": "im", "imag": "im"} | dict.fromkeys(
    ("phase", "ang", "cang", "arg"), "phase"
)
_POWERS = r"reali[sz]edgain|reali[sz]ed|systemgain|gain|grlz|directivity|dir|power|pattern|level|p"
_NEUTRAL = {"abs", "mag", "magnitude", "total", "linear", "relative", "deg", "rad", "amplitude", ""}
_PREFIXES = {"m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "k": 1e3}
_CUT = re.compile(r"(?<![a-z])(?:phi|φ)[\s_]*=?\s*(-?\d+\.?\d*(?:\s*(?:deg|rad))?)°?")
"""A column's azimuth as a person writes it: ``Gain phi=90 (dB)`` or ``gain_db_phi90``."""
_FREQUENCY = re.compile(
    r"(?:freq(?:uency)?\b\W*?(?:\((\w+)\)\W*?)?)(\d[\d.,]*(?:e[-+]?\d+)?)\s*([kmg]?hz)?"
    r"|(\d[\d.,]*(?:e[-+]?\d+)?)\s*([kmg]hz)"
)


@dataclass(frozen=True)
class _Title:
    """What a column of the field holds."""

    part: str
    """A component, or nothing for the total."""
    kind: str
    """re, im, phase, or size."""
    is_field: bool
    db: float
    """The decibels in a factor of 10 of the quantity; 0 if it is linear."""
    scale: float
    is_vague: bool
    """Whether nothing says that it is linear."""


def stated_frequency_hz(lines: list[str]) -> float | None:
    """The last that lines of words call a frequency, or else the last in any unit of one."""
    stated = _FREQUENCY.findall("\n".join(lines).lower().replace("_", " "))
    for found in sorted(stated, key=lambda found: bool(found[1]))[::-1]:
        try:
            number = parse_real((found[1] or found[3]).rstrip(","))
        except ValueError:
            continue
        if (hz := number * HERTZ.get(found[0] or found[2] or found[4], 1)) >= 1e6:
            return hz
    return None


def column_titles(run: Run) -> list[str] | None:
    """The header above a run, if it names theta and a quantity of the field."""
    for line in reversed(run.words[-20:]):
        titles = run.titles(line)
        if "theta" in _axes(titles) | set(_fixed(line)) and _quantities(titles):
            return titles
    return None


def is_plain_cut(titles: list[str]) -> bool:
    """Whether there are only an angle and a gain, named as a person would."""
    quantities = _quantities(titles)
    by_tool = re.search(r"total|\w\((?!db|lin)|=", " ".join(quantities).lower())
    return _axes(titles) <= {"theta"} and len(quantities) == 1 and not by_tool


def unknown_titles(run: Run) -> list[str]:
    """The other columns of a table of theta and phi in which no quantity is known."""
    for titles in map(run.titles, run.words[-20:]):
        stems = {plain_name(title).partition("_")[0] for title in titles}
        if {"theta", "phi"} <= _axes(titles) and not (_quantities(titles) or {"u", "v"} <= stems):
            return [title for title in titles if not _axis(title)]
    return []


def read_columns(runs: list[Run]) -> list[FarField]:
    """Runs with no header of their own have that of the run before."""
    sets: dict[tuple[float, float, str], list[FarField]] = {}
    titles: list[str] = []
    for index, run in enumerate(runs):
        if (own := column_titles(run)) is None and not titles:
            continue
        if own is None and re.search(r"\d[\s,;]+[-+]?\d", " ".join(run.words)):
            raise run.error(f"the row above is not all numbers: {run.words[-1][:60]!r}")
        titles = own or titles
        # FEKO gives each request and frequency a block; the blocks of a chamber's file are cuts.
        counts = re.findall(r"no\. of (?:theta|phi) samples\W+(\d+)", " ".join(run.words).lower())
        if len(counts) == 2 and int(counts[0]) * int(counts[1]) != len(run):
            raise run.error(f"{len(run)} of {' × '.join(counts)} directions; the file is cut short")
        in_db = any(word.startswith("result type") for word in map(str.lower, run.words))
        for field in _fields(run, titles, in_db):
            key = field.frequency_hz or 0, -1 if field.element is None else field.element
            sets.setdefault((*key, field.label + f" {index}" * in_db), []).append(field)
    return [joined(cuts) for cuts in sets.values()]


def _fields(run: Run, titles: list[str], in_db: bool) -> Iterator[FarField]:
    """One for each frequency and element, and for each setting that titles fix."""
    table = run.table(len(titles))
    axes: dict[str, _Real] = {}
    groups: dict[tuple[tuple[str, str], ...], dict[_Title, _Real]] = {}
    swept: list[list[str]] = []
    for title, name in zip(titles, table.titles, strict=True):
        if axis := _axis(title):
            column = table.numbers(name)
            axes[axis] = _in_plain_units(run, axis, plain_name(title).rpartition("_")[2], column)
        elif not _quantity(title, in_db) and not groups:
            # HFSS puts a swept variable of the design among the axes, before any quantity.
            swept.append([f"{title}={cell}" for cell in table.text(name)])
        elif quantity := _quantity(title, in_db):
            group = groups.setdefault(tuple(_fixed(title).items()), {})
            if quantity.is_field and any(cell.endswith(("i", "j")) for cell in table.text(name)):
                field = table.complex_numbers(name)
                group[replace(quantity, kind="re")] = field.real
                group[replace(quantity, kind="im")] = field.imag
                continue
            column = table.numbers(name)
            if quantity in group and not np.array_equal(group[quantity], column, equal_nan=True):
                cause = f"{title!r} is not the first column of its kind, and is ignored"
                warnings.warn(f"{run.text.path}: {cause}", DataWarning, stacklevel=2)
            group.setdefault(quantity, column)
    hz = stated_frequency_hz([line for line in run.words if "='" not in line])
    for fixed, group in groups.items():
        place: dict[str, Any] = {"phi": 0, "frequency": hz or 0, "element": -1} | axes
        for name, text in fixed:
            if name in _AXES and (found := re.fullmatch(r"([-+\d.e]+)\s*(\w*)", text)):
                unit = found[2] or "deg" * (name == "phi")
                place[name] = _in_plain_units(run, name, unit, np.array(float(found[1])))
        theta, phi, hertz, element, _ = np.broadcast_arrays(
            *(place[name] for name in _AXES), run.text.lines
        )
        power, components = _power_and_components(run, group, phi)
        label = " ".join(f"{name}={text}" for name, text in fixed if name not in _AXES)
        known = np.isfinite(theta + phi + hertz + element) & ~np.isnan(power)
        for each in np.unique((hertz + 1j * element)[known]):
            alike = np.flatnonzero(known & (hertz == each.real) & (element == each.imag))
            for design, rows in _designs(alike, swept, theta + 1j * phi).items():
                yield FarField(
                    theta[rows],
                    phi[rows].astype(float),
                    power[rows],
                    None if components is None else np.nan_to_num(components[rows]),
                    float(each.real) or None,
                    None if each.imag < 0 else int(each.imag),
                    f"{label} {design}".strip(),
                )


def _designs(
    rows: NDArray[np.intp], swept: list[list[str]], direction: NDArray[Any]
) -> dict[str, Any]:
    """The rows of each setting, if other columns are why the same directions come again."""
    found: dict[str, list[int]] = {}
    for row in rows.tolist() if swept else ():
        found.setdefault(" ".join(column[row] for column in swept), []).append(row)
    most = len(np.unique(direction[rows])) if len(found) > 1 else np.inf
    return found if found and min(map(len, found.values())) > most / 2 else {"": rows}


def _power_and_components(
    run: Run, columns: dict[_Title, _Real], phi_deg: _Real
) -> tuple[_Real, NDArray[np.complex128] | None]:
    found: dict[str, dict[str, _Real]] = {}
    for title, column in columns.items():
        value = _power(run, title, column) if title.kind == "size" else column * title.scale
        found.setdefault(title.part, {}).setdefault(title.kind, value)
    powers, fields = {}, {}
    for part, kinds in found.items():
        if "re" in kinds and "im" in kinds:
            fields[part] = kinds["re"] + 1j * kinds["im"]
            powers[part] = np.abs(fields[part]) ** 2
        elif "size" in kinds:
            powers[part] = kinds["size"]
            if "phase" in kinds:
                fields[part] = np.sqrt(kinds["size"]) * np.exp(1j * np.radians(kinds["phase"]))
    if not powers:
        raise run.error(
            "no column gives the size of the field, or both its real and imaginary parts"
        )
    pair = next((pair for pair in _PAIRS if set(pair) <= set(fields)), None) or next(
        (pair for pair in _PAIRS if set(pair) <= set(powers)),
        ("" if "" in powers else min(powers),),
    )
    if "" not in powers and len(pair) == 1:
        cause = f"only the {pair[0]} component is given, and is taken for the total power"
        warnings.warn(f"{run.text.path}: {cause}", DataWarning, stacklevel=2)
    power = powers[""] if "" in powers else np.sum([powers[part] for part in pair], axis=0)
    if not set(pair) <= set(fields) or pair in (("theta",), ("phi",)):
        return power, None
    components = np.column_stack([fields[part] for part in pair])
    return power, fixed_basis(components, phi_deg) if pair == _PAIRS[0] else components


def _power(run: Run, title: _Title, column: _Real) -> _Real:
    db = title.db
    if not db and np.any(column < 0):
        if not title.is_vague:
            raise run.error("a size that is not in dB is negative; put dB in its column's title")
        db = 20 if title.is_field else 10
    elif not db and title.is_vague and np.any(column > 1):
        raise run.error("the gain could be in dB or linear; name it gain_db or power")
    with np.errstate(over="ignore"):
        size = 10 ** (column / db) if db else column * title.scale
        return np.asarray(size**2 if title.is_field else size)


def _in_plain_units(run: Run, axis: str, unit: str, values: _Real) -> _Real:
    """Degrees and hertz."""
    if axis == "frequency":
        if unit not in HERTZ and np.nanmax(values) < 1e6:
            raise run.error("the frequency has no unit; name it such as Freq [GHz]")
        return values * HERTZ.get(unit, 1)
    if axis in ("theta", "phi") and unit not in ("deg", "rad"):
        largest = np.nanmax(np.abs(values))
        if largest < 6.3 and (largest > 0 or axis == "theta"):
            raise run.error(f"the angle could be in radians; name it {axis}_deg or {axis}_rad")
    return np.degrees(values) if unit == "rad" else values


def _axis(title: str) -> str | None:
    stem, _, unit = plain_name(title).partition("_")
    if unit not in ("", "deg", "rad", *HERTZ):
        return None
    return next((axis for axis, names in _AXES.items() if stem in names), None)


def _axes(titles: list[str]) -> set[str]:
    return set(filter(None, map(_axis, titles)))


def _quantities(titles: list[str]) -> list[str]:
    return [title for title in titles if not _axis(title) and _quantity(title)]


def _planes_as_cuts(title: str) -> str:
    """In lower case, with the E-plane at φ = 0° and the H-plane at 90°."""
    return re.sub(
        r"(?<![a-z])([eh])[-_ ]?plane",
        lambda found: f"gain phi={90 * (found[1] == 'h')} ",
        title.lower(),
    )


def _fixed(title: str) -> dict[str, str]:
    """What HFSS holds fixed for a column, as in ``Freq='10GHz' Phi='90deg'``."""
    settings = re.findall(r"([$\w]+)='([^']*)'", title.lower())
    settings = settings or [("phi", found) for found in _CUT.findall(_planes_as_cuts(title))]
    return {_axis(name) or name: text for name, text in settings}


def _quantity(title: str, in_db: bool = False) -> _Title | None:
    """As of ``dB(GainTotal) []``, ``Abs(Theta)[V/m]``, ``Re(Etheta)`` or ``phase_deg``."""
    name = _CUT.sub("", re.split(r"\s-\s", _planes_as_cuts(title))[0])
    unit = "".join(re.findall(r"\[([^\]]*)\]", name)).strip()
    name = re.sub(r"\[[^\]]*\]|(?<=\))_\d+", "", name.replace("θ", "theta").replace("φ", "phi"))
    words = re.findall(r"[a-z][a-z\d]*", name.replace("normalize", ""))
    if not words:
        return None
    kind = _FUNCTIONS.get(words[0]) if len(words) > 1 or words[0] != "re" else "re"
    kind = kind or next((_FUNCTIONS[word] for word in words[1:] if word in _FUNCTIONS), "size")
    decibels = [word for word in (*words, unit) if word.startswith("db")]
    part, is_power, is_field = "", False, bool(re.match(r"(db)?[munkμ]?[va]\b", unit))
    for word in words:
        if word in (*_NEUTRAL, *decibels) or _FUNCTIONS.get(word) == kind:
            continue
        found = re.fullmatch(rf"(?:({_POWERS})|(re|e|h)|)({'|'.join(_PARTS)}|total|)", word)
        if not found:
            return None
        is_power, is_field = is_power or bool(found[1]), is_field or bool(found[2])
        part = found[3].replace("total", "") or part
    is_field = not is_power and (is_field or not (unit or decibels or "[" in title))
    if kind == "phase":
        return _Title(part, kind, False, 0, np.degrees(1) if "rad" in (*words, unit) else 1, False)
    is_named = any(word in ("amplitude", "e", "h") or word.endswith("total") for word in words)
    if not (is_power or decibels or part or kind != "size" or is_named):
        return None
    stated = next((int(word[2:]) for word in decibels if word in ("db10", "db20")), 0)
    db = stated or (20 if is_field else 10) * bool(decibels or (in_db and is_power))
    vague = is_power and words[0] in ("gain", "pattern", "level") and words[1:] in ([], ["total"])
    scale = _PREFIXES.get(unit[:1], 1) if is_field and len(unit) > 1 else 1
    return _Title(part, kind, is_field, db, scale, vague)

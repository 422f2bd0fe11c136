"""Patterns that no pair of lists can hold, as text for an export."""

import base64
import json
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from recon.errors import DataError
from recon.gridded_pattern import GriddedPattern, listed_pattern
from recon.limits import MAX_JSON_BYTES
from recon.patterns import ElementPattern, GaussianPattern, Pattern, SampledPattern
from recon.visibilities import Visibilities

KEY = "patterns_packed"
_COMMON = "all"


def packed_patterns(vis: Visibilities) -> str | None:
    """JSON by element, deflated, in base 64: safe from a spreadsheet, and a third of the size."""
    patterns: dict[str, ElementPattern] = {
        str(n): p for n, p in (vis.element_patterns or {}).items()
    }
    if vis.pattern is not None and not vis.pattern.is_round:
        patterns[_COMMON] = vis.pattern
    if not patterns:
        return None
    listed = {name: _listed(pattern, vis.direction) for name, pattern in patterns.items()}
    return base64.b64encode(zlib.compress(json.dumps(listed).encode()), b"._").decode()


def unpacked_patterns(path: str | Path, text: str) -> dict[str, Any]:
    """The fields of Visibilities that ``packed_patterns`` stands for."""
    if not text:
        return {}
    try:
        packed = base64.b64decode(text, b"._", validate=True)
        listed = json.loads(zlib.decompressobj().decompress(packed, 4 * MAX_JSON_BYTES))
        patterns = {name: _pattern(terms) for name, terms in listed.items()}
        common = {"pattern": patterns.pop(_COMMON)} if _COMMON in patterns else {}
        return common | {"element_patterns": {int(n): p for n, p in patterns.items()} or None}
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error):
        raise DataError(f"{path}: {KEY} is damaged or incomplete") from None


def _listed(pattern: ElementPattern, direction: tuple[float, float] | None) -> dict[str, Any]:
    """A script's own kind of pattern can only be kept as samples."""
    if isinstance(pattern, GaussianPattern | GriddedPattern):
        return asdict(pattern)
    if isinstance(pattern, Pattern) and pattern.is_round:
        return asdict(pattern.tabulated())
    if isinstance(pattern, SampledPattern):
        points, voltage = pattern.points.T, pattern.values
    elif direction == (1, 0):
        points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 1801))[None]
        voltage = np.asarray(pattern(points[0], 0 * points[0]), dtype=complex)
    else:
        theta_rad, phi_rad = np.radians(np.meshgrid(np.arange(91), np.arange(0, 360, 5)))
        xi, eta = (np.sin(theta_rad) * part(phi_rad) for part in (np.cos, np.sin))
        voltage = np.asarray(pattern(xi.ravel(), eta.ravel()), dtype=complex)
        size = np.maximum(np.abs(voltage), 1e-5 * np.abs(voltage).max())
        return {"angle_deg": list(range(91)), "azimuth_deg": list(range(0, 360, 5))} | {
            "gain_db": (20 * np.log10(size)).tolist(),
            "phase_deg": np.angle(voltage, deg=True).tolist(),
        }
    return {"points": points.tolist(), "re": voltage.real.tolist(), "im": voltage.imag.tolist()}


def _pattern(terms: dict[str, Any]) -> ElementPattern:
    if "beamwidth_deg" in terms:
        return GaussianPattern(terms["beamwidth_deg"])
    if "points" in terms:
        xi, *eta = terms["points"]
        return SampledPattern(xi, eta or None, np.array(terms["re"]) + 1j * np.array(terms["im"]))
    return listed_pattern(**{name: tuple(values) for name, values in terms.items()})

"""The units in which files give lengths, frequencies, angles and times, by their plain names."""

import math

from recon.tables import plain_name
from recon.visibilities import SPEED_OF_LIGHT_M_S

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
WAVELENGTHS = {"lambda": 1.0} | {
    f"{prefix}{joint}lambda": size
    for prefix, size in {"k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9}.items()
    for joint in ("", "_")
}
"""Nobody counts thousandths of a wavelength, so in lower case m is still mega."""
BASELINE_METRES = METRES | {"s": SPEED_OF_LIGHT_M_S, "ns": 1e-9 * SPEED_OF_LIGHT_M_S}
"""A baseline may be given as the time that light takes over it."""
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
DEGREES = {"deg": 1.0, "d": 1.0, "rad": 180 / math.pi}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0} | dict.fromkeys(
    ("h", "hr", "hours"), 3600.0
)


def unit_name(text: str) -> str:
    """One spelling for ``Metres``, ``[m]`` and ``m``."""
    return plain_name(f"in {text}")[3:]

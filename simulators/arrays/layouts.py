"""The layouts of ``recon.arrays.layouts``, which the bench's plans use too."""

from recon.arrays.layouts import (
    GOLAY6_FREQUENCY_HZ,
    SMOS_FREQUENCY_HZ,
    SMOS_SPACING,
    Layout,
    golay6_formation,
    hexagon_array,
    layout,
    linear_array,
    ring_array,
    smos_array,
    t_array,
    triangle_array,
    y_array,
)

__all__ = [
    "GOLAY6_FREQUENCY_HZ",
    "SMOS_FREQUENCY_HZ",
    "SMOS_SPACING",
    "Layout",
    "golay6_formation",
    "hexagon_array",
    "layout",
    "linear_array",
    "ring_array",
    "smos_array",
    "t_array",
    "triangle_array",
    "y_array",
]

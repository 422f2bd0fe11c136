"""Read and write visibilities, maps, antenna lists, baseline plans and pattern tables."""

from recon.files._archives import Archive, open_archive
from recon.files._formats import from_json, naming, output_suffix
from recon.files._keys import apply_overrides
from recon.files._maps import ALL_MAP_SUFFIXES, MAP_SUFFIXES, is_map_file, read_map, write_map
from recon.files._matrix import MatrixOptions
from recon.files._pattern_files import choose_pattern, is_pattern_file, list_patterns, read_pattern
from recon.files._positions import read_antennas, read_baselines
from recon.files._visibilities import (
    ALL_VISIBILITY_SUFFIXES,
    VISIBILITY_SUFFIXES,
    holds_visibilities,
    read_visibilities,
    write_visibilities,
)

__all__ = [
    "ALL_MAP_SUFFIXES",
    "ALL_VISIBILITY_SUFFIXES",
    "MAP_SUFFIXES",
    "VISIBILITY_SUFFIXES",
    "Archive",
    "MatrixOptions",
    "apply_overrides",
    "choose_pattern",
    "from_json",
    "holds_visibilities",
    "is_map_file",
    "is_pattern_file",
    "list_patterns",
    "naming",
    "open_archive",
    "output_suffix",
    "read_antennas",
    "read_baselines",
    "read_map",
    "read_pattern",
    "read_visibilities",
    "write_map",
    "write_visibilities",
]

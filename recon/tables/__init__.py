"""The one reader and writer of text tables: ``# key = value`` lines, a header, then rows."""

from recon.tables._grid import Grid, read_grid
from recon.tables._names import closest_name, conversion_advice, plain_name, suggestion
from recon.tables._numbers import parse_real
from recon.tables._runs import Run, read_runs
from recon.tables._table import Table, read_table
from recon.tables._writer import write_table

__all__ = [
    "Grid",
    "Run",
    "Table",
    "closest_name",
    "conversion_advice",
    "parse_real",
    "plain_name",
    "read_grid",
    "read_runs",
    "read_table",
    "suggestion",
    "write_table",
]

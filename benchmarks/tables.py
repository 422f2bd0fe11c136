"""How long a million-row visibility table takes to read, against numpy.loadtxt on the same file.

And how long as many samples take to become total intensity, against sorting one column of them.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from recon.files import read_visibilities, write_visibilities
from recon.selection import select_samples
from recon.visibilities import Visibilities

ROWS = 1_000_000


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    u, v, re, im, sigma = np.random.default_rng(0).normal(size=(5, ROWS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_visibilities(Visibilities(u, v, re + 1j * im, np.abs(sigma)), path)
        with path.open() as file:
            header_lines = next(n for n, line in enumerate(file, 1) if not line.startswith("#"))
        plain_s = cpu_seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=header_lines))
        clean_s = cpu_seconds(lambda: read_visibilities(path))
        path.write_text(path.read_text().replace(",", ";").replace(".", ",").replace("\n", ";;\n"))
        spreadsheet_s = cpu_seconds(lambda: read_visibilities(path))
    print(f"{ROWS:,} rows of 5 columns at full precision; numpy.loadtxt takes {plain_s:.1f} s")
    for name, seconds in (("clean", clean_s), ("semicolons, decimal commas", spreadsheet_s)):
        print(f"{name}: {seconds:.1f} s, {seconds / plain_s:.1f} times as long")
    baselines = np.repeat([u[: ROWS // 4], v[: ROWS // 4]], 4, axis=1)
    products = np.tile(["XX", "YY", "XY", "YX"], ROWS // 4)
    ordered = Visibilities(baselines[0], baselines[1], re + 1j * im, pol=products)
    sort_s = cpu_seconds(lambda: np.argsort(u, kind="stable"))
    for name, vis in (("in order", ordered), ("shuffled", ordered.select(np.argsort(u)))):
        seconds = cpu_seconds(partial(select_samples, vis))
        print(f"total intensity, {name}: {seconds:.2f} s, {seconds / sort_s:.1f} times one sort")


if __name__ == "__main__":
    main()

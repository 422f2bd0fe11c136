"""How long a million-row visibility table takes to read, against numpy.loadtxt on the same file.

And how long as many samples take to become total intensity, against sorting one column of them;
and to be read from UVH5 and UVFITS, against pyuvdata.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from astropy.utils import data, iers
from pyuvdata import UVData

from recon.files import read_visibilities, write_visibilities
from recon.selection import select_samples
from recon.visibilities import SPEED_OF_LIGHT_M_S, Visibilities

ROWS = 1_000_000
OURS = "from recon.files import read_visibilities as read"
THEIRS = """
from astropy.utils import data, iers
data.conf.allow_internet, iers.conf.auto_download, iers.conf.auto_max_age = False, False, None
from pyuvdata import UVData
read = UVData.from_file"""


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def cold_seconds(imports: str, path: Path) -> float:
    """In a new process, imports included."""
    code = f"{imports}; import sys, time; read(sys.argv[1]); print(time.process_time())"
    return float(subprocess.check_output([sys.executable, "-Wignore", "-c", code, path]))


def interferometer_files(times: int, channels: int) -> None:
    """Every pair of 64 antennas, in two polarisations."""
    random = np.random.default_rng(0)
    places_m, pairs = random.uniform(-100, 100, (64, 3)), np.transpose(np.triu_indices(64, 1))
    moment, pair, channel, pol = np.indices((times, len(pairs), channels, 2)).reshape(4, -1)
    (ant1, ant2), channel_hz = pairs[pair].T, 1e9 + 1e6 * channel
    u, v, w = (places_m[ant2] - places_m[ant1]).T * channel_hz / SPEED_OF_LIGHT_M_S
    values = random.normal(size=2 * len(u)).view(complex)
    columns = {"ant1": ant1, "ant2": ant2, "channel_hz": channel_hz, "time_s": 10.0 * moment}
    vis = Visibilities(u, v, values, w=w, pol=np.array(["XX", "YY"])[pol], **columns)
    data.conf.allow_internet, iers.conf.auto_download, iers.conf.auto_max_age = False, False, None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for path in (Path(folder, "cube.uvh5"), Path(folder, "cube.uvfits")):
            write_visibilities(vis, path)
            ours_s, theirs_s = (
                min(cpu_seconds(partial(read, path)) for _ in range(3))
                for read in (read_visibilities, UVData.from_file)
            )
            print(f"{len(vis):,} values in {channels} channels, {path.suffix}:", end=" ")
            print(f"{ours_s:.2f} s, {ours_s / theirs_s:.1f} times pyuvdata's (target 2);", end=" ")
            print(f"{cold_seconds(OURS, path) / cold_seconds(THEIRS, path):.2f} in a new process")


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
    interferometer_files(times=62, channels=4)
    interferometer_files(times=4, channels=62)


if __name__ == "__main__":
    main()

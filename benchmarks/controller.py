"""The controller's own cost for each point, at the usual 1065 points and at ten times that.

python benchmarks/controller.py

The simulator runs at full speed, so real time is all overhead: the drivers, the wire, the checks
and the fsync, and also the simulator's physics, which makes the figure an upper bound.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import sarad
from instrument.events import Recorded


def scan(config, times):
    angles = np.linspace(0, np.pi, 56 * times, endpoint=False)
    plan = [(1.57 * k * np.cos(a), 1.57 * k * np.sin(a)) for k in range(1, 20) for a in angles]
    process, ticks, memory = psutil.Process(), [], []

    def note(event):
        if isinstance(event, Recorded) and event.reading.step.purpose == "point":
            ticks.append((time.perf_counter(), event.reading.time_s))
            if len(ticks) % 100 == 0:
                memory.append(process.memory_info().rss)

    with tempfile.TemporaryDirectory(dir=".") as folder:
        started_s = time.perf_counter()
        run = sarad.Radiometer(config).acquire(Path(folder, "run.h5"), plan, listener=note)
        whole_s = time.perf_counter() - started_s
        size = Path(folder, "run.h5").stat().st_size
    real_s, bench_s = np.diff(ticks, axis=0).T
    count = len(run.good_points)
    return {
        "points": count,
        "overhead a point (ms)": 1e3 * real_s.mean(),
        "  median of the first 500 (ms)": 1e3 * np.median(real_s[:500]),
        "  median of the last 500 (ms)": 1e3 * np.median(real_s[-500:]),
        "  with planning and closing (ms)": 1e3 * whole_s / count,
        "bench time a point (ms)": 1e3 * bench_s.mean(),
        "overhead (%)": 100 * real_s.mean() / bench_s.mean(),
        "memory held while scanning (MB)": memory[-1] / 1e6,
        "  its growth a point (kB)": (memory[-1] - memory[1]) / (100 * (len(memory) - 2)) / 1e3,
        "file size a point (kB)": size / count / 1e3,
    }


def main():
    found = []
    for times in (1, 10):
        # A process of its own, so that its memory is the controller's alone.
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with sarad.SimulatedBench("ln2") as simulated, pool:
            found.append(pool.submit(scan, simulated.config, times).result())
    print(f"{'':34}{'usual':>9}{'ten times':>11}")
    for name in found[0]:
        print(f"{name:34}{found[0][name]:9.5g}{found[1][name]:11.5g}")


if __name__ == "__main__":
    main()

"""Kill scans at random instants and resume them; nothing recorded may be lost or doubled.

python benchmarks/soak.py [--kills 200] [--plan tud-1998] [--seed 0]
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
import warnings
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

import sarad
from instrument.events import Recorded
from sarad.reproductions.tud_1998 import nitrogen_figures

KILLS_A_RUN = 25


def acquire(config, path, plan, pipe):
    """Tell the parent of each reading once the sequencer says that it is on disk."""

    def tell(event):
        if isinstance(event, Recorded):
            pipe.send((event.reading.number, zlib.crc32(event.reading.samples.volts.tobytes())))

    bench = sarad.Radiometer(config)
    pipe.send(None)
    bench.acquire(path, plan, resume=path.exists(), listener=tell)


def attempt(context, config, path, plan, lifetime_s):
    """Run one acquisition, and kill it after its lifetime. Gives (killed, readings committed)."""
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=acquire, args=(config, path, plan, theirs))
    process.start()
    theirs.close()
    ours.recv()
    end_s, committed = time.monotonic() + lifetime_s, {}
    try:
        while True:
            if time.monotonic() > end_s:
                process.kill()
            if ours.poll(0.001):
                committed.update([ours.recv()])
    except (EOFError, OSError):
        process.join()
    if process.exitcode not in (0, -9):
        sys.exit(f"the acquisition failed by itself, with status {process.exitcode}")
    return process.exitcode == -9, committed


def verify(path, committed):
    if not path.exists():
        assert not committed, "readings were committed, but there is no run file"
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = sarad.read_run(path)
    stored = {r.number: zlib.crc32(r.samples.volts.tobytes()) for r in run.readings}
    assert committed.items() <= stored.items(), "a committed reading was lost or changed"
    good = Counter(r.step.point for r in run.readings if r.step.purpose == "point" and not r.flag)
    assert max(good.values(), default=1) == 1, "a point was doubled"
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--plan", default="tud-1998")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    # A fork server with everything imported, so that kills land in the work and not in imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["calib.radiometer", "pyvisa_py", "scipy.optimize", "scipy.spatial"]
    )
    kills = runs = 0
    while kills < arguments.kills:
        runs += 1
        with (
            tempfile.TemporaryDirectory() as folder,
            sarad.SimulatedBench("ln2", seed=arguments.seed + runs) as bench,
        ):
            path, committed, run, killed, in_this_run = Path(folder, "run.h5"), {}, None, True, 0
            while killed:
                spare = kills >= arguments.kills or in_this_run >= KILLS_A_RUN
                lifetime_s = np.inf if spare else rng.uniform(0, 1.6)
                killed, more = attempt(context, bench.config, path, arguments.plan, lifetime_s)
                committed |= more
                kills, in_this_run = kills + killed, in_this_run + killed
                run = verify(path, committed)
            assert run.complete
            assert [file.name for file in Path(folder).iterdir()] == ["run.h5"]
            found = nitrogen_figures(sarad.image(path, "final"))
        print(
            f"run {runs}: {in_this_run} kills, {len(run.segments)} segments; cold mean "
            f"{found.cold_mean_k:.1f} K, peak to peak {found.cold_span_k:.1f} K cold and "
            f"{found.warm_span_k:.1f} K warm",
            flush=True,
        )
        assert abs(found.cold_mean_k - 77) <= 3 and max(found[1:]) <= 25, "the map is too poor"
    print(f"{kills} kills in {runs} runs: nothing lost, nothing doubled, every file readable")


if __name__ == "__main__":
    main()

"""Kill scans at random instants and resume them; nothing recorded may be lost or doubled.

python benchmarks/soak.py [--kills 200] [--plan tud-1998] [--seed 0] [--events 250]

A kill comes a moment after a random number of readings and position reports, up to --events, so
where it lands does not depend on the computer's speed. fly:10,10,10,10,10,10 is a quick fly plan.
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
from instrument.events import Moved, Recorded
from sarad.reproductions.tud_1998 import nitrogen_figures
from simulators.near_field import ideal_visibilities

KILLS_A_RUN = 25


def acquire(config, path, plan, pipe):
    """Tell the parent of each reading once the sequencer says that it is on disk, and of moves."""

    def tell(event):
        if isinstance(event, Recorded):
            pipe.send((event.reading.number, zlib.crc32(event.reading.samples.volts.tobytes())))
        elif isinstance(event, Moved):
            pipe.send(None)

    bench = sarad.Radiometer(config)
    pipe.send(None)
    bench.acquire(path, plan, resume=path.exists(), listener=tell)


def attempt(context, config, path, plan, events, delay_s):
    """Run one acquisition, and kill it. Gives (killed, readings committed, in mid-sweep)."""
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=acquire, args=(config, path, plan, theirs))
    process.start()
    theirs.close()
    end_s, heard = np.inf, []
    try:
        while True:
            if time.monotonic() > end_s:
                process.kill()
            if ours.poll(0.001):
                heard.append(ours.recv())
                if len(heard) == events:
                    end_s = time.monotonic() + delay_s
    except (EOFError, OSError):
        process.join()
    if process.exitcode not in (0, -9):
        sys.exit(f"the acquisition failed by itself, with status {process.exitcode}")
    return process.exitcode == -9, dict(filter(None, heard)), heard[-4:] == [None] * 4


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
    sweeps = Counter(r.step.point for r in run.readings if r.step.turn)
    assert max(sweeps.values(), default=1) == 1, "a finished sweep was taken again"
    return run


def judge(path, scene):
    """The finished run's samples must be right, and so must its map if the plan is a whole one."""
    vis = sarad.load_visibilities(path)
    off = (vis.values - ideal_visibilities(scene, np.c_[vis.u, vis.v]).values) / vis.sigma
    sigmas = np.sqrt(np.mean(abs(off) ** 2) / 2)
    assert sigmas < 1.5, "the samples are too far from the truth"
    verdict = f"samples off by {sigmas:.2f} of their sigma"
    if np.hypot(vis.u, vis.v).max() < 29:
        return verdict
    found = nitrogen_figures(sarad.image(path, "final"))
    assert abs(found.cold_mean_k - 77) <= 3 and max(found[1:]) <= 25, "the map is too poor"
    return (
        f"{verdict}; cold mean {found.cold_mean_k:.1f} K, peak to peak "
        f"{found.cold_span_k:.1f} K cold and {found.warm_span_k:.1f} K warm"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--plan", default="tud-1998")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--events", type=int, default=250)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    # A fork server with everything imported, so that kills land in the work and not in imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["calib.radiometer", "pyvisa_py", "scipy.optimize", "scipy.spatial"]
    )
    kills = runs = in_sweeps = 0
    while kills < arguments.kills:
        runs += 1
        with (
            tempfile.TemporaryDirectory() as folder,
            sarad.SimulatedBench("ln2", seed=arguments.seed + runs) as bench,
        ):
            path, committed, run, killed, in_this_run = Path(folder, "run.h5"), {}, None, True, 0
            while killed:
                spare = kills >= arguments.kills or in_this_run >= KILLS_A_RUN
                # Every tenth comes while it connects, or makes or reopens its file.
                early = rng.random() < 0.1
                events = np.inf if spare else 1 if early else rng.integers(2, arguments.events)
                delay_s = rng.uniform(0, 0.3 if early else 0.02)
                killed, more, sweeping = attempt(
                    context, bench.config, path, arguments.plan, events, delay_s
                )
                in_sweeps += killed and sweeping
                committed |= more
                kills, in_this_run = kills + killed, in_this_run + killed
                run = verify(path, committed)
            assert run.complete
            assert [file.name for file in Path(folder).iterdir()] == ["run.h5"]
            verdict = judge(path, bench.scene)
        print(
            f"run {runs}: {in_this_run} kills, {len(run.segments)} segments; {verdict}", flush=True
        )
    where = f", {in_sweeps} of them in mid-sweep" if run.plan.flies else ""
    print(
        f"{kills} kills in {runs} runs{where}: nothing lost, nothing doubled, every file readable"
    )


if __name__ == "__main__":
    main()

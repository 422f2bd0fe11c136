"""The window through a scan of ten times the usual 1065 points, at the simulator's full speed.

A redraw is timed in the CPU time of the window's thread. A stall is timed on the wall clock, as
the longest wait of a 5 ms timer from pressing Start until the finished run's map is in Review.
It is timed again through an ordinary scan during which a run is reviewed: regions are dragged,
the pages are turned, and the folder is browsed.
An argument gives another number of points. It needs no display, and takes about three minutes.
"""

import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

POINTS = 10_650


def write_plan(path: Path, points: int) -> None:
    """A sunflower over the half disc that the rail reaches."""
    share = (np.arange(points - 1) + 0.5) / (points - 1)
    length = np.sqrt(1.6**2 + share * (29.8**2 - 1.6**2))
    angle = np.pi * (np.arange(points - 1) * (math.sqrt(5) - 1) / 2 % 1)
    baselines = length[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    np.savetxt(path, baselines, delimiter=",", header="u,v", comments="")


def measure(folder: Path, points: int) -> bool:
    from pyqtgraph.Qt import QtCore

    from gui.application import reporting_to, responsive
    from gui.bench_thread.worker import Simulation
    from gui.preferences import Preferences
    from gui.startup import start_qt
    from gui.theme import apply_theme
    from gui.widgets import choose
    from gui.window import Window
    from recon.measuring.regions import Circle

    application = start_qt()
    apply_theme(application)
    preferences = Preferences(
        QtCore.QSettings(str(folder / "window.ini"), QtCore.QSettings.Format.IniFormat)
    )
    preferences.keep("folder", str(folder))
    window = Window(preferences)
    window.resize(1366, 720)
    window.show()
    client, live, charts = window.services.bench, window.scan.live, window.bench.charts
    gaps_s: list[float] = []
    busy_s: list[float] = []
    redraws: dict[str, list[tuple[int, float]]] = {"Scan view": [], "strip charts": []}

    def run_until(reached: Callable[[], object]) -> None:
        loop, timer, last_s = QtCore.QEventLoop(), QtCore.QTimer(), time.perf_counter()
        worked_s = time.thread_time()

        def beat() -> None:
            nonlocal last_s, worked_s
            gaps_s.append(time.perf_counter() - last_s)
            busy_s.append(time.thread_time() - worked_s)
            last_s, worked_s = time.perf_counter(), time.thread_time()
            if reached() or not window.error.isHidden():
                loop.quit()

        timer.timeout.connect(beat)
        timer.start(5)
        loop.exec()
        timer.stop()
        if not window.error.isHidden():
            sys.exit(window.error.message.text())

    def redraw_scan() -> None:
        live.coverage.redraw()
        live.map.show_picture(live.map.picture)
        window.scan.repaint()

    def redraw_charts() -> None:
        charts.redraw()
        charts.grab()

    def time_a_redraw() -> None:
        name = min(redraws, key=lambda name: len(redraws[name]))
        if live.map.picture is not None and client.recording:
            start_s = time.thread_time()
            (redraw_scan if name == "Scan view" else redraw_charts)()
            redraws[name].append((len(live.coverage.good), time.thread_time() - start_s))

    def review_during_a_scan() -> None:
        review, regions = window.review, window.review.regions
        window.scan.transport.start_button.click()
        run_until(lambda: client.recording and len(live.coverage.good) > 10)
        regions.add([Circle(0.1 * n - 0.2, 0, 0.05) for n in range(5)])
        steps = [
            partial(window.show_view, window.runs),
            window.scan.review_button.click,
            *[review.first.record_button.click] * 2,
            *(partial(review.set_mode, mode) for mode in ("A and B", "A − B", "A")),
        ]
        for step in steps:
            QtCore.QTimer.singleShot(0, step)
            for _ in range(30):
                review.first.plot.edited.emit(0, regions.regions[0].moved(0, 0.001))
                end_s = time.perf_counter() + 0.03
                run_until(lambda end_s=end_s: time.perf_counter() > end_s)
            run_until(lambda: regions.settled and not review.difference.busy)
        if not client.recording:
            sys.exit("the scan ended before the reviewing did")
        client.stop()

    with responsive(), reporting_to(window):
        window.bench.connection.use(Simulation(speed=math.inf))
        run_until(lambda: client.ready)
        window.show_view(window.scan)
        write_plan(folder / "plan.csv", points)
        window.scan.use_plan(folder / "plan.csv")
        run_until(lambda: live.coverage.planned == points)
        sampler = QtCore.QTimer(interval=250)
        sampler.timeout.connect(time_a_redraw)
        sampler.start()
        gaps_s.clear()
        window.scan.transport.start_button.click()
        run_until(lambda: client.idle)
        choose(window.review.first.method, "dusty")
        window.scan.review_button.click()
        run_until(lambda: window.review.first.imaged)
        waits_ms = 1e3 * np.array(gaps_s)
        done = len(live.coverage.good)
        sampler.stop()
        window.bench.connection.use(Simulation(speed=5))
        run_until(lambda: client.ready)
        window.scan.plan.show_plan("tud-1998")
        run_until(window.scan.transport.start_button.isEnabled)
        del gaps_s[:], busy_s[:]
        review_during_a_scan()
        reviewing_ms, working_ms = 1e3 * max(gaps_s), 1e3 * max(busy_s)
        window.stop_and_close()
        run_until(window.isHidden)

    print(f"{done} points in {waits_ms.sum() / 1e3:.0f} s")
    ratios = []
    for name, timed in redraws.items():
        tenth = max(len(timed) // 10, 3)
        first_ms, last_ms = (1e3 * np.median(t, axis=0)[1] for t in (timed[:tenth], timed[-tenth:]))
        ratios.append(last_ms / first_ms)
        print(
            f"{name}: a redraw takes {first_ms:.1f} ms up to point {timed[tenth - 1][0]}, and "
            f"{last_ms:.1f} ms from point {timed[-tenth][0]}: ratio {ratios[-1]:.2f} (at most 2)"
        )
    print(
        f"event loop: longest stall {waits_ms.max():.0f} ms (at most 100); "
        f"99.9% of {len(waits_ms)} waits under {np.percentile(waits_ms, 99.9):.0f} ms"
    )
    print(
        f"while reviewing: longest stall {reviewing_ms:.0f} ms (at most 100); "
        f"longest piece of work {working_ms:.0f} ms of CPU"
    )
    return max(ratios) <= 2 and max(waits_ms.max(), reviewing_ms) <= 100


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as folder:
        met = measure(Path(folder), int(sys.argv[1]) if sys.argv[1:] else POINTS)
    sys.exit(0 if met else "a target was missed")


if __name__ == "__main__":
    # This file's own folder comes first on the path, where its name would hide the package gui.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    main()

"""Windows' ways of stopping a program, with Windows mocked."""

import ctypes
import os
import signal
import threading
from types import SimpleNamespace

import pytest

from instrument.errors import AbortedError
from instrument.events import Progress
from instrument.run.reader import read_run
from simulators.bench.simulated import SimulatedBench
from tests.bench_support import SHORT_PLAN, quick

pytestmark = pytest.mark.skipif(os.name != "posix", reason="a POSIX signal stands for SIGBREAK")
CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT = 1, 2


@pytest.fixture
def handlers(monkeypatch):
    """The console handlers that are installed."""
    found = []
    kernel = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, add: (found.append if add else found.remove)(handler)
    )
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    return found


@pytest.mark.parametrize("event", [CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT])
def test_the_bench_is_safe_before_windows_ends_the_program(event, handlers, tmp_path):
    path, at_the_end = tmp_path / "run.h5", []

    def windows():
        if handlers[0](event):
            at_the_end.append((simulated.world.switches.noise_source, list(tmp_path.iterdir())))
        else:
            signal.raise_signal(signal.SIGBREAK)

    thread = threading.Thread(target=windows)

    def listen(news):
        if isinstance(news, Progress) and simulated.world.switches.noise_source:
            thread.ident or thread.start()
            thread.join(0.2)

    with SimulatedBench() as simulated:
        with pytest.raises(AbortedError, match="Ctrl-Break, or the console's closing"):
            quick(simulated).acquire(path, SHORT_PLAN, listener=listen)
        thread.join()
    assert at_the_end == [(False, [path])] * (event == CTRL_CLOSE_EVENT)
    assert not simulated.world.switches.noise_source
    assert "ended early" in read_run(path).log[-1].message
    assert handlers == []
    assert signal.getsignal(signal.SIGUSR1) is signal.SIG_DFL

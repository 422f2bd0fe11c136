"""``sarad gui`` as a process: where the window cannot open, and when it is told to end."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gui import startup

ROOT = Path(__file__).parents[2]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="displays are looked for on Linux")


def launch(tmp_path, **variables):
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in screens}
    environment |= {"XDG_CONFIG_HOME": str(tmp_path), "PYTHONPATH": str(ROOT), **variables}
    command = [sys.executable, "-m", "sarad", "gui"]
    return subprocess.Popen(
        command, env=environment, cwd=tmp_path, stderr=subprocess.PIPE, text=True
    )


def test_without_qt_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(startup, "find_spec", lambda name: None)
    status, _, error = cli("gui")
    assert status == 1 and error.count("\n") == 1 and 'pip install -e ".[gui]"' in error


@linux_only
def test_a_missing_system_library_is_named(monkeypatch):
    def refuse(name):
        raise ImportError("libGL.so.1: cannot open shared object file")

    monkeypatch.setattr(startup, "find_spec", lambda name: True)
    monkeypatch.setattr(startup.importlib, "import_module", refuse)
    with pytest.raises(startup.StartupError, match=r"libGL\.so\.1.*apt install libgl1"):
        startup.start_qt()


@pytest.mark.parametrize(
    ("said", "advice"),
    [
        ('could not connect to display :9 Could not load the Qt platform plugin "xcb"', "ssh -X"),
        ('Could not load the Qt platform plugin "xcb" in "" even though it was found.', "libxcb"),
    ],
)
def test_qt_s_complaints_become_advice(said, advice):
    assert advice in startup.platform_advice(said)


@linux_only
@pytest.mark.parametrize(
    ("variables", "advice"),
    [({}, "there is no display"), ({"QT_QPA_PLATFORM": "nonesuch"}, "unset QT_QPA_PLATFORM")],
)
@pytest.mark.slow
def test_without_a_screen_it_exits_with_one_line(qtbot, tmp_path, variables, advice):
    process = launch(tmp_path, **variables)
    _, error = process.communicate(timeout=120)
    assert process.returncode == 1 and error.count("\n") == 1 and advice in error


@pytest.mark.slow
@linux_only
def test_sigterm_closes_the_window_in_good_order(qtbot, tmp_path):
    process = launch(tmp_path, QT_QPA_PLATFORM="offscreen", TMPDIR=str(tmp_path))
    try:
        deadline_s = time.monotonic() + 120
        while not list(tmp_path.glob("sarad-device-*.lock")):
            assert process.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        _, error = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0 and "Traceback" not in error
    assert not list(tmp_path.glob("sarad-device-*.lock"))
    assert "geometry" in (tmp_path / "sarad" / "window.ini").read_text()

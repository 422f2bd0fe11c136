"""Fixtures that every test folder uses."""

import os
import uuid
from pathlib import Path
from types import SimpleNamespace

# Test workers already fill the cores; threaded BLAS on top of them only contends.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from hypothesis import settings

try:
    import pyqtgraph  # noqa: F401
except ImportError:
    # pytest-qt would stop every test on a machine that lacks Qt's system libraries.
    pytest_plugins = []
else:
    pytest_plugins = ["pytestqt.plugin"]

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of reference and measured data, which is not part of the project."""
    folder = os.environ.get("SARAD_TEST_DATA")
    if not folder:
        pytest.skip("SARAD_TEST_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives (exit status, stdout, stderr)."""
    from sarad.cli import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture(autouse=True)
def _own_state_folder(monkeypatch, tmp_path_factory):
    """A load that one test leaves in place must not be remembered by the next, or for the user."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / uuid.uuid4().hex))


@pytest.fixture(autouse=True)
def _prompt_socket_close(monkeypatch):
    """pyserial rests 0.3 s after closing a socket, which hundreds of tests cannot afford."""
    quick = SimpleNamespace(sleep=lambda _: None)
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", quick)

import math
import socket
import subprocess
import sys
import warnings
from functools import partial

import pytest

from recon.errors import DataError, DataWarning
from sarad import parallel
from sarad.parallel import parallel_map


@pytest.mark.parametrize("workers", [1, 2])
def test_results_keep_their_order_and_progress_counts_them(workers):
    steps = []
    results = parallel_map(
        partial(pow, 2), range(12), workers=workers, progress=lambda *step: steps.append(step)
    )
    assert results == [2**n for n in range(12)]
    assert steps == [(done, 12) for done in range(13)]


def test_a_workers_error_and_warning_reach_the_caller():
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        parallel_map(math.sqrt, [1, -1], workers=2)
    with pytest.warns(DataWarning, match="thin") as caught:
        parallel_map(partial(warnings.warn, category=DataWarning), ["thin"] * 3, workers=2)
    assert len(caught) == 1


def test_work_that_cannot_be_pickled_is_refused():
    with pytest.raises(DataError, match="cannot be sent"):
        parallel_map(lambda x: x, [1, 2], workers=2)


def run_script(tmp_path, text):
    script = tmp_path / "script.py"
    script.write_text("from sarad.parallel import parallel_map\n" + text)
    return subprocess.run([sys.executable, script], capture_output=True, text=True)


def test_a_script_needs_no_main_guard(tmp_path):
    done = run_script(tmp_path, "print('once', parallel_map(abs, [-1, -2], workers=2))")
    assert (done.stdout, done.stderr) == ("once [1, 2]\n", "")


def test_a_script_that_defines_the_function_is_told_to_add_a_guard(tmp_path):
    done = run_script(tmp_path, "def f(x): return x\nparallel_map(f, [1, 2], workers=2)")
    assert '__name__ == "__main__"' in done.stderr.splitlines()[-1]


def test_missing_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(DataError, match=r"sarad\[cluster\]"):
        parallel_map(abs, [1], scheduler="tcp://127.0.0.1:1")


def test_a_silent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "SCHEDULER_TIMEOUT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(DataError, match=f"no Dask scheduler answers at {address}"):
            parallel_map(abs, [1], scheduler=address)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_and_must_have_workers(monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with monkeypatch.context() as patch, pytest.raises(DataError, match="no workers"):
            patch.setattr(parallel, "SCHEDULER_TIMEOUT_S", 1.0)
            parallel_map(abs, [1], scheduler=cluster.scheduler_address)
        cluster.scale(1)
        items = [(abs, -n) for n in range(9)]
        assert parallel_map(list, items, scheduler=cluster.scheduler_address) == [
            list(item) for item in items
        ]

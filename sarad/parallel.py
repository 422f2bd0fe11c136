"""Map a function over items, in order, on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import types
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from recon.errors import DataError

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float, float], None]

SCHEDULER_TIMEOUT_S = 10.0

_Outcome = tuple[Any, list[Warning]]
_Pool = tuple[Callable[[Any], Any], int]
"""A function that submits an item and gives a future, and how many items run at once."""


def local_cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """``[function(item) for item in items]``, computed as `parallel_results` does."""
    return list(
        parallel_results(function, items, workers=workers, scheduler=scheduler, progress=progress)
    )


def parallel_results(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Yield ``function(item)`` for each item in turn, holding only a few results at a time.

    The work runs in ``workers`` processes (one a core by default; 1 means this process), or on
    the Dask cluster at the address ``scheduler``. Each call has one BLAS thread, so the results
    are the same wherever they are computed. ``function`` must be picklable, and is sent to each
    worker once: bind shared arrays to it with `functools.partial`. Its warnings and errors are
    raised here. ``progress`` is called with the number of items done and the number in all.

    A script needs no ``if __name__ == "__main__":`` unless it defines ``function`` itself.
    """
    if workers is not None and workers < 1:
        raise DataError(f"workers must be at least 1, not {workers}")
    todo = list(items)
    count = min(workers or local_cores(), len(todo))
    outcomes: Iterator[_Outcome]
    if scheduler is not None:
        outcomes = _in_order(_cluster(function, scheduler), todo)
    elif count > 1:
        outcomes = _in_order(_processes(function, count, todo[0]), todo)
    else:
        outcomes = (_call(function, item) for item in todo)
    report = progress or (lambda done, total: None)
    report(0, len(todo))
    seen = set()
    for done, (result, raised) in enumerate(outcomes, start=1):
        for warning in raised:
            if str(warning) not in seen:
                seen.add(str(warning))
                warnings.warn(warning, stacklevel=2)
        report(done, len(todo))
        yield result


def _call(function: Callable[[Any], Any], item: Any) -> _Outcome:
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(item)
    return result, [entry.message for entry in caught if isinstance(entry.message, Warning)]


def _in_order(pool: AbstractContextManager[_Pool], items: list[Any]) -> Iterator[_Outcome]:
    with pool as (submit, width):
        running: deque[Any] = deque()
        for item in items:
            running.append(submit(item))
            if len(running) > 2 * width:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextmanager
def _processes(function: Callable[[Any], Any], count: int, example: Any) -> Iterator[_Pool]:
    try:
        pickled = pickle.dumps(function)
        needs_script = b"__main__" in pickled or b"__main__" in pickle.dumps(example)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise DataError(f"this work cannot be sent to other processes: {error}") from error

    with tempfile.TemporaryDirectory(prefix="sarad-") as folder:
        # In a private file, because a pipe to a worker that dies as it starts would block for ever.
        path = Path(folder, "function")
        path.write_bytes(pickled)
        del pickled
        with _folder_hidden():
            pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)

        def submit(item: Any) -> Any:
            with _folder_hidden(), nullcontext() if needs_script else _script_hidden():
                return pool.submit(_call_stored, path, item)

        try:
            yield submit, count
        except BrokenProcessPool as error:
            cause = (
                "the script defines the function, so it must be a file that starts its work "
                'under if __name__ == "__main__":'
                if needs_script
                else "it may have run out of memory; try fewer workers"
            )
            raise DataError(f"a worker process died: {cause}") from error
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned worker runs the main script again, unless it cannot see that there is one."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _folder_hidden() -> Iterator[None]:
    """A spawned Python would start by importing any random.py in the current folder."""
    earlier = os.environ.get("PYTHONSAFEPATH", "")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        os.environ["PYTHONSAFEPATH"] = earlier
        if not earlier:
            del os.environ["PYTHONSAFEPATH"]


def _start_worker() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    # Ctrl-C ends a worker without a traceback; the parent reports it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@cache
def _stored_function(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _call_stored(path: Path, item: Any) -> _Outcome:
    return _call(_stored_function(path), item)


@contextmanager
def _cluster(function: Callable[[Any], Any], address: str) -> Iterator[_Pool]:
    try:
        import distributed
    except ImportError:
        raise DataError('--scheduler needs Dask: pip install "sarad[cluster]"') from None
    dask: Any = distributed
    if not address.strip():
        raise DataError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = dask.Client(address, timeout=SCHEDULER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=SCHEDULER_TIMEOUT_S)
        except TimeoutError as error:
            raise DataError(f"the Dask scheduler at {address} has no workers") from error
        [shared] = client.scatter([partial(_call, function)], broadcast=True, hash=False)

        def submit(item: Any) -> Any:
            # Wrapped, so that Dask does not read a tuple or a string in the item as a task.
            return client.submit(_call_shared, shared, partial(_identity, item), pure=False)

        try:
            yield submit, sum(client.nthreads().values())
        except dask.KilledWorker as error:
            raise DataError(f"a Dask worker died, perhaps out of memory: {error}") from error


def _identity(item: Item) -> Item:
    return item


def _call_shared(call: Callable[[Any], _Outcome], item: Callable[[], Any]) -> _Outcome:
    return call(item())

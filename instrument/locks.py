"""Keep a second program from a device or a run file. The system frees a killed program's locks."""

import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from instrument.errors import BusyError

# Long enough to outlast a reader that is only testing the lock.
_PATIENCE_S = 0.3
# The file outlives a killed program, and the next one may run under another account.
_FOR_EVERYONE = 0o666


@contextmanager
def holding(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock file at ``path``, or raise ``BusyError(refusal)``."""
    with ExitStack() as stack:
        try:
            _acquire(path, _PATIENCE_S, stack)
        except Timeout:
            raise BusyError(refusal) from None
        try:
            yield
        finally:
            # Removed while held: whoever locks a file that is gone starts over.
            with suppress(OSError):
                path.unlink()


def is_held(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with ExitStack() as stack:
            _acquire(path, 0.0, stack)
            return False
    except Timeout:
        return True
    except (OSError, BusyError):
        return False


def _acquire(path: Path, patience_s: float, stack: ExitStack) -> None:
    try:
        stack.enter_context(
            FileLock(path, timeout=patience_s, mode=_FOR_EVERYONE, thread_local=False)
        )
    except PermissionError:
        if sys.platform == "win32" or not path.exists():
            raise
        _acquire_anothers(path, patience_s, stack)


def _acquire_anothers(path: Path, patience_s: float, stack: ExitStack) -> None:
    """Lock a file that we may not write, as filelock would need to."""
    assert sys.platform != "win32"
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        _acquire(path, patience_s, stack)
        return
    except PermissionError:
        raise BusyError(
            f"another account's lock file, {path}, cannot be read; "
            "if no sarad program is running, have its owner delete it"
        ) from None
    stack.callback(os.close, descriptor)
    end_s = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if time.monotonic() >= end_s:
                raise Timeout(str(path)) from None
            time.sleep(0.05)
    if not os.fstat(descriptor).st_nlink:
        _acquire(path, patience_s, stack)


def device_lock_path(address: str) -> Path:
    """One path for every way of writing a device's address."""
    network = re.match(r"(?:TCPIP\d*::|\w+://)(\[.*\]|[^:]+):*(\d*)", address, re.IGNORECASE)
    if network:
        name = f"{network[1].lower().replace('localhost', '127.0.0.1')}:{network[2]}"
    else:
        port = re.sub(r"^ASRL(.*?)(::INSTR)?$", r"\1", address, flags=re.IGNORECASE)
        port = port.removeprefix("\\\\.\\")  # Windows' long way of writing COM10.
        name = f"COM{port}" if port.isdigit() else port
        name = str(Path(name).resolve()) if name.startswith("/") else name.upper()
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"sarad-device-{digest}.lock"

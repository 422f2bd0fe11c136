"""Keep a second program from a device or a run file. The system frees a killed program's locks."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from instrument.errors import BusyError

# Long enough to outlast a reader that is only testing the lock.
_PATIENCE_S = 0.3


@contextmanager
def holding(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock file at ``path``, or raise ``BusyError(refusal)``."""
    lock = FileLock(path, timeout=_PATIENCE_S, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(refusal) from None
    try:
        yield
    finally:
        # Removed while held: filelock starts over if the file that it has locked is gone.
        with suppress(OSError):
            path.unlink()
        lock.release()


def is_held(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def device_lock_path(address: str) -> Path:
    """One path for every way of writing a device's address."""
    network = re.match(r"(?:TCPIP\d*::|\w+://)(\[.*\]|[^:]+):*(\d*)", address, re.IGNORECASE)
    if network:
        name = f"{network[1].lower().replace('localhost', '127.0.0.1')}:{network[2]}"
    else:
        port = re.sub(r"^ASRL(.*?)(::INSTR)?$", r"\1", address, flags=re.IGNORECASE)
        name = f"COM{port}" if port.isdigit() else port
        name = str(Path(name).resolve()) if name.startswith("/") else name.upper()
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"sarad-device-{digest}.lock"

"""How much memory a large job may take."""

import ctypes
import os
import re
import sys
from pathlib import Path

_GROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available_bytes() -> float:
    """What is free now, within a container's limit. Where that is unknown, all that is fitted."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX is eight 64-bit words: its own size first, and the free memory third.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(status[2])
    free_kb = _number(Path("/proc/meminfo"), "MemAvailable:")
    free = 1024 * free_kb if free_kb else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit_file, use_file, key in _GROUP_FILES:
        if limit := _number(Path("/sys/fs/cgroup", limit_file)):
            free = min(free, limit - _number(Path("/sys/fs/cgroup", use_file), key))
    return float(free)


def _number(path: Path, key: str = "") -> int:
    """The whole number that follows ``key`` on a line of a system file, or zero."""
    try:
        found = re.search(rf"^{key}\s*(\d+)", path.read_text(), re.MULTILINE)
    except OSError:
        return 0
    return int(found[1]) if found else 0

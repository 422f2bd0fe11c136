"""How much memory a large job may take."""

import re
from pathlib import Path

import psutil

_GROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available_bytes() -> float:
    """What is free now, within a container's limit."""
    free = psutil.virtual_memory().available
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

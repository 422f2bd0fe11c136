"""Remember on the disk which hand-placed loads may be on a bench, for the program after a kill."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import get_args

from platformdirs import user_state_path

from instrument.config import BenchConfig
from instrument.roles import LoadName


def record_path(config: BenchConfig, identities: Mapping[str, str]) -> Path:
    """One file for a bench, whichever configuration names it and wherever its runs go."""
    addresses = [str(plugin.options.get("address", "")) for plugin in config.devices.values()]
    # A serial port may have another name after a restart, and a network address does not.
    fixed = [address.upper() for address in addresses if address.upper().startswith("TCPIP")]
    digest = hashlib.sha256(json.dumps([sorted(identities.values()), sorted(fixed)]).encode())
    return user_state_path("sarad", appauthor=False) / f"loads-{digest.hexdigest()[:16]}.txt"


def recall(path: Path) -> set[LoadName]:
    with suppress(OSError), path.open(errors="replace") as file:
        words = file.read(1024).split()
        return {load for load in get_args(LoadName) if load in words and load != "scene"}
    return set()


def remember(path: Path, loads: Collection[str]) -> None:
    """The file exists only while a load may be in."""
    if not loads:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with (scratch := path.with_suffix(".part")).open("w") as file:
        file.write("\n".join(loads) + "\n")
        file.flush()
        os.fsync(file.fileno())
    scratch.replace(path)

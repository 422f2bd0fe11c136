"""Find the class that a configuration names: one of ours, or a lab's own."""

import importlib
import importlib.util
import pkgutil
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from instrument import drivers
from instrument.config import Plugin
from instrument.errors import ConfigError
from instrument.settings import Settings, suggest


def find_plugin(plugin: Plugin, folder: Path, where: str) -> tuple[Any, Settings]:
    """The class that a table names, and the table checked by that class's ``Settings``."""
    found = find_class(plugin.driver, folder, where)
    return found, getattr(found, "Settings", Settings).parse(plugin.options, where)


def find_class(driver: str, folder: Path, where: str) -> Any:
    """From a module of ``instrument.drivers``, ``file.py:Class`` or ``package.module:Class``."""
    source, _, name = driver.rpartition(":")
    if not source:
        ours = our_drivers()
        if name not in ours:
            hint = f"; name its class, as in {name}:MyDevice" if name.endswith(".py") else ""
            raise ConfigError(f"{where}: unknown driver {name!r}{hint or suggest(name, ours)}")
        source, name = f"{drivers.__name__}.{name}", "Driver"
    try:
        is_file = source.endswith(".py")
        module = _import_file(folder / source) if is_file else _import_module(source, folder)
        return getattr(module, name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ConfigError(f"{where}: cannot load driver {driver!r}: {cause}") from error


def our_drivers() -> list[str]:
    modules = pkgutil.iter_modules(drivers.__path__)
    return [module.name for module in modules if not module.name.startswith("_")]


def _import_module(name: str, folder: Path) -> ModuleType:
    """An installed module, or failing that one beside the configuration."""
    sys.path.append(str(folder.resolve()))
    try:
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(folder.resolve()))


def _import_file(path: Path) -> ModuleType:
    name = f"_sarad_driver_{zlib.crc32(bytes(path.resolve())):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not a Python file")
    # Dataclasses and pydantic look a class's module up by name.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

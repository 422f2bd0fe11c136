"""Keep a user's calib.py, or folder instrument/, from standing in for our package of that name.

Python searches the script's folder first, and our packages have everyday names. So importing
sarad puts a finder before that search, which takes each from the folder that holds sarad itself.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# With os.path, since importing pathlib would take longer than all the rest of `import sarad`.
ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))  # noqa: PTH100, PTH120
_claimed: set[str] = set()


def claim(*names: str) -> None:
    """From now on these names import our packages. Raises if one is already something else."""
    for name in names:
        ours, loaded = PathFinder.find_spec(name, [ROOT]), sys.modules.get(name)
        if ours is None:
            continue  # Bundled into one program, where no folder is searched.
        if loaded and (file := _other_file(getattr(loaded, "__spec__", None), ours)):
            raise ImportError(_advice(name, file), name=name)
        _claimed.add(name)
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package not in _claimed or "." in inner:
            return None
        ours = PathFinder.find_spec(name, sys.modules[package].__path__ if inner else [ROOT])
        if ours is None and (file := _hidden_file(package)):
            raise ImportError(_advice(package, file), name=name)
        if ours and ours.origin and not inner and (file := _hidden_file(package)):
            ours.loader = _Hiding(name, ours.origin, _advice(package, file))
        return ours


class _Hiding(SourceFileLoader):
    """Loads a package that hides a user's module, and says so if asked for what only that has."""

    def __init__(self, name: str, path: str, advice: str) -> None:
        super().__init__(name, path)
        self._advice = advice

    def exec_module(self, module: ModuleType) -> None:
        def missing(attribute: str) -> None:
            raise AttributeError(f"no {self.name}.{attribute}: {self._advice}")

        super().exec_module(module)
        vars(module).setdefault("__getattr__", missing)


def _hidden_file(name: str) -> str | None:
    """What an import of this name would have found, but for us."""
    elsewhere = [folder for folder in sys.path if folder != ROOT]
    ours = PathFinder.find_spec(name, [ROOT])
    return _other_file(PathFinder.find_spec(name, elsewhere), ours) if ours else None


def _other_file(found: ModuleSpec | None, ours: ModuleSpec) -> str | None:
    file = found and (found.origin or next(iter(found.submodule_search_locations or ()), None))
    return file if file and os.path.realpath(file) != os.path.realpath(str(ours.origin)) else None


def _advice(name: str, file: str) -> str:
    file = file.removesuffix(f"{os.sep}__init__.py")
    return (
        f"{file} has the name of sarad's own package {name!r}, and one program cannot import "
        f"both: rename it (to my_{name}, say) and change your imports to match"
    )

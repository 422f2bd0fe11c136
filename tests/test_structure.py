"""Each package's map is whole, and everything that was released is still there."""

import importlib
import inspect
import pkgutil
import re
from functools import reduce
from pathlib import Path

import pytest
import typer

from sarad.cli import build_app

ROOT = Path(__file__).parents[1]
# A line is a module and its names, or $ and a command with its flags. In a signature, = marks a
# parameter with a default. The file records a release, so it is never edited.
RELEASED = [
    line.split() for line in (ROOT / "tests/fixtures/interface-0.1.0.txt").read_text().splitlines()
]


@pytest.mark.parametrize("name", ["instrument", "recon"])
def test_the_map_names_every_module_and_no_other(name):
    package = importlib.import_module(name)
    present = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert set(re.findall(r"``([a-z_]+)/?``", package.__doc__)) == present


def test_the_architecture_names_modules_that_exist():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    names = re.findall(r"`((?:calib|instrument|recon|sarad)(?:\.[a-z_0-9]+)+)`", text)
    assert len(names) > 20
    assert [name for name in names if not importlib.util.find_spec(name)] == []


def accepts(function, released):
    """Whether each call that suited the released parameters still means the same."""
    by_place, _, by_name = released.partition("*")
    by_place, by_name = (re.findall(r"\w+=?", part) for part in (by_place, by_name))
    now = inspect.signature(function)
    ordered = [p.name for p in now.parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    names = [name.rstrip("=") for name in by_place + by_name]
    needed = [name for name in by_place + by_name if not name.endswith("=")]
    return (
        ordered[: len(by_place)] == names[: len(by_place)]
        and set(names) <= set(now.parameters)
        and all(
            p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
            for p in now.parameters.values()
            if p.name not in needed
        )
    )


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda a, b=0, new=0, *, c=0: 0, True),
        (lambda a, new=0, b=0, *, c=0: 0, False),
        (lambda a, b, *, c=0: 0, False),
        (lambda a, b=0, *, c=0, new: 0, False),
        (lambda a, b=0: 0, False),
    ],
)
def test_a_changed_signature_is_told_from_an_extended_one(function, kept):
    assert accepts(function, "a,b=,*,c=") is kept


def test_every_released_name_takes_its_released_arguments():
    broken = []
    for name, *entries in (line for line in RELEASED if line[0] != "$"):
        module = importlib.import_module(name)
        for entry in entries:
            path, called, parameters = entry.partition("(")
            try:
                found = reduce(getattr, path.split("."), module)
            except AttributeError:
                broken.append(f"{name}.{path} is gone")
                continue
            if called and not accepts(found, parameters):
                broken.append(f"{name}.{entry} is now {inspect.signature(found)}")
    assert broken == []


def test_every_released_command_has_its_released_flags():
    top = typer.main.get_command(build_app())
    for _, *words in (line for line in RELEASED if line[0] == "$"):
        flags = {word for word in words if word.startswith("-")}
        command = reduce(lambda c, n: c.commands[n], [w for w in words if w not in flags], top)
        assert flags <= {flag for p in command.params for flag in p.opts + p.secondary_opts}

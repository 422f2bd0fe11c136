"""Messages on the command line name flags, and leave keys, file names and prose as they are."""

import pytest
import typer

from sarad.cli import build_app
from sarad.cli.flags import with_flags

ROWS = "u,v,re,im\n" + "".join(f"{u / 2},{v / 2},1,0\n" for u in range(5) for v in range(-4, 5))


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(ROWS)
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--fov-deg 100", "error: --fov-deg must be above zero and at most 90"),
        ("--pixels=1", "error: --pixels must be a whole number"),
        ("--height-m -1", "error: --height-m must be above zero"),
        ("--sky-k 3", "error: --tilt-deg, --sky-k and --earth-k need --altitude-km"),
        ("--method tsvd --memory-mb 0.001", "raise --memory-mb, or"),
        ("--method dusty --weight 1 --prior-k 3", "dusty does not use --prior-k, --weight"),
        (
            "--method dusty --bandwidth-hz 1e6",
            "--bandwidth-hz was not used: it needs --frequency-hz",
        ),
    ],
)
def test_imaging_names_its_flags(cli, options, words):
    assert words in cli("image", "a.csv", "-o", "map.h5", *options.split())[2]


def test_a_subcommand_of_a_group_does_too(cli):
    assert "error: --altitude-km must be" in cli("observe", "array", "y:3", "--altitude-km", -1)[2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("# height_m = -1\n", "line 1: height_m must be above zero"),
        ("# bandwidth_hz = 1e6\n", "warning: bandwidth_hz was not used: it needs --frequency-hz"),
    ],
)
def test_a_key_in_a_file_is_still_called_a_key(cli, table, keys, words):
    table.write_text(keys + ROWS)
    assert words in cli("image", "a.csv", "-o", "map.h5", "--method", "dusty")[2]


@pytest.mark.parametrize("name", ["fov_deg.csv", "my fov_deg run.csv", "fov_deg/a.csv"])
def test_a_file_name_is_left_alone(cli, name):
    assert name in cli("image", name, "-o", "map.h5")[2].replace("\\", "/")


def test_every_flag_of_every_command_is_known():
    top = typer.main.get_command(build_app())
    for name, command in top.commands.items():
        for option in command.params:
            if option.param_type_name == "option" and "_" in option.name:
                shown = with_flags(f"narrow {option.name}.", top, [name])
                assert shown.removeprefix("narrow ").removesuffix(".") in option.opts


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("go on with resume=True.", "go on with --resume."),
        ("the plan is too long; resume it later", None),
        ("set scan.dry_run, or dry_run = true, not 'dry_run'", None),
    ],
)
def test_arguments_are_told_from_prose(message, shown):
    top = typer.main.get_command(build_app())
    assert with_flags(message, top, ["acquire"]) == (shown or message)

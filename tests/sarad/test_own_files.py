"""A user's files may have the names of our packages, or of anything else."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sarad
from instrument.config import Plugin
from instrument.plugins import find_plugin

NAMES = ("calib", "gui", "instrument", "recon", "simulators")
TRAP = "raise SystemExit('a file of the current folder was imported: ' + __file__)\n"
LIGHT = """
import sarad
from instrument.errors import BenchError
from recon.errors import DataError
from simulators.bench import fault_names
import calib
assert sarad.BenchError is BenchError and sarad.DataError is DataError
assert calib.__doc__.startswith("Calibration")
print("worked")
"""


@pytest.fixture
def python(tmp_path):
    """Run Python in a folder of the user's; gives all that it printed."""
    root = str(Path(sarad.__file__).parents[1])

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, "-B", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": root},
            capture_output=True,
            text=True,
            timeout=200,
        )
        return (done.stdout + done.stderr).strip()

    return run


def fill(folder, pattern, names=NAMES):
    for name in names:
        (path := folder / pattern.format(name)).parent.mkdir(exist_ok=True)
        path.write_text(TRAP)


@pytest.mark.parametrize("name", NAMES)
def test_a_script_may_have_the_name_of_a_package(python, tmp_path, name):
    (tmp_path / f"{name}.py").write_text(LIGHT)
    assert python(f"{name}.py") == python("-m", name) == "worked"


@pytest.mark.parametrize("pattern", ["{}.py", "{}/__init__.py", "{}/errors.py"])
def test_files_and_folders_beside_a_script_are_passed_over(python, tmp_path, pattern):
    fill(tmp_path, pattern)
    (tmp_path / "run.py").write_text(LIGHT)
    assert python("run.py") == python("-m", "run") == python("-c", LIGHT) == "worked"


@pytest.mark.parametrize(
    ("file", "program"),
    [
        ("calib.py", "import calib, sarad"),
        ("calib.py", "import sarad; from calib import mine"),
        ("calib.py", "import sarad, calib; calib.mine"),
        ("calib/__init__.py", "import calib, sarad"),
        ("calib/mine.py", "import sarad, calib.mine"),
    ],
)
def test_importing_both_is_refused_in_one_line(python, tmp_path, file, program):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("mine = 1")
    last = python("-c", program).splitlines()[-1]
    assert f"{tmp_path / Path(file).parts[0]} has the name of sarad's own package" in last
    assert "rename it" in last


def test_a_program_may_import_a_gui_of_its_own(python, tmp_path):
    (tmp_path / "gui.py").write_text("mine = 'worked'")
    assert python("-c", "import sarad, gui; sarad.DataError; print(gui.mine)") == "worked"


@pytest.mark.slow
def test_the_command_and_its_workers_ignore_the_current_folder(python, tmp_path):
    fill(tmp_path, "{}.py", (*NAMES, "numpy", "random", "signal", "typer", "typing"))
    study = "study linear:3 --vary noise-k=0,1 --seeds 1 --method dusty --workers 2"
    assert "Wrote" in python("-m", "sarad", *study.split())


@pytest.mark.slow
def test_the_workers_of_a_script_find_our_packages(python, tmp_path):
    fill(tmp_path, "{}.py")
    (tmp_path / "calib.py").write_text(
        "from sarad.parallel import parallel_map\n"
        "from recon.remarks import Remark\n"
        "print(*parallel_map(Remark, 'ab', workers=2))"
    )
    assert python("calib.py") == "a b"


def test_a_driver_named_as_a_module_is_found_beside_the_configuration(tmp_path):
    (tmp_path / "probes_of_this_lab.py").write_text("class Probes: pass")
    path = list(sys.path)
    found, _ = find_plugin(Plugin(driver="probes_of_this_lab:Probes"), tmp_path, "devices.probes")
    assert (found.__name__, sys.path) == ("Probes", path)

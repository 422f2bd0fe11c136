import subprocess
import sys


def test_an_unknown_command_is_one_line(cli):
    status, _, err = cli("nonsense")
    assert status == 2
    assert err.startswith("error:")
    assert err.count("\n") == 1


def test_help_starts_without_the_heavy_packages():
    script = (
        "import sys; from sarad.cli import run; run(['--help']);"
        "heavy = {'numpy', 'scipy', 'matplotlib', 'h5py', 'PyQt5', 'PySide6', 'pyqtgraph'};"
        "sys.exit(', '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Usage: sarad" in done.stdout

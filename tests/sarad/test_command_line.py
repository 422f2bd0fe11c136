"""Commands as text, read back by a real shell."""

import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon.methods import method_names, method_purpose
from sarad.command_line import command_words, shell_text


def test_keywords_become_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"lower_k": -5.0, "pixels": 64, "window": None, "fit_offset": False}
    settings |= {"calibration": (Path("a"), Path("b")), "use_survey": False, "subtract_flat": True}
    assert command_words("image", "-run.h5", settings) == [
        *("sarad", "image", str(tmp_path / "-run.h5"), "--lower-k=-5.0", "--pixels", "64"),
        *("--calibration", str(tmp_path / "a"), "--calibration", str(tmp_path / "b")),
        *("--no-survey", "--subtract-flat"),
    ]


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no POSIX shell")
@given(st.lists(st.text("a '\"$`\\*~#;&(\n!", max_size=6), min_size=1, max_size=4))
def test_a_shell_gives_back_the_very_words(words):
    text = shell_text(["printf", "%s|", *words], windows=False)
    said = subprocess.run(["sh", "-c", text], capture_output=True, text=True, check=True).stdout
    assert said.split("|")[:-1] == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\runs\scan-001.h5", r"C:\runs\scan-001.h5"),
        (r"C:\my runs\Ann's & co.h5", '"C:\\my runs\\Ann\'s & co.h5"'),
        ("--circle=0.1,0,0.05", '"--circle=0.1,0,0.05"'),
        ("it's $5 or 3%.h5", "'it''s $5 or 3%.h5'"),
    ],
)
def test_windows_quoting(word, quoted):
    assert shell_text([word], windows=True) == quoted


def test_every_method_has_a_purpose_of_its_own():
    assert len({method_purpose(name) for name in method_names()} - {""}) == len(method_names())

import runpy
from pathlib import Path

import pytest

import sarad

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_a_full_run_takes_ten_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / "full_run.py"))
    assert names["run"].complete
    assert {file.name for file in tmp_path.iterdir()} == {"cal.h5", "cal.pdf", "run.h5", "map.png"}
    code = (EXAMPLES / "full_run.py").read_text().split('"""')[2]
    assert len(code.strip().splitlines()) <= 10


def test_the_gain_log_falls_as_the_receiver_warms(capsys):
    runpy.run_path(str(EXAMPLES / "watch_gain.py"))
    rows = sorted(
        [float(cell) for cell in line.split(",")[1:3]]
        for line in capsys.readouterr().out.splitlines()[1:]
    )
    assert len(rows) == 6
    assert rows[0][1] > rows[-1][1]


def test_the_example_configuration_shows_every_key_at_its_default():
    config = sarad.Radiometer(EXAMPLES / "bench.toml").config
    text = (EXAMPLES / "bench.toml").read_text(encoding="utf-8")
    for table in ("radio", "horns", "structure", "scene", "scan", "interlock", "limits"):
        settings = getattr(config, table)
        assert settings == type(settings)()
        shown = [key for key in type(settings).model_fields if f"{key} =" in text]
        assert set(type(settings).model_fields) - set(shown) <= {
            "pattern_angle_deg",
            "pattern_gain_db",
            "pattern_azimuth_deg",
            "pattern_phase_deg",
        }


def test_every_name_of_the_scripting_api_loads():
    assert [getattr(sarad, name).__name__ for name in sarad.__all__] == sarad.__all__

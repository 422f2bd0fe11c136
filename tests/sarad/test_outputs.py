"""No command writes over a file that it was given to read."""

import pytest

FILES = {
    "ants.csv": "x,y\n0,0\n0.5,0\n0,0.5\n",
    "out/elements.csv": "x,y,name\n0,0,a\n0.5,0,b\n0,0.5,c\n",
    "pattern.csv": "angle_deg,gain_db\n0,0\n90,-20\n",
    "vis.csv": "u,v,re,im\n0,0,100,0\n0.5,0,1,0\n",
    "out/map.png": "a scene",
    "scene.csv": "100,200\n200,100\n",
}


@pytest.mark.parametrize(
    "line",
    [
        "study ants.csv --vary gain=0,0.1 -o ants.csv",
        "study y:2 --scene scene.csv --vary gain=0,0.1 -o scene.csv",
        "observe array out/elements.csv -o out",
        "image vis.csv -o out/../vis.csv",
        "image vis.csv --pattern pattern.csv -o pattern.csv",
        "image vis.csv --element-patterns pattern.csv -o pattern.csv",
        "image vis.csv --lower-k scene.csv -o scene.csv",
        "demo --scene out/map.png -o out",
        "export vis.csv -o vis.csv",
        "redundant vis.csv -o new.csv --gains vis.csv",
        "simulator --scene scene.csv --config-out scene.csv",
    ],
)
def test_an_input_is_not_replaced(cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    status, _, err = cli(*line.split())
    assert status == 1 and "is an input" in err
    assert {name: (tmp_path / name).read_text() for name in FILES} == FILES

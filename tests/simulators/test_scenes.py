import numpy as np
import pytest
from PIL import Image

from recon.errors import DataError
from simulators.scenes import load_scene


def test_a_picture_and_a_grid_lie_the_way_they_look(tmp_path):
    Image.fromarray(np.array([[0, 255, 255, 255], [255] * 4], dtype="u1")).save(tmp_path / "s.png")
    (tmp_path / "s.csv").write_text("77,300,300,300\n300,300,300,300\n")
    for name in ("s.png", "s.csv"):
        scene = load_scene(tmp_path / name, width_m=0.4)
        x, y = [-0.15, -0.15, 0.15, -0.25], [0.05, -0.05, 0.05, 0.05]
        assert scene.at(x, y) == pytest.approx([77, 300, 300, 300])


def test_a_grid_can_state_its_width_and_background(tmp_path):
    (tmp_path / "s.csv").write_text("# width_m = 0,2\n# background_k = 280\n10;20\n30;40\n")
    assert load_scene(tmp_path / "s.csv").at([0.09, 0.11], [-0.09, 0]).tolist() == [40, 280]


def test_a_transparent_picture_is_background(tmp_path):
    Image.new("RGBA", (3, 3)).save(tmp_path / "s.png")
    assert load_scene(tmp_path / "s.png").tb_k == pytest.approx(300)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("s.csv", "-5,20\n3,4\n", "in kelvin"),
        ("s.png", "1,2", "as a picture"),
        ("emy", None, "give emi"),
    ],
)
def test_a_bad_scene_is_refused_with_its_cause(name, text, cause, tmp_path):
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(DataError, match=cause):
        load_scene(tmp_path / name)

import numpy as np
import pytest

from recon.errors import DataError
from recon.measuring.region_files import read_mask, read_regions, write_regions
from recon.measuring.regions import Circle, Mask, Polygon, Rectangle

NAMES = ["", "plate", "=1+1", 'a, "b"', "007", "Ø 5"]


def random_region(rng):
    (x, y), (width, height), name = rng.normal(size=2), rng.uniform(0.1, 1, 2), rng.choice(NAMES)
    cells = rng.random(rng.integers(1, 5, 2)) < 0.5
    cells[0, 0] = True
    return [
        Circle(x, y, width, name),
        Rectangle(x, y, width, height, name),
        Polygon(rng.normal(size=(rng.integers(3, 7), 2)), name),
        Mask(x, y, width, height, cells, name),
    ][rng.integers(4)]


@pytest.mark.parametrize("seed", range(5))
def test_regions_read_back_unchanged(tmp_path, seed):
    rng = np.random.default_rng(seed)
    regions = [random_region(rng) for _ in range(60)]
    write_regions(regions, tmp_path / "regions.csv")
    assert read_regions(tmp_path / "regions.csv") == regions


@pytest.mark.parametrize(
    ("region", "area", "centre"),
    [
        (Circle(0.2, -0.1, 0.5), np.pi / 4, (0.2, -0.1)),
        (Rectangle(0.2, -0.1, 0.6, 0.4), 0.24, (0.2, -0.1)),
        (Polygon([(0, 0), (0.9, 0), (0, 0.6)]), 0.27, (0.3, 0.2)),
        (Mask(0, 0, 1, 0.8, [[0, 1], [0, 0]]), 0.2, (0.25, 0.2)),
    ],
)
def test_areas_and_centres_are_those_of_geometry(region, area, centre):
    x, y = np.meshgrid(*[np.linspace(-0.999, 0.999, 1000)] * 2)
    inside = region.moved(-0.1, 0.05).contains(x, y)
    assert 4 * inside.mean() == pytest.approx(area, rel=0.01)
    assert (x[inside].mean() + 0.1, y[inside].mean() - 0.05) == pytest.approx(centre, abs=2e-3)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,0\n1,0\n0,1\n", [""]),
        ("name;x_m;y_m\na;0;0\na;1,5;0\na;0;1\nb;0;0\nb;1;0\nb;0;1\n", ["a", "b"]),
        ("Name,X,Y,Radius\nhot,0,0,0.1\nhot,1,0,0.1\n", ["hot", "hot"]),
    ],
)
def test_tables_that_people_type(tmp_path, text, names):
    (tmp_path / "r.csv").write_text(text)
    assert [region.name for region in read_regions(tmp_path / "r.csv")] == names


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("cirle,0,0,1", "did you mean circle"),
        ("circle,0,0,-1", "line 2: .*above zero"),
        ("rectangle,0,0,1", "needs x, y, width, height"),
        ("polygon,0,0,\n,1,1,\n,2,2,", "above zero"),
        ("polygon,0,0,\n,1,,\n,2,1,", "finite"),
        ("circle,0,0,1\n" * 1001, "limit"),
    ],
    ids=range(6),
)
def test_a_faulty_table_names_the_cause(tmp_path, rows, cause):
    (tmp_path / "r.csv").write_text(f"shape,x,y,radius\n{rows}\n")
    with pytest.raises(DataError, match=cause):
        read_regions(tmp_path / "r.csv")


def test_a_mask_lies_as_a_scene_does(tmp_path):
    (tmp_path / "m.csv").write_text("# width_m = 0.4\n# x = 1\n0,0,0,1\n0,0,0,0\n")
    mask = read_mask(tmp_path / "m.csv")
    assert mask.bounds == pytest.approx((0.8, 1.2, -0.1, 0.1))
    assert mask.contains(np.array([1.15, 1.15]), np.array([0.05, -0.05])).tolist() == [True, False]

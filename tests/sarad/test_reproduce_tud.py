import json

import pytest

from simulators.scenes import NAMED_SCENES


@pytest.mark.slow
def test_the_demonstrator_is_reproduced_through_the_drivers(cli, tmp_path, monkeypatch):
    monkeypatch.delitem(NAMED_SCENES, "emi")  # The demo's test scans the letters.
    status, out, _ = cli("reproduce", "tud-1998", "--json", "-o", tmp_path)
    ours = {row["quantity"]: row["ours"] for row in json.loads(out)["comparisons"]}
    assert status == 0
    for scene in ("plate", "ln2"):
        assert ours[f"{scene}: RMS error, auto"] < 0.4 * ours[f"{scene}: RMS error, final"]
    assert ours["ln2: cold mean, final"] == pytest.approx(77, abs=3)
    assert max(ours[f"ln2: peak to peak, {area} area"] for area in ("cold", "warm")) < 25
    # The transform of a Hamming-tapered disc of the same radius is 1.83° wide.
    assert ours["beam width at half height"] == pytest.approx(1.83, abs=0.05)
    remedies = [ours[f"central spike, {one}"] for one in ("phase switching", "offset correction")]
    assert ours["central spike, no remedy"] > 5 * max(remedies)
    assert ours["central spike, both"] < min(remedies)
    assert {plot.stem for plot in tmp_path.glob("*.png")} == {"beam", "ln2", "plate", "spike"}

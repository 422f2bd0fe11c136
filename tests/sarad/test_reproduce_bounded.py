import json

import pytest

from sarad.reproductions import bounded


@pytest.mark.slow
def test_our_figures_stand_beside_the_papers(cli, tmp_path, monkeypatch):
    for name, fewer in (
        ("DRAWS", 1),
        ("SLACKS_K", (0.0, 5.0)),
        ("SEA_SCENES", ("smooth", "fronts")),
    ):
        monkeypatch.setattr(bounded, name, fewer)
    monkeypatch.setattr(bounded, "SWEPT_NOISE_K", (bounded.HIGH_K, 3.1))
    status, out, _ = cli("reproduce", "bounded", "--json", "-o", tmp_path)
    report = json.loads(out)
    rows = {row["quantity"]: row for row in report["comparisons"]}
    limited = rows["RMS error, high noise: band-limited"]
    assert status == 0
    assert abs(limited["ours"] - limited["paper"]) < 0.6
    assert rows["RMS error, high noise: smooth"]["ours"] < 0.35 * limited["ours"]
    # Bounds lose at the paper's noise, win at ten times that, and lose more as they slacken.
    sweep = report["noise_sweep"]["rms_error_k"]
    assert sweep["bounded, converged"][0] > sweep["band-limited"][0]
    assert sweep["bounded, converged"][1] < sweep["band-limited"][1]
    tight, slack = report["bound_sweep"]["rms_error_k"]["bounded, converged"]
    assert tight < slack
    assert sorted(plot.stem for plot in tmp_path.glob("*.png")) == [
        "convergence",
        "profiles",
        "sweeps",
    ]

import json
from pathlib import Path

import numpy as np
import pytest

from sarad.reproductions import Comparison, Reproduction, golay6


def test_an_unknown_name_lists_the_known_ones(cli):
    status, _, err = cli("reproduce", "_report")
    assert status == 1
    assert "golay6, hexagonal" in err


def test_a_report_is_plain_json_and_an_aligned_table():
    rows = [Comparison("Swath", np.float64(1402.3), 900, "km"), Comparison("Error", np.nan)]
    report = Reproduction("Title", "Paper", rows, extra={"curve": np.array([1.0, np.inf])})
    found = json.loads(report.as_json())
    assert (found["curve"], found["comparisons"][1]["ours"]) == ([1, None], None)
    assert report.as_text().splitlines()[-2:] == ["Swath  1402    900  km", "Error   nan      -"]


@pytest.mark.slow
def test_hexagonal(cli, tmp_path):
    status, out, err = cli("reproduce", "hexagonal", "--json", "-o", tmp_path)
    assert (status, err) == (0, "")
    report = json.loads(out)
    ours = {row["quantity"]: row["ours"] for row in report["comparisons"]}
    assert ours["Fewer samples than a square lattice"] == pytest.approx(100 - 50 * np.sqrt(3))
    assert ours["Swath free of all aliases"] < 900 < ours["Swath free of Earth aliases"]
    plain, blackman = report["windows"]["none"], report["windows"]["blackman"]
    assert plain["beam_deg"] < blackman["beam_deg"]
    assert plain["open_sea_rms_k"] > 3 * blackman["open_sea_rms_k"]
    assert [Path(plot).exists() for plot in report["plots"]] == [True, True]


@pytest.mark.slow
def test_golay6(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(golay6, "SEEDS", 1)
    status, out, err = cli("reproduce", "golay6", "--json", "-o", tmp_path)
    assert (status, err) == (0, "")
    within_40 = {method: row[1] for method, row in json.loads(out)["rms_k"].items()}
    assert (min(within_40, key=within_40.get), max(within_40, key=within_40.get)) == ("auto", "dsm")

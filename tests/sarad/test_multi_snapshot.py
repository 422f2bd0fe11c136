import json

import pytest


@pytest.mark.slow
def test_the_reference_experiment(cli, tmp_path):
    status, out, _ = cli("reproduce", "multi-snapshot", "--json", "-o", tmp_path)
    found = json.loads(out)
    assert status == 0 and (tmp_path / "multi-snapshot.png").exists()
    assert found["swath_ratio"] >= 1.3
    assert found["far_error_ratio"] < 0.5
    assert found["end_error_ratio"] < 1.5
    # The ratios mean nothing if the baselines are weak: fitting many looks must beat one look,
    # and its swath must nearly fill the 1000 km that are free of aliases.
    near_k = {method: bands[0] for method, bands in found["error_k"]["smooth"].items()}
    assert near_k["per_pixel"] < 0.75 * near_k["single"] < 1
    assert 880 < found["swath_km"]["per_pixel"] < 1040

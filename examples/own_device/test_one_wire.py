"""The conformance test for a lab's driver. On real hardware it needs only two lines:

    bench = sarad.Radiometer("bench.toml")
    assert conformance_failures(bench, "probes") == []

Here the sensors are files in a temporary folder, and the rest of the bench is simulated.
"""

from pathlib import Path

import pytest

import sarad
from instrument.conformance import conformance_failures


@pytest.fixture
def bench(tmp_path):
    for sensor, millidegrees in (("28-a1", 27850), ("28-a2", 21850)):
        (tmp_path / sensor).mkdir()
        (tmp_path / sensor / "temperature").write_text(f"{millidegrees}\n")
    probes = {
        "driver": f"{Path(__file__).with_name('one_wire.py')}:OneWireThermometers",
        "folder": str(tmp_path),
        "sensors": {"receiver1": "28-a1", "ambient": "28-a2"},
    }
    with sarad.SimulatedBench() as simulated:
        yield sarad.Radiometer(
            simulated.config.changed(devices={"probes": probes}, roles={"thermometers": "probes"})
        )


def test_the_driver_conforms(bench):
    assert conformance_failures(bench, "probes") == []


def test_a_run_records_its_temperatures(bench, tmp_path):
    run = bench.acquire(tmp_path / "run.h5", [(1.57, 0), (0, 3.14)])
    assert run.readings[-1].temperatures_k == {"receiver1": 301.0, "ambient": 295.0}

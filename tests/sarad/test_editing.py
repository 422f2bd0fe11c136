"""Changes to a TOML file give the values asked for, and lose no comment."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarad
from instrument.errors import ConfigError
from sarad.editing.bench_form import BenchForm
from sarad.editing.document import Document
from sarad.queueing import editing
from sarad.queueing.file import read_queue

EXAMPLE = (Path(__file__).parents[2] / "examples/bench.toml").read_text("utf-8")


def fields(form):
    groups = [group for page in form.pages() for group in page.groups]
    return {".".join(field.place): field for group in groups for field in group.fields}


def fill(form, entries):
    found = fields(form)
    for key, text in entries.items():
        form.enter(found[key], text)


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "bench.toml").write_bytes(EXAMPLE.replace("\n", "\r\n").encode())
    return path


def test_every_field_entered_as_it_stands_changes_no_byte(path):
    form, before = BenchForm.open(path), path.read_bytes()
    for field in fields(form).values():
        if text := form.text(field):
            form.enter(field, "")
            form.enter(field, text)
    form.save()
    assert path.read_bytes() == before
    assert fields(form)["structure.turn_speed_deg_s"].unit == "°/s"
    assert "half-power" in fields(form)["horns.beamwidth_deg"].hint


def test_changes_are_saved_with_every_comment(path):
    form = BenchForm.open(path)
    entries = {
        "name": 'roof "#2"',
        "simulated": "true",
        "radio.frequency_hz": "16.3e9",
        "horns.beamwidth_deg": "",
        "beacon.places_m": "[0, 0], [0.3, -0.1]",
        "devices.motion.z.sign": "1",
        "devices.daq.baud": "9600",
        "devices.daq.thermometers": "receiver1 = 110, receiver2 = 111, ambient = 112",
        "roles.digitizer": "daq",
    }
    fill(form, entries)
    form.include(("loads", "sky"), False)
    form.include(("devices", "lo"), False)
    form.save()
    config, text = sarad.read_config(path), path.read_text("utf-8")
    assert (config.name, config.simulated, config.loads.sky) == ('roof "#2"', True, None)
    assert config.beacon.places_m == ((0, 0), (0.3, -0.1)) and "frequency_hz = 16.3e9" in text
    daq = config.devices["daq"].options
    assert daq["baud"] == 9600 and list(daq["thermometers"].values()) == [110, 111, 112]
    assert config.devices["motion"].options["z"]["sign"] == 1 and "lo" not in config.devices
    assert [c for c in re.findall("#.*", EXAMPLE) if c not in text] == [] and not form.changed


def test_each_error_is_at_its_field_and_nothing_is_saved(path):
    form, before = BenchForm.open(path), path.read_bytes()
    wrong = {
        "structure.height_m": ("1,4", "decimal point"),
        "scan.samples": ("2", "greater than or equal to 5"),
        "interlock.max_k": ("270", "must exceed"),
        "devices.daq.channels": ("101", "required"),
        "devices.motion.x.home_offset": ("", "required"),
    }
    fill(form, {key: text for key, (text, _) in wrong.items()})
    problems = {".".join(place): cause for place, cause in form.problems().items()}
    assert problems.keys() == wrong.keys()
    assert all(words in problems[key] for key, (_, words) in wrong.items())
    with pytest.raises(ConfigError):
        form.save()
    assert path.read_bytes() == before


def test_a_new_bench_needs_its_addresses_and_a_misspelt_key_can_be_cleared(path):
    form = BenchForm.new()
    assert {place[1:] for place in form.problems()} == {(d, "address") for d in form.devices}
    form.use_driver("motion", "manual")
    fill(form, {"devices.daq.address": "COM4", "devices.lo.address": "COM5"})
    form.save(path)
    assert sarad.read_config(path).devices["motion"].options == {}

    path.write_text(EXAMPLE.replace("settle_s = 0.2", "setle_s = 0.2"), "utf-8")
    with pytest.raises(ConfigError, match="changed by another program"):
        form.save()
    form = BenchForm.open(path)
    assert list(form.problems()) == [("structure", "setle_s")]
    fill(form, {"structure.setle_s": ""})
    assert not form.problems()


@given(st.permutations(range(4)), st.integers(0, 4))
def test_jobs_move_with_their_comments(order, kept):
    jobs = (f"# above {n}\n[[job]]\nn = {n}  # beside {n}\n" for n in range(4))
    document = Document("# the night\n\n" + "".join(jobs))
    document.arrange("job", order := order[:kept])
    assert [job["n"] for job in tomllib.loads(document.text).get("job", [])] == order
    comments = ["the night", *(f"{where} {n}" for n in order for where in ("above", "beside"))]
    assert re.findall("# (.*)", document.text) == comments


@pytest.mark.parametrize("start", ["", 'job = [{kind = "scan", output = "own"}]'])
def test_a_queue_is_built_and_a_change_that_would_spoil_it_is_refused(tmp_path, start):
    (path := tmp_path / "night.toml").write_text(start)
    (tmp_path / "night-scan-a.h5").touch()
    for kind in ("scan", "calibration"):
        editing.add_job(path, {"kind": kind, "plan": None})
    last = len(read_queue(path).jobs) - 1
    editing.arrange_jobs(path, [last, last - 1])
    editing.change_job(path, 1, {"repeat": 2})
    editing.repeat_queue(path, 2)
    with pytest.raises(ConfigError, match="both write"):
        editing.change_job(path, 0, {"output": "night-scan-b-4"})
    names = [file.stem for _, file in read_queue(path).runs()]
    assert (
        names[:3] == ["night-calibration-a", "night-scan-b", "night-scan-b-2"] and len(names) == 6
    )

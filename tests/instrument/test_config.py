from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.radiometer import Radiometer
from instrument.config_file import config_text, read_config
from instrument.errors import BenchWarning, ConfigError
from instrument.locks import device_lock_path
from tests.bench_support import plain_config

EXAMPLE = Path(__file__).parents[2] / "examples/bench.toml"
TEXT = EXAMPLE.read_text(encoding="utf-8")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_it_reads_as_windows_editors_save_it(encoding, newline, tmp_path):
    (tmp_path / "bench.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_config(tmp_path / "bench.toml").model_dump() == read_config(EXAMPLE).model_dump()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "settle_s = 0.2",
            "setle_s = 0.2",
            "structure: unknown key 'setle_s'; did you mean 'settle_s'",
        ),
        ("[interlock]", "[interlocks]", "did you mean 'interlock'"),
        ("power_dbm", "powerdbm", "devices.lo: unknown key 'powerdbm'; did you mean 'power_dbm'"),
        ('"grbl"  ', '"gbrl"', "did you mean 'grbl'"),
        ('"grbl"  ', '"lost.py:Rail"', "cannot load driver"),
        (
            "height_m = 1.354",
            "height_m = -1",
            r"structure\.height_m: input should be greater than 0",
        ),
        ("height_m = 1.354", "height_m = nan", "finite"),
        ("height_m = 1.354", "height_m = true", "true or false"),
        ("height_m = 1.354", "height_m = 1,354", "line 22.*decimal point"),
        ('name = "bench"', "name = “bench”", "straight quotes"),
        ('"COM3"', '"C:\\ports\\3"', "single quotes"),
        ("spacing = 1.57", "spacing = 1.2", "would collide"),
        ("noise_source = 2", "noise_source = 1", "share one bit"),
        ("temperature_k = 77.4", "", r"\[loads.ln2\] needs temperature_k"),
        ("z = {", "# z = {", r"devices\.motion\.z: this is required"),
        ("# [roles]", '[roles]\npositioner = "daq"\n#', "no device that can do this"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_cause(old, new, cause, tmp_path):
    assert old in TEXT
    (tmp_path / "bench.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(ConfigError, match=f"bench.toml: .*{cause}"):
        Radiometer(tmp_path / "bench.toml")


def test_a_name_in_a_guessed_code_page_gets_a_warning(tmp_path):
    (tmp_path / "bench.toml").write_bytes(TEXT.replace('"bench"', '"bænk"').encode("cp1252"))
    with pytest.warns(BenchWarning, match="not UTF-8"):
        assert read_config(tmp_path / "bench.toml").name == "bænk"


@given(st.binary(max_size=200))
def test_no_bytes_get_past_as_anything_but_a_config_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "junk.toml"
    path.write_bytes(content)
    with pytest.raises(ConfigError):
        read_config(path)


@given(st.text(), st.floats(0.5, 100), st.integers(5, 1000))
def test_a_configuration_survives_being_written(tmp_path_factory, name, height_m, samples):
    config = plain_config(
        name=name.replace("\r", ""), structure={"height_m": height_m}, scan={"samples": samples}
    )
    path = tmp_path_factory.getbasetemp() / "written.toml"
    path.write_text(config_text(config), encoding="utf-8")
    assert read_config(path).model_dump() == config.model_dump()


def test_a_pattern_file_is_found_beside_the_configuration_and_read_into_it(tmp_path):
    (tmp_path / "horn.csv").write_text("angle_deg,gain_db\n0,0\n24,-3\n90,-40\n")
    (tmp_path / "bench.toml").write_text(
        TEXT.replace("# pattern_file", "pattern_file"), encoding="utf-8"
    )
    assert Radiometer(tmp_path / "bench.toml").config.horns.pattern_gain_db == (0, -3, -40)


@pytest.mark.parametrize(
    "spellings",
    [
        (
            "TCPIP::127.0.0.1::5025::SOCKET",
            "tcpip0::localhost::5025::SOCKET",
            "socket://127.0.0.1:5025",
        ),
        ("COM3", "com3", "ASRL3::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
    ],
)
def test_one_device_has_one_lock_however_its_address_is_written(spellings):
    (path,) = {device_lock_path(address) for address in spellings}
    assert path not in {device_lock_path("COM4"), device_lock_path("socket://127.0.0.1:5026")}

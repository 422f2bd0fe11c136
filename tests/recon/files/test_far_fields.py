"""Patterns from design tools: their widths, their phases, and what the models make of them."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sarad
from calib.user_files import horn_pattern, with_pattern
from instrument.config import BenchConfig
from recon import limits
from recon.background import uniform_response
from recon.element_patterns import read_element_patterns
from recon.errors import DataError, DataWarning
from recon.files import VISIBILITY_SUFFIXES, read_pattern, read_visibilities, write_visibilities
from recon.kernel import kernel_blocks
from recon.patterns import GaussianPattern, SampledPattern
from recon.visibilities import Visibilities
from simulators.bench.simulated import SimulatedBench
from simulators.near_field import Optics, ideal_visibilities
from simulators.scenes import Scene


def beam(theta_deg, phi_deg, widths_deg=(40, 60), shift=0.0):
    """An oval Gaussian voltage, of an antenna so many wavelengths along x from its origin."""
    cosine, sine = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    spread = theta_deg**2 * ((cosine / widths_deg[0]) ** 2 + (sine / widths_deg[1]) ** 2)
    return 2 ** (-2 * spread) * np.exp(2j * np.pi * shift * np.sin(np.radians(theta_deg)) * cosine)


def lines(*columns, separator=" "):
    return "".join(separator.join(f"{x:.8e}" for x in row) + "\n" for row in np.transpose(columns))


def saved(kind, two_sided=False, step_deg=15, **shape):
    """That beam, polarised along x, as a tool would save it at 10 GHz."""
    thetas = np.arange(-90 * two_sided, 91, 2.0)
    phis = np.arange(0, 180 if two_sided else 361, step_deg)
    theta, phi = (grid.ravel() for grid in np.meshgrid(thetas, phis, indexing="ij"))
    field = beam(theta, phi, **shape)
    e_theta, e_phi = field * np.cos(np.radians(phi)), -field * np.sin(np.radians(phi))
    parts = e_theta.real, e_theta.imag, e_phi.real, e_phi.imag
    db = 20 * np.log10(np.abs([field, e_theta, e_phi]) + 1e-12)
    phases = np.angle([field, e_theta, e_phi], deg=True)
    if kind == "cut":
        head = f"Cut at 10 GHz\n{thetas[0]} 2 {len(thetas)} {{}} 1 1 2\n"
        return "".join(
            head.format(p) + lines(*np.array(parts)[:, phi == p]) for p in phis[phis < 360]
        )
    if kind == "conical":
        head = f"\n0 {step_deg} {len(phis)} {{}} 3 2 2\n"
        rows = np.array([field.real, field.imag, 0 * theta, 0 * theta])
        return "".join(head.format(t) + lines(*rows[:, theta == t]) for t in thetas)
    if kind == "ffd":
        head = f"{thetas[0]:g} 90 {len(thetas)}\n0 {phis[-1]} {len(phis)}\n"
        return head + "Frequencies 1\nFrequency 1e10\n" + lines(*parts)
    if kind == "ffs":
        return (
            "// CST Farfield Source File\n// Version:\n3.0\n// #Frequencies\n1\n"
            "// Radiated/Accepted/Stimulated Power , Frequency\n1\n1\n1\n1e10\n"
            f"// >> Total #phi samples, total #theta samples\n{len(phis)} {len(thetas)}\n"
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        ) + lines(phi, theta, *parts)
    if kind == "ffe":
        head = "##File Type: Far field\n#Frequency: 1.0E+010\n#Result Type: Gain\n"
        head += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
        return head + lines(theta, phi, *parts, db[0] + 30)
    if kind == "cst":
        head = "Theta [deg.]  Phi   [deg.]  Abs(E   )[dBV/m ]  Abs(Theta)[dBV/m ]  "
        head += "Phase(Theta)[deg.]  Abs(Phi  )[dBV/m ]  Phase(Phi  )[deg.]  Ax.Ratio[dB ]\n-----\n"
        return head + lines(theta, phi, db[0], db[1], phases[1], db[2], phases[2], 0 * phi)
    if kind == "report":
        head = '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [mV]",'
        head += '"mag(rEPhi) [V]","ang_rad(rEPhi) [rad]"\n'
        columns = 1e3 * parts[0], 1e3 * parts[1], np.abs(e_phi), np.angle(e_phi)
        return head + lines(10 + 0 * phi, phi, theta, *columns, separator=",")
    if kind == "chamber":
        rows = lines(theta, phi, db[0], phases[0], separator=";").replace(".", ",")
        return "Theta (°);Phi (°);Gain (dBi);Phase (°)\n" + rows
    function, size = {
        "wide-db": ("dB(RealizedGainTotal) []", db[0]),
        "wide-power": ("GainTotal []", 9 * np.abs(field) ** 2),
        "wide-field": ("rETotal [V]", np.abs(field)),
        "wide-db10": ("dB10normalize(rETotal) []", db[0] / 2),
    }[kind]
    head = "".join(f",\"{function} - Freq='10GHz' Phi='{p}deg'\"" for p in phis)
    return f'"Theta [deg]"{head}\n' + lines(thetas, *size.reshape(len(thetas), -1).T, separator=",")


PHASED = ["cut", "conical", "ffd", "ffs", "ffe", "cst", "report", "chamber"]
KINDS = [*PHASED, "wide-db", "wide-power", "wide-field", "wide-db10"]


def written(folder, kind="cut", name="horn.txt", **options):
    (folder / name).write_text(saved(kind, **options), "utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "widths_deg"),
    [
        ("grasp-horn.cut", (9.99, 10.03)),
        ("grasp-reflector.cut", (2.044, 2.069)),
        ("grasp-reflector.cut@2", (1.703, 1.723)),
        ("hfss.ffd", (103.9, 99.5)),
        ("hfss-grid.csv", (14.69, 16.23)),
        ("cst.ffs", (98.3, 81.4)),
        ("cst.ffs@1.4GHz", (59.3, 60.7)),
        ("cst-dbi.txt", (98.3, 81.4)),
        ("cst-field.txt", (98.2, 81.4)),
        ("feko.ffe", (59.1, 71.6)),
    ],
)
@pytest.mark.slow
def test_the_published_files_give_their_published_widths(data_dir, cli, name, widths_deg):
    status, text, errors = cli("info", data_dir / "field" / name, "--json")
    found = json.loads(text)
    assert status == 0 and found["plane_widths_deg"] == pytest.approx(widths_deg, rel=0.003)
    assert found["beamwidth_deg"] == pytest.approx(np.mean(widths_deg), rel=0.003)
    assert ("the first is taken" in errors) == (name in ("grasp-reflector.cut", "cst.ffs"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(
    widths_deg=st.tuples(st.floats(40, 70), st.floats(40, 70)),
    shift=st.floats(-0.4, 0.4),
    two_sided=st.booleans(),
)
@pytest.mark.slow
def test_every_format_gives_the_beam_that_was_saved(
    tmp_path_factory, kind, widths_deg, shift, two_sided
):
    shape = {"widths_deg": widths_deg, "shift": shift * (kind in PHASED)}
    pattern = read_pattern(
        written(tmp_path_factory.mktemp("p"), kind, two_sided=two_sided, **shape)
    )
    theta_deg, phi_deg = np.random.default_rng(0).uniform(0, [50, 360], (40, 2)).T
    found = pattern.voltage(np.radians(theta_deg), np.radians(phi_deg))
    np.testing.assert_allclose(found, beam(theta_deg, phi_deg, **shape), atol=0.008)


@pytest.mark.parametrize("cuts", [(0, 90), (0, 45, 90), (0, 30, 60, 90, 120, 150, 180)])
def test_azimuths_that_are_lacking_are_filled_by_symmetry(tmp_path, cuts):
    theta, phi = (grid.ravel() for grid in np.meshgrid(np.arange(91.0), cuts))
    (tmp_path / "p.csv").write_text(
        "theta phi power\n" + lines(theta, phi, abs(beam(theta, phi)) ** 2)
    )
    around_deg = np.arange(0, 360, 7.0)
    found = read_pattern(tmp_path / "p.csv").voltage(np.radians(25), np.radians(around_deg))
    np.testing.assert_allclose(found, beam(25, around_deg).real, atol=0.012)


def test_the_nearest_frequency_is_taken_and_named(data_dir):
    field = data_dir / "field"
    with pytest.warns(DataWarning, match="nearest to 1.4 GHz is taken, at 1.5 GHz"):
        vis = sarad.load_visibilities(
            field / "frequency.csv", channels=2, pattern=field / "cst.ffs"
        )
    assert vis.pattern.half_power_width_deg(0) == pytest.approx(59.3, abs=0.1)
    with pytest.warns(DataWarning, match="at 3.5 GHz, is far from the frequency 0.15 GHz"):
        sarad.load_visibilities(field / "uv-unit.csv", pattern=field / "hfss.ffd")


@pytest.mark.parametrize("kind", ["cut", "ffd", "ffs"])
def test_a_file_cut_short_or_too_large_is_refused(tmp_path, monkeypatch, kind):
    path = written(tmp_path, kind)
    with pytest.raises(DataError, match="is an antenna pattern, not visibilities"):
        read_visibilities(path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))
    with pytest.raises(DataError, match="cut short"):
        read_pattern(path)
    monkeypatch.setattr(limits, "MAX_PATTERN_BYTES", 999)
    with pytest.raises(DataError, match="past the limit of 999"):
        read_pattern(path)


@pytest.mark.slow
@settings(max_examples=80)
@given(
    st.sampled_from(KINDS), st.floats(0, 1), st.integers(0, 60), st.text("0-.e, \n#x[", max_size=4)
)
def test_damage_gives_a_pattern_or_a_clear_error(tmp_path_factory, kind, where, lost, junk):
    text = saved(kind, step_deg=90)
    at = int(where**4 * len(text))
    path = tmp_path_factory.mktemp("p") / "damaged"
    path.write_text(text[:at] + junk + text[at + lost :], "utf-8")
    with warnings.catch_warnings(action="ignore"):
        try:
            assert read_pattern(path).power(0) == 1
        except DataError as error:
            assert "damaged" in str(error)


def array_of(count=5, **fields):
    places = np.random.default_rng(0).uniform(-1.5, 1.5, (count, 2))
    ant1, ant2 = np.triu_indices(count)
    u, v = (places[ant2] - places[ant1]).T
    return Visibilities(u, v, np.zeros(len(u), complex), ant1=ant1, ant2=ant2, **fields)


def response(vis, xi=0.2, eta=-0.1):
    return np.concatenate(list(kernel_blocks(vis, np.array([xi]), np.array([eta]))))[:, 0]


def test_an_elements_phase_is_that_of_its_displacement(tmp_path):
    for element in range(5):
        written(tmp_path, "ffd", f"element_{element}.ffd", shift=0.2 * (element == 1))
    vis = sarad.load_visibilities(array_of(), element_patterns=tmp_path)
    moved = replace(vis, u=vis.u + 0.2 * (1.0 * (vis.ant2 == 1) - (vis.ant1 == 1)))
    moved = replace(moved, element_patterns={}, pattern=vis.element_patterns[0])
    np.testing.assert_allclose(response(vis), response(moved), rtol=3e-3)
    written(tmp_path, "ffd", "far.ffd", shift=2)
    (tmp_path / "list.csv").write_text("ant,file\n0,element_0.ffd\n1,far.ffd\n")
    with pytest.warns(DataWarning, match="2 wavelengths off its origin"):
        assert read_element_patterns(tmp_path / "list.csv")[0] == vis.element_patterns[0]


def test_one_table_may_hold_every_elements_far_field(tmp_path):
    theta, phi, ant = (g.ravel() for g in np.meshgrid(np.arange(91.0), [0, 90], [1, 2]))
    gain_db = 20 * np.log10(abs(beam(theta / ant, phi)))
    (tmp_path / "p.txt").write_text(
        "ant theta_deg phi_deg gain_db\n" + lines(ant, theta, phi, gain_db)
    )
    patterns = read_element_patterns(tmp_path / "p.txt")
    assert [patterns[n].half_power_width_deg(90) for n in (1, 2)] == pytest.approx([60, 120], 1e-3)


def test_a_uniform_sky_through_an_oval_beam(tmp_path):
    vis = sarad.load_visibilities(array_of(), element_patterns=written(tmp_path, "cst"))
    theta, phi = np.meshgrid(np.arange(0.125, 90, 0.25), np.arange(0, 360, 2.0))
    weights = np.abs(beam(theta, phi)) ** 2 * (sine := np.sin(np.radians(theta)))
    places = (sine * np.exp(1j * np.radians(phi))).ravel()
    fringes = np.exp(-2j * np.pi * (np.outer(vis.u, places.real) + np.outer(vis.v, places.imag)))
    summed = fringes @ weights.ravel() / weights.sum()
    np.testing.assert_allclose(uniform_response(vis), summed, atol=1e-3)


def test_on_the_bench_a_phase_is_a_displacement_along_the_rail(tmp_path):
    turn = np.exp(1j * np.radians([10, 70, 150]))
    bench = {"geometry": "focused", "frequency_hz": 3e9, "height_m": 1.5}
    vis = Visibilities(10 * turn.real, 10 * turn.imag, np.zeros(3, complex), **bench)
    plain, shifted = (read_pattern(written(tmp_path, shift=shift)) for shift in (0, 0.05))
    found = response(replace(vis, element_patterns={1: shifted, 2: plain}))
    moved_m = 1.5 * np.sin(np.arcsin(5 * vis.wavelength_m / 1.5) + 0.05 * vis.wavelength_m / 1.5)
    first, second = moved_m * turn, -5 * vis.wavelength_m * turn
    horns_m = np.column_stack([first.real, first.imag, second.real, second.imag])
    vis = replace(vis, pattern=plain)
    wanted = np.angle(response(replace(vis, horns_m=horns_m)) / response(vis))
    np.testing.assert_allclose(np.angle(found / response(vis)), wanted, atol=1e-3)
    assert np.abs(wanted).max() > 0.04


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recon.errors.DataWarning")
@pytest.mark.parametrize("method", ["smooth", "final"])
def test_on_the_bench_a_pattern_turns_with_the_rail(tmp_path, method):
    oval = read_pattern(written(tmp_path, widths_deg=(30, 70)))
    x, y = np.meshgrid(*[np.linspace(-0.4, 0.4, 41)] * 2)
    tb_k = 290 - 200 * np.exp(-((x - 0.25) ** 2 + (y - 0.1) ** 2) / 0.005)
    edges_m = np.linspace(-0.41, 0.41, 42)
    scene = Scene(tb_k=tb_k, x_edges_m=edges_m, y_edges_m=edges_m, background_k=290)
    turns = [k * np.exp(1j * np.pi * np.arange(4 * k) / (4 * k)) for k in range(1, 9)]
    uv = 1.5 * np.concatenate([[0], *turns]).view(float).reshape(-1, 2)
    seen, rounded = (
        ideal_visibilities(scene, uv, Optics(pattern=pattern), noise_k=0.005)
        for pattern in (oval, oval.tabulated())
    )
    wanted = sarad.image(rounded, method).tb
    errors = [
        np.nanstd(sarad.image(vis, method).tb - wanted)
        for vis in (seen, replace(seen, pattern=rounded.pattern))
    ]
    assert errors[0] < 0.35 * errors[1]


@pytest.mark.slow
def test_a_run_holds_its_configurations_pattern(tmp_path):
    path = written(tmp_path, "ffe", shift=0.1, step_deg=3)
    with SimulatedBench() as simulated, pytest.warns(DataWarning, match="far from the frequency"):
        config = with_pattern(simulated.config.changed(horns={"pattern_file": str(path)}))
        assert horn_pattern(BenchConfig.parse(config.model_dump())) == read_pattern(path)
        with sarad.Radiometer(config) as bench:
            bench.acquire(tmp_path / "run.h5", plan=[(2, 0), (0, 3)])
    wanted = read_pattern(path)
    path.unlink()
    assert sarad.load_visibilities(tmp_path / "run.h5").pattern == wanted


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [*VISIBILITY_SUFFIXES, ".uvh5"])
@pytest.mark.slow
def test_exports_keep_every_elements_pattern(tmp_path, suffix):
    gridded = read_pattern(written(tmp_path, shift=0.1, step_deg=5))
    sampled = SampledPattern([-1, 1, 0, 0], [0, 0, -1, 1], [1, 1j, 2, 1 + 1j])
    own = {
        0: GaussianPattern(50),
        1: sampled,
        2: gridded.tabulated(),
        3: lambda x, y: np.exp(1j * x + y),
    }
    vis = array_of(pattern=gridded, element_patterns=own, frequency_hz=1e10)
    write_visibilities(vis, path := tmp_path / f"out{suffix}")
    back = read_visibilities(path)
    assert back.pattern == gridded and back.notes == {}
    assert (back.element_patterns[0], back.element_patterns[2]) == (own[0], own[2])
    np.testing.assert_allclose(response(back), response(vis), rtol=2e-3)
    if suffix == ".csv":
        text = path.read_text()
        assert "format_version = 2" in text
        path.write_text(text.replace("patterns_packed_1 = e", "patterns_packed_1 = "))
        with pytest.raises(DataError, match="patterns_packed is damaged"):
            read_visibilities(path)


def widths_of(path):
    return sarad.describe(path)["plane_widths_deg"]


def table_of(head, cells, phis=(0, 90)):
    rows = [cells(t, p, abs(beam(t, p))) for p in phis for t in range(91)]
    return "\n".join([head, *(",".join(map(str, row)) for row in rows)])


def by_cut(title):
    head = ",".join(["Theta [deg]", *map(title.format, (0, 90))])
    return table_of(head, lambda t, _, a: (t, *20 * np.log10([a, abs(beam(t, 90))])), [0])


@pytest.mark.parametrize(
    "text",
    [
        saved("cut").replace("Cut at 10 GHz", "10.0"),
        saved("cut").replace(" -0.00000000e+00", " -0.1234567890-101"),
        by_cut("dB(GainTotal) [] - Freq=10GHz Phi={}deg"),
        by_cut("Gain phi={} (dB)"),
        by_cut("gain_db_phi{}"),
        table_of("Theta [deg],Phi [deg],SystemGainTotal []", lambda t, p, a: (t, p, a**2)),
        table_of("Theta [deg],Phi [deg],rETotal [V]", lambda t, p, a: (t, p, f"{a} + {a}i")),
        table_of("n,Theta [deg],Phi [deg],power", lambda t, p, a: (t + 100 * p, t, p, a**2)),
    ],
    ids=["title", "fortran", "unquoted", "words", "suffix", "system", "complex", "row numbers"],
)
def test_other_spellings_give_the_same_beam(tmp_path, text):
    (tmp_path / "horn.txt").write_text(text, "utf-8")
    assert widths_of(tmp_path / "horn.txt") == pytest.approx([40, 60], rel=0.005)


def test_a_swept_variable_makes_a_pattern_for_each_value(tmp_path):
    rows = [
        f"{size},{p},{t},{abs(beam(t, p, (10 * size, 10 * size)))}"
        for size in (4, 4.1)
        for p in (0, 90)
        for t in range(31)
    ]
    path = tmp_path / "swept.csv"
    path.write_text("\n".join(["L [mm],Phi [deg],Theta [deg],rETotal [V]", *rows]))
    with pytest.warns(DataWarning, match=r"2 patterns.*L \[mm\]=4\)"):
        assert widths_of(path) == pytest.approx([40, 40], rel=0.002)
    assert widths_of(f"{path}@2") == pytest.approx([41, 41], rel=0.002)


@pytest.mark.parametrize(
    ("head", "phis", "cause"),
    [
        ("theta_deg,phi,power", (0, 1.571), "name it phi_deg or phi_rad"),
        ("theta_deg,phi_deg,S21", (0, 90), "no gain is known among 'S21'"),
    ],
)
def test_doubtful_columns_are_refused_by_name(tmp_path, head, phis, cause):
    (tmp_path / "horn.csv").write_text(table_of(head, lambda *cells: cells, phis))
    with pytest.raises(DataError, match=cause):
        sarad.describe(tmp_path / "horn.csv")


def test_a_principal_plane_that_no_cut_is_near_is_called_a_guess(tmp_path):
    (tmp_path / "horn.csv").write_text(table_of("theta_deg,phi_deg,power", lambda *c: c, (0, 45)))
    with pytest.warns(DataWarning, match="no cut is near phi = 90°"):
        read_pattern(tmp_path / "horn.csv")


def test_a_name_with_a_frequency_in_it_does_not_outrank_the_stated_one(tmp_path):
    (tmp_path / "a.ffe").write_text(saved("ffe").replace("#Result", "#Port: 2.4GHz\n#Result"))
    assert sarad.describe(tmp_path / "a.ffe")["frequency_hz"] == 1e10


@pytest.mark.parametrize(
    "header", ["theta_deg,E-plane (dB),H-plane (dB)", "angle_deg,e_plane_db,gain_db_h_plane"]
)
def test_the_principal_planes_by_name(tmp_path, header):
    theta_deg = np.arange(-90, 91)
    gains_db = [-10 * np.log10(2) * (2 * theta_deg / width) ** 2 for width in (40, 56)]
    table = np.column_stack([theta_deg, *gains_db])
    np.savetxt(path := tmp_path / "horn.csv", table, delimiter=",", header=header, comments="")
    assert sarad.describe(path)["plane_widths_deg"] == pytest.approx([40, 56], rel=0.01)

"""Regions, A − B, colours and the saved picture, worked with the mouse on scenes that are known."""

import numpy as np
import pytest

import sarad
from recon.files import write_visibilities
from recon.measuring.region_files import read_regions
from simulators.near_field import ideal_visibilities
from simulators.scenes import Scene

NAME = "=plate <b>$x$"


@pytest.fixture
def tables(tmp_path):
    """A plate at 100 K, and the same at 60 K, on 290 K."""
    rings = [k * np.exp(1j * np.pi * np.arange(3 * k) / (3 * k)) for k in range(1, 8)]
    plan = 1.57 * np.concatenate([[0], *rings])
    for plate_k in (100, 60):
        scene = Scene.from_rectangles([(0.1, 0, 0.4, 0.4, plate_k)], 290)
        vis = ideal_visibilities(scene, np.c_[plan.real, plan.imag], noise_k=0.05, seed=plate_k)
        write_visibilities(vis, tmp_path / f"{plate_k}.npz")
    return tmp_path / "100.npz", tmp_path / "60.npz"


def mouse(plot, kind, point):
    from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

    left, none = QtCore.Qt.MouseButton.LeftButton, QtCore.Qt.MouseButton.NoButton
    buttons = {"MouseButtonPress": (left, left), "MouseMove": (none, left)}.get(kind, (left, none))
    pixel, keys = plot.pixel_of(point), QtCore.Qt.KeyboardModifier.NoModifier
    event = QtGui.QMouseEvent(getattr(QtCore.QEvent.Type, kind), pixel, pixel, *buttons, keys)
    QtWidgets.QApplication.sendEvent(plot.viewport(), event)


def drag(plot, start, end):
    for kind, point in (
        ("MouseButtonPress", start),
        ("MouseMove", end),
        ("MouseButtonRelease", end),
    ):
        mouse(plot, kind, point)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_draw_drag_name_save_load_subtract_colour_and_picture(operator, tables, tmp_path):
    from pyqtgraph.Qt import QtCore, QtWidgets

    from gui.calculation_process.snapshot import snapshot_figure

    window, keys, qtbot = operator.open_window(), QtCore.Qt.Key, operator.qtbot
    window.resize(1366, 720)
    review = window.review
    regions, table, plot = review.regions, review.regions.table, review.first.plot
    operator.select(review.first.method, "smooth")
    window.open_path(tables[0])
    operator.wait(lambda: review.first.imaged)

    def read(row, column):
        operator.wait(lambda: regions.settled)
        mean, _, sigma = table.item(row, column).text().split()[:3]
        return float(mean), float(sigma)

    operator.click(regions.tools["circle"])
    drag(plot, (-0.27, 0.1), (-0.17, 0.1))
    assert regions.regions[0].bounds == pytest.approx((-0.37, -0.17, 0, 0.2), abs=0.01)
    assert read(0, 1)[0] == pytest.approx(290, abs=10)
    mouse(plot, "MouseButtonPress", (-0.27, 0.1))
    mouse(plot, "MouseMove", (0.1, 0.05))
    assert read(0, 1)[0] == pytest.approx(100, abs=10), "it is read before the button is let go"
    mouse(plot, "MouseButtonRelease", (0.1, 0.05))
    drag(plot, (0.2, 0.05), (0.22, 0.05))
    assert regions.regions[0].radius == pytest.approx(0.12, abs=0.01)
    expected = sarad.measure(tables[0], regions.regions, "smooth")[0]
    assert read(0, 1) == pytest.approx((expected.mean_k, expected.sigma_k), abs=0.06)

    table.editItem(table.item(0, 0))
    editor = table.findChild(QtWidgets.QLineEdit)
    qtbot.keyClicks(editor, NAME)
    qtbot.keyClick(editor, keys.Key_Return)
    operator.wait(lambda: regions.regions[0].name == NAME)
    operator.click(regions.tools["rectangle"])
    drag(plot, (-0.3, -0.2), (-0.25, -0.15))
    drag(plot, (-0.25, -0.15), (-0.27, -0.17))
    assert regions.regions[1].bounds == pytest.approx((-0.3, -0.27, -0.2, -0.17), abs=0.01)
    operator.wait(lambda: "too small" in regions.hint.text() and "⚠" in table.item(1, 1).text())
    operator.click(regions.tools["polygon"])
    corners = [(-0.2, 0.25), (0.1, 0.25), (0, 0.4)]
    for corner in (*corners, corners[0]):
        drag(plot, corner, corner)
    np.testing.assert_allclose(regions.regions[2].corners, corners, atol=0.01)

    drawn = list(regions.regions)
    operator.click(regions.save_button)
    operator.name_file(tmp_path / "mine")
    operator.wait(lambda: "mine.csv" in operator.log)
    assert read_regions(tmp_path / "mine.csv") == drawn
    operator.click(regions.remove_button)
    drag(plot, (-0.285, -0.185), (-0.285, -0.185))
    qtbot.keyClick(plot, keys.Key_Delete)
    assert regions.regions == drawn[:1] and table.rowCount() == 1
    operator.click(regions.load_button)
    operator.name_file(tmp_path / "mine.csv")
    operator.wait(lambda: regions.regions == drawn)

    operator.click(review.modes["A − B"])
    assert "one file" in review.difference.warning.text()
    operator.wait(lambda: review.difference.imaged)
    assert review.difference.plot.bar.levels()[1] > 0.01, "rounding is not stretched to a pattern"
    operator.click(review.modes["A and B"])
    window.open_path(tables[1], review.second)
    operator.wait(lambda: review.second.opened.path == tables[1] and review.second.imaged)
    assert review.second.imaged.found.method == "smooth"
    assert review.second.plot.regions == tuple(drawn)
    colours = review.second.colours
    operator.select(colours.palette_choice, "grey")
    qtbot.keyClicks(colours.low, "50\r")
    assert review.second.plot.image.getLevels()[0] == 50 != plot.image.getLevels()[0]
    qtbot.keyClicks(colours.high, "20\r")
    assert "must run upward" in review.second.warning.text()
    qtbot.keyClicks(colours.high, "0\r")
    plot.plot.setRange(xRange=(0, 0.3), yRange=(-0.1, 0.2))
    plot.plot.getViewBox().sigRangeChangedManually.emit([True, True])
    operator.click(review.exports["picture"])
    operator.name_file(tmp_path / "seen.svg")
    operator.wait(lambda: "seen.svg" in operator.log)
    saved = (tmp_path / "seen.svg").read_text("utf-8")
    assert table.item(0, 2).text() in saved and "$x$" in saved
    maps, profile = snapshot_figure(review.snapshot()).subfigs[:2]
    first, second = (axes.images[0] for axes in maps.axes)
    assert second.get_clim() == (50, 200) and np.ptp(second.cmap(0.5)[:3]) == 0
    assert np.ptp(first.cmap(0.5)[:3]) > 0.3 and len(first.axes.lines) == 1 + len(drawn)
    assert second.axes.get_ylim() == pytest.approx((-0.1, 0.2), abs=0.04)
    on_screen = review.profile.curves["B"].getData()[1]
    np.testing.assert_allclose(profile.axes[0].lines[1].get_ydata(), on_screen)

    operator.click(review.modes["A − B"])
    difference, centre = review.difference, (np.array([0.1]), np.zeros(1))
    operator.wait(lambda: difference.imaged)
    assert difference.isVisible() and "so the two differ" in difference.verdict.text()
    assert difference.plot.picture.values_at(*centre) == pytest.approx(40, abs=5)
    assert read(0, 3)[0] == pytest.approx(40, abs=3)
    operator.click(difference.in_sigmas)
    assert difference.plot.picture.unit == "σ" and difference.plot.picture.values_at(*centre) > 10
    operator.click(regions.copy_button)
    cells = QtWidgets.QApplication.clipboard().text().splitlines()[1].split("\t")
    assert cells[0] == f"'{NAME}" and float(cells[7]) == pytest.approx(read(0, 3)[0], abs=0.1)
    operator.click(review.exports["map"])
    operator.name_file(tmp_path / "change.npz")
    operator.wait(lambda: "change.npz" in operator.log)
    np.testing.assert_allclose(
        sarad.read_map(tmp_path / "change.npz").tb, difference.imaged.found.tb
    )
    assert window.width() == 1366 and not window.error.isVisible()

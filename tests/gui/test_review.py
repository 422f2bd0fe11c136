"""Opening, comparing and exporting maps, against sources whose place is known."""

import numpy as np
import pytest

import sarad
from recon.files import write_visibilities
from recon.maps import BrightnessMap
from recon.visibilities import Visibilities

SOURCE = (0.2, -0.1)


@pytest.fixture
def files(tmp_path):
    """A table of one point source, and a map whose value is 100 + 50 ξ + 10 η."""
    u, v = np.mgrid[-6:7, -6:7].reshape(2, -1) * 0.5
    values = np.exp(-2j * np.pi * (u * SOURCE[0] + v * SOURCE[1]))
    table, ramp = tmp_path / "a&b <i>.csv", tmp_path / "ramp.h5"
    try:
        table.touch()
    except OSError:  # Windows allows no angle brackets.
        table = tmp_path / "a&b.csv"
    write_visibilities(Visibilities(u, v, values), table)
    xi, eta = np.meshgrid(*[np.linspace(-0.5, 0.5, 101)] * 2)
    sarad.save_map(BrightnessMap(100 + 50 * xi + 10 * eta, xi, eta, method="ramp"), ramp)
    return table, ramp


def drop(window, *paths):
    from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

    qt, data = QtCore.Qt, QtCore.QMimeData()
    data.setUrls([QtCore.QUrl.fromLocalFile(str(path)) for path in paths])
    how = qt.DropAction.CopyAction, data, qt.MouseButton.LeftButton, qt.KeyboardModifier.NoModifier
    enter = QtGui.QDragEnterEvent(QtCore.QPoint(5, 5), *how)
    QtWidgets.QApplication.sendEvent(window, enter)
    assert enter.isAccepted()
    QtWidgets.QApplication.sendEvent(window, QtGui.QDropEvent(QtCore.QPointF(5, 5), *how))


def point_at(plot, x, y):
    from pyqtgraph.Qt import QtCore

    plot.scene().sigMouseMoved.emit(plot.plot.getViewBox().mapViewToScene(QtCore.QPointF(x, y)))


@pytest.mark.slow
def test_drop_compare_read_profile_and_export(operator, files, tmp_path):
    from pyqtgraph.Qt import QtCore, QtWidgets

    table, ramp = files
    window = operator.open_window()
    review = window.review
    first, second = review.panes
    operator.select(first.method, "dusty")
    drop(window, table, ramp)
    operator.wait(lambda: first.imaged and second.imaged)
    assert (
        review.isVisible() and review.modes["A and B"].isChecked() and not second.method.isEnabled()
    )
    assert first.file.text().startswith(table.name)
    smallest = window.minimumSizeHint()
    assert smallest.width() <= 1366 and smallest.height() <= 700

    picture = first.plot.picture
    peak = np.nanmax(picture.values)
    assert picture.values_at(*np.array(SOURCE)[:, None]) == pytest.approx(peak, rel=0.02)
    assert list(first.plot.image.getLevels()) == list(second.plot.image.getLevels())
    assert tuple(first.plot.image.getLevels()) == pytest.approx((picture.levels[0], 130))
    point_at(second.plot, *SOURCE)
    assert "ξ = 0.200,  η = -0.100" in review.readout.text()
    assert review.readout.text().endswith("B: 109.0 K")

    for handle, place in zip(second.plot.line.getHandles(), ((-0.4, 0), (0.4, 0.2)), strict=True):
        second.plot.line.movePoint(handle, QtCore.QPointF(*place))
    np.testing.assert_allclose(first.plot.line_ends(), [(-0.4, 0), (0.4, 0.2)], atol=1e-9)
    distances, kelvin = review.profile.curves["B"].getData()
    np.testing.assert_allclose(kelvin, 80 + 42 * distances / np.hypot(0.8, 0.2), atol=0.4)

    # Only the last of several quick changes is shown.
    operator.select(first.method, "nufft")
    operator.select(first.method, "dusty")
    operator.select(first.options.lists["window"], "none")
    operator.wait(lambda: not first.busy)
    expected = sarad.image(table, "dusty", window="none").tb
    np.testing.assert_allclose(first.imaged.found.tb, expected, atol=1e-9)

    operator.click(review.exports["map"])
    operator.name_file(tmp_path / "out.nc")
    operator.click(review.modes["A"])
    operator.click(review.exports["picture"])
    operator.name_file(tmp_path / "out")
    operator.wait(lambda: "out.png" in operator.log)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(sarad.read_map(tmp_path / "out.nc").tb, expected, atol=1e-9)

    (tmp_path / "junk.csv").write_text("<h1>not</h1>,a table\n1,2\n")
    drop(window, tmp_path / "junk.csv")
    operator.wait(window.error.isVisible)
    assert "junk.csv" in window.error.message.text() and first.imaged
    for label in window.findChildren(QtWidgets.QLabel):
        if "junk" in label.text() or table.name in label.text():
            assert label.textFormat() == QtCore.Qt.TextFormat.PlainText
    assert "a&amp;b" in first.file.toolTip()
    drop(window, ramp)
    operator.wait(lambda: first.opened.path == ramp)
    assert not window.error.isVisible()

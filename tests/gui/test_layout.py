"""What a person would see cut off, piled up or left over, on a laptop's screen."""

import numpy as np
import pytest


def test_the_colour_bar_ends_above_the_axis_after_a_resize_with_no_map(qtbot):
    from gui.calculation_process.picture import Picture
    from gui.plots.map_plot import MapPlot

    qtbot.addWidget(plot := MapPlot(""))
    plot.show()
    picture = Picture(np.eye(4), (0, 1, 0, 1), ("x", "y"), "m", "K", (0, 1))
    for height in (400, 500):
        plot.show_picture(None)
        plot.resize(600, height)
        plot.grab()
        plot.show_picture(picture)
        qtbot.wait(20)
        plot.grab()
        bar, view = (item.getViewBox().sceneBoundingRect() for item in (plot.bar, plot.plot))
        assert bar.bottom() == pytest.approx(view.bottom(), abs=10)


@pytest.mark.slow
def test_nothing_is_stale_cut_off_or_piled_up(operator):
    from pyqtgraph.Qt import QtWidgets

    window = operator.open_window()
    window.resize(1500, 720)  # With no screen the letters are larger.
    scan = window.scan
    operator.select(scan.plan.kind, "fly")
    operator.wait(lambda: "a sweep is one" in scan.estimate.text())
    operator.select(scan.plan.kind, "array")
    operator.wait(lambda: "array:y:6" in scan.estimate.text())
    assert scan.live.coverage.planned == 0, "the earlier plan is not shown as this one"
    scan.plan.detail.setText("array:y:3")
    operator.wait(lambda: scan.estimate.text().startswith("46 points"))

    operator.select(window.bench.connection.build, "workshop")
    name = window.header.bench
    operator.wait(lambda: "workshop" in name.text())
    operator.wait(lambda: name.width() >= name.fontMetrics().horizontalAdvance(name.text()))

    operator.go_to("Runs")
    assert window.runs.no_history.text() == "Reading…" and window.runs.history.isHidden()
    operator.wait(lambda: "no finished calibration" in window.runs.no_history.text())

    operator.go_to("Review")
    for tool in window.review.regions.tools.values():
        operator.wait(lambda tool=tool: tool.width() >= tool.sizeHint().width())
    window.ask_for_file()
    window.ask_for_file()
    assert sum(each.isVisible() for each in window.findChildren(QtWidgets.QFileDialog)) == 1

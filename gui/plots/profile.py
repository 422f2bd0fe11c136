"""Brightness along the line drawn on each map."""

from collections.abc import Mapping

import pyqtgraph as pg

from gui.plots.canvas import Canvas, plain_plot
from gui.plots.map_plot import MapPlot
from gui.theme import INK, SERIES


class Profile(Canvas):
    def __init__(self) -> None:
        super().__init__()
        self.plot = plain_plot()
        self.plot.addLegend(offset=(-4, 2), labelTextColor=INK, brush=(255, 255, 255, 200))
        self.addItem(self.plot)
        self.curves: dict[str, pg.PlotDataItem] = {}

    def show_lines(self, maps: Mapping[str, MapPlot]) -> None:
        """The maps must share their axes and their unit."""
        self.ci.setVisible(bool(maps))
        if maps.keys() != self.curves.keys():
            self.plot.clear()
            self.curves = {
                name: self.plot.plot(pen=pg.mkPen(colour, width=1.5), name=name, antialias=True)
                for name, colour in zip(maps, SERIES, strict=False)
            }
            self.plot.legend.setVisible(len(maps) > 1)
        for name, plot in maps.items():
            if picture := plot.picture:
                distances, values = picture.profile(*plot.line_ends())
                self.curves[name].setData(distances, values, connect="finite")
                # With room for the legend on the right.
                self.plot.setXRange(0, distances[-1] * (1.2 if len(maps) > 1 else 1), padding=0)
                self.plot.setLabel("bottom", picture.distance_label)
                self.plot.setLabel("left", picture.unit_label)

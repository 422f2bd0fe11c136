"""A survey's phases: the beacon's against the drawing, and against the fitted bench."""

import pyqtgraph as pg

from calib.survey.result import Survey
from gui.plots.canvas import Canvas, plain_plot
from gui.theme import BLUE, GREEN, INK, ORANGE

_COLOURS = (BLUE, ORANGE, GREEN)


class SurveyPlot(Canvas):
    def show_survey(self, survey: Survey) -> None:
        self.ci.clear()
        plots = {"before": plain_plot(), "after": plain_plot()}
        # In one row, which keeps it above the phases.
        plots["after"].addLegend(offset=(8, 1), labelTextColor=INK, colCount=len(_COLOURS))
        for when, plot in plots.items():
            plot.setLabel("bottom", "baseline (wavelengths)")
            plot.setLabel("left", f"phase error {when} (°)")
            for n, place in enumerate(survey.places):
                dots = {"size": 5, "pen": None, "brush": _COLOURS[n % len(_COLOURS)]}
                phases_deg = getattr(place, f"{when}_deg")
                plot.addItem(
                    pg.ScatterPlotItem(place.lengths, phases_deg, name=f"place {n + 1}", **dots)
                )
            self.addItem(plot)
        reach_deg = max(
            abs(phase) for p in survey.places for phase in (*p.before_deg, *p.after_deg)
        )
        for plot in plots.values():
            plot.setYRange(-reach_deg, reach_deg)

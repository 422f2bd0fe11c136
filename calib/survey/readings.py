"""A survey's raw readings: watched as they come, and then turned into what the fit takes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from calib.reduction import reduce_run
from calib.survey.fit import Sighting, fit_survey
from calib.survey.procedure import Place, place_text
from calib.survey.result import Survey
from instrument.errors import CalibrationError
from instrument.events import Event, Recorded
from instrument.geometry import Pose
from instrument.run.journal import Verdict
from instrument.run.record import Flag, Reading, Run
from instrument.run.writer import RunWriter
from recon.visibilities import Visibilities

_PAIRS = 10
# On less off, squared, in units of its noise. Noise alone gives 1, and a beacon of 3 K gives 500.
_SEEN = 3.0


def with_changing_scene(run: Run) -> Run:
    """The same run, with no warning that the scene changes, since in a survey it is meant to."""
    return replace(run, config=run.config.changed(scan={"scene_drift_k": 1e9}))


def survey_tables(run: Run) -> tuple[list[Sighting], Visibilities]:
    """The beacon at each place, on less off, and the empty ground."""
    seen = reduce_run(with_changing_scene(run), source="survey")
    if len(seen) != len(run.plan.points):
        raise CalibrationError("the survey is not finished")
    points: dict[Place | None, dict[bool, dict[Pose | None, int]]] = {}
    for n, step in enumerate(run.plan.points):
        assert step.beacon is not None
        points.setdefault(step.beacon.place_m, defaultdict(dict))[step.beacon.on][step.pose] = n
    # The off readings hold the beacon's body too, so they do not serve as the empty ground.
    empty = seen.select(np.array(list(points.pop(None)[False].values())))
    stated = run.config.beacon
    sightings: list[Sighting] = []
    for place, numbers in points.items():
        on, off = (
            seen.select(np.array([numbers[state][pose] for pose in numbers[True]]))
            for state in (True, False)
        )
        assert place is not None and on.sigma is not None and off.sigma is not None
        difference = replace(
            on,
            values=on.values - off.values,
            sigma=np.hypot(on.sigma, off.sigma),
            flag=~(on.used & off.used),
            background_k=None,
            source=f"place {len(sightings) + 1}",
        )
        sightings.append(
            Sighting(difference, *place, stated.sigma_m, stated.height_m, stated.height_sigma_m)
        )
    return sightings, empty


def fit_run(run: Run) -> Survey:
    sightings, empty = survey_tables(run)
    return fit_survey(sightings, [empty])


class BeaconWatch:
    """A listener that stops a survey as soon as switching the beacon changes nothing.

    It withdraws that place's readings, so that resuming takes them again.
    """

    def __init__(self, writer: RunWriter, run: Run) -> None:
        self._writer = writer
        self._readings: dict[Place, dict[tuple[Pose | None, bool], Reading]] = defaultdict(dict)
        self._contrasts: dict[Place, list[float]] = defaultdict(list)
        for reading in run.good_points.values():
            self._keep(reading)

    def __call__(self, event: Event) -> None:
        if not isinstance(event, Recorded) or (place := self._keep(event.reading)) is None:
            return
        latest = self._contrasts[place][-_PAIRS:]
        if len(latest) == _PAIRS and np.median(latest) < _SEEN:
            numbers = tuple(reading.number for reading in self._readings[place].values())
            self._writer.append(Verdict(numbers, int(Flag.BAD_CALIBRATION)))
            raise CalibrationError(
                f"the beacon at {place_text(place)} reads the same on and off: "
                "it is not there, not powered, not being switched, or far too weak"
            )

    def _keep(self, reading: Reading) -> Place | None:
        step = reading.step
        if reading.flag or step.point is None or not (step.beacon and step.beacon.place_m):
            return None
        known = self._readings[place := step.beacon.place_m]
        known[step.pose, step.beacon.on] = reading
        if other := known.get((step.pose, not step.beacon.on)):
            variance = (reading.scatter_v**2 + other.scatter_v**2) / step.samples
            contrast = np.mean((reading.mean_v - other.mean_v) ** 2 / variance)
            self._contrasts[place].append(float(contrast))
        return place

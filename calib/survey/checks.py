"""What makes data unfit for a survey, each with an error that says what to do about it."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from calib.survey.model import BENCH_PRIORS, ORIGIN_SIGMA_M, Sighting, SurveyModel
from calib.survey.result import SAME_FREQUENCY, SAME_HEIGHT_M, SurveyError
from recon.as_built import Floats
from recon.visibilities import Visibilities

MOST_SAMPLES = 20_000
MOST_RINGS = 100
MOST_PLACES = 20

_WORST_PHASE_DEG = 4.0
"""The most noise that one place may leave in a ring's phase."""
_GOOD_PHASE_DEG = 1.0
_APART = 0.1
"""Places nearer to one another than this fraction of the height count as one."""
_WORST_SCALE = 0.02


def check_tables(sightings: Sequence[Sighting], empties: Sequence[Visibilities]) -> None:
    """Each table has what the fit needs, and all are of one bench."""
    if not sightings:
        raise SurveyError("a survey needs the beacon's tables, with beacon_x_m and beacon_y_m")
    if not empties:
        raise SurveyError("a survey needs a table of the empty ground too, with background_k")
    tables = [*(sighting.vis for sighting in sightings), *empties]
    if sum(map(len, tables)) > MOST_SAMPLES or len(sightings) > MOST_PLACES:
        raise SurveyError(f"a survey takes at most {MOST_SAMPLES} samples and {MOST_PLACES} places")
    for vis in tables:
        if fault := next(_faults(vis, tables[0]), None):
            raise SurveyError(f"{vis.source}: {fault}")
    for vis in empties:
        if not vis.background_k:
            raise SurveyError(f"{vis.source}: the empty ground needs its temperature, background_k")
    for s in sightings:
        reach_m = s.vis.height_m or 0
        if not (math.hypot(s.x_m, s.y_m) < reach_m and abs(s.height_m) < reach_m / 4):
            raise SurveyError(
                f"{s.vis.source}: the beacon's stated place, ({s.x_m:g}, {s.y_m:g}) m at a height "
                f"of {s.height_m:g} m, is far outside the field; is it in metres?"
            )
        if not (0 < s.sigma_m < reach_m / 10 and 0 <= s.height_sigma_m < reach_m / 10):
            raise SurveyError(
                f"{s.vis.source}: beacon_sigma_m and beacon_height_sigma_m must lie above zero "
                f"and below {reach_m / 10:.2g} m, not at {s.sigma_m:g} and {s.height_sigma_m:g}"
            )


def _faults(vis: Visibilities, first: Visibilities) -> Iterator[str]:
    if vis.geometry != "focused":
        yield "only a focused bench is surveyed, and this has no geometry = focused"
    if vis.as_built is not None:
        yield "a survey has already been applied to it"
    if vis.unit != "K":
        yield "a survey needs visibilities in kelvin"
    if vis.pattern is None:
        yield "a survey needs the horns' pattern: give beamwidth_deg"
    if len(vis) < 12:
        yield f"it has only {len(vis)} good samples beside the zero baseline, and needs 12"
    for key, tolerance in (
        ("frequency_hz", SAME_FREQUENCY * (first.frequency_hz or 0)),
        ("height_m", SAME_HEIGHT_M),
    ):
        if abs((own := getattr(vis, key)) - (other := getattr(first, key))) > tolerance:
            yield f"{key} is {own:g}, but {other:g} in {first.source}: they are not of one bench"
    if vis.pattern != first.pattern:
        yield f"its beamwidth_deg or pattern is not that of {first.source}"


def check_spread(sightings: Sequence[Sighting], height_m: float) -> Iterator[str]:
    """The distances between the places set the map's scale."""
    places_m = np.array([complex(s.x_m, s.y_m) for s in sightings])
    distinct: list[complex] = []
    for place_m in places_m:
        if all(abs(place_m - other_m) >= _APART * height_m for other_m in distinct):
            distinct.append(place_m)
    widest_m = max((abs(a - b) for a, b in combinations(places_m, 2)), default=0)
    advice = "use the centre and two places well apart near the field's edge"
    if len(sightings) == 1:
        raise SurveyError(f"one place of the beacon cannot set the map's scale: {advice}")
    if widest_m < _APART * height_m:
        raise SurveyError(
            f"the beacon's places are too close together, {widest_m * 1e3:.0f} mm apart at most, "
            f"to set the map's scale: {advice}"
        )
    weights = np.array([s.sigma_m**-2 for s in sightings])
    lever = weights @ np.abs(places_m - np.average(places_m, weights=weights)) ** 2
    if lever < _WORST_SCALE**-2:
        raise SurveyError(
            "the beacon's places are too close together for their beacon_sigma_m, and set the "
            f"map's scale only to {100 * lever**-0.5:.1f}%: measure them to 1 mm, and {advice}"
        )
    if len(distinct) < 3:
        yield (
            "the beacon stood at only two places that are not too close together, so an error in "
            "either would change the map's scale unnoticed"
        )


def check_rings(rings: Floats, sightings: Sequence[Sighting]) -> None:
    if not 3 <= len(rings) <= MOST_RINGS:
        raise SurveyError(f"a survey needs 3 to {MOST_RINGS} baseline lengths, not {len(rings)}")
    for sighting in sightings:
        vis = sighting.vis
        nearest = np.abs(np.subtract.outer(np.hypot(vis.u, vis.v), rings)).argmin(axis=1)
        if len(vis) < 3 * len(np.unique(nearest)):
            raise SurveyError(f"{vis.source}: a survey needs 3 or more angles on each ring")


def check_strength(source: str, strength_k: float, noise_k: float, angles: float) -> None:
    least_k = noise_k / math.sqrt(angles) / math.radians(_WORST_PHASE_DEG)
    if not strength_k > least_k:
        raise SurveyError(
            f"{source}: the beacon is too weak: it gives {strength_k:.2g} K against noise of "
            f"{noise_k:.2g} K, and must give {least_k:.2g} K or more. Check that it was switched "
            "on and in the field; or use a stronger one, or integrate for longer"
        )


def check_found_near(sighting: Sighting, found_m: complex) -> None:
    """Refuse a place that no error of height could explain."""
    stated_m = complex(sighting.x_m, sighting.y_m)
    if abs(found_m - stated_m) > 0.025 + 0.1 * abs(stated_m) + 5 * sighting.sigma_m:
        raise _misplaced(sighting, found_m)


def check_places(model: SurveyModel) -> None:
    """Refuse places that no one height and origin bring to where they are said to be."""
    posterior, sightings = model.posterior, model.sightings
    height_m = model.drawing.height_m
    stated_m = np.array([complex(s.x_m, s.y_m) for s in sightings])
    # The data fix each place's direction, far better than a tape measure fixes the place.
    raised_m = posterior.values[posterior.at["bench"]][0]
    raised_m += posterior.values[posterior.at["beacon_height_m"]][0]
    fitted_m = stated_m + [1, 1j] @ posterior.values[posterior.at["place_m"]].reshape(2, -1)
    seen_m = fitted_m / (1 - raised_m / height_m)
    sigma_m = np.hypot([s.sigma_m for s in sightings], 5e-4)
    free = np.outer(np.ones(len(seen_m)), [ORIGIN_SIGMA_M, 1j * ORIGIN_SIGMA_M, 0])
    free[:, 2] = seen_m * BENCH_PRIORS["raised_m"] / height_m

    def misfit(kept: Floats) -> tuple[float, Floats]:
        rows, wanted = free * (kept / sigma_m)[:, None], (stated_m - seen_m) * kept / sigma_m
        terms = np.linalg.solve(
            np.eye(3) + (rows.conj().T @ rows).real, (wanted @ rows.conj()).real
        )
        return float(np.sum(np.abs(wanted - rows @ terms) ** 2) + terms @ terms), terms

    limit = 14 + 2.5 * len(sightings)
    if misfit(np.ones(len(sightings)))[0] > limit:
        without = [misfit(kept) for kept in 1 - np.eye(len(sightings))]
        worst = int(np.argmin([chi_square for chi_square, _ in without]))
        chi_square, terms = without[worst]
        if chi_square < limit / 2 and len(sightings) > 2:
            raise _misplaced(sightings[worst], seen_m[worst] + free[worst] @ terms)
        raise SurveyError(
            "the beacon is far from its stated places: it is seen at "
            + ", ".join(f"({p.real:.3f}, {p.imag:.3f})" for p in seen_m)
            + " m. Measure them again from the point beneath the axis, with x along the rail at "
            "0°; and check height_m and beacon_sigma_m"
        )


def _misplaced(sighting: Sighting, found_m: complex) -> SurveyError:
    stated_m = complex(sighting.x_m, sighting.y_m)
    near_m = 0.01 + 0.05 * abs(stated_m)
    hints = (
        (-stated_m, "the data may have the opposite sign, or the channels be swapped"),
        (1j * stated_m.conjugate(), "x and y may be swapped"),
        (stated_m.conjugate(), "y may have the wrong sign"),
        (-stated_m.conjugate(), "x may have the wrong sign"),
    )
    hint = "measure the place again, or raise beacon_sigma_m if it is only roughly known"
    if abs(found_m - stated_m) > 2 * near_m:
        hint = next((text for place_m, text in hints if abs(found_m - place_m) < near_m), hint)
    return SurveyError(
        f"{sighting.vis.source}: the beacon is far from its stated place: it is seen at "
        f"({found_m.real:.3f}, {found_m.imag:.3f}) m, {abs(found_m - stated_m) * 1e3:.0f} mm from "
        f"({sighting.x_m:g}, {sighting.y_m:g}) m; {hint}"
    )


def check_empty(model: SurveyModel) -> Iterator[str]:
    """A scene, or a beacon left on, is not the empty ground."""
    ground = ~model.beacon
    excess_k = np.abs(model.values[ground] - model.drawn_ground)
    for index in range(len(model.sightings), len(model.tables)):
        vis, own = model.tables[index], model.table[ground] == index
        noise_k = 0.1 if vis.sigma is None else float(np.median(vis.sigma))
        # The beam's wings may add a few kelvin on the shortest baselines, but nothing beyond.
        short = model.lengths[ground][own] < 2.5
        allowed_k = 5 * noise_k + np.where(short, 4 + 2 * np.abs(model.drawn_ground[own]), 0.3)
        if np.mean(excess_k[own] > allowed_k) > 0.1:
            raise SurveyError(
                f"{vis.source} does not look like the empty ground: it shows up to "
                f"{excess_k[own].max():.2g} K of something else. If it is a beacon's table, give "
                "it beacon_x_m and beacon_y_m"
            )
    if model.lengths[ground].min() > model.rings[0] + model.drawing.spacing / 4:
        yield "the empty ground was not measured on the shortest ring, where it matters most"


def doubt_of_phases(sigma_deg: Floats) -> Iterator[str]:
    if (typical_deg := float(np.median(sigma_deg))) > _GOOD_PHASE_DEG:
        yield (
            f"the beacon is weak: the rings' phases are known only to {typical_deg:.1f}°, which "
            "will show as ripple in the maps"
        )

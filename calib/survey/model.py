"""What a bench as built would measure of a beacon and of the empty ground, with the priors.

A beacon's V = S g · A sinc(Bτ) exp(−2πi ΔR/λ) · exp(i(ψ(length) + twist · angle/180°)), where A
and ΔR are the exact ones of ``recon.as_built``, and g is the beacon's own pattern and polarisation.
The empty ground's V = T (U(length) + δ(length)) · the same last factor, where U is the exact
integral, and δ is what the fitted beam's wings get wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from calib.survey.bayes import Block, Option, Posterior, independent
from calib.survey.rail import linear_shares, rail_angles_deg, sent_to, smooth_shares
from calib.survey.result import AS_BUILT_TERMS, Drawing
from recon.as_built import GROUND_REACH, AsBuilt, BuiltPairs, Floats, built_ground
from recon.background import by_length, uniform_response
from recon.visibilities import Visibilities

Complexes = NDArray[np.complex128]

BENCH_PRIORS = {
    "raised_m": 0.03,
    "beamwidth_deg": 4.0,
    "spread_m": 0.004,
    "shift_m": 0.002,
    "across_m": 0.003,
    "skew_m": 0.0005,
    "oval": 0.06,
    "squint_along_deg": 3.0,
    "squint_across_deg": 3.0,
}
"""How far from the drawing a workshop may leave each term."""
ORIGIN_SIGMA_M = 0.003
"""An offset that all places may share: the beacon's phase centre, or the mark beneath the axis."""
_TWIST_SIGMA_DEG = 10.0
_BOW_SIGMA_M = 0.0015
_LEAN_SIGMA_DEG = 1.0
_BEACON_STEADY = 0.002


@dataclass(frozen=True, eq=False)
class Sighting:
    """A beacon's visibilities, on less off, and where it is said to have stood."""

    vis: Visibilities
    x_m: float
    y_m: float
    sigma_m: float
    height_m: float = 0.0
    """Of its phase centre, above the scene. No data can tell this from the rail's height."""
    height_sigma_m: float = 0.003


class SurveyModel:
    """All samples in one row: the sightings in their order, then the empty grounds."""

    def __init__(
        self,
        sightings: Sequence[Sighting],
        empties: Sequence[Visibilities],
        drawing: Drawing,
        rings: Floats,
        turn_deg: tuple[float, float],
    ) -> None:
        self.sightings, self.drawing, self.rings = sightings, drawing, rings
        self.tables = [*(sighting.vis for sighting in sightings), *empties]
        self.table = np.repeat(np.arange(len(self.tables)), [len(vis) for vis in self.tables])
        """Which table each sample is from."""
        self.beacon = self.table < len(sightings)
        self.values = np.concatenate([vis.values for vis in self.tables])
        self.lengths = np.concatenate([np.hypot(vis.u, vis.v) for vis in self.tables])
        self._wavelength_m = self.tables[0].wavelength_m
        self._band = self.tables[0].relative_bandwidth
        angle_deg = np.concatenate([rail_angles_deg(vis, turn_deg) for vis in self.tables])
        self._phase_rad = {
            "ring_phase_deg": np.radians(smooth_shares(rings, self.lengths)),
            "twist_deg": np.radians(angle_deg / 180)[:, None],
        }
        self._place = self.table[self.beacon]
        self._horns_m = np.concatenate([sent_to(sighting.vis) for sighting in sightings])
        self._stated_m = np.array([(s.x_m, s.y_m, s.height_m) for s in sightings])[self._place]
        self._set_up_beacon(np.radians(angle_deg[self.beacon]))
        self._set_up_ground(empties)
        self.posterior = Posterior(self._priors())

    def _set_up_beacon(self, angle_rad: Floats) -> None:
        pairs = BuiltPairs(AsBuilt(self.drawing.height_m), self.drawing.height_m, self._horns_m)
        x_m, y_m, z_m = self._stated_m.T[:, :, None]
        slope = (pairs.level_m - x_m - 1j * y_m) / (pairs.above_m - z_m)
        # A horn off its arc lengthens a slanting path less than the one to the centre, whereas a
        # cable adds the same to both.
        slant = 1 / np.hypot(1, np.hypot(x_m, y_m) / self.drawing.height_m) - 1
        bow = self._phase_rad["bow_m"] = np.zeros((len(self.values), len(self.rings)))
        bow[self.beacon] = smooth_shares(self.rings, self.lengths[self.beacon]) * slant
        bow *= 2 * np.pi / self._wavelength_m
        each = np.eye(len(self.sightings))[self._place]
        self._log_gain = {
            "strength": np.ones((len(each), 1)),
            "place_gain": each,
            # Its power goes as a further cosine to any power, and need not be round.
            "beacon_power": -np.log1p(np.abs(slope) ** 2).mean(axis=1, keepdims=True) / 2,
            "beacon_oval": np.column_stack(
                [part((slope**2).mean(axis=1)) for part in (np.real, np.imag)]
            ),
        }
        # The horns turn with the rail, so all but circular polarisation ripples twice in a turn.
        self._ripple = np.hstack([each * f(2 * angle_rad)[:, None] for f in (np.cos, np.sin)])

    def _set_up_ground(self, empties: Sequence[Visibilities]) -> None:
        self._ground_k = np.concatenate(
            [np.full(len(v), (v.background_k or 0) - (v.receiver_k or 0)) for v in empties]
        )
        lengths = self.lengths[~self.beacon]
        self._short = lengths < GROUND_REACH
        self._short_lengths = lengths[self._short].round(3)
        self.drawn_ground = self._ground_k * np.concatenate(
            [uniform_response(replace(vis, horns_m=None)) for vis in empties]
        )
        """What the drawing's bench would see of the empty ground."""
        shares = linear_shares(self.rings, lengths) * self._ground_k[:, None]
        self._wings = np.hstack([shares, 1j * shares])

    def _priors(self) -> dict[str, Block]:
        count, rings = len(self.sightings), self.rings
        drawn = [self.drawing.beamwidth_deg * (name == "beamwidth_deg") for name in BENCH_PRIORS]
        scatter = np.diag([sighting.sigma_m**2 for sighting in self.sightings])
        places = [
            Option(
                np.kron(np.eye(2), np.linalg.cholesky(scatter + shared_m**2)).astype(float), cost
            )
            for shared_m, cost in ((0, 0), (ORIGIN_SIGMA_M, 1))
        ]
        bow = _BOW_SIGMA_M * np.linalg.cholesky(_alike(rings, 0.2) + 1e-4 * np.eye(len(rings)))
        # An error in the wings shows on the first rings; a leak between the horns, on any.
        wings = np.tile((self.drawing.spacing / rings).clip(max=1) ** 3, 2)
        return {
            "bench": independent(drawn, list(BENCH_PRIORS.values())),
            "twist_deg": independent([0], _TWIST_SIGMA_DEG),
            "ring_phase_deg": _ring_prior(rings),
            "place_m": Block(np.zeros(2 * count), places),
            "bow_m": Block(np.zeros(len(rings)), [Option(bow)]),
            "beacon_height_m": independent(
                [0], max(1e-6, *(sighting.height_sigma_m for sighting in self.sightings))
            ),
            "strength": independent([0], 100.0),
            "place_gain": self._place_gain_prior(2.0),
            "beacon_power": independent([0], 10.0),
            "beacon_oval": independent([0, 0], 0.2, 3.0),
            "ripple": _ripple_prior(count),
            "wings": independent(
                np.zeros(2 * len(rings)), 1e-4 * wings, 2e-3 * wings, 2e-3 * wings + 1e-3
            ),
        }

    def _place_gain_prior(self, exponent: float) -> Block:
        """A beacon that leans is brighter from one side, and the more so the narrower its beam."""
        slopes = np.hypot(*np.array([(s.x_m, s.y_m) for s in self.sightings]).T)
        leaning = exponent * slopes / self.drawing.height_m * np.radians(_LEAN_SIGMA_DEG)
        steady = np.hypot(_BEACON_STEADY, leaning)
        return independent(np.zeros(len(slopes)), steady, np.hypot(steady, 0.04), 1.0)

    def choose_priors(self) -> None:
        """After a descent under the widest ones, which shows how narrow the beacon's beam is."""
        posterior = self.posterior
        exponent = 1 + max(float(posterior.values[posterior.at["beacon_power"]][0]), 0)
        posterior.blocks["place_gain"] = self._place_gain_prior(exponent)
        posterior.choose_priors()

    def predict(self, values: Floats) -> Complexes:
        at = self.posterior.at
        seen = self._beacon(values) * (1 + self._ripple @ values[at["ripple"]])
        ground = self._ground(values) + self._wings @ values[at["wings"]]
        return np.asarray(np.concatenate([seen, ground]) * self._phase(values))

    def slopes(self, values: Floats) -> Complexes:
        """The derivative of ``predict``, as (samples, unknowns)."""
        at, beacon = self.posterior.at, self.beacon
        slopes = np.zeros((len(self.values), len(values)), dtype=complex)
        plain, ground = self._beacon(values), self._ground(values)
        ripple = 1 + self._ripple @ values[at["ripple"]]

        def moved(which: int | slice, step: float) -> Floats:
            nearby = values.copy()
            nearby[which] += step
            return nearby

        def beacon_slope(which: int | slice, step: float) -> Complexes:
            return np.asarray((self._beacon(moved(which, step)) - plain) * ripple / step)

        for index, sigma in enumerate(BENCH_PRIORS.values(), at["bench"].start):
            step = 1e-5 * sigma
            slopes[beacon, index] = beacon_slope(index, step)
            slopes[~beacon, index] = (self._ground(moved(index, step)) - ground) / step
        count, first = len(self.sightings), at["place_m"].start
        for axis in (slice(first, first + count), slice(first + count, first + 2 * count)):
            slopes[beacon, axis] = beacon_slope(axis, 1e-8)[:, None] * self._log_gain["place_gain"]
        slopes[beacon, at["beacon_height_m"]] = beacon_slope(at["beacon_height_m"], 1e-7)[:, None]
        for name, columns in self._log_gain.items():
            slopes[beacon, at[name]] = (plain * ripple)[:, None] * columns
        slopes[beacon, at["ripple"]] = plain[:, None] * self._ripple
        slopes[~beacon, at["wings"]] = self._wings
        whole = np.concatenate([plain * ripple, ground + self._wings @ values[at["wings"]]])
        for name, columns in self._phase_rad.items():
            slopes[:, at[name]] = 1j * whole[:, None] * columns
        return np.asarray(slopes * self._phase(values)[:, None])

    def _phase(self, values: Floats) -> Complexes:
        at = self.posterior.at
        return np.asarray(np.exp(1j * sum(c @ values[at[n]] for n, c in self._phase_rad.items())))

    def _bench(self, values: Floats) -> tuple[AsBuilt, float, float]:
        """The horns' errors, the height and the beam's width; a wild step is kept meaningful."""
        terms = dict(zip(BENCH_PRIORS, values[self.posterior.at["bench"]].tolist(), strict=True))
        terms["oval"] = float(np.clip(terms["oval"], -1, 1))
        radius_m = self.drawing.height_m
        built = AsBuilt(radius_m, **{name: terms[name] for name in AS_BUILT_TERMS}, survey="")
        height_m = max(radius_m - terms["raised_m"], radius_m / 2)
        return built, height_m, max(terms["beamwidth_deg"], self.drawing.beamwidth_deg / 4)

    def _beacon(self, values: Floats) -> Complexes:
        at = self.posterior.at
        built, height_m, beamwidth_deg = self._bench(values)
        x_m, y_m = self._stated_m.T[:2] + values[at["place_m"]].reshape(2, -1)[:, self._place]
        z_m = self._stated_m[:, 2] + values[at["beacon_height_m"]]
        amplitude, path_m = BuiltPairs(built, height_m, self._horns_m).sight(
            (self.drawing.pattern(beamwidth_deg),) * 2, x_m[:, None], y_m[:, None], z_m[:, None]
        )
        delay = path_m[:, 0] / self._wavelength_m
        gain = np.exp(np.minimum(sum(c @ values[at[n]] for n, c in self._log_gain.items()), 100))
        size = gain * amplitude[:, 0] * height_m**2 * np.sinc(self._band * delay)
        return np.asarray(size * np.exp(-2j * np.pi * delay))

    def _ground(self, values: Floats) -> Complexes:
        built, height_m, beamwidth_deg = self._bench(values)
        patterns = (self.drawing.pattern(beamwidth_deg),) * 2
        ground = self.drawn_ground.copy()
        ground[self._short] = self._ground_k[self._short] * by_length(
            self._short_lengths,
            lambda length: built_ground(
                built, height_m, patterns, length, self._wavelength_m, self._band
            ),
        )
        return np.asarray(ground)


def _alike(rings: Floats, span: float) -> Floats:
    """The correlation of a curve that is smooth over this share of the rail."""
    return np.asarray(np.exp(-((np.subtract.outer(rings, rings) / np.ptp(rings) / span) ** 2) / 2))


def _ripple_prior(count: int) -> Block:
    """Next to none; the same at each place, if the beacon was not turned; or anything.

    An oval beam ripples likewise, but not at the centre. That is the best measure of the beam's
    width across the rail, and so of the map's gain.
    """
    sizes = ((0, 0.002, 0), (0.04, 0.003, 2), (0.04, 0.01, 3), (0, 0.04, 3), (0, 0.5, 6))
    options = [
        Option(np.kron(np.eye(2), np.linalg.cholesky(shared**2 + own**2 * np.eye(count))), cost)
        for shared, own, cost in sizes
    ]
    return Block(np.zeros(2 * count), options)


def _ring_prior(rings: Floats) -> Block:
    """Any level and slope, a smooth curve, and a step from ring to ring: each of several sizes."""
    place = (rings - rings.mean()) / np.ptp(rings)
    line = 360.0**2 + 100.0**2 * np.outer(place, place)
    options = [
        line + curve_deg**2 * _alike(rings, span) + step_deg**2 * np.eye(len(rings))
        for step_deg, span, curve_deg in product((0.1, 0.5, 3), (0.1, 0.17, 0.3), (0.1, 3, 15, 50))
    ]
    options.append(line + 90.0**2 * np.eye(len(rings)))
    roots = [np.linalg.cholesky(prior).astype(float) for prior in options]
    return Block(np.zeros(len(rings)), [Option(root) for root in roots])

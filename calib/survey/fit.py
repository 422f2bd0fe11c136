"""Fit the bench as built to sightings of a beacon and to the empty ground."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calib.results import Estimate
from calib.survey import checks
from calib.survey.model import BENCH_PRIORS, Sighting, SurveyModel
from calib.survey.rail import ring_lengths, turn_covered, unmirrored
from calib.survey.result import Drawing, Place, Survey, SurveyError
from instrument.run.writer import utc_now
from recon.as_built import Floats
from recon.density import nominal_spacing
from recon.errors import DataWarning
from recon.patterns import GaussianPattern
from recon.visibilities import Visibilities

__all__ = ["Sighting", "fit_survey"]

_MODEL_ERROR = 1e-3
"""No beacon is trusted to follow the model to better than this fraction of its strength."""
_OUTLIER_SIGMAS = 6.0
_OUTLIER_ROUNDS = 4


def fit_survey(sightings: Sequence[Sighting], empties: Sequence[Visibilities]) -> Survey:
    """The bench that best explains them. Raises ``SurveyError`` if they cannot make a survey."""
    sightings = [
        replace(s, vis=_usable(s.vis, f"place {n}")) for n, s in enumerate(sightings, start=1)
    ]
    empties = [_usable(vis, "the empty ground") for vis in empties]
    checks.check_tables(sightings, empties)
    drawing = _drawing(sightings[0].vis)
    doubts = list(checks.check_spread(sightings, drawing.height_m))
    turn_deg = _turn([sighting.vis for sighting in sightings])
    sightings = [replace(s, vis=unmirrored(s.vis, turn_deg)[0]) for s in sightings]
    empties = [unmirrored(vis, turn_deg)[0] for vis in empties]
    lengths = np.concatenate([np.hypot(s.vis.u, s.vis.v) for s in sightings])
    rings = ring_lengths(lengths, drawing.spacing)
    checks.check_rings(rings, sightings)
    model = SurveyModel(sightings, empties, drawing, rings, turn_deg)
    doubts += checks.check_empty(model)
    fit = _Fit(model)
    doubts += fit.solve()
    checks.check_places(model)
    doubts += checks.doubt_of_phases(model.posterior.sigma("ring_phase_deg"))
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return fit.survey(turn_deg, doubts)


class _Fit:
    def __init__(self, model: SurveyModel) -> None:
        self.model = model
        self.kept = np.ones(len(model.values), dtype=bool)
        noises_k = self._start()
        self.stated_k = np.concatenate(
            [
                np.full(len(vis), np.median(noises_k)) if vis.sigma is None else vis.sigma
                for vis in model.tables
            ]
        )
        self.stated_k = np.hypot(self.stated_k, _MODEL_ERROR * np.abs(model.values))
        self.sigma_k = self.stated_k.copy()

    def _start(self) -> list[float]:
        """Find each beacon, then the ring phases in closed form. Gives each table's noise."""
        model, posterior = self.model, self.model.posterior
        ring = np.abs(np.subtract.outer(model.lengths, model.rings)).argmin(axis=1)
        offsets_m, noises_k = [], []
        for index, sighting in enumerate(model.sightings):
            vis, own = sighting.vis, ring[model.table == index]
            found_m, strength_k, noise_k = _locate(vis, own, sighting.height_m)
            noises_k.append(noise_k if vis.sigma is None else float(np.median(vis.sigma)))
            angles = len(vis) / len(np.unique(own))
            # Errors of the bench, too, leave some of a strong beacon unexplained at this stage.
            if strength_k < 1.5 * noise_k:
                noises_k[-1] = max(noises_k[-1], noise_k)
            checks.check_strength(vis.source, strength_k, noises_k[-1], angles)
            checks.check_found_near(sighting, found_m)
            offsets_m.append(found_m - complex(sighting.x_m, sighting.y_m))
        values, beacon = posterior.values, model.beacon
        values[posterior.at["place_m"]] = np.r_[np.real(offsets_m), np.imag(offsets_m)]
        expected = model.predict(values)
        products = (model.values * expected.conj())[beacon]
        sums = _sums(ring[beacon], products)
        values[posterior.at["ring_phase_deg"]] = np.degrees(np.unwrap(np.angle(sums)))
        place = model.table[beacon]
        gains = np.bincount(place, np.abs(products)) / np.bincount(
            place, np.abs(expected[beacon]) ** 2
        )
        values[posterior.at["strength"]] = np.log(gains).mean()
        values[posterior.at["place_gain"]] = np.log(gains) - np.log(gains).mean()
        return noises_k

    def solve(self) -> Iterator[str]:
        """Descend under the widest priors, weigh the tables, let the data choose, and descend."""
        model = self.model
        self._descend()
        # A wild sample drags its neighbours out with it, and they come back once it is gone.
        for _ in range(_OUTLIER_ROUNDS):
            if np.array_equal(kept := self._near_the_fit(), self.kept):
                break
            self.kept = kept
            self._descend()
        if outliers := int(np.sum(~self.kept)):
            yield f"{outliers} of {len(kept)} samples lie far from the rest, and were left out"
        for index, vis in enumerate(model.tables):
            own = self.kept & (model.table == index)
            chi_square = self._chi_square(own)
            if vis.sigma is None:
                self.stated_k[own] *= np.sqrt(max(chi_square, 1e-4))
                self.sigma_k[own] = self.stated_k[own]
            elif chi_square > 1.15 + 4 / np.sqrt(own.sum()):
                self.sigma_k[own] *= np.sqrt(chi_square)
                yield self._misfit(index, own, chi_square)
        self._descend()
        model.choose_priors()
        self._descend()

    def _near_the_fit(self) -> NDArray[np.bool_]:
        size, table = np.abs(self._residual_k()) / self.stated_k, self.model.table
        medians = np.array([np.median(size[table == index]) for index in range(table[-1] + 1)])
        typical = np.maximum(1.0, medians / np.sqrt(np.log(4)))
        return np.asarray(size < _OUTLIER_SIGMAS * typical[table])

    def _misfit(self, index: int, own: NDArray[np.bool_], chi_square: float) -> str:
        source, values = self.model.tables[index].source, self.model.values[own]
        share = np.linalg.norm(self._residual_k()[own]) / np.linalg.norm(values)
        if index < len(self.model.sightings) and share > 0.25 and chi_square > 4:
            raise SurveyError(
                f"{source}: no bench explains it: {share:.0%} of the signal is left over. Check "
                "that it is the beacon on less off, that nothing moved, and that all the tables "
                "come from one bench"
            )
        return (
            f"{source} fits badly: chi-square is {chi_square:.3g} a value, where noise gives 1, "
            "so the uncertainties were widened to match. Check sigma, and that nothing moved"
        )

    def _descend(self) -> None:
        model, weights = self.model, self.kept / self.sigma_k

        def real(rows: NDArray[np.complex128]) -> Floats:
            return np.concatenate([rows.real, rows.imag])

        model.posterior.descend(
            lambda values: real((model.values - model.predict(values)) * weights),
            lambda values: real(model.slopes(values) * weights[:, None]),
        )

    def _residual_k(self) -> NDArray[np.complex128]:
        return self.model.values - self.model.predict(self.model.posterior.values)

    def _freedom(self, which: NDArray[np.bool_]) -> float:
        fitted = self.model.posterior.parameters * which.sum() / self.kept.sum()
        return float(max(2 * which.sum() - fitted, 1))

    def _chi_square(self, which: NDArray[np.bool_]) -> float:
        squares = np.abs(self._residual_k() / self.stated_k) ** 2
        return float(squares[which].sum() / self._freedom(which))

    def survey(self, turn_deg: tuple[float, float], doubts: Sequence[str]) -> Survey:
        model, posterior = self.model, self.model.posterior
        at, count = posterior.at, len(model.sightings)

        def estimates(name: str) -> list[Estimate]:
            values, sigmas = posterior.values[at[name]], posterior.sigma(name)
            return list(map(Estimate, values.tolist(), sigmas.tolist()))

        names = [
            *BENCH_PRIORS,
            "twist_deg",
            *(f"ring_{n + 1}_phase_deg" for n in range(len(model.rings))),
            *(f"place_{n + 1}_{axis}_m" for axis in "xy" for n in range(count)),
        ]
        # The ground's remainder makes up for an error in the beam, so neither is known alone.
        kept = np.r_[: len(names), at["wings"]]
        names += [f"ring_{n + 1}_ground_{p}" for p in ("re", "im") for n in range(len(model.rings))]
        before_deg, after_deg = (
            np.angle(model.values * model.predict(values).conj(), deg=True).round(2)
            for values in (posterior.mean, posterior.values)
        )
        offsets, places = estimates("place_m"), []
        for index, sighting in enumerate(model.sightings):
            own, x, y = self.kept & (model.table == index), offsets[index], offsets[count + index]
            places.append(
                Place(
                    source=sighting.vis.source,
                    stated_m=(sighting.x_m, sighting.y_m),
                    x_m=Estimate(sighting.x_m + x.value, x.sigma),
                    y_m=Estimate(sighting.y_m + y.value, y.sigma),
                    strength_k=np.abs(model.values[own]).mean(),
                    chi_square=self._chi_square(own),
                    lengths=model.lengths[own].round(3).tolist(),
                    before_deg=before_deg[own].tolist(),
                    after_deg=after_deg[own].tolist(),
                )
            )
        ground_re, ground_im = posterior.values[at["wings"]].reshape(2, -1).tolist()
        return Survey(
            created_utc=utc_now(),
            simulated=any(vis.simulated for vis in model.tables),
            drawing=model.drawing,
            **dict(zip(BENCH_PRIORS, estimates("bench"), strict=True)),  # type: ignore[arg-type]
            twist_deg=estimates("twist_deg")[0],
            angles_deg=turn_deg,
            ring_lengths=model.rings.tolist(),
            ring_phase_deg=tuple(estimates("ring_phase_deg")),
            background_k=float(np.mean([vis.background_k or 0 for vis in model.tables[count:]])),
            ground_re=ground_re,
            ground_im=ground_im,
            places=tuple(places),
            covariance_names=tuple(names),
            covariance=posterior.covariance[np.ix_(kept, kept)].tolist(),
            chi_square=self._chi_square(self.kept),
            degrees_of_freedom=self._freedom(self.kept),
            doubts=tuple(doubts),
        )


def _usable(vis: Visibilities, name: str) -> Visibilities:
    return replace(vis.select(vis.used & ~vis.zero_baseline), source=vis.source or name)


def _turn(tables: Sequence[Visibilities]) -> tuple[float, float]:
    """The turn that the rail made, which is half of one if the other half is its conjugates."""
    u, v, values = (np.concatenate([getattr(t, n) for t in tables]) for n in ("u", "v", "values"))
    turn_deg = turn_covered(Visibilities(u, v, values))
    upper = np.arctan2(v, u).round(6) % (2 * np.pi) < np.pi - 1e-5
    halves = np.sort_complex(values[upper]), np.sort_complex(values[~upper].conj())
    if len(halves[0]) == len(halves[1]) and np.allclose(*halves, rtol=1e-6, atol=0):
        return turn_covered(Visibilities(u[upper], v[upper], values[upper]))
    return turn_deg


def _drawing(vis: Visibilities) -> Drawing:
    pattern, table = vis.pattern, {}
    assert pattern is not None
    if isinstance(pattern, GaussianPattern):
        beamwidth_deg = pattern.beamwidth_deg
    else:
        angle_deg = np.arange(901) / 10
        power = np.maximum(pattern.power(np.radians(angle_deg)), 1e-30)
        beamwidth_deg = 2 * float(np.interp(-0.5, -np.minimum.accumulate(power), angle_deg))
        pattern = pattern.tabulated()
        table = {"pattern_angle_deg": pattern.angle_deg, "pattern_gain_db": pattern.gain_db}
    # A survey's rings are far more thinly sampled along than across.
    gaps = np.diff(np.unique(np.hypot(vis.u, vis.v).round(2)), prepend=0)
    rings = len(gaps) <= len(vis) / 3
    return Drawing(
        frequency_hz=vis.frequency_hz or 0,
        height_m=vis.height_m or 0,
        spacing=vis.spacing or (float(np.median(gaps)) if rings else nominal_spacing(vis)),
        beamwidth_deg=beamwidth_deg,
        **table,
    )


def _locate(
    vis: Visibilities, ring: NDArray[np.int64], above_m: float
) -> tuple[complex, float, float]:
    """Where a beacon is, whatever the rings' phases; its strength; and the noise beside it."""
    longest = np.hypot(vis.u, vis.v).max()
    # One wild sample must not outweigh all the others.
    size = np.maximum(np.abs(vis.values), 1e-300)
    values = vis.values * np.minimum(1, 3 * np.median(size) / size)
    groups = [np.flatnonzero(ring == index) for index in np.unique(ring)]
    best, axis = 0j, np.linspace(-0.5, 0.5, min(int(5 * longest) + 9, 601))
    for _ in range(3):
        along = np.exp(2j * np.pi * np.outer(best.real + axis, vis.u))
        across = np.exp(2j * np.pi * np.outer(vis.v, best.imag + axis)) * values[:, None]
        power = sum(np.abs(along[:, rows] @ across[rows]) ** 2 / len(rows) for rows in groups)
        peak = np.unravel_index(np.argmax(power), np.shape(power))
        best += complex(axis[peak[0]], axis[peak[1]])
        axis = np.linspace(-1, 1, 11) * (axis[1] - axis[0])
    coherent = float(np.max(power))
    variance = max(np.sum(np.abs(values) ** 2) - coherent, 0) / (len(vis) - len(groups))
    strength_k = np.sqrt(max(coherent - variance * len(groups), 0) / len(vis))
    found_m = best * ((vis.height_m or 0) - above_m) / np.sqrt(1 - abs(best) ** 2)
    return complex(found_m), float(strength_k), float(np.sqrt(variance / 2))


def _sums(group: NDArray[np.int64], values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.asarray(np.bincount(group, values.real) + 1j * np.bincount(group, values.imag))

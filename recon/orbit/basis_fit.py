"""Fit incidence-angle bases to measured curves, and test the residuals (the paper, section II)."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from recon.errors import DataError
from recon.orbit.bases import AngleBasis, check_terms, smooth_basis
from recon.orbit.curves import Curves
from recon.orbit.geometry import Floats

_LEVEL = 0.1
"""The paper's significance level. A test rejects this share of pixels whose residuals are noise."""


@dataclass(frozen=True)
class Score:
    """How well the leading terms of a basis fit each pixel, by weighted least squares."""

    basis: str
    terms: int
    explained_variance: float
    """Of the noise-weighted variance about the mean profile."""
    residual_k: float
    reduced_chi2: float | None
    """1 if only the stated noise is left. None if no noise was stated."""
    ks_rejected: float
    """The share of pixels whose residuals Kolmogorov-Smirnov finds not to be normal."""
    ljung_box_rejected: float
    """The share in which Ljung-Box finds autocorrelation over lags up to half the bins."""
    ljung_box_any_lag: float
    """The share rejected with any number of lags up to that, which is the paper's test."""


@dataclass(frozen=True, eq=False)
class BasisFit:
    curves: Curves
    bases: dict[str, AngleBasis]
    """``pca`` and ``smooth``, which share their mean profile."""
    scores: list[Score]

    def as_dict(self) -> dict[str, Any]:
        return {
            "polarisation": self.curves.polarisation,
            "pixels": len(self.curves.tb_k),
            "incidence_deg": self.curves.incidence_deg.tolist(),
            "mean_k": self.bases["pca"].mean_k.tolist(),
            "level": _LEVEL,
            "scores": [asdict(score) for score in self.scores],
        }

    def as_text(self) -> str:
        angles, name = self.curves.incidence_deg, self.curves.polarisation
        lines = [
            f"{len(self.curves.tb_k)} pixels{f' in {name}' if name else ''}, {len(angles)} bins "
            f"from {angles[0]:.1f}° to {angles[-1]:.1f}°; the last three columns are the pixels "
            f"rejected at p = {_LEVEL}",
            "basis   terms  explained  residual  χ²/dof     KS  Ljung-Box  at any lag",
        ]
        for s in self.scores:
            chi2 = "-" if s.reduced_chi2 is None else f"{s.reduced_chi2:.2f}"
            lines.append(
                f"{s.basis:<7} {s.terms:>5} {s.explained_variance:>10.2%} {s.residual_k:>7.2f} K "
                f"{chi2:>7} {s.ks_rejected:>6.1%} {s.ljung_box_rejected:>10.1%} "
                f"{s.ljung_box_any_lag:>11.1%}"
            )
        return "\n".join(lines)


def fit_bases(curves: Curves, terms: int = 4) -> BasisFit:
    """Both bases, each scored with one term, two terms and so on."""
    components = principal_components(curves, terms)
    bases = {"pca": components, "smooth": smooth_basis(terms, components)}
    scores = [score(curves, b.first(n)) for b in bases.values() for n in range(1, terms + 1)]
    return BasisFit(curves, bases, scores)


def principal_components(curves: Curves, terms: int) -> AngleBasis:
    """The mean profile and leading components, each with an RMS of 1 over the bins.

    Few pixels are seen in every bin, so this is probabilistic PCA, fitted by expectation and
    maximisation with each value's own noise.
    """
    check_terms(terms)
    values, weights = _filled(curves)
    most = min(len(values) - 1, int(np.sum(weights > 0, axis=1).max()) - 3)
    if terms > most:
        raise DataError(f"these curves can support at most {most} terms, not {terms}")
    mean = np.average(values, axis=0, weights=weights)
    left, sizes, rows = np.linalg.svd((values - mean) * (weights > 0), full_matrices=False)
    if sizes[0] < 1e-9 * np.abs(values).max():
        raise DataError("every pixel has the same curve, so there are no components to find")
    loadings, noise = rows[:terms].T * sizes[:terms] / np.sqrt(len(left)), 1.0
    for _ in range(200):
        precision = np.einsum("pb,bi,bj->pij", weights / noise, loadings, loadings, optimize=True)
        spread = np.linalg.inv(precision + np.eye(terms))
        scores = np.einsum("pij,pj->pi", spread, (weights / noise * (values - mean)) @ loadings)
        extended = np.column_stack([np.ones(len(scores)), scores])
        moments = extended[:, :, None] * extended[:, None]
        moments[:, 1:, 1:] += spread
        normal = np.tensordot(weights.T, moments, axes=1)
        solved = np.linalg.solve(normal, ((weights * values).T @ extended)[..., None])[..., 0]
        mean, loadings = solved[:, 0], solved[:, 1:]
        misfit = np.sum(weights * (values - extended @ solved.T) ** 2)
        misfit += np.einsum("pb,bi,pij,bj->", weights, loadings, spread, loadings, optimize=True)
        noise = max(misfit / np.count_nonzero(weights), 1e-10 * sizes[0] ** 2 / values.size)
        # Keeping the scores centred and white saves thousands of steps.
        centre = scores.mean(axis=0)
        covariance = moments[:, 1:, 1:].mean(axis=0) - np.outer(centre, centre)
        mean, loadings = mean + loadings @ centre, loadings @ np.linalg.cholesky(covariance)
    functions = np.linalg.svd(loadings, full_matrices=False)[0].T * np.sqrt(len(mean))
    like_smooth = np.vecdot(functions, smooth_basis(terms).functions_at(curves.incidence_deg))
    functions[like_smooth < 0] *= -1
    return AngleBasis(curves.incidence_deg, mean, functions, "pca")


def score(curves: Curves, basis: AngleBasis) -> Score:
    """Fit each pixel, and test its residuals in units of their noise."""
    values, weights = _filled(curves)
    functions = basis.functions_at(curves.incidence_deg).T
    centred = values - basis.mean_at(curves.incidence_deg)
    roots = np.sqrt(weights)
    fitted = np.linalg.pinv(roots[..., None] * functions) @ (roots * centred)[..., None]
    residuals = centred - fitted[..., 0] @ functions.T
    series = [row[root > 0] * root[root > 0] for row, root in zip(residuals, roots, strict=True)]
    normal_p = np.array([kolmogorov_smirnov(row) for row in series])
    white_p = [ljung_box(row) for row in series]
    misfit = float(np.sum(weights * residuals**2))
    freedom = np.count_nonzero(weights) - len(values) * len(basis)
    return Score(
        basis.name,
        len(basis),
        1 - misfit / float(np.sum(weights * centred**2)),
        float(np.sqrt(misfit / weights.sum())),
        misfit / max(int(freedom), 1) if curves.noise_known else None,
        float(np.mean(normal_p < _LEVEL)),
        float(np.mean([p[-1] < _LEVEL for p in white_p])),
        float(np.mean([p.min() < _LEVEL for p in white_p])),
    )


def kolmogorov_smirnov(residuals: Floats) -> float:
    """The p-value against a normal distribution of mean 0 and the sample's standard deviation."""
    deviation = residuals.std(ddof=1)
    return float(stats.ks_1samp(residuals / deviation, stats.norm.cdf).pvalue) if deviation else 1.0


def ljung_box(residuals: Floats) -> Floats:
    """The p-values with 1, 2, ... lags, up to half the length of the series."""
    count, centred = len(residuals), residuals - residuals.mean()
    lags = np.arange(1, max(count // 2, 1) + 1)
    products = np.correlate(centred, centred, "full")[count - 1 :]
    correlations = products[lags] / (products[0] or 1)
    statistic = count * (count + 2) * np.cumsum(correlations**2 / (count - lags))
    return np.asarray(stats.chi2.sf(statistic, lags))


def _filled(curves: Curves) -> tuple[Floats, Floats]:
    """The values and their weights, both zero where a pixel was not seen."""
    return np.nan_to_num(curves.tb_k), np.where(np.isnan(curves.tb_k), 0, curves.sigma_k**-2.0)

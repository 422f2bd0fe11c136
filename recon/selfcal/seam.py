"""The quick test for ring phases: does each ring join its mirror image?

The brightness is real, so along a ring the real part of V holds only even harmonics of the angle,
and the imaginary part only odd ones. A scene within sin θ = R holds none much above 2πR times the
ring's length. A phase mixes the two parts, which puts a step where the half turn meets its mirror
image, and a step holds every harmonic. Each ring's likelihood is worked out for every phase under
a family of Gaussian scenes, and summed over the scenes and over a random walk of the phase from
ring to ring. No radius is assumed, so a scene that reaches past the field is not taken for a step.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recon.selfcal.arcs import Arc

Floats = NDArray[np.float64]

# A ring cannot tell a phase from that phase and half a turn.
_PHASES_RAD = np.radians(np.arange(180.0))
# The scenes: their radii, the share of their power that lies far outside that radius, and their
# power over the ring's own, in general and in a peak at the seam.
_RADII = np.geomspace(0.05, 1.0, 11)
_WIDE_SHARES = np.array([0.0, 0.01])
_POWERS = np.array([0.03, 0.15, 0.5, 1.5, 5.0])
_PEAK = 10.0
# A ring of n samples resolves n harmonics; it is trusted with a scene that fills this share.
_RESOLVED = 0.8
# What a sound bench leaves: a ring's phase, and the scatter of gain and phase between samples.
_SOUND_PHASE_RAD = np.radians(0.6)
_SOUND_SCATTER = 0.003
_STEP_RAD, _FIRST_RAD = np.radians(7.0), np.radians(15.0)
_FEWEST_SPARE = 30


@dataclass(frozen=True, eq=False)
class Seam:
    """What the rings say of their phases. Evidence is the natural logarithm of a Bayes factor."""

    evidence: float
    """For a phase on each ring, against none."""
    common_evidence: float
    """For one phase on all rings, against none."""
    common_rad: float
    moved_evidence: float
    """For a phase in proportion to the length, as from a scene that moved, against none."""
    offset: float
    """The constant imaginary part that best explains the steps: no phase, but their likeness."""
    lengths: Floats
    phase_rad: Floats
    unexplained: float
    """The share of the rings' roughness that no ring phase removes."""
    noise: float
    """The noise over the arcs' sigma."""


@dataclass(frozen=True, eq=False)
class _Harmonics:
    """An arc in harmonics made orthonormal in rising order, so that any spacing of angles serves.

    With a phase ψ removed, its coefficients are ``straight`` cos ψ + ``crossed`` sin ψ.
    """

    arc: Arc
    straight: Floats
    crossed: Floats
    offset: Floats
    """The coefficients of a constant imaginary part."""
    order: Floats
    """The lowest harmonic that reaches each coefficient."""
    leakage: Floats
    """The power that each harmonic from 0 up gives each coefficient."""
    peaks: Floats
    """The coefficients of each harmonic's cosine about the seam, and its sine times its order."""


def examine(arcs: list[Arc], *, sigma_known: bool, in_kelvin: bool) -> Seam:
    """Weigh the evidence of closed arcs, of which there must be one at least."""
    rings = [_harmonics(arc) for arc in arcs]
    noise = _noise(rings, sigma_known)
    likelihood = np.array([_likelihood(ring, noise, in_kelvin) for ring in rings])
    lengths = np.array([arc.length for arc in arcs])
    logs = np.log(likelihood)
    together = logs.sum(axis=0)
    none = _log_mean(together[:, 0])
    common = _log_mean(together, axis=0)
    ramps = np.outer(lengths / lengths[-1], np.arange(-360, 361)).round().astype(int) % 180
    moved = _log_mean(np.take_along_axis(logs, ramps[:, None], axis=2).sum(axis=0))
    walk, posterior = _walk(likelihood, lengths)
    turn = posterior @ np.exp(2j * _PHASES_RAD)
    phase_rad = np.unwrap(np.angle(turn)) / 2
    return Seam(
        float(walk - none),
        float(_log_mean(common) - none),
        float(np.angle(np.exp(2j * _PHASES_RAD[np.argmax(common)])) / 2),
        float(moved - none),
        float(np.median([_offset(ring) for ring in rings])),
        lengths,
        phase_rad,
        _unexplained(rings, noise),
        noise,
    )


def _offset_sigma_k(length: float) -> float:
    """What horns that couple, or squint at the warm ground, may add to the whole of a ring."""
    return 1.2 / max(length, 1.0) ** 2


def _harmonics(arc: Arc) -> _Harmonics:
    count = len(arc.values)
    top = max(count + 2, min(int(2 * np.pi * arc.length) + 8, 2 * count + 8))
    weight = 1 / arc.sigma
    seen = np.column_stack([arc.values.real, arc.values.imag, np.ones(count)]) * weight[:, None]
    from_seam_rad = arc.angle_rad - (arc.angle_rad[0] + arc.angle_rad[-1] - np.pi) / 2
    parts, orders, leakages, peaks = [], [], [], []
    for parity in (0, 1):
        place = np.arange(1 - parity, 2 * len(range(parity, top + 1, 2)))
        order, sine = parity + place // 2 * 2, (place % 2 == 1) & (place + parity > 1)
        quarter = sine * np.pi / 2
        waves = np.cos(np.outer(from_seam_rad, order) - quarter) * weight[:, None]
        triangle = np.asarray(np.linalg.qr(np.hstack([waves, seen]), mode="r"))
        parts.append(triangle[:, -3:].T)
        orders.append(order[:count])
        harmonic = order[:, None] == np.arange(top + 1)
        leakages.append(triangle[:, :-3] ** 2 @ harmonic)
        peaks.append(triangle[:, :-3] * np.array([~sine, sine * order])[:, None] @ harmonic)
    even, odd = parts
    return _Harmonics(
        arc,
        np.r_[even[0], odd[1]],
        np.r_[even[1], -odd[0]],
        np.r_[np.zeros(count), odd[2]],
        np.concatenate(orders).astype(float),
        np.vstack(leakages),
        np.concatenate(peaks, axis=1),
    )


def _spare(ring: _Harmonics, radius: float) -> NDArray[np.bool_]:
    """The coefficients that a scene within ``radius`` leaves to noise."""
    return ring.order > 2 * np.pi * radius * ring.arc.length + 4


def _left_by_steps(ring: _Harmonics, chosen: NDArray[np.bool_]) -> Floats:
    """Those coefficients, less what a step of any kind at the ends of the arc would give."""
    order, count = ring.order, len(ring.arc.values)
    left = []
    for part in (np.arange(len(order)) < count, np.arange(len(order)) >= count):
        pair = np.column_stack([ring.straight, ring.crossed])[chosen & part]
        if len(pair) > 2:
            least = np.linalg.svd(pair, compute_uv=False)[-1]
            left += [least**2 / (len(pair) - 1.5)] * (len(pair) - 1)
    return np.array(left)


def _offset(ring: _Harmonics) -> float:
    high = ring.order >= min(ring.order.max() / 2, 2 * np.pi * 0.4 * ring.arc.length + 4)
    return float(ring.offset[high] @ ring.straight[high] / (np.sum(ring.offset[high] ** 2) or 1))


def _noise(rings: list[_Harmonics], sigma_known: bool) -> float:
    """The noise over sigma, from harmonics that no scene reaches; never less than is stated."""
    power = np.concatenate([_left_by_steps(ring, _spare(ring, 0.4)) for ring in rings])
    if len(power) < _FEWEST_SPARE:
        if sigma_known:
            return 1.0
        tops = [ring.order >= 0.7 * ring.order.max() for ring in rings]
        power = np.concatenate([[], *map(_left_by_steps, rings, tops)])
    least = 1e-6 * max(float(np.abs(ring.straight).max()) for ring in rings) or 1.0
    found = float(np.sqrt(np.median(power))) if len(power) else 1e6 * least
    return max(found, 1.0 if sigma_known else least)


def _spectra(ring: _Harmonics) -> Floats:
    """Each harmonic's share of the power, as (scene radii, wide shares, harmonics)."""
    edge = 2 * np.pi * ring.arc.length * _RADII[:, None]
    # The fall of the Bessel function Jₘ(edge)² with its order.
    beyond = np.maximum(np.arange(ring.leakage.shape[1]) - edge + np.cbrt(edge) / 2, 0)
    spectra = np.exp(-np.minimum(1.9 * beyond**1.5 / np.sqrt(edge + 1), 100))
    spectra = spectra[:, None] + _WIDE_SHARES[:, None] * spectra[-2]
    return np.asarray(spectra / spectra[..., 1:].sum(axis=2, keepdims=True))


def _quadratic_forms(ring: _Harmonics, noise: float, in_kelvin: bool) -> tuple[Floats, Floats]:
    """Under each scene, the 2 × 2 χ² of (cos ψ, sin ψ), and the covariance's log determinant.

    The scenes are laid out as (plain or peaked at the seam, radii, wide shares, powers).
    """
    arc, spectra = ring.arc, _spectra(ring)
    power = np.mean(np.abs(arc.values) ** 2)
    steady = noise**2 + power * (ring.leakage[:, 0] + _SOUND_SCATTER**2 * np.mean(arc.sigma**-2.0))
    levels = np.var(arc.values) * _POWERS
    variance = steady + levels[:, None] * (spectra @ ring.leakage.T)[:, :, None]
    # Straight edges gather their power at a few angles, and one of those may be the seam.
    peak, slope = np.sqrt(_PEAK * power) * (spectra @ ring.peaks.swapaxes(1, 2)[:, None])
    slope /= np.sqrt(spectra @ np.arange(spectra.shape[2]) ** 2)[..., None]
    real = np.arange(len(steady)) < len(arc.values)
    offset_k = np.hypot(_offset_sigma_k(arc.length) * in_kelvin, noise * np.median(arc.sigma) / 4)
    columns = [ring.straight, ring.crossed, offset_k * ring.offset]
    columns += [shape * part for shape in (peak, slope) for part in (real, ~real)]
    basis = np.stack(np.broadcast_arrays(*columns), axis=2)[:, :, None]
    gram = basis / variance[..., None, :] @ basis.swapaxes(-1, -2)
    volume, stages = np.log(variance).sum(axis=-1), []
    for n in range(2, len(columns)):
        pivot = 1 + gram[..., n, n]
        gram = gram - gram[..., n, :, None] * gram[..., n, None, :] / pivot[..., None, None]
        volume = volume + np.log(pivot)
        stages.append((gram[..., :2, :2], volume))
    forms, volumes = zip(stages[0], stages[-1], strict=True)
    return np.array(forms), np.array(volumes)


def _likelihood(ring: _Harmonics, noise: float, in_kelvin: bool) -> Floats:
    """The ring's likelihood over its greatest, as (kinds of scene, phases)."""
    forms, volume = _quadratic_forms(ring, noise, in_kelvin)
    # A ring too sparse for the scene cannot tell a step from an alias, and favours no phase.
    reach = np.maximum(_RADII[:, None], (_WIDE_SHARES > 0) * _RADII[-2])
    sparse = 2 * np.pi * ring.arc.length * reach > _RESOLVED * len(ring.arc.values)
    forms[:, sparse] = forms[:, sparse][..., :1, :1] * np.eye(2)
    kinds = 2 * len(_RADII)
    aa, ab, _, bb = np.moveaxis(forms.reshape(kinds, -1, 4), 2, 0)
    # χ² is least + swing · (1 − cos 2(ψ − best)), which a sound bench's own phases blur.
    swing, best = np.hypot((aa - bb) / 2, ab), np.arctan2(-ab, (bb - aa) / 2)
    least, blur = (aa + bb) / 2 - swing, 1 + 2 * swing * _SOUND_PHASE_RAD**2
    cost = least + volume.reshape(kinds, -1) + np.log(blur)
    swing /= blur
    waves = np.array([np.ones_like(_PHASES_RAD), np.cos(2 * _PHASES_RAD), np.sin(2 * _PHASES_RAD)])
    terms = [cost - cost.min() + swing, -swing * np.cos(best), -swing * np.sin(best)]
    found = np.exp(-np.minimum(np.stack(terms, axis=2) @ waves, 400) / 2).mean(axis=1)
    # Most rings see the same radius, but any one may see another.
    found = 0.9 * found + 0.1 * found.mean(axis=0)
    return np.asarray(found / found.max())


def _bell(width_rad: float) -> Floats:
    """A normal distribution over the phases, with long tails."""
    away_rad = np.minimum(_PHASES_RAD, np.pi - _PHASES_RAD)
    bell = (1 + (away_rad / width_rad) ** 2 / 5) ** -3
    return np.asarray(bell / bell.sum())


def _walk(likelihood: Floats, lengths: Floats) -> tuple[float, Floats]:
    """The log likelihood under a random walk of the phase, and each ring's posterior."""
    index = np.arange(len(_PHASES_RAD))
    lag = (index[:, None] - index) % len(index)
    steps = [_bell(_STEP_RAD * np.sqrt(apart / 1.57))[lag] for apart in np.diff(lengths)]
    forward = np.empty_like(likelihood)
    total, belief = 0.0, _bell(_FIRST_RAD) / likelihood.shape[1]
    for n, ring in enumerate(likelihood):
        belief = ring * (belief @ steps[n - 1] if n else belief)
        total += np.log(belief.sum())
        forward[n] = belief = belief / belief.sum()
    backward = np.ones_like(belief)
    for n in range(len(steps) - 1, -1, -1):
        backward = (backward * likelihood[n + 1]) @ steps[n]
        backward /= backward.max()
        forward[n] *= backward
    posterior = forward.sum(axis=1)
    return total, posterior / posterior.sum(axis=1, keepdims=True)


def _unexplained(rings: list[_Harmonics], noise: float) -> float:
    before = after = 0.0
    for ring in rings:
        spare = _spare(ring, 0.4)
        if spare.sum() < 8:
            continue
        pair = np.column_stack([ring.straight, ring.crossed])[spare] / noise
        rough = np.sum(pair[:, 0] ** 2) - spare.sum()
        left = np.linalg.svd(pair, compute_uv=False)[-1] ** 2 - spare.sum()
        # Each ring that is plainly rough has the same say.
        scale = max(rough, 0) + 3 * spare.sum()
        before, after = before + rough / scale, after + left / scale
    return float(np.clip(after / max(before, 0.5), 0, 1))


def _log_mean(logs: Floats, axis: int | None = None) -> Floats:
    top = logs.max()
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -700)).mean(axis=axis)))

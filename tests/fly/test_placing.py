"""Placing and binning, against sweeps that are made here in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.fly.curve import Curve
from instrument.errors import CalibrationError, TransientError
from instrument.fly.placing import place
from instrument.fly.rings import bin_count, highest_harmonic
from instrument.fly.sweeping import require_unbroken
from instrument.fly.track import Profile, Track, Turn
from instrument.quality import QualityCheck
from instrument.roles import Samples, SwitchState
from instrument.run.record import Flag

PROFILE = Profile.lasting(180.0, Turn(0.0, 22.0), 40.0)
STAMPS_S = np.arange(2900)[:, None] * 0.008 + [0.002, 0.004]
BEGINS_S = 0.37


def heard(seed, stall_s=0.0):
    """Over a wire of 30 ± 10 ms, with the rail's clock 100 ppm fast and the A/D's as the truth."""
    rng = np.random.default_rng(seed)

    def exchanges(answer):
        at_s = np.arange(0.5, 22.5, 0.2031) + rng.uniform(0, 0.1)
        there_s, back_s = rng.gamma(9, 0.03 / 9, (2, len(at_s)))
        # The computer's clock is like neither.
        return np.c_[5 + 1.0003 * (at_s - there_s), 5 + 1.0003 * (at_s + back_s), answer(at_s)]

    return Track(
        PROFILE,
        exchanges(lambda t_s: np.round(250 * angle_deg(t_s - stall_s * (t_s > 15))) / 250),
        exchanges(lambda t_s: np.searchsorted(STAMPS_S.ravel(), t_s)),
    )


def angle_deg(time_s):
    return 180 - PROFILE.turned_deg(1.0001 * (time_s - BEGINS_S))


def error_s(placing):
    return np.sqrt(np.nanmean((placing.angles_deg() - angle_deg(STAMPS_S)) ** 2)) / 8.26


@given(st.floats(9.6, 300), st.floats(0.001, 0.999))
def test_a_profile_takes_its_time_and_has_an_inverse(seconds, share):
    profile = Profile.lasting(0.0, Turn(180.0, seconds), 40.0)
    assert profile.seconds == pytest.approx(seconds)
    assert profile.turned_deg(seconds) == pytest.approx(180)
    turned_deg = profile.turned_deg([share * seconds])
    assert profile.time_s(turned_deg)[0] == pytest.approx(share * seconds)


def test_a_poor_wire_places_samples_to_a_millisecond_or_two_and_says_so():
    placings = [place(heard(seed), STAMPS_S) for seed in range(60)]
    errors_s = np.array([error_s(placing) for placing in placings])
    assert np.sqrt(np.mean(errors_s**2)) < 0.002
    assert 0.75 < np.sqrt(np.mean((errors_s / [p.sigma_s for p in placings]) ** 2)) < 1.25
    clocks = np.array([(p.clock_error - 1e-4) / p.clock_sigma for p in placings])
    assert abs(clocks.mean()) < 0.45 and 0.7 < clocks.std() < 1.3


def test_changed_digits_and_stalled_exchanges_do_not_move_the_samples():
    track = heard(0)
    track.reports[[20, 70], 2] += [10, -0.9]
    track.counts[40, 2] += 1000
    track.reports[50:53, 1] += 2
    assert error_s(place(track, STAMPS_S)) < 0.003


def test_a_rail_that_stalls_or_outlasts_the_samples_cannot_be_placed():
    with pytest.raises(CalibrationError, match="steady pace"):
        place(heard(0, stall_s=0.3), STAMPS_S)
    with pytest.raises(CalibrationError, match="has no samples"):
        place(heard(0), STAMPS_S[:2700])


@pytest.mark.parametrize(("row", "change_s"), [(0, 2), (900, 1), (900, -0.1), (-1, 0.1)])
def test_a_changed_time_stamp_is_noticed(row, change_s):
    require_unbroken(Samples(STAMPS_S, STAMPS_S))
    stamps_s = STAMPS_S.copy()
    stamps_s[row, 1] += change_s
    with pytest.raises(TransientError, match="time stamps jump"):
        require_unbroken(Samples(stamps_s, stamps_s))


def fringe(at_deg):
    """Of a target 18° from nadir, on the longest ring."""
    return np.cos(2 * np.pi * 29.83 * np.sin(np.radians(18)) * np.cos(np.radians(at_deg - 33)) + 1)


def test_bins_lose_nothing_to_smear_and_know_their_noise():
    count, harmonics = bin_count(29.83, 1.57), highest_harmonic(29.83, 1.57)
    at_deg, middles_deg = angle_deg(STAMPS_S[50:2790, 0]), 180 * (np.arange(count) + 0.5) / count
    curve = Curve(at_deg, fringe(at_deg), harmonics)
    values, variance = curve.at(middles_deg), curve.variance(middles_deg)
    means = [fringe(at_deg[abs(at_deg - m) < 90 / count]).mean() for m in middles_deg]
    assert abs(means - fringe(middles_deg)).max() > 0.1
    assert abs(values - fringe(middles_deg)).max() < 0.003
    noises = np.random.default_rng(0).standard_normal((12, len(at_deg)))
    binned = [Curve(at_deg, noise, harmonics).at(middles_deg) for noise in noises]
    assert np.mean(np.square(binned) / variance) == pytest.approx(1, abs=0.12)
    # Between them the bins hold what all the samples did.
    assert np.sum(1 / variance) == pytest.approx(len(at_deg), rel=0.08)


@pytest.mark.parametrize(
    ("rows", "noise", "flag"),
    [
        (slice(0, 0), 1, 0),
        (slice(1000, 1100), 2.5, Flag.INTERFERENCE),
        (slice(1000, 1001), 40, Flag.INTERFERENCE),
        (slice(None), 2.5, Flag.INTERFERENCE),
        (slice(2000, None), 0.05, Flag.STALE),
    ],
)
def test_a_sweep_is_judged_by_its_noise_however_bright_the_scene(rows, noise, flag):
    check, rng, signal = QualityCheck(), np.random.default_rng(1), 60 * fringe(angle_deg(STAMPS_S))
    first = Samples(signal + rng.standard_normal(signal.shape), STAMPS_S, heard(0))
    assert not check.judge(first, SwitchState())
    added = rng.standard_normal(signal.shape)
    added[rows] *= noise
    assert check.judge(replace(first, volts=signal + added), SwitchState()) == flag


def test_a_sweep_that_cannot_be_placed_is_flagged():
    volts = np.random.default_rng(1).standard_normal(STAMPS_S.shape)
    stalled = Samples(volts, STAMPS_S, heard(0, stall_s=0.3))
    assert QualityCheck().judge(stalled, SwitchState()) == Flag.TIMING

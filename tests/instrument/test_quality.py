import numpy as np
import pytest

from instrument.quality import QualityCheck
from instrument.roles import Samples, SwitchState
from instrument.run.record import Flag


def judge(check, volts):
    return check.judge(Samples(volts, np.zeros(volts.shape)), SwitchState())


@pytest.mark.slow
@pytest.mark.parametrize("count", [5, 50, 2500])
def test_plain_noise_is_not_flagged(count):
    rng, check = np.random.default_rng(count), QualityCheck()
    assert not any(judge(check, rng.normal(0.3, 0.002, (count, 2))) for _ in range(3000))


@pytest.mark.parametrize(
    ("spoil", "flag"),
    [
        (lambda volts, last: last, Flag.STALE),
        (lambda volts, last: volts * [0, 1], Flag.STALE),
        (lambda volts, last: volts / 10, Flag.STALE),
        (lambda volts, last: volts * 2, Flag.INTERFERENCE),
        (lambda volts, last: volts + 12 * np.eye(50, 2) * [1, 0], Flag.INTERFERENCE),
        (lambda volts, last: np.r_[volts[1:], [[np.inf, 0]]], Flag.OVERLOAD),
    ],
)
def test_a_spoilt_reading_is_flagged_and_the_next_is_not(spoil, flag):
    rng, check = np.random.default_rng(0), QualityCheck()
    for _ in range(10):
        judge(check, last := rng.normal(size=(50, 2)))
    assert judge(check, spoil(rng.normal(size=(50, 2)), last)) == flag
    assert not judge(check, rng.normal(size=(50, 2)))

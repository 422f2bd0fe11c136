from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instrument import plans
from instrument.errors import PlanError
from instrument.geometry import move_time_s
from instrument.plans import named_poses, poses_for
from instrument.roles import SwitchState
from instrument.routing import shortest_tour
from instrument.steps import Plan, Step
from tests.bench_support import plain_config

CONFIG = plain_config()


def travel_s(poses):
    axes = [
        CONFIG.structure.axes(pose) for pose in (CONFIG.closest_pose, *poses, CONFIG.closest_pose)
    ]
    return sum(move_time_s(a, b, CONFIG.structure.axis_limits) for a, b in pairwise(axes))


@pytest.mark.parametrize(("name", "count"), [("tud-1998", 1064), ("economical", 606)])
def test_ring_plans_have_their_samples_on_nineteen_rings(name, count):
    poses = named_poses(name, CONFIG)
    assert len(set(poses)) == count
    rings = {round(pose.separation_m / CONFIG.wavelength_m / 1.57, 9) for pose in poses}
    assert rings == set(range(1, 20))


@pytest.mark.parametrize("arm", [1, 3, 10])
def test_the_y_plan_takes_half_of_the_distinct_baselines(arm):
    config = plain_config(structure={"kind": "flat"})
    baselines = [
        complex(*p.baseline(config.wavelength_m)) for p in named_poses(f"y-array:{arm}", config)
    ]
    both = {(round(b.real, 6), round(b.imag, 6)) for b in np.r_[baselines, np.negative(baselines)]}
    assert len(both) == 2 * len(baselines) == 6 * arm**2 + 6 * arm
    assert min(map(abs, baselines)) == pytest.approx(1.57)


@pytest.mark.parametrize(("name", "cause"), [("economic", "did you mean"), ("y-array", "flat")])
def test_a_plan_that_cannot_be_is_refused(name, cause):
    with pytest.raises(PlanError, match=cause):
        named_poses(name, CONFIG)


@given(st.lists(st.tuples(st.integers(2, 20), st.integers(-20, 20)), min_size=1, max_size=40))
def test_a_tour_keeps_every_pose_even_a_repeated_one(baselines):
    poses = poses_for(baselines, CONFIG)
    assert Counter(shortest_tour(CONFIG.closest_pose, poses, CONFIG.structure)) == Counter(poses)


@pytest.mark.slow
def test_the_tour_is_near_the_bound_that_nearest_neighbours_set():
    poses = named_poses("economical", CONFIG)
    np.random.default_rng(0).shuffle(poses)
    axes, limits = [CONFIG.structure.axes(pose) for pose in poses], CONFIG.structure.axis_limits
    bound_s = sum(min(move_time_s(a, b, limits) for b in axes if b != a) for a in axes)
    assert travel_s(shortest_tour(CONFIG.closest_pose, poses, CONFIG.structure)) < 1.08 * bound_s


@given(st.sets(st.integers(0, 99)), st.integers(1, 60))
def test_a_schedule_has_each_wanted_point_once_between_two_checkpoints(wanted, every):
    plan = Plan("p", (Step("point", SwitchState(), 5),) * 100, checkpoint_every=every)
    blocks = plan.schedule(sorted(wanted))
    assert [step.point for block in blocks for step in block.steps] == sorted(wanted)
    for n, block in enumerate(blocks):
        if block.kind == "points":
            assert blocks[n - 1].kind == blocks[n + 1].kind == "checkpoint"
            assert len(block.steps) <= 1.5 * every


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("tud-1998:3x5", [5, 5, 5]),
        ("tud-1998:2", [6, 6]),
        ("economical:3", [4, 7, 10]),
        ("economical:4x8", [2, 4, 6, 8]),
    ],
)
def test_a_ring_plan_takes_its_numbers_from_its_name(name, counts):
    rings = np.rint(np.hypot(*np.array(plans.ring_baselines(name, 2.0)).T) / 2).astype(int)
    assert list(np.bincount(rings)[1:]) == counts
    assert plans.ring_plan_name(*plans.ring_numbers(name)) == name


@pytest.mark.parametrize("name", ["economical:", "economical:0", "tud-1998:3x", "tud-1998:999"])
def test_other_numbers_are_refused_with_an_example(name):
    with pytest.raises(PlanError, match=":12x40"):
        plans.ring_baselines(name)


def test_too_few_angles_get_a_warning():
    with pytest.warns(UserWarning, match="gaps of 7.5 spacings"):
        named_poses("tud-1998:19x8", plain_config())

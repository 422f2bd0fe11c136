import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instrument.errors import PlanError
from instrument.geometry import Pose, RailPosition, Structure, move_time_s

RAIL = Structure()
WAVELENGTH_M = 0.018449
arcs_m = st.floats(0.014, 0.285)


@given(arcs_m, arcs_m, st.floats(0, 180))
def test_rail_positions_survive_a_round_trip(arc1_m, arc2_m, angle_deg):
    position = RailPosition(arc1_m, arc2_m, angle_deg)
    assert RAIL.to_rail(RAIL.from_rail(position)) == pytest.approx(position, abs=1e-9)


@given(st.floats(1.57, 30), st.floats(-720, 720), st.floats(-180, 180))
def test_any_baseline_or_its_mirror_image_is_within_half_a_turn(length, angle_deg, start_deg):
    rail = Structure(min_angle_deg=start_deg, max_angle_deg=start_deg + 180)
    wanted = length * np.exp(1j * math.radians(angle_deg))
    pose = rail.pose_for(wanted.real, wanted.imag, WAVELENGTH_M)
    assert rail.objection(pose, 0.0277) is None
    assert complex(*pose.baseline(WAVELENGTH_M)) ** 2 == pytest.approx(wanted**2)
    arc_m = 1.354 * math.asin(length * WAVELENGTH_M / 2 / 1.354)
    assert rail.to_rail(pose)[:2] == pytest.approx((arc_m, arc_m))


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (Pose(0.01, 0, -0.01, 0), "collide"),
        (Pose(0.284, 0, -0.284, 0), "reach"),
        (Pose(0, -0.1, 0, 0.1), "outside its limits"),
        (Pose(0.2, 0, 0.1, 0), "cross the middle"),
        (Pose(math.nan, 0, 0, 0), "not a number"),
    ],
)
def test_an_unsafe_pose_is_refused_with_its_cause(pose, cause):
    assert cause in RAIL.objection(pose, 0.0277)


@given(*[st.lists(st.floats(-0.3, 0.3), min_size=4, max_size=4)] * 2)
def test_the_closest_approach_on_a_flat_frame_equals_a_search(start, end):
    way = np.linspace(start, end, 4001)
    searched_m = np.hypot(way[:, 0] - way[:, 2], way[:, 1] - way[:, 3]).min()
    found_m = Structure(kind="flat").closest_approach_m(Pose(*start), Pose(*end))
    assert found_m == pytest.approx(searched_m, abs=3e-4)


def test_move_times_follow_the_trapezoid():
    assert move_time_s([0], [100], [(50, 200)]) == pytest.approx(100 / 50 + 50 / 200)
    assert move_time_s([0], [2], [(50, 200)]) == pytest.approx(2 * math.sqrt(2 / 200))
    assert move_time_s([0, 0], [0, 0], [(50, 200)] * 2) == 0


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ((9.999, 0.1, 0), "9999.0 mm"),
        ((0.1, 8.6, 0), "8600.0 mm"),  # Once round the arc, and back within reach.
        ((0.1, 0.1, 400), "400.0°"),
        ((-0.1, -0.1, 0), "cross the middle"),
    ],
)
def test_a_place_off_the_rail_is_refused_as_it_was_given(places, words):
    with pytest.raises(PlanError, match=words):
        Structure().pose_on_axes(places)

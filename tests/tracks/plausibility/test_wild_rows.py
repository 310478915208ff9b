"""Rows and jumps that no vehicle makes are found, and what vehicles do make is left alone."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import vehicle_paths
from tracks.plausibility.wild_rows import find_wild_rows
from tracks.problems import name_places

VEHICLES = {
    "coast": vehicle_paths.spacecraft,
    "burns": partial(vehicle_paths.spacecraft, burns=4),
    "car": vehicle_paths.car,
    "rocket": vehicle_paths.rocket,
    "launcher": vehicle_paths.launcher,
}


def search(time_s, position_m):
    return find_wild_rows(vehicle_paths.times_ns(time_s), position_m, earth_fixed=True)


def low_orbit(step_s=1.0, rows=300, noise_m=2.0):
    time_s = np.arange(rows) * step_s
    position_m = vehicle_paths.spacecraft(np.random.default_rng(11), time_s)
    assert np.linalg.norm(position_m[0]) < 7.2e6
    return time_s, position_m + np.random.default_rng(0).normal(0, noise_m, position_m.shape)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 200), marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", VEHICLES)
def test_nothing_is_found_in_the_path_of_a_real_vehicle(name, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        step_s = rng.choice([0.1, 1, 5, 10, 60, 300] if name in ("coast", "burns") else [0.1, 1, 2, 5])
        time_s = vehicle_paths.sample_times_s(rng, step_s, rng.choice([20, 60, 200]))
        position_m = VEHICLES[name](rng, time_s) + rng.normal(0, rng.choice([0, 1, 5, 30]), (len(time_s), 3))
        found = search(time_s, position_m)
        assert (len(found.rows), len(found.jump_m)) == (0, 0), seed


@pytest.mark.parametrize("rows", [[0], [1], [150], [299], [150, 151], [*range(100, 130)], [20, 24, 25, 200]])
@pytest.mark.parametrize(("step_s", "offset_m"), [(0.1, 2e4), (1, 2e3), (10, 5e4), (60, 7e5)])
def test_rows_that_leave_an_orbit_and_return_are_named(step_s, offset_m, rows):
    time_s, position_m = low_orbit(step_s)
    position_m[rows] *= 1 + offset_m / 7e6
    found = search(time_s, position_m)
    assert found.rows.tolist() == rows
    assert not len(found.jump_m)


@pytest.mark.parametrize("axis", range(3))
def test_one_fix_that_is_100_m_off_is_found_at_1_hz(axis):
    time_s, position_m = low_orbit()
    position_m[77, axis] += 100
    assert search(time_s, position_m).rows.tolist() == [77]


def test_tags_that_step_by_their_last_10_ms_are_no_jump():
    time_s, position_m = low_orbit(noise_m=0.5)
    time_s[100:] -= 0.01
    found = search(time_s, position_m)
    assert (len(found.rows), len(found.jump_m)) == (0, 0)


def test_a_lasting_jump_is_given_with_its_size_and_no_row_is_blamed():
    time_s, position_m = low_orbit()
    position_m[200:] += [300, 0, 400]
    found = search(time_s, position_m)
    assert (found.rows.tolist(), found.before_jump.tolist(), found.after_jump.tolist()) == ([], [199], [200])
    assert found.jump_m[0] == pytest.approx(500, abs=15)


@pytest.mark.parametrize("count", [1, 3, 50, 200])
@pytest.mark.parametrize("placeholder_m", [None, [4e6, 2.5e6, 4.3e6]])
def test_rows_that_stand_still_in_orbit_are_named(count, placeholder_m):
    time_s, position_m = low_orbit(step_s=10)
    position_m[50 : 50 + count] = placeholder_m or position_m[49]
    assert search(time_s, position_m).rows.tolist() == [*range(50, 50 + count)]


def test_a_stretch_of_garbage_is_named():
    time_s, position_m = low_orbit()
    position_m[100:140] += np.random.default_rng(1).normal(0, 3e4, (40, 3))
    assert search(time_s, position_m).rows.tolist() == [*range(100, 140)]


def test_a_launcher_may_wait_on_its_pad_before_an_hour_in_orbit():
    time_s = np.arange(4000.0)
    position_m = vehicle_paths.launcher(np.random.default_rng(0), time_s)
    assert (position_m[0] == position_m[20]).all()
    assert not len(search(time_s, position_m).rows)


def test_a_receiver_at_rest_keeps_its_rows_beside_one_spike():
    position_m = np.tile([4e6, 2.5e6, 4.3e6], (100, 1))
    position_m[40, 0] += 5000
    assert search(np.arange(100.0), position_m).rows.tolist() == [40]


def test_runs_that_follow_one_another_back_in_time_are_judged_apart():
    time_s, position_m = low_orbit()
    found = search(np.tile(time_s, 2), np.tile(position_m, (2, 1)))
    assert (len(found.rows), len(found.jump_m)) == (0, 0)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0, 1, 1, 1, 1, -3, 500, 1e6]), st.sampled_from([0, 0, 0, 0, 1e3, -7e6, 1e12])),
        max_size=40,
    )
)
def test_any_jumble_of_rows_keeps_a_row_and_names_only_its_own(rows):
    step_s, offset_m = np.array(rows, float).reshape(-1, 2).T
    found = search(step_s.cumsum(), np.outer(7e6 + offset_m, [1, 0, 0]))
    assert len(found.rows) < max(len(rows), 1)
    assert not np.isin(np.r_[found.before_jump, found.after_jump], found.rows).any()


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ([4], "line 4"),
        ([4, 4], "line 4"),
        ([52, 53, 54], "lines 52 to 54"),
        ([4, 9, 10, 30], "lines 4, 9 to 10 and 30"),
        ([*range(1, 20, 2)], "lines 1, 3, 5, 7, 9 and 5 more"),
    ],
)
def test_places_are_named_as_runs_of_lines(numbers, words):
    assert name_places(numbers) == words


@pytest.mark.parametrize("rows", [[1], [20], [38], [20, 21], [*range(15, 21)], [10, 12, 30]])
@pytest.mark.parametrize(
    ("step_s", "offset_m"),
    [(60, 1e3), (300, 7e5), pytest.param(900, 1e3, marks=pytest.mark.slow)],
)
def test_rows_that_leave_an_orbit_are_named_however_far_apart_they_are(step_s, offset_m, rows):
    time_s, position_m = low_orbit(step_s, rows=40)
    position_m[rows] *= 1 + offset_m / 7e6
    found = search(time_s, position_m)
    assert (found.rows.tolist(), len(found.jump_m)) == (rows, 0)

"""Heights in a wrong unit and rates that the epochs contradict get a warning, and real vehicles get none."""

from dataclasses import replace

import numpy as np
import pytest

from hil.inputs import read_fixes
from tests.support.vehicles import KINDS, positions_itrf_m
from tracks.arrays import norm
from tracks.earth.geodetic import geodetic_to_itrf, itrf_to_geodetic
from tracks.fixes import Fixes
from tracks.plausibility.unit_doubts import unit_notes

pytestmark = pytest.mark.filterwarnings("error")


def logged(kind, rows=300, step_s=1.0, noise_m=1.0, seed=0):
    seconds = np.arange(rows) * step_s
    now_m, later_m = (positions_itrf_m(kind, seconds + lag_s, np.random.default_rng(seed)) for lag_s in (0, 0.01))
    noisy_m = now_m + np.random.default_rng(seed).normal(0, noise_m, (rows, 3))
    times_ns = 1_394_539_218 * 10**9 + np.rint(seconds * 1e9).astype(np.int64)
    return Fixes(times_ns, np.ones(rows, bool), noisy_m, speed_horizontal_m_s=norm(later_m - now_m) / 0.01)


def with_heights(fixes, change):
    lat_deg, lon_deg, height_m = itrf_to_geodetic(fixes.position_itrf_m)
    return replace(fixes, position_itrf_m=geodetic_to_itrf(lat_deg, lon_deg, change(height_m)))


def with_steps(fixes, factor):
    return replace(fixes, times_ns=((fixes.times_ns - fixes.times_ns[0]) * factor).astype(np.int64))


@pytest.mark.parametrize("kind", KINDS)
def test_real_vehicles_get_no_warning(kind):
    for seed, (rows, step_s) in enumerate([(1, 1), (2, 1), (5, 1), (40, 0.1), (400, 1), (30, 10), (50, 60), (9, 3600)]):
        for noise_m in (0, 1, 15):
            assert unit_notes(logged(kind, rows, step_s, noise_m, seed)) == [], (rows, step_s, noise_m)


@pytest.mark.parametrize("kind", ["leo", "meo", "geo"])
@pytest.mark.parametrize(("name", "size_m"), [("km", 1e3), ("ft", 0.3048), ("cm", 0.01), ("mm", 1e-3)])
def test_the_unit_of_an_orbits_heights_is_named(kind, name, size_m):
    (note,) = unit_notes(with_heights(logged(kind), lambda height_m: height_m / size_m))
    assert f"if they are in {name} (" in note
    assert ") or " not in note


def test_five_noisy_fixes_show_km_under_a_geoid_separation():
    fixes = logged("leo", rows=5, noise_m=5)
    true_km = itrf_to_geodetic(fixes.position_itrf_m)[2][2] / 1000
    misread = replace(with_heights(fixes, lambda height_m: height_m / 1000 + 45), geoid_separation_m=np.full(5, 45.0))
    assert f"km (a height of {true_km:.0f} km)" in unit_notes(misread)[0]


@pytest.mark.parametrize(("kind", "noise_m"), [("car", 0.0), ("car", 0.5), ("static", 0.5)])
def test_millimetres_on_the_ground_are_named(kind, noise_m):
    assert "mm (" in unit_notes(with_heights(logged(kind, noise_m=noise_m), lambda height_m: height_m * 1000))[0]


def test_a_car_at_50_km():
    assert "mm (a height of 50 m)" in unit_notes(with_heights(logged("car"), lambda height_m: 0 * height_m + 5e4))[0]


@pytest.mark.parametrize("height_m", [18e3, 60e3, 500e3, 20_000e3])
def test_a_static_test_at_a_simulated_height_gets_no_warning(height_m):
    assert unit_notes(with_heights(logged("static"), lambda noisy_m: noisy_m + height_m)) == []


def test_the_noise_of_a_short_static_test_is_no_drive():
    for seed in range(10):
        fixes = logged("static", rows=4, noise_m=3, seed=seed)
        assert unit_notes(with_heights(fixes, lambda noisy_m: noisy_m + 60e3)) == []


@pytest.mark.parametrize(
    ("kind", "factor", "words"),
    [
        ("leo", 5, "so the steps of the time are 5 times too long"),
        ("leo", 1000, "times too long"),
        ("leo", 0.1, "so the steps of the time are 10 times too short"),
        ("car", 5, "Either the steps of the time are 5"),
    ],
)
def test_a_rate_that_the_epochs_contradict(kind, factor, words):
    assert words in unit_notes(with_steps(logged(kind, noise_m=0.01, step_s=0.2), factor))[0]


def test_gravity_tells_a_wrong_speed_from_wrong_times():
    fixes = logged("leo")
    in_km_h = replace(fixes, speed_horizontal_m_s=fixes.speed_horizontal_m_s * 3.6)
    assert "the speed is what is wrong" in unit_notes(in_km_h)[0]


@pytest.mark.parametrize("speed_m_s", [0.0, 514.4, 655.35, np.nan])
def test_a_speed_that_saturates_or_is_absent_gets_no_warning(speed_m_s):
    assert unit_notes(replace(logged("leo"), speed_horizontal_m_s=np.full(300, speed_m_s))) == []


def test_a_long_log_is_sampled_among_its_valid_fixes():
    fixes = with_heights(logged("leo", rows=100_000), lambda height_m: height_m / 0.3048)
    assert "ft (" in unit_notes(replace(fixes, valid=np.arange(100_000) % 3 == 0))[0]
    assert unit_notes(replace(fixes, valid=np.zeros(100_000, bool))) == []


@pytest.mark.parametrize(
    "name", ["leo/gnss-sdr_leo.nmea", "orbits/leo_simulator_raw_start.nmea", "nmea/telit-he910.log"]
)
def test_real_logs_get_no_warning(sample, name):
    assert unit_notes(read_fixes(sample(name))) == []

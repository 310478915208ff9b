"""A named fault beside a track of low degree, an episode or a gap, on the example's own hour."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimation.findings.coordinate_errors import check_log_coordinates
from estimation.findings.diagnosis import diagnose
from estimation.fit import low_degree
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from hil.inputs import read_fixes, read_track
from tests.support.faults import established, no_fit, sizes
from tests.support.mixed_errors import played_in_degree
from tracks.arrays import unit
from tracks.constants import ARCSEC_RAD
from tracks.fixes import Fixes, Resolution
from tracks.settings.dynamics import Forces
from tracks.times import SECOND_NS


@pytest.fixture(scope="module")
def example(leo):
    fixes = read_fixes(leo / "gnss-sdr_leo.nmea")
    return Fixes(fixes.times_ns, fixes.valid, fixes.position_itrf_m), read_track(leo / "truth.csv")


def on_degree(example, degree, late_s=0.0, count=None):
    fixes, truth = example
    played = played_in_degree(truth, Forces(), degree, truth.start_ns, truth.end_ns)
    position_m = fixes.position_itrf_m + played.at(fixes.times_ns)[0] - truth.at(fixes.times_ns)[0]
    return Fixes(fixes.times_ns[:count] + round(late_s * SECOND_NS), fixes.valid[:count], position_m[:count])


def diagnosed(fixes, truth):
    return diagnose(fixes, truth, cache(lambda fixes: fit_fixes(fixes, FitSettings())))


def of_kind(diagnosis, kind):
    (finding,) = (each for each in diagnosis.findings if each.kind == kind)
    return finding


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "count"), [(8, 1100), (8, 1200), (6, 900)])
def test_late_tags_on_a_short_arc_of_low_degree_establish_no_rotation(example, degree, count):
    diagnosis = diagnosed(on_degree(example, degree, 0.0174, count), example[1])
    assert established(diagnosis).keys() <= {"time_offset"}
    assert "truth_mismatch" in sizes(diagnosis) or "truth_mismatch" in diagnosis.unexamined


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "late_s"), [(14, -0.05), (18, 0.05)])
def test_a_doubtful_rotation_takes_no_part_of_a_time_offset(example, degree, late_s):
    diagnosis = diagnosed(on_degree(example, degree, late_s), example[1])
    assert established(diagnosis) == pytest.approx({"time_offset": late_s}, rel=0.02)
    assert diagnosis.budget.unexplained_m < 10


@pytest.mark.slow
def test_a_possible_rotation_may_be_another_orbit_and_widens_the_sigma_of_a_time_offset(example):
    diagnosis = diagnosed(on_degree(example, 20, 0.0174), example[1])
    offset = of_kind(diagnosis, "time_offset")
    assert 0.0005 < abs(offset.value - 0.0174) < offset.uncertainty < 0.002
    assert "truth_mismatch" in of_kind(diagnosis, "frame_rotation").details["cannot_tell_from"]


@pytest.mark.slow
def test_a_wide_sigma_does_not_make_tags_cut_off(example):
    fixes = replace(on_degree(example, 20, -0.0112), resolution=Resolution(time_s=0.01), time_truncated=True)
    offset = of_kind(diagnosed(fixes, example[1]), "time_offset")
    assert 0.01 < -offset.value < 0.01 + 3 * offset.uncertainty
    assert "explanation" not in offset.details


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 1000])
def test_an_episode_is_found_on_a_track_that_the_fit_cannot_follow(example, first):
    fixes = on_degree(example, 2)
    fixes.position_itrf_m[first : first + 300] += (60, -45, 30)
    diagnosis = diagnosed(fixes, example[1])
    assert established(diagnosis).keys() == {"episode", "gravity_model", "truth_mismatch"}
    assert (of_kind(diagnosis, "episode").details["fixes"], sizes(diagnosis)["gravity_model"]) == (300, 2)


@pytest.mark.slow
def test_the_fields_are_ranked_once_for_one_fit(example, monkeypatch):
    fits, trials = [], low_degree.GravityTrials
    monkeypatch.setattr(low_degree, "GravityTrials", lambda fit: fits.append(fit) or trials(fit))
    assert "gravity_model" in established(diagnosed(on_degree(example, 5), example[1]))
    assert len(fits) == 1


def test_an_episode_that_ends_along_the_track_is_no_step_of_the_tags(example):
    fixes, truth = example
    position_m = fixes.position_itrf_m.copy()
    position_m[2500:3100] += 130 * unit(truth.at(fixes.times_ns[3100])[1]) + (0, 0, 20)
    diagnosis = diagnose(replace(fixes, position_itrf_m=position_m), truth, no_fit)
    assert sizes(diagnosis).keys() == {"episode"}
    assert of_kind(diagnosis, "episode").details["fixes"] == 600


def test_a_gap_does_not_move_the_middle_of_a_drift(example):
    fixes, truth = example
    drift_ns = (fixes.times_ns - fixes.times_ns[0]) // 1_000_000
    drifting = replace(fixes, times_ns=fixes.times_ns + drift_ns).select(np.r_[:300, 1500 : len(fixes)])
    offset = of_kind(diagnose(drifting, truth, no_fit), "time_offset")
    assert offset.value == pytest.approx(drift_ns[-1] / 2 / SECOND_NS, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "last", "up_m", "along_m"), [(170, 273, 110, 215), (240, 290, 80, 300)])
def test_the_edges_of_an_episode_that_is_set_aside_are_no_steps_of_the_tags(example, first, last, up_m, along_m):
    fixes, truth = example[0].select(np.arange(900, 1500)), example[1]
    position_m, velocity_m_s = truth.at(fixes.times_ns[last])
    moved_m = fixes.position_itrf_m + np.cross(np.array([13.0, 1.0, 9.0]) * ARCSEC_RAD, fixes.position_itrf_m)
    moved_m[first:last] += up_m * unit(position_m) + along_m * unit(velocity_m_s)
    diagnosis = diagnosed(replace(fixes, position_itrf_m=moved_m), truth)
    assert sizes(diagnosis).keys() == established(diagnosis).keys() == {"episode", "frame_rotation"}
    assert sizes(diagnosis)["frame_rotation"] == pytest.approx(15.84, rel=0.01)
    assert of_kind(diagnosis, "episode").details["fixes"] == last - first


def test_an_episode_in_a_short_run_is_not_taken_for_spherical_coordinates(leo):
    fixes = read_fixes(leo / "gnss-sdr_leo.nmea").used().select(np.arange(840, 991))
    position_m = fixes.position_itrf_m.copy()
    position_m[95:132] += (90, 78, 57)
    assert check_log_coordinates(fixes.times_ns, position_m).misreading
    diagnosis = diagnose(Fixes(fixes.times_ns, fixes.valid, position_m), read_track(leo / "truth.csv"), no_fit)
    assert sizes(diagnosis).keys() == {"episode"}


@pytest.mark.parametrize(("count", "late_s"), [(900, 0.015), (1800, 0.003)])
def test_a_rotation_allows_for_the_time_offset_that_it_could_take_up(example, count, late_s):
    fixes, truth = example
    fixes = fixes.used().select(slice(count))
    normal = unit(np.cross(*fixes.position_itrf_m[[0, 300]]))
    rotation_rad = 6 * ARCSEC_RAD * unit(normal + np.array([0.5, 0.0, 0.5]))
    position_m = fixes.position_itrf_m + np.cross(rotation_rad, fixes.position_itrf_m)
    diagnosis = diagnosed(Fixes(fixes.times_ns + round(late_s * SECOND_NS), fixes.valid, position_m), truth)
    rotation = of_kind(diagnosis, "frame_rotation")
    assert abs(rotation.value - 6) < 2 * rotation.uncertainty
    assert diagnosis.time_resolution_s > late_s

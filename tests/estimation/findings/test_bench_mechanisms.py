"""Drifts, ignored time columns, tags that are cut off, a lagging filter, and a truth that is another orbit."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from estimation.findings.diagnosis import diagnose
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from estimation.signal_span import Signal
from hil.inputs import read_fixes, read_track
from tests.support.clean_runs import START_NS, orbit
from tests.support.faults import established, no_fit, sizes
from tracks.arrays import rotate_about_pole
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.earth.frames import convert_states
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import PropagationSetup
from tracks.fixes import Fixes, Resolution
from tracks.settings.dynamics import Forces
from tracks.times import SECOND_NS
from tracks.track import Track

RECEIVER_RMS_M = 1.249  # examples/leo/SOURCES.md


@pytest.fixture(scope="module")
def example(leo):
    return read_fixes(leo / "gnss-sdr_leo.nmea"), read_track(leo / "truth.csv")


@pytest.fixture(scope="module")
def own_fit(example):
    fit = fit_fixes(example[0], FitSettings())
    return lambda _: fit


def of_kind(diagnosis, kind):
    (finding,) = (each for each in diagnosis.findings if each.kind == kind)
    return finding


@pytest.mark.parametrize("drift_ppm", [0.3, -0.5])
def test_a_drift_of_a_fraction_of_a_ppm(example, drift_ppm):
    fixes, truth = example
    drift_ns = np.rint((fixes.times_ns - START_NS) * drift_ppm * 1e-6).astype(np.int64)
    diagnosis = diagnose(replace(fixes, times_ns=fixes.times_ns + drift_ns), truth, no_fit)
    finding = of_kind(diagnosis, "time_offset")
    assert (finding.confidence, finding.details["drift_ppm"]) == ("established", pytest.approx(drift_ppm, rel=0.02))
    assert "explanation" not in finding.details
    assert diagnosis.budget.unexplained_m == pytest.approx(RECEIVER_RMS_M, rel=0.01)


@pytest.mark.parametrize(("start_s", "whole"), [(0, {}), (18, {"leap_seconds": 18})])
def test_whole_seconds_are_those_that_a_drift_starts_from(example, start_s, whole):
    times_ns = START_NS + np.arange(0, 2000, 4) * SECOND_NS
    position_m = np.random.default_rng(0).normal(example[1].at(times_ns)[0])
    tags_ns = times_ns + (times_ns - START_NS) // 1000 + start_s * SECOND_NS
    diagnosis = diagnose(Fixes(tags_ns, np.ones(500, bool), position_m), example[1], no_fit)
    assert established(diagnosis) == pytest.approx({"time_offset": 1.0} | whole, rel=0.01)


@pytest.mark.slow
def test_a_step_of_whole_seconds_that_leaves_the_tags_wrong_is_no_leap_count(recording, diagnosed):
    diagnosis = diagnosed(recording.part(0, 400).late(5.5).late(2, last=200))
    assert established(diagnosis) == pytest.approx({"time_offset": 5.5, "time_tag_step": -2}, rel=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("count", [150, 300])
def test_a_leap_count_that_is_read_in_the_middle_of_a_short_run(recording, diagnosed, count):
    diagnosis = diagnosed(recording.part(700, 700 + count).late(18, last=count // 2))
    assert established(diagnosis) == pytest.approx({"leap_seconds": 18, "time_tag_step": -18})


def test_every_reset_of_a_drifting_clock_is_found_where_the_tags_show_it(example):
    elapsed_ns = np.arange(0, 3500, 2) * SECOND_NS
    position_m = np.random.default_rng(0).normal(example[1].at(START_NS + elapsed_ns)[0], 1.3)
    tags_ns = START_NS + elapsed_ns + (elapsed_ns // 500_000) % 1_000_000  # 2 ppm, set back at 1 ms
    diagnosis = diagnose(Fixes(tags_ns, np.ones(len(tags_ns), bool), position_m), example[1], no_fit)
    steps_s = [each.value for each in diagnosis.findings if each.kind == "time_tag_step"]
    assert steps_s == pytest.approx([-0.001] * 6, rel=0.01)
    assert diagnosis.budget.unexplained_m == pytest.approx(1.3 * 3**0.5, rel=0.03)


@pytest.mark.parametrize(("extra_ppm", "explanation"), [(0, "ignored_time_column"), (0.5, None)])
def test_a_time_column_explains_only_the_drift_that_it_predicts(example, extra_ppm, explanation):
    fixes, truth = example
    mislabelled = replace(truth, times_ns=truth.times_ns + 400 * np.arange(len(truth)))  # steps of 1.0000004 s
    drift_ns = np.rint((fixes.times_ns - START_NS) * extra_ppm * -1e-6).astype(np.int64)
    finding = of_kind(diagnose(replace(fixes, times_ns=fixes.times_ns + drift_ns), mislabelled, no_fit), "time_offset")
    assert finding.details.get("explanation") == explanation
    assert finding.details["drift_ppm"] == pytest.approx(-0.4 - extra_ppm, rel=0.02)


@pytest.mark.parametrize(
    ("epoch_s", "tag_s", "is_known_to_cut", "explanation"),
    [
        (0.9989, 0.99, False, "truncated_tags"),
        (0.504, 0.5, True, "truncated_tags"),
        (0.009, 0.0, False, None),  # tags on the second may simply be early
        (0.005, 0.0, True, None),  # in any message
        (0.53, 0.5, True, None),  # more than the last digit
        (0.496, 0.5, True, None),  # late
    ],
)
def test_tags_are_called_cut_off_only_on_evidence(example, epoch_s, tag_s, is_known_to_cut, explanation):
    truth, seconds_ns = example[1], START_NS + np.arange(600) * SECOND_NS
    position_m = np.random.default_rng(0).normal(truth.at(seconds_ns + round(epoch_s * 1e9))[0])
    fixes = Fixes(
        seconds_ns + round(tag_s * 1e9),
        np.ones(600, bool),
        position_m,
        resolution=Resolution(time_s=0.01),
        position_messages=("0xA8",) if is_known_to_cut else (),
        time_truncated=is_known_to_cut,
    )
    finding = of_kind(diagnose(fixes, truth, no_fit), "time_offset")
    assert (finding.value, finding.details.get("explanation")) == (
        pytest.approx(tag_s - epoch_s, rel=0.01),
        explanation,
    )
    assert ("0xDF" in finding.remedy) == (is_known_to_cut and explanation is not None)


def alpha_beta(measured_m, velocity_m_s, alpha, beta):
    filtered_m = measured_m.copy()
    for row in range(1, len(measured_m)):
        predicted_m = filtered_m[row - 1] + velocity_m_s
        filtered_m[row] = predicted_m + alpha * (measured_m[row] - predicted_m)
        velocity_m_s = velocity_m_s + beta * (measured_m[row] - predicted_m)
    return filtered_m


def climb():
    """A minute on the pad, a burn of a minute at 3 g, and a free fall."""
    elapsed_s = np.arange(300.0)
    acceleration_m_s2 = np.select([elapsed_s < 60, elapsed_s < 120], [0.0, 30.0], -9.5)
    height_m = np.cumsum(np.cumsum(acceleration_m_s2))
    position_m = np.array([6378137.0, 0, 0]) + np.outer(height_m, [0.98, 0.2, 0])
    return Track(START_NS + np.arange(300) * SECOND_NS, position_m)


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.26), (0.4, 0.1), (0.2, 0.022)])
@pytest.mark.parametrize("flight", ["orbit", "rocket"])
def test_a_filter_lags_by_its_steady_state_error(example, flight, alpha, beta):
    truth = example[1] if flight == "orbit" else climb()
    measured_m = np.random.default_rng(0).normal(truth.position_m)
    filtered_m = alpha_beta(measured_m, truth.at(truth.start_ns)[1][0], alpha, beta)
    diagnosis = diagnose(Fixes(truth.times_ns, np.ones(len(truth), bool), filtered_m), truth, no_fit)
    assert [(each.kind, each.confidence) for each in diagnosis.findings] == [("filter_lag", "established")]
    assert diagnosis.findings[0].details["coefficient_s2"] == pytest.approx(-(1 - alpha) / beta, rel=0.05)
    assert diagnosis.budget.unexplained_m < 0.15 * diagnosis.budget.total_m


def other_orbit(truth, forces, change_m_s=0.0):
    position_m, velocity_m_s = convert_states(truth.times_ns[:1], *truth.at(truth.start_ns), "itrf", "gcrf")
    faster_m_s = velocity_m_s[0] * (1 + change_m_s / np.linalg.norm(velocity_m_s))
    setup = PropagationSetup(truth.start_ns, position_m[0], faster_m_s, forces=forces)
    return propagate_orbit(setup, truth.end_ns).in_frame("itrf")


@pytest.mark.parametrize(
    ("forces", "change_m_s"), [(Forces(gravity_degree=2), 0.0), (Forces(), 0.005), (Forces(), 0.3), (Forces(), 30.0)]
)
def test_a_truth_that_is_another_orbit(example, own_fit, forces, change_m_s):
    fixes, truth = example
    other = other_orbit(truth, forces, change_m_s)
    apart_m = np.linalg.norm(other.at(fixes.times_ns)[0] - truth.at(fixes.times_ns)[0], axis=1)
    diagnosis = diagnose(fixes, other, own_fit, ["truth_mismatch"])
    assert established(diagnosis) == pytest.approx({"truth_mismatch": np.sqrt(np.mean(apart_m**2))}, rel=0.01)
    assert diagnosis.budget.unexplained_m == pytest.approx(RECEIVER_RMS_M, rel=0.01)
    assert diagnosis.unexamined["radial_bias"] == "the truth is another orbit"
    assert (diagnosis.truth, diagnosis.budget.corrected_m) == (other, None)


@pytest.fixture(scope="module")
def of_low_degree(example):
    """The example's fixes on a track of degree 5, and how far that is from the truth."""
    fixes, truth = example
    played = other_orbit(truth, Forces(gravity_degree=5))
    apart_m = played.at(fixes.times_ns)[0] - truth.at(fixes.times_ns)[0]
    return Fixes(fixes.times_ns, fixes.valid, fixes.position_itrf_m + apart_m), np.linalg.norm(apart_m, axis=1)


@cache
def full_fit(fixes):
    return fit_fixes(fixes, FitSettings())


@pytest.mark.slow
def test_a_track_of_low_degree_was_played_in_place_of_the_truth(example, of_low_degree):
    fixes, apart_m = of_low_degree
    diagnosis = diagnose(fixes, example[1], full_fit)
    expected = {"gravity_model": 5, "truth_mismatch": np.sqrt(np.mean(apart_m**2))}
    assert established(diagnosis) == pytest.approx(expected, rel=0.02)
    assert diagnosis.budget.unexplained_m < 1.1 * RECEIVER_RMS_M


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0.03, 0.1])
def test_a_time_offset_is_not_lost_in_a_track_of_low_degree(example, of_low_degree, late_s):
    fixes = of_low_degree[0]
    diagnosis = diagnose(replace(fixes, times_ns=fixes.times_ns + round(late_s * SECOND_NS)), example[1], full_fit)
    assert sizes(diagnosis)["time_offset"] == pytest.approx(late_s, rel=0.1)
    assert established(diagnosis).keys() == {"gravity_model", "truth_mismatch"}
    assert "of which the possible causes would leave" in of_kind(diagnosis, "truth_mismatch").evidence


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(1200, 1400), slice(-200, None)], ids=["within the orbit", "beyond its end"])
def test_an_episode_on_a_track_of_low_degree_never_explains_nothing(example, of_low_degree, rows):
    fixes = replace(of_low_degree[0], position_itrf_m=of_low_degree[0].position_itrf_m.copy())
    fixes.position_itrf_m[rows] += (240, 0, -180)
    diagnosis = diagnose(fixes, example[1], full_fit)
    assert established(diagnosis).keys() == {"episode", "gravity_model", "truth_mismatch"}
    expected_m = rows.stop and pytest.approx(300 * (200 / len(fixes)) ** 0.5, rel=0.02)
    assert of_kind(diagnosis, "episode").explains_m == expected_m


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0.0174, 0.03])
def test_a_low_degree_and_late_tags_are_not_taken_for_a_rotation(example, late_s):
    fixes, truth = example
    played = other_orbit(truth, Forces(gravity_degree=8))
    position_m = fixes.position_itrf_m + played.at(fixes.times_ns)[0] - truth.at(fixes.times_ns)[0]
    late = Fixes(fixes.times_ns + round(late_s * SECOND_NS), fixes.valid, position_m)
    diagnosis = diagnose(late, truth, cache(lambda fixes: fit_fixes(fixes, FitSettings())))
    assert established(diagnosis).keys() == {"gravity_model", "truth_mismatch"}
    assert sizes(diagnosis)["time_offset"] == pytest.approx(late_s, rel=0.1)


def test_leap_seconds_are_still_named_against_another_orbit(example):
    fixes, truth = example
    late = replace(fixes, times_ns=fixes.times_ns + 18 * SECOND_NS)
    other = other_orbit(truth, Forces(gravity_degree=2), 0.05)
    diagnosis = diagnose(late, other, lambda fixes: fit_fixes(fixes, FitSettings()))
    assert (established(diagnosis).keys(), sizes(diagnosis)["leap_seconds"]) == ({"leap_seconds", "truth_mismatch"}, 18)
    assert diagnosis.budget.unexplained_m < 1.1 * RECEIVER_RMS_M


def another_phase(ahead_m, duration_s=300, height_km=500):
    """Fixes on one orbit, and a truth that is this far ahead on a slightly higher and tilted one."""
    ahead_rad, tilt_deg = ahead_m / (6378e3 + height_km * 1e3), np.degrees(ahead_m / 100 / 7e6)
    played = orbit(duration_s + 60, height_km, 51.6, angles_rad=(0, 0, 1))
    truth = orbit(duration_s + 60, height_km + ahead_m / 2e5, 51.6 + tilt_deg, angles_rad=(0, 0, 1 + ahead_rad))
    times_ns = START_NS + np.arange(30, duration_s + 30) * SECOND_NS
    return Fixes(times_ns, np.ones(duration_s, bool), np.random.default_rng(0).normal(played.at(times_ns)[0])), truth


@cache
def low_degree_fit(fixes):
    return fit_fixes(fixes, FitSettings(forces=Forces(gravity_degree=8)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ahead_m", "duration_s", "height_km"), [(7600, 90, 500), (45e3, 90, 500), (61e3, 100, 500), (3900, 400, 20000)]
)
def test_a_truth_that_is_ahead_on_another_orbit_establishes_no_other_cause(ahead_m, duration_s, height_km):
    diagnosis = diagnose(*another_phase(ahead_m, duration_s, height_km), low_degree_fit)
    assert established(diagnosis).keys() <= {"truth_mismatch"}
    assert "truth_mismatch" in sizes(diagnosis) or "truth_mismatch" in diagnosis.unexamined


@pytest.mark.slow
@pytest.mark.parametrize("ahead_m", [2000, 7600])
def test_an_episode_and_another_orbit_do_not_hide_each_other(ahead_m):
    fixes, truth = another_phase(ahead_m)
    apart_m = np.linalg.norm(fixes.position_itrf_m - truth.at(fixes.times_ns)[0], axis=1)
    fixes.position_itrf_m[120:150] += (60, -80, 30)
    diagnosis = diagnose(fixes, truth, low_degree_fit)
    assert sizes(diagnosis)["truth_mismatch"] == pytest.approx(np.sqrt(np.mean(apart_m**2)), rel=0.01)
    assert (established(diagnosis).keys() - {"truth_mismatch"}, sizes(diagnosis)["episode"]) == ({"episode"}, 30)


@pytest.mark.slow
def test_seconds_against_another_orbit_name_no_mix_up():
    fixes, truth = another_phase(7600)
    finding = of_kind(
        diagnose(replace(fixes, times_ns=fixes.times_ns + 18 * SECOND_NS), truth, low_degree_fit), "leap_seconds"
    )
    assert finding.value == 19
    assert "does not show which mix-up" in finding.message


def test_an_orbit_shifted_by_just_the_leap_count_is_established_beside_a_wander(example):
    times_ns = START_NS + np.arange(900, 2700, 3) * SECOND_NS
    position_m = rotate_about_pole(example[1].at(times_ns)[0], np.full(600, -18 * EARTH_SPIN_RAD_S))
    position_m += np.random.default_rng(0).normal(np.outer(np.sin(np.arange(600) / 50), [20, -15, 10]))
    diagnosis = diagnose(Fixes(times_ns + 18 * SECOND_NS, np.ones(600, bool), position_m), example[1], no_fit)
    assert established(diagnosis) == pytest.approx({"leap_seconds": 18, "frame_rotation": 270.7}, rel=0.01)


def test_an_error_that_no_orbit_follows_is_not_blamed_on_the_truth(recording, diagnosed):
    swaying = recording.moved(lambda elapsed_s, position_m: position_m + 80 * np.sin(elapsed_s / 250)[:, None])
    diagnosis = diagnosed(swaying)
    assert established(diagnosis) == {}
    assert diagnosis.unexamined["truth_mismatch"].startswith("another orbit could hide in the ")


def test_causes_are_sought_in_each_run(recording, diagnosed):
    first, second = recording.part(0, 1500).late(0.009), recording.part(0, 1200).with_geoid()
    diagnosis = diagnosed(replace(recording, epochs=first.epochs + second.epochs), correct=["time_offset"])
    by_run = {each.kind: each.details.get("run") for each in diagnosis.findings if each.kind != "outage"}
    assert by_run == {"time_offset": 1, "geoid_height": 2, "several_runs": None}
    assert established(diagnosis)["time_offset"] == pytest.approx(0.009, rel=0.01)
    assert "radial_bias" not in diagnosis.unexamined
    assert diagnosis.budget.unexplained_m < 1.1 * RECEIVER_RMS_M
    on_the_second = diagnosis.fixes.times_ns % SECOND_NS == 0
    assert (on_the_second[:1500].any(), on_the_second[1500:].all()) == (False, True)


@pytest.mark.slow
def test_a_kind_that_one_run_cannot_show_is_not_examined(recording, diagnosed):
    looped = replace(recording, epochs=recording.epochs[:900] + recording.epochs[:12])
    assert diagnosed(looped).unexamined["coarse_track"] == "in run 2, it takes 30 fixes, and there are 12"
    assert "coarse_track" not in diagnosed(looped, correct=["several_runs"]).unexamined


@pytest.mark.slow
def test_a_run_of_another_scenario_is_left_out_of_the_budget(recording, diagnosed):
    elsewhere = recording.part(0, 300).edit(
        lambda at: replace(at, lat_deg=-at.lat_deg, utc=at.utc + timedelta(seconds=5))
    )
    diagnosis = diagnosed(replace(recording, epochs=recording.epochs[:900] + elsewhere.epochs))
    assert diagnosis.budget.shares[0].cause.kind == "several_runs"
    assert diagnosis.budget.unexplained_m < 1.1 * RECEIVER_RMS_M
    assert diagnosis.unexamined["time_offset"].startswith("in run 2, ")


def test_against_an_aligned_truth_an_offset_may_be_in_either_run(recording, diagnosed):
    runs = replace(recording, epochs=recording.epochs[:300] + recording.part(0, 200).late(18).epochs)
    assert "aligned to run 1" in of_kind(diagnosed(runs, signal=Signal(aligned=True)), "leap_seconds").message

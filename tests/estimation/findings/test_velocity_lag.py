"""Old velocities, the errors that look like them, and the velocity budget."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hil
from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context, ReferenceComparison
from estimation.findings.corrected_fits import CorrectedFits
from estimation.findings.diagnosis import diagnose
from estimation.findings.residuals import residuals_of
from estimation.findings.velocity.velocity_budget import velocity_budget
from estimation.findings.velocity.velocity_lag import detect_velocity_lag, why_no_velocity_test
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from estimation.signal_span import Signal
from tests.support.faults import no_fit
from tests.support.velocity_faults import (
    as_speed_and_course,
    car,
    differenced,
    in_orbit,
    logged,
    near_the_ground,
    plus,
    positions_only,
    radial,
    rocket,
    wander,
)
from tracks.times import SECOND_NS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MOTIONS = {"orbit": lambda: in_orbit(900), "car": car, "rocket": rocket}


def compared(fixes, truth, *causes):
    """The context of fixes that are compared with this truth as they stand."""
    rows, is_high = np.flatnonzero(fixes.valid), np.linalg.norm(truth.position_m[0]) > 6.5e6
    comparison = ReferenceComparison(fixes, truth, residuals_of(fixes, rows, truth), True, time_resolution_s=0.03)
    fits = CorrectedFits(fixes, no_fit)
    return Context(fixes, truth, Signal(), fits, SECOND_NS, rows, rows, causes, is_high, comparison=comparison)


def lag_of(fixes, truth, *causes):
    found = detect_velocity_lag(compared(fixes, truth, *causes))
    return found[0].findings[0] if found else None


def lag_in(diagnosis):
    return next((finding for finding in diagnosis.findings if finding.kind == "velocity_lag"), None)


def assert_lag(finding, age_s, share=1.0):
    assert finding.confidence == "established"
    assert (finding.value, finding.details["share"]) == pytest.approx((age_s, share), rel=0.1)


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize(("age_s", "share"), [(0.05, 1), (0.5, 1), (-0.2, 1), (5, 1), (1, 0.9), (-2, 0.5)])
def test_age_and_share_are_measured(motion, age_s, share):
    track = MOTIONS[motion]()
    assert_lag(lag_of(logged(track, age_s, share), positions_only(track, digits=2)), age_s, share)


@pytest.mark.parametrize(("age_s", "share"), [(0.7, 0.1), (0.7, 0.02), (0.03, 0.4)])
def test_a_share_is_measured_when_it_is_small_or_overlaps_the_noise(age_s, share):
    assert_lag(lag_of(logged(in_orbit(900), age_s, share), in_orbit(900)), age_s, share)


def test_a_few_stale_fixes_are_found_beside_a_bias_of_the_fresh_ones():
    fixes = logged(in_orbit(900), 0.7, 0.02, noise_m_s=0.003)
    assert_lag(lag_of(plus(fixes, 0.02 * radial(fixes)), in_orbit(900)), 0.7, 0.02)


def test_milliseconds_show_on_an_eccentric_orbit():
    track = in_orbit(3600, 28.5, 0.3)
    assert_lag(lag_of(logged(track, 0.004, noise_m_s=0.01, step_s=2), track), 0.004)


def test_a_lag_within_the_noise_is_called_a_mean():
    finding = lag_of(logged(in_orbit(900), 0.03, noise_m_s=0.1, step_s=0.5), in_orbit(900))
    assert "older than the position on average" in finding.message


def test_a_velocity_that_is_held_for_ten_fixes_has_a_range_of_ages_and_each_is_corrected():
    track = in_orbit(900)
    diagnosis = diagnose(logged(track, lambda row: row % 10 * 0.1, step_s=0.25), track, no_fit)
    assert_lag(lag_in(diagnosis), 0.5, 0.9)
    assert lag_in(diagnosis).details["age_range_s"] == pytest.approx([0.1, 0.9], abs=0.03)
    assert diagnosis.velocity_budget.unexplained_m_s < 0.08


@pytest.mark.parametrize(("motion", "step_s"), [("orbit", 1), ("car", 0.1)])
def test_a_difference_of_positions_is_named(motion, step_s):
    track = MOTIONS[motion]()
    finding = lag_of(differenced(logged(track, step_s=step_s)), track)
    assert_lag(finding, step_s / 2)
    assert finding.details["explanation"] == "position_difference"


def test_half_an_epoch_is_not_called_a_difference_where_exact_positions_cannot_show_it():
    fixes = logged(in_orbit(900), 0.5)
    fixes = replace(fixes, position_itrf_m=in_orbit(900).at(fixes.times_ns)[0])
    assert "explanation" not in lag_of(fixes, in_orbit(900)).details


@pytest.mark.parametrize("motion", MOTIONS)
def test_speed_and_course_of_the_epoch_before_are_found_and_cannot_be_corrected(motion):
    track = MOTIONS[motion]()
    (cause,) = detect_velocity_lag(compared(as_speed_and_course(logged(track), rows_late=1), track))
    assert_lag(cause.findings[0], 1.0)
    assert not cause.correctable and "cannot be corrected" in cause.findings[0].remedy


def test_speed_and_course_of_an_old_vector_are_found():
    assert_lag(lag_of(as_speed_and_course(logged(in_orbit(900), 2.0)), in_orbit(900)), 2.0)


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("cut", [np.round, np.floor])
def test_the_digits_of_the_course_are_no_lag(motion, cut):
    track = MOTIONS[motion]()
    assert lag_of(as_speed_and_course(logged(track), course_digits=1, cut=cut), track) is None


def other_errors(fixes, seed):
    random, velocity_m_s = np.random.default_rng(seed), fixes.velocity_itrf_m_s
    size_m_s, some = 10 ** random.uniform(-1.5, 0.8), random.random((len(fixes), 1)) < 0.1
    per_speed = size_m_s / np.linalg.norm(velocity_m_s, axis=1).max()
    return {
        "none": 0.0,
        "inertial": np.cross([0, 0, 7.292115e-5], fixes.position_itrf_m),
        "radial": size_m_s * radial(fixes) * random.choice([-1, 1]),
        "constant": size_m_s * random.normal(size=3),
        "scale": per_speed * velocity_m_s,
        "rotation": per_speed * np.cross(random.normal(size=3), velocity_m_s),
        "slow": wander(fixes, size_m_s, 10 ** random.uniform(0.5, 3.5), seed),
        "wild": some * random.normal(size=(len(fixes), 3)) * 30,
        "wild upwards": some * radial(fixes) * random.exponential(5, some.shape),
        "zeroed": -velocity_m_s * some,
    }


@pytest.mark.parametrize("motion", MOTIONS)
def test_other_errors_of_velocity_give_no_lag(motion):
    track = MOTIONS[motion]()
    fixes = logged(track)
    assert [name for name, error_m_s in other_errors(fixes, 0).items() if lag_of(plus(fixes, error_m_s), track)] == []


@pytest.mark.slow
def test_other_errors_are_never_established_as_a_lag():
    tracks = [in_orbit(90), in_orbit(300, 51.6), in_orbit(900, 0.0), in_orbit(900), car(90), rocket()]
    for seed in range(42):
        track = tracks[seed % len(tracks)]
        fixes = logged(track, noise_m_s=[0.005, 0.03, 0.2, 0.03, 0.01][seed % 5], seed=seed)
        for name, error_m_s in other_errors(fixes, seed).items():
            finding = lag_of(plus(fixes, error_m_s), track)
            assert finding is None or finding.confidence == "possible", (seed, name)


def test_a_lag_that_begins_in_mid_run_is_established():
    assert_lag(lag_of(logged(in_orbit(900), lambda row: 0.5 * (row >= 600)), in_orbit(900)), 0.5, 1 / 3)


def test_on_the_equator_a_lag_cannot_be_told_from_a_radial_bias_and_stays_unexplained():
    track = in_orbit(900, 0.0)
    diagnosis = diagnose(logged(track, 0.5), track, no_fit)
    assert lag_in(diagnosis).details["cannot_tell_from"] == ["radial_velocity_bias"]
    assert diagnosis.velocity_budget.unexplained_m_s == pytest.approx(diagnosis.velocity_budget.total_m_s)


def test_a_cars_small_lag_cannot_be_told_from_a_time_offset():
    assert lag_of(logged(car(), 0.02), car()).details["cannot_tell_from"] == ["time_offset"]


def test_a_truth_that_runs_ahead_on_the_same_orbit_is_no_lag():
    track = in_orbit(900)
    assert lag_of(logged(track), replace(track, times_ns=track.times_ns - SECOND_NS // 10)) is None


def test_a_coast_is_no_lag():
    fixes = logged(in_orbit(900))
    position_m, velocity_m_s = fixes.position_itrf_m.copy(), fixes.velocity_itrf_m_s.copy()
    for first in range(100, 900, 100):
        position_m[first : first + 4] = position_m[first] + np.arange(4)[:, None] * velocity_m_s[first]
        velocity_m_s[first : first + 4] = velocity_m_s[first]
    assert lag_of(replace(fixes, position_itrf_m=position_m, velocity_itrf_m_s=velocity_m_s), in_orbit(900)) is None


@pytest.mark.parametrize("as_played", [False, True])
def test_old_velocities_in_the_truth_are_not_blamed_on_the_receiver(as_played):
    track = in_orbit(900)
    old_m_s = track.at(np.maximum(track.times_ns - SECOND_NS // 2, track.start_ns))[1]
    truth = replace(track, velocity_m_s=old_m_s, exact_velocity=False)
    assert lag_of(logged(track, 0.5 * as_played), truth) is None


def test_a_lagging_filter_is_named_as_the_same_cause():
    of_filter = Cause((Finding("filter_lag", 13.0, "The positions lag."),))
    assert "same navigation filter" in lag_of(logged(in_orbit(900), 1.8), in_orbit(900), of_filter).message


@pytest.mark.parametrize("speed_m_s", [0.0, 30.0])
def test_rest_and_uniform_motion_are_not_examined(speed_m_s):
    track = near_the_ground(300, lambda _: (speed_m_s, speed_m_s / 7, 0.0))
    context = compared(logged(track, 0.5), positions_only(track, digits=2))
    assert detect_velocity_lag(context) == []
    assert why_no_velocity_test(context) == "the receiver hardly accelerates"


def test_the_kind_is_examined_only_where_half_a_second_would_show():
    track = in_orbit(900)
    fixes = logged(track)
    assert why_no_velocity_test(compared(fixes, track)) is None
    assert "would hide" in why_no_velocity_test(compared(plus(fixes, other_errors(fixes, 0)["inertial"]), track))
    assert "would hide" in why_no_velocity_test(compared(as_speed_and_course(fixes, course_digits=0), track))
    assert "fewer than" in why_no_velocity_test(compared(fixes.select(slice(10)), track))
    assert "no velocity" in why_no_velocity_test(compared(replace(fixes, velocity_itrf_m_s=None), track))


def test_a_time_offset_is_no_lag_and_has_its_share_of_the_budget():
    track = in_orbit(900)
    fixes = logged(track)
    diagnosis = diagnose(replace(fixes, times_ns=fixes.times_ns + SECOND_NS // 5), track, no_fit)
    assert lag_in(diagnosis) is None and "velocity_lag" not in diagnosis.unexamined
    (share,) = diagnosis.velocity_budget.shares
    assert share.cause.kind == "time_offset"
    assert (share.explains_m_s, share.remaining_m_s) == pytest.approx((0.2 * 8.6, 0.03 * 6**0.5), rel=0.05)


def test_a_lag_and_a_time_offset_are_told_apart():
    track = in_orbit(900)
    fixes = logged(track, 0.5)
    diagnosis = diagnose(replace(fixes, times_ns=fixes.times_ns + SECOND_NS // 5), track, no_fit)
    assert_lag(lag_in(diagnosis), 0.5)
    budget = diagnosis.velocity_budget
    assert budget.total_m_s == pytest.approx(0.7 * 8.6, rel=0.02)
    assert [share.cause.kind for share in budget.shares] == ["velocity_lag", "time_offset"]
    assert [share.remaining_m_s for share in budget.shares] == pytest.approx([0.2 * 8.6, 0.5 * 8.6], rel=0.02)


def test_a_position_that_is_late_alone_is_said_to_be():
    track = in_orbit(900)
    fixes = logged(track, -0.2)
    diagnosis = diagnose(replace(fixes, times_ns=fixes.times_ns + SECOND_NS // 5), track, no_fit)
    assert "the velocity fits its tag" in lag_in(diagnosis).message


def test_with_no_truth_the_fit_shows_the_lag_and_it_is_corrected():
    track, fitter = in_orbit(900), cache(lambda fixes: fit_fixes(fixes, FitSettings()))
    diagnosis = diagnose(logged(track, 0.7, 0.2), None, fitter, correct=["velocity_lag"])
    assert_lag(lag_in(diagnosis), 0.7, 0.2)
    assert diagnosis.velocity_budget.reference == "fit"
    assert np.abs(diagnosis.fixes.velocity_itrf_m_s - track.at(diagnosis.fixes.times_ns)[1]).max() < 0.3


def test_every_fix_of_a_long_log_is_corrected():
    track = in_orbit(900)
    diagnosis = diagnose(logged(track, 0.4, 0.05, step_s=0.1), track, no_fit)
    assert lag_in(diagnosis).details["share"] == pytest.approx(0.05, rel=0.01)
    assert diagnosis.velocity_budget.unexplained_error_m_s.max() < 0.4


def test_the_budget_leaves_out_excluded_fixes_and_causes_that_change_no_velocity():
    track = in_orbit(900)
    fixes = logged(track)
    bad = np.arange(len(fixes)) % 100 == 0
    causes = (
        Cause((Finding("frozen_fixes", 9, "Frozen."),), excluded=bad),
        Cause((Finding("radial_bias", 3.0, "High."),), height_bias_m=3.0),
    )
    budget = velocity_budget(compared(plus(fixes, 50 * bad[:, None] * radial(fixes)), track, *causes), [])
    assert [(share.cause.kind, round(share.explains_m_s)) for share in budget.shares] == [("frozen_fixes", 5)]
    assert budget.unexplained_m_s < 0.08


@pytest.mark.parametrize("seed", range(12))
def test_a_jumble_of_epochs_does_no_harm(seed):
    random, track = np.random.default_rng(seed), [in_orbit(90), rocket()][seed % 2]
    fixes = logged(track, 0.5, random.choice([0.3, 1.0]), noise_m_s=random.choice([0.0, 0.03]))
    velocity_m_s = fixes.velocity_itrf_m_s * random.choice([1, 1, 1, 1, 1, 1, 0, np.nan, 1e9], (len(fixes), 1))
    rows = random.integers(0, random.choice([1, 30, len(fixes)]), len(fixes))
    jumble = replace(fixes, times_ns=fixes.times_ns[rows], position_itrf_m=fixes.position_itrf_m[rows])
    jumble = replace(jumble, velocity_itrf_m_s=velocity_m_s[rows])
    context = compared(jumble if seed % 3 else as_speed_and_course(jumble), track)
    assert all(cause.findings[0].value == pytest.approx(0.5, rel=0.1) for cause in detect_velocity_lag(context))
    why_no_velocity_test(context)


@pytest.mark.slow
def test_limits_and_the_report_reach_the_budget(tmp_path):
    limits = ["velocity_budget.total_m_s<=1", "velocity_budget.corrected_m_s<=0.1", "findings.velocity_lag.count<=0"]
    fixes, track = logged(in_orbit(900), 0.5), in_orbit(900)
    result = hil.analyze(fixes, track, correct=["velocity_lag"], limits=limits, output=tmp_path)
    assert [limit["passed"] for limit in result["limits"]] == [False, True, False]
    assert [cause["kind"] for cause in result["velocity_budget"]["causes"]] == ["velocity_lag"]
    assert "Velocity budget" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / "velocity_budget.png").exists()


def test_the_examples_nmea_has_no_lag_and_no_budget(leo):
    diagnosis = diagnose(hil.read_fixes(leo / "gnss-sdr_leo.nmea"), hil.read_track(leo / "truth.csv"), no_fit)
    assert lag_in(diagnosis) is None and diagnosis.velocity_budget is None


@pytest.mark.slow
@pytest.mark.parametrize("with_truth", [True, False])
def test_a_real_receiver_with_some_stale_velocities(sample, with_truth):
    truth = {"truth": sample("../cases/diagnosis/delfi_as_played.csv"), "start": "2022-01-01T00:00:00 GPS"}
    result = hil.analyze(sample("../cases/diagnosis/skytraq_a8_mask0.log.gz"), **(truth if with_truth else {}))
    (finding,) = (finding for finding in result["findings"] if finding["kind"] == "velocity_lag")
    assert finding["confidence"] == "established"
    assert (finding["value"], finding["details"]["share"]) == pytest.approx((0.757, 180 / 2236), rel=0.02)
    assert result["velocity_budget"]["unexplained_m_s"] < 0.12 < 2.2 < result["velocity_budget"]["total_m_s"]

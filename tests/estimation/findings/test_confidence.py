"""A cause is stated as fact only where its rivals are ruled out."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.findings.diagnosis import diagnose
from hil.inputs import read_track
from tests.support.clean_runs import START_NS, fixes_along, orbit
from tests.support.faults import along_orbit_axes, established, no_fit, sizes
from tracks.fixes import Fixes, Resolution
from tracks.times import SECOND_NS
from tracks.track import Track

RECEIVER_RMS_M = 1.249  # examples/leo/SOURCES.md


def only(diagnosis):
    (finding,) = (each for each in diagnosis.findings if each.kind != "outage")
    return finding


@pytest.mark.parametrize(
    ("arm_m", "kind"), [((0, 1, 0), "time_offset"), ((1, 0, 0), "radial_bias"), ((-2.5, 0, 0), "radial_bias")]
)
def test_a_lever_arm_along_the_track_or_the_radius_is_only_a_possibility(recording, diagnosed, arm_m, kind):
    diagnosis = diagnosed(recording.moved(along_orbit_axes(recording, lambda _: arm_m)))
    finding = only(diagnosis)
    assert (finding.kind, finding.confidence, finding.explains_m) == (kind, "possible", None)
    assert "lever_arm" in finding.details["cannot_tell_from"]
    assert finding.message.startswith("Possibly the ")
    assert "antenna offset" in finding.remedy
    assert diagnosis.unexamined["lever_arm"] == f"these data cannot tell it from the possible {kind}"
    assert diagnosis.budget.shares == ()
    assert diagnosis.budget.unexplained_m == diagnosis.budget.total_m


@pytest.mark.parametrize("arm_m", [(0, 0, 1), (1, -1, 1.5)])
def test_a_lever_arm_across_the_track_is_established(recording, diagnosed, arm_m):
    diagnosis = diagnosed(recording.moved(along_orbit_axes(recording, lambda _: arm_m)))
    assert established(diagnosis) == pytest.approx({"lever_arm": np.linalg.norm(arm_m)}, rel=0.1)
    assert only(diagnosis).details["offset_rsw_m"] == pytest.approx(arm_m, abs=0.1)
    assert diagnosis.budget.unexplained_m == pytest.approx(RECEIVER_RMS_M, rel=0.01)


def test_an_offset_too_long_for_an_antenna_is_no_lever_arm(recording, diagnosed):
    assert sizes(diagnosed(recording.moved(along_orbit_axes(recording, lambda _: (0, 0, 8))))) == {}


def test_a_lever_arm_is_not_examined_in_a_run_too_short_to_show_one(recording, diagnosed):
    assert diagnosed(recording.part(0, 120)).unexamined["lever_arm"] == "an arm of 3 m could hide in these errors"
    assert "lever_arm" not in diagnosed(recording.part(0, 900)).unexamined


def test_a_longer_run_establishes_what_a_short_one_leaves_possible(recording, diagnosed):
    raised = recording.raised(6)
    short = only(diagnosed(raised.part(0, 120)))
    assert (short.kind, short.confidence) == ("radial_bias", "possible")
    assert "slow_wander" in short.details["cannot_tell_from"]
    assert "A longer run" in short.remedy
    assert established(diagnosed(raised)) == pytest.approx({"radial_bias": 6}, rel=0.02)


def test_two_minutes_establish_an_offset_of_nine_milliseconds(recording, diagnosed):
    assert established(diagnosed(recording.part(0, 120).late(0.009))) == pytest.approx({"time_offset": 0.009}, rel=0.01)


def test_an_offset_that_changes_between_parts_of_the_run_is_not_established(recording, diagnosed):
    fading = along_orbit_axes(recording, lambda elapsed_s: (6 * elapsed_s / 3600 + 0.5, 0, 0))
    finding = only(diagnosed(recording.moved(fading)))
    assert (finding.kind, finding.confidence) == ("radial_bias", "possible")
    assert "differs from one part of the run to another" in finding.evidence


def test_a_cause_that_leaves_much_is_not_established(recording, diagnosed):
    swaying = along_orbit_axes(recording, lambda elapsed_s: (0, 0, 5 * np.sin(elapsed_s / 200)))
    finding = only(diagnosed(recording.moved(swaying).late(0.002)))
    assert (finding.kind, finding.confidence) == ("time_offset", "possible")
    assert "more than the receiver's noise" in finding.evidence


def test_a_possible_cause_is_corrected_on_request_with_a_warning(recording, diagnosed):
    diagnosis = diagnosed(recording.part(0, 120).raised(6), correct=["radial_bias"])
    assert diagnosis.budget.corrected_m < 1.5 < diagnosis.budget.unexplained_m
    assert diagnosis.notes == ("radial_bias was corrected as asked, though it is only a possible cause.",)


def test_an_error_that_is_left_unsaid_widens_the_resolution_of_time(recording, diagnosed):
    arm = recording.moved(along_orbit_axes(recording, lambda _: (1, -2, 1.5)))
    assert diagnosed(arm).time_resolution_s == pytest.approx(2 / 7690, rel=0.1)


@pytest.mark.parametrize("i_deg", [0, 5])
def test_seconds_of_time_and_a_rotation_that_cancel_are_no_causes(i_deg):
    truth = orbit(150, i_deg=i_deg, angles_rad=(0, 0, 1.5))
    fixes = fixes_along(truth, range_noise_m=0.3)
    northwards_m = np.outer(np.linspace(-8, 14, len(fixes)), [0, 0, 1])
    findings = diagnose(replace(fixes, position_itrf_m=fixes.position_itrf_m + northwards_m), truth, no_fit).findings
    assert [each.kind for each in findings if each.confidence == "established" or each.kind == "leap_seconds"] == []


def test_a_jump_along_the_track_that_the_tags_do_not_show_is_a_step_only_if_it_is_round(recording, diagnosed):
    def step(size_s):
        jump = along_orbit_axes(recording, lambda elapsed_s: (0, -7690 * size_s * (elapsed_s > 900), 0))
        findings = diagnosed(recording.part(0, 1400).moved(jump)).findings
        return next(finding for finding in findings if finding.kind == "time_tag_step")

    assert (step(0.001).confidence, step(0.0014).confidence) == ("established", "possible")


@pytest.mark.parametrize("offset_m", [(3000, 2000, 0), (30e3, 40e3, 0)])
def test_a_spell_of_gross_errors_is_an_episode_and_no_steps_or_runs(recording, diagnosed, offset_m):
    def shifted(elapsed_s, position_m):
        return position_m + np.outer((elapsed_s >= 600) & (elapsed_s < 800), offset_m)

    assert sizes(diagnosed(recording.part(0, 1500).moved(shifted))) == pytest.approx({"episode": 200}, rel=0.02)


@pytest.mark.parametrize(("first", "north_m"), [(0, 183), (900, 22), (2400, -60)])
def test_an_error_of_latitude_over_two_minutes_is_no_rotation_and_no_drift(recording, diagnosed, first, north_m):
    northward = recording.part(first, first + 120).edit(lambda at: replace(at, lat_deg=at.lat_deg + north_m / 120e3))
    assert established(diagnosed(northward)) == {}


def test_a_height_that_has_no_cause_leaves_the_radial_bias_unexamined(recording, diagnosed):
    def swaying(elapsed_s):
        return 12 + 10 * np.sin(elapsed_s / 15), 15 * np.cos(elapsed_s / 20), 0

    diagnosis = diagnosed(recording.part(0, 120).moved(along_orbit_axes(recording, swaying)))
    assert sizes(diagnosis) == {}
    assert diagnosis.unexamined["radial_bias"].endswith("m of height are unexplained")


def test_a_slow_error_along_the_track_is_not_taken_for_rounded_tags(leo):
    truth = read_track(leo / "truth.csv")
    slow_s = 3e-4 * np.sin(np.arange(len(truth)) / 100)
    position_m = np.random.default_rng(0).normal(truth.position_m + truth.at(truth.times_ns)[1] * slow_s[:, None], 0.9)
    fixes = Fixes(truth.times_ns, np.ones(len(truth), bool), position_m, resolution=Resolution(time_s=0.001))
    assert established(diagnose(fixes, truth, no_fit)) == {}


def test_a_truth_on_the_polar_axis_gives_a_diagnosis():
    times_ns = START_NS + np.arange(100) * SECOND_NS
    truth = Track(times_ns, np.tile([0.0, 0.0, 7e6], (100, 1)))
    assert diagnose(fixes_along(orbit(99)), truth, no_fit).budget.total_m > 1e6
    hovering = replace(fixes_along(orbit(99)), position_itrf_m=np.random.default_rng(0).normal(truth.position_m))
    assert established(diagnose(hovering, truth, no_fit)) == {}

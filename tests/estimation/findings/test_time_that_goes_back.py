"""New runs, however short, and what only looks like one: steps of the tags, stray tags and repeated epochs."""

from functools import cache

import numpy as np
import pytest

from estimation.availability import fix_counts
from estimation.findings.breaks.discontinuities import find_discontinuities
from estimation.findings.diagnosis import survey_log
from tests.support.clean_runs import START_NS, orbit
from tracks.earth.geodetic import geodetic_to_itrf
from tracks.fixes import Fixes
from tracks.times import ROLLOVER_NS, SECOND_NS, format_time
from tracks.track import Track

STEP_S, EPOCHS = 10, 1150
TIMES_NS = START_NS + np.arange(EPOCHS) * STEP_S * SECOND_NS
ORBITS = {"polar": {}, "equatorial": {"i_deg": 0}, "geostationary": {"i_deg": 0, "height_km": 35_786}}
PLACES = [*ORBITS, "site", "road"]
ROWS = np.arange(200)


@cache
def positions_m(place):
    if place in ORBITS:
        true_m = orbit(EPOCHS * STEP_S, **ORBITS[place]).at(TIMES_NS)[0]
    else:
        true_m = geodetic_to_itrf(0.0, 0.0, 50.0) + np.outer(np.arange(EPOCHS) * STEP_S, [0, 20 * (place == "road"), 0])
    return np.random.default_rng(0).normal(true_m, 1.5)


def log(place, rows, late_s=0, invalid=(), noise_m=1.0):
    position_m = np.random.default_rng(1).normal(positions_m(place)[rows], noise_m)
    return Fixes(TIMES_NS[rows] + late_s * SECOND_NS, ~np.isin(np.arange(len(rows)), invalid), position_m)


def runs_and_steps(fixes):
    found = survey_log(fixes, None).discontinuities
    return found.run_starts, [round(step.size_ns / SECOND_NS) for step in found.steps]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("played", [60, pytest.param(EPOCHS, marks=pytest.mark.slow)])
def test_a_playback_that_loops_starts_a_run_however_few_fixes_follow(place, played):
    for count in (1, 2, 3, 12):
        assert runs_and_steps(log(place, np.r_[5:played, 5 : 5 + count])) == ([played - 5], [])
        acquiring = log(place, np.r_[5:played, 0 : 3 + count], invalid=range(played - 5, played - 2))
        assert runs_and_steps(acquiring) == ([played - 2], [])


@pytest.mark.parametrize("place", ["polar", "site"])
def test_the_last_fixes_of_an_earlier_run_are_a_run(place):
    assert runs_and_steps(log(place, np.r_[400:402, 0:200])) == ([2], [])


@pytest.mark.parametrize("place", PLACES)
def test_logs_that_overlap_are_two_runs_and_repeated_epochs_are_not(place):
    for shared, run_starts in ((1, []), (2, []), (4, [100]), (6, [100]), (50, [100])):
        assert runs_and_steps(log(place, np.r_[0:100, 100 - shared : 200], noise_m=0)) == (run_starts, [])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("stray_s", [-4000, 4000])
def test_a_stray_tag_is_no_run_and_costs_no_availability(place, stray_s):
    fixes = log(place, ROWS, stray_s * (ROWS == 100))
    assert runs_and_steps(fixes) == ([], [])
    assert fix_counts(fixes)["availability"] == 1


@pytest.mark.parametrize(
    ("place", "step_s"),
    [
        *((place, step_s) for place in ("polar", "equatorial") for step_s in (-18, -4000, 4000, -20_000)),
        *((place, -ROLLOVER_NS // SECOND_NS) for place in PLACES),
        ("road", -4000),
        ("site", -18),
    ],
)
def test_where_the_position_goes_on_the_tags_have_stepped(place, step_s):
    assert runs_and_steps(log(place, ROWS, step_s * (ROWS >= 100))) == ([], [step_s])


@pytest.mark.parametrize("place", ORBITS)
def test_an_outage_is_no_step_and_a_wrong_tag_at_either_end_is_no_run(place):
    for lost in (400, 606):
        assert runs_and_steps(log(place, np.r_[0:100, 100 + lost : 200 + lost])) == ([], [])
    if place != "geostationary":
        assert runs_and_steps(log(place, ROWS, 4000 * (ROWS == 0) - 4000 * (ROWS == 199))) == ([], [])


def test_an_update_of_the_leap_count_among_poor_fixes_is_a_step():
    fixes = log("polar", ROWS, -18 * (ROWS >= 6))
    fixes.position_itrf_m[:6] *= 1.0001
    assert runs_and_steps(fixes) == ([], [-18])


@pytest.mark.parametrize(("coasted", "lost"), [(6, 70), (12, 3), (60, 10)])
def test_a_coast_that_ends_in_an_outage_is_no_run(coasted, lost):
    fixes = log("polar", np.r_[0 : 100 + coasted, 100 + coasted + lost : 300])
    position_m = fixes.position_itrf_m
    position_m[100 : 100 + coasted] = position_m[99] + np.outer(1 + np.arange(coasted), position_m[99] - position_m[98])
    assert runs_and_steps(fixes) == ([], [])
    position_m[100 + coasted :] = positions_m("equatorial")[100 + coasted + lost : 300]
    assert runs_and_steps(fixes) == ([100 + coasted], [])


@pytest.mark.parametrize("late_s", [0, -2])
def test_fixes_that_converge_from_far_along_the_orbit_are_no_step(late_s):
    times_ns = START_NS + np.r_[0:600, 700:1300] * SECOND_NS
    position_m, velocity_m_s = orbit(1300).at(times_ns)
    position_m[600:] += 5 * np.exp(-np.arange(600) / 30)[:, None] * velocity_m_s[600:]
    times_ns[600:] += late_s * SECOND_NS
    runs, steps = runs_and_steps(Fixes(times_ns, np.ones(1200, bool), np.random.default_rng(0).normal(position_m)))
    assert (runs, len(steps)) == ([], int(late_s != 0))


def test_a_burn_within_an_outage_is_no_run_if_the_truth_has_it():
    true_m = positions_m("polar")[:300].copy()
    true_m[120:] *= 1 + 2e-4 * np.arange(180)[:, None]
    rows = np.r_[0:100, 160:300]
    for truth_m, run_starts in ((true_m, []), (positions_m("polar")[:300], [160])):
        truth = Track(TIMES_NS[:300], truth_m, None, "itrf")
        found = find_discontinuities(rows, TIMES_NS[rows], true_m[rows], None, STEP_S * SECOND_NS, truth)
        assert found.run_starts == run_starts


def test_an_outage_of_a_rocket_under_thrust_is_no_run():
    elapsed_s = np.r_[0:100, 160:260]
    burnt_s = np.minimum(elapsed_s, 115)  # the speed peaks within the outage
    by_thrust_m = np.outer(burnt_s * (elapsed_s - burnt_s / 2), [30, 15, 0])
    position_m = geodetic_to_itrf(0.0, 0.0, 100e3) + by_thrust_m - np.outer(elapsed_s**2 / 2, [9, 0, 0])
    for apart_m, run_starts in ((0, []), (500e3, [100])):
        position_m[100:, 2] += apart_m
        found = find_discontinuities(ROWS, START_NS + elapsed_s * SECOND_NS, position_m, None, SECOND_NS)
        assert (found.run_starts, found.steps) == (run_starts, [])


def test_the_span_is_from_the_earliest_fix_to_the_latest():
    counts = fix_counts(log("site", np.r_[5:EPOCHS, 3:9]))
    assert (counts["first_utc"], counts["last_utc"]) == (format_time(TIMES_NS[3]), format_time(TIMES_NS[-1]))
    assert counts["availability"] == 1

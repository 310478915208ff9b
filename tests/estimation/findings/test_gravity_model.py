"""A track made with a low gravity degree is named as such, and other errors that a fit leaves are not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sgp4.api import WGS72, Satrec

import hil
from estimation.fit import low_degree
from estimation.fit.batch import fit_fixes
from estimation.fit.gravity_trials import Field
from estimation.fit.settings import FitSettings
from hil.analysis.fit_options import FitOptions
from hil.analysis.pipeline import AnalysisRequest, analyse
from hil.cli.analysis_summary import analysis_lines
from hil.inputs import read_fixes
from tests.support.orbit_fixes import START_NS, noisy_fixes, true_orbit
from tests.support.propagation_setups import example_setup, only
from tracks.engines.propagation import propagate_orbit
from tracks.engines.sgp4_engine import element_set_track
from tracks.settings.dynamics import Forces, Manoeuvre
from tracks.times import SECOND_NS
from tracks.track import Track

FULL = Forces(solid_tides=True)


def low_degree_outcome(fit):
    search = low_degree.search_low_degrees(fit)
    return search.outcome if search else None


def simple_track(degree, order=None, duration_s=2400, **elements):
    return true_orbit(duration_s, only(gravity_degree=degree, gravity_order=order), **elements)


def analysed(fixes, truth=None, **options):
    """The truth comes with no sidecar."""
    request = AnalysisRequest(fit_options=FitOptions(**options))
    return analyse(fixes, truth and replace(truth, model=None), request=request).result


def found(result):
    return next((finding for finding in result["findings"] if finding["kind"] == "gravity_model"), None)


def named(result):
    finding = found(result)
    return finding and (finding["confidence"], finding["value"], finding["details"]["order"])


def moved(fixes, error_m):
    return replace(fixes, position_itrf_m=fixes.position_itrf_m + error_m)


@pytest.mark.parametrize(
    ("degree", "order", "duration_s"),
    [
        (0, 0, 2400),
        (2, 0, 2400),
        (8, 8, 3600),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(0, 0, 90), (2, 0, 14_400), (4, 0, 7200), (2, 2, 3600), (20, 20, 10_800)]
        ),
    ],
)
def test_the_field_is_named_and_leaves_the_noise(degree, order, duration_s):
    result = analysed(noisy_fixes(simple_track(degree, order, duration_s), duration_s / 900, 0.5))
    assert named(result) == ("established", degree, order)
    assert found(result)["details"]["residual_rms_m"] == pytest.approx(0.5 * 3**0.5, rel=0.1)


@pytest.mark.slow
def test_a_point_mass_is_followed_to_the_noise_from_a_fit_that_is_kilometres_off():
    fit = fit_fixes(noisy_fixes(simple_track(0, duration_s=43_200), 48, 0.5), FitSettings())
    outcome = low_degree_outcome(fit)
    assert fit.rms_3d_m > 10_000 and outcome.degree == 0
    assert outcome.rms_3d_m == pytest.approx(0.5 * 3**0.5, rel=0.1)


def test_the_warning_and_the_terminal_give_the_degree_and_its_flag_works():
    fixes = noisy_fixes(simple_track(2, duration_s=3600), 5)
    result = analysed(fixes)
    said = [result["warnings"][0], "\n".join(analysis_lines(result))]
    assert not result["fit"]["follows_orbit"]
    for text in said:
        assert "follow an orbit with gravity to degree and order 2" in text and "with --degree 2" in text
        assert "do not follow" not in text.lower()
    assert found(result)["explains_m"] == pytest.approx(result["fit"]["rms_3d_m"], rel=0.01)
    assert result["budget"]["unexplained_m"] == pytest.approx(3**0.5, rel=0.1)
    again = analysed(fixes, degree=2)
    assert again["fit"]["follows_orbit"] and not found(again) and again["checks"]["gravity_model"]["examined"]


def test_the_flags_for_j2_alone_fit_it():
    fixes = noisy_fixes(simple_track(2, 0), 5)
    assert found(analysed(fixes))["details"]["fit_with"] == "--degree 2 --order 0"
    assert analysed(fixes, degree=2, order=0)["fit"]["rms_3d_m"] < 2.5


def test_a_truth_settles_a_degree_that_noisy_fixes_leave_open_and_is_no_error():
    track = simple_track(4, 0)
    fixes = noisy_fixes(track, 5, correlation_s=120)
    alone, with_truth = found(analysed(fixes)), analysed(fixes, track)
    assert alone["confidence"] == "possible" and "neighbouring_degree" in alone["details"]["cannot_tell_from"]
    assert alone["explains_m"] is None
    assert named(with_truth) == ("established", 4, 0) and found(with_truth)["explains_m"] is None


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "expected"), [(7, ("established", 7, 0)), (12, ("established", 12, 0)), (70, None)])
def test_a_zonal_field_is_not_named_as_one_of_another_degree(degree, expected):
    track = simple_track(degree, 0, 3600)
    assert named(analysed(noisy_fixes(track, 5), track)) == expected


@pytest.mark.slow
def test_a_field_that_lacks_an_order_is_not_established_as_the_square_one():
    finding = found(analysed(noisy_fixes(simple_track(4, 3, 3600), 1)))
    assert finding["confidence"] == "possible" and "degree 4 and order 3" in finding["evidence"]


@pytest.mark.slow
def test_a_fit_of_the_right_degree_and_too_low_an_order_is_told_so():
    finding = found(analysed(noisy_fixes(simple_track(4), 5), degree=4, order=0))
    assert "the fit's degree 4 and order 0 leaves" in finding["message"]


def test_a_truth_of_low_degree_that_was_not_played_names_nothing():
    fixes = noisy_fixes(true_orbit(2400, FULL), 5, correlation_s=300)
    assert not found(analysed(fixes, simple_track(2, 0)))
    assert not found(analysed(fixes, degree=4))  # degree 20 fits better than 4, and is no more right


def test_a_textbook_integration_of_j2_about_the_inertial_axis():
    def rates(_, state):
        position, radius = state[:3], np.linalg.norm(state[:3])
        bulge = 1.5 * 1.08263e-3 * (6378137 / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
        return np.r_[state[3:], -3.986004418e14 * position / radius**3 * (1 + bulge)]

    seconds = np.arange(0, 3601, 10)
    states = solve_ivp(rates, (0, 3600), [6.9e6, 0, 0, 0, 4700, 5970], "DOP853", seconds, rtol=1e-12, atol=1e-6).y.T
    result = analysed(noisy_fixes(Track(START_NS + seconds * SECOND_NS, states[:, :3], states[:, 3:], "gcrf"), 5))
    assert named(result) == ("established", 2, 0) and "z axis of J2000" in found(result)["message"]


@pytest.mark.parametrize("duration_s", [3600, *(pytest.param(each, marks=pytest.mark.slow) for each in (1500, 7200))])
def test_an_element_set_is_not_taken_for_j2(duration_s):
    element_set = Satrec()
    element_set.sgp4init(WGS72, "i", 1, 26298.0, 2e-4, 0.0, 0.0, 1e-3, 0.5, 0.9, 2.0, 0.0664, 1.0)
    track = element_set_track(element_set, START_NS + np.arange(0, duration_s + 1, 10) * SECOND_NS)
    assert not found(analysed(noisy_fixes(track, 5)))


def test_outliers_and_a_gap_leave_the_outcome_and_its_residuals_right():
    fixes = noisy_fixes(simple_track(2), 4)
    error_m = np.zeros((len(fixes), 3))
    error_m[::25] = 25.0  # under the threshold of a fit in the wrong field
    fixes = replace(moved(fixes, error_m), valid=np.abs(np.arange(len(fixes)) - 260) > 60)
    outcome = low_degree_outcome(fit_fixes(fixes, FitSettings()))
    assert outcome.field == Field(2, 2) and outcome.rms_3d_m == pytest.approx(3**0.5, rel=0.1)
    assert np.array_equal(outcome.rows[~outcome.kept], np.flatnonzero(error_m.any(axis=1) & fixes.valid))


def test_a_fit_at_the_noise_tries_no_field(leo, monkeypatch):
    monkeypatch.delattr(low_degree, "GravityTrials")
    assert low_degree_outcome(fit_fixes(read_fixes(leo / "gnss-sdr_leo.nmea"), FitSettings())) is None


@pytest.mark.parametrize(
    ("duration_s", "elements", "options", "reason"),
    [
        (300, {}, {}, "too short"),
        (2400, {"a_km": 26_560.0}, {}, "too short"),
        (2400, {}, {"estimate": "empirical"}, "empirical"),
    ],
)
def test_data_that_cannot_show_the_field_are_not_examined(duration_s, elements, options, reason):
    result = analysed(noisy_fixes(true_orbit(duration_s, FULL, **elements), 5), **options)
    assert reason in result["checks"]["gravity_model"]["reason"]


@pytest.mark.slow
def test_other_drag_is_not_gravity_and_does_not_hide_it():
    assert not found(analysed(noisy_fixes(true_orbit(10_800, FULL, cd=30.0), 10)))
    fixes = noisy_fixes(true_orbit(10_800, Forces(gravity_degree=5), cd=30.0), 10)
    result = analysed(fixes)
    assert named(result) == ("established", 5, 5)
    assert found(result)["details"]["fit_with"] == "--degree 5 --estimate cd"
    assert found(result)["explains_m"] < 0.8 * result["fit"]["rms_3d_m"]
    assert analysed(fixes, degree=5, estimate="cd")["fit"]["rms_3d_m"] < 2


@pytest.mark.slow
def test_a_field_that_leaves_more_than_noise_is_only_possible():
    fixes = noisy_fixes(simple_track(2, duration_s=7200), 5)
    result = analysed(moved(fixes, 12 * np.sin(np.arange(len(fixes)) / 20)[:, None] * [1, 0, 0]))
    assert named(result) == ("possible", 2, 2) and "force_model" in found(result)["details"]["cannot_tell_from"]


@pytest.mark.slow
@pytest.mark.parametrize("duration_s", [600, 2400])
def test_errors_of_other_kinds_establish_no_degree(duration_s):
    random, step_s = np.random.default_rng(duration_s), duration_s / 300
    fixes = noisy_fixes(true_orbit(duration_s, FULL), step_s, 0.5)
    elapsed_s = step_s * np.arange(len(fixes))[:, None]
    lag = np.gradient(fixes.velocity_itrf_m_s, step_s, axis=0)
    trials = []
    for size_m in (3, 10, 30, 100):
        walk = random.normal(size=(len(fixes), 3)).cumsum(axis=0)
        sine = np.sin(elapsed_s / random.uniform(60, 900) + random.uniform(0, 6, 3))
        range_bias = sine * (elapsed_s > 0.4 * duration_s)
        trials += [moved(fixes, size_m * each / np.abs(each).max()) for each in (walk, sine, range_bias, lag)]
        burn = Manoeuvre(after=f"{duration_s // 2}s", dv_m_s=tuple(random.normal(size=3) * 1e-3 * size_m))
        track = propagate_orbit(example_setup(forces=FULL, manoeuvres=(burn,)), START_NS + duration_s * SECOND_NS)
        trials.append(noisy_fixes(track, step_s, 0.5))
    assert [low_degree_outcome(fit_fixes(each, FitSettings())) for each in trials] == [None] * len(trials)


@pytest.mark.slow
def test_a_real_receiver_on_a_track_of_degree_5(sample):
    assert named(hil.analyze(sample("orbits/leo_simulator_binary_hex.log"))) == ("established", 5, 5)
    log = sample("../cases/diagnosis/skytraq_3h.nmea.gz")
    as_logged, corrected = hil.analyze(log), hil.analyze(log, correct=["spherical_coordinates"])
    assert named(as_logged) == named(corrected) == ("established", 5, 5)
    assert "do not follow an orbit" in as_logged["warnings"][0]  # its coordinates still spoil that fit
    assert "Fit them with --degree 5." in corrected["warnings"][0]

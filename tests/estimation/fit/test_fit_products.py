from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import jarque_bera
from sgp4.api import Satrec

from estimation.fit.batch import fit_fixes
from estimation.fit.diagnostics import autocorrelation, correlation_times_s, normality_p, once_per_orbit
from estimation.fit.orbit_fit import sigmas_rsw_m
from estimation.fit.prediction import predict
from estimation.fit.tle_fit import fit_element_set
from estimation.fit.tle_ranking import rank_sets
from tests.support.orbit_fixes import J2_AND_AIR, J2_FIT, largest_error_m, noisy_fixes, true_orbit
from tracks.engines.sgp4_engine import element_set_track
from tracks.times import SECOND_NS

HOUR = 3600


def test_the_correlation_time_of_a_known_process_is_found_across_gaps():
    truth = true_orbit(12 * HOUR)
    fixes = noisy_fixes(truth, 5, correlation_s=100)
    fit = fit_fixes(fixes.select(np.arange(len(fixes)) % 500 > 50), J2_FIT)
    four_fifths_at_lag_0_s = 100 * (1 + np.log(0.8))
    found_s = correlation_times_s(*autocorrelation(fit.times_ns, fit.residual_rsw_m))
    assert found_s == pytest.approx([four_fifths_at_lag_0_s] * 3, rel=0.3)
    assert fit.sigma_inflation > 4


def test_a_missing_force_shows_once_per_orbit_and_noise_does_not():
    fixes = noisy_fixes(true_orbit(6 * HOUR), 30)
    assert once_per_orbit(fit_fixes(fixes, J2_FIT)).share.max() < 0.05
    without_j2 = replace(J2_FIT, forces=J2_FIT.forces.model_copy(update={"gravity_degree": 0}))
    assert once_per_orbit(fit_fixes(fixes, without_j2)).share[2] > 0.8  # the node drifts
    assert once_per_orbit(fit_fixes(fixes.select(slice(60)), J2_FIT)) is None


@pytest.mark.parametrize("draw", ["normal", "laplace"])
def test_normality_agrees_with_scipy(draw):
    values = getattr(np.random.default_rng(0), draw)(size=300)
    assert normality_p(np.arange(300) * SECOND_NS, values, 0.0) == pytest.approx(jarque_bera(values).pvalue)


def test_a_prediction_stays_within_its_growing_sigma():
    truth = true_orbit(6 * HOUR, J2_AND_AIR, cd=2.5)
    fit = fit_fixes(noisy_fixes(truth, 30).select(slice(241)), replace(J2_FIT, forces=J2_AND_AIR))
    ahead = predict(fit, 4 * HOUR * SECOND_NS)
    sigma_m = sigmas_rsw_m(ahead.track, ahead.covariances[:, :3, :3])[:, 1]
    assert (ahead.track.start_ns, ahead.track.end_ns) == (fit.track.end_ns, truth.end_ns)
    assert sigma_m[-1] > 20 * sigma_m[0]
    assert sigma_m[-1] / 5 < largest_error_m(ahead.track, truth) < 2 * sigma_m[-1]


@pytest.mark.parametrize(
    "elements",
    [{}, {"e": 0.0, "i_deg": 0.0}, {"a_km": 8600.0, "e": 0.18, "i_deg": 34.0}, {"a_km": 26_560.0, "i_deg": 55.0}],
)
def test_the_fitted_tle_as_printed_follows_the_orbit(elements):
    truth = true_orbit(24 * HOUR, **elements)
    fit = fit_fixes(noisy_fixes(truth, 120), J2_FIT)
    found = fit_element_set(fit)
    element_set = Satrec.twoline2rv(*found.lines)
    sgp4_against_j2_alone_m = 2500
    assert [len(line) for line in found.lines] == [69, 69]
    assert largest_error_m(element_set_track(element_set, truth.times_ns), truth) < sgp4_against_j2_alone_m
    assert rank_sets(fit, [element_set], "itrf")[0][0] == pytest.approx(found.rms_3d_m, rel=0.1)

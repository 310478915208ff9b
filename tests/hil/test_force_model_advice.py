"""An error of the force model is told from fixes that follow no orbit, by fitting again."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from estimation.fit.batch import fit_fixes
from estimation.fit.model_trials import fit_with_more_forces
from estimation.fit.settings import FitSettings
from tests.support.orbit_fixes import J2_AND_AIR, noisy_fixes, true_orbit
from tracks.arrays import unit
from tracks.times import seconds_since

ISS = "orbits/iss_nasa_2024-02-16.oem"
NASA = ("--mass-kg", "452886", "--area-m2", "1574.2", "--cd", "2.1")


def coast(cd):
    return noisy_fixes(true_orbit(7200, J2_AND_AIR, cd, a_km=6728.0), 60, sigma_rsw_m=0.02)


def better_fit(fixes, **settings):
    fit = fit_fixes(fixes, FitSettings(forces=J2_AND_AIR, **settings))
    assert not fit.follows_orbit
    return fit_with_more_forces(fit, fixes)


def test_a_wrong_cd_is_found():
    trial = better_fit(coast(6.0))
    assert trial.settings.estimate == ("cd",) and trial.coefficients["cd"].value == pytest.approx(6.0, rel=0.01)


@pytest.mark.slow
def test_the_trial_keeps_what_was_estimated_already():
    assert better_fit(coast(6.0), estimate=("time_offsets",)).settings.estimate == ("time_offsets", "cd")


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["thrust", "height", "step", "wave", "manoeuvre"])
def test_what_no_plausible_force_does_stays_an_alarm(fault):
    fixes = coast(2.2)
    if fault == "thrust":  # along the track, which a negative Cd would fit
        air = true_orbit(7200, J2_AND_AIR, 12.0, a_km=6728.0).resample(fixes.times_ns).in_frame("itrf")
        error_m = fixes.position_itrf_m - air.position_m
    else:
        elapsed_s = seconds_since(fixes.times_ns, fixes.times_ns[0])[:, None]
        up, ahead = unit(fixes.position_itrf_m), unit(fixes.velocity_itrf_m_s)
        angle_rad = np.maximum(elapsed_s - 3600, 0) * 1.144e-3
        error_m = {
            "height": 30 * up,
            "step": 40 * ahead * (elapsed_s > 3600),
            "wave": 20 * up * np.sin(elapsed_s / 300),
            "manoeuvre": 44 * (2 * (1 - np.cos(angle_rad)) * up + (4 * np.sin(angle_rad) - 3 * angle_rad) * ahead),
        }[fault]
    assert better_fit(replace(fixes, position_itrf_m=fixes.position_itrf_m + error_m), outlier_threshold=0) is None


@pytest.mark.slow
def test_a_coast_of_the_iss_gets_advice_that_works(cli, sample):
    command = ("fit", sample(ISS), *NASA, "--from", "2024-02-29T00:00:00Z", "--to", "2024-02-29T04:00:00Z")
    finished = cli(*command)
    assert "follow an orbit" not in (finished.out + finished.err).lower()
    again = cli(*command, "--estimate", "cd", "--json").json["fit"]
    assert f"fit them with --estimate cd, which leaves {again['rms_3d_m']:.3f} m" in finished.out
    assert again["follows_orbit"] and "better_model" not in again


@pytest.mark.slow
def test_the_reboost_of_the_iss_stays_an_alarm(sample):
    result = hil.fit_orbit(sample(ISS), from_time="2024-02-23T22:00:00Z", to_time="2024-02-24T03:00:00Z")
    assert "better_model" not in result["fit"] and "do not follow an orbit" in result["warnings"][0]

"""A TLE fitted to an orbit."""

import math
from dataclasses import dataclass

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.prediction import setup_at_end
from tracks import elements
from tracks.arrays import Floats, Times, norm, rms
from tracks.earth.frames import convert_positions, convert_states
from tracks.engines.propagation import propagate_orbit
from tracks.engines.sgp4_engine import sgp4_dates
from tracks.problems import NoResult
from tracks.times import DAY_NS, GPS_EPOCH_MJD, SECOND_NS, from_day, to_day
from tracks.track import join_tracks

UNASSIGNED_NUMBER = 99_999
_SAMPLES = 720
_SGP4_EPOCH_MJD = 33_281
_YEAR_2057_NS = (72_364 - GPS_EPOCH_MJD) * DAY_NS
_EXACT_EPOCH_NS = 108 * SECOND_NS  # 0.00125 days, which a TLE prints without rounding
_DIFFERENCE_STEPS = np.array([10.0, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6])
_BSTAR_SIGMA, _SGP4_ERROR_M, _FIX_ERROR_M = 1e-2, 1e3, 1.0
_MAX_STEP_HALVINGS = 5
_MAX_RMS_RATIO = 0.9999  # a step that lowers the RMS by less ends the iteration
_MAX_ITERATIONS = 20


@dataclass(frozen=True)
class FittedTle:
    """The two lines of a fitted element set, and how well they follow the orbit."""

    lines: tuple[str, str]
    rms_3d_m: float
    """Of the lines as printed, against the orbit from `first_ns` to `last_ns`."""
    first_ns: int
    last_ns: int


def fit_element_set(fit: OrbitFit) -> FittedTle:
    """Fit SGP4 mean elements and B*. A short arc cannot separate them, so it is first propagated to a whole day."""
    track = fit.track
    if track.start_ns >= _YEAR_2057_NS:
        raise NoResult("a TLE cannot hold a date after 2056")
    if track.end_ns - track.start_ns < 0.99 * DAY_NS:
        track = join_tracks([track, propagate_orbit(setup_at_end(fit), track.start_ns + DAY_NS)])
    times_ns = track.start_ns + np.arange(_SAMPLES) * ((track.end_ns - track.start_ns) // (_SAMPLES - 1))
    position_m, velocity_m_s = convert_states(times_ns, *track.at(times_ns), "gcrf", "teme")
    mean, epoch_days = _first_guess(track.start_ns, position_m[0], velocity_m_s[0])
    for count in (_SAMPLES // 64, _SAMPLES // 8, _SAMPLES):
        mean = _refine(mean, epoch_days, times_ns[:count], position_m[:count])
    lines = export_tle(_element_set(mean, epoch_days))
    miss_m = rms(norm(_positions_teme_m(Satrec.twoline2rv(*lines), times_ns) - position_m))
    if not math.isfinite(miss_m):
        raise NoResult("SGP4 cannot follow this orbit")
    return FittedTle(lines, miss_m, int(times_ns[0]), int(times_ns[-1]))


def nearest_sgp4_gcrf_m(fit: OrbitFit, times_ns: Times, position_gcrf_m: Floats) -> Floats | None:
    """Return the positions of the element set that best fits these, which lie near the fit; None if SGP4 fails."""
    first_ns = times_ns[:1]
    position_m, velocity_m_s = convert_states(first_ns, *fit.track.at(first_ns), "gcrf", "teme")
    try:
        mean, epoch_days = _first_guess(int(first_ns[0]), position_m[0], velocity_m_s[0])
    except NoResult:
        return None
    position_teme_m = convert_positions(times_ns, position_gcrf_m, "gcrf", "teme")
    mean = _refine(mean, epoch_days, times_ns, position_teme_m, _FIX_ERROR_M)
    nearest_m = _positions_teme_m(_element_set(mean, epoch_days), times_ns)
    return convert_positions(times_ns, nearest_m, "teme", "gcrf") if np.isfinite(nearest_m).all() else None


def _first_guess(time_ns: int, position_teme_m: Floats, velocity_teme_m_s: Floats) -> tuple[Floats, float]:
    """Return the osculating elements as mean ones, and their epoch in SGP4's days."""
    day, of_day_ns = (int(part) for part in to_day(time_ns, "utc"))
    of_day_ns -= of_day_ns % _EXACT_EPOCH_NS
    epoch_days = day + GPS_EPOCH_MJD - _SGP4_EPOCH_MJD + of_day_ns / DAY_NS
    osculating = elements.state_to_keplerian(position_teme_m, velocity_teme_m_s)
    if osculating.e >= 1:
        raise NoResult("a TLE cannot describe an orbit that is not closed")
    mean = np.r_[elements.keplerian_to_non_singular(osculating), 0.0]
    mean[5] -= elements.mean_motion_rad_s(mean[0]) * (time_ns - from_day(day, of_day_ns, "utc")) / SECOND_NS
    return mean, epoch_days


def _refine(
    mean: Floats, epoch_days: float, times_ns: Times, position_teme_m: Floats, error_m: float = _SGP4_ERROR_M
) -> Floats:
    """Take Gauss-Newton steps, halved where they do harm. A loose prior keeps B* near 0 where there is no air."""

    def misses(trial: Floats) -> Floats:
        miss_m = _positions_teme_m(_element_set(trial, epoch_days), times_ns) - position_teme_m
        return np.r_[miss_m.ravel(), trial[6] / _BSTAR_SIGMA * error_m]

    current = misses(mean)
    for _ in range(_MAX_ITERATIONS):
        jacobian = np.stack([misses(mean + change) - current for change in np.diag(_DIFFERENCE_STEPS)], axis=1)
        if not np.isfinite(jacobian).all():
            break
        step = np.linalg.lstsq(jacobian, -current)[0] * _DIFFERENCE_STEPS
        trials = (mean + step / 2**halvings for halvings in range(_MAX_STEP_HALVINGS + 1))
        better = next((trial for trial in trials if rms(misses(trial)) < _MAX_RMS_RATIO * rms(current)), None)
        if better is None:
            break
        mean, current = better, misses(better)
    return mean


def _element_set(mean: Floats, epoch_days: float) -> Satrec:
    a_m, ex, ey, i_rad, raan_rad, latitude_rad, bstar = mean.tolist()
    if i_rad < 0:
        ex, ey, i_rad, raan_rad, latitude_rad = -ex, -ey, -i_rad, raan_rad + math.pi, latitude_rad - math.pi
    argp_rad = math.atan2(ey, ex)
    motion_rad_min = 60 * float(elements.mean_motion_rad_s(abs(a_m)))
    angles_rad = argp_rad % math.tau, i_rad, (latitude_rad - argp_rad) % math.tau
    element_set = Satrec()
    element_set.sgp4init(
        *(WGS72, "i", UNASSIGNED_NUMBER, epoch_days, bstar, 0.0, 0.0),
        *(math.hypot(ex, ey), *angles_rad, motion_rad_min, raan_rad % math.tau),
    )
    return element_set


def _positions_teme_m(element_set: Satrec, times_ns: Times) -> Floats:
    errors, position_km, _ = element_set.sgp4_array(*sgp4_dates(element_set, times_ns))
    return np.where(errors[:, None], np.nan, 1000 * position_km)

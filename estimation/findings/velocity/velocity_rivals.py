"""Whether the age fitted to a log's velocities is significant, and beats the errors that could look the same."""

from typing import NamedTuple

import numpy as np

from estimation.findings.causes import up_axis
from estimation.findings.confidence import SLOW_WANDER, Rival
from estimation.findings.context import Context
from estimation.findings.residuals import median_length, robust_sigma, running_median
from estimation.findings.velocity.velocity_ages import MIN_STALE_FIXES, Ages
from estimation.findings.velocity.velocity_regression import Estimate, clipped_lengths, regress, share_unseen
from estimation.findings.velocity.velocity_residuals import VelocityResiduals
from tracks.arrays import Floats, norm, rotate
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.times import SECOND_NS

_MIN_SIGMAS, _MIN_SIGMAS_ESTABLISHED = 5.0, 10.0
_MIN_SIGMAS_OVER_RIVAL, _MIN_SIGMAS_AGAINST = 4.0, 3.0
_MAX_CHANGE_BY_RIVAL = 0.5  # of the age, when the rival is fitted beside it
_SHAPE_ACCURACY = 0.0025  # two errors that differ by less than this share are not told apart
_MAX_OPPOSITE_SHARE, _MAX_WILD_SHARE = 0.2, 0.15  # of the stale fixes, and of all
_MAX_SPREAD_OF_RARE_AGES = 0.3  # a few errors of all sizes are outliers, unless their direction shows otherwise
_MAX_SHARE_OF_SWITCHING, _MIN_SWITCHES = 0.9, 10  # between fresh and stale; a burst of error makes two
_MAX_POSITION_ERROR_OVER_FRESH, _MIN_POSITION_ERROR_M = 3.0, 1.0
_MAX_STEP_OF_SLOPE_S = 120.0

_VARY_ACCELERATION = "A run in which the acceleration changes more, in size or direction, would show which."
_RADIAL_BIAS = Rival("radial_velocity_bias", "a bias of the vertical velocity", _VARY_ACCELERATION)
_SPEED_BIAS = Rival("speed_bias", "a bias of the speed", _VARY_ACCELERATION)
_SPEED_SCALE = Rival("scale_error", "an error in the scale of the velocity", _VARY_ACCELERATION)
_COURSE_BIAS = Rival("course_bias", "a bias of the course", _VARY_ACCELERATION)
_INERTIAL = Rival("inertial_velocity", "an inertial velocity given as Earth-fixed", _VARY_ACCELERATION)
_TIME_OFFSET = Rival(
    "time_offset",
    "a time offset that is too small to show in the positions",
    "A longer or faster run would show whether the positions are as old.",
)


class Judgement(NamedTuple):
    """The outcome for a lag that the data support."""

    sigma_s: float
    rivals: list[Rival]
    """Those that the data do not rule out."""


def judge_lag(context: Context, residuals: VelocityResiduals, ages: Ages) -> Judgement | None:
    """Return how sure the lag is, or None if it is insignificant or something else explains the errors better."""
    if ages.is_stale.sum() < MIN_STALE_FIXES or not _stale_fixes_stand_apart(residuals, ages):
        return None
    # Where fresh fixes stand apart, they show that no slow error makes the difference. Otherwise, to test only the
    # fixes that look stale would be to choose the evidence, so the mean of all is tested.
    is_switching = ages.is_separable and ages.share < _MAX_SHARE_OF_SWITCHING
    stale, share = (ages.is_stale, 1.0) if ages.is_separable else (~ages.is_wild, ages.share)
    switches_often = is_switching and np.count_nonzero(np.diff(ages.is_stale)) >= _MIN_SWITCHES
    unseen_share, mean_age_s = 0.0 if switches_often else share_unseen(residuals), share * ages.age_s
    noise_m_s = residuals.noise_m_s
    error, lag = residuals.error_m_s[stale] / noise_m_s, ages.error_per_age_m_s2[stale] / noise_m_s
    expected = ages.error_m_s[stale] / noise_m_s if share < 1 else mean_age_s * lag
    error = expected + clipped_lengths(error - expected)
    alone = regress(error, lag, unseen_share)
    if alone.sigmas < _MIN_SIGMAS:
        return None
    rivals, misfit = [], _SHAPE_ACCURACY * float(np.linalg.norm(alone.value * lag))
    for rival, shape_m_s in _rival_shapes(residuals).items():
        shape = shape_m_s[stale] / noise_m_s
        beside = regress(error, lag, unseen_share, shape, misfit)
        is_changed = abs(beside.value - alone.value) > _MAX_CHANGE_BY_RIVAL * abs(alone.value)
        if is_changed and regress(error, shape, unseen_share, lag, misfit).sigmas > _MIN_SIGMAS_AGAINST:
            return None
        if is_changed or beside.sigmas < _MIN_SIGMAS_OVER_RIVAL:
            rivals.append(rival)
    if alone.sigmas < _MIN_SIGMAS_ESTABLISHED:
        rivals.append(SLOW_WANDER)
    if rivals and abs(mean_age_s) < _age_of_rounding_s(residuals, ages.error_per_age_m_s2) + _MIN_SIGMAS * alone.sigma:
        return None
    if rivals and ages.share < 0.5 and ages.mixture.spread > _MAX_SPREAD_OF_RARE_AGES * ages.mixture.age:
        return None
    if not is_switching:
        of_positions = _age_of_positions(residuals, ages)
        beyond_s = abs(mean_age_s - of_positions.value)
        if beyond_s < _MAX_CHANGE_BY_RIVAL * abs(mean_age_s) and of_positions.sigmas > _MIN_SIGMAS_AGAINST:
            return None
        is_timed = not context.in_orbit and abs(ages.age_s) > (context.time_resolution_s or np.inf)
        if beyond_s < _MIN_SIGMAS_OVER_RIVAL * of_positions.sigma and not is_timed:
            rivals.append(_TIME_OFFSET)
    return Judgement(alone.sigma / share, rivals)


def least_visible_age_s(residuals: VelocityResiduals, error_per_age_m_s2: Floats) -> float:
    """Return the smallest age that would be reported if every velocity had it."""
    noise_m_s, unseen_share = residuals.noise_m_s, share_unseen(residuals)
    error, lag = clipped_lengths(residuals.error_m_s / noise_m_s), error_per_age_m_s2 / noise_m_s
    alone = regress(error, lag, unseen_share)
    least_s = abs(alone.value) + _MIN_SIGMAS * alone.sigma
    if residuals.is_vector:
        return least_s
    shapes = _rival_shapes(residuals).values()
    sigma_s = max(regress(error, lag, unseen_share, shape / noise_m_s).sigma for shape in shapes)
    beyond_rounding_s = least_s + _age_of_rounding_s(residuals, error_per_age_m_s2)
    return max(least_s, min(beyond_rounding_s, _MIN_SIGMAS_OVER_RIVAL * sigma_s))


def _stale_fixes_stand_apart(residuals: VelocityResiduals, ages: Ages) -> bool:
    """Return whether the errors have one sign, as outliers do not, and good positions, as a coast does not."""
    stale, position_m = ages.is_stale, residuals.positions.local_m
    if ages.opposite_count > _MAX_OPPOSITE_SHARE * stale.sum() or ages.is_wild.mean() > _MAX_WILD_SHARE:
        return False
    fresh = ~stale & ~ages.is_wild
    if fresh.sum() < MIN_STALE_FIXES:
        return True
    of_fresh_m = max(median_length(position_m[fresh]), _MIN_POSITION_ERROR_M)
    return median_length(position_m[stale]) < _MAX_POSITION_ERROR_OVER_FRESH * of_fresh_m


def _rival_shapes(residuals: VelocityResiduals) -> dict[Rival, Floats]:
    """Return the error that each rival makes, to within a factor."""
    position_m, velocity_m_s = residuals.positions.position_m, residuals.reference_m_s
    up, seen_m_s = up_axis(position_m), residuals.along_axes(velocity_m_s)
    shapes = {
        _SPEED_BIAS: seen_m_s / np.maximum(norm(seen_m_s), 1.0)[:, None],
        _SPEED_SCALE: seen_m_s,
        _COURSE_BIAS: residuals.along_axes(np.cross(up, velocity_m_s)),
        _INERTIAL: residuals.along_axes(np.cross([0.0, 0.0, EARTH_SPIN_RAD_S], position_m)),
    }
    if residuals.is_vector:
        shapes[_RADIAL_BIAS] = residuals.along_axes(position_m / norm(position_m)[:, None])
    return shapes


def _age_of_rounding_s(residuals: VelocityResiduals, error_per_age_m_s2: Floats) -> float:
    """Return the largest age that a receiver could feign by cutting off the digits of its speed and course."""
    if residuals.half_digit_m_s is None:
        return 0.0
    weighted = error_per_age_m_s2 / residuals.noise_m_s**2
    return float(np.vdot(np.abs(weighted), residuals.half_digit_m_s) / np.vdot(weighted, error_per_age_m_s2))


def _age_of_positions(residuals: VelocityResiduals, ages: Ages) -> Estimate:
    """Return the age that the slope of the position residuals would give, if it were the error of the velocity.

    Where the reference is another orbit or is out in time, the two agree: the velocity is right for its positions.
    """
    positions = residuals.positions
    offset_m = running_median(rotate(positions.to_local.transpose(0, 2, 1), positions.local_m), 2)
    step_s = np.diff(positions.times_ns) / SECOND_NS
    lag_m_s2 = residuals.in_itrf(ages.error_per_age_m_s2)
    lag_m_s2 = (lag_m_s2[1:] + lag_m_s2[:-1]) / 2 * ((step_s > 0) & (step_s < _MAX_STEP_OF_SLOPE_S))[:, None]
    weight = float(norm(lag_m_s2) ** 2 @ step_s)
    if weight <= 0:
        return Estimate(0.0, np.inf)
    noise_m = max(*map(robust_sigma, np.diff(positions.local_m, axis=0).T), 1e-3) / 2**0.5
    sensitivity = np.diff(lag_m_s2, axis=0, prepend=0.0, append=0.0)
    return Estimate(
        float(np.vdot(np.diff(offset_m, axis=0), lag_m_s2)) / weight,
        noise_m * float(np.linalg.norm(sensitivity)) / weight,
    )

"""A velocity that belongs to another time than the position beside it, on every fix or on a share of them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.confidence import doubted
from estimation.findings.context import Context
from estimation.findings.residuals import SAMPLE_SIZE, median_length
from estimation.findings.velocity.velocity_ages import MIN_AGE_S, Ages, ages_of_all, first_ages_s, fit_ages
from estimation.findings.velocity.velocity_residuals import VelocityResiduals, velocity_residuals
from estimation.findings.velocity.velocity_rivals import Judgement, judge_lag, least_visible_age_s
from estimation.findings.wording import seconds
from tracks.arrays import Floats, norm, rms
from tracks.fixes import Fixes
from tracks.number_words import number
from tracks.times import SECOND_NS

_MIN_AGE_OVER_POSSIBLE_OFFSET = 3
_MIN_FIXES = 20
_CHECK_SAMPLE_SIZE = 600
_MAX_UNSEEN_AGE_S = 0.5  # the commonest lag, that of a difference of positions at 1 Hz, must be able to show
_CHECK_HALF_WINDOW_S = 1.0  # long enough that the rounding of a truth does not pass for acceleration
_MIN_ACCELERATION_M_S2, _MIN_ACCELERATING_FIXES = 0.1, 8
_MAX_MISS_OF_DIFFERENCE = 0.2  # of the velocity's noise, which a difference of the positions must share
_MAX_TRUTH_AGE_PER_AGE = 0.5
_MIN_SHARE_CALLED_ALL = 0.99
_MIN_RANGE_PER_AGE = 0.1  # ages that differ by less are called one
_MAX_FAST_STEP_NS = SECOND_NS * 9 // 10
_SAME_AS_OFFSET = 0.1  # of the age
_MIXTURE_HANDICAP = 1.2


class _Lag(NamedTuple):
    residuals: VelocityResiduals
    ages: Ages
    judgement: Judgement


def detect_velocity_lag(context: Context) -> list[Cause]:
    """Report velocities whose error is the reference's change of velocity over some time."""
    comparison = context.comparison
    if comparison is None or context.has_found("coarse_track"):
        return []
    if (sample := velocity_residuals(comparison, _MIN_FIXES, SAMPLE_SIZE)) is None:
        return []
    if age_s := _age_of_difference_s(context.fixes, sample):
        return _difference_causes(context, velocity_residuals(comparison, _MIN_FIXES) or sample, age_s)
    starts = [(residuals, age_s) for residuals in sample.horizons for age_s in first_ages_s(residuals)]
    lags = [lag for start in starts if (lag := _find_lag(context, *start))]
    if not lags:
        return []
    residuals, ages, judgement = min(lags, key=_misfit)
    if _rests_on_possible_offset(context, ages.age_s):
        return []
    if len(sample) == SAMPLE_SIZE and (of_all := velocity_residuals(comparison, _MIN_FIXES)):
        of_all = replace(of_all, old_horizon=residuals.old_horizon)
        residuals, ages = of_all, ages_of_all(ages, residuals, of_all)
    finding = _finding(context, residuals, ages, judgement.sigma_s)
    return [doubted(_cause(context, finding, residuals, ages.error_m_s), judgement.rivals)]


def why_no_velocity_test(context: Context) -> str | None:
    """Return a reason unless the log has velocities in which an age of half a second would show."""
    comparison, fixes = context.comparison, context.fixes
    if fixes.velocity_itrf_m_s is None and (fixes.speed_horizontal_m_s is None or fixes.course_deg is None):
        return "the log has no velocity"
    if context.has_found("coarse_track"):
        return "a track of straight lines has no one velocity at its nodes"
    if comparison and comparison.fixes.velocity_itrf_m_s is None and comparison.fixes.course_deg is None:
        return "speed and course cannot be corrected with the positions"
    if comparison is None or (sample := velocity_residuals(comparison, _MIN_FIXES, _CHECK_SAMPLE_SIZE)) is None:
        return f"fewer than {_MIN_FIXES} fixes have a velocity"
    per_age_m_s2 = sample.error_per_age_m_s2(0.0, _CHECK_HALF_WINDOW_S)
    if not _accelerates(per_age_m_s2):
        return f"the receiver hardly accelerates{'' if sample.is_vector else ' in the horizontal plane'}"
    if (least_s := least_visible_age_s(sample, per_age_m_s2)) > _MAX_UNSEEN_AGE_S:
        what = "the velocity" if sample.is_vector else "speed and course"
        return f"other errors of {what} would hide an age of up to {number(least_s)} s"
    return None


def _rests_on_possible_offset(context: Context, age_s: float) -> bool:
    """Return whether correcting a time offset that is only possible could have made this age."""
    offsets = (
        cause.findings[0] for cause in context.causes if cause.time_offset_ns is not None and not cause.established
    )
    return any(abs(age_s) < _MIN_AGE_OVER_POSSIBLE_OFFSET * abs(each.value or 0.0) for each in offsets)


def _accelerates(error_per_age_m_s2: Floats) -> bool:
    return int(np.sum(norm(error_per_age_m_s2) > _MIN_ACCELERATION_M_S2)) >= _MIN_ACCELERATING_FIXES


def _find_lag(context: Context, residuals: VelocityResiduals, first_age_s: float) -> _Lag | None:
    ages = fit_ages(residuals, first_age_s)
    if ages is None or abs(ages.age_s) < MIN_AGE_S or not _accelerates(ages.error_per_age_m_s2):
        return None
    if _is_in_truth(residuals, ages):
        return None
    judgement = judge_lag(context, residuals, ages)
    return None if judgement is None else _Lag(residuals, ages, judgement)


def _is_in_truth(residuals: VelocityResiduals, ages: Ages) -> bool:
    """Return whether the truth's own velocities are as old, so that the receiver gives what it was played."""
    of_truth_m_s = residuals.along_axes(residuals.positions.velocity_m_s - residuals.reference_m_s)
    error_m_s = ages.error_m_s
    return bool(np.vdot(of_truth_m_s, error_m_s) > _MAX_TRUTH_AGE_PER_AGE * np.vdot(error_m_s, error_m_s))


def _misfit(lag: _Lag) -> float:
    """Return what one common age leaves, in units of the noise. A mixture, which can pick its fixes, is handicapped."""
    residuals, ages, _ = lag
    error_m_s = (ages.is_stale * ages.age_s)[:, None] * ages.error_per_age_m_s2
    left = float(np.mean(norm((residuals.error_m_s - error_m_s) / residuals.noise_m_s)))
    return left if ages.share > _MIN_SHARE_CALLED_ALL else left * _MIXTURE_HANDICAP


def _age_of_difference_s(fixes: Fixes, residuals: VelocityResiduals) -> float | None:
    """Return half the step, if each velocity is the difference to the position before or after, noise and all."""
    if fixes.velocity_itrf_m_s is None or not residuals.is_vector:
        return None
    max_miss_m_s = _MAX_MISS_OF_DIFFERENCE * float(norm(residuals.noise_m_s))
    for back in (1, -1):
        rows = residuals.positions.rows
        others = np.clip(rows - back, 0, len(fixes) - 1)
        paired = fixes.valid[others] & (fixes.times_ns[others] != fixes.times_ns[rows])
        rows, others = rows[paired], others[paired]
        if len(rows) < len(residuals) / 2:
            continue
        step_s = (fixes.times_ns[rows] - fixes.times_ns[others]) / SECOND_NS
        difference_m_s = (fixes.position_itrf_m[rows] - fixes.position_itrf_m[others]) / step_s[:, None]
        if median_length(fixes.velocity_itrf_m_s[rows] - difference_m_s) < max_miss_m_s:
            return float(np.median(step_s)) / 2
    return None


def _difference_causes(context: Context, residuals: VelocityResiduals, age_s: float) -> list[Cause]:
    per_age_m_s2 = residuals.error_per_age_m_s2(age_s)
    if not _accelerates(per_age_m_s2):
        return []
    size_m_s, other = rms(norm(age_s * per_age_m_s2)), "before" if age_s > 0 else "after"
    finding = Finding(
        "velocity_lag",
        age_s,
        f"The velocity is a difference of positions, and so {_how_old(age_s)}: {number(size_m_s)} m/s RMS.",
        evidence=f"Each velocity is the difference to the position {other} it over the time between, noise and all.",
        remedy="Log the velocity that the receiver solves from Doppler, or take a central difference.",
        details={"share": 1.0, "rms_m_s": size_m_s, "explanation": "position_difference"},
    )
    return [_cause(context, finding, residuals, age_s * per_age_m_s2)]


def _cause(context: Context, finding: Finding, residuals: VelocityResiduals, error_m_s: Floats) -> Cause:
    if not residuals.is_vector:
        remedy = f"{finding.remedy} Speed and course cannot be corrected here: that needs a log of velocity vectors."
        return Cause((replace(finding, remedy=remedy),))
    error_itrf_m_s = np.zeros((len(context.fixes), 3))
    error_itrf_m_s[residuals.positions.rows] = residuals.in_itrf(error_m_s)
    return Cause((finding,), velocity_error_itrf_m_s=error_itrf_m_s, keeps_orbit=True)


def _finding(context: Context, residuals: VelocityResiduals, ages: Ages, sigma_s: float) -> Finding:
    size_m_s, is_all = rms(norm(ages.error_m_s)), ages.share > _MIN_SHARE_CALLED_ALL
    subject = "velocity is" if residuals.is_vector else "speed and course are"
    opening = "The" if is_all else f"On {number(100 * ages.share)} % of the fixes the"
    details: dict[str, Any] = {"share": ages.share, "rms_m_s": size_m_s}
    left_m_s = rms(norm(residuals.error_m_s - ages.error_m_s))
    evidence = (
        f"{'The' if is_all else 'Their'} error is the {'truth' if context.matches_truth else 'fitted orbit'}'s change "
        f"of velocity over that time, and the positions do not share it. Without it, {number(left_m_s)} of "
        f"{number(rms(norm(residuals.error_m_s)))} m/s RMS is left."
    )
    low_s, age_s, high_s = np.quantile(ages.each_age_s[ages.is_stale], (0.05, 0.5, 0.95)).tolist()
    if high_s - low_s > _MIN_RANGE_PER_AGE * abs(age_s):
        evidence += f" Nine in ten of the ages lie between {seconds(low_s)} and {seconds(high_s)}."
        details["age_range_s"] = [low_s, high_s]
    if ages.is_mean:
        evidence += " The noise hides whether every fix has this age, or some have more."
    average = " on average" if ages.is_mean else ""
    mechanism, remedy = _mechanism_and_remedy(context, age_s, is_all)
    return Finding(
        "velocity_lag",
        age_s,
        f"{opening} {subject} {_how_old(age_s)}{average}: {number(size_m_s)} m/s RMS.{mechanism}",
        uncertainty=sigma_s,
        evidence=evidence,
        remedy=remedy,
        details=details,
    )


def _mechanism_and_remedy(context: Context, age_s: float, is_all: bool) -> tuple[str, str]:
    if not is_all:
        trial = "a lower rate or other firmware" if (context.step_ns or 0) < _MAX_FAST_STEP_NS else "other firmware"
        return "", (
            f"The receiver does not bring its velocity up to date at every fix. Try {trial}, "
            "and have flight software check each velocity against the one before and the expected acceleration."
        )
    if age_s > 0 and any(cause.kind == "filter_lag" for cause in context.established):
        return " It is the same navigation filter that makes the positions lag.", (
            "The remedy for the filter's lag cures this too: choose the receiver's mode for the highest dynamics."
        )
    offsets_s = [cause.findings[0].value or 0.0 for cause in context.causes if cause.kind == "time_offset"]
    if abs(age_s + sum(offsets_s)) < _SAME_AS_OFFSET * abs(age_s):
        return " That undoes the time offset: the velocity fits its tag, and only the position does not.", (
            "Look for a delay that affects the position alone. Correcting the tags alone would spoil the velocity."
        )
    if age_s < 0:
        return "", (
            "Check that velocity and position come from the same epoch wherever messages or tables are joined, and "
            "that the receiver does not extrapolate its velocity."
        )
    return "", (
        "Turn off any smoothing of the velocity, and check that it is taken from the same epoch as the position. "
        f"If the age stays, have flight software advance the velocity by {seconds(age_s)} of acceleration."
    )


def _how_old(age_s: float) -> str:
    return f"{seconds(abs(age_s))} {'older' if age_s > 0 else 'newer'} than the position"

"""Compare the fixes with the truth: find the steady causes, the steps and the patterns, with episodes set aside."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.findings.breaks.time_steps import are_lasting_steps, find_steps, step_causes, steps_to_size
from estimation.findings.causes import Cause, correct_fixes, correct_track, correct_truth
from estimation.findings.context import Context, ReferenceComparison, TagStep, not_excluded, run_stage
from estimation.findings.coordinate_errors import FRAME_ERRORS, SPHERICAL_ERRORS
from estimation.findings.fit_comparison import fitted_without
from estimation.findings.kinds import Stage
from estimation.findings.residuals import SAMPLE_SIZE, residuals_of, subsample
from estimation.findings.steady.coarse_search import find_coarse_match
from estimation.findings.steady.joint_estimate import (
    ROTATION,
    TIME_OFFSET,
    JointEstimate,
    estimate_jointly,
    named_rivals,
)
from estimation.findings.steady.steady_causes import SteadyCauses, steady_causes
from estimation.findings.steady.time_offset import with_leap_count_update
from estimation.findings.steady.truth_mismatch import followed_orbit, mismatch_cause
from tracks.fixes import Fixes
from tracks.times import SECOND_NS

_SAME_TIME_SIGMAS = 5
_MIN_ERROR_TO_HIDE_EPISODES_M = 5.0  # no episode is smaller


class _Outcome(NamedTuple):
    """The context with all that one comparison has found, and the steady causes among that."""

    context: Context
    steady: SteadyCauses


def compare_with_truth(context: Context) -> Context | None:
    """Return the context with the causes that the truth reveals, or None if the fixes match no truth."""
    if (outcome := _compare_with_either_orbit(context)) is None:
        return None
    episodes = _episodes_against_truth(outcome.context)
    last = (_compare_with_either_orbit(context.setting_aside(episodes)) if episodes else None) or outcome
    if last.steady.may_be_another_orbit and not last.context.has_found("truth_mismatch"):
        return _another_orbit_beside_episodes(context, outcome) or last.context
    return last.context


def _episodes_against_truth(context: Context) -> list[Cause]:
    """Seek episodes with the possible causes put back, since one may be an episode in disguise.

    A step that lasts to the end of the run is none, unless an episode in its place is shorter than those beside it.
    """

    def episodes_beside(causes: Sequence[Cause]) -> list[Cause]:
        return run_stage(Stage.EPISODES, _without_settling(_keeping(context, causes)))[1]

    kept = [cause for cause in context.causes if cause.established or are_lasting_steps(cause)]
    beside = episodes_beside(kept)
    if not beside or len(kept) == len(context.established):
        return beside
    instead = episodes_beside(context.established) or beside
    return max(beside, instead, key=lambda episodes: len(not_excluded(context.rows, episodes)))


def _another_orbit_beside_episodes(context: Context, first: _Outcome) -> Context | None:
    """Return the context with episodes and another orbit, if both are there.

    Each hides the other: the truth's error drowns the episodes, and those keep the fixes from following any orbit.
    The episodes also count if only noise is left without them, and a steady cause is established with or without them.
    """
    if not first.context.matches_truth or first.steady.beyond_time_and_rotation_m < _MIN_ERROR_TO_HIDE_EPISODES_M:
        return None
    gross = tuple(cause for cause in _without_fitted_causes(first).causes if not cause.keeps_orbit)
    against_fit = fitted_without(context, [cause for cause in gross if cause not in context.causes])
    episodes = _episodes_against_own_orbit(against_fit)
    again = _compare_with_either_orbit(context.setting_aside(episodes)) if episodes else None
    if again is None:
        return None
    matter_to_a_cause = any(cause.established for each in (first, again) for cause in each.steady.fitted_causes)
    is_kept = again.context.has_found("truth_mismatch") or (again.steady.leaves_noise and matter_to_a_cause)
    return again.context if is_kept else None


def _episodes_against_own_orbit(context: Context) -> list[Cause]:
    """Seek episodes against the fit and, since a wrong field drowns them there too, against an orbit of low degree."""
    if context.comparison is None or (fit := context.orbit_fit()) is None:
        return []
    if (episodes := run_stage(Stage.EPISODES, context)[1]) or (search := context.low_degrees(fit)) is None:
        return episodes
    orbit = search.nearest_track_gcrf().in_frame("itrf")
    residuals = residuals_of(context.comparison.fixes, context.rows, orbit)
    comparison = replace(context.comparison, reference_itrf=orbit, residuals=residuals)
    return run_stage(Stage.EPISODES, replace(context, comparison=comparison))[1]


def _keeping(context: Context, causes: Sequence[Cause]) -> Context:
    """Return the context with only these of its causes. The error of the others is then back in the residuals."""
    if context.comparison is None or len(causes) == len(context.causes):
        return context
    fixes = correct_fixes(context.fixes, causes)
    residuals = residuals_of(fixes, context.rows, context.comparison.reference_itrf)
    return replace(
        context, causes=tuple(causes), comparison=replace(context.comparison, fixes=fixes, residuals=residuals)
    )


def _without_settling(context: Context) -> Context:
    """Return the context without the rows at which a cause is still settling."""
    masks = [cause.settling for cause in context.causes if cause.settling is not None]
    if not masks or context.comparison is None:
        return context
    is_settled, residuals = ~np.any(masks, axis=0), context.comparison.residuals
    comparison = replace(context.comparison, residuals=residuals.select(np.flatnonzero(is_settled[residuals.rows])))
    return replace(context, rows=context.rows[is_settled[context.rows]], comparison=comparison)


def _compare_with_either_orbit(context: Context) -> _Outcome | None:
    """Compare with the truth as if it were exact and, if that leaves room for doubt, as if it were another orbit."""
    exact = _compare(context)
    if exact is None or not (exact.steady.may_be_another_orbit and _fit_does_better(exact)):
        return exact
    approximate = _compare(context, truth_sigma_m=exact.steady.beyond_time_and_rotation_m)
    with_another = _with_another_orbit(approximate.context, exact.steady) if approximate else None
    return _Outcome(with_another or exact.context, exact.steady)


def _without_fitted_causes(outcome: _Outcome) -> Context:
    gross = tuple(cause for cause in outcome.context.causes if cause not in outcome.steady.fitted_causes)
    return replace(outcome.context, causes=gross)


def _fit_does_better(exact: _Outcome) -> bool:
    """Return whether the fixes keep closer to an orbit of their own than time and rotation bring them to the truth."""
    if (fit := _without_fitted_causes(exact).orbit_fit()) is None:
        return False
    against_truth_m = np.hypot(exact.steady.beyond_time_and_rotation_m, fit.scatter_3d_m)
    if not fit.rms_3d_m > against_truth_m:
        return True
    # A time offset and a rotation can take up much of what a field of low degree does, which the fit's field cannot.
    low = search.outcome if (search := exact.context.low_degrees(fit)) else None
    return low is not None and low.decisive and low.rms_3d_m < against_truth_m


def _with_another_orbit(context: Context, of_exact_truth: SteadyCauses) -> Context | None:
    """Return the context with the cause `truth_mismatch`, if that explains the error better than an exact truth."""
    against_truth = _keeping(context, context.established).comparison
    if against_truth is None or context.residuals is None:
        return None
    orbit = followed_orbit(context, against_truth.residuals, context.residuals)
    cause = mismatch_cause(orbit, named_rivals(of_exact_truth.rivals_of_another_orbit)) if orbit else None
    if orbit is None or cause is None:
        return None
    context = replace(context, causes=(*context.causes, cause))
    if not cause.established:
        return None if any(each.established for each in of_exact_truth.fitted_causes) else context
    residuals = residuals_of(against_truth.fixes, context.rows, orbit.track_itrf)
    comparison = replace(against_truth, reference_itrf=orbit.track_itrf, residuals=residuals, is_truth=False)
    return replace(context, comparison=comparison)


def _compare(context: Context, truth_sigma_m: float = 0.0) -> _Outcome | None:
    """Estimate the steady causes, and seek steps and patterns in what they leave.

    If there are any, or a large step proves to be none, the steady causes are estimated again.
    """
    if context.truth_itrf is None:
        return None
    fixes, truth_itrf = correct_fixes(context.fixes, context.causes), correct_truth(context.truth_itrf, context.causes)
    step_free = correct_fixes(fixes, step_causes(context, steps_to_size(context), reference_segment=0))
    rows = subsample(context.rows, SAMPLE_SIZE)
    candidates = (*FRAME_ERRORS, *SPHERICAL_ERRORS) if context.in_orbit else SPHERICAL_ERRORS
    match = find_coarse_match(step_free.times_ns[rows], step_free.position_itrf_m[rows], truth_itrf, candidates)
    if match is None:
        return None
    if match.coordinate_error and match.in_truth:
        truth_itrf = correct_track(truth_itrf, match.coordinate_error.correct)
    covered = truth_itrf.covers(step_free.times_ns[context.rows] - match.time_offset_ns)
    rows = subsample(context.rows[covered], SAMPLE_SIZE)
    estimate = estimate_jointly(step_free, rows, truth_itrf, match, truth_sigma_m)
    if estimate is None:
        return None

    def having_found(causes: Sequence[Cause], corrected: Fixes, steady: SteadyCauses) -> Context:
        residuals, resolution_s = residuals_of(corrected, context.rows, truth_itrf), steady.time_resolution_s
        comparison = ReferenceComparison(corrected, truth_itrf, residuals, True, time_resolution_s=resolution_s)
        return replace(context, causes=(*context.causes, *causes), comparison=comparison)

    steady = steady_causes(step_free, estimate)
    first = having_found(steady.causes, correct_fixes(step_free, steady.causes), steady)
    patterns: list[Cause] = []
    if context.in_orbit:
        first, patterns = run_stage(Stage.PATTERNS, first)
    steps, sawtooth_s = find_steps(first, fixes)
    if not (steps or patterns or steps_to_size(context)):
        return _Outcome(_with_sawtooth(first, sawtooth_s), steady)

    match = replace(match, time_offset_ns=estimate.time_offset_ns, rotation_rad=float(estimate.values(ROTATION)[2]))

    def estimate_for(segment: int) -> JointEstimate | None:
        offset_ns = match.time_offset_ns + sum(step.size_ns for step in steps[:segment])
        step_free = correct_fixes(fixes, step_causes(context, steps, segment))
        start = replace(match, time_offset_ns=offset_ns)
        pattern_free = _without_patterns(step_free, patterns, offset_ns)
        return estimate_jointly(pattern_free, rows, truth_itrf, start, truth_sigma_m)

    estimate = estimate_for(0) or estimate
    segment = _best_timed_segment(steps, estimate)
    if segment:
        estimate = estimate_for(segment) or estimate
    of_steps = step_causes(context, steps, segment)
    if segment:
        of_steps = [with_leap_count_update(of_steps[0], steps[segment - 1], estimate, context)]
    steady = steady_causes(correct_fixes(fixes, of_steps), estimate)
    causes = [*of_steps, *steady.causes, *patterns]
    return _Outcome(_with_sawtooth(having_found(causes, correct_fixes(fixes, causes), steady), sawtooth_s), steady)


def _with_sawtooth(context: Context, sawtooth_s: float) -> Context:
    return replace(context, comparison=context.comparison and replace(context.comparison, sawtooth_s=sawtooth_s))


def _without_patterns(fixes: Fixes, patterns: Sequence[Cause], time_offset_ns: int) -> Fixes:
    """Correct the patterns at true times, which the tags do not give yet, and leave the tags as they are."""
    at_true_times = replace(fixes, times_ns=np.where(fixes.valid, fixes.times_ns - time_offset_ns, fixes.times_ns))
    return replace(correct_fixes(at_true_times, patterns), times_ns=fixes.times_ns)


def _best_timed_segment(steps: Sequence[TagStep], of_first: JointEstimate) -> int:
    """Return the segment between steps whose tags are nearest to true time; among equals, the earliest."""
    offsets_s = (of_first.time_offset_ns + np.cumsum([0, *(step.size_ns for step in steps)])) / SECOND_NS
    sigma_s = max([of_first.sigma_alone(TIME_OFFSET), *(step.sigma_s for step in steps if not step.in_tags)])
    ranks = [(abs(round(each_s)), abs(each_s - round(each_s)) > _SAME_TIME_SIGMAS * sigma_s) for each_s in offsets_s]
    return ranks.index(min(ranks))

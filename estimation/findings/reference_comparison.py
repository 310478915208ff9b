"""Compare the fixes with a reference: the truth or, if they match none, an orbit fitted to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.findings.causes import Cause, correct_fixes, correct_track, correct_truth
from estimation.findings.coarse_search import find_coarse_match
from estimation.findings.context import Context, ReferenceComparison, TagStep, run_stage
from estimation.findings.coordinate_errors import FRAME_ERRORS, SPHERICAL_ERRORS
from estimation.findings.joint_estimate import ROTATION, TIME_OFFSET, JointEstimate, estimate_jointly, joint_causes
from estimation.findings.kinds import Stage
from estimation.findings.residuals import SAMPLE_SIZE, residuals_of, subsample
from estimation.findings.time_offset import find_drift, with_drift, with_leap_count_update
from estimation.findings.time_steps import find_steps, step_causes
from tracks.fixes import Fixes
from tracks.times import SECOND_NS
from tracks.track import Track

_SAME_TIME_SIGMAS = 5


class _Outcome(NamedTuple):
    causes: list[Cause]
    comparison: ReferenceComparison


def compare_with_truth(context: Context) -> Context | None:
    """Return the context with the causes that the truth reveals, or None if the fixes match no truth."""
    first = _compare_steady(context)
    if first is None or first.comparison is None:
        return None
    established = [cause for cause in first.causes if cause.established]
    fixes, truth_itrf = correct_fixes(context.fixes, established), first.comparison.reference_itrf
    comparison = replace(first.comparison, fixes=fixes, residuals=residuals_of(fixes, context.rows, truth_itrf))
    _, episodes = run_stage(Stage.EPISODES, replace(first, causes=tuple(established), comparison=comparison))
    return (_compare_steady(context.setting_aside(episodes)) if episodes else None) or first


def compare_with_fit(context: Context) -> Context:
    """Return the context with the causes that a fit's residuals reveal, and the orbit fitted without them."""
    first = _compare_with_fit(context)
    if first.comparison is None:
        return first
    _, episodes = run_stage(Stage.EPISODES, first)
    return _compare_with_fit(context.setting_aside(episodes)) if episodes else first


def _compare_steady(context: Context) -> Context | None:
    if context.truth_itrf is None:
        return None
    fixes, truth_itrf = correct_fixes(context.fixes, context.causes), correct_truth(context.truth_itrf, context.causes)
    outcome = _compare_without_drift(context, fixes, truth_itrf)
    if outcome is None:
        return None
    if context.in_orbit and (drift := find_drift(fixes, outcome.comparison.residuals)):
        drift_free = replace(fixes, times_ns=fixes.times_ns - drift.offset_ns)
        if again := _compare_without_drift(context, drift_free, truth_itrf):
            outcome = _Outcome(with_drift(again.causes, drift), again.comparison)
    return replace(context, causes=(*context.causes, *outcome.causes), comparison=outcome.comparison)


def _compare_with_fit(context: Context) -> Context:
    def fitted_without(causes: list[Cause]) -> Context:
        result = replace(context, causes=(*context.causes, *causes))
        if (fit := result.orbit_fit()) is None:
            return result
        fixes, orbit = correct_fixes(context.fixes, result.causes), fit.track.in_frame("itrf")
        residuals = residuals_of(fixes, context.rows, orbit)
        comparison = ReferenceComparison(fixes, orbit, residuals, is_truth=False)
        return replace(result, comparison=comparison) if len(residuals.rows) else result

    result = fitted_without(step_causes(context, context.large_steps))
    if result.comparison is None or context.step_ns is None:
        return result
    without_patterns, patterns = run_stage(Stage.PATTERNS, result)
    steps, sawtooth_s = find_steps(without_patterns, context.fixes)
    _, of_fit = run_stage(Stage.FIT, without_patterns)
    if steps != context.large_steps or patterns or of_fit:
        result = fitted_without(step_causes(context, steps) + patterns + of_fit)
    if result.comparison is None:
        return result
    return replace(result, comparison=replace(result.comparison, sawtooth_s=sawtooth_s))


def _compare_without_drift(context: Context, fixes: Fixes, truth_itrf: Track) -> _Outcome | None:
    """Estimate the slow errors, and seek steps and patterns in what they leave.

    If there are any, the slow errors are estimated again without them. `fixes` and the truth are already free of the
    causes in the context.
    """
    step_free = correct_fixes(fixes, step_causes(context, context.large_steps, reference_segment=0))
    rows = subsample(context.rows, SAMPLE_SIZE)
    candidates = (*FRAME_ERRORS, *SPHERICAL_ERRORS) if context.in_orbit else SPHERICAL_ERRORS
    match = find_coarse_match(step_free.times_ns[rows], step_free.position_itrf_m[rows], truth_itrf, candidates)
    if match is None:
        return None
    if match.coordinate_error and match.in_truth:
        truth_itrf = correct_track(truth_itrf, match.coordinate_error.correct)
    covered = truth_itrf.covers(step_free.times_ns[context.rows] - match.time_offset_ns)
    rows = subsample(context.rows[covered], SAMPLE_SIZE)
    estimate = estimate_jointly(step_free, rows, truth_itrf, match)
    if estimate is None:
        return None

    def compared(corrected: Fixes, estimate: JointEstimate) -> ReferenceComparison:
        residuals = residuals_of(corrected, context.rows, truth_itrf)
        return ReferenceComparison(corrected, truth_itrf, residuals, True, time_resolution_s=estimate.time_resolution_s)

    slow = joint_causes(fixes, estimate)
    first = replace(context, comparison=compared(correct_fixes(step_free, slow), estimate))
    patterns: list[Cause] = []
    if context.in_orbit:
        first, patterns = run_stage(Stage.PATTERNS, first)
    steps, sawtooth_s = find_steps(first, fixes)
    if first.comparison and not steps and not patterns:
        return _Outcome(slow, replace(first.comparison, sawtooth_s=sawtooth_s))

    match = replace(match, time_offset_ns=estimate.time_offset_ns, rotation_rad=float(estimate.values(ROTATION)[2]))

    def estimate_for(segment: int) -> JointEstimate | None:
        offset_ns = match.time_offset_ns + sum(step.size_ns for step in steps[:segment])
        step_free = correct_fixes(fixes, step_causes(context, steps, segment))
        start = replace(match, time_offset_ns=offset_ns)
        return estimate_jointly(_without_patterns(step_free, patterns, offset_ns), rows, truth_itrf, start)

    estimate = estimate_for(0) or estimate
    segment = _best_timed_segment(steps, estimate)
    if segment:
        estimate = estimate_for(segment) or estimate
    of_steps = step_causes(context, steps, segment)
    if segment:
        of_steps = [with_leap_count_update(of_steps[0], steps[segment - 1], estimate, context)]
    causes = [*of_steps, *joint_causes(fixes, estimate), *patterns]
    return _Outcome(causes, replace(compared(correct_fixes(fixes, causes), estimate), sawtooth_s=sawtooth_s))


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

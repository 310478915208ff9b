"""Find the causes of a receiver's error, stage by stage, and correct those that the user asks for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.availability import epoch_step_ns
from estimation.errors import in_orbit
from estimation.findings.breaks.discontinuities import discontinuity_notes, find_discontinuities
from estimation.findings.breaks.several_runs import join_runs, other_runs
from estimation.findings.budget import Budget, Share, error_budget
from estimation.findings.causes import Cause, Finding, correct_times, correct_truth
from estimation.findings.context import Context, not_excluded, run_stage, unexamined_kinds
from estimation.findings.coordinate_errors import check_log_coordinates
from estimation.findings.corrected_fits import CorrectedFits, Fitter
from estimation.findings.fit_comparison import compare_with_fit
from estimation.findings.kinds import KINDS, Stage, check_kinds
from estimation.findings.residuals import typical_speed_m_s
from estimation.findings.truth_comparison import compare_with_truth
from estimation.findings.velocity.velocity_budget import VelocityBudget, velocity_budget
from estimation.signal_span import Signal, SignalEnd, after_silence, untested_end
from tracks.arrays import Floats, Ints, Times, norm
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.coordinate_check import CoordinateCheck
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.track import Track

_NO_MATCH = (
    "No time offset, rotation or known coordinate error brings the fixes within 10 km of the truth. "
    "Check that it is the track that was played, and its frame and units."
)
_MAX_RESOLUTION_OF_TESTED_TAGS_S = 1.0
_MAX_MISS_SHARE_WITHOUT_STEP = 0.02  # a steady force also makes half a log miss by less, but only fourfold
_STAGES_OF_WHOLE_LOG = (Stage.FIXES, Stage.RUNS, Stage.AVAILABILITY)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The findings of one log, its error budget, and the data with the corrections that were asked for."""

    findings: tuple[Finding, ...]
    """The largest error first."""
    budget: Budget | None
    fixes: Fixes
    """After the corrections asked for, as is the truth. The objects given, if there were none."""
    truth: Track | None
    notes: tuple[str, ...]
    unexamined: dict[str, str]
    """The kinds that these data could not have shown, each with the reason."""
    signal_end: SignalEnd | None
    first_fix_offset_ns: int
    """The first fix's tag minus its true time."""
    time_resolution_s: float | None
    """The smallest time offset that would have been found, if that kind was examined."""
    velocity_budget: VelocityBudget | None = None


def diagnose(
    fixes: Fixes, truth: Track | None, fitter: Fitter, correct: Collection[str] = (), signal: Signal | None = None
) -> Diagnosis:
    """Seek every kind of finding, and correct the kinds in `correct`.

    Each run of the log is compared with the truth or, if it matches none, with the orbit from `fitter`.
    """
    check_kinds(correct)
    truth_itrf = None if truth is None else truth.in_frame("itrf")
    survey, others = survey_log(fixes, truth_itrf, signal, fitter), {}
    if "several_runs" not in correct:
        others = {number: _examine_run(run) for number, run in other_runs(survey).items()}
        survey = replace(survey, unexamined_runs=len(survey.discontinuities.run_starts) - len(others))
    context = join_runs(_examine_run(survey), others, of_log=len(survey.causes))
    end = after_silence(fixes, context.step_ns, context.signal, _signal_end(context))
    context, _ = run_stage(Stage.AVAILABILITY, replace(context, signal_end=end))

    correctable = [kind for kind in correct if not KINDS[kind].uncorrectable]
    asked = [cause for cause in context.causes if cause.correctable and cause.is_any(correctable)]
    budget = _budget(context, asked)
    findings = _findings(context.causes, budget, asked)
    corrected = context.fits.corrected(asked)
    notes = discontinuity_notes(context.discontinuities) + _mismatch_notes(context)
    notes += _correction_notes(correct, context, corrected)
    unexamined = _unexamined_kinds(context, others)
    notes += _untested_time_notes(context, unexamined)
    return Diagnosis(
        findings,
        budget,
        corrected,
        None if truth is None else correct_truth(truth, asked),
        tuple(notes),
        unexamined,
        signal_end=end,
        first_fix_offset_ns=_time_offset_ns(context.causes, int(np.argmax(fixes.valid))) if fixes.valid.any() else 0,
        time_resolution_s=None if "time_offset" in unexamined else context.time_resolution_s,
        velocity_budget=velocity_budget(context, asked),
    )


def survey_log(
    fixes: Fixes, truth_itrf: Track | None, signal: Signal | None = None, fitter: Fitter = lambda _: None
) -> Context:
    """Run the stages FIXES and RUNS, which choose the fixes to examine, and measure what the log shows by itself."""
    valid_rows, step_ns = np.flatnonzero(fixes.valid), epoch_step_ns(fixes)
    context = Context(
        fixes, truth_itrf, signal or Signal(), CorrectedFits(fixes, fitter), step_ns, valid_rows, valid_rows
    )
    context, of_fixes = run_stage(Stage.FIXES, context)
    rows = not_excluded(valid_rows, of_fixes)
    context, position_m = _measured(replace(context, usable_rows=rows), rows)
    if len(rows) < 2 or step_ns is None:
        return context
    coordinates = _free_of_steps(context.coordinates, fixes.times_ns[rows], position_m)
    discontinuities = find_discontinuities(rows, fixes.times_ns[rows], position_m, coordinates, step_ns, truth_itrf)
    context = replace(context, discontinuities=discontinuities)
    context, of_runs = run_stage(Stage.RUNS, context)
    return replace(context, rows=not_excluded(rows, of_runs), causes=(*of_runs, *of_fixes))


def _free_of_steps(whole: CoordinateCheck | None, times_ns: Times, position_m: Floats) -> CoordinateCheck | None:
    """Return the check of either half of the log, if that follows gravity far better than the whole.

    In a short run, most of the positions that are compared lie across any one step, which then passes for noise.
    """
    if whole is None or whole.is_orbit or whole.misreading:
        return whole
    halves = map(check_log_coordinates, np.array_split(times_ns, 2), np.array_split(position_m, 2))
    max_miss_m = _MAX_MISS_SHARE_WITHOUT_STEP * whole.as_given.distance_m
    return next((half for half in halves if half and half.as_given.distance_m < max_miss_m), whole)


def _examine_run(context: Context) -> Context:
    """Run the stages from LOG to RESIDUALS on one run."""
    if context.discontinuities.run_starts:  # the runs need not be of one orbit, or all in orbit
        context = _measured(context, context.rows)[0]
    context, _ = run_stage(Stage.LOG, context)
    if not len(context.rows):
        return context
    return run_stage(Stage.RESIDUALS, compare_with_truth(context) or compare_with_fit(context))[0]


def _measured(context: Context, rows: Ints) -> tuple[Context, Floats]:
    """Return the context with what these rows show by themselves, and their positions free of any misreading."""
    times_ns, position_m = context.fixes.times_ns[rows], context.fixes.position_itrf_m[rows]
    if len(rows) < 2 or context.step_ns is None:
        return replace(context, rows=rows, in_orbit=in_orbit(position_m), coordinates=None), position_m
    coordinates = check_log_coordinates(times_ns, position_m)
    if coordinates and coordinates.misreading:
        position_m = coordinates.misreading.correct(position_m)
    speed_m_s = typical_speed_m_s(times_ns, position_m)
    context = replace(context, rows=rows, in_orbit=in_orbit(position_m), speed_m_s=speed_m_s, coordinates=coordinates)
    return context, position_m


def _unexamined_kinds(joined: Context, others: dict[int, Context]) -> dict[str, str]:
    """Return the kinds that were found in no run and could not have shown in one, each with the reason."""
    reasons = unexamined_kinds(joined)
    for number, run in others.items():
        for kind, reason in unexamined_kinds(run).items():
            if KINDS[kind].stage not in _STAGES_OF_WHOLE_LOG and not joined.has_found(kind):
                reasons.setdefault(kind, f"in run {number}, {reason}")
    return reasons


def _untested_time_notes(context: Context, unexamined: dict[str, str]) -> list[str]:
    """Warn where an orbit keeps pace with the Earth, since errors in ITRF then hide a wrong time."""
    if unexamined.get("leap_seconds") != context.why_too_slow or not context.in_orbit:
        return []
    speed_m_s = EARTH_SPIN_RAD_S * float(np.median(norm(context.fixes.position_itrf_m[context.rows, :2])))
    return [
        f"Time was not tested: {context.why_too_slow}. Each second that the tags may be out is "
        f"{metres(speed_m_s)} in inertial space, which the errors given here do not show."
    ]


def _time_offset_ns(causes: Sequence[Cause], row: int) -> int:
    offsets_ns = (cause.time_offset_ns for cause in causes if cause.time_offset_ns is not None)
    return sum(int(each[row] if isinstance(each, np.ndarray) else each) for each in offsets_ns)


def _signal_end(context: Context) -> SignalEnd | None:
    """Return the end of the signal as the last fix's tag would show it, lest early tags pass for an outage there."""
    fixes, signal, truth_itrf, causes = context.fixes, context.signal, context.truth_itrf, list(context.causes)
    if not fixes.valid.any():
        return None
    last = int(np.flatnonzero(fixes.valid)[-1])
    if signal.end_ns is not None:
        if (context.time_resolution_s or np.inf) <= _MAX_RESOLUTION_OF_TESTED_TAGS_S:
            return SignalEnd(signal.end_ns + _time_offset_ns(causes, last))
        # With untested tags, a rollover is known only to within the leap seconds.
        causes = [cause for cause in causes if cause.kind != "week_rollover"]
    at_true_times, offset_ns = correct_times(fixes, causes), _time_offset_ns(causes, last)
    if end := untested_end(at_true_times, context.step_ns, signal):
        return replace(end, time_ns=end.time_ns + offset_ns)
    if truth_itrf is not None and truth_itrf.covers(int(at_true_times.times_ns[last]))[0]:
        return SignalEnd(truth_itrf.end_ns + offset_ns, recorded=False)
    return None


def _budget(context: Context, asked: Sequence[Cause]) -> Budget | None:
    if not len(context.rows):
        return None
    if context.truth_itrf is not None:
        return error_budget(context.fixes, context.truth_itrf, "truth", context.established, asked)
    if context.comparison is not None:
        return error_budget(context.fixes, context.comparison.reference_itrf, "fit", context.established, asked)
    return None


def _findings(causes: Sequence[Cause], budget: Budget | None, asked: Sequence[Cause]) -> tuple[Finding, ...]:
    """Return the findings with their shares of the budget and in its order, then the others as they were found."""
    shares = {share.cause: share for share in budget.shares} if budget else {}
    findings = []
    for cause in dict.fromkeys([*shares, *causes]):
        for finding in cause.findings:
            if share := shares.get(cause):
                finding = _with_share(finding, share)
            findings.append(replace(finding, corrected=True) if cause in asked else finding)
    return tuple(findings)


def _with_share(finding: Finding, share: Share) -> Finding:
    """Give a finding its part of the error that its cause makes."""
    if finding.share_of_cause == 1 or share.explains_m is None or share.remaining_m is None:
        return replace(finding, explains_m=share.explains_m, remaining_m=share.remaining_m)
    of_others_m = share.explains_m * (1 - finding.share_of_cause) ** 0.5
    explains_m = share.explains_m * finding.share_of_cause**0.5
    return replace(finding, explains_m=explains_m, remaining_m=float(np.hypot(share.remaining_m, of_others_m)))


def _mismatch_notes(context: Context) -> list[str]:
    if context.truth_itrf is None or context.matches_truth or not len(context.rows):
        return []
    if context.has_found("truth_mismatch") and context.time_resolution_s:
        return []
    if context.in_orbit or context.truth_itrf.covers(context.fixes.times_ns[context.rows]).any():
        return [_NO_MATCH]
    return []


def _correction_notes(kinds: Collection[str], context: Context, corrected: Fixes) -> list[str]:
    notes = []
    for kind in dict.fromkeys(kinds):
        if reason := KINDS[kind].uncorrectable:
            notes.append(f"{kind} cannot be corrected: {reason}.")
        elif not context.has_found(kind):
            notes.append(f"{kind} was not found, so nothing was corrected for it.")
        elif not any(cause.correctable and cause.is_any((kind,)) for cause in context.causes):
            notes.append(f"{kind} was found, but in this log it cannot be corrected.")
        elif not any(cause.is_any((kind,)) for cause in context.established):
            notes.append(f"{kind} was corrected as asked, though it is only a possible cause.")
    if context.fixes.speed_horizontal_m_s is not None and corrected.speed_horizontal_m_s is None:
        notes.append("The corrected fixes have no speed or course: these cannot be moved with the positions.")
    return notes

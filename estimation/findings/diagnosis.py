"""Name the causes of a receiver's error, and undo those that the user asks for."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from estimation.findings.budget import Budget, error_budget
from estimation.findings.causes import Cause, Corrector, undo_in_fixes, undo_in_truth
from estimation.findings.chords import coarse_track
from estimation.findings.coverage import unexamined_kinds
from estimation.findings.finding import Finding
from estimation.findings.geoid import geoid_in_orbit
from estimation.findings.kinds import KINDS, check_kinds
from estimation.findings.log.outages import export_limit, outages, with_doubt_of_end
from estimation.findings.log.quantisation import quantisation
from estimation.findings.log.shape import Shape, find_shape
from estimation.findings.log.steps import find_steps
from estimation.findings.log.survey import Survey, survey_log
from estimation.findings.residuals import SAMPLE_SIZE, residuals_of, spread
from estimation.findings.slips import FRAMES, INERTIAL, SPHERES
from estimation.findings.truth.comparison import Comparison, compare
from estimation.findings.truth.frame_causes import slip_finding
from estimation.signal_span import Signal, SignalEnd, after_silence, missed_at_end, untested_end
from tracks.fixes import Fixes
from tracks.track import Track

if TYPE_CHECKING:
    from estimation.fit.batch import OrbitFit

Fitter: TypeAlias = Callable[[Fixes], "OrbitFit | None"]
_NO_MATCH = (
    "No time offset, rotation or known slip of coordinates brings the fixes within 10 km of the truth. "
    "Check that it is the track that was played, and its frame and units."
)
_FEW_ENOUGH_TO_REJECT = 0.02


@dataclass(frozen=True, eq=False)
class Diagnosis:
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
    first_fix_late_ns: int
    """By how much the first fix's tag was found to be late."""
    time_resolution_s: float | None
    """The smallest time offset that would have been found, if that kind was examined."""


def diagnose(
    fixes: Fixes, truth: Track | None, fitter: Fitter, correct: Collection[str] = (), signal: Signal | None = None
) -> Diagnosis:
    """Compare with the truth or, lacking one, with the orbit that `fitter` gives, which is called only then."""
    check_kinds(correct)
    signal = signal or Signal()
    reference = truth_itrf = None if truth is None else truth.in_frame("itrf")
    log = survey_log(fixes, reference)
    corrector, notes = Corrector(fixes), log.notes
    causes = [*log.drops, *_slips_of_shape(log, reference)]
    found = None
    if len(log.rows):
        if reference is not None:
            slips = [*(FRAMES if log.orbital else ()), *SPHERES]
            found = compare(log, undo_in_fixes(fixes, causes), undo_in_truth(reference, causes), slips)
            if not found and (log.orbital or reference.covers(fixes.times_ns[log.rows]).any()):
                notes.append(_NO_MATCH)
        if not found:
            found, orbit = _against_own_orbit(log, causes, corrector, fitter)
            reference = reference or orbit
        causes += found.causes + quantisation(fixes, found.left, log.orbital, found.tooth_s)
    tags_tested = found is not None and (found.hidden_offset_s or np.inf) <= 1.0
    end = after_silence(fixes, log.step_ns, signal, _signal_end(log, causes, truth_itrf, signal, tags_tested))
    silences = _silences(log, causes, truth_itrf, signal.start_ns, end)

    asked = [cause for cause in causes if cause.correctable and cause.is_any(correct)]
    budget = error_budget(fixes, reference, truth is not None, causes, asked) if reference and len(log.rows) else None
    findings = (*_costed(causes, budget, asked), *silences)
    corrected = corrector.without(asked)
    notes += _correction_notes(correct, findings, fixes, corrected)
    unexamined = unexamined_kinds(log, found or Comparison([]), truth_itrf, findings, correct, signal.aligned)
    return Diagnosis(
        findings,
        budget,
        corrected,
        truth and undo_in_truth(truth, asked),
        tuple(notes),
        unexamined,
        signal_end=end,
        first_fix_late_ns=_late_ns(causes, int(np.argmax(fixes.valid))) if fixes.valid.any() else 0,
        time_resolution_s=found.hidden_offset_s if found and "time_offset" not in unexamined else None,
    )


def _late_ns(causes: Sequence[Cause], row: int) -> int:
    lates_ns = (cause.late_ns for cause in causes if cause.late_ns is not None)
    return sum(int(each[row] if isinstance(each, np.ndarray) else each) for each in lates_ns)


def _slips_of_shape(log: Survey, truth_itrf: Track | None) -> list[Cause]:
    """Slips that gravity alone gives away. They show even where fixes and truth share them, and so agree."""
    ours, theirs = log.shape, find_shape(truth_itrf.times_ns, truth_itrf.position_m) if truth_itrf else Shape()
    shared = ours.slip is theirs.slip
    causes = []
    # Against a sound truth, the comparison tells which inertial frame it was; gravity cannot.
    if ours.slip and (ours.sphere or shared or truth_itrf is None):
        rows = spread(log.rows, SAMPLE_SIZE)
        where = "both the played track and the truth" if shared else "the played track"
        evidence = ours.evidence + " TEME would look the same, and lie tens of km from it." * (ours.slip is INERTIAL)
        finding = slip_finding(ours.slip, log.fixes.times_ns[rows], log.fixes.position_itrf_m[rows], where, evidence)
        causes.append(Cause((finding,), move=ours.slip.undo, move_truth=ours.slip.undo if shared else None))
    if truth_itrf and theirs.sphere and not shared:
        rows = spread(np.arange(len(truth_itrf)), SAMPLE_SIZE)
        times_ns, position_m = truth_itrf.times_ns[rows], truth_itrf.position_m[rows]
        finding = slip_finding(theirs.sphere, times_ns, position_m, "the truth", theirs.evidence)
        causes.append(Cause((finding,), move_truth=theirs.sphere.undo))
    return causes


def _against_own_orbit(
    log: Survey, known: list[Cause], corrector: Corrector, fitter: Fitter
) -> tuple[Comparison, Track | None]:
    """The further causes that the fit's residuals show, and the orbit fitted without them."""

    def fitted(causes: list[Cause]) -> tuple[Comparison, Track | None]:
        # The fit rejects a few frozen fixes by itself, and leaving them in saves a second fit.
        needed = [cause for cause in known if cause.drop is None or cause.drop.mean() > _FEW_ENOUGH_TO_REJECT]
        cleaned = corrector.without(needed + causes)
        if log.orbital and (fit := fitter(cleaned)):
            orbit = fit.track.in_frame("itrf")
            if len((left := residuals_of(cleaned, log.rows, orbit)).rows):
                return Comparison(causes, left), orbit
        return Comparison(causes), None

    first, orbit = fitted(log.step_causes(log.steps))
    if orbit is None or (left := first.left) is None or log.step_ns is None:
        return first, orbit
    if chords := coarse_track(left, orbit):
        left = residuals_of(undo_in_fixes(log.fixes, known + first.causes + chords), log.rows, orbit)
    steps, tooth_s = find_steps(left, log.steps, log.fixes, log.step_ns)
    geoid = geoid_in_orbit(undo_in_fixes(log.fixes, known), left)
    if steps != log.steps or chords or geoid:
        first, orbit = fitted(log.step_causes(steps) + chords + geoid)
    return replace(first, tooth_s=tooth_s), orbit


def _signal_end(
    log: Survey, causes: Sequence[Cause], truth_itrf: Track | None, signal: Signal, tags_tested: bool
) -> SignalEnd | None:
    """In the time of the last fix's tag: tags that run early must not pass for an outage at the end."""
    if not log.fixes.valid.any():
        return None
    last = np.flatnonzero(log.fixes.valid)[-1]
    if signal.end_ns is not None and not tags_tested:  # a rollover is then known only to within the leap seconds
        causes = [cause for cause in causes if cause.kind != "week_rollover"]
    timely = undo_in_fixes(log.fixes, [Cause(cause.findings, late_ns=cause.late_ns) for cause in causes])
    late_ns = _late_ns(causes, int(last))
    if signal.end_ns is not None and tags_tested:
        return SignalEnd(signal.end_ns + late_ns)
    if end := untested_end(timely, log.step_ns, signal):
        return replace(end, time_ns=end.time_ns + late_ns)
    if truth_itrf is not None and truth_itrf.covers(int(timely.times_ns[last]))[0]:
        return SignalEnd(truth_itrf.end_ns + late_ns, recorded=False)
    return None


def _silences(
    log: Survey, causes: Sequence[Cause], truth_itrf: Track | None, start_ns: int | None, end: SignalEnd | None
) -> list[Finding]:
    """Outages are measured with the steps taken out of the tags, since a step forward looks just like one."""
    limit = export_limit(log.fixes, log.live_rows, truth_itrf, log.step_ns, start_ns, end)
    if log.step_ns is None or not log.fixes.valid.any():
        return limit
    elsewhere = log.step_causes([step for step in log.joints.steps if step not in log.steps])
    steady = undo_in_fixes(log.fixes, [cause for cause in causes if cause.kind == "time_tag_step"] + elsewhere)
    missed_last = 0 if limit else missed_at_end(log.fixes, log.step_ns, end)
    found = outages(steady, log.joints.run_starts, log.step_ns, missed_last)
    return limit + [with_doubt_of_end(each, end) for each in found]


def _costed(causes: Sequence[Cause], budget: Budget | None, asked: Sequence[Cause]) -> list[Finding]:
    shares = {share.cause: share for share in budget.shares} if budget else {}
    findings = []
    for cause in dict.fromkeys([*shares, *causes]):
        for finding in cause.findings:
            if share := shares.get(cause):
                finding = replace(finding, explains_m=share.explains_m, remaining_m=share.remaining_m)
            findings.append(replace(finding, corrected=cause in asked))
    return findings


def _correction_notes(
    kinds: Collection[str], findings: Sequence[Finding], logged: Fixes, corrected: Fixes
) -> list[str]:
    found = {finding.kind for finding in findings}
    notes = []
    for kind in dict.fromkeys(kinds):
        if reason := KINDS[kind].uncorrectable:
            notes.append(f"{kind} cannot be corrected: {reason}.")
        elif kind not in found:
            notes.append(f"{kind} was not found, so nothing was corrected for it.")
    if logged.speed_horizontal_m_s is not None and corrected.speed_horizontal_m_s is None:
        notes.append("The corrected fixes have no speed or course: these cannot be moved with the positions.")
    return notes

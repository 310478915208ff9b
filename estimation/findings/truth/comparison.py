"""The causes that a truth reveals."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.findings.causes import Cause, moved_track, undo_in_fixes
from estimation.findings.chords import coarse_track
from estimation.findings.log.step_causes import is_leap_update
from estimation.findings.log.steps import Step, find_steps
from estimation.findings.log.survey import Survey
from estimation.findings.residuals import SAMPLE_SIZE, Residuals, residuals_of, spread
from estimation.findings.slips import Slip
from estimation.findings.truth.drift import find_drift, with_drift
from estimation.findings.truth.estimate import TIME, TURN, Estimate, estimate
from estimation.findings.truth.naming import name_causes
from estimation.findings.truth.search import Match, find_match
from estimation.findings.truth.time_causes import leap_finding, whole_seconds
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, format_time, gps_minus_utc_ns
from tracks.track import Track


@dataclass(frozen=True, eq=False)
class Comparison:
    causes: list[Cause]
    left: Residuals | None = None
    """What remains with all causes undone."""
    tooth_s: float = 0.0
    """The height of a sawtooth in the tags."""
    estimate: Estimate | None = None
    """Of the slow errors, if the fixes were matched to a truth."""

    @property
    def matched(self) -> bool:
        return self.estimate is not None

    @property
    def hidden_offset_s(self) -> float | None:
        return self.estimate.hidden_offset_s if self.estimate else None


def compare(log: Survey, fixes: Fixes, truth_itrf: Track, slips: list[Slip]) -> Comparison | None:
    """`fixes` and the truth are free of the slips known so far; `slips` are those still to try."""
    found = _compare_steadily(log, fixes, truth_itrf, slips)
    if found and found.left and log.orbital and (drift := find_drift(fixes, found.left)):
        steady = replace(fixes, times_ns=fixes.times_ns - drift.late_ns)
        if again := _compare_steadily(log, steady, truth_itrf, slips):
            return replace(again, causes=with_drift(again.causes, drift))
    return found


def _compare_steadily(log: Survey, fixes: Fixes, truth_itrf: Track, slips: list[Slip]) -> Comparison | None:
    """Steps and scallops are read from what a first estimate of the slow errors leaves.

    If there are any, the slow ones are estimated again without them.
    """
    steady = undo_in_fixes(fixes, log.step_causes(log.steps, 0))
    rows = spread(log.rows, SAMPLE_SIZE)
    match = find_match(steady.times_ns[rows], steady.position_itrf_m[rows], truth_itrf, slips)
    if match is None:
        return None
    if match.slip and match.in_truth:
        truth_itrf = moved_track(truth_itrf, match.slip.undo)
    rows = spread(log.rows[truth_itrf.covers(steady.times_ns[log.rows] - match.late_ns)], SAMPLE_SIZE)
    if (found := estimate(steady, rows, truth_itrf, match)) is None:
        return None
    slow = name_causes(fixes, found, match)
    cleaned = undo_in_fixes(steady, slow)
    left = residuals_of(cleaned, log.rows, truth_itrf)
    chords = coarse_track(left, truth_itrf) if log.orbital else []
    if chords:
        left = residuals_of(undo_in_fixes(cleaned, chords), log.rows, truth_itrf)
    steps, tooth_s = find_steps(left, log.steps, fixes, log.step_ns) if log.orbital and log.step_ns else (log.steps, 0)
    if not steps and not chords:
        return Comparison(slow, left, tooth_s, found)

    match = replace(match, late_ns=found.late_ns, turn_rad=float(found.parameters[TURN][2]))

    def again(trusted: int) -> Estimate | None:
        start = replace(match, late_ns=match.late_ns + sum(step.size_ns for step in steps[:trusted]))
        steady = _without_chords(undo_in_fixes(fixes, log.step_causes(steps, trusted)), chords, start)
        return estimate(steady, rows, truth_itrf, start)

    found = again(0) or found
    if trusted := _trusted_stretch(steps, found):
        found = again(trusted) or found
    quick = log.step_causes(steps, trusted)
    causes = [*_with_leap_count(quick, steps, trusted, found, log), *name_causes(fixes, found, match), *chords]
    return Comparison(causes, residuals_of(undo_in_fixes(fixes, causes), log.rows, truth_itrf), tooth_s, found)


def _without_chords(fixes: Fixes, chords: list[Cause], match: Match) -> Fixes:
    """Chords are undone at true times, which the tags do not give yet."""
    at_true_times = replace(fixes, times_ns=np.where(fixes.valid, fixes.times_ns - match.late_ns, fixes.times_ns))
    return replace(undo_in_fixes(at_true_times, chords), times_ns=fixes.times_ns)


def _trusted_stretch(steps: list[Step], first: Estimate) -> int:
    """The stretch between steps whose tags are nearest to right; among equals, the earliest."""
    late_s = (first.late_ns + np.cumsum([0, *(step.size_ns for step in steps)])) / SECOND_NS
    doubt_s = 5 * max([first.selection.sigma_alone[TIME], *(step.sigma_s for step in steps if not step.in_tags)])
    ranks = [(abs(round(each_s)), abs(each_s - round(each_s)) > doubt_s) for each_s in late_s]
    return ranks.index(min(ranks))


def _with_leap_count(quick: list[Cause], steps: list[Step], trusted: int, found: Estimate, log: Survey) -> list[Cause]:
    """A step of whole seconds that puts the tags right was a wrong leap count until then."""
    if not trusted or not is_leap_update(steps[trusted - 1]) or whole_seconds(found):
        return quick
    step, time_ns = steps[trusted - 1], int(log.fixes.times_ns[steps[trusted - 1].row])
    leap_count = int(gps_minus_utc_ns(found.sample.times_ns[0])) // SECOND_NS
    leap = leap_finding(-round(step.size_ns / SECOND_NS), leap_count, step.sigma_s, log.speed_m_s)
    leap = replace(
        leap,
        message=f"Until the receiver put it right at {format_time(time_ns)}, t{leap.message[1:]}",
        details={"until_utc": format_time(time_ns)},
    )
    return [replace(quick[0], findings=(*quick[0].findings, leap))]

"""Which kinds of finding the data could not have shown, and why."""

from collections.abc import Collection, Sequence

from estimation.findings.chords import MIN_CHORD_FIXES
from estimation.findings.finding import Finding
from estimation.findings.geoid import MIN_GEOID_SPAN_S, shows_ripples
from estimation.findings.kinds import KINDS, Need
from estimation.findings.log.frozen import has_undecided_repeats
from estimation.findings.log.steps import MIN_SCAN_FIXES, MIN_SPEED_M_S
from estimation.findings.log.survey import Survey
from estimation.findings.truth.comparison import Comparison
from estimation.findings.wording import seconds
from tracks.track import Track

MAX_HIDDEN_OFFSET_S = 0.1
"""Time counts as examined where any offset above this would have been found."""


def unexamined_kinds(
    log: Survey,
    comparison: Comparison,
    truth_itrf: Track | None,
    findings: Sequence[Finding],
    correct: Collection[str],
    aligned: bool,
) -> dict[str, str]:
    """The reason for each. A kind that was found was examined, however little there was to go on."""
    found = {finding.kind for finding in findings}
    lacking = _lacking_in_log(log, truth_itrf, found, correct) | _lacking_reference(log, comparison, truth_itrf)
    lacking |= _lacking_time(log, comparison, aligned)
    reasons = {name: [why for need in kind.needs if (why := lacking[need])] for name, kind in KINDS.items()}
    return {name: whys[0] for name, whys in reasons.items() if whys and name not in found}


def _unless(met: object, reason: str) -> str | None:
    return None if met else reason


def _lacking_in_log(
    log: Survey, truth_itrf: Track | None, found: set[str], correct: Collection[str]
) -> dict[Need, str | None]:
    return {
        Need.FIX: _unless(len(log.rows), "the log has no valid fix"),
        Need.RATE: _unless(log.step_ns, "the log has too few epochs to tell its rate"),
        Need.ONE_RUN: _unless(
            not log.joints.run_starts or "several_runs" in correct,
            "the log holds several runs, and it was sought in only one",
        ),
        Need.FEW_BREAKS: _unless(not log.joints.unexamined, "the log breaks in too many places"),
        Need.ORBIT: _unless(log.orbital, "the fixes are not in orbit"),
        Need.KNOWN_MOTION: _unless(
            not has_undecided_repeats(log.fixes, truth_itrf),
            "positions repeat, and with no truth for them the receiver may have been at rest",
        ),
        Need.NO_EXPORT_LIMIT: _unless("export_limit" not in found, "the fixes stop for good, as at an export limit"),
    }


def _lacking_reference(log: Survey, comparison: Comparison, truth_itrf: Track | None) -> dict[Need, str | None]:
    no_truth = "there is no truth" if truth_itrf is None else "the fixes do not match the truth"
    left, matched = comparison.left, comparison.matched
    count = 0 if left is None else len(left.rows)
    return {
        Need.TRUTH: _unless(matched, no_truth),
        Need.RESIDUALS: _unless(count, f"{no_truth}, and no orbit could be fitted"),
        Need.STEP_SCAN: _unless(count >= MIN_SCAN_FIXES, f"it takes {MIN_SCAN_FIXES} fixes, and there are {count}")
        or _unless(log.speed_m_s >= MIN_SPEED_M_S, _too_slow(log)),
        Need.CHORD_SCAN: _unless(count >= MIN_CHORD_FIXES, f"it takes {MIN_CHORD_FIXES} fixes, and there are {count}"),
        Need.GEOID_SCAN: _unless(
            matched or (left is not None and count and shows_ripples(left)),
            f"{no_truth}, and without one it takes {MIN_GEOID_SPAN_S / 60:g} min in orbit",
        ),
        Need.SHAPE: _unless(matched or log.shape.tested, f"{no_truth}, and too little of an orbit to tell without one"),
    }


def _lacking_time(log: Survey, comparison: Comparison, aligned: bool) -> dict[Need, str | None]:
    def unless_shows(offset_s: float) -> str | None:
        hidden_s = comparison.hidden_offset_s
        if hidden_s is None or (log.orbital and 0 < log.speed_m_s < MIN_SPEED_M_S):
            return _too_slow(log)
        return _unless(hidden_s <= offset_s, f"an offset of up to {seconds(hidden_s)} could hide in these errors")

    return {
        Need.OWN_DATES: _unless(not aligned, "the truth was aligned to the log"),
        Need.WHOLE_SECONDS: unless_shows(1.0),
        Need.FINE_TIME: unless_shows(MAX_HIDDEN_OFFSET_S),
    }


def _too_slow(log: Survey) -> str:
    return f"at {log.speed_m_s:.0f} m/s over the ground, positions say too little about time"

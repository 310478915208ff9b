"""Two mechanisms of a time offset that the data can show: tags that are cut off, and an ignored time column."""

from dataclasses import replace

import numpy as np

from estimation.findings.causes import Finding
from estimation.findings.steady.joint_estimate import DRIFT, TIME_OFFSET, JointEstimate
from estimation.findings.wording import seconds
from tracks.arrays import Times
from tracks.fixes import Fixes
from tracks.number_words import number
from tracks.times import SECOND_NS

_MATCH_SIGMAS = 3
_MAX_DRIFT_MISMATCH_SHARE = 0.1
_MAX_EPOCH_MISS_SHARE = 0.2  # of the last digit: how far from a round time the true epochs may be
_MAX_STEP_DIGITS = 2  # simulators play rows at steps such as 0.1, 0.02 or 0.25 s


def with_truncation(finding: Finding, fixes: Fixes, estimate: JointEstimate) -> Finding:
    """Explain a steady offset by tags that are cut off at their last digit, where that is what the log shows.

    Such tags are early by less than one digit. Either the message is known to cut them off and they are not round,
    or they all fall one digit short of the second, or of its tenth, and the true epochs just short of it.
    """
    digit_s, early_s = fixes.resolution.time_s, -(finding.value or 0.0)
    if not digit_s or not 0 < early_s < digit_s + _MATCH_SIGMAS * estimate.sigma_alone(TIME_OFFSET):
        return finding
    is_cut_off = fixes.time_truncated and not _are_round(fixes.times_ns[fixes.valid])
    if not (is_cut_off or _falls_one_digit_short(fixes, estimate, digit_s, early_s)):
        return finding
    source = f"Message {fixes.position_messages[0]}" if fixes.position_messages else "The log"
    return replace(
        finding,
        message=f"{finding.message} {source} cuts its time off at {seconds(digit_s)}, which makes them early.",
        evidence=f"{finding.evidence} The offset is within the last digit of the tags.",
        remedy=full_time_remedy(fixes),
        details=finding.details | {"explanation": "truncated_tags"},
    )


def full_time_remedy(fixes: Fixes) -> str:
    """Return the advice for tags with too few digits, which depends on what the log holds."""
    if "0xA8" in fixes.position_messages:
        return "Log NMEA or the binary message 0xDF, which give more digits of the time than 0xA8."
    if not fixes.position_messages:
        return "Write the table with every digit of the time that the receiver gives."
    return "Have the receiver print more decimals of the time, or log a message that has it in full."


def with_ignored_time_column(finding: Finding, estimate: JointEstimate) -> Finding:
    """Explain a drift by a simulator that plays the truth's rows at a round step, if that gives just this drift."""
    truth, drift = estimate.sample.reference_itrf, estimate.value(DRIFT)
    step_s = (truth.end_ns - truth.start_ns) / SECOND_NS / max(len(truth) - 1, 1)
    played_step_s = float(f"{step_s:.{_MAX_STEP_DIGITS}g}")
    expected = 1 - step_s / played_step_s if played_step_s else 0.0
    if abs(drift - expected) > min(
        _MAX_DRIFT_MISMATCH_SHARE * abs(expected) + _MATCH_SIGMAS * estimate.sigma_alone(DRIFT), abs(expected) / 2
    ):
        return finding
    return replace(
        finding,
        message=f"{finding.message} The simulator ignored the track's time column, and kept a round step.",
        evidence=f"{finding.evidence} The truth's times step by {step_s:.12g} s. Playing those rows "
        f"{seconds(played_step_s)} apart makes a drift of {number(expected * 1e6)} ppm.",
        remedy=f"Give the truth the times at which it was played: rows exactly {seconds(played_step_s)} apart. Or "
        "resample the track to an exact step before playing it, as `hil track --step` does.",
        details=finding.details | {"explanation": "ignored_time_column"},
    )


def _are_round(tags_ns: Times) -> bool:
    """Return whether most tags fall on whole periods, as exact ones do. A delay in the simulator is then as likely."""
    period_ns = min(int(np.median(np.diff(tags_ns))), SECOND_NS) if len(tags_ns) > 1 else SECOND_NS
    return period_ns > 0 and bool(np.mean(tags_ns % period_ns == 0) > 0.5)


def _falls_one_digit_short(fixes: Fixes, estimate: JointEstimate, digit_s: float, early_s: float) -> bool:
    digit_ns = round(digit_s * SECOND_NS)
    round_ns = min(SECOND_NS, max(10 * digit_ns, SECOND_NS // 10))
    is_short = (fixes.times_ns[estimate.sample.rows] + digit_ns) % round_ns == 0
    return bool(digit_ns < round_ns and np.median(is_short) and early_s > (1 - _MAX_EPOCH_MISS_SHARE) * digit_s)

"""Resets of the receiver within a run, which show as a clock that has lost the time while there is no fix.

A restart that keeps the clock, as a hot one does, cannot be told from a loss of lock.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.continuity import spells_of
from estimation.findings.causes import Cause, Finding
from estimation.findings.confidence import Rival, as_possible
from estimation.findings.context import Context
from estimation.findings.outages.fix_gaps import FixGap, find_fix_gaps, is_receiver_output
from estimation.findings.wording import seconds
from tracks.arrays import Bools, Times
from tracks.times import DAY_NS, NO_TIME, ROLLOVER_NS, SECOND_NS, format_time

_MAX_CLOCK_ERROR_NS = 120 * SECOND_NS  # more than any mix-up of time scales
_MAX_EARLY_START_NS = 3600 * SECOND_NS  # a scenario that plays again starts at most this long before its first fix
_MAX_BOOT_SPREAD_NS = 3 * SECOND_NS  # between the first times that a receiver prints after each reset
_MIN_EPOCHS = 2  # one wrong time may be a damaged message
_MIN_HIDING_GAP_NS = 20 * SECOND_NS  # a receiver that has lost the time needs about this long for a fix
_MAX_LISTED = 5

RESET_REMEDY = (
    "Check the receiver's supply for dips, its reset line and watchdog, and whether the host sent a restart. "
    "A backup supply keeps its clock and ephemerides through a reset."
)
_BLANK_WITHOUT_FIX = Rival(
    "outage",
    "a receiver that prints no time, or a fixed one, whenever it has no fix",
    "Take the signal away for a moment, and see whether the receiver goes on printing the time.",
)
_AFTER_THE_RUN = Rival(
    "end_of_signal",
    "a restart after the signal had ended",
    "A truth, or the folder of a run, would show when the signal ended.",
)


class ClockLoss(NamedTuple):
    """The resets within one gap."""

    gap: FixGap
    resets: int
    first_row: int
    """The first epoch without the time."""
    fell_to_ns: int | None
    """The first wrong time, or None if the time only went blank."""
    rivals: tuple[Rival, ...]

    @property
    def evidence(self) -> str:
        """What the clock did, as the words after "the receiver's"."""
        return "time went blank" if self.fell_to_ns is None else f"clock fell back to {format_time(self.fell_to_ns)}"


def detect_receiver_resets(context: Context) -> list[Cause]:
    """Report the count of resets. Those in doubt are counted only if there is no other."""
    valid = context.fixes.valid
    if not valid.any() or valid[valid.argmax() :].all():
        return []
    losses = clock_losses(context, find_fix_gaps(context))
    if not losses:
        return []
    if certain := [loss for loss in losses if not loss.rivals]:
        finding = _finding(certain)
        if doubtful := len(losses) - len(certain):
            finding = replace(finding, evidence=f"{finding.evidence} Further outages that may be resets: {doubtful}.")
        return [Cause((finding,))]
    return [Cause((as_possible(_finding(losses), [rival for loss in losses for rival in loss.rivals]),))]


def why_resets_hidden(context: Context) -> str | None:
    """Return a reason if the data do not show the receiver's clock at the times when it had no fix."""
    if not context.step_ns:
        return "the log has too few epochs to tell its rate"
    fixes = context.fixes
    # In a table, a blank time may be the doing of whatever wrote it.
    shows_clock = ~fixes.valid & (is_receiver_output(fixes) | (fixes.times_ns != NO_TIME))
    if not is_receiver_output(fixes) and not shows_clock.any():
        return "a table of valid fixes does not show the receiver's clock without a fix"
    for gap in find_fix_gaps(context):
        shown = int(np.count_nonzero(shows_clock[gap.rows]))
        if 2 * shown < gap.missed and gap.lost_ns - shown * context.step_ns >= _MIN_HIDING_GAP_NS:
            return "the log lacks the epochs of one of its gaps, so a reset may lie there"
    return None


def clock_losses(context: Context, gaps: list[FixGap]) -> list[ClockLoss]:
    """Return the gaps in which the receiver lost the time, unless that may be the host's doing."""
    fixes, losses = context.fixes, []
    keeps_time = None
    for gap in gaps:
        if not gap.printed:
            continue
        times_ns = fixes.times_ns[gap.rows]
        is_lost = _has_lost_time(context, gap)
        if not is_lost.any() or not (spells := _spells(is_lost)):
            continue
        # The host restarts a receiver only after an epoch with no fix, so a time lost by then is not its doing.
        if spells[0].start and host_restarts(context, gap):
            continue
        wrong_ns = times_ns[is_lost & (times_ns != NO_TIME)]
        rivals = [] if gap.recovered or context.signal_end else [_AFTER_THE_RUN]
        if not np.diff(wrong_ns).any():  # a time that stands still may be a placeholder, as zeros are
            keeps_time = _keeps_time_without_fix(context) if keeps_time is None else keeps_time
            rivals += [] if keeps_time else [_BLANK_WITHOUT_FIX]
        count = sum(1 + _further_boots(times_ns[spell]) for spell in spells)
        fell_to_ns = int(wrong_ns[0]) if len(wrong_ns) else None
        losses.append(ClockLoss(gap, count, gap.rows.start + spells[0].start, fell_to_ns, tuple(rivals)))
    return losses


def host_restarts(context: Context, gap: FixGap) -> int:
    """Count the restarts that the host commanded during a gap. They follow from it, and are no fault."""
    last_ns, step_ns = int(context.fixes.times_ns[gap.rows.start - 1]), context.step_ns or SECOND_NS
    return sum(2 * abs(after_ns - last_ns) < step_ns for after_ns in context.signal.restarted_after_ns)


def _has_lost_time(context: Context, gap: FixGap) -> Bools:
    """Return which epochs of a gap have no time, or one that fits neither the fix before it nor the fix after it."""
    fixes = context.fixes
    is_blank = fixes.times_ns[gap.rows] == NO_TIME
    last_ns = int(fixes.times_ns[gap.rows.start - 1])
    times_ns = np.where(is_blank, last_ns, fixes.times_ns[gap.rows])
    if gap.recovered:
        fits = _is_within(times_ns - last_ns, gap.lost_ns)
        fits |= _is_within(fixes.times_ns[gap.rows.stop] - times_ns, gap.lost_ns)
    else:  # any time of the scenario may be the start of its next run
        start_ns = min(int(fixes.times_ns[fixes.valid.argmax()]), last_ns) - _MAX_EARLY_START_NS
        fits = _is_within(times_ns - start_ns, last_ns - start_ns + DAY_NS) | _is_within(times_ns - last_ns, DAY_NS)
    return np.where(is_blank, is_receiver_output(fixes), ~fits)


def _is_within(elapsed_ns: Times, length_ns: int) -> Bools:
    """Return which times lie in a span, where a week rollover makes no difference."""
    return (elapsed_ns + _MAX_CLOCK_ERROR_NS) % ROLLOVER_NS <= length_ns + 2 * _MAX_CLOCK_ERROR_NS


def _spells(is_lost: Bools) -> list[slice]:
    edges = spells_of(is_lost).tolist()
    return [slice(first, stop) for first, stop in edges if stop - first >= min(_MIN_EPOCHS, len(is_lost))]


def _further_boots(times_ns: Times) -> int:
    """Count how often a clock that has not yet been set starts again from its first time."""
    times_ns = times_ns[times_ns != NO_TIME]
    at_start = np.abs(times_ns - times_ns[:1]) <= _MAX_BOOT_SPREAD_NS
    return int(np.count_nonzero(at_start[1:] & (np.diff(times_ns) < -_MAX_BOOT_SPREAD_NS)))


def _keeps_time_without_fix(context: Context) -> bool:
    """Return whether the receiver is seen to print a running time at epochs that have no position at all."""
    fixes = context.fixes
    no_fix = ~fixes.valid if fixes.is_2d is None else ~fixes.valid & ~fixes.is_2d
    return len(np.unique(fixes.times_ns[no_fix & (fixes.times_ns != NO_TIME)])) >= _MIN_EPOCHS


def _finding(losses: list[ClockLoss]) -> Finding:
    count = sum(loss.resets for loss in losses)
    afters = [format_time(loss.gap.last_ns) for loss in losses]
    listed = [f"After {after}, its {loss.evidence}." for after, loss in zip(afters[:_MAX_LISTED], losses, strict=False)]
    lost_s = sum(loss.gap.lost_ns for loss in losses) / SECOND_NS
    return Finding(
        "receiver_reset",
        count,
        f"The receiver reset {'once' if count == 1 else f'{count} times'} during the run.",
        evidence=f"{' '.join(listed)} It had no fix for {seconds(lost_s)} in all.",
        remedy=RESET_REMEDY,
        details={"after_utc": afters, "lost_s": lost_s},
    )

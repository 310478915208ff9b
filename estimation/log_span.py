"""The part of a log between two times, and the epochs that are missing at its two edges."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.availability import epoch_step_ns, without_stray_tags
from estimation.signal_span import Signal, missed_at_end
from tracks.arrays import Times
from tracks.fixes import Fixes
from tracks.times import DAY_NS, NO_TIME, SECOND_NS


@dataclass(frozen=True, eq=False)
class LogSpan:
    """The epochs of a span, and what the rest of the log shows of those that were due in it."""

    fixes: Fixes
    signal: Signal
    log_step_ns: int | None
    """The usual time between the epochs of the whole log."""
    fixes_outside: int
    missed_at_start: int = 0
    """The epochs due before the span's first fix. None are due before the first fix of the log."""


def cut_to_span(fixes: Fixes, signal: Signal, first_ns: int | None, last_ns: int | None) -> LogSpan:
    """Return the epochs whose tags lie from `first_ns` to `last_ns`, both included. The log must have a valid fix."""
    log_step_ns = epoch_step_ns(fixes)
    times_ns = _placed_times_ns(fixes, log_step_ns or SECOND_NS)
    inside = np.ones(len(fixes), bool)
    if first_ns is not None:
        inside &= times_ns >= first_ns
    if last_ns is not None:
        inside &= times_ns <= last_ns
    part, fix_times_ns, kept = fixes.select(inside), times_ns[fixes.valid], np.flatnonzero(inside[fixes.valid])
    span = LogSpan(part, signal, log_step_ns, len(fix_times_ns) - len(kept))
    if not len(kept) or log_step_ns is None:
        return span
    first, last = int(kept[0]), int(kept[-1])
    signal = replace(signal, fixes_before=first > 0, fixes_after=last + 1 < len(fix_times_ns))
    step_ns, missed = max(log_step_ns, epoch_step_ns(part) or 0), 0
    if first_ns is not None and signal.fixes_before and fix_times_ns[first - 1] < first_ns:
        missed = _due_within(int(fix_times_ns[first]), first_ns, int(fix_times_ns[first - 1]), step_ns)
    if last_ns is not None:
        last_fix_ns = int(fix_times_ns[last])
        if signal.fixes_after and fix_times_ns[last + 1] > last_ns:
            due = _due_within(last_fix_ns, last_ns, int(fix_times_ns[last + 1]), step_ns)
            signal = _ending_after(due, part, signal, step_ns)
        elif last_ns < max(int(times_ns[-1]) + signal.silence_ns, signal.end_ns or NO_TIME):
            signal = _ending_after((last_ns - last_fix_ns) // step_ns, part, signal, step_ns)
    return replace(span, signal=signal, missed_at_start=missed)


def _due_within(fix_ns: int, edge_ns: int, outer_fix_ns: int, step_ns: int) -> int:
    """Count the epochs due between a fix and the edge. The next fix beyond it is not one, however its tag jitters."""
    return max(min(abs(edge_ns - fix_ns) // step_ns, round(abs(outer_fix_ns - fix_ns) / step_ns) - 1), 0)


def _ending_after(due: int, part: Fixes, signal: Signal, step_ns: int) -> Signal:
    """Return the signal of a log that was listened to for so many epochs after its last fix, and for no more."""
    silent = max(due - missed_at_end(part, step_ns, None), 0)
    # An epoch at the very end of a signal is not due, so the end is put a little after the last that is.
    return replace(signal, silence_ns=silent * step_ns + (min(step_ns, SECOND_NS) + 1) // 2)


def _placed_times_ns(fixes: Fixes, step_ns: int) -> Times:
    """Return the time by which each epoch is in or out: its tag or, where that is no guide, its place in the log.

    An epoch with no fix may have no tag or a placeholder, and a stray tag must not take its fix out of the judgement.
    """
    rows, every = np.flatnonzero(fixes.valid), np.arange(len(fixes))
    fix_times_ns = without_stray_tags(fixes.times_ns[rows])
    before = np.maximum(np.searchsorted(rows, every, side="right") - 1, 0)
    earlier_ns, later_ns = fix_times_ns[before], fix_times_ns[np.minimum(before + 1, len(rows) - 1)]
    is_leading = every < rows[0]
    lowest_ns = np.where(is_leading, earlier_ns - DAY_NS, earlier_ns)
    highest_ns = np.where(is_leading, earlier_ns, np.where(later_ns > earlier_ns, later_ns, earlier_ns + DAY_NS))
    by_place_ns = np.minimum(earlier_ns + (every - rows[before]) * step_ns, highest_ns)
    has_own = ~fixes.valid & (fixes.times_ns >= lowest_ns) & (fixes.times_ns <= highest_ns)
    return np.where(has_own, fixes.times_ns, by_place_ns)

"""How many fixes a receiver gave, of those due, and how soon."""

from typing import TypedDict

import numpy as np

from estimation.signal_span import SignalEnd, missed_at_end
from tracks.arrays import Ints, Times
from tracks.fixes import Fixes
from tracks.times import NO_TIME, SECOND_NS, format_time

_MIN_SLOWER_RATIO = 1.5  # tags that are cut off to 10 ms make a step of 25 ms look like 20 or 30
_MIN_PAUSE_STEPS = 50  # no receiver runs at a rate of which it prints a few epochs, and then regularly skips so many
_MAX_BURST_EPOCHS = 5
_MAX_BURST_STEP_NS = SECOND_NS // 50  # a few fixes further apart are a receiver that seldom has one
_MIN_CORRECTED_OFFSET_NS = SECOND_NS // 10  # less does not matter beside a second's step


class EpochFigures(TypedDict):
    """How many epochs a log has with and without a valid 3D fix, and their span, availability and rate."""

    used: int
    rejected: int
    first_utc: str | None
    last_utc: str | None
    availability: float | None
    rate_hz: float | None


class FixSummary(EpochFigures):
    """The result's `fixes` block."""

    skipped: dict[str, int]


def epoch_step_ns(fixes: Fixes) -> int | None:
    """Return the log's usual step between time tags, or None if it has too few to tell.

    Epochs that come in tight bursts count as one.
    """
    step_ns = _usual_step_ns(fixes)
    return step_ns and (_burst_period_ns(fixes, step_ns) or step_ns)


def _output_step_ns(fixes: Fixes) -> int | None:
    """Return the usual time between epochs, which is less than the step of the tags where several share one."""
    step_ns = epoch_step_ns(fixes)
    return step_ns and max(step_ns // _epochs_per_tag(fixes), 1)


def _epochs_per_tag(fixes: Fixes) -> int:
    """Return how many epochs usually share a time tag. The first and the last tag may have only some of theirs."""
    times_ns = fixes.times_ns[fixes.times_ns != NO_TIME]
    is_new = np.diff(times_ns) != 0
    if is_new.all():
        return 1
    counts = np.diff(np.flatnonzero(np.r_[True, is_new, True]))
    per_tag = _lower_median(counts[1:-1]) if len(counts) > 2 else int(counts.max())
    # A table may repeat its rows, which is no higher rate.
    shared = np.flatnonzero(fixes.valid[1:] & fixes.valid[:-1] & (np.diff(fixes.times_ns) == 0))
    has_moved = (fixes.position_itrf_m[shared] != fixes.position_itrf_m[shared + 1]).any(axis=1)
    return per_tag if 2 * np.count_nonzero(has_moved) > len(shared) else 1


def _lower_median(values: Ints) -> int:
    return int(np.sort(values)[(len(values) - 1) // 2])


def _burst_period_ns(fixes: Fixes, step_ns: int) -> int | None:
    """Return the time from one burst to the next, if the epochs come this step apart only within regular bursts."""
    if step_ns > _MAX_BURST_STEP_NS:
        return None
    times_ns = fixes.times_ns[fixes.times_ns != NO_TIME]
    starts_ns = times_ns[1:][np.diff(times_ns) >= _MIN_PAUSE_STEPS * step_ns]
    if len(starts_ns) < 2 or (len(starts_ns) + 1) * _MAX_BURST_EPOCHS < len(times_ns):
        return None
    period_ns = _lower_median(periods_ns := np.diff(starts_ns))
    return period_ns if np.mean(np.abs(periods_ns - period_ns) <= period_ns // 10) > 0.5 else None


def _usual_step_ns(fixes: Fixes) -> int | None:
    timed = fixes.times_ns != NO_TIME
    # Neighbouring fixes first, then any neighbours: a receiver that seldom has a fix still keeps its rate.
    neighbours_ns = (np.diff(fixes.times_ns)[rows[1:] & rows[:-1]] for rows in (fixes.valid, timed))
    for steps_ns in (*neighbours_ns, np.diff(fixes.times_ns[timed])):
        if len(steps_ns := steps_ns[steps_ns > 0]):
            return _lower_median(steps_ns)
    return None


def without_stray_tags(times_ns: Times) -> Times:
    """Return the times with each single tag that is out of order put next to the tag before it.

    The jump to such a tag, or back from it, would otherwise count as a time without fixes.
    """
    before, tag, after = times_ns[:-2], times_ns[1:-1], times_ns[2:]
    is_stray = (before < after) & ((tag < before) | (tag > after))
    if not is_stray.any():
        return times_ns
    rows = 1 + np.flatnonzero(is_stray)
    usual_ns = max(int(np.median(np.diff(times_ns))), 0)
    mended_ns = times_ns.copy()
    mended_ns[rows] = times_ns[rows - 1] + np.minimum(usual_ns, (times_ns[rows + 1] - times_ns[rows - 1]) // 2)
    return mended_ns


def availability(
    fixes: Fixes, end: SignalEnd | None = None, set_step_ns: int | None = None, lost_before_ns: int = 0
) -> float | None:
    """Return valid fixes over the epochs due from the first fix to the end of the signal, or else of the log.

    They are due at the log's own rate, or at the rate that the receiver was set to if that is higher.
    `lost_before_ns` is a time before the first fix in which they were due too.
    """
    rows = np.flatnonzero(fixes.valid)
    step_ns = _output_step_ns(fixes)
    if is_slower(step_ns, set_step_ns):
        step_ns = set_step_ns
    if not len(rows):
        return 0.0 if len(fixes) else None
    if step_ns is None:
        return None
    steps_ns = np.diff(without_stray_tags(fixes.times_ns[rows]))
    # Where time goes back, as between two runs, only the epochs printed can be counted.
    due_by_step = np.where(steps_ns > 0, np.maximum(np.rint(steps_ns / step_ns), 1), np.diff(rows))
    due = 1 + due_by_step.sum()
    if (per_tag := _epochs_per_tag(fixes)) > 1:
        # The epochs under a tag are part of the step to the next. The first tag may have begun before the log.
        ends = np.flatnonzero(steps_ns > 0)
        shared = np.diff(np.cumsum(due_by_step * (steps_ns == 0))[ends], prepend=0)
        shared[:1] = np.maximum(shared[:1], per_tag - 1)
        due -= np.minimum(shared, due_by_step[ends] - 1).sum()
    return len(rows) / float(due + round(lost_before_ns / step_ns) + missed_at_end(fixes, step_ns, end))


def fix_counts(
    fixes: Fixes, end: SignalEnd | None = None, set_step_ns: int | None = None, lost_before_ns: int = 0
) -> FixSummary:
    """Count the valid and invalid epochs, and give their rate, availability, and earliest and latest fix."""
    times_ns = fixes.times_ns[fixes.valid]
    step_ns = _output_step_ns(fixes)
    return {
        "used": len(times_ns),
        "rejected": len(fixes) - len(times_ns),
        "first_utc": format_time(int(times_ns.min())) if len(times_ns) else None,
        "last_utc": format_time(int(times_ns.max())) if len(times_ns) else None,
        "availability": availability(fixes, end, set_step_ns, lost_before_ns),
        "rate_hz": float(f"{SECOND_NS / step_ns:.4g}") if step_ns else None,
        "skipped": dict(fixes.skipped),
    }


def is_slower(step_ns: int | None, set_step_ns: int | None) -> bool:
    """Tell whether epochs come clearly less often than they are due."""
    return bool(set_step_ns and (step_ns or np.inf) >= _MIN_SLOWER_RATIO * set_step_ns)


def rate_notes(fixes: Fixes, set_step_ns: int | None) -> list[str]:
    """Return a warning if the fixes come clearly slower than the rate that the receiver was set to, or in bursts."""
    if (usual_ns := _usual_step_ns(fixes)) and (period_ns := _burst_period_ns(fixes, usual_ns)):
        return [
            f"The epochs come in bursts, {usual_ns / SECOND_NS:g} s apart within each, every "
            f"{period_ns / SECOND_NS:g} s. The rate and the availability are those of the bursts.",
            *_slow_rate_notes(fixes, set_step_ns),
        ]
    return _slow_rate_notes(fixes, set_step_ns)


def _slow_rate_notes(fixes: Fixes, set_step_ns: int | None) -> list[str]:
    step_ns = _output_step_ns(fixes) if set_step_ns and fixes.valid.any() else None
    if not (set_step_ns and step_ns and is_slower(step_ns, set_step_ns)):
        return []
    return [
        f"The receiver was set to {SECOND_NS / set_step_ns:g} Hz, and its fixes mostly come at "
        f"{SECOND_NS / step_ns:.4g} Hz. Those that are missing count against the availability."
    ]


def time_to_first_fix_s(fixes: Fixes, start_ns: int | None, offset_ns: int = 0) -> float | None:
    """Return the time from the start of the signal to the first valid fix.

    A fix before that start gives None, since it shows that the signal began at some other time. A known offset of the
    tag from true time is corrected if it is a tenth of a second or more.
    """
    times_ns = fixes.times_ns[fixes.valid] - (offset_ns if abs(offset_ns) >= _MIN_CORRECTED_OFFSET_NS else 0)
    if start_ns is None or not len(times_ns) or times_ns[0] < start_ns:
        return None
    return (int(times_ns[0]) - start_ns) / SECOND_NS

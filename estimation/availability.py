"""How many fixes a receiver gave, of those due, and how soon."""

from typing import Any

import numpy as np

from tracks.fixes import Fixes
from tracks.times import DAY_NS, NO_TIME, SECOND_NS, format_time


def epoch_step_ns(fixes: Fixes) -> int | None:
    """The log's usual time between epochs, or None if it has too few to tell."""
    timed = fixes.times_ns != NO_TIME
    # Neighbouring fixes first, then any neighbours: a receiver that seldom has a fix still keeps its rate.
    neighbours_ns = (np.diff(fixes.times_ns)[rows[1:] & rows[:-1]] for rows in (fixes.valid, timed))
    for steps_ns in (*neighbours_ns, np.diff(fixes.times_ns[timed])):
        if len(steps_ns := steps_ns[steps_ns > 0]):
            return int(np.sort(steps_ns)[(len(steps_ns) - 1) // 2])
    return None


def availability(fixes: Fixes, end_ns: int | None = None) -> float | None:
    """Valid fixes over the epochs due from the first fix to the log's end, or to `end_ns` if that is later."""
    rows = np.flatnonzero(fixes.valid)
    step_ns = epoch_step_ns(fixes)
    if not len(rows) or step_ns is None:
        return 0.0 if len(fixes) and not len(rows) else None
    steps_ns = np.diff(fixes.times_ns[rows])
    # Where time goes back, as between two runs, only the epochs printed can be counted.
    due = 1 + np.where(steps_ns > 0, np.maximum(np.rint(steps_ns / step_ns), 1), np.diff(rows)).sum()
    last_fix_ns = int(fixes.times_ns[rows[-1]])
    after_ns = [time_ns - last_fix_ns for time_ns in (int(fixes.times_ns[-1]), end_ns) if time_ns is not None]
    # A clock that has jumped by a day is a placeholder, not the end of the log.
    trailing = [(span_ns + step_ns // 100) // step_ns for span_ns in after_ns if 0 < span_ns < DAY_NS]
    return len(rows) / float(due + max([len(fixes) - 1 - int(rows[-1]), *trailing]))


def fix_counts(fixes: Fixes, end_ns: int | None = None) -> dict[str, Any]:
    """The result's `fixes` block."""
    times_ns = fixes.times_ns[fixes.valid]
    step_ns = epoch_step_ns(fixes)
    return {
        "used": len(times_ns),
        "rejected": len(fixes) - len(times_ns),
        "first_utc": format_time(int(times_ns[0])) if len(times_ns) else None,
        "last_utc": format_time(int(times_ns[-1])) if len(times_ns) else None,
        "availability": availability(fixes, end_ns),
        "rate_hz": float(f"{SECOND_NS / step_ns:.4g}") if step_ns else None,
        "skipped": dict(fixes.skipped),
    }


def time_to_first_fix_s(fixes: Fixes, start_ns: int | None) -> float | None:
    """From the start of the signal. A fix before that start shows that the signal began at some other time."""
    times_ns = fixes.times_ns[fixes.valid]
    if start_ns is None or not len(times_ns) or times_ns[0] < start_ns:
        return None
    return (int(times_ns[0]) - start_ns) / SECOND_NS

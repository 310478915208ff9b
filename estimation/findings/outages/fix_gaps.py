"""The spells without a fix in each run of a log, which the findings of outages and resets describe."""

from dataclasses import dataclass

import numpy as np

from estimation.availability import without_stray_tags
from estimation.findings.breaks.time_steps import step_causes
from estimation.findings.causes import correct_times
from estimation.findings.context import Context
from estimation.signal_span import missed_at_end
from tracks.fixes import Fixes
from tracks.track import GAP_FACTOR, find_gaps


@dataclass(frozen=True)
class FixGap:
    """Two or more epochs in a row that were due and have no valid fix."""

    run: int
    """Counted from 0."""
    last_ns: int
    """The time of the fix before it, with the steps of the tags taken out."""
    lost_ns: int
    missed: int
    rows: slice
    """The epochs that the log holds within it. The row before them is the last fix."""
    recovered: bool
    """A fix follows, in the row after those."""

    @property
    def printed(self) -> int:
        """How many epochs the log holds within it."""
        return int(self.rows.stop - self.rows.start)

    @property
    def is_absent(self) -> bool:
        """Whether most of its epochs are missing from the log, and not just invalid."""
        return self.printed < self.missed / 2


def find_fix_gaps(context: Context) -> list[FixGap]:
    """Return the gaps after the first fix of each run, in the order of the log. None lies between two runs."""
    step_ns, rows = context.step_ns, np.flatnonzero(context.fixes.valid)
    if step_ns is None or not len(rows):
        return []
    run_starts = np.searchsorted(rows, context.discontinuities.run_starts)
    runs = [without_stray_tags(run) for run in np.split(_without_steps(context).times_ns[rows], run_starts)]
    # Counted from the latest time so far, repeated epochs open no gap.
    times_ns = np.concatenate([np.maximum.accumulate(run) for run in runs])
    steps_ns = np.diff(times_ns)
    steps_ns[run_starts - 1] = step_ns
    is_gap = (steps_ns > GAP_FACTOR * step_ns) & (find_gaps(np.maximum(steps_ns, step_ns)) | (np.diff(rows) > 2))

    def gap_after(fix: int, lost_ns: int, stop: int) -> FixGap:
        run, between = int(run_starts.searchsorted(fix, side="right")), slice(int(rows[fix]) + 1, stop)
        return FixGap(run, int(times_ns[fix]), lost_ns, round(lost_ns / step_ns), between, fix + 1 < len(rows))

    gaps = [gap_after(fix, int(steps_ns[fix]) - step_ns, int(rows[fix + 1])) for fix in np.flatnonzero(is_gap).tolist()]
    missed_last = missed_at_end(context.fixes, step_ns, context.signal_end)
    if missed_last > GAP_FACTOR - 1:
        stop = min(int(rows[-1]) + 1 + missed_last, len(context.fixes))
        gaps.append(gap_after(len(rows) - 1, missed_last * step_ns, stop))
    return gaps


def is_receiver_output(fixes: Fixes) -> bool:
    """Return whether the fixes are what a receiver sent, and not a table that something made of it."""
    return bool(fixes.position_messages) or fixes.source != "file"


def _without_steps(context: Context) -> Fixes:
    """Return the fixes with every run's steps taken out of the tags, since a step forward looks like an outage."""
    examined = context.large_steps
    of_other_runs = step_causes(context, [step for step in context.discontinuities.steps if step not in examined])
    of_this_run = [cause for cause in context.causes if cause.kind == "time_tag_step"]
    return correct_times(context.fixes, of_this_run + of_other_runs)

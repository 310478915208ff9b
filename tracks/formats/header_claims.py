"""Warnings where the epochs of an orbit file contradict what its header says of them. The epochs are what is used."""

import numpy as np

from tracks.arrays import Times
from tracks.formats.orbit_text import OrbitText
from tracks.times import MILLISECOND_NS, SECOND_NS, format_time, gps_minus_utc_ns

_MAX_ROUNDING_NS = MILLISECOND_NS
"""A step may differ from the stated one by this much, since both are rounded."""


def check_epoch_count(source: OrbitText, stated: int, found: int) -> None:
    """Warn if the file holds more or fewer epochs than its header says."""
    if found < stated:
        source.note(f"it holds {found} of the {stated} epochs in its header; it may be cut short.")
    elif found > stated:
        source.note(f"it holds {found} epochs, and its header says {stated}; all are read.")


def check_interval(source: OrbitText, stated_s: float, line: int, times_ns: Times) -> None:
    """Warn if the steps between these GPS times are not the stated interval. Zero states none.

    A few missing epochs contradict nothing, and neither does a leap second between epochs that are even in UTC.
    """
    steps_ns, leaps_ns = np.diff(times_ns), np.diff(gps_minus_utc_ns(times_ns))
    rows = np.flatnonzero(steps_ns > 0)
    if not (stated_s > 0 and len(rows)):
        return
    interval_ns = float(np.clip(stated_s * SECOND_NS, 1, 1e18))
    candidates_ns = np.stack([steps_ns[rows], steps_ns[rows] - leaps_ns[rows]])
    counts = np.maximum(np.rint(candidates_ns / interval_ns), 1)
    fits = np.abs(candidates_ns - counts * interval_ns) <= min(_MAX_ROUNDING_NS, interval_ns / 10)
    claim = f"line {line} gives an interval of {stated_s:.10g} s, but"
    if np.mean((fits & (counts == 1)).any(axis=0)) < 0.5:
        usual_s = np.median(steps_ns[rows]) / SECOND_NS
        source.note(f"{claim} the usual step is {usual_s:.10g} s. The epochs are used as they are written.")
    elif len(odd := rows[~fits.any(axis=0)]):
        source.note(
            f"{claim} {len(odd)} step(s) are no multiple of it, the first of {steps_ns[odd[0]] / SECOND_NS:.10g} s "
            f"to {format_time(int(times_ns[odd[0] + 1]))}. The epochs are used as they are written."
        )

"""Gaps in the high part of an orbit, where the GPS satellites are too few for a fix."""

from typing import NamedTuple

import numpy as np

from estimation.findings.context import Context
from estimation.findings.outages.fix_gaps import FixGap
from tracks.arrays import Floats, norm
from tracks.constants import EARTH_RADIUS_M
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.number_words import metres
from tracks.times import SECOND_NS

_MIN_HIGH_M = 3000e3  # from here up, a receiver begins to leave the beams, which point at the Earth
_MIN_RISE_SHARE = 0.02  # of the height at its ends: a gap that rises less is just one that fell near the apogee
_TRUTH_SAMPLES = 65


class HighGap(NamedTuple):
    """A gap that lies wholly at heights where the signal may fail."""

    spans_apogee: bool
    """The fixes stop on the way up, and come back, if they do, on the way down."""
    evidence: str


def high_gap(context: Context, gap: FixGap) -> HighGap | None:
    """Return what the truth or the fixes say of the height during a gap, or None unless that is great throughout."""
    fixes = context.fixes
    ends = [gap.rows.start - 1, gap.rows.stop][: 1 + gap.recovered]
    if not context.in_orbit or norm(fixes.position_itrf_m[ends]).min() < EARTH_RADIUS_M + _MIN_HIGH_M:
        return None
    ends_m = itrf_to_geodetic(fixes.position_itrf_m[ends])[2]
    stop = f"The fixes stop at a height of {metres(ends_m[0])}"
    stop += f" and come back at {metres(ends_m[1])}" if gap.recovered else ""
    if (heights_m := _true_heights_m(context, gap)) is not None:
        if heights_m.min() < _MIN_HIGH_M:
            return None
        top_m = heights_m.max()
        spans_apogee = top_m > (1 + _MIN_RISE_SHARE) * ends_m.max() and heights_m[1] > heights_m[0]
        return HighGap(spans_apogee, f"{stop}, and the truth rises to {metres(top_m)}." if spans_apogee else f"{stop}.")
    climbs_m_s = [_climb_m_s(context, row, side) for row, side in zip(ends, (-1, 1), strict=False)]
    # A parabola rises by a quarter of what its first rate of climb would give.
    rise_m = min(climbs_m_s) * gap.lost_ns / SECOND_NS / 4
    if rise_m > _MIN_RISE_SHARE * ends_m.max():
        return HighGap(True, f"{stop}, {'first climbing and then descending' if gap.recovered else 'climbing'}.")
    return HighGap(False, f"{stop}.")


def _true_heights_m(context: Context, gap: FixGap) -> Floats | None:
    truth = context.truth_itrf
    times_ns = gap.last_ns + np.arange(_TRUTH_SAMPLES) * (gap.lost_ns // (_TRUTH_SAMPLES - 1))
    if truth is None or not context.matches_truth or not truth.covers(times_ns).all():
        return None
    return itrf_to_geodetic(truth.at(times_ns)[0])[2]


def _climb_m_s(context: Context, row: int, side: int) -> float:
    """Return how fast the height grows towards a gap, from the fix at its edge and the next on that side of it."""
    fixes, rows = context.fixes, context.usable_rows
    edge = int(rows.searchsorted(row, side="right")) - 1 if side < 0 else int(rows.searchsorted(row))
    if not (0 <= edge < len(rows) and 0 <= edge + side < len(rows)):
        return 0.0
    pair = rows[[edge + side, edge]]
    span_s = abs(int(np.diff(fixes.times_ns[pair])[0])) / SECOND_NS
    return float(np.diff(norm(fixes.position_itrf_m[pair]))[0]) / span_s if span_s else 0.0

"""Fixes flagged valid that repeat a position under a new time."""

import numpy as np

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.residuals import running_median
from estimation.findings.wording import seconds
from tracks.arrays import Bools, Floats, Times, norm
from tracks.constants import EARTH_RADIUS_M
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, format_time
from tracks.track import Track

_SAME_M = 1e-3
_ALWAYS_MOVING_M = (EARTH_RADIUS_M + 100e3, 35_000e3)  # above balloons, and below orbits that hover over the ground
_HARDEST_STOP_M_S2 = 50.0
_CLEAR_MOVE_M = 5.0


def frozen_fixes(fixes: Fixes, truth_itrf: Track | None) -> list[Cause]:
    rows = np.flatnonzero(fixes.valid)
    times_ns, position_m = fixes.times_ns[rows], fixes.position_itrf_m[rows]
    moved_m = norm(np.diff(position_m, axis=0))
    repeats = _repeats(times_ns, moved_m)
    if not repeats.any():
        return []
    moving = _always_moving(position_m[1:])
    if not moving[repeats].all():
        moving |= _should_have_moved(times_ns, moved_m, repeats, truth_itrf)
    frozen = repeats & moving
    if not frozen.any():
        return []
    drop = np.zeros(len(fixes), bool)
    drop[rows[1:][frozen]] = True
    firsts, ends = np.flatnonzero(np.diff(np.r_[False, frozen, False])).reshape(-1, 2).T
    longest_s = float((times_ns[ends] - times_ns[firsts]).max() / SECOND_NS)
    count, first = int(frozen.sum()), format_time(int(times_ns[firsts[0] + 1]))
    before_loss = int(np.sum(~np.r_[fixes.valid, True][rows[ends] + 1]))
    finding = Finding(
        "frozen_fixes",
        count,
        f"{count} {'fix' if count == 1 else 'fixes'} flagged valid repeat{'s' * (count == 1)} "
        "the previous position under a new time.",
        evidence=f"The position is held {_times(len(firsts))}, first at {first}, for up to {seconds(longest_s)}."
        + (f" A loss of fix follows {_times(before_loss)}." if before_loss else ""),
        remedy="The receiver holds its last position, usually as it loses lock, without lowering its flag. "
        "Turn off position hold or pinning, and have flight software reject a position equal to the one before.",
        details={"spells": len(firsts), "first_utc": first, "longest_s": longest_s},
    )
    return [Cause((finding,), drop=drop)]


def has_undecided_repeats(fixes: Fixes, truth_itrf: Track | None) -> bool:
    """Whether a position repeats where neither its height nor a truth tells if the receiver was moving."""
    times_ns, position_m = fixes.times_ns[fixes.valid], fixes.position_itrf_m[fixes.valid]
    rows = 1 + np.flatnonzero(_repeats(times_ns, norm(np.diff(position_m, axis=0))))
    rows = rows[~_always_moving(position_m[rows])]
    return bool(len(rows)) and (truth_itrf is None or not truth_itrf.covers(times_ns[rows]).any())


def _repeats(times_ns: Times, moved_m: Floats) -> Bools:
    return (moved_m < _SAME_M) & (np.diff(times_ns) != 0)


def _always_moving(position_m: Floats) -> Bools:
    radius_m = norm(position_m)
    return (radius_m > _ALWAYS_MOVING_M[0]) & (radius_m < _ALWAYS_MOVING_M[1])


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _should_have_moved(times_ns: Times, moved_m: Floats, repeats: Bools, truth_itrf: Track | None) -> Bools:
    """For each step. A receiver at rest repeats its position and is right to."""
    steps_s = np.maximum(np.diff(times_ns) / SECOND_NS, 1e-3)
    held_from = np.maximum.accumulate(np.where(repeats, 0, np.arange(1, len(times_ns))))
    speed_m_s = running_median(moved_m / steps_s, 1)[np.maximum(held_from - 2, 0)]
    moving = (speed_m_s > _HARDEST_STOP_M_S2 * np.maximum(steps_s[np.minimum(held_from, len(steps_s) - 1)], 1.0)) & (
        held_from > 2
    )
    if truth_itrf is not None:
        steps = np.flatnonzero(repeats & truth_itrf.covers(times_ns[1:]) & truth_itrf.covers(times_ns[:-1]))
        moving[steps] = norm(truth_itrf.at(times_ns[steps + 1])[0] - truth_itrf.at(times_ns[steps])[0]) > _CLEAR_MOVE_M
    return moving

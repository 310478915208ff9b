"""Places where the time tags go back, and whether the positions go back with them.

Time that goes back starts a new run, however few fixes follow. It does not if the position goes on, as at an update of
the leap count, or if the time comes straight back, as after a stray tag or an epoch that is printed again.
"""

import numpy as np

from estimation.continuity import time_breaks
from estimation.findings.context import Discontinuities, TagStep
from tracks.arrays import Bools, Floats, Ints, Times, norm
from tracks.times import ROLLOVER_NS, SECOND_NS

MAX_LEAP_SECONDS = 70
"""Whole seconds up to this are taken for a mix-up of time scales: TT is 69 s from UTC."""
MAX_DISCONTINUITIES = 200
MAX_REPEATED_EPOCHS = 2
"""Time that goes back by more is a new run."""
MAX_GAP_IN_RUN_S, MIN_GAP_STEPS = 3 * 3600, 3
"""Beyond a gap of this and so many epochs, the next fix cannot be predicted."""
_MAX_STRAY_FIXES = 2
_MAX_COMPARED_FIXES = 10
_SAME_POSITION_M = 1e-3
_MIN_MOTION_M = 20.0  # between two fixes, for the motion to stand out from their noise
_MAX_MISS_SHARE = 0.4  # of that motion


def goes_back(elapsed_ns: Times | int, step_ns: int) -> Bools:
    """Return whether time goes back by more than a few epochs that are printed again would explain."""
    return np.asarray(elapsed_ns < -(MAX_REPEATED_EPOCHS + 0.5) * step_ns)


def lasting_reversals(times_ns: Times, step_ns: int) -> Ints:
    """Return the fixes at which time has gone back, unless the tags on one side of that are only strays."""
    firsts = 1 + np.flatnonzero(goes_back(np.diff(times_ns), step_ns))
    is_stray = np.zeros(len(firsts), bool)
    for count in range(1, _MAX_STRAY_FIXES + 1):
        is_stray |= times_ns.take(firsts + count, mode="clip") > times_ns[firsts - 1]
        is_stray |= times_ns.take(firsts - 1 - count, mode="clip") < times_ns[firsts]
    return firsts[~is_stray]


def discontinuities_without_orbit(rows: Ints, times_ns: Times, position_m: Floats, step_ns: int) -> Discontinuities:
    """Find the new runs and steps where time goes back by half a step or more, or leaps by hours."""
    max_gap_ns = MAX_GAP_IN_RUN_S * SECOND_NS
    places = np.flatnonzero(time_breaks(times_ns, -step_ns // 2 + 1, max_gap_ns + MIN_GAP_STEPS * step_ns))
    found = Discontinuities(unexamined=max(len(places) - MAX_DISCONTINUITIES, 0))
    excess_ns = np.diff(times_ns) - step_ns
    run_start = 0
    for place in places[:MAX_DISCONTINUITIES].tolist():
        first, row, jump_ns = place + 1, int(rows[place + 1]), int(excess_ns[place])
        if abs(excess_ns[max(place - 1, 0) : place + 2].sum()) < abs(jump_ns) / 2:  # one stray tag: time comes back
            continue
        rollover_ns = round(jump_ns / ROLLOVER_NS) * ROLLOVER_NS
        is_replay = jump_ns < 0 and _is_replay(times_ns[run_start:], position_m[run_start:], first - run_start)
        is_leap = 0 < -jump_ns <= MAX_LEAP_SECONDS * SECOND_NS and times_ns[first] > times_ns[run_start]
        if is_replay and not goes_back(jump_ns + step_ns, step_ns):
            continue
        if rollover_ns and abs(jump_ns - rollover_ns) < max_gap_ns:
            found.steps.append(TagStep(row, rollover_ns, 0.0))
        elif not is_replay and (is_leap or _motion_goes_on(position_m, first)):
            found.steps.append(TagStep(row, jump_ns, 0.0))
        else:
            found.run_starts.append(row)
            run_start = first
    return found


def _is_replay(times_ns: Times, position_m: Floats, first: int) -> bool:
    """Return whether the fixes from `first` on are where the receiver was when it last had their times."""
    earlier = int(np.abs(times_ns[:first] - times_ns[first]).argmin())
    count = min(first - earlier, len(times_ns) - first, _MAX_COMPARED_FIXES)
    once, again = slice(earlier, earlier + count), slice(first, first + count)
    apart_m = norm(position_m[again] - position_m[once])
    if (times_ns[again] == times_ns[once]).all() and apart_m.max() < _SAME_POSITION_M:
        # Two logs that overlap, unless the receiver holds its position.
        return bool(norm(position_m[earlier:first] - position_m[first]).max() > _SAME_POSITION_M)
    jump_m = float(norm(position_m[first] - position_m[first - 1]))
    return bool(jump_m > _MIN_MOTION_M and apart_m.max() < _MAX_MISS_SHARE * jump_m)


def _motion_goes_on(position_m: Floats, first: int) -> bool:
    """Return whether a moving receiver's fix is one epoch on from the fix before it."""
    if first < 2:
        return False
    before_m, across_m = np.diff(position_m[first - 2 : first + 1], axis=0)
    moved_m = float(norm(before_m))
    return bool(moved_m > _MIN_MOTION_M and norm(across_m - before_m) < _MAX_MISS_SHARE * moved_m)

"""Fixes flagged valid that repeat a position under a new time, while the receiver is moving."""

import numpy as np

from estimation.continuity import repeated_positions, spells_of
from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.residuals import running_median
from estimation.findings.wording import seconds
from tracks.arrays import Bools, Floats, Times, norm
from tracks.constants import EARTH_RADIUS_M, SPACE_HEIGHT_M
from tracks.times import SECOND_NS, format_time
from tracks.track import Track

_SAME_POSITION_M = 1e-3
_MAX_ALWAYS_MOVING_RADIUS_M = 35_000e3  # below the orbits that hover over the ground
_MAX_DECELERATION_M_S2 = 50.0  # a position that stops more abruptly is frozen
_MIN_TRUE_MOTION_M = 5.0  # between two fixes


def detect_frozen_fixes(context: Context) -> list[Cause]:
    """Report repeated positions where the height, the truth or the speed just before shows that the receiver moved."""
    fixes = context.fixes
    rows = np.flatnonzero(fixes.valid)
    times_ns, position_m = fixes.times_ns[rows], fixes.position_itrf_m[rows]
    repeats = _repeats(times_ns, position_m)
    if not repeats.any():
        return []
    moving = _always_moving(position_m[1:])
    if not moving[repeats].all():
        moving |= _should_have_moved(times_ns, position_m, repeats, context.truth_itrf)
    frozen = repeats & moving
    if not frozen.any():
        return []
    excluded = np.zeros(len(fixes), bool)
    excluded[rows[1:][frozen]] = True
    firsts, lasts = spells_of(frozen).T
    longest_s = float((times_ns[lasts] - times_ns[firsts]).max() / SECOND_NS)
    count, first = int(frozen.sum()), format_time(int(times_ns[firsts[0] + 1]))
    subject = "1 fix flagged valid repeats" if count == 1 else f"{count} fixes flagged valid repeat"
    evidence = f"The position is held {_how_often(len(firsts))}, first at {first}, for up to {seconds(longest_s)}."
    if losses := int(np.sum(~np.r_[fixes.valid, True][rows[lasts] + 1])):
        evidence += f" A loss of fix follows {_how_often(losses)}."
    finding = Finding(
        "frozen_fixes",
        count,
        f"{subject} the previous position under a new time.",
        evidence=evidence,
        remedy="The receiver holds its last position, usually as it loses lock, and still flags it valid. "
        "Turn off position hold or pinning, and have flight software reject a position equal to the one before.",
        details={"spells": len(firsts), "first_utc": first, "longest_s": longest_s},
    )
    return [Cause((finding,), excluded=excluded)]


def why_motion_unknown(context: Context) -> str | None:
    """Return a reason if a position repeats where neither its height nor a truth tells whether the receiver moved."""
    fixes, truth = context.fixes, context.truth_itrf
    times_ns, position_m = fixes.times_ns[fixes.valid], fixes.position_itrf_m[fixes.valid]
    rows = 1 + np.flatnonzero(_repeats(times_ns, position_m))
    rows = rows[~_always_moving(position_m[rows])]
    if len(rows) and (truth is None or not truth.covers(times_ns[rows]).any()):
        return "positions repeat, and with no truth for them the receiver may have been at rest"
    return None


def _repeats(times_ns: Times, position_m: Floats) -> Bools:
    return repeated_positions(position_m, _SAME_POSITION_M) & (np.diff(times_ns) != 0)


def _always_moving(position_m: Floats) -> Bools:
    radius_m = norm(position_m)
    return (radius_m > EARTH_RADIUS_M + SPACE_HEIGHT_M) & (radius_m < _MAX_ALWAYS_MOVING_RADIUS_M)


def _should_have_moved(times_ns: Times, position_m: Floats, repeats: Bools, truth_itrf: Track | None) -> Bools:
    """Return, for each step, whether the truth moves or, where there is none, the receiver was too fast to stop."""
    steps_s = np.maximum(np.diff(times_ns) / SECOND_NS, 1e-3)
    held_from = np.maximum.accumulate(np.where(repeats, 0, np.arange(1, len(times_ns))))
    speed_m_s = running_median(norm(np.diff(position_m, axis=0)) / steps_s, 1)[np.maximum(held_from - 2, 0)]
    time_to_stop_s = np.maximum(steps_s[np.minimum(held_from, len(steps_s) - 1)], 1.0)
    moving = (speed_m_s > _MAX_DECELERATION_M_S2 * time_to_stop_s) & (held_from > 2)
    if truth_itrf is not None:
        steps = np.flatnonzero(repeats & truth_itrf.covers(times_ns[1:]) & truth_itrf.covers(times_ns[:-1]))
        true_motion_m = norm(truth_itrf.at(times_ns[steps + 1])[0] - truth_itrf.at(times_ns[steps])[0])
        moving[steps] = true_motion_m > _MIN_TRUE_MOTION_M
    return moving


def _how_often(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")

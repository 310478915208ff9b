"""Tell the rows that lie off a vehicle's path from the jumps after which the path goes on somewhere else."""

from dataclasses import dataclass

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times, norm
from tracks.engines.short_arc import circular_rate_rad_s, propagate_arcs, steps_for
from tracks.plausibility.coasts import MAX_MISS_OF_RETURN, MAX_RETURN_ARC_RAD, off_coast_m
from tracks.plausibility.jumps import InertialPath, Jumps, find_jumps, gravity_m_s2
from tracks.times import SECOND_NS

_MAX_PASSES = 8
_MAX_JUMPS_TO_RETURN = 4
_MIN_PATH_ROWS = 6
"""Fewer rows between two jumps cannot be interpolated."""
_MIN_ORBIT_SPEED_M_S = 2000.0
_MIN_SHARE_IN_ORBIT = 0.9
_MAX_STRAY_M = 1000.0


@dataclass(frozen=True, eq=False)
class WildRows:
    """The rows of a file that no vehicle's path passes through, and the jumps that are left without them."""

    rows: Ints
    before_jump: Ints
    after_jump: Ints
    jump_m: Floats
    strays: Ints
    """Those of `rows` that are within 1 km of a coasting orbit, as a poor fix may be."""


def find_wild_rows(times_ns: Times, position_m: Floats, earth_fixed: bool, last_digit_m: float = 0.0) -> WildRows:
    """Search rows in the order of the file. Nothing is judged across a time that repeats or goes back.

    `last_digit_m` is the step to which the coordinates were rounded.
    """
    is_wild = _stands_still_in_orbit(times_ns, position_m)
    rows = np.flatnonzero(~is_wild)
    if len(rows) < 2:
        return WildRows(np.flatnonzero(is_wild), rows[:0], rows[:0], np.empty(0), rows[:0])
    whole = InertialPath.of(times_ns, position_m, earth_fixed, last_digit_m)
    path = whole.take(rows) if is_wild.any() else whole
    jumps, strays = find_jumps(path), rows[:0]
    for _ in range(_MAX_PASSES):
        off_m = off_coast_m(path)
        if not (off_path := off_m > 0 if off_m.any() else _off_path(path, jumps)).any():
            break
        strays = np.union1d(strays, rows[(off_m > 0) & (off_m < _MAX_STRAY_M)])
        is_wild[rows[off_path]] = True
        rows = rows[~off_path]
        jumps = find_jumps(path := whole.take(rows))
    return WildRows(np.flatnonzero(is_wild), rows[jumps.steps], rows[jumps.steps + 1], jumps.size_m, strays)


def _stands_still_in_orbit(times_ns: Times, position_m: Floats) -> Bools:
    """Return the rows that repeat the place before them, in a file whose other steps have an orbit's speed.

    A launcher may wait on its pad, so the stop or the start must be sudden.
    """
    if not (position_m[1:, 0] == position_m[:-1, 0]).any():
        return np.zeros(len(times_ns), bool)
    span_s, distance_m = np.diff(times_ns) / SECOND_NS, norm(np.diff(position_m, axis=0))
    moves = distance_m > 0
    is_fast = ((span_s > 0) & (distance_m > _MIN_ORBIT_SPEED_M_S * span_s))[moves]
    if is_fast.sum() < max(_MIN_SHARE_IN_ORBIT * np.count_nonzero(moves & (span_s > 0)), _MIN_PATH_ROWS):
        return np.zeros(len(times_ns), bool)
    is_sudden = np.r_[False, is_fast] | np.r_[is_fast, False]
    return np.r_[False, ~moves & (span_s > 0) & is_sudden[moves.cumsum()]]


def _off_path(path: InertialPath, jumps: Jumps) -> Bools:
    if not len(jumps.steps):
        return np.zeros(len(path.time_s), bool)
    if (returning := _between_jump_and_return(path, jumps)).any():
        return returning
    # Near the start, only the rows that follow give a heading.
    mirrored = Jumps(len(jumps.is_cut) - 1 - jumps.steps[::-1], jumps.size_m[::-1], jumps.is_cut[::-1])
    returning = _between_jump_and_return(path.backwards(), mirrored)[::-1]
    return returning if returning.any() else _in_short_pieces(jumps)


def _between_jump_and_return(path: InertialPath, jumps: Jumps) -> Bools:
    """Return the rows after a jump and up to one of the next, which brings the path back to where it was heading."""
    steps, count = jumps.steps, len(path.time_s)
    has_heading = (steps > 0) & ~jumps.is_cut[steps - 1] & ~np.isin(steps - 1, steps)
    last_rows = np.full(len(steps), -1)
    for ahead in range(_MAX_JUMPS_TO_RETURN, 0, -1):
        away = np.flatnonzero(has_heading[:-ahead])
        miss_m = _miss_m(path, steps[away], steps[away + ahead] + 1)
        returns = miss_m < MAX_MISS_OF_RETURN * np.minimum(jumps.size_m[away], jumps.size_m[away + ahead])
        returns &= 2 * (steps[away + ahead] - steps[away]) < count
        last_rows[away[returns]] = steps[away[returns] + ahead]
    is_off, done_to = np.zeros(count, bool), -1
    for step, last in zip(steps[last_rows >= 0].tolist(), last_rows[last_rows >= 0].tolist(), strict=True):
        if step > done_to:
            is_off[step + 1 : last + 1], done_to = True, last
    return is_off


def _miss_m(path: InertialPath, start: Ints, end: Ints) -> Floats:
    """Return how far each `end` row is from where the step into `start` leads, or infinity if that is unknown."""
    before_m, from_m = path.position_m[start - 1], path.position_m[start]
    step_s, ahead_s = path.time_s[start] - path.time_s[start - 1], path.time_s[end] - path.time_s[start]
    rate_rad_s = circular_rate_rad_s(from_m)
    before_m_s2, pull_m_s2 = gravity_m_s2(before_m, circular_rate_rad_s(before_m)), gravity_m_s2(from_m, rate_rad_s)
    velocity_m_s = (from_m - before_m) / step_s[:, None] + (before_m_s2 + 2 * pull_m_s2) * step_s[:, None] / 6
    led_to_m = from_m + velocity_m_s * ahead_s[:, None]
    is_known = (ahead_s > 0) & (ahead_s * rate_rad_s < MAX_RETURN_ARC_RAD)
    if (falls := is_known & pull_m_s2.any(axis=1)).any():
        steps = steps_for(from_m[falls], ahead_s[falls])
        led_to_m[falls] = propagate_arcs(from_m[falls], velocity_m_s[falls], ahead_s[falls], 0.0, steps)[0]
    return np.where(is_known, norm(path.position_m[end] - led_to_m), np.inf)


def _in_short_pieces(jumps: Jumps) -> Bools:
    """Return the rows of pieces that a jump bounds, and that are too short to be a path beside a longer one."""
    ends_piece = jumps.is_cut.copy()
    ends_piece[jumps.steps] = True
    piece = np.r_[0, ends_piece.cumsum()]
    lengths = np.bincount(piece)
    at_jump = np.isin(np.arange(len(lengths)), piece[np.r_[jumps.steps, jumps.steps + 1]])
    return (at_jump & (lengths < _MIN_PATH_ROWS) & (2 * lengths <= lengths.max()))[piece]

"""Find the rows that leave a coasting orbit which the rows after them are on again.

Between rows that are minutes apart, a burn could explain almost any one step. But no burn ends on the very orbit that
it left, so this test holds at steps that are too long for `find_jumps`.
"""

from typing import NamedTuple

import numpy as np

from tracks.arrays import Bools, Floats, Ints, norm
from tracks.engines.short_arc import circular_rate_rad_s, lambert_velocity_m_s, propagate_arcs, steps_for
from tracks.plausibility.jumps import (
    NOISE_FACTOR,
    RATE_AT_EDGE_OF_SPACE_RAD_S,
    InertialPath,
    end_velocities_m_s,
    gravity_m_s2,
    usual_noise_m,
)

MAX_RETURN_ARC_RAD = 3.0
MAX_MISS_OF_RETURN = 0.3
"""A path has returned if it is this near where it was heading, as a share of the jumps away and back."""
_MIN_STEP_S = 5.0
"""At shorter steps, `find_jumps` finds as much."""
_MAX_LINEAR_ARC_RAD = 0.1
"""Over a longer step, what linear point-mass gravity leaves would hide a small departure."""
_MAX_ARC_RAD = 1.5  # about a quarter of a revolution, well clear of where two positions do not fix a plane
_MAX_ROWS_AHEAD = 24
_MIN_BEND_M, _SUDDEN_RATIO = 1000.0, 10.0
"""The air and the Moon also bend a path by kilometres, but they set in slowly."""


class _Bends(NamedTuple):
    size_m: Floats
    """For each row, how far the change of velocity there leads within the longer step beside it. NaN if unknown."""
    is_smooth: Bools
    least_m: float
    """A smaller departure from the orbit may be noise or rounding."""


def off_coast_m(path: InertialPath) -> Floats:
    """Return how far each row is off the orbit that bridges it from one side, or zero if none does."""
    if (bends := _bends(path)) is None:
        return np.zeros(len(path.time_s))
    _, is_smooth, least_m = bends
    backwards_m = _bridged_m(path.backwards(), is_smooth[::-1], least_m)[::-1]
    return np.maximum(_bridged_m(path, is_smooth, least_m), backwards_m)


def sudden_bends(path: InertialPath) -> tuple[Ints, Floats]:
    """Return the rows at which a coast suddenly ends or begins, and how far off it the next row lies."""
    if (bends := _bends(path)) is None:
        return np.empty(0, np.int64), np.empty(0)
    coasting_m = np.where(bends.is_smooth, bends.size_m, np.nan)
    beside_m = np.fmin(np.r_[np.nan, coasting_m[:-1]], np.r_[coasting_m[1:], np.nan])
    rows = np.flatnonzero(~bends.is_smooth & (bends.size_m > np.maximum(_SUDDEN_RATIO * beside_m, _MIN_BEND_M)))
    return rows, bends.size_m[rows]


def _bends(path: InertialPath) -> _Bends | None:
    """Return what gravity does not explain at each row, or None if the path is dense or not in space."""
    span_s = np.diff(path.time_s)
    if not (span_s >= _MIN_STEP_S).any():
        return None
    rate_rad_s = circular_rate_rad_s(path.position_m)
    fastest_rad_s = np.maximum(rate_rad_s[:-1], rate_rad_s[1:])
    is_cut = (span_s <= 0) | (span_s * fastest_rad_s > _MAX_ARC_RAD) | (fastest_rad_s >= RATE_AT_EDGE_OF_SPACE_RAD_S)
    is_beside_cut = is_cut[:-1] | is_cut[1:]
    if is_beside_cut.all():
        return None
    span_s[is_cut] = 1.0  # nothing is judged beside a cut, so any value serves
    pull_m_s2 = gravity_m_s2(path.position_m, rate_rad_s)
    leaving_m_s, arriving_m_s = end_velocities_m_s(np.diff(path.position_m, axis=0), span_s, pull_m_s2)
    if len(long := np.flatnonzero(~is_cut & (span_s * fastest_rad_s > _MAX_LINEAR_ARC_RAD))):
        leaving_m_s[long], arriving_m_s[long] = _coast_velocities_m_s(path, long)
    change_m_s = np.where(is_beside_cut, np.nan, norm(leaving_m_s[1:] - arriving_m_s[:-1]))
    noise_m = NOISE_FACTOR * usual_noise_m(change_m_s, span_s, is_cut)
    size_m = np.r_[np.nan, change_m_s * np.maximum(span_s[:-1], span_s[1:]), np.nan]
    is_noise = np.r_[False, change_m_s * np.minimum(span_s[:-1], span_s[1:]) <= noise_m, False]
    return _Bends(size_m, is_noise | (size_m <= path.min_jump_m), max(noise_m, path.min_jump_m))


def _coast_velocities_m_s(path: InertialPath, steps: Ints) -> tuple[Floats, Floats]:
    """Return the velocity at the start and at the end of the coast that takes each of these steps."""
    from_m, span_s = path.position_m[steps], path.time_s[steps + 1] - path.time_s[steps]
    count = steps_for(from_m, span_s)
    with np.errstate(all="ignore"):  # no coast may lead to a wild row
        leaving_m_s = lambert_velocity_m_s(from_m, path.position_m[steps + 1], span_s, steps=count, tolerance_m=1e3)
        return leaving_m_s, propagate_arcs(from_m, leaving_m_s, span_s, steps=count)[1]


def _bridged_m(path: InertialPath, is_smooth: Bools, least_m: float) -> Floats:
    """Return how far rows miss the orbit of a smooth run before them, where two rows in a row are on it again."""
    off_m = np.zeros(len(is_smooth))
    last = np.flatnonzero(is_smooth[:-2] & ~is_smooth[1:-1]) + 1
    last = last[path.time_s[last + 1] - path.time_s[last] >= _MIN_STEP_S]
    if not len(last):
        return off_m
    rows = last[:, None] + np.arange(1, _MAX_ROWS_AHEAD + 1)
    span_s = path.time_s.take(rows, mode="clip") - path.time_s.take(rows - 1, mode="clip")
    miss_m = _misses_m(path, last, span_s)
    away_m = np.minimum(miss_m[:, :1], miss_m[:, :-2])
    # An orbit that a burn has changed can cross the old one, but then it leaves it as fast as it came.
    as_fast = np.maximum(span_s[:, 1:-1] / np.where(span_s[:, 2:] > 0, span_s[:, 2:], np.inf), 1.0)
    next_m = np.where(rows[:, 2:] == len(off_m), 0.0, miss_m[:, 2:] * as_fast)
    next_m[:, 1:][rows[:, 3:] == len(off_m)] = np.nan  # the last row alone vouches for one row only
    back_m = np.maximum(miss_m[:, 1:-1], next_m)
    returns = (away_m > least_m) & (back_m < MAX_MISS_OF_RETURN * away_m)
    count = np.where(returns.any(axis=1), returns.argmax(axis=1) + 1, 0)
    on_orbit_m = np.maximum(back_m[np.arange(len(last)), count - 1] / MAX_MISS_OF_RETURN, least_m)
    is_off = (np.arange(_MAX_ROWS_AHEAD) < count[:, None]) & (miss_m > on_orbit_m[:, None])
    off_m[rows[is_off]] = miss_m[is_off]
    return off_m


def _misses_m(path: InertialPath, last: Ints, span_s: Floats) -> Floats:
    """Return how far the rows after each `last` are from the coast that leads into it, or NaN if that is unknown."""
    miss_m = np.full(span_s.shape, np.nan)
    live, position_m, velocity_m_s = (
        np.arange(len(last)),
        path.position_m[last],
        _coast_velocities_m_s(path, last - 1)[1],
    )
    for ahead in range(span_s.shape[1]):
        rate_rad_s, step_s = circular_rate_rad_s(position_m), span_s[live, ahead]
        goes_on = (step_s > 0) & (step_s * rate_rad_s < MAX_RETURN_ARC_RAD) & (rate_rad_s < RATE_AT_EDGE_OF_SPACE_RAD_S)
        live, position_m, velocity_m_s, step_s = (each[goes_on] for each in (live, position_m, velocity_m_s, step_s))
        if not len(live):
            break
        position_m, velocity_m_s = propagate_arcs(position_m, velocity_m_s, step_s, steps=steps_for(position_m, step_s))
        miss_m[live, ahead] = norm(path.position_m[last[live] + ahead + 1] - position_m)
    return miss_m

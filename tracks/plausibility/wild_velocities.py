"""Find the velocities of a track that its positions contradict.

Such a velocity looks like a short burn, and within a short burn the velocities shape the interpolated path.
"""

import numpy as np

from tracks.arrays import Ints, norm
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.engines.short_arc import circular_rate_rad_s
from tracks.plausibility.jumps import (
    MAX_ARC_RAD,
    MIN_JUMP_M,
    RATE_AT_EDGE_OF_SPACE_RAD_S,
    InertialPath,
    end_velocities_m_s,
    gravity_m_s2,
)
from tracks.times import SECOND_NS
from tracks.track import Track

_MIN_RATIO = 10.0
"""In a burn, the steps before and after a row differ by about as much as its velocity does from them."""


def find_wild_velocities(track: Track) -> Ints:
    """Return the rows in space whose velocity is far from the one on which the steps before and after agree."""
    span_s, velocity_m_s = np.diff(track.times_ns) / SECOND_NS, track.velocity_m_s
    if velocity_m_s is None or not (norm(np.diff(velocity_m_s, axis=0)) * span_s > MIN_JUMP_M).any():
        return np.empty(0, np.int64)
    if earth_fixed := track.frame == "itrf":
        velocity_m_s = velocity_m_s + np.cross([0, 0, EARTH_SPIN_RAD_S], track.position_m)
    position_m, velocity_m_s = (
        InertialPath.of(track.times_ns, each, earth_fixed, 0.0).position_m for each in (track.position_m, velocity_m_s)
    )
    rate_rad_s = circular_rate_rad_s(position_m)
    fastest_rad_s = np.maximum(rate_rad_s[:-1], rate_rad_s[1:])
    is_judged = (span_s > 0) & (span_s * fastest_rad_s < MAX_ARC_RAD) & (fastest_rad_s < RATE_AT_EDGE_OF_SPACE_RAD_S)
    if not len(rows := np.flatnonzero(is_judged[:-1] & is_judged[1:]) + 1):
        return rows
    span_s[~is_judged] = 1.0  # any value serves
    pull_m_s2 = gravity_m_s2(position_m, rate_rad_s)
    leaving_m_s, arriving_m_s = end_velocities_m_s(np.diff(position_m, axis=0), span_s, pull_m_s2)
    off_m_s = norm(velocity_m_s[rows] - (leaving_m_s[rows] + arriving_m_s[rows - 1]) / 2)
    allowed_m_s = _MIN_RATIO * (norm(leaving_m_s[rows] - arriving_m_s[rows - 1]) + np.median(off_m_s))
    allowed_m_s = np.maximum(allowed_m_s, MIN_JUMP_M / np.minimum(span_s[rows - 1], span_s[rows]))
    wild = [rows[off_m_s > allowed_m_s]]
    # A row at an end has one step, which the step beyond it vouches for.
    for beside, of_step_m_s in ((rows - 1, leaving_m_s[rows - 1]), (rows + 1, arriving_m_s[rows])):
        wild.append(beside[~np.isin(beside, rows) & (norm(velocity_m_s[beside] - of_step_m_s) > allowed_m_s)])
    return np.unique(np.concatenate(wild))

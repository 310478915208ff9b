"""Where one fix does not follow on from the one before. The orbit fit and the findings each set their own limits."""

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times, norm


def repeated_positions(position_m: Floats, tolerance_m: float = 0.0) -> Bools:
    """Return, for each step between fixes, whether the position stays the same or moves less than the tolerance."""
    moved_m = norm(np.diff(position_m, axis=0))
    return (moved_m == 0) | (moved_m < tolerance_m)


def spells_of(flags: Bools) -> Ints:
    """Return the first index of each unbroken spell of true flags, and one past its last, m × 2."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)


def time_breaks(times_ns: Times, min_step_ns: float, max_step_ns: float = np.inf) -> Bools:
    """Return, for each step between fixes, whether it is below the minimum, as at a restart, or above the maximum."""
    steps_ns = np.diff(times_ns)
    return (steps_ns < min_step_ns) | (steps_ns > max_step_ns)

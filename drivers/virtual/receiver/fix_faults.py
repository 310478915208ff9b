"""What the virtual receiver's faults do to a position and velocity once they are solved."""

import numpy as np

from drivers.virtual.fault_values import FaultWindow, Reconvergence, VelocityLag
from drivers.virtual.seeded_noise import normal_pair, uniform
from drivers.virtual.signal_link import Motion
from tracks.arrays import Floats, Times, unit

_STALE_KEY, _DIRECTION_KEY = 5, 6


def held_before(window: FaultWindow | None, clock_ns: Times, period_ns: int) -> Times:
    """Return the times of epochs, with those in the window replaced by that of the last epoch before it."""
    if not window:
        return clock_ns
    periods_in = (clock_ns - window.latest_start_ns(clock_ns)) // period_ns + 1
    return np.where(window.holds(clock_ns), np.maximum(clock_ns - periods_in * period_ns, 0), clock_ns)


def stale_velocity_error_m_s(lag: VelocityLag, motion: Motion, elapsed_ns: Times, seed: int) -> Floats:
    """Return the earlier velocity minus the present one, and zero for the fixes that the fault spares."""
    stale = uniform(seed, _STALE_KEY, elapsed_ns) < lag.share
    return (motion(np.maximum(elapsed_ns - lag.age_ns, 0))[1] - motion(elapsed_ns)[1]) * stale[:, None]


def reconvergence_error_m(fault: Reconvergence, clock_ns: Times, recovered_ns: Times, seed: int) -> Floats:
    """Return what is left of an error that has a new direction at each recovery. One yet to come leaves none."""
    since_ns = clock_ns - recovered_ns
    size_m = fault.error_m * np.exp(-np.maximum(since_ns, 0) / fault.decay_ns) * (since_ns >= 0)
    return size_m[:, None] * unit(normal_pair(seed, _DIRECTION_KEY, recovered_ns[:, None], np.arange(3))[0])

"""A first state from the fixes alone, which no single bad fix can spoil."""

import numpy as np

from estimation.fit.observations import FEWEST_FIXES, Observations
from tracks.arrays import Floats, norm, unit
from tracks.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from tracks.problems import NoResult
from tracks.times import SECOND_NS, seconds_since

_TRIALS = 48
_SPACING_NS = 90 * SECOND_NS
_STEPS = 12
_NEWTON_ROUNDS = 6


def first_state(observations: Observations) -> tuple[int, Floats]:
    """An index into the observations, and a GCRF state at that time.

    Each trial joins two fixes by an orbit and is judged by how far it misses a third. The earliest good one wins.
    """
    usable = np.flatnonzero(observations.in_main_run & ~observations.frozen)
    times_ns, distinct = np.unique(observations.times_ns[usable], return_index=True)
    if len(times_ns) < FEWEST_FIXES:
        raise NoResult(f"no run in these fixes has {FEWEST_FIXES} different ones", "Record for longer.")
    spacing_ns = min(_SPACING_NS, max(1, int(times_ns[-1] - times_ns[0]) // 6))
    following = np.searchsorted(times_ns, times_ns + spacing_ns)
    firsts = np.flatnonzero(np.r_[following, len(times_ns)][following] < len(times_ns))
    if len(firsts):
        firsts = np.unique(firsts[np.linspace(0, len(firsts) - 1, _TRIALS).astype(int)])
        trios = np.stack([firsts, following[firsts], following[following[firsts]]])
    else:
        trios = np.array([[0], [len(times_ns) // 2], [len(times_ns) - 1]])
    chosen = observations.select(usable[distinct][trios.ravel()])
    position_m = chosen.in_gcrf(chosen.times_ns)[:, :3].reshape(3, -1, 3)
    at_s = seconds_since(chosen.times_ns, int(times_ns[0])).reshape(3, -1)
    with np.errstate(all="ignore"):  # a trial through a wild fix may overflow; it then loses
        velocity_m_s = _joining_velocity(position_m[0], position_m[1], at_s[1] - at_s[0])
        miss_m = norm(_coast(position_m[0], velocity_m_s, at_s[2] - at_s[0]) - position_m[2])
    if not np.isfinite(miss_m).any():
        raise NoResult("these fixes do not follow an orbit: no three of them lie on one", "Check units and times.")
    best = np.flatnonzero(miss_m <= 4 * np.quantile(miss_m[np.isfinite(miss_m)], 0.25))[0]
    return int(usable[distinct][trios[0, best]]), np.r_[position_m[0, best], velocity_m_s[best]]


def _joining_velocity(from_m: Floats, to_m: Floats, duration_s: Floats) -> Floats:
    """Lambert's problem, the short way round, by Newton's method from uniform motion along the arc."""
    radial = unit(from_m)
    across_m = to_m - np.vecdot(to_m, radial)[:, None] * radial
    angle_rad = np.arctan2(norm(across_m), np.vecdot(to_m, radial))
    path_m = unit(across_m) * (angle_rad * norm(from_m))[:, None] + radial * (norm(to_m) - norm(from_m))[:, None]
    velocity_m_s = path_m / duration_s[:, None]
    nudges_m_s = np.vstack([np.zeros(3), np.eye(3)])[:, None]
    for _ in range(_NEWTON_ROUNDS):
        reached_m = _coast(from_m, velocity_m_s + nudges_m_s, duration_s)
        slopes_s = np.nan_to_num((reached_m[1:] - reached_m[0]).transpose(1, 2, 0), posinf=0.0, neginf=0.0)
        velocity_m_s = velocity_m_s + (np.linalg.pinv(slopes_s) @ (to_m - reached_m[0])[..., None])[..., 0]
    return velocity_m_s


def _coast(position_m: Floats, velocity_m_s: Floats, duration_s: Floats) -> Floats:
    """Where each trial arrives under J2, by Runge-Kutta-Nyström steps for all trials at once."""
    h = duration_s[:, None] / _STEPS
    for _ in range(_STEPS):
        first = _gravity(position_m)
        middle = _gravity(position_m + h / 2 * velocity_m_s + h**2 / 8 * first)
        last = _gravity(position_m + h * velocity_m_s + h**2 / 2 * middle)
        position_m = position_m + h * velocity_m_s + h**2 / 6 * (first + 2 * middle)
        velocity_m_s = velocity_m_s + h / 6 * (first + 4 * middle + last)
    return position_m


def _gravity(position_m: Floats) -> Floats:
    radius_m = norm(position_m)[..., None]
    bulge = 1.5 * EARTH_J2 * (EARTH_RADIUS_M / radius_m) ** 2
    shape = np.array([1.0, 1.0, 3.0]) - 5 * (position_m[..., 2:] / radius_m) ** 2
    return -EARTH_GM_M3_S2 / radius_m**3 * position_m * (1 + bulge * shape)

"""Seeded paths that real vehicles take, Earth-fixed, made with no code of the product."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

GM_M3_S2, RADIUS_M, SPIN_RAD_S = 3.986004418e14, 6_378_137.0, 7.292115e-5
START_NS = 1_399_032_018 * 10**9


def _earth_fixed(time_s, inertial_m):
    turned = (inertial_m[:, 0] + 1j * inertial_m[:, 1]) * np.exp(-1j * SPIN_RAD_S * time_s)
    return np.c_[turned.real, turned.imag, inertial_m[:, 2]]


def _on_the_ground(east_north_up_m):
    return east_north_up_m[:, [2, 0, 1]] + [RADIUS_M, 0, 0]


def _integrated(step_s, acceleration_m_s2):
    return (acceleration_m_s2.cumsum(axis=0) * step_s).cumsum(axis=0) * step_s


def spacecraft(rng, time_s, burns=0):
    """An orbit from 700 km to beyond the geostationary one, with impulses of up to 100 m/s."""

    def rate(_, state):
        radius_m = np.linalg.norm(state[:3])
        bulge = 1.5 * 1.08263e-3 * (RADIUS_M / radius_m) ** 2 * (np.array([1, 1, 3]) - 5 * (state[2] / radius_m) ** 2)
        return np.r_[state[3:], -GM_M3_S2 / radius_m**3 * state[:3] * (1 + bulge)]

    radius_m, tilt_rad = RADIUS_M + rng.choice([7e5, 8e5, 1.2e6, 2e7, 3.6e7]), rng.uniform(0, 2.5)
    speed_m_s = np.sqrt(GM_M3_S2 / radius_m * (1 + rng.choice([0, 0.01, 0.7])))
    state = np.array([radius_m, 0, 0, 0, speed_m_s * np.cos(tilt_rad), speed_m_s * np.sin(tilt_rad)])
    edges_s, parts = np.r_[0, np.sort(rng.uniform(0, time_s[-1], burns)), time_s[-1] + 1], []
    for first_s, last_s in pairwise(edges_s):
        solution = solve_ivp(rate, (first_s, last_s), state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-6)
        if len(inside_s := time_s[(time_s >= first_s) & (time_s < last_s)]):
            parts.append(solution.sol(inside_s)[:3].T)
        state = solution.y[:, -1] + np.r_[0, 0, 0, rng.normal(size=3) * 10 ** rng.uniform(-1, 1.5)]
    return _earth_fixed(time_s, np.concatenate(parts))


def car(rng, time_s):
    """A car or an aircraft that speeds up, turns and stops at random."""
    fine_s = np.arange(0, time_s[-1] + 1, 0.1)
    knots_s = np.arange(0, fine_s[-1] + 20, 10.0)
    speed_m_s = np.interp(fine_s, knots_s, rng.choice([0, 30, 250]) * rng.uniform(0.6, 1, len(knots_s)))
    heading_rad = np.interp(fine_s, knots_s, rng.normal(0, 0.8, len(knots_s)).cumsum())
    flat_m = (speed_m_s * np.exp(1j * heading_rad)).cumsum() * 0.1
    flat_m = np.interp(time_s, fine_s, flat_m)
    return _on_the_ground(np.c_[flat_m.real, flat_m.imag, np.zeros(len(flat_m))])


def rocket(rng, time_s):
    """A rocket that waits, burns at 3 to 40 g, coasts against drag, and comes down under a parachute."""
    thrust_m_s2, wait_s = rng.uniform(30, 400), rng.uniform(0, 0.3) * time_s[-1]
    burn_s = rng.uniform(200, 2000) / thrust_m_s2
    fine_s = np.arange(0, time_s[-1] + 1, 0.05)
    height_m, up_m_s = np.zeros(len(fine_s)), 0.0
    for row in range(int(wait_s / 0.05) + 1, len(fine_s)):
        drag = (1e-4 if up_m_s >= 0 else 2e-2) * np.exp(-height_m[row - 1] / 7000) * abs(up_m_s)
        up_m_s = (up_m_s + 0.05 * (thrust_m_s2 * (fine_s[row] < wait_s + burn_s) - 9.8)) / (1 + 0.05 * drag)
        height_m[row] = max(height_m[row - 1] + 0.05 * up_m_s, 0)
    return _on_the_ground(np.outer(np.interp(time_s, fine_s, height_m), [0, 0, 1]))


def launcher(rng, time_s):
    """A launcher that waits on its pad, climbs to 200 km in two stages, and coasts at the speed of an orbit."""
    fine_s = np.arange(0, time_s[-1] + 1, 0.1)
    flown_s = fine_s - rng.uniform(0, 60)
    forward_m_s2 = np.select([flown_s < 0, flown_s < 150, flown_s < 160, flown_s < 400], [0, flown_s / 5, 0, 22], 0)
    angle_rad = _integrated(0.1, forward_m_s2) / (RADIUS_M + 2e5)
    radius_m = RADIUS_M + 1e5 * (1 - np.cos(np.pi * np.clip(flown_s / 400, 0, 1)))
    angle_rad, radius_m = (np.interp(time_s, fine_s, each) for each in (angle_rad, radius_m))
    return radius_m[:, None] * np.c_[np.cos(angle_rad), np.sin(angle_rad), np.zeros(len(time_s))]


def sample_times_s(rng, step_s, rows):
    """Even times from zero, with none, a few or most of them missing."""
    time_s = np.arange(rows) * step_s
    time_s = time_s[rng.random(rows) >= rng.choice([0, 0, 0.05, 0.7])]
    return time_s - time_s[0]


def times_ns(time_s):
    return START_NS + np.rint(time_s * 1e9).astype(np.int64)

"""Fixes whose velocities are old or wrong in other ways, made from motions that are known exactly."""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.support.clean_runs import START_NS, orbit
from tracks.earth.geodetic import enu_axes, geodetic_to_itrf
from tracks.fixes import Fixes
from tracks.times import SECOND_NS
from tracks.track import Track

MARGIN_S = 20
"""The motion is known for this long before and after the fixes."""
SITE_M = geodetic_to_itrf(np.array([48.0]), np.array([11.0]), np.array([500.0]))


@cache
def in_orbit(duration_s, i_deg=97.4, e=0.0, height_km=500):
    track = orbit(duration_s + 2 * MARGIN_S, height_km, i_deg, e)
    return track.resample(np.arange(track.start_ns, track.end_ns + 1, SECOND_NS))


def near_the_ground(duration_s, velocity_enu_m_s):
    """The track, at 10 Hz, of a function from the elapsed time to the velocity east, north and up."""
    fine_s = np.arange(0, duration_s + 2 * MARGIN_S + 0.005, 0.01)
    velocity_m_s = np.column_stack(np.broadcast_arrays(*velocity_enu_m_s(fine_s), fine_s)[:3]) @ enu_axes(SITE_M)[0]
    position_m = SITE_M + (np.cumsum(velocity_m_s, axis=0) - velocity_m_s / 2) * 0.01
    times_ns = START_NS + np.arange(len(fine_s)) * 10_000_000
    return Track(times_ns[::10], position_m[::10], velocity_m_s[::10], exact_velocity=True)


@cache
def car(duration_s=600):
    """It turns, brakes and speeds up, and drives straight on in between."""

    def velocity(time_s):
        speed_m_s = 14 + 8 * np.tanh(3 * np.sin(time_s / 13))
        course_rad = 0.9 * np.tanh(4 * np.sin(time_s / 8.3)) + 0.7 * np.tanh(5 * np.sin(time_s / 29))
        return speed_m_s * np.sin(course_rad), speed_m_s * np.cos(course_rad), 0.0

    return near_the_ground(duration_s, velocity)


@cache
def rocket(duration_s=150):
    """It burns for 70 s while it pitches over, and then coasts."""

    def velocity(time_s):
        burn_s = np.clip(time_s - 25, 0, 70)
        return 0.08 * burn_s**2, 0.02 * burn_s**2, 12 * burn_s + 0.05 * burn_s**2 - 9.5 * np.maximum(time_s - 95, 0)

    return near_the_ground(duration_s, velocity)


def logged(track, age_s=0.0, share=1.0, step_s=1.0, noise_m_s=0.03, seed=0):
    """Noisy fixes, of which a random share have the velocity of `age_s` before. That may be a function of the row."""
    random = np.random.default_rng(seed)
    margin_ns = MARGIN_S * SECOND_NS
    times_ns = np.arange(track.start_ns + margin_ns, track.end_ns - margin_ns, round(step_s * SECOND_NS))
    count = len(times_ns)
    ages_s = (age_s(np.arange(count)) if callable(age_s) else age_s) * (random.permutation(count) < share * count)
    position_m = track.at(times_ns)[0]
    velocity_m_s = track.at(times_ns - np.round(ages_s * SECOND_NS).astype(np.int64))[1]

    def noise(sigma):
        return np.einsum("nij,ni->nj", enu_axes(position_m), random.normal(size=(count, 3)) * [sigma, sigma, 2 * sigma])

    return Fixes(times_ns, np.ones(count, bool), position_m + noise(0.5), velocity_m_s + noise(noise_m_s))


def plus(fixes, error_itrf_m_s):
    return replace(fixes, velocity_itrf_m_s=fixes.velocity_itrf_m_s + error_itrf_m_s)


def radial(fixes):
    return fixes.position_itrf_m / np.linalg.norm(fixes.position_itrf_m, axis=1, keepdims=True)


def differenced(fixes):
    """The velocity is the backward difference of the noisy positions."""
    slope_m_s = np.diff(fixes.position_itrf_m, axis=0) / np.diff(fixes.times_ns)[:, None] * SECOND_NS
    return replace(fixes.select(slice(1, None)), velocity_itrf_m_s=slope_m_s)


def as_speed_and_course(fixes, course_digits=2, rows_late=0, cut=np.round):
    """As NMEA prints them, in hundredths of a knot. With `rows_late`, they are those of an earlier epoch."""
    east, north, _ = np.einsum("nij,nj->in", enu_axes(fixes.position_itrf_m), fixes.velocity_itrf_m_s)
    speed_m_s = cut(np.hypot(east, north) * 360_000 / 1852) * 1852 / 360_000
    course_deg = cut(np.degrees(np.arctan2(east, north)) % 360 * 10**course_digits) / 10**course_digits
    earlier = slice(len(fixes) - rows_late)
    later = fixes.select(slice(rows_late, None))
    return replace(
        later, velocity_itrf_m_s=None, speed_horizontal_m_s=speed_m_s[earlier], course_deg=course_deg[earlier]
    )


def positions_only(track, digits=3):
    return Track(track.times_ns, np.round(track.position_m, digits))


def wander(fixes, sigma_m_s, correlation_s, seed):
    """First-order Gauss-Markov noise in ITRF that stays with the local axes, and is twice as large vertically."""
    noise = np.random.default_rng(seed).normal(size=(len(fixes), 3))
    for row, kept in enumerate(np.exp(-np.diff(fixes.times_ns) / SECOND_NS / correlation_s), 1):
        noise[row] = kept * noise[row - 1] + np.sqrt(1 - kept**2) * noise[row]
    return np.einsum("nij,ni->nj", enu_axes(fixes.position_itrf_m), noise * sigma_m_s * [1, 1, 2])

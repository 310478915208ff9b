"""Detection of manoeuvres that a file does not mark, from its sampling rate and from its velocities.

A burn is a change of velocity that point-mass and J2 gravity do not explain. The mean gravity over each step comes from
Simpson's rule, with the state at the middle of the step from Hermite interpolation.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracks.arrays import Floats, Ints, Times, norm
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.elements import mean_motion_rad_s
from tracks.engines.short_arc import free_fall_acceleration_m_s2
from tracks.times import SECOND_NS, format_span, format_time
from tracks.track import Track

_MIN_STEP_RATIO = 4
"""The step must shrink or grow by this factor to count as a change of sampling rate."""
_STEADY_STEPS = 5
"""How many steps on each side of such a change must show it."""
_MIN_THRUST_M_S2 = 1e-3
"""What J2 leaves of the gravity field in low orbit is under half of this."""
_MAX_COAST_M_S2 = 5e-4
"""A burn extends as far as the unexplained acceleration stays above this."""
_MIN_THRUST_OVER_MEDIAN = 10
"""In a noisy file, both thresholds are raised until that for thrust is this many times the median."""
_MIN_DELTA_V_OVER_MEDIAN = 6
"""A burn changes the velocity by this many times what the median step leaves unexplained, which is the noise."""
_MAX_STEP_RAD = 0.4
"""Over a longer arc of the orbit, Simpson's rule is too coarse to show a burn."""
_MAX_LISTED = 4


def with_manoeuvre_breaks(track: Track) -> tuple[Track, list[str]]:
    """Return the track with a break at each end of every burn that is detected, and notes that say where."""
    if track.strays_ns:
        sound, found = with_manoeuvre_breaks(track.without_strays)
        return replace(track, breaks_ns=sound.breaks_ns), found
    notes = []
    # A jump in the positions does not say where a burn around it begins and ends.
    marked_ns = track.times_ns[replace(track, jumps=()).arcs].ravel()
    changes_ns = np.setdiff1d(track.times_ns[_rate_changes(track.times_ns)], marked_ns)
    if len(changes_ns):
        listed = _listed([format_time(int(time_ns)) for time_ns in changes_ns[: _MAX_LISTED + 1]])
        notes.append(f"its step changes sharply, as at a manoeuvre, at {listed}; nothing is interpolated across that.")
    burns = _burns(track)
    burns_ns = track.times_ns[burns]
    # A burn with a break in it or at its end is already accounted for, but one step within the track needs both.
    known_ns = np.union1d(marked_ns, changes_ns)
    known = np.searchsorted(known_ns, burns_ns[:, 1], "right") - np.searchsorted(known_ns, burns_ns[:, 0])
    is_inner_step = (burns[:, 1] - burns[:, 0] == 1) & (burns[:, 0] > 0) & (burns[:, 1] < len(track) - 1)
    burns_ns = burns_ns[known < 1 + is_inner_step]
    if len(burns_ns):
        listed = _listed([format_span(*span_ns) for span_ns in np.round(burns_ns[: _MAX_LISTED + 1], -6).tolist()])
        notes.append(f"its velocities show a manoeuvre or a jump from {listed}; nothing is interpolated across that.")
    breaks_ns = {*track.breaks_ns, *changes_ns.tolist(), *burns_ns.ravel().tolist()}
    return replace(track, breaks_ns=tuple(sorted(breaks_ns))), notes


def _listed(items: list[str]) -> str:
    text = ", ".join(items[:_MAX_LISTED])
    return f"{text} and later" if len(items) > _MAX_LISTED else text


def _rate_changes(times_ns: Times) -> Ints:
    """Return the samples with only short steps on one side and only long ones on the other."""
    if len(times_ns) <= 2 * _STEADY_STEPS:
        return np.empty(0, np.int64)
    windows = sliding_window_view(np.diff(times_ns), _STEADY_STEPS)
    shortest, longest = windows.min(axis=1), windows.max(axis=1)
    shortens = shortest[:-_STEADY_STEPS] // _MIN_STEP_RATIO >= longest[_STEADY_STEPS:]
    lengthens = shortest[_STEADY_STEPS:] // _MIN_STEP_RATIO >= longest[:-_STEADY_STEPS]
    # One odd step leads from the coast's grid to the burn's. It belongs to the coast.
    edges = (shortens & ~np.r_[shortens[1:], False]) | (lengthens & ~np.r_[False, lengthens[:-1]])
    return np.flatnonzero(edges) + _STEADY_STEPS


def _burns(track: Track) -> Ints:
    """Return the first and last sample, m × 2, of each run of steps whose thrust starts or ends abruptly."""
    if track.velocity_m_s is None or len(track) <= 2 * _STEADY_STEPS:
        return np.empty((0, 2), np.int64)
    delta_v_m_s = _unexplained_delta_v(track.in_frame("gcrf") if track.frame == "ecliptic" else track)
    step_s, size_m_s = np.diff(track.times_ns) / SECOND_NS, norm(delta_v_m_s)
    if not size_m_s.any():
        return np.empty((0, 2), np.int64)
    unexplained_m_s2 = size_m_s / np.where(step_s > 0, step_s, 1.0)
    noise_m_s = float(np.median(size_m_s[size_m_s > 0]))
    # Each step weighs by its length, or the noise of many short ones would hide a burn in a long one.
    weights_s = np.where(size_m_s > 0, step_s, 0.0)
    usual_m_s2 = float(np.quantile(unexplained_m_s2, 0.5, weights=weights_s, method="inverted_cdf"))
    scale = max(1.0, _MIN_THRUST_OVER_MEDIAN * usual_m_s2 / _MIN_THRUST_M_S2)
    thrusting = np.r_[False, unexplained_m_s2 > scale * _MAX_COAST_M_S2, False]
    runs = np.flatnonzero(np.diff(thrusting)).reshape(-1, 2)
    # The Moon's pull and the air's drag also grow large, but slowly.
    strong = unexplained_m_s2 > scale * _MIN_THRUST_M_S2
    abrupt = [
        (first > 0 and strong[first:last][:2].any()) or (last < len(strong) and strong[first:last][-2:].any())
        for first, last in runs
    ]
    runs = runs[np.array(abrupt, bool)]
    real = [_exceeds_noise(delta_v_m_s[first:last], step_s[first:last], noise_m_s) for first, last in runs]
    runs = runs[np.array(real, bool)]
    for run in runs:
        run[:] = run[0] + _without_noisy_ends(delta_v_m_s[slice(*run)], step_s[slice(*run)], noise_m_s)
    # A pause too short to interpolate is part of the burn.
    pauses = np.flatnonzero(runs[1:, 0] - runs[:-1, 1] < _STEADY_STEPS)
    return np.stack([np.delete(runs[:, 0], pauses + 1), np.delete(runs[:, 1], pauses)], axis=1)


def _exceeds_noise(delta_v_m_s: Floats, step_s: Floats, noise_m_s: float) -> bool:
    """Return whether a run of steps gathers more velocity than noise or a coast can.

    Over a short step, noise looks like a large acceleration. But it does not add up from step to step, as thrust does.
    """
    gathered_m_s = norm(np.cumsum(delta_v_m_s, axis=0))
    allowed_m_s = np.maximum(_MIN_DELTA_V_OVER_MEDIAN * noise_m_s, _MAX_COAST_M_S2 * np.cumsum(step_s))
    return bool((gathered_m_s > allowed_m_s).any())


def _without_noisy_ends(delta_v_m_s: Floats, step_s: Floats, noise_m_s: float) -> Ints:
    """Return a run's first and last sample, without steps at its ends that show only noise."""
    clear = np.flatnonzero(norm(delta_v_m_s) > _MIN_DELTA_V_OVER_MEDIAN * noise_m_s)
    first, last = (clear[0], clear[-1] + 1) if len(clear) else (0, len(step_s))
    if _exceeds_noise(delta_v_m_s[:first], step_s[:first], noise_m_s):
        first = 0
    if _exceeds_noise(delta_v_m_s[last:], step_s[last:], noise_m_s):
        last = len(step_s)
    return np.array([first, last])


def _unexplained_delta_v(track: Track) -> Floats:
    """Return each step's change of velocity beyond J2 gravity, n × 3 in m/s, or zero where the step is too long."""
    position_m, velocity_m_s = track.position_m, track.velocity_m_s
    assert velocity_m_s is not None
    spin_rad_s = EARTH_SPIN_RAD_S if track.frame == "itrf" else 0.0
    step_s = np.diff(track.times_ns)[:, None] / SECOND_NS
    at_samples = free_fall_acceleration_m_s2(position_m, velocity_m_s, spin_rad_s)
    change_m_s, ends_m_s2 = np.diff(velocity_m_s, axis=0), at_samples[1:] + at_samples[:-1]
    middle_m = (position_m[1:] + position_m[:-1]) / 2 - 5 / 32 * step_s * change_m_s + step_s**2 / 64 * ends_m_s2
    middle_m_s = (velocity_m_s[1:] + velocity_m_s[:-1]) / 2 - step_s / 8 * np.diff(at_samples, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_m_s2 = (ends_m_s2 + 4 * free_fall_acceleration_m_s2(middle_m, middle_m_s, spin_rad_s)) / 6
    radius_m = norm(position_m)
    step_rad = step_s[:, 0] * mean_motion_rad_s(np.minimum(radius_m[1:], radius_m[:-1]))
    usable = (step_rad > 0) & (step_rad < _MAX_STEP_RAD)
    return np.where(usable[:, None], change_m_s - step_s * mean_m_s2, 0.0)

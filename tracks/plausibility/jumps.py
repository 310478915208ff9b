"""Find the steps between consecutive positions that no vehicle makes.

Each step gives a mean velocity. Less what gravity adds, that velocity is constant in a coast and changes one way in a
burn, and a running median follows both. A jump is a step that departs from the median by more than the noise of the
positions, or any manoeuvre, could explain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times, norm, rotate_about_pole
from tracks.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S, SPACE_HEIGHT_M
from tracks.engines.short_arc import circular_rate_rad_s
from tracks.times import SECOND_NS

MIN_JUMP_M = 85.0
"""A time tag in steps of 10 ms moves a sound fix by up to 80 m in low orbit."""
_MIN_JUMP_DIGITS = 2 * 3**0.5
"""Rounding changes a step, and the median too, by up to one last digit in each coordinate."""
MAX_ARC_RAD = 0.5
"""Over a longer arc of the orbit, the gravity at its ends does not give the change of velocity."""
MAX_INERTIAL_SPEED_M_S = 20_000.0  # well above the escape speed
RATE_AT_EDGE_OF_SPACE_RAD_S = (EARTH_GM_M3_S2 / (EARTH_RADIUS_M + SPACE_HEIGHT_M) ** 3) ** 0.5
_WINDOW_STEPS, _MIN_WINDOW_STEPS = 7, 3
NOISE_FACTOR, _SPREAD_FACTOR = 8.0, 6.0
_NOISE_SAMPLE_SIZE = 2000


class _Agility(NamedTuple):
    """The most by which a vehicle changes its velocity: as an acceleration in m/s², and in all in m/s."""

    there_and_back: tuple[float, float]
    """Within one step, where the steps on both sides show no manoeuvre."""
    one_way: tuple[float, float]
    """Where the window shows only one side of the step."""
    under_way: tuple[float, float]
    """Where the other steps of the window show a manoeuvre too."""


_IN_SPACE = _Agility(there_and_back=(0.125, 100.0), one_way=(10.0, 200.0), under_way=(100.0, 3000.0))
_IN_AIR = _Agility(there_and_back=(50.0, 1000.0), one_way=(500.0, 2000.0), under_way=(500.0, 10_000.0))


@dataclass(frozen=True, eq=False)
class InertialPath:
    """Positions in a frame that does not rotate, in the order of the file. Step k leads from row k to row k + 1."""

    time_s: Floats
    position_m: Floats
    min_jump_m: float
    """A smaller departure may be the rounding of the times or the coordinates."""

    @classmethod
    def of(cls, times_ns: Times, position_m: Floats, earth_fixed: bool, last_digit_m: float) -> "InertialPath":
        """Return the path of positions that are Earth-fixed, or already inertial."""
        time_s = (times_ns - times_ns[0]) / SECOND_NS
        inertial_m = rotate_about_pole(position_m, EARTH_SPIN_RAD_S * time_s) if earth_fixed else position_m
        return cls(time_s, np.asfortranarray(inertial_m), max(MIN_JUMP_M, _MIN_JUMP_DIGITS * last_digit_m))

    def take(self, rows: Ints) -> "InertialPath":
        """Return the given rows."""
        return InertialPath(self.time_s[rows], np.asfortranarray(self.position_m[rows]), self.min_jump_m)

    def backwards(self) -> "InertialPath":
        """Return the path with time reversed, which obeys the same gravity."""
        return InertialPath(-self.time_s[::-1], self.position_m[::-1], self.min_jump_m)


@dataclass(frozen=True, eq=False)
class Jumps:
    """The steps of a path that no vehicle makes."""

    steps: Ints
    size_m: Floats
    is_cut: Bools
    """For every step: whether its time does not advance, or it is too long, so that the two sides are judged apart."""


def find_jumps(path: InertialPath) -> Jumps:
    """Return the jumps of a path of two rows or more."""
    span_s, chord_m = np.diff(path.time_s), np.diff(path.position_m, axis=0)
    rate_rad_s = circular_rate_rad_s(path.position_m)
    is_cut = (span_s <= 0) | (span_s * np.maximum(rate_rad_s[:-1], rate_rad_s[1:]) > MAX_ARC_RAD)
    distance_m = norm(chord_m)
    size_m = np.where((span_s > 0) & (distance_m > MIN_JUMP_M + MAX_INERTIAL_SPEED_M_S * span_s), distance_m, 0.0)

    span_s[is_cut] = 1.0  # no window holds a cut, so any value serves
    leaving_m_s, arriving_m_s = end_velocities_m_s(chord_m, span_s, gravity_m_s2(path.position_m, rate_rad_s))
    change_m_s = leaving_m_s[1:] - arriving_m_s[:-1]
    change_m_s[is_cut[:-1] | is_cut[1:]] = 0.0
    steps, departure_m = _departures(change_m_s, span_s, is_cut, rate_rad_s < RATE_AT_EDGE_OF_SPACE_RAD_S)
    size_m[steps] = departure_m
    steps = np.flatnonzero(size_m > path.min_jump_m)
    return Jumps(steps, size_m[steps], is_cut)


def end_velocities_m_s(chord_m: Floats, span_s: Floats, pull_m_s2: Floats) -> tuple[Floats, Floats]:
    """Return the velocity at the start and at the end of each step, with gravity linear between the rows."""
    mean_m_s, sixth_s, both_m_s2 = chord_m / span_s[:, None], span_s[:, None] / 6, pull_m_s2[:-1] + pull_m_s2[1:]
    return mean_m_s - sixth_s * (both_m_s2 + pull_m_s2[:-1]), mean_m_s + sixth_s * (both_m_s2 + pull_m_s2[1:])


def gravity_m_s2(position_m: Floats, rate_rad_s: Floats) -> Floats:
    """Return the pull of a point mass, given the rate of a circular orbit. Below space, ground or air takes it up."""
    return position_m * -(rate_rad_s * rate_rad_s * (rate_rad_s < RATE_AT_EDGE_OF_SPACE_RAD_S))[:, None]


def _departures(change_m_s: Floats, span_s: Floats, is_cut: Bools, in_space: Bools) -> tuple[Ints, Floats]:
    """Return the steps that depart too far from the median of their window, and by how much."""
    size_m_s = norm(change_m_s)
    steps, first, count = _suspect_windows(size_m_s, span_s, is_cut)
    departure_m = np.zeros(len(steps))
    if not len(steps):
        return steps, departure_m
    velocity_m_s = np.concatenate([np.zeros((1, 3)), change_m_s.cumsum(axis=0)])
    noise_m = usual_noise_m(size_m_s, span_s, is_cut)
    for width in np.unique(count).tolist():
        chosen = np.flatnonzero(count == width)
        own, window = steps[chosen], first[chosen, None] + np.arange(width)
        median_m_s = np.median(velocity_m_s[window], axis=1)
        spread_m_s = np.median(norm(velocity_m_s[window] - median_m_s[:, None]), axis=1)
        is_centred = (own == window[:, width // 2]) & (width == _WINDOW_STEPS)
        around = span_s[own], span_s[window].sum(axis=1) / 2, spread_m_s, is_centred
        stays_in_space = (in_space[window] & in_space[window + 1]).all(axis=1)
        allowed_m_s = np.where(stays_in_space, _manoeuvre_m_s(_IN_SPACE, *around), _manoeuvre_m_s(_IN_AIR, *around))
        allowed_m_s += NOISE_FACTOR * noise_m / np.minimum(span_s[own], np.median(span_s[window], axis=1))
        found_m = norm(velocity_m_s[own] - median_m_s) * span_s[own]
        departure_m[chosen] = np.where(found_m > np.maximum(allowed_m_s * span_s[own], MIN_JUMP_M), found_m, 0.0)
    return steps[departure_m > 0], departure_m[departure_m > 0]


def _suspect_windows(change_m_s: Floats, span_s: Floats, is_cut: Bools) -> tuple[Ints, Ints, Ints]:
    """Return the steps in whose window the velocity changes enough for a jump, with its first step and its length.

    A window is centred on its step, or moved to stay clear of a cut and of the ends.
    """
    edges = np.r_[-1, np.flatnonzero(is_cut), len(is_cut)]
    part, steps = is_cut.cumsum(), np.arange(len(is_cut))
    start, stop = edges[part] + 1, edges[part + 1]
    count = np.minimum(stop - start, _WINDOW_STEPS)
    first = np.clip(steps - _WINDOW_STEPS // 2, start, stop - count)
    total_m_s = np.r_[0.0, change_m_s.cumsum()]
    within_m_s = total_m_s.take(first + count - 1, mode="clip") - total_m_s.take(first, mode="clip")
    steps = np.flatnonzero(~is_cut & (count >= _MIN_WINDOW_STEPS) & (within_m_s * span_s > MIN_JUMP_M))
    return steps, first[steps], count[steps]


def usual_noise_m(change_m_s: Floats, span_s: Floats, is_cut: Bools) -> float:
    """Return the typical distance of a position from the line through its neighbours, free of gravity.

    It is the lower quartile, so that it holds where most of a short file is near a jump.
    """
    rows = np.flatnonzero(~(is_cut[:-1] | is_cut[1:]))
    rows = rows[:: len(rows) // _NOISE_SAMPLE_SIZE + 1]
    return 2 * float(np.quantile(change_m_s[rows] / (1 / span_s[rows] + 1 / span_s[rows + 1]), 0.25, method="lower"))


def _manoeuvre_m_s(agility: _Agility, span_s: Floats, reach_s: Floats, spread_m_s: Floats, is_centred: Bools) -> Floats:
    """Return how far a manoeuvre could take the mean velocity of a step from the median, which is `reach_s` away."""
    there_and_back, one_way, under_way = (
        np.minimum(acceleration_m_s2 * time_s, total_m_s)
        for (acceleration_m_s2, total_m_s), time_s in zip(agility, (span_s, reach_s, reach_s), strict=True)
    )
    under_way = np.minimum(_SPREAD_FACTOR * spread_m_s, under_way)
    return np.maximum(np.where(is_centred, there_and_back, one_way), under_way)

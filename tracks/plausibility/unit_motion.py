"""How a whole file moves, from a small sample of its rows: its height, its speed, and whether it falls freely.

A wrong unit changes every row alike, so medians over a few dozen rows show it, whatever single rows do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times, norm, unit
from tracks.constants import EARTH_GM_M3_S2, EARTH_SPIN_RAD_S, MIN_ORBIT_HEIGHT_M, SPACE_HEIGHT_M
from tracks.coordinate_check import Miss, numerov_miss
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.engines.short_arc import circular_rate_rad_s
from tracks.plausibility.jumps import MAX_INERTIAL_SPEED_M_S
from tracks.times import SECOND_NS

EARTH_FIXED, ANY_FRAME = (EARTH_SPIN_RAD_S,), (EARTH_SPIN_RAD_S, 0.0)
"""The rates at which the axes of the positions may turn."""
CEILING_M = 45_000.0
"""Only record balloons float higher."""
MAX_SPEED_IN_AIR_M_S = 2000.0
NEAR_ORIGIN_DEG = 2 * np.pi
"""Any small numbers, such as radians or dilutions of precision, make a place this near 0° N 0° E."""

_GROUPS = 48
_WINDOWS, _WINDOW_ROWS = 8, 8192  # of a longer file, only these are looked at
_PAIR_S, _MAX_PAIR_ROWS = 5.0, 50  # long enough that a receiver's noise is small beside the distance travelled
_TRIPLE_S = 300.0
_MAX_ARC_RAD, _MAX_GROUND_PAIR_S = 1.0, 10.0  # rows further apart say nothing about the path between them
_NOISE_M = 100.0  # what noise may add to the distance between rows
_ROUNDING_M = 0.5  # rounded coordinates may happen to have no jitter
_MAX_FREE_FALL_RADIUS_M = 1e8  # above, the Moon pulls too
_GRAVITY_TOLERANCE = 0.02  # of gravity: more than drag or a spherical Earth, and far less than any wrong unit
_ORBIT_SPEED_RATIOS = (0.5, 1.45)  # of the horizontal to the circular speed, from a transfer orbit's apogee to escape
_MIN_FAST_M_S, _STATIONARY_SPEED_RATIOS = 300.0, (0.97, 1.03)  # anything that stands still turns with the Earth
_MAX_JITTER_STEP_S = 5.0  # over longer steps, real manoeuvres look like jitter
_MIN_JITTER_M, _MIN_JITTER_RATIO = 50.0, 30.0  # a receiver's height is at most a few times as noisy as its place


@dataclass(frozen=True, eq=False)
class Motion:
    """A sample of a file's rows. `pairs`, `triples` and `runs` index the sample, and the times rise within each."""

    rows: Ints
    """The file's row for each of the sample's."""
    times_ns: Times
    position_m: Floats
    pairs: Ints
    """2 × n, a few seconds apart."""
    triples: Ints
    """3 × n, a few minutes apart."""
    runs: Ints
    """4 × n, next to each other."""
    spins_rad_s: tuple[float, ...] = EARTH_FIXED

    @cached_property
    def heights_m(self) -> Floats:
        """The height of each row above the ellipsoid."""
        return itrf_to_geodetic(self.position_m)[2]

    @cached_property
    def height_m(self) -> float:
        """The usual height above the ellipsoid."""
        return middle(self.heights_m)

    @cached_property
    def radius_m(self) -> float:
        """The usual distance from the Earth's centre."""
        return middle(norm(self.position_m))

    @cached_property
    def spans_s(self) -> Floats:
        """The time between the rows of each pair."""
        return (self.times_ns[self.pairs[1]] - self.times_ns[self.pairs[0]]) / SECOND_NS

    @cached_property
    def chords_m_s(self) -> Floats:
        """The displacement of each pair over its time."""
        return (self.position_m[self.pairs[1]] - self.position_m[self.pairs[0]]) / self.spans_s[:, None]

    @cached_property
    def speed_m_s(self) -> float:
        """The usual speed, or NaN if there is only one time."""
        return middle(norm(self.chords_m_s))

    @cached_property
    def close_pairs(self) -> Bools:
        """Which pairs are near enough in time that their chord is the path."""
        rate_rad_s = np.maximum(circular_rate_rad_s(self.position_m[self.pairs[0]]), EARTH_SPIN_RAD_S)
        in_space = self.heights_m[self.pairs[0]] > SPACE_HEIGHT_M
        return np.where(in_space, self.spans_s * rate_rad_s < _MAX_ARC_RAD, self.spans_s <= _MAX_GROUND_PAIR_S)

    def exceeds(self, speed_m_s: float) -> bool:
        """Return whether it moves faster than this by more than noise explains."""
        return self.speed_m_s > speed_m_s + _NOISE_M / middle(self.spans_s)

    @property
    def is_near_origin(self) -> bool:
        """Whether it stays near 0° N 0° E."""
        return bool(np.abs(itrf_to_geodetic(self.position_m)[:2]).max() < NEAR_ORIGIN_DEG)

    @cached_property
    def is_fast(self) -> bool:
        """Whether it moves sideways enough for its orbit to depend on its angles and times, unlike a stationary one."""
        return middle(norm(np.cross(unit(self.position_m[self.pairs[0]]), self.chords_m_s))) > _MIN_FAST_M_S

    @property
    def is_too_fast(self) -> bool:
        """Whether it outruns anything in Earth orbit."""
        return self.exceeds(MAX_INERTIAL_SPEED_M_S + EARTH_SPIN_RAD_S * float(norm(self.position_m).max()))

    @property
    def shows_gravity(self) -> bool:
        """Whether it is high enough, and its rows near enough, to test whether it falls freely."""
        return bool(self._misses)

    @property
    def unexplained_m_s2(self) -> float:
        """The acceleration that gravity does not give, which is infinite where that cannot be tested."""
        return min((miss.acceleration_m_s2 for miss in self._misses.values()), default=np.inf)

    @property
    def falls_freely(self) -> bool:
        """Whether it is shown to follow gravity, above the air."""
        return self.unexplained_m_s2 < _GRAVITY_TOLERANCE * EARTH_GM_M3_S2 / self.radius_m**2

    @cached_property
    def may_orbit(self) -> bool:
        """Whether it falls freely, or has an orbit's speed over a time too short to tell gravity from noise."""
        return self.falls_freely or any(
            miss.distance_m < self._noise_m and self._has_orbit_speed(spin_rad_s)
            for spin_rad_s, miss in self._misses.items()
        )

    @property
    def height_jitters(self) -> bool:
        """Whether the height is far noisier than the place, as when it is magnified."""
        steps_s = np.diff(self.times_ns[self.runs], axis=0) / SECOND_NS
        runs = self.runs[:, (steps_s.max(axis=0) <= _MAX_JITTER_STEP_S) & (np.ptp(steps_s, axis=0) < steps_s[0] / 10)]
        vertical_m = middle(np.abs(np.diff(self.heights_m[runs], 3, axis=0)[0]))
        horizontal_m = self.radius_m * middle(norm(np.diff(unit(self.position_m[runs]), 3, axis=0)[0]))
        return vertical_m > _MIN_JITTER_M and vertical_m > _MIN_JITTER_RATIO * horizontal_m

    @property
    def _noise_m(self) -> float:
        """How far noise may take a row from an orbit: the third differences are about four times the usual miss."""
        jitter_m = middle(norm(np.diff(self.position_m[self.runs], 3, axis=0)[0]))
        return min(_NOISE_M, 2 * jitter_m + _ROUNDING_M)

    @cached_property
    def _misses(self) -> dict[float, Miss]:
        """The miss of an orbit at each spin, or none where gravity cannot be tested."""
        if not (self.height_m > MIN_ORBIT_HEIGHT_M and self.radius_m < _MAX_FREE_FALL_RADIUS_M):
            return {}
        times_ns, position_m = self.times_ns[self.triples], self.position_m[self.triples]
        arcs_rad = np.diff(times_ns, axis=0).max(axis=0) / SECOND_NS * circular_rate_rad_s(position_m[1])
        if not (near := arcs_rad < _MAX_ARC_RAD).any():
            return {}
        return {spin: numerov_miss(times_ns[:, near], position_m[:, near], spin) for spin in self.spins_rad_s}

    def _has_orbit_speed(self, spin_rad_s: float) -> bool:
        first_m = self.position_m[self.pairs[0]]
        inertial_m_s = self.chords_m_s + np.cross([0.0, 0.0, spin_rad_s], first_m)
        ratio = middle(norm(np.cross(unit(first_m), inertial_m_s))) / (EARTH_GM_M3_S2 / self.radius_m) ** 0.5
        least, most = _ORBIT_SPEED_RATIOS if self.is_fast else _STATIONARY_SPEED_RATIOS
        return bool(least < ratio < most)


def sample_motion(
    times_ns: Times, position_m: Floats, rows: Ints, spins_rad_s: tuple[float, ...] = EARTH_FIXED
) -> Motion:
    """Sample the given rows, of which there is at least one. They should be mostly in the order of their times."""
    span_rows = min(_MAX_PAIR_ROWS, len(rows) - 1)  # over several rows, since some may share a time
    ends_ns = times_ns[rows[_groups(len(rows), 2, span_rows)]]
    step_s = max(1e-9, middle((ends_ns[1] - ends_ns[0]) / SECOND_NS) / max(span_rows, 1))
    groups = [
        _groups(len(rows), 2, min(round(_PAIR_S / step_s), _MAX_PAIR_ROWS, len(rows) // 2)),
        _groups(len(rows), 3, min(round(_TRIPLE_S / step_s), (len(rows) - 1) * 2 // 5)),
        _groups(len(rows), 4, 1),
    ]
    groups = [group[:, (np.diff(times_ns[rows[group]], axis=0) > 0).all(axis=0)] for group in groups]
    used = np.zeros(len(rows), bool)
    for group in (_groups(len(rows), 1, 1), *groups):
        used[group] = True
    kept = np.flatnonzero(used)
    pairs, triples, runs = (np.searchsorted(kept, group) for group in groups)
    return Motion(rows[kept], times_ns[rows[kept]], position_m[rows[kept]], pairs, triples, runs, spins_rad_s)


def some_valid_rows(valid: Bools) -> Ints:
    """Return the valid rows; of a long file, only those in a few windows spread over it."""
    if len(valid) <= _WINDOWS * _WINDOW_ROWS:
        return np.flatnonzero(valid)
    starts = np.linspace(0, len(valid) - _WINDOW_ROWS, _WINDOWS).astype(int)
    return np.concatenate([start + np.flatnonzero(valid[start : start + _WINDOW_ROWS]) for start in starts])


def middle(values: Floats, fraction: float = 0.5) -> float:
    """Return the median, or another quantile, as one of the values; or NaN if there is none.

    On a few values this is many times faster than NumPy's own.
    """
    return float(np.sort(values)[int(fraction * len(values))]) if len(values) else float("nan")


def _groups(count: int, size: int, stride: int) -> Ints:
    """Return indices below `count`, `size` × n: groups spread evenly, whose members are `stride` apart."""
    stride = max(stride, 1)
    starts = max(count - (size - 1) * stride, 0)
    number = min(starts, _GROUPS)
    return np.arange(number) * (starts - 1) // max(number - 1, 1) + stride * np.arange(size)[:, None]

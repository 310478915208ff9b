"""A log's velocities minus the rate of the reference's positions, and what an old velocity would make of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from estimation.findings.context import ReferenceComparison
from estimation.findings.residuals import FixResiduals, subsample
from tracks.arrays import Floats, Ints, norm, rotate
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.times import SECOND_NS
from tracks.track import Track

_MIN_HALF_WINDOW_S = 0.25  # over less, the rounding of a truth's positions would swamp its acceleration
_MIN_NOISE_M_S = 1e-3
_MAX_NOISE_OVER_MIDDLE_AXIS = 4.0  # beyond what geometry makes, so the scatter on that axis is more than noise
_SIGMA_PER_LOWER_QUARTILE = 2.22  # of the size of a difference between two normal values
_KNOT_M_S = 1852 / 3600
_DIGITS = (1.0, 0.1, 0.01, 0.001)
_ON_DIGIT_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class VelocityResiduals:
    """One entry for each fix with a velocity.

    A vector's axes are those of the position residuals. Those of speed and course are along the reference's course,
    to the left of it, and up, where they hold zero.
    """

    positions: FixResiduals
    reference_itrf: Track
    reference_m_s: Floats
    """The rate of the reference's positions, in ITRF."""
    to_axes: Floats
    """The matrices from ITRF."""
    error_m_s: Floats
    half_digit_m_s: Floats | None = None
    """The most that rounding can move speed and course, along each axis. None for a vector."""
    old_horizon: bool = False
    """Whether an old speed and course are those of the old place, or the old vector seen from the present one."""
    _windows: dict[tuple[int, int], tuple[Floats, Floats]] = field(default_factory=dict)
    """The reference's states at the ends of each window that was asked for, which both horizons share."""

    def __len__(self) -> int:
        return len(self.error_m_s)

    @property
    def is_vector(self) -> bool:
        """Whether the log gives all three parts of the velocity."""
        return self.half_digit_m_s is None

    @property
    def horizons(self) -> list["VelocityResiduals"]:
        """These residuals under each meaning that an old velocity can have."""
        return [self] if self.is_vector else [self, replace(self, old_horizon=True)]

    @cached_property
    def noise_m_s(self) -> Floats:
        """The fix-to-fix noise of each axis, from the smaller changes, which a share of old velocities spares."""
        changes_m_s = (np.abs(self.error_m_s[step:] - self.error_m_s[:-step]) for step in (1, 2))
        noise_m_s = _SIGMA_PER_LOWER_QUARTILE * np.min([np.quantile(each, 0.25, axis=0) for each in changes_m_s], 0)
        if self.half_digit_m_s is None:
            noise_m_s = np.minimum(noise_m_s, _MAX_NOISE_OVER_MIDDLE_AXIS * np.median(noise_m_s))
            noise_m_s = np.maximum(noise_m_s, np.median(noise_m_s) / _MAX_NOISE_OVER_MIDDLE_AXIS)
        else:
            noise_m_s = np.maximum(noise_m_s, np.sqrt(np.mean(self.half_digit_m_s**2, axis=0) / 3))
        return np.maximum(noise_m_s, _MIN_NOISE_M_S)

    def error_per_age_m_s2(self, age_s: float, min_half_window_s: float = _MIN_HALF_WINDOW_S) -> Floats:
        """Return the error that a velocity of this age would have, over the age: minus the mean acceleration.

        Where the reference ends within that time, it is taken from the side that is covered, or else is zero.
        """
        window_ns = round(age_s / 2 * SECOND_NS), round(max(abs(age_s) / 2, min_half_window_s) * SECOND_NS)
        if window_ns not in self._windows:
            self._windows[window_ns] = self._states_at_ends(*window_ns)
        position_m, velocity_m_s = self._windows[window_ns]
        if self.old_horizon:
            enu_m_s = rotate(enu_axes(position_m), velocity_m_s) * [1, 1, 0]
            change_m_s = rotate(self._enu_to_itrf, enu_m_s[::2] - enu_m_s[1::2])
        else:
            change_m_s = velocity_m_s[::2] - velocity_m_s[1::2]
        return np.nan_to_num(self.along_axes(change_m_s)) * (SECOND_NS / (2 * window_ns[1]))

    def along_axes(self, vectors_itrf: Floats) -> Floats:
        """Return ITRF vectors, one for each entry, as the log's velocity would show them."""
        return rotate(self.to_axes, vectors_itrf)

    def in_itrf(self, vectors: Floats) -> Floats:
        """Return vectors along the axes of the residuals, one for each entry, in ITRF."""
        return rotate(self.to_axes.transpose(0, 2, 1), vectors)

    def _states_at_ends(self, back_ns: int, half_ns: int) -> tuple[Floats, Floats]:
        """Return the reference's states at the start and the end of each entry's window, in turn."""
        times_ns, covers = self.positions.times_ns[:, None], self.reference_itrf.covers
        ends_ns = times_ns - back_ns + np.array([-half_ns, half_ns])
        for fallback_ns in ([0, 2 * half_ns], [-2 * half_ns, 0], [0, 0]):
            lacking = ~covers(ends_ns.ravel()).reshape(-1, 2).all(axis=1)
            if not lacking.any():
                break
            ends_ns[lacking] = times_ns[lacking] + np.array(fallback_ns)
        return self.reference_itrf.at(ends_ns.ravel())

    @cached_property
    def _enu_to_itrf(self) -> Floats:
        return enu_axes(self.positions.position_m).transpose(0, 2, 1)


def velocity_residuals(
    comparison: ReferenceComparison, min_count: int, max_count: int | None = None
) -> VelocityResiduals | None:
    """Return the residuals of the vectors or, failing those, of speed and course. None if too few fixes have either.

    A truth's own velocities are not used, since they may be old themselves or, as SGP4's, not quite the true rate.
    """
    fixes, residuals, reference = comparison.fixes, comparison.residuals, comparison.reference_itrf
    entries = _with_vector(fixes, residuals.rows)
    is_vector = len(entries) >= min_count
    if not is_vector:
        entries = _with_course(fixes, residuals.rows)
    if len(entries) < min_count:
        return None
    positions = residuals.select(subsample(entries, max_count or len(entries)))
    rate_m_s = positions.velocity_m_s
    if reference.velocity_m_s is not None and not reference.exact_velocity:
        reference = replace(reference, velocity_m_s=None)
        positions = positions.select(np.flatnonzero(reference.covers(positions.times_ns)))
        rate_m_s = np.nan_to_num(reference.at(positions.times_ns)[1])
    if len(positions.rows) < min_count:
        return None
    if not is_vector:
        return _of_speed_and_course(fixes, positions, reference, rate_m_s)
    assert fixes.velocity_itrf_m_s is not None
    error_m_s = rotate(positions.to_local, fixes.velocity_itrf_m_s[positions.rows] - rate_m_s)
    return VelocityResiduals(positions, reference, rate_m_s, positions.to_local, error_m_s)


def _with_vector(fixes: Fixes, rows: Ints) -> Ints:
    if fixes.velocity_itrf_m_s is None:
        return rows[:0]
    return np.flatnonzero(np.isfinite(norm(fixes.velocity_itrf_m_s)[rows]))


def _with_course(fixes: Fixes, rows: Ints) -> Ints:
    if fixes.speed_horizontal_m_s is None or fixes.course_deg is None:
        return rows[:0]
    return np.flatnonzero(np.isfinite(fixes.speed_horizontal_m_s[rows]) & np.isfinite(fixes.course_deg[rows]))


def _of_speed_and_course(
    fixes: Fixes, positions: FixResiduals, reference_itrf: Track, rate_m_s: Floats
) -> VelocityResiduals:
    assert fixes.speed_horizontal_m_s is not None and fixes.course_deg is not None
    speed_m_s, course_deg = fixes.speed_horizontal_m_s[positions.rows], fixes.course_deg[positions.rows]
    to_enu = enu_axes(positions.position_m)
    east_m_s, north_m_s, _ = rotate(to_enu, rate_m_s).T
    true_speed_m_s, true_course_rad = np.hypot(east_m_s, north_m_s), np.arctan2(east_m_s, north_m_s)
    east, north = to_enu[:, 0], to_enu[:, 1]
    sine, cosine = np.sin(true_course_rad)[:, None], np.cos(true_course_rad)[:, None]
    to_axes = np.stack([sine * east + cosine * north, sine * north - cosine * east, np.zeros_like(east)], axis=1)
    left_rad, zero = true_course_rad - np.radians(course_deg), np.zeros(len(speed_m_s))
    error_m_s = np.column_stack([speed_m_s * np.cos(left_rad) - true_speed_m_s, speed_m_s * np.sin(left_rad), zero])
    speed_digit_m_s = max(_last_digit(speed_m_s / _KNOT_M_S) * _KNOT_M_S, _last_digit(speed_m_s))
    digit_m_s = np.column_stack([zero + speed_digit_m_s, true_speed_m_s * np.radians(_last_digit(course_deg)), zero])
    return VelocityResiduals(positions, reference_itrf, rate_m_s, to_axes, error_m_s, digit_m_s / 2)


def _last_digit(values: Floats) -> float:
    """Return the value of the last digit that these were printed to, or 0 if it is too fine to matter."""
    for digit in _DIGITS:
        if np.all(np.abs(values / digit - np.round(values / digit)) < _ON_DIGIT_TOLERANCE):
            return digit
    return 0.0

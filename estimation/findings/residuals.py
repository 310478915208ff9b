"""Fixes minus a reference, which is the truth or the fitted orbit, with no call on Earth orientation."""

from dataclasses import dataclass

import numpy as np

from estimation.errors import in_orbit
from tracks.arrays import Floats, Ints, Times, norm, rotate
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.earth.frames import rsw_axes
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.times import SECOND_NS
from tracks.track import Track

SAMPLE_SIZE = 3000
"""Fixes enough for any slow cause: beyond this, correlated noise averages no further."""
SIGMA_PER_MEDIAN = 1.4826
"""A normal distribution's standard deviation over its median absolute value."""


@dataclass(frozen=True, eq=False)
class Residuals:
    rows: Ints
    times_ns: Times
    position_m: Floats
    """The reference's, in ITRF, as is the velocity."""
    velocity_m_s: Floats
    to_local: Floats
    local_m: Floats
    """Radial, along-track and cross-track in orbit; east, north and up elsewhere."""

    def select(self, entries: Ints) -> "Residuals":
        return Residuals(*(column[entries] for column in vars(self).values()))


def residuals(rows: Ints, times_ns: Times, position_m: Floats, reference_itrf: Track) -> Residuals:
    """For those of the fixes that the reference covers."""
    covered = reference_itrf.covers(times_ns)
    true_m, velocity_m_s = reference_itrf.at(times_ns[covered])
    velocity_m_s = np.nan_to_num(velocity_m_s)  # a lone sample has none
    if in_orbit(true_m):
        to_local = rsw_axes(true_m, velocity_m_s + np.cross([0.0, 0.0, EARTH_SPIN_RAD_S], true_m))
    else:
        to_local = enu_axes(true_m)
    local_m = rotate(to_local, position_m[covered] - true_m)
    return Residuals(rows[covered], times_ns[covered], true_m, velocity_m_s, to_local, local_m)


def residuals_of(fixes: Fixes, rows: Ints, reference_itrf: Track) -> Residuals:
    return residuals(rows, fixes.times_ns[rows], fixes.position_itrf_m[rows], reference_itrf)


def spread(rows: Ints, most: int) -> Ints:
    """At most this many rows, evenly spread but on no fixed stride, which would hide a periodic error."""
    if len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // most
    return rows[np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def median_length(vectors: Floats) -> float:
    return float(np.median(norm(vectors)))


def typical_speed_m_s(times_ns: Times, position_m: Floats) -> float:
    steps_s = np.diff(times_ns) / SECOND_NS
    forward = steps_s > 0
    return float(np.median(norm(np.diff(position_m, axis=0))[forward] / steps_s[forward])) if forward.any() else 0.0


def robust_sigma(values: Floats) -> float:
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def running_median(values: Floats, half_width: int) -> Floats:
    """Along the first axis."""
    padded = np.pad(values, [(half_width, half_width)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half_width + 1, axis=0)
    return np.sort(windows, axis=-1)[..., half_width]


def clipped(values: Floats) -> Floats:
    """About their median, with outliers cut down to size."""
    centred = values - np.median(values)
    bound = 3 * float(np.quantile(np.abs(centred), 0.9))
    return np.clip(centred, -bound, bound)


class Detrender:
    """Takes from a series the lines that join its means over blocks of time."""

    def __init__(self, elapsed_s: Floats, block_s: float) -> None:
        self.elapsed_s = elapsed_s
        _, self.block, self.counts = np.unique(elapsed_s // block_s, return_inverse=True, return_counts=True)

    def __call__(self, values: Floats) -> Floats:
        middles_s, means = (np.bincount(self.block, each) / self.counts for each in (self.elapsed_s, values))
        return values - np.interp(self.elapsed_s, middles_s, means)

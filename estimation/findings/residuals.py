"""Fixes minus a reference, which is the truth or the fitted orbit, with no call on Earth orientation."""

from dataclasses import dataclass

import numpy as np

from estimation.errors import in_orbit
from tracks.arrays import Floats, Ints, Times, norm, rotate
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.fixes import Fixes
from tracks.frames import rsw_axes
from tracks.geodetic import enu_axes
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


def robust_sigma(values: Floats) -> float:
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def running_median(values: Floats, half_width: int) -> Floats:
    """Along the first axis."""
    padded = np.pad(values, [(half_width, half_width)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half_width + 1, axis=0)
    return np.sort(windows, axis=-1)[..., half_width]

"""Fixes minus a reference, which is the truth or a fitted orbit, and the robust statistics that detectors share."""

from dataclasses import dataclass

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M, SIGMA_PER_MEDIAN
from estimation.errors import in_orbit
from tracks.arrays import Bools, Floats, Ints, Times, norm, rotate
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.position_offsets import position_offsets
from tracks.times import SECOND_NS
from tracks.track import Track

SAMPLE_SIZE = 3000
"""Fixes enough for any slow cause: beyond this, correlated noise averages no further."""
_CLIP_QUANTILE, _CLIP_FACTOR = 0.9, 3  # about five sigma of normal noise
_OUTLIER_OVER_MEDIAN = 8  # far beyond any noise, so only wild fixes are left out


@dataclass(frozen=True, eq=False)
class FixResiduals:
    """One entry for each fix that the reference covers."""

    rows: Ints
    """The row of the fixes that each came from."""
    times_ns: Times
    position_m: Floats
    """The reference's, in ITRF, as is the velocity."""
    velocity_m_s: Floats
    to_local: Floats
    """The matrices from ITRF to the axes of `local_m`."""
    local_m: Floats
    """Radial, along-track and cross-track in orbit; east, north and up elsewhere."""
    reference_itrf: Track

    def select(self, entries: Ints) -> "FixResiduals":
        """Return only these entries."""
        return FixResiduals(
            self.rows[entries],
            self.times_ns[entries],
            self.position_m[entries],
            self.velocity_m_s[entries],
            self.to_local[entries],
            self.local_m[entries],
            self.reference_itrf,
        )

    def from_enu(self) -> Floats:
        """Return the matrices from east, north and up to the axes of `local_m`."""
        return self.to_local @ enu_axes(self.position_m).swapaxes(1, 2)

    def sampled(self, max_count: int = SAMPLE_SIZE) -> "FixResiduals":
        """Return a repeatable sample of at most this many entries."""
        return self.select(subsample(np.arange(len(self.rows)), max_count))


def residuals_at(rows: Ints, times_ns: Times, position_m: Floats, reference_itrf: Track) -> FixResiduals:
    """Return the residuals of these ITRF positions, which stand for `rows`. No Earth-orientation data are needed."""
    offsets = position_offsets(times_ns, position_m, reference_itrf)
    to_local = offsets.to_local("approximate_rsw" if in_orbit(offsets.reference_m) else "enu")
    velocity_m_s = np.nan_to_num(offsets.reference_m_s)  # a lone sample has none
    local_m = rotate(to_local, offsets.offset_m)
    return FixResiduals(
        rows[offsets.covered], offsets.times_ns, offsets.reference_m, velocity_m_s, to_local, local_m, reference_itrf
    )


def residuals_of(fixes: Fixes, rows: Ints, reference_itrf: Track) -> FixResiduals:
    """Return the residuals of these rows of the fixes."""
    return residuals_at(rows, fixes.times_ns[rows], fixes.position_itrf_m[rows], reference_itrf)


def subsample(rows: Ints, max_count: int) -> Ints:
    """Return a repeatable stratified sample of the rows. A fixed stride could hide a periodic error."""
    if len(rows) <= max_count:
        return rows
    edges = np.arange(max_count + 1) * len(rows) // max_count
    return rows[np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def median_length(vectors: Floats) -> float:
    """Return the median of the vectors' lengths."""
    return float(np.median(norm(vectors)))


def inliers_of(lengths_m: Floats) -> Bools:
    """Return which of these errors are not wild beside the others."""
    return lengths_m <= _OUTLIER_OVER_MEDIAN * np.median(lengths_m) + MIN_SIGMA_M


def typical_speed_m_s(times_ns: Times, position_m: Floats) -> float:
    """Return the median speed between consecutive positions, or 0 if time never advances."""
    steps_s = np.diff(times_ns) / SECOND_NS
    forward = steps_s > 0
    return float(np.median(norm(np.diff(position_m, axis=0))[forward] / steps_s[forward])) if forward.any() else 0.0


def robust_sigma(values: Floats) -> float:
    """Return the standard deviation that the median absolute deviation implies for normal noise."""
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(values - np.median(values))))


def running_median(values: Floats, half_width: int) -> Floats:
    """Return the median of each value and `half_width` neighbours on either side, along the first axis."""
    padded = np.pad(values, [(half_width, half_width)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half_width + 1, axis=0)
    return np.sort(windows, axis=-1)[..., half_width]


def clipped(values: Floats) -> Floats:
    """Return the values less their median, with outliers clipped."""
    centred = values - np.median(values)
    bound = _CLIP_FACTOR * float(np.quantile(np.abs(centred), _CLIP_QUANTILE))
    return np.clip(centred, -bound, bound)


class Detrender:
    """Subtracts from a series the straight lines that join its means over blocks of time."""

    def __init__(self, elapsed_s: Floats, block_s: float) -> None:
        self.elapsed_s = elapsed_s
        _, self.block, self.counts = np.unique(elapsed_s // block_s, return_inverse=True, return_counts=True)

    def __call__(self, values: Floats) -> Floats:
        """Return the values without their trend."""
        middles_s, means = (np.bincount(self.block, each) / self.counts for each in (self.elapsed_s, values))
        return values - np.interp(self.elapsed_s, middles_s, means)

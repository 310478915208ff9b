"""Take a steady error out of the residuals without naming it, so that the episodes on top of it can show.

An episode keeps a steady cause from being established, and the steady error in turn makes the episode look small.
Medians break that circle, since an episode does not move them.
"""

from dataclasses import replace

import numpy as np

from estimation.findings.causes import up_axis
from estimation.findings.residuals import FixResiduals, median_length, subsample
from tracks.arrays import Floats, norm, rotate
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m

_FITTED_FIXES = 400
_GEOID_MULTIPLES = (0, 1, -1, 2, -2)
_MAX_LEFT_M, _MAX_LEFT_OVER_JITTER = 3.0, 1.2  # a receiver's slow noise, or its noise from fix to fix
_MIN_STEADY_OVER_LEFT = 3.0
_MIN_SPEED_M_S = 1.0  # a slower reference shows no time offset
_INLIER_OVER_MEDIAN = 2.0


def without_steady_error(residuals: FixResiduals) -> FixResiduals | None:
    """Return the residuals less a time offset, a height and the geoid, if these leave only noise in most fixes."""
    entries = subsample(np.arange(len(residuals.rows) - 1), _FITTED_FIXES)
    sample = residuals.select(entries)
    jitter_m, size_m = median_length(residuals.local_m[entries + 1] - sample.local_m), median_length(sample.local_m)
    if size_m < max(_MAX_LEFT_M, _MIN_STEADY_OVER_LEFT * jitter_m / np.sqrt(2)):
        return None
    partials = _partials(sample)
    fits = [_fitted(sample.local_m, partials, multiple) for multiple in _GEOID_MULTIPLES]
    left_m, values = min(((median_length(sample.local_m - partials @ each), each) for each in fits), key=lambda x: x[0])
    if left_m > min(max(_MAX_LEFT_M, _MAX_LEFT_OVER_JITTER * jitter_m), size_m / _MIN_STEADY_OVER_LEFT):
        return None
    return replace(residuals, local_m=residuals.local_m - _partials(residuals) @ values)


def _partials(residuals: FixResiduals) -> Floats:
    """Return the errors that a second, a metre of height and the geoid make, n × 3 × 3."""
    up = rotate(residuals.to_local, up_axis(residuals.position_m))
    geoid_m = geoid_height_m(*itrf_to_geodetic(residuals.position_m)[:2])
    moves = norm(residuals.velocity_m_s)[:, None] > _MIN_SPEED_M_S
    return np.stack([rotate(residuals.to_local, residuals.velocity_m_s) * moves, up, up * geoid_m[:, None]], axis=2)


def _fitted(error_m: Floats, partials: Floats, geoid_multiple: int) -> Floats:
    """Return the values of the partials: by medians at first, then by least squares on the fixes that those fit."""
    error_m, free = error_m - geoid_multiple * partials[..., 2], partials[..., :2]
    power = np.sum(free**2, axis=1)
    values = np.median(np.einsum("nak,na->nk", free, error_m) / np.where(power > 0, power, np.inf), axis=0)
    miss_m = norm(error_m - free @ values)
    kept = miss_m <= _INLIER_OVER_MEDIAN * np.median(miss_m)
    return np.r_[np.linalg.lstsq(free[kept].reshape(-1, 2), error_m[kept].ravel())[0], geoid_multiple]

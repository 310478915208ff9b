"""The error that comes of rounding positions and time tags to the digits printed."""

from collections.abc import Sequence

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.residuals import FixResiduals, median_length, robust_sigma, subsample
from estimation.findings.steady.time_mechanisms import full_time_remedy
from estimation.findings.wording import seconds
from tracks.arrays import Floats, norm, rms
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import Fixes
from tracks.number_words import metres

_UNIFORM_RMS = 12**-0.5  # of a rounding error, in units of the last digit
_MIN_ERROR_M = 0.05
_MIN_SHARE_OF_RESIDUALS = 1 / 3
_MAX_OVER_RESIDUALS = 2  # round coordinates, such as a site's, lose nothing to rounding: the error must really be there
_RMS_PER_MEDIAN_LENGTH = 1.1
_MIN_ERROR_WITHOUT_REFERENCE_M = 2.0

_SAMPLE_SIZE = 200
_ANGLE_GRIDS_DEG = sorted((10.0**-digits / parts for digits in range(8) for parts in (1, 60)), reverse=True)
_LENGTH_GRIDS_M = (1000.0, 100.0, 10.0, 1.0, 0.1)
_ON_GRID_TOLERANCE, _MIN_ON_GRID_SHARE = 1e-3, 0.95
_MIN_DISTINCT_VALUES = 20  # fewer may lie on a grid by chance

# Rounded tags show as along-track scatter of the size predicted, which changes from fix to fix.
_MIN_TIMED_FIXES = 20
_MIN_SCATTER_RATIO, _MAX_SCATTER_RATIO = 0.7, 2
_MIN_ALONG_OVER_CROSS = 2
_MIN_JITTER_RATIO = 0.5


def detect_quantisation(context: Context) -> list[Cause]:
    """Report the rounding error, if it is a good part of what is left after all other causes."""
    of_time_m = _time_errors_m(context)
    parts_m = _position_errors_m(context.fixes) | of_time_m
    size_m = float(np.hypot.reduce([0.0, *parts_m.values()]))
    if not _matters(size_m, context.residuals):
        return []
    largest = max(parts_m, key=lambda name: parts_m[name])
    listed = ", ".join(f"{metres(part_m)} for {name}" for name, part_m in parts_m.items())
    finding = Finding(
        "quantisation",
        size_m,
        f"Rounding to the digits printed adds {metres(size_m)} RMS: the log gives {largest}.",
        evidence=f"Rounding alone gives {listed}.",
        remedy=full_time_remedy(context.fixes) if largest in of_time_m else _position_remedy(context.fixes),
        explains_m=size_m,
    )
    return [Cause((finding,))]


def _position_remedy(fixes: Fixes) -> str:
    if not fixes.position_messages:
        return "Write the table with every digit that the receiver gives."
    if fixes.resolution.angle_deg is None:
        return "Turn off any rounding in the receiver, or log a message with finer positions."
    return "Have the receiver print more decimals, or log a binary message with full precision."


def _matters(size_m: float, residuals: FixResiduals | None) -> bool:
    if residuals is None:
        return size_m >= _MIN_ERROR_WITHOUT_REFERENCE_M
    left_m = _RMS_PER_MEDIAN_LENGTH * median_length(residuals.local_m)
    return size_m >= max(_MIN_ERROR_M, _MIN_SHARE_OF_RESIDUALS * left_m) and size_m < _MAX_OVER_RESIDUALS * left_m


def _position_errors_m(fixes: Fixes) -> dict[str, float]:
    """Return the RMS error of each rounded coordinate, under the words that describe it."""
    rows = subsample(np.flatnonzero(fixes.valid), _SAMPLE_SIZE)
    position_m, printed = fixes.position_itrf_m[rows], fixes.resolution
    if grid_m := _grid(position_m, _LENGTH_GRIDS_M, printed.position_m):
        return {f"x, y and z to {metres(grid_m)}": grid_m * _UNIFORM_RMS * 3**0.5}
    lat_deg, lon_deg, height_m = itrf_to_geodetic(position_m)
    if fixes.geoid_separation_m is not None:
        height_m = height_m - np.nan_to_num(fixes.geoid_separation_m[rows])
    parts_m = {}
    if grid_deg := _grid(np.c_[lat_deg, lon_deg], _ANGLE_GRIDS_DEG, printed.angle_deg):
        per_radian_m = rms(norm(position_m) * np.hypot(1, np.cos(np.radians(lat_deg))))
        parts_m[f"latitude and longitude to {grid_deg:.2g}°"] = np.radians(grid_deg) * per_radian_m * _UNIFORM_RMS
    if grid_m := _grid(height_m, _LENGTH_GRIDS_M, printed.height_m):
        parts_m[f"height to {metres(grid_m)}"] = grid_m * _UNIFORM_RMS
    return parts_m


def _grid(values: Floats, grids: Sequence[float], printed: float | None) -> float | None:
    """Return the coarsest grid that the values lie on, since trailing zeros may pad a number that was rounded."""
    for grid in (grid for grid in grids if grid > (printed or 0)):
        nearest = np.rint(values / grid)
        on_grid = np.abs(values / grid - nearest) < _ON_GRID_TOLERANCE
        if np.mean(on_grid) > _MIN_ON_GRID_SHARE and len(np.unique(nearest)) >= _MIN_DISTINCT_VALUES:
            return grid
    return printed


def _time_errors_m(context: Context) -> dict[str, float]:
    """Return the RMS error of rounded time tags, under the words that describe it, if the residuals show one."""
    if context.comparison is None:
        return {}
    residuals, resolution_s = context.comparison.residuals, context.fixes.resolution.time_s
    if sawtooth_s := context.comparison.sawtooth_s:
        words = f"time tags that hide a sawtooth of {seconds(sawtooth_s)} in the receiver's clock"
        return {words: sawtooth_s * rms(norm(residuals.velocity_m_s)) * _UNIFORM_RMS}
    if not (context.in_orbit and resolution_s) or len(residuals.rows) < _MIN_TIMED_FIXES:
        return {}
    # Short tags cost nothing if the epochs fall on them, so they count only if the fixes scatter as predicted.
    size_m = resolution_s * rms(norm(residuals.velocity_m_s)) * _UNIFORM_RMS
    along_m, cross_m = robust_sigma(residuals.local_m[:, 1]), robust_sigma(residuals.local_m[:, 2])
    along_change_m, cross_change_m = (rms(np.diff(residuals.local_m[:, axis])) for axis in (1, 2))
    if (
        _MIN_SCATTER_RATIO * size_m < along_m < _MAX_SCATTER_RATIO * size_m
        and along_m > _MIN_ALONG_OVER_CROSS * cross_m
        and along_change_m > max(_MIN_JITTER_RATIO * size_m, _MIN_ALONG_OVER_CROSS * cross_change_m)
    ):
        return {f"time to {seconds(resolution_s)}": size_m}
    return {}

"""Which satellites are left to a virtual receiver that has only just enough for a fix."""

from itertools import combinations

import numpy as np

from drivers.virtual.gps_constellation import SkyView
from tracks.arrays import Bools, Floats

_MAX_DOP = 20.0
"""Poor, yet short of the DOP at which the receiver gives no fix."""
_MAX_CANDIDATES = 7


def just_enough(view: SkyView, tracked: Bools, rows: Bools, dimensions: int) -> Bools:
    """Return `tracked` with only four satellites in these rows, or three for two dimensions.

    They are the highest, as when something shades the antenna. Lower ones take their place only where the geometry
    would otherwise cost the fix.
    """
    rows = rows & (tracked.sum(axis=1) > dimensions + 1)
    if not rows.any():
        return tracked
    by_height = np.argsort(np.where(tracked[rows], -view.elevation_deg[rows], np.inf), axis=1, kind="stable")
    highest_first = sorted(combinations(range(_MAX_CANDIDATES), dimensions + 1), key=lambda ranks: ranks[::-1])
    sets = np.flatnonzero(rows)[:, None, None], by_height[:, np.array(highest_first)]
    dop = _position_dop(view.azimuth_deg[sets], view.elevation_deg[sets], dimensions)
    chosen = np.argmin(np.where(tracked[sets].all(axis=-1), np.maximum(dop, _MAX_DOP), np.inf), axis=1)
    kept = tracked & ~rows[:, None]
    kept[sets[0][:, 0], sets[1][np.arange(len(chosen)), chosen]] = True
    return kept


def _position_dop(azimuth_deg: Floats, elevation_deg: Floats, dimensions: int) -> Floats:
    """Return the PDOP, or for two dimensions the HDOP, of each set of satellites along the last axis."""
    azimuth_rad, elevation_rad = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation_rad)
    enu = [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
    design = np.stack([*enu[:dimensions], np.ones_like(level)], axis=-1)
    cofactor = np.linalg.inv(design.swapaxes(-1, -2) @ design + 1e-12 * np.eye(dimensions + 1))
    return np.sqrt(np.abs(np.trace(cofactor[..., :-1, :-1], axis1=-2, axis2=-1)))

"""Where vehicles of each kind are over time, from closed formulas."""

import numpy as np

from tracks.arrays import rotate_about_pole
from tracks.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from tracks.earth.geodetic import geodetic_to_itrf

ORBIT_HEIGHTS_M = {"leo": (350e3, 1200e3), "meo": (19_000e3, 23_000e3), "geo": (35_786e3, 35_786e3)}
KINDS = ("static", "car", "balloon", "rocket", *ORBIT_HEIGHTS_M)


def positions_itrf_m(kind, seconds, rng):
    """Return the positions of one vehicle of the kind, at a place that `rng` draws, with no noise."""
    if kind in ORBIT_HEIGHTS_M:
        radius_m = EARTH_RADIUS_M + rng.uniform(*ORBIT_HEIGHTS_M[kind])
        tilt_rad = np.radians(rng.uniform(0.01, 0.1) if kind == "geo" else rng.uniform(20, 100))
        along_rad = rng.uniform(0, 2 * np.pi) + np.sqrt(EARTH_GM_M3_S2 / radius_m**3) * seconds
        plane = np.c_[np.cos(along_rad), np.sin(along_rad) * np.cos(tilt_rad), np.sin(along_rad) * np.sin(tilt_rad)]
        return rotate_about_pole(radius_m * plane, rng.uniform(0, 2 * np.pi) - EARTH_SPIN_RAD_S * seconds)
    ground_m = rng.uniform(50, 1500)
    burn_s, coast_s = np.minimum(seconds, 40), np.clip(seconds - 40, 0, 340)
    speed_m_s, height_m = {
        "static": (0, ground_m + 0 * seconds),
        "car": (rng.uniform(5, 35), ground_m + 10 * np.sin(seconds / 100)),
        "balloon": (rng.uniform(3, 40), np.minimum(rng.uniform(1000, 30_000) + 5 * seconds, 38_000)),
        "rocket": (rng.uniform(20, 200), ground_m + 20 * burn_s**2 + 1600 * coast_s - 4.7 * coast_s**2),
    }[kind]
    heading_rad, path_deg = rng.uniform(0, 2 * np.pi), speed_m_s * seconds / 111e3
    lat_deg, lon_deg = rng.uniform(-60, 60), rng.uniform(-170, 170)
    return geodetic_to_itrf(
        lat_deg + path_deg * np.cos(heading_rad), lon_deg + path_deg * np.sin(heading_rad), height_m
    )

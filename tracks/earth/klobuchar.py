"""Klobuchar's model, which GPS broadcasts: the ionosphere's delay of the L1 code to a receiver on the ground.

The delay is a slant factor times a vertical delay, which is a constant at night and half a cosine by day. The formulae
are those of `ionmodel` in RTKLIB's rtkcmn.c. They count angles in semicircles, and take no account of the receiver's
height. They hold above the horizon only, so a lower satellite is given the delay that it would have on the horizon.
All arguments but the coefficients broadcast against each other, and NaN stays NaN.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tracks.arrays import Floats
from tracks.constants import SPEED_OF_LIGHT_M_S
from tracks.times import DAY_NS, SECOND_NS

NIGHT_DELAY_M = 5e-9 * SPEED_OF_LIGHT_M_S
PEAK_LOCAL_TIME_S = 50_400.0
MIN_PERIOD_S = 72_000.0

# What GPS broadcast on 1 January 2022, near a solar minimum, from the header of the IGS file brdc0010.22n.
TYPICAL_ALPHA = (0.1211e-07, -0.7451e-08, -0.5960e-07, 0.1192e-06)
TYPICAL_BETA = (0.1167e06, -0.2458e06, -0.6554e05, 0.1114e07)

_DAY_S = DAY_NS / SECOND_NS
_MAX_PIERCE_LAT_SEMICIRCLES = 0.416
_MAX_DAYTIME_PHASE_RAD = 1.57


class PiercePoint(NamedTuple):
    """Where a line of sight crosses the model's thin shell, in the two coordinates on which the delay depends."""

    geomagnetic_lat_semicircles: Floats
    local_time_s: Floats


def klobuchar_delay_m(
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike,
    times_ns: ArrayLike,
    alpha: Sequence[float],
    beta: Sequence[float],
) -> Floats:
    """Return the delay along each line of sight. `alpha` and `beta` are the four coefficients each, as broadcast."""
    point = pierce_point(lat_deg, lon_deg, azimuth_deg, elevation_deg, times_ns)
    by_day_m = amplitude_m(point.geomagnetic_lat_semicircles, alpha) * daytime_shape(point, beta)
    return slant_factor(elevation_deg) * (NIGHT_DELAY_M + by_day_m)


def slant_factor(elevation_deg: ArrayLike) -> Floats:
    """Return the delay at each elevation as a multiple of the vertical delay: 1 at the zenith, 3.4 on the horizon."""
    return 1.0 + 16.0 * (0.53 - _elevation_semicircles(elevation_deg)) ** 3


def pierce_point(
    lat_deg: ArrayLike, lon_deg: ArrayLike, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, times_ns: ArrayLike
) -> PiercePoint:
    """Return the pierce point of each line of sight from a geodetic latitude and longitude."""
    azimuth_rad = np.radians(azimuth_deg)
    central_angle = 0.0137 / (_elevation_semicircles(elevation_deg) + 0.11) - 0.022
    lat = np.asarray(lat_deg) / 180.0 + central_angle * np.cos(azimuth_rad)
    lat = np.clip(lat, -_MAX_PIERCE_LAT_SEMICIRCLES, _MAX_PIERCE_LAT_SEMICIRCLES)
    lon = np.asarray(lon_deg) / 180.0 + central_angle * np.sin(azimuth_rad) / np.cos(np.pi * lat)
    of_day_s = np.asarray(times_ns, np.int64) % DAY_NS / SECOND_NS
    return PiercePoint(lat + 0.064 * np.cos(np.pi * (lon - 1.617)), (of_day_s + lon * _DAY_S / 2) % _DAY_S)


def amplitude_m(geomagnetic_lat_semicircles: Floats, alpha: Sequence[float]) -> Floats:
    """Return by how much the vertical delay at 14:00 local time exceeds that of the night."""
    return SPEED_OF_LIGHT_M_S * np.maximum(_cubic(geomagnetic_lat_semicircles, alpha), 0.0)


def daytime_shape(point: PiercePoint, beta: Sequence[float]) -> Floats:
    """Return the share of the amplitude that applies at each pierce point: 1 at 14:00 local time, and 0 at night."""
    period_s = np.maximum(_cubic(point.geomagnetic_lat_semicircles, beta), MIN_PERIOD_S)
    phase_rad = 2 * np.pi * (point.local_time_s - PEAK_LOCAL_TIME_S) / period_s
    squared = phase_rad**2
    return np.where(np.abs(phase_rad) >= _MAX_DAYTIME_PHASE_RAD, 0.0, 1.0 - squared / 2 + squared**2 / 24)


def _elevation_semicircles(elevation_deg: ArrayLike) -> Floats:
    return np.maximum(np.asarray(elevation_deg, np.float64), 0.0) / 180.0


def _cubic(x: Floats, coefficients: Sequence[float]) -> Floats:
    constant, linear, square, cube = coefficients
    return constant + x * (linear + x * (square + x * cube))

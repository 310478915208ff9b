"""Osculating orbital elements, to and from inertial states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tracks.arrays import Floats, norm
from tracks.constants import EARTH_GM_M3_S2


class Keplerian(NamedTuple):
    """An equatorial orbit has its node at 0, and a circular one its perigee at the node."""

    a_m: Floats
    e: Floats
    i_rad: Floats
    raan_rad: Floats
    argp_rad: Floats
    true_anomaly_rad: Floats


class NonSingular(NamedTuple):
    """Elements that stay defined on a circle: the eccentricity vector from the node, and perigee plus mean anomaly."""

    a_m: Floats
    ex: Floats
    ey: Floats
    i_rad: Floats
    raan_rad: Floats
    mean_latitude_rad: Floats


def keplerian_to_state(elements: Keplerian) -> tuple[Floats, Floats]:
    a_m, e, i_rad, raan_rad, argp_rad, anomaly_rad = (part[..., None] for part in np.broadcast_arrays(*elements))
    node, ahead = _plane_axes(i_rad, raan_rad)
    latitude_rad = argp_rad + anomaly_rad
    semi_latus_m = a_m * (1 - e**2)
    position_m = (np.cos(latitude_rad) * node + np.sin(latitude_rad) * ahead) * (
        semi_latus_m / (1 + e * np.cos(anomaly_rad))
    )
    velocity_m_s = np.sqrt(EARTH_GM_M3_S2 / semi_latus_m) * (
        (np.cos(latitude_rad) + e * np.cos(argp_rad)) * ahead - (np.sin(latitude_rad) + e * np.sin(argp_rad)) * node
    )
    return position_m, velocity_m_s


def state_to_keplerian(position_m: Floats, velocity_m_s: Floats) -> Keplerian:
    radius_m = norm(position_m)
    momentum = np.cross(position_m, velocity_m_s)
    tilt = np.hypot(momentum[..., 0], momentum[..., 1])
    i_rad = np.arctan2(tilt, momentum[..., 2])
    raan_rad = np.where(tilt > 1e-12 * norm(momentum), np.arctan2(momentum[..., 0], -momentum[..., 1]), 0.0)
    node, ahead = _plane_axes(i_rad[..., None], raan_rad[..., None])

    def angle_from_node(vector: Floats) -> Floats:
        return np.arctan2(np.vecdot(vector, ahead), np.vecdot(vector, node))

    eccentricity = np.cross(velocity_m_s, momentum) / EARTH_GM_M3_S2 - position_m / radius_m[..., None]
    e = norm(eccentricity)
    argp_rad = np.where(e > 1e-13, angle_from_node(eccentricity), 0.0)
    a_m = 1 / (2 / radius_m - norm(velocity_m_s) ** 2 / EARTH_GM_M3_S2)
    turn = 2 * np.pi
    return Keplerian(a_m, e, i_rad, raan_rad % turn, argp_rad % turn, (angle_from_node(position_m) - argp_rad) % turn)


def keplerian_to_non_singular(elements: Keplerian) -> NonSingular:
    a_m, e, i_rad, raan_rad, argp_rad, anomaly_rad = elements
    mean_latitude_rad = (argp_rad + true_to_mean_anomaly(anomaly_rad, e)) % (2 * np.pi)
    return NonSingular(a_m, e * np.cos(argp_rad), e * np.sin(argp_rad), i_rad, raan_rad, mean_latitude_rad)


def non_singular_to_keplerian(elements: NonSingular) -> Keplerian:
    a_m, ex, ey, i_rad, raan_rad, mean_latitude_rad = elements
    e, argp_rad = np.hypot(ex, ey), np.arctan2(ey, ex)
    return Keplerian(a_m, e, i_rad, raan_rad, argp_rad, mean_to_true_anomaly(mean_latitude_rad - argp_rad, e))


def true_to_mean_anomaly(true_anomaly_rad: Floats, e: Floats) -> Floats:
    eccentric_rad = np.arctan2(np.sqrt(1 - e**2) * np.sin(true_anomaly_rad), e + np.cos(true_anomaly_rad))
    return eccentric_rad - e * np.sin(eccentric_rad)


def mean_to_true_anomaly(mean_anomaly_rad: Floats, e: Floats) -> Floats:
    """Solve Kepler's equation by Newton's method, from Danby's starting value, which converges for any ellipse."""
    mean_rad = (mean_anomaly_rad + np.pi) % (2 * np.pi) - np.pi
    eccentric_rad = mean_rad + 0.85 * e * np.sign(mean_rad)
    for _ in range(50):
        step_rad = (eccentric_rad - e * np.sin(eccentric_rad) - mean_rad) / (1 - e * np.cos(eccentric_rad))
        eccentric_rad = eccentric_rad - step_rad
        if not np.any(np.abs(step_rad) > 1e-9):  # convergence is quadratic: the next step would be below rounding
            break
    return np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric_rad), np.cos(eccentric_rad) - e)


def mean_motion_rad_s(a_m: ArrayLike) -> Floats:
    return np.sqrt(EARTH_GM_M3_S2 / np.asarray(a_m, np.float64) ** 3)


def _plane_axes(i_rad: Floats, raan_rad: Floats) -> tuple[Floats, Floats]:
    """Unit vectors in the orbit plane: to the ascending node, and 90° past it."""
    cos_i, cos_node, sin_node = np.cos(i_rad), np.cos(raan_rad), np.sin(raan_rad)
    return (
        np.concatenate([cos_node, sin_node, np.zeros_like(cos_node)], axis=-1),
        np.concatenate([-sin_node * cos_i, cos_node * cos_i, np.sin(i_rad)], axis=-1),
    )

"""One spacecraft, the deputy, as seen from another, the chief: in RSW, and as quasi-nonsingular relative elements.

Relative elements are mean ones, deputy minus chief, times the chief's semi-major axis, in the order of `ELEMENT_NAMES`.
"""

import numpy as np

from tracks.arrays import Floats, norm, rotate
from tracks.earth.frames import rsw_axes
from tracks.elements import NonSingular
from tracks.missions.mean_elements import mean_to_state, state_to_mean, wrap_radians

State = tuple[Floats, Floats]
"""Inertial positions and velocities, as `Track.at` gives them."""

ELEMENT_NAMES = ("a_m", "lambda_m", "ex_m", "ey_m", "ix_m", "iy_m")
ELEMENT_LABELS = ("aδa", "aδλ", "aδex", "aδey", "aδix", "aδiy")
LEAST_SIN_INCLINATION = 0.01
"""Nearer the equator than this, 0.6°, the node is too ill-defined for the last four elements."""


def relative_position_rsw_m(chief: State, deputy: State) -> Floats:
    return rotate(rsw_axes(*chief), deputy[0] - chief[0])


def relative_velocity_rsw_m_s(chief: State, deputy: State) -> Floats:
    """As seen in the turning frame."""
    spin_rad_s = np.cross(*chief) / norm(chief[0])[..., None] ** 2
    return rotate(rsw_axes(*chief), deputy[1] - chief[1] - np.cross(spin_rad_s, deputy[0] - chief[0]))


def relative_elements_m(chief: State, deputy: State) -> Floats:
    return element_differences_m(state_to_mean(*chief), state_to_mean(*deputy))


def element_differences_m(chief: NonSingular, deputy: NonSingular) -> Floats:
    node_rad = wrap_radians(deputy.raan_rad - chief.raan_rad)
    differences = [
        deputy.a_m / chief.a_m - 1,
        wrap_radians(deputy.mean_latitude_rad - chief.mean_latitude_rad + node_rad * np.cos(chief.i_rad)),
        deputy.ex - chief.ex,
        deputy.ey - chief.ey,
        deputy.i_rad - chief.i_rad,
        node_rad * np.sin(chief.i_rad),
    ]
    return np.stack([chief.a_m * difference for difference in differences], axis=-1)


def deputy_state(chief: State, elements_m: Floats) -> State:
    """The inverse of `relative_elements_m`. Nothing is linearised, so the orbit's curve and J2's ripple are in it."""
    mean = state_to_mean(*chief)
    a, along, ex, ey, ix, iy = np.moveaxis(elements_m, -1, 0) / mean.a_m
    node_rad = iy / np.sin(mean.i_rad)
    latitude_rad = mean.mean_latitude_rad + along - node_rad * np.cos(mean.i_rad)
    deputy = NonSingular(
        mean.a_m * (1 + a), mean.ex + ex, mean.ey + ey, mean.i_rad + ix, mean.raan_rad + node_rad, latitude_rad
    )
    # Taking the chief the same way round cancels the centimetres that the two conversions leave.
    there, here = mean_to_state(deputy), mean_to_state(mean)
    return chief[0] + there[0] - here[0], chief[1] + there[1] - here[1]

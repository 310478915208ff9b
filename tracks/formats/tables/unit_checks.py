"""The checks that the steps of the table reader share."""

from tracks.arrays import Floats
from tracks.constants import EARTH_RADIUS_M, SPACE_HEIGHT_M
from tracks.plausibility import unit_limits

MIN_ORBIT_RADIUS_M = EARTH_RADIUS_M + SPACE_HEIGHT_M


def check_radius(position_m: Floats, unit_m: float, name: str) -> None:
    """Refuse positions whose median radius is inside the Earth or beyond any orbit of it."""
    unit_limits.check_radius(position_m, name)

"""The forces that brahe lacks, or has only with a download, as accelerations added to its own.

They run at every stage of every step, so they work on plain floats where they can.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import brahe
import erfa
import numpy as np
from numpy.polynomial.legendre import Legendre

from tracks.arrays import Floats, norm
from tracks.constants import EARTH_GM_M3_S2, EARTH_SPIN_RAD_S
from tracks.engines.atmosphere import density_by_height, height_above_surface_m
from tracks.engines.flight import Acceleration
from tracks.frames import rotation
from tracks.model import Forces, Spacecraft
from tracks.times import SECOND_NS, julian_date

_HOUR_NS = 3600 * SECOND_NS
_PLANETS = {  # the number in ERFA's plan94, and GM in m³/s²
    "mercury": (1, brahe.GM_MERCURY),
    "venus": (2, brahe.GM_VENUS),
    "mars": (4, brahe.GM_MARS_SYSTEM),
    "jupiter": (5, brahe.GM_JUPITER_SYSTEM),
    "saturn": (6, brahe.GM_SATURN_SYSTEM),
    "uranus": (7, brahe.GM_URANUS_SYSTEM),
    "neptune": (8, brahe.GM_NEPTUNE_SYSTEM),
}


def added_forces(forces: Forces, spacecraft: Spacecraft) -> list[Acceleration]:
    added = [_without_zonal(degree) for degree in set(forces.without_zonals) if degree <= forces.gravity_degree]
    if density := density_by_height(forces):
        added.append(_drag(density, forces, spacecraft))
    if planets := tuple(name for name in _PLANETS if name in forces.third_bodies):
        added.append(_planets(planets))
    return added


@lru_cache(maxsize=64)
def _earth_axis_gcrf(hour: int) -> tuple[float, float, float]:
    x, y, z = rotation(np.array([hour * _HOUR_NS + _HOUR_NS // 2]), "gcrf", "itrf")[0, 2].tolist()
    return x, y, z


def height_m(time_ns: int, position_gcrf_m: Floats, forces: Forces) -> float:
    """The height that drag and the stop height use."""
    x, y, z = position_gcrf_m.tolist()
    pole_x, pole_y, pole_z = _earth_axis_gcrf(time_ns // _HOUR_NS)
    return height_above_surface_m(math.hypot(x, y, z), x * pole_x + y * pole_y + z * pole_z, forces)


def _drag(density_kg_m3: Callable[[float], float], forces: Forces, spacecraft: Spacecraft) -> Acceleration:
    ballistic_m2_kg = spacecraft.cd * spacecraft.area_m2 / spacecraft.mass_kg

    def drag(time_ns: int, state: Floats) -> Floats:
        x, y, z, vx, vy, vz = state.tolist()
        pole_x, pole_y, pole_z = _earth_axis_gcrf(time_ns // _HOUR_NS)
        vx -= EARTH_SPIN_RAD_S * (pole_y * z - pole_z * y)  # the air turns with the Earth
        vy -= EARTH_SPIN_RAD_S * (pole_z * x - pole_x * z)
        vz -= EARTH_SPIN_RAD_S * (pole_x * y - pole_y * x)
        rate = -0.5 * ballistic_m2_kg * density_kg_m3(height_m(time_ns, state[:3], forces)) * math.hypot(vx, vy, vz)
        return np.array([rate * vx, rate * vy, rate * vz])

    return drag


@lru_cache(maxsize=64)
def _planet_positions_m(names: tuple[str, ...], hour: int) -> Floats:
    date = julian_date(hour * _HOUR_NS + _HOUR_NS // 2, "tdb")
    return (erfa.plan94(*date, [_PLANETS[name][0] for name in names])["p"] - erfa.epv00(*date)[0]["p"]) * erfa.DAU


def _planets(names: tuple[str, ...]) -> Acceleration:
    gm_m3_s2 = np.array([_PLANETS[name][1] for name in names])

    def pull(time_ns: int, state: Floats) -> Floats:
        from_earth_m = _planet_positions_m(names, time_ns // _HOUR_NS)
        from_craft_m = from_earth_m - state[:3]
        return (gm_m3_s2 / norm(from_craft_m) ** 3) @ from_craft_m - (gm_m3_s2 / norm(from_earth_m) ** 3) @ from_earth_m

    return pull


def _without_zonal(degree: int) -> Acceleration:
    """Minus the gradient of one zonal term, which takes that term out of the field."""
    field = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    strength = EARTH_GM_M3_S2 * field.get_c(degree, 0) * math.sqrt(2 * degree + 1)
    reference_m = field.radius
    slope, next_slope = Legendre.basis(degree).deriv(), Legendre.basis(degree + 1).deriv()

    def cancel(time_ns: int, state: Floats) -> Floats:
        pole = np.array(_earth_axis_gcrf(time_ns // _HOUR_NS))
        radius_m = math.hypot(*state[:3])
        radial = state[:3] / radius_m
        sine = radial @ pole
        return (
            strength
            * (reference_m / radius_m) ** degree
            / radius_m**2
            * (next_slope(sine) * radial - slope(sine) * pole)
        )

    return cancel

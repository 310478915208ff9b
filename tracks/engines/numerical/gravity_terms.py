"""Gravitational accelerations at given positions, for tests of a force model that need no propagation."""

from functools import cache

import erfa
import numpy as np

from tracks.arrays import Floats, Times, norm, unit
from tracks.constants import EARTH_RADIUS_M
from tracks.engines.numerical.brahe_import import brahe
from tracks.times import SECOND_NS, julian_date

_LOVE_NUMBER = 0.3  # k2, to about 1 %
_EPHEMERIS_STEP_NS = 1800 * SECOND_NS  # a straight line over this is within 1e-5 of the Moon's distance


@cache
def _field() -> brahe.GravityModel:
    return brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)


def harmonics_m_s2(position_itrf_m: Floats, degree: int, order: int) -> Floats:
    """Return the ITRF acceleration of EGM2008 to this degree and order, without that of the point mass."""
    if degree < 2:
        return np.zeros_like(position_itrf_m)
    field = _field()
    whole_m_s2 = np.array([field.compute_spherical_harmonics(each_m, degree, order) for each_m in position_itrf_m])
    return whole_m_s2 + field.gm * position_itrf_m / norm(position_itrf_m)[:, None] ** 3


def lunisolar_m_s2(times_ns: Times, position_gcrf_m: Floats) -> tuple[Floats, Floats]:
    """Return the GCRF accelerations from the Sun and the Moon, and from the solid tide of degree 2 that they raise."""
    steps = np.arange(times_ns.min() // _EPHEMERIS_STEP_NS, times_ns.max() // _EPHEMERIS_STEP_NS + 2)
    nodes_ns = steps * _EPHEMERIS_STEP_NS
    date = julian_date(nodes_ns, "tt")
    bodies = (brahe.GM_SUN, -erfa.ufunc.epv00(*date)[0]["p"]), (brahe.GM_MOON, erfa.moon98(*date)["p"])
    direct_m_s2, tide_m_s2 = np.zeros((2, *position_gcrf_m.shape))
    up, radius_m = unit(position_gcrf_m), norm(position_gcrf_m)[:, None]
    for gm_m3_s2, at_nodes_au in bodies:
        body_m = erfa.DAU * np.stack([np.interp(times_ns, nodes_ns, axis) for axis in at_nodes_au.T], axis=1)
        to_body_m, distance_m = body_m - position_gcrf_m, norm(body_m)[:, None]
        direct_m_s2 += gm_m3_s2 * (to_body_m / norm(to_body_m)[:, None] ** 3 - body_m / distance_m**3)
        cosine = np.vecdot(up, unit(body_m))[:, None]
        size_m_s2 = 1.5 * _LOVE_NUMBER * gm_m3_s2 * EARTH_RADIUS_M**5 / (distance_m**3 * radius_m**4)
        tide_m_s2 += size_m_s2 * ((1 - 5 * cosine**2) * up + 2 * cosine * unit(body_m))
    return direct_m_s2, tide_m_s2

"""The usual wrong ways from an orbit to Earth-fixed coordinates, each with its undoing."""

from dataclasses import dataclass
from functools import partial

import erfa
import numpy as np

from estimation.findings.causes import Move
from tracks.arrays import Floats, Times, norm, rotate
from tracks.constants import EARTH_MEAN_RADIUS_M, EARTH_RADIUS_M
from tracks.earth.frames import Frame, convert_positions
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.times import julian_date


@dataclass(frozen=True)
class Slip:
    name: str
    """As the result gives it, in `details.slip`."""
    description: str
    remedy: str
    undo: Move


def _from_sphere(radius_m: float | None, _: Times, position_m: Floats) -> Floats:
    lat_deg, lon_deg, height_m = itrf_to_geodetic(position_m)
    distance_m = norm(position_m) if radius_m is None else radius_m + height_m
    with np.errstate(invalid="ignore"):
        return erfa.s2p(np.radians(lon_deg), np.radians(lat_deg), distance_m)


def _from_inertial(frame: Frame, times_ns: Times, position_m: Floats) -> Floats:
    return convert_positions(times_ns, position_m, frame, "itrf")


def _from_sidereal_turn(times_ns: Times, position_m: Floats) -> Floats:
    return _from_inertial("gcrf", times_ns, convert_positions(times_ns, position_m, "itrf", "teme"))


def _from_iau_earth(times_ns: Times, position_m: Floats) -> Floats:
    """The rotation constants are those for the Earth in NAIF's pck00010.tpc."""
    midnight, fraction = julian_date(times_ns, "tt")
    days = midnight - erfa.DJ00 + fraction
    right_ascension_deg, declination_deg = -0.641 * days / erfa.DJC, 90.0 - 0.557 * days / erfa.DJC
    meridian_deg = 190.147 + 360.9856235 * days
    to_equator = erfa.rx(np.radians(90 - declination_deg), erfa.rz(np.radians(90 + right_ascension_deg), np.eye(3)))
    to_body = erfa.rz(np.radians(meridian_deg % 360), to_equator)
    return _from_inertial("eme2000", times_ns, rotate(to_body.transpose(0, 2, 1), position_m))


_USE_XYZ = "Export Earth-fixed x, y, z, or latitude and height on the WGS 84 ellipsoid."
_CONVERT = "Convert the orbit to ITRF: `hil track` does so, given the right --frame."

SPHERES = (
    Slip(
        "mean_sphere",
        "geocentric latitude and height above a sphere of 6371.008 km, Tudat's default Earth, were used as geodetic",
        _USE_XYZ,
        partial(_from_sphere, EARTH_MEAN_RADIUS_M),
    ),
    Slip(
        "equatorial_sphere",
        "geocentric latitude and height above a sphere of 6378.137 km were used as geodetic",
        _USE_XYZ,
        partial(_from_sphere, EARTH_RADIUS_M),
    ),
    Slip("geocentric_latitude", "geocentric latitude was used as geodetic", _USE_XYZ, partial(_from_sphere, None)),
)
INERTIAL = Slip(
    "inertial_as_earth_fixed",
    "inertial (GCRF or J2000) coordinates were taken as Earth-fixed",
    _CONVERT,
    partial(_from_inertial, "gcrf"),
)
FRAMES = (
    INERTIAL,
    Slip(
        "teme_as_earth_fixed",
        "TEME coordinates, as SGP4 gives them, were taken as Earth-fixed",
        _CONVERT,
        partial(_from_inertial, "teme"),
    ),
    Slip(
        "no_precession",
        "J2000 coordinates were turned by sidereal time alone, as if they were TEME, with no precession or nutation",
        _CONVERT,
        _from_sidereal_turn,
    ),
    Slip(
        "iau_earth",
        "SPICE's IAU_Earth, which is Tudat's default rotation model, was taken for ITRF",
        "Give Tudat the gcrs_to_itrs rotation model, or export inertial states for `hil track` to convert.",
        _from_iau_earth,
    ),
)

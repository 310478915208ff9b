"""Rotations between GCRF, ITRF and the other frames that orbit files use.

ITRF follows the CIO-based IAU 2006/2000A transformation, with UT1, polar motion and celestial pole offsets from the
IERS. It leaves out their sub-daily tidal terms, which are about 2 cm in low orbit. EME2000 differs from GCRF by the IAU
2006 frame bias, and TEME is tied to the Earth by the IAU 1982 mean sidereal time.

Source: ERFA's documentation of `xys06a`, `c2tcio`, `bp06` and `gmst82` (https://github.com/liberfa/pyerfa).
"""

from typing import Literal, get_args

import erfa
import numpy as np

from tracks.arrays import Floats, Times, rotate, unit
from tracks.constants import ARCSEC_RAD
from tracks.earth.orientation import orientation_table
from tracks.times import SECOND_NS, julian_date

Frame = Literal["itrf", "gcrf", "eme2000", "teme", "ecliptic"]
FRAMES: tuple[Frame, ...] = get_args(Frame)

# Precession and nutation cost 60 µs an epoch. A straight line between whole hours is within 0.2 mm in low orbit.
_POLE_STEP_NS = 3600 * SECOND_NS
_BLOCK_ROWS = 50_000
_J2000_OBLIQUITY_RAD = 84_381.448 * ARCSEC_RAD  # IAU 1976, as Horizons and SPICE define their ecliptic


def rotation(times_ns: Times, source: Frame, target: Frame) -> Floats:
    """Return the matrices, n × 3 × 3, that take a vector's `source` components to its `target` components."""
    if source == "gcrf":
        return _from_gcrf(times_ns, target)
    to_gcrf = _from_gcrf(times_ns, source).transpose(0, 2, 1)
    return to_gcrf if target == "gcrf" else _from_gcrf(times_ns, target) @ to_gcrf


def convert_positions(times_ns: Times, position_m: Floats, source: Frame, target: Frame) -> Floats:
    """Return positions, or any other vectors that need only a rotation, n × 3, in the target frame."""
    if source == target:
        return position_m
    converted = np.empty(position_m.shape)
    for start in range(0, len(times_ns), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        converted[rows] = rotate(rotation(times_ns[rows], source, target), position_m[rows])
    return converted


def convert_states(
    times_ns: Times, position_m: Floats, velocity_m_s: Floats, source: Frame, target: Frame
) -> tuple[Floats, Floats]:
    """Return positions and velocities in the target frame.

    The velocity includes the whole rotation rate between the frames, by a central difference over one second.
    """
    if source == target:
        return position_m, velocity_m_s
    after_m = convert_positions(times_ns + SECOND_NS // 2, position_m, source, target)
    before_m = convert_positions(times_ns - SECOND_NS // 2, position_m, source, target)
    return (
        convert_positions(times_ns, position_m, source, target),
        convert_positions(times_ns, velocity_m_s, source, target) + (after_m - before_m),
    )


def rsw_axes(position_gcrf_m: Floats, velocity_gcrf_m_s: Floats) -> Floats:
    """Return matrices whose rows are the radial, along-track and cross-track directions in GCRF.

    Where nothing moves across the radius, as at rest above a pole, the other two axes are arbitrary.
    """
    radial, normal = unit(position_gcrf_m), np.cross(position_gcrf_m, velocity_gcrf_m_s)
    if (is_flat := np.all(normal == 0, axis=-1, keepdims=True)).any():
        normal = np.where(is_flat, np.cross(radial, np.eye(3)[np.abs(radial).argmin(axis=-1)]), normal)
    cross_track = unit(normal)
    return np.stack([radial, np.cross(cross_track, radial), cross_track], axis=-2)


def _from_gcrf(times_ns: Times, frame: Frame) -> Floats:
    if frame in ("itrf", "teme"):
        return _earth_rotation(times_ns, frame)
    fixed = np.eye(3)
    if frame == "eme2000":
        fixed = erfa.bp06(erfa.DJ00, 0.0)[0]
    elif frame == "ecliptic":
        fixed = erfa.rx(_J2000_OBLIQUITY_RAD, fixed)
    return np.broadcast_to(fixed, (len(times_ns), 3, 3))


def _earth_rotation(times_ns: Times, frame: Frame) -> Floats:
    earth = orientation_table().at(times_ns)
    midnight, fraction = julian_date(times_ns, "gps")
    ut1 = midnight, fraction + earth.ut1_minus_gps_s / 86_400
    x, y, s = _celestial_pole(times_ns)
    to_intermediate = erfa.c2ixys(x + earth.pole_offset_x_rad, y + earth.pole_offset_y_rad, s)
    if frame == "teme":
        # SGP4's frame is by definition one mean sidereal angle (1982) behind the rotating Earth.
        return erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), to_intermediate)
    polar_motion = erfa.pom00(earth.pole_x_rad, earth.pole_y_rad, erfa.sp00(midnight, fraction))
    return erfa.c2tcio(to_intermediate, erfa.era00(*ut1), polar_motion)


def _celestial_pole(times_ns: Times) -> list[Floats]:
    """Return the pole's coordinates X and Y and the CIO locator s, interpolated between whole hours."""
    hours = np.unique(times_ns // _POLE_STEP_NS)
    nodes_ns = np.union1d(hours, hours + 1) * _POLE_STEP_NS
    return [np.interp(times_ns, nodes_ns, part) for part in erfa.xys06a(*julian_date(nodes_ns, "tt"))]

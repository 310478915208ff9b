"""The usual wrong conversions from an orbit to Earth-fixed coordinates, and the detector of those that defy gravity."""

from dataclasses import dataclass
from functools import partial

import erfa
import numpy as np

from estimation.errors import in_orbit
from estimation.findings.causes import Cause, Finding, PositionCorrection
from estimation.findings.context import Context
from estimation.findings.residuals import SAMPLE_SIZE, median_length, subsample
from estimation.findings.wording import angle
from tracks.arrays import Floats, Ints, Times, norm, rms, rotate
from tracks.constants import ARCSEC_RAD, EARTH_RADIUS_M
from tracks.coordinate_check import (
    EQUATORIAL_SPHERE,
    GEOCENTRIC_LATITUDE,
    INERTIAL,
    MEAN_SPHERE,
    TRIPLE_COUNT,
    CoordinateCheck,
    Criteria,
    Misreading,
    check_coordinates,
    numerov_miss,
)
from tracks.earth.frames import Frame, convert_positions
from tracks.engines.short_arc import circular_rate_rad_s
from tracks.number_words import metres
from tracks.times import SECOND_NS, julian_date

# The acceleration allowed is several times all that J2 gravity leaves out, and a tenth of what a sphere adds.
_LOG_CRITERIA = Criteria(numerov_miss, max_unmodelled_m_s2=1e-3, min_improvement=4.0)
_TRIPLE_SPACING_RAD = 0.13  # two minutes in low orbit
_MAX_TRIPLE_SPAN_RAD = 0.8  # beyond this, Numerov's formula has too large an error of its own
_MIN_TRIPLES = 3
_MAX_MISS_SHARE_WITHOUT_ERROR = 0.25  # of the distance by which the error would move the fixes from the truth


@dataclass(frozen=True)
class CoordinateError:
    """A known mistake in making Earth-fixed coordinates."""

    name: str
    """As the result gives it, in `details.slip`."""
    description: str
    remedy: str
    correct: PositionCorrection


def _from_spherical(misreading: Misreading, _: Times, position_m: Floats) -> Floats:
    return misreading.correct(position_m)


def _from_inertial(frame: Frame, times_ns: Times, position_m: Floats) -> Floats:
    return convert_positions(times_ns, position_m, frame, "itrf")


def _from_sidereal_rotation(times_ns: Times, position_m: Floats) -> Floats:
    return _from_inertial("gcrf", times_ns, convert_positions(times_ns, position_m, "itrf", "teme"))


def _from_iau_earth(times_ns: Times, position_m: Floats) -> Floats:
    """Convert from IAU_Earth to ITRF, with the rotation constants for the Earth in NAIF's pck00010.tpc."""
    midnight, fraction = julian_date(times_ns, "tt")
    days = midnight - erfa.DJ00 + fraction
    right_ascension_deg, declination_deg = -0.641 * days / erfa.DJC, 90.0 - 0.557 * days / erfa.DJC
    meridian_deg = 190.147 + 360.9856235 * days
    to_equator = erfa.rx(np.radians(90 - declination_deg), erfa.rz(np.radians(90 + right_ascension_deg), np.eye(3)))
    to_body = erfa.rz(np.radians(meridian_deg % 360), to_equator)
    return _from_inertial("eme2000", times_ns, rotate(to_body.transpose(0, 2, 1), position_m))


_USE_XYZ = "Export Earth-fixed x, y, z, or latitude and height on the WGS 84 ellipsoid."
_CONVERT = "Convert the orbit to ITRF: `hil track` does so, given the right --frame."

_SPHERICAL = {
    MEAN_SPHERE: CoordinateError(
        "mean_sphere",
        "geocentric latitude and height above a sphere of 6371.008 km, Tudat's default Earth, were used as geodetic",
        _USE_XYZ,
        partial(_from_spherical, MEAN_SPHERE),
    ),
    EQUATORIAL_SPHERE: CoordinateError(
        "equatorial_sphere",
        "geocentric latitude and height above a sphere of 6378.137 km were used as geodetic",
        _USE_XYZ,
        partial(_from_spherical, EQUATORIAL_SPHERE),
    ),
    GEOCENTRIC_LATITUDE: CoordinateError(
        "geocentric_latitude",
        "geocentric latitude was used as geodetic",
        _USE_XYZ,
        partial(_from_spherical, GEOCENTRIC_LATITUDE),
    ),
}
_INERTIAL_AS_EARTH_FIXED = CoordinateError(
    "inertial_as_earth_fixed",
    "inertial (GCRF or J2000) coordinates were taken as Earth-fixed",
    _CONVERT,
    partial(_from_inertial, "gcrf"),
)
IAU_EARTH = CoordinateError(
    "iau_earth",
    "SPICE's IAU_Earth, which is Tudat's default rotation model, was taken for ITRF",
    "Give Tudat the gcrs_to_itrs rotation model, or export inertial states for `hil track` to convert.",
    _from_iau_earth,
)
SPHERICAL_ERRORS = tuple(_SPHERICAL.values())
FRAME_ERRORS = (
    _INERTIAL_AS_EARTH_FIXED,
    CoordinateError(
        "teme_as_earth_fixed",
        "TEME coordinates, as SGP4 gives them, were taken as Earth-fixed",
        _CONVERT,
        partial(_from_inertial, "teme"),
    ),
    CoordinateError(
        "no_precession",
        "J2000 coordinates were rotated by sidereal time alone, as if they were TEME, with no precession or nutation",
        _CONVERT,
        _from_sidereal_rotation,
    ),
    IAU_EARTH,
)
_SEEN_IN_GRAVITY = _SPHERICAL | {INERTIAL: _INERTIAL_AS_EARTH_FIXED}


def check_log_coordinates(times_ns: Times, position_itrf_m: Floats) -> CoordinateCheck | None:
    """Test whether positions in any order of time follow gravity. Return None if too few lie on an orbit to tell."""
    if not in_orbit(position_itrf_m):
        return None
    rows = _triples(times_ns, position_itrf_m)
    if rows.shape[1] < _MIN_TRIPLES:
        return None
    return check_coordinates(times_ns[rows], position_itrf_m[rows], list(_SEEN_IN_GRAVITY), _LOG_CRITERIA)


def detect_coordinate_errors(context: Context) -> list[Cause]:
    """Return the coordinate errors that gravity alone reveals, even where fixes and truth share them and so agree."""
    truth, of_fixes = context.truth_itrf, context.coordinates
    of_truth = None if truth is None else check_log_coordinates(truth.times_ns, truth.position_m)
    in_fixes, in_truth = _error_found(of_fixes), _error_found(of_truth)
    shared = in_fixes is in_truth
    if in_fixes and of_truth and of_truth.is_orbit and _keep_to_truth_as_logged(context, in_fixes):
        return []
    causes = []
    # Against a valid truth, the comparison tells which inertial frame it was; gravity cannot.
    if of_fixes and in_fixes and (in_fixes in SPHERICAL_ERRORS or shared or truth is None):
        rows = subsample(context.rows, SAMPLE_SIZE)
        times_ns, position_m = context.fixes.times_ns[rows], context.fixes.position_itrf_m[rows]
        where = "both the played track and the truth" if shared else "the played track"
        finding = coordinate_finding(in_fixes, times_ns, position_m, where, _evidence(of_fixes))
        correct_truth = in_fixes.correct if shared else None
        causes.append(Cause((finding,), correct_position=in_fixes.correct, correct_truth=correct_truth))
    if truth and of_truth and in_truth and in_truth in SPHERICAL_ERRORS and not shared:
        rows = subsample(np.arange(len(truth)), SAMPLE_SIZE)
        times_ns, position_m = truth.times_ns[rows], truth.position_m[rows]
        finding = coordinate_finding(in_truth, times_ns, position_m, "the truth", _evidence(of_truth))
        causes.append(Cause((finding,), correct_truth=in_truth.correct))
    return causes


def why_not_tested(context: Context) -> str | None:
    """Return why spherical coordinates would not have shown, if they would not."""
    if context.matches_truth or context.coordinates is not None:
        return None
    return f"{context.why_no_truth}, and too little of an orbit to tell without one"


def coordinate_finding(
    error: CoordinateError, times_ns: Times, position_m: Floats, where: str, evidence: str
) -> Finding:
    """Return the finding for a coordinate error. `where` names the track that has it, and the positions sample it."""
    if error in SPHERICAL_ERRORS:
        kind, value = "spherical_coordinates", rms(norm(error.correct(times_ns, position_m) - position_m))
        size = f"{metres(value)} RMS"
    else:
        kind, value = "frame_rotation", rotation_angle_arcsec(error, int(np.median(times_ns)))
        size = f"a rotation of {angle(value)} in mid-run"
    message = f"In {where}, {error.description}: {size}."
    return Finding(kind, value, message, evidence=evidence, remedy=error.remedy, details={"slip": error.name})


def rotation_angle_arcsec(error: CoordinateError, time_ns: int) -> float:
    """Return the angle by which a frame error rotates positions at this time."""
    matrix = error.correct(np.full(3, time_ns), np.eye(3))
    sine = norm((matrix - matrix.T)[[1, 2, 0], [2, 0, 1]]) / 2
    return float(np.arctan2(sine, (np.trace(matrix) - 1) / 2)) / ARCSEC_RAD


def _keep_to_truth_as_logged(context: Context, error: CoordinateError) -> bool:
    """Return whether the fixes lie too near the truth to have this error, which a jump can feign in a short run."""
    truth, rows = context.truth_itrf, subsample(context.rows, SAMPLE_SIZE)
    if truth is None or not len(rows := rows[truth.covers(context.fixes.times_ns[rows])]):
        return False
    times_ns, position_m = context.fixes.times_ns[rows], context.fixes.position_itrf_m[rows]
    size_m = median_length(error.correct(times_ns, position_m) - position_m)
    return median_length(position_m - truth.at(times_ns)[0]) < _MAX_MISS_SHARE_WITHOUT_ERROR * size_m


def _error_found(check: CoordinateCheck | None) -> CoordinateError | None:
    return _SEEN_IN_GRAVITY[check.misreading] if check and check.misreading else None


def _evidence(check: CoordinateCheck) -> str:
    evidence = (
        f"Positions lie {metres(check.as_given.distance_m)} from an orbit through their neighbours minutes away, "
        f"and {metres(check.corrected.distance_m)} once this is corrected."
    )
    if check.misreading is INERTIAL:
        evidence += " TEME would look the same, and lie tens of km from it."
    return evidence


def _triples(times_ns: Times, position_m: Floats) -> Ints:
    """Return the rows, 3 × n, of triples that are above the ground and rise in time."""
    steps_s = np.diff(times_ns) / SECOND_NS
    if not np.any(steps_s > 0):
        return np.empty((3, 0), np.intp)
    rate_rad_s = circular_rate_rad_s(position_m)
    spacing_s = _TRIPLE_SPACING_RAD / np.median(rate_rad_s)
    stride = int(np.clip(round(spacing_s / np.median(steps_s[steps_s > 0])), 1, max(len(times_ns) // 3, 1)))
    triples = np.arange(len(times_ns) - 2 * stride) + stride * np.arange(3)[:, None]
    spacings_s = np.diff(times_ns[triples], axis=0) / SECOND_NS
    usable = (spacings_s > 0).all(axis=0) & (spacings_s.sum(axis=0) * rate_rad_s[triples[0]] < _MAX_TRIPLE_SPAN_RAD)
    usable &= (norm(position_m) > EARTH_RADIUS_M)[triples].all(axis=0)
    return triples[:, subsample(np.flatnonzero(usable), TRIPLE_COUNT)]

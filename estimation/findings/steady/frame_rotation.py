"""A steady rotation between the receiver's frame and the truth's, and any coordinate error that the search found."""

from dataclasses import replace
from functools import partial

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.causes import Cause, Finding
from estimation.findings.coordinate_errors import IAU_EARTH, coordinate_finding, rotation_angle_arcsec
from estimation.findings.residuals import FixResiduals, median_length
from estimation.findings.steady.joint_estimate import (
    ROTATION,
    JointEstimate,
    JointModel,
    Linearisation,
    correct_rotation,
)
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from estimation.findings.steady.time_offset import TAI_MINUS_GPS_S, TT_MINUS_GPS_S
from estimation.findings.wording import angle, seconds
from tracks.arrays import Floats, norm, rms, wrap_radians
from tracks.constants import ARCSEC_RAD, EARTH_SPIN_RAD_S
from tracks.earth.orientation import orientation_table
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import SECOND_NS, gps_minus_utc_ns

# Of hypotheses that fit equally well, a time offset wins, then a rotation of known size, a bias, and a free rotation.
_KNOWN_ROTATION_PENALTY = PENALTY + 1
_POLAR_ROTATION_PENALTY = PENALTY + 3
# A tilt about just the orbit's normal mimics a time offset, but no known mistake gives one: it costs over two causes.
_ANY_ROTATION_PENALTY = 2 * PENALTY + 15
_MIN_ROTATION_EFFECT_M = 0.1
_MIN_KNOWN_ROTATION_EFFECT_M = 2.0
_KNOWN_ROTATION_SIGMA = 0.02  # as a share of its size

_MAX_UT1_MINUS_UTC_S = 0.9
_MAX_IAU_EARTH_MISMATCH_SHARE = 0.2

_OMISSIONS = {
    "no_earth_orientation": "no Earth-orientation data, neither UT1 nor polar motion",
    "no_polar_motion": "no polar motion",
    "no_ut1": "UTC in place of UT1",
}
_ONE_CONVERSION = "Make the played track and the truth from one conversion to ITRF, as `hil track` does."


def _linearise(_: Fixes, sample: FixResiduals, rotation_rad: Floats) -> Linearisation:
    if not in_orbit(sample.position_m):
        return Linearisation({}, [])
    rotation = partial(Hypothesis, "frame_rotation", ROTATION)
    hypotheses = [
        rotation("pole", _POLAR_ROTATION_PENALTY, _MIN_ROTATION_EFFECT_M, direction=np.array([0.0, 0.0, 1.0])),
        rotation("any", _ANY_ROTATION_PENALTY, _MIN_ROTATION_EFFECT_M),
    ]
    if rotation_rad.any() or median_length(sample.local_m) > _MIN_KNOWN_ROTATION_EFFECT_M:
        hypotheses += [
            rotation(name, _KNOWN_ROTATION_PENALTY, _MIN_KNOWN_ROTATION_EFFECT_M, sign * size, _KNOWN_ROTATION_SIGMA)
            for name, size in _omission_rotations_rad(int(np.median(sample.times_ns))).items()
            for sign in (1, -1)  # the omission may be in the played track or in the truth
        ]
    return Linearisation({ROTATION: np.cross(sample.position_m[:, None], sample.to_local)}, hypotheses)


def _omission_rotations_rad(time_ns: int) -> dict[str, Floats]:
    """Return the rotation vectors that come of taking UTC for UT1, zero for polar motion, or both."""
    earth = orientation_table().at(np.array([time_ns]))
    ut1_minus_utc_s = float(earth.ut1_minus_gps_s[0] + gps_minus_utc_ns(time_ns) / SECOND_NS)
    ut1 = np.array([0.0, 0.0, EARTH_SPIN_RAD_S * ut1_minus_utc_s])
    pole = np.array([-earth.pole_y_rad[0], -earth.pole_x_rad[0], 0.0])
    return {"no_earth_orientation": ut1 + pole, "no_polar_motion": pole, "no_ut1": ut1}


def _causes(_: Fixes, estimate: JointEstimate) -> list[Cause]:
    gross, rotation_rad = _coordinate_cause(estimate), estimate.values(ROTATION)
    causes = [gross] if gross else []
    if not rotation_rad.any():
        return causes
    finding = _rotation_finding(estimate)
    if gross and gross.kind == "frame_rotation":
        # One frame is one finding: whoever leaves out precession leaves out UT1 as well.
        both = replace(gross.findings[0], message=f"{gross.findings[0].message} Beyond that: {finding.message}")
        correction = partial(correct_rotation, gross.correct_position, rotation_rad)
        return [replace(gross, findings=(both,), correct_position=correction)]
    return [*causes, Cause((finding,), correct_position=partial(correct_rotation, None, rotation_rad))]


def _coordinate_cause(estimate: JointEstimate) -> Cause | None:
    match, sample = estimate.match, estimate.sample
    if (error := match.coordinate_error) is None:
        return None
    evidence = f"Correcting this alone, with no free parameter, brings fixes and truth within {metres(match.miss_m)}."
    where = "the truth" if match.in_truth else "the played track"
    finding = coordinate_finding(error, sample.times_ns, sample.position_m, where, evidence)
    if match.in_truth:
        return Cause((finding,), correct_truth=error.correct)
    return Cause((finding,), correct_position=error.correct)


def _rotation_finding(estimate: JointEstimate) -> Finding:
    form = estimate.selection.best.hypotheses["frame_rotation"].name
    x_rad, y_rad, z_rad = estimate.values(ROTATION)
    rotation_rad = np.array([x_rad, y_rad, wrap_radians(z_rad)])
    size_rad = float(norm(rotation_rad))
    axis = rotation_rad / size_rad
    size, remedy = angle(size_rad / ARCSEC_RAD), _ONE_CONVERSION
    if form in _OMISSIONS:
        message = f"The receiver's frame is rotated {size} from the truth's: one was made with {_OMISSIONS[form]}."
        remedy = f"Convert with the IERS's Earth-orientation table, and check that it covers the date. {remedy}"
    elif form == "pole":
        side = "east" if rotation_rad[2] > 0 else "west"
        message = f"The fixes are rotated {size} {side} about the pole from the truth{_likeness(estimate, size_rad)}."
    else:
        message = f"The receiver's frame is rotated {size} from the truth's, about an axis off the pole."
    components = ", ".join(f"{part / ARCSEC_RAD:+.4g}" for part in rotation_rad)
    return Finding(
        "frame_rotation",
        size_rad / ARCSEC_RAD,
        message,
        uncertainty=float(axis @ estimate.covariance(ROTATION) @ axis) ** 0.5 / ARCSEC_RAD,
        evidence=f"The error follows a rotation of {components} arcsec about ITRF x, y and z, which moves a fix by "
        f"{metres(rms(norm(np.cross(rotation_rad, estimate.sample.position_m))))} RMS.",
        remedy=remedy,
        details={"rotation_itrf_arcsec": rotation_rad / ARCSEC_RAD, "slip": form if form in _OMISSIONS else None},
    )


def _likeness(estimate: JointEstimate, size_rad: float) -> str:
    """Return the end of a sentence that says what is known to give a rotation of this size about the pole."""
    time_ns = int(np.median(estimate.sample.times_ns))
    spin_s, leap_count = size_rad / EARTH_SPIN_RAD_S, float(gps_minus_utc_ns(time_ns)) / SECOND_NS
    if estimate.is_shift_along_orbit:
        return ", just the Earth's spin during the time offset: the orbit was shifted in time while still inertial"
    for scale, ahead_of_gps_s in (("GPS time", 0), ("TAI", TAI_MINUS_GPS_S), ("TT", TT_MINUS_GPS_S)):
        if abs(spin_s - (leap_count + ahead_of_gps_s)) < _MAX_UT1_MINUS_UTC_S:
            return f", which is {seconds(spin_s)} of the Earth's spin: {scale} may have been used for UT1"
    iau_arcsec = rotation_angle_arcsec(IAU_EARTH, time_ns)
    if abs(size_rad / ARCSEC_RAD / iau_arcsec - 1) < _MAX_IAU_EARTH_MISMATCH_SHARE:
        return f". Tudat's default IAU_Earth is {angle(iau_arcsec)} out on this date, though it does not match exactly"
    return f", which is {seconds(spin_s)} of the Earth's spin"


ROTATION_MODEL = JointModel(
    order=20,
    parameters={ROTATION: 3},
    linearise=_linearise,
    causes=_causes,
    descriptions={"frame_rotation": "a rotation of the frame"},
    how_to_separate="A whole revolution of an inclined orbit would show a rotation.",
)

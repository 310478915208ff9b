"""Rotations and slips of coordinates, in words."""

import numpy as np

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.residuals import Residuals
from estimation.findings.slips import FRAMES, SPHERES, Slip
from estimation.findings.truth.estimate import TURN, Estimate
from estimation.findings.wording import angle, metres, seconds
from tracks.arrays import Floats, Times, norm, rms
from tracks.constants import ARCSEC_RAD, EARTH_SPIN_RAD_S
from tracks.times import SECOND_NS, gps_minus_utc_ns

_LEFT_OUT = {
    "no_earth_orientation": "no Earth-orientation data, neither UT1 nor polar motion",
    "no_polar_motion": "no polar motion",
    "no_ut1": "UTC in place of UT1",
}
_ONE_CONVERSION = "Make the played track and the truth from one conversion to ITRF, as `hil track` does."


def slip_finding(slip: Slip, times_ns: Times, position_m: Floats, where: str, evidence: str) -> Finding:
    """`where` names what has the slip, and the positions are samples of it."""
    if slip in SPHERES:
        kind, value = "spherical_coordinates", rms(norm(slip.undo(times_ns, position_m) - position_m))
        size = f"{metres(value)} RMS"
    else:
        kind, value = "frame_rotation", _angle_arcsec(slip, int(np.median(times_ns)))
        size = f"a rotation of {angle(value)} in mid-run"
    message = f"In {where}, {slip.description}: {size}."
    return Finding(kind, value, message, evidence=evidence, remedy=slip.remedy, details={"slip": slip.name})


def slip_cause(slip: Slip, sample: Residuals, in_truth: bool, miss_m: float) -> Cause:
    evidence = f"Undoing just this, with nothing to adjust, brings fixes and truth within {metres(miss_m)}."
    where = "the truth" if in_truth else "the played track"
    finding = slip_finding(slip, sample.times_ns, sample.position_m, where, evidence)
    return Cause((finding,), move_truth=slip.undo) if in_truth else Cause((finding,), move=slip.undo)


def frame_finding(found: Estimate) -> Finding:
    best = found.selection.best
    turn_rad, form = found.parameters[TURN], best.terms["frame_rotation"].name
    turn_rad = np.r_[turn_rad[:2], _wrapped(turn_rad[2])]
    size_rad = float(norm(turn_rad))
    axis = turn_rad / size_rad
    size, remedy, slip = angle(size_rad / ARCSEC_RAD), _ONE_CONVERSION, None
    if form in _LEFT_OUT:
        slip = form
        message = f"The receiver's frame is turned {size} from the truth's: one was made with {_LEFT_OUT[form]}."
        remedy = f"Convert with the IERS's Earth-orientation table, and check that it covers the date. {remedy}"
    elif form == "pole":
        side = "east" if turn_rad[2] > 0 else "west"
        message = f"The fixes are turned {size} {side} about the pole from the truth{_usual_turn(found, size_rad)}."
    else:
        message = f"The receiver's frame is turned {size} from the truth's, about an axis off the pole."
    about = ", ".join(f"{part / ARCSEC_RAD:+.4g}" for part in turn_rad)
    return Finding(
        "frame_rotation",
        size_rad / ARCSEC_RAD,
        message,
        uncertainty=float(axis @ best.covariance[TURN, TURN] @ axis) ** 0.5 / ARCSEC_RAD,
        evidence=f"The error follows a rotation of {about} arcsec about ITRF x, y and z, which moves a fix by "
        f"{metres(rms(norm(np.cross(turn_rad, found.sample.position_m))))} RMS.",
        remedy=remedy,
        details={"rotation_itrf_arcsec": turn_rad / ARCSEC_RAD, "slip": slip},
    )


def _usual_turn(found: Estimate, size_rad: float) -> str:
    """What else is known to be this large."""
    time_ns = int(np.median(found.sample.times_ns))
    spin_s, leap_count = size_rad / EARTH_SPIN_RAD_S, float(gps_minus_utc_ns(time_ns)) / SECOND_NS
    offset_rad = EARTH_SPIN_RAD_S * found.late_ns / SECOND_NS
    if abs(_wrapped(offset_rad + found.parameters[TURN][2])) < 0.05 * size_rad:
        return ", just the Earth's spin during the time offset: the orbit was shifted in time while still inertial"
    for scale, ahead_s in (("GPS time", leap_count), ("TAI", leap_count + 19), ("TT", leap_count + 51.184)):
        if abs(spin_s - ahead_s) < 0.9:
            return f", which is {seconds(spin_s)} of the Earth's spin: {scale} may have been used for UT1"
    iau_arcsec = _angle_arcsec(FRAMES[-1], time_ns)
    if abs(size_rad / ARCSEC_RAD / iau_arcsec - 1) < 0.2:
        return f". Tudat's default IAU_Earth is {angle(iau_arcsec)} out on this date, though it does not match exactly"
    return f", which is {seconds(spin_s)} of the Earth's spin"


def _wrapped(angle_rad: float) -> float:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi


def _angle_arcsec(slip: Slip, time_ns: int) -> float:
    matrix = slip.undo(np.full(3, time_ns), np.eye(3))
    sine = norm((matrix - matrix.T)[[1, 2, 0], [2, 0, 1]]) / 2
    return float(np.arctan2(sine, (np.trace(matrix) - 1) / 2)) / ARCSEC_RAD

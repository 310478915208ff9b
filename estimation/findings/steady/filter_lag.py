"""The lag of a navigation filter that expects a steady velocity: an error against the Earth-fixed acceleration.

An alpha-beta filter with steps of T settles at an error of -(1 - alpha) T² / beta times the acceleration.
"""

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.residuals import SAMPLE_SIZE, FixResiduals
from estimation.findings.steady.joint_estimate import JointEstimate, JointModel, Linearisation
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from tracks.arrays import Bools, Floats, Times, norm, rms, rotate
from tracks.fixes import Fixes
from tracks.number_words import metres, number
from tracks.times import SECOND_NS
from tracks.track import find_gaps

_COEFFICIENT = "error_per_acceleration_s2"
_PENALTY = PENALTY + 4  # in a tie, as on the equator, the plain radial bias wins
_MIN_ERROR_M = 0.05
_MIN_ACCELERATION_M_S2 = 0.05
_SETTLING_TIME_CONSTANTS = 8  # each the root of the coefficient
_MAX_STEADY_CHANGE_SHARE = 0.5  # of the error, within the time that the filter takes to settle
_USUAL_RESPONSE_S = 2.0
_RESPONSE_TIME_CONSTANTS = 1.4  # twice the damping ratio of a well-tuned filter
_RESPONSES_S = (0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 7.5, 9.0, 12.0, 15.0)
_MIN_CHANGE_SHARE_OF_LEFT = 0.1  # an error that changes less from fix to fix does not show the time to respond


def why_no_acceleration(context: Context) -> str | None:
    """Return a reason if the truth accelerates too little for a filter to lag."""
    if context.residuals and context.residual_count:
        sample = context.residuals.sampled(SAMPLE_SIZE // 10)
        if _accelerates(_acceleration_m_s2(sample, _USUAL_RESPONSE_S)):
            return None
    return "the truth hardly accelerates"


def _accelerates(acceleration_m_s2: Floats) -> bool:
    return rms(norm(acceleration_m_s2)) >= _MIN_ACCELERATION_M_S2


def _acceleration_m_s2(at: FixResiduals, response_s: float) -> Floats:
    """Return the truth's acceleration as a filter feels it: averaged over the past, `response_s` ago on average.

    Where the truth has no such past, the same span of the future stands in, and failing that it is zero.
    """
    truth, step_ns = at.reference_itrf, round(response_s * SECOND_NS)
    acceleration_m_s2, is_unknown = np.zeros_like(at.position_m), np.ones(len(at.rows), bool)
    for away_ns in (-step_ns, step_ns):
        rows = is_unknown & truth.covers(at.times_ns + away_ns) & truth.covers(at.times_ns + 2 * away_ns)
        near_m, far_m = (truth.at(at.times_ns[rows] + count * away_ns)[0] for count in (1, 2))
        acceleration_m_s2[rows] = (at.position_m[rows] - 2 * near_m + far_m) / response_s**2
        is_unknown &= ~rows
    return acceleration_m_s2


def _partials_m_s2(sample: FixResiduals, response_s: float) -> Floats:
    return rotate(sample.to_local, _acceleration_m_s2(sample, response_s))


def _linearise(_: Fixes, sample: FixResiduals, _rotation_rad: Floats) -> Linearisation:
    partials_m_s2 = _partials_m_s2(sample, _USUAL_RESPONSE_S)
    if not _accelerates(partials_m_s2):
        return Linearisation({}, [])
    if (response_s := _expected_response_s(sample, partials_m_s2)) > _USUAL_RESPONSE_S:
        partials_m_s2 = _partials_m_s2(sample, response_s)
    hypothesis = Hypothesis(
        "filter_lag", _COEFFICIENT, "", _PENALTY, _MIN_ERROR_M, direction=np.array([-1.0]), positive=True
    )
    return Linearisation({_COEFFICIENT: partials_m_s2[..., None]}, [hypothesis])


def _expected_response_s(sample: FixResiduals, usual_m_s2: Floats) -> float:
    """Return the time to respond that goes with the size of the error: a filter that lags more also responds later."""
    coefficient_s2 = -float(np.sum(sample.local_m * usual_m_s2) / np.sum(usual_m_s2**2))
    response_s = _RESPONSE_TIME_CONSTANTS * max(coefficient_s2, 0.0) ** 0.5
    return float(np.clip(response_s, _USUAL_RESPONSE_S, _RESPONSES_S[-1]))


def _likeliest_response_s(estimate: JointEstimate) -> float:
    """Return the time to respond that fits best. It shows only where the acceleration changes fast, as at a burn."""
    coefficient_s2, fitted_m_s2 = estimate.value(_COEFFICIENT), estimate.partials(_COEFFICIENT)[..., 0]
    error_m = estimate.left_m + coefficient_s2 * fitted_m_s2
    if rms(norm(coefficient_s2 * np.diff(fitted_m_s2, axis=0))) < _MIN_CHANGE_SHARE_OF_LEFT * rms(
        norm(estimate.left_m)
    ):
        return _expected_response_s(estimate.sample, _partials_m_s2(estimate.sample, _USUAL_RESPONSE_S))
    return min(_RESPONSES_S, key=lambda each_s: rms(error_m - coefficient_s2 * _partials_m_s2(estimate.sample, each_s)))


def _causes(fixes: Fixes, estimate: JointEstimate) -> list[Cause]:
    if not estimate.chosen("filter_lag"):
        return []
    coefficient_s2, residuals = estimate.value(_COEFFICIENT), estimate.at_every_fix(fixes)
    error_m = np.zeros((len(fixes), 3))
    error_m[residuals.rows] = coefficient_s2 * _acceleration_m_s2(residuals, _likeliest_response_s(estimate))
    size_m = estimate.effect_m("filter_lag")
    finding = Finding(
        "filter_lag",
        size_m,
        f"The receiver's navigation filter lags behind the motion, by {metres(size_m)} RMS.",
        uncertainty=size_m * estimate.sigma(_COEFFICIENT) / abs(coefficient_s2),
        evidence=f"The error is {number(coefficient_s2)} s² times the truth's Earth-fixed acceleration, which is "
        f"{number(size_m / abs(coefficient_s2))} m/s² RMS here.",
        remedy="Choose the receiver's navigation mode for the highest dynamics, turn off its smoothing, or log "
        "single-point fixes or raw measurements.",
        details={"coefficient_s2": coefficient_s2},
    )
    settling = np.zeros(len(fixes), bool)
    settling[residuals.rows] = _is_settling(residuals.times_ns, error_m[residuals.rows], coefficient_s2)
    return [Cause((finding,), position_error_itrf_m=error_m, settling=settling)]


def _is_settling(times_ns: Times, error_m: Floats, coefficient_s2: float) -> Bools:
    """Return where the filter has yet to reach its steady error: after a start, a gap or a change of acceleration."""
    settling_ns = _SETTLING_TIME_CONSTANTS * abs(coefficient_s2) ** 0.5 * SECOND_NS
    steps_ns = np.diff(times_ns)
    change_m = norm(np.diff(error_m, axis=0)) * settling_ns / np.maximum(steps_ns, 1)
    is_upset = np.r_[True, find_gaps(steps_ns) | (change_m > _MAX_STEADY_CHANGE_SHARE * rms(norm(error_m)))]
    return times_ns - times_ns[np.maximum.accumulate(np.arange(len(times_ns)) * is_upset)] < settling_ns


FILTER_LAG_MODEL = JointModel(
    order=40,
    parameters={_COEFFICIENT: 1},
    linearise=_linearise,
    causes=_causes,
    descriptions={"filter_lag": "a lag of the navigation filter"},
    how_to_separate="A revolution of an inclined or eccentric orbit, or another navigation mode, would show a lag.",
)

"""A track that was made with a gravity field of low degree, which the fit's own field cannot follow."""

from dataclasses import replace

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.confidence import SLOW_WANDER, Rival, doubted
from estimation.findings.context import Context
from estimation.findings.corrected_fits import spoils_fit
from estimation.findings.residuals import FixResiduals
from estimation.findings.steady.rival_errors import nearby_orbits, nearest_orbit_m
from estimation.fit.gravity_trials import MIN_BINS, Field
from estimation.fit.low_degree import LowDegreeOutcome, TruthOffsets
from estimation.fit.orbit_fit import OrbitFit
from tracks.arrays import norm, rms, rotate
from tracks.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import SECOND_NS

_MAX_SLOW_ERROR_M = 5.0  # of a sound receiver, from the ionosphere and the ephemeris
_SLOW_ERROR_PER_SCATTER = 20  # scatter of millimetres is that of an orbit file, which has no such error
_NOISE_PER_SCATTER = 2
# What the linear test, or another model's coefficients and atmosphere, may leave of an exact track.
_MAX_LEFT_OF_EXACT_M, _MAX_LEFT_SHARE_OF_EFFECT = 0.2, 0.02

_FAULTS_OF_RECEIVER = ("time_offset", "radial_bias", "geoid_height", "filter_lag", "satellite_fault", "episode")
_CHECKED_FIXES = 100
_MAX_FORCE_DIFFERENCE_M = 0.5

# The field beyond J2 pulls with about this share of the point mass at the surface, and falls off with degree 2 or more.
_SHARE_BEYOND_J2 = 2e-5
_RMS_PER_STEADY_PULL = 1 / 27  # a steady pull a leaves a T² / (12 √5) about a straight line, over a time T
_MAX_STEADY_RAD = 2.5  # of the orbit, beyond which the pull changes its direction
_MIN_SURE_EFFECT_M, _MIN_SURE_EFFECT_OVER_SCATTER = 15.0, 5  # a smaller one shows on some orbits and not on others

_OTHER_DEGREE = Rival(
    "neighbouring_degree",
    "a field of another degree or order",
    "A longer run, or the track as the truth, would give the degree.",
)
_ELEMENT_SET = Rival(
    "element_set", "a track made from an element set", "A whole revolution would show whether SGP4 made the track."
)
_OTHER_FORCE = Rival(
    "force_model",
    "another error of the forces, such as drag or a manoeuvre",
    "The settings that the track was made with would show its forces.",
)


def detect_gravity_model(context: Context) -> list[Cause]:
    """Report the low degree that the fixes follow, where the fit's own degree leaves far more."""
    if _fit_that_clears_the_truth(context) or (fit := _fit(context)) is None:
        return []
    residuals = context.residuals if context.matches_truth else None
    truth = TruthOffsets(residuals.rows, residuals.local_m) if residuals else None
    if (search := context.low_degrees(fit)) is None or (outcome := search.outcome_with(truth)) is None:
        return []
    rivals, doubt = _rivals(outcome, fit)
    # Against a truth the fixes have no such error: the truth was made in the same field.
    in_budget = context.truth_itrf is None and not rivals
    return [doubted(Cause((_finding(outcome, fit, in_budget),)), rivals, doubt)]


def why_no_gravity_test(context: Context) -> str | None:
    """Return why even a track with J2 alone might go unnoticed, or None if it would not."""
    if (fit := _fit_that_clears_the_truth(context) or _fit(context)) is None:
        return "no orbit could be fitted"
    if "empirical" in fit.settings.estimate:
        return "the fit's empirical accelerations absorb an error of the gravity field"
    times_ns = fit.times_ns[fit.kept & np.isin(fit.rows, context.rows)]
    if len(times_ns) < MIN_BINS:
        return f"it needs {MIN_BINS} fixes that an orbit fits"
    radius_m = float(np.median(norm(fit.track.position_m)))
    gravity_m_s2 = EARTH_GM_M3_S2 / radius_m**2
    covered_s = min(int(np.ptp(times_ns)), len(times_ns) * (context.step_ns or 0)) / SECOND_NS
    steady_s = min(covered_s, _MAX_STEADY_RAD * (radius_m / gravity_m_s2) ** 0.5)
    effect_m = _SHARE_BEYOND_J2 * gravity_m_s2 * (EARTH_RADIUS_M / radius_m) ** 2 * steady_s**2 * _RMS_PER_STEADY_PULL
    if not effect_m >= max(_MIN_SURE_EFFECT_OVER_SCATTER * fit.scatter_3d_m, _MIN_SURE_EFFECT_M):
        return "the arc is too short, at its height and noise, to show the gravity field"
    return None


def _fit(context: Context) -> OrbitFit | None:
    """Return the fit. With no comparison, one has already been tried and has failed."""
    return context.orbit_fit() if context.comparison else None


def _fit_that_clears_the_truth(context: Context) -> OrbitFit | None:
    """Return the fit with the receiver's own faults left in, if it shows that the truth is in the fit's field.

    That fit is made anyway. Those faults move its orbit, but only to another one in the same field.
    """
    residuals = context.residuals
    if not (context.matches_truth and residuals and context.residual_count >= MIN_BINS):
        return None
    of_track = tuple(cause for cause in context.causes if cause.kind not in _FAULTS_OF_RECEIVER)
    if len(of_track) == len(context.causes) or any(map(spoils_fit, of_track)):
        return None
    if (fit := replace(context, causes=of_track).orbit_fit()) is None:
        return None
    question = (_is_in_field_of_truth, fit, residuals.reference_itrf, context.rows.tobytes())
    return fit if context.fits.once(question, lambda: _is_in_field_of_truth(fit, context.fixes, residuals)) else None


def _is_in_field_of_truth(fit: OrbitFit, fixes: Fixes, residuals: FixResiduals) -> bool:
    sample = residuals.sampled(_CHECKED_FIXES)
    offsets_ns = fixes.times_ns[sample.rows] - sample.times_ns
    times_ns = (sample.times_ns + int(np.median(offsets_ns))).clip(fit.track.start_ns, fit.track.end_ns)
    inside = np.flatnonzero((times_ns > fit.track.start_ns) & (times_ns < fit.track.end_ns))
    if len(inside) < MIN_BINS:
        return False
    sample, fitted_m = sample.select(inside), fit.track.in_frame("itrf").at(times_ns[inside])[0]
    apart_m = rotate(sample.to_local, fitted_m - sample.position_m)
    by_forces_m = apart_m - nearest_orbit_m(nearby_orbits(sample), apart_m)
    return rms(norm(by_forces_m)) < _MAX_FORCE_DIFFERENCE_M


def _rivals(outcome: LowDegreeOutcome, fit: OrbitFit) -> tuple[list[Rival], str]:
    """Return what these data cannot rule out, and the sentences that say why."""
    rivals, doubts = [], []
    if outcome.equal_fields:
        rivals.append(_OTHER_DEGREE)
        doubts.append(f"The data also fit {_field_words(outcome.equal_fields[-1])}.")
    if outcome.like_element_set:
        rivals.append(_ELEMENT_SET)
    if outcome.slow_rms_m > _allowed_slow_error_m(outcome, fit):
        rivals.append(_OTHER_FORCE)
        doubts.append(f"It leaves a slow error of {metres(outcome.slow_rms_m)}, which is more than noise.")
    if not outcome.decisive:
        rivals.append(SLOW_WANDER)
    return rivals, " ".join(doubts)


def _allowed_slow_error_m(outcome: LowDegreeOutcome, fit: OrbitFit) -> float:
    scatter_m = 0.0 if outcome.from_truth else fit.scatter_3d_m
    of_model_m = min(_MAX_SLOW_ERROR_M, max(_MAX_LEFT_OF_EXACT_M, _MAX_LEFT_SHARE_OF_EFFECT * outcome.effect_m))
    return max(of_model_m, min(_MAX_SLOW_ERROR_M, _SLOW_ERROR_PER_SCATTER * scatter_m), _NOISE_PER_SCATTER * scatter_m)


def _finding(outcome: LowDegreeOutcome, fit: OrbitFit, in_budget: bool) -> Finding:
    field, left_m, forces = outcome.field, outcome.rms_3d_m, fit.settings.forces
    words, options = _field_words(field), _fit_options(outcome, fit)
    evidence = (
        f"That field moves the best orbit by {metres(outcome.effect_m)} RMS. With it the fixes leave "
        f"{metres(outcome.unadjusted_rms_m)}, and {metres(left_m)} once drag, the Sun and the Moon are adjusted too."
    )
    if outcome.from_truth:
        evidence += f" The truth itself follows that field to {metres(outcome.slow_rms_m)}."
    explains_m = (outcome.fit_rms_m**2 - left_m**2) ** 0.5
    if outcome.other_forces_differ:
        explains_m = min(explains_m, outcome.effect_m)
    caveat = ", though that takes J2 about the Earth's true axis" if field.about_gcrf_z else ""
    own_order = f" and order {forces.highest_order}" if forces.highest_order < forces.gravity_degree else ""
    return Finding(
        "gravity_model",
        field.degree,
        f"The track was made with {words}: the fixes follow such an orbit to {metres(left_m)} RMS, while the fit's "
        f"degree {forces.gravity_degree}{own_order} leaves {metres(outcome.fit_rms_m)}.",
        evidence=evidence,
        remedy=f"This is no fault of the receiver. Fit it with {options}{caveat}. For a realistic track, make "
        "it with `hil track` and the default forces, which have gravity to degree 70.",
        explains_m=explains_m if in_budget else None,
        details={
            "order": field.order,
            "field": words,
            "fit_with": options,
            "fit_degree": forces.gravity_degree,
            "fit_rms_m": fit.rms_3d_m,
            "residual_rms_m": left_m,
        },
    )


def _field_words(field: Field) -> str:
    if field.degree == 0:
        return "a point mass for the Earth (degree 0)"
    if field.about_gcrf_z:
        return "J2 alone (degree 2, order 0), about the z axis of J2000"
    if field.order == 0:
        terms = "J2 alone" if field.degree == 2 else f"the zonal terms J2 to J{field.degree} alone"
        return f"{terms} (degree {field.degree}, order 0)"
    if field.order < field.degree:
        return f"gravity to degree {field.degree} and order {field.order}"
    return f"gravity to degree and order {field.degree}"


def _fit_options(outcome: LowDegreeOutcome, fit: OrbitFit) -> str:
    """Return the options that give the fit this field, and free its drag if the field alone leaves far more."""
    field, settings = outcome.field, fit.settings
    flags = f"--degree {field.degree}" + (f" --order {field.order}" if field.order < field.degree else "")
    if outcome.other_forces_differ and settings.forces.atmosphere != "none" and "cd" not in settings.estimate:
        flags += f" --estimate {','.join([*settings.estimate, 'cd'])}"
    return flags

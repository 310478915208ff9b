"""All that follows from an orbit fit: its errors against a truth, a prediction, a filter run and element sets."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimation.errors import Errors
from estimation.fit.model_trials import fit_with_more_forces
from estimation.fit.orbit_fit import OrbitFit, sigmas_rsw_m
from estimation.fit.prediction import Prediction, predict
from estimation.fit.tle_fit import fit_element_set
from estimation.kalman import navigate
from estimation.statistics import describe_vectors
from hil.analysis.estimate_errors import errors_of_gcrf, errors_of_itrf
from hil.analysis.filter_result import FilterErrors, filter_errors, filter_part, filter_warnings
from hil.analysis.fit_options import FitOptions
from hil.analysis.fit_result import better_model_part, fit_part, fit_warnings, low_degree_behind, reasons_to_distrust
from hil.analysis.ranking_result import ranking_parts, time_scale_warnings
from hil.result_types.finding_types import FindingRow
from hil.result_types.fit_types import FitParts, FittedElementSet, PredictionPart
from hil.results import plain
from tracks.arrays import Floats
from tracks.fixes import Fixes
from tracks.problems import NoResult
from tracks.times import format_time
from tracks.track import Track


@dataclass(frozen=True, eq=False)
class TruthErrors:
    """The fitted orbit minus the truth, and the fixes minus the truth, at the fixes that the fit used."""

    orbit: Errors
    fixes: Errors


@dataclass(frozen=True, eq=False)
class FitAnalysis:
    """An orbit fit, with what was derived from it."""

    fit: OrbitFit
    options: FitOptions
    parts: FitParts
    """What it adds to the result."""
    warnings: list[str]
    against_truth: TruthErrors | None
    prediction: Prediction | None
    filtered: FilterErrors | None
    reasons_to_distrust: list[str]
    """Those of the warnings that concern the fit as a whole."""


def analyse_fit(
    fit: OrbitFit,
    fixes: Fixes,
    truth: Track | None,
    options: FitOptions,
    findings: Sequence[FindingRow] = (),
) -> FitAnalysis:
    """Describe the fit to these fixes, compare it with the truth, and derive from it what the options ask for."""
    part = fit_part(fit)
    is_unexplained = not fit.follows_orbit and not low_degree_behind(fit.rms_3d_m, findings)
    if is_unexplained and (trial := fit_with_more_forces(fit, fixes)):
        part["better_model"] = better_model_part(trial)
    reasons = reasons_to_distrust(fit, findings, part.get("better_model"))
    warnings = [*reasons, *fit_warnings(fit, findings)]
    parts: FitParts = {"fit": part}
    prediction, filtered = None, None
    against_truth = _truth_errors(fit, fixes, truth) if truth else None
    if against_truth:
        part["error"] = describe_vectors(against_truth.orbit.local_m, against_truth.orbit.axes)
        part["fix_error"] = describe_vectors(against_truth.fixes.local_m, against_truth.fixes.axes)
    if options.predict:
        prediction = predict(fit, options.predict)
        parts["prediction"] = _prediction_part(prediction, truth)
        warnings += prediction.track.notes
    if options.filter:
        filtered = filter_errors(navigate(fit), fit, truth)
        parts["filter"] = filter_part(filtered)
        warnings += filter_warnings(filtered.navigation)
    if "tle" in options.export:
        try:
            part["tle"] = _fitted_element_set(fit)
        except NoResult as problem:
            warnings.append(f"No TLE was fitted: {problem}.")
    if options.rank_tles:
        parts.update(ranking_parts(fit, options.rank_tles, fixes.given_frame or "itrf", options.shift_tags_s or 0.0))
        warnings += time_scale_warnings(parts)
    if options.shift_tags_s:
        warnings.append(
            f"For the fit and what follows from it, {options.shift_tags_s:+g} s was added to every time tag. "
            "The counts, errors and findings are of the tags as logged."
        )
    return FitAnalysis(fit, options, plain(parts), warnings, against_truth, prediction, filtered, reasons)


def _truth_errors(fit: OrbitFit, fixes: Fixes, truth: Track) -> TruthErrors | None:
    rows = fit.rows[fit.kept_in_order]
    times_ns = fit.times_ns[fit.kept_in_order]
    of_orbit = errors_of_gcrf(times_ns, fit.track.at(times_ns)[0], truth)
    of_fixes = errors_of_itrf(fixes.times_ns[rows], fixes.position_itrf_m[rows], truth)
    return TruthErrors(of_orbit, of_fixes) if of_orbit and of_fixes else None


def prediction_sigmas_rsw_m(prediction: Prediction) -> Floats:
    """Return the predicted position's standard deviation along R, S and W, at each sample of the prediction."""
    return sigmas_rsw_m(prediction.track, prediction.covariances[:, :3, :3])


def _prediction_part(prediction: Prediction, truth: Track | None) -> PredictionPart:
    track = prediction.track
    position_m, velocity_m_s = track.at(track.end_ns)
    part: PredictionPart = {
        "end_utc": format_time(track.end_ns),
        "position_gcrf_m": position_m[0].tolist(),
        "velocity_gcrf_m_s": velocity_m_s[0].tolist(),
        "sigma_rsw_m": prediction_sigmas_rsw_m(prediction)[-1].tolist(),
        "covariance_gcrf": prediction.covariances[-1].tolist(),
    }
    if truth and (errors := errors_of_gcrf(track.times_ns, track.position_m, truth)):
        part["error"] = describe_vectors(errors.local_m, errors.axes)
    return part


def _fitted_element_set(fit: OrbitFit) -> FittedElementSet:
    fitted = fit_element_set(fit)
    return {
        "lines": list(fitted.lines),
        "rms_3d_m": fitted.rms_3d_m,
        "first_utc": format_time(fitted.first_ns),
        "last_utc": format_time(fitted.last_ns),
    }

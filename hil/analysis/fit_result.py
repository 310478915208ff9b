"""The result's `fit` part, and the warnings that go with it."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from estimation.error_types import Metres, Speeds
from estimation.fit.diagnostics import autocorrelation, correlation_times_s, normality_p, once_per_orbit
from estimation.fit.model_trials import FORCE_UNKNOWNS
from estimation.fit.orbit_fit import OrbitFit
from estimation.statistics import describe
from hil.result_types.finding_types import FindingRow
from hil.result_types.fit_types import (
    AxisResiduals,
    BetterModel,
    CoefficientName,
    EmpiricalAccelerations,
    FitPart,
    OptionalEstimates,
    RejectedFixes,
    SegmentOffsetRow,
    VelocityResiduals,
)
from hil.results import format_value
from tracks.arrays import norm, rms
from tracks.constants import RSW_AXES
from tracks.times import SECOND_NS, format_time

_MAX_OUTLIER_FRACTION = 0.05
"""With more outliers than this, a warning says that the RMS describes only the other fixes."""
_KINDS_THAT_SPOIL_A_FIT = (
    "spherical_coordinates",
    "time_tag_step",
    "several_runs",
    "geoid_height",
    "coarse_track",
    "filter_lag",
    "satellite_fault",
    "episode",
)


def fit_part(fit: OrbitFit) -> FitPart:
    """Return the result's `fit` part, without the errors against a truth and the TLE."""
    position_m, velocity_m_s = fit.track.at(fit.track.start_ns)
    sigmas = np.sqrt(np.abs(np.diagonal(fit.state_covariance)))
    coefficients = [(cast(CoefficientName, name), each) for name, each in fit.coefficients.items()]
    iterations = len(fit.history)
    if fit.converged:  # the last entry then holds the final residuals, and is no iteration
        iterations -= 1
    radial, along_track, cross_track = _residual_statistics(fit)
    return {
        "converged": fit.converged,
        "follows_orbit": fit.follows_orbit,
        "iterations": iterations,
        "used": int(fit.kept.sum()),
        "rejected": int((~fit.kept).sum()),
        "rejected_by_cause": _rejected_by_cause(fit),
        "rms_3d_m": fit.rms_3d_m,
        "rms_3d_all_m": rms(norm(fit.residual_rsw_m)),
        "max_3d_m": norm(fit.residual_rsw_m[fit.kept]).max(),
        "scatter_3d_m": fit.scatter_3d_m,
        "iteration_rms_3d_m": [each.rms_3d_m for each in fit.history],
        "epoch_utc": format_time(fit.track.start_ns),
        "position_gcrf_m": position_m[0].tolist(),
        "velocity_gcrf_m_s": velocity_m_s[0].tolist(),
        "position_sigma_m": sigmas[:3].tolist(),
        "velocity_sigma_m_s": sigmas[3:].tolist(),
        "covariance_gcrf": ((fit.state_covariance + fit.state_covariance.T) / 2).tolist(),
        "sigma_widening": fit.sigma_inflation,
        "parameters": {name: each.value if each.observable else None for name, each in coefficients},
        "parameter_sigmas": {name: each.sigma if each.observable else None for name, each in coefficients},
        "unobservable": [name for name, each in coefficients if not each.observable],
        "residuals": {"radial": radial, "along_track": along_track, "cross_track": cross_track},
        **_optional_estimates(fit),
        "model": fit.track.model,
    }


def better_model_part(trial: OrbitFit) -> BetterModel:
    """Return what a fit with further unknowns estimated, and what it leaves."""
    coefficients = trial.coefficients.items()
    return {
        "estimate": list(trial.settings.estimate),
        "rms_3d_m": trial.rms_3d_m,
        "parameters": {
            cast(CoefficientName, name): each.value if each.observable else None for name, each in coefficients
        },
    }


def _rejected_by_cause(fit: OrbitFit) -> RejectedFixes:
    return {
        "frozen": int(fit.frozen.sum()),
        "another_orbit": int(np.sum(fit.on_other_orbit & ~fit.frozen)),
        "outlier": int(np.sum(~fit.kept & ~fit.on_other_orbit & ~fit.frozen)),
    }


def _residual_statistics(fit: OrbitFit) -> list[AxisResiduals]:
    times_ns, residual_m = fit.times_ns[fit.kept_in_order], fit.residual_rsw_m[fit.kept_in_order]
    correlation_s = correlation_times_s(*autocorrelation(times_ns, residual_m))
    periodic = once_per_orbit(fit)
    return [
        {
            **cast(Metres, describe(residual_m[:, axis], "m")),
            "correlation_time_s": correlation_s[axis],
            "once_per_orbit_m": periodic.amplitude_m[axis] if periodic else None,
            "once_per_orbit_share": periodic.share[axis] if periodic else None,
            "normality_p": normality_p(times_ns, residual_m[:, axis], correlation_s[axis]),
        }
        for axis in range(len(RSW_AXES))
    ]


def _optional_estimates(fit: OrbitFit) -> OptionalEstimates:
    parts: OptionalEstimates = {}
    if fit.residual_rsw_m_s is not None:
        sizes_m_s = norm(fit.residual_rsw_m_s)
        statistics = cast(Speeds, describe(sizes_m_s, "3d_m_s"))
        parts["velocities"] = VelocityResiduals({"used": int(np.isfinite(sizes_m_s).sum()), **statistics})
    if "time_offsets" in fit.settings.estimate:
        parts["time_offsets"] = [
            SegmentOffsetRow(
                first_utc=format_time(each.first_ns),
                last_utc=format_time(each.last_ns),
                offset_s=each.offset_s,
                sigma_s=each.sigma_s,
            )
            for each in fit.time_offsets
        ]
    if empirical := fit.empirical:
        parts["empirical"] = EmpiricalAccelerations(
            intervals=len(empirical.rsw_m_s2),
            step_s=np.diff(empirical.edges_ns).mean() / SECOND_NS,
            sigma_rsw_m_s2=empirical.prior_sigma_m_s2.tolist(),
            rms_rsw_m_s2=np.sqrt(np.mean(empirical.rsw_m_s2**2, axis=0)).tolist(),
        )
    return parts


def low_degree_behind(fit_rms_m: float, findings: Sequence[FindingRow]) -> dict[str, Any] | None:
    """Return the details of the established `gravity_model` that accounts for a fit's residuals, if there is one.

    It is sought with the other causes corrected, so it does not account for a fit that one of those still spoils.
    """
    for finding in findings:
        if finding["kind"] == "gravity_model" and finding["confidence"] == "established":
            details = finding["details"]
            if abs(fit_rms_m - details["fit_rms_m"]) <= details["residual_rms_m"]:
                return details
    return None


def reasons_to_distrust(fit: OrbitFit, findings: Sequence[FindingRow], better: BetterModel | None) -> list[str]:
    """Return the reasons why the fit as a whole must not be trusted. A good fit has none.

    `better` is the outcome of trying further unknowns on a fit that does not follow its fixes.
    """
    reasons = []
    if not fit.follows_orbit and (gravity := low_degree_behind(fit.rms_3d_m, findings)):
        reasons.append(
            f"These fixes follow an orbit with {gravity['field']}, and not the fit's degree {gravity['fit_degree']}, "
            f"which leaves {format_value(fit.rms_3d_m, 'm')} RMS. Do not use the fitted state. "
            f"Fit them with {gravity['fit_with']}."
        )
    elif better:
        values = [
            f"{name.capitalize()} {value:.3g}" for name, value in better["parameters"].items() if value is not None
        ]
        reasons.append(
            f"The fit's force model leaves {format_value(fit.rms_3d_m, 'm')} RMS, while the fixes' own scatter is "
            f"{format_value(fit.scatter_3d_m, 'm')}. Fit them with --estimate {','.join(better['estimate'])}, which "
            f"leaves {format_value(better['rms_3d_m'], 'm')}{' with ' if values else ''}{' and '.join(values)}, "
            "and use that state."
        )
    elif not fit.follows_orbit:
        reasons.append(
            f"These fixes do not follow an orbit: the best fit leaves {format_value(fit.rms_3d_m, 'm')} RMS, while "
            f"their own scatter is {format_value(fit.scatter_3d_m, 'm')}. Do not use the fitted state. "
            + _remedy(fit, findings)
        )
    if not fit.converged:
        reasons.append(f"The orbit fit did not converge. Of its {len(fit.history)} iterations, the best is shown.")
    return reasons


def _causes_of_misfit(findings: Sequence[FindingRow]) -> str:
    """Return advice that names the established findings which keep fixes off an orbit, or nothing if there are none."""
    standing = [each for each in findings if each["confidence"] == "established" and not each["corrected"]]
    if spoiling := [each["kind"] for each in standing if each["kind"] in _KINDS_THAT_SPOIL_A_FIT]:
        # The option is given whole, or following the advice would undo the corrections made so far.
        kinds = dict.fromkeys([*(each["kind"] for each in findings if each["corrected"]), *spoiling])
        return f"See the findings, and fit again with --correct {','.join(kinds)}."
    fields = (each for each in standing if each["kind"] == "gravity_model")
    return next((f"See the findings, and fit again with {each['details']['fit_with']}." for each in fields), "")


def _remedy(fit: OrbitFit, findings: Sequence[FindingRow]) -> str:
    if advice := _causes_of_misfit(findings):
        return advice
    advice = "See the findings, and check the track that was played, its frame and its times."
    if set(FORCE_UNKNOWNS) <= set(fit.settings.estimate):
        return advice
    return (
        f"{advice} If those are right, look for a manoeuvre, or match --degree to a simulated track's. Estimating "
        "Cd, Cr and empirical accelerations was tried, and no plausible values account for it."
    )


def fit_warnings(fit: OrbitFit, findings: Sequence[FindingRow] = ()) -> list[str]:
    """Return the warnings about the fixes that a fit left out, and about its coefficients."""
    warnings, rejected = [], _rejected_by_cause(fit)
    if rejected["another_orbit"]:
        warnings.append(
            f"{rejected['another_orbit']} fixes, beyond a gap or a restart, are on another orbit and were not fitted. "
            "Fit them on their own."
        )
    if rejected["outlier"] > _MAX_OUTLIER_FRACTION * len(fit.rows):
        advice = _causes_of_misfit(findings) or "Look for a manoeuvre, a step in the time tags or a second run."
        warnings.append(
            f"The fit rejected {rejected['outlier']} of {len(fit.rows)} fixes as outliers, so its RMS describes only "
            f"the rest. {advice}"
        )
    for name, coefficient in fit.coefficients.items():
        if not coefficient.observable:
            warnings.append(
                f"{name.capitalize()} is not observable from these fixes, so no value is given. "
                "It may be observable over a longer arc."
            )
        elif coefficient.value < 0:
            warnings.append(
                f"{name.capitalize()} came out as {coefficient.value:.3g}, which is not physical. It has absorbed "
                "another effect, such as a step in the time tags or a manoeuvre."
            )
    return [*warnings, *fit.notes]

"""The report's sections on the orbit fit, the prediction, the filter and element sets."""

from functools import partial

from estimation.error_types import local_axes
from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.prediction import Prediction
from hil.analysis.filter_result import FilterErrors
from hil.analysis.fit_analysis import FitAnalysis, TruthErrors
from hil.analysis.ranking_result import mix_up_text, time_scale_warnings
from hil.report import fit_plots
from hil.report.content import Callout, Plot, Section, SectionBlock, Table
from hil.result_types.fit_types import FilterPart, FitPart, FitParts, PredictionPart, RankedElementSet
from hil.results import format_value

_MAX_ELEMENT_SET_ROWS = 30
_RESIDUAL_HEADER = (
    "",
    "Mean (m)",
    "RMS (m)",
    "Largest (m)",
    "Correlation time (s)",
    "Once per orbit (m)",
    "Its share of the mean square",
    "Normality, p",
)
_OUTAGE_HEADER = ("From", "Length (s)", "Filter error (m)", "Filter σ (m)", "Smoother error (m)", "Smoother σ (m)")


def fit_sections(analysis: FitAnalysis) -> list[Section]:
    """Return the sections on the fit and its residuals, and one for each product that the options asked for."""
    parts = analysis.parts
    sections = [_estimate_section(analysis), _residual_section(analysis.fit, parts["fit"])]
    if analysis.prediction:
        sections.append(_prediction_section(parts["prediction"], analysis.prediction))
    if analysis.filtered:
        sections.append(_filter_section(parts["filter"], analysis.filtered))
    if blocks := _element_set_blocks(parts):
        sections.append(Section("Element sets", blocks))
    return sections


def _estimate_section(analysis: FitAnalysis) -> Section:
    fit, part = analysis.fit, analysis.parts["fit"]
    blocks: list[SectionBlock] = []
    if reasons := analysis.reasons_to_distrust:
        blocks.append(Callout("Do not trust this fit", reasons))
    blocks += [_summary_text(fit, part), _model_text(fit), _state_table(part)]
    if offsets := part.get("time_offsets"):
        rows = [[each["first_utc"], each["last_utc"], each["offset_s"], each["sigma_s"]] for each in offsets]
        caption = "Offset of the time tags, relative to the longest segment"
        blocks.append(Table(["From", "To", "Offset (s)", "σ (s)"], rows, caption))
    if analysis.against_truth:
        blocks += _truth_blocks(part, analysis.against_truth)
    if fit.empirical:
        caption = "Empirical accelerations, which absorb the forces that are not modelled."
        blocks.append(Plot("fit_accelerations", caption, partial(fit_plots.accelerations, fit.empirical)))
    return Section("Orbit fit", blocks)


def _summary_text(fit: OrbitFit, part: FitPart) -> str:
    causes = part["rejected_by_cause"]
    counts = {
        "as an outlier" if causes["outlier"] == 1 else "as outliers": causes["outlier"],
        "as frozen": causes["frozen"],
        "as on another orbit": causes["another_orbit"],
    }
    rejected = ", ".join(f"{count} {words}" for words, count in counts.items() if count) or "none"
    return (
        f"The fit {'converged' if part['converged'] else 'did not converge'}, with residuals of "
        f"{format_value(part['rms_3d_m'], 'm')} RMS in 3D over {part['used']} fixes. It rejected {rejected}; the RMS "
        f"over all fixes is {format_value(part['rms_3d_all_m'], 'm')}, and their own scatter "
        f"{format_value(part['scatter_3d_m'], 'm')}. Each σ is inflated by a factor of about "
        f"{fit.sigma_inflation:.1f}, because the residuals are correlated. It does not include an error common to "
        "all fixes, such as a time offset."
    )


def _model_text(fit: OrbitFit) -> str:
    forces, spacecraft = fit.settings.forces, fit.settings.spacecraft
    names = [
        f"gravity to degree {forces.gravity_degree}"
        + (f" and order {forces.highest_order}" if forces.highest_order < forces.gravity_degree else ""),
        f"drag ({forces.atmosphere})" if forces.atmosphere != "none" else "",
        *(body.capitalize() for body in forces.third_bodies),
        "radiation pressure" if forces.radiation_pressure else "",
        "solid tides" if forces.solid_tides else "",
        "relativity" if forces.relativity else "",
    ]
    return (
        f"Model: {', '.join(filter(None, names))}; {spacecraft.mass_kg:g} kg, {spacecraft.area_m2:g} m², "
        f"a priori Cd {spacecraft.cd:g} and Cr {spacecraft.cr:g}."
    )


def _state_table(part: FitPart) -> Table:
    positions = zip("xyz", part["position_gcrf_m"], part["position_sigma_m"], strict=True)
    velocities = zip("xyz", part["velocity_gcrf_m_s"], part["velocity_sigma_m_s"], strict=True)
    rows = [[f"{axis} (m)", f"{value:.3f}", sigma] for axis, value, sigma in positions]
    rows += [[f"v{axis} (m/s)", f"{value:.6f}", sigma] for axis, value, sigma in velocities]
    rows += [
        [name.capitalize(), "not observable" if value is None else f"{value:.3f}", part["parameter_sigmas"][name]]
        for name, value in part["parameters"].items()
    ]
    return Table(["", "Estimate", "σ"], rows, f"GCRF at {part['epoch_utc']}")


def _truth_blocks(part: FitPart, errors: TruthErrors) -> list[SectionBlock]:
    rows = [
        [title, *(axis["rms_m"] for axis in local_axes(error).values()), error["rms_3d_m"], error["max_3d_m"]]
        for title, error in (("Fixes that the fit used", part["fix_error"]), ("Fitted orbit", part["error"]))
    ]
    header = ["", *map(fit_plots.axis_label, errors.orbit.axes), "3D (m)", "Largest (m)"]
    caption = "The fitted orbit's error beside that of the fixes."
    return [
        Table(header, rows, "RMS error against the truth"),
        Plot("fit_error", caption, partial(fit_plots.against_truth, errors.orbit, errors.fixes)),
    ]


def _residual_section(fit: OrbitFit, part: FitPart) -> Section:
    rows = [
        [
            axis.replace("_", " ").capitalize(),
            statistics["mean_m"],
            statistics["rms_m"],
            statistics["max_m"],
            statistics["correlation_time_s"],
            statistics["once_per_orbit_m"],
            statistics["once_per_orbit_share"],
            statistics["normality_p"],
        ]
        for axis, statistics in part["residuals"].items()
    ]
    blocks: list[SectionBlock] = [
        "Residuals are fix minus fitted orbit. Receiver noise has a short correlation time. Residuals that stay "
        "correlated for a large part of an orbit, or vary once per orbit, indicate an error in the force model or in "
        "the track that was played.",
        Table(_RESIDUAL_HEADER, rows, "Residuals of the fixes used"),
        Plot(
            "fit_residuals",
            "Residuals over time. Rejected fixes that are off the scale are drawn at its edge.",
            partial(fit_plots.residuals, fit),
        ),
        Plot("fit_iterations", "The size of the residuals at each iteration.", partial(fit_plots.iterations, fit)),
        Plot(
            "fit_histograms",
            "Residuals with a fitted Gaussian. The Jarque–Bera test takes residuals far enough apart to be "
            f"independent; p below {fit_plots.NORMALITY_SIGNIFICANCE} means that they are not normal.",
            partial(fit_plots.histograms, fit, part),
        ),
        Plot("fit_autocorrelation", "Autocorrelation of the residuals.", partial(fit_plots.correlations, fit)),
    ]
    return Section("Fit residuals", blocks)


def _prediction_section(part: PredictionPart, prediction: Prediction) -> Section:
    text = (
        f"The orbit is propagated to {part['end_utc']}. Its uncertainty includes that of the fit, of the atmospheric "
        "density and of unmodelled forces, but not a manoeuvre or a geomagnetic storm."
    )
    if error := part.get("error"):
        text += f" Where there is a truth, the prediction's error is at most {format_value(error['max_3d_m'], 'm')}."
    plot = Plot(
        "prediction", "Position uncertainty (1σ) after the last fix.", partial(fit_plots.prediction_sigmas, prediction)
    )
    return Section("Prediction", [text, plot])


def _filter_section(part: FilterPart, errors: FilterErrors) -> Section:
    filter_rms = format_value(part["filter_error"]["rms_3d_m"], "m")
    smoother_rms = format_value(part["smoother_error"]["rms_3d_m"], "m")
    caption = f"3D error against the {part['against']}, and the formal σ."
    blocks: list[SectionBlock] = [
        "The filter uses only the fixes up to each epoch, as it would on board; the smoother uses them all. The filter "
        f"accepted {part['used']} fixes and rejected {part['rejected']}. Against the {part['against']}, its RMS error "
        f"is {filter_rms}, and the smoother's is {smoother_rms}.",
        Plot("filter", caption, partial(fit_plots.filter_and_smoother, errors)),
    ]
    if part["outages"]:
        rows = [list(outage.values()) for outage in part["outages"]]
        blocks.append(Table(_OUTAGE_HEADER, rows, "The largest values in each outage"))
    return Section("Filter and smoother", blocks)


def _element_set_blocks(parts: FitParts) -> list[SectionBlock]:
    blocks: list[SectionBlock] = []
    if tle := parts["fit"].get("tle"):
        blocks.append(
            f"The TLE in fit.tle stays within {format_value(tle['rms_3d_m'], 'm')} RMS of the fitted orbit from "
            f"{tle['first_utc']} to {tle['last_utc']}."
        )
    if ranking := parts.get("tle_ranking"):
        blocks.append(_ranking_table(ranking, "Element sets nearest the fixes"))
    if other := parts.get("tle_time_scale"):
        blocks.append(Callout("Check the time scale", time_scale_warnings(parts)))
        blocks.append(_ranking_table(other["ranking"], f"The nearest if the tags are {mix_up_text(other)}"))
    return blocks


def _ranking_table(ranking: list[RankedElementSet], caption: str) -> Table:
    rows = [
        [rank, each["object"], each["epoch_utc"], None if each["rms_3d_m"] is None else each["rms_3d_m"] / 1000]
        for rank, each in enumerate(ranking[:_MAX_ELEMENT_SET_ROWS], 1)
    ]
    return Table(["Rank", "Object", "Epoch", "RMS distance (km)"], rows, caption)

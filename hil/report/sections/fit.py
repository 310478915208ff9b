"""The report's account of the orbit fit."""

from functools import partial
from typing import TYPE_CHECKING, Any

from estimation.fit.orbit_fit import OrbitFit
from hil.report.content import Callout, Plot, Section, Table, format_value
from hil.report.sections import fit_plots

if TYPE_CHECKING:
    from hil.analysis.fit_products import TruthErrors

Block = str | Table | Plot | Callout


def fit_sections(
    fit: OrbitFit, block: dict[str, Any], alarms: list[str], errors: "TruthErrors | None"
) -> list[Section]:
    blocks: list[Block] = [Callout("Do not trust this fit", alarms)] if alarms else []
    blocks += [_summary(fit, block), _model(fit), _state_table(block)]
    if offsets := block.get("time_offsets"):
        rows = [[each["first_utc"], each["last_utc"], each["offset_s"], each["sigma_s"]] for each in offsets]
        blocks.append(Table(["From", "To", "Offset (s)", "σ (s)"], rows, "Time tags against the longest segment's"))
    if errors:
        blocks += _against_truth(block, errors)
    if fit.empirical:
        caption = "Empirical accelerations: what the force model lacked."
        blocks.append(Plot("fit_accelerations", caption, partial(fit_plots.accelerations, fit.empirical)))
    return [Section("Orbit fit", blocks), Section("Fit residuals", _residual_blocks(fit, block))]


def _summary(fit: OrbitFit, block: dict[str, Any]) -> str:
    causes = block["rejected_by_cause"]
    wording = {"outlier": "as outliers", "frozen": "as frozen", "another_orbit": "as on another orbit"}
    rejected = ", ".join(f"{causes[cause]} {words}" for cause, words in wording.items() if causes[cause]) or "none"
    return (
        f"The fit {'converged' if fit.converged else 'did not converge'}, and leaves "
        f"{format_value(fit.rms_3d_m, 'm')} RMS in 3D over {block['used']} fixes. It rejected {rejected}; the RMS over "
        f"all fixes is {format_value(block['rms_3d_all_m'], 'm')}, and their own scatter "
        f"{format_value(block['scatter_3d_m'], 'm')}. Each σ is widened about {fit.widening:.1f} times for the "
        "correlation of the residuals. It cannot include an error common to all fixes, such as a time offset."
    )


def _model(fit: OrbitFit) -> str:
    forces, craft = fit.settings.forces, fit.settings.spacecraft
    parts = [
        f"gravity to degree {forces.gravity_degree}",
        f"drag ({forces.atmosphere})" if forces.atmosphere != "none" else "",
        *(body.capitalize() for body in forces.third_bodies),
        "radiation pressure" if forces.radiation_pressure else "",
        "solid tides" if forces.solid_tides else "",
        "relativity" if forces.relativity else "",
    ]
    return (
        f"Model: {', '.join(filter(None, parts))}; {craft.mass_kg:g} kg, {craft.area_m2:g} m², "
        f"a priori Cd {craft.cd:g} and Cr {craft.cr:g}."
    )


def _state_table(block: dict[str, Any]) -> Table:
    positions = zip("xyz", block["position_gcrf_m"], block["position_sigma_m"], strict=True)
    velocities = zip("xyz", block["velocity_gcrf_m_s"], block["velocity_sigma_m_s"], strict=True)
    rows = [[f"{axis} (m)", f"{value:.3f}", sigma] for axis, value, sigma in positions]
    rows += [[f"v{axis} (m/s)", f"{value:.6f}", sigma] for axis, value, sigma in velocities]
    rows += [
        [name.capitalize(), "not observable" if value is None else f"{value:.3f}", block["parameter_sigmas"][name]]
        for name, value in block["parameters"].items()
    ]
    return Table(["", "Estimate", "σ"], rows, f"GCRF at {block['epoch_utc']}")


def _against_truth(block: dict[str, Any], errors: "TruthErrors") -> list[Block]:
    axes = errors.orbit.axes
    rows = [
        [title, *(block[key][axis]["rms_m"] for axis in axes), block[key]["rms_3d_m"], block[key]["max_3d_m"]]
        for title, key in (("Fixes that the fit used", "fix_error"), ("Fitted orbit", "error"))
    ]
    header = ["", *map(fit_plots.axis_label, axes), "3D (m)", "Largest (m)"]
    caption = "The fitted orbit's error beside that of the fixes."
    return [
        Table(header, rows, "RMS error against the truth"),
        Plot("fit_error", caption, partial(fit_plots.against_truth, errors.orbit, errors.fixes)),
    ]


def _residual_blocks(fit: OrbitFit, block: dict[str, Any]) -> list[Block]:
    columns = {
        "Mean (m)": "mean_m",
        "RMS (m)": "rms_m",
        "Largest (m)": "max_m",
        "Correlation time (s)": "correlation_time_s",
        "Once per orbit (m)": "once_per_orbit_m",
        "Its share of the mean square": "once_per_orbit_share",
        "Normality, p": "normality_p",
    }
    rows = [
        [axis.replace("_", " ").capitalize(), *(figures[key] for key in columns.values())]
        for axis, figures in block["residuals"].items()
    ]
    return [
        "Residuals are fix minus fitted orbit. A receiver's noise is soon forgotten. Residuals that stay correlated "
        "for a good part of an orbit, or swing once per orbit, mark an error in the model or in the track played.",
        Table(["", *columns], rows, "Residuals of the fixes used"),
        Plot(
            "fit_residuals",
            "Residuals over time. Rejected fixes that are off the scale are drawn at its edge.",
            partial(fit_plots.residuals, fit),
        ),
        Plot("fit_iterations", "The size of the residuals at each iteration.", partial(fit_plots.iterations, fit)),
        Plot(
            "fit_histograms",
            "Residuals with a fitted Gaussian. The Jarque–Bera test takes residuals far enough apart to be "
            "independent; p below 0.01 means that they are not normal.",
            partial(fit_plots.histograms, fit, block["residuals"]),
        ),
        Plot("fit_autocorrelation", "Autocorrelation of the residuals.", partial(fit_plots.correlations, fit)),
    ]

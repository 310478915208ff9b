"""The orbit fit on the command line: its options and its lines in the summary."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hil.cli.options import option_group
from hil.report.content import format_value
from hil.results import Result

_RANKS_SHOWN = 3


def _option(kind: Any, help: str, *names: str, metavar: str | None = None) -> Any:
    return Annotated[kind | None, Option(*names, metavar=metavar, help=help, rich_help_panel="Orbit fit")]


FIT_OPTIONS = {
    "mass_kg": _option(float, "The spacecraft's mass."),
    "area_m2": _option(float, "Its cross-section, for drag and radiation pressure."),
    "cd": _option(float, "Drag coefficient; the a priori value if estimated."),
    "cr": _option(float, "Radiation pressure coefficient; likewise."),
    "degree": _option(int, "Degree and order of the gravity field, up to 120."),
    "tides": _option(bool, "Solid Earth tides.", "--tides/--no-tides"),
    "estimate": _option(str, "Besides the state: any of cd,cr,empirical,time_offsets.", metavar="NAMES"),
    "from_time": _option(str, "Fit no fix before this time.", "--from", metavar="TIME"),
    "to_time": _option(str, "Fit no fix after this time.", "--to", metavar="TIME"),
    "cd_sigma": _option(float, "The uncertainty of the a priori Cd."),
    "cr_sigma": _option(float, "The uncertainty of the a priori Cr."),
    "empirical_sigma_m_s2": _option(float, "The size of the forces that the model lacks; else from the data."),
    "empirical_step": _option(str, "How long each empirical acceleration lasts (6min).", metavar="DURATION"),
    "segments": _option(str, "When each new time offset begins; else at outages and steps.", metavar="TIMES"),
    "outlier_threshold": _option(float, "Reject fixes beyond this many times the RMS (4); 0 keeps them."),
    "dop_weights": _option(bool, "Weight each fix by its DOP (the default).", "--dop-weights/--no-dop-weights"),
    "velocities": _option(bool, "Fit the velocities as well as the positions.", "--velocities"),
    "predict": _option(str, "Predict this far past the last fix, with covariance.", metavar="DURATION"),
    "export": _option(str, "Write the fitted orbit in the -o folder: any of oem,sp3,tle.", metavar="FORMATS"),
    "rank_tles": _option(Path, "Rank a file's element sets by distance from the fixes.", metavar="FILE"),
    "filter": _option(bool, "Run a Kalman filter and smoother as well.", "--filter"),
}
"""One for each field of `hil.analysis.fit_choices.FitOptions`."""

with_fit_options = option_group("fit_options", FIT_OPTIONS)


def fit_lines(result: Result) -> Iterator[str]:
    fit = result["fit"]
    state = "converged" if fit["converged"] else "DID NOT CONVERGE"
    yield (
        f"Fit       {fit['rms_3d_m']:.3f} m RMS in 3D over {fit['used']} fixes, {fit['rejected']} rejected; "
        f"{state} in {fit['iterations']} iteration{'s' * (fit['iterations'] != 1)}"
    )
    if not fit["follows_orbit"]:
        yield f"  THESE FIXES DO NOT FOLLOW AN ORBIT: their scatter is only {format_value(fit['scatter_3d_m'], 'm')}"
    for name, value in fit["parameters"].items():
        found = (
            "cannot be told from these fixes" if value is None else f"{value:.3f} ± {fit['parameter_sigmas'][name]:.3f}"
        )
        yield f"  {name.capitalize()} {found}"
    for offset in fit.get("time_offsets", ()):
        yield f"  time offset {offset['offset_s']:+.6f} ± {offset['sigma_s']:.6f} s from {offset['first_utc']}"
    if fit.get("error"):
        orbit_m, fixes_m = fit["error"]["rms_3d_m"], fit["fix_error"]["rms_3d_m"]
        yield f"  against the truth, the fitted orbit is {orbit_m:.3f} m RMS off and the fixes {fixes_m:.3f} m"
    yield from (f"  {line}" for line in fit.get("tle", {}).get("lines", ()))
    yield from _product_lines(result)


def _product_lines(result: Result) -> Iterator[str]:
    if ahead := result.get("prediction"):
        sigmas = ", ".join(format_value(sigma_m) for sigma_m in ahead["sigma_rsw_m"])
        yield f"Predicted to {ahead['end_utc']}, within {sigmas} m (1σ radial, along, cross track)"
    if run := result.get("filter"):
        filter_m, smoother_m = (run[name]["rms_3d_m"] for name in ("filter_error", "smoother_error"))
        yield f"Filter    {filter_m:.3f} m RMS from the {run['against']}, smoother {smoother_m:.3f} m"
        if outages := run["outages"]:
            longest = max(outages, key=lambda outage: outage["length_s"])
            drift = format_value(longest["filter_error_m"], "m")
            yield f"  at most {drift} off in the longest outage, of {format_value(longest['length_s'], 's')}"
    for rank, entry in enumerate(result.get("tle_ranking", [])[:_RANKS_SHOWN], 1):
        distance = "SGP4 fails" if entry["rms_3d_m"] is None else f"{entry['rms_3d_m'] / 1000:.1f} km RMS"
        yield f"{'TLEs' if rank == 1 else '':10}{rank}. {entry['object']}: {distance}"

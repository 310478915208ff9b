"""The report on two spacecraft. Each one's own report is a page beside it."""

from estimation.error_types import PositionErrors, in_3d, local_axes
from estimation.relative_navigation import RelativeOrbit
from hil.analysis.relative_result import RelativeAnalysis
from hil.report.content import Link, Plot, Report, Section, SectionBlock, Table
from hil.report.plotting import elapsed, stacked_series
from hil.result_types.analysis_types import AnalysisResult, RelativePart
from hil.results import format_value
from tracks.arrays import Floats, Times
from tracks.constants import RSW_AXES
from tracks.fixes import Source
from tracks.relative_motion import ELEMENT_LABELS


def pair_report(relative: RelativeAnalysis, members: dict[str, AnalysisResult], source: Source) -> Report:
    """Return the report on a pair: a row for each member, the relative errors and the relative orbit."""
    part = relative.part
    error, fit_error, distance = part["error"], part["fit_error"], part["distance"]
    numbers = [
        ("relative error of the fixes, RMS", error["rms_3d_m"] if error else None),
        ("relative error of the fitted orbits, RMS", fit_error["rms_3d_m"] if fit_error else None),
        ("mean distance", distance["mean_m"] if distance else None),
    ]
    sections = [Section("Each spacecraft", [_member_table(members)])]
    if error and (series := relative.errors):
        caption = "At each pair of fixes."
        plot = axis_plot("relative_error", caption, series.times_ns, series.local_m, series.axes, dots=True)
        sections.append(Section("Relative error of the fixes", [_statistics_table(error), plot]))
    if relative.fitted:
        sections.append(_orbit_section(part, relative.fitted, relative.true))
    return Report(
        "Formation report",
        [(label, format_value(value, "m")) for label, value in numbers if value is not None],
        sections,
        f"{part['deputy']} as seen from {part['chief']} · source: {source}",
    )


def axis_plot(
    name: str, caption: str, times_ns: Times, vectors_m: Floats, axes: tuple[str, ...] = RSW_AXES, dots: bool = False
) -> Plot:
    """Return a plot of vectors against time, with a panel for each axis."""
    panels = {f"{axis.replace('_', ' ')}, m": series for axis, series in zip(axes, vectors_m.T, strict=True)}
    return Plot(name, caption, lambda: stacked_series(*elapsed(times_ns), panels, dots))


def _member_table(members: dict[str, AnalysisResult]) -> Table:
    rows = []
    for name, member in members.items():
        error, fit = member.get("error"), member.get("fit")
        kinds = dict.fromkeys(
            f"{each['kind']} (possible)" if each["confidence"] == "possible" else each["kind"]
            for each in member["findings"]
        )
        rows.append(
            (
                Link(name, f"{name}/report.html"),
                member["fixes"]["used"],
                member["ttff_s"],
                error["rms_3d_m"] if error else None,
                fit["rms_3d_m"] if fit else None,
                ", ".join(kinds) or "none",
            )
        )
    return Table(("own report", "fixes", "first fix, s", "3D error RMS, m", "fit residual RMS, m", "findings"), rows)


def _statistics_table(error: PositionErrors) -> Table:
    rows = [(axis.replace("_", " "), *statistics.values()) for axis, statistics in local_axes(error).items()]
    rows.append(("3D", *in_3d(error)))
    return Table(("metres", "mean", "deviation", "RMS", "95 %", "largest"), rows)


def _orbit_section(part: RelativePart, fitted: RelativeOrbit, true: RelativeOrbit | None) -> Section:
    titled = {"estimated": part["elements"], "error": part["elements_error"]}
    rows = [(title, *elements_m.values()) for title, elements_m in titled.items() if elements_m]
    blocks: list[SectionBlock] = [
        Table(("metres", *ELEMENT_LABELS), rows, f"Mean relative elements, averaged about {part['epoch_utc']}."),
        axis_plot("relative_position", "From the two fitted orbits.", fitted.times_ns, fitted.position_rsw_m),
    ]
    if true and part["fit_error"]:
        error_m = fitted.position_rsw_m - true.position_rsw_m
        blocks.append(_statistics_table(part["fit_error"]))
        blocks.append(axis_plot("relative_fit_error", "Fitted minus true relative position.", fitted.times_ns, error_m))
    return Section("Relative orbit", blocks)

"""A result folder on the page: its verdict and findings first, then plots, report and files."""

from pathlib import Path
from typing import Any

import numpy as np
from nicegui import run, ui

from hil.incomplete_runs import opening_messages, other_warnings
from hil.report.findings_section import unexamined_lines, with_unit
from hil.report.key_numbers import key_numbers as numbers_of_run
from hil.result_types.finding_types import Check, FindingRow
from hil.result_types.verdict_types import LimitRow
from hil.results import REPORT_FILE, RESULT_FILE, Result, format_value, per_spacecraft
from hil.web import charts
from hil.web.page_frame import file_address
from hil.web.stored_results import PlottedSeries, damaged, read_series, state_of
from hil.web.thinning import thinned_rows
from hil.web.widgets import badge, box, card, heading, key_numbers
from hil.web.workspace import Workspace

MAX_PLOTTED_POINTS = 6000
_MAX_FINDINGS = 50
_MAX_FILES = 40
_FIT_FRAME = """(event) => {
  const frame = event.target, page = frame.contentDocument.documentElement;
  new ResizeObserver(() => (frame.style.height = page.offsetHeight + 4 + "px")).observe(page);
}"""


def badges(result: Result) -> None:
    """Add badges for a result's verdict, for a partial run or a span, and for the virtual bench."""
    badge(state_of(result))
    if (result.get("run") or {}).get("partial"):
        ui.label("partial run").classes("badge error")
    if "span" in result:
        ui.label("chosen span only").classes("badge")
    if result.get("source") == "virtual":
        ui.label("virtual bench, no hardware").classes("badge")


def show_problem(result: Result, workspace: Workspace) -> None:
    """Show why a result is missing or incomplete, if it is."""
    for message in opening_messages(result):
        ui.label(workspace.explain(message)).classes("callout problem")


def show_limits(result: Result) -> None:
    """Show each limit that was judged, with its outcome."""
    for row in _judged(result):
        with box("line"):
            badge("pass" if row["passed"] else "fail")
            ui.label(f"{row['limit']}: {row['message']}")


def _judged(result: Result) -> list[LimitRow]:
    """Return the limits to show. There are none if the bench failed, which says nothing about the receiver."""
    return [] if result.get("verdict") == "error" else result.get("limits", [])


async def show_result(workspace: Workspace, folder: Path, result: Result) -> None:
    """Show a result and its files. A receiver's result is drawn here, and any other by its own report."""
    try:
        if "findings" in result or "members" in result or not (folder / REPORT_FILE).is_file():
            await _receiver_result(workspace, folder, result)
        else:
            frame = (
                ui.element("iframe").classes("report").props("sandbox='allow-same-origin allow-downloads' title=Report")
            )
            frame.on("load", js_handler=_FIT_FRAME).props["src"] = file_address(workspace.name_of(folder / REPORT_FILE))
    except (LookupError, TypeError, AttributeError) as error:
        raise damaged(folder / RESULT_FILE) from error
    show_files(workspace, folder)


async def _receiver_result(workspace: Workspace, folder: Path, result: Result) -> None:
    show_problem(result, workspace)
    names: list[str | None] = list(result["members"]) if result.get("members") else [None]
    members = {name: each for name, each in zip(names, per_spacecraft(result), strict=True) if "findings" in each}
    for name, each in members.items():
        _findings(each["findings"], each.get("checks", {}), name)
        key_numbers(numbers_of_run(each))
    if _judged(result):
        with card("Limits"):
            show_limits(result)
    if relative := (result.get("relative") or {}).get("error"):
        key_numbers([("relative 3D error, RMS", format_value(relative["rms_3d_m"], "m"))])
    show_warnings(result, workspace)
    for name in members:
        if series := await run.io_bound(read_series, workspace, folder / name if name else folder):
            _plots(series, name)


def _member_title(title: str, member: str | None) -> str:
    return f"{title}: {member}" if member else title


def _findings(findings: list[FindingRow], checks: dict[str, Check], member: str | None) -> None:
    with card(_member_title("Findings", member), "findings"):
        if not findings:
            ui.label("None of the causes of error that were examined was found.").classes("muted")
        for finding in findings[:_MAX_FINDINGS]:
            with box("callout finding"):
                possible = ", possible" if finding.get("confidence") == "possible" else ""
                corrected = ", corrected" if finding.get("corrected") else ""
                title = finding["kind"].replace("_", " ").capitalize()
                size = format_value(finding["value"])
                size = size if finding["value"] is None else with_unit(size, finding["unit"])
                heading(f"{title}: {size}{possible}{corrected}", 3)
                ui.label(finding["message"])
                for part in filter(None, (finding.get("evidence"), finding.get("remedy"))):
                    ui.label(part).classes("muted")
        if len(findings) > _MAX_FINDINGS:
            ui.label(f"There are {len(findings) - _MAX_FINDINGS} more in {RESULT_FILE}.").classes("muted")
        reasons = {kind: check["reason"] for kind, check in checks.items() if not check["examined"]}
        for line in unexamined_lines(reasons):
            ui.label(line).classes("muted")


def show_warnings(result: Result, workspace: Workspace) -> None:
    """Show the warnings that `show_problem` does not."""
    for warning in other_warnings(result):
        ui.label(workspace.explain(str(warning))).classes("callout note")


def _plots(series: PlottedSeries, member: str | None) -> None:
    """Plot the series, thinned to what a browser can draw and filled in again as the view narrows."""
    last_s = float(series.seconds.max()) or 1.0

    def options(first_s: float = 0.0, until_s: float = last_s) -> charts.ChartOptions:
        near = ((series.seconds >= first_s) & (series.seconds <= until_s)).nonzero()[0]
        panels = {}
        for title, values in series.columns.items():
            rows = thinned_rows(series.seconds, values[:, None], MAX_PLOTTED_POINTS)
            if 0 < len(near) < len(values):
                rows = np.union1d(
                    rows, near[thinned_rows(series.seconds[near], values[near, None], MAX_PLOTTED_POINTS)]
                )
            panels[title] = series.seconds[rows], values[rows]
        return charts.linked_panels(panels, f"seconds from {series.first_utc}", last_s)

    def zoomed(event: Any) -> None:
        window = (event.args.get("batch") or [event.args])[0]
        finer = options(window["start"] * last_s / 100, window["end"] * last_s / 100)
        chart.run_chart_method("setOption", {"series": finer["series"]})

    with card(_member_title("Over time", member)):
        ui.label("Drag on the bar below, or Ctrl and scroll, to zoom all panels together.").classes("muted")
        height_px = len(series.columns) * charts.PANEL_HEIGHT_PX + charts.SLIDER_HEIGHT_PX
        chart = ui.echart(options()).classes("panels").style(f"height: {height_px}px")
        if len(series.seconds) > MAX_PLOTTED_POINTS:
            chart.on("chart:datazoom", zoomed, ["start", "end", "batch"], throttle=0.5, leading_events=False)


def show_files(workspace: Workspace, folder: Path) -> None:
    """List the files of a result and of its direct subfolders, apart from the figures."""
    paths = []
    for inner, names in workspace.walk(folder):
        if folder in (inner, inner.parent) and inner.name != "figures":
            paths += [inner / name for name in names]
    with card("Files"), box("links"):
        for path in paths[:_MAX_FILES]:
            ui.link(
                path.relative_to(folder).as_posix(),
                file_address(workspace.name_of(path)),
                new_tab=path.suffix == ".html",
            )
        if len(paths) > _MAX_FILES:
            ui.label(f"and {len(paths) - _MAX_FILES} more").classes("muted")

"""Runs: the results in the folder, a comparison of two, and the analysis of a log."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from nicegui import run, ui

from hil.web import work
from hil.web.jobs import Job
from hil.web.parts.frame import (
    PAGE_TIMEOUT_S,
    Shown,
    Site,
    address,
    beside,
    box,
    card,
    fault_line,
    page_frame,
    text_input,
)
from hil.web.parts.progress import show_job
from hil.web.records import Entry, list_entries
from hil.web.views.analysis import AnalysisForm
from tracks.problems import BadInput

_LOOK_S = 3.0
_TITLES = {
    "name": "Name",
    "state": "Verdict",
    "kind": "Kind",
    "source": "Source",
    "rms": "3D error, RMS",
    "findings": "Findings",
    "changed_utc": "Changed, UTC",
}
_NAME_CELL = '<q-td :props="props" class="name"><a :href="props.row.link">{{ props.value }}</a></q-td>'
_STATE_CELL = '<q-td :props="props"><span :class="\'badge \' + props.value">{{ props.value }}</span></q-td>'


def register(site: Site) -> None:
    @ui.page("/runs", response_timeout=PAGE_TIMEOUT_S)
    def page(log: str = "") -> None:
        with page_frame(site, "Runs"), box("split wide-left"):
            with card("Runs, campaigns and studies"):
                RunList(site)
            AnalysisForm(site, log)


class RunList:
    """Those of the whole folder, or those inside `top`."""

    def __init__(self, site: Site, top: Path | None = None) -> None:
        self.site, self.workspace, self.top = site, site.workspace, top
        self._rows: list[dict[str, str]] | None = None
        with box("buttons"):
            search = text_input("Search").classes("name")
            self.compare = ui.button("Compare two", icon="compare_arrows", on_click=self._compare).props("outline")
        self.fault, self.progress = fault_line(), box("stack")
        columns = [
            {
                "name": key,
                "field": key,
                "label": title,
                "align": "right" if key in ("rms", "findings") else "left",
                "sortable": key != "rms",
            }
            | ({} if key in ("name", "state", "rms") else {"classes": "minor", "headerClasses": "minor"})
            for key, title in _TITLES.items()
        ]
        self.table = ui.table(rows=[], columns=columns, row_key="name", selection="multiple", pagination=20)
        self.table.props("flat dense loading no-data-label='No results yet. Start a run, or analyse a log.'")
        self.table.add_slot("body-cell-name", _NAME_CELL)
        self.table.add_slot("body-cell-state", _STATE_CELL)
        search.bind_value(self.table, "filter")
        ui.timer(_LOOK_S, self._look)

    async def _look(self) -> None:
        entries = {each.name: each for each in await run.io_bound(list_entries, self.workspace, self.top)}
        at_work = {self.workspace.name_of(job.folder): job for job in self.site.jobs.running() if not self.top}
        starting = {name: Entry(name, "", "running", "") for name in at_work}
        rows = [
            asdict(each) | {"link": address("/result", path=each.name)}
            for each in (*starting.values(), *(each for each in entries.values() if each.name not in starting))
        ]
        if rows != self._rows:
            self._rows = self.table.rows = rows
            self.table.props(remove="loading")

    def _compare(self) -> None:
        with suppress(Shown), beside(self.fault, self.workspace):
            if len(self.table.selected) != 2:
                raise BadInput("tick two runs or two campaigns: first the reference, then the one to judge")
            first, second = (self.workspace.readable(row["name"]) for row in self.table.selected)
            folder = self.workspace.new_path("comparisons", f"{first.name[:45]} and {second.name[:45]}")
            job = self.site.jobs.start(partial(work.compare_two, first, second), folder)
            with self.progress.clear():
                show_job(job, partial(self._compared, job))

    def _compared(self, job: Job) -> None:
        self.fault.text = self.workspace.explain(job.failure or "")
        if job.result:
            ui.navigate.to(address("/result", path=self.workspace.name_of(job.folder)))

"""Scenario: a form with a preview, from which to download the YAML or the track, or to run."""

from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from nicegui import ui

from hil.scenario.model import Scenario
from hil.web import work
from hil.web.jobs import Job
from hil.web.parts.editor import Editor
from hil.web.parts.frame import (
    PAGE_TIMEOUT_S,
    Shown,
    Site,
    address,
    beside,
    box,
    card,
    fault_line,
    file_address,
    page_frame,
    text_input,
)
from hil.web.parts.outcome import show_warnings
from hil.web.parts.progress import show_job
from hil.web.views.preview import Preview

TEMPLATE = Path(str(files("hil.scenario") / "template.yaml"))
_OPENED = ("orbit", "spacecraft", "forces", "manoeuvres", "limits")


def register(site: Site) -> None:
    @ui.page("/scenario", response_timeout=PAGE_TIMEOUT_S)
    def page() -> None:
        with page_frame(site, "Scenario"):
            _ScenarioView(site)


class _ScenarioView:
    def __init__(self, site: Site) -> None:
        self.site, self.workspace = site, site.workspace
        with box("split"):
            self.editor = Editor(site, "scenario", Scenario, TEMPLATE, _OPENED, self._changed)
            with box("stack side"):
                with card():
                    with box("buttons"):
                        self.name = text_input("Name", "scenario").classes("name")
                        ui.button("Run", icon="play_arrow", on_click=self._run)
                        ui.button("Save", on_click=self._save).props("outline")
                        ui.button("YAML", icon="download", on_click=self._download_yaml).props("outline")
                        ui.button("Skydel track", icon="download", on_click=self._write_track).props("outline")
                    self.fault = fault_line()
                    self.news = box("stack")
                self.preview = Preview(self.workspace)
        self._changed()

    def _changed(self) -> None:
        self.fault.text = ""
        self.preview.show(self.editor.form.settings, self.editor.form.faults)

    def _run(self) -> None:
        with suppress(Shown):
            job = self._start(work.run_scenario, "runs")
            ui.navigate.to(address("/", run=self.workspace.name_of(job.folder)))

    def _start(self, function: Any, shelf: str) -> Job:
        with beside(self.fault, self.workspace):
            scenario = self.editor.settings()
            with beside(self.name, self.workspace):
                folder = self.workspace.new_path(shelf, self.name.value)
            return self.site.jobs.start(partial(function, scenario), folder, on_bench=function is work.run_scenario)

    def _save(self) -> None:
        with suppress(Shown), beside(self.fault, self.workspace):
            text = self.editor.yaml()
            with beside(self.name, self.workspace):
                path = self.workspace.new_path(".", self.name.value, ".yaml")
                path.write_text(text, encoding="utf-8")
            with self.news.clear():
                ui.label(f"Saved as {path.name}.").classes("muted")

    def _download_yaml(self) -> None:
        with suppress(Shown), beside(self.fault, self.workspace):
            ui.download.content(self.editor.yaml(), f"{self.name.value.strip() or 'scenario'}.yaml", "application/yaml")

    def _write_track(self) -> None:
        with suppress(Shown):
            job = self._start(work.skydel_track, "tracks")
            with self.news.clear():
                show_job(job, partial(self._offer_track, job))

    def _offer_track(self, job: Job) -> None:
        self.fault.text = self.workspace.explain(job.failure or "")
        if not job.result:
            return
        for each in (job.result.get("members") or {"": job.result}).values():
            track = each["track"]
            paths = [Path(track["file"]), Path(track["sidecar"])]
            ui.download.from_url(file_address(self.workspace.name_of(paths[0])), paths[0].name)
            ui.label(f"{track['rows']} nodes. In Skydel, start the simulation at {track['start']}.")
            with box("links"):
                for path in paths:
                    ui.link(self.workspace.name_of(path), file_address(self.workspace.name_of(path)))
        show_warnings(job.result, self.workspace)

"""The form that analyses a log, with or without a truth."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from nicegui import ui
from pydantic import Field

from estimation.findings.kinds import KINDS
from hil.analysis.fit_stage import FitOptions
from hil.web import work
from hil.web.forms.draft import Draft
from hil.web.forms.form import Form
from hil.web.jobs import Job
from hil.web.parts.files import file_input
from hil.web.parts.frame import Shown, Site, address, beside, box, card, fault_line, text_input
from hil.web.parts.progress import show_job
from tracks.earth.frames import Frame
from tracks.problems import BadInput
from tracks.settings.base import Settings
from tracks.times import Scale

_Correctable = Literal[tuple(name for name, kind in KINDS.items() if not kind.uncorrectable)]  # type: ignore[valid-type]


class FileHints(Settings):
    """For a file that does not describe itself, as the options of the same names."""

    start: str | None = None
    """When elapsed time 0 is, such as 2022-01-01T02:00:00 GPS."""
    columns: str | None = None
    """Such as date,time,x_km,y_km,z_km; _ skips one."""
    time_scale: Scale | None = None
    frame: Frame | None = None
    gps_week: int | None = None
    date: str | None = None
    """YYYY-MM-DD of the first row, where the file has only times of day."""
    day_first: bool | None = None
    object: str | None = None
    """The name or number of one object, where a file holds several."""
    ignore_checksum: bool = False
    align: bool = False
    """Find the truth's unknown start from the log."""


class Corrections(Settings):
    """Findings to apply before the fit. The headline errors stay as logged."""

    correct: tuple[_Correctable, ...] = ()  # type: ignore[valid-type]


class Verdict(Settings):
    """For a run folder, which is judged against the limits of its scenario."""

    partial: bool = False
    """Judge the part that was recorded of a run that ended early."""


class AnalysisOptions(Settings):
    about_the_files: FileHints = Field(default_factory=FileHints)
    corrections: Corrections = Field(default_factory=Corrections)
    orbit_fit: FitOptions = Field(default_factory=FitOptions)
    verdict: Verdict = Field(default_factory=Verdict)


class AnalysisForm:
    def __init__(self, site: Site, log: str) -> None:
        self.site, self.workspace = site, site.workspace
        with card("Analyse a log", "analysis"):
            self.log = file_input(self.workspace, "Receiver log", log)
            self.truth = file_input(self.workspace, "Truth, if there is one")
            self.options = Form(Draft(AnalysisOptions, {}, self.workspace))
            with box("buttons"):
                self.name = text_input("Name").classes("name").props("placeholder='as the log'")
                self.button = ui.button("Analyse", icon="insights", on_click=self._start)
            self.fault, self.progress = fault_line(), box("stack")

    def _start(self) -> None:
        workspace, truth_name = self.workspace, self.truth.value.strip()
        with suppress(Shown), beside(self.fault, workspace):
            with beside(self.log, workspace):
                if not self.log.value.strip():
                    raise BadInput("choose a log, or drop one below")
                log = workspace.readable(self.log.value.strip())
            with beside(self.truth, workspace):
                truth = workspace.truth(truth_name) if truth_name else None
            if not (settings := self.options.settings):
                raise BadInput("\n".join(self.options.faults))
            with beside(self.name, workspace):
                folder = workspace.new_path("analyses", self.name.value.strip() or log.stem)
            groups = settings.model_dump(mode="json", exclude_unset=True).values()
            options = {name: value for group in groups for name, value in group.items()}
            job = self.site.jobs.start(partial(work.analyse_log, log, truth, options), folder)
            self.button.disable()
            with self.progress.clear():
                show_job(job, partial(self._ended, job, log, truth))

    def _ended(self, job: Job, log: Path, truth: Path | None) -> None:
        self.button.enable()
        if job.result:
            ui.navigate.to(address("/result", path=self.workspace.name_of(job.folder)))
        elif job.failure:
            message = self.workspace.explain(job.failure)
            blamed = [(str(path), field) for path, field in ((log, self.log), (truth, self.truth)) if path]
            if blamed := [each for each in blamed if job.failure.startswith(each[0])]:  # a message opens with its file
                max(blamed, key=lambda each: len(each[0]))[1].error = message
            else:
                self.fault.text = message

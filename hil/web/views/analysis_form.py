"""The form that analyses a log, with or without a truth."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from nicegui import ui
from pydantic import Field

from estimation.findings.kinds import KINDS
from hil.analysis.fit_options import FitOptions
from hil.web import tasks
from hil.web.background_jobs import BackgroundJob
from hil.web.file_field import file_input
from hil.web.forms.draft import Draft
from hil.web.forms.form import Form
from hil.web.job_progress import show_job
from hil.web.page_frame import ServerState, address
from hil.web.widgets import FailureShown, box, card, error_line, failures_at, text_input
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
    assume_3d: bool = False
    """Take a fix with four or more satellites as 3D, whatever GSA says."""
    align: bool = False
    """Find the truth's unknown start from the log."""


class Corrections(Settings):
    """Findings to apply before the fit. The headline errors stay as logged."""

    correct: tuple[_Correctable, ...] = ()  # type: ignore[valid-type]


class VerdictOptions(Settings):
    """For a run folder, which is judged against the limits of its scenario."""

    partial: bool = False
    """Judge the part that was recorded of a run that ended early."""


class AnalysisOptions(Settings):
    """The options of `hil analyze`, in the groups that the form shows."""

    about_the_files: FileHints = Field(default_factory=FileHints)
    corrections: Corrections = Field(default_factory=Corrections)
    orbit_fit: FitOptions = Field(default_factory=FitOptions)
    verdict: VerdictOptions = Field(default_factory=VerdictOptions)


class AnalysisForm:
    """The card that starts an analysis, and opens its result when it ends. `log` fills in the first field."""

    def __init__(self, server: ServerState, log: str) -> None:
        self.server, self.workspace = server, server.workspace
        with card("Analyse a log", "analysis"):
            self.log = file_input(self.workspace, "Receiver log", log)
            self.truth = file_input(self.workspace, "Truth, if there is one")
            self.options = Form(Draft(AnalysisOptions, {}, self.workspace))
            with box("buttons"):
                self.name = text_input("Name").classes("name").props("placeholder='as the log'")
                self.button = ui.button("Analyse", icon="insights", on_click=self._start)
            self.error_label, self.progress = error_line(), box("stack")

    def _start(self) -> None:
        workspace, truth_name = self.workspace, self.truth.value.strip()
        with suppress(FailureShown), failures_at(self.error_label, workspace):
            with failures_at(self.log, workspace):
                if not self.log.value.strip():
                    raise BadInput("choose a log, or drop one below")
                log = workspace.readable(self.log.value.strip())
            with failures_at(self.truth, workspace):
                truth = workspace.truth(truth_name) if truth_name else None
            if not (settings := self.options.settings):
                raise BadInput("\n".join(self.options.errors))
            with failures_at(self.name, workspace):
                folder = workspace.new_path("analyses", self.name.value.strip() or log.stem)
            groups = settings.model_dump(mode="json", exclude_unset=True).values()
            options = {name: value for group in groups for name, value in group.items()}
            job = self.server.jobs.start(tasks.AnalyseLog(str(log), str(truth) if truth else None, options), folder)
            self.button.disable()
            with self.progress.clear():
                show_job(job, partial(self._ended, job, log, truth))

    def _ended(self, job: BackgroundJob, log: Path, truth: Path | None) -> None:
        self.button.enable()
        if job.result:
            ui.navigate.to(address("/result", path=self.workspace.name_of(job.folder)))
        elif job.failure:
            message = self.workspace.explain(job.failure)
            fields = {str(path): field for path, field in ((truth, self.truth), (log, self.log)) if path}
            if named := [path for path in fields if job.failure.startswith(path)]:  # a message opens with its file
                fields[max(named, key=len)].error = message
            else:
                self.error_label.text = message

"""Live: start a run or a recording, or watch one that any process is writing."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from nicegui import run as threads
from nicegui import ui

from drivers.link.port import DEFAULT_BAUD, serial_devices
from hil.bench.devices import with_devices
from hil.scenario.loading import check_settings
from hil.scenario.model import Scenario, load_scenario
from hil.web import work
from hil.web.jobs import Work
from hil.web.parts.editor import YAML
from hil.web.parts.files import file_input
from hil.web.parts.frame import (
    FIELD_STYLE,
    PAGE_TIMEOUT_S,
    Shown,
    Site,
    add_menu,
    address,
    badge,
    beside,
    box,
    card,
    fault_line,
    page_frame,
    text_input,
)
from hil.web.records import list_recordings
from hil.web.views.dashboard import Dashboard
from hil.web.views.scenario import TEMPLATE
from hil.web.workspace import check_port
from tracks.problems import BadInput

_BAUDS = ("auto", 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600)
_LOOK_S = 2.0


def register(site: Site) -> None:
    @ui.page("/", response_timeout=PAGE_TIMEOUT_S)
    def page(run: str = "", member: str = "") -> None:
        with page_frame(site, "Live"):
            if run:
                Dashboard(site, site.workspace.inside(run), member)
                return
            _going_on(site)
            with box("split even"):
                _RunForm(site)
                _RecordForm(site)


def _going_on(site: Site) -> None:
    shown: list[list[Path]] = []

    async def look() -> None:
        ours = [job.folder for job in site.jobs.running() if job.on_bench]
        folders = sorted({*ours, *await threads.io_bound(list_recordings, site.workspace)})
        if [folders] == shown:
            return
        shown[:] = [folders]
        with area.clear():
            if not folders:
                ui.label(
                    "Nothing. A run or recording that the command line starts in this folder shows here too."
                ).classes("muted")
            for name in map(site.workspace.name_of, folders):
                with box("line"):
                    badge("running")
                    ui.link(name, address("/", run=name))

    with card("On the bench now"):
        area = box("stack")
    ui.timer(_LOOK_S, look)


def _port_input(label: str, others: dict[str, str]) -> ui.input:
    field = text_input(label)
    add_menu(
        field,
        "usb",
        "Choose a port",
        lambda: others | {port: f"{port}: {text}" for port, text in serial_devices().items()},
    )
    return field


def _start(site: Site, job: Work, name: ui.input, fault: ui.label) -> None:
    with beside(name, site.workspace):
        folder = site.workspace.new_path("runs", name.value)
    with beside(fault, site.workspace):
        site.jobs.start(job, folder, on_bench=True)
    ui.navigate.to(address("/", run=site.workspace.name_of(folder)))


class _RunForm:
    def __init__(self, site: Site) -> None:
        self.site = site
        with card("Run a scenario", "run-form"):
            ui.label("Play a track, record the receiver, and judge it.").classes("muted")
            self.scenario = file_input(site.workspace, "Scenario", suffixes=YAML, drop=False)
            self.scenario.props["placeholder"] = "the example: one hour, 500 km up, on the virtual bench"
            with box("fields halves"):
                self.simulator = text_input("Simulator")
                simulators = {
                    "virtual": "virtual",
                    "manual": "manual",
                    "skydel://localhost:4820": "Skydel on this computer",
                }
                add_menu(self.simulator, "cell_tower", "Choose a simulator", lambda: simulators)
                self.receiver = _port_input("Receiver", {"virtual": "virtual"})
                for field in (self.simulator, self.receiver):
                    field.props["placeholder"] = "as in the scenario"
            self.paced = ui.checkbox("Play the virtual bench at the pace of the clock").props("dense")
            with box("buttons"):
                self.name = text_input("Run name", "run").classes("name")
                ui.button("Start run", icon="play_arrow", on_click=self._start)
            self.fault = fault_line()

    def _start(self) -> None:
        workspace, name = self.site.workspace, self.scenario.value.strip()
        with suppress(Shown):
            with beside(self.scenario, workspace):
                scenario = workspace.load(name, Scenario) if name else load_scenario(TEMPLATE)
            with beside(self.simulator, workspace):
                scenario = with_devices(scenario, self.simulator.value.strip() or None, None)
                # The files that it names for Skydel are on this computer, if Skydel now is.
                check_settings(scenario.to_plain(), Scenario, folder=workspace.root, confine=workspace.root)
            with beside(self.receiver, workspace):
                scenario = with_devices(scenario, None, self.receiver.value.strip() or None)
                workspace.check(scenario)
            if self.paced.value:
                scenario = scenario.model_copy(update={"bench": scenario.bench.model_copy(update={"real_time": True})})
            _start(self.site, partial(work.run_scenario, scenario), self.name, self.fault)


class _RecordForm:
    def __init__(self, site: Site) -> None:
        self.site = site
        with card("Record a port", "record-form"):
            ui.label("Only listen, until you stop it. Nothing is sent to the receiver.").classes("muted")
            with box("fields halves"):
                self.port = _port_input("Port", {})
                self.port.props["placeholder"] = "/dev/ttyUSB0, COM4, socket://…"
                self.baud = ui.select(list(_BAUDS), label="Baud", value=DEFAULT_BAUD).props(
                    f"{FIELD_STYLE} options-dense"
                )
            self.truth = file_input(site.workspace, "Truth, to show the error", drop=False)
            self.truth.props["placeholder"] = "none"
            with box("buttons"):
                self.name = text_input("Recording name", "recording").classes("name")
                ui.button("Start recording", icon="fiber_manual_record", on_click=self._start)
            self.fault = fault_line()

    def _start(self) -> None:
        workspace, truth_name = self.site.workspace, self.truth.value.strip()
        baud: int | Literal["auto"] = self.baud.value
        with suppress(Shown):
            with beside(self.port, workspace):
                if not self.port.value.strip():
                    raise BadInput("choose a port, or type one")
                url = check_port(self.port.value)
            with beside(self.truth, workspace):
                truth = workspace.truth(truth_name) if truth_name else None
            _start(self.site, partial(work.record_port, url, baud, truth), self.name, self.fault)

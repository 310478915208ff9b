"""`hil.run`: track, simulator, receiver, recording, analysis and verdict."""

import shutil
import threading
from collections.abc import Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path

from hil.bench.devices import can_play_together, dead_simulator
from hil.bench.folder import ANTENNA_FILE, TRACK_FILE, Manifest, RunFolder, begin_folder, open_run, write_scenario
from hil.bench.interrupts import Stopped, check_signals, check_stop, signals_interrupt
from hil.bench.monitor import TICK_S, Watch
from hil.bench.outcome import bench_parts, bench_sections, examine_run
from hil.bench.playing import Job, play
from hil.bench.simulators import Operator
from hil.limits import Limit, judge, parse_limit
from hil.report.content import Report
from hil.report.page import write_report
from hil.results import PathName, Result, claim_folder, new_result, unused_path, write_result
from hil.scenario.formation import member_tracks
from hil.scenario.model import Scenario, load_scenario
from hil.scenario.truth import propagate
from tracks.playback.files import write_skydel_track
from tracks.playback.nodes import check_playback_window, playback_track
from tracks.problems import BadInput, BenchFailure, Problem
from tracks.progress import watch_progress


def run(
    scenario: Scenario | PathName,
    output: PathName | None = None,
    *,
    limits: Iterable[str | Limit] = (),
    force: bool = False,
    truth: PathName | None = None,
    report: bool = True,
    stop: threading.Event | None = None,
    watch: Watch | None = None,
    operator: Operator | None = None,
) -> Result:
    """Play a scenario on its bench, and return the result that is written to the run folder `output`.

    Without `output` the folder is a new `hil-run`, named in the result as `folder`. `truth` is where Skydel writes
    receiver_antenna.csv. `report=False` leaves out the figures and the page. Setting `stop` ends the run early.
    A bench failure, like a stop, raises `BenchFailure`, whose `.result` has the verdict `error` and is written too.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    rules = [*scenario.limit_list(), *map(parse_limit, limits)]
    _check_request(scenario, truth)
    folder = new_folder("hil-run") if output is None else claim_folder(output, force)
    extra = {"folder": str(folder)} if output is None else {}
    stop = stop or threading.Event()
    with signals_interrupt(), ExitStack() as stack:
        dead = dead_simulator(scenario)
        jobs = [] if dead else _plan(scenario, folder)
        check_stop(stop)
        stack.enter_context(begin_folder(folder))
        manifests = _write_plan(scenario, jobs, folder, stack)
        try:
            if dead:
                for manifest in manifests.values():
                    manifest.close("error")
                raise dead
            _play_all(jobs, manifests, stop, watch, operator, Path(truth) if truth else None)
            analysis = examine_run(_opened(folder))
        except (Exception, KeyboardInterrupt) as error:
            with watch_progress(None):  # a watcher that cancels must not keep the verdict from being written
                error.result = _write_failure(folder, error, rules, report) | extra  # type: ignore[union-attr]
            raise
        from hil.analysis.pipeline import deliver  # late, so that a dead bench is reported at once

        return deliver(replace(analysis, result=analysis.result | extra), folder, rules, report)


def new_folder(name: str) -> Path:
    """Make `name`, or else `name-2` and so on. Two runs that start together get one each."""
    while True:
        with suppress(FileExistsError):
            (path := unused_path(name)).mkdir()
            return path


def _check_request(scenario: Scenario, truth: PathName | None) -> None:
    if scenario.formation and len(scenario.formation) != 2:
        raise BadInput(f"a run takes a formation of two, and this has {len(scenario.formation)}", "Run them apart.")
    if scenario.formation and truth:
        remedy = f"After the run, copy each {ANTENNA_FILE} into its member's folder, and use `hil analyze`."
        raise BadInput("--truth names one file, and a formation has one for each spacecraft", remedy)
    if truth and Path(truth).is_dir():
        raise BadInput("this is a folder", f"Name the {ANTENNA_FILE} that Skydel writes.", file=truth)
    check_playback_window(scenario.start_ns, scenario.end_ns, scenario.step_ns)


def _plan(scenario: Scenario, folder: Path) -> list[Job]:
    """All that can refuse a scenario, before any file or device is changed."""
    tracks = member_tracks(scenario) if scenario.formation else {"": propagate(scenario)}
    window = scenario.start_ns, scenario.end_ns, scenario.step_ns
    return [
        Job(name, member.bench, playback_track(tracks[name], *window), folder / name)
        for name, member in (scenario.members() or {"": scenario}).items()
    ]


def _write_plan(scenario: Scenario, jobs: list[Job], folder: Path, stack: ExitStack) -> dict[str, Manifest]:
    """The manifests by member. A formation's own has no name."""
    members, manifests = scenario.members(), {}
    for name, member in (members or {"": scenario}).items():
        if members:
            stack.enter_context(begin_folder(folder / name))
        write_scenario(folder / name, member.model_copy(update={"limits": {}}) if members else scenario)
        manifests[name] = Manifest(
            folder / name,
            "virtual" if member.bench.has_virtual_device else "hardware",
            simulator={"url": member.bench.simulator.url},
            receiver={"url": member.bench.receiver.url, "baud": member.bench.receiver.baud},
        )
    for job in jobs:
        write_skydel_track(job.folder / TRACK_FILE, job.nodes)
    if members:
        write_scenario(folder, scenario)
        played = "together" if can_play_together([each.bench for each in members.values()]) else "in turn"
        manifests[""] = Manifest(folder, "hardware", members=list(members), played=played)
    return manifests


def _play_all(
    jobs: list[Job],
    manifests: dict[str, Manifest],
    stop: threading.Event,
    watch: Watch | None,
    operator: Operator | None,
    truth: Path | None,
) -> None:
    stamp, ending = _stamp(truth), "error"
    try:
        if can_play_together([job.bench for job in jobs]):
            _play_together(jobs, manifests, stop, watch)
        else:
            for job in jobs:
                play(job, manifests[job.name], stop, watch, operator)
        ending = "finished"
    except (KeyboardInterrupt, Stopped):
        ending = "interrupted"
        raise
    finally:
        for name, manifest in manifests.items():  # a formation's own, and a member that never had its turn
            if not name:
                for member in manifests.values():
                    manifest.label(member.entries["source"])
            if manifest.entries["state"] == "running":
                manifest.close(ending)
    if truth:
        _collect_truth(truth, stamp, manifests[""])


def _play_together(jobs: list[Job], manifests: dict[str, Manifest], stop: threading.Event, watch: Watch | None) -> None:
    """A thread for each bench. When one fails, or this thread is interrupted, every radio is stopped."""
    halt = threading.Event()
    with ThreadPoolExecutor(len(jobs), "bench") as pool:
        try:
            plays = [pool.submit(copy_context().run, play, job, manifests[job.name], halt, watch, None) for job in jobs]
            while not (stop.is_set() or all(each.done() for each in plays)):
                check_signals()
                if any(each.exception() for each in wait(plays, TICK_S, FIRST_EXCEPTION).done):
                    break
        finally:
            halt.set()
    errors = [error for each in plays if (error := each.exception())]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, Stopped))


def _stamp(path: Path | None) -> int | None:
    return path.stat().st_mtime_ns if path and path.is_file() else None


def _collect_truth(path: Path, stamp_before: int | None, manifest: Manifest) -> None:
    folder = manifest.folder
    remedy = f"The recording is whole: copy Skydel's log into it as {ANTENNA_FILE}, and run: hil analyze {folder}"
    if not path.is_file():
        raise BenchFailure("Skydel's log is not there after the run", remedy, file=path)
    shutil.copyfile(path, folder / ANTENNA_FILE)
    if _stamp(path) == stamp_before:
        message = f"{path} did not change during the run, so it may be the log of an earlier one."
        manifest.update(warnings=[message])


def _opened(folder: Path) -> RunFolder:
    opened = open_run(folder)
    if opened is None:
        raise BenchFailure("the run folder has gone", "Check the disk that it was on.", file=folder)
    return opened


def _write_failure(folder: Path, error: BaseException, rules: list[Limit], report: bool) -> Result:
    """The verdict `error`, with the analysis of what was recorded unless the user is waiting to get out."""
    opened = _opened(folder)
    computed = new_result(source=opened.source, **bench_parts(opened))
    content = Report("GNSS receiver report", sections=bench_sections(opened))
    if opened.has_bytes and isinstance(error, BenchFailure) and not isinstance(error, Stopped):
        with suppress(Problem, OSError):
            if not (partial := examine_run(opened)).problem:
                computed, content = partial.result, partial.report() if report else content
    message = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
    result = judge({**computed, "verdict": "error"}, rules) | {"problem": {"message": message}}
    with suppress(OSError):  # a full disk must not hide the failure itself
        write_report(folder, content, result) if report else write_result(folder, result)
    return result

"""One spacecraft on one bench: set up both devices, play the track, record, and stop the radio whatever happens."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from drivers.devices import receiver_driver, simulator_driver
from drivers.link.journal import Journal
from drivers.link.port import open_port
from drivers.link.recorder import Recorder
from drivers.log_player import is_replay
from drivers.receiver_interface import ANSWER_TIMEOUT_S, Refused, SetUpRecord
from drivers.simulator_interface import MAX_UNHEARD_END_S, Operator, RunContext, SimulatorProgress
from drivers.virtual.bench import VirtualBench
from drivers.virtual.setting_notes import no_effect_notes, track_notes
from hil.bench.equipment import is_faster_than_real_time, lock_devices
from hil.bench.interrupts import Stopped, check_stop
from hil.bench.live_state import LiveState
from hil.bench.monitor import TICK_S, Monitor, Watch
from hil.bench.record import note_opening
from hil.bench.recording_files import MIN_PLAYED_S
from hil.bench.restarts import RestartSchedule, WatchedLink
from hil.run_events import SIGNAL_STARTED
from hil.run_folder import TRACK_FILE, Manifest
from hil.scenario.bench_settings import Bench
from tracks.problems import BenchFailure
from tracks.progress import report_progress
from tracks.times import SECOND_NS
from tracks.track import Track

MAX_UNPLUG_S = 60.0
MAX_STALL_S = 180.0
CLOSING_QUERY_S = ANSWER_TIMEOUT_S
_LAG_S = 1.0
_RECORD_EVERY_S = 1.0
_LAST_RECONNECT_S = 5.0
_FAST_TICK_S = 0.02
_QUIET_S = 0.5
_MAX_TAIL_S = 3.0
_PROGRESS_EVENT_S = 10.0


@dataclass(frozen=True)
class SpacecraftRun:
    """What one bench is to play, and where it is recorded."""

    member_name: str | None
    """The spacecraft's name, if it is one of a formation."""
    bench: Bench
    nodes: Track
    manifest: Manifest
    on_start: Callable[[Journal], None]
    """Called once the signal is on and the receiver has sent an epoch."""


def play(run: SpacecraftRun, stop: threading.Event, watch: Watch | None, operator: Operator | None) -> None:
    """Play and record one spacecraft's track. However that ends, the folder's events and `run.json` say how."""
    bench, manifest, length_ns = run.bench, run.manifest, run.nodes.end_ns - run.nodes.start_ns
    manifest.update(played_s=0.0)
    with Journal(manifest.folder) as journal:
        notes = [*bench.notes(), *no_effect_notes(bench.simulator, bench.receiver, bench.faults, length_ns)]
        if bench.simulator.is_virtual:
            notes += track_notes(bench.faults, run.nodes)
        for note in notes:
            journal.note("note", note, warning=True)
        try:
            with ExitStack() as stack:
                _Sequencer(run, journal, stack, watch, operator).run_to_end(stop)
        except (KeyboardInterrupt, Stopped):
            journal.note("interrupted", "The run was interrupted.")
            manifest.close("interrupted")
            raise
        except Exception as error:
            journal.note("error", str(error))
            manifest.close("error")
            raise
        manifest.close("finished")


class _Sequencer:
    def __init__(
        self,
        run: SpacecraftRun,
        journal: Journal,
        stack: ExitStack,
        watch: Watch | None,
        operator: Operator | None,
    ) -> None:
        """Connect to both devices. `stack` lets go of them, the radio first."""
        self.run, self.bench, self.journal = run, run.bench, journal
        self.manifest = manifest = run.manifest
        self.state = LiveState(run.nodes, run.member_name or "")
        self.length_s = (run.nodes.end_ns - run.nodes.start_ns) / SECOND_NS
        lock_devices(self.bench, stack)
        simulator_url, receiver_url = self._addresses(stack)
        self.replayed, self._replayed_s = is_replay(receiver_url), 0.0
        context = RunContext(manifest.folder / TRACK_FILE, operator, self.state)
        self.simulator = simulator_driver(self.bench.simulator.url)(simulator_url, self.bench.simulator, context)
        stack.callback(self._record_simulator)  # however the run ends, and once the radio has stopped
        stack.callback(self._pass_on_notes)
        radio = stack.enter_context(ExitStack())
        radio.enter_context(self.simulator)
        self._record_simulator()
        port = stack.enter_context(open_port(receiver_url, self.bench.receiver.baud))
        if self.simulator.is_virtual:
            manifest.label("virtual")
        elif self.replayed:
            manifest.label("replay")
        note_opening(journal, port, self.replayed)
        if self.replayed:  # which plays from the moment that its port is opened
            journal.note(SIGNAL_STARTED, "The receiver is a replay.")
        self.recorder = stack.enter_context(Recorder(port, journal, reconnect=not self.replayed))
        self.monitor = Monitor(self.recorder, manifest, self.state, watch)
        stack.callback(self.monitor.finish)
        stack.push(radio.pop_all())  # last in, so that the radio stops before anything else is waited for
        self._receiver_driver = receiver_driver(self.bench.receiver.make)
        self.receiver = self._receiver_driver(WatchedLink(self.recorder, self._poll_between_reads))
        self._restarting = False
        self._reported: tuple[str, float] = ("", 0.0)
        self._connected_s = time.monotonic()
        self._advanced: tuple[float, float] = (-1.0, 0.0)

    def run_to_end(self, stop: threading.Event) -> None:
        self._set_up_simulator()
        check_stop(stop)
        self._set_up_receiver()
        check_stop(stop)
        if not self.replayed:
            self.journal.note(SIGNAL_STARTED, "Starting the signal.")
        self.simulator.start()
        if not is_faster_than_real_time(self.bench):
            self.monitor.expect_bytes()
        self._follow_signal(stop)
        self.simulator.stop()
        self._record_simulator()
        self.journal.note("signal_ended", "The signal has ended.")
        self._collect_last_bytes()
        self._check_messages()
        self._check_complete()

    def _addresses(self, stack: ExitStack) -> tuple[str, str]:
        bench = self.bench
        if not bench.has_virtual_device:
            return bench.simulator.url, bench.receiver.url
        # Unless it is standalone, the virtual simulator waits for the virtual receiver to be read.
        virtual = VirtualBench(
            bench,
            name=self.run.member_name,
            standalone=not bench.receiver.is_virtual,
            await_restarts=bench.receiver.hot_restart_on_loss,
            host=bench.receiver,
        )
        stack.enter_context(virtual)
        return (
            virtual.simulator_url if bench.simulator.is_virtual else bench.simulator.url,
            virtual.receiver_url if bench.receiver.is_virtual else bench.receiver.url,
        )

    def _set_up_simulator(self) -> None:
        self.simulator.set_up(self.run.nodes)
        self._record_simulator()
        self.journal.note("simulator_set_up", f"The track of {len(self.run.nodes)} nodes is ready to play.")
        self._pass_on_notes()

    def _pass_on_notes(self) -> None:
        while self.simulator.notes:
            self.journal.note("note", self.simulator.notes.pop(0), warning=True)

    def _set_up_receiver(self) -> None:
        if self.replayed:
            self.journal.note("note", "The receiver is a replay, so it was neither restarted nor set.", warning=True)
            return
        done = SetUpRecord()
        try:
            self.receiver.prepare(self.bench.receiver, self.run.nodes, done)
        except Refused as refusal:
            remedy = "Change that under bench.receiver, or set `configure: false` there to send it nothing."
            raise Refused(f"{refusal} {remedy}") from refusal
        finally:
            self._record_receiver(done)
        self.journal.note("receiver_set_up", f"Sent to the receiver: {'; '.join(done.applied) or 'nothing'}.")
        for note in done.notes:
            self.journal.note("note", note, warning=True)

    def _record_receiver(self, done: SetUpRecord) -> None:
        entries = {"baud": self.recorder.baud, **done.to_plain(), "commands": self.receiver.sent}
        firmware = {"firmware": done.version.text} if done.version else {}
        self.manifest.update(receiver={**self.manifest.entries["receiver"], **firmware, **entries})
        if done.version and done.version.is_virtual:
            self.manifest.label("virtual")

    def _record_simulator(self) -> None:
        self.manifest.update(simulator=self.simulator.record(), played_s=self._played_s())
        self._recorded_at = time.monotonic()

    def _played_s(self) -> float:
        """Return the length of signal so far.

        A replay has only the one that was recorded in it, whatever the simulator does.
        """
        return round(self._replayed_s if self.replayed else self.simulator.played_s, 3)

    def _follow_signal(self, stop: threading.Event) -> None:
        tick_s = _FAST_TICK_S if is_faster_than_real_time(self.bench) else TICK_S
        restarts = RestartSchedule(self.bench.receiver, self.state, self.run.nodes.end_ns)
        title = f"Playing {self.run.member_name}" if self.run.member_name else "Playing"
        is_on = False
        while True:
            self.monitor.tick()
            progress = self._poll()
            if not is_on and (progress.elapsed_s >= MIN_PLAYED_S or not progress.running or self.replayed):
                is_on = True
                self.monitor.when_heard(self.run.on_start)
            has_ended = self.recorder.finished if self.replayed else not progress.running
            if has_ended:
                return
            report_progress(title, progress.elapsed_s, self.length_s)
            self._check_link(MAX_UNPLUG_S)
            self._check_advance(progress)
            if not self.replayed and progress.elapsed_s < self.length_s and restarts.take_due():
                self._hot_restart()
            stop.wait(self.monitor.pause_s(tick_s))
            check_stop(stop)

    def _poll(self) -> SimulatorProgress:
        progress = self.simulator.poll()
        self._note_progress(progress)
        self._replayed_s = self.state.reached_s
        if time.monotonic() - self._recorded_at > _RECORD_EVERY_S:  # so that a run that is killed has a figure
            self._record_simulator()
        return progress

    def _poll_between_reads(self) -> None:
        """Watch the simulator during a restart, which can take many seconds in which the simulation may be stopped."""
        if self._restarting:
            with suppress(BenchFailure):  # the next poll of the loop meets it again
                self._poll()

    def _note_progress(self, progress: SimulatorProgress) -> None:
        self.state.elapsed_s = progress.elapsed_s  # the events tell it too seldom for a view
        state, since_s = self._reported
        if progress.state != state or time.monotonic() - since_s > _PROGRESS_EVENT_S:
            self._reported = progress.state, time.monotonic()
            message = f"Simulator: {progress.state}, at {progress.elapsed_s:.0f} s."
            self.journal.note("simulator", message, state=progress.state, elapsed_s=progress.elapsed_s)

    def _hot_restart(self) -> None:
        after_s = ((self.state.last_fix_ns or 0) - self.run.nodes.start_ns) / SECOND_NS
        self.journal.note("hot_restart", f"Hot restart: the fix was lost after {after_s:g} s.", last_fix_s=after_s)
        self._restarting = True
        try:
            self.receiver.hot_restart(self.bench.receiver)
        except BenchFailure as failure:  # the signal cannot be played again, so go on recording it
            self.journal.note("hot_restart_failed", f"A hot restart failed: {failure}", warning=True)
        finally:
            self._restarting = False

    def _check_link(self, max_wait_s: float) -> None:
        if self.recorder.connected or self.replayed:
            self._connected_s = time.monotonic()
        elif time.monotonic() - self._connected_s > max_wait_s:
            cause = "the link to the receiver was lost, and did not come back"
            raise BenchFailure(cause, "Check its cable and power.", file=self.bench.receiver.url)

    def _check_advance(self, progress: SimulatorProgress) -> None:
        elapsed_s, since_s = self._advanced
        if progress.elapsed_s != elapsed_s or self.replayed:
            self._advanced = progress.elapsed_s, time.monotonic()
        elif time.monotonic() - since_s > MAX_STALL_S:
            cause = f"the simulation has stood at {elapsed_s:.0f} s for {MAX_STALL_S:g} s, in state {progress.state}"
            raise BenchFailure(cause, f"See {self.simulator.name}'s status log.", file=self.bench.simulator.url)

    def _collect_last_bytes(self) -> None:
        deadline_s = time.monotonic() + _LAST_RECONNECT_S
        while not (self.recorder.connected or self.replayed) and time.monotonic() < deadline_s:
            time.sleep(_FAST_TICK_S)
        self._check_link(0.0)
        takes_commands = self.bench.receiver.configure and not self.replayed
        if not (takes_commands and self._answers_at_the_end()):
            deadline_s = time.monotonic() + _MAX_TAIL_S
            while self.recorder.wait_beyond(self.journal.size, _QUIET_S) and time.monotonic() < deadline_s:
                self.monitor.tick()
        self.monitor.finish()
        self.recorder.check()

    def _answers_at_the_end(self) -> bool:
        """Ask for the version, whose answer comes after every byte of the signal. The run is complete without it."""
        if not self.simulator.is_virtual:  # the radio and the receiver both lag behind the simulator's state
            time.sleep(_LAG_S)
        try:
            self._receiver_driver(self.recorder, CLOSING_QUERY_S, tries=1).version()
        except BenchFailure:
            message = "The receiver did not answer a query after the signal had ended. The recording is kept as it is."
            self.journal.note("note", message, warning=True)
            return False
        return True

    def _check_complete(self) -> None:
        """Raise if the signal ended before the track, and record if the simulator cannot tell."""
        if self.replayed:
            self._replayed_s = self.state.reached_s
            if self.length_s - self._replayed_s > MAX_UNHEARD_END_S or not self._replayed_s:
                cause = (
                    f"the replay ran out, with epochs for {self._replayed_s:.0f} s of the track's {self.length_s:g} s"
                )
                remedy = "Give the scenario the start and duration of the log, or judge the log with `hil analyze`."
                raise BenchFailure(cause, remedy, file=self.bench.receiver.url)
            self._replayed_s = self.length_s
        elif not self.simulator.confirm_end():
            self.manifest.update(end_unconfirmed=True)
        elif self.simulator.played_s < self.length_s:
            name = self.simulator.name
            cause = f"{name} stopped after about {self.simulator.played_s:.0f} s of {self.length_s:g} s"
            raise BenchFailure(cause, f"See {name}'s status log.", file=self.bench.simulator.url)

    def _check_messages(self) -> None:
        if not (self.state.messages or self.state.fault):
            cause = "sent no valid message" if self.journal.size else "was silent"
            remedy = "Check its power and wiring, and bench.receiver.baud."
            if other := self.state.other_protocol():
                cause, remedy = f"sent only {other[0]},", other[1]
            raise BenchFailure(f"the receiver {cause} throughout the run", remedy, file=self.bench.receiver.url)
        if not (self.state.epoch or self.state.fault):
            message = (
                "The receiver sent valid messages, but no position message, not even one without a fix. "
                f"See what it is set to send with: hil receiver {self.bench.receiver.url}"
            )
            self.journal.note("note", message, warning=True)

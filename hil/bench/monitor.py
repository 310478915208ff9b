"""What goes on beside the recorder: decoding, the link's health, auto-baud, and the view."""

import time
from collections.abc import Callable, Iterable
from typing import TypeAlias

from drivers.link.health import AutoBaud, LinkHealth
from drivers.link.journal import Event, Journal
from drivers.link.recorder import Recorder
from hil.bench.live_state import Follower, LiveState
from hil.run_folder import Manifest
from tracks.problems import BenchFailure

Watch: TypeAlias = Callable[[LiveState, list[Event]], None]
"""Called several times a second with the state, and the events since the last call."""
TICK_S = 0.1
_SYNC_S = 5.0
# Decoding keeps the interpreter from the recorder's thread, so a backlog is worked off with pauses.
_BACKLOG_PAUSE_S = 0.005


class Monitor:
    """Follows a recording from the thread that runs it, one `tick` at a time."""

    def __init__(self, recorder: Recorder, manifest: Manifest, state: LiveState, watch: Watch | None) -> None:
        self.recorder, self.manifest, self.state = recorder, manifest, state
        self.follower = Follower(manifest.folder, state)
        self._watch = watch
        self._health: LinkHealth | None = None
        self._auto_baud: AutoBaud | None = None
        self._first_byte_at_baud: int | None = 0
        self._synced_s = time.monotonic()
        self._fault_reported = False
        self._on_heard: Callable[[Journal], None] | None = None

    def when_heard(self, call: Callable[[Journal], None]) -> None:
        """Make this call once the receiver has sent an epoch, from which time the recording counts."""
        self._on_heard = call
        self._tell_if_heard()

    def expect_bytes(self) -> None:
        """Warn from now on of silence, a wrong baud rate and a full line."""
        self._health = LinkHealth(self.recorder.url, time.monotonic(), self.state.other_protocol)

    def find_baud(self) -> None:
        """Try the common baud rates in turn, until one gives valid messages, or a protocol that is recognised."""
        self._auto_baud = AutoBaud(time.monotonic())

    def tick(self) -> None:
        """Decode what has arrived, check the link, and update the view. A failure of the recorder is raised here."""
        self.recorder.check()
        self.follower.folder = self.recorder.journal.folder  # which a takeover moves
        self._show(self.follower.poll())
        now_s, journal = time.monotonic(), self.recorder.journal
        if self._auto_baud:
            self._step_auto_baud(self._auto_baud, now_s)
        if self._health and self.recorder.connected:
            self._warn(self._health.check(now_s, journal.size, self.state.messages, self.recorder.baud))
        if now_s - self._synced_s > _SYNC_S:
            self._synced_s = now_s
            journal.sync()

    def pause_s(self, usual_s: float = TICK_S) -> float:
        """Return how long to wait before the next tick."""
        return min(_BACKLOG_PAUSE_S, usual_s) if self.follower.behind else usual_s

    def finish(self) -> None:
        """Stop the recorder, and take in its last bytes."""
        self.recorder.stop()
        self.follower.folder = self.recorder.journal.folder
        self._show(self.follower.finish())
        if self._health:
            self._health.advance(time.monotonic(), self.recorder.journal.size, self.state.messages)
            self._warn(self._health.at_end(self.recorder.baud))

    def _tell_if_heard(self) -> None:
        """Make the call of `when_heard`.

        Bytes alone may be noise, and valid messages the answers to set-up commands.
        """
        if self._on_heard and self.state.is_heard:
            call, self._on_heard = self._on_heard, None
            call(self.recorder.journal)

    def _show(self, events: list[Event]) -> None:
        self._tell_if_heard()
        if self.state.virtual:
            self.manifest.label("virtual")
        if self.state.fault and not self._fault_reported:
            self._fault_reported = True
            message = f"Live decoding has stopped ({self.state.fault}). Every byte is still being recorded."
            self.recorder.journal.note("decoder_fault", message, warning=True)
        if self._watch:
            try:
                self._watch(self.state, events)
            except Exception as error:  # such as a terminal that has gone
                self._watch = None
                message = f"The live view has stopped ({type(error).__name__}: {error}). The recording goes on."
                self.recorder.journal.note("view_fault", message, warning=True)

    def _warn(self, warnings: Iterable[tuple[str, str]]) -> None:
        for kind, message in warnings:
            unfounded = {"wrong_baud": self._auto_baud or self.state.fault, "saturated": not self._is_hardware()}
            if not unfounded.get(kind):
                self.recorder.journal.note(kind, message, warning=True)

    def _is_hardware(self) -> bool:
        return self.manifest.entries["source"] == "hardware"

    def _step_auto_baud(self, auto_baud: AutoBaud, now_s: float) -> None:
        journal, rounds = self.recorder.journal, auto_baud.rounds
        if self._first_byte_at_baud is None:  # bytes that were on their way at the change belong to the rate before
            self._first_byte_at_baud = self.state.size
        auto_baud.step(now_s, self.state.messages)
        if auto_baud.found or self.state.other_protocol(self._first_byte_at_baud):
            self._auto_baud = None
            if self._health:
                self._health.report_again("wrong_baud")  # it was held back during the search
            self.manifest.update(receiver={**self.manifest.entries["receiver"], "baud": self.recorder.baud})
            journal.note("baud_found", f"Found the receiver at {self.recorder.baud} baud.", baud=self.recorder.baud)
        elif auto_baud.baud != self.recorder.baud:
            try:
                self.recorder.baud = auto_baud.baud
            except BenchFailure:  # a rate that this adapter lacks; the search moves on by itself
                return
            self._first_byte_at_baud = None
        if (rounds, auto_baud.rounds) == (0, 1):
            message = "No common baud rate gives a valid message. Still searching; check the wiring and the protocol."
            journal.note("wrong_baud", message, warning=True)

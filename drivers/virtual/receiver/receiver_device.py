"""The virtual receiver on its port: it plays the signal out, answers commands, and waits for its reader."""

import threading
import time
from collections import deque

import numpy as np

from drivers.link.virtual_port import SETTLE_S, Endpoint
from drivers.settings import ReceiverSettings
from drivers.skytraq.commands import MESSAGE_CODES
from drivers.skytraq.driver import SkyTraq
from drivers.skytraq.packets import FrameSplitter, build_frame
from drivers.skytraq.settings import SkyTraqSettings
from drivers.virtual.fault_values import FaultWindow
from drivers.virtual.receiver.binary_output import binary_epochs
from drivers.virtual.receiver.firmware import Firmware, FirmwareLink
from drivers.virtual.receiver.host_restarts import HostRestarts
from drivers.virtual.receiver.nmea_output import nmea_epochs
from drivers.virtual.receiver.serial_line import Dropouts, SerialLine, corrupt
from drivers.virtual.receiver.tracking import ReportedEpochs, Tracker, epoch_without_signal
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.signal_link import NEVER_NS, SignalLink
from tracks.arrays import Times
from tracks.times import SECOND_NS, WEEK_NS, gps_minus_utc_ns

MAX_HOST_WAIT_S = 10.0
"""Faster than real time, the signal waits this long for the host to restart the receiver or to reopen the port."""
EPOCHS_TO_NOTICE_A_LOSS = 2
RUN_ON_S = 5
"""Faster than real time, this long with no signal is played after its end. In real time it just passes."""
_BLOCK_EPOCHS = 200
_STEP_S = 0.02
_DRAIN_S = 30.0
_MAX_COMMANDS_QUEUED = 10_000


class ReceiverDevice:
    """The virtual receiver on an endpoint. One thread calls `step` repeatedly."""

    def __init__(
        self,
        endpoint: Endpoint,
        signal_link: SignalLink,
        settings: VirtualSettings,
        closing: threading.Event,
        *,
        seed: int,
        talks_when_idle: bool,
        awaits_restarts: bool,
        host: ReceiverSettings,
    ) -> None:
        self._endpoint, self._signal_link, self._settings, self._closing = endpoint, signal_link, settings, closing
        self._seed, self._talks_when_idle, self._awaits_restarts = seed, talks_when_idle, awaits_restarts
        faults = settings.faults
        self._firmware = Firmware(self._restart, faults.stale_leap_seconds, host.baud, faults.only_0xa8)
        self._line, self._host_restarts = SerialLine(), HostRestarts(host.epochs_between_restarts)
        self._dropouts = Dropouts(settings.faults)
        self._splitter = FrameSplitter()
        self._commands: deque[bytes] = deque(maxlen=_MAX_COMMANDS_QUEUED)
        self._tracker: Tracker | None = None
        self._last: ReportedEpochs | None = None
        self._unplugged = False
        self._idle_due = 0.0

    def preset(self, settings: SkyTraqSettings) -> None:
        """Put a scenario's settings in flash, for a reader that sends no commands."""
        flashed = settings.model_copy(update={"flash": True, "restart": "none", "configure": True})
        SkyTraq(FirmwareLink(self._firmware)).prepare(flashed)

    def step(self) -> None:
        """Answer the commands that have come, and send the next epochs that are due."""
        self._receive(0 if self._is_behind() and self._endpoint.connected else _STEP_S)
        self._follow_signal()
        tracker = self._tracker
        ended = tracker is not None and tracker.signal.ended
        if tracker and ended and not self._is_behind():
            self._run_on(tracker)
            self._dropouts.hold(tracker.signal.sent_ns + 1)
            tracker = self._tracker = None
        elif tracker:
            self._dropouts.follow(tracker.signal.sent_ns)
        # A command sent after the signal has ended is answered after its last byte. Hosts rely on that.
        if not (tracker and ended):
            self._answer_commands()
        if tracker:
            self._play(tracker)
        else:
            self._idle()

    def close(self) -> None:
        """Close the endpoint."""
        self._endpoint.close()

    def _is_behind(self) -> bool:
        return self._tracker is not None and self._tracker.signal.sent_ns < self._tracker.signal.released_ns

    def _follow_signal(self) -> None:
        signal = self._signal_link.signal
        is_over = signal is not None and signal.ended and signal.sent_ns >= signal.released_ns
        if signal and not is_over and not (self._tracker and self._tracker.signal is signal):
            clock_is_unset = self._last is not None and not self._last.time_known[-1]
            self._tracker = Tracker(signal, self._settings, self._seed, self._next_tag_ns() if clock_is_unset else 0)
            self._line, self._unplugged = SerialLine(), False
            self._host_restarts.forget()

    def _restart(self, mode: str) -> None:
        self._host_restarts.restart(mode)
        self._dropouts.restart()
        if self._tracker:
            self._tracker.restart(mode, max(self._tracker.signal.sent_ns, 0))
        if mode == "cold":
            self._last, self._firmware.clock_ns, self._firmware.current_leap_seconds = None, 0, None

    def _receive(self, timeout_s: float) -> None:
        self._commands.extend(self._splitter.feed(self._endpoint.receive(timeout_s)))
        if self._signal_link.has_reader and not self._endpoint.connected:
            self._splitter = FrameSplitter()  # half a command must not corrupt the next client's
        self._signal_link.has_reader = self._endpoint.connected

    def _answer_commands(self) -> None:
        while self._commands:
            command = self._commands.popleft()
            if not self._dropouts.is_deaf:
                self._send(b"".join(map(build_frame, self._firmware.answer(command))))

    def _idle(self) -> None:
        now = time.monotonic()
        if self._talks_when_idle and self._endpoint.connected and now >= self._idle_due:
            self._idle_due = now + self._firmware.options.period_ns / SECOND_NS
            epoch = epoch_without_signal(self._next_tag_ns(), self._last)
            if self._dropouts.is_silent:
                self._keep_time(epoch)
            else:
                self._emit(epoch)

    def _run_on(self, tracker: Tracker) -> None:
        """Send the epochs without a fix that follow the end of the signal, as a real receiver does."""
        signal, options, faults = tracker.signal, self._firmware.options, self._settings.faults
        if signal.paced or not self._endpoint.connected:
            return
        for elapsed_ns in tracker.epoch_times(signal.sent_ns, NEVER_NS, options, RUN_ON_S * options.rate_hz):
            epoch = epoch_without_signal(self._next_tag_ns(), self._last)
            is_lost = any(
                window and window.holds(np.array([elapsed_ns]))[0] for window in (faults.silent, faults.unplug)
            )
            if is_lost:
                self._keep_time(epoch)
            else:
                self._emit(epoch)

    def _next_tag_ns(self) -> int:
        if self._last is None:
            return 0
        options = self._firmware.options
        lead_ns = options.epoch_lead_ns if self._last.time_known[-1] else 0
        return ((int(self._last.tags_ns[-1]) + lead_ns) // options.period_ns + 1) * options.period_ns - lead_ns

    def _play(self, tracker: Tracker) -> None:
        signal, options = tracker.signal, self._firmware.options
        period_ns, released_ns = options.period_ns, signal.released_ns
        if not self._endpoint.connected:
            if signal.paced or signal.reader_timed_out or signal.ended:  # lost, as on a real port
                signal.sent_ns = max(signal.sent_ns, released_ns)
            return
        signal.last_read_at = time.monotonic()
        restart_due_ns = tracker.no_fix_from_ns + EPOCHS_TO_NOTICE_A_LOSS * period_ns
        elapsed_ns = tracker.epoch_times(signal.sent_ns, min(released_ns, restart_due_ns), options, _BLOCK_EPOCHS)
        if len(elapsed_ns):
            signal.sent_ns = self._play_block(tracker, elapsed_ns)
            self._idle_due = time.monotonic() + period_ns / SECOND_NS
        elif restart_due_ns <= released_ns:
            self._await_restart(tracker)
        else:
            signal.sent_ns = max(signal.sent_ns, released_ns)

    def _play_block(self, tracker: Tracker, elapsed_ns: Times) -> int:
        """Send the epochs up to the first event among them, and return the time reached."""
        if tracker.reset_if_due(int(elapsed_ns[0])):
            self._firmware.current_leap_seconds = None
        elapsed_ns = elapsed_ns[elapsed_ns < tracker.next_reset_ns]
        elapsed_ns, unplugged = _until_window_edge(elapsed_ns, self._settings.faults.unplug)
        elapsed_ns, silent = _until_window_edge(elapsed_ns, self._settings.faults.silent)
        if unplugged and not self._unplugged:
            self._unplug(tracker)
        self._unplugged = unplugged
        if unplugged or silent:
            self._keep_time(tracker.epochs(elapsed_ns[-1:], self._firmware.options))
            return int(elapsed_ns[-1])
        epochs = tracker.epochs(elapsed_ns, self._firmware.options)
        first = self._host_restarts.first_due(epochs.solution.valid)
        if self._awaits_restarts and not tracker.signal.paced and first is not None:
            tracker.no_fix_from_ns = int(elapsed_ns[first])
            elapsed_ns = elapsed_ns[: first + 1]
            epochs = tracker.epochs(elapsed_ns, self._firmware.options)
        self._emit(epochs)
        return int(elapsed_ns[-1])

    def _unplug(self, tracker: Tracker) -> None:
        tracker.signal.last_read_at = time.monotonic() + _DRAIN_S + MAX_HOST_WAIT_S
        self._endpoint.hang_up(_DRAIN_S)
        if not tracker.signal.paced:
            self._endpoint.wait_for_client(MAX_HOST_WAIT_S)
        tracker.signal.last_read_at = time.monotonic()

    def _await_restart(self, tracker: Tracker) -> None:
        """Hold the signal for the host's restart, which would otherwise come at a time that depends on its backlog."""
        deadline = time.monotonic() + MAX_HOST_WAIT_S
        self._dropouts.hold(tracker.signal.sent_ns)
        while tracker.no_fix_from_ns != NEVER_NS and time.monotonic() < deadline and not self._closing.is_set():
            tracker.signal.last_read_at = time.monotonic()
            self._receive(_STEP_S)
            self._answer_commands()
        tracker.no_fix_from_ns = NEVER_NS

    def _emit(self, epochs: ReportedEpochs) -> None:
        options, faults = self._firmware.options, self._settings.faults
        if options.messages != MESSAGE_CODES["none"]:
            if options.messages == MESSAGE_CODES["binary"]:
                bursts = binary_epochs(epochs, options)
            else:
                bursts = nmea_epochs(epochs, options, faults.geoid_mixup)
            bursts = [self._line.carry(burst, options) for burst in bursts]
            self._send(corrupt(bursts, epochs.tags_ns, faults.corrupt_bytes, self._seed))
        self._host_restarts.take(epochs.solution.valid)
        self._keep_time(epochs)

    def _keep_time(self, epochs: ReportedEpochs) -> None:
        self._last = epochs
        self._firmware.clock_ns = int(epochs.tags_ns[-1] - epochs.weeks_early[-1] * WEEK_NS)
        if epochs.time_known[-1]:
            believed_ns = gps_minus_utc_ns(epochs.tags_ns[-1]) - epochs.leap_error_ns[-1]
            self._firmware.current_leap_seconds = min(max(int(believed_ns // SECOND_NS), -128), 127)

    def _send(self, data: bytes) -> None:
        """Send all of the data, however slow the reader, unless the reader leaves."""
        rest = memoryview(data)
        while rest and not self._closing.is_set():
            if not self._endpoint.wait_for_client(3 * SETTLE_S):
                return
            if count := self._endpoint.send(rest, 0.1):
                rest = rest[count:]
                if self._tracker:
                    self._tracker.signal.last_read_at = time.monotonic()


def _until_window_edge(elapsed_ns: Times, window: FaultWindow | None) -> tuple[Times, bool]:
    """Return the first times that are all within the window or all outside it, and whether they are within."""
    if window is None:
        return elapsed_ns, False
    within = window.holds(elapsed_ns)
    if len(changes := np.flatnonzero(within != within[0])):
        elapsed_ns = elapsed_ns[: changes[0]]
    return elapsed_ns, bool(within[0])

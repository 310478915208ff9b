"""The state of a recording as of now, for any view to show, and the following of a folder that feeds it."""

from collections import Counter, deque
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from drivers.decoding.stream import StreamDecoder
from drivers.link.journal import RAW_FILE, Event, read_events
from drivers.simulator_interface import seconds_into
from estimation.availability import epoch_step_ns
from estimation.errors import position_errors
from hil.run_events import SIGNAL_STARTED
from tracks.arrays import Times
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import SYSTEMS, Fixes
from tracks.times import NO_TIME, SECOND_NS, format_time
from tracks.track import Track

_MAX_TAG_LEAD_S = 3600.0
_EVENTS_KEPT = 200
_BLOCK_BYTES = 1 << 18


@dataclass(frozen=True)
class Satellite:
    """One satellite as the receiver last listed it. Unknown is None."""

    system: str
    number: int
    elevation_deg: float | None
    azimuth_deg: float | None
    cn0_db_hz: float | None
    used: bool


@dataclass(frozen=True, eq=False)
class Epoch:
    """The receiver's latest epoch. Unknown is None, as is the position without a fix."""

    row: Fixes
    truth: Track | None

    @property
    def valid(self) -> bool:
        """Tell whether it has a 3D fix."""
        return bool(self.row.valid[0])

    @property
    def time_utc(self) -> str | None:
        """Return its time tag as text, if it has one."""
        return None if self.row.times_ns[0] == NO_TIME else format_time(int(self.row.times_ns[0]))

    @cached_property
    def numbers(self) -> dict[str, float | None]:
        """Return its figures by name.

        They are lat_deg, lon_deg, height_ellipsoid_m, speed_horizontal_m_s, course_deg, satellites, pdop, hdop and
        vdop.
        """
        geodetic = itrf_to_geodetic(self.row.position_itrf_m)
        columns = dict(zip(("lat_deg", "lon_deg", "height_ellipsoid_m"), geodetic, strict=True))
        columns |= {name: getattr(self.row, name) for name in ("speed_horizontal_m_s", "course_deg")}
        columns |= {name: getattr(self.row, name) for name in ("satellites", "pdop", "hdop", "vdop")}
        return {
            name: _known(column[0]) if column is not None and (self.valid or name == "satellites") else None
            for name, column in columns.items()
        }

    @cached_property
    def error_m(self) -> dict[str, float] | None:
        """Return receiver minus truth by axis: RSW in orbit, else east, north and up.

        It is None where the truth has no state.
        """
        errors = position_errors(self.row, self.truth) if self.truth else None
        return dict(zip(errors.axes, errors.local_m[0].tolist(), strict=True)) if errors else None


class LiveState:
    """What a view shows of a recording. It is fed bytes and events in their order, and its memory does not grow."""

    def __init__(self, truth: Track | None = None, name: str = "") -> None:
        self.truth = truth
        self.name = name
        """The label of the receiver in a view, which needs one only if it shows several."""
        self.size = self.used = self.rejected = 0
        self.losses = 0
        """How often an epoch without a fix has followed one with."""
        self.epochs_since_fix = 0
        self._epochs_before_signal = self._messages_before_signal = 0
        self.epochs_with_signal = 0
        """Those with a fix, or with a satellite that is heard."""
        self.reached_s = 0.0
        """How far into the truth the epochs have come by their own tags, with or without a fix."""
        self.epoch: Epoch | None = None
        self.sky: list[Satellite] = []
        self.last_fix_ns: int | None = None
        self.ttff_s: float | None = None
        """From the truth's start; without one, over the epochs that had no fix."""
        self.virtual = False
        self.simulator: str | None = None
        self.elapsed_s: float | None = None
        """As the simulator last reported it."""
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self.event_counts: Counter[str] = Counter()
        self.fault: str | None = None
        """Why decoding has stopped, if it has."""
        self._decoder = StreamDecoder()
        self._seeking_first_fix = True
        self._epochs_without_fix = 0
        self._step_ns: int | None = None

    @property
    def messages(self) -> int:
        """Return the count of valid messages so far."""
        return self._decoder.messages

    @property
    def is_heard(self) -> bool:
        """Tell whether the receiver has sent an epoch; in a run, since the signal started."""
        return self.used + self.rejected > self._epochs_before_signal and self.messages > self._messages_before_signal

    def other_protocol(self, from_byte: int = 0) -> tuple[str, str] | None:
        """Return the words and the remedy for a protocol in the latest bytes that is recognised and not read."""
        return self._decoder.other_protocol(self.size - from_byte)

    def feed(self, data: bytes, last: bool = False) -> None:
        """Decode the next bytes. With `last`, the epoch that the decoder still holds is taken too."""
        self.size += len(data)
        if self.fault:
            return
        try:
            self._take(self._decoder.feed(data))
            if last:
                self._take(self._decoder.finish())
        except Exception as error:  # a view's trouble must never end a recording
            self.fault = f"{type(error).__name__}: {error}"

    def note(self, event: Event) -> None:
        """Take in the next event. The start of the signal begins the search for a first fix anew."""
        self.event_counts[event.kind] += 1
        self.events.append(event)
        if event.kind == SIGNAL_STARTED:
            self.ttff_s, self.last_fix_ns, self._seeking_first_fix, self._epochs_without_fix = None, None, True, 0
            self.reached_s, self._messages_before_signal = 0.0, self.messages
            # The decoder gives an epoch only once the next has begun, so it may still hold one.
            self._epochs_before_signal = self.used + self.rejected + (1 if self.messages else 0)
        if "state" in event.details:
            self.simulator, self.elapsed_s = event.details["state"], event.details.get("elapsed_s")

    def _take(self, fixes: Fixes) -> None:
        self.virtual = self.virtual or fixes.source == "virtual"
        if not len(fixes):
            return
        valid_rows = np.flatnonzero(fixes.valid)
        self.used, self.rejected = self.used + len(valid_rows), self.rejected + len(fixes) - len(valid_rows)
        had_fix = np.r_[bool(self.epoch and self.epoch.valid), fixes.valid[:-1]]
        self.losses += int((had_fix & ~fixes.valid).sum())
        if self._seeking_first_fix:
            self._seek_first_fix(fixes, int(valid_rows[0]) if len(valid_rows) else None)
        self.epochs_since_fix += len(fixes)
        if len(valid_rows):
            self.last_fix_ns = int(fixes.times_ns[valid_rows[-1]])
            self.epochs_since_fix = len(fixes) - 1 - int(valid_rows[-1])
        heard_rows = valid_rows if fixes.sky is None else np.r_[valid_rows, fixes.sky.epoch[fixes.sky.cn0_db_hz > 0]]
        self.epochs_with_signal += len(np.unique(heard_rows))
        if self.truth:
            self._follow_tags(fixes.times_ns[fixes.times_ns != NO_TIME], self.truth)
        self.epoch = Epoch(fixes.select(slice(-1, None)), self.truth)
        self.sky = _latest_sky(fixes) or self.sky

    def _follow_tags(self, times_ns: Times, truth: Track) -> None:
        """Advance `reached_s`.

        A tag past the end counts only after one within the truth, since a log of another day has reached nothing.
        """
        elapsed_s, length_s = seconds_into(truth, times_ns), (truth.end_ns - truth.start_ns) / SECOND_NS
        self.reached_s = float(elapsed_s[elapsed_s <= length_s].max(initial=self.reached_s))
        if self.reached_s and np.any((elapsed_s > length_s) & (elapsed_s < length_s + _MAX_TAG_LEAD_S)):
            self.reached_s = length_s

    def _seek_first_fix(self, fixes: Fixes, row: int | None) -> None:
        self._step_ns = self._step_ns or epoch_step_ns(fixes) or self._step_from_last_epoch_ns(fixes)
        self._epochs_without_fix += len(fixes) if row is None else row
        if row is None:
            return
        self._seeking_first_fix = False
        if self.truth and self.truth.covers(fixes.times_ns[row])[0]:
            self.ttff_s = (int(fixes.times_ns[row]) - self.truth.start_ns) / SECOND_NS
        elif self._epochs_without_fix and self._step_ns:
            self.ttff_s = self._epochs_without_fix * self._step_ns / SECOND_NS

    def _step_from_last_epoch_ns(self, fixes: Fixes) -> int | None:
        step_ns = int(fixes.times_ns[0]) - int(self.epoch.row.times_ns[0]) if self.epoch else 0
        return step_ns if 0 < step_ns <= 60 * SECOND_NS else None


class Follower:
    """Feeds a `LiveState` from a folder that this or any other process is recording to."""

    def __init__(self, folder: Path, state: LiveState) -> None:
        self.folder, self.state = folder, state
        self.behind = False
        """Whether the last `poll` left bytes for the next."""
        self._events_position = 0
        self._waiting: deque[Event] = deque()

    def poll(self) -> list[Event]:
        """Take in a block of what is new, and return the events passed on the way."""
        events, self._events_position = read_events(self.folder, self._events_position)
        self._waiting.extend(events)
        data = self._read()
        self.behind = len(data) == _BLOCK_BYTES
        passed = []
        while self._waiting and (ahead := max(self._waiting[0].offset - self.state.size, 0)) <= len(data):
            if ahead:
                self.state.feed(data[:ahead])
                data = data[ahead:]
            passed.append(self._waiting.popleft())
            self.state.note(passed[-1])
        if data:
            self.state.feed(data)
        return passed

    def finish(self) -> list[Event]:
        """Take in all the rest of a recording that has ended."""
        passed = self.poll()
        while self.behind:
            passed += self.poll()
        self.state.feed(b"", last=True)
        return passed

    def _read(self) -> bytes:
        try:
            with (self.folder / RAW_FILE).open("rb") as raw:
                raw.seek(self.state.size)
                return raw.read(_BLOCK_BYTES)
        except FileNotFoundError:  # not begun yet
            return b""


def _latest_sky(fixes: Fixes) -> list[Satellite]:
    sky = fixes.sky
    if sky is None or not len(sky):
        return []
    return [
        Satellite(
            SYSTEMS[sky.system[row]],
            int(sky.number[row]),
            _known(sky.elevation_deg[row]),
            _known(sky.azimuth_deg[row]),
            _known(sky.cn0_db_hz[row]),
            bool(sky.used[row]),
        )
        for row in np.flatnonzero(sky.epoch == sky.epoch.max())
    ]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)

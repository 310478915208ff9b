"""The one decoder, for live reads and logs alike: the same bytes give the same fixes however they are cut."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.decoding.dates import Calendar
from drivers.decoding.decoder_notes import OffsetNamer, damage_note, stream_notes
from drivers.decoding.epochs import EpochGrouper
from drivers.decoding.message_reader import MeasurementSink, MessageReader
from drivers.decoding.solutions import UndatedFixes, combine_messages
from drivers.decoding.time_conflicts import TimeConflicts
from drivers.messages import Field, PlacedCounts
from drivers.other_protocols import MAX_FRAME_BYTES, bytes_by_protocol, unread_advice
from tracks.arrays import Floats
from tracks.fixes import Fixes, Resolution, Sky
from tracks.problems import BadInput
from tracks.times import DAY_NS, day_of_date, ends_in_leap_second, format_time, from_day

NO_FIXES = Fixes(np.empty(0, np.int64), np.empty(0, bool), np.empty((0, 3)))
MAX_LIVE_WAITING_EPOCHS = 100
BLOCK_BYTES = 1 << 20
"""Longer input is decoded in pieces of this size, which bounds the working memory."""
_SCRATCH_BYTES = 30 << 20
_LATEST_BYTES = 2 * MAX_FRAME_BYTES


def finest_resolution(first: Resolution, second: Resolution) -> Resolution:
    """Return the finer of each step. Some receivers omit trailing zeros, so the finest digit seen is the true one."""
    if first == second:
        return first
    pairs = zip(astuple(first), astuple(second), strict=True)
    return Resolution(*(min(filter(None, pair), default=None) for pair in pairs))


class _GrowingColumns:
    """Columns that grow in place. One that some parts lack is NaN, or false, in their rows."""

    def __init__(self) -> None:
        self.rows = 0
        self._bytes: dict[str, bytearray] = {}
        self._empty: dict[str, NDArray[Any]] = {}

    def add(self, part: Fixes | Sky) -> None:
        columns = {name: values for name, values in vars(part).items() if isinstance(values, np.ndarray)}
        for name in columns.keys() - self._bytes.keys():
            self._bytes[name], self._empty[name] = bytearray(), columns[name][:0].copy()
            self._pad(name, self.rows)
        for name, stored in self._bytes.items():
            if name in columns:
                stored += np.ascontiguousarray(columns[name], self._empty[name].dtype).data
            else:
                self._pad(name, len(part))
        self.rows += len(part)

    def columns(self) -> dict[str, Any]:
        return {
            name: np.frombuffer(self._bytes[name], empty.dtype).reshape(-1, *empty.shape[1:])
            for name, empty in self._empty.items()
        }

    def _pad(self, name: str, rows: int) -> None:
        if rows:
            empty = self._empty[name]
            unknown = False if empty.dtype == bool else np.nan
            self._bytes[name] += np.full((rows, *empty.shape[1:]), unknown, empty.dtype).data


class FixesCollector:
    """Joins the parts that a decoder gives. Counts, notes and source come from the last, which has the totals."""

    def __init__(self) -> None:
        self._epochs, self._sky = _GrowingColumns(), _GrowingColumns()
        self._last = NO_FIXES

    def add(self, part: Fixes) -> None:
        """Append the epochs and the sky of one part."""
        self._last = part
        if part.sky is not None and len(part.sky):
            self._sky.add(replace(part.sky, epoch=part.sky.epoch + self._epochs.rows))
        if len(part):
            self._epochs.add(part)

    def fixes(self) -> Fixes:
        """Return all the parts as one, and empty the collector."""
        epochs, sky = self._epochs, self._sky
        self._epochs, self._sky = _GrowingColumns(), _GrowingColumns()
        return replace(self._last, sky=Sky(**sky.columns()) if sky.rows else None, **epochs.columns())


class StreamDecoder:
    """Decodes NMEA and the binary protocols, mixed or not, into `Fixes`.

    `date` (YYYY-MM-DD) is that of the first fix, for a receiver that prints none. `ignore_checksum` accepts sentences
    that have none. A fix without a date waits up to `max_waiting_epochs` for one. `on_measurements` is called with the
    raw measurements as they come. `assume_3d` takes a fix with four satellites as 3D whatever GSA says. Without
    `with_sky`, the fixes lack `sky`, their largest part, and are otherwise the same.
    """

    def __init__(
        self,
        date: str | None = None,
        ignore_checksum: bool = False,
        on_measurements: MeasurementSink | None = None,
        max_waiting_epochs: float = MAX_LIVE_WAITING_EPOCHS,
        assume_3d: bool = False,
        with_sky: bool = True,
    ) -> None:
        self._assume_3d, self._with_sky = assume_3d, with_sky
        self._reader = MessageReader(ignore_checksum, on_measurements)
        self._grouper = EpochGrouper(self._reader.kinds, self._reader.skipped)
        self._calendar = Calendar(None if date is None else int(day_of_date(date)), max_waiting_epochs)
        self._undated: deque[UndatedFixes] = deque()
        self._days = np.empty(0)
        self._latest = b""
        self._counts = PlacedCounts()
        self._conflicts = TimeConflicts(self._reader.kinds, self._counts)
        self._resolution = Resolution()
        self._fixes_by_message: Counter[str] = Counter()

    @property
    def messages(self) -> int:
        """The number of valid sentences and frames so far."""
        return self._reader.count

    @property
    def undated(self) -> int:
        """The count of fixes so far that are not valid only because they have no date."""
        return self._counts["undated"]

    def other_protocol(self, last_bytes: int = _LATEST_BYTES) -> tuple[str, str] | None:
        """Return the words and the remedy for a protocol in the latest bytes that is recognised and not read."""
        names = list(bytes_by_protocol(self._latest[max(len(self._latest) - last_bytes, 0) :]))
        return unread_advice(names) if names else None

    def notes(self, namer: OffsetNamer | None = None) -> tuple[str, ...]:
        """Return the notes on the stream so far. With a `namer`, they name the first places."""
        return stream_notes(self._reader.skipped, self._counts, namer)

    def why_undated(self, namer: OffsetNamer | None = None) -> tuple[str, str]:
        """Return the cause and the remedy for fixes that have no date."""
        cause = "the log has fixes but no date: no RMC or ZDA gives one while there is a fix"
        remedy = "Add --date YYYY-MM-DD, the UTC date of the first fix."
        if self._counts["dates_at_fixes"]:
            return f"{cause}. Those that come with its fixes are for other times", remedy
        if self._counts["dates"]:
            cause = f"{cause}. They come only while there is none"
        if damage := damage_note(self._reader.skipped, namer):
            cause = f"{cause}. They may be among the damage. {damage}"
        return cause, (
            f"{remedy} If the receiver is set to send RMC, the link may be too slow for all its sentences, "
            "and lose the last of each epoch: raise the baud rate, or send fewer."
        )

    def _options_used(self) -> tuple[str, ...]:
        effects = {
            "date": self._calendar.used_first_day,
            "ignore_checksum": self._reader.unchecked,
            "assume_3d": self._counts["assumed_3d"],
        }
        return tuple(name for name, effect in effects.items() if effect)

    def feed(self, data: bytes) -> Fixes:
        """Return the epochs that these bytes complete, with the counts, notes and resolution of the stream so far."""
        self._latest = (self._latest + data[-_LATEST_BYTES:])[-_LATEST_BYTES:]
        parts = []
        for start in range(0, len(data), BLOCK_BYTES):
            self._decode(data[start : start + BLOCK_BYTES], final=False)
            parts += self._release()
        return self._joined(parts)

    def finish(self) -> Fixes:
        """Return the last epochs, at the end of the stream."""
        self._decode(b"", final=True)
        self._days = np.append(self._days, self._calendar.finish())
        return self._joined(self._release())

    def _decode(self, data: bytes, final: bool) -> None:
        messages, observations = self._reader.read(data, final)
        if not (final or messages.size or len(observations.offset)):
            return
        if epochs := self._grouper.add(messages, observations, final):
            undated = combine_messages(epochs, self._reader.kinds, self._counts, self._assume_3d, self._with_sky)
            self._conflicts.add(epochs, undated.time_of_day_ns, undated.day, undated.fixed)
            dated = epochs.epoch[~np.isnan(epochs.messages[Field.DAY])]
            self._counts.update(dates=len(dated), dates_at_fixes=int(np.count_nonzero(undated.fixed.take(dated))))
            self._undated.append(undated)
            days = self._calendar.add(undated.day, undated.time_of_day_ns, undated.fixed)
            self._days = np.append(self._days, days)

    def _release(self) -> list[Fixes]:
        parts = []
        while self._undated and (count := len(self._undated[0].day)) <= len(self._days):
            parts.append(self._dated(self._undated.popleft(), self._days[:count]))
            self._days = self._days[count:]
        return parts

    def _dated(self, undated: UndatedFixes, days: Floats) -> Fixes:
        """Complete the fixes in place with their times. One with no date is not valid."""
        fixes, dated = undated.fixes, ~np.isnan(days)
        day, of_day_ns = days[dated].astype(np.int64), undated.time_of_day_ns[dated].astype(np.int64)
        fixes.times_ns[dated] = from_day(day, of_day_ns, "utc")
        if (in_leap_second := of_day_ns >= DAY_NS).any():
            self._counts["false_leap_second"] += int(np.count_nonzero(~ends_in_leap_second(day[in_leap_second])))
        self._counts["undated"] += int(np.count_nonzero(fixes.valid & ~dated))
        self._resolution = finest_resolution(self._resolution, fixes.resolution)
        fixes.valid[~dated] = False
        self._count_messages(undated)
        return fixes

    def _count_messages(self, undated: UndatedFixes) -> None:
        """Count which messages gave the valid fixes their positions, and how many times were truncated."""
        kinds, valid = self._reader.kinds, undated.fixes.valid
        for name, count in zip(kinds.names, np.bincount(undated.position_kind[valid]).tolist(), strict=False):
            self._fixes_by_message[name] += count
        self._counts["truncated"] += int(np.count_nonzero(kinds.truncates_time.take(undated.time_kind) & valid))

    def _joined(self, parts: list[Fixes]) -> Fixes:
        if len(parts) > 1:
            collector = FixesCollector()
            for part in parts:
                collector.add(part)
            parts = [collector.fixes()]
        skipped = {cause: count for cause, count in sorted(self._reader.skipped.items()) if count}
        self._counts["unchecked"] = self._reader.unchecked
        by_message = self._fixes_by_message
        commonest_first = sorted(by_message, key=lambda name: (-by_message[name], name))
        return replace(
            parts[0] if parts else NO_FIXES,
            resolution=self._resolution,
            skipped=skipped,
            source="virtual" if self._reader.virtual else "file",
            notes=self.notes(),
            options_used=self._options_used(),
            position_messages=tuple(name for name in commonest_first if name and by_message[name]),
            time_truncated=2 * self._counts["truncated"] > by_message.total(),
        )


def decode_blocks(
    blocks: Iterable[bytes],
    *,
    name: str = "",
    date: str | None = None,
    ignore_checksum: bool = False,
    on_measurements: MeasurementSink | None = None,
    assume_3d: bool = False,
    with_sky: bool = True,
    namer: OffsetNamer | None = None,
) -> Fixes:
    """Decode a whole log, with the options of `StreamDecoder`. Raise `BadInput` if it has fixes but no date.

    `namer` words the places of what the notes count.
    """
    # Once glibc has freed one large array, it keeps that much scratch memory between blocks: a sixth less time.
    # The second array then lies in that memory, and NumPy asks for huge pages there.
    for _ in range(2):
        np.empty(_SCRATCH_BYTES, np.uint8)
    decoder = StreamDecoder(date, ignore_checksum, on_measurements, math.inf, assume_3d, with_sky)
    collector = FixesCollector()
    for block in blocks:
        collector.add(decoder.feed(block))
    collector.add(decoder.finish())
    if decoder.undated:
        raise BadInput(*decoder.why_undated(namer), file=name)
    fixes = replace(collector.fixes(), name=name, notes=decoder.notes(namer))
    if date and fixes.valid.any() and (own := format_time(int(fixes.times_ns[fixes.valid.argmax()]))[:10]) != date:
        return fixes.noting(f"The log dates its first fix {own}, so --date {date} is not applied to it.")
    return fixes

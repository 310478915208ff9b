"""The one decoder, for live reads and logs alike: the same bytes give the same fixes however they are cut."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from drivers.decoding.collecting import NO_FIXES, FixesCollector, finest
from drivers.decoding.dates import Calendar
from drivers.decoding.epochs import EpochGrouper
from drivers.decoding.reader import MeasurementSink, MessageReader
from drivers.decoding.remarks import notes
from drivers.decoding.solutions import Solutions, solve
from tracks.arrays import Floats
from tracks.fixes import Fixes, Resolution
from tracks.problems import BadInput
from tracks.times import DAY_NS, NO_TIME, day_of_date, ends_in_leap_second, format_time, from_day

LIVE_PATIENCE_EPOCHS = 100
BLOCK_BYTES = 1 << 20
"""Longer input is decoded in pieces of this size, which bounds the working memory."""
_SCRATCH_BYTES = 30 << 20


class StreamDecoder:
    """NMEA and SkyTraq binary, mixed or not, into `Fixes`.

    `date` (YYYY-MM-DD) is that of the first fix, for a receiver that prints none. `ignore_checksum` accepts sentences
    that have none. A fix without a date waits up to `patience` epochs for one. `on_measurements` is called with the
    raw measurements as they come.
    """

    def __init__(
        self,
        date: str | None = None,
        ignore_checksum: bool = False,
        on_measurements: MeasurementSink | None = None,
        patience: float = LIVE_PATIENCE_EPOCHS,
    ) -> None:
        self._reader = MessageReader(ignore_checksum, on_measurements)
        self._grouper = EpochGrouper(self._reader.skipped)
        self._calendar = Calendar(None if date is None else int(day_of_date(date)), patience)
        self._undated: deque[Solutions] = deque()
        self._days = np.empty(0)
        self._remarks: Counter[str] = Counter()
        self._resolution = Resolution()

    @property
    def messages(self) -> int:
        """The count of sound sentences and frames so far."""
        return self._reader.count

    @property
    def undated(self) -> int:
        """The count of fixes so far that are not valid only because they have no date."""
        return self._remarks["undated"]

    def feed(self, data: bytes) -> Fixes:
        """The epochs that these bytes complete. Its counts, notes and resolution are of the whole stream so far."""
        parts = []
        for start in range(0, len(data), BLOCK_BYTES):
            self._decode(data[start : start + BLOCK_BYTES], final=False)
            parts += self._release()
        return self._joined(parts)

    def finish(self) -> Fixes:
        """The last epochs, at the end of the stream."""
        self._decode(b"", final=True)
        self._days = np.append(self._days, self._calendar.finish())
        return self._joined(self._release())

    def _decode(self, data: bytes, final: bool) -> None:
        messages, sightings = self._reader.read(data, final)
        if (final or messages.size or len(sightings.offset)) and (
            epochs := self._grouper.add(messages, sightings, final)
        ):
            solutions = solve(epochs, self._remarks)
            self._undated.append(solutions)
            settled = self._calendar.add(solutions.day, solutions.time_of_day_ns, solutions.fixed)
            self._days = np.append(self._days, settled)

    def _release(self) -> list[Fixes]:
        parts = []
        while self._undated and (count := len(self._undated[0].day)) <= len(self._days):
            parts.append(self._dated(self._undated.popleft(), self._days[:count]))
            self._days = self._days[count:]
        return parts

    def _dated(self, solutions: Solutions, days: Floats) -> Fixes:
        dated = ~np.isnan(days)
        day, of_day_ns = days[dated].astype(np.int64), solutions.time_of_day_ns[dated].astype(np.int64)
        times_ns = np.full(len(days), NO_TIME)
        times_ns[dated] = from_day(day, of_day_ns, "utc")
        if (leaping := of_day_ns >= DAY_NS).any():
            self._remarks["false_leap_second"] += int(np.count_nonzero(~ends_in_leap_second(day[leaping])))
        self._remarks["undated"] += int(np.count_nonzero(solutions.valid & ~dated))
        self._resolution = finest(self._resolution, solutions.resolution)
        return Fixes(times_ns, solutions.valid & dated, **solutions.columns)

    def _joined(self, parts: list[Fixes]) -> Fixes:
        if len(parts) > 1:
            collector = FixesCollector()
            for part in parts:
                collector.add(part)
            parts = [collector.fixes()]
        skipped = {cause: count for cause, count in sorted(self._reader.skipped.items()) if count}
        self._remarks["unchecked"] = self._reader.unchecked
        return replace(
            parts[0] if parts else NO_FIXES,
            resolution=self._resolution,
            skipped=skipped,
            source="virtual" if self._reader.virtual else "file",
            notes=notes(skipped, self._remarks),
        )


def decode_blocks(
    blocks: Iterable[bytes],
    *,
    name: str = "",
    date: str | None = None,
    ignore_checksum: bool = False,
    on_measurements: MeasurementSink | None = None,
) -> Fixes:
    """A whole log. One that has fixes and no date is refused."""
    # Once glibc has freed one large array, it keeps that much scratch memory between blocks: a sixth less time.
    np.empty(_SCRATCH_BYTES, np.uint8)
    decoder = StreamDecoder(date, ignore_checksum, on_measurements, patience=math.inf)
    collector = FixesCollector()
    for block in blocks:
        collector.add(decoder.feed(block))
    collector.add(decoder.finish())
    if decoder.undated:
        raise BadInput(
            "the log has fixes but no date: no RMC or ZDA gives one while there is a fix",
            "Add --date YYYY-MM-DD, the UTC date of the first fix.",
            file=name,
        )
    fixes = replace(collector.fixes(), name=name)
    if date and fixes.valid.any() and (own := format_time(int(fixes.times_ns[fixes.valid.argmax()]))[:10]) != date:
        return fixes.noting(f"The log dates its first fix {own}, so --date {date} is not applied to it.")
    return fixes

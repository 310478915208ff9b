"""The first stage: a stream of bytes into messages. Binary frames are found first, since they may hold any byte."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from drivers.binary_protocol import SelectedFrames, select_frames
from drivers.messages import (
    Field,
    KindTable,
    Measurements,
    PlacedCounts,
    SatelliteObservations,
    blank_messages,
    join_messages,
    join_observations,
)
from drivers.nmea.framing import CONTEXT_BYTES, TextBlock, find_sentences
from drivers.nmea.layouts import NMEA_KINDS
from drivers.nmea.printed_widths import NO_WIDTHS, PrintedWidths
from drivers.nmea.sentences import read_sentences
from drivers.nmea.width_check import WidthCheck
from drivers.other_protocols import UNREAD_FRAMINGS
from drivers.protocols import PROTOCOLS
from tracks.arrays import Floats

VIRTUAL_MARK = b"gnss-hil virtual"

MeasurementSink = Callable[[Measurements], object]


class MessageReader:
    """Reads NMEA and every binary protocol of one stream into one message table, whose kinds `kinds` describes.

    `accept_unchecked` accepts sentences with no checksum. Raw measurements are read only for `on_measurements`.
    """

    def __init__(self, accept_unchecked: bool = False, on_measurements: MeasurementSink | None = None) -> None:
        self.count = 0
        """The number of valid sentences and frames so far."""
        self.unchecked = 0
        self.unread_frames = 0
        """The number of valid frames so far of the protocols that are only passed over."""
        self.skipped = PlacedCounts()
        self.virtual = False
        self._accept_unchecked = accept_unchecked
        self._on_measurements = on_measurements
        self._protocols = [protocol(self.skipped) for protocol in PROTOCOLS.values()]
        # The kinds are numbered through: NMEA's, then those of each protocol.
        kinds = list(NMEA_KINDS)
        self._first_kinds = []
        for protocol in self._protocols:
            self._first_kinds.append(len(kinds))
            kinds += protocol.kinds
        self.kinds = KindTable(kinds)
        self._context = b"\n" * CONTEXT_BYTES
        self._tail = b""
        self._tail_offset = 0
        self._width_check = WidthCheck()
        self._unjudged = blank_messages(0)

    def read(self, data: bytes, final: bool = False) -> tuple[Floats, SatelliteObservations]:
        """Return the messages that these bytes complete, and the satellites that they list."""
        data, origin = self._tail + data, self._tail_offset
        frames = self._select_frames(data, final)
        ending = b"\n\n" if final else b""  # these close a last sentence, even one that stops at its *
        text = TextBlock(self._context, _without_frames(data, frames), ending)
        found = find_sentences(text, CONTEXT_BYTES, origin - CONTEXT_BYTES, self.skipped, self._accept_unchecked)
        consumed = found.pending_from - CONTEXT_BYTES
        self._context = text.data[consumed : found.pending_from]
        self._tail, self._tail_offset = data[consumed:], origin + consumed
        self.skipped.add("bad_frame", np.array([origin + offset for offset in frames.damaged if offset < consumed]))

        parts = self._read_frames(frames, origin) if frames.runs else []
        widths = NO_WIDTHS
        if len(found.start):
            self.count += len(found.start)
            self.unchecked += len(found.start) - int(found.checked.sum())
            sentences = read_sentences(text, found, origin - CONTEXT_BYTES, self.skipped)
            self.virtual |= any(VIRTUAL_MARK in each for each in sentences.texts)
            parts.append((sentences.messages, sentences.observations))
            widths = sentences.widths
        messages = self._judged([part[0] for part in parts], widths, final)
        return messages, join_observations([part[1] for part in parts])

    def _select_frames(self, data: bytes, final: bool) -> SelectedFrames:
        """Choose among the frames of every protocol. Those that are not read come last, and are never damage."""
        candidates = [protocol.find_frames(data) for protocol in self._protocols]
        for framing in UNREAD_FRAMINGS:
            frames = framing.find_frames(data)
            candidates.append([each for each in frames if each.payload or (each.end > len(data) and not final)])
        return select_frames(candidates, len(data), final)

    def _judged(self, tables: list[Floats], widths: PrintedWidths, final: bool) -> Floats:
        """Return the messages up to a sentence whose widths cannot be judged yet, without the damaged ones."""
        tables = [table for table in (self._unjudged, *tables) if table.size]
        if not tables:
            return self._unjudged
        messages = tables[0] if len(tables) == 1 else join_messages(tables)
        damaged, open_offset = self._width_check.add(widths, np.inf if final else self._tail_offset)
        judged = messages[Field.OFFSET].searchsorted(open_offset)
        messages, self._unjudged = messages[:, :judged], messages[:, judged:].copy()
        self.skipped.add("bad_field", damaged)
        return np.delete(messages, messages[Field.OFFSET].searchsorted(damaged), axis=1) if len(damaged) else messages

    def _read_frames(self, frames: SelectedFrames, origin: int) -> list[tuple[Floats, SatelliteObservations]]:
        """Hand the raw measurements on in the order of the stream, and return the messages of each protocol."""
        by_protocol: dict[int, dict[int, bytes]] = defaultdict(dict)
        for index, run in frames.runs:
            if index >= len(self._protocols):
                self.unread_frames += len(run)
                continue
            self.count += len(run)
            payloads = {origin + start: payload for start, _, payload in run if payload is not None}
            by_protocol[index] |= payloads
            if self._on_measurements:
                measurements = self._protocols[index].read_measurements(list(payloads.values()))
                if measurements is not None:
                    self._on_measurements(measurements)
        parts = []
        for index, payloads in by_protocol.items():
            messages, observations = self._protocols[index].read_messages(payloads)
            if messages.size or len(observations.offset):
                messages[Field.KIND] += self._first_kinds[index]
                messages[Field.TALKER] = 0
                parts.append((messages, observations))
        return parts


def _without_frames(data: bytes, frames: SelectedFrames) -> bytes:
    """Return the bytes before any unfinished frame, with a blank line of the same length in place of each frame."""
    if not frames.runs:
        return data[: frames.pending_from]
    text = bytearray(data[: frames.pending_from])
    for _, run in frames.runs:
        for start, end, _ in run:
            text[start:end] = b"\n".ljust(end - start - 1) + b"\n"
    return bytes(text)

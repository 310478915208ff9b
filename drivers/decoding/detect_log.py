"""Tells a receiver's log from other files, and raw bytes from hexadecimal text, by content."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from drivers.binary_protocol import BinaryProtocol
from drivers.decoding.hex_text import HexLayout, hex_markers, possible_layouts
from drivers.decoding.message_reader import MessageReader
from drivers.other_protocols import bytes_by_protocol, unread_advice
from drivers.protocols import PROTOCOLS
from tracks.formats.input_file import InputFile

_SAMPLE_BYTES = 1 << 16
_SENTENCE_START = re.compile(rb"\$(?:[A-Z]{2}(?:GGA|RMC|GNS|GLL|GSA|GSV|VTG|ZDA),|PSTI,|PUBX,0)")
_RESAVED_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:GGA|RMC|GNS)[;\t]")
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])
_ARCHIVE_STARTS = (b"PK", b"\xd0\xcf\x11\xe0")
_MAX_TEXT_SHARE_OF_NOISE = 0.97
"""A tenth of random bytes are control codes, and text has next to none."""
_QUICK_SAMPLE_BYTES = 4096
_MIN_SHARE_OF_TEXT_PROTOCOL = 0.25
"""With less, a table may only be quoting the messages that it was made from."""


def is_log(file: InputFile) -> bool:
    """Return whether a file starts with messages, damaged ones, or noise that they may follow. A workbook is no log."""
    head = file.head
    if head.startswith(_ARCHIVE_STARTS):
        return False
    if is_binary(file) or _holds_sentences(head) or text_export_notes(file):
        return True
    if is_hex_text(file) or _count_messages(head[:_QUICK_SAMPLE_BYTES], unread_too=True):
        return True
    sample = head[:_SAMPLE_BYTES]
    return sum(bytes_by_protocol(sample, binary=False).values()) > _MIN_SHARE_OF_TEXT_PROTOCOL * len(sample)


def unread_protocols(files: Iterable[InputFile]) -> list[str]:
    """Return the protocols that are recognised and not read in the first block of each of these logs."""
    return list(dict.fromkeys(name for file in files for name in bytes_by_protocol(_first_bytes(file))))


def is_binary(file: InputFile) -> bool:
    """Return whether a file starts with binary or noise, and not with text."""
    return len(file.head.translate(None, _CONTROL)) < _MAX_TEXT_SHARE_OF_NOISE * len(file.head)


def is_hex_text(file: InputFile) -> bool:
    """Return whether a log was saved as hexadecimal text."""
    return _hex_layout(file) is not None


def why_unreadable(file: InputFile) -> tuple[str, str] | None:
    """Return the cause and the remedy, if a file that gave no epoch has no valid message at its start either."""
    if notes := text_export_notes(file):
        return "it gives no epoch", " ".join(notes)
    if (protocols := unread_protocols([file])) and not _count_messages(_first_bytes(file)):
        held, remedy = unread_advice(protocols)
        return f"it holds {held}", remedy
    if _RESAVED_SENTENCE.search(file.head) and not _holds_sentences(file.head):
        cause = "the commas of its sentences have become semicolons or tabs, as when a spreadsheet saves a log"
        return cause, "Give the original log."
    if _hex_layout(file) or _count_messages(file.head):
        return None
    if _holds_sentences(file.head):
        return "none of its sentences has a good checksum", "If they were saved without, add --ignore-checksum."
    cause = f"this is no table, and holds neither NMEA nor {' or '.join(PROTOCOLS)} binary"
    return cause, "If it is a receiver's log, check the baud rate. Of archives, gzip and zip are read."


def text_export_notes(file: InputFile) -> list[str]:
    """Return a note for each unreadable text form of binary messages that the start of the file holds."""
    exports = (export for protocol in PROTOCOLS.values() for export in protocol.text_exports)
    return [export.note for export in exports if export.pattern.search(file.head, 0, _SAMPLE_BYTES)]


def log_blocks(file: InputFile) -> Iterator[bytes]:
    """Return the bytes that the receiver sent, in blocks, converted from hexadecimal text where need be."""
    layout = _hex_layout(file)
    return layout.bytes_of(file.blocks()) if layout else file.blocks()


def _first_bytes(file: InputFile) -> bytes:
    layout = _hex_layout(file)
    return b"".join(layout.bytes_of([file.head])) if layout else file.head


def _holds_sentences(head: bytes) -> bool:
    """Look for a sentence outside comments, in which a table may quote those that it was made from."""
    for match in _SENTENCE_START.finditer(head):
        before = head[max(match.start() - 256, 0) : match.end()]
        if not before.splitlines()[-1].startswith(b"#"):
            return True
    return False


def _hex_layout(file: InputFile) -> HexLayout | None:
    return _best_layout(file.head[:_SAMPLE_BYTES], tuple(PROTOCOLS.values()))


@lru_cache(maxsize=1)
def _best_layout(sample: bytes, protocols: tuple[type[BinaryProtocol], ...]) -> HexLayout | None:
    """Return the layout that gives the most valid messages, or None if the bytes as they are give as many."""
    markers = hex_markers(protocols)
    if not markers.sign.search(sample.lower()):
        return None
    best, best_count = None, _count_messages(sample, unread_too=True)
    for layout in possible_layouts(sample, markers):
        if (count := _count_messages(b"".join(layout.bytes_of([sample])), unread_too=True)) > best_count:
            best, best_count = layout, count
    return best


def _count_messages(data: bytes, unread_too: bool = False) -> int:
    reader = MessageReader()
    reader.read(data, final=True)
    return reader.count + reader.unread_frames * unread_too

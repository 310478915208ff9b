"""Tells a receiver's log from other files, and raw bytes from hexadecimal text, by content."""

import re
from collections.abc import Iterator

from drivers.decoding.hex_text import bytes_of_hex
from drivers.decoding.reader import MessageReader
from tracks.formats.source import InputFile

_SAMPLE_BYTES = 1 << 16
_SENTENCE_START = re.compile(rb"\$(?:[A-Z]{2}(?:GGA|RMC|GNS|GLL|GSA|GSV|VTG|ZDA),|PSTI,)")
_HEX_START = re.compile(rb"(?:[aA]0\W{0,2}(?:0?x)?[aA]1|24\W{0,2}(?:0?x)?47)")
_VIEWER_TEXT = re.compile(rb"\$(?:[A-Z_]+\(0x[0-9A-F]{2}\)|fix mode=)")
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])
_ARCHIVE_STARTS = (b"PK", b"\xd0\xcf\x11\xe0")

VIEWER_TEXT_NOTE = (
    "It holds binary messages that GNSS Viewer's Save Message turned into text, which is not read. "
    "Save with Save Device Output instead."
)


def is_log(file: InputFile) -> bool:
    """Whether it starts with messages, damaged ones, or noise that they may follow. Workbooks are not noise."""
    head = file.head
    if head.startswith(_ARCHIVE_STARTS):
        return False
    is_noise = len(head.translate(None, _CONTROL)) < 0.97 * len(head)
    return is_noise or _holds_sentences(head) or has_viewer_text(file) or _is_hex(file) or _count(head[:4096]) > 0


def why_unreadable(file: InputFile) -> tuple[str, str] | None:
    """The cause and the remedy, if a file that gave no epoch has no sound message at its start either."""
    if has_viewer_text(file):
        return "it gives no epoch", VIEWER_TEXT_NOTE
    if _is_hex(file) or _count(file.head):
        return None
    if _holds_sentences(file.head):
        return "none of its sentences has a good checksum", "If they were saved without, add --ignore-checksum."
    cause = "this is no table, and holds neither NMEA nor SkyTraq binary"
    return cause, "If it is a receiver's log, check the baud rate. Of archives, gzip and zip are read."


def has_viewer_text(file: InputFile) -> bool:
    return _VIEWER_TEXT.search(file.head, 0, _SAMPLE_BYTES) is not None


def log_blocks(file: InputFile) -> Iterator[bytes]:
    """The bytes that the receiver sent."""
    return bytes_of_hex(file.blocks()) if _is_hex(file) else file.blocks()


def _holds_sentences(head: bytes) -> bool:
    """A table may quote the sentences that it was made from, in comments."""
    for match in _SENTENCE_START.finditer(head):
        before = head[max(match.start() - 256, 0) : match.end()]
        if not before.splitlines()[-1].startswith(b"#"):
            return True
    return False


def _is_hex(file: InputFile) -> bool:
    sample = file.head[:_SAMPLE_BYTES]
    return _HEX_START.search(sample) is not None and _count(b"".join(bytes_of_hex([sample]))) > _count(sample)


def _count(data: bytes) -> int:
    reader = MessageReader()
    reader.read(data, final=True)
    return reader.count

"""Receiver output that was saved as hexadecimal text."""

import re
from collections.abc import Iterable, Iterator

from drivers.skytraq.frames import END, START

_MOST_CARRIED_BYTES = 1 << 16
_FRAME_START = START.hex().encode()
_FRAME_END = END.hex().encode()
_MARK = re.compile(rb"(?:0x|\\x)(?=[0-9a-f]{2})")
_WORD = re.compile(rb"\b[0-9a-f]{2,}\b")
# The offsets and the column of characters that xxd and hexdump -C add.
_DUMP_LINE = re.compile(rb"[0-9a-f]{7,8}(?:: (.{1,39})  .{1,16}|  (.{1,49}) \|.{1,16}\|)")


def bytes_of_hex(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Digits may be in either case, run together or be parted by anything. Lines of NMEA among them pass through."""
    tail = b""
    for block in blocks:
        text = tail + block
        cut = _safe_cut(text)
        tail = text[cut:]
        yield b"".join(map(_bytes_of_line, text[:cut].splitlines()))
    yield b"".join(map(_bytes_of_line, tail.splitlines()))


def _safe_cut(text: bytes) -> int:
    """A late place that is not inside a byte: after a line, else after a word, else after a frame."""
    earliest = max(len(text) - _MOST_CARRIED_BYTES, 0)
    for endings in ((b"\n", b"\r"), (b" ", b",", b"\t"), (_FRAME_END, _FRAME_END.upper())):
        if (found := max(text.rfind(ending, earliest) for ending in endings)) >= 0:
            return found + len(endings[0])
    return earliest // 2 * 2


def _bytes_of_line(line: bytes) -> bytes:
    if dump := _DUMP_LINE.fullmatch(line):
        line = dump[1] or dump[2]
    elif b"$" in line:
        return line + END
    try:
        return bytes.fromhex(line.decode("latin-1"))
    except ValueError:
        return b"".join(map(_bytes_of_word, _WORD.findall(_MARK.sub(b" ", line.lower()))))


def _bytes_of_word(word: bytes) -> bytes:
    if len(word) % 2 == 0:
        return bytes.fromhex(word.decode())
    # A digit is lost, so fall into step again at each frame.
    pieces = word.replace(_FRAME_START, b" " + _FRAME_START).split()
    return b"".join(bytes.fromhex(piece[: len(piece) // 2 * 2].decode()) for piece in pieces)

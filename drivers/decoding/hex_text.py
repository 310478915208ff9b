"""Receiver output that was saved as hexadecimal text, in the layouts of terminals, dump tools and scripts."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from drivers.binary_protocol import BinaryProtocol
from drivers.other_protocols import UNREAD_FRAMINGS

_MAX_CARRIED_BYTES = 1 << 16
_MAX_LEADING_WORDS = 5
_BOUNDARIES_COMPARED = 15
_LINE_END = b"\r\n"
_BETWEEN_BYTES = r"\W{0,4}(?:0?x)?"
_PREFIX = re.compile(rb"(?:0x|\\x)(?=[0-9a-f])")
_WORD = re.compile(rb"\b[0-9a-f]{2,}\b")
_SHORT_WORD = re.compile(rb"\b[0-9a-f]{1,2}\b")
_GAP = re.compile(rb"[\s,;]+")
_DUMP_LINE = re.compile(rb"(?i)\s*(?:0x)?[0-9a-f]{4,16}h?:?\s+((?:(?:[0-9a-f]{2})+(?:[ -] ?|$))+)")
_LITERAL = re.compile(rb"""b(['"])(.*)""")
_ESCAPE = re.compile(rb"\\(?:x([0-9a-f]{2})|(.))")
_ESCAPED = {b"r": b"\r", b"n": b"\n", b"t": b"\t"}


@dataclass(frozen=True)
class HexMarkers:
    """How the boundaries of messages look in hexadecimal text. All are in lower case."""

    sign: re.Pattern[bytes]
    """Matches text that may be a log, in any of the layouts."""
    frame_starts: tuple[bytes, ...]
    message_ends: tuple[bytes, ...]
    starts_without_end: tuple[bytes, ...]
    """The starts of the frames that have no closing bytes."""


def hex_markers(protocols: Iterable[type[BinaryProtocol]]) -> HexMarkers:
    """Return the markers of NMEA and of these protocols."""
    signs = [rf"2c{_BETWEEN_BYTES}3[0-9]", r"\\r\\n"]  # a comma and a digit; a line end as Python prints it
    frame_starts, message_ends, starts_without_end = [], [_LINE_END.hex().encode()], []
    for protocol in protocols:
        starts = [start.hex().encode() for start in protocol.frame_starts]
        frame_starts += starts
        if protocol.frame_end:
            message_ends.append(protocol.frame_end.hex().encode())
        else:
            starts_without_end += starts
        for start in protocol.frame_starts:
            first, second = start[:1].hex(), start[1:2].hex()
            as_printed = re.escape(repr(start)[2:-1].lower())
            signs += [first + _BETWEEN_BYTES + second, second + first, as_printed]
    for framing in UNREAD_FRAMINGS:
        signs.append(_sign_of_sync(framing.sync))
    sign = re.compile("|".join(signs).encode())
    return HexMarkers(sign, tuple(frame_starts), tuple(message_ends), tuple(starts_without_end))


def _sign_of_sync(sync: bytes) -> str:
    """Return a pattern for sync bytes and what follows them, which the numbers of a table do not match."""
    digits = _BETWEEN_BYTES.join(f"{byte:02x}" for byte in sync)
    return rf"{digits}(?=(?:{_BETWEEN_BYTES}[0-9a-f]{{2}}){{8}})(?=.{{0,40}}[a-df])"


def _free(frame_starts: tuple[bytes, ...], line: bytes) -> bytes:
    """Read digits in either case, run together or separated by anything. A line of NMEA among them passes through."""
    if b"$" in line:
        return line + _LINE_END
    try:
        return bytes.fromhex(line.decode("latin-1"))
    except ValueError:
        words = _WORD.findall(_PREFIX.sub(b" ", line.lower()))
        return b"".join([_bytes_of_word(word, frame_starts) for word in words])


def _bytes_of_word(word: bytes, frame_starts: tuple[bytes, ...]) -> bytes:
    if len(word) % 2 == 0:
        return bytes.fromhex(word.decode())
    # A digit is lost, so resynchronise at each frame.
    for start in frame_starts:
        word = word.replace(start, b" " + start)
    return b"".join(bytes.fromhex(piece[: len(piece) // 2 * 2].decode()) for piece in word.split())


def _unpadded(line: bytes) -> bytes:
    """Read bytes with no leading zeros, as Arduino's `print(byte, HEX)` and Python's `hex` give them."""
    return bytes(int(word, 16) for word in _SHORT_WORD.findall(_PREFIX.sub(b" ", line.lower())))


def _after_words(count: int, read: Callable[[bytes], bytes], line: bytes) -> bytes:
    """Read what follows a timestamp, a count or a direction, which may look like digits too."""
    words = _GAP.split(line.strip(), count)
    return read(words[count]) if len(words) > count else b""


def _dumped(width: int | None, swapped: bool, line: bytes) -> bytes:
    """Read a dump: an offset, `width` bytes, and perhaps their characters. Plain hexdump swaps each pair of bytes."""
    match = _DUMP_LINE.match(line)
    words = [bytes.fromhex(word) for word in match[1].decode().replace("-", " ").split()] if match else []
    return b"".join(word[::-1] if swapped else word for word in words)[:width]


def _printed(line: bytes) -> bytes:
    """Read a bytes literal, as Python prints it."""
    literal = _LITERAL.search(line)
    return _ESCAPE.sub(_unescaped, literal[2].rpartition(literal[1])[0]) if literal else b""


def _unescaped(escape: re.Match[bytes]) -> bytes:
    return bytes([int(escape[1], 16)]) if escape[1] else _ESCAPED.get(escape[2], escape[2])


@dataclass(frozen=True)
class HexLayout:
    """One way in which bytes may be written as lines of text."""

    markers: HexMarkers
    read_line: Callable[[bytes], bytes]
    wrapped: bool = False
    """Lines were broken at the edge of a window, also inside a byte."""

    def bytes_of(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the bytes that these blocks of text stand for."""
        tail = b""
        for block in blocks:
            text = tail + (block.translate(None, b"\r\n") if self.wrapped else block)
            cut = _safe_cut(text, self.markers)
            tail = text[cut:]
            yield b"".join(map(self.read_line, text[:cut].splitlines()))
        yield b"".join(map(self.read_line, tail.splitlines()))


def possible_layouts(sample: bytes, markers: HexMarkers) -> Iterator[HexLayout]:
    """Yield the layouts to try on a sample, the plainest first. The messages' checksums tell which one is right."""
    free = partial(_free, markers.frame_starts)
    yield HexLayout(markers, free)
    widths = Counter(len(data) for line in sample.splitlines() if (data := _dumped(None, False, line)))
    for width, _ in widths.most_common(1):
        for swapped in (False, True):
            yield HexLayout(markers, partial(_dumped, width, swapped))
    yield HexLayout(markers, free, wrapped=True)
    yield HexLayout(markers, _printed)
    yield HexLayout(markers, _unpadded)
    for count in range(1, _MAX_LEADING_WORDS + 1):
        for read in (free, _unpadded):
            yield HexLayout(markers, partial(_after_words, count, read))


def _safe_cut(text: bytes, markers: HexMarkers) -> int:
    """Return a late offset that is not inside a byte: after a line, else after a word, else between messages."""
    earliest = max(len(text) - _MAX_CARRIED_BYTES, 0)
    for separators in (b"\n\r", b" ,\t"):
        if (found := max(text.rfind(separator, earliest) for separator in separators)) >= 0:
            return found + 1
    boundaries = [(end, len(end)) for end in markers.message_ends]
    boundaries += [(start, 0) for start in markers.starts_without_end]
    tail = text[earliest:].lower()
    cuts = sorted(match.start() + shift for marker, shift in boundaries for match in re.finditer(marker, tail))
    # The digits of a marker also occur by chance half a byte out, and a lost digit shifts all the true ones after it.
    last = [earliest + cut for cut in cuts[-_BOUNDARIES_COMPARED:]]
    parity = 2 * sum(cut % 2 for cut in last) > len(last)
    return max((cut for cut in last if cut % 2 == parity), default=earliest // 2 * 2)

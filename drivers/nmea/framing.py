"""Finds `$...*hh` anywhere in a block of bytes, whatever stands before, between and after."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.messages import PlacedCounts
from tracks.arrays import Bools, Ints

MAX_SENTENCE_BYTES = 1024
CONTEXT_BYTES = MAX_SENTENCE_BYTES + 32
"""How much of what came before is needed to tell that a sentence is only quoted in a comment."""
WINDOW_BYTES = 16

_COMMA, _DOLLAR, _STAR, _CR, _LF = b",$*\r\n"
# Binary holds a line end and a # by chance, so a comment must also follow text.
_COMMENT = re.compile(rb"#(?<=[\t\r\n -\xff]{15}[\r\n]#)[\t -\xff]{0,%d}" % MAX_SENTENCE_BYTES)
_HEX_VALUE = np.full(256, 256, np.int16)
_HEX_VALUE[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


class TextBlock:
    """Pieces of bytes as one block, padded so that a window may start anywhere in it."""

    def __init__(self, *pieces: bytes) -> None:
        self.size = sum(map(len, pieces))
        self.data = b"".join([*pieces, bytes(2 * WINDOW_BYTES)])
        self.codes = np.frombuffer(self.data, np.uint8)

    def read(self, offsets: Ints, dtype: str) -> NDArray[Any]:
        """Return the value of this type that starts at each offset, aligned or not."""
        return np.ndarray((self.size + WINDOW_BYTES,), dtype, self.data, strides=(1,))[offsets]


@dataclass(frozen=True)
class FoundSentences:
    """Where the valid sentences of a block lie, and which of them have a checksum."""

    start: Ints
    """Offsets of `$`."""
    end: Ints
    """Offsets of `*`, or of the line end where there is no checksum."""
    checked: Bools
    delimiters: Ints
    """Offsets of every comma, `$`, `*` and line end in the block, and then of the block's own end."""
    first_delimiter: Ints
    """The place in `delimiters` of the one that follows each address."""
    field_count: Ints
    pending_from: int
    """The bytes from here on may be a sentence that is still arriving."""


def find_sentences(
    text: TextBlock, first: int, origin: int, skipped: PlacedCounts, accept_unchecked: bool
) -> FoundSentences:
    """Find the valid sentences that start at `first` or later, and count the others in `skipped`.

    The text starts at `origin` in its stream.
    """
    codes = text.codes
    delimiters, opening, closing = _delimiters(text, first)
    start, end = delimiters.take(opening), delimiters.take(closing)
    ending = codes.take(end)
    too_long = end - start > MAX_SENTENCE_BYTES
    arriving = (end + 2 * (ending == _STAR) >= text.size) & ~too_long
    pending_from = int(start[arriving.argmax()]) if arriving.any() else text.size

    stated = _HEX_VALUE.take(codes[1:].take(end)) * 16 + _HEX_VALUE.take(codes[2:].take(end))
    has_checksum = (ending == _STAR) & (stated < 256)
    checked = has_checksum & (_xor_between(codes, start, end) == stated)
    # A $ in binary is not a damaged sentence.
    is_sentence = (start < pending_from) & (end - start > 3) & _is_capital(codes[1:].take(start))
    is_sentence &= _is_capital(codes[2:].take(start))
    quoted = _in_comment(text, start)
    valid = (checked | (accept_unchecked & ((ending == _CR) | (ending == _LF)))) & ~too_long & ~quoted
    if (invalid := is_sentence & ~valid).any():
        causes = {"in_comment": quoted, "too_long": too_long, "bad_checksum": has_checksum, "no_checksum": ~valid}
        for cause, applies in causes.items():
            skipped.add(cause, start[invalid & applies] + origin)
            invalid &= ~applies
    kept = np.flatnonzero(is_sentence & valid)
    if len(kept) < len(start):
        start, end, checked, opening, closing = (each.take(kept) for each in (start, end, checked, opening, closing))
    return FoundSentences(start, end, checked, delimiters, opening + 1, closing - opening - 1, pending_from)


def _delimiters(text: TextBlock, first: int) -> tuple[Ints, Ints, Ints]:
    """Return the offsets of the delimiters, and the places among them of each `$` and of the next that is no comma."""
    # One comparison passes over the bytes, since no delimiter comes after the comma, and no digit or letter before it.
    is_low = text.codes[: text.size + 1] <= _COMMA
    is_low[:first] = False
    offsets = np.flatnonzero(is_low)
    codes = text.codes.take(offsets)
    is_mark = (codes == _DOLLAR) | (codes == _STAR) | (codes == _CR) | (codes == _LF)
    is_mark[-1] = True
    if not (is_delimiter := is_mark | (codes == _COMMA)).all():
        offsets, codes, is_mark = (each.compress(is_delimiter) for each in (offsets, codes, is_mark))
    marks = np.flatnonzero(is_mark)
    opening = np.flatnonzero(codes.take(marks) == _DOLLAR)
    return offsets, marks.take(opening), marks[1:].take(opening)


def _is_capital(codes: NDArray[np.uint8]) -> Bools:
    return (codes >= ord("A")) & (codes <= ord("Z"))


def _xor_between(codes: NDArray[np.uint8], start: Ints, end: Ints) -> Ints:
    """Return the XOR of the bytes after each start and before its end, from a running XOR of 8-byte words."""
    words = codes[: len(codes) // 8 * 8].view("<u8")
    edges = np.array([start + 1, end])
    word = edges >> 3
    from_edge_on = ~np.uint64(0) << ((edges & 7) << 3).astype(np.uint64)
    before_edge = np.bitwise_xor.accumulate(words).take(word) ^ (words.take(word) & from_edge_on)
    between = before_edge[0] ^ before_edge[1]
    for bits in (32, 16, 8):
        between ^= between >> bits
    return between.astype(np.uint8)


def _in_comment(text: TextBlock, offsets: Ints) -> Bools:
    if b"#" not in text.data:
        return np.zeros(len(offsets), bool)
    edges = [edge for comment in _COMMENT.finditer(text.data) for edge in comment.span()]
    return np.searchsorted(edges, offsets, side="right") % 2 == 1

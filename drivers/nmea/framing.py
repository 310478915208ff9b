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

_DOLLAR, _STAR, _CR, _LF = b"$*\r\n"
# Binary holds a line end and a # by chance, so a comment must also follow text.
_COMMENT = re.compile(rb"#(?<=[\t\r\n -\xff]{15}[\r\n]#)[\t -\xff]{0,%d}" % MAX_SENTENCE_BYTES)
_HEX_VALUE = np.array([int(chr(code), 16) if chr(code) in "0123456789abcdefABCDEF" else 256 for code in range(256)])
_IS_CAPITAL = np.array([bytes([code]).isupper() for code in range(256)])


class TextBlock:
    """A block of bytes, padded so that a window may start anywhere in it."""

    def __init__(self, data: bytes) -> None:
        self.size = len(data)
        self.data = data + bytes(2 * WINDOW_BYTES)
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
    pending_from: int
    """The bytes from here on may be a sentence that is still arriving."""


def find_sentences(
    text: TextBlock, first: int, origin: int, skipped: PlacedCounts, accept_unchecked: bool
) -> FoundSentences:
    """Find the valid sentences that start at `first` or later, and count the others in `skipped`.

    The text starts at `origin` in its stream.
    """
    codes = text.codes
    marks = np.flatnonzero((codes == _DOLLAR) | (codes == _STAR) | (codes == _CR) | (codes == _LF))
    marks = np.append(marks[marks.searchsorted(first) :], text.size)
    opening = np.flatnonzero(codes.take(marks) == _DOLLAR)
    start, end = marks.take(opening), marks.take(opening + 1)
    ending = codes.take(end)
    too_long = end - start > MAX_SENTENCE_BYTES
    arriving = (end + 2 * (ending == _STAR) >= text.size) & ~too_long
    pending_from = int(start[arriving.argmax()]) if arriving.any() else text.size

    stated = _HEX_VALUE.take(codes.take(end + 1)) * 16 + _HEX_VALUE.take(codes.take(end + 2))
    has_checksum = (ending == _STAR) & (stated < 256)
    checked = has_checksum & (_xor_between(codes, start, end) == stated)
    # A $ in binary is not a damaged sentence.
    is_sentence = (start < pending_from) & (end - start > 3) & _IS_CAPITAL.take(codes.take(start + 1))
    is_sentence &= _IS_CAPITAL.take(codes.take(start + 2))
    quoted = _in_comment(text, start)
    valid = (checked | (accept_unchecked & ((ending == _CR) | (ending == _LF)))) & ~too_long & ~quoted
    if (invalid := is_sentence & ~valid).any():
        causes = {"in_comment": quoted, "too_long": too_long, "bad_checksum": has_checksum, "no_checksum": ~valid}
        for cause, applies in causes.items():
            skipped.add(cause, start[invalid & applies] + origin)
            invalid &= ~applies
    kept = np.flatnonzero(is_sentence & valid)
    return FoundSentences(start.take(kept), end.take(kept), checked.take(kept), pending_from)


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

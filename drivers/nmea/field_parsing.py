"""Reads many comma-separated fields at once, straight from the bytes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.nmea.framing import WINDOW_BYTES, FoundSentences, TextBlock
from tracks.arrays import Floats, Ints

MALFORMED = np.inf
"""Stands for a field that is not what it should be, as NaN does for an empty one."""
POWERS_OF_TEN = 10.0 ** np.arange(WINDOW_BYTES + 1)
_POWERS_OF_TEN_THOUSAND = POWERS_OF_TEN[WINDOW_BYTES - 4 :: -4].copy()
_DOT, _MINUS, _PLUS, _SPACE, _ZERO = b".-+ 0"
_PLACES = np.arange(WINDOW_BYTES, dtype=np.uint8)[:, None]


@dataclass(frozen=True)
class FieldSpans:
    """Where some fields lie in the text."""

    text: TextBlock
    start: Ints
    length: Ints

    @cached_property
    def window_lengths(self) -> NDArray[np.uint8]:
        """The lengths, cut at the width of the window."""
        return np.minimum(self.length, WINDOW_BYTES).astype(np.uint8)

    def letters(self) -> NDArray[np.uint8]:
        """Return the code of each one-letter field: 0 if it is empty, 255 if it is longer."""
        return self.first_characters() | (self.length > 1) * np.uint8(255)

    def first_characters(self) -> NDArray[np.uint8]:
        """Return the first code of each field, or 0 if it is empty."""
        return self.text.codes.take(self.start) * (self.length > 0)

    def characters(self) -> NDArray[np.uint8]:
        """Return a column of codes for each field, with zeros after its end, cut at the width of the window."""
        width = int(self.window_lengths.max(initial=1))
        window = self.text.read(self.start, f"V{WINDOW_BYTES}").view(np.uint8).reshape(-1, WINDOW_BYTES)
        codes = np.ascontiguousarray(window.T[:width])
        codes *= (_PLACES[:width] < self.window_lengths).view(np.uint8)
        return codes

    def decimals(self) -> tuple[Floats, Ints]:
        """Return each number, and how many digits follow its point.

        Digits past the window are ignored, since they are below any receiver's noise.
        """
        value, decimals = self._unpadded_decimals()
        if len(rows := np.flatnonzero(value == MALFORMED)):
            value[rows], decimals[rows] = self._stripped(rows)._unpadded_decimals()
        return value, decimals

    def _unpadded_decimals(self) -> tuple[Floats, NDArray[np.uint8]]:
        codes, lengths = self.characters(), self.window_lengths
        width = len(codes)
        digits = codes - np.uint8(_ZERO)
        is_digit, is_point, negative = digits < 10, codes == _DOT, codes[0] == _MINUS
        digit_count, point_count = _count(is_digit), _count(is_point)
        well_formed = (digit_count + point_count + (negative | (codes[0] == _PLUS)) == lengths) & (digit_count > 0)
        well_formed &= (point_count == 1) | ((point_count == 0) & (lengths < WINDOW_BYTES))
        point = (is_point.view(np.uint8) * _PLACES[:width]).sum(axis=0, dtype=np.uint8)
        point = point * (point_count == 1) + lengths * (point_count != 1)
        # Read the field as one integer in which the point is a zero, then take that zero out. All of it is exact.
        digits *= is_digit.view(np.uint8)
        spread = _as_integers(digits)
        unit = POWERS_OF_TEN.take(width - point)
        value = (10 * spread - 9 * unit * np.floor(spread / unit)) / unit
        value[negative] *= -1
        value[~well_formed] = MALFORMED
        value[lengths == 0] = np.nan
        return value, lengths - point - (point_count == 1)

    def small_integers(self) -> NDArray[np.float32]:
        """Return the same numbers as `decimals`, faster where nearly all are empty or have up to three digits."""
        length = self.window_lengths
        inside = (_PLACES[:3] < length).view(np.uint8)
        digits = (np.array([self.text.codes[place:].take(self.start) for place in range(3)]) - _ZERO) * inside
        scale = inside * 9 + 1
        value = (digits[0] * scale[1] + digits[1]).astype(np.uint16) * scale[2] + digits[2]
        with np.errstate(invalid="ignore"):
            numbers = value / (length > 0).astype(np.float32)  # empty is 0/0
        if len(rows := ((digits.max(axis=0) > 9) | (length > 3)).nonzero()[0]):
            numbers[rows] = FieldSpans(self.text, self.start.take(rows), self.length.take(rows)).decimals()[0]
        return numbers

    def _stripped(self, rows: Ints) -> "FieldSpans":
        """Return the given fields without the spaces that a few receivers pad with."""
        start, length = self.start.take(rows), self.length.take(rows)
        while (padded := (length > 0) & (self.text.codes.take(start) == _SPACE)).any():
            start, length = start + padded, length - padded
        while (padded := (length > 0) & (self.text.codes.take(start + length - 1) == _SPACE)).any():
            length = length - padded
        return FieldSpans(self.text, start, length)


def _as_integers(digits: NDArray[np.uint8]) -> Floats:
    """Return the number that each column of digits spells. Digits are joined in small types first, for speed."""
    padded = np.zeros((-(-len(digits) // 4) * 4, digits.shape[1]), np.uint8)
    padded[-len(digits) :] = digits
    pairs = padded[::2] * np.uint8(10) + padded[1::2]
    fours = pairs[::2] * np.uint16(100) + pairs[1::2]
    return _POWERS_OF_TEN_THOUSAND[-len(fours) :] @ fours.astype(np.float64)


def _count(mask: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return mask.view(np.uint8).sum(axis=0, dtype=np.uint8)


class FieldIndex:
    """The fields of each sentence, numbered from 1 after the address."""

    def __init__(self, text: TextBlock, sentences: FoundSentences) -> None:
        self._text = text
        self._separators = sentences.delimiters
        self._first, self.count = sentences.first_delimiter, sentences.field_count

    def fields(self, sentence: Ints, number: Ints | int) -> FieldSpans:
        """Return field `number` of each `sentence`; the two broadcast. One that a sentence lacks is empty."""
        opening = self._first.take(sentence) + (number - 1)
        start = self._separators.take(opening, mode="clip")
        start += 1
        length = self._separators[1:].take(opening, mode="clip")
        length -= start
        length[number > self.count.take(sentence)] = 0
        return FieldSpans(self._text, start.ravel(), length.ravel())

    def runs(self, sentence: Ints, first: Ints | int, count: int) -> FieldSpans:
        """Return `count` consecutive fields of each sentence: field `first` of all, then the next of all, and so on."""
        closing = self._first.take(sentence) + (first - 1) + np.arange(count + 1)[:, None]
        # Past the end of a sentence, all separators are its last.
        np.minimum(closing, (self._first + self.count).take(sentence), out=closing)
        separators = self._separators.take(closing)
        start = separators[:-1] + 1
        length = separators[1:] - start
        return FieldSpans(self._text, start.ravel(), np.maximum(length, 0, out=length).ravel())

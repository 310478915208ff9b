"""How sentences print their time, angles, altitude and date: the digits on each side of the point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.nmea.field_parsing import FieldSpans
from tracks.arrays import Bools, Floats, Ints

TIME, LAT, LON, ALTITUDE, DATE = range(5)
"""The fields that are measured, in the order of the message table."""
WHOLE, FRACTION, LEADING_ZERO, TRAILING_ZERO = range(4)
"""The characters before the point, those from the point on, and whether the first or the last is a zero."""
STANDARD_WHOLE = np.array([6, 4, 5, 0, 6], np.int8)
"""By field: hhmmss, ddmm, dddmm, no standard, and ddmmyy."""
_DOT, _ZERO = b".0"


@dataclass(frozen=True)
class PrintedWidths:
    """The sentences that have a time, along the last axis of each array."""

    offset: Ints
    address: NDArray[np.int16]
    """The same for sentences of one talker and type."""
    length: Ints
    on_lossy_link: Bools
    """An earlier sentence has failed its checksum."""
    form: NDArray[np.int8]
    """By `WHOLE` and its fellows, and then by field."""
    value: Floats
    """By field, as in the message table. NaN where it is empty, or may be the placeholder of a receiver with no fix."""

    def take(self, rows: Ints) -> "PrintedWidths":
        """Return the given sentences."""
        return PrintedWidths(*(column.take(rows, axis=-1) for column in vars(self).values()))

    def followed_by(self, later: "PrintedWidths") -> "PrintedWidths":
        """Return these sentences and then the later ones."""
        columns: Any = zip(vars(self).values(), vars(later).values(), strict=True)
        return PrintedWidths(*(np.concatenate(pair, axis=-1) for pair in columns))


NO_WIDTHS = PrintedWidths(
    np.empty(0, np.int64),
    np.empty(0, np.int16),
    np.empty(0, np.int64),
    np.empty(0, bool),
    np.empty((4, 5, 0), np.int8),
    np.empty((5, 0)),
)


def measure_fields(fields: FieldSpans, decimals: Ints) -> NDArray[np.int8]:
    """Return the form of each field, with a row for `WHOLE` and each of its fellows."""
    length = fields.window_lengths
    first, last = fields.text.codes.take(fields.start), fields.text.codes.take(fields.start + length - 1)
    fraction = decimals.astype(np.int8) + ((decimals > 0) | (last == _DOT))
    return np.array([length.astype(np.int8) - fraction, fraction, first == _ZERO, last == _ZERO], np.int8)


def address_codes(talker: Ints, kind: Ints) -> NDArray[np.int16]:
    """Return a number for each talker and sentence type, small enough for NumPy's fastest sort."""
    return (kind << 10 | talker >> 3 & 0x3E0 | talker & 0x1F).astype(np.int16)

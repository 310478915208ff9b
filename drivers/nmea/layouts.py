"""The NMEA sentences that are read, and which field of each holds what. Fields count from 1 after the address."""

from enum import IntEnum
from typing import TypeVar

import numpy as np

from drivers.messages import Field, MessageKind
from tracks.arrays import Ints

_Row = TypeVar("_Row", bound=int)


class SentenceType:
    """The sentences that are read. Each is an index into `NMEA_KINDS`, and a plain integer for NumPy's speed."""

    OTHER, TXT, GSV, GSA, VTG, ZDA, GST, GLL, RMC, PSTI, GGA, GNS, PUBX_POSITION, PUBX_TIME = range(14)
    COUNT = 14


_AUXILIARY = MessageKind(has_position=False, is_binary=False, rank=0)
_KINDS = {
    SentenceType.GSA: MessageKind(has_position=False, is_binary=False, rank=0, leads_by_dop=True),
    SentenceType.ZDA: MessageKind(has_position=False, is_binary=False, rank=0, leads_by_time=True, has_full_year=True),
    SentenceType.GST: MessageKind(
        has_position=False, is_binary=False, rank=0, leads_by_time=True, needs_epoch_time=True
    ),
    SentenceType.GLL: MessageKind(name="GLL", has_position=True, is_binary=False, rank=1),
    SentenceType.RMC: MessageKind(name="RMC", has_position=True, is_binary=False, rank=2, can_void_fix=True),
    SentenceType.PSTI: MessageKind(name="PSTI,030", has_position=True, is_binary=False, rank=3, needs_fix=True),
    SentenceType.GGA: MessageKind(name="GGA", has_position=True, is_binary=False, rank=4),
    SentenceType.GNS: MessageKind(name="GNS", has_position=True, is_binary=False, rank=4),
    SentenceType.PUBX_POSITION: MessageKind(name="PUBX,00", has_position=True, is_binary=False, rank=3, needs_fix=True),
    SentenceType.PUBX_TIME: MessageKind(has_position=False, is_binary=False, rank=0, leads_by_time=True),
}
NMEA_KINDS = tuple(_KINDS.get(kind, _AUXILIARY) for kind in range(SentenceType.COUNT))
HAS_TABLE_ENTRY = ~np.isin(np.arange(SentenceType.COUNT), [SentenceType.OTHER, SentenceType.TXT, SentenceType.GSV])
"""By sentence type: whether it takes a column of the message table."""


class Letter(IntEnum):
    """Fields of one character."""

    NORTH_SOUTH, EAST_WEST, STATUS, MODE, ALTITUDE_UNIT, SEPARATION_UNIT = range(6)


KIND_BY_TYPE = {
    b"GGA": SentenceType.GGA,
    b"RMC": SentenceType.RMC,
    b"GNS": SentenceType.GNS,
    b"GLL": SentenceType.GLL,
    b"GSA": SentenceType.GSA,
    b"GSV": SentenceType.GSV,
    b"VTG": SentenceType.VTG,
    b"ZDA": SentenceType.ZDA,
    b"GST": SentenceType.GST,
    b"TXT": SentenceType.TXT,
}
KIND_BY_PROPRIETARY_ADDRESS = {
    b"PSTI,030": SentenceType.PSTI,
    b"PUBX,00,": SentenceType.PUBX_POSITION,
    b"PUBX,04,": SentenceType.PUBX_TIME,
}
"""By the first eight characters."""

# fmt: off
_NUMBERS = {
    SentenceType.GGA: {Field.TIME_NS: 1, Field.LAT_DEG: 2, Field.LON_DEG: 4, Field.SATELLITES: 7, Field.HDOP: 8,
                       Field.ALTITUDE_M: 9, Field.SEPARATION_M: 11},
    SentenceType.GNS: {Field.TIME_NS: 1, Field.LAT_DEG: 2, Field.LON_DEG: 4, Field.SATELLITES: 7, Field.HDOP: 8,
                       Field.ALTITUDE_M: 9, Field.SEPARATION_M: 10},
    SentenceType.RMC: {Field.TIME_NS: 1, Field.LAT_DEG: 3, Field.LON_DEG: 5, Field.SPEED_M_S: 7, Field.COURSE_DEG: 8,
                       Field.DAY: 9},
    SentenceType.GLL: {Field.LAT_DEG: 1, Field.LON_DEG: 3, Field.TIME_NS: 5},
    SentenceType.PSTI: {Field.TIME_NS: 2, Field.LAT_DEG: 4, Field.LON_DEG: 6, Field.ALTITUDE_M: 8, Field.EAST_M_S: 9,
                        Field.NORTH_M_S: 10, Field.UP_M_S: 11, Field.DAY: 12},
    SentenceType.GSA: {Field.DIMENSIONS: 2, Field.PDOP: 15, Field.HDOP: 16, Field.VDOP: 17},
    SentenceType.VTG: {Field.COURSE_DEG: 1, Field.SPEED_M_S: 5},
    SentenceType.ZDA: {Field.TIME_NS: 1},
    SentenceType.GST: {Field.TIME_NS: 1, Field.SIGMA_NORTH_M: 6, Field.SIGMA_EAST_M: 7, Field.SIGMA_UP_M: 8},
    SentenceType.PUBX_POSITION: {Field.TIME_NS: 2, Field.LAT_DEG: 3, Field.LON_DEG: 5, Field.ALTITUDE_M: 7,
                                 Field.SPEED_M_S: 11, Field.COURSE_DEG: 12, Field.UP_M_S: 13, Field.HDOP: 15,
                                 Field.VDOP: 16, Field.SATELLITES: 18},
    SentenceType.PUBX_TIME: {Field.TIME_NS: 2, Field.DAY: 3},
}
_LETTERS = {
    SentenceType.GGA: {Letter.NORTH_SOUTH: 3, Letter.EAST_WEST: 5, Letter.ALTITUDE_UNIT: 10,
                       Letter.SEPARATION_UNIT: 12},
    SentenceType.GNS: {Letter.NORTH_SOUTH: 3, Letter.EAST_WEST: 5},
    SentenceType.RMC: {Letter.STATUS: 2, Letter.NORTH_SOUTH: 4, Letter.EAST_WEST: 6, Letter.MODE: 12},
    SentenceType.GLL: {Letter.NORTH_SOUTH: 2, Letter.EAST_WEST: 4, Letter.STATUS: 6, Letter.MODE: 7},
    SentenceType.PSTI: {Letter.STATUS: 3, Letter.NORTH_SOUTH: 5, Letter.EAST_WEST: 7, Letter.MODE: 13},
    SentenceType.PUBX_POSITION: {Letter.NORTH_SOUTH: 4, Letter.EAST_WEST: 6},
}
# The fewest fields with a checksum, and the fewest that show a sentence without one was not cut inside a number.
_MIN_FIELDS = {
    SentenceType.GGA: (6, 12), SentenceType.GNS: (6, 11), SentenceType.RMC: (2, 10), SentenceType.GLL: (4, 6),
    SentenceType.PSTI: (3, 13), SentenceType.GSA: (2, 17), SentenceType.GSV: (3, 3), SentenceType.VTG: (0, 6),
    SentenceType.ZDA: (4, 5), SentenceType.GST: (1, 8), SentenceType.PUBX_POSITION: (18, 19),
    SentenceType.PUBX_TIME: (3, 4),
}
# fmt: on
QUALITY_FIELD = 6
"""GGA's quality, and the mode letters of GNS."""
PUBX_STATUS_FIELD = 8
ZDA_DATE_FIELDS = np.array([[2], [3], [4]])
GSA_FIRST_SLOT, GSA_SLOTS, GSA_SYSTEM_FIELD = 3, 12, 18
GSV_FIRST_GROUP = 4


def _by_kind(layouts: dict[int, dict[_Row, int]], rows: int) -> Ints:
    """Return a table of the layouts' numbers with a column for each sentence type, and 0 where there is none."""
    table = np.zeros((rows, SentenceType.COUNT), np.int8)
    for kind, layout in layouts.items():
        table[list(layout), kind] = list(layout.values())
    return table


NUMBER_FIELDS = _by_kind(_NUMBERS, len(Field))
LETTER_FIELDS = _by_kind(_LETTERS, len(Letter))
MIN_FIELDS_CHECKED, MIN_FIELDS_UNCHECKED = _by_kind(
    {kind: dict(enumerate(pair)) for kind, pair in _MIN_FIELDS.items()}, 2
)

"""The tables that every protocol is read into: messages, the satellites that they list, and raw measurements."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracks.arrays import Bools, Floats, Ints, Times

MAX_PLACES_KEPT = 5


class PlacedCounts(Counter[str]):
    """Counts by cause, with the first few offsets in the stream at which each occurred."""

    def __init__(self) -> None:
        super().__init__()
        self.first_offsets: dict[str, list[int]] = {}

    def add(self, cause: str, offsets: Ints | Floats) -> None:
        """Count one for each of these offsets, which may be in any order."""
        if len(offsets):
            self[cause] += len(offsets)
            first = np.sort(offsets)[:MAX_PLACES_KEPT].astype(np.int64).tolist()
            self.first_offsets[cause] = sorted(self.first_offsets.get(cause, []) + first)[:MAX_PLACES_KEPT]


@dataclass(frozen=True, kw_only=True)
class MessageKind:
    """How the decoder treats one type of sentence or binary message."""

    has_position: bool
    """It reports a position. Such messages define the epochs, and the others attach to them."""
    is_binary: bool
    """No other message overrules its fix status or its date, and its time tag may be as coarse as 10 ms."""
    rank: int
    """The highest of an epoch gives its position. It is 0 with no position, 1 to 4 in NMEA, and from 10 in binary."""
    name: str = ""
    """What its maker calls it, such as GGA. `Fixes.position_messages` lists the kinds that have a name."""
    truncates_time: bool = False
    """It is known to cut its time tag off at the last digit, and not to round it."""
    leads_by_time: bool = False
    """It joins the next epoch, not the last, if it has that epoch's time or issue of data."""
    leads_by_dop: bool = False
    """It has no time, and joins the next epoch if its HDOP or dimensions fit that one and not the last."""
    can_void_fix: bool = False
    """Its status overrules a better one in another sentence of its epoch."""
    has_full_year: bool = False
    """Its date is preferred to that of a sentence with a two-digit year."""
    needs_epoch_time: bool = False
    """Its values are used only if it has the time of its epoch, but for rounding."""
    needs_fix: bool = False
    """Its values are used only if its own status is a fix."""

    def __post_init__(self) -> None:
        if self.rank < 0 or (self.rank > 0) != self.has_position:
            raise ValueError("a kind of message has a rank above 0 if it has a position, and otherwise rank 0")


class KindTable:
    """The properties of `MessageKind` as arrays, which the `Field.KIND` of a message table indexes."""

    def __init__(self, kinds: Sequence[MessageKind]) -> None:
        self.count = len(kinds)
        self.names = tuple(kind.name for kind in kinds)
        self.truncates_time: Bools = np.array([kind.truncates_time for kind in kinds])
        self.has_position: Bools = np.array([kind.has_position for kind in kinds])
        self.is_binary: Bools = np.array([kind.is_binary for kind in kinds])
        self.rank: Ints = np.array([kind.rank for kind in kinds])
        self.leads_by_time: Bools = np.array([kind.leads_by_time for kind in kinds])
        self.leads_by_dop: Bools = np.array([kind.leads_by_dop for kind in kinds])
        self.can_void_fix: Bools = np.array([kind.can_void_fix for kind in kinds])
        self.needs_epoch_time: Bools = np.array([kind.needs_epoch_time for kind in kinds])
        self.needs_fix: Bools = np.array([kind.needs_fix for kind in kinds])
        self.date_rank: Ints = np.array([_date_rank(kind) for kind in kinds])
        """The highest of an epoch gives its date."""


def _date_rank(kind: MessageKind) -> int:
    if kind.is_binary:
        return 3
    return 2 if kind.has_full_year else 1


class FixStatus:
    """What a message says of its own position."""

    VOID, NOT_MEASURED, FIX = range(3)


class Field(IntEnum):
    """The rows of a message table. Each group of them is kept together, so that it is one slice."""

    OFFSET = 0
    """Bytes from the start of the stream."""
    KIND = auto()
    """An index into the kinds of its protocol, and once the protocols are joined, into their `KindTable`."""
    TALKER = auto()
    """The two letters of an NMEA talker as a little-endian integer, and 0 in binary."""
    STATUS = auto()
    """A `FixStatus`."""
    ISSUE = auto()
    """The issue of data, which the binary messages of one epoch share."""
    TIME_STEP_S = auto()
    """This and the next three are the resolution of what the message states."""
    ANGLE_STEP_DEG = auto()
    HEIGHT_STEP_M = auto()
    POSITION_STEP_M = auto()
    X_M = auto()
    """ITRF. A message gives either this position, or latitude, longitude and altitude."""
    Y_M = auto()
    Z_M = auto()
    TIME_NS = auto()
    """The time of the UTC day. A float64 holds it exactly."""
    LAT_DEG = auto()
    LON_DEG = auto()
    ALTITUDE_M = auto()
    DAY = auto()
    """The UTC date, in days since the GPS epoch."""
    SEPARATION_M = auto()
    """What to add to the altitude for the ellipsoidal height, so 0 if it is that already. EGM96 stands in for NaN."""
    DIMENSIONS = auto()
    """1 for no fix, 2 for 2D and 3 for 3D. If no message of an epoch gives it, a valid fix needs four satellites."""
    SATELLITES = auto()
    PDOP = auto()
    HDOP = auto()
    VDOP = auto()
    SPEED_M_S = auto()
    COURSE_DEG = auto()
    SIGMA_EAST_M = auto()
    SIGMA_NORTH_M = auto()
    SIGMA_UP_M = auto()
    EAST_M_S = auto()
    NORTH_M_S = auto()
    UP_M_S = auto()
    VX_M_S = auto()
    """ITRF. A message gives either this velocity, or its east, north and up parts."""
    VY_M_S = auto()
    VZ_M_S = auto()


COMBINED_TALKER = int.from_bytes(b"GN", "little")


@dataclass(frozen=True)
class SatelliteObservations:
    """One row for each time that a message lists a satellite, in no order."""

    offset: Ints
    """The offset of the message in the stream."""
    satellite: Ints
    """As `drivers.satellites.identify` gives it."""
    used: Bools
    view: NDArray[np.float32]
    """3 × n: elevation and azimuth in degrees, and C/N0 in dB-Hz."""

    def take(self, rows: Ints) -> "SatelliteObservations":
        """Return the given rows."""
        return SatelliteObservations(
            self.offset[rows], self.satellite[rows], self.used[rows], self.view.take(rows, axis=1)
        )


NO_OBSERVATIONS = SatelliteObservations(
    np.empty(0, np.int64), np.empty(0, np.int16), np.empty(0, bool), np.empty((3, 0), np.float32)
)


def join_observations(parts: list[SatelliteObservations]) -> SatelliteObservations:
    """Return the rows of all the parts as one table."""
    parts = [part for part in parts if len(part.offset)]
    if not parts:
        return NO_OBSERVATIONS
    if len(parts) == 1:
        return parts[0]
    columns: Any = zip(*(vars(part).values() for part in parts), strict=True)
    return SatelliteObservations(*(np.concatenate(column, axis=-1) for column in columns))


def blank_messages(count: int) -> Floats:
    """Return a message table, with a row for each `Field` and a column for each message. NaN means unknown."""
    return np.full((len(Field), count), np.nan)


def join_messages(parts: list[Floats]) -> Floats:
    """Return the messages of all the parts as one table, in the order of the stream."""
    messages = np.concatenate(parts, axis=1)
    offset = messages[Field.OFFSET]
    if (offset[1:] < offset[:-1]).any():
        return messages.take(offset.argsort(kind="stable"), axis=1)
    return messages


@dataclass(frozen=True, eq=False)
class Measurements:
    """One row per signal per epoch. What the receiver does not flag as valid is NaN."""

    times_ns: Times
    """By the receiver's own clock, as the pseudoranges are."""
    system: Ints
    """As in `tracks.fixes.SYSTEMS`."""
    number: Ints
    signal: Ints
    """The protocol's own code for the signal within its system."""
    cn0_db_hz: Ints
    pseudorange_m: Floats
    carrier_cycles: Floats
    doppler_hz: Floats
    cycle_slip: Bools

    def __len__(self) -> int:
        return len(self.times_ns)


def join_measurements(parts: Sequence[Measurements]) -> Measurements:
    """Return the rows of one or more parts as one table, in the same order."""
    columns: Any = zip(*(vars(part).values() for part in parts), strict=True)
    return Measurements(*map(np.concatenate, columns))

"""`Fixes`: what a receiver reported, one row per epoch, in columns."""

from dataclasses import dataclass, field, fields, replace
from typing import Literal, TypeVar

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times
from tracks.earth.frames import Frame
from tracks.track import Track

Source = Literal["virtual", "hardware", "replay", "file"]
SYSTEMS = ("unknown", "GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC", "SBAS")
"""The name of each value of `Sky.system`; 1 to 6 are NMEA's system IDs."""


@dataclass(frozen=True, eq=False)
class Sky:
    """The satellites in view, with one row per satellite per epoch.

    Angles and C/N0 are float32, and NaN where unknown.
    """

    epoch: Ints
    """The row of `Fixes` that each belongs to."""
    system: Ints
    number: Ints
    elevation_deg: Floats
    azimuth_deg: Floats
    cn0_db_hz: Floats
    used: Bools

    def __len__(self) -> int:
        return len(self.epoch)


@dataclass(frozen=True)
class Resolution:
    """The value of the last digit that the source printed, or None for a quantity that it did not print."""

    time_s: float | None = None
    angle_deg: float | None = None
    height_m: float | None = None
    position_m: float | None = None


@dataclass(frozen=True, eq=False)
class Fixes:
    """A receiver's epochs in the order received, so times may repeat or go back.

    An unknown value is NaN, and an unknown column is None. A valid row is one that the receiver flagged as a 3D fix; it
    has a time and a position. Other rows may hold `NO_TIME`, or the placeholder values that the receiver printed.
    """

    times_ns: Times
    valid: Bools
    position_itrf_m: Floats
    velocity_itrf_m_s: Floats | None = None
    speed_horizontal_m_s: Floats | None = None
    course_deg: Floats | None = None
    geoid_separation_m: Floats | None = None
    """What was added to the printed altitude to give the height above the ellipsoid."""
    sigma_enu_m: Floats | None = None
    """The receiver's own estimate of its error, n × 3."""
    satellites: Floats | None = None
    pdop: Floats | None = None
    hdop: Floats | None = None
    vdop: Floats | None = None
    sky: Sky | None = None
    resolution: Resolution = Resolution()
    skipped: dict[str, int] = field(default_factory=dict)
    """Counts of what was left out, by cause."""
    source: Source = "file"
    name: str = ""
    notes: tuple[str, ...] = ()
    """The assumptions made in reading or converting the fixes. They are always shown to the user."""
    position_messages: tuple[str, ...] = ()
    """The receiver's messages that gave the positions, the commonest first. A table has none."""
    time_truncated: bool = False
    """The message that gave most of the times is known to cut them off at their last digit, and not to round them."""
    is_2d: Bools | None = None
    """Which epochs are not valid because the receiver had only a 2D fix."""
    offsets: Ints | None = None
    """Where each epoch's position message starts, in bytes from the start of a log. Logs in a row are one stream."""
    options_used: tuple[str, ...] = ()
    """Of a log: which of `date`, `ignore_checksum` and `assume_3d` changed what was read."""
    unread_protocols: tuple[str, ...] = ()
    """Of a log with no valid fix: the protocols that it holds and that are not read."""
    given_frame: Frame | None = "itrf"
    """The frame of the file's own coordinates, or None for Earth-fixed and inertial files that were joined."""

    def __len__(self) -> int:
        return len(self.times_ns)

    def select(self, rows: Bools | Ints | slice) -> "Fixes":
        """Return the given epochs, each of which may be named once, with their rows of `sky`."""
        kept = np.arange(len(self))[rows]
        selected = _take_rows(self, kept)
        if self.sky is None:
            return selected
        new_row = np.full(len(self), -1, np.int32)
        new_row[kept] = np.arange(len(kept))
        epoch = new_row[self.sky.epoch]
        return replace(selected, sky=_take_rows(replace(self.sky, epoch=epoch), epoch >= 0))

    def used(self) -> "Fixes":
        """Return only the valid 3D fixes."""
        return self if self.valid.all() else self.select(self.valid)

    def noting(self, *notes: str) -> "Fixes":
        """Return a copy with these notes added, leaving out repeats."""
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))


def fixes_of_track(track: Track) -> Fixes:
    """Return a track's samples as ITRF fixes, so that an orbit file can be fitted or analysed like a log.

    Of the two samples at an impulse, only the one after it is kept.
    """
    itrf = track.in_frame("itrf")
    fixes = Fixes(
        itrf.times_ns, np.ones(len(itrf), bool), itrf.position_m, itrf.velocity_m_s, name=itrf.name, notes=itrf.notes
    )
    return replace(fixes, given_frame=track.frame).select(np.r_[np.diff(itrf.times_ns) > 0, True])


_Columns = TypeVar("_Columns", Fixes, Sky)


def _take_rows(table: _Columns, rows: Bools | Ints) -> _Columns:
    names = [column.name for column in fields(table) if isinstance(getattr(table, column.name), np.ndarray)]
    return replace(table, **{name: getattr(table, name)[rows] for name in names})

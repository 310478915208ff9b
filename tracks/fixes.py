"""`Fixes`: what a receiver reported, one row per epoch, in columns."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times
from tracks.track import Track

Source = Literal["virtual", "hardware", "replay", "file"]
SYSTEMS = ("unknown", "GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC", "SBAS")
"""Names by `Sky.system`; 1 to 6 are NMEA's system IDs."""


@dataclass(frozen=True, eq=False)
class Sky:
    """One row per satellite per epoch. Angles and C/N0 are float32, and NaN where unknown."""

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
    """The last digit that the source printed, or None for what it did not print."""

    time_s: float | None = None
    angle_deg: float | None = None
    height_m: float | None = None
    position_m: float | None = None


@dataclass(frozen=True, eq=False)
class Fixes:
    """Epochs in the order received, so times may repeat or fall. Unknown is NaN, or None for a whole column.

    A valid row is one that the receiver flagged as a 3D fix; it has a time and a position. Other rows may hold
    `NO_TIME`, or the placeholder values that the receiver printed.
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
    """What was assumed on the way here. Always shown to the user."""

    def __len__(self) -> int:
        return len(self.times_ns)

    def select(self, rows: Bools | Ints | slice) -> "Fixes":
        """Some of the epochs, each at most once, with their sky."""
        kept = np.arange(len(self))[rows]
        columns = _take(self, kept)
        if self.sky is not None:
            new_row = np.full(len(self), -1, np.int32)
            new_row[kept] = np.arange(len(kept))
            epoch = new_row[self.sky.epoch]
            columns["sky"] = Sky(**_take(replace(self.sky, epoch=epoch), epoch >= 0))
        return replace(self, **columns)

    def used(self) -> "Fixes":
        """The valid 3D fixes."""
        return self if self.valid.all() else self.select(self.valid)

    def noting(self, *notes: str) -> "Fixes":
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))


def fixes_of_track(track: Track) -> Fixes:
    """A track's samples as fixes, so that an orbit file can be fitted or analysed like a log."""
    itrf = track.in_frame("itrf")
    fixes = Fixes(
        itrf.times_ns, np.ones(len(itrf), bool), itrf.position_m, itrf.velocity_m_s, name=itrf.name, notes=itrf.notes
    )
    return fixes.select(np.r_[np.diff(itrf.times_ns) > 0, True])


def _take(table: Fixes | Sky, rows: Bools | Ints) -> dict[str, Any]:
    columns = {column.name: getattr(table, column.name) for column in fields(table)}
    return {name: values[rows] for name, values in columns.items() if isinstance(values, np.ndarray)}

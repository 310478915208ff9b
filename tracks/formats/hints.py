"""What the user says about a file that does not describe itself. One field per command-line option."""

from dataclasses import dataclass

from tracks.frames import Frame
from tracks.times import Scale


@dataclass(frozen=True)
class Hints:
    columns: str | None = None
    time_scale: Scale | None = None
    frame: Frame | None = None
    gps_week: int | None = None
    date: str | None = None
    """YYYY-MM-DD of the first row, for times of day alone."""
    day_first: bool | None = None
    """True for day/month/year, False for month/day/year."""
    start: str | None = None
    """The time, with its scale, from which elapsed times count."""
    object: str | None = None
    """The name or number of one object among several."""
    ignore_checksum: bool = False
    """Accept an element set with a wrong checksum, and NMEA sentences with none."""

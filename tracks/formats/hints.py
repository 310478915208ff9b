"""What the user says about a file that does not describe itself. One field for each option."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from tracks.earth.frames import FRAMES, Frame
from tracks.problems import BadInput
from tracks.times import MAX_YEAR, MIN_YEAR, SCALES, Scale, parse_time

MAX_GPS_WEEK = 9999
SCALE_NAMES: dict[str, Scale] = {
    **{scale: scale for scale in SCALES},
    **{"gpst": "gps", "gpsg": "gps", "utcg": "utc", "gmt": "utc", "taig": "tai"},
    **{"tdt": "tt", "tdtg": "tt", "tdbg": "tdb"},
}
"""Each spelling of a time scale. Those that end in G are STK's."""
FRAME_NAMES: dict[str, Frame] = {
    **{frame: frame for frame in FRAMES},
    **{"ecef": "itrf", "ecf": "itrf", "itrs": "itrf", "wgs84": "itrf", "fixed": "itrf", "earthfixed": "itrf"},
    **{"icrf": "gcrf", "gcrs": "gcrf", "icrs": "gcrf", "j2000": "eme2000", "j2k": "eme2000"},
    **{"eclipj2000": "ecliptic", "temeofdate": "teme"},
}
"""Each spelling of a frame. ECI is left out: it can mean three frames that lie up to tens of km apart."""


@dataclass(frozen=True)
class Hints:
    """The options that describe an input file.

    Values are checked, and other spellings such as `ECEF` or `GPST` become the usual ones.
    """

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
    assume_3d: bool = False
    """Take a fix of a log that has four or more satellites as 3D, whatever GSA says."""
    used: set[str] = field(default_factory=set, compare=False, repr=False)
    """The options that a reader has heeded so far. Copies share it, since several files may share the options."""

    def __post_init__(self) -> None:
        checks = {
            "columns": lambda names: names if isinstance(names, str) else ",".join(names),
            "time_scale": _parse_scale,
            "frame": _parse_frame,
            "gps_week": _parse_week,
            "date": _parse_date,
            "start": _parse_start,
            "object": lambda name: str(name).strip(),
        }
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value))

    def given(self) -> list[str]:
        """Return the names of the options that are set."""
        return [name for name, default in _DEFAULTS.items() if getattr(self, name) != default]

    def mark_used(self, names: Iterable[str]) -> None:
        """Record that a reader applied these options, found that they agree with the file, or said why it did not."""
        self.used.update(set(names).intersection(self.given()))

    def unused_notes(self, inputs: str, section: str = "") -> list[str]:
        """Return a warning for each option that no reader has heeded in `inputs`, as a flag or a key of `section`."""
        names = [name for name in self.given() if name not in self.used]
        options = [f"{section}.{name}" if section else self._flag(name) for name in names]
        return [f"{option} has no effect on {inputs}, and was not used." for option in options]

    def _flag(self, name: str) -> str:
        return "--month-first" if name == "day_first" and not self.day_first else f"--{name.replace('_', '-')}"


_DEFAULTS = {each.name: each.default for each in fields(Hints) if each.compare}
HINT_NAMES = tuple(_DEFAULTS)


def frame_named(name: str) -> Frame | None:
    """Return the frame that a name such as `ECEF` or `ITRF2014` means, or None if the name is not known."""
    return FRAME_NAMES.get(re.sub(r"(?<=^itrf)\d+$", "", re.sub(r"[\s_-]", "", name.lower())))


def _parse_scale(name: Any) -> Scale:
    if scale := SCALE_NAMES.get(str(name).strip().lower()):
        return scale
    raise BadInput(f"'{name}' is not a time scale", f"Give --time-scale one of: {', '.join(SCALES)}.")


def _parse_frame(name: Any) -> Frame:
    if frame := frame_named(str(name)):
        return frame
    if str(name).lower() in ("eci", "inertial"):
        raise BadInput(f"'{name}' can mean several frames", "Give --frame gcrf, eme2000 (J2000) or teme (from SGP4).")
    raise BadInput(f"'{name}' is not a frame", f"Give --frame one of: {', '.join(FRAMES)}.")


def _parse_week(week: Any) -> int:
    if re.fullmatch(r"[0-9]{1,4}", str(week)):
        return int(week)
    raise BadInput(f"{week} is not a GPS week", f"Give --gps-week the full count since 1980, up to {MAX_GPS_WEEK}.")


def _parse_date(text: Any) -> str:
    try:
        date = datetime.date.fromisoformat(str(text).strip())
    except ValueError:
        raise BadInput(f"'{text}' is not a date", "Write it like --date 2022-01-31.") from None
    if not MIN_YEAR <= date.year <= MAX_YEAR:
        raise BadInput(f"'{text}' is outside the years {MIN_YEAR} to {MAX_YEAR}", "Check --date.")
    return date.isoformat()


def _parse_start(text: Any) -> str:
    parse_time(str(text))
    return str(text).strip()

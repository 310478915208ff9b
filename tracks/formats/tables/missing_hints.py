"""What a table does not say and is never guessed, with the option that says it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tracks.problems import BadInput


@dataclass(frozen=True)
class MissingHint:
    """A fact that the table does not state, and the option that supplies it."""

    unknown: str
    option: str


START = MissingHint("when its elapsed time begins", "--start '2022-01-01T02:00:00 GPS' (with your own time)")
SCALE = MissingHint("its time scale (18 s is 137 km in orbit)", "--time-scale utc, gps, tai, tt or tdb")
FRAME = MissingHint("its frame", "--frame itrf (Earth-fixed), gcrf, eme2000, teme or ecliptic")
WEEK = MissingHint("the week of its times of week", "--gps-week with the full week since 1980")
DATE = MissingHint("the date of its times of day", "--date YYYY-MM-DD")


class StandIn(NamedTuple):
    """A value for a field of `Hints` with which a reading can be tried, and how the user is asked for the true one."""

    field: str
    value: Any
    usage: str


STAND_INS = {
    "--day-first": StandIn("day_first", True, "--day-first|--month-first"),
    "--time-scale": StandIn("time_scale", "gps", "--time-scale gps|utc|tai|tt|tdb"),
    "--gps-week": StandIn("gps_week", 2200, "--gps-week WEEK"),
    "--date": StandIn("date", "2022-01-01", "--date YYYY-MM-DD"),
    "--start": StandIn("start", "2022-01-01T00:00:00 GPS", "--start TIME"),
    "--frame": StandIn("frame", "itrf", "--frame itrf|gcrf|eme2000|teme"),
}
"""By the first word of a missing hint's option."""


class UnstatedFacts(BadInput):
    """The table cannot be read without the hints that are `missing`."""

    missing: Sequence[MissingHint] = ()


class UnknownStart(UnstatedFacts):
    """The table counts elapsed time, and all that it lacks is when that began."""


class HintsNeeded(Exception):
    """Carries missing hints up to where all of them are known, so that one message can name them all."""

    def __init__(self, *missing: MissingHint) -> None:
        self.missing = missing


def missing_hints_error(missing: list[MissingHint], name: str, remark: str = "") -> BadInput:
    """Return one error that names every missing hint. It is an `UnknownStart` if only the start is missing."""
    kind = UnknownStart if missing == [START] else UnstatedFacts
    unknown = ", nor ".join(hint.unknown for hint in missing)
    error = kind(
        f"the table does not say {unknown}{remark}", f"Add {'; and '.join(hint.option for hint in missing)}.", file=name
    )
    error.missing = missing
    return error

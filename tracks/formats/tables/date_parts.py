"""Conversion of calendar fields, such as year and hour, to counts of days and nanoseconds."""

import numpy as np

from tracks.arrays import Times
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.missing_hints import HintsNeeded, MissingHint
from tracks.formats.tables.timestamps import ABSENT, ParsedTimestamps
from tracks.times import MAX_YEAR, MIN_YEAR, SECOND_NS, day_of_date

TimeParts = dict[str, Times]
"""One value for each row, by the name of the field. The names are those of `ParsedTimestamps.parts`."""


def present_parts(timestamps: ParsedTimestamps) -> TimeParts:
    """Return the fields that at least one cell has."""
    return {part: values.astype(np.int64) for part, values in timestamps.parts.items() if values.max() != ABSENT}


def days_since_epoch(parts: TimeParts, day_first: bool | None, cells: Cells, role: str) -> Times:
    """Return the days since the GPS epoch, and refuse a date that is not in the calendar.

    A year of two digits is one from 1957 to 2056.
    """
    if "gps_day" in parts:
        cells.refuse_rows(parts["gps_day"] == ABSENT, role, "is no GPS week, unlike the others", "Use one form.")
        return parts["gps_day"]
    absent = np.full(len(cells), ABSENT)
    year, month, day, day_of_year = (parts.get(part, absent) for part in ("year", "month", "day", "day_of_year"))
    remedy = "Check it."
    if "either" in parts:
        day_first = _is_day_first(parts, cells, role) if day_first is None else day_first
        pair = (parts["either"], parts["other"]) if day_first else (parts["other"], parts["either"])
        day, month = (
            np.where(pair[0] == ABSENT, known, ambiguous) for known, ambiguous in zip((day, month), pair, strict=True)
        )
        remedy = f"It was read with the {'day' if day_first else 'month'} first; see --day-first and --month-first."
    year = np.where((year >= 0) & (year < 100), (year - MIN_YEAR) % 100 + MIN_YEAR, year)
    cells.refuse_rows(
        (year < MIN_YEAR) | (year > MAX_YEAR), role, f"is not in the years {MIN_YEAR} to {MAX_YEAR}", remedy
    )
    by_month = month != ABSENT
    first_month = (12 * (year - 1970) + np.where(by_month, np.clip(month, 1, 12) - 1, 0)).astype("datetime64[M]")
    first_day, next_first_day = day_of_date(first_month), day_of_date(first_month + np.where(by_month, 1, 12))
    days = first_day + np.where(by_month, day, day_of_year) - 1
    wrong = (days < first_day) | (days >= next_first_day) | (month == 0) | (month > 12) | (month < ABSENT)
    cells.refuse_rows(wrong, role, "is not in the calendar", remedy)
    return days


def time_of_day_ns(parts: TimeParts, cells: Cells, role: str) -> Times:
    """Return the nanoseconds since midnight, and refuse a time that no clock shows.

    24:00:00 is accepted. So is second 60 of any minute, which the caller must check against the leap seconds.
    """
    hour, minute, second, nanosecond = (parts[part] for part in ("hour", "minute", "second", "nanosecond"))
    midnight = (hour == 24) & (minute == 0) & (second == 0) & (nanosecond == 0)
    wrong = (
        ((hour > 23) & ~midnight) | (minute > 59) | (second > 60) | (np.minimum(np.minimum(hour, minute), second) < 0)
    )
    cells.refuse_rows(wrong, role, "is not a time of day", "Check it.")
    return ((hour * 60 + minute) * 60 + second) * SECOND_NS + nanosecond


def _is_day_first(parts: TimeParts, cells: Cells, role: str) -> bool:
    """Tell the order of day and month from the dates themselves, or ask for it if they allow both."""
    rows = parts["either"] != ABSENT
    either, other = parts["either"][rows], parts["other"][rows]
    if parts["year"][rows].min() >= 100:  # 22/01/02 may also begin with its year
        if either.max() > 12 or (either == other).all():
            return True
        if other.max() > 12:
            return False
    example = cells.text[role][np.argmax(rows)].decode()
    raise HintsNeeded(
        MissingHint(f"whether '{example}' has the day or the month first", "--day-first or --month-first")
    )

"""Dates and times of day as text, in their usual spellings.

Cells that differ only in their digits share a shape. Each shape is matched once, and its digits are read as columns.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tracks.arrays import Bools, Ints
from tracks.formats.hints import SCALE_NAMES
from tracks.times import MONTH_NAMES, MONTH_NUMBERS, SCALES

TimestampKind = Literal["date", "time_of_day", "datetime"]
ABSENT = -1
_INVALID_HOUR = 99
"""Stands for an hour such as 13 PM, so that the check of the time of day refuses it."""
_MONTH = "(?P<name>" + "|".join(f"{month}|{month[:3]}" for month in MONTH_NAMES) + r"|sept)\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>0000)[-/.:](?P<month>00?)[-/.:](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)[-/:](?P<day_of_year>000)",
    r"(?P<either>00?)[-/.] ?(?P<other>00?)[-/.] ?(?P<year>0000|00)",
    r"(?P<either>00)(?P<other>00)(?P<year>00)",
    rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>0000|00)",
    rf"{_MONTH}[-/ ]{_DAY},?[-/ ](?P<year>0000)",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ]{_DAY}",
    r"(?P<day_of_year>000)/(?P<year>0000|00)",
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_TIME_OF_DAY = rf"(?P<hour>00?):(?P<minute>00?)(?::(?P<second>00?){_FRACTION})?(?: ?(?P<half>[ap])\.?m\.?)?"
_COMPACT_TIME_OF_DAY = rf"(?P<hour>00)(?P<minute>00)(?P<second>00){_FRACTION}"
_OFFSET = r"(?:utc|gmt)?(?P<sign>[-+])(?P<zone_h>00)(?::?(?P<zone_min>00))?"
_ZONE = rf" ?\(?(?:(?P<scale>z|{'|'.join(SCALE_NAMES)})|{_OFFSET})?\)?"
_SPELLINGS: dict[TimestampKind, tuple[str, ...]] = {
    "datetime": (
        *(rf"{_WEEKDAY}{date}(?:t|,? |_|:|-|/){_TIME_OF_DAY}{_ZONE}" for date in _DATES),
        *(rf"{date}[t_]{_COMPACT_TIME_OF_DAY}{_ZONE}" for date in _DATES[:3]),
        *(rf"{_TIME_OF_DAY},? {date}" for date in (_DATES[0], _DATES[3])),
        rf"{_WEEKDAY}{_MONTH} +{_DAY} {_TIME_OF_DAY}{_ZONE} (?P<year>0000)",
        r"(?P<week>0000):(?P<of_week>0{1,6})\.(?P<fraction>0+)",  # STK's GPS time
    ),
    "date": tuple(_WEEKDAY + date for date in _DATES),
    "time_of_day": (_TIME_OF_DAY + _ZONE, _COMPACT_TIME_OF_DAY + _ZONE),
}
_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")
_PARTS = ("year", "month", "day", "day_of_year", "either", "other", "gps_day", "hour", "minute", "second")


@dataclass(frozen=True, eq=False)
class ParsedTimestamps:
    """The calendar fields of each cell, with `ABSENT` where it has none.

    Beside those of the calendar there are `either` and `other`, a day and a month in unknown order; `gps_day`, the
    days since the GPS epoch; `nanosecond`; `zone_min`; and `scale`, an index of `SCALES`.
    """

    parts: dict[str, NDArray[np.int32]]
    unreadable: Bools
    decimals: int | None
    """The most decimals that the seconds have, or None if the cells stop at minutes."""


def timestamp_kind(cell: str) -> TimestampKind | None:
    """Return whether a cell holds a date, a time of day or both, or None for anything else.

    Bare digits count as a number, although a date or time column may hold them.
    """
    shape = cell.encode("ascii", "replace").translate(_SHAPE).decode()
    if not shape.strip("0.,+-") and shape.count(".") != 2 and shape.count("-") < 2:
        return None
    return next((kind for kind in _SPELLINGS if _match(shape, kind)), None)


def parse_timestamps(cells: NDArray[np.bytes_], kinds: tuple[TimestampKind, ...]) -> ParsedTimestamps:
    """Read each cell as the first of `kinds` that it fits."""
    characters = cells.view(np.uint8).reshape(len(cells), -1)
    parts = {part: np.full(len(cells), ABSENT, np.int32) for part in (*_PARTS, "scale")}
    parts |= {part: np.zeros(len(cells), np.int32) for part in ("nanosecond", "zone_min")}
    unreadable, decimals = np.zeros(len(cells), bool), []
    for shape, rows in _shapes(cells):
        match = next(filter(None, (_match(shape, kind) for kind in kinds)), None)
        if match is None:
            unreadable[rows] = True
            break
        for part, values in _parts(match, characters[rows]).items():
            parts[part][rows] = values
        if match.groupdict().get("second") or match.groupdict().get("week"):
            decimals.append(min(9, len(match["fraction"] or "")))
    return ParsedTimestamps(parts, unreadable, max(decimals, default=None))


def _shapes(cells: NDArray[np.bytes_]) -> Iterator[tuple[str, Ints | slice]]:
    """Yield each shape with its rows, in the order of their first rows."""
    shapes = np.frombuffer(cells.tobytes().translate(_SHAPE), cells.dtype)
    if (shapes == shapes[0]).all():
        yield shapes[0].decode(), slice(None)
        return
    order = np.argsort(shapes, kind="stable")
    ranked = shapes[order]
    for rows in sorted(np.split(order, np.flatnonzero(ranked[1:] != ranked[:-1]) + 1), key=lambda rows: rows[0]):
        yield shapes[rows[0]].decode(), rows


@lru_cache(maxsize=4096)
def _match(shape: str, kind: TimestampKind) -> re.Match[str] | None:
    if shape.count("0") < 3 or (kind != "date" and ":" not in shape and "000000" not in shape):
        return None
    return next(
        filter(None, (re.fullmatch("'?" + spelling.replace(" ?", " *"), shape) for spelling in _SPELLINGS[kind])), None
    )


def _parts(match: re.Match[str], characters: NDArray[np.uint8]) -> dict[str, Ints | int]:
    found = {group: text for group, text in match.groupdict().items() if text}

    def number(group: str, max_digits: int = 4) -> Ints:
        digits = characters[:, slice(*match.span(group))][:, :max_digits] - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1] - 1, -1, -1, dtype=np.int32)

    parts: dict[str, Ints | int] = {part: number(part) for part in _PARTS if part in found}
    if "name" in found:
        parts["month"] = MONTH_NUMBERS[found["name"][:3]]
    if "week" in found:
        minutes, parts["second"] = np.divmod(number("of_week", 6), 60)
        parts["minute"], parts["hour"] = minutes % 60, minutes // 60 % 24
        parts["gps_day"] = 7 * number("week") + minutes // (24 * 60)
    if "hour" in found:
        parts.setdefault("second", 0)
    if "fraction" in found:
        parts["nanosecond"] = number("fraction", 9) * 10 ** max(0, 9 - len(found["fraction"]))
    if "half" in found:
        first_hour = 12 if found["half"] == "p" else 0
        parts["hour"] = np.where(number("hour") > 12, _INVALID_HOUR, number("hour") % 12 + first_hour)
    if "sign" in found:
        minutes = 60 * number("zone_h") + (number("zone_min") if "zone_min" in found else 0)
        parts["zone_min"] = -minutes if found["sign"] == "-" else minutes
    if "sign" in found or "scale" in found:
        parts["scale"] = SCALES.index(SCALE_NAMES.get(found.get("scale", ""), "utc"))
    return parts

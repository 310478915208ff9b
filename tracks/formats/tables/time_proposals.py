"""The columns and units in which a table may give its times. Whether it does is tried in `advice`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import product

import numpy as np

from tracks.arrays import Floats, Times
from tracks.formats.tables.column_names import TIME_ROLES
from tracks.formats.tables.headerless import MAX_ELAPSED_S
from tracks.formats.tables.trial_rows import TrialRows, plain_name
from tracks.plausibility.unit_motion import middle
from tracks.times import SECOND_NS, WEEK_NS, parse_time

_DURATIONS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
_STEMS = {"elapsed": "t", "tow": "tow", "sod": "sod", "unix": "unix"}
"""The roles whose names take a unit."""
_EPOCH_COUNTS = {
    **{f"unix_{suffix}": (1e9 / size_s, 4e9 / size_s) for suffix, size_s in _DURATIONS_S.items() if size_s <= 1},
    **{"gps_s": (7e8, 4e9), "j2000_s": (1e8, 3e9), "mjd": (5e4, 9e4), "jd": (2.45e6, 2.5e6), "excel_d": (3e4, 8e4)},
}
"""Roughly the values that each takes in this century."""
_DATE_PARTS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "doy", "hour", "minute", "second"),
    ("year", "month", "day", "sod_s"),
    ("year", "doy", "sod_s"),
)
_EARLIEST = "2005-01-01T00:00:00 GPS"  # a bare number that gives an earlier date is more likely something else
_YEARS_AHEAD = 3
_GPS_EPOCH_UNIX_S = 315_964_800
_DAY_S, _WEEK_S = 86_400, 604_800
_STEPS_S, _USUAL_STEPS_S = (1e-3, 1e5), (0.05, 60.0)
_MAX_ROUND_COUNT, _ROUND_TOLERANCE = 900, 0.03
_SAME_TIME_NS = 1e5
_MAX_DIGIT_D = 2e-5  # a count of days that is any coarser does not show seconds
_MIN_ORDERED_FRACTION = 0.9
_MAX_TRIED = 50  # a table with more columns that may be its time gets no advice


class Evidence(IntEnum):
    """How well the look of some columns shows that they are the time."""

    RISES = 1
    """Any counter does."""
    RANGE = 2
    """They have the size of a recent date, or are a time of day."""
    FORM = 3
    """They are named, or have the form of a date and a time."""


@dataclass(frozen=True, eq=False)
class TimeProposal:
    """One way to take the times from the rows."""

    names: dict[int, str]
    times_ns: Times
    evidence: Evidence
    rarity: int
    """Higher for a step that receivers seldom have, and for a unit that the header contradicts."""
    changes: tuple[str, ...] = ()
    """How it differs from what the header says, as sentences."""
    is_as_named: bool = False
    starts_at_zero: bool = False
    """Whether it is elapsed time that is zero in the first row."""

    def has_steps_of(self, other: "TimeProposal") -> bool:
        """Return whether the two differ only by their origin."""
        return bool(np.ptp(self.times_ns - other.times_ns) < _SAME_TIME_NS)

    @property
    def is_far_fetched(self) -> bool:
        """Whether only gravity could support it. Slowed down enough, any numbers move plausibly."""
        return self.rarity >= 2 and (bool(self.changes) or self.evidence == Evidence.RISES)


def propose_times(table: TrialRows) -> list[TimeProposal]:
    """Return the readings that the reader accepts, of the best evidence.

    Columns that the header names keep their roles, if those serve.
    """
    named = table.with_roles(TIME_ROLES)
    if any(plain_name(table.named[index]) == "_" for index in named):
        return []  # --columns cannot say what the header does
    if found := list(_named_times(table, named)):
        return found
    free = [index for index in range(len(table.fields)) if index not in table.named or index in named]
    for count, (names, evidence) in enumerate(sorted(_unnamed_times(table, free), key=lambda each: -each[1])):
        if any(each.evidence > evidence for each in found):
            break
        if count == _MAX_TRIED:
            return []
        if (times_ns := table.read_times(names)) is None or not _STEPS_S[0] <= _step_s(times_ns) <= _STEPS_S[1]:
            continue
        is_count = any(name in _EPOCH_COUNTS or name == "week" for name in names.values())
        if is_count and not parse_time(_EARLIEST) < times_ns[0] < _latest_ns():
            continue
        rarity = _rarity(times_ns) + any(name in ("t_min", "t_h", "t_d") for name in names.values())
        odd_count = is_count and len(names) == 1 and _step_s(times_ns) > _USUAL_STEPS_S[1]
        evidence = Evidence.RISES if odd_count else evidence
        if evidence > Evidence.RISES or _is_round(_step_s(times_ns)):
            at_zero = any(name.startswith("t_") and not table.numbers[index][0][0] for index, name in names.items())
            found.append(TimeProposal(names, times_ns, evidence, rarity, starts_at_zero=at_zero))
    top = max((each.evidence for each in found), default=None)
    return [each for each in found if each.evidence == top]


def _named_times(table: TrialRows, named: list[int]) -> Iterator[TimeProposal]:
    """Yield the times as the header names them, and in each other unit that makes a difference."""
    names = {index: plain_name(table.named[index]) for index in named}
    given_ns = table.read_times(names) if names else None
    if given_ns is not None:
        yield TimeProposal(names, given_ns, Evidence.FORM, min(_rarity(given_ns), 1), is_as_named=True)
    for index, (suffix, size_s) in product(named, _DURATIONS_S.items()):
        column = table.named[index]
        stem = _STEMS.get("elapsed" if column.role == "time" and index in table.numbers else column.role)
        if not stem or size_s == (column.unit or 1.0) or (stem == "t" and given_ns is None):
            continue
        step_s = abs(middle(np.diff(table.numbers[index][0]))) * size_s if index in table.numbers else 0
        if step_s < _STEPS_S[0] or step_s > _STEPS_S[1]:
            continue
        other = names | {index: "_".join(filter(None, (stem, suffix, column.scale)))}
        times_ns = table.read_times(other)
        if times_ns is not None and (given_ns is None or (times_ns != given_ns).any()):
            before = next(name for name, size in _DURATIONS_S.items() if size == (column.unit or 1.0))
            change = f"The unit of the time looks like {suffix} read as {before}."
            yield TimeProposal(other, times_ns, Evidence.FORM, 1 + _rarity(times_ns), (change,))


def _unnamed_times(table: TrialRows, free: list[int]) -> Iterator[tuple[dict[int, str], Evidence]]:
    dates = [{index: "date"} for index in free if table.kinds[index] == "date"]
    values = {index: table.numbers[index][0] for index in free if index in table.numbers and not table.kinds[index]}
    whole = {index: each[0] for index, each in values.items() if not (each % 1).any() and np.ptp(each) <= 1}
    dates += [{index: "date"} for index, first in whole.items() if 2005e4 < first < 2100e4]
    for index in free:
        if table.kinds[index] == "datetime":
            yield {index: "time"}, Evidence.FORM
        elif table.kinds[index] == "time_of_day":
            yield from ((date | {index: "time"}, Evidence.FORM) for date in dates)
            yield {index: "time"}, Evidence.RANGE
        elif 2005 <= whole.get(index, 0) < 2100 and index + 1 in whole:  # a year, though it may be a week too
            forms = [dict(enumerate(parts, index)) for parts in _DATE_PARTS]
            yield from ((names, Evidence.FORM) for names in forms if names.keys() <= values.keys())
    ordered = {index: each for index, each in values.items() if _is_ordered(each)}
    weeks = [index for index, first in whole.items() if 1024 <= first < _latest_ns() / WEEK_NS]
    days = [{index: "mjd"} for index, first in whole.items() if 5e4 < first < 7e4]
    steady = [index for index, each in ordered.items() if _may_count_seconds(each)]
    for index, each in ordered.items():
        first, in_day = each[0], each.min() >= 0 and each.max() < 2 * _DAY_S
        clock = ["hhmmss"] if _is_clock(each, table.text[index]) else []
        for date, name in product(dates + days, clock or ["sod_s"] * bool(in_day)):
            yield date | {index: name}, Evidence.FORM if index - 1 in date else Evidence.RISES
        for week, (name, size_s) in product(weeks, (("tow_s", 1.0), ("tow_ms", 1e-3))):
            if 0 <= first * size_s < _WEEK_S and abs(week - index) == 1:
                # A counter may follow the week by chance, but it has no decimals.
                alone = table.numbers[index][1] < 1 or steady == [index]
                yield {week: "week", index: name}, Evidence.FORM if alone else Evidence.RISES
        counts = [name for name, (least, most) in _EPOCH_COUNTS.items() if least < first < most]
        if first > _DAY_S or table.numbers[index][1] < _MAX_DIGIT_D:
            yield from (({index: name}, Evidence.RANGE) for name in counts)
        yield from (({index: name}, Evidence.RISES) for name in _bare_names(table, each, clock))


def _bare_names(table: TrialRows, values: Floats, clock: list[str]) -> list[str]:
    """Return the names for a count whose origin the user must give. Any of them can be given as elapsed time."""
    if clock and np.ptp(values // 100) and np.abs(np.diff(values)).max() > 40 > middle(np.abs(np.diff(values))):
        return clock  # it skips from second 59 to the next minute
    names = list(clock)
    for suffix, size_s in _DURATIONS_S.items():
        # Any counter would pass for whole minutes.
        if (size_s > 1 and not (values % 1).any()) or not _is_round(abs(middle(np.diff(values))) * size_s):
            continue
        seconds = middle(values) * size_s
        in_week = (0 if table.hints.gps_week else _DAY_S) <= seconds < _WEEK_S and suffix in ("s", "ms")
        if in_week and not table.hints.start:
            names.append(f"tow_{suffix}")
        elif table.hints.date and 0 <= seconds < _DAY_S and suffix in ("s", "ms"):
            names.append(f"sod_{suffix}")
        elif abs(seconds) < MAX_ELAPSED_S:
            names.append(f"t_{suffix}")
    return names


def _may_count_seconds(values: Floats) -> bool:
    """Return whether the numbers may be a time of week, in seconds or milliseconds, at a usual rate."""
    step = abs(middle(np.diff(values)))
    return any(0 <= values[0] * size_s < _WEEK_S and _is_usual(step * size_s) for size_s in (1.0, 1e-3))


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    usual = middle(steps)
    return bool(np.isfinite(values).all() and abs(usual) > 0 and np.mean(steps * usual >= 0) >= _MIN_ORDERED_FRACTION)


def _is_clock(values: Floats, cells: list[str]) -> bool:
    """Return whether the numbers can be hhmmss, which has six digits unless a spreadsheet dropped the first zero."""
    padded = values.min() >= 10_000 or all(cell[:6].isdigit() for cell in cells)
    return bool(padded and values.max() < 240_000 and (values % 100 < 60).all() and (values % 10_000 < 6000).all())


def _step_s(times_ns: Times) -> float:
    return middle(np.abs(np.diff(times_ns)) / SECOND_NS) if len(times_ns) > 1 else 1.0


def _rarity(times_ns: Times) -> int:
    return 0 if _is_usual(_step_s(times_ns)) else 2


def _is_usual(step_s: float) -> bool:
    return _USUAL_STEPS_S[0] * 0.99 <= step_s <= _USUAL_STEPS_S[1] * 1.01 and _is_round(step_s)


def _is_round(step_s: float) -> bool:
    """Return whether the step is a whole number of seconds, or the rate one of hertz."""
    count = max(step_s, 1 / step_s)
    return count <= _MAX_ROUND_COUNT and abs(count - round(count)) < _ROUND_TOLERANCE


def _latest_ns() -> float:
    """Return the latest time that a bare number is taken for. Unix time read as GPS time is ten years ahead."""
    return (time.time() - _GPS_EPOCH_UNIX_S + _YEARS_AHEAD * 365 * _DAY_S) * SECOND_NS

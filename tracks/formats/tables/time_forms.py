"""The representations of time in a table, each of which gives the GPS time of every row."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracks.arrays import Times
from tracks.formats.tables import missing_hints
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import CALENDAR
from tracks.formats.tables.date_parts import TimeParts, days_since_epoch, time_of_day_ns
from tracks.formats.tables.field_widths import times_of_wrong_width
from tracks.formats.tables.missing_hints import HintsNeeded, MissingHint
from tracks.formats.tables.reference_names import Clock
from tracks.formats.tables.time_fields import TimeFields
from tracks.formats.tables.timestamps import ABSENT, TimestampKind, timestamp_kind
from tracks.problems import BadInput
from tracks.times import (
    DAY_NS,
    GPS_EPOCH_MJD,
    MAX_YEAR,
    MIN_YEAR,
    SECOND_NS,
    WEEK_NS,
    Scale,
    day_of_date,
    ends_in_leap_second,
    from_day,
    parse_time,
    to_day,
)

_MAX_UNNOTED_ROUNDING_S = 1e-5
"""A count of days with a coarser last digit gets a note: this is 8 cm in low orbit."""
_LOW_ORBIT_SPEED_M_S = 7600
_MAX_FIRST_ELAPSED_S = 1e8
"""No simulation is this far in at its first row, so larger numbers count from some epoch."""
_MAX_STEP_BACK_NS = 600 * SECOND_NS
"""A row may step back this far across the end of a day or week. Any other long step forward is a gap."""
_DAY_S = 86_400.0
_FIRST_DAY, _LAST_DAY = day_of_date([f"{MIN_YEAR}-01-01", f"{MAX_YEAR}-12-31"]).tolist()


class _EpochCount(NamedTuple):
    """A time that is one number, counted from an epoch."""

    epoch_days: float
    """The epoch, in days since the GPS epoch."""
    unit_s: float
    """The unit, unless the column's name gives another."""
    scale: Scale | None
    """The time scale, if the count defines one."""


_EPOCH_COUNTS = {
    "mjd": _EpochCount(-GPS_EPOCH_MJD, _DAY_S, None),
    "jd": _EpochCount(-GPS_EPOCH_MJD - 2_400_000.5, _DAY_S, None),
    "gmat_mjd": _EpochCount(-GPS_EPOCH_MJD + 29_999.5, _DAY_S, None),  # from JD 2430000.0
    "unix": _EpochCount(int(day_of_date("1970-01-01")), 1.0, "utc"),
    "excel": _EpochCount(int(day_of_date("1899-12-30")), _DAY_S, None),
    "gps": _EpochCount(0, 1.0, "gps"),
    "j2000": _EpochCount(int(day_of_date("2000-01-01")) + 0.5, 1.0, None),
}
_WEEKS_IN_TEN_BITS = 1024
_BARE_NUMBERS = MissingHint(
    "what the numbers in its time column count",
    "--columns, naming that column t_s, t_ms, tow_s, sod_s, hhmmss, unix_s, gps_s, j2000_s, mjd, jd or excel_d",
)


def hhmmss_role(cells: Cells, may_be_elapsed: bool) -> str | None:
    """Return the role of the column that holds hhmmss, which one called `time` does if most cells have six digits."""
    if "time" in cells and ("date" in cells or not may_be_elapsed):
        opening = cells.text["time"][:100].tolist()
        six_digits = sum(re.fullmatch(rb"\d{6}([.,]\d+)?", cell) is not None for cell in opening)
        if six_digits > len(opening) / 2:
            return "time"
    return "hhmmss" if "hhmmss" in cells else None


@dataclass
class TimeForms(TimeFields):
    """One attempt to read a table's times.

    There is one method for each representation of time, which returns None if the table has no columns for it.
    """

    counts_from_start: bool = False
    role: str = ""
    """The role of the column that gave the seconds."""

    # The representations of time

    def from_datetime(self) -> Times | None:
        """Read a date and its time in one column."""
        if self._time_kind() != "datetime":
            return None
        # A spreadsheet shows midnight as the date alone.
        parts = self.timestamp_parts(self._datetime_role, "datetime", "date")
        for part in ("hour", "minute", "second"):
            parts[part] = np.maximum(parts[part], 0)
        # pandas and spreadsheets put a time of day that has no date on their first day.
        undated = "year" in parts and np.isin(parts["year"], (1899, 1900)).all()
        return self._from_parts({} if undated else parts, self._datetime_role, parts, self._datetime_role)

    def from_gps_week(self) -> Times | None:
        """Read a time of week, with its week."""
        role = "tow" if "tow" in self.cells else self._gps_seconds_role()
        if role is None:
            return None
        of_week_ns = self.duration_ns(role, 1.0)
        remedy = "Check the column and its unit, such as tow_s against tow_ms."
        self.cells.refuse_rows((of_week_ns < 0) | (of_week_ns > 2 * WEEK_NS), role, "is not a time of week", remedy)
        if "week" in self.cells:
            weeks = self._full_weeks()
        elif self.hints.gps_week is None:
            raise HintsNeeded(missing_hints.WEEK)
        else:
            self.used_options.add("gps_week")
            weeks = self.hints.gps_week + self._count_rollovers(of_week_ns, WEEK_NS, "week")
        days, of_day_ns = np.divmod(of_week_ns, DAY_NS)
        return self._to_gps_ns(7 * weeks + days, of_day_ns, self.clock(role, default="gps"), role)

    def from_epoch_count(self) -> Times | None:
        """Read a count from an epoch, such as a Julian date or Unix time."""
        role = next((role for role in _EPOCH_COUNTS if role in self.cells), None)
        if role is None or (role == "mjd" and self._time_of_day_role() and not (self.cells.numbers(role) % 1).any()):
            return None
        epoch_days, unit_s, scale = _EPOCH_COUNTS[role]
        days, of_day_ns = self.days_and_ns(role, unit_s)
        digit_s = self.last_digit_s or 0
        if unit_s == _DAY_S and digit_s > _MAX_UNNOTED_ROUNDING_S and (of_day_ns % SECOND_NS).any():
            distance_m = _LOW_ORBIT_SPEED_M_S * digit_s
            self.notes.append(f"The times are rounded to {digit_s:.2g} s: {distance_m:.3g} m in low orbit.")
        more_days, of_day_ns = np.divmod(of_day_ns + round(epoch_days % 1 * DAY_NS), DAY_NS)
        days = days + more_days + int(epoch_days // 1)
        return self._to_gps_ns(days, of_day_ns, self.clock(role, default=scale), role)

    def from_date_and_time(self) -> Times | None:
        """Read a time of day, with a date from other columns or `--date`."""
        if (time_role := self._time_of_day_role()) is None:
            return None
        if "date" in self.cells:
            date_role, date = "date", self.timestamp_parts("date", "date", "datetime")
        elif "year" in self.cells:
            date_role, date = "year", {part: self.whole_numbers(part) for part in CALENDAR[:4] if part in self.cells}
        else:
            date_role, date = "mjd" if "mjd" in self.cells else time_role, {}
        return self._from_parts(date, date_role, self._time_parts(time_role), time_role)

    def from_elapsed(self) -> Times | None:
        """Read the time since the start."""
        role = next((role for role in ("elapsed", "time") if role in self.cells), None)
        if role is None or (role == "time" and self._time_kind()):
            return None
        if role == "time" and re.search(rb"[:/]", self.cells.text[role][0]):
            self.timestamp_parts(role, "datetime")  # refuses the cell as a time, rather than as a number
        elapsed_ns = self.duration_ns(role, 1.0)
        column = self.header.columns[role]
        from_epoch = np.abs(elapsed_ns).min() > _MAX_FIRST_ELAPSED_S * SECOND_NS or column.scale is not None
        unit_known = column.unit is not None
        if self.start is None or (from_epoch and not unit_known):
            raise HintsNeeded(_BARE_NUMBERS if from_epoch or not unit_known else missing_hints.START)
        if not unit_known:
            self.notes.append(f"Column '{self.cells.labels[role]}' has no unit, and is read as seconds.")
        if (late_days := np.abs(elapsed_ns).min() / DAY_NS) > 1:
            self.notes.append(f"Its times count from --start, and begin {late_days:.1f} days away from it.")
        self.counts_from_start = True
        self.used_options.add("start")
        # TDB's second differs slightly from the others': counted from J2000, the difference reaches 1.7 ms.
        scale: Scale = "tdb" if self.start.lower().endswith("tdb") else "gps"
        start_day, start_ns = to_day(parse_time(self.start), scale)
        days, of_day_ns = np.divmod(elapsed_ns + start_ns, DAY_NS)
        return self._to_gps_ns(start_day + days, of_day_ns, Clock(scale), role)

    # Which column holds what

    @property
    def _datetime_role(self) -> str:
        """The role of the column that may hold date and time together, which can be one called `date`."""
        return "time" if "time" in self.cells or self._numeric_time_role() else "date"

    def _time_kind(self) -> TimestampKind | None:
        if self._datetime_role not in self.cells:
            return None
        kinds = {timestamp_kind(cell.decode()) for cell in self.cells.text[self._datetime_role][:2].tolist()}
        if "datetime" in kinds:
            return "datetime"
        return "time_of_day" if "time_of_day" in kinds else None

    def _numeric_time_role(self) -> str | None:
        return next((role for role in ("sod", "hhmmss", "hour") if role in self.cells), None)

    def _time_of_day_role(self) -> str | None:
        if "time" in self.cells and (self._time_kind() == "time_of_day" or self._hhmmss_role() == "time"):
            return "time"
        return self._numeric_time_role()

    def _hhmmss_role(self) -> str | None:
        return hhmmss_role(self.cells, self.start is not None and self.hints.date is None)

    def _gps_seconds_role(self) -> str | None:
        """Find a column such as `GPS Time (s)`, which beside a week is the time of week."""
        if "week" not in self.cells and self.hints.gps_week is None:
            return None
        numeric = [role for role in ("elapsed", "time") if role in self.cells and not self._time_kind()]
        return next((role for role in numeric if self.header.columns[role].scale == "gps"), None)

    # From fields to GPS time

    def _time_parts(self, role: str) -> TimeParts:
        if role == "time" and self._hhmmss_role() != role:
            return self.timestamp_parts(role, "time_of_day")
        if role == "hour":
            hour, minute = (self.whole_numbers(part) if part in self.cells else ABSENT for part in CALENDAR[4:6])
            seconds_ns = self.duration_ns("second", 1.0) if "second" in self.cells else 0
            second, nanosecond = np.divmod(seconds_ns, SECOND_NS)
        else:
            count, nanosecond = np.divmod(self.duration_ns(role, 1.0), SECOND_NS)
            if role == "sod":
                self.cells.refuse_rows(
                    (count < 0) | (count > 100 * _DAY_S), role, "is not a time of day", "Check its unit."
                )
                return {"of_day_ns": count * SECOND_NS + nanosecond}
            self.cells.refuse_rows(times_of_wrong_width(self.cells.plain(role)), role, "is no hhmmss", "Check it.")
            hour, minute, second = count // 10_000, count // 100 % 100, count % 100
        return dict(
            zip((*CALENDAR[4:], "nanosecond"), np.broadcast_arrays(hour, minute, second, nanosecond), strict=True)
        )

    def _from_parts(self, date: TimeParts, date_role: str, time: TimeParts, time_role: str) -> Times:
        of_day_ns = time["of_day_ns"] if "of_day_ns" in time else time_of_day_ns(time, self.cells, time_role)
        missing: list[MissingHint] = []
        try:
            days = self._days(date, date_role, of_day_ns)
        except HintsNeeded as error:
            missing += error.missing
        try:
            clock = self.clock(time_role, date_role, in_cells=time.get("scale"))
        except HintsNeeded as error:
            missing += error.missing
        if missing:
            raise HintsNeeded(*missing)
        of_day_ns = of_day_ns - time.get("zone_min", 0) * 60 * SECOND_NS
        if clock.ahead_ns % SECOND_NS == 0:  # a time zone, whose leap second is not at midnight
            of_day_ns, clock = of_day_ns - clock.ahead_ns, Clock(clock.scale)
        # Second 60 stays in the day that it ends; all else that passes midnight belongs to the next day.
        second_60 = time["second"] == 60 if "second" in time else of_day_ns // SECOND_NS == _DAY_S
        more_days = (of_day_ns - second_60 * SECOND_NS) // DAY_NS
        days, of_day_ns = days + more_days, of_day_ns - more_days * DAY_NS
        if "second" in time:
            leap = (clock.scale == "utc") & ends_in_leap_second(days) & (of_day_ns >= DAY_NS)
            # A program that rounds 59.9996 may print 60.000.
            wrong = second_60 & ~leap & (time["nanosecond"] > 0)
            self.cells.refuse_rows(wrong, time_role, "has second 60, but is no leap second", "Check it and its scale.")
        return self._to_gps_ns(
            days, of_day_ns, clock, date_role, "second" if time_role == "hour" and "second" in self.cells else time_role
        )

    def _days(self, date: TimeParts, role: str, of_day_ns: Times) -> Times:
        if date:
            stated = self.header.columns[role].day_first
            if "either" in date and stated in (None, self.hints.day_first):
                self.used_options.add("day_first")
            return days_since_epoch(date, self.hints.day_first if stated is None else stated, self.cells, role)
        if role == "mjd":
            return self.whole_numbers(role) - GPS_EPOCH_MJD
        if self.hints.date is None:
            raise HintsNeeded(missing_hints.DATE)
        self.used_options.add("date")
        return day_of_date(self.hints.date) + self._count_rollovers(of_day_ns, DAY_NS, "day")

    def _to_gps_ns(self, days: Times, of_day_ns: Times, clock: Clock, role: str, seconds_role: str = "") -> Times:
        outside = (days < _FIRST_DAY) | (days > _LAST_DAY)
        self.cells.refuse_rows(outside, role, f"is not in the years {MIN_YEAR} to {MAX_YEAR}", "Check what it counts.")
        self.role = seconds_role or role
        fraction_ns = self.fraction_ns(self.role, of_day_ns % SECOND_NS)
        if clock.ahead_ns:
            more_days, of_day_ns = np.divmod(of_day_ns - clock.ahead_ns, DAY_NS)
            days = days + more_days
        return from_day(days, of_day_ns, clock.scale) + fraction_ns

    def _full_weeks(self) -> Times:
        weeks = self.whole_numbers("week")
        if weeks.max() >= _WEEKS_IN_TEN_BITS:
            return weeks
        if self.hints.gps_week is None:
            raise HintsNeeded(
                MissingHint(f"how often its week, {weeks[0]}, has rolled over", missing_hints.WEEK.option)
            )
        if (self.hints.gps_week - weeks[0]) % _WEEKS_IN_TEN_BITS:
            cause = f"--gps-week {self.hints.gps_week} is not the table's week {weeks[0]} plus a multiple of 1024"
            raise BadInput(cause, "Give the full week of the first row.", file=self.cells.name)
        self.used_options.add("gps_week")
        return self.hints.gps_week + (weeks - weeks[0]) % _WEEKS_IN_TEN_BITS

    def _count_rollovers(self, within_ns: Times, period_ns: int, period: str) -> Times:
        """Return for each row how many times a count that restarts each day or week has done so."""
        steps_ns = np.diff(within_ns, prepend=within_ns[0])
        rollovers = np.zeros(len(steps_ns), np.int64)
        rollovers[steps_ns < -period_ns / 2] = 1
        rollovers[steps_ns > period_ns - _MAX_STEP_BACK_NS] = -1
        if rollovers.any():
            line = self.cells.lines[np.argmax(rollovers != 0)]
            self.notes.append(f"The time starts again at line {line}, which is taken as a change of {period}.")
        return np.cumsum(rollovers)


TimeForm = Callable[[TimeForms], Times | None]
ABSOLUTE_FORMS: tuple[TimeForm, ...] = (
    TimeForms.from_datetime,
    TimeForms.from_gps_week,
    TimeForms.from_epoch_count,
    TimeForms.from_date_and_time,
)
"""The representations that need no start, in order of preference."""

"""The time of each row, from whichever columns give it, and checked against all others that do."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tracks.arrays import Bools, Times
from tracks.formats.hints import MAX_GPS_WEEK, Hints
from tracks.formats.tables import missing_hints
from tracks.formats.tables.cells import BadCell, Cells
from tracks.formats.tables.column_names import TIME_ROLES
from tracks.formats.tables.column_roles import Header
from tracks.formats.tables.missing_hints import HintsNeeded, MissingHint
from tracks.formats.tables.number_text import NO_VALUE
from tracks.formats.tables.time_forms import ABSOLUTE_FORMS, TimeForm, TimeForms
from tracks.formats.tables.title_lines import Titles
from tracks.problems import BadInput, name_places
from tracks.times import (
    DAY_NS,
    MAX_YEAR,
    MIN_YEAR,
    SCALES,
    SECOND_NS,
    WEEK_NS,
    day_of_date,
    format_time,
    from_day,
    parse_time,
    to_day,
)

_MIN_DISAGREEMENT_S = 1e-4
_MAX_UNNOTED_TRUNCATION_S = 1e-3
"""The times that are used may lack this much of what a finer column gives."""
_ZONE_STEP_NS, _MAX_ZONE_NS = 900 * SECOND_NS, 14 * 3600 * SECOND_NS
"""Every time zone is a multiple of a quarter of an hour from UTC."""
_MAX_UNREADABLE_TRIED = 5
"""A column that is only compared may have this many unreadable cells, beside empty ones."""


class _OtherTimes(NamedTuple):
    """A second reading of the times, in those `rows` that have one."""

    forms: TimeForms
    rows: Bools
    later_ns: Times
    """How far these times are after the ones that are used."""
    clock_is_known: bool


@dataclass
class TimeReader:
    """Reads one table's times."""

    cells: Cells
    header: Header
    hints: Hints
    start: str | None
    """The start of elapsed time, from `--start` or the sidecar."""
    notes: list[str] = field(default_factory=list)
    last_digit_s: float | None = None
    """The resolution of the times that were read last."""
    counts_from_start: bool = False
    used_options: frozenset[str] = frozenset()
    """The fields of `Hints` that had an effect on the times, agree with them, or are the subject of a note."""
    _form: TimeForm | None = None
    _role: str = ""
    _doubt: str = ""

    def times_ns(self) -> Times:
        """Return each row's GPS time, from the first representation that needs no further hint.

        If all of them need one, raise `HintsNeeded` for the first, naming any other option that would do instead.
        """
        missing = []
        for form in (*ABSOLUTE_FORMS, TimeForms.from_elapsed):
            forms = TimeForms(self.cells, self.header, self.hints, self.start)
            try:
                if (times_ns := form(forms)) is not None:
                    return self._accept(form, forms, times_ns)
            except HintsNeeded as error:
                missing.append(error)
        if missing:
            raise _with_alternatives(missing)
        raise HintsNeeded(MissingHint("a time of day", "--columns, naming the columns of date and time"))

    def disagreement_notes(self, times_ns: Times) -> list[str]:
        """Return a note for each column that gives other times, as a logger's timestamp beside the receiver's may."""
        notes, confirmed = [], False
        for other in self._other_times(times_ns):
            own_digit_s = min(self.last_digit_s or 0, _MAX_UNNOTED_TRUNCATION_S)
            allowed_s = max(other.forms.last_digit_s or 0, own_digit_s, _MIN_DISAGREEMENT_S)
            if (apart := np.abs(other.later_ns) >= round(allowed_s * SECOND_NS)).any():
                notes.append(self._disagreement_note(other, apart, times_ns))
            confirmed |= other.clock_is_known and not apart.all()
        return notes + [self._doubt] * bool(self._doubt and not confirmed)

    def _accept(self, form: TimeForm, forms: TimeForms, times_ns: Times) -> Times:
        self.notes += forms.notes
        self.last_digit_s, self.counts_from_start = forms.last_digit_s, forms.counts_from_start
        self._form, self._role, self._doubt = form, forms.role, forms.doubt
        used = forms.used_options | self._agreeing_options(int(times_ns[0]))
        self.used_options = frozenset(option for option in used if getattr(self.hints, option) is not None)
        # A receiver's time of week gives the decimals that its calendar time lacks.
        if form is not TimeForms.from_gps_week and "tow" in self.cells and not self.counts_from_start:
            other = self._read_other(TimeForms.from_gps_week, self.cells, self.header, times_ns)
            digit_s, finer_s = self.last_digit_s or 0, (other.forms.last_digit_s or 0) if other else np.inf
            if other and finer_s < digit_s and (within := np.abs(other.later_ns) < digit_s * SECOND_NS).mean() > 0.5:
                times_ns[other.rows] += other.later_ns * within
                self.last_digit_s = finer_s
        return times_ns

    def _agreeing_options(self, first_ns: int) -> set[str]:
        """Return the options that say of the first row what the table says itself."""
        days = {int(to_day(first_ns, scale)[0]) for scale in SCALES}
        agrees = {
            "gps_week": self.hints.gps_week == first_ns // WEEK_NS,
            "date": self.hints.date is not None and int(day_of_date(self.hints.date)) in days,
            "start": self.hints.start is not None and parse_time(self.hints.start) == first_ns,
        }
        return {option for option, agreed in agrees.items() if agreed}

    def _other_times(self, times_ns: Times) -> Iterator[_OtherTimes]:
        """Yield the times by each other representation, and by each second column of a role."""
        for form in ABSOLUTE_FORMS:
            other = None if form is self._form else self._read_other(form, self.cells, self.header, times_ns)
            if other and other.forms.role != self._role:
                yield other
        for key, column in self.header.columns.items():
            if column.role in TIME_ROLES and key != column.role:
                cells, header = _exchanged(self.cells, self.header, key, column.role)
                readings = (self._read_other(form, cells, header, times_ns) for form in ABSOLUTE_FORMS)
                yield from (other for other in readings if other and other.forms.role == column.role)

    def _read_other(self, form: TimeForm, cells: Cells, header: Header, times_ns: Times) -> _OtherTimes | None:
        """Read times that are only compared. What they do not state is taken from the times that are used."""
        first_ns = int(times_ns[0])
        week = min(max(first_ns // WEEK_NS, 0), MAX_GPS_WEEK)
        date = min(max(format_time(first_ns)[:10], f"{MIN_YEAR}-01-01"), f"{MAX_YEAR}-12-31")
        hints = Hints(gps_week=week, date=date, day_first=self.hints.day_first)
        if form is TimeForms.from_gps_week and "tow" not in cells and "week" not in cells:
            return None
        header = replace(header, titles=Titles())  # a title's time scale is that of the times that are used
        for scale in (None, "utc"):
            with suppress(HintsNeeded):
                forms = TimeForms(cells, header, replace(hints, time_scale=scale), self.start)
                if not (read := _read_leniently(form, forms)):
                    return None
                forms, rows, others_ns = read
                later_ns = others_ns - times_ns[rows]
                for option, period_ns in (("gps_week", WEEK_NS), ("date", DAY_NS)):
                    if option in forms.used_options:
                        later_ns = (later_ns + period_ns // 2) % period_ns - period_ns // 2
                known = scale is None and not forms.doubt
                return _OtherTimes(
                    forms, rows, later_ns if known else _in_nearest_clock(later_ns, times_ns[rows]), known
                )
        return None

    def _disagreement_note(self, other: _OtherTimes, apart: Bools, times_ns: Times) -> str:
        used_ns, later_ns = times_ns[other.rows][apart][0], other.later_ns[apart]
        return (
            f"Columns '{self.cells.labels[self._role]}' and '{other.forms.cells.labels[other.forms.role]}' give times "
            f"up to {np.abs(later_ns).max() / SECOND_NS:.6g} s apart in {apart.sum()} of {len(times_ns)} rows, at "
            f"{name_places(self.cells.lines[other.rows][apart].tolist())}. The first of them is read as "
            f"{format_time(used_ns)}, not {format_time(used_ns + later_ns[0])}. --columns can choose the other."
        )


def _with_alternatives(errors: list[HintsNeeded]) -> HintsNeeded:
    """Return the first error. If it lacks one option, it also names any other that would do alone."""
    alone = [error.missing[0] for error in errors if len(error.missing) == 1]
    others = (hint for hint in alone if hint in (missing_hints.SCALE, missing_hints.WEEK, missing_hints.DATE))
    hints = list(dict.fromkeys((*errors[0].missing, *others)))
    if len(errors[0].missing) > 1 or len(hints) == 1:
        return errors[0]
    unknown, options = ", nor ".join(hint.unknown for hint in hints), ", or else ".join(hint.option for hint in hints)
    return HintsNeeded(MissingHint(unknown, options))


def _exchanged(cells: Cells, header: Header, key: str, role: str) -> tuple[Cells, Header]:
    """Return the table with the column `key` in the place of the first column of its role."""
    cells = replace(cells.with_text(role, cells.text[key]), labels=cells.labels | {role: cells.labels[key]})
    columns = header.columns | {role: header.columns[key], key: header.columns[role]}
    places = header.places | {role: header.places[key], key: header.places[role]}
    return cells, replace(header, columns=columns, places=places)


def _read_leniently(form: TimeForm, forms: TimeForms) -> tuple[TimeForms, Bools, Times] | None:
    """Read the times of the rows that have one, passing over empty cells and a few unreadable ones."""
    cells, rows = forms.cells, np.ones(len(forms.cells), bool)
    for _ in range(_MAX_UNREADABLE_TRIED + 1):
        forms = replace(forms, cells=cells.select(rows))
        try:
            times_ns = form(forms) if rows.any() else None
            return None if times_ns is None else (forms, rows, times_ns)
        except BadCell as error:
            rows &= cells.lines != error.line
            rows &= ~np.isin(np.strings.lower(cells.text[error.role]), NO_VALUE)
        except BadInput:
            break
    return None


def _in_nearest_clock(later_ns: Times, times_ns: Times) -> Times:
    """Take out the offset of the time scale or zone that best explains times that were read as UTC for lack of one."""
    days, of_day_ns = to_day(times_ns, "utc")
    zone_ns = round(float(np.median(later_ns)) / _ZONE_STEP_NS) * _ZONE_STEP_NS
    offsets_ns = [times_ns - from_day(days, of_day_ns, scale) for scale in SCALES if scale != "tdb"]
    candidates = [later_ns - offset_ns for offset_ns in offsets_ns]
    candidates += [later_ns - zone_ns] * (abs(zone_ns) <= _MAX_ZONE_NS)
    return min(candidates, key=lambda each: float(np.median(np.abs(each))))

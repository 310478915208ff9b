"""The parts of a table's time: the numbers in one column, their clock, and the fractions that refine them."""

from dataclasses import dataclass, field

import numpy as np

from tracks.arrays import Times
from tracks.formats.hints import Hints
from tracks.formats.tables import missing_hints
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import FRACTIONS_S, ROLES_WITH_SECONDS, name_key
from tracks.formats.tables.column_roles import Header
from tracks.formats.tables.date_parts import TimeParts, present_parts
from tracks.formats.tables.missing_hints import HintsNeeded, MissingHint
from tracks.formats.tables.number_text import last_digit, to_floats, whole_and_fraction
from tracks.formats.tables.reference_names import Clock, clock_named
from tracks.formats.tables.timestamps import ABSENT, TimestampKind, parse_timestamps
from tracks.formats.tables.title_lines import Statement
from tracks.problems import name_places
from tracks.times import DAY_NS, SCALES, SECOND_NS, Scale

_DAY_S = 86_400.0
_EXAMPLES = {"datetime": "2022-01-31T02:00:00.5", "date": "2022-01-31", "time_of_day": "02:00:00.5"}


@dataclass
class TimeFields:
    """Reads the columns of a time one by one, and keeps what that shows."""

    cells: Cells
    header: Header
    hints: Hints
    start: str | None
    """The start of elapsed time, from `--start` or the sidecar."""
    notes: list[str] = field(default_factory=list)
    last_digit_s: float | None = None
    """The resolution of the times that were read last."""
    used_options: set[str] = field(default_factory=set)
    doubt: str = ""
    """A note on the clock, which is needed unless another column confirms the times."""

    def clock(self, *roles: str, default: Scale | None = None, in_cells: Times | None = None) -> Clock:
        """Return the clock that a column's name or the cells state; or else the option; or else the implied one.

        That is the clock of a title line, or the one that the name suggests, or `default`. A `default` belongs to a
        count such as a time of week, which has no zone, and which only a key such as `TIME_SYSTEM` can overrule.
        """
        named = [column for role in roles if (column := self.header.columns[role]).clock]
        stated = next((column.clock for column in named if column.clock_is_certain or default), None)
        suggested = named[0].clock if named else None
        given = Clock(self.hints.time_scale) if self.hints.time_scale else None
        self.used_options.add("time_scale")  # where it is not applied, a note says so
        if in_cells is not None:
            stated = self._clock_of_cells(in_cells, roles[0], stated or (None if given else suggested))
        titles = self.header.titles
        if default and not (stated or given or titles.clocks):
            stated = Clock(default)
        titled = self._titled_clocks(suggested, may_be_local=not (stated or default))
        if stated:
            if given and stated != given:
                self.notes.append(
                    f"The table states {stated}, so --time-scale {given.scale} is not applied to it. "
                    f"To overrule it, name the column time_{given.scale} with --columns."
                )
            others = (column.clock for column in self.header.columns.values() if column.clock)
            if titled and not titled.keys() & {stated, *others}:
                self.notes.append(
                    f"Its times are {stated} by their column, and not {next(iter(titled.values()))}. "
                    "Another name in --columns changes that."
                )
            return stated
        if len(titled) > 1 or None in titled:
            unread = " or ".join(map(str, titled.values()))
            if not given:
                option = f"{missing_hints.SCALE.option}, or for local time --columns with a name such as time_utc+2"
                raise HintsNeeded(MissingHint(f"a time scale that can be read, only {unread}", option))
            self.notes.append(f"Its times are read as {given}, as asked, although it says {unread}.")
            return given
        implied = next(iter(titled), None) or (Clock(default) if default else None)
        if given and implied not in (None, given):
            self.notes.append(f"Its times are read as {given}, as asked, although it gives {implied} time.")
        if not (given or implied) and suggested and suggested.scale == "gps":
            self.doubt = (
                f"Column '{named[0].label}' is read in the GPS time scale. If it holds the UTC that a GPS receiver "
                "gives, as trackers log it, add --time-scale utc: the two are 18 s apart."
            ) + "".join(f" The time zone {zone} is not applied." for zone in titles.zones[:1])
        if clock := given or implied or suggested:
            return clock
        raise HintsNeeded(missing_hints.SCALE)

    def _titled_clocks(self, suggested: Clock | None, may_be_local: bool) -> dict[Clock | None, Statement]:
        """Return the clocks of the titles, with None for one that is not known. A zone only goes with UTC."""
        titles = self.header.titles
        titled = {clock_named(said.name): said for said in reversed(titles.clocks + titles.clocks_in_prose)}
        if may_be_local and all(clock.scale == "utc" for clock in (suggested, *titled) if clock):
            titled |= {clock_named(said.name): said for said in reversed(titles.zones)}
        if suggested and "time 2" in self.header.columns:  # local time goes with the logger's own time
            titled.pop(None, None)
        return titled

    def _clock_of_cells(self, scales: Times, role: str, named: Clock | None) -> Clock:
        index = scales[np.argmax(scales != ABSENT)]
        others = (scales != index) & (scales != ABSENT)
        self.cells.refuse_rows(others, role, "changes the time scale", "Use one scale throughout.")
        # Some programs end every time with Z, whatever its scale.
        if named and named.scale != SCALES[index]:
            self.notes.append(
                f"The times end as {SCALES[index].upper()} ones do, but their column's name takes precedence, "
                f"and they are read as {named}. If that is wrong, name it time_{SCALES[index]}."
            )
            return named
        return Clock(SCALES[index])

    def fraction_ns(self, role: str, printed_ns: Times) -> Times:
        """Return what the columns of fractions, such as `ms` or `nano`, add to the time in column `role`.

        `printed_ns` is the fraction of a second that this time has already. A column may hold the whole fraction, or
        only what lies beyond the last digit, and may be negative, as u-blox's `nano` and `fTOW` are.
        """
        total_ns = printed_ns
        for part in FRACTIONS_S:
            if part in self.cells and self._refined_by(part) in (role, None):
                total_ns = total_ns + self._part_ns(part, role, total_ns)
        return total_ns - printed_ns

    def _part_ns(self, part: str, role: str, so_far_ns: Times) -> Times:
        """Return what one column adds to the fraction so far. Where it adds nothing, a note says why."""
        unit_ns, label = round(FRACTIONS_S[part] * SECOND_NS), self.cells.labels[part]
        part_ns = np.clip(to_floats(self.cells.plain(part)), -SECOND_NS, SECOND_NS) * unit_ns
        empty, wrong = np.isnan(part_ns), np.abs(part_ns) >= SECOND_NS
        digit_ns = part_digit_ns = (self.last_digit_s or 1) * SECOND_NS if so_far_ns.any() else SECOND_NS
        if not wrong.any():
            part_digit_ns = min(last_digit(self.cells.plain(part)) or 1, 1) * unit_ns
            beyond_ns = (part_ns - so_far_ns + SECOND_NS / 2) % SECOND_NS - SECOND_NS / 2
            repeats = so_far_ns.any() and (np.abs(beyond_ns[~empty]) < max(digit_ns, part_digit_ns)).all()
            part_ns = beyond_ns * (part_digit_ns < digit_ns) if repeats else part_ns
            wrong = np.abs(part_ns) >= digit_ns
        if wrong.any():
            self.notes.append(
                f"Column '{label}' is not added to the time in '{self.cells.labels[role]}', since it is no fraction of "
                f"that at {name_places(self.cells.lines[wrong].tolist())}."
            )
        if wrong.any() or empty.all():
            return np.zeros_like(so_far_ns)
        if empty.any():
            lines = name_places(self.cells.lines[empty].tolist())
            self.notes.append(f"Column '{label}' is empty at {lines}, and the time there lacks its fraction.")
        self.last_digit_s = min(digit_ns, part_digit_ns) / SECOND_NS
        return np.rint(np.nan_to_num(part_ns)).astype(np.int64)

    def _refined_by(self, part: str) -> str | None:
        """Return the role of the time that a column of fractions belongs to: the nearest before it, or else after."""
        if name_key(self.cells.labels[part]) == "ftow":
            return "tow"
        places = self.header.places
        times = [key for key in places if key.split()[0] in ROLES_WITH_SECONDS]
        before = [key for key in times if places[key] < places[part]]
        return max(before, key=places.__getitem__) if before else min(times, key=places.__getitem__, default=None)

    def timestamp_parts(self, role: str, *kinds: TimestampKind) -> TimeParts:
        """Return the calendar fields of a column of dates or times, each read as the first of `kinds` that fits."""
        timestamps = parse_timestamps(self.cells.text[role], kinds)
        remedy = f"Write it like {_EXAMPLES[kinds[0]]}. A spreadsheet saves only what its cell format shows."
        self.cells.refuse_rows(timestamps.unreadable, role, "is not a date or time", remedy)
        if kinds[0] != "date":
            self.last_digit_s = 60.0 if timestamps.decimals is None else 10.0**-timestamps.decimals
        return present_parts(timestamps)

    def whole_numbers(self, role: str) -> Times:
        """Return a column of counts, such as years or weeks."""
        values = self.cells.numbers(role)
        self.cells.refuse_rows(~((values % 1 == 0) & (np.abs(values) < 1e7)), role, "is not a whole count", "Check it.")
        return values.astype(np.int64)

    def duration_ns(self, role: str, default_unit_s: float) -> Times:
        """Return a column of durations, in its own unit or else the default one."""
        days, of_day_ns = self.days_and_ns(role, default_unit_s)
        self.cells.refuse_rows(np.abs(days) > 100_000, role, "is out of range", "Check what it counts, and its unit.")
        return days * DAY_NS + of_day_ns

    def days_and_ns(self, role: str, default_unit_s: float) -> tuple[Times, Times]:
        """Return a column of durations as whole days and the rest, which keeps every digit of a Julian date."""
        unit_s = self.header.columns[role].unit or default_unit_s
        values, unit_ns = self.cells.numbers(role), round(unit_s * SECOND_NS)
        wrong = ~(np.abs(values) < min(1e7 * _DAY_S / unit_s, 9e18))
        self.cells.refuse_rows(wrong, role, "is not a time", "Check what it counts, and its unit.")
        whole, fraction = whole_and_fraction(self.cells.plain(role), values)
        days, of_day = np.divmod(whole.astype(np.int64), DAY_NS // unit_ns)
        self.last_digit_s = (last_digit(self.cells.plain(role)) or 1.0) * unit_s
        return days, of_day * unit_ns + np.rint(fraction * unit_ns).astype(np.int64)

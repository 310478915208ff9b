"""The rows of a table on which other readings of it are tried, and the trial itself."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tracks.arrays import Floats, Times
from tracks.formats.hints import Hints
from tracks.formats.tables.column_names import Column, parse_column_name
from tracks.formats.tables.layout import Layout, is_comment, is_value, split_line
from tracks.formats.tables.missing_hints import STAND_INS, UnstatedFacts
from tracks.formats.tables.number_text import MAX_CELL_VALUE, decimal_marks, last_digit, to_floats, to_plain_numbers
from tracks.formats.tables.size_limits import MAX_CELL_CHARACTERS, MAX_TITLE_LINES
from tracks.formats.tables.timestamps import TimestampKind, timestamp_kind
from tracks.problems import BadInput

MAX_TRIAL_ROWS, MAX_TRIAL_COLUMNS = 400, 500
_WINDOWS, _ROWS_COMPARED = 8, 20
_MIN_FILLED_FRACTION = 0.6  # a column with fewer values is one that only some rows have
_UNIT_WORDS = ("", "m", "s", "ms", "us", "ns", "min", "h", "d", "km", "dm", "cm", "mm", "ft", "deg", "rad", "ddmm")


class RowsRead(NamedTuple):
    """What the reader made of the rows that have a position."""

    times_ns: Times
    position_m: Floats
    first_line: int


LineReader = Callable[[list[str], Layout, Hints], RowsRead]
"""The table reader, on lines in memory. It raises `BadInput` for what it refuses."""


@dataclass(frozen=True, eq=False)
class TrialRows:
    """A run of a table's full rows under its title lines, with what the header says of each column, if anything."""

    titles: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    delimiter: str
    fields: list[tuple[int, ...]]
    """The cells that make up each column."""
    named: dict[int, Column]
    hints: Hints
    read_lines: LineReader

    @cached_property
    def text(self) -> list[list[str]]:
        """The cells of each column."""
        return [[" ".join(row[place] for place in field) for row in self.rows] for field in self.fields]

    @cached_property
    def kinds(self) -> list[TimestampKind | None]:
        """Whether each column holds dates, times of day or both."""
        return [timestamp_kind(cells[len(cells) // 2]) for cells in self.text]

    @cached_property
    def numbers(self) -> dict[int, tuple[Floats, float]]:
        """The values of each column of numbers, and the value of their last digit. A hemisphere's letter is a sign."""
        found = {}
        marks = decimal_marks(cell.encode("ascii", "replace") for cells in self.text for cell in cells[:_ROWS_COMPARED])
        for index, cells in enumerate(self.text):
            bare = [cell[:MAX_CELL_CHARACTERS].rstrip("NSEW °").encode("ascii", "replace") for cell in cells]
            plain = to_plain_numbers(np.array(bare, "S"), b"," if marks == {b","} else b".")
            values = to_floats(plain)
            is_number = np.abs(values) < MAX_CELL_VALUE
            if is_number.mean() > 0.5:
                sides = self.text[index + 1] if self.holds_hemispheres(index + 1) else cells
                signs = [-1 if side.upper().endswith(("S", "W", "SOUTH", "WEST")) else 1 for side in sides]
                found[index] = np.where(is_number, values * signs, np.nan), last_digit(plain[is_number][:50]) or 1.0
        return found

    def holds_hemispheres(self, index: int) -> bool:
        """Return whether there is such a column, and it holds N, S, E or W."""
        return index < len(self.text) and bool(re.fullmatch("(?i)[NSEW]|(nor|sou)th|(ea|we)st", self.text[index][0]))

    def with_roles(self, roles: Iterable[str]) -> list[int]:
        """Return the named columns that have these roles, in the order of the roles."""
        return [index for role in roles for index, column in self.named.items() if column.role == role]

    def read(self, names: dict[int, str], factors: dict[int, float]) -> tuple[RowsRead, list[str]] | None:
        """Read the rows under these names, with some columns multiplied, or return None if they are refused.

        The second result is the options that the user must still give.
        """
        rows = [list(row) for row in self.rows]
        for index, factor in factors.items():
            for row, value in zip(rows, self.numbers[index][0].tolist(), strict=True):
                row[self.fields[index][0]] = f"{value * factor:.12f}"
        quoted = [[f'"{cell}"' if self.delimiter in cell else cell for cell in row] for row in rows]
        lines = [*self.titles, *map(self.delimiter.join, quoted), ""]
        found = self._try(lines, Layout(self.delimiter, len(self.titles), rows[:_ROWS_COMPARED]), columns_option(names))
        if found and found[0].first_line > len(self.titles):
            return found[0]._replace(first_line=self.line_numbers[found[0].first_line - len(self.titles) - 1]), found[1]
        return found

    def read_times(self, names: dict[int, str]) -> Times | None:
        """Return the time of every row by these columns alone, or None if they are refused."""
        rows = [[*cells, "6378137", "0", "0"] for cells in zip(*(self.text[index] for index in names), strict=True)]
        columns = ",".join([*names.values(), "x_m", "y_m", "z_m"])
        found = self._try([*map("\t".join, rows), ""], Layout("\t", 0, rows[:_ROWS_COMPARED]), columns)
        return found[0].times_ns if found and len(found[0].times_ns) == len(rows) else None

    def _try(self, lines: list[str], layout: Layout, columns: str) -> tuple[RowsRead, list[str]] | None:
        hints = replace(self.hints, columns=columns)
        options: list[str] = []
        while True:
            try:
                return self.read_lines(lines, layout, hints), options
            except UnstatedFacts as error:
                for missing in error.missing:
                    stand_in = STAND_INS.get(missing.option.split()[0])
                    if stand_in is None or stand_in.usage in options:
                        return None
                    hints = replace(hints, **{stand_in.field: stand_in.value})
                    options.append(stand_in.usage)
            except BadInput:
                return None


def choose_rows(lines: list[str], layout: Layout) -> tuple[list[str], dict[int, list[str]]]:
    """Return the title lines, and by their line numbers the rows to try.

    These are a run from where the cells vary most, less any that are damaged or stand for no fix.
    """
    first = layout.first_row + (layout.sample[0] == [str(number) for number in range(layout.width)])  # as pandas heads

    def rows_from(start: int, step: int) -> dict[int, list[str]]:
        numbered = list(enumerate(lines[start : start + MAX_TRIAL_ROWS], start + 1))[::step]
        rows = {number: split_line(line, layout.delimiter) for number, line in numbered if not is_comment(line)}
        return {number: row for number, row in rows.items() if len(row) == layout.width}

    def variety(start: int) -> int:
        cells = {cell for row in rows_from(start, MAX_TRIAL_ROWS // _ROWS_COMPARED).values() for cell in enumerate(row)}
        return round(len(cells) / _ROWS_COMPARED)

    starts = np.linspace(first, max(first, len(lines) - MAX_TRIAL_ROWS), _WINDOWS).astype(int).tolist()
    rows = rows_from(max(starts, key=variety), 1)
    return lines[: min(first, MAX_TITLE_LINES)], _sound_rows(rows) if rows else {}


def _sound_rows(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Leave out rows with more zeros than most, and rows that lack a value which most have.

    One damaged cell would otherwise rule its column out, and leave the field to a counter.
    """
    cells = rows.values()
    has_value = np.array([[is_value(cell) for cell in row] for row in cells])
    blanks = np.array([sum(not re.search("[1-9]", cell) for cell in row) for row in cells])
    is_sound = blanks <= np.sort(blanks)[len(blanks) // 10] + 1
    is_sound &= has_value[:, has_value[is_sound].mean(axis=0) > _MIN_FILLED_FRACTION].all(axis=1)
    return {number: row for (number, row), kept in zip(rows.items(), is_sound, strict=True) if kept}


def columns_option(names: dict[int, str]) -> str:
    """Return the value of `--columns` that gives these names to these columns, and skips the others."""
    return ",".join(names.get(index, "_") for index in range(max(names) + 1))


def plain_name(column: Column) -> str:
    """Return a name that means the same as the column's own and needs no quotes, or `_` if there is none."""
    stem = column.role.removesuffix("_m")
    spelled = ["_".join(filter(None, (stem, unit, column.scale, column.frame))) for unit in _UNIT_WORDS]
    spelled.append(f"fix_{column.codes}")
    own = "_".join(re.findall("[a-z0-9]+", column.label.lower()))
    for name in (*spelled, own) if column.role == "time" else (own, *spelled):
        if (parsed := parse_column_name(name)) and _meaning(parsed) == _meaning(column):
            return name
    return "_"


def _meaning(column: Column) -> tuple[object, ...]:
    return column.role, column.unit, column.clock, column.frame, column.codes

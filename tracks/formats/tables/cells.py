"""The cells of the columns that are used, with the line that each row came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tracks.arrays import Bools, Floats, Ints
from tracks.formats.tables.layout import SPACES, Layout, is_comment, is_value, split_line
from tracks.formats.tables.number_text import MAX_CELL_VALUE, CellBytes, decimal_marks, to_floats, to_plain_numbers
from tracks.formats.tables.size_limits import MAX_CELL_CHARACTERS, MAX_ROWS
from tracks.formats.tables.timestamps import timestamp_kind
from tracks.problems import BadInput

_WORD = re.compile(r"\n *[^\W\d]{3}")
_VALUE_CHARACTERS = b"0123456789+-.,:/ eETZ"
_MAX_MARK_SAMPLES = 100
_CUT_ROWS_COMPARED = 20


class BadCell(BadInput):
    """One cell cannot be read."""

    def __init__(self, cause: str, remedy: str = "", file: str = "", line: int = 0, role: str = "") -> None:
        super().__init__(cause, remedy, file=file, line=line)
        self.line, self.role = line, role


@dataclass(frozen=True, eq=False)
class Cells:
    """The text of the columns that have a role, and the line number of each row."""

    name: str
    lines: Ints
    text: dict[str, CellBytes]
    """The cells of each column as ASCII, by its role."""
    labels: dict[str, str]
    """What the user calls each column."""
    notes: tuple[str, ...] = ()
    used_options: frozenset[str] = frozenset()
    """The fields of `Hints` that chose its rows, or that agree with them."""
    _plain: dict[str, CellBytes] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self.text

    def select(self, rows: Bools) -> "Cells":
        """Return the rows for which the mask is true."""
        if rows.all():
            return self
        text, plain = ({role: cells[rows] for role, cells in table.items()} for table in (self.text, self._plain))
        return replace(self, lines=self.lines[rows], text=text, _plain=plain)

    def with_text(self, role: str, text: CellBytes) -> "Cells":
        """Return a copy in which one column has other text."""
        return replace(self, text=self.text | {role: text}, _plain={})

    def plain(self, role: str) -> CellBytes:
        """Return a column's numbers in Python's notation."""
        if role not in self._plain:
            self._plain[role] = to_plain_numbers(self.text[role], self._decimal_mark(role))
        return self._plain[role]

    def numbers(self, role: str) -> Floats:
        """Return a column as floats, with NaN for a cell with no value. A cell that is not a number is refused."""
        values = to_floats(self.plain(role))
        self.refuse_rows(np.abs(values) > MAX_CELL_VALUE, role, "is not a number", "Correct the cell, or empty it.")
        return values

    def refuse_rows(self, faulty: Bools, role: str, cause: str, remedy: str) -> None:
        """Raise `BadCell` for the first faulty row, if there is one, quoting its cell and line."""
        if faulty.any():
            row = int(np.argmax(faulty))
            cause = f"'{self.text[role][row].decode()}' in column '{self.labels[role]}' {cause}"
            raise BadCell(cause, remedy, self.name, int(self.lines[row]), role)

    @cached_property
    def _marks(self) -> dict[str, set[bytes]]:
        step = len(self) // _MAX_MARK_SAMPLES + 1
        return {role: decimal_marks(cells[::step].tolist()) for role, cells in self.text.items()}

    def _decimal_mark(self, role: str) -> bytes:
        """Return the column's own mark if its cells prove one, or else the table's. An ambiguous mark is refused."""
        own, table = self._marks[role], set().union(*self._marks.values())
        if len(own) == 1:
            return next(iter(own))
        mark = b"," if table == {b","} else b"."
        other = b"." if mark == b"," else b","
        proven = (self.text[each] for each, marks in self._marks.items() if marks == {mark})
        if not own and other in self.text[role].tobytes() and not any(other in text.tobytes() for text in proven):
            self.refuse_rows(
                np.strings.count(self.text[role], other) == 1,
                role,
                f"has a '{other.decode()}' that may mark decimals or thousands",
                "Save the table with one decimal mark, and thousands not grouped.",
            )
        return mark


@dataclass
class CellReader:
    """Splits the lines from a table's first row on, and keeps the cells of the wanted columns."""

    name: str
    layout: Layout
    wanted: dict[str, tuple[int, ...]]
    """The cells of a row that make up each column, by role."""
    labels: dict[str, str]
    named_width: int
    """How many cells the header names."""
    next_line: int
    _lines: list[Ints] = field(default_factory=list)
    _blocks: list[dict[str, CellBytes]] = field(default_factory=list)
    _skipped_lines: list[int] = field(default_factory=list)
    _short_row_error: BadInput | None = None
    _lacks_line_end: bool = False

    def read(self, blocks: Iterable[list[str]]) -> Cells:
        """Read all blocks of lines. Text among the rows and an incomplete last row are left out, with a note."""
        for lines in filter(None, blocks):
            self._read_block(lines if lines[-1] else lines[:-1])
            self.next_line += len(lines)
            self._lacks_line_end = bool(lines[-1].strip())
            if sum(map(len, self._lines)) > MAX_ROWS:
                raise BadInput(f"it has over the limit of {MAX_ROWS:,} rows", "Split or thin it.", file=self.name)
        text = {role: np.concatenate([block.pop(role) for block in self._blocks]) for role in self.wanted}
        cells = Cells(self.name, np.concatenate(self._lines), text, self.labels)
        notes = []
        if self._skipped_lines:
            count, first = len(self._skipped_lines), self._skipped_lines[0]
            notes.append(f"Skipped {count} line(s) of text among the rows, the first at line {first}.")
        if self._short_row_error or self._ends_within_a_number(cells):
            notes.append("The last row is cut short, and was left out.")
            if not self._short_row_error:  # a row with too few cells was never added
                cells = cells.select(np.arange(len(cells)) < len(cells) - 1)
        return replace(cells, notes=tuple(notes))

    def _read_block(self, lines: list[str]) -> None:
        width = self.layout.width
        if (flat := self._split_plain_block(lines)) is not None:
            numbers = np.arange(len(lines)) + self.next_line
        else:
            rows = {
                number: row
                for number, line in enumerate(lines, self.next_line)
                if (row := self._split_row(line, number))
            }
            numbers = np.array(list(rows), np.int64)
            flat = [cell for row in rows.values() for cell in row]
        self._lines.append(numbers)
        self._blocks.append({})
        for role, places in self.wanted.items():
            parts = [flat[place::width] for place in places]
            cells = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
            self._blocks[-1][role] = _to_ascii(cells)

    def _split_plain_block(self, lines: list[str]) -> list[str] | None:
        """Split a block in which every line is a plain full row, or return None.

        This is several times faster than `_split_row`.
        """
        delimiter, width = self.layout.delimiter, self.layout.width
        text = f"{delimiter}\0{delimiter}".join(lines)
        if self._short_row_error or any(mark in text for mark in '"#%!') or "//" in text:
            return None
        flat = text.split(None if delimiter == SPACES else delimiter)
        if len(flat) != len(lines) * (width + 1) - 1 or set(flat[width :: width + 1]) - {"\0"}:
            return None
        del flat[width :: width + 1]
        # A header or a total among the rows has letters where the rows have none.
        last_values = " ".join(flat[self._filled_width - 1 :: width]).encode()
        if (
            last_values.translate(None, _VALUE_CHARACTERS)
            or b"--" in last_values
            or "" in flat[self._filled_width - 1 :: width]
        ):
            return None
        return None if self._begins_with_value and _WORD.search("\n" + "\n".join(flat[::width])) else flat

    @cached_property
    def _begins_with_value(self) -> bool:
        return is_value(self.layout.sample[0][0])

    @cached_property
    def _filled_width(self) -> int:
        return self.layout.filled_width

    def _split_row(self, line: str, number: int) -> list[str] | None:
        if is_comment(line) or not any(row := split_line(line, self.layout.delimiter)):
            return None
        width, filled = self.layout.width, self._filled_width
        if self._is_text(row):
            if any(map(str.isalnum, line)):
                self._skipped_lines.append(number)
            return None
        if len(row) < filled and _is_time_alone(row):
            row = [cell if is_value(cell) else "" for cell in row]
        elif len(row) < filled and not self._short_row_error:
            self._short_row_error = self._width_error(row, number)  # raised only if another row follows
            return None
        if self._short_row_error:
            raise self._short_row_error
        if any(map(is_value, row[max(width, self.named_width) :])):
            raise self._width_error(row, number)
        return (row + [""] * width)[:width]

    def _is_text(self, row: list[str]) -> bool:
        """Detect a repeated header, a title or a total: it has no value, or a word where rows begin with a value."""
        if self._begins_with_value and _WORD.match("\n" + row[0]):
            return not is_value(row[0])
        last = self._filled_width - 1
        if last < len(row) and row[last][-1:].isdigit():  # the usual row, recognised without parsing every cell
            return False
        return not any(map(is_value, row))

    def _width_error(self, row: list[str], number: int) -> BadInput:
        cause = f"this row has {len(row)} cells where the others have {self.layout.width}"
        return BadInput(cause, "Correct or remove it.", file=self.name, line=number)

    def _ends_within_a_number(self, cells: Cells) -> bool:
        """Detect a truncated file: it has no final line end, and fewer decimals than in the rows before."""
        last = [role for role, places in self.wanted.items() if self.layout.width - 1 in places]
        if not (self._lacks_line_end and last and len(cells) > 3):
            return False
        tail = cells.text[last[0]][-_CUT_ROWS_COMPARED:].tolist()
        *before, final = map(_count_decimals, tail)
        if not any(before):
            return 0 < len(tail[-1]) < min(map(len, tail[:-1])) - 1
        return final < min(before) and (final == 0 or min(before) == max(before) or final < min(before) - 3)


def _count_decimals(cell: bytes) -> int:
    parts = re.split(rb"[.,]", cell)
    return len(parts[1]) if len(parts) > 1 else 0


def _is_time_alone(row: list[str]) -> bool:
    """Detect a row with no fix, which may stop after its time."""
    values = [cell for cell in row if is_value(cell)]
    return all(map(timestamp_kind, values)) or (len(values) == 1 and len(row) > 1)


def _to_ascii(cells: list[str]) -> CellBytes:
    """Trim the cells and encode them as ASCII. One over the limit gets a mark that no number or date holds."""
    if (longest := max(map(len, cells), default=0)) > MAX_CELL_CHARACTERS:
        cells = [cell.strip() for cell in cells]
        cells = [cell if len(cell) <= MAX_CELL_CHARACTERS else f"{cell[:40]}(too long)" for cell in cells]
    try:
        text = np.array(cells, f"S{min(longest, MAX_CELL_CHARACTERS) or 1}")
    except UnicodeEncodeError:
        text = np.array([cell.replace("°", "").encode("ascii", "replace") for cell in cells], "S")
    return np.strings.strip(text)

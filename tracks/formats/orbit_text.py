"""The lines, numbers and dates of an orbit file, with errors that name their line."""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from tracks.arrays import Ints, Times
from tracks.formats.input_file import BLOCK_BYTES, InputFile
from tracks.problems import BadInput
from tracks.progress import report_progress
from tracks.times import MAX_YEAR, MIN_YEAR, SECOND_NS, day_of_date

MAX_FILE_BYTES = 512 << 20
MAX_LINE_CHARACTERS = 10_000
_DEFAULT_REMEDY = "Correct the line, or fetch the file again."

Syntax = Literal["text", "csv", "xml", "json"]

Timestamp = tuple[int, int]
"""A time in any scale: days since 1980-01-06, and nanoseconds of the day."""

KeywordValue = tuple[str, int | None]
"""The value of a keyword, and the line that it came from."""

_DECIMAL = re.compile(r"[+-]?\d*\.(\d+(?:[Ee][+-]\d+)?)")
_TYPESET = {"\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", **dict.fromkeys("−–‐‑", "-")}
_COLOURS_AND_FENCES = re.compile(r"\x1b\[[\d;]{0,20}[mK]|^```\w{0,20}$", re.MULTILINE)


def without_paste_marks(text: str) -> str:
    """Undo what a web page, a PDF or a terminal adds to text that is copied from it. Lines keep their numbers."""
    if not text.isascii():
        for typeset, plain in _TYPESET.items():
            text = text.replace(typeset, plain)
    return _COLOURS_AND_FENCES.sub("", text) if "\x1b" in text or "```" in text else text


@dataclass
class OrbitText:
    """A file's text, and the notes gathered while reading it."""

    name: str
    text: str
    notes: list[str] = field(default_factory=list)
    syntax: Syntax = "text"
    state_lines: list[tuple[Times, Ints]] = field(default_factory=list)
    """The times and the lines of the states that were read, for each segment."""

    @classmethod
    def of(cls, file: InputFile, syntax: Syntax = "text", lines_before: int = 0) -> "OrbitText":
        """Read a file's text, without the marks that pasting adds. The lines before the format's own become blank."""
        text = without_paste_marks(file.text(MAX_FILE_BYTES))
        return cls(file.name, "\n" * lines_before + text.split("\n", lines_before)[-1], syntax=syntax)

    def error(self, cause: str, remedy: str = _DEFAULT_REMEDY, line: int | None = None) -> BadInput:
        """Return an error, for the caller to raise, that names this file and the line."""
        return BadInput(cause, remedy, file=self.name, line=line)

    def note(self, text: str) -> None:
        """Add a warning that starts with the file's name."""
        self.notes.append(f"{Path(self.name).name}: {text}")

    def lines_of(self, times_ns: Times) -> Ints:
        """Return the line of the state at each time. Of two at one time, it is the later."""
        known_ns, lines = (np.concatenate(column) for column in zip(*self.state_lines, strict=True))
        order = np.argsort(known_ns, kind="stable")
        return lines[order[np.searchsorted(known_ns[order], times_ns, side="right") - 1]]

    def _blocks(self) -> Iterator[str]:
        """Yield the text in blocks of whole lines, and report progress."""
        start = 0
        while start < len(self.text):
            end = self.text.find("\n", start + BLOCK_BYTES) + 1 or len(self.text)
            yield self.text[start:end]
            report_progress(f"Parsing {Path(self.name).name}", end, len(self.text))
            start = end

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line that is not blank, stripped, with its number."""
        number = 0
        for block in self._blocks():
            for line in block.removesuffix("\n").split("\n"):
                number += 1
                if len(line) > MAX_LINE_CHARACTERS:
                    raise self.error(f"the line is over the limit of {MAX_LINE_CHARACTERS} characters", line=number)
                if line := line.strip():
                    yield number, line

    def drop_incomplete_line(self) -> None:
        """Drop a last line that is shorter than similar lines before it. Half a number would still read as one."""
        *before, last = self.text[-2000:].split("\n")
        similar = [line.split() for line in before[1:] if line.strip()[:1] == last.strip()[:1]][-4:]
        shapes = {_shape(words) for words in similar}
        if not last.strip() or len(shapes) != 1 or min(shapes)[1] == 0:
            return
        if _shape(last.split()) < min(shapes):
            self.text = self.text.removesuffix(last)
            self.note("the last line is incomplete and is left out; the file may be cut short.")

    def numbers(self, words: Sequence[str], line: int | None) -> list[float]:
        """Parse each word as a finite number, which may have Fortran's `D` exponent."""
        try:
            values = [float(word) for word in words]
            if math.isfinite(sum(values)):
                return values
        except ValueError:
            pass
        return [self._number(word, line) for word in words]

    def timestamp(self, date: Sequence[int], time_of_day: Sequence[str], line: int | None) -> Timestamp:
        """Return a timestamp from a date and the text of its hour, minute and second.

        The date is year, month and day, or year and day of the year.
        """
        try:
            hour, minute, second = int(time_of_day[0]), int(time_of_day[1]), float(time_of_day[2])
            if 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61:
                return _day_number(*date), (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS)
        except (ValueError, OverflowError):
            pass
        shown = f"{'-'.join(map(str, date))} {':'.join(time_of_day)}"[:60]
        raise self.error(f"'{shown}' is not a time in the years {MIN_YEAR} to {MAX_YEAR}", line=line)

    def _number(self, word: str, line: int | None) -> float:
        try:
            value = float(word.replace("D", "E").replace("d", "e"))  # Fortran's exponent
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"'{word[:40]}' is not a number", line=line)
        return value


def _shape(words: list[str]) -> tuple[int, int]:
    """Return how many words a line has, and how many characters follow the point in the last."""
    decimal = _DECIMAL.fullmatch(words[-1]) if words else None
    return len(words), len(decimal[1]) if decimal else 0


@lru_cache(maxsize=64)
def _day_number(year: int, month_or_day: int, day: int | None = None) -> int:
    if day is None:
        date = datetime.date(year, 1, 1) + datetime.timedelta(month_or_day - 1)
    else:
        date = datetime.date(year, month_or_day, day)
    if date.year != year or not MIN_YEAR <= year <= MAX_YEAR:
        raise ValueError(date)
    return int(day_of_date(date))

"""Cells of hhmmss or ddmm that have lost or gained digits, which gives the remaining digits another meaning.

Many programs drop leading zeros, so a change of width is a fault only where the value jumps with it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tracks.arrays import Bools, Floats, Ints
from tracks.formats.tables.number_text import CellBytes, to_floats

_MAX_DAMAGED_RUN = 3
"""More rows than this with another width are taken as a true change, unless their digits show otherwise."""
_MIN_JUMP_STEPS, _MAX_SMOOTH_STEPS = 20, 3
"""In usual steps from row to row, each of at least one second of time or minute of arc."""
_DAY_S, _CIRCLE_MIN = 86_400, 360 * 60
_HHMMSS_DIGITS = 6


@dataclass(frozen=True, eq=False)
class _WidthRuns:
    """The runs of rows with one width."""

    widths: Ints
    lengths: Ints
    inner: Ints
    """The first and the last row of each run."""
    outer: Ints
    """The rows before and after each run. A run at an end of the table has its one edge twice, here and in `inner`."""
    values: Floats
    period: int
    usual_step: float

    def steps(self, values: Floats, others: Floats) -> Floats:
        """Return how many usual steps apart the values are."""
        return np.abs((values - others + self.period / 2) % self.period - self.period / 2) / self.usual_step

    def edge_steps(self, values: Floats) -> Floats:
        """Return for each run the smaller of the steps at its edges, if its own rows had these values."""
        return self.steps(values[self.inner], self.values[self.outer]).min(axis=0)


_Rule = Callable[[_WidthRuns, Floats], Bools]
"""Gives the runs that are wrong, from the numbers as printed."""


def times_of_wrong_width(plain: CellBytes) -> Bools:
    """Return the cells of hhmmss that have the wrong width."""
    widths, numbers = _widths_and_numbers(plain)
    seconds = numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    wrong = _apply_rules((_strays_within, _strays), widths, numbers, seconds, _DAY_S)
    # A column that keeps its leading zeros has all its digits.
    padded, full = np.strings.startswith(plain, b"0") & (widths > 1), widths == _HHMMSS_DIGITS
    return wrong | (np.isfinite(numbers) & ~full & (padded | padded[full].any() | (widths > _HHMMSS_DIGITS)))


def angles_of_wrong_width(plain: CellBytes) -> Bools:
    """Return the cells of ddmm or dddmm that have the wrong width."""
    widths, numbers = _widths_and_numbers(plain)
    rules = (_strays_within, _unpadded_minutes, _strays)
    return _apply_rules(rules, widths, numbers, _arc_minutes(numbers, 100), _CIRCLE_MIN)


def _arc_minutes(numbers: Floats, degree: int) -> Floats:
    return np.sign(numbers) * (np.abs(numbers) // degree * 60 + np.abs(numbers) % degree)


def _widths_and_numbers(plain: CellBytes) -> tuple[Ints, Floats]:
    """Return the count of digits before the point, and the number, which is NaN where its width means nothing."""
    digits, numbers = np.strings.lstrip(plain, b"+-"), to_floats(plain)
    points = np.strings.find(digits, b".")
    usable = np.isfinite(numbers) & (numbers != 0) & (np.strings.find(np.strings.lower(digits), b"e") < 0)
    return np.where(points < 0, np.strings.str_len(digits), points), np.where(usable, numbers, np.nan)


def _apply_rules(rules: tuple[_Rule, ...], widths: Ints, numbers: Floats, values: Floats, period: int) -> Bools:
    """Return the rows that the rules find wrong. Each rule sees only the rows that the earlier ones left."""
    wrong = np.zeros(len(widths), bool)
    for rule in rules:
        rows = np.flatnonzero(np.isfinite(values) & ~wrong)
        if runs := _runs(widths[rows], values[rows], period):
            wrong[rows] = np.repeat(rule(runs, numbers[rows]), runs.lengths)
    return wrong


def _runs(widths: Ints, values: Floats, period: int) -> _WidthRuns | None:
    """Return the runs, or None if there is but one, or no step within a run to compare with."""
    changes = np.diff(widths) != 0
    if not changes.any() or changes.all():
        return None
    starts, ends = np.flatnonzero(np.r_[True, changes]), np.flatnonzero(np.r_[changes, True])
    at_start, at_end = starts == 0, ends == len(widths) - 1
    inner = np.stack([np.where(at_start, ends, starts), np.where(at_end, starts, ends)])
    outer = np.stack([np.where(at_start, ends + 1, starts - 1), np.where(at_end, starts - 1, ends + 1)])
    usual_step = max(float(np.median(np.abs(np.diff(values))[~changes])), 1.0)
    return _WidthRuns(widths[starts], ends - starts + 1, inner, outer, values, period, usual_step)


def _strays(runs: _WidthRuns, _: Floats) -> Bools:
    """Find a few rows of an unusual width that jump away from the rows around them."""
    unusual = runs.widths != np.bincount(runs.widths, runs.lengths).argmax()
    bridge_steps = np.maximum(runs.steps(*runs.values[runs.outer]), 1)
    return (
        unusual & (runs.lengths <= _MAX_DAMAGED_RUN) & (runs.edge_steps(runs.values) > _MIN_JUMP_STEPS * bridge_steps)
    )


def _strays_within(runs: _WidthRuns, numbers: Floats) -> Bools:
    return _strays(runs, numbers) & (runs.outer[0] != runs.outer[1])


def _unpadded_minutes(runs: _WidthRuns, numbers: Floats) -> Bools:
    """Find rows that jump, and would not if their minutes had one digit, as in 419.9 for 41° 09.9'."""
    smooth = runs.edge_steps(_arc_minutes(numbers, 10)) <= _MAX_SMOOTH_STEPS
    return smooth & (runs.edge_steps(runs.values) > _MIN_JUMP_STEPS)

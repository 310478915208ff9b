"""The fourth stage: a date for each epoch that printed none. Dates are learnt only from epochs with a fix."""

from math import isnan, nan

import numpy as np

from tracks.arrays import Bools, Floats
from tracks.times import DAY_NS, SECOND_NS

_MAX_STEP_IN_RUN_NS = 600 * SECOND_NS
"""After a longer jump the log may be of another day, so the next date printed is a better guide than the last."""
_HOUR_NS = DAY_NS // 24

_DayAndTime = tuple[float, float]
"""A day, and the time of that day in ns."""


class Calendar:
    """Takes epochs in order and gives their days in order, with a delay where it must wait for the next date.

    Days count from the GPS epoch. `first_day` dates the first fix of a log that has no dates.
    """

    def __init__(self, first_day: int | None, max_waiting_epochs: float) -> None:
        self._first_day, self._max_waiting_epochs = first_day, max_waiting_epochs
        self._last_fix: _DayAndTime | None = None
        self.used_first_day = False
        self._has_waited = False
        self._waiting: list[tuple[float, float, bool]] = []

    def add(self, day: Floats, time_ns: Floats, fixed: Bools) -> Floats:
        """Take more epochs, and return the days that are now decided. NaN means that an epoch has none."""
        if not self._waiting and not (np.isnan(day) & ~np.isnan(time_ns)).any():
            if len(fixes := np.flatnonzero(fixed)):
                self._last_fix = float(day[fixes[-1]]), float(time_ns[fixes[-1]])
            return day
        days: list[float] = []
        for epoch in zip(day.tolist(), time_ns.tolist(), fixed.tolist(), strict=True):
            own_day, of_day_ns, has_fix = epoch
            if has_fix and not isnan(own_day):
                days += self._date_waiting((own_day, of_day_ns))
            elif self._waiting or (has_fix and self._must_wait(of_day_ns)):
                self._waiting.append(epoch)
                if len(self._waiting) > self._max_waiting_epochs:
                    days += self._date_waiting(None)
                continue
            days.append(self._date_forwards(*epoch))
        return np.array(days)

    def finish(self) -> Floats:
        """Return the days of the epochs that still wait at the end of the stream."""
        return np.array(self._date_waiting(None))

    def _must_wait(self, of_day_ns: float) -> bool:
        if self._last_fix is None:
            return not self._has_waited
        return not _in_same_run(self._last_fix[1], of_day_ns)

    def _date_waiting(self, next_fix: _DayAndTime | None) -> list[float]:
        """Date the waiting epochs: back from the next dated fix as far as its run goes, and the rest forwards."""
        if not self._waiting:
            return []
        waiting, self._waiting = self._waiting, []
        self._has_waited = True
        is_only_date = self._last_fix is None and self._first_day is None
        for row in reversed(range(len(waiting))):
            _, of_day_ns, has_fix = waiting[row]
            if has_fix:
                if next_fix is None or not (is_only_date or _in_same_run(of_day_ns, next_fix[1])):
                    break
                next_fix = next_fix[0] - _midnights(of_day_ns, next_fix[1]), of_day_ns
                waiting[row] = (*next_fix, True)
        return [self._date_forwards(*epoch) for epoch in waiting]

    def _date_forwards(self, day: float, of_day_ns: float, has_fix: bool) -> float:
        if isnan(of_day_ns):
            return nan
        if isnan(day) and self._last_fix:
            day = self._last_fix[0] + _midnights(self._last_fix[1], of_day_ns)
        elif isnan(day) and has_fix and self._first_day is not None:
            day, self.used_first_day = self._first_day, True
        if has_fix and not isnan(day):
            self._last_fix = day, of_day_ns
        return day


def _midnights(earlier_ns: float, later_ns: float) -> int:
    """Return the change of date between two epochs in log order. A small step back may cross midnight too."""
    step_ns = later_ns - earlier_ns
    if step_ns < -12 * _HOUR_NS:
        return 1
    if step_ns > 23 * _HOUR_NS:
        return -1
    return 0


def _in_same_run(earlier_ns: float, later_ns: float) -> bool:
    return abs(later_ns - earlier_ns + DAY_NS * _midnights(earlier_ns, later_ns)) <= _MAX_STEP_IN_RUN_NS

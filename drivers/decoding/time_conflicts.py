"""Times and dates that contradict each other. They stay as logged, since the receiver is what is under test."""

import numpy as np

from drivers.decoding.epoch_starts import time_between_ns
from drivers.decoding.epochs import EpochMessages
from drivers.messages import Field, KindTable, PlacedCounts
from tracks.arrays import Bools, Floats, Ints
from tracks.times import DAY_NS, SECOND_NS

MAX_DATE_LAG_NS = 2 * SECOND_NS
"""Some receivers give ZDA the time of their pulse, not of the fix."""
_CENTURY_DAYS = (36_524, 36_525)
"""Two digits of the year cannot tell such dates apart."""
_MAX_SPAN_NS = 3600 * SECOND_NS
"""Neighbours that lie further apart in their time of day may be of other runs."""


class TimeConflicts:
    """Counts and places the conflicts among the fixes of one stream, whose epochs it takes in order."""

    def __init__(self, kinds: KindTable, counts: PlacedCounts) -> None:
        self._kinds, self._counts = kinds, counts
        self._last_dated = np.empty((3, 0))
        """The offset, day and time of day of the last two fixes with a date of their own."""
        self._last_clock = np.empty((3, 0))
        """The time of the last epoch, and the offset and the lag of its message of time and date."""

    def add(self, epochs: EpochMessages, time_ns: Floats, day: Floats, fixed: Bools) -> None:
        """Take more epochs, with the time of day and the date that each was given."""
        messages = epochs.messages
        rows = np.flatnonzero(~np.isnan(messages[Field.DAY]) & fixed.take(epochs.epoch))
        offset, own_day, own_ns = (messages[field].take(rows) for field in (Field.OFFSET, Field.DAY, Field.TIME_NS))
        epoch = epochs.epoch.take(rows)
        lag_ns = time_between_ns(time_ns.take(epoch), own_ns)
        is_timely = np.abs(lag_ns) <= MAX_DATE_LAG_NS
        apart_days = np.abs(own_day + np.rint((own_ns - time_ns.take(epoch)) / DAY_NS) - day.take(epoch))
        if (differs := is_timely & (apart_days > 0)).any():
            differs &= ~np.isin(apart_days, _CENTURY_DAYS)
            self._counts.add("dates_differ", offset.take(_first_of_each(epoch, differs)))

        dated = _first_of_each(epoch, is_timely & (apart_days == 0))
        self._count_jumps(np.array([offset.take(dated), day.take(epoch.take(dated)), time_ns.take(epoch.take(dated))]))
        clocks = np.full((3, epochs.count), np.nan)
        clocks[0] = time_ns
        first = _first_of_each(epoch, ~self._kinds.has_position.take(messages[Field.KIND].take(rows).astype(np.intp)))
        clocks[1:, epoch.take(first)] = offset.take(first), lag_ns.take(first)
        self._count_other_clocks(clocks)

    def _count_jumps(self, dated: Floats) -> None:
        """Count the dates that are whole days off those before and after, which agree with each other."""
        offset, day, time_ns = dated = np.concatenate([self._last_dated, dated], axis=1)
        self._last_dated = dated[:, -2:].copy()
        step_ns = time_between_ns(time_ns[:-1], time_ns[1:])
        extra_days = np.diff(day) + np.rint(np.diff(time_ns) / DAY_NS)
        in_run = np.abs(step_ns) <= _MAX_SPAN_NS
        returns = (extra_days[:-1] != 0) & (extra_days[:-1] == -extra_days[1:]) & in_run[:-1] & in_run[1:]
        self._counts.add("date_jumps", offset[1:-1][returns])

    def _count_other_clocks(self, clocks: Floats) -> None:
        """Count the times of ZDA that lie neither near their epoch, nor before the next, as after lost positions."""
        time_ns, offset, lag_ns = clocks = np.concatenate([self._last_clock, clocks], axis=1)
        self._last_clock = clocks[:, -1:].copy()
        step_ns, lag_ns = time_between_ns(time_ns[:-1], time_ns[1:]), lag_ns[:-1]
        is_off = (step_ns >= 0) & ((lag_ns < -MAX_DATE_LAG_NS) | (lag_ns > step_ns + MAX_DATE_LAG_NS))
        self._counts.add("times_differ", offset[:-1][is_off])


def _first_of_each(epoch: Ints, chosen: Bools) -> Ints:
    """Return the first chosen message of each epoch that has any."""
    (rows,) = chosen.nonzero()
    epoch = epoch.take(rows)
    return np.concatenate([rows[:1], rows[1:].compress(epoch[1:] > epoch[:-1])])

"""The second stage: messages into epochs. An epoch is complete when the next one starts."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.decoding.epoch_starts import MAX_ROUNDING_NS, epoch_starts, time_between_ns
from drivers.messages import (
    NO_OBSERVATIONS,
    Field,
    FixStatus,
    KindTable,
    SatelliteObservations,
    blank_messages,
    join_messages,
    join_observations,
)
from drivers.satellites import IDENTITY_BITS, system_and_number
from tracks.arrays import Floats, Ints
from tracks.fixes import Sky

MAX_EPOCH_MESSAGES = 2000
MAX_EPOCH_OBSERVATIONS = 20_000
"""Beyond these, a receiver's clock has stopped or it prints no position, and the rest of that epoch is dropped."""
_SAME_HDOP = 0.095
"""GGA may print one decimal where GSA prints two."""


@dataclass(frozen=True)
class EpochMessages:
    """The messages of some complete epochs, and their satellites."""

    messages: Floats
    epoch: Ints
    """The epoch of each message, rising from 0."""
    count: int
    table: Floats
    """The same messages and then those of the open epoch, in one piece of memory, which `take` need not copy."""
    observations: SatelliteObservations
    """These too include the open epoch."""
    later_epoch_offsets: Ints
    """Where each epoch but the first starts in the stream."""

    @cached_property
    def sky(self) -> Sky:
        """The satellites of each epoch."""
        # The open epoch's satellites sort last, so they are cheaper to cut off afterwards than to pick out before.
        sky = _merge_sky(self.observations, self.later_epoch_offsets.searchsorted(self.observations.offset, "right"))
        complete = sky.epoch.searchsorted(self.count)
        return Sky(*(column[:complete] for column in vars(sky).values()))


class EpochGrouper:
    """Groups the messages of one stream into epochs, and holds back those of the epoch that is still open."""

    def __init__(self, kinds: KindTable, skipped: Counter[str]) -> None:
        self._kinds = kinds
        self._skipped = skipped
        self._messages = blank_messages(0)
        self._observations = NO_OBSERVATIONS

    def add(self, messages: Floats, observations: SatelliteObservations, final: bool = False) -> EpochMessages | None:
        """Return the epochs that these messages complete, if any. `final` completes the last one too."""
        messages = join_messages([self._messages, messages])
        observations = join_observations([self._observations, observations])
        firsts, repeats = _first_messages(messages, self._kinds)
        count = len(firsts) if final else max(len(firsts) - 1, 0)
        edges = np.append(firsts, messages.shape[1]) if len(firsts) else np.zeros(1, np.intp)
        closed = edges[count]
        later_epoch_offsets = messages[Field.OFFSET].take(firsts[1:]).astype(np.int64)
        open_from = np.concatenate([[-1], later_epoch_offsets, [np.iinfo(np.int64).max]])[count]
        self._hold(messages[:, closed:], observations.take(np.flatnonzero(observations.offset >= open_from)))
        if not count:
            return None
        self._skipped["repeated_epoch"] += int(np.count_nonzero(repeats < closed))
        epoch = np.arange(count).repeat(np.diff(edges[: count + 1]))
        return EpochMessages(messages[:, :closed], epoch, count, messages, observations, later_epoch_offsets)

    def _hold(self, messages: Floats, observations: SatelliteObservations) -> None:
        self._skipped["overfull_epoch"] += max(messages.shape[1] - MAX_EPOCH_MESSAGES, 0)
        self._messages = messages[:, :MAX_EPOCH_MESSAGES].copy()
        if len(observations.offset) > MAX_EPOCH_OBSERVATIONS:
            observations = observations.take(np.arange(MAX_EPOCH_OBSERVATIONS))
        self._observations = observations


def _merge_sky(observations: SatelliteObservations, epoch: Ints) -> Sky:
    """Return one row per satellite per epoch. Of several signals, the strongest gives the C/N0."""
    key = (epoch << IDENTITY_BITS) + observations.satellite
    order = key.argsort(kind="stable")
    key = key.take(order)
    is_new = np.ones(len(key), bool)
    is_new[1:] = key[1:] != key[:-1]
    row = np.empty_like(order)
    row[order] = is_new.cumsum() - 1
    key = key.compress(is_new)
    used = np.zeros(len(key), bool)
    used[row.compress(observations.used)] = True
    view = np.full((3, len(key)), np.nan, np.float32)
    for merged, observed in zip(view, observations.view, strict=True):
        known = np.flatnonzero(observed == observed)
        np.fmax.at(merged, row.take(known), observed.take(known))
    system, number = system_and_number(key & (1 << IDENTITY_BITS) - 1)
    return Sky((key >> IDENTITY_BITS).astype(np.int32), system, number, view[0], view[1], view[2], used)


def _first_messages(messages: Floats, kinds: KindTable) -> tuple[Ints, Ints]:
    """Return the message that starts each epoch, and those that start a repeat of an epoch.

    Messages with a position define the epochs. The others belong to the epoch before them, unless they fit the next.
    """
    every_kind = messages[Field.KIND].astype(np.intp)
    rows = np.flatnonzero(kinds.has_position.take(every_kind))
    if not len(rows):
        return rows, rows
    opens, again = epoch_starts(messages, rows, every_kind.take(rows), kinds)
    firsts = rows.compress(opens)
    if len(leading := np.flatnonzero(kinds.leads_by_time.take(every_kind))):
        _attach_leading_by_time(messages, leading, rows, firsts)
    if len(leading := np.flatnonzero(kinds.leads_by_dop.take(every_kind))):
        _attach_leading_by_dop(messages, leading, rows, np.flatnonzero(opens), firsts)
    firsts[0] = 0
    return firsts, rows.compress(again)


def _attach_leading_by_dop(messages: Floats, leading: Ints, position_rows: Ints, openers: Ints, firsts: Ints) -> None:
    """Move an epoch's start back to a `leading` message that contradicts the last epoch and agrees with this one.

    GSA has no time, and the order of a receiver's cycle does not show in bytes that may start anywhere.
    `openers` are the places in `position_rows` at which epochs start.
    """
    last, opener = position_rows.take(openers[1:] - 1), position_rows.take(openers[1:])
    candidate = leading.take(leading.searchsorted(last), mode="clip")
    hdop, fixed = messages[Field.HDOP], messages[Field.STATUS] == FixStatus.FIX
    last_with_hdop = np.maximum.reduceat(position_rows * (hdop.take(position_rows) > 0), openers)[:-1]
    has_hdop = (last_with_hdop >= position_rows.take(openers[:-1])) & (hdop.take(last_with_hdop) > 0)
    off_last, off_next = (np.abs(hdop.take(candidate) - hdop.take(rows)) for rows in (last_with_hdop, opener))
    by_hdop = has_hdop & (off_last > _SAME_HDOP) & (off_next <= _SAME_HDOP)
    candidate_fixed = messages[Field.DIMENSIONS].take(candidate) > 1
    by_status = (candidate_fixed != fixed.take(last)) & (candidate_fixed == fixed.take(opener))
    early = (candidate > last) & (candidate < firsts[1:]) & (by_hdop | by_status)
    np.copyto(firsts[1:], candidate, where=early)


def _attach_leading_by_time(messages: Floats, leading: Ints, position_rows: Ints, firsts: Ints) -> None:
    """Move an epoch's start back to a `leading` message that has its time or its issue of data."""
    following = position_rows.take(position_rows.searchsorted(leading), mode="clip")
    epoch = firsts[:-1].searchsorted(following)
    time_ns, issue = messages[Field.TIME_NS], messages[Field.ISSUE]
    has_time = np.abs(time_between_ns(time_ns.take(leading), time_ns.take(following))) <= MAX_ROUNDING_NS
    matches = (firsts[epoch] == following) & (has_time | (issue.take(leading) == issue.take(following)))
    np.minimum.at(firsts, epoch[matches], leading[matches])

"""Finds sentences that lost characters behind a good checksum, as two equal bytes do, by the widths of their fields.

Receivers differ in which zeros they print, so a sentence is compared with its peers: the nearest sentences of its own
talker and type. Only one that looks damaged beside the earlier peers waits for the later ones.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.nmea.printed_widths import (
    ALTITUDE,
    DATE,
    FRACTION,
    LAT,
    LEADING_ZERO,
    LON,
    NO_WIDTHS,
    STANDARD_WHOLE,
    TIME,
    TRAILING_ZERO,
    WHOLE,
    PrintedWidths,
)
from tracks.arrays import Bools, Floats, Ints
from tracks.times import DAY_NS, SECOND_NS

_PEERS = 4
"""On each side. A change of width that lasts longer is the receiver's own."""
_PEERS_FOR_ZEROS = 32
"""Of so many earlier peers, one nearly always ends in a zero, unless the receiver drops those."""
_MAX_BYTES_BEFORE, _MAX_BYTES_AFTER = 1 << 16, 1 << 14
"""How far off a peer may be, which bounds the memory and the wait."""
_NEAR = {TIME: 600.0 * SECOND_NS, LAT: 1.0, LON: 1.0, DATE: 1.0}
"""A value this near to a wider one, in ns, degrees or days, has only crossed to where it needs fewer digits."""
_IS_RARE_TIME_FRACTION = np.array([False, True, True, False, False, True])
"""By its length with the point: most receivers print no decimals, or two, or three."""
_MIN_OUT_OF_STEP_NS = 10_000
"""Less is the jitter of a receiver's clock, and under a decimetre in orbit."""
_MIN_CHECKED_ALTITUDE_M = 1000.0
"""Lower down, an altitude may really fall by half between two fixes."""


class WidthCheck:
    """Judges the sentences of one stream in order. No verdict depends on how the stream is cut into reads."""

    def __init__(self) -> None:
        self._recent = NO_WIDTHS
        self._judged = 0
        """How many of the recent sentences have their verdict."""
        self._lack_zero: set[tuple[int, int]] = set()
        """Each address and angle whose minutes were last seen without their leading zero."""

    def add(self, widths: PrintedWidths, read_to: float) -> tuple[Ints, float]:
        """Take the sentences up to an offset, which is infinite at the end of the stream.

        Return the offsets of those now known to be damaged, and the offset from which verdicts are still open.
        """
        table = self._recent.followed_by(widths)
        count = len(table.offset)
        damaged, open_from = np.zeros(count, bool), count
        if count > self._judged:
            order = table.address.argsort(kind="stable")
            places = _unlike_earlier_peers(table, order, self._judged)
            if len(places):
                open_from = _judge(table, order, places, read_to, damaged)
            if len(places) or self._lack_zero:
                self._mark_unpadded_minutes(table, order, places, open_from, damaged)
        open_offset = int(table.offset[open_from]) if open_from < count else np.inf
        kept = int(table.offset.searchsorted(min(open_offset, read_to) - _MAX_BYTES_BEFORE))
        self._recent, self._judged = table.take(np.arange(kept, count)), open_from - kept
        return table.offset[:open_from][damaged[:open_from]], open_offset

    def _mark_unpadded_minutes(
        self, table: PrintedWidths, order: Ints, places: Ints, open_from: int, damaged: Bools
    ) -> None:
        """Mark angles such as 419.9 for 4109.9, from where they start until the width is the standard one again."""
        peers = _Peers(table, order, places, _PEERS, 0)
        for field in (LAT, LON):
            starts = np.zeros(len(order), bool)
            starts[peers.rows[_lacks_zero_of_minutes(peers, field)]] = True
            addresses = {*table.address[starts].tolist(), *(each for each, angle in self._lack_zero if angle == field)}
            for address in addresses:
                rows = np.flatnonzero((table.address == address) & ~np.isnan(table.value[field]))
                rows = rows[(rows >= self._judged) & (rows < open_from)]
                is_short = table.form[WHOLE, field].take(rows) < STANDARD_WHOLE[field]
                # Each row takes the state of the last one that starts or ends a run, or else that of the last read.
                states = np.append((address, field) in self._lack_zero, starts.take(rows))
                sets_state = np.append(True, starts.take(rows) | ~is_short)
                states = states.take(np.maximum.accumulate(np.arange(len(states)) * sets_state))
                damaged[rows[states[1:]]] = True
                (self._lack_zero.add if states[-1] else self._lack_zero.discard)((address, field))


class _Peers:
    """Some sentences, each with a row of peers: the earlier ones, itself, and the later ones."""

    def __init__(self, table: PrintedWidths, order: Ints, places: Ints, before: int, after: int) -> None:
        self.table, self.order, self.places, self.after = table, order, places, after
        self.rows: Ints = order.take(places)
        self.side = np.arange(-before, after + 1)
        # In memory the sentences run fastest, since NumPy is slow along a short row.
        spread = (self.side[:, None] + places).T
        self._peer_rows = order.take(spread.T, mode="clip")
        self._own_column = before
        self._printing: dict[int, Bools] = {}
        distance = self.of_peers(table.offset) - self.own(table.offset)
        self.exists: Bools = (spread >= 0) & (spread < len(order))
        self.exists &= self.of_peers(table.address) == self.own(table.address)
        self.exists &= (distance >= -_MAX_BYTES_BEFORE) & (distance < _MAX_BYTES_AFTER)

    def own(self, column: NDArray[Any]) -> NDArray[Any]:
        """Return each sentence's own entry, shaped to compare with those of its peers."""
        return column.take(self.rows)[:, None]

    def of_peers(self, column: NDArray[Any]) -> NDArray[Any]:
        """Return the entries of each sentence's peers."""
        return column.take(self._peer_rows).T

    def printing(self, field: int) -> Bools:
        """Return which peers print this field, of the sentences that print it."""
        if field not in self._printing:
            known = ~np.isnan(self.of_peers(self.table.value[field]))
            self._printing[field] = self.exists & known & known[:, self._own_column, None] & (self.side != 0)
        return self._printing[field]

    def is_echoed(self, field: int) -> Bools:
        """Return whether a nearby sentence of another talker or type prints this field alike, as no loss would."""
        table, near = self.table, self.rows[:, None] + np.arange(-_PEERS, self.after + 1)
        alike: Bools = table.address.take(near, mode="clip") != self.own(table.address)
        distance = table.offset.take(near, mode="clip") - self.own(table.offset)
        alike &= (distance >= -_MAX_BYTES_BEFORE) & (distance < _MAX_BYTES_AFTER)
        for column in (table.value[field], table.form[FRACTION, field]):
            alike &= column.take(near, mode="clip") == self.own(column)
        return np.logical_or.reduce(alike, axis=1)

    def surround(self, unlike: Bools, voters: Bools) -> Bools:
        """Return whether there is an unlike peer on each side that has any voter."""
        unlike = unlike & voters
        earlier, later = slice(self._own_column), slice(self._own_column + 1, None)
        sides = [unlike[:, side].any(axis=1) | ~voters[:, side].any(axis=1) for side in (earlier, later)]
        return np.logical_and(sides[0] & sides[1], unlike.any(axis=1))

    def outvote(self, unlike: Bools, voters: Bools) -> Bools:
        """Return whether the unlike peers surround a sentence, and are most of the voters."""
        if not (unlike & voters).any():
            return np.zeros(len(self.rows), bool)
        return self.surround(unlike, voters) & (2 * (unlike & voters).sum(axis=1) > voters.sum(axis=1))


def _unlike_earlier_peers(table: PrintedWidths, order: Ints, first: int) -> Ints:
    """Return the places in `order` of the sentences from `first` on that lack earlier peers, or differ from one.

    This is all the work that a log of even widths takes.
    """
    form, offset = table.form[: FRACTION + 1].reshape(-1, len(order)).take(order, axis=1), table.offset.take(order)
    address = table.address.take(order)
    changes = np.cumsum((form[:, 1:] != form[:, :-1]).any(axis=0) | (address[1:] != address[:-1]))
    changes = np.append(0, changes)
    unlike = np.ones(len(order), bool)
    unlike[_PEERS:] = changes[_PEERS:] != changes[:-_PEERS]
    unlike[_PEERS:] |= offset[_PEERS:] - offset[:-_PEERS] > _MAX_BYTES_BEFORE
    places = np.flatnonzero(unlike & (order >= first))
    return places[~np.isnan(table.value[TIME].take(order.take(places)))]


def _judge(table: PrintedWidths, order: Ints, places: Ints, read_to: float, damaged: Bools) -> int:
    """Mark the damaged sentences among these, and return the first that must wait for later peers."""
    earlier = _Peers(table, order, places, _PEERS, 0)
    is_early = earlier.printing(TIME).sum(axis=1) < _PEERS
    doubtful = _is_damaged(earlier)
    if is_early.any():
        doubtful |= is_early & (_is_unusual(earlier) | table.on_lossy_link.take(earlier.rows))
    if not doubtful.any():
        return len(order)
    peers = _Peers(table, order, places[doubtful], _PEERS, _PEERS)
    damaged[peers.rows] = _is_damaged(peers)
    waiting = ~peers.exists[:, -1] & (table.offset.take(peers.rows) + _MAX_BYTES_AFTER > read_to)
    return int(peers.rows[waiting].min(initial=len(order)))


def _is_unusual(peers: _Peers) -> Bools:
    """Return which sentences look as few receivers print them, or have fewer decimals than any peer."""
    widths = peers.table.take(peers.rows)
    whole, fraction, known = widths.form[WHOLE], widths.form[FRACTION], ~np.isnan(widths.value)
    fields = list(_NEAR)
    unusual = (known[fields] & (whole[fields] != STANDARD_WHOLE[fields, None])).any(axis=0)
    unusual |= known[LAT] & known[LON] & (fraction[LAT] != fraction[LON])
    for field in (TIME, LAT, LON, ALTITUDE):
        has_more = peers.of_peers(peers.table.form[FRACTION, field]) > fraction[field, :, None]
        unusual |= (has_more & peers.printing(field)).any(axis=1)
    return unusual | (known[TIME] & _IS_RARE_TIME_FRACTION.take(fraction[TIME], mode="clip"))


def _is_damaged(peers: _Peers) -> Bools:
    damaged = _has_cut_time(peers) | _has_lost_decimals(peers) | _has_damaged_altitude(peers)
    for field in _NEAR:
        damaged |= _has_wrong_whole(peers, field)
    return damaged


def _has_cut_time(peers: _Peers) -> Bools:
    """Return which sentences have a short time that no way of dropping leading zeros explains."""
    own = peers.table.take(peers.rows)
    whole, padded = own.form[WHOLE, TIME], (own.form[LEADING_ZERO] > 0) & (own.form[WHOLE] > 1) & ~np.isnan(own.value)
    is_short = (whole < STANDARD_WHOLE[TIME]) & ~np.isnan(own.value[TIME])
    is_alone = ~peers.printing(TIME).any(axis=1)
    return is_short & ((padded[TIME] & (whole <= len("mmss"))) | (is_alone & padded[: LON + 1].any(axis=0)))


def _has_wrong_whole(peers: _Peers, field: int) -> Bools:
    """Return which sentences have neither the standard number of digits before the point, nor that of their peers."""
    whole, value = peers.table.form[WHOLE, field], peers.table.value[field]
    is_odd: Bools = whole.take(peers.rows) != STANDARD_WHOLE[field]
    if not is_odd.any():
        return is_odd
    voters, theirs = peers.printing(field), peers.of_peers(whole)
    is_standard = theirs == STANDARD_WHOLE[field]
    pads = (voters & is_standard & (peers.of_peers(peers.table.form[LEADING_ZERO, field]) > 0)).any(axis=1)
    unlike = is_standard | (theirs > peers.own(whole))
    apart = np.abs(peers.of_peers(value) - peers.own(value))
    if field == TIME:
        apart = np.minimum(apart, DAY_NS - apart)
    is_near = voters & (apart <= _NEAR[field])
    has_crossed, has_fellow = (is_near & unlike).any(axis=1), (is_near & ~unlike).any(axis=1)
    among_padded = peers.surround(is_standard, voters) | ~has_fellow
    return is_odd & np.where(pads, among_padded, peers.outvote(unlike, voters) & ~has_crossed)


def _has_lost_decimals(peers: _Peers) -> Bools:
    """Return which sentences have fewer decimals than their peers, in a log that does not drop trailing zeros."""
    form, lacks = peers.table.form, {}
    for field in (TIME, LAT, LON, ALTITUDE):
        fraction, length = form[FRACTION, field], form[WHOLE, field] + form[FRACTION, field]
        # A field of fixed length trades decimals for digits before the point.
        wider = (peers.of_peers(fraction) > peers.own(fraction)) & (peers.of_peers(length) > peers.own(length))
        voters = peers.printing(field)
        lacks[field] = peers.outvote(wider, voters) & ((wider & voters).sum(axis=1) > 1)
    lacks[TIME] &= form[FRACTION, TIME].take(peers.rows) > 0  # some receivers print no point at whole seconds
    if not any(lacking.any() for lacking in lacks.values()):
        return lacks[TIME]
    is_restyled = _is_restyled(peers)
    lacks = {field: lacking & ~peers.is_echoed(field) for field, lacking in lacks.items()}
    damaged = lacks[TIME] & _is_out_of_step(peers)
    for field, lacking in lacks.items():
        if len(rows := np.flatnonzero(lacking & ~is_restyled)):
            many = _Peers(peers.table, peers.order, peers.places[rows], _PEERS_FOR_ZEROS, peers.after)
            damaged[rows] |= _keeps_decimals(many, field)
    return damaged


def _is_restyled(peers: _Peers) -> Bools:
    """Return which sentences shorten both angles alike, as some receivers do with the kind of their fix.

    Two lost bytes look the same, and on a lossy link so do more, so those take a second sentence that agrees.
    """
    fraction, voters = peers.table.form[FRACTION], peers.printing(LAT)
    lat, lon = (peers.of_peers(fraction[field]) - peers.own(fraction[field]) for field in (LAT, LON))
    is_echoed = peers.is_echoed(LAT) & peers.is_echoed(LON)
    is_believed = ~peers.table.on_lossy_link.take(peers.rows) | (voters & (lat == 0) & (lon == 0)).any(axis=1)
    return peers.outvote((lat == lon) & (lat > 0) & (is_echoed[:, None] | ((lat > 1) & is_believed[:, None])), voters)


def _is_out_of_step(peers: _Peers) -> Bools:
    """Return which times have a fraction of a second far from those of their peers, such as .26 among .296."""
    time_ns, voters = peers.table.value[TIME], peers.printing(TIME)
    off_ns = (peers.of_peers(time_ns) - peers.own(time_ns) + SECOND_NS / 2) % SECOND_NS - SECOND_NS / 2
    low_ns = off_ns.min(axis=1, where=voters, initial=SECOND_NS)
    high_ns = off_ns.max(axis=1, where=voters, initial=-SECOND_NS)
    return np.maximum(low_ns, -high_ns) > np.maximum(2 * (high_ns - low_ns), _MIN_OUT_OF_STEP_NS)


def _keeps_decimals(peers: _Peers, field: int) -> Bools:
    """Return whether the peers show that a sentence's missing decimals are not trailing zeros that were dropped.

    Where they are too few to show it, a link that is known to lose bytes is the likelier cause.
    """
    form = peers.table.form
    are_few = peers.printing(field).sum(axis=1) < _PEERS_FOR_ZEROS / 2
    shown: Bools = are_few & peers.table.on_lossy_link.take(peers.rows)
    for alike in (LAT, LON) if field in (LAT, LON) else (field,):
        has_more = peers.of_peers(form[FRACTION, alike]) > peers.own(form[FRACTION, field])
        shown |= (peers.printing(alike) & has_more & (peers.of_peers(form[TRAILING_ZERO, alike]) > 0)).any(axis=1)
    return shown


def _has_damaged_altitude(peers: _Peers) -> Bools:
    """Return which altitudes have lost their point, or digits before it.

    A wrong altitude alone may be the receiver's own fault, which stays as logged. So the lost digits must put it
    back among those of its peers, and must have cancelled in the checksum: with each other, or with a loss elsewhere.
    """
    table, voters = peers.table, peers.printing(ALTITUDE)
    whole, fraction = table.form[: FRACTION + 1, ALTITUDE]
    lost = peers.of_peers(whole) - peers.own(whole)
    own_m, theirs_m = peers.own(table.value[ALTITUDE]), peers.of_peers(table.value[ALTITUDE])
    has_run_together = (peers.own(fraction) == 0) & (lost < 0) & (peers.of_peers(fraction) == 1 - lost)
    damaged = peers.outvote(has_run_together & (own_m > np.maximum(5 * theirs_m, 100)), voters)
    witnesses = voters & (lost > 0) & (theirs_m > np.maximum(2 * own_m, _MIN_CHECKED_ALTITUDE_M))
    is_low = peers.outvote(witnesses, voters)
    if is_low.any():
        is_low &= ~peers.is_echoed(ALTITUDE)
    if not peers.after:  # the later peers are needed to tell where it should be
        return damaged | is_low
    has_other_loss = (witnesses & (peers.of_peers(table.length) - peers.own(table.length) > lost)).any(axis=1)
    for row in np.flatnonzero(is_low):
        digits = f"{int(own_m[row, 0]):0{whole[peers.rows[row]]}}"
        if digits.isdigit():
            others_m = theirs_m[row, witnesses[row]]
            low_m, high_m = others_m.min() - np.ptp(others_m) - 1, others_m.max() + np.ptp(others_m)
            damaged[row] |= any(low_m <= each <= high_m for each in _restored(digits, has_other_loss[row]))
    return damaged


def _restored(digits: str, singly_too: bool) -> Iterator[int]:
    """Yield the numbers that lose two equal digits, or perhaps one digit, to give these."""
    for first, second in combinations_with_replacement(range(len(digits) + 1), 2):
        for digit in "0123456789":
            yield int(digits[:first] + digit + digits[first:second] + digit + digits[second:])
            if singly_too and first == second:
                yield int(digits[:first] + digit + digits[first:])


def _lacks_zero_of_minutes(peers: _Peers, field: int) -> Bools:
    """Return which angles are a digit short, and lie beside a peer's only if their minutes have that one digit less."""
    whole, angle_deg = peers.table.form[WHOLE, field], peers.table.value[field]
    own_deg, theirs_deg = np.abs(peers.own(angle_deg)), np.abs(peers.of_peers(angle_deg))
    is_short = (peers.own(whole) == STANDARD_WHOLE[field] - 1) & (peers.of_peers(whole) == STANDARD_WHOLE[field])
    fits = np.abs(_with_one_digit_of_minutes_deg(own_deg) - theirs_deg) < np.minimum(np.abs(own_deg - theirs_deg), 1)
    return (peers.printing(field) & is_short & fits).any(axis=1)


def _with_one_digit_of_minutes_deg(angle_deg: Floats) -> Floats:
    tens, minutes = np.divmod(np.round(angle_deg % 1 * 60, 9), 10)
    return 10 * np.floor(angle_deg) + tens + minutes / 60

"""Which position messages in a row are of one solution, and so of one epoch."""

import numpy as np

from drivers.messages import Field, FixStatus, KindTable
from tracks.arrays import Bools, Floats, Ints
from tracks.times import DAY_NS, MILLISECOND_NS, SECOND_NS

MAX_ROUNDING_NS = 5 * MILLISECOND_NS
"""What rounding to two decimals does to a time. It is half the step of a log at 100 Hz."""
_SAME_EPOCH_NS = 11 * MILLISECOND_NS
"""Between a binary message and one of another kind: binary may truncate its time to 10 ms, and NMEA rounds to 1 ms."""
_PLACE = [Field.LAT_DEG, Field.LON_DEG, Field.ALTITUDE_M, Field.X_M, Field.Y_M, Field.Z_M]


def time_between_ns(earlier_ns: Floats, later_ns: Floats) -> Floats:
    """Return the step from one time of day to another, the short way round midnight."""
    step_ns = later_ns - earlier_ns
    return step_ns - DAY_NS * np.rint(step_ns / DAY_NS)


def epoch_starts(messages: Floats, rows: Ints, kind: Ints, kinds: KindTable) -> tuple[Bools, Bools]:
    """Return which of the position messages in `rows` start an epoch, and which start a repeat of one."""
    time_ns = messages[Field.TIME_NS].take(rows)
    address = messages[Field.TALKER].take(rows) * kinds.count + kind
    timeless = np.isnan(time_ns)
    same = (time_ns[1:] == time_ns[:-1]) | (timeless[1:] & timeless[:-1])
    apart_ns = np.abs(time_between_ns(time_ns[:-1], time_ns[1:]))
    if (binary := kinds.is_binary.take(kind)).any():
        same |= (apart_ns < _SAME_EPOCH_NS) & (kind[1:] != kind[:-1]) & (binary[1:] | binary[:-1])
    if len(pairs := np.flatnonzero(~same & (apart_ns < SECOND_NS) & (kind[1:] != kind[:-1]))):
        same[pairs] = _is_one_solution(messages, rows.take(pairs), rows.take(pairs + 1))
    opens: Bools = np.concatenate([[True], ~same])
    opens |= _repeats_opener(address, opens) & timeless  # with no clock yet, each cycle of sentences is an epoch
    _split_solutions(messages, rows, address, opens)
    if (again := _repeats_opener(address, opens)).any():
        opens[_on_another_day(messages[Field.DAY].take(rows), time_ns, again, opens)] = True
    return opens, again & ~opens


def _repeats_opener(address: Floats, opens: Bools) -> Bools:
    return ~opens & (address == address.compress(opens).take(opens.cumsum() - 1))


def _is_one_solution(messages: Floats, one: Ints, other: Ints) -> Bools:
    """Return whether two sentences print one place, and one time that the coarser rounds or cuts off."""
    time_ns, step_s = messages[Field.TIME_NS], messages[Field.TIME_STEP_S]
    is_finer = step_s.take(one) < step_s.take(other)
    fine, coarse = np.where(is_finer, one, other), np.where(is_finer, other, one)
    fine_ns, coarse_ns = time_ns.take(fine), time_ns.take(coarse)
    in_leap_second = (fine_ns >= DAY_NS) & (coarse_ns < SECOND_NS)  # whose day is a second longer
    excess_ns = time_between_ns(coarse_ns, fine_ns) - SECOND_NS * in_leap_second
    step_ns = np.rint(step_s.take(coarse) * SECOND_NS)
    fits = (np.abs(excess_ns) <= MAX_ROUNDING_NS) | ((excess_ns >= -step_ns / 2) & (excess_ns < step_ns))
    if fits.any():
        fits &= ~_lie_apart(messages, one, other)
    return fits


def _lie_apart(messages: Floats, one: Ints, other: Ints) -> Bools:
    """Return whether two sentences differ in latitude or longitude by more than the coarser one's last digit."""
    step_deg, angles_deg = messages[Field.ANGLE_STEP_DEG], messages[Field.LAT_DEG : Field.LON_DEG + 1]
    apart_deg = np.abs(angles_deg.take(one, axis=1) - angles_deg.take(other, axis=1))
    return (apart_deg > 0.99 * np.maximum(step_deg.take(one), step_deg.take(other))).any(axis=0)


def _split_solutions(messages: Floats, rows: Ints, address: Floats, opens: Bools) -> None:
    """Open an epoch wherever a message comes again within one, with another time or with a fix at another place."""
    later, earlier = _earlier_of_address(address, opens)
    if not len(later):
        return
    one, other = rows.take(earlier), rows.take(later)
    time_ns, fixed = messages[Field.TIME_NS], messages[Field.STATUS] == FixStatus.FIX
    has_moved = np.any([np.abs(messages[field].take(one) - messages[field].take(other)) > 0 for field in _PLACE], 0)
    apart_ns = np.abs(time_ns.take(one) - time_ns.take(other))
    differs = (apart_ns > 0) | ((apart_ns == 0) & has_moved & fixed.take(one) & fixed.take(other))
    if not differs.any():
        return
    # The new epoch starts with the messages just before that have its time and place, as after a lost sentence.
    joins_next = np.abs(time_between_ns(time_ns.take(rows[:-1]), time_ns.take(rows[1:]))) < MAX_ROUNDING_NS
    joins_next &= ~_lie_apart(messages, rows[:-1], rows[1:])
    alike_from = np.maximum.accumulate(np.arange(len(rows)) * np.append(True, ~joins_next))
    starts = np.where(alike_from.take(later) > earlier, alike_from.take(later), later)
    opened = 0
    for before, start in zip(earlier[differs].tolist(), starts[differs].tolist(), strict=True):
        if before >= opened:
            opens[opened := start] = True


def _earlier_of_address(address: Floats, opens: Bools) -> tuple[Ints, Ints]:
    """Return, in order, the messages whose talker and kind came before in their epoch, and where that last was."""
    epoch = opens.cumsum()
    key = epoch * (address.max() + 1) + address
    order = key.argsort(kind="stable")  # nearly sorted already
    key = key.take(order)
    (again,) = (key[1:] == key[:-1]).nonzero()
    again = again.take(order.take(again + 1).argsort(kind="stable"))
    return order.take(again + 1), order.take(again)


def _on_another_day(day: Floats, time_ns: Floats, again: Bools, opens: Bools) -> Ints:
    """Return the position messages that seem to start an epoch `again`, but do so with a new date."""
    dated = np.flatnonzero(~np.isnan(day))
    earlier, later = dated[:-1], dated[1:]
    epoch = opens.cumsum()
    repeat_start = np.maximum.accumulate(np.arange(len(day)) * again).take(later)
    changed = (day[earlier] != day[later]) & (time_ns[earlier] == time_ns[later]) & (epoch[earlier] == epoch[later])
    return repeat_start[changed & (repeat_start > earlier)]

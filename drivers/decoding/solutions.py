"""The third stage: what the messages of each epoch say together. Nothing is carried from one epoch to another."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from drivers.decoding.epoch_starts import MAX_ROUNDING_NS, time_between_ns
from drivers.decoding.epochs import EpochMessages
from drivers.decoding.time_conflicts import MAX_DATE_LAG_NS
from drivers.messages import COMBINED_TALKER, Field, FixStatus, KindTable
from tracks.arrays import Bools, Floats, Ints, rotate
from tracks.earth.geodetic import enu_axes, geodetic_to_itrf
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes, Resolution
from tracks.times import DAY_NS, NO_TIME

MIN_3D_SATELLITES = 4
_COARSE_TIME_STEP_S = 0.01
"""A binary time tag in steps of this size or more gives way to a finer one. 10 ms is 76 m in orbit."""
_TALKER_PREFERENCES = 8
"""More than any preference among talkers, so that the rank of a kind decides first."""
_SHARED_FIELDS = slice(Field.SATELLITES, None)
"""What any message of an epoch may supply."""


@dataclass(frozen=True)
class UndatedFixes:
    """Epochs that still lack their dates."""

    fixes: Fixes
    """Its times are all `NO_TIME`, and `valid` says which epochs will be valid once they have a date."""
    time_of_day_ns: Floats
    day: Floats
    """The date that the epoch itself printed."""
    fixed: Bools
    """With any measured position, so that the receiver's clock is set."""
    position_kind: Ints
    """The kind of the message that gave each epoch its position."""
    time_kind: Ints
    """The kind of the message that gave each epoch its time."""


def combine_messages(
    epochs: EpochMessages, kinds: KindTable, counts: Counter[str], assume_3d: bool = False, with_sky: bool = True
) -> UndatedFixes:
    """Make one fix of each epoch, from its primary message, which is the position message of the highest rank.

    What was assumed, and why fixes were not used, is added to `counts`. With `assume_3d`, four satellites make a fix
    3D whatever GSA says.
    """
    messages = epochs.messages
    kind, status = messages[Field.KIND].astype(np.intp), messages[Field.STATUS]
    # Among talkers the combined solution wins, and then one with a fix.
    preference = 1 + 2 * (messages[Field.TALKER] == COMBINED_TALKER) + (status == FixStatus.FIX)
    rank = kinds.rank.take(kind)
    primary_rows = _best(epochs, np.where(rank > 0, _TALKER_PREFERENCES * rank + preference, 0))
    primary, position_kind = epochs.table.take(primary_rows, axis=1), kind.take(primary_rows)
    is_binary, time_rows = kinds.is_binary.take(position_kind), primary_rows
    voiding_status = _of_best(epochs, preference * kinds.can_void_fix.take(kind), status)
    epoch_status = np.where(is_binary, primary[Field.STATUS], np.fmin(primary[Field.STATUS], voiding_status))
    fixed = (epoch_status == FixStatus.FIX) & ~np.isnan(primary[Field.TIME_NS])
    if (coarse := is_binary & (primary[Field.TIME_STEP_S] >= _COARSE_TIME_STEP_S)).any():
        finer_rows = _with_finer_time(epochs, kinds, kind)
        time_rows = np.where(coarse & (finer_rows >= 0), finer_rows, primary_rows)
    time_rows = _with_most_decimals(epochs, kinds.has_position.take(kind) & ~kinds.is_binary.take(kind), time_rows)
    if time_rows is not primary_rows:
        for field in (Field.TIME_NS, Field.TIME_STEP_S, Field.DAY):
            primary[field] = messages[field].take(time_rows)
    _take_from_others(epochs, kinds, kind, primary)

    position_itrf_m = _position_itrf_m(primary, fixed)
    has_position = ~np.isnan(position_itrf_m.sum(axis=1))
    dimensions = _dimensions(epochs, primary)
    overruled = fixed & has_position & (dimensions != 3) & np.isnan(primary[Field.DIMENSIONS])
    overruled &= primary[Field.SATELLITES] >= MIN_3D_SATELLITES
    counts["assumed_3d" if assume_3d else "could_be_3d"] += int(np.count_nonzero(overruled))
    dimensions[overruled & assume_3d] = 3
    valid = fixed & has_position & (dimensions == 3)
    counts["not_measured"] += int(np.count_nonzero(epoch_status == FixStatus.NOT_MEASURED))
    counts["no_height"] += int(np.count_nonzero(fixed & ~has_position))
    counts["not_3d"] += int(np.count_nonzero(fixed & has_position & ~valid))
    from_nmea = valid & ~is_binary
    counts["from_nmea"] += int(np.count_nonzero(from_nmea))
    counts["from_binary"] += int(np.count_nonzero(valid & ~from_nmea))
    lacks_separation = ~np.isnan(primary[Field.ALTITUDE_M]) & np.isnan(primary[Field.SEPARATION_M])
    counts["egm96"] += int(np.count_nonzero(valid & lacks_separation))
    steps = np.fmin.reduce(primary[Field.TIME_STEP_S : Field.POSITION_STEP_M + 1], axis=1, initial=np.inf, where=valid)
    resolution = Resolution(*(step if step < np.inf else None for step in steps.tolist()))
    fixes = _fixes(primary, position_itrf_m, fixed, valid, resolution)
    offsets, sky = primary[Field.OFFSET].astype(np.int64), epochs.sky if with_sky else None
    fixes = replace(fixes, is_2d=fixed & (dimensions == 2), offsets=offsets, sky=sky)
    day = _days(epochs, kinds.date_rank.take(kind), primary)
    return UndatedFixes(fixes, primary[Field.TIME_NS].copy(), day, fixed, position_kind, kind.take(time_rows))


def _best(epochs: EpochMessages, rank: Ints) -> Ints:
    """Return each epoch's first message of the highest rank, or -1 where all have rank 0."""
    size = len(rank)
    score = np.zeros(epochs.count, np.int64)
    np.maximum.at(score, epochs.epoch, rank * size + np.arange(size - 1, -1, -1))
    best_rank = score // size
    return np.where(best_rank > 0, size - 1 - (score - best_rank * size), -1)


def _of_best(epochs: EpochMessages, rank: Ints, values: Floats) -> Floats:
    best = _best(epochs, rank)
    return np.where(best >= 0, values.take(best), np.nan)


def _with_finer_time(epochs: EpochMessages, kinds: KindTable, kind: Ints) -> Ints:
    """Return each epoch's best position message whose time tag is not coarse, or -1 where it has none."""
    is_finer = kinds.has_position.take(kind) & (epochs.messages[Field.TIME_STEP_S] < _COARSE_TIME_STEP_S)
    # Between kinds of equal rank, the one that is declared later wins.
    return _best(epochs, (kinds.rank.take(kind) * kinds.count + kind) * is_finer)


def _with_most_decimals(epochs: EpochMessages, is_sentence: Bools, time_rows: Ints) -> Ints:
    """Return the `time_rows`, but for a position sentence that rounds the time which another of its epoch prints."""
    time_ns = epochs.messages[Field.TIME_NS]
    rival = is_sentence & (np.abs(time_ns - time_ns.take(time_rows).take(epochs.epoch)) > 0)
    if not rival.any():
        return time_rows
    rounded = np.bincount(epochs.epoch[rival], minlength=epochs.count).astype(bool) & is_sentence.take(time_rows)
    decimals = np.rint(-np.log10(np.where(is_sentence, epochs.messages[Field.TIME_STEP_S], 1))).astype(np.intp)
    # A time that is rounded to 10 ms may still be printed with a third decimal.
    fineness = 1 + 2 * decimals + (time_ns % (2 * MAX_ROUNDING_NS) > 0)
    return np.where(rounded, _best(epochs, fineness * is_sentence), time_rows)


def _take_from_others(epochs: EpochMessages, kinds: KindTable, kind: Ints, primary: Floats) -> None:
    """Fill in what the primary message lacks from the first other message of its epoch that has it."""
    values = epochs.messages[_SHARED_FIELDS]
    stale = kinds.needs_epoch_time.take(kind)
    if len(rows := np.flatnonzero(stale)):
        epoch_ns = primary[Field.TIME_NS].take(epochs.epoch.take(rows))
        stale[rows] = ~(np.abs(time_between_ns(epoch_ns, epochs.messages[Field.TIME_NS].take(rows))) <= MAX_ROUNDING_NS)
    stale |= kinds.needs_fix.take(kind) & (epochs.messages[Field.STATUS] != FixStatus.FIX)
    known = (values == values) & ~stale
    wanted = primary[_SHARED_FIELDS]
    for field in np.flatnonzero(known.any(axis=1) & np.isnan(wanted).any(axis=1)):
        rows = known[field].nonzero()[0][::-1].copy()
        first = np.full(epochs.count, np.nan)
        first[epochs.epoch.take(rows)] = values[field].take(rows)
        np.copyto(wanted[field], first, where=np.isnan(wanted[field]))
    if (uncounted := np.isnan(primary[Field.SATELLITES])).any():
        used = np.bincount(epochs.sky.epoch[epochs.sky.used], minlength=epochs.count)
        np.copyto(primary[Field.SATELLITES], used, where=uncounted & (used > 0))


def _dimensions(epochs: EpochMessages, primary: Floats) -> Floats:
    """Return 3 for a 3D fix and 2 for a 2D fix. Any other value is neither.

    It goes by the primary message, else by another such as GSA, else by the satellite count.
    """
    by_any_message = np.zeros(epochs.count)
    np.maximum.at(by_any_message, epochs.epoch, np.fmax(epochs.messages[Field.DIMENSIONS], 0))
    stated = np.where(np.isnan(primary[Field.DIMENSIONS]), by_any_message, primary[Field.DIMENSIONS])
    return np.where(stated > 0, stated, np.minimum(primary[Field.SATELLITES], MIN_3D_SATELLITES) - 1)


def _days(epochs: EpochMessages, date_rank: Ints, primary: Floats) -> Floats:
    """Return each epoch's own date: from a binary message, else from a four-digit year, else from a two-digit one."""
    day, time_ns = epochs.messages[Field.DAY], epochs.messages[Field.TIME_NS]
    epoch_ns = primary[Field.TIME_NS].take(epochs.epoch)
    lag_ns = time_between_ns(epoch_ns, time_ns)
    usable = (np.abs(lag_ns) <= MAX_DATE_LAG_NS) & ~np.isnan(day)
    return _of_best(epochs, date_rank * usable, day + np.rint((time_ns - epoch_ns) / DAY_NS))


def _position_itrf_m(primary: Floats, fixed: Bools) -> Floats:
    position_itrf_m = primary[Field.X_M : Field.Z_M + 1].T.copy()
    rows = np.flatnonzero(~np.isnan(primary[Field.ALTITUDE_M]))
    if len(rows):
        lat_deg, lon_deg, altitude_m = primary[Field.LAT_DEG : Field.ALTITUDE_M + 1].take(rows, axis=1)
        height_ellipsoid_m = altitude_m + _separation_m(primary, fixed).take(rows)
        position_itrf_m[rows] = geodetic_to_itrf(lat_deg, lon_deg, height_ellipsoid_m)
    return position_itrf_m


def _separation_m(primary: Floats, fixed: Bools) -> Floats:
    """Return the receiver's own geoid separation, or else that of EGM96."""
    separation_m = primary[Field.SEPARATION_M].copy()
    if (missing := fixed & np.isnan(separation_m) & ~np.isnan(primary[Field.ALTITUDE_M])).any():
        separation_m[missing] = geoid_height_m(primary[Field.LAT_DEG, missing], primary[Field.LON_DEG, missing])
    return separation_m


def _fixes(primary: Floats, position_itrf_m: Floats, fixed: Bools, valid: Bools, resolution: Resolution) -> Fixes:
    velocity_itrf_m_s = _velocity_itrf_m_s(primary, position_itrf_m)  # first, since it fills in speed and course
    return Fixes(
        np.full(len(valid), NO_TIME),
        valid,
        position_itrf_m,
        velocity_itrf_m_s=_if_known(velocity_itrf_m_s),
        speed_horizontal_m_s=_if_known(primary[Field.SPEED_M_S]),
        course_deg=_if_known(primary[Field.COURSE_DEG]),
        geoid_separation_m=_if_known(_separation_m(primary, fixed)),
        sigma_enu_m=_if_known(primary[Field.SIGMA_EAST_M : Field.SIGMA_UP_M + 1].T),
        satellites=_if_known(primary[Field.SATELLITES]),
        pdop=_if_known(primary[Field.PDOP]),
        hdop=_if_known(primary[Field.HDOP]),
        vdop=_if_known(primary[Field.VDOP]),
        resolution=resolution,
    )


def _if_known(column: Floats) -> Floats | None:
    """Return a copy of a column, or None if no epoch has a value in it."""
    return None if np.isnan(column).all() else column.copy()


def _velocity_itrf_m_s(primary: Floats, position_itrf_m: Floats) -> Floats:
    """Return the velocity, from its ITRF or its local parts. Also fill in a missing speed and course in `primary`."""
    velocity = primary[Field.VX_M_S : Field.VZ_M_S + 1].T.copy()
    local = primary[Field.EAST_M_S : Field.UP_M_S + 1].T.copy()
    has_itrf, has_local = ~np.isnan(velocity[:, 0]), ~np.isnan(local[:, 0])
    if len(rows := np.flatnonzero(has_itrf | has_local)):
        axes, from_itrf = enu_axes(position_itrf_m[rows]), has_itrf[rows, None]
        velocity[rows] = np.where(from_itrf, velocity[rows], rotate(axes.transpose(0, 2, 1), local[rows]))
        east, north, _ = np.where(from_itrf, rotate(axes, velocity[rows]), local[rows]).T
        derived = np.array([np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360])
        printed = primary[Field.SPEED_M_S : Field.COURSE_DEG + 1, rows]
        primary[Field.SPEED_M_S : Field.COURSE_DEG + 1, rows] = np.where(np.isnan(printed[0]), derived, printed)
    return velocity

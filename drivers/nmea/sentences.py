"""Sentences into a table of messages. One damaged sentence in 256 passes its checksum, so fields are checked too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.messages import Field, FixStatus, PlacedCounts, SatelliteObservations, blank_messages
from drivers.nmea import layouts
from drivers.nmea.field_parsing import MALFORMED, POWERS_OF_TEN, FieldIndex
from drivers.nmea.framing import FoundSentences, TextBlock
from drivers.nmea.layouts import Letter, SentenceType
from drivers.nmea.printed_widths import (
    ALTITUDE,
    DATE,
    FRACTION,
    LAT,
    LEADING_ZERO,
    TIME,
    WHOLE,
    PrintedWidths,
    address_codes,
    measure_fields,
)
from drivers.nmea.sky import read_observations
from drivers.nmea.values import days_of_calendar, days_of_ddmmyy, degrees, time_of_day_ns
from tracks.arrays import Bools, Floats, Ints

KNOT_M_S = 1852 / 3600
_KNOT_KM_H = 1.852
_MAX_GEOID_HEIGHT_M = 110
"""A separation beyond this, and with no decimals, has lost its point."""
# Long and short numbers are read apart, because the longest sets the work for all.
_LONG_NUMBERS = slice(Field.TIME_NS, Field.DAY + 1)
_SHORT_NUMBERS = slice(Field.SEPARATION_M, Field.UP_M_S + 1)
_TYPE_CODES, _TYPE_KINDS = np.array(
    sorted((int.from_bytes(name + b",", "little"), kind) for name, kind in layouts.KIND_BY_TYPE.items())
).T
_STEP_BY_DECIMALS = np.append(1 / POWERS_OF_TEN, np.nan)
"""The last is for a field that a sentence does not have."""
_HAS_POSITION = np.array([kind.has_position for kind in layouts.NMEA_KINDS])

_STATUS_BY_MODE = np.full(256, FixStatus.VOID)
_STATUS_BY_MODE[list(b"ADPRFO")] = FixStatus.FIX  # O is SkyTraq's poorer float solution
_STATUS_BY_MODE[list(b"EMS")] = FixStatus.NOT_MEASURED
_STATUS_BY_QUALITY = np.array([FixStatus.VOID, *[FixStatus.FIX] * 5, *[FixStatus.NOT_MEASURED] * 3, FixStatus.FIX])
"""9 is NovAtel's fix with SBAS."""
_PUBX_STATES = {
    **dict.fromkeys([b"G3", b"D3"], (FixStatus.FIX, 3)),
    **dict.fromkeys([b"G2", b"D2"], (FixStatus.FIX, 2)),
    **dict.fromkeys([b"DR", b"RK"], (FixStatus.NOT_MEASURED, np.nan)),  # dead reckoning, alone or mixed in
}
"""The status and the dimensions of each navigation status. The others, such as NF and TT, are void."""


@dataclass(frozen=True)
class Sentences:
    """What the valid sentences of a block of text hold."""

    messages: Floats
    observations: SatelliteObservations
    texts: list[bytes]
    """The TXT sentences."""
    widths: PrintedWidths


def read_sentences(text: TextBlock, found: FoundSentences, origin: int, skipped: PlacedCounts) -> Sentences:
    """Read the sentences found in a text that starts at `origin` in its stream. Count unused ones in `skipped`."""
    index = FieldIndex(text, found)
    kind, talker = _addresses(text, found.start)
    min_fields = np.where(found.checked, layouts.MIN_FIELDS_CHECKED[kind], layouts.MIN_FIELDS_UNCHECKED[kind])
    short = index.count < min_fields
    skipped["other_message"] += int(np.count_nonzero(kind == SentenceType.OTHER))
    kind[short] = SentenceType.OTHER

    rows = np.flatnonzero(layouts.HAS_TABLE_ENTRY.take(kind))
    messages, form, malformed = _read_messages(index, rows, kind.take(rows))
    messages[Field.OFFSET], messages[Field.TALKER] = found.start.take(rows) + origin, talker.take(rows)
    widths = _printed_widths(messages, form, (found.end - found.start).take(rows), ~malformed, skipped)
    if malformed.any():
        kind[rows[malformed]] = SentenceType.OTHER
        messages = messages.compress(~malformed, axis=1)
    observations, bad_lists = read_observations(index, kind, talker, found.start + origin)
    skipped.add("bad_field", found.start[np.concatenate([np.flatnonzero(short), rows[malformed], bad_lists])] + origin)
    texts = [
        text.data[found.start[row] : found.end[row]]
        for row in np.flatnonzero((kind == SentenceType.TXT) & found.checked)
    ]
    return Sentences(messages, observations, texts, widths)


def _printed_widths(
    messages: Floats, form: NDArray[np.int8], length: Ints, well_formed: Bools, skipped: PlacedCounts
) -> PrintedWidths:
    rows = np.flatnonzero(well_formed & ~np.isnan(messages[Field.TIME_NS]))
    offset, kind, talker, status = messages[Field.OFFSET : Field.STATUS + 1].take(rows, axis=1).astype(np.int64)
    value = messages[_LONG_NUMBERS].take(rows, axis=1)
    value[:, (status != FixStatus.FIX) & _HAS_POSITION.take(kind)] = np.nan
    on_lossy_link = offset > skipped.first_offsets.get("bad_checksum", [np.inf])[0]
    return PrintedWidths(
        offset, address_codes(talker, kind), length.take(rows), on_lossy_link, form.take(rows, axis=2), value
    )


def _addresses(text: TextBlock, start: Ints) -> tuple[Ints, Ints]:
    """Return the type and the talker of each sentence. An address that starts with P, as $PGRMC, is proprietary."""
    address = text.read(start + 1, "<i8")
    type_code = address >> 16 & 0xFFFFFFFF
    nearest = _TYPE_CODES[:-1].searchsorted(type_code)
    is_standard = (_TYPE_CODES.take(nearest) == type_code) & (address & 255 != ord("P"))
    kind = np.where(is_standard, _TYPE_KINDS.take(nearest), SentenceType.OTHER)
    for name, proprietary in layouts.KIND_BY_PROPRIETARY_ADDRESS.items():
        kind[address == int.from_bytes(name, "little")] = proprietary
    return kind, address & 0xFFFF


def _read_messages(index: FieldIndex, rows: Ints, kind: Ints) -> tuple[Floats, NDArray[np.int8], Bools]:
    """Return the message table, the form of its long numbers, and which of its messages are malformed."""
    messages = blank_messages(len(rows))
    messages[Field.KIND] = kind
    letters = np.zeros((len(Letter), len(rows)), np.uint8)
    cells, sentence, number = _cells(layouts.LETTER_FIELDS, rows, kind)
    letters.ravel()[cells] = index.fields(sentence, number).letters()

    cells, sentence, number = _cells(layouts.NUMBER_FIELDS[_SHORT_NUMBERS], rows, kind)
    values, decimals = index.fields(sentence, number).decimals()
    is_separation = cells < len(rows)  # the first of the short numbers
    values[is_separation & (decimals == 0) & (np.abs(values) > _MAX_GEOID_HEIGHT_M)] = MALFORMED
    messages[_SHORT_NUMBERS].ravel()[cells] = values
    cells, sentence, number = _cells(layouts.NUMBER_FIELDS[_LONG_NUMBERS], rows, kind)
    long_numbers = index.fields(sentence, number)
    values, decimals = long_numbers.decimals()
    form = np.zeros((4, *messages[_LONG_NUMBERS].shape), np.int8)
    for aspect, measured in zip(form, measure_fields(long_numbers, decimals), strict=True):
        aspect.reshape(-1)[cells] = measured
    messages[_LONG_NUMBERS].ravel()[cells] = values
    places = np.full(form.shape[1:], -1, np.int8)
    places.ravel()[cells] = decimals
    messages[Field.TIME_STEP_S] = _STEP_BY_DECIMALS.take(places[TIME])
    messages[Field.ANGLE_STEP_DEG] = _STEP_BY_DECIMALS.take(places[LAT]) / 60
    messages[Field.HEIGHT_STEP_M] = _STEP_BY_DECIMALS.take(places[ALTITUDE])

    messages[Field.STATUS] = _fix_status(index, rows, kind, letters)
    with np.errstate(invalid="ignore"):
        if len(pubx := np.flatnonzero(kind == SentenceType.PUBX_POSITION)):
            messages[:, pubx] = _completed_pubx(messages.take(pubx, axis=1), index, rows.take(pubx))
        _convert_units(messages, letters)
        if len(zda := np.flatnonzero(kind == SentenceType.ZDA)):
            date = index.fields(rows.take(zda), layouts.ZDA_DATE_FIELDS)
            messages[Field.DAY, zda] = days_of_calendar(*date.decimals()[0].reshape(3, -1))
            # Its three fields are measured as one, less the century.
            form[WHOLE, DATE, zda] = np.minimum(date.length.reshape(3, -1).sum(axis=0) - 2, 99)
            form[LEADING_ZERO, DATE, zda] = (date.first_characters() == ord("0")).reshape(3, -1)[:2].any(axis=0)
    unit = letters[Letter.ALTITUDE_UNIT :]
    malformed = np.isinf(messages[Field.TIME_NS : Field.UP_M_S + 1]).any(axis=0) | np.isinf(messages[Field.STATUS])
    malformed |= (form[FRACTION, DATE] > 0) & (messages[Field.STATUS] == FixStatus.FIX)  # run into the next field
    return messages, form, malformed | ((unit != 0) & (unit != ord("M"))).any(axis=0)


def _completed_pubx(messages: Floats, index: FieldIndex, rows: Ints) -> Floats:
    """Complete $PUBX,00, which has a height above the ellipsoid, a speed in km/h and a vertical velocity downwards."""
    field = index.fields(rows, layouts.PUBX_STATUS_FIELD)
    state = field.text.read(field.start, "S2")
    for name, (status, dimensions) in _PUBX_STATES.items():
        named = (state == name) & (field.length == len(name))
        messages[Field.STATUS, named], messages[Field.DIMENSIONS, named] = status, dimensions
    messages[Field.SEPARATION_M] = 0
    messages[Field.SPEED_M_S] /= _KNOT_KM_H
    speed_m_s, course_rad = messages[Field.SPEED_M_S] * KNOT_M_S, np.radians(messages[Field.COURSE_DEG])
    course_rad[speed_m_s == 0] = 0  # at rest it may be empty
    messages[Field.EAST_M_S], messages[Field.NORTH_M_S] = speed_m_s * np.sin(course_rad), speed_m_s * np.cos(course_rad)
    messages[Field.UP_M_S] *= -1
    return messages


def _cells(field_numbers: Ints, rows: Ints, kind: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the flat index of each table cell that a sentence prints, with its sentence and field number."""
    numbers = field_numbers.T.take(kind, axis=0).ravel()  # in the order of the text, for the processor's cache
    (printed,) = (numbers > 0).nonzero()
    column = printed // len(field_numbers)
    return (printed - column * len(field_numbers)) * len(rows) + column, rows.take(column), numbers.take(printed)


def _fix_status(index: FieldIndex, rows: Ints, kind: Ints, letters: Ints) -> Floats:
    status, mode = letters[Letter.STATUS], letters[Letter.MODE]
    by_mode = np.where(mode == 0, FixStatus.FIX, _STATUS_BY_MODE.take(mode))
    fix_status = np.where((status == ord("A")) | (by_mode == FixStatus.NOT_MEASURED), by_mode, float(FixStatus.VOID))
    if len(gga := np.flatnonzero(kind == SentenceType.GGA)):
        quality = np.fmax(index.fields(rows.take(gga), layouts.QUALITY_FIELD).small_integers(), 0)
        fix_status[gga] = np.where(
            quality < 10, _STATUS_BY_QUALITY.take(np.minimum(quality, 9).astype(np.intp)), MALFORMED
        )
    if len(gns := np.flatnonzero(kind == SentenceType.GNS)):
        mode_by_system = index.fields(rows.take(gns), layouts.QUALITY_FIELD).characters()
        fix_status[gns] = _STATUS_BY_MODE.take(mode_by_system).max(axis=0)
    return fix_status


def _convert_units(messages: Floats, letters: Ints) -> None:
    messages[Field.TIME_NS] = time_of_day_ns(messages[Field.TIME_NS])
    messages[Field.SPEED_M_S] *= KNOT_M_S
    dated = np.flatnonzero(~np.isnan(messages[Field.DAY]))
    messages[Field.DAY, dated] = days_of_ddmmyy(messages[Field.DAY].take(dated))
    angles = messages[Field.LAT_DEG : Field.LON_DEG + 1]
    angles[:] = degrees(angles, letters[: Letter.EAST_WEST + 1])
    # Without a fix, receivers print placeholder positions and dates. The epoch still counts.
    placeholders = messages[Field.LAT_DEG : Field.DAY + 1]
    placeholders[np.isinf(placeholders) & (messages[Field.STATUS] != FixStatus.FIX)] = np.nan

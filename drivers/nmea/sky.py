"""The satellites that GSV lists as in view and GSA as used."""

import numpy as np

from drivers import satellites
from drivers.messages import NO_OBSERVATIONS, SatelliteObservations, join_observations
from drivers.nmea.field_parsing import FieldIndex
from drivers.nmea.layouts import GSA_FIRST_SLOT, GSA_SLOTS, GSA_SYSTEM_FIELD, GSV_FIRST_GROUP, SentenceType
from tracks.arrays import Ints

_TALKERS = {
    satellites.GPS: (b"GP",),
    satellites.GLONASS: (b"GL",),
    satellites.GALILEO: (b"GA",),
    satellites.BEIDOU: (b"GB", b"BD"),
    satellites.QZSS: (b"GQ", b"QZ"),
    satellites.NAVIC: (b"GI",),
}
_SYSTEM_BY_TALKER = np.zeros(1 << 16, np.int16)
for _system, _names in _TALKERS.items():
    _SYSTEM_BY_TALKER[[int.from_bytes(name, "little") for name in _names]] = _system

# A GSV group is number, elevation, azimuth and C/N0. From orbit, satellites are seen below the horizontal.
_MIN_GSV_VALUES = np.array([[0], [-90], [-180], [0]], np.float32)
_MAX_GSV_VALUES = np.array([[satellites.MAX_NUMBER], [90], [360], [99]], np.float32)


def read_observations(index: FieldIndex, kind: Ints, talker: Ints, offset: Ints) -> tuple[SatelliteObservations, Ints]:
    """Return the listed satellites, and the sentences from which a malformed one was left out."""
    system = _SYSTEM_BY_TALKER.take(talker)
    in_view, bad_gsv = _in_view(index, np.flatnonzero(kind == SentenceType.GSV), system, offset)
    used, bad_gsa = _used(index, np.flatnonzero(kind == SentenceType.GSA), system, offset)
    return join_observations([in_view, used]), np.append(bad_gsv, bad_gsa)


def _in_view(index: FieldIndex, rows: Ints, system: Ints, offset: Ints) -> tuple[SatelliteObservations, Ints]:
    if not len(rows):
        return NO_OBSERVATIONS, rows
    # One field after the last whole group is the signal ID, three are a group with no C/N0, and two show a loss.
    listing = index.count.take(rows) - GSV_FIRST_GROUP + 1
    broken = listing & 3 == 2
    groups = (listing + 1) // 4 * ~broken
    sentence = rows.repeat(groups)
    group = np.arange(len(sentence)) - (groups.cumsum() - groups).repeat(groups)
    values = index.runs(sentence, GSV_FIRST_GROUP + 4 * group, 4).small_integers().reshape(4, -1)
    malformed = ((values < _MIN_GSV_VALUES) | (values > _MAX_GSV_VALUES)).any(axis=0)
    bad_sentences = np.append(rows[broken], _distinct(sentence[malformed]))
    if not (listed := (values[0] >= 1) & ~malformed).all():
        sentence, values = sentence.compress(listed), values.compress(listed, axis=1)
    satellite = satellites.identify(system.take(sentence), values[0].astype(np.int16))
    used = np.zeros(len(sentence), bool)
    return SatelliteObservations(offset.take(sentence), satellite, used, values[1:]), bad_sentences


def _used(index: FieldIndex, rows: Ints, system: Ints, offset: Ints) -> tuple[SatelliteObservations, Ints]:
    if not len(rows):
        return NO_OBSERVATIONS, rows
    numbers = index.runs(rows, GSA_FIRST_SLOT, GSA_SLOTS).small_integers().reshape(GSA_SLOTS, -1).T.ravel()
    stated = index.fields(rows, GSA_SYSTEM_FIELD).letters().astype(np.int16) - ord("0")
    system = np.where((stated >= satellites.GPS) & (stated <= satellites.NAVIC), stated, system.take(rows))
    malformed = (numbers < 0) | (numbers > satellites.MAX_NUMBER)
    cells = np.flatnonzero((numbers >= 1) & ~malformed)
    row = cells // GSA_SLOTS
    satellite = satellites.identify(system.astype(np.int16).take(row), numbers.take(cells).astype(np.int16))
    view = np.full((3, len(row)), np.nan, np.float32)
    bad_sentences = rows.take(_distinct(np.flatnonzero(malformed) // GSA_SLOTS))
    return SatelliteObservations(offset.take(rows).take(row), satellite, np.ones(len(row), bool), view), bad_sentences


def _distinct(rising: Ints) -> Ints:
    return rising[np.diff(rising, prepend=-1) > 0] if len(rising) else rising

"""The Consolidated Prediction Format of the International Laser Ranging Service, versions 1 and 2.

Source: https://ilrs.cddis.eosdis.nasa.gov/data_and_products/formats/cpf.html, and the fields of each record at
https://edc.dgfi.tum.de/en/oc/cpf/v2/.
"""

from dataclasses import replace

import numpy as np

from tracks.arrays import Times
from tracks.formats.ephemeris import EphemerisBuilder
from tracks.formats.header_claims import check_interval
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import choose_object, stated_frame, stated_time_system
from tracks.formats.orbit_text import OrbitText
from tracks.interpolation import interpolate
from tracks.times import GPS_EPOCH_MJD, SECOND_NS, gps_minus_utc_ns
from tracks.track import Track

_FRAME_NAMES = {"0": "ITRF", "1": "true of date", "2": "EME2000"}
_INTERVAL_FIELD, _FRAME_FIELD, _REFLECTOR_FIELD, _LOCATION_FIELD = 16, 19, 21, 22
_OTHER_BODIES = {"2": "the Moon", "3": "the Moon", "4": "Mars", "5": "Mars", "6": "Venus", "7": "Mercury"}
_UNUSED_RECORDS = {"00", "30", "40", "50", "60", "70", "H3", "H4", "H5", "H9"}


def read_cpf(source: OrbitText, hints: Hints) -> Track:
    """Read the prediction of one Earth satellite, in the file's own frame."""
    source.drop_incomplete_line()
    ephemeris, name, header, ended = EphemerisBuilder(source), "", None, False
    for number, line in source.lines():
        words = line.split()
        record = words[0].upper()
        if record == "H1":
            name = next((word for word in words[8:] if not word.isdigit()), "")
        elif record == "H2":
            _check_header(source, words, header[0] if header else None, number)
            header = words, number
        elif record == "10":
            _add_position(source, ephemeris, words, number)
        elif record == "20" and len(ephemeris) and len(words) == 5:
            ephemeris.add_velocity(source.numbers(words[2:], number))
        elif record == "99":
            ended = True
        elif record not in _UNUSED_RECORDS and header and not record.startswith("#"):
            raise source.error(f"'{line[:30]}' is not a CPF record", line=number)
    if header is None:
        raise source.error("it has no H2 record, which names the frame", "Check that the file is whole.")
    if not ended:
        source.note("it has no end record (99); it may be cut short.")
    words, number = header
    choose_object([[name, words[3], words[1]]], hints.object, source.name)
    frame = stated_frame(source, _FRAME_NAMES.get(words[_FRAME_FIELD], words[_FRAME_FIELD]), hints, number)
    track = ephemeris.track(stated_time_system(source, "UTC", hints, number), frame, 1.0, 1.0)
    track = _correct_leap_second(source, track)
    if words[_INTERVAL_FIELD].isdecimal():
        check_interval(source, float(words[_INTERVAL_FIELD]), number, track.times_ns)
    if words[_REFLECTOR_FIELD : _REFLECTOR_FIELD + 1] == ["1"]:
        source.note("its H2 record says that the positions are of the reflectors, and not of the centre of mass.")
    return track


def _correct_leap_second(source: OrbitText, track: Track) -> Track:
    """Correct timestamps that continue as if there were no leap second, as a prediction's may.

    One second is kilometres, so the reading that interpolates better across the leap second is the right one.
    """
    leaps_ns = gps_minus_utc_ns(track.times_ns)
    after = int(np.argmax(leaps_ns != leaps_ns[0]))
    if not after or len(track) < 4:
        return track
    others = np.arange(len(track)) != after

    def interpolation_error_m(times_ns: Times) -> float:
        expected_m = interpolate(times_ns[others], track.position_m[others], times_ns[after : after + 1])[0]
        return float(np.linalg.norm(expected_m - track.position_m[after]))

    continuous_ns = track.times_ns - (leaps_ns - leaps_ns[0])
    if np.any(np.diff(track.times_ns) <= 0) or np.any(np.diff(continuous_ns) <= 0):
        return track
    if interpolation_error_m(track.times_ns) <= interpolation_error_m(continuous_ns):
        return track
    source.note("its timestamps ignore a leap second, and are read that way.")
    return replace(track, times_ns=continuous_ns)


def _check_header(source: OrbitText, words: list[str], earlier: list[str] | None, number: int) -> None:
    if len(words) <= _FRAME_FIELD:
        raise source.error("the H2 record ends before it names the frame", line=number)
    if body := _OTHER_BODIES.get("".join(words[_LOCATION_FIELD : _LOCATION_FIELD + 1])):
        raise source.error(f"its target is at {body}, not in orbit of the Earth", "Give an Earth orbit.", number)
    if earlier and (earlier[1], earlier[_FRAME_FIELD]) != (words[1], words[_FRAME_FIELD]):
        raise source.error("a second target or frame begins here", "Give them as separate files.", number)


def _add_position(source: OrbitText, ephemeris: EphemerisBuilder, words: list[str], number: int) -> None:
    if len(words) != 8:
        raise source.error(f"the position record has {len(words)} fields, where CPF has 8", line=number)
    direction, mjd, of_day_s, _, *position_m = source.numbers(words[1:], number)
    if direction:
        cause = "its positions are legs of a light path, as for the Moon or a transponder"
        raise source.error(cause, "Give a prediction with direction flag 0.", number)
    if not (mjd.is_integer() and 0 < mjd < 1e6 and 0 <= of_day_s < 86_401):
        raise source.error(f"'{words[2][:20]} {words[3][:20]}' is not an MJD and a second of the day", line=number)
    ephemeris.add(number, (int(mjd) - GPS_EPOCH_MJD, round(of_day_s * SECOND_NS)), position_m)

"""STK's ephemeris files (.e), which GMAT and others write too.

Source: "Ephemeris File Format (*.e)", https://help.agi.com/stk/Content/stk/importfiles-02.htm
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tracks.arrays import Times
from tracks.formats.ephemeris import EphemerisBuilder
from tracks.formats.header_claims import check_epoch_count
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import TimeSystem, require_earth, stated_frame, stated_time_system
from tracks.formats.orbit_text import KeywordValue, OrbitText
from tracks.times import DAY_NS, MONTH_NUMBERS, SECOND_NS, to_ns
from tracks.track import Track

_Keywords = dict[str, KeywordValue]
_NUMBERS_IN_ROW = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10}
_UNITS_M = {"": 1.0, "meters": 1.0, "kilometers": 1000.0}
_FRAME_NAMES = {"fixed": "ITRF", "temeofdate": "TEME"}
_EPOCH = re.compile(rf"(\d\d?) ({'|'.join(MONTH_NUMBERS)}) (\d{{4}}) (\d\d?):(\d\d):([\d.]+)")
_MAX_ELAPSED_S = 2e9
_EXPORT_REMEDY = "Export it as EphemerisTimePosVel, in epoch seconds and meters or kilometers, or as an OEM."


def read_stk_ephemeris(source: OrbitText, hints: Hints) -> Track:
    """Read a Cartesian ephemeris about the Earth, timed in seconds from its epoch, in the file's own frame."""
    source.drop_incomplete_line()
    lines = ((number, line.split()) for number, line in source.lines() if not line.startswith("#"))
    keywords, boundaries_s, width = _keywords(source, lines)
    centre, line = keywords["centralbody"]
    require_earth(source, centre or "Earth", line)
    for key, known in (("timeformat", ("", "epsec")), ("distanceunit", _UNITS_M)):
        if keywords[key][0].lower() not in known:
            raise source.error(f"'{keywords[key][0][:40]}' is not read", _EXPORT_REMEDY, keywords[key][1])
    name, line = keywords["coordinatesystem"]
    frame = stated_frame(source, _FRAME_NAMES.get(name.lower(), name), hints, line)
    epoch_ns, ephemeris = _epoch_ns(source, keywords, hints), EphemerisBuilder(source)
    for number, words in lines:
        if words[0].lower().startswith(("end", "begin", "covariance")):
            break
        elapsed_s, *state = source.numbers(words, number)
        if len(words) != width or abs(elapsed_s) > _MAX_ELAPSED_S:
            raise source.error(f"the row is not seconds from the epoch and {width - 1} numbers", line=number)
        ephemeris.add(number, divmod(epoch_ns + round(elapsed_s * SECOND_NS), DAY_NS), state[:6])
    else:
        source.note("it has no END Ephemeris, and may be cut short.")
    if second := next((number for number, words in lines if words[0].lower() in _NUMBERS_IN_ROW), None):
        raise source.error("a second ephemeris begins here", "Give them as separate files.", second)
    _note_unused_keywords(source, keywords, len(ephemeris))
    unit_m = _UNITS_M[keywords["distanceunit"][0].lower()]
    track = ephemeris.track(TimeSystem("gps"), frame, unit_m, unit_m)
    return _with_boundaries(track, epoch_ns + to_ns(np.clip(boundaries_s, -_MAX_ELAPSED_S, _MAX_ELAPSED_S)))


def _note_unused_keywords(source: OrbitText, keywords: _Keywords, count: int) -> None:
    if (stated := keywords["numberofephemerispoints"][0]).isdecimal() and len(stated) < 20:
        check_epoch_count(source, int(stated), count)
    if (scale := keywords["timescale"][0]).upper() not in ("", "TAI"):
        source.note(f"its TimeScale, {scale[:20]}, is not used: its seconds are counted as those of TAI.")
    if (epoch := keywords["coordinatesystemepoch"][0]) and not epoch.lower().lstrip("0").startswith("1 jan 2000"):
        source.note(f"its CoordinateSystemEpoch, {epoch[:40]}, is not used.")


def _with_boundaries(track: Track, boundaries_ns: Times) -> Track:
    """Add a break at each segment boundary or, for one between samples, at the sample on each side."""
    boundaries_ns = boundaries_ns[(boundaries_ns > track.start_ns) & (boundaries_ns < track.end_ns)]
    rows = np.r_[np.searchsorted(track.times_ns, boundaries_ns), np.searchsorted(track.times_ns, boundaries_ns + 1) - 1]
    return replace(track, breaks_ns=tuple(np.unique(track.times_ns[rows]).tolist()))


def _keywords(source: OrbitText, lines: Iterator[tuple[int, list[str]]]) -> tuple[_Keywords, list[float], int]:
    """Return the keywords before the rows, the times of the segment boundaries, and how many numbers a row has."""
    keywords: _Keywords = defaultdict(lambda: ("", None))
    boundaries_s: list[float] = []
    in_boundaries = False
    for number, (key, *value) in lines:
        if width := _NUMBERS_IN_ROW.get(key.lower()):
            return keywords, boundaries_s, width
        if key.lower().startswith("ephemeris"):
            raise source.error(f"its rows are {key[:40]}, which is not read", _EXPORT_REMEDY, number)
        if key.lower() in ("begin", "end"):
            in_boundaries = f"{key} {' '.join(value)}".lower() == "begin segmentboundarytimes"
        elif in_boundaries and keywords["timeformat"][0].lower() in ("", "epsec"):
            boundaries_s += source.numbers([key, *value], number)
        else:
            keywords[key.lower()] = " ".join(value), number
    raise source.error("it is an STK file that holds no ephemeris", _EXPORT_REMEDY)


def _epoch_ns(source: OrbitText, keywords: _Keywords, hints: Hints) -> int:
    text, line = keywords["scenarioepoch"]
    if not (match := _EPOCH.fullmatch(text.lower())):
        cause = f"its ScenarioEpoch, '{text[:40]}', is not a time"
        raise source.error(cause, "Write it in UTC, like ScenarioEpoch 1 Jan 2022 02:00:00.000.", line)
    day, month, year, *time_of_day = match.groups()
    timestamp = source.timestamp((int(year), MONTH_NUMBERS[month], int(day)), time_of_day, line)
    return int(stated_time_system(source, "UTC", hints, line).to_gps_ns(*timestamp))

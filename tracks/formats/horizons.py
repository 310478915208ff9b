"""Vector tables of JPL's Horizons: labelled, plain or CSV, as saved from the site or its API.

Source: "HORIZONS User Manual", https://ssd.jpl.nasa.gov/?horizons_doc
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from tracks.formats.ccsds import load_json
from tracks.formats.ephemeris import EphemerisBuilder
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import choose_object, require_earth, stated_frame, stated_time_system
from tracks.formats.orbit_text import KeywordValue, OrbitText, Timestamp
from tracks.times import DAY_NS, GPS_EPOCH_MJD, MONTH_NUMBERS
from tracks.track import Track

_AU_M = 149_597_870_700.0  # IAU 2012
_UNITS = {"KM-S": (1000.0, 1000.0), "KM-D": (1000.0, 1000 / 86_400), "AU-D": (_AU_M, _AU_M / 86_400)}
_SCALE_NAMES = {"CT": "TDB", "UT": "UTC"}
_JULIAN_DATE = re.compile(r"(\d{7}\.\d{1,15})(?![\dEe])")
_CALENDAR = re.compile(
    rf"(\d{{4}})-({'|'.join(MONTH_NUMBERS)})-(\d\d)\s+(\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?", re.IGNORECASE
)
_STATE = ["X", "Y", "Z", "VX", "VY", "VZ"]
_MAX_DATE_MISMATCH_NS = DAY_NS // 1440
"""One minute, since the calendar date may be printed without seconds."""
_ASK_FOR_VECTORS = "Ask Horizons for a vector table of geometric states about the geocentre (500@399)."

_Header = dict[str, KeywordValue]


def read_horizons(source: OrbitText, hints: Hints) -> Track:
    """Read a table of geometric states about the Earth's centre, in the file's own frame."""
    if source.syntax == "json":
        answer = load_json(source)
        source.text = str(answer.get("result", "")) if isinstance(answer, dict) else ""
    source.drop_incomplete_line()
    lines = source.lines()
    header, legend = _read_header(source, lines)
    _check_kind(source, header, legend)
    target = _value(header, "target body name")[0]
    choose_object([[target, *re.findall(r"\((-?\d+)\)", target)]], hints.object, source.name)
    time_system = stated_time_system(source, _scale_name(header, legend), hints, None)
    frame_name, line = _frame_name(header)
    frame = stated_frame(source, frame_name, hints, line)
    units, line = _value(header, "output units")
    if units[:4].upper() not in _UNITS:
        raise source.error(f"its units, '{units[:20]}', are none of {', '.join(_UNITS)}", "Keep its header.", line)
    ephemeris = EphemerisBuilder(source)
    for number, record in _records(source, lines, "," in legend):
        ephemeris.add(number, _record_time(source, record[0], number), _record_state(source, record, legend, number))
    return ephemeris.track(time_system, frame, *_UNITS[units[:4].upper()])


def _value(header: _Header, key: str) -> KeywordValue:
    return header.get(key, ("", None))


def _read_header(source: OrbitText, lines: Iterator[tuple[int, str]]) -> tuple[_Header, str]:
    """Return the `key : value` lines, and the legend of columns that stands between the last two rows of stars."""
    header: _Header = {}
    legend: list[str] = []
    block: list[str] = []
    for number, line in lines:
        if line == "$$SOE":
            return header, " ".join(block or legend)
        if line.startswith("****"):
            legend, block = block, []
            continue
        block.append(line)
        key, _, value = line.partition(":")
        header[" ".join(key.lower().split())] = value.partition("{")[0].strip(), number
    raise source.error("it holds no table: there is no $$SOE line", _ASK_FOR_VECTORS)


def _check_kind(source: OrbitText, header: _Header, legend: str) -> None:
    require_earth(source, *_value(header, "center body name"))
    site, line = _value(header, "center-site name")
    if " ".join(site.upper().split()) not in ("", "BODY CENTER", "GEOCENTRIC"):
        raise source.error(f"its origin is the site {site[:60]}, not the Earth's centre", _ASK_FOR_VECTORS, line)
    if not re.search(r"\bX[\s,]+Y[\s,]+Z\b", legend):
        raise source.error("its table has no X, Y and Z", _ASK_FOR_VECTORS)
    kind, line = _value(header, "output type")
    if kind and not kind.upper().startswith("GEOMETRIC"):
        raise source.error(f"its states are '{kind[:60]}', shifted by light time", _ASK_FOR_VECTORS, line)


def _scale_name(header: _Header, legend: str) -> str:
    """Return the time scale from the label of the Julian date column, or else from the end of the start time."""
    label = re.search(r"\bJD(TDB|TT|CT|UT)", legend)
    name = label[1] if label else _value(header, "start time")[0][-3:].strip()
    return _SCALE_NAMES.get(name, name)


def _frame_name(header: _Header) -> KeywordValue:
    """Return the frame's name and its line. Older files name the frame and the plane on two lines."""
    frame, line = _value(header, "reference frame")
    plane = _value(header, "coordinate systm")[0] or _value(header, "coordinate system")[0]
    stated = " ".join(f"{frame} {plane}".split())
    if re.search(r"(?i)1950|of date|body", stated) or not re.search(r"ICRF|J2000", stated):
        return stated, line
    return "ECLIPJ2000" if "ecliptic" in stated.lower() else "ICRF", line


def _records(source: OrbitText, lines: Iterator[tuple[int, str]], csv: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines of each record, from the one with its time."""
    first, record = 0, list[str]()
    for number, line in lines:
        ended = line.startswith("$$EOE")
        if record and (ended or csv or _JULIAN_DATE.match(line) or _CALENDAR.search(line)):
            yield first, record
            record = []
        if ended:
            for number, line in lines:
                if line.startswith("$$SOE"):
                    raise source.error("a second table begins here", "Give the tables as separate files.", number)
            return
        if not record:
            first = number
        record.append(line)
    source.note("it has no $$EOE line, so it may be cut short; its last record is left out.")


def _record_time(source: OrbitText, line: str, number: int) -> Timestamp:
    """Return a record's time, from its calendar date where that has seconds.

    The calendar date is exact for round steps, whereas the Julian date is rounded to 86 µs, or 0.3 m.
    """
    julian = _JULIAN_DATE.match(line)
    count_ns = round((Decimal(julian[1]) - Decimal("2400000.5") - GPS_EPOCH_MJD) * DAY_NS) if julian else None
    if date := _CALENDAR.search(line):
        year, month, day, *time_of_day = date.groups("0")
        timestamp = source.timestamp((int(year), MONTH_NUMBERS[month.lower()], int(day)), time_of_day, number)
        if count_ns is not None and abs(timestamp[0] * DAY_NS + timestamp[1] - count_ns) > _MAX_DATE_MISMATCH_NS:
            raise source.error("the Julian date and the calendar date disagree", line=number)
        if date[6] or count_ns is None:
            return timestamp
    if count_ns is None:
        raise source.error(f"'{line[:40]}' does not begin with a date", line=number)
    return divmod(count_ns, DAY_NS)


def _record_state(source: OrbitText, record: list[str], legend: str, number: int) -> list[float]:
    names = _STATE if "VX" in legend else _STATE[:3]
    body = " ".join(record[1:])
    if "," in legend:
        columns, cells = ([part.strip() for part in text.rstrip(", ").split(",")] for text in (legend, record[0]))
        found = dict(zip(columns, cells, strict=True)) if len(columns) == len(cells) else {}
    elif "=" in body:
        pairs = re.findall(r"\b(\w+)\s*=\s*(\S+)", body)
        found = dict(pairs) if len(dict(pairs)) == len(pairs) else {}
    else:
        found = dict(zip(names, body.split(), strict=False)) if len(body.split()) % 3 == 0 else {}
    if any(name not in found for name in names):
        raise source.error(f"the record does not hold {', '.join(names)} as the legend has them", line=number)
    return source.numbers([found[name] for name in names], number)

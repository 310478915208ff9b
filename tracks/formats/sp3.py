"""SP3 precise orbits: the reader of versions a to d.

Source: Hilla, "The Extended Standard Product 3 Orbit Format (SP3-c)", https://files.igs.org/pub/data/format/sp3c.txt;
for version d, IGSMAIL-7257, https://lists.igs.org/pipermail/igsmail/2016/001091.html.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tracks.formats.ephemeris import MAX_STATES, EphemerisBuilder
from tracks.formats.header_claims import check_epoch_count, check_interval
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import TimeSystem, choose_object, known_frame, stated_frame, stated_time_system
from tracks.formats.orbit_text import OrbitText, Timestamp
from tracks.formats.sp3_writer import write_sp3
from tracks.problems import name_places
from tracks.times import DAY_NS, SECOND_NS
from tracks.track import Track

__all__ = ["read_sp3", "write_sp3"]

_FIRST_LINE = re.compile(r"#([a-d ])[PV ]?\s*\d{4}(?:\s+\d+){4}\s+[\d.]+\s+(\d{1,9})(.*)", re.IGNORECASE)
_SECOND_LINE = re.compile(r"##\s*\d+\s+[\d.]+\s+(\d{1,9}(?:\.\d*)?)\s")
_RECORD = re.compile(r"[PV]([A-Z]?\s{0,2}\d{1,2})(?![\d.])(.*)")
_SATELLITE = re.compile(r"[A-Z ][ \d]\d")
_FIELD = re.compile(r" *[-+]?\d*\.\d*(?:[EeDd][-+]?\d+)? *")
_TOUCHING_SIGN = re.compile(r"(?<=[\d.])-")
_ABSENT_VALUE = 999_999.0
"""The mark of an absent clock is 999999.999999, and some programs give it to absent coordinates too."""


@dataclass
class _Satellite:
    ephemeris: EphemerisBuilder
    manoeuvres: list[Timestamp] = field(default_factory=list)
    absent: int = 0
    predicted: int = 0
    cut_lines: list[int] = field(default_factory=list)
    latest_epoch: int = 0
    """The count of the epoch that holds its latest position."""


@dataclass
class _Contents:
    satellites: dict[str, _Satellite] = field(default_factory=dict)
    scale: tuple[str, int] | None = None
    epochs: int = 0
    timestamps: "array[int]" = field(default_factory=lambda: array("q"))
    stated_epochs: int = 0
    """The sum over its headers, since files may be joined."""
    intervals_s: dict[float, int] = field(default_factory=dict)
    """Each interval that a header states, with its line."""


def read_sp3(source: OrbitText, hints: Hints) -> Track:
    """Read one satellite's states, with a break on each side of a step that is flagged as holding a manoeuvre."""
    source.drop_incomplete_line()
    lines = source.lines()
    number, header = next(((n, match) for n, line in lines if (match := _FIRST_LINE.match(line))), (1, None))
    if header is None:
        raise source.error("the first line is not that of an SP3 file", line=number)
    contents = _read_records(source, lines, header)
    if not contents.satellites:
        raise source.error("it holds no states", "Check that the file is whole.")
    check_epoch_count(source, contents.stated_epochs, contents.epochs)
    names = list(contents.satellites)
    satellite = contents.satellites[names[choose_object([[name] for name in names], hints.object, source.name)]]
    _note_records(source, satellite)
    scale, scale_line = contents.scale or ("", number)
    if header[1].lower() not in "cd" and not (len(scale) == 3 and scale.isupper()):
        scale = "GPS"  # before version c the header had no place for a scale, and all times were GPS time
    time_system = stated_time_system(source, "" if scale == "ccc" else scale, hints, scale_line)
    frame = stated_frame(source, _frame_name(header[0]), hints, number)
    track = satellite.ephemeris.track(time_system, frame, unit_m=1000.0, unit_m_s=0.1)
    _check_intervals(source, contents, time_system)
    flagged_ns = [time_system.to_gps_ns(*timestamp) for timestamp in satellite.manoeuvres]
    # The flag says that the manoeuvre came at some time since the epoch before.
    after = np.searchsorted(track.times_ns, np.array(flagged_ns, np.int64))
    after = after[(after > 0) & (after < len(track))]
    if len(after):
        source.note(f"{len(after)} steps are flagged as holding a manoeuvre, and are not interpolated.")
    return replace(track, breaks_ns=tuple(track.times_ns[np.union1d(after - 1, after)].tolist()))


def _note_records(source: OrbitText, satellite: _Satellite) -> None:
    if satellite.absent:
        source.note(f"{satellite.absent} epochs with no position (all zeros or nines) are left out.")
    if satellite.predicted:
        source.note(f"{satellite.predicted} positions are flagged as predicted, and are read like the others.")
    if satellite.cut_lines:
        source.note(f"z stops short of its columns, and may have lost digits, in {name_places(satellite.cut_lines)}.")


def _check_intervals(source: OrbitText, contents: _Contents, time_system: TimeSystem) -> None:
    if len(contents.intervals_s) == 1:
        times_ns = time_system.to_gps_ns(*np.frombuffer(contents.timestamps, np.int64).reshape(-1, 2).T)
        check_interval(source, *contents.intervals_s.popitem(), times_ns)


def _frame_name(first_line: str) -> str:
    """Return the frame that the first line names, or ITRF.

    The format is Earth-fixed, and its realisations go by many names, so only an inertial name changes that.
    """
    words = [first_line[46:51].strip(), *first_line.split()[7:]]
    named = (word for word in words if known_frame(word) or re.fullmatch(r"(?i)INERT|ECI|[MT]OD|B1950", word))
    return next(named, "ITRF")


def _read_records(source: OrbitText, lines: Iterator[tuple[int, str]], header: re.Match[str]) -> _Contents:
    contents, timestamp, states = _Contents(stated_epochs=int(header[2])), None, 0
    for number, line in lines:
        if line[0] == "*":
            timestamp = _epoch(source, line, number, timestamp)
            contents.epochs += 1
            contents.timestamps.extend(timestamp)
        elif line[0] in "PV" and timestamp:
            _add_record(source, contents, timestamp, line, number)
            if line[0] == "P":
                states += 1
            if states > MAX_STATES:
                raise source.error(f"it is over the limit of {MAX_STATES} states", "Split or thin it.", number)
        elif line.startswith("%c"):
            scale = (line[9:12].strip() if line[6:9] == "cc " else "".join(line.split()[3:4]), number)
            if contents.scale and scale[0] not in ("ccc", contents.scale[0]):
                raise source.error(
                    f"the time scale changes to '{scale[0][:9]}'", "Give them as separate files.", number
                )
            contents.scale = contents.scale or scale
        elif interval := _SECOND_LINE.match(line):
            contents.intervals_s.setdefault(float(interval[1]), number)
        elif later := _FIRST_LINE.match(line):
            if known_frame(name := _frame_name(later[0])) != known_frame(_frame_name(header[0])):
                raise source.error(f"the frame changes to '{name[:9]}'", "Give them as separate files.", number)
            contents.stated_epochs += int(later[2])
        elif not line.startswith(("#", "+", "%", "/*", "EP", "EV", "EOF")):
            raise source.error(f"'{line[:30]}' is not an SP3 record, or comes before the first epoch", line=number)
    return contents


def _epoch(source: OrbitText, line: str, number: int, before: Timestamp | None) -> Timestamp:
    match = re.fullmatch(r"\*\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\S+)\s+(\S+)\s+(\S+)", line)
    if not match:
        raise source.error(f"'{line[:40]}' is not an epoch of year, month, day, hour, minute and second", line=number)
    year, month, day = map(int, match.groups()[:3])
    hour, minute, second = match.groups()[3:]
    # Laser ranging centres print minute 60, day 0 for the last of the month before, and hour 24 under either date.
    is_hour_24 = hour == "24" and before is not None
    time_of_day = ("0" if is_hour_24 else hour, "59" if minute == "60" else minute, second)
    days, of_day_ns = source.timestamp((year, month, day or 1), time_of_day, number)
    if day == 0:
        days -= 1
    if hour == "24" and before and before[0] == days:
        days += 1
    if minute == "60":
        return divmod(days * DAY_NS + of_day_ns + 60 * SECOND_NS, DAY_NS)
    return days, of_day_ns


def _fields(source: OrbitText, line: str, number: int) -> tuple[str, list[str], str]:
    """Return a record's satellite, its x, y and z, and what follows its clock.

    Each number has 14 columns, whatever its decimals, so long ones touch. A line that is spaced otherwise is split
    at its spaces and minus signs.
    """
    words, clock = [line[4:18], line[18:32], line[32:46]], line[46:60]
    z_ends_in_place = not clock[:1].strip() or _FIELD.fullmatch(clock) or clock[0] == "*"
    if z_ends_in_place and _SATELLITE.fullmatch(line[1:4]) and all(map(_FIELD.fullmatch, words)):
        return line[1:4], words, line[60:]
    if (match := _RECORD.fullmatch(line)) and len(words := _TOUCHING_SIGN.sub(" -", match[2]).split()) >= 3:
        return match[1], words[:3], "".join(words[4:])
    raise source.error("the record does not hold a satellite with x, y and z", line=number)


def _ends_within_z(line: str) -> bool:
    """Return whether a record whose decimal points stand in their usual columns ends before the last column of z."""
    return len(line) < 46 and line[11:40:14] == "..." and line[31].isdigit()


def _add_record(source: OrbitText, contents: _Contents, timestamp: Timestamp, line: str, number: int) -> None:
    name, words, flags = _fields(source, line, number)
    name = name.replace(" ", "0") if name[0].isalpha() else f"G{name.strip():0>2}"
    values = source.numbers(words, number)
    if name not in contents.satellites:
        contents.satellites[name] = _Satellite(EphemerisBuilder(source))
    satellite = contents.satellites[name]
    is_present = any(values) and not all(_ABSENT_VALUE <= abs(value) <= _ABSENT_VALUE + 1 for value in values)
    if _ends_within_z(line):
        satellite.cut_lines.append(number)
    if line[0] == "V":
        if satellite.latest_epoch == contents.epochs and is_present:
            satellite.ephemeris.add_velocity(values)
        return
    if satellite.latest_epoch == contents.epochs:
        raise source.error(f"{name} has two positions under one epoch", line=number)
    if "M" in flags:
        satellite.manoeuvres.append(timestamp)
    if is_present:
        satellite.predicted += line[79:80] == "P"
        satellite.ephemeris.add(number, timestamp, values)
        satellite.latest_epoch = contents.epochs
    else:
        satellite.absent += 1

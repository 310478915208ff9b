"""gpsd's TPV and SKY reports, as `gpspipe -w` and `gpsdecode` print them.

Source: gpsd_json(5), https://gpsd.io/gpsd_json.html
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tracks.fixes import SYSTEMS
from tracks.formats.hints import Hints
from tracks.formats.logged_points import Point, PointCollector, PointTable, Satellite, to_number
from tracks.formats.orbit_text import OrbitText
from tracks.problems import name_places
from tracks.progress import report_progress

MAX_REPORT_CHARACTERS = 1 << 16
_Report = dict[str, Any]
_REPORT_START = re.compile(r'^[ \t]*#.*|\{\s{0,200}"', re.MULTILINE)
_MAX_WRAPPING_LEVELS = 3
"""POLL holds its reports in lists, and a logger may wrap each in an object of its own."""
_FIELDS = {
    **{"lat": "lat", "lon": "lon", "altHAE": "height_ellipsoid", "geoidSep": "geoid_separation_m"},
    **{"alt": "height_msl", "altMSL": "height_msl"},  # the later of these is used
    **{f"ecef{name}": name for name in ("x", "y", "z", "vx", "vy", "vz")},
    **{"velN": "v_north", "velE": "v_east", "velD": "v_down", "speed": "speed_horizontal_m_s", "track": "course_deg"},
}
_UNMEASURED_STATUSES = {5: "dead reckoning", 7: "a surveyed or manual position", 8: "simulated"}
_MAX_SAME_PLACE_DEG = 1e-4
"""Messages of one epoch round its place differently, by up to about 10 m."""
_SYSTEM_OF_GNSS_ID = {0: "GPS", 1: "SBAS", 2: "Galileo", 3: "BeiDou", 5: "QZSS", 6: "GLONASS", 7: "NavIC"}
_PRN_RANGES = (("GPS", 1, 32, 0), ("SBAS", 33, 64, -87), ("GLONASS", 65, 96, 64), ("SBAS", 120, 158, 0))
"""For reports with no `gnssid`: a system, its first and last PRN, and what the PRN exceeds its own number by."""
_MAX_SATELLITE_NUMBER = 999


@dataclass
class _ReportedEpoch:
    """The reports of one device for one time. gpsd sends a TPV again whenever a message adds to the fix."""

    line: int
    tpv: _Report
    sky: _Report = field(default_factory=dict)

    def is_continued_by(self, tpv: _Report) -> bool:
        """Another place under the same time is another epoch, whose time was printed too coarsely."""
        angles = [(to_number(self.tpv.get(key)), to_number(tpv.get(key))) for key in ("lat", "lon")]
        moved = any(abs(old - new) > _MAX_SAME_PLACE_DEG for old, new in angles if old is not None and new is not None)
        return "time" in tpv and tpv["time"] == self.tpv.get("time") and not moved

    def update(self, line: int, tpv: _Report) -> None:
        """Take the later report, unless it holds less of a position."""
        if _completeness(tpv) >= _completeness(self.tpv):
            self.line, self.tpv = line, tpv


def read_gpsd(source: OrbitText, hints: Hints) -> PointTable:
    """Read one device's reports, with one row for each epoch."""
    points = PointCollector(source, "device", "the altitude")
    damaged_lines: list[int] = []
    for device, epoch in _epochs(_reports(source, damaged_lines)):
        points.add(_point(device, epoch))
    if not len(points):
        raise source.error("it is gpsd's JSON, but holds no whole TPV report", "Record it with gpspipe -w.")
    if damaged_lines:
        points.skipped["bad_report"] = len(damaged_lines)
        source.note(
            f"{len(damaged_lines)} report(s) are cut or damaged, and are left out ({name_places(damaged_lines)})."
        )
    if re.search(r"\$[A-Z]{2}(?:GGA|GNS|RMC),", source.text):
        source.note("its TPV reports are read, and not the NMEA sentences among them.")
    return points.table(hints)


def _reports(source: OrbitText, damaged_lines: list[int]) -> Iterator[tuple[int, _Report]]:
    """Yield each report with its line, whatever stands between them. Numbers stay text, so that their digits show."""
    decoder, text = json.JSONDecoder(parse_int=str, parse_float=str), source.text
    line, counted, position = 1, 0, 0
    while match := _REPORT_START.search(text, position):
        start, position = match.span()
        if text[start] != "{":
            continue
        line, counted = line + text.count("\n", counted, start), start
        try:
            node, length = decoder.raw_decode(text[start : start + MAX_REPORT_CHARACTERS])
        except (ValueError, RecursionError):
            is_damaged = True
        else:
            position = start + length
            is_damaged = {"mode", "lat"} <= node.keys() and node.get("class") != "TPV"  # no other class has both
            yield from ((line, report) for report in _unwrapped(node, 0))
            report_progress("Parsing JSON", position, len(text))
        if is_damaged and damaged_lines[-1:] != [line]:
            damaged_lines.append(line)


def _unwrapped(node: Any, depth: int) -> Iterator[_Report]:
    if isinstance(node, dict) and node.get("class") in ("TPV", "SKY"):
        yield {key: value for key, value in node.items() if value is not None}
    elif isinstance(node, dict | list) and depth < _MAX_WRAPPING_LEVELS:
        for child in node.values() if isinstance(node, dict) else node:
            yield from _unwrapped(child, depth + 1)


def _epochs(reports: Iterator[tuple[int, _Report]]) -> Iterator[tuple[str, _ReportedEpoch]]:
    """Yield each epoch with its device. A SKY belongs to the TPV before it, unless it has the time of the next."""
    current: dict[str, _ReportedEpoch] = {}
    waiting: dict[str, _Report] = {}
    for line, report in reports:
        device = str(report.get("device", ""))[:200]
        epoch, sky = current.get(device), waiting.pop(device, {})
        if report["class"] == "SKY":
            if epoch and sky and sky.get("time") != report.get("time"):
                epoch.sky, sky = epoch.sky | sky, {}
            waiting[device] = sky | report
        elif epoch and epoch.is_continued_by(report):
            epoch.update(line, report)
            epoch.sky |= sky
        else:
            is_early = epoch is None or ("time" in sky and sky["time"] == report.get("time"))
            current[device] = _ReportedEpoch(line, report, sky if is_early else {})
            if epoch:
                epoch.sky |= {} if is_early else sky
                yield device, epoch
    for device, epoch in current.items():
        epoch.sky |= waiting.get(device, {})
        yield device, epoch


def _completeness(tpv: _Report) -> int:
    return 2 if "ecefz" in tpv else ("lat" in tpv) + any(key in tpv for key in ("altHAE", "altMSL", "alt"))


def _point(device: str, epoch: _ReportedEpoch) -> Point:
    fields = {name: str(epoch.tpv[key]) for key, name in _FIELDS.items() if key in epoch.tpv}
    fields |= {name: str(epoch.sky[name]) for name in ("pdop", "hdop", "vdop") if name in epoch.sky}
    listed = epoch.sky.get("satellites")
    entries = [entry for entry in listed if isinstance(entry, dict)] if isinstance(listed, list) else []
    # Of several signals from one satellite, the strongest comes last and stays.
    signals = sorted(map(_satellite, entries), key=lambda each: each[4] if each[4] > 0 else 0)
    used = {each[:2] for each in signals if each[5]}
    sky = sorted({each[:2]: (*each[:5], each[:2] in used) for each in signals if each[1]}.values())
    if entries or "uSat" in epoch.sky:
        fields["satellites"] = str(len(used) if entries else epoch.sky["uSat"])
    mode = to_number(epoch.tpv.get("mode"))
    point = Point(epoch.line, _iso_time(epoch.tpv.get("time", "")), fields, 1, device, sky=sky)
    if mode in (2, 3):
        point.unmeasured = _UNMEASURED_STATUSES.get(int(to_number(epoch.tpv.get("status")) or 0), "")
        point.dimensions = 1 if point.unmeasured else int(mode)
    return point


def _iso_time(time: object) -> str:
    """Return a report's time as ISO 8601. Old versions of gpsd give Unix time."""
    if (unix_s := to_number(time)) is None:
        return str(time)
    return f"{np.datetime64(round(unix_s * 1000), 'ms')}Z"


def _satellite(entry: _Report) -> Satellite:
    gnss_id, own_number, prn, *view = (to_number(entry.get(key)) for key in ("gnssid", "svid", "PRN", "el", "az", "ss"))
    system, number = "unknown", int(prn or 0)
    if gnss_id is not None and own_number and int(gnss_id) in _SYSTEM_OF_GNSS_ID:
        system, number = _SYSTEM_OF_GNSS_ID[int(gnss_id)], int(own_number)
    else:
        ranges = ((name, number - offset) for name, first, last, offset in _PRN_RANGES if first <= number <= last)
        system, number = next(ranges, (system, number))
    elevation_deg, azimuth_deg, cn0_db_hz = (math.nan if value is None else value for value in view)
    number = number if 0 < number <= _MAX_SATELLITE_NUMBER else 0
    return SYSTEMS.index(system), number, elevation_deg, azimuth_deg, cn0_db_hz or math.nan, entry.get("used") is True

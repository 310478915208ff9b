"""Fixes as GPX and KML, for map programs. Both formats count height from sea level, here the EGM96 geoid.

The schemas are GPX 1.1 (gpx.xsd) and OGC KML 2.2 (ogckml22.xsd, http://datypic.com/sc/kml22/e-kml_kml.html).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from tracks.arrays import Floats, Times, wrap_degrees
from tracks.atomic import open_atomic
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes
from tracks.problems import NoResult
from tracks.times import DAY_NS, to_day, to_labels
from tracks.track import find_gaps

CREATOR = "gnss-hil"
VIRTUAL_MARK = " (virtual bench)"
"""Ends the title of fixes that came from no real receiver."""
LEAP_SECOND_MARK = "leap second"
"""Describes a point within a leap second, whose time is written as the second after it."""
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_GPX_POINT = '<trkpt lat="%.9f" lon="%.9f"><ele>%.3f</ele><time>%s</time><geoidheight>%.3f</geoidheight>%s</trkpt>\n'
_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_BLOCK_ROWS = 20_000


@dataclass(frozen=True)
class _TrackSegment:
    """Valid fixes with no outage among them."""

    times_ns: Times
    lat_deg: Floats
    lon_deg: Floats
    height_msl_m: Floats
    geoid_height_m: Floats


def write_gpx(path: str | PathLike[str], fixes: Fixes) -> None:
    """Write the valid fixes as one GPX 1.1 track, with a new segment after each outage."""
    segments = _split_at_outages(fixes)
    with open_atomic(path, "utf-8") as file:
        file.write(f'{_DECLARATION}<gpx version="1.1" creator="{CREATOR}" xmlns="http://www.topografix.com/GPX/1/1">\n')
        file.write(f"<trk><name>{_title(fixes)}</name>\n")
        for segment in segments:
            file.write("<trkseg>\n")
            columns = (
                segment.lat_deg,
                segment.lon_deg,
                segment.height_msl_m,
                _utc_texts(segment.times_ns),
                segment.geoid_height_m,
                np.where(to_day(segment.times_ns, "utc")[1] >= DAY_NS, f"<desc>{LEAP_SECOND_MARK}</desc>", ""),
            )
            file.writelines(_format_rows(_GPX_POINT, *columns))
            file.write("</trkseg>\n")
        file.write("</trk>\n</gpx>\n")


def write_kml(path: str | PathLike[str], fixes: Fixes) -> None:
    """Write the valid fixes as KML 2.2: for each segment between outages, a line at its true height with its span."""
    segments = _split_at_outages(fixes)
    with open_atomic(path, "utf-8") as file:
        file.write(f'{_DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2">\n')
        file.write(f"<Document><name>{_title(fixes)}</name>\n")
        file.write('<Style id="fixes"><LineStyle><color>ff005ed5</color><width>2</width></LineStyle></Style>\n')
        for segment in segments:
            begin, end = _utc_texts(segment.times_ns[[0, -1]])
            shape = "LineString" if len(segment.times_ns) > 1 else "Point"
            file.write(
                f"<Placemark><name>{begin}</name><TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"
                f"<styleUrl>#fixes</styleUrl>\n<{shape}><altitudeMode>absolute</altitudeMode><coordinates>\n"
            )
            file.writelines(_format_rows("%.9f,%.9f,%.3f\n", segment.lon_deg, segment.lat_deg, segment.height_msl_m))
            file.write(f"</coordinates></{shape}></Placemark>\n")
        file.write("</Document>\n</kml>\n")


def _split_at_outages(fixes: Fixes) -> list[_TrackSegment]:
    times_ns = fixes.times_ns[fixes.valid]
    if not len(times_ns):
        raise NoResult("there is no valid fix to put on a map", "Record until the receiver has a fix.", file=fixes.name)
    lat_deg, lon_deg, height_m = itrf_to_geodetic(fixes.position_itrf_m[fixes.valid])
    lon_deg = wrap_degrees(np.round(lon_deg, 9))  # GPX has no longitude 180
    geoid_m = geoid_height_m(lat_deg, lon_deg)
    steps_ns = np.diff(times_ns)
    cuts = np.flatnonzero((steps_ns < 0) | find_gaps(np.abs(steps_ns))) + 1
    columns = times_ns, lat_deg, lon_deg, height_m - geoid_m, geoid_m
    return [_TrackSegment(*parts) for parts in zip(*(np.split(column, cuts) for column in columns), strict=True)]


def _title(fixes: Fixes) -> str:
    name = Path(fixes.name).name or "fixes"
    return escape(_NOT_XML.sub("?", name + VIRTUAL_MARK if fixes.source == "virtual" else name))


def _utc_texts(times_ns: Times) -> np.ndarray:
    """Format times for XML, which has no leap second: one reads as the second after it."""
    return np.datetime_as_string(to_labels(times_ns, "utc"), unit="us", timezone="UTC")


def _format_rows(template: str, *columns: np.ndarray) -> Iterator[str]:
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        rows = zip(*(column[start : start + _BLOCK_ROWS].tolist() for column in columns), strict=True)
        yield "".join([template % row for row in rows])

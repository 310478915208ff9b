"""The track points of GPX 1.0 and 1.1. The schemas are gpx.xsd of each version, at topografix.com."""

from collections import Counter
from collections.abc import Iterator

from tracks.formats.gpx_kml import CREATOR, LEAP_SECOND_MARK, VIRTUAL_MARK
from tracks.formats.hints import Hints
from tracks.formats.logged_points import Point, PointCollector, PointTable, to_number
from tracks.formats.orbit_text import OrbitText
from tracks.formats.xml_stream import XmlCutShort, XmlTag, xml_tags

_POINT_KINDS = {"trkpt": "track point", "rtept": "route point", "wpt": "waypoint"}
"""In order of preference."""
_FIELDS = {
    **{name: name for name in ("lat", "lon", "pdop", "hdop", "vdop")},
    **{"ele": "height_msl", "geoidheight": "geoid_separation_m", "sat": "satellites"},
    **{"speed": "speed_horizontal_m_s", "course": "course_deg"},
}
_DIMENSIONS = {"none": 1, "2d": 2, "3d": 3, "dgps": 3, "pps": 3}
_MIN_SATELLITES_FOR_3D = 4


def read_gpx(source: OrbitText, hints: Hints) -> PointTable:
    """Read the track points or, in a file where none has a time, the route points or the waypoints."""
    collectors = {kind: PointCollector(source, "track", "<ele>") for kind in _POINT_KINDS}
    timed = set()
    try:
        for kind, point in _points(source):
            collectors[kind].add(point)
            if point.time:
                timed.add(kind)
            collectors[kind].is_virtual |= point.receiver.endswith(VIRTUAL_MARK)
    except XmlCutShort:
        source.note("it ends before </gpx>, as when a logger is switched off; its whole points are read.")
    present = [kind for kind, collector in collectors.items() if len(collector)]
    if not present:
        raise source.error("it is GPX that holds no points", "Export the recorded track.")
    present.sort(key=lambda kind: kind not in timed)
    if present[0] != "trkpt":
        source.note(f"it has no track with times, so its {_POINT_KINDS[present[0]]}s are read as fixes.")
    for kind in present[1:]:
        source.note(f"its {len(collectors[kind])} {_POINT_KINDS[kind]}(s) are not read.")
    return collectors[present[0]].table(hints)


def _points(source: OrbitText) -> Iterator[tuple[str, Point]]:
    """Yield each point with its kind. Only an element's own children describe it, and not those in its extensions."""
    parents: list[XmlTag] = []
    texts: dict[str, str] = {}
    names, track, is_ours = Counter[str](), "", False
    for tag in xml_tags(source):
        if tag.attributes is not None:
            parents.append(tag)
            if tag.name in _POINT_KINDS:
                texts = {name: tag.attributes.get(name, "missing").strip() for name in ("lat", "lon")}
            elif tag.name in ("trk", "rte"):
                names[tag.name] += 1
                track = f"track {names[tag.name]}"
            elif tag.name == "gpx":
                is_ours = tag.attributes.get("creator") == CREATOR
            continue
        start = parents.pop()
        parent = parents[-1].name if parents else ""
        if tag.name in _POINT_KINDS:
            point = _point(start.line, texts, "" if tag.name == "wpt" else track)
            point.late_s = int(is_ours and texts.get("desc") == LEAP_SECOND_MARK)
            yield tag.name, point
        elif parent in _POINT_KINDS and tag.text and (tag.name in _FIELDS or tag.name in ("time", "fix", "desc")):
            texts[tag.name] = tag.text
        elif parent in ("trk", "rte") and tag.name == "name" and tag.text:
            names[key := f"name {tag.text}"] += 1
            track = tag.text if names[key] == 1 else f"{tag.text} ({names[key]})"


def _point(line: int, texts: dict[str, str], track: str) -> Point:
    dimensions = _DIMENSIONS.get(texts.get("fix", "").lower())
    if dimensions is None:  # programs that do not know the count write 0
        dimensions = 2 if 0 < (to_number(texts.get("sat")) or 0) < _MIN_SATELLITES_FOR_3D else 3
    fields = {_FIELDS[name]: text for name, text in texts.items() if name in _FIELDS}
    return Point(line, texts.get("time", ""), fields, dimensions, track)

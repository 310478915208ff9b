"""Read any orbit file, table, GPX file or gpsd's JSON as a track or as fixes, by the kind that `file_kind` finds."""

from dataclasses import replace

from tracks.fixes import Fixes
from tracks.formats.file_kind import file_kind
from tracks.formats.gpsd_json import read_gpsd
from tracks.formats.gpx_reader import read_gpx
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile
from tracks.formats.logged_points import PointTable
from tracks.formats.orbit_files import read_orbit_file, read_orbit_fixes
from tracks.formats.orbit_text import OrbitText
from tracks.formats.tables.conversion import table_to_fixes, table_to_track, with_unit_notes
from tracks.formats.tables.missing_hints import UnknownStart
from tracks.formats.tables.read import read_table
from tracks.problems import BadInput
from tracks.track import Track

__all__ = ["UnknownStart", "is_scenario", "read_table_fixes", "read_track_file"]

_POINT_READERS = {"gpx": read_gpx, "gpsd": read_gpsd}
_NOT_READ = {
    "scenario": ("this is a scenario", "`hil track` writes its track, and `hil run` runs it."),
    "sidecar": ("this is a track's sidecar", "Name the track beside it."),
    "kml": (
        "this is KML, which is not read",
        "Export the points with their times as GPX or CSV. From a log, hil fixes LOG -o fixes.gpx does that.",
    ),
    "xml": ("this is XML or a web page that holds no OEM, OMM or GPX", "Export the positions as CSV."),
    "json": ("this is JSON that holds no OEM, OMM or reports of gpsd", "Export the positions as CSV."),
    "rinex": ("this is RINEX, which holds no positions of a receiver over time", "Give its solution."),
}
"""The cause and the remedy for each kind of file that gives neither a track nor fixes."""


def read_track_file(file: InputFile, hints: Hints) -> Track:
    """Read an orbit file, a table or logged points as a track of the file's own samples, in its own frame."""
    if (track := read_orbit_file(file, hints)) is not None:
        return track
    if points := _read_points(file, hints):
        return table_to_track(points.table)
    if file_kind(file).name == "log":
        raise BadInput(
            "this is a receiver's log, and a track is needed here",
            "If log and truth are swapped, swap them back. To use its fixes as a track: hil fixes LOG -o fixes.csv",
            file=file.name,
        )
    _refuse_other_kinds(file, "an orbit file or a table")
    return table_to_track(read_table(file, hints))


def read_table_fixes(file: InputFile, hints: Hints) -> Fixes:
    """Read a table's rows, logged points, or an orbit file's samples, as fixes."""
    if (fixes := read_orbit_fixes(file, hints)) is not None:
        return fixes
    if points := _read_points(file, hints):
        return points.fixes()
    _refuse_other_kinds(file, "a receiver's log or a table of fixes")
    return table_to_fixes(read_table(file, hints))


def is_scenario(file: InputFile) -> bool:
    """Return whether the file has a scenario's keys, however wrong the rest is.

    A table's title lines may have some of those keys too, so a file with rows of numbers is not a scenario.
    """
    return file_kind(file).name == "scenario"


def _read_points(file: InputFile, hints: Hints) -> PointTable | None:
    kind = file_kind(file)
    if not (reader := _POINT_READERS.get(kind.name)):
        return None
    hints.mark_used(["time_scale", "frame", "object"])
    points = reader(OrbitText.of(file, kind.syntax, kind.lines_before), hints)
    return replace(points, table=with_unit_notes(points.table))


def _refuse_other_kinds(file: InputFile, needed: str) -> None:
    if reason := _NOT_READ.get(file_kind(file).name):
        raise BadInput(f"{reason[0]}, and {needed} is needed here", reason[1], file=file.name)

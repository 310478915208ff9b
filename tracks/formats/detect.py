"""Read any orbit file or table as a track or as fixes. The format is detected from the content."""

import re

from tracks.fixes import Fixes, fixes_of_track
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile
from tracks.formats.orbit_files import read_orbit_file
from tracks.formats.tables.conversion import table_to_fixes, table_to_track
from tracks.formats.tables.missing_hints import UnknownStart
from tracks.formats.tables.read import read_table
from tracks.problems import BadInput
from tracks.track import Track

__all__ = ["UnknownStart", "is_scenario", "read_table_fixes", "read_track_file"]

_OPENING_BYTES = 1 << 16
_SCENARIO_KEY = re.compile(
    rb"(?:^|[\r\n{,])[ \t\"']{0,20}(start|duration|orbit|site|formation|forces|spacecraft|bench|step)[ \t\"']{0,20}:"
)
_NUMBER = re.compile(rb"\d[\d.]*")
_RECEIVER_OUTPUT = re.compile(
    rb"\$(?:G[A-Z]|BD)(?:GGA|RMC|GNS|GLL|GSA|GSV|ZDA),|\xa0\xa1\x00.[\xa8\xdc\xdf]|(?i:\b(?:0x)?a0\W{0,4}(?:0x)?a1\W{0,4}0)",
    re.DOTALL,
)


def read_track_file(file: InputFile, hints: Hints) -> Track:
    """Read an orbit file or a table as a track of the file's own samples, in its own frame."""
    if (track := read_orbit_file(file, hints)) is not None:
        return track
    if _RECEIVER_OUTPUT.search(file.head[:_OPENING_BYTES]) and not file.head.startswith(b"PK"):
        raise BadInput(
            "this is a receiver's log, and a track is needed here",
            "If log and truth are swapped, swap them back. To use its fixes as a track: hil fixes LOG -o fixes.csv",
            file=file.name,
        )
    _refuse_other_kinds(file, "an orbit file or a table")
    return table_to_track(read_table(file, hints))


def read_table_fixes(file: InputFile, hints: Hints) -> Fixes:
    """Read a table's rows, or an orbit file's samples, as fixes."""
    if (track := read_orbit_file(file, hints)) is not None:
        return fixes_of_track(track)
    _refuse_other_kinds(file, "a receiver's log or a table of fixes")
    return table_to_fixes(read_table(file, hints))


def is_scenario(file: InputFile) -> bool:
    """Return whether the file has a scenario's keys, however wrong the rest is.

    A table's title lines may have some of those keys too, so a file with rows of numbers is not a scenario.
    """
    opening = file.head[:_OPENING_BYTES]
    keys = set(_SCENARIO_KEY.findall(opening))
    if not keys or b'"gnss-hil track"' in opening or opening.startswith(b"CCSDS_") or _has_rows(opening):
        return False
    return len(keys) > 1 or file.name.lower().endswith((".yaml", ".yml"))


def _has_rows(opening: bytes) -> bool:
    """Look for three consecutive lines of numbers alone.

    An element set or a list in a scenario has fewer such lines, or fewer numbers on each.
    """
    run = 0
    for line in opening.splitlines():
        numeric = not line.translate(None, b"0123456789+-.,;:/| \tTZeE") and len(_NUMBER.findall(line)) >= 4
        run = run + 1 if numeric else 0
        if run == 3:
            return True
    return False


def _refuse_other_kinds(file: InputFile, needed: str) -> None:
    opening = file.head[:_OPENING_BYTES].lstrip()
    if is_scenario(file):
        cause, remedy = "this is a scenario", "`hil track` writes its track, and `hil run` runs it."
    elif opening.startswith(b"{") and b'"gnss-hil track"' in opening:
        cause, remedy = "this is a track's sidecar", "Name the track beside it."
    elif re.match(rb"<[?!A-Za-z]", opening):
        cause, remedy = "this is XML or a web page that holds no OEM or OMM", "Export the positions as CSV."
    elif re.match(rb'\{\s*"|\[\s*[{\[]', opening):
        cause, remedy = "this is JSON that holds no OMM", "Export the positions as CSV."
    elif b"RINEX VERSION / TYPE" in opening[:200]:
        cause, remedy = "this is RINEX, which holds no positions of a receiver over time", "Give its solution."
    else:
        return
    raise BadInput(f"{cause}, and {needed} is needed here", remedy, file=file.name)

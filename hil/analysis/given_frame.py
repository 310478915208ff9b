"""The frame in which an input gives its positions, which decides what another time tag does to them."""

from contextlib import suppress

from drivers.decoding.detect_log import is_log
from hil.inputs import expand_wildcards
from hil.results import PathName
from tracks.earth.frames import Frame
from tracks.fixes import Fixes
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile, open_input
from tracks.formats.orbit_files import read_orbit_file
from tracks.formats.tables.read import read_table
from tracks.problems import BadInput
from tracks.track import Track


def given_frame(log: PathName | InputFile | Fixes | Track, hints: Hints, has_truth: bool) -> Frame:
    """Return the frame of a track, a table or an orbit file, and ITRF for all else.

    Beside a truth, the table hints apply only if the file cannot be read without them. A file that cannot be read at
    all is left to its reader to refuse.
    """
    if isinstance(log, Track):
        return log.frame
    if isinstance(log, Fixes):
        return "itrf"
    general = Hints(day_first=hints.day_first, object=hints.object, ignore_checksum=hints.ignore_checksum)
    for each in (general, hints) if has_truth else (hints,):
        with suppress(BadInput, OSError):
            file = open_input(expand_wildcards(log)[0])
            return "itrf" if is_log(file) else (read_orbit_file(file, each) or read_table(file, each)).frame
    return "itrf"

"""The element set or track that a scenario's `tle:` or `file:` key gives."""

from dataclasses import replace

from tracks.formats.element_sets import ElementSet, choose_element_set
from tracks.formats.hints import HINT_NAMES, Hints
from tracks.formats.input_file import InputFile, open_input
from tracks.formats.orbit_files import read_element_sets
from tracks.problems import BadInput
from tracks.settings.orbit import Orbit
from tracks.times import format_time
from tracks.track import Track


def orbit_source(orbit: Orbit, start_ns: int) -> ElementSet | Track:
    """Return the element set nearest to the start or, if the file holds none, its track. Each carries its notes."""
    given = {name: getattr(orbit, name) for name in HINT_NAMES if name in Orbit.model_fields}
    file = open_input(orbit.file) if orbit.file else InputFile("orbit.tle", (orbit.tle or "").encode(errors="replace"))
    hints = Hints(**given)
    sets = read_element_sets(file, hints)
    if sets is not None:
        chosen = choose_element_set(sets, hints, file.name, start_ns)
        return replace(chosen, notes=(*chosen.notes, *hints.unused_notes(file.name, "orbit")))
    if not orbit.file:
        remedy = "Give its two or three lines as a list, or under 'tle: |'. For a file, the key is 'file'."
        raise BadInput("this is not an element set", remedy, file=file.name)
    from tracks.formats.detect import read_track_file  # for start-up time: an element set needs no table reader

    track = read_track_file(file, replace(hints, start=format_time(start_ns, "gps")))
    return track.noting(*hints.unused_notes(file.name, "orbit"))

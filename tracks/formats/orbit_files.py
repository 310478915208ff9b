"""Detection and reading of orbit files: SP3, OEM, CPF, Horizons, STK, TLE and OMM."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from tracks.engines.sampling import ANALYTIC_STEP_NS
from tracks.engines.sgp4_engine import element_set_track
from tracks.fixes import Fixes, fixes_of_track
from tracks.formats.cpf import read_cpf
from tracks.formats.element_sets import (
    Catalogue,
    ElementSet,
    choose_element_set,
    one_set_per_object,
)
from tracks.formats.file_kind import OTHER_CCSDS_MESSAGES, file_kind
from tracks.formats.hints import Hints
from tracks.formats.horizons import read_horizons
from tracks.formats.input_file import InputFile, open_input
from tracks.formats.manoeuvre_detection import with_manoeuvre_breaks
from tracks.formats.oem import read_oem
from tracks.formats.omm import read_omms
from tracks.formats.orbit_names import is_part_of_name, name_key
from tracks.formats.orbit_text import OrbitText
from tracks.formats.sp3 import read_sp3
from tracks.formats.stk import read_stk_ephemeris
from tracks.formats.tle import read_tles
from tracks.plausibility.row_checks import checked_track, places_by_line, with_checked_fixes
from tracks.problems import BadInput
from tracks.times import DAY_NS, SECOND_NS, format_span, parse_time, time_grid
from tracks.track import Track

ELEMENT_SET_SPAN_NS = DAY_NS
"""The span of the track that an element set gives, since it has none of its own."""
_EPHEMERIS_READERS = {
    "oem": read_oem,
    "sp3": read_sp3,
    "cpf": read_cpf,
    "horizons": read_horizons,
    "stk": read_stk_ephemeris,
}


def orbit_format(file: InputFile) -> str | None:
    """Return the name of the file's format, detected from its content, or None if it is not an orbit file."""
    kind = file_kind(file)
    if kind.name in OTHER_CCSDS_MESSAGES:
        cause = f"it is a CCSDS {kind.name.upper()}, which is not read: it holds {OTHER_CCSDS_MESSAGES[kind.name]}"
        raise BadInput(cause, "Give an ephemeris (OEM) or mean elements (OMM).", file=file.name)
    return kind.name if kind.name in (*_EPHEMERIS_READERS, "tle", "omm") else None


def _orbit_text(file: InputFile) -> OrbitText:
    kind = file_kind(file)
    return OrbitText.of(file, kind.syntax, kind.lines_before)


def read_orbit_file(file: InputFile, hints: Hints) -> Track | None:
    """Return the track in the file's own frame, or None if it is not an orbit file. An element set gives one day."""
    if orbit_format(file) not in _EPHEMERIS_READERS:
        sets = read_element_sets(file, hints)
        return None if sets is None else _one_day_track(sets, hints, file.name)
    track, source = _read_ephemeris(file, hints)
    track = checked_track(track, places_by_line(source.lines_of(track.times_ns)))
    return _with_breaks_and_notes(track, source)


def read_orbit_fixes(file: InputFile, hints: Hints) -> Fixes | None:
    """Return every state of an orbit file as a fix, since it may be a receiver's solution; or None for another file."""
    if orbit_format(file) not in _EPHEMERIS_READERS:
        track = read_orbit_file(file, hints)
        return None if track is None else fixes_of_track(track)
    track, source = _read_ephemeris(file, hints)
    fixes = fixes_of_track(_with_breaks_and_notes(track, source))
    return with_checked_fixes(fixes, places_by_line(source.lines_of(fixes.times_ns)))


def _read_ephemeris(file: InputFile, hints: Hints) -> tuple[Track, OrbitText]:
    kind, source = file_kind(file).name, _orbit_text(file)
    hints.mark_used(["time_scale", "frame"] if kind == "stk" else ["time_scale", "frame", "object"])
    return _EPHEMERIS_READERS[kind](source, hints), source


def _with_breaks_and_notes(track: Track, source: OrbitText) -> Track:
    track, notes = with_manoeuvre_breaks(track)
    for note in notes:
        source.note(note)
    return track.noting(*source.notes)


def read_catalogue(file: InputFile, hints: Hints) -> Catalogue | None:
    """Return every element set, valid or not, or None if the file is neither TLE nor OMM."""
    kind = orbit_format(file)
    if kind not in ("tle", "omm"):
        return None
    source = _orbit_text(file)
    catalogue = read_tles(source, hints) if kind == "tle" else read_omms(source)
    if not catalogue.sets and not catalogue.bad:
        raise source.error("it holds no whole element set", "Copy or fetch it again.")
    return catalogue


def read_element_sets(file: InputFile, hints: Hints) -> list[ElementSet] | None:
    """Return the valid element sets, or None if the file is neither TLE nor OMM.

    An invalid set is an error, unless `hints.object` names another object.
    """
    catalogue = read_catalogue(file, hints)
    if catalogue is None:
        return None
    hints.mark_used(["object", "start", "ignore_checksum"] if orbit_format(file) == "tle" else ["object", "start"])
    for bad in catalogue.bad:
        if hints.object is None or not catalogue.sets or _matches_object(hints.object, bad.name, bad.number):
            raise bad.problem
    return catalogue.sets


def _matches_object(wanted: str, name: str, number: int | None) -> bool:
    return name_key(wanted) in (str(number), name_key(name)) or is_part_of_name(wanted, name)


def _one_day_track(sets: Sequence[ElementSet], hints: Hints, file_name: str) -> Track:
    start_ns = parse_time(hints.start) if hints.start else None
    chosen = choose_element_set(sets, hints, file_name, start_ns)
    first_ns = -(-chosen.epoch_ns // SECOND_NS) * SECOND_NS if start_ns is None else start_ns
    track = element_set_track(chosen.satrec, time_grid(first_ns, first_ns + ELEMENT_SET_SPAN_NS, ANALYTIC_STEP_NS))
    note = (
        f"{Path(file_name).name}: an element set has no span, so SGP4 gives {chosen.label} for one day, "
        f"{format_span(track.start_ns, track.end_ns)}. For another span, give --start or name the file in a scenario."
    )
    return replace(track, name=file_name).noting(*chosen.notes, note)


class CatalogueObject(NamedTuple):
    """One object of a catalogue, as it is listed for the user to choose from."""

    name: str
    number: int
    altitude_km: float
    """The mean semi-major axis less the equatorial radius."""


def list_objects(path: str | PathLike[str] | InputFile) -> list[CatalogueObject]:
    """Return each object that has a usable element set, once, in the file's order."""
    sets = one_set_per_object(require_catalogue(open_input(path), False).sets, None)
    return [CatalogueObject(each.label, each.number, each.altitude_m / 1000) for each in sets]


def require_catalogue(file: InputFile, ignore_checksum: bool) -> Catalogue:
    """Read a TLE or OMM file, and refuse any other."""
    catalogue = read_catalogue(file, Hints(ignore_checksum=ignore_checksum))
    if catalogue is None:
        raise BadInput("this is not a catalogue of element sets", "Give a TLE or OMM file.", file=file.name)
    return catalogue

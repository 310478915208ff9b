"""The objects of a catalogue: listed for a picker, or chosen for a study."""

from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

from tracks.constellations.groups import Dropout
from tracks.constellations.settings import CatalogueChoice
from tracks.formats.element_sets.element_set import BadSet, Catalogue, ElementSet
from tracks.formats.ephemerides.conventions import choose_object, name_key
from tracks.formats.hints import Hints
from tracks.formats.orbit_files import nearest_element_set, object_names, read_catalogue, sets_by_object
from tracks.formats.source import InputFile, open_input
from tracks.problems import BadInput


class CatalogueObject(NamedTuple):
    name: str
    number: int
    altitude_km: float
    """The mean semi-major axis less the equatorial radius."""


class Chosen(NamedTuple):
    sets: list[ElementSet]
    dropouts: list[Dropout]
    notes: list[str]


def list_objects(path: str | PathLike[str] | InputFile) -> list[CatalogueObject]:
    """Each object that has a usable set, once, in the file's order."""
    sets = _one_set_each(_read(open_input(path), False).sets, None)
    return [CatalogueObject(each.label, each.number, each.altitude_m / 1000) for each in sets]


def choose_sets(file: InputFile, choice: CatalogueChoice, start_ns: int | None) -> Chosen:
    catalogue = _read(file, choice.ignore_checksum)
    sets, bad, notes = _one_set_each(catalogue.sets, start_ns), catalogue.bad, []
    if older := len(catalogue.sets) - len(sets):
        kept = "latest" if start_ns is None else "nearest to the start"
        notes.append(f"{older} element sets are further sets of one object; of each object the {kept} is used.")
    if choice.names:
        sets, bad = _named(sets, bad, choice.names, file.name)
    if choice.keyword:
        keyword = choice.keyword.casefold()
        sets = [each for each in sets if keyword in each.name.casefold()]
        bad = [each for each in bad if keyword in each.name.casefold()]
    if choice.least_altitude_km is not None:
        sets = [each for each in sets if each.altitude_m >= 1000 * choice.least_altitude_km]
    if not sets:
        if bad:
            raise bad[0].problem
        cause = f"none of its {len(catalogue.sets)} element sets is chosen"
        raise BadInput(cause, "Loosen names, keyword or least_altitude_km.", file=file.name)
    sets = sets[: choice.first]
    dropouts = [Dropout(each.name or str(each.number), each.number, str(each.problem)) for each in bad]
    return Chosen(sets, dropouts, notes + [note for each in sets for note in each.notes])


def _read(file: InputFile, ignore_checksum: bool) -> Catalogue:
    catalogue = read_catalogue(file, Hints(ignore_checksum=ignore_checksum))
    if catalogue is None:
        raise BadInput("this is not a catalogue of element sets", "Give a TLE or OMM file.", file=file.name)
    return catalogue


def _one_set_each(sets: Sequence[ElementSet], near_ns: int | None) -> list[ElementSet]:
    return [nearest_element_set(history, near_ns) for history in sets_by_object(sets).values()]


def _named(
    sets: list[ElementSet], bad: list[BadSet], wanted: Sequence[str | int], file_name: str
) -> tuple[list[ElementSet], list[BadSet]]:
    """In the order asked for. A name that several objects share, as debris does, takes them all."""
    entries: list[ElementSet | BadSet] = [*sets, *bad]
    names = [*map(object_names, sets), *([each.name, str(each.number)] for each in bad)]
    rows_by_key: dict[str, list[int]] = {}
    for row, each in enumerate(names):
        for key in {name_key(name) for name in each if name}:
            rows_by_key.setdefault(key, []).append(row)
    rows = [
        row
        for name in map(str, wanted)
        for row in rows_by_key.get(name_key(name)) or [choose_object(names, name, file_name, "under names")]
    ]
    found = [entries[row] for row in dict.fromkeys(rows)]
    return [each for each in found if isinstance(each, ElementSet)], [e for e in found if isinstance(e, BadSet)]

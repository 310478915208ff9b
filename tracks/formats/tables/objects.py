"""The choice of one object in a table that holds several, in its rows or side by side in its columns."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import POSITION, TIME_ROLES, Column, has_position, name_key, parse_column_name
from tracks.formats.tables.layout import Layout
from tracks.formats.tables.number_text import to_floats
from tracks.problems import BadInput, did_you_mean

PlacedColumns = list[tuple[int, Column]]
"""Columns, each with the index of its label."""
_MAX_LABELS_SPLIT, _MAX_LABEL_CHARACTERS = 500, 80
_MAX_OBJECTS_NAMED = 10
_MIN_COORDINATE_KM = 3600
"""On or above the Earth, one of x, y and z is always larger."""


def select_object(cells: Cells, wanted: str | None) -> Cells:
    """Return the rows of the wanted object. Several objects and no choice raise `BadInput`."""
    if "object" not in cells:
        return cells
    column = np.strings.lower(cells.text["object"])
    names = [name.decode() for name in np.unique(column).tolist() if name]
    if not names or (wanted is None and len(names) == 1):
        return cells
    cells = replace(cells, used_options=frozenset({"object"}))
    if len(names) == 1:
        # This is no error, since the option may have chosen a workbook's sheet.
        other = wanted is not None and name_key(wanted) != name_key(names[0])
        note = f"Its rows are all of '{names[0]}' and are used, although --object names '{wanted}'."
        return replace(cells, notes=(*cells.notes, note)) if other else cells
    return cells.select(column == _choose(names, wanted, cells.name).encode())


def columns_of_object(labels: list[str], layout: Layout, wanted: str | None, name: str) -> tuple[PlacedColumns, bool]:
    """Return the columns that are known and belong to the wanted object, and whether `wanted` named an object.

    A name such as `Sat.X` or `leader_x_m` belongs to an object. With no choice, the columns that belong to none are
    used if they hold a position.
    """
    known = [(index, column) for index, label in enumerate(labels) if (column := parse_column_name(label))]
    common = [(index, column) for index, column in known if column.owner is None]
    has_common_position = has_position({column.role for _, column in common})
    if has_common_position and wanted is None:
        return _with_times(common, known), False
    owned = columns_by_owner(labels)
    if wanted is None and not any(column.owner for _, column in known):
        owned = {owner: own for owner, own in owned.items() if _may_be_a_position(own, len(labels), layout)}
        if len(owned) > 1:  # nothing shows that the names are those of objects
            cause = f"the table has {len(owned)} sets of position columns: {', '.join([*owned][:_MAX_OBJECTS_NAMED])}"
            raise BadInput(cause, "Choose one with --object, or name the columns with --columns.", file=name)
        return common, False  # a lone prefix is more likely a quantity, as in `Error X`
    if not owned or (has_common_position and name_key(wanted or "") not in map(name_key, owned)):
        return _with_times(common, known), False
    own = owned[_choose(list(owned), wanted, name)]
    roles = {column.role for _, column in own}
    shared = [(index, column) for index, column in common if column.role not in roles]
    if has_common_position:
        shared = [(index, column) for index, column in shared if column.role in TIME_ROLES]
    return _with_times(sorted(own + shared, key=lambda each: each[0]), known), wanted is not None


def columns_by_owner(labels: list[str]) -> dict[str, PlacedColumns]:
    """Return the columns of each object that has a whole position."""
    owned: dict[str, PlacedColumns] = defaultdict(list)
    for index, label in enumerate(labels[:_MAX_LABELS_SPLIT]):
        if (column := parse_column_name(label) or next(_owned_readings(label), None)) and column.owner:
            owned[column.owner].append((index, column))
    return {owner: own for owner, own in owned.items() if has_position({column.role for _, column in own})}


def _may_be_a_position(own: PlacedColumns, label_count: int, layout: Layout) -> bool:
    """Rule out an x, y and z that are too small for a position in any unit, such as an accelerometer's."""
    fields = layout.fields(label_count > len(layout.fields(False)))
    places = [fields[index][0] for index, column in own if column.role in POSITION and index < len(fields)]
    cells = [row[place].replace(",", ".").encode("ascii", "replace") for row in layout.sample for place in places]
    return len(places) < len(POSITION) or not (np.abs(to_floats(np.array(cells))) < _MIN_COORDINATE_KM).all()


def _owned_readings(label: str) -> Iterator[Column]:
    """Yield the readings of a label as an object's name before or after a known name, the shortest object first."""
    gaps = list(re.finditer(r"[\s_.:/-]+", label)) if len(label) <= _MAX_LABEL_CHARACTERS else []
    splits = [(label[: gap.start()], label[gap.end() :]) for gap in gaps]
    for owner, rest in (*splits, *(split[::-1] for split in reversed(splits))):
        if not re.search(r"[(\[]", owner) and (column := parse_column_name(rest)):
            yield replace(column, label=label, owner=owner)


def _with_times(columns: PlacedColumns, known: PlacedColumns) -> PlacedColumns:
    """Add another object's time if there is none: GMAT prints every time under the name of some spacecraft."""
    if any(column.role in TIME_ROLES for _, column in columns):
        return columns
    return columns + [(index, column) for index, column in known if column.role in TIME_ROLES]


def _choose(names: list[str], wanted: str | None, file_name: str) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        cause = f"the table holds {len(names)} objects: {', '.join(names[:_MAX_OBJECTS_NAMED])}"
        raise BadInput(cause, "Choose one with --object.", file=file_name)
    if chosen := next((name for name in names if name.lower() == wanted.lower()), None):
        return chosen
    raise BadInput(f"the table has no object '{wanted}'", did_you_mean(wanted, names), file=file_name)

"""The role of each column in one table, from its name, its neighbours and its cells."""

import math
import re
from dataclasses import dataclass, field, replace

from tracks.earth.frames import Frame
from tracks.formats.tables.column_names import (
    FIX_ROLES,
    FRACTIONS_S,
    HEIGHTS,
    POSITION,
    ROLES_WITH_SECONDS,
    TIME_ROLES,
    VELOCITY,
    Column,
    has_position,
    name_key,
    why_time_is_not_read,
)
from tracks.formats.tables.headerless import unnamed_columns_error
from tracks.formats.tables.layout import Layout
from tracks.formats.tables.objects import PlacedColumns, columns_of_object
from tracks.formats.tables.title_lines import Titles, other_centre_error
from tracks.problems import BadInput

_HEMISPHERES = {
    "lat": ("north_south", ("", "N", "S", "NORTH", "SOUTH")),
    "lon": ("east_west", ("", "E", "W", "EAST", "WEST")),
}
"""The column that may follow each angle, whatever it is called."""
_MAX_COLUMNS_OF_ONE_ROLE = 4
_VAGUE_FRACTIONS = {"frac", "fraction", "hundredths", "milli", "millis", "micro", "micros", "us"}
"""Away from a time, these may be a share of anything, or a microcontroller's uptime."""


@dataclass(frozen=True)
class Header:
    """The columns of a table by role, where their cells are, and what the title lines say."""

    columns: dict[str, Column]
    """A second column for a time or a fix's status is under a key such as `time 2`."""
    places: dict[str, tuple[int, ...]]
    """The cells of a row that make up each column."""
    labels: list[str]
    first_row: int
    frame: Frame | None = None
    """The frame of a known format. A title line and `--frame` overrule it."""
    frame_note: str = ""
    titles: Titles = field(default_factory=Titles)
    notes: tuple[str, ...] = ()
    used_options: frozenset[str] = frozenset()
    """The fields of `Hints` that had an effect on it, or that agree with it."""

    @property
    def named_width(self) -> int:
        """How many cells the header names."""
        return len(self.labels)


def assign_roles(labels: list[str], layout: Layout, wanted: str | None, name: str, origin: str) -> Header:
    """Choose the column for each role, and refuse labels that lack a time or a position.

    `wanted` is the object to read, and `origin` says in an error where the labels came from.
    """
    named, object_used = columns_of_object(labels, layout, wanted, name)
    roles = {column.role for _, column in named}
    fields = layout.fields(split_date="date" in roles and bool(roles & {"time", "hhmmss"}))
    named = _in_context([(index, column) for index, column in named if index < len(fields)], labels, layout, fields)
    if origin != "--columns":
        named = _without_stray_fractions(named)
    angles_end = max((index for index, column in named if column.role in _HEMISPHERES), default=-1)
    rivals: dict[str, PlacedColumns] = {}
    for index, column in sorted(named, key=lambda each: (_preference(each[1]), _distance(each, angles_end))):
        rivals.setdefault(column.role, []).append((index, column))
    _check_complete(set(rivals), labels, name, origin)
    chosen = {role: each[0] for role, each in rivals.items()}
    for role in rivals.keys() & {*TIME_ROLES, *FIX_ROLES}:
        chosen |= {f"{role} {rank}": each for rank, each in enumerate(rivals[role][1:_MAX_COLUMNS_OF_ONE_ROLE], 2)}
    places = {key: fields[index] for key, (index, _) in sorted(chosen.items(), key=lambda each: each[1][0])}
    columns = {key: chosen[key][1] for key in places}
    _check_coordinates(rivals, name)
    for angle, (role, sides) in _HEMISPHERES.items():
        after = max(places.get(angle + part, (-1,))[-1] for part in ("", "_minutes", "_seconds")) + 1
        if (
            role not in places
            and 0 < after < layout.width
            and all(row[after].upper() in sides for row in layout.sample)
        ):
            places[role], columns[role] = (after,), Column(role.replace("_", " or "), role)
    notes = tuple(filter(None, map(_choice_note, rivals.values())))
    return Header(
        columns, places, labels, layout.first_row, notes=notes, used_options=frozenset(["object"] * object_used)
    )


def _in_context(
    named: PlacedColumns, labels: list[str], layout: Layout, fields: list[tuple[int, ...]]
) -> PlacedColumns:
    """Settle the names that mean different things in different tables.

    After a time, `ns` or a name such as `tow_ms` with values below a second is its fraction. Elsewhere, numbers under
    `ns` count satellites, and `Q` before them is RTKLIB's.
    """
    roles = {index: column.role for index, column in named}
    fractions = {unit_s: role for role, unit_s in FRACTIONS_S.items() if unit_s < 1}
    settled = []
    for index, column in named:
        cells = [row[fields[index][0]] for row in layout.sample]
        after_time = roles.get(index - 1) in (*ROLES_WITH_SECONDS, *FRACTIONS_S)
        if name_key(column.label) == "ns" and cells[0][-1:].isdigit():
            column = replace(column, role="nanosecond" if after_time else "satellites")
        elif after_time and column.role in TIME_ROLES and column.unit in fractions and not _is_a_count(column):
            digits = round(-math.log10(column.unit))
            if all(re.fullmatch(rf"-?\d{{1,{digits}}}", cell) for cell in cells):
                column = replace(column, role=fractions[column.unit], clock=None)
        settled.append((index, column))
    if "Q" in labels[: len(fields)]:
        of_rtklib = "ns" in labels
        settled.append(
            (labels.index("Q"), Column("Q", "quality", codes="rtklib") if of_rtklib else Column("Q", "status"))
        )
    return settled


def _is_a_count(column: Column) -> bool:
    """Return whether a name can only mean a time of its own, however small its values are."""
    return re.search("itow|elapsed|sim", name_key(column.label)) is not None


def _without_stray_fractions(named: PlacedColumns) -> PlacedColumns:
    """Leave out the columns with a name such as `fraction` that do not follow a time."""
    times = {index for index, column in named if column.role in (*TIME_ROLES, *FRACTIONS_S)}
    return [each for each in named if name_key(each[1].label) not in _VAGUE_FRACTIONS or each[0] - 1 in times]


def _preference(column: Column) -> tuple[bool, ...]:
    """Rank columns with one role, so that the most specific name is first. An elevation is last: it may be an angle."""
    return (
        column.other_centre,
        column.frame != "itrf",
        column.frame is None,
        column.frame is None and bool(column.frame_name),
        column.clock is None,
        not column.clock_is_certain,
        column.label.lower().startswith("ele"),
    )


def _distance(placed: tuple[int, Column], angles_end: int) -> tuple[bool, int]:
    """Rank first a height that is named as GNSS's or follows the angles, since any other may be a barometer's."""
    index, column = placed
    return column.role in HEIGHTS and index < angles_end and "gnss" not in column.label.lower(), index


def _choice_note(rivals: PlacedColumns) -> str:
    (_, kept), *others = rivals
    equal = [each for each in others if _preference(each[1]) == _preference(kept)]
    if not equal or kept.role not in (*TIME_ROLES, *HEIGHTS):
        return ""
    alike = any(column.label == kept.label for _, column in equal)
    first, *rest = (f"'{column.label}'" + f" (column {index + 1})" * alike for index, column in (rivals[0], *equal))
    return f"Column {first} is used, and not {' or '.join(rest[:5])}. --columns can choose another."


def _check_coordinates(rivals: dict[str, PlacedColumns], name: str) -> None:
    """Refuse coordinates that are given twice, in different frames, or from another centre."""
    used = [rivals[role] for role in (*POSITION, "lat", "lon") if role in rivals]
    for (_, kept), *others in used:
        if kept.other_centre:
            raise other_centre_error(f"the name '{kept.label}'", name)
        for _, column in others:
            if (kept.frame, kept.frame_name) == (column.frame, column.frame_name):
                cause = f"two columns, '{kept.label}' and '{column.label}', give the same coordinate"
                raise BadInput(cause, "Choose with --columns, with _ for each column to skip.", file=name)
    axes = [rivals[role][0][1] for role in POSITION if role in rivals]
    if len({column.frame for column in axes} - {None}) > 1:
        cause = f"columns {', '.join(column.label for column in axes)} are in different frames"
        raise BadInput(cause, "Export x, y and z in one frame.", file=name)


def _check_complete(roles: set[str], labels: list[str], name: str, origin: str) -> None:
    missing = ""
    if not has_position(roles):
        missing = "position: x, y and z, or latitude, longitude and height"
    elif not roles.issuperset(POSITION) and not roles.intersection(HEIGHTS):
        missing = "height"
    elif not roles.intersection(TIME_ROLES):
        missing = "time"
        for label in labels:
            if reason := why_time_is_not_read(label):
                stk = " In STK, set the report's date format to UTCG." * bool(re.fullmatch(r"Time \(\w+\)", label))
                raise BadInput(f"column '{label}' {reason}", f"Export the times in UTC.{stk}", file=name)
    elif 0 < len(roles.intersection(VELOCITY)) < 3 and origin == "--columns":
        missing = "whole velocity: vx, vy and vz"
    if missing:
        raise unnamed_columns_error(f"{origin} ({', '.join(labels)[:200]}) names no {missing}", labels, name)

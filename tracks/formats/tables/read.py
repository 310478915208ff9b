"""The table reader's entry point."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from tracks.arrays import Bools, Floats, Times
from tracks.earth.frames import Frame
from tracks.fixes import Resolution
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile
from tracks.formats.tables import missing_hints
from tracks.formats.tables.adviser import Adviser
from tracks.formats.tables.cells import CellReader, Cells
from tracks.formats.tables.column_names import TIME_ROLES
from tracks.formats.tables.header import Header, read_header, with_stated_cells
from tracks.formats.tables.headerless import UnnamedColumns
from tracks.formats.tables.layout import Layout, find_layout
from tracks.formats.tables.number_text import to_floats
from tracks.formats.tables.objects import select_object
from tracks.formats.tables.positions import Positions, read_positions, read_velocity
from tracks.formats.tables.sidecar import Sidecar, read_sidecar
from tracks.formats.tables.text_lines import line_blocks
from tracks.formats.tables.time_columns import TimeReader
from tracks.formats.tables.trial_rows import RowsRead
from tracks.plausibility.unit_limits import check_speed, check_velocity
from tracks.plausibility.unit_motion import ANY_FRAME, EARTH_FIXED, Motion, sample_motion
from tracks.problems import BadInput
from tracks.times import NO_TIME, format_time, parse_time

_OPENING_BLOCKS = 3
"""The first position must come within this many blocks, of about 1 MiB each."""


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """Every row of a table, in the file's order. A row with no position is not `valid`, and may have `NO_TIME`."""

    cells: Cells
    times_ns: Times
    valid: Bools
    position_m: Floats
    velocity_m_s: Floats | None
    frame: Frame
    geoid_separation_m: Floats | None
    resolution: Resolution
    sidecar: Sidecar | None
    start_ns: int
    """The time from which the sidecar counts."""
    notes: tuple[str, ...]
    used_options: frozenset[str] = frozenset()


def read_table(file: InputFile, hints: Hints) -> ParsedTable:
    """Read a table's times and states, with its sidecar, and refuse what is ambiguous or implausible."""
    blocks = line_blocks(file, hints.object, hints.used)
    opening = [line for lines in islice(blocks, _OPENING_BLOCKS) for line in lines]
    layout = find_layout(opening, file.name)
    adviser = Adviser(file.name, opening, layout, hints, _read_lines)
    try:
        header = read_header(opening, layout, hints, file.name)
    except UnnamedColumns as error:
        raise adviser.on_names(error) from None
    cells = _read_cells(chain([opening[header.first_row :]], blocks), layout, header, hints, file.name)
    header = with_stated_cells(header, cells, hints)
    sidecar = read_sidecar(file)
    try:
        table, is_geodetic = _parse_cells(cells, header, hints, sidecar)
        motion = _checked_motion(table, is_geodetic)
    except BadInput as error:
        raise adviser.on_values(error, header) from None
    hints.mark_used({"columns", *table.used_options})
    speed_m_s = None
    if "speed_horizontal_m_s" in cells and table.frame == "itrf":
        speed_m_s = to_floats(cells.plain("speed_horizontal_m_s")[motion.rows])
    with np.errstate(all="ignore"):
        doubts = adviser.doubts(header, motion, table.geoid_separation_m, speed_m_s, is_geodetic)
    return replace(table, notes=(*table.notes, *doubts))


def _read_lines(lines: list[str], layout: Layout, hints: Hints) -> RowsRead:
    """Read lines in memory by the same steps, to try a reading."""
    header = read_header(lines, layout, hints, "")
    cells = _read_cells([lines[header.first_row :]], layout, header, hints, "")
    table, is_geodetic = _parse_cells(cells, header, hints, None)
    _checked_motion(table, is_geodetic)
    return RowsRead(table.times_ns[table.valid], table.position_m[table.valid], int(cells.lines[table.valid][0]))


def _parse_cells(cells: Cells, header: Header, hints: Hints, sidecar: Sidecar | None) -> tuple[ParsedTable, bool]:
    """Return the table, and whether its positions came from latitude, longitude and height."""
    positions = read_positions(cells, header, hints)
    if not positions.valid.any():
        cause = f"none of its {len(cells)} rows has a position: they are zeros, empty, or flagged as no fix"
        raise BadInput(cause, "Check the columns, and that the receiver had a fix.", file=cells.name)
    start = hints.start or (format_time(sidecar.start_ns, "gps") if sidecar else None)
    time_reader = TimeReader(cells.select(positions.valid), header, hints, start)
    times_ns = _read_times(time_reader, positions)
    assert positions.frame
    position_m, velocity_m_s = positions.position_m[positions.valid], read_velocity(cells, header, positions)
    start_ns = sidecar.start_ns if sidecar else 0
    if start and time_reader.counts_from_start:
        start_ns = parse_time(start)
    notes = [*cells.notes, *time_reader.notes, *time_reader.disagreement_notes(times_ns), *positions.notes]
    if sidecar and not sidecar.describes(times_ns - start_ns, position_m):
        if time_reader.counts_from_start and hints.start is None:
            raise missing_hints.missing_hints_error(
                [missing_hints.START], cells.name, f", and its sidecar {sidecar.name} belongs to another track"
            )
        notes.append(f"The sidecar {sidecar.name} belongs to another track, and was not used.")
        sidecar = None
    elif sidecar and start_ns != sidecar.start_ns:
        notes.append(f"--start overrules the sidecar, which says {format_time(sidecar.start_ns, 'gps')}.")
    table = ParsedTable(
        cells,
        _with_times_of_missing_rows(times_ns, positions.valid, cells, time_reader),
        positions.valid,
        positions.position_m,
        velocity_m_s,
        positions.frame,
        positions.geoid_separation_m,
        replace(positions.resolution, time_s=time_reader.last_digit_s),
        sidecar,
        start_ns,
        (*(sidecar.notes if sidecar else header.notes), *notes),
        header.used_options | cells.used_options | positions.used_options | time_reader.used_options,
    )
    return table, positions.height_m is not None


def _read_cells(blocks: Iterable[list[str]], layout: Layout, header: Header, hints: Hints, name: str) -> Cells:
    labels = {role: column.label for role, column in header.columns.items()}
    reader = CellReader(name, layout, header.places, labels, header.named_width, header.first_row + 1)
    return select_object(reader.read(blocks), hints.object)


def _read_times(time_reader: TimeReader, positions: Positions) -> Times:
    """Return the times of the valid rows, or raise one error that names every missing hint, the frame included."""
    missing = [] if positions.frame else [missing_hints.FRAME]
    try:
        times_ns = time_reader.times_ns()
    except missing_hints.HintsNeeded as error:
        missing = [*error.missing, *missing]
    if missing:
        raise missing_hints.missing_hints_error(missing, time_reader.cells.name)
    return times_ns


def _checked_motion(table: ParsedTable, is_geodetic: bool) -> Motion:
    """Return a sample of how the table moves, and refuse a speed or a velocity that cannot be."""
    rows = np.flatnonzero(table.valid)
    rows = rows[np.argsort(table.times_ns[rows], kind="stable")]
    motion = sample_motion(table.times_ns, table.position_m, rows, EARTH_FIXED if is_geodetic else ANY_FRAME)
    with np.errstate(all="ignore"):
        check_speed(motion, table.cells.name)
        if table.velocity_m_s is not None:
            check_velocity(motion, table.velocity_m_s[motion.rows], table.cells.name)
    return motion


def _with_times_of_missing_rows(times_ns: Times, valid: Bools, cells: Cells, time_reader: TimeReader) -> Times:
    """Return a time for every row, with `NO_TIME` where there is none.

    A row with no fix may have a true time or a placeholder, so these times are kept only if they change no other.
    """
    all_ns = np.full(len(valid), NO_TIME)
    all_ns[valid] = times_ns
    if valid.all():
        return all_ns
    printed = [np.strings.strip(cells.text[role], b"0.,:-/TZ nNaA") != b"" for role in TIME_ROLES if role in cells]
    timed = valid | np.any(printed, axis=0)
    with suppress(BadInput, missing_hints.HintsNeeded):
        timed_ns = replace(time_reader, cells=cells.select(timed), notes=[]).times_ns()
        if np.array_equal(timed_ns[valid[timed]], times_ns):
            all_ns[timed] = timed_ns
    return all_ns

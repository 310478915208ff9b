"""Any table, read into times and states, before it becomes a track or fixes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from tracks.arrays import Bools, Floats, Times
from tracks.earth.frames import Frame
from tracks.fixes import Resolution
from tracks.formats.hints import Hints
from tracks.formats.source import InputFile
from tracks.formats.tables import needs
from tracks.formats.tables.checks import check_low_speed, check_motion, check_not_radians
from tracks.formats.tables.columns.header import Header, read_header
from tracks.formats.tables.columns.names import TIME_ROLES
from tracks.formats.tables.positions import Positions, read_positions, read_velocity
from tracks.formats.tables.sidecar import Sidecar, read_sidecar
from tracks.formats.tables.text.cells import CellReader, Cells
from tracks.formats.tables.text.layout import find_layout
from tracks.formats.tables.text.lines import line_blocks
from tracks.formats.tables.timing.clock import Clock
from tracks.problems import BadInput, did_you_mean
from tracks.times import NO_TIME, format_time, parse_time

_OPENING_BLOCKS = 3
"""Of about 1 MiB each, within which the first position must come."""


@dataclass(frozen=True, eq=False)
class Table:
    """Every row, in the file's order. One with no position is not `valid`, and may have `NO_TIME`."""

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


def read_table(file: InputFile, hints: Hints) -> Table:
    header, cells = _read_cells(file, hints)
    cells = _one_object(cells, hints.object)
    positions = read_positions(cells, header, hints)
    if not positions.valid.any():
        cause = f"none of its {len(cells)} rows has a position: they are zeros, empty, or flagged as no fix"
        raise BadInput(cause, "Check the columns, and that the receiver had a fix.", file=file.name)
    sidecar = read_sidecar(file)
    start = hints.start or (format_time(sidecar.start_ns, "gps") if sidecar else None)
    clock = Clock(cells.select(positions.valid), header, hints, start)
    times_ns = _times_ns(clock, positions)
    assert positions.frame
    position_m, velocity_m_s = positions.position_m[positions.valid], read_velocity(cells, header, positions)
    start_ns = parse_time(start) if start and clock.counts_from_start else sidecar.start_ns if sidecar else 0
    notes = [*cells.notes, *clock.notes, *clock.disagreement(times_ns), *positions.notes]
    if sidecar and not sidecar.describes(times_ns - start_ns, position_m):
        if clock.counts_from_start and hints.start is None:
            raise needs.lacking([needs.START], file.name, f", and its sidecar {sidecar.name} belongs to another track")
        notes.append(f"The sidecar {sidecar.name} belongs to another track, and was not used.")
        sidecar = None
    elif sidecar and start_ns != sidecar.start_ns:
        notes.append(f"--start overrules the sidecar, which says {format_time(sidecar.start_ns, 'gps')}.")
    if positions.height_m is not None:
        check_low_speed(times_ns, position_m, positions.height_m[positions.valid], file.name)
        if header.columns["lat"].unit is None:
            check_not_radians(times_ns, position_m, file.name)
    check_motion(times_ns, position_m, None if velocity_m_s is None else velocity_m_s[positions.valid], file.name)
    return Table(
        cells,
        _with_times_of_missing_rows(times_ns, positions.valid, cells, clock),
        positions.valid,
        positions.position_m,
        velocity_m_s,
        positions.frame,
        positions.geoid_separation_m,
        replace(positions.resolution, time_s=clock.last_digit_s),
        sidecar,
        start_ns,
        (*(sidecar.notes if sidecar else header.notes), *notes),
    )


def _read_cells(file: InputFile, hints: Hints) -> tuple[Header, Cells]:
    blocks = line_blocks(file, hints.object)
    opening = [line for lines in islice(blocks, _OPENING_BLOCKS) for line in lines]
    layout = find_layout(opening, file.name)
    header = read_header(opening, layout, hints, file.name)
    labels = {role: column.label for role, column in header.columns.items()}
    reader = CellReader(file.name, layout, header.places, labels, header.named_width, header.first_row + 1)
    return header, reader.read(chain([opening[header.first_row :]], blocks))


def _one_object(cells: Cells, wanted: str | None) -> Cells:
    if "object" not in cells:
        return cells
    column = np.strings.lower(cells.text["object"])
    names = [name.decode() for name in np.unique(column).tolist() if name]
    if len(names) <= 1:
        return cells
    if wanted is None:
        cause = f"the table holds {len(names)} objects: {', '.join(names[:10])}"
        raise BadInput(cause, "Choose one with --object.", file=cells.name)
    if wanted.lower() not in names:
        raise BadInput(f"the table has no object '{wanted}'", did_you_mean(wanted, names), file=cells.name)
    return cells.select(column == wanted.lower().encode())


def _times_ns(clock: Clock, positions: Positions) -> Times:
    """The times of the valid rows, or one refusal that names all that the table does not say."""
    lacks = [] if positions.frame else [needs.FRAME]
    try:
        times_ns = clock.times_ns()
    except needs.Lacking as lack:
        lacks = [*lack.needs, *lacks]
    if lacks:
        raise needs.lacking(lacks, clock.cells.name)
    return times_ns


def _with_times_of_missing_rows(times_ns: Times, valid: Bools, cells: Cells, clock: Clock) -> Times:
    """A row with no fix may have a true time, or a placeholder, which must not disturb the others."""
    all_ns = np.full(len(valid), NO_TIME)
    all_ns[valid] = times_ns
    if valid.all():
        return all_ns
    printed = [np.strings.strip(cells.text[role], b"0.,:-/TZ nNaA") != b"" for role in TIME_ROLES if role in cells]
    timed = valid | np.any(printed, axis=0)
    with suppress(BadInput, needs.Lacking):
        timed_ns = replace(clock, cells=cells.select(timed), notes=[]).times_ns()
        if np.array_equal(timed_ns[valid[timed]], times_ns):
            all_ns[timed] = timed_ns
    return all_ns

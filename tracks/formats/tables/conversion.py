"""The rows of a table as a track, or as fixes."""

from dataclasses import replace

import numpy as np

from tracks.arrays import Bools, Floats, Ints, norm
from tracks.constants import EARTH_RADIUS_M, MAX_RADIUS_M, MIN_RADIUS_M, SPACE_HEIGHT_M
from tracks.fixes import Fixes
from tracks.formats.manoeuvre_detection import with_manoeuvre_breaks
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.number_text import MAX_CELL_VALUE, to_floats
from tracks.formats.tables.read import ParsedTable
from tracks.formats.tables.write import SIGMA_COLUMNS
from tracks.plausibility.row_checks import checked_track, gaps_left, places_by_line, with_checked_fixes
from tracks.plausibility.unit_doubts import unit_notes
from tracks.problems import BadInput
from tracks.times import format_time
from tracks.track import Track

_MAX_IMPULSE_DISTANCE_M = 1.0
_MAX_SHARED_TIME_FRACTION = 0.3
"""A receiver may print one time twice now and then. If more rows do, the times were rounded or two runs were mixed."""
_MAX_BACKWARD_STEP_FRACTION = 0.2
"""A receiver's timestamps may step back now and then. If more rows do, they were sorted by something else."""
_ROUNDED_TIMES = "If a spreadsheet rounded the times, export them again with all their digits."


def table_to_track(table: ParsedTable) -> Track:
    """Return the valid rows as a track: sorted, without repeats, and with breaks at manoeuvres."""
    rows: Ints = np.flatnonzero(table.valid)
    notes = list(table.notes)
    if missing := len(table.valid) - len(rows):
        notes.append(f"{missing} row(s) with no position (zeros, empty, or flagged as no fix) were left out.")
    radius_m = norm(table.position_m[rows])
    if (outliers := (radius_m < MIN_RADIUS_M / 2) | (radius_m > 10 * MAX_RADIUS_M)).any():
        cause = f"this position lies {radius_m[outliers][0] / 1000:.6g} km from the Earth's centre, unlike the others"
        raise BadInput(cause, "Correct or remove it.", file=table.cells.name, line=table.cells.lines[rows[outliers][0]])
    if (np.diff(table.times_ns[rows]) < 0).any():
        backward = table.times_ns[rows[0]] > table.times_ns[rows[-1]]
        rows = _sort_by_time(table, rows[::-1] if backward else rows, notes)
    if (repeated := _repeated_rows(table, rows)).any():
        notes.append(f"{repeated.sum()} row(s) that repeat the row before were left out.")
        rows = rows[~repeated]
    _refuse_conflicting_rows(table, rows)
    velocity_m_s = None if table.velocity_m_s is None else table.velocity_m_s[rows]
    if velocity_m_s is not None and (unknown := np.isnan(velocity_m_s).any(axis=1)).any():
        notes.append(f"{unknown.sum()} row(s) have no velocity, so the positions alone are used.")
        velocity_m_s = None
    track = Track(table.times_ns[rows], table.position_m[rows], velocity_m_s, table.frame, name=table.cells.name)
    track = checked_track(track.noting(*notes), places_by_line(table.cells.lines[rows]), table.resolution)
    track = _naming_rows_without_position(track, table, rows)
    if sidecar := table.sidecar:
        breaks_ns = tuple((table.start_ns + sidecar.breaks_after_start_ns).tolist())
        track = replace(track, model=sidecar.model, breaks_ns=breaks_ns)
    elif velocity_m_s is not None and radius_m.min() > EARTH_RADIUS_M + SPACE_HEIGHT_M:
        track, found = with_manoeuvre_breaks(track)
        track = track.noting(*(note[0].upper() + note[1:] for note in found))
    return track


def _naming_rows_without_position(track: Track, table: ParsedTable, rows: Ints) -> Track:
    """Give the lines of the rows with no position as the cause of each gap that they alone leave."""
    if table.valid.all() or (np.diff(rows) < 0).any():
        return track
    lines, valid_before = places_by_line(table.cells.lines), table.valid.cumsum()
    gaps = gaps_left(table.times_ns[rows], rows, lines, "have no position, or are flagged as no fix,")
    alone_ns = set(table.times_ns[rows[:-1][np.diff(valid_before[rows]) == 1]].tolist())
    return replace(track, jumps=tuple(sorted([*track.jumps, *(gap for gap in gaps if gap.before_ns in alone_ns)])))


def table_to_fixes(table: ParsedTable) -> Fixes:
    """Return the rows as ITRF fixes, without repeats. Rows with no position stay, as fixes that are not valid."""
    rows, notes = np.flatnonzero(table.valid), list(table.notes)
    steps_ns = np.diff(table.times_ns[rows])
    repeated = _repeated_rows(table, rows)
    if len(rows) > 3 and np.mean((steps_ns == 0) & ~repeated[1:]) > _MAX_SHARED_TIME_FRACTION:
        _refuse_conflicting_rows(table, rows)
    kept: Ints = np.delete(np.arange(len(table.valid)), rows[repeated])
    if (steps_ns < 0).sum() > max(_MAX_BACKWARD_STEP_FRACTION * len(steps_ns), 1):
        kept = _sort_by_time(table, kept, notes)
    skipped = {"repeated_epoch": int(repeated.sum())} if repeated.any() else {}
    if missing := len(table.valid) - len(rows):
        notes.append(f"{missing} row(s) with no position (zeros, empty, or flagged as no fix) count as missing fixes.")
    position_m, velocity_m_s = table.position_m, table.velocity_m_s
    if table.frame != "itrf":
        order = rows[np.argsort(table.times_ns[rows], kind="stable")]
        velocities = None if velocity_m_s is None else velocity_m_s[order]
        itrf = Track(table.times_ns[order], position_m[order], velocities, table.frame).in_frame("itrf")
        notes += itrf.notes
        position_m[order] = itrf.position_m
        if velocity_m_s is not None:
            velocity_m_s[order] = itrf.velocity_m_s
    virtual = "source" in table.cells and b"virtual" in table.cells.text["source"]
    fixes = Fixes(
        table.times_ns,
        table.valid,
        position_m,
        velocity_m_s,
        resolution=table.resolution,
        skipped=skipped,
        source="virtual" if virtual else "file",
        name=table.cells.name,
        given_frame=table.frame,
    )
    fixes = _with_receiver_columns(fixes, table).select(kept).noting(*notes)
    return with_checked_fixes(fixes, places_by_line(table.cells.lines[kept]))


def with_unit_notes(table: ParsedTable) -> ParsedTable:
    """Return Earth-fixed rows whose format fixes their units, with a warning if other units would explain them."""
    fixes = Fixes(table.times_ns, table.valid, table.position_m, table.velocity_m_s, resolution=table.resolution)
    return replace(table, notes=(*table.notes, *unit_notes(_with_receiver_columns(fixes, table))))


def _with_receiver_columns(fixes: Fixes, table: ParsedTable) -> Fixes:
    return replace(
        fixes,
        speed_horizontal_m_s=_optional_numbers(table.cells, "speed_horizontal_m_s"),
        course_deg=_optional_numbers(table.cells, "course_deg"),
        geoid_separation_m=_geoid_separation_m(table),
        satellites=_optional_numbers(table.cells, "satellites"),
        pdop=_optional_numbers(table.cells, "pdop"),
        hdop=_optional_numbers(table.cells, "hdop"),
        vdop=_optional_numbers(table.cells, "vdop"),
        sigma_enu_m=_sigma_enu_m(table.cells),
    )


def _geoid_separation_m(table: ParsedTable) -> Floats | None:
    if table.geoid_separation_m is not None:
        return table.geoid_separation_m
    return _optional_numbers(table.cells, "geoid_separation_m")


def _sigma_enu_m(cells: Cells) -> Floats | None:
    sigmas_m = [values for name in SIGMA_COLUMNS if (values := _optional_numbers(cells, name)) is not None]
    return np.stack(sigmas_m, axis=1) if len(sigmas_m) == 3 else None


def _optional_numbers(cells: Cells, role: str) -> Floats | None:
    """Read a column that is only informative, so that a cell that is not a number is NaN and not an error."""
    if role not in cells:
        return None
    values = to_floats(cells.plain(role))
    return np.where(np.abs(values) < MAX_CELL_VALUE, values, np.nan)


def _sort_by_time(table: ParsedTable, rows: Ints, notes: list[str]) -> Ints:
    notes.append("The rows are not in the order of their times, and were sorted.")
    return rows[np.argsort(table.times_ns[rows], kind="stable")]


def _repeated_rows(table: ParsedTable, rows: Ints) -> Bools:
    same = np.diff(table.times_ns[rows]) == 0
    if same.any():
        for values in (table.position_m, table.velocity_m_s):
            if values is not None:
                same &= ~np.diff(np.nan_to_num(values[rows]), axis=0).any(axis=1)
    return np.r_[False, same]


def _refuse_conflicting_rows(table: ParsedTable, rows: Ints) -> None:
    """Refuse two rows with one time and different positions. At one position they are an impulse."""
    pairs = np.flatnonzero(np.diff(table.times_ns[rows]) == 0)
    apart_m = norm(table.position_m[rows[pairs + 1]] - table.position_m[rows[pairs]])
    if (apart := apart_m > _MAX_IMPULSE_DISTANCE_M).any():
        first, second = rows[pairs[apart][0] + np.arange(2)]
        raise BadInput(
            f"it has the time of line {table.cells.lines[first]}, {format_time(int(table.times_ns[first]))}, "
            f"and a position {apart_m[apart][0]:.0f} m from it",
            f"Keep one spacecraft and one run in a table. {_ROUNDED_TIMES}",
            file=table.cells.name,
            line=table.cells.lines[second],
        )

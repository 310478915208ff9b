"""A table as a track, which must be in order, or as fixes, which keep every row."""

from dataclasses import replace
from typing import Any

import numpy as np

from tracks.arrays import Bools, Ints, norm
from tracks.fixes import Fixes
from tracks.formats.ephemerides.manoeuvres import with_manoeuvre_breaks
from tracks.formats.tables.checks import HIGHEST_RADIUS_M, LOWEST_RADIUS_M, ORBIT_RADIUS_M
from tracks.formats.tables.positions import optional_numbers
from tracks.formats.tables.table import Table
from tracks.formats.tables.writing import RECEIVER_DECIMALS, SIGMA_COLUMNS
from tracks.problems import BadInput
from tracks.times import format_time
from tracks.track import Track

_SAME_PLACE_M = 1.0
_ROUNDED_TIMES = "If a spreadsheet rounded the times, export them again with all their digits."


def table_track(table: Table) -> Track:
    rows: Ints = np.flatnonzero(table.valid)
    notes = list(table.notes)
    if missing := len(table.valid) - len(rows):
        notes.append(f"{missing} row(s) with no position (zeros, empty, or flagged as no fix) were left out.")
    radius_m = norm(table.position_m[rows])
    if (astray := (radius_m < LOWEST_RADIUS_M / 2) | (radius_m > 10 * HIGHEST_RADIUS_M)).any():
        cause = f"this position lies {radius_m[astray][0] / 1000:.6g} km from the Earth's centre, unlike the others"
        raise BadInput(cause, "Correct or remove it.", file=table.cells.name, line=table.cells.lines[rows[astray][0]])
    if (np.diff(table.times_ns[rows]) < 0).any():
        backward = table.times_ns[rows[0]] > table.times_ns[rows[-1]]
        rows = _in_order(table, rows[::-1] if backward else rows, notes)
    if (repeated := _repeats(table, rows)).any():
        notes.append(f"{repeated.sum()} row(s) that repeat the row before were left out.")
        rows = rows[~repeated]
    _refuse_two_places_at_once(table, rows)
    velocity_m_s = None if table.velocity_m_s is None else table.velocity_m_s[rows]
    if velocity_m_s is not None and (unknown := np.isnan(velocity_m_s).any(axis=1)).any():
        notes.append(f"{unknown.sum()} row(s) have no velocity, so the positions alone are used.")
        velocity_m_s = None
    track = Track(table.times_ns[rows], table.position_m[rows], velocity_m_s, table.frame, name=table.cells.name)
    if sidecar := table.sidecar:
        breaks_ns = tuple((table.start_ns + sidecar.breaks_after_start_ns).tolist())
        track = replace(track, model=sidecar.model, breaks_ns=breaks_ns)
    elif velocity_m_s is not None and radius_m.min() > ORBIT_RADIUS_M:
        track, found = with_manoeuvre_breaks(track)
        notes += [note[0].upper() + note[1:] for note in found]
    return track.noting(*notes)


def table_fixes(table: Table) -> Fixes:
    rows, notes = np.flatnonzero(table.valid), list(table.notes)
    steps_ns = np.diff(table.times_ns[rows])
    repeated = _repeats(table, rows)
    if len(rows) > 3 and np.mean((steps_ns == 0) & ~repeated[1:]) > 0.3:
        _refuse_two_places_at_once(table, rows)
    kept: Ints = np.delete(np.arange(len(table.valid)), rows[repeated])
    # A receiver's tags may step back now and then. Rows that mostly do were sorted by something else.
    if (steps_ns < 0).sum() > max(0.2 * len(steps_ns), 1):
        kept = _in_order(table, kept, notes)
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
        **_receiver_columns(table),
        resolution=table.resolution,
        skipped=skipped,
        source="virtual" if virtual else "file",
        name=table.cells.name,
    )
    return fixes.select(kept).noting(*notes)


def _receiver_columns(table: Table) -> dict[str, Any]:
    columns = {name: optional_numbers(table.cells, name) for name in RECEIVER_DECIMALS}
    if table.geoid_separation_m is not None:
        columns["geoid_separation_m"] = table.geoid_separation_m
    sigmas_m = [values for name in SIGMA_COLUMNS if (values := optional_numbers(table.cells, name)) is not None]
    return columns | {"sigma_enu_m": np.stack(sigmas_m, axis=1) if len(sigmas_m) == 3 else None}


def _in_order(table: Table, rows: Ints, notes: list[str]) -> Ints:
    notes.append("The rows are not in the order of their times, and were sorted.")
    return rows[np.argsort(table.times_ns[rows], kind="stable")]


def _repeats(table: Table, rows: Ints) -> Bools:
    same = np.diff(table.times_ns[rows]) == 0
    if same.any():
        for values in (table.position_m, table.velocity_m_s):
            if values is not None:
                same &= ~np.diff(np.nan_to_num(values[rows]), axis=0).any(axis=1)
    return np.r_[False, same]


def _refuse_two_places_at_once(table: Table, rows: Ints) -> None:
    """Two rows with one time are an impulse only if they are in one place."""
    pairs = np.flatnonzero(np.diff(table.times_ns[rows]) == 0)
    apart_m = norm(table.position_m[rows[pairs + 1]] - table.position_m[rows[pairs]])
    if (apart := apart_m > _SAME_PLACE_M).any():
        first, second = rows[pairs[apart][0] + np.arange(2)]
        raise BadInput(
            f"it has the time of line {table.cells.lines[first]}, {format_time(int(table.times_ns[first]))}, "
            f"and a position {apart_m[apart][0]:.0f} m from it",
            f"Keep one spacecraft and one run in a table. {_ROUNDED_TIMES}",
            file=table.cells.name,
            line=table.cells.lines[second],
        )

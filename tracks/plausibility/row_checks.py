"""The check that follows every reader: which rows are impossible, and what becomes of them.

Fixes stay as they were logged, since the receiver is what is under test. A track loses such rows, and is cut at a jump.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from tracks.arrays import Floats, Ints, Times, norm
from tracks.fixes import Fixes, Resolution
from tracks.number_words import metres
from tracks.plausibility.jumps import MIN_JUMP_M
from tracks.plausibility.wild_rows import WildRows, find_wild_rows
from tracks.plausibility.wild_velocities import find_wild_velocities
from tracks.problems import name_places
from tracks.times import SECOND_NS
from tracks.track import Jump, Track, find_gaps

Places: TypeAlias = Callable[[Ints], str]
"""Says where some rows stand in their file, such as `lines 4 and 9 to 12`."""

_MAX_SAME_PLACE_M = 1.0
"""One solution may be printed twice with other digits."""
_MAX_JUMPS_NAMED = 1000
_RADII_SAMPLED = 1000


def places_by_line(lines: Ints) -> Places:
    """Return the `Places` of rows that each have a line."""
    return lambda rows: name_places(np.sort(lines[rows]).tolist())


def with_checked_fixes(fixes: Fixes, places: Places) -> Fixes:
    """Return the same fixes, with a note on each kind of thing in them that is impossible."""
    rows = np.flatnonzero(fixes.valid)
    times_ns, position_m = fixes.times_ns[rows], fixes.position_itrf_m[rows]
    notes = []
    if len(shared := _elsewhere_at_one_time(times_ns, position_m, _MAX_SAME_PLACE_M)):
        notes.append(
            f"Fixes that have the time tag of the fix before and another position, kept as logged: {len(shared)}, at "
            f"{places(rows[shared])}. The tags are too coarse for the rate, or two solutions are mixed."
        )
        # Which of the places belongs to the time is not known.
        alone = ~np.isin(times_ns, times_ns[shared])
        rows, times_ns, position_m = rows[alone], times_ns[alone], position_m[alone]
    found = find_wild_rows(times_ns, position_m, True, _last_digit_m(fixes.resolution, position_m))
    if len(found.rows):
        notes.append(
            f"Fixes that lie off the path of the others, where no vehicle could be, kept as logged: {len(found.rows)}, "
            f"at {places(rows[found.rows])}."
        )
    if len(found.jump_m):
        notes.append(f"{_jumps_text(found, lambda each: places(rows[each]), 'kept as logged')}.")
    return fixes.noting(*notes, *_rounded_time_notes(found, times_ns, position_m, fixes.resolution))


def checked_track(track: Track, places: Places, resolution: Resolution | None = None) -> Track:
    """Return the track without the samples that lie off its path, and cut at each jump, with notes that say so."""
    resolution = resolution or Resolution()
    last_digit_m = _last_digit_m(resolution, track.position_m)
    found = find_wild_rows(track.times_ns, track.position_m, track.frame == "itrf", last_digit_m)
    notes, causes = [], _rounded_time_notes(found, track.times_ns, track.position_m, resolution)
    jumps: list[Jump] = []
    if len(shared := _elsewhere_at_one_time(track.times_ns, track.position_m, MIN_JUMP_M)):
        notes.append(
            f"States that have the time of the one before and another position: {len(shared)}, at {places(shared)}."
        )
    if len(found.jump_m):
        notes.append(f"{_jumps_text(found, places, 'across which nothing is interpolated')}.")
        for before, after, size_m in zip(found.before_jump, found.after_jump, found.jump_m, strict=True):
            where = f" at {places(after[None])}" if len(jumps) < _MAX_JUMPS_NAMED else ""
            cause = f"it jumps by {metres(size_m)}{where}, which no vehicle does"
            cause += "".join(f". {each.removesuffix('.')}" for each in causes)
            jumps.append(Jump(int(track.times_ns[before]), int(track.times_ns[after]), cause))
    if len(wild := np.setdiff1d(found.rows, found.strays)):
        notes.append(
            f"Rows that lie off the path of the others, where no vehicle could be, left out: {len(wild)}, "
            f"at {places(wild)}."
        )
    if len(found.strays):
        notes.append(
            "Rows that lie up to 1 km off the orbit of the others, and are neither interpolated nor played: "
            f"{len(found.strays)}, at {places(found.strays)}."
        )
    sound = np.delete(np.arange(len(track)), found.rows)
    if len(found.rows):
        jumps += gaps_left(track.times_ns[sound], sound, places, "lie off its path, where no vehicle could be,")
        track = replace(track, strays_ns=tuple(track.times_ns[found.strays].tolist()))
        track = track.take(np.union1d(sound, found.strays))
    if len(wild := sound[find_wild_velocities(track.without_strays)]):
        notes.append(
            f"Velocities that the positions contradict: {len(wild)}, at {places(wild)}. The positions alone are used."
        )
        track = replace(track, velocity_m_s=None)
    return replace(track, jumps=tuple(sorted(jumps))).noting(*notes, *causes) if notes else track


def without_hidden_strays(track: Track) -> Track:
    """Leave out the strays that these samples alone do not show, since a file of them would pass for sound."""
    if not track.strays_ns:
        return track
    is_hidden = np.isin(track.times_ns, track.strays_ns)
    is_hidden[find_wild_rows(track.times_ns, track.position_m, track.frame == "itrf").rows] = False
    if is_hidden.all() or not is_hidden.any():
        return track
    return track.take(~is_hidden).noting(
        f"Rows off the orbit that are left out, since this span alone would not show them to be: {is_hidden.sum()}."
    )


def _last_digit_m(resolution: Resolution, position_m: Floats) -> float:
    """Return the coarsest step to which a coordinate was rounded, as a distance."""
    radius_m = np.median(norm(position_m[:: len(position_m) // _RADII_SAMPLED + 1])) if len(position_m) else 0.0
    angle_m = float(np.radians(resolution.angle_deg or 0.0) * radius_m)
    return max(angle_m, resolution.height_m or 0.0, resolution.position_m or 0.0)


def _rounded_time_notes(found: WildRows, times_ns: Times, position_m: Floats, resolution: Resolution) -> list[str]:
    """Name the rounding of the times if the steps vary by their last digit, about as often as the path jumps."""
    if not resolution.time_s or not len(found.jump_m):
        return []
    span_s = np.diff(times_ns) / SECOND_NS
    speed_m_s = np.median(norm(np.diff(position_m, axis=0))[span_s > 0] / span_s[span_s > 0])
    varies = np.abs(np.abs(np.diff(span_s)) / resolution.time_s - 1) < 0.5
    moved_m = float(speed_m_s * resolution.time_s)
    if varies.sum() < len(found.jump_m) or not 0.5 * moved_m < np.median(found.jump_m) < 2.5 * moved_m:
        return []
    return [
        f"The times are rounded to {resolution.time_s:.3g} s, in which it moves {metres(moved_m)}, "
        "and that may be the cause: export them with more digits."
    ]


def _elsewhere_at_one_time(times_ns: Times, position_m: Floats, min_distance_m: float) -> Ints:
    rows = np.flatnonzero(times_ns[1:] == times_ns[:-1]) + 1
    return rows[norm(position_m[rows] - position_m[rows - 1]) > min_distance_m]


def _jumps_text(found: WildRows, places: Places, outcome: str) -> str:
    size = f"{'of' if len(found.jump_m) == 1 else 'of up to'} {metres(found.jump_m.max())}"
    return f"Jumps that no vehicle makes, {outcome}: {len(found.jump_m)}, {size}, at {places(found.after_jump)}"


def gaps_left(times_ns: Times, kept: Ints, places: Places, fault: str) -> list[Jump]:
    """Return the gaps that stand where rows were left out for `fault`, so that a refusal to cross one can name them."""
    jumps = []
    for step in np.flatnonzero(find_gaps(np.diff(times_ns)) & (np.diff(kept) > 1))[:_MAX_JUMPS_NAMED].tolist():
        rows = np.arange(kept[step] + 1, kept[step + 1])
        cause = f"{len(rows)} row(s), at {places(rows)}, {fault} and were left out"
        jumps.append(Jump(int(times_ns[step]), int(times_ns[step + 1]), cause))
    return jumps

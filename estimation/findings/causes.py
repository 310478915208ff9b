"""A finding together with the way to undo it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from estimation.findings.finding import Finding
from tracks.arrays import Bools, Floats, Times
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.times import NO_TIME, SECOND_NS
from tracks.track import Track

Move: TypeAlias = Callable[[Times, Floats], Floats]
"""Takes true times and wrong ITRF positions, and gives the right positions."""


@dataclass(frozen=True, eq=False)
class Cause:
    """Arrays have one entry for each row of the fixes as logged."""

    findings: tuple[Finding, ...]
    drop: Bools | None = None
    late_ns: Times | int | None = None
    """Tag minus true time."""
    high_m: Floats | float | None = None
    move: Move | None = None
    move_truth: Move | None = None

    @property
    def kind(self) -> str:
        return self.findings[0].kind

    @property
    def correctable(self) -> bool:
        return any(way is not None for way in (self.drop, self.late_ns, self.high_m, self.move, self.move_truth))

    def is_any(self, kinds: Collection[str]) -> bool:
        return any(finding.kind in kinds for finding in self.findings)


class Corrector:
    """Undoes causes. The same causes give the same objects again, so that they are fitted only once."""

    def __init__(self, fixes: Fixes) -> None:
        self.fixes = fixes
        self._kept: dict[frozenset[Cause], Fixes] = {}

    def without(self, causes: Sequence[Cause]) -> Fixes:
        key = frozenset(causes)
        if key not in self._kept:
            self._kept[key] = undo_in_fixes(self.fixes, causes)
        return self._kept[key]


def undo_in_fixes(fixes: Fixes, causes: Sequence[Cause]) -> Fixes:
    """The same rows, with those that a cause drops flagged invalid. The same object if nothing changes."""
    for cause in causes:
        if cause.drop is not None:
            fixes = replace(fixes, valid=fixes.valid & ~cause.drop)
        if cause.late_ns is not None:
            fixes = replace(fixes, times_ns=fixes.times_ns - cause.late_ns * (fixes.times_ns != NO_TIME))
    for cause in causes:
        if cause.move is not None:
            fixes = _moved(fixes, cause.move)
        if cause.high_m is not None:
            high_m = np.where(fixes.valid, cause.high_m, 0.0)[:, None]
            fixes = replace(fixes, position_itrf_m=fixes.position_itrf_m - high_m * up_axis(fixes.position_itrf_m))
    return fixes


def undo_in_truth(truth: Track, causes: Sequence[Cause]) -> Track:
    for cause in causes:
        if cause.move_truth is not None:
            truth = moved_track(truth, cause.move_truth)
    return truth


def moved_track(track: Track, move: Move) -> Track:
    track = track.in_frame("itrf")
    velocity_m_s = track.velocity_m_s
    if velocity_m_s is not None:
        velocity_m_s = _moved_velocity(move, track.times_ns, track.position_m, velocity_m_s)
    return replace(track, position_m=move(track.times_ns, track.position_m), velocity_m_s=velocity_m_s)


def up_axis(position_itrf_m: Floats) -> Floats:
    return enu_axes(position_itrf_m)[:, 2]


def _moved(fixes: Fixes, move: Move) -> Fixes:
    rows = fixes.valid
    times_ns, position_m, velocity_m_s = fixes.times_ns[rows], fixes.position_itrf_m.copy(), fixes.velocity_itrf_m_s
    if velocity_m_s is not None:
        velocity_m_s = velocity_m_s.copy()
        velocity_m_s[rows] = _moved_velocity(move, times_ns, position_m[rows], velocity_m_s[rows])
    position_m[rows] = move(times_ns, position_m[rows])
    # Speed and course lack the vertical part that moving them would need.
    return replace(
        fixes, position_itrf_m=position_m, velocity_itrf_m_s=velocity_m_s, speed_horizontal_m_s=None, course_deg=None
    )


def _moved_velocity(move: Move, times_ns: Times, position_m: Floats, velocity_m_s: Floats) -> Floats:
    lever_ns = SECOND_NS // 100
    lever_m = velocity_m_s * (lever_ns / SECOND_NS)
    ahead_m, behind_m = move(times_ns + lever_ns, position_m + lever_m), move(times_ns - lever_ns, position_m - lever_m)
    return (ahead_m - behind_m) * (SECOND_NS / (2 * lever_ns))

"""A finding, the cause that joins it to its correction, and the applying of corrections."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from estimation.findings.kinds import KINDS, Confidence
from tracks.arrays import Bools, Floats, Times
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.times import NO_TIME, SECOND_NS
from tracks.track import Track

PositionCorrection: TypeAlias = Callable[[Times, Floats], Floats]
"""Takes true times and wrong ITRF positions, and returns the right positions."""
_DIFFERENCE_STEP_NS = SECOND_NS // 100


@dataclass(frozen=True)
class Finding:
    """What the user is told about one cause of error."""

    kind: str
    value: float | None
    message: str
    uncertainty: float | None = None
    """One sigma, in the value's unit."""
    evidence: str = ""
    remedy: str = ""
    """What to change on the bench."""
    explains_m: float | None = None
    """The RMS error that this cause alone produces. The budget measures it for a cause that can be corrected."""
    remaining_m: float | None = None
    """The RMS error that would remain without it."""
    corrected: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """Further values for the result, under keys that each kind chooses."""
    confidence: Confidence = "established"
    """`confidence.as_possible` lowers it."""
    share_of_cause: float = 1.0
    """Its part of the squared error, where its cause has several findings that lie apart in time."""

    @property
    def unit(self) -> str:
        """The unit of the value and its uncertainty."""
        return KINDS[self.kind].unit


@dataclass(frozen=True, eq=False)
class Cause:
    """Findings with their correction, if there is one. Arrays have one entry for each row of the fixes as logged."""

    findings: tuple[Finding, ...]
    excluded: Bools | None = None
    """The fixes to flag invalid."""
    time_offset_ns: Times | int | None = None
    """Tag minus true time."""
    height_bias_m: Floats | float | None = None
    correct_position: PositionCorrection | None = None
    correct_truth: PositionCorrection | None = None
    position_error_itrf_m: Floats | None = None
    """For a cause that is known fix by fix. It is zero where the cause has no effect, as is the next."""
    velocity_error_itrf_m_s: Floats | None = None
    followed_orbit_itrf: Track | None = None
    """For a truth that is another orbit: the one that the fixes follow, which stands in for it in the budget."""
    settling: Bools | None = None
    """The rows at which its correction is only rough, so that what it leaves there is no episode."""
    keeps_orbit: bool = False
    """With it the positions still follow an orbit, as after a steady time offset, so a fit need not correct it."""
    only_rows: Bools | None = None
    """The rows that `correct_position` applies to, if not all. `confined_to` sets it."""

    @property
    def established(self) -> bool:
        """Whether it is stated as fact, and so counts as explained in the budget."""
        return any(finding.confidence == "established" for finding in self.findings)

    @property
    def kind(self) -> str:
        """The kind of its first finding, under which the budget lists it."""
        return self.findings[0].kind

    @property
    def correctable(self) -> bool:
        """Whether it carries any correction."""
        parts = self.excluded, self.time_offset_ns, self.height_bias_m, self.correct_position, self.correct_truth
        by_fix = self.position_error_itrf_m, self.velocity_error_itrf_m_s
        return any(part is not None for part in (*parts, *by_fix, self.followed_orbit_itrf))

    @property
    def affects_only_velocity(self) -> bool:
        """Whether it corrects velocities and nothing else."""
        return self.correctable and not replace(self, velocity_error_itrf_m_s=None).correctable

    def confined_to(self, rows: Bools) -> "Cause":
        """Return the cause with its corrections of the fixes applying to these rows alone."""

        def confined(values: Any, mask: Bools = rows) -> Any:
            return None if values is None else values * mask

        return replace(
            self,
            excluded=confined(self.excluded),
            time_offset_ns=confined(self.time_offset_ns),
            height_bias_m=confined(self.height_bias_m),
            position_error_itrf_m=confined(self.position_error_itrf_m, rows[:, None]),
            velocity_error_itrf_m_s=confined(self.velocity_error_itrf_m_s, rows[:, None]),
            only_rows=rows,
        )

    def is_any(self, kinds: Collection[str]) -> bool:
        """Return whether any of its findings is of one of these kinds."""
        return any(finding.kind in kinds for finding in self.findings)


def correct_fixes(fixes: Fixes, causes: Sequence[Cause]) -> Fixes:
    """Return the same rows with these causes corrected, or the same object if they change nothing.

    Times are corrected first, since the corrections of position need true times.
    """
    for cause in causes:
        if cause.excluded is not None:
            fixes = replace(fixes, valid=fixes.valid & ~cause.excluded)
    fixes = correct_times(fixes, causes)
    for cause in causes:
        if cause.correct_position is not None:
            fixes = _with_corrected_positions(fixes, cause.correct_position, cause.only_rows)
        if cause.height_bias_m is not None:
            bias_m = np.where(fixes.valid, cause.height_bias_m, 0.0)[:, None]
            fixes = replace(fixes, position_itrf_m=fixes.position_itrf_m - bias_m * up_axis(fixes.position_itrf_m))
        if cause.position_error_itrf_m is not None:
            fixes = replace(fixes, position_itrf_m=fixes.position_itrf_m - cause.position_error_itrf_m)
        if cause.velocity_error_itrf_m_s is not None and fixes.velocity_itrf_m_s is not None:
            fixes = replace(fixes, velocity_itrf_m_s=fixes.velocity_itrf_m_s - cause.velocity_error_itrf_m_s)
    return fixes


def correct_times(fixes: Fixes, causes: Sequence[Cause]) -> Fixes:
    """Return the fixes with only the time offsets of these causes corrected."""
    for cause in causes:
        if cause.time_offset_ns is not None:
            fixes = replace(fixes, times_ns=fixes.times_ns - cause.time_offset_ns * (fixes.times_ns != NO_TIME))
    return fixes


def correct_truth(truth: Track, causes: Sequence[Cause]) -> Track:
    """Return the truth with those causes corrected that lie in it, or the same object if none does."""
    for cause in causes:
        if cause.correct_truth is not None:
            truth = correct_track(truth, cause.correct_truth)
        if cause.followed_orbit_itrf is not None:
            return cause.followed_orbit_itrf
    return truth


def correct_track(track: Track, correction: PositionCorrection) -> Track:
    """Return the track in ITRF with its positions corrected, and its velocities to match."""
    track = track.in_frame("itrf")
    velocity_m_s = track.velocity_m_s
    if velocity_m_s is not None:
        velocity_m_s = _corrected_velocity(correction, track.times_ns, track.position_m, velocity_m_s)
    return replace(track, position_m=correction(track.times_ns, track.position_m), velocity_m_s=velocity_m_s)


def up_axis(position_itrf_m: Floats) -> Floats:
    """Return the ellipsoid's normal at each position."""
    return enu_axes(position_itrf_m)[:, 2]


def _with_corrected_positions(fixes: Fixes, correction: PositionCorrection, only_rows: Bools | None) -> Fixes:
    rows = fixes.valid if only_rows is None else fixes.valid & only_rows
    times_ns, position_m, velocity_m_s = fixes.times_ns[rows], fixes.position_itrf_m.copy(), fixes.velocity_itrf_m_s
    if velocity_m_s is not None:
        velocity_m_s = velocity_m_s.copy()
        velocity_m_s[rows] = _corrected_velocity(correction, times_ns, position_m[rows], velocity_m_s[rows])
    position_m[rows] = correction(times_ns, position_m[rows])
    # Speed and course lack the vertical part that correcting them would need.
    return replace(
        fixes, position_itrf_m=position_m, velocity_itrf_m_s=velocity_m_s, speed_horizontal_m_s=None, course_deg=None
    )


def _corrected_velocity(
    correction: PositionCorrection, times_ns: Times, position_m: Floats, velocity_m_s: Floats
) -> Floats:
    """Differentiate the corrected positions along the motion, by a central difference."""
    step_m = velocity_m_s * (_DIFFERENCE_STEP_NS / SECOND_NS)
    ahead_m = correction(times_ns + _DIFFERENCE_STEP_NS, position_m + step_m)
    behind_m = correction(times_ns - _DIFFERENCE_STEP_NS, position_m - step_m)
    return (ahead_m - behind_m) * (SECOND_NS / (2 * _DIFFERENCE_STEP_NS))

"""Places where a fix does not follow from the one before: a new run in the log, or a large step of the time tags.

In orbit, the state before a discontinuity is propagated to the first fix after it. A step of the tags changes only the
time of arrival, whereas a new run misses the fix or goes back along the orbit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.continuity import time_breaks
from estimation.errors import in_orbit
from estimation.findings.breaks.time_reversals import (
    MAX_DISCONTINUITIES,
    MAX_GAP_IN_RUN_S,
    MAX_LEAP_SECONDS,
    MAX_REPEATED_EPOCHS,
    MIN_GAP_STEPS,
    discontinuities_without_orbit,
    goes_back,
    lasting_reversals,
)
from estimation.findings.breaks.time_steps import MIN_ORBIT_SPEED_M_S
from estimation.findings.context import Discontinuities, TagStep
from estimation.findings.residuals import robust_sigma, running_median, subsample, typical_speed_m_s
from tracks.arrays import Floats, Ints, Times, norm
from tracks.constants import EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from tracks.coordinate_check import CoordinateCheck
from tracks.elements import Keplerian, state_to_keplerian
from tracks.engines.short_arc import circular_rate_rad_s, lambert_velocity_m_s, propagate_arcs, steps_for
from tracks.times import ROLLOVER_NS, SECOND_NS
from tracks.track import Track

_MIN_SEGMENT_FIXES = 3
_MIN_RUN_FIXES = 10  # where only the position jumps
_MAX_UNBROKEN_STEPS = 2.5
_MAX_OUTLIER_SEGMENTS = 3
_MAX_TRIMMED_FIXES = 3

# Which steps between fixes are examined.
_MIN_JUMP_M = 200.0
_MIN_JUMP_SIGMAS = 10
_MIN_JUMP_OVER_SPEED_CHANGE = 4  # between sparse fixes, the speed itself changes
_MIN_GAP_NS = 600 * SECOND_NS  # a longer gap is examined whatever distance it covers

# How the orbit is propagated across one, and by how much it may miss.
_BASELINE_RAD, _MAX_BASELINE_RAD = 0.3, 0.8  # of the arc that the velocity comes from
_LAMBERT_TOLERANCE_M = 100.0  # the Newton step that corrects a miss below this is the last
_MAX_APPROACH_ITERATIONS, _APPROACH_TOLERANCE_S = 10, 1e-6
_TOLERANCE_SIGMAS = 5
_MIN_NOISE_M = 3.0
_ALONG_TRACK_GROWTH = 3  # a velocity error makes three times its size in along-track drift
_UNMODELLED_M_S = 0.3  # how fast the forces beyond J2 move a low orbit
_MIN_NEW_RUN_MISS_M = 20e3  # less is a manoeuvre, or a spell of poor fixes
_MIN_NEW_RUN_TOLERANCES = 5
_TRIM_FACTOR, _MIN_UNTRIMMED_SHARE = 3, 0.1  # in the search for fixes that a coast or a poor solution has spared
_COMPARED_FIXES, _MIN_SHARE_ON_TRUTH, _MAX_MISS_OF_TRUTH_M = 40, 0.25, 10e3
_MAX_PERIGEE_OF_ASCENT_M = 0.9 * EARTH_RADIUS_M  # lower than poor fixes would put that of an orbit
_MAX_THRUST_M_S2 = 100.0

# Across a gap too long to propagate over.
_MAX_SIZE_CHANGE_SHARE, _MAX_INCLINATION_CHANGE_RAD = 0.01, 0.01
_MAX_ORBIT_SPEED_M_S, _MAX_FIX_SPACING_M, _REPLAY_MARGIN_M = 8000.0, 10e3, 1000.0
_MAX_REPLAY_LEAD_S = 600  # a scenario that plays again may give its first fix this much sooner


class _Link(NamedTuple):
    """How the tags step between two segments of one run."""

    size_ns: int = 0
    sigma_s: float = 0.0


class _EndState(NamedTuple):
    """The state at one end of a segment, as arrays of one row, and the baseline that its velocity is from."""

    position_m: Floats
    velocity_m_s: Floats
    baseline_s: float


class _Approach(NamedTuple):
    """The closest approach of a propagated orbit to a fix."""

    after_s: float
    miss_m: float
    tolerance_m: float
    speed_m_s: float

    @property
    def meets(self) -> bool:
        """Whether the fix lies on the orbit."""
        return self.miss_m < self.tolerance_m

    @property
    def tolerance_s(self) -> float:
        """By how much the time of arrival may be off."""
        return self.tolerance_m / self.speed_m_s


def find_discontinuities(
    rows: Ints,
    times_ns: Times,
    position_m: Floats,
    coordinates: CoordinateCheck | None,
    step_ns: int,
    truth_itrf: Track | None = None,
) -> Discontinuities:
    """Find the new runs and large steps among the fixes of these rows, whose positions are free of any misreading."""
    reversals = lasting_reversals(times_ns, step_ns)
    # A geostationary orbit says as little as a site does of why time went back.
    if not in_orbit(position_m) or (len(reversals) and typical_speed_m_s(times_ns, position_m) < MIN_ORBIT_SPEED_M_S):
        return discontinuities_without_orbit(rows, times_ns, position_m, step_ns)
    segments = np.split(np.arange(len(rows)), _candidates(times_ns, position_m) + 1)
    segments = [segment for segment in segments if len(segment) >= _MIN_SEGMENT_FIXES]
    found = Discontinuities(unexamined=max(len(segments) - 1 - MAX_DISCONTINUITIES, 0))
    if found.unexamined:
        longest = np.argsort([-len(segment) for segment in segments])[: MAX_DISCONTINUITIES + 1]
        segments = [segments[index] for index in np.sort(longest)]
    spin_rad_s = coordinates.misreading.spin_rad_s if coordinates and coordinates.misreading else EARTH_SPIN_RAD_S
    noise_m = max(coordinates.corrected.distance_m if coordinates else 0.0, _MIN_NOISE_M)
    linker = _SegmentLinker(times_ns, position_m, step_ns, spin_rad_s, noise_m)
    firsts = []
    index = 0
    while index + 1 < len(segments):
        before, after = segments[index : index + 2]
        link = linker.link(before, after)
        index += 1
        is_unbroken = 0 < times_ns[after[0]] - times_ns[after[0] - 1] <= _MAX_UNBROKEN_STEPS * step_ns
        if link is not None:
            # Poor fixes beside an outage can lie so far along the orbit that they feign a step.
            if link.size_ns and (is_unbroken or not linker.share_orbit(before, after, abs(link.size_ns) / 2)):
                found.steps.append(TagStep(int(rows[after[0]]), link.size_ns, link.sigma_s))
        elif len(between := reversals[(reversals > before[-1]) & (reversals <= after[0])]):
            firsts += between[: 1 if found.unexamined else None].tolist()
        elif skipped := linker.outlier_segments(before, segments[index : index + _MAX_OUTLIER_SEGMENTS + 1]):
            index += skipped
        elif is_unbroken:
            continue  # no receiver changes from one playback to another without a pause, so the fixes are wrong
        elif linker.is_one_flight(before, after, truth_itrf):
            continue
        elif min(after[0], len(rows) - after[0]) >= min(_MIN_RUN_FIXES, len(rows) // 4):
            firsts.append(int(after[0]))
    if not found.unexamined:
        firsts += _short_runs_at_ends(rows, segments, reversals, linker)
    found.run_starts = rows[sorted(firsts)].tolist()
    return found


def _short_runs_at_ends(rows: Ints, segments: Sequence[Ints], reversals: Ints, linker: "_SegmentLinker") -> list[int]:
    """Return the reversals that begin a run, of those before the first segment and after the last."""
    firsts = []
    for first in reversals[:MAX_DISCONTINUITIES].tolist():
        if segments and segments[0][0] < first <= segments[-1][-1]:
            continue
        if segments and first == segments[-1][-1] + 1:
            goes_on = linker.link_ends(segments[-1], np.array([first])) is not None
        else:
            reach_m = _MAX_ORBIT_SPEED_M_S * (rows[first] - rows[first - 1] + 1) * linker.step_ns / SECOND_NS
            goes_on = norm(linker.position_m[first] - linker.position_m[first - 1]) < reach_m
        if not goes_on:
            firsts.append(first)
    return firsts


def discontinuity_notes(found: Discontinuities) -> list[str]:
    """Return a warning if there were too many discontinuities to examine."""
    if not found.unexamined:
        return []
    return [
        f"The log has {found.unexamined + MAX_DISCONTINUITIES} discontinuities. "
        f"Only {MAX_DISCONTINUITIES} were examined for new runs and large steps of the tags."
    ]


def _candidates(times_ns: Times, position_m: Floats) -> Ints:
    """Return the steps between fixes that go back, are long, or do not suit the distance covered."""
    steps_s = np.diff(times_ns) / SECOND_NS
    if len(steps_s) < _MIN_SEGMENT_FIXES:
        return np.empty(0, np.intp)
    usual_s = np.median(steps_s)
    radius_m = np.maximum(norm(position_m), EARTH_RADIUS_M)[1:]
    arc_m = 2 * radius_m * np.arcsin(np.minimum(norm(np.diff(position_m, axis=0)) / (2 * radius_m), 1.0))
    speed_m_s = arc_m / np.maximum(steps_s, 1e-4)
    excess_m = arc_m - steps_s * running_median(speed_m_s, 2)
    speed_change_m = np.median(np.abs(np.diff(speed_m_s))) * usual_s
    allowance_m = max(_MIN_JUMP_SIGMAS * robust_sigma(excess_m), _MIN_JUMP_OVER_SPEED_CHANGE * speed_change_m)
    jumps = np.abs(excess_m) > _MIN_JUMP_M + allowance_m
    max_step_ns = max(_MIN_GAP_NS, round(MIN_GAP_STEPS * usual_s * SECOND_NS))
    return np.flatnonzero(jumps | time_breaks(times_ns, min_step_ns=1, max_step_ns=max_step_ns))


@dataclass(frozen=True)
class _SegmentLinker:
    """Tests whether one segment of fixes, given as indices, continues the orbit of another."""

    times_ns: Times
    position_m: Floats
    step_ns: int
    spin_rad_s: float
    noise_m: float

    def link(self, before: Ints, after: Ints) -> _Link | None:
        """Return the step of the tags between two segments, which may be zero, or None where a new run begins.

        The fixes next to a discontinuity are the likeliest outliers, so it must also show without them.
        """
        time_continues = not goes_back(int(self.times_ns[after[0]] - self.times_ns[before[-1]]), self.step_ns)
        trials: list[_Link | None] = []
        for trim in range(min(_MAX_TRIMMED_FIXES, max(len(before), len(after)) - 2) + 1):
            link = self.link_ends(before[: max(len(before) - trim, 2)], after[min(trim, len(after) - 2) :])
            if link is not None and link.size_ns == 0 and time_continues:
                return link
            # Without the fixes that they share, two logs that overlap by a few epochs would seem to be one.
            overlaps = not time_continues and trials[:1] == [None] and link is not None and link.size_ns == 0
            trials.append(None if overlaps else link)
        links = sorted(link for link in trials if link is not None)
        return links[len(links) // 2] if len(links) > len(trials) / 2 else None

    def outlier_segments(self, before: Ints, later: Sequence[Ints]) -> int:
        """Return how many of the later segments are mere outliers, since the orbit goes on unchanged after them."""
        if self.times_ns[later[0][0]] < self.times_ns[before[-1]]:
            return 0
        for count, segment in enumerate(later[1:], 1):
            link = self.link(before, segment)
            if link is not None and link.size_ns == 0:
                return count
        return 0

    def is_one_flight(self, before: Ints, after: Ints, truth_itrf: Track | None) -> bool:
        """Return whether two segments belong together, though the end of one does not lead to the other."""
        return (
            self._share_truth(before, after, truth_itrf)
            or self.share_orbit(before, after)
            or self._may_be_one_ascent(before, after)
        )

    def _share_truth(self, before: Ints, after: Ints, truth_itrf: Track | None) -> bool:
        """Return whether time goes on and both segments keep to the truth, as across a burn within an outage."""
        if truth_itrf is None or self.times_ns[after[0]] <= self.times_ns[before[-1]]:
            return False
        for segment in (before, after):
            sample = subsample(segment, _COMPARED_FIXES)
            sample = sample[truth_itrf.covers(self.times_ns[sample])]
            if not len(sample):
                return False
            miss_m = norm(self.position_m[sample] - truth_itrf.at(self.times_ns[sample])[0])
            if np.mean(miss_m < _MAX_MISS_OF_TRUTH_M) < _MIN_SHARE_ON_TRUTH:
                return False
        return True

    def share_orbit(self, before: Ints, after: Ints, max_tolerance_ns: float = np.inf) -> bool:
        """Return whether the segments lie on one orbit further from their gap, as where a coast led up to it.

        A test counts only if it could show a step of `max_tolerance_ns`.
        """
        most = [len(each) - max(round(_MIN_UNTRIMMED_SHARE * len(each)), 2) for each in (before, after)]
        trim = _MAX_TRIMMED_FIXES
        while trim < max(most):
            trim *= _TRIM_FACTOR
            kept, first = before[: len(before) - min(trim, most[0])], after[min(trim, most[1])]
            gap_s = int(self.times_ns[first] - self.times_ns[kept[-1]]) / SECOND_NS
            if not 0 < gap_s < MAX_GAP_IN_RUN_S or (state := self._end_state(kept[::-1])) is None:
                continue
            approach = self._closest_approach(state, self.position_m[first], gap_s)
            if approach.meets and abs(gap_s - approach.after_s) <= approach.tolerance_s < max_tolerance_ns / SECOND_NS:
                return True
        return False

    def _may_be_one_ascent(self, before: Ints, after: Ints) -> bool:
        """Return whether a vehicle that is not yet in orbit, and so may be under thrust, could reach the next fix."""
        gap_ns = int(self.times_ns[after[0]] - self.times_ns[before[-1]])
        if not 0 < gap_ns < _MIN_GAP_NS or (state := self._end_state(before[::-1])) is None:
            return False
        elements = self._elements(state)
        reach_m = _MAX_THRUST_M_S2 * (gap_ns / SECOND_NS) ** 2 / 2
        coasted_m = state.position_m[0] + state.velocity_m_s[0] * gap_ns / SECOND_NS
        is_suborbital = (elements.a_m * (1 - elements.e))[0] < _MAX_PERIGEE_OF_ASCENT_M
        return bool(is_suborbital and norm(self.position_m[after[0]] - coasted_m) < reach_m)

    def link_ends(self, before: Ints, after: Ints) -> _Link | None:
        """Return the same as `link`, by the last fix of one segment and the first of the other alone."""
        gap_ns = int(self.times_ns[after[0]] - self.times_ns[before[-1]])
        gap_s = gap_ns / SECOND_NS
        state = self._end_state(before[::-1])
        if state is None:
            return None if gap_ns < -MAX_REPEATED_EPOCHS * self.step_ns else _Link()
        if gap_s <= -MAX_GAP_IN_RUN_S and self._was_there_then(int(after[0]), int(before[-1])):
            return None
        # Either the tags are about right, or they alone have jumped and next to no time has passed.
        approaches = []
        for guess_s in (gap_s, 0.0) if abs(gap_s) < MAX_GAP_IN_RUN_S else (0.0,):
            approaches.append(approach := self._closest_approach(state, self.position_m[after[0]], guess_s))
            # An equatorial orbit passes the same place on every revolution, so a large step needs both guesses.
            if approach.meets and abs(gap_s - approach.after_s) <= MAX_LEAP_SECONDS + approach.tolerance_s:
                return self._link_of(approach, gap_ns)
        if meetings := [approach for approach in approaches if approach.meets]:
            links = (self._link_of(approach, gap_ns) for approach in reversed(meetings))
            return next((link for link in links if link is not None), None)
        return self._link_despite_miss(approaches, gap_ns) or (
            _Link() if gap_s >= MAX_GAP_IN_RUN_S and self._same_orbit(before, after) else None
        )

    def _link_of(self, approach: _Approach, gap_ns: int) -> _Link | None:
        """Return the step of the tags for a fix that lies on the orbit, or None if it lies back along it."""
        tolerance_s = approach.tolerance_s
        if approach.after_s < -(MAX_REPEATED_EPOCHS * self.step_ns / SECOND_NS + tolerance_s):
            return None
        if approach.speed_m_s < MIN_ORBIT_SPEED_M_S and 0 < gap_ns < ROLLOVER_NS // 2:
            return _Link()  # over one place on the ground, an outage looks like a step
        size_ns = gap_ns - round(approach.after_s * SECOND_NS)
        return _Link(size_ns if abs(size_ns) > tolerance_s * SECOND_NS else 0, tolerance_s / _TOLERANCE_SIGMAS)

    def _link_despite_miss(self, approaches: list[_Approach], gap_ns: int) -> _Link | None:
        """Return the link to a fix that is off the orbit by no more than a manoeuvre or a poor solution explains."""
        for after_s, miss_m, tolerance_m, speed_m_s in approaches:
            size_s = gap_ns / SECOND_NS - after_s
            max_miss_m = _MIN_NEW_RUN_MISS_M + _MIN_NEW_RUN_TOLERANCES * tolerance_m
            if gap_ns > 0 and np.hypot(miss_m, size_s * speed_m_s) < max_miss_m:
                return _Link()
            if 0 < -size_s <= MAX_LEAP_SECONDS and miss_m < min(max_miss_m, after_s * speed_m_s):
                return _Link(round(size_s * SECOND_NS), miss_m / speed_m_s)
        return None

    def _was_there_then(self, fix: int, last: int) -> bool:
        """Return whether a fix up to `last` has about the time and the position of this one."""
        apart_s = np.abs(self.times_ns[: last + 1] - self.times_ns[fix]) / SECOND_NS
        nearest = int(apart_s.argmin())
        reach_m = _MAX_ORBIT_SPEED_M_S * apart_s[nearest] + _REPLAY_MARGIN_M
        is_near = norm(self.position_m[nearest] - self.position_m[fix]) < reach_m
        return bool(is_near and apart_s[nearest] < _MAX_REPLAY_LEAD_S)

    def _end_state(self, segment: Ints) -> _EndState | None:
        """Return the state at the segment's first entry, or None if it is underground or its neighbours too far."""
        here_m = self.position_m[segment[:1]]
        spans_s = (self.times_ns[segment] - self.times_ns[segment[0]]) / SECOND_NS
        arcs_rad = np.abs(spans_s) * circular_rate_rad_s(here_m)
        other = max(int(np.searchsorted(arcs_rad, _BASELINE_RAD)) - 1, 1)
        if arcs_rad[other] > _MAX_BASELINE_RAD or norm(here_m)[0] < EARTH_RADIUS_M:
            return None
        there_m, span_s = self.position_m[segment[[other]]], spans_s[[other]]
        with np.errstate(all="ignore"):  # an arc to a wild fix may overflow; it then matches nothing
            velocity_m_s = lambert_velocity_m_s(
                here_m, there_m, span_s, self.spin_rad_s, steps_for(here_m, span_s), _LAMBERT_TOLERANCE_M
            )
        return _EndState(here_m, velocity_m_s, abs(spans_s[other]))

    def _closest_approach(self, state: _EndState, target_m: Floats, guess_s: float) -> _Approach:
        position_m, velocity_m_s, baseline_s = state
        after_s, further_s = 0.0, guess_s
        for _ in range(_MAX_APPROACH_ITERATIONS):
            if further_s:
                duration_s = np.array([further_s])
                steps = steps_for(position_m, duration_s)
                position_m, velocity_m_s = propagate_arcs(position_m, velocity_m_s, duration_s, self.spin_rad_s, steps)
            after_s += further_s
            speed_m_s = max(float(norm(velocity_m_s[0])), 1.0)
            further_s = float((target_m - position_m[0]) @ velocity_m_s[0]) / speed_m_s**2
            if not _APPROACH_TOLERANCE_S < abs(further_s) < MAX_GAP_IN_RUN_S:
                break
        from_noise_m = _TOLERANCE_SIGMAS * self.noise_m * (1 + _ALONG_TRACK_GROWTH * abs(after_s) / baseline_s)
        tolerance_m = _MIN_JUMP_M / 2 + from_noise_m + _UNMODELLED_M_S * abs(after_s)
        return _Approach(after_s, float(norm(target_m - position_m[0])), float(tolerance_m), speed_m_s)

    def _elements(self, state: _EndState) -> Keplerian:
        inertial_m_s = state.velocity_m_s + np.cross([0.0, 0.0, self.spin_rad_s], state.position_m)
        return state_to_keplerian(state.position_m, inertial_m_s)

    def _same_orbit(self, before: Ints, after: Ints) -> bool:
        """Compare size and inclination, which alone last for hours. A path seen before is a scenario played again."""
        elements = []
        for state in (self._end_state(before[::-1]), self._end_state(after)):
            if state is None:
                return True
            elements.append(self._elements(state))
        spacing_m = min(_MAX_ORBIT_SPEED_M_S * self.step_ns / SECOND_NS, _MAX_FIX_SPACING_M)
        if norm(self.position_m[: after[0]] - self.position_m[after[0]]).min() < spacing_m + _REPLAY_MARGIN_M:
            return False
        one, other = elements
        same_size = abs(other.a_m / one.a_m - 1)[0] < _MAX_SIZE_CHANGE_SHARE
        return bool(same_size and abs(other.i_rad - one.i_rad)[0] < _MAX_INCLINATION_CHANGE_RAD)

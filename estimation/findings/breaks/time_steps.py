"""Steps of the time tags, which show as jumps of the residuals along the track.

The detector is a moving difference of means. The largest jump is tested and removed, then the next largest, and so on.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.confidence import RANGE_BIAS, as_possible
from estimation.findings.context import Context, TagStep
from estimation.findings.residuals import FixResiduals, robust_sigma, running_median
from estimation.findings.wording import seconds
from tracks.arrays import Floats, Times, norm, unit
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import MILLISECOND_NS, SECOND_NS, WEEK_NS, format_time

MIN_ORBIT_SPEED_M_S = 100.0
"""In an orbit slower than this over the ground, such as a geostationary one, positions say too little about time."""
_MAX_STEPS = 50
_WINDOW_S = 20.0
_MIN_WINDOW_FIXES = 4
_MIN_WINDOWS_IN_LOG = 12
_WIDE_WINDOWS = 3  # the wider of the two means spans this many windows
_MIN_SCAN_FIXES = 2 * _WIDE_WINDOWS * _MIN_WINDOW_FIXES

_MIN_SIGMAS = 7.0
_MIN_SIGMA_M = 1e-4
_MIN_JUMP_M = 1.5
_MIN_ALONG_OVER_ACROSS = 3.0
_MIN_JUMP_OVER_SCATTER = 2
_MIN_SUDDEN_AND_LASTING_SHARE = 0.6  # of the jump: between two fixes, and between the medians on either side
_MIN_SHARE_OF_THRESHOLD = 0.9  # a jump that passed may shrink this much when it is sized exactly
_LARGEST_ACROSS_QUANTILE, _MIN_HIDDEN_OVER_ACROSS = 0.999, 2
_RADIAL_OVER_HORIZONTAL_NOISE = 2  # as the satellites' geometry makes it
_SAME_SIZE_SIGMAS = 5

# What tells a step that the tags do not show from a jump of the position.
_MAX_ACROSS_SHARE = 0.005
_MIN_SIGMAS_FOR_DIRECTION = 100.0
_ROUND_SIZE_SIGMAS, _MAX_ROUND_SIZE_TOLERANCE_MS = 3, 0.15  # receivers step their clocks by whole milliseconds

_MAX_CLOCK_JUMP_NS = 15_000_000  # a larger jump is never taken for part of a sawtooth
_MAX_CLOCK_JUMP_SPREAD = 1 / 3  # as a share of the median jump
_MAX_LEAP_UPDATE_S = 20
_LEAP_UPDATE_TOLERANCE_S = 1e-3


def find_steps(context: Context, fixes: Fixes) -> tuple[list[TagStep], float]:
    """Return the steps of the tags of `fixes`, from the context's residuals, and the size in s of any clock jumps.

    A receiver's epochs drift with its clock, which is then reset, often by 1 ms. Tags too short to show that leave
    equal jumps that do not add up: a sawtooth, which is an error of rounding and no step. Out of orbit, only the
    large steps that are already known are returned.
    """
    if not (context.in_orbit and context.step_ns and context.residuals):
        return steps_to_size(context), 0.0
    steps = _all_jumps(context.residuals, steps_to_size(context), fixes.times_ns, context.step_ns)
    hidden = [step for step in steps if not step.in_tags and abs(step.size_ns) < _MAX_CLOCK_JUMP_NS]
    if not hidden:
        return steps, 0.0
    jump_s = float(np.median([step.size_ns for step in hidden])) / SECOND_NS
    alike = [step for step in hidden if abs(step.size_ns / SECOND_NS - jump_s) < _MAX_CLOCK_JUMP_SPREAD * abs(jump_s)]
    # Two are enough where the tags are known to be too short to show such a jump.
    min_count = 2 if abs(jump_s) < (fixes.resolution.time_s or 0) else 3
    if len(alike) < min_count:
        return steps, 0.0
    return [step for step in steps if step not in hidden], abs(jump_s)


def steps_to_size(context: Context) -> list[TagStep]:
    """Return the large steps, with those that no examined fix separates added up: an episode's two edges cancel."""
    steps = []
    for _, group in groupby(context.large_steps, lambda step: np.searchsorted(context.rows, step.row)):
        together = list(group)
        size_ns, sigma_s = sum(step.size_ns for step in together), math.hypot(*(step.sigma_s for step in together))
        if len(together) == 1 or abs(size_ns) / SECOND_NS > _SAME_SIZE_SIGMAS * sigma_s:
            steps.append(replace(together[-1], size_ns=size_ns, sigma_s=sigma_s))
    return steps


def why_not_scanned(context: Context) -> str | None:
    """Return why small steps would not have shown, if they would not."""
    if context.residual_count < _MIN_SCAN_FIXES:
        return f"it takes {_MIN_SCAN_FIXES} fixes, and there are {context.residual_count}"
    return None if context.speed_m_s >= MIN_ORBIT_SPEED_M_S else context.why_too_slow


def step_causes(context: Context, steps: Sequence[TagStep], reference_segment: int | None = None) -> list[Cause]:
    """Return one cause for all the steps, if there are any, which brings every segment to the time of one.

    Segment k follows k steps. By default it is the one after the last update of the leap count, or else the longest.
    """
    if not steps:
        return []
    if reference_segment is None:
        reference_segment = _likeliest_segment(steps, context.fixes)
    sizes_ns = np.zeros(len(context.fixes), np.int64)
    np.add.at(sizes_ns, [step.row for step in steps], [step.size_ns for step in steps])
    offset_ns = np.cumsum(sizes_ns) - sum(step.size_ns for step in steps[:reference_segment])
    findings = tuple(_finding(step, context.fixes, context.speed_m_s) for step in steps)
    return [Cause(findings, time_offset_ns=offset_ns)]


def are_lasting_steps(cause: Cause) -> bool:
    """Return whether a cause is of steps that add up, unlike the two edges of an episode."""
    sizes_s = [each.value or 0.0 for each in cause.findings if each.kind == "time_tag_step"]
    return bool(sizes_s) and abs(sum(sizes_s)) > max(map(abs, sizes_s)) / 2


def is_leap_update(step: TagStep) -> bool:
    """Return whether a step is of a few whole seconds, as when a receiver reads the leap count from the signal."""
    size_s = step.size_ns / SECOND_NS
    tolerance_s = max(_SAME_SIZE_SIGMAS * step.sigma_s, _LEAP_UPDATE_TOLERANCE_S)
    return 0 < abs(round(size_s)) <= _MAX_LEAP_UPDATE_S and abs(size_s - round(size_s)) < tolerance_s


def _likeliest_segment(steps: Sequence[TagStep], fixes: Fixes) -> int:
    if updates := [index for index, step in enumerate(steps, 1) if is_leap_update(step)]:
        return updates[-1]
    return int(np.argmax([part.sum() for part in np.split(fixes.valid, [step.row for step in steps])]))


def _all_jumps(residuals: FixResiduals, known: Sequence[TagStep], tags_ns: Times, step_ns: int) -> list[TagStep]:
    """Size the known steps exactly, whose rough size the residuals no longer hold, and add the smaller ones."""
    count = len(residuals.rows)
    if count < _MIN_SCAN_FIXES:
        return list(known)
    window = max(_MIN_WINDOW_FIXES, min(round(_WINDOW_S * SECOND_NS / step_ns), count // _MIN_WINDOWS_IN_LOG))
    scan = _JumpScan(residuals, window, tags_ns, step_ns)
    steps = []
    for rough in known:
        index = int(np.searchsorted(residuals.rows, rough.row))
        if not 0 < index < count:
            steps.append(rough)
        elif step := scan.remove_step(index, rough.size_ns):
            steps.append(replace(step, row=rough.row))
    for _ in range(_MAX_STEPS):
        if (candidate := scan.next_candidate()) is None:
            break
        if scan.looks_like_step(candidate) and (step := scan.remove_step(candidate, 0)):
            steps.append(step)
    return sorted(steps + scan.repeats_in_tags(steps), key=lambda step: step.row)


class _JumpScan:
    """The jump in the residuals at every fix, from which steps are removed one at a time."""

    def __init__(self, residuals: FixResiduals, window: int, tags_ns: Times, step_ns: int) -> None:
        self.residuals, self.window, self.tags_ns, self.step_ns = residuals, window, tags_ns, step_ns
        self.wide = _WIDE_WINDOWS * window
        self.local_m = running_median(residuals.local_m, 1)
        jumps_m = _jumps_m(self.local_m, window)
        self.along_m = jumps_m[:, 1].copy()
        self.sigma_m = max(robust_sigma(self.along_m), _MIN_SIGMA_M)
        self.min_jump_m = max(_MIN_SIGMAS * self.sigma_m, _MIN_JUMP_M)
        # A change of satellites moves a fix along every axis, so the other two show what such changes can do. A jump
        # that the tags do not confirm must be well above that.
        largest_across_m = float(np.quantile(_across_m(jumps_m), _LARGEST_ACROSS_QUANTILE))
        self.min_hidden_jump_m = max(self.min_jump_m, _MIN_HIDDEN_OVER_ACROSS * largest_across_m)

    def next_candidate(self) -> int | None:
        """Return the index of the fix after the largest jump not yet tried, or None if that is too small."""
        peak = int(np.argmax(np.abs(self.along_m)))
        if abs(jump_m := self.along_m[peak]) < self.min_jump_m:
            return None
        self.along_m[max(peak - self.window, 0) : peak + self.window] = 0.0
        first = max(peak - self.window // 2 - 1, 0)
        changes_m = np.diff(self.local_m[first : peak + self.window // 2 + 2, 1])
        return first + 1 + int(np.argmax(changes_m * np.sign(jump_m)))

    def looks_like_step(self, index: int) -> bool:
        """Return whether the jump before this fix is sudden, lasts, and is along the track alone."""
        jump_m = self._jump_m(index)
        before_m = self.local_m[max(index - self.wide, 0) : index, 1]
        after_m = self.local_m[index : index + self.wide, 1]
        scatter_m = max(robust_sigma(before_m), robust_sigma(after_m))
        min_m = max(self.min_jump_m, _MIN_ALONG_OVER_ACROSS * _across_m(jump_m), _MIN_JUMP_OVER_SCATTER * scatter_m)
        if abs(jump_m[1]) < min_m:
            return False
        sudden_m, lasting_m = after_m[0] - before_m[-1], np.median(after_m) - np.median(before_m)
        return bool(min(sudden_m / jump_m[1], lasting_m / jump_m[1]) > _MIN_SUDDEN_AND_LASTING_SHARE)

    def remove_step(self, index: int, rough_ns: int) -> TagStep | None:
        """Size the step before this fix and, if it is significant, take it out of the residuals and return it."""
        rows, jump_m = self.residuals.rows, self._jump_m(index)[1]
        speed_m_s = self._speed_m_s(index)
        if abs(speed_m_s) < MIN_ORBIT_SPEED_M_S:
            return None
        size_ns = rough_ns - round(jump_m / speed_m_s * SECOND_NS)
        gap_ns = int(self.tags_ns[rows[index]] - self.tags_ns[rows[index - 1]])
        sigma_m = self.sigma_m
        if gap_ns - rough_ns > self.window * self.step_ns:  # across a long gap, residuals may change by their scatter
            sigma_m = max(sigma_m, *(robust_sigma(side_m) for side_m in np.split(self.local_m[:, 1], [index])))
        step = _sized_by_tags(TagStep(int(rows[index]), size_ns, sigma_m / abs(speed_m_s)), gap_ns, self.step_ns)
        min_m = max(_MIN_SIGMAS * sigma_m, self.min_jump_m if step.in_tags else self.min_hidden_jump_m)
        if abs(step.size_ns / SECOND_NS * speed_m_s) < _MIN_SHARE_OF_THRESHOLD * min_m:
            if rough_ns:  # its correction has made a jump, which would pass for a step the other way
                self._take_out(index, jump_m)
            return None
        step = replace(step, is_only_of_time=step.in_tags or self._is_only_of_time(index, step, rough_ns, sigma_m))
        self._take_out(index, jump_m)
        return step

    def _take_out(self, index: int, jump_m: float) -> None:
        self.local_m[index:, 1] -= jump_m
        first, near = max(index - 2 * self.wide, 0), slice(max(index - self.wide, 0), index + self.wide)
        jumps_m = _jumps_m(self.local_m[first : index + 2 * self.wide], self.window)
        untried = self.along_m[near] != 0
        self.along_m[near] = jumps_m[near.start - first : near.stop - first, 1] * untried

    def repeats_in_tags(self, found: Sequence[TagStep]) -> list[TagStep]:
        """Return further steps of a size that has been found, where the tags show one and the positions agree.

        A clock that is reset again and again makes equal steps, of which noise may keep some under the threshold.
        """
        sizes_ns = [step.size_ns for step in found if step.in_tags and abs(step.size_ns) < _MAX_CLOCK_JUMP_NS]
        if not sizes_ns:
            return []
        rows, size_ns, repeats = self.residuals.rows, sizes_ns[0], []
        gaps_ns = np.diff(self.tags_ns[rows])
        is_alike = np.abs(gaps_ns - self.step_ns - size_ns) < _MAX_CLOCK_JUMP_SPREAD * abs(size_ns)
        is_new = ~np.isin(rows[1:], [step.row for step in found])
        for index in 1 + np.flatnonzero(is_alike & is_new)[: max(_MAX_STEPS - len(found), 0)]:
            speed_m_s = self._speed_m_s(index)
            expected_m = -size_ns / SECOND_NS * speed_m_s
            if abs(self._jump_m(index)[1] - expected_m) < abs(expected_m) / 2:
                step = TagStep(int(rows[index]), size_ns, self.sigma_m / abs(speed_m_s))
                repeats.append(_sized_by_tags(step, int(gaps_ns[index - 1]), self.step_ns))
        return [step for step in repeats if step.in_tags]

    def _speed_m_s(self, index: int) -> float:
        return float(self.residuals.to_local[index, 1] @ self.residuals.velocity_m_s[index])

    def _is_only_of_time(self, index: int, step: TagStep, rough_ns: int, sigma_m: float) -> bool:
        """Return whether a jump lies along the Earth-fixed velocity, and is too exactly so or too round for chance."""
        velocity_m_s = self.residuals.to_local[index] @ self.residuals.velocity_m_s[index]
        jump_m = self._jump_m(index) - velocity_m_s * (rough_ns / SECOND_NS)
        size_m = float(norm(jump_m))
        across_m = _across_m(jump_m - unit(velocity_m_s) * (unit(velocity_m_s) @ jump_m))
        if across_m > _SAME_SIZE_SIGMAS * sigma_m + _MAX_ACROSS_SHARE * size_m:
            return False
        size_ms, tolerance_ms = step.size_ns / MILLISECOND_NS, _ROUND_SIZE_SIGMAS * step.sigma_s * 1e3
        is_round = abs(size_ms - round(size_ms)) < tolerance_ms < _MAX_ROUND_SIZE_TOLERANCE_MS
        return bool(is_round or size_m > _MIN_SIGMAS_FOR_DIRECTION * sigma_m)

    def _jump_m(self, index: int) -> Floats:
        if min(index, len(self.local_m) - index) < _MIN_WINDOW_FIXES:
            return self.local_m[index] - self.local_m[index - 1]
        first = max(index - self.wide, 0)
        return _jumps_m(self.local_m[first : index + self.wide], self.window)[index - first]


def _across_m(jumps_m: Floats) -> Floats:
    return np.hypot(jumps_m[..., 0] / _RADIAL_OVER_HORIZONTAL_NOISE, jumps_m[..., 2])


def _jumps_m(local_m: Floats, window: int) -> Floats:
    """Return, at each row, the mean from it on minus the mean before it. Two widths together cancel a steady slope."""
    sums_m = np.vstack([np.zeros(3), np.cumsum(local_m, axis=0)])
    indices = np.arange(len(local_m))
    to_nearer_end = np.minimum(indices, len(local_m) - indices)

    def difference(max_width: int) -> tuple[Floats, Floats]:
        width = np.minimum(to_nearer_end, max_width)
        after_less_before_m = sums_m[indices + width] + sums_m[indices - width] - 2 * sums_m[indices]
        return after_less_before_m / np.maximum(width, 1)[:, None], width[:, None].astype(float)

    (narrow_m, narrow), (wide_m, wide) = difference(window), difference(_WIDE_WINDOWS * window)
    jumps_m = narrow_m + (narrow_m - wide_m) * narrow / np.maximum(wide - narrow, narrow + 1e-9)
    return jumps_m * (to_nearer_end >= _MIN_WINDOW_FIXES)[:, None]


def _sized_by_tags(step: TagStep, gap_ns: int, step_ns: int) -> TagStep:
    """Take the exact size from the tags, if they leave their regular spacing by about the size measured."""
    grid_ns = min(step_ns, SECOND_NS)
    grid_ns = round(grid_ns, -6) or grid_ns
    in_tags_ns = gap_ns + round((step.size_ns - gap_ns) / grid_ns) * grid_ns
    if abs(in_tags_ns - step.size_ns) / SECOND_NS <= _SAME_SIZE_SIGMAS * step.sigma_s:
        return replace(step, size_ns=in_tags_ns, in_tags=True)
    return step


def _finding(step: TagStep, fixes: Fixes, speed_m_s: float) -> Finding:
    size_s, when = step.size_ns / SECOND_NS, format_time(int(fixes.times_ns[step.row]))
    number = int(fixes.valid[: step.row + 1].sum())
    size = f"{abs(size_s) * SECOND_NS / WEEK_NS:.0f} weeks" if abs(step.size_ns) > WEEK_NS else seconds(abs(size_s))
    if is_leap_update(step):
        remedy = (
            "A receiver's time jumps by whole seconds when it reads the leap count from the signal, up to 12.5 minutes "
            "after a cold start. Set its default count, let it run that long first, or log GPS time."
        )
    elif abs(step.size_ns) > WEEK_NS:
        remedy = "The receiver changed its GPS week number. Set its reference date near the scenario's."
    else:
        remedy = (
            "The tags follow the receiver's clock, or are rounded, where they should give the time of the solution. "
            "Log a message with the full solution time, and look for clock steps in the firmware."
        )
    jump = f"Against their tags, the positions jump {metres(abs(size_s) * speed_m_s)} along the track."
    if not step.sigma_s:
        evidence = "Seen in the tags alone: out of orbit, the positions cannot confirm it."
    elif step.in_tags:
        evidence = f"{jump} The spacing of the time tags changes there by the same amount."
    else:
        evidence = f"{jump} The time tags stay evenly spaced, so the solution epoch shifted relative to its tag."
    finding = Finding(
        "time_tag_step",
        size_s,
        f"The time tags jump {'forward' if size_s > 0 else 'back'} by {size} at fix {number}, {when}.",
        uncertainty=step.sigma_s or None,
        evidence=evidence,
        remedy=remedy,
        details={"at_utc": when, "fix": number},
    )
    return finding if step.is_only_of_time else as_possible(finding, [RANGE_BIAS])

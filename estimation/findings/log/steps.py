"""Steps of the time tags, seen as jumps along the track."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.residuals import Residuals, robust_sigma, running_median
from estimation.findings.wording import metres, seconds
from tracks.arrays import Floats, Times, norm
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, WEEK_NS, format_time

MOST_STEPS = 50
_WINDOW_S = 20.0
_LEAST_WINDOW = 4
_SIGMAS = 7.0
_LEAST_JUMP_M = 1.5
_ALONG_OVER_ACROSS = 3.0


@dataclass(frozen=True)
class Step:
    row: int
    """The first row of the fixes after it."""
    size_ns: int
    sigma_s: float
    in_tags: bool = False
    """The tags show the same jump, and give its exact size."""


def find_steps(residuals: Residuals, known: Sequence[Step], logged_ns: Times, step_ns: int) -> list[Step]:
    """The known steps, whose rough size the residuals no longer hold, made exact, and the smaller ones."""
    window = max(_LEAST_WINDOW, min(round(_WINDOW_S * SECOND_NS / step_ns), len(residuals.rows) // 12))
    if len(residuals.rows) < 6 * window:
        return list(known)
    local_m = running_median(residuals.local_m, 1)
    jumps_m = _jumps(local_m, window)
    sigma_m = max(robust_sigma(jumps_m[:, 1]), 1e-4)
    # A change of satellites moves a fix along every axis, so the other two show what such changes can do.
    least_m = max(_SIGMAS * sigma_m, _LEAST_JUMP_M, 1.5 * float(np.quantile(np.abs(jumps_m[:, 2]), 0.995)))
    steps = {step.row: step for step in known}
    rough = {int(np.searchsorted(residuals.rows, step.row)): step.row for step in known}
    waiting = [place for place in rough if 0 < place < len(local_m)]
    open_places = np.ones(len(local_m), bool)
    for _ in range(2 * MOST_STEPS):
        peak = waiting[-1] if waiting else int(np.argmax(np.abs(jumps_m[:, 1]) * open_places))
        if not waiting and (abs(jumps_m[peak, 1]) < least_m or not open_places[peak] or len(steps) >= MOST_STEPS):
            break
        place = waiting.pop() if waiting else _sharpest(local_m[:, 1], peak, window, jumps_m[peak, 1])
        open_places[max(peak - window, 0) : peak + window] = False
        if place in rough or _is_step(residuals, local_m, place, window, least_m):
            row = rough.get(place, int(residuals.rows[place]))
            along_m_s = float(residuals.to_local[place, 1] @ residuals.velocity_m_s[place])
            jump_m = _jump_at(local_m, place, window)[1]
            size_ns = round(-jump_m / along_m_s * SECOND_NS) + (steps[row].size_ns if place in rough else 0)
            gap_ns = int(logged_ns[residuals.rows[place]] - logged_ns[residuals.rows[place - 1]])
            steps[row] = _as_tags_show(Step(row, size_ns, sigma_m / abs(along_m_s)), gap_ns, step_ns)
            local_m[place:, 1] -= jump_m
            near = slice(max(place - 6 * window, 0), place + 6 * window)
            inner = np.arange(max(place - 3 * window, 0), min(place + 3 * window, len(local_m)))
            jumps_m[inner] = _jumps(local_m[near], window)[inner - near.start]
    return sorted((step for step in steps.values() if step.size_ns), key=lambda step: step.row)


def _jumps(local_m: Floats, window: int) -> Floats:
    """At each row, the level from it on minus the level before it. Two widths together cancel a steady slope."""
    sums_m = np.vstack([np.zeros(3), np.cumsum(local_m, axis=0)])
    places = np.arange(len(local_m))
    reach = np.minimum(places, len(local_m) - places)

    def difference(most: int) -> tuple[Floats, Floats]:
        width = np.minimum(reach, most)
        twice_m = sums_m[places + width] + sums_m[places - width] - 2 * sums_m[places]
        return twice_m / np.maximum(width, 1)[:, None], width[:, None].astype(float)

    (near_m, near), (far_m, far) = difference(window), difference(3 * window)
    jumps_m = near_m + (near_m - far_m) * near / np.maximum(far - near, near + 1e-9)
    return jumps_m * (reach >= _LEAST_WINDOW)[:, None]


def _jump_at(local_m: Floats, place: int, window: int) -> Floats:
    first = max(place - 3 * window, 0)
    near_m = local_m[first : place + 3 * window]
    if min(place, len(local_m) - place) < _LEAST_WINDOW:
        return local_m[place] - local_m[place - 1]
    return _jumps(near_m, window)[place - first]


def _sharpest(along_m: Floats, peak: int, window: int, jump_m: float) -> int:
    first = max(peak - window // 2 - 1, 0)
    return first + 1 + int(np.argmax(np.diff(along_m[first : peak + window // 2 + 2]) * np.sign(jump_m)))


def _is_step(residuals: Residuals, local_m: Floats, place: int, window: int, least_m: float) -> bool:
    """A step is sudden, lasts, is along the track alone, and is not just a drift that a gap hid."""
    radial_m, along_m, cross_m = _jump_at(local_m, place, window)
    sides = slice(max(place - 3 * window, 0), place), slice(place, place + 3 * window)
    before_m, after_m = (local_m[side, 1] for side in sides)
    sudden = (after_m[0] - before_m[-1]) / along_m > 0.6 if along_m else False
    scatter_m = max(np.std(before_m), np.std(after_m))
    gap_ns = residuals.times_ns[place] - residuals.times_ns[place - 1]
    usual_ns = np.median(np.diff(residuals.times_ns[sides[0].start : sides[1].stop]))
    if gap_ns > window * usual_ns:
        least_m = max(least_m, _SIGMAS * max(robust_sigma(local_m[:place, 1]), robust_sigma(local_m[place:, 1])))
    across_m = np.hypot(radial_m / 2, cross_m)  # geometry makes the radial error about twice the others
    return bool(sudden and abs(along_m) > max(least_m, _ALONG_OVER_ACROSS * across_m, 2 * scatter_m))


def _as_tags_show(step: Step, gap_ns: int, step_ns: int) -> Step:
    """Where the tags leave their rhythm by the size measured, they give that size to the last digit."""
    grid_ns = min(step_ns, SECOND_NS)
    grid_ns = round(grid_ns, -6) or grid_ns
    shown_ns = gap_ns + round((step.size_ns - gap_ns) / grid_ns) * grid_ns
    if abs(shown_ns - step.size_ns) / SECOND_NS <= 5 * step.sigma_s:
        return replace(step, size_ns=shown_ns, in_tags=True)
    return step


def lateness_ns(steps: Sequence[Step], count: int) -> Times:
    """How late each row's tag is against the tags before the first step."""
    late_ns = np.zeros(count, np.int64)
    for step in steps:
        late_ns[step.row :] += step.size_ns
    return late_ns


def trusted_stretch(steps: Sequence[Step], fixes: Fixes) -> int:
    """With no truth: the stretch after the last leap-second update, or else the longest. Stretch k follows k steps."""
    if updates := [index for index, step in enumerate(steps, 1) if is_leap_update(step)]:
        return updates[-1]
    return int(np.argmax([part.sum() for part in np.split(fixes.valid, [step.row for step in steps])]))


def is_leap_update(step: Step) -> bool:
    whole_s = round(step.size_ns / SECOND_NS)
    return 0 < abs(whole_s) <= 20 and abs(step.size_ns / SECOND_NS - whole_s) < max(5 * step.sigma_s, 1e-3)


def step_causes(steps: Sequence[Step], trusted: int, fixes: Fixes, speed_m_s: float) -> list[Cause]:
    """One cause, which brings every stretch to the time of the trusted one."""
    if not steps:
        return []
    late_ns = lateness_ns(steps, len(fixes)) - sum(step.size_ns for step in steps[:trusted])
    findings = tuple(_finding(step, fixes, speed_m_s) for step in steps)
    return [Cause(findings, late_ns=late_ns)]


def typical_speed_m_s(times_ns: Times, position_m: Floats) -> float:
    steps_s = np.diff(times_ns) / SECOND_NS
    forward = steps_s > 0
    return float(np.median(norm(np.diff(position_m, axis=0))[forward] / steps_s[forward])) if forward.any() else 0.0


def _finding(step: Step, fixes: Fixes, speed_m_s: float) -> Finding:
    size_s, when = step.size_ns / SECOND_NS, format_time(int(fixes.times_ns[step.row]))
    number = int(fixes.valid[: step.row + 1].sum())
    size = f"{abs(size_s) * SECOND_NS / WEEK_NS:.0f} weeks" if abs(step.size_ns) > WEEK_NS else seconds(abs(size_s))
    if is_leap_update(step):
        remedy = (
            "Whole seconds are what a receiver adds when it reads the leap count from the signal, up to 12.5 minutes "
            "after a cold start. Set its default count, let it run that long first, or log GPS time."
        )
    elif abs(step.size_ns) > WEEK_NS:
        remedy = "The receiver changed its mind about the week. Set its reference date near the scenario's."
    else:
        remedy = (
            "The tags follow the receiver's clock, or are rounded, where they should give the time of the solution. "
            "Log a message with the full solution time, and look for clock steps in the firmware."
        )
    if step.sigma_s:
        evidence = f"The positions go smoothly on, so against their tags they jump {metres(abs(size_s) * speed_m_s)}."
        evidence += " The tags leave their rhythm there by just this much." * step.in_tags
    else:
        evidence = "Seen in the tags alone: out of orbit, the positions cannot confirm it."
    return Finding(
        "time_tag_step",
        size_s,
        f"The time tags jump {'forward' if size_s > 0 else 'back'} by {size} at fix {number}, {when}.",
        uncertainty=step.sigma_s or None,
        evidence=evidence,
        remedy=remedy,
        details={"at_utc": when, "fix": number},
    )

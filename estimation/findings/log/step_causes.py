"""Steps of the time tags, in words, and their undoing."""

from collections.abc import Sequence

import numpy as np

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.log.steps import Step
from estimation.findings.wording import metres, seconds
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, WEEK_NS, format_time

_SHOWN = " The tags leave their rhythm there by just this much."
_UNSHOWN = " The tags keep their rhythm, so it is the moment of the solution that has moved under them."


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
    sizes_ns = np.zeros(len(fixes), np.int64)
    np.add.at(sizes_ns, [step.row for step in steps], [step.size_ns for step in steps])
    late_ns = np.cumsum(sizes_ns) - sum(step.size_ns for step in steps[:trusted])
    findings = tuple(_finding(step, fixes, speed_m_s) for step in steps)
    return [Cause(findings, late_ns=late_ns)]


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
        evidence = f"Against their tags, the positions jump {metres(abs(size_s) * speed_m_s)} along the track."
        evidence += _SHOWN if step.in_tags else _UNSHOWN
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

"""How sure a finding is, and the wording of one that rivals could explain as well."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from estimation.findings.causes import Cause, Finding
from estimation.findings.wording import uncapitalised


class Rival(NamedTuple):
    """Another explanation of the same error."""

    name: str
    """As `details.cannot_tell_from` gives it: a kind of finding, where there is one."""
    description: str
    """The words after "These data cannot tell it from"."""
    how_to_separate: str


ANOTHER_ORBIT = Rival(
    "truth_mismatch",
    "a truth that is another orbit",
    "A whole revolution, with the very track that was played as the truth, would rule out another orbit.",
)
RANGE_BIAS = Rival(
    "satellite_fault",
    "a bias in a satellite's range",
    "The sky (GSV and GSA) over a longer run, or raw measurements, would show a range bias.",
)
SLOW_WANDER = Rival("slow_wander", "a slow wander of the fixes", "A longer run would show whether the error holds.")
DATUM_SHIFT = Rival("datum_shift", "a shift of the datum", "A revolution of an inclined orbit would show a shift.")
SCALE_ERROR = Rival("scale_error", "an error of scale", "An eccentric, inclined orbit would show an error of scale.")


def as_possible(finding: Finding, rivals: Sequence[Rival], doubt: str = "") -> Finding:
    """Return the finding worded as a possibility, with its rivals and what would tell them apart.

    `doubt` is a sentence on any test that the cause has failed.
    """
    rivals = list({rival.name: rival for rival in rivals}.values())
    *others, last = (rival.description for rival in rivals)
    listed = f"{', '.join(others)} or {last}" if others else last
    advice = " ".join(dict.fromkeys(rival.how_to_separate for rival in rivals))
    return replace(
        finding,
        confidence="possible",
        message=f"Possibly {uncapitalised(finding.message)} These data cannot tell it from {listed}.",
        evidence=f"{finding.evidence} {doubt}".strip(),
        remedy=f"Confirm it first. {advice} If it holds: {uncapitalised(finding.remedy)}",
        details=finding.details | {"cannot_tell_from": [rival.name for rival in rivals]},
    )


def doubted(cause: Cause, rivals: Sequence[Rival], doubt: str = "") -> Cause:
    """Return the cause with all its findings as possibilities, or as it is if there is no rival."""
    if not rivals:
        return cause
    return replace(cause, findings=tuple(as_possible(finding, rivals, doubt) for finding in cause.findings))

"""From an estimate to causes, each with its name, evidence and remedy."""

from dataclasses import replace
from functools import partial

from estimation.findings.causes import Cause
from estimation.findings.truth.estimate import TURN, Estimate, unturned
from estimation.findings.truth.frame_causes import frame_finding, slip_cause
from estimation.findings.truth.height_causes import height_causes
from estimation.findings.truth.search import Match
from estimation.findings.truth.time_causes import time_causes
from tracks.fixes import Fixes

_RIVALS = {
    "time_offset": "a time offset",
    "frame_rotation": "a rotation of the frame",
    "geoid_height": "the geoid",
    "radial_bias": "a radial bias",
}
_HOW_TO_TELL = {
    "time_offset": "An inclined orbit, flown for a revolution, separates them.",
    "frame_rotation": "An inclined orbit, flown for a revolution, separates them.",
    "geoid_height": "A longer run, or another place, separates them.",
    "radial_bias": "A longer run, or another place, separates them.",
}


def name_causes(fixes: Fixes, found: Estimate, match: Match) -> list[Cause]:
    """In the order in which they are undone."""
    causes = time_causes(found)
    slip = slip_cause(match.slip, found.sample, match.in_truth, match.miss_m) if match.slip else None
    turn_rad = found.parameters[TURN]
    if slip and slip.kind == "frame_rotation" and turn_rad.any():
        # One frame is one finding: whoever leaves out precession leaves out UT1 as well.
        gross = slip.findings[0]
        gross = replace(gross, message=f"{gross.message} Beyond that: {frame_finding(found).message}")
        causes.append(replace(slip, findings=(gross,), move=partial(unturned, slip.move, turn_rad)))
    else:
        causes += [slip] if slip else []
        causes += [Cause((frame_finding(found),), move=partial(unturned, None, turn_rad))] if turn_rad.any() else []
    return [_with_rivals(cause, found) for cause in causes + height_causes(fixes, found)]


def _with_rivals(cause: Cause, found: Estimate) -> Cause:
    finding = cause.findings[0]
    if rivals := found.selection.rivals.get(cause.kind):
        finding = replace(
            finding,
            message=f"{finding.message} These data cannot tell it from {_in_words(rivals)}.",
            evidence=f"{finding.evidence} {_HOW_TO_TELL[cause.kind]}",
            details=finding.details | {"cannot_tell_from": rivals},
        )
    elif remote := found.selection.remote_rivals.get(cause.kind):
        doubt = f"The data would also allow {_in_words(remote)}, but only by coincidence."
        finding = replace(finding, evidence=f"{finding.evidence} {doubt}")
    return replace(cause, findings=(finding,))


def _in_words(kinds: list[str]) -> str:
    return " with ".join(_RIVALS[kind] for kind in kinds)

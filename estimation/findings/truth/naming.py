"""From an estimate to causes, each with its name, evidence and remedy."""

from dataclasses import replace
from functools import partial

import numpy as np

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
    if match.slip:
        causes.append(slip_cause(match.slip, found.sample, match.in_truth, match.miss_m))
    if np.any(found.parameters[TURN]):
        causes.append(Cause((frame_finding(found),), move=partial(unturned, None, found.parameters[TURN])))
    return [_with_rivals(cause, found) for cause in causes + height_causes(fixes, found)]


def _with_rivals(cause: Cause, found: Estimate) -> Cause:
    if not (rivals := found.selection.rivals.get(cause.kind)):
        return cause
    finding = cause.findings[0]
    doubt = f"These data cannot tell it from {' with '.join(_RIVALS[kind] for kind in rivals)}."
    finding = replace(
        finding,
        message=f"{finding.message} {doubt}",
        evidence=f"{finding.evidence} {_HOW_TO_TELL[cause.kind]}",
        details=finding.details | {"cannot_tell_from": rivals},
    )
    return replace(cause, findings=(finding,))

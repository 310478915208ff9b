"""The kinds of finding: the unit of each, and what the data must offer for it to be examined."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from tracks.problems import BadInput, did_you_mean


class Need(Enum):
    """`estimation.findings.coverage` tells which of these the data lack, and why."""

    FIX = auto()
    RATE = auto()
    ONE_RUN = auto()
    FEW_BREAKS = auto()
    ORBIT = auto()
    TRUTH = auto()
    OWN_DATES = auto()
    WHOLE_SECONDS = auto()
    FINE_TIME = auto()
    RESIDUALS = auto()
    STEP_SCAN = auto()
    CHORD_SCAN = auto()
    GEOID_SCAN = auto()
    SHAPE = auto()
    KNOWN_MOTION = auto()
    NO_EXPORT_LIMIT = auto()


@dataclass(frozen=True)
class Kind:
    unit: str
    needs: tuple[Need, ...]
    """The first that is lacking gives the reason why the kind was not examined."""
    signed: bool = False
    uncorrectable: str = ""
    """Why `--correct` cannot undo it, if it cannot."""


_MATCHED = (Need.FIX, Need.TRUTH, Need.ONE_RUN)
_DATED = (*_MATCHED, Need.OWN_DATES)
_ORBITING = (Need.FIX, Need.RATE, Need.ORBIT, Need.RESIDUALS, Need.ONE_RUN)
_NEVER_FILLED = "missing fixes are never filled in"

KINDS = {
    "time_offset": Kind("s", (*_DATED, Need.FINE_TIME), signed=True),
    "leap_seconds": Kind("s", (*_DATED, Need.WHOLE_SECONDS), signed=True),
    "week_rollover": Kind("weeks", _DATED, signed=True),
    "time_tag_step": Kind("s", (*_ORBITING, Need.FEW_BREAKS, Need.STEP_SCAN), signed=True),
    "geoid_height": Kind("m", (Need.FIX, Need.GEOID_SCAN, Need.ONE_RUN)),
    "radial_bias": Kind("m", _MATCHED, signed=True),
    "spherical_coordinates": Kind("m", (Need.FIX, Need.SHAPE, Need.ONE_RUN)),
    "frame_rotation": Kind("arcsec", (*_MATCHED, Need.ORBIT)),
    "coarse_track": Kind("m", (*_ORBITING, Need.CHORD_SCAN)),
    "quantisation": Kind("m", (Need.FIX,), uncorrectable="digits that were never printed cannot be restored"),
    "frozen_fixes": Kind("fixes", (Need.FIX, Need.RATE, Need.KNOWN_MOTION)),
    "outage": Kind("s", (Need.FIX, Need.RATE, Need.NO_EXPORT_LIMIT), uncorrectable=_NEVER_FILLED),
    "export_limit": Kind("s", (Need.FIX,), uncorrectable=_NEVER_FILLED),
    "several_runs": Kind("runs", (Need.FIX, Need.RATE, Need.FEW_BREAKS)),
}


def check_kinds(kinds: Iterable[str]) -> None:
    for kind in kinds:
        if kind not in KINDS:
            raise BadInput(f"'{kind[:60]}' is not a kind of finding to correct", did_you_mean(kind, KINDS))

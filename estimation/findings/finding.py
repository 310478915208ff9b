"""A named cause of error."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from tracks.problems import BadInput, did_you_mean

UNIT_BY_KIND = {
    "time_offset": "s",
    "leap_seconds": "s",
    "week_rollover": "weeks",
    "time_tag_step": "s",
    "geoid_height": "m",
    "radial_bias": "m",
    "spherical_coordinates": "m",
    "frame_rotation": "arcsec",
    "coarse_track": "m",
    "quantisation": "m",
    "frozen_fixes": "fixes",
    "outage": "s",
    "export_limit": "s",
    "several_runs": "runs",
}
UNCORRECTABLE = {
    "quantisation": "digits that were never printed cannot be restored",
    "outage": "missing fixes are never filled in",
    "export_limit": "missing fixes are never filled in",
}


@dataclass(frozen=True)
class Finding:
    kind: str
    value: float | None
    message: str
    uncertainty: float | None = None
    """One sigma, in the value's unit."""
    evidence: str = ""
    remedy: str = ""
    """What to change on the bench."""
    explains_m: float | None = None
    """The RMS error that this cause alone produces."""
    remaining_m: float | None = None
    """The RMS error that would remain without it."""
    corrected: bool = False
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        return UNIT_BY_KIND[self.kind]


def check_kinds(kinds: Iterable[str]) -> None:
    for kind in kinds:
        if kind not in UNIT_BY_KIND:
            raise BadInput(f"'{kind[:60]}' is not a kind of finding to correct", did_you_mean(kind, UNIT_BY_KIND))

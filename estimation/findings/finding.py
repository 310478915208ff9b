"""A named cause of error."""

from dataclasses import dataclass, field
from typing import Any

from estimation.findings.kinds import KINDS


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
        return KINDS[self.kind].unit

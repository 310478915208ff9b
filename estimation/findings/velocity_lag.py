"""A kind that has no detector yet, and is reported as not examined."""

from estimation.findings.causes import Cause
from estimation.findings.context import Context


def detect_velocity_lag(_: Context) -> list[Cause]:
    """Find nothing."""
    return []


def why_no_velocity_test(_: Context) -> str | None:
    """Return that the kind is not examined."""
    return "it has no detector yet"

"""The types of the results of `hil analyze`, `hil fit` and `hil run`."""

from typing import Literal, NotRequired, TypedDict

from drivers.decoding.skip_causes import SKIP_CAUSES
from estimation.availability import EpochFigures
from estimation.error_types import AllErrors, PositionErrors, Signed
from hil.result_types.finding_types import BudgetPart, Checks, Findings, VelocityBudgetPart
from hil.result_types.fit_types import FitParts
from hil.result_types.verdict_types import Judged

Doubt = Literal["log_cut", "end_unconfirmed", "truth_short", "end_hidden"]
_SkipCause = Literal[SKIP_CAUSES]  # type: ignore[valid-type]
_Element = Literal["a_m", "lambda_m", "ex_m", "ey_m", "ix_m", "iy_m"]
ElementsByName = dict[_Element, Signed]


class FixCounts(EpochFigures):
    """The `fixes` block with the decoder's causes of skipping by name, so that a limit's path can be checked."""

    skipped: dict[_SkipCause, int]


class LinkCounts(TypedDict):
    """How often the receiver was hot-restarted, and how often the link to it was lost."""

    hot_restarts: int
    link_losses: int


class BenchPart(LinkCounts):
    """The counts from the bench's events, and the simulator's log minus the track that it was given."""

    playback_error: NotRequired[PositionErrors | None]


class RunPart(TypedDict):
    """How much of a run on the bench was played. A recording has no such part."""

    played_s: float
    planned_s: float
    complete: bool
    """The run came to its end."""
    doubt: Doubt | None
    """Why a part of a complete run could not be judged."""
    partial: bool
    """The run ended early or is in doubt, and the part that was recorded is judged, as `--partial` asks."""


class SpanPart(TypedDict):
    """The span that `hil fit` was given by `--from` and `--to`, and how many valid fixes it leaves out."""

    from_utc: str | None
    to_utc: str | None
    fixes_outside: int


class MeasuredParts(TypedDict):
    """What is measured directly from the fixes and the truth. `error` is absent if there is no truth."""

    fixes: FixCounts
    ttff_s: float | None
    error: NotRequired[AllErrors | None]
    error_corrected: NotRequired[PositionErrors]


class _DiagnosisParts(TypedDict):
    findings: Findings
    checks: Checks
    time_resolution_s: float | None
    budget: BudgetPart | None
    velocity_budget: VelocityBudgetPart | None


class _JudgedRun(Judged):
    run: NotRequired[RunPart]
    span: NotRequired[SpanPart]


class AnalysisResult(_JudgedRun, MeasuredParts, _DiagnosisParts, FitParts):
    """The result for one spacecraft."""

    bench: NotRequired[BenchPart]


class RelativePart(TypedDict):
    """The deputy relative to the chief. A figure that the data do not give is None."""

    chief: str
    deputy: str
    error: PositionErrors | None
    fit_error: PositionErrors | None
    distance: dict[Literal["min_m", "mean_m", "max_m"], float] | None
    epoch_utc: str | None
    elements: ElementsByName | None
    elements_error: ElementsByName | None


class PairResult(_JudgedRun):
    """The result for two spacecraft."""

    members: dict[str, AnalysisResult]
    relative: RelativePart
    bench: NotRequired[LinkCounts]

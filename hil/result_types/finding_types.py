"""The types of a result's findings, checks and error budget."""

from collections.abc import Callable
from typing import Annotated, Any, NotRequired, TypedDict

from estimation.error_types import Signed
from estimation.findings.kinds import KINDS, Confidence, FindingKind
from hil.result_paths import LimitedAs


class FindingRow(TypedDict):
    """One finding. The keys of `details` depend on its kind."""

    kind: str
    confidence: Confidence
    value: float | None
    unit: str
    message: str
    uncertainty: float | None
    evidence: str
    remedy: str
    explains_m: float | None
    remaining_m: float | None
    corrected: bool
    details: dict[str, Any]


class _Sizes(TypedDict):
    count: int | None
    max_abs: float | None
    value: float | None


class _SignedSizes(TypedDict):
    count: int | None
    max_abs: float | None
    value: Signed | None


class Check(TypedDict):
    """Whether the data could have shown one kind of finding, and if not, why."""

    examined: bool
    reason: NotRequired[str]


class _PerKind(LimitedAs):
    """Limits see this part with one key for each kind that the table holds when their paths are listed."""

    def __init__(self, type_of: Callable[[FindingKind], type], **other_keys: type) -> None:
        self._type_of, self._other_keys = type_of, other_keys

    @property
    def view(self) -> type:
        keys = self._other_keys | {name: self._type_of(kind) for name, kind in KINDS.items()}
        return TypedDict("ByKind", keys)  # type: ignore[operator]

    # Compared by identity, since `view` is a new type every time.
    __eq__, __hash__ = object.__eq__, object.__hash__


Findings = Annotated[list[FindingRow], _PerKind(lambda kind: _SignedSizes if kind.signed else _Sizes, count=int)]
Checks = Annotated[dict[str, Check], _PerKind(lambda _: Check)]


class BudgetCause(TypedDict):
    """The 3D RMS error that one cause makes alone, and that is left without it."""

    kind: str
    explains_m: float | None
    remaining_m: float | None


class BudgetOutliers(TypedDict):
    """The fixes still over ten times the median error with every cause corrected, and the RMS without them."""

    count: int
    unexplained_without_m: float | None


class BudgetPart(TypedDict):
    """The error budget, as 3D RMS values against the truth or the fitted orbit."""

    reference: str
    total_m: float | None
    causes: list[BudgetCause]
    unexplained_m: float | None
    outliers: BudgetOutliers
    corrected_m: float | None


class VelocityBudgetCause(TypedDict):
    """The 3D RMS velocity error that one cause makes alone, and that is left without it."""

    kind: str
    explains_m_s: float | None
    remaining_m_s: float | None


class VelocityBudgetPart(TypedDict):
    """The budget of the Earth-fixed velocity, as 3D RMS values against the truth or the fitted orbit."""

    reference: str
    total_m_s: float | None
    causes: list[VelocityBudgetCause]
    unexplained_m_s: float | None
    corrected_m_s: float | None


class FindingParts(TypedDict):
    """The keys that the findings add to the result of an analysis."""

    findings: Findings
    checks: Checks
    time_resolution_s: float | None
    budget: BudgetPart | None
    velocity_budget: VelocityBudgetPart | None

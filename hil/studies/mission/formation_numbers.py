"""The type of the `formation` study's result."""

from typing import Literal, NotRequired, TypedDict

from hil.result_paths import Signed


class ExtentNumbers(TypedDict):
    min_km: float | None
    max_km: float
    holds_limits: bool


class DutyNumbers(TypedDict):
    spans: int
    days_per_span: float | None
    days_per_cycle: float | None
    high_drag_percent: float


class CostNumbers(DutyNumbers):
    effective_area_m2: float


class FactorNumbers(CostNumbers, ExtentNumbers):
    area_factor: float


class ActionNumbers(TypedDict):
    time_utc: str
    day: float
    open: str | None
    """The spacecraft whose panels open."""
    along_track_km: Signed
    drift_m_s: Signed


class _Pass(TypedDict):
    day: float
    distance_m: float


class _Miss(TypedDict):
    number: int
    closest_m: float
    clearance_m: float


class _Missed(TypedDict):
    closest_m: float | None
    clearance_m: float | None
    trials: list[_Miss]


class BeliefErrors(TypedDict):
    along_track_rms_m: float | None
    drift_rms_m_s: float | None


class NavigationNumbers(TypedDict):
    duty_cycle_percent: float
    windows: int
    failed_windows: int
    window: BeliefErrors
    action: BeliefErrors


class FormationNumbers(CostNumbers):
    distance: ExtentNumbers
    spacecraft: dict[str, dict[Literal["effective_area_m2"], float]]
    action_count: int
    actions: list[ActionNumbers]
    passes: list[_Pass]
    missed: _Missed
    area_factors: list[FactorNumbers]
    navigation: NotRequired[NavigationNumbers]

"""The types of a result's orbit fit, and of what is derived from it."""

from typing import Any, Literal, NotRequired, TypedDict

from estimation.error_types import Metres, PositionErrors, Signed, Speeds

CoefficientName = Literal["cd", "cr"]
Coefficients = dict[CoefficientName, float | None]


class AxisResiduals(Metres):
    """The statistics of fix minus fitted orbit along one axis."""

    correlation_time_s: float | None
    once_per_orbit_m: float | None
    once_per_orbit_share: float | None
    normality_p: float | None


class VelocityResiduals(Speeds):
    """The size of the velocity residuals, where velocities were fitted."""

    used: int


class SegmentOffsetRow(TypedDict):
    """The time tags of one segment of the log minus those of the longest segment."""

    first_utc: str
    last_utc: str
    offset_s: Signed
    sigma_s: float


class EmpiricalAccelerations(TypedDict):
    """The piecewise constant accelerations that were estimated: their a priori size and their RMS."""

    intervals: int
    step_s: float
    sigma_rsw_m_s2: list[float]
    rms_rsw_m_s2: list[float]


class FittedElementSet(TypedDict):
    """A TLE fitted to the orbit, and its RMS distance from that orbit over the given span."""

    lines: list[str]
    rms_3d_m: float
    first_utc: str
    last_utc: str


class RejectedFixes(TypedDict):
    """How many fixes the fit left out, for each cause."""

    frozen: int
    another_orbit: int
    outlier: int


class OptionalEstimates(TypedDict, total=False):
    """The parts of a fit that are present only if the options ask for them."""

    velocities: VelocityResiduals
    time_offsets: list[SegmentOffsetRow]
    empirical: EmpiricalAccelerations


class BetterModel(TypedDict):
    """A fit with further unknowns that follows the fixes, where the one that was asked for does not."""

    estimate: list[str]
    """All that it estimates, as `--estimate` takes it."""
    rms_3d_m: float
    parameters: Coefficients


class _EveryFit(TypedDict):
    converged: bool
    follows_orbit: bool
    iterations: int
    used: int
    rejected: int
    rejected_by_cause: RejectedFixes
    rms_3d_m: float
    rms_3d_all_m: float
    max_3d_m: float
    scatter_3d_m: float
    iteration_rms_3d_m: list[float]
    epoch_utc: str
    position_gcrf_m: list[float]
    velocity_gcrf_m_s: list[float]
    position_sigma_m: list[float]
    velocity_sigma_m_s: list[float]
    covariance_gcrf: list[list[float]]
    sigma_widening: float
    parameters: Coefficients
    parameter_sigmas: Coefficients
    unobservable: list[str]
    residuals: dict[Literal["radial", "along_track", "cross_track"], AxisResiduals]


class FitPart(_EveryFit, OptionalEstimates):
    """The batch fit: its state at the epoch, its residuals and, with a truth, its errors."""

    model: dict[str, Any] | None
    error: NotRequired[PositionErrors]
    fix_error: NotRequired[PositionErrors]
    tle: NotRequired[FittedElementSet]
    better_model: NotRequired[BetterModel]


class PredictionPart(TypedDict):
    """The state and its uncertainty at the end of the prediction, and the errors where a truth covers it."""

    end_utc: str
    position_gcrf_m: list[float]
    velocity_gcrf_m_s: list[float]
    sigma_rsw_m: list[float]
    covariance_gcrf: list[list[float]]
    error: NotRequired[PositionErrors]


class FilterOutage(TypedDict):
    """A span without an accepted fix, with the largest 3D errors and sigmas within it."""

    start_utc: str
    length_s: float
    filter_error_m: float
    filter_sigma_m: float
    smoother_error_m: float
    smoother_sigma_m: float


class FilterPart(TypedDict):
    """The Kalman filter and the smoother, against the truth or the batch fit."""

    used: int
    rejected: int
    restarts: int
    innovation_rms_3d_m: float | None
    against: str
    filter_error: PositionErrors
    smoother_error: PositionErrors
    outages: list[FilterOutage]


class RankedElementSet(TypedDict):
    """An element set, and its RMS distance from the fixes."""

    object: str
    number: int | str
    epoch_utc: str
    rms_3d_m: float | None
    """None if SGP4 fails for this element set."""


class OtherTimeScale(TypedDict):
    """The nearest element sets if the tags are in `scale`, and were taken for another."""

    scale: str
    taken_for: str
    shift_tags_s: Signed
    """The value of `--shift-tags-s` that gives this ranking."""
    far_better: bool
    """If not, another object comes first and is about as near, so the fixes cannot tell which is right."""
    ranking: list[RankedElementSet]


class FitParts(TypedDict, total=False):
    """All that an orbit fit adds to a result."""

    fit: FitPart
    prediction: PredictionPart
    filter: FilterPart
    tle_ranking: list[RankedElementSet]
    tle_time_scale: OtherTimeScale

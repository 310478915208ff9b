"""The values of those faults of the virtual bench that have keys of their own, and their short forms."""

import re
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from tracks.arrays import Bools, Times
from tracks.earth.klobuchar import TYPICAL_ALPHA, TYPICAL_BETA
from tracks.settings.base import DurationNs, OffsetNs, Settings
from tracks.times import SECOND_NS

_MAX_RANGE_BIAS_M = 300_000.0  # a slip of one period of the C/A code
_MAX_LEVER_ARM_M = 100.0  # the size of the space station
_MAX_VELOCITY_AGE_NS = 60 * SECOND_NS
_MAX_ALPHA, _MAX_BETA = 1e-5, 1e7  # a little more than the navigation message can carry


def _refuse_yes_and_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"needs a number, not {str(value).lower()}")
    return value


NumberOnly = BeforeValidator(_refuse_yes_and_no)
"""For an optional number, which would otherwise take `true` as 1."""


class FaultWindow(Settings):
    """An interval of the run, counted from the start of the signal."""

    start_ns: OffsetNs = Field(120 * SECOND_NS, alias="start")
    duration_ns: DurationNs = Field(30 * SECOND_NS, alias="duration")
    every_ns: DurationNs | None = Field(None, alias="every")
    """Repeat it with this period."""

    def latest_start_ns(self, elapsed_ns: Times) -> Times:
        """Return when the window last opened, or will first open, at each elapsed time."""
        if self.every_ns is None:
            return np.full_like(elapsed_ns, self.start_ns)
        return self.start_ns + np.maximum(elapsed_ns - self.start_ns, 0) // self.every_ns * self.every_ns

    def holds(self, elapsed_ns: Times) -> Bools:
        """Return whether each elapsed time is within the window."""
        since_ns = elapsed_ns - self.latest_start_ns(elapsed_ns)
        return (since_ns >= 0) & (since_ns < self.duration_ns)

    def covers(self, other: "FaultWindow") -> bool:
        """Return whether this window is open whenever the other is."""
        if other.every_ns and (not self.every_ns or other.every_ns % self.every_ns):
            return False
        since_ns = other.start_ns - int(self.latest_start_ns(np.array([other.start_ns]))[0])
        return 0 <= since_ns <= self.duration_ns - other.duration_ns

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.start_ns < 0:
            raise ValueError("start counts from the start of the signal, and cannot be negative")
        if self.every_ns is not None and self.every_ns <= self.duration_ns:
            raise ValueError("every must be longer than duration")
        return self


class _WithShortForm(Settings):
    """A fault that may be given as the bare value of its main key."""

    main_key: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _long_form(cls, data: Any) -> Any:
        if isinstance(data, bool):
            raise ValueError(f"needs its {cls.main_key}, not {str(data).lower()}")
        return {cls.main_key: data} if isinstance(data, int | float | str) else data


class VelocityLag(_WithShortForm):
    """Fixes carry an old velocity beside a good position."""

    main_key = "age"

    age_ns: DurationNs = Field(alias="age")
    """How old the velocity is, such as 500ms."""
    share: float = Field(1.0, gt=0, le=1)
    """The fraction of the fixes that have it, picked at random."""

    @field_validator("age_ns")
    @classmethod
    def _possible(cls, age_ns: int) -> int:
        if age_ns > _MAX_VELOCITY_AGE_NS:
            raise ValueError("is over the limit of one minute. Check its unit")
        return age_ns


class LeverArm(_WithShortForm):
    """Where the antenna is from the track, in the axes of the orbit."""

    main_key = "radial_m"

    radial_m: float = Field(0.0, ge=-_MAX_LEVER_ARM_M, le=_MAX_LEVER_ARM_M)
    along_track_m: float = Field(0.0, ge=-_MAX_LEVER_ARM_M, le=_MAX_LEVER_ARM_M)
    cross_track_m: float = Field(0.0, ge=-_MAX_LEVER_ARM_M, le=_MAX_LEVER_ARM_M)

    @model_validator(mode="after")
    def _has_effect(self) -> Self:
        if not self.model_fields_set:  # a zero that was typed may be the first point of a sweep
            raise ValueError("does nothing without radial_m, along_track_m or cross_track_m. Give one")
        return self


class SatelliteFault(_WithShortForm):
    """One satellite's range is wrong."""

    main_key = "bias_m"

    bias_m: float = Field(ge=-_MAX_RANGE_BIAS_M, le=_MAX_RANGE_BIAS_M)
    """How much too long the range is."""
    satellite: str | None = None
    """Such as G05. Unless given, the highest in the middle of the window, or 5 minutes into it if that is sooner."""
    window: FaultWindow | None = None
    """When it is wrong. Always, unless given."""

    @field_validator("satellite", mode="before")
    @classmethod
    def _known_satellite(cls, name: Any) -> str | None:
        from drivers.virtual.gps_constellation import SATELLITES  # late, for start-up time: few scenarios need it

        if name is None:
            return None
        match = re.fullmatch(r"[Gg]?([0-9]{1,2})", str(name).strip())
        if not match or not 1 <= int(match[1]) <= SATELLITES:
            raise ValueError(f"the virtual sky has G01 to G{SATELLITES}, and no '{name!s:.60}'")
        return f"G{int(match[1]):02}"


class Ionosphere(Settings):
    """Klobuchar's coefficients, as in a RINEX header. The defaults were broadcast on 1 January 2022."""

    alpha: tuple[Annotated[float, Field(ge=-_MAX_ALPHA, le=_MAX_ALPHA)], ...] = TYPICAL_ALPHA
    """The four of the amplitude, in seconds and semicircles."""
    beta: tuple[Annotated[float, Field(ge=-_MAX_BETA, le=_MAX_BETA)], ...] = TYPICAL_BETA
    """The four of the period."""

    @field_validator("alpha", "beta")
    @classmethod
    def _four(cls, coefficients: tuple[float, ...]) -> tuple[float, ...]:
        if len(coefficients) != 4:
            raise ValueError(f"needs four coefficients, not {len(coefficients)}")
        return coefficients


class Reconvergence(_WithShortForm):
    """Fixes come back with an error that decays exponentially."""

    main_key = "error_m"

    error_m: float = Field(ge=0, le=100_000)
    """The error at the moment of recovery. Its direction is random."""
    decay_ns: DurationNs = Field(40 * SECOND_NS, alias="decay")
    """The time in which it falls by a factor of e."""


class ReceiverReset(_WithShortForm):
    """The receiver's clock falls back to 2006, and it starts cold."""

    main_key = "start"

    start_ns: DurationNs = Field(120 * SECOND_NS, alias="start")
    """When it resets, counted from the start of the signal."""
    every_ns: DurationNs | None = Field(None, alias="every")
    """Repeat it with this period."""

    @field_validator("every_ns")
    @classmethod
    def _possible(cls, every_ns: int | None) -> int | None:
        if every_ns is not None and every_ns < SECOND_NS:
            raise ValueError("must be at least 1s. Check its unit")
        return every_ns

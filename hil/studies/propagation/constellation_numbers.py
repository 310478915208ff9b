"""The type of the `constellation` study's result."""

from typing import Literal, TypedDict

from hil.result_paths import Signed


class CycleNumbers(TypedDict):
    revolutions: int
    days: int
    duration_s: float
    miss_m: Signed


class GroupNumbers(TypedDict):
    satellites: int
    propagator: str
    altitude_km: float
    i_deg: float
    repeat: CycleNumbers | None


class DropoutNumbers(TypedDict):
    name: str
    number: int | None
    cause: str
    from_utc: str | None


class _Dropouts(TypedDict):
    count: int
    objects: list[DropoutNumbers]


class ConstellationNumbers(TypedDict):
    satellites: int
    samples: int
    start_utc: str
    end_utc: str
    step_s: float
    height_ellipsoid_m: dict[Literal["min", "max"], float]
    groups: dict[str, GroupNumbers]
    dropouts: _Dropouts
    array: str | None

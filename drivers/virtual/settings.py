"""What a user may say about the virtual bench, and the faults that it can show."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.skydel.wire import API_VERSION
from drivers.virtual.fault_values import (
    FaultWindow,
    Ionosphere,
    LeverArm,
    NumberOnly,
    ReceiverReset,
    Reconvergence,
    SatelliteFault,
    VelocityLag,
)
from tracks.problems import did_you_mean
from tracks.settings.base import DurationNs, OffsetNs, Settings
from tracks.times import DAY_NS, MILLISECOND_NS, SECOND_NS

MIN_API_VERSION = 32
"""That of Skydel 21.3, the first whose client is published."""
_MIN_ROW_STEP_NS, _MAX_ROW_STEP_NS = MILLISECOND_NS // 2, 100 * SECOND_NS
"""The longest keeps the largest track within the range of our times."""
_HIDDEN_BY = {
    "coasting": ("unplug", "silent", "outage", "frozen"),
    "satellite_fault": ("unplug", "silent", "outage", "frozen", "coasting"),
    "two_d": ("unplug", "silent", "outage", "frozen", "coasting"),
    "poor_geometry": ("unplug", "silent", "outage", "frozen", "coasting", "two_d"),
}
"""The faults within whose windows each of these cannot show."""


class Faults(Settings):
    """The faults of the virtual bench. All are off unless given."""

    time_offset_ns: OffsetNs = Field(0, alias="time_offset")
    """The time tag minus the true time of its position, such as 9ms."""
    stale_leap_seconds: int | None = Field(None, ge=0, le=127)
    """The count of leap seconds that the receiver believes. 0 labels GPS time as UTC."""
    leap_update_ns: DurationNs | None = Field(None, alias="leap_update")
    """When the broadcast count replaces the stale one. Never, unless given."""
    week_rollover: bool = False
    """Dates are 1024 weeks early."""
    geoid_mixup: bool = False
    """NMEA gives the ellipsoidal height as the altitude, and the geoid separation beside it all the same."""
    frozen: FaultWindow | None = None
    """Fixes stay valid, and repeat one position."""
    outage: FaultWindow | None = None
    """The receiver loses every satellite."""
    slow_recovery_ns: DurationNs | None = Field(None, alias="slow_recovery")
    """How long each outage is prolonged, unless the receiver is restarted."""
    restarts_to_recover: int | None = Field(None, ge=1, le=1000)
    """How many restarts it takes to cut a slow recovery short. One, unless given."""
    reconvergence: Reconvergence | None = None
    """After each outage or reset, fixes come back with an error that decays."""
    coasting: FaultWindow | None = None
    """Fixes stay valid, and go on in a straight line at the last velocity."""
    poor_geometry: FaultWindow | None = None
    """The receiver tracks only four satellites, all high."""
    two_d: FaultWindow | None = None
    """The receiver tracks only three satellites, holds its last height, and flags its fixes as 2D."""
    receiver_reset: ReceiverReset | None = None
    """The receiver's clock falls back to 2006, and it starts cold."""
    clock_drift_ppm: Annotated[float, NumberOnly] | None = Field(None, ge=-100, le=100)
    """The time tags gain this many microseconds in each second."""
    filter_lag_s2: Annotated[float, NumberOnly] | None = Field(None, ge=0, le=100, alias="filter_lag")
    """An alpha-beta filter leaves the position behind by this many s² times the Earth-fixed acceleration."""
    velocity_lag: VelocityLag | None = None
    """Fixes carry an old velocity beside a good position."""
    only_0xa8: bool = False
    """The firmware lacks 0xDF, so binary fixes come in 0xA8, whose tags are cut off to 10 ms."""
    export_limits: bool = False
    """No fix above 80 km or 515 m/s."""
    corrupt_bytes: float = Field(0.0, ge=0, le=0.1)
    """The fraction of the navigation bytes that have a bit flipped."""
    unplug: FaultWindow | None = None
    """The port goes away, and what the receiver sends meanwhile is lost."""
    silent: FaultWindow | None = None
    """The port stays open, and the receiver sends nothing at all."""
    deaf: FaultWindow | None = None
    """The receiver keeps sending, and ignores commands. It may reach past the end of the signal."""
    deaf_after_restart_ns: DurationNs | None = Field(None, alias="deaf_after_restart")
    """How long, by the clock, the receiver ignores commands after each restart."""
    linear_playback: bool = False
    """The simulator joins the nodes of the track with straight lines."""
    ignored_time_column_ns: DurationNs | None = Field(None, alias="ignored_time_column")
    """The simulator plays row k of the track at k times this step, such as 100ms, whatever its time."""
    gravity_model: Annotated[int, NumberOnly] | None = Field(None, ge=0, le=20)
    """The simulator plays its own orbit from the track's first state, under gravity of this degree alone."""
    lever_arm: LeverArm | None = None
    """The simulator puts the antenna this far from the track, in the axes of the orbit."""
    satellite_fault: SatelliteFault | None = None
    """One satellite's range is wrong."""
    ionosphere: Ionosphere | None = None
    """The simulator plays Klobuchar's ground ionosphere at any height, and the receiver does not correct it."""
    simulator_error_ns: DurationNs | None = Field(None, alias="simulator_error")
    """When the simulator stops with an error."""
    refuse_command: str | None = None
    """The simulator refuses the command of this name, such as SetIonoModel."""

    @property
    def windows(self) -> dict[str, FaultWindow]:
        """The windows in which fixes are changed or lost, by the key of their fault."""
        names = ("frozen", "outage", "unplug", "silent", "coasting", "poor_geometry", "two_d")
        given = {name: getattr(self, name) for name in names}
        given["satellite_fault"] = self.satellite_fault and self.satellite_fault.window
        return {name: window for name, window in given.items() if window}

    @field_validator("ionosphere", mode="before")
    @classmethod
    def _on_or_off(cls, given: Any) -> Any:
        if isinstance(given, bool):
            return {} if given else None
        if isinstance(given, int | float | str):
            raise ValueError(f"give true, or the keys alpha and beta; found {given!r:.60}")
        return given

    @field_validator("ignored_time_column_ns")
    @classmethod
    def _playable_step(cls, step_ns: int | None) -> int | None:
        if step_ns is not None and not _MIN_ROW_STEP_NS <= step_ns <= _MAX_ROW_STEP_NS:
            raise ValueError("is the step at which rows are played, from 0.5ms to 100s. Check its unit")
        return step_ns

    @field_validator("refuse_command")
    @classmethod
    def _known_command(cls, name: str | None) -> str | None:
        from drivers.virtual.skydel_commands import COMMANDS  # late, for start-up time: few scenarios need it

        if name is not None and name not in COMMANDS:
            raise ValueError(f"the virtual simulator has no command '{name:.60}'. {did_you_mean(name, COMMANDS)}")
        return name

    @model_validator(mode="after")
    def _have_effect(self) -> Self:
        if abs(self.time_offset_ns) > DAY_NS:
            raise ValueError("time_offset is over the limit of one day. Check its unit")
        if self.leap_update_ns and self.stale_leap_seconds is None:
            raise ValueError("leap_update does nothing without stale_leap_seconds. Add that, or remove this")
        if self.slow_recovery_ns and not self.outage:
            raise ValueError("slow_recovery does nothing without outage. Add that, or remove this")
        if self.restarts_to_recover and not self.slow_recovery_ns:
            raise ValueError("restarts_to_recover does nothing without slow_recovery. Add that, or remove this")
        if self.reconvergence and not (self.outage or self.receiver_reset):
            raise ValueError("reconvergence does nothing without outage or receiver_reset. Add one, or remove this")
        return self

    @model_validator(mode="after")
    def _are_not_hidden(self) -> Self:
        windows = self.windows
        for name, hider in product(windows, repeat=2):
            if hider in _HIDDEN_BY.get(name, ()) and windows[hider].covers(windows[name]):
                raise ValueError(f"{name} does nothing, since its window lies within that of {hider}. Move one of them")
        return self


class VirtualSettings(Settings):
    """The settings of the virtual simulator and receiver."""

    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of the virtual receiver's noise, clock and time to acquire."""
    real_time: bool = False
    """Play the virtual bench at the pace of the clock. Otherwise it runs faster than real time."""
    port: Literal["auto", "pty", "socket"] = "auto"
    """Where the virtual receiver is connected. auto is a socket within a run, and otherwise a pty if there is one."""
    range_noise_m: float = Field(1.5, ge=0, le=1000)
    """The virtual receiver's pseudorange noise, one sigma, at 45 dB-Hz."""
    antenna_mask_deg: float = Field(0.0, ge=-90, le=90)
    """The virtual antenna points to the zenith, and sees nothing below this elevation."""
    answer_pushes: bool = False
    """Whether the virtual simulator answers each node of a track. Which Skydel does is not known."""
    simulator_api: int = Field(API_VERSION, ge=MIN_API_VERSION, le=API_VERSION)
    """The version of Skydel's API that the virtual simulator speaks. It refuses what came later."""
    faults: Faults = Field(default_factory=Faults)
    """The faults that the virtual bench shows."""

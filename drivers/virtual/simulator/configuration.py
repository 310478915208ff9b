"""A configuration of the virtual simulator, and the signal that it describes."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drivers.skydel.set_up import EXTRAPOLATION, PATTERN_CODES
from drivers.skydel.wire import Json, parse_date_time
from drivers.virtual.gps_constellation import Masks, PowerModel
from drivers.virtual.range_errors import RangeErrors
from drivers.virtual.settings import Faults
from drivers.virtual.signal_link import NEVER_NS, Motion, SimulatedSignal
from drivers.virtual.simulator.data_sets import DataSets
from drivers.virtual.simulator.motion import along_nodes, in_orbit, standing_still
from drivers.virtual.simulator.motion_faults import at_fixed_step, own_orbit, with_lever_arm
from drivers.virtual.skydel_commands import CommandRefused
from tracks.problems import Problem
from tracks.times import SECOND_NS, from_labels
from tracks.track import Track

_DEFAULTS: dict[str, Json] = {
    "SetStartTimeMode": {"Mode": "Custom"},
    "SetGpsStartTime": {"Start": {"Year": 2025, "Month": 1, "Day": 1, "Hour": 0, "Minute": 0, "Second": 0}},
    "SetLeapSecond": {"LeapSecond": 18},
    "SetDuration": {"Second": 0},
    "SetVehicleTrajectory": {"Type": "Fix"},
    "EnableSimulationStopAtTrajectoryEnd": {"Enabled": False},
    # As in the vendor's saved configurations: a client that forgets the mask gets a ground setting.
    "EnableElevationMaskBelow": {"Enabled": True},
    "SetElevationMaskBelow": {"Angle": math.radians(10)},
    "EnableElevationMaskAbove": {"Enabled": False},
    "SetElevationMaskAbove": {"Angle": math.radians(90)},
    "EnableEarthMask": {"Enabled": True},
    "SetGlobalPowerOffset": {"Offset": 0.0},
    "SetSVDataUpdateMode": {"Mode": EXTRAPOLATION},
    "EnableSignalStrengthModel": {"Enabled": True},
    "SetVehicleAntennaGainCSV": {"Type": PATTERN_CODES["default"]},
}


@dataclass
class Configuration:
    """What the commands since the last New or Open have set."""

    commands: dict[str, Json] = field(default_factory=lambda: dict(_DEFAULTS))
    """The last of each name."""
    signals_by_target: dict[str, dict[int, str]] = field(default_factory=dict)
    nodes: Track | None = None
    """Its times are elapsed times."""
    data_sets: DataSets = field(default_factory=DataSets)
    saved: bool = True

    def copy(self) -> "Configuration":
        """Return a copy that later commands to this one do not change."""
        targets = {target: dict(outputs) for target, outputs in self.signals_by_target.items()}
        return replace(self, commands=dict(self.commands), signals_by_target=targets)

    def value(self, command: str, key: str = "Enabled") -> Any:
        """Return a parameter of the last command of this name, or its default."""
        return self.commands[command][key]

    @property
    def trajectory(self) -> str:
        """The type of the vehicle's trajectory, such as Track or Orbit."""
        return self.value("SetVehicleTrajectory", "Type")

    @property
    def signals(self) -> set[str]:
        """The names of the signals on all outputs."""
        listed = (text for outputs in self.signals_by_target.values() for text in outputs.values())
        return {name.strip() for text in listed for name in text.split(",")} - {""}

    @property
    def track_end_ns(self) -> int:
        """The elapsed time of the track's last node, or 0 if no track is played."""
        return self.nodes.end_ns if self.nodes and self.trajectory == "Track" else 0

    def why_incomplete(self) -> str:
        """Return why a simulation cannot start, or an empty string if it can."""
        if not self.signals:
            return "there is no output with a signal"
        if self.trajectory == "Track" and self.nodes is None:
            return "the track has no nodes"
        if self.trajectory == "Orbit" and "SetVehicleTrajectoryOrbit" not in self.commands:
            return "the orbit has no elements"
        if self.trajectory in ("Circular", "Route"):
            return f"the virtual simulator does not play a {self.trajectory} trajectory"
        if self.value("SetSVDataUpdateMode", "Mode") != EXTRAPOLATION:
            return "the virtual simulator only extrapolates ephemerides"
        return ""

    def start_ns(self) -> int:
        """Return the GPS time at which a simulation would start: the custom one, or else the present."""
        if self.value("SetStartTimeMode", "Mode") == "Custom":
            return parse_date_time(self.value("SetGpsStartTime", "Start"))
        return int(from_labels(np.array(int(time.time()), "datetime64[s]"), "utc"))

    def end_ns(self) -> int:
        """Return the elapsed time at which the simulation stops by itself, or `NEVER_NS`."""
        at_track_end = self.trajectory == "Track" and self.value("EnableSimulationStopAtTrajectoryEnd")
        duration_ns = int(self.value("SetDuration", "Second")) * SECOND_NS or NEVER_NS
        return min(duration_ns, self.track_end_ns if at_track_end else NEVER_NS)

    def signal(self, pushed: Motion, faults: Faults, real_time: bool) -> SimulatedSignal:
        """Return the signal of a new simulation. `pushed` is the motion of a real-time trajectory."""
        start_ns = self.start_ns()
        motion = self._motion(pushed, faults, start_ns)
        range_errors = None
        if faults.ionosphere or faults.satellite_fault:
            range_errors = RangeErrors(start_ns, motion, faults.ionosphere, faults.satellite_fault)
        last_row_ns = NEVER_NS
        if faults.ignored_time_column_ns and self.nodes and self.trajectory == "Track":
            last_row_ns = (len(self.nodes) - 1) * faults.ignored_time_column_ns
        return SimulatedSignal(
            start_ns,
            int(self.value("SetLeapSecond", "LeapSecond")),
            with_lever_arm(motion, faults.lever_arm) if faults.lever_arm else motion,
            Masks(self._mask_deg("Below", -90.0), self._mask_deg("Above", 90.0), self.value("EnableEarthMask")),
            has_gps_l1ca="L1CA" in self.signals,
            paced=real_time or self.trajectory == "HIL",
            power_model=PowerModel(
                antenna_pattern=self.value("SetVehicleAntennaGainCSV", "Type") != PATTERN_CODES["none"],
                strength_model=self.value("EnableSignalStrengthModel"),
            ),
            power_offset_db=self.value("SetGlobalPowerOffset", "Offset"),
            range_errors=range_errors,
            last_row_ns=last_row_ns,
        )

    def _motion(self, pushed: Motion, faults: Faults, start_ns: int) -> Motion:
        if self.trajectory == "HIL":
            return pushed
        if self.trajectory == "Orbit":
            return in_orbit(self.commands["SetVehicleTrajectoryOrbit"], start_ns)
        if self.trajectory != "Track" or not (nodes := self.nodes):
            return standing_still
        if faults.ignored_time_column_ns:
            nodes = at_fixed_step(nodes, faults.ignored_time_column_ns)
        if faults.gravity_model is not None:
            try:
                nodes = own_orbit(nodes, start_ns, faults.gravity_model)
            except Problem as problem:
                raise CommandRefused(f"The scenario's gravity_model fault cannot be played: {problem}") from problem
        return along_nodes(nodes, faults.linear_playback)

    def _mask_deg(self, side: str, when_off_deg: float) -> float:
        enabled = self.value(f"EnableElevationMask{side}")
        return math.degrees(self.value(f"SetElevationMask{side}", "Angle")) if enabled else when_off_deg

"""What the virtual simulator does with each command. It has no sockets, and runs in its server's thread."""

import math
import time
from array import array
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from drivers.skydel.wire import API_VERSION, VIRTUAL_ELAPSED_KEY, VIRTUAL_MARK, Json, date_time, parse_date_time
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.signal_link import NEVER_NS, SignalLink
from drivers.virtual.simulator.configuration import Configuration
from drivers.virtual.simulator.motion import PushedPositions
from drivers.virtual.simulator.pacing import Pacer
from drivers.virtual.skydel_commands import COMMANDS, CommandRefused, check_command
from tracks.constants import EARTH_RADIUS_M
from tracks.times import MILLISECOND_NS, SECOND_NS
from tracks.track import Track

VERSION_TEXT = f"25.6.0 ({VIRTUAL_MARK} simulator)"
MAX_NODES = 20_000_000
MAX_KEPT = 1000
"""The limit on saved configurations, on targets, and on commands that wait."""
STATE_IDS = {
    "None": (0, 0),
    "Incomplete": (1, 1),
    "Ready": (1, 2),
    "Armed": (2, 8),
    "HIL Sync": (2, 11),
    "Streaming RF": (2, 5),
    "Error": (3, 10),
}
Reply = Callable[[Json], None]
_SUCCESS = {"CmdName": "SuccessResult"}
_PUSHES = ("PushTrackEcef", "PushTrackEcefNed")
_DATA_SET_CHANGES = ("ImportConstellationParameters", "SetActiveDataSet", "SetDataSetAssignation")
_L1_BAND = 0


class _ScheduledCommand(NamedTuple):
    due_ns: int
    command: Json
    reply: Reply


class CommandHandler:
    """The simulator's state, and the commands that change it."""

    def __init__(self, settings: VirtualSettings, signal_link: SignalLink, standalone: bool, hil_port: int) -> None:
        self.pushed = PushedPositions()
        self._settings, self._signal_link = settings, signal_link
        self._standalone, self._hil_port = standalone, hil_port
        self._loaded = False
        self._configuration = Configuration()
        self._saved: dict[str, Configuration] = {}
        self._draft: array[float] | None = None
        self._pacer: Pacer | None = None
        self._armed = False
        self._played_ns = 0
        self._error = ""
        self._pps0 = time.time()
        self._scheduled: list[_ScheduledCommand] = []
        self._waiting: list[tuple[Json, Reply]] = []
        self._actions: dict[str, Callable[[Json], Json | None]] = {
            "New": lambda command: self._replace(Configuration(), command),
            "Open": self._open,
            "SaveAs": self._save,
            "SetModulationTarget": self._set_target,
            "ChangeModulationTargetSignals": self._set_signals,
            "SetVehicleTrajectoryOrbit": self._set_orbit,
            "SetElevationMaskBelow": self._set_mask,
            "SetElevationMaskAbove": self._set_mask,
            **dict.fromkeys(("SetGlobalPowerOffset", "SetPowerGlobalOffset"), self._set_power),
            "SetVehicleAntennaGainCSV": self._set_pattern,
            **dict.fromkeys(_DATA_SET_CHANGES, self._change_data_sets),
            "BeginTrackDefinition": self._begin_track,
            **dict.fromkeys(_PUSHES, self._push),
            "EndTrackDefinition": self._end_track,
            **dict.fromkeys(("Arm", "ArmPPS"), self._arm),
            **dict.fromkeys(("Start", "StartPPS"), self._start),
            "Stop": lambda _: self._stop(),
            **dict.fromkeys(("Pause", "Resume"), self._pause),
            "WaitAndResetPPS": self._reset_pps,
        }

    @property
    def state(self) -> str:
        """The state under Skydel's name for it, which is a key of `STATE_IDS`."""
        if self._pacer:
            return "Streaming RF" if self._pacer.begun else "HIL Sync"
        if self._error:
            return "Error"
        if self._armed:
            return "Armed"
        if not self._loaded:
            return "None"
        return "Incomplete" if self._configuration.why_incomplete() else "Ready"

    @property
    def _phase(self) -> str:
        if self._pacer or self._armed:
            return "S"
        return "I" if self._loaded else "N"

    def submit(self, command: Json, reply: Reply) -> None:
        """Take a command. `reply` is called with its result now, later, or for a node of a track perhaps never."""
        try:
            name = check_command(command, self._phase, self._settings.simulator_api)
            if name == self._settings.faults.refuse_command:
                raise CommandRefused("The scenario's refuse_command fault names this command.")
            if (due_ns := self._due_ns(name, command)) is not None:
                self._scheduled.append(_ScheduledCommand(due_ns, command, reply))
                self._scheduled.sort(key=lambda scheduled: scheduled.due_ns)
            elif name == "WaitSimulatorState":
                _check_room(len(self._waiting), "commands may wait")
                self._waiting.append((command, reply))
            else:
                result = self._execute(name, command)
                if name not in _PUSHES or self._settings.answer_pushes:
                    reply(result)
        except CommandRefused as refusal:
            reply(failure_result(str(refusal)))
        self._answer_waits()

    def tick(self) -> None:
        """Advance the simulation, run the timestamped commands that are due, and stop at the end."""
        if not (pacer := self._pacer):
            return
        error_ns = self._settings.faults.simulator_error_ns or NEVER_NS
        pacer.advance(min(self._scheduled[0].due_ns if self._scheduled else NEVER_NS, error_ns))
        while self._scheduled and pacer.begun and self._scheduled[0].due_ns <= pacer.elapsed_ns:
            _, command, reply = self._scheduled.pop(0)
            self.submit({**command, "CmdTimestamp": None}, reply)
        if self._pacer and pacer.elapsed_ns >= min(pacer.end_ns, error_ns):
            self._stop()
            if error_ns < pacer.end_ns:
                self._error = "The scenario's simulator_error fault stopped the virtual simulator."
        self._answer_waits()

    def _due_ns(self, name: str, command: Json) -> int | None:
        """Return the elapsed time at which a timestamped command runs. One sent when idle waits for the next start."""
        timestamp = command.get("CmdTimestamp")
        if timestamp is None or "S" not in COMMANDS[name].phases or name.startswith("Start") or not self._loaded:
            return None
        _check_room(len(self._scheduled), "commands may wait")
        if type(timestamp) in (int, float) and 0 <= timestamp < 2**31:
            return round(timestamp * SECOND_NS)
        try:
            return max(parse_date_time(timestamp) - self._start_ns(), 0)
        except ValueError:
            raise CommandRefused("CmdTimestamp must be elapsed seconds or a GPS date-time.") from None

    def _execute(self, name: str, command: Json) -> Json:
        if name in ("GetActiveDataSet", "GetDataSetAssignation"):
            return self._configuration.data_sets.answer(command)
        if name.startswith("Get"):
            return self._get(name)
        return self._actions.get(name, self._store)(command) or _SUCCESS

    def _get(self, name: str) -> Json:
        elapsed_ms = self._pacer.elapsed_ns // MILLISECOND_NS if self._pacer else 0
        leap_seconds = self._configuration.value("SetLeapSecond", "LeapSecond")
        # Where the real-time trajectory has run out, it is extrapolated: "non-deterministic".
        extrapolated = int(self.pushed.latest_ns < elapsed_ms * MILLISECOND_NS)
        api = self._settings.simulator_api
        version = VERSION_TEXT if api == API_VERSION else f"API {api} ({VIRTUAL_MARK} simulator)"
        results: dict[str, tuple[str, Json]] = {
            "GetVersion": ("VersionResult", {"Version": version}),
            "GetDataFolder": ("DataFolderResult", {"Folder": ""}),
            "GetHilPort": ("HilPortResult", {"Port": self._hil_port}),
            "GetSimulatorState": ("SimulatorStateResult", self._state_fields()),
            "GetSimulationElapsedTime": ("SimulationElapsedTimeResult", {"Milliseconds": elapsed_ms // 100 * 100}),
            "GetGpsStartTime": ("", {"StartTime": date_time(self._start_ns()), "LeapSecond": leap_seconds}),
            "GetComputerSystemTimeSinceEpochAtPps0": ("", {"Milliseconds": self._pps0 * 1000}),
            "GetHilExtrapolationState": ("", {"State": extrapolated, "ElapsedTime": elapsed_ms}),
        }
        result_name, fields = results[name]
        return {"CmdName": result_name or f"{name}Result", **fields}

    def _start_ns(self) -> int:
        return self._pacer.signal.start_ns if self._pacer else self._configuration.start_ns()

    def _state_fields(self) -> Json:
        state, played_ns = self.state, self._pacer.elapsed_ns if self._pacer else self._played_ns
        ids = dict(zip(("StateId", "SubStateId"), STATE_IDS[state], strict=True))
        return {"State": state, "Error": self._error, **ids, VIRTUAL_ELAPSED_KEY: played_ns // MILLISECOND_NS}

    def _answer_waits(self) -> None:
        waiting, self._waiting = self._waiting, []
        for command, reply in waiting:
            if self.state in (command["State"], command.get("FailureState"), "Error"):
                reply(self._get("GetSimulatorState"))
            else:
                self._waiting.append((command, reply))

    def _store(self, command: Json) -> None:
        self._configuration.commands[command["CmdName"]] = command
        self._configuration.saved = False

    def _replace(self, configuration: Configuration, command: Json) -> None:
        if not self._configuration.saved and not command["DiscardCurrentConfig"]:
            raise CommandRefused("The current configuration has unsaved changes.")
        self._stop()
        self._configuration, self._loaded, self._draft, self._played_ns = configuration, True, None, 0

    def _open(self, command: Json) -> None:
        if (name := _configuration_name(command)) not in self._saved:
            raise CommandRefused(f"There is no configuration {name!r:.60}. The virtual simulator keeps them in memory.")
        self._replace(self._saved[name].copy(), command)

    def _save(self, command: Json) -> None:
        if (name := _configuration_name(command)) not in self._saved:
            _check_room(len(self._saved), "configurations are kept")
        elif not command["Overwrite"]:
            raise CommandRefused(f"The configuration {name!r:.60} already exists.")
        self._configuration.saved = True
        self._saved[name] = self._configuration.copy()

    def _set_target(self, command: Json) -> None:
        _check_room(len(self._configuration.signals_by_target), "targets are kept")
        self._configuration.signals_by_target.setdefault(command["Id"], {})
        self._store(command)

    def _set_signals(self, command: Json) -> None:
        if command["Id"] not in self._configuration.signals_by_target:
            raise CommandRefused(f"There is no target with the Id {command['Id']!r:.60}.")
        self._configuration.signals_by_target[command["Id"]][command["Output"]] = command["Signal"]
        self._store(command)

    def _set_orbit(self, command: Json) -> None:
        e = command["Eccentricity"]
        if not 0 <= e < 1 or command["SemiMajorAxis"] * (1 - e) < EARTH_RADIUS_M:
            raise CommandRefused("These elements are no closed orbit above the Earth. SemiMajorAxis is in m.")
        self._store(command)
        self._store({"CmdName": "SetVehicleTrajectory", "Type": "Orbit"})

    def _set_mask(self, command: Json) -> None:
        if abs(command["Angle"]) > math.pi / 2 + 1e-6:
            raise CommandRefused("Angle is in rad, from -pi/2 to pi/2.")
        self._store(command)

    def _set_power(self, command: Json) -> None:
        if self._pacer:
            self._pacer.signal.power_offset_db = command["Offset"]
        else:
            self._store({**command, "CmdName": "SetGlobalPowerOffset"})

    def _set_pattern(self, command: Json) -> None:
        if command["Band"] == _L1_BAND:
            self._store(command)

    def _change_data_sets(self, command: Json) -> None:
        self._configuration.data_sets = self._configuration.data_sets.after(command)
        self._store(command)

    def _begin_track(self, _: Json) -> None:
        self._draft = array("d")

    def _push(self, command: Json) -> None:
        if self._draft is None:
            raise CommandRefused("BeginTrackDefinition must come first.")
        if len(self._draft) >= 4 * MAX_NODES:
            raise CommandRefused(f"The virtual simulator takes at most {MAX_NODES} nodes.")
        self._draft.extend((command["Time"], command["X"], command["Y"], command["Z"]))

    def _end_track(self, _: Json) -> Json:
        draft, self._draft = self._draft, None
        if not draft:
            raise CommandRefused("No track has been begun, or it has no nodes.")
        nodes = np.frombuffer(draft).reshape(-1, 4)
        if np.any(np.diff(nodes[:, 0]) <= 0):
            raise CommandRefused("The times of a track must rise.")
        self._configuration.nodes = Track(nodes[:, 0].astype(np.int64) * MILLISECOND_NS, nodes[:, 1:])
        self._configuration.saved = False
        return {"CmdName": "EndTrackDefinitionResult", "Count": len(nodes)}

    def _arm(self, _: Json) -> None:
        if why_incomplete := self._configuration.why_incomplete():
            raise CommandRefused(f"The configuration is incomplete: {why_incomplete}.")
        self._armed, self._error, self.pushed = True, "", PushedPositions()

    def _reset_pps(self, _: Json) -> None:
        self._pps0 = time.time()

    def _start(self, command: Json) -> None:
        if self._pacer:
            return
        if not self._armed:
            self._arm(command)
        configuration = self._configuration
        try:
            signal = configuration.signal(self.pushed, self._settings.faults, self._settings.real_time)
        except CommandRefused:
            self._armed = False
            raise
        delay_s = max(self._pps0 + command["Msec"] / 1000 - time.time(), 0) if command["CmdName"] == "StartPPS" else 0
        self._pacer = Pacer(signal, configuration.end_ns(), configuration.track_end_ns, self._standalone, delay_s)
        self._signal_link.signal = signal

    def _pause(self, command: Json) -> None:
        if not self._pacer:
            raise CommandRefused("The simulator is armed, but has not started.")
        self._pacer.pause_vehicle(command["CmdName"] == "Pause")

    def _stop(self) -> None:
        if self._pacer:
            self._pacer.end()
            self._played_ns = self._pacer.elapsed_ns
        scheduled, self._scheduled = self._scheduled, []
        self._pacer, self._armed, self._error = None, False, ""
        for _, command, reply in scheduled:
            ended = failure_result("The simulation ended before this command was due.")
            reply(_SUCCESS if command["CmdName"] == "Stop" else ended)


def failure_result(message: str) -> Json:
    """Return the result that refuses a command with this message."""
    return {"CmdName": "FailureResult", "ErrorMsg": message}


def _configuration_name(command: Json) -> str:
    return PureWindowsPath(command["Path"]).name.removesuffix(".sdx")


def _check_room(count: int, what: str) -> None:
    if count >= MAX_KEPT:
        raise CommandRefused(f"At most {MAX_KEPT} {what}.")

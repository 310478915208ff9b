"""One run on Skydel: set up, start, watch, and stop the radio whatever happens."""

import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from drivers.skydel import wire
from drivers.skydel.client import CONNECT_TIMEOUT_S, CommandFailed, SkydelClient
from drivers.skydel.plan import DTA_2116_API, EARTH_MASK_API, Plan, make_plan, set_up_steps
from drivers.skydel.settings import SimulatorSettings
from drivers.skydel.wire import Json
from tracks.problems import BenchFailure
from tracks.progress import report_progress
from tracks.times import MILLISECOND_NS, format_time
from tracks.track import Track

CONFIGURATION_NAME = "gnss-hil"
START_TIMEOUT_S = 120.0
STOP_TIMEOUT_S = 10.0
FIRST_STOP_S = 4.0
"""Then Stop is sent again, on a new connection."""
OVERRUN_S = 10.0
EARLY_STOP_S = 5.0
"""A run at the pace of the clock that ends this much too soon was stopped by somebody else."""
_NODES_PER_POST = 2000
_IDLE_STATES = ("None", "Incomplete", "Ready")
_IDLE_STATE_IDS = (0, 1)
_ERROR_STATE_ID = 3


@dataclass(frozen=True)
class Progress:
    running: bool
    elapsed_s: float
    state: str


class SkydelSession:
    """A context manager. Leaving it, for whatever cause, stops a simulation of its own making, and no other."""

    def __init__(self, url: str, settings: SimulatorSettings) -> None:
        self.url = url
        self.settings = settings
        self.notes: list[str] = []
        self._sent: list[Json] = []
        self._plan: Plan | None = None
        self._may_be_on_air = False
        self._modified = False
        self._elapsed_s = 0.0
        self._polled_at = 0.0

    def __enter__(self) -> Self:
        self._client = SkydelClient(self.url)
        try:
            self.api_version = self._client.api_version
            self.version = _version(self._client)
            self._data_folder = _ask(self._client, "GetDataFolder").get("Folder")
        except BaseException:
            self._client.close()
            raise
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            if error and self._modified and not self._may_be_on_air:
                with suppress(BenchFailure):  # somebody may have pressed Start on a configuration with no end yet
                    self._client.call("Stop", FIRST_STOP_S)
            self.stop()
            if self._modified:
                self._save()
        except BenchFailure as failure:
            if error is None:
                raise
            raise BenchFailure(f"{str(error).rstrip('.') or 'interrupted'}. Then: {failure}") from error
        finally:
            self._client.close()

    @property
    def is_virtual(self) -> bool:
        return wire.VIRTUAL_MARK in self.version

    def record(self) -> Json:
        """The simulator, and every setting as it was sent."""
        return {
            "url": self.url,
            "version": self.version,
            "api_version": self.api_version,
            "virtual": self.is_virtual,
            "data_folder": self._data_folder,
            "commands": self._sent,
        }

    def set_up(self, nodes: Track) -> None:
        """Replace Skydel's configuration with one that plays these ITRF nodes."""
        plan = make_plan(self.settings, nodes)
        self._note_limits()
        self._new_configuration()
        for name, parameters in set_up_steps(plan, self.api_version):
            self._set(name, **parameters)
        self._push(nodes)
        self._check_start(plan)
        self._save()
        self._plan = plan

    def start(self) -> None:
        assert self._plan, "set_up comes first"
        self._may_be_on_air = True  # from before the command leaves: its answer may be the thing that is lost
        try:
            self._set("Start", START_TIMEOUT_S)
        except CommandFailed as failure:
            detail = _ask(self._client, "GetSimulatorState").get("Error") or ""
            remedy = "Check that the radio is fitted, and that no other program or Skydel instance holds it."
            detail = detail and f"{str(detail).rstrip('.')}."
            raise CommandFailed(" ".join(filter(None, [str(failure), str(detail), remedy]))) from failure
        self._elapsed_s, self._polled_at = 0.0, time.monotonic()

    def poll(self) -> Progress:
        assert self._plan, "set_up comes first"
        result = self._client.call("GetSimulatorState")
        state = str(result.get("State"))
        if state == "Error" or result.get("StateId") == _ERROR_STATE_ID:
            reason = result.get("Error") or "it gave no reason"
            cause = f"Skydel failed, having last reported {self._elapsed_s:.0f} s of the run: {reason}"
            raise BenchFailure(cause, "See its status log.", file=self.url)
        if _is_idle(result):
            if self._may_be_on_air:
                self._may_be_on_air = False
                self._check_complete(self._plan)
            return Progress(False, self._elapsed_s, state)
        with suppress(CommandFailed):  # it may still be arming, or have ended since the question above
            elapsed_ms = self._client.call("GetSimulationElapsedTime").get("Milliseconds")
            if isinstance(elapsed_ms, int | float):
                self._elapsed_s, self._polled_at = elapsed_ms / 1000, time.monotonic()
        if self._elapsed_s > self._plan.duration_s + OVERRUN_S:
            self.notes.append("Skydel ran on past the duration that it was given, and was stopped.")
            self.stop()
            return Progress(False, self._elapsed_s, state)
        return Progress(True, self._elapsed_s, state)

    def stop(self) -> None:
        """On a new connection if the old one fails: a command cut short by Ctrl-C leaves that one out of step."""
        if not self._may_be_on_air:
            return
        try:
            _stop(self._client, FIRST_STOP_S)
        except (BenchFailure, KeyboardInterrupt):
            self._client.close()
            try:
                self._client = SkydelClient(self.url, STOP_TIMEOUT_S)
                _stop(self._client, STOP_TIMEOUT_S)
            except BenchFailure as failure:
                duration_s = self._plan.duration_s if self._plan else 0
                raise BenchFailure(
                    f"the radio could not be stopped, and may still be transmitting ({str(failure).rstrip('.')})",
                    f"Press Stop in Skydel. It was set to stop by itself {duration_s} s after the start.",
                ) from failure
            finally:
                self._may_be_on_air = False
        self._may_be_on_air = False

    def _set(self, name: str, timeout_s: float | None = None, /, **parameters: Any) -> Json:
        self._sent.append({"CmdName": name, **parameters})
        return self._client.call(name, timeout_s, **parameters)

    def _note_limits(self) -> None:
        if self.api_version < EARTH_MASK_API:
            self.notes.append(f"Skydel's API {self.api_version} has no switch for the Earth mask; it was left alone.")
        if self.api_version < DTA_2116_API and self.settings.radio == "DTA-2116":
            self.notes.append(f"The DTA-2116 is listed from Skydel's API {DTA_2116_API}; this is {self.api_version}.")
        if self.is_virtual and self.settings.ephemeris:
            self.notes.append("The virtual simulator has its own GPS constellation, and does not read the ephemeris.")
        if self.is_virtual and self.settings.radio == "File":
            self.notes.append("The virtual simulator writes no IQ samples.")
        if not self.is_virtual and not self.settings.ephemeris:
            self.notes.append("No ephemeris was given, so the sky is Skydel's built-in one and not that of the day.")

    def _new_configuration(self) -> None:
        state = self._client.call("GetSimulatorState")
        if not _is_idle(state) and state.get("State") != "Error":
            cause = f"Skydel is busy ({state.get('State')}) with a simulation that this run did not start"
            raise BenchFailure(cause, "Wait for it, or press Stop in Skydel.", file=self.url)
        try:
            self._set("New", DiscardCurrentConfig=self.settings.discard_unsaved, LoadDefaultConfig=False)
        except CommandFailed as failure:
            if self.settings.discard_unsaved:
                raise
            raise CommandFailed(
                str(failure),
                "If Skydel has an unsaved configuration, save it there, "
                "or set `discard_unsaved: true` under bench.simulator.",
            ) from failure
        self._modified = True

    def _push(self, nodes: Track) -> None:
        self._set("BeginTrackDefinition")
        elapsed_ms = (nodes.times_ns - nodes.start_ns) // MILLISECOND_NS
        stem = str(uuid.uuid4())[:-8]  # the node's number completes each UUID
        for first in range(0, len(nodes), _NODES_PER_POST):
            rows = slice(first, first + _NODES_PER_POST)
            self._client.post(
                f'{{"CmdName":"PushTrackEcef","CmdUuid":"{{{stem}{ms:08x}}}",'
                f'"Time":{ms},"X":{x:.6f},"Y":{y:.6f},"Z":{z:.6f}}}'
                for ms, (x, y, z) in zip(elapsed_ms[rows].tolist(), nodes.position_m[rows].tolist(), strict=True)
            )
            report_progress("Sending the track", first, len(nodes))
        self._sent.append({"CmdName": "PushTrackEcef", "nodes": len(nodes)})
        count = self._set("EndTrackDefinition", self._client.timeout_s + len(nodes) / 1000).get("Count")
        if count != len(nodes):
            cause = f"Skydel kept {count} of the track's {len(nodes)} nodes"
            raise BenchFailure(cause, "Try a longer step or a shorter duration.", file=self.url)

    def _check_start(self, plan: Plan) -> None:
        """Read back, since a second's error here would pass for 7.6 km of the receiver's."""
        result = _ask(self._client, "GetGpsStartTime")
        try:
            start_ns = wire.parse_date_time(result.get("StartTime") or {})
        except ValueError:
            self.notes.append("Skydel's start time could not be read back, so it is unchecked.")
            return
        if start_ns != plan.start_ns or result.get("LeapSecond", plan.leap_seconds) != plan.leap_seconds:
            raise BenchFailure(
                f"Skydel was given {format_time(plan.start_ns, 'gps')} with {plan.leap_seconds} leap seconds, "
                f"but holds {format_time(start_ns, 'gps')} with {result.get('LeapSecond')}",
                "Check its start-time settings, and that the ephemeris is of that day.",
                file=self.url,
            )

    def _save(self) -> None:
        """Left unsaved, this configuration would look like an operator's work to the next run."""
        self._modified = False
        try:
            self._set("SaveAs", STOP_TIMEOUT_S, Path=CONFIGURATION_NAME, Overwrite=True)
        except BenchFailure as failure:
            self.notes.append(f"The next run may need `discard_unsaved: true`: {failure}")

    def _check_complete(self, plan: Plan) -> None:
        """Only a radio is bound to the clock, so only with one can an early end be told from a fast one."""
        latest_s = self._elapsed_s + time.monotonic() - self._polled_at
        paced = not self.is_virtual and self.settings.radio not in ("File", "None", "NoneRT")
        if paced and latest_s < plan.duration_s - EARLY_STOP_S:
            cause = f"Skydel stopped after about {self._elapsed_s:.0f} s of {plan.duration_s} s"
            raise BenchFailure(cause, "See its status log; somebody may have pressed Stop.", file=self.url)


def _ask(client: SkydelClient, name: str, timeout_s: float | None = None) -> Json:
    """For what a run can do without: nothing, if this release of Skydel will not tell."""
    with suppress(CommandFailed):
        return client.call(name, timeout_s)
    return {}


def _version(client: SkydelClient) -> str:
    """The first question. It takes no work, so a Skydel that hangs is known at once."""
    return str(_ask(client, "GetVersion", CONNECT_TIMEOUT_S).get("Version", "of unknown version"))


def _is_idle(state: Json) -> bool:
    return state.get("State") in _IDLE_STATES or state.get("StateId") in _IDLE_STATE_IDS


def _stop(client: SkydelClient, timeout_s: float) -> None:
    try:
        client.call("Stop", timeout_s)
    except CommandFailed:
        state = client.call("GetSimulatorState", timeout_s)
        if not _is_idle(state) and state.get("State") != "Error":
            raise


def describe_skydel(url: str) -> Json:
    """Skydel's version and state. It changes nothing."""
    with SkydelClient(url, STOP_TIMEOUT_S) as client:
        version = _version(client)
        state = client.call("GetSimulatorState")
        return {
            "version": version,
            "api_version": client.api_version,
            "virtual": wire.VIRTUAL_MARK in version,
            "state": state.get("State"),
            "error": state.get("Error") or None,
        }

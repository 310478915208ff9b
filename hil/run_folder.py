"""The run folder: what it holds, and how it is opened."""

import hashlib
import json
import platform
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from drivers.link.journal import RAW_FILE, Event, host_time_utc, read_events
from drivers.link.locks import is_locked
from hil.result_files import member_names
from hil.results import PathName, plain, to_json
from tracks.atomic import move_file, write_text
from tracks.fixes import Source
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile, open_input
from tracks.problems import BadInput

if TYPE_CHECKING:  # start-up time: every reader of logs comes here, and most need no scenario
    from hil.scenario.model import Scenario

FOLDER_FORMAT = 1
MANIFEST_FILE = "run.json"
SCENARIO_FILE = "scenario.yaml"
SCENARIO_HEADING = "# As it was run, with every default written out.\n"
TRACK_FILE = "track.csv"
SIDECAR_FILE = "track.csv.json"
ANTENNA_FILE = "receiver_antenna.csv"
_KIND = "gnss-hil run"
_MAX_MANIFEST_BYTES = 1 << 20
_PACKAGES = ("gnss-hil", "numpy", "scipy", "brahe", "sgp4", "pyerfa", "astropy-iers-data", "pyserial")


@dataclass(frozen=True)
class RunFolder:
    """A recording, a run, or a formation with a run for each member. It may still be growing, or have been killed."""

    path: Path
    manifest: dict[str, Any]
    members: dict[str, "RunFolder"] = field(default_factory=dict)
    member_name: str | None = None
    """Its name in the formation, if it is the folder of a member."""

    def per_spacecraft(self) -> list["RunFolder"]:
        """Return the folder of each member of the formation, or this one alone if it is not a formation's."""
        return list(self.members.values()) or [self]

    @property
    def log(self) -> Path:
        """Return the path of the raw bytes."""
        return self.path / RAW_FILE

    @property
    def has_bytes(self) -> bool:
        """Tell whether every receiver has sent something."""
        if self.members:
            return all(member.has_bytes for member in self.members.values())
        return self.log.is_file() and self.log.stat().st_size > 0

    @property
    def track(self) -> Path | None:
        """Return the path of the track that the simulator was given to play, if there is one."""
        return self.path / TRACK_FILE if (self.path / TRACK_FILE).is_file() else None

    @property
    def truth(self) -> Path | None:
        """Return the path of Skydel's log of the antenna if the folder holds that of this run, or else of the track."""
        log = self.path / ANTENNA_FILE
        return log if log.is_file() and not self.has_earlier_antenna_log else self.track

    @cached_property
    def has_earlier_antenna_log(self) -> bool:
        """Tell whether Skydel's log in the folder was there before this run began."""
        digest = self.manifest.get("earlier_antenna_sha256")
        return bool(digest) and file_digest(self.path / ANTENNA_FILE) == digest

    @property
    def is_planned(self) -> bool:
        """Tell whether it is a run, which plays a scenario of a set length, and not a recording."""
        return "simulator" in self.manifest or bool(self.members)

    @cached_property
    def scenario(self) -> "Scenario | None":
        """Load the scenario as it was run, if the folder has one."""
        from hil.scenario.model import load_scenario

        return load_scenario(self.path / SCENARIO_FILE) if (self.path / SCENARIO_FILE).is_file() else None

    @property
    def source(self) -> Source:
        """Return where its bytes came from, over all its members."""
        return combined_source([self.manifest["source"], *(member.source for member in self.members.values())])

    @property
    def running(self) -> bool:
        """Tell whether a process of this computer is writing it now."""
        return is_locked(lock_name(self.path))

    def events(self) -> list[Event]:
        """Read the events so far."""
        return read_events(self.path)[0]


def combined_source(sources: list[Source]) -> Source:
    """Return the most modest of the labels: one virtual part makes the whole virtual."""
    order: tuple[Source, ...] = ("virtual", "replay", "hardware", "file")
    return next(source for source in order if source in sources)


def open_run(path: PathName) -> RunFolder | None:
    """Open a run folder, or return None if the path is not one."""
    folder = Path(path)
    manifest = _read_manifest(folder)
    if manifest is None:
        return None
    members = {}
    for name in manifest.get("members", ()):
        if (inner := _read_manifest(folder / name)) is None:
            raise BadInput(f"the run folder of its member '{name}' is missing", "Copy the whole folder.", file=folder)
        members[name] = RunFolder(folder / name, inner, member_name=name)
    return RunFolder(folder, manifest, members)


def only_run(inputs: Sequence[object]) -> RunFolder | None:
    """Open the run, if all that a command was given is one run folder."""
    return open_run(inputs[0]) if len(inputs) == 1 and isinstance(inputs[0], str | PathLike) else None


def open_track(path: PathName | InputFile, hints: Hints) -> InputFile:
    """Open the file itself, or the truth in a run folder."""
    if isinstance(path, InputFile) or not Path(path).is_dir():
        return open_input(path)
    run = open_run(path)
    if run and run.members:
        hints.mark_used(["object"])
        run = run.members[choose_member(list(run.members), hints.object, str(path))]
    if not (truth := run.truth if run else Path(path) / TRACK_FILE) or not truth.is_file():
        raise BadInput(f"this folder holds no {TRACK_FILE}", "Name a track, a scenario or a run folder.", file=path)
    return open_input(truth)


def choose_member(names: list[str], wanted: str | None, source: str) -> str:
    """Return the member of a formation that `--object` names, in any case. `source` is its file, for messages."""
    matches = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if len(matches) == 1 or wanted in matches:
        return wanted if wanted in matches else matches[0]
    cause = f"it holds the tracks of {', '.join(names)}" + (f", and none of '{wanted}'" if wanted else "")
    raise BadInput(cause, "Choose one with --object.", file=source)


def safe_recording(folder: Path) -> str:
    """Return what to tell a user whose results could not be written."""
    return f"The recording in {folder} is safe, and `hil analyze` gives the results again."


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST_FILE
    if not path.is_file() or not (_KIND.encode() in open_input(path).head or (folder / RAW_FILE).is_file()):
        return None
    damaged = BadInput("this file is damaged", f"Restore it, or name {RAW_FILE} and {TRACK_FILE} directly.", file=path)
    try:
        manifest = json.loads(open_input(path).text(_MAX_MANIFEST_BYTES))
        number, names = manifest["format"], manifest.get("members", [])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged from error
    if number != FOLDER_FORMAT:
        cause = f"this run folder has format {number!r:.20}, and this release reads format {FOLDER_FORMAT}"
        raise BadInput(cause, "Upgrade gnss-hil.", file=path)
    if manifest.get("source") not in get_args(Source) or names != member_names(manifest):
        raise damaged
    return manifest


class Manifest:
    """Writes `run.json`, which is complete at every moment."""

    def __init__(self, folder: Path, source: Source, **entries: Any) -> None:
        self.folder = folder
        self.entries = {"format": FOLDER_FORMAT, "kind": _KIND, "source": source, "state": "running", **entries}
        self.entries |= {"started_utc": host_time_utc(), "software": software_versions()}
        self._lock = threading.Lock()
        self._write()

    def update(self, **entries: Any) -> None:
        """Set entries and write them. A full disk is the recorder's to report, and must not hide why a run ended."""
        with self._lock, suppress(OSError):
            self.entries |= plain(entries)
            self._write()

    def move_to(self, folder: Path) -> None:
        """Move the file to another folder, and write there from now on."""
        with self._lock:
            move_file(self.folder / MANIFEST_FILE, folder / MANIFEST_FILE)
            self.folder = folder

    def label(self, source: Source) -> None:
        """Add a source to those that the run is made of."""
        if (combined := combined_source([self.entries["source"], source])) != self.entries["source"]:
            self.update(source=combined)

    def close(self, state: str) -> None:
        """Record how and when the run ended."""
        self.update(state=state, ended_utc=host_time_utc())

    def _write(self) -> None:
        path, text = self.folder / MANIFEST_FILE, to_json(self.entries)
        try:
            write_text(path, text)
        except PermissionError:  # Windows lets a file be rewritten that another process keeps from being replaced
            path.write_text(text, encoding="utf-8")


def lock_name(folder: Path) -> str:
    """Return the name of the lock that a process holds while it records to this folder."""
    return f"folder {folder.resolve()}"


def file_digest(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_scenario(folder: Path, scenario: "Scenario") -> None:
    """Write the scenario into a run folder, with every default."""
    from hil.scenario.yaml_file import dump_yaml

    write_text(folder / SCENARIO_FILE, SCENARIO_HEADING + dump_yaml(scenario.to_plain()))


def software_versions() -> dict[str, str]:
    """Return the versions of Python, the system, and the packages that decide a result."""
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version(), "system": f"{platform.system()} {platform.release()}"}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions

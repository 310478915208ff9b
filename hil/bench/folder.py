"""The run folder: what it holds, and how it is begun and opened."""

import json
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from drivers.link.claims import claim, is_claimed
from drivers.link.journal import ARRIVALS_FILE, EVENTS_FILE, RAW_FILE, Event, host_time_utc, read_events
from hil.results import PathName, plain, to_json
from tracks.fixes import Source
from tracks.formats.source import open_input
from tracks.problems import BadInput

if TYPE_CHECKING:
    from hil.scenario.model import Scenario

FOLDER_FORMAT = 1
MANIFEST_FILE = "run.json"
SCENARIO_FILE = "scenario.yaml"
TRACK_FILE = "track.csv"
ANTENNA_FILE = "receiver_antenna.csv"
_KIND = "gnss-hil run"
_MOST_MANIFEST_BYTES = 1 << 20
_PACKAGES = ("gnss-hil", "numpy", "scipy", "brahe", "sgp4", "pyerfa", "astropy-iers-data", "pyserial")
_OUR_FILES = (
    *(MANIFEST_FILE, RAW_FILE, ARRIVALS_FILE, EVENTS_FILE, SCENARIO_FILE, TRACK_FILE, f"{TRACK_FILE}.json"),
    *(ANTENNA_FILE, "result.json", "junit.xml", "report.html", "figures/*.png"),
    *("errors.csv", "fit_residuals.csv", "relative_errors.csv", "relative_orbit.csv"),
)


@dataclass(frozen=True)
class RunFolder:
    """A recording, a run, or a formation with a run for each member. It may still be growing, or have been killed."""

    path: Path
    manifest: dict[str, Any]
    members: dict[str, "RunFolder"] = field(default_factory=dict)

    @property
    def log(self) -> Path:
        return self.path / RAW_FILE

    @property
    def has_bytes(self) -> bool:
        """Whether every receiver has sent something."""
        if self.members:
            return all(member.has_bytes for member in self.members.values())
        return self.log.is_file() and self.log.stat().st_size > 0

    @property
    def track(self) -> Path | None:
        """What the simulator was given to play."""
        return self.path / TRACK_FILE if (self.path / TRACK_FILE).is_file() else None

    @property
    def truth(self) -> Path | None:
        """Skydel's own log of the antenna where the folder holds it, and otherwise the track."""
        return self.path / ANTENNA_FILE if (self.path / ANTENNA_FILE).is_file() else self.track

    @cached_property
    def scenario(self) -> "Scenario | None":
        from hil.scenario.model import load_scenario

        return load_scenario(self.path / SCENARIO_FILE) if (self.path / SCENARIO_FILE).is_file() else None

    @property
    def source(self) -> Source:
        return combined_source([self.manifest["source"], *(member.source for member in self.members.values())])

    @property
    def running(self) -> bool:
        """Whether a process of this computer is writing it now."""
        return is_claimed(_claim_name(self.path))

    def events(self) -> list[Event]:
        return read_events(self.path)[0]


def combined_source(sources: list[Source]) -> Source:
    """The label that claims least: one virtual part makes the whole virtual."""
    order: tuple[Source, ...] = ("virtual", "replay", "hardware", "file")
    return next(source for source in order if source in sources)


def open_run(path: PathName) -> RunFolder | None:
    """None if this is no run folder."""
    folder = Path(path)
    manifest = _read_manifest(folder)
    if manifest is None:
        return None
    members = {}
    for name in manifest.get("members", ()):
        if (inner := _read_manifest(folder / name)) is None:
            raise BadInput(f"the run folder of its member '{name}' is missing", "Copy the whole folder.", file=folder)
        members[name] = RunFolder(folder / name, inner)
    return RunFolder(folder, manifest, members)


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST_FILE
    if not path.is_file() or not (_KIND.encode() in open_input(path).head or (folder / RAW_FILE).is_file()):
        return None
    damaged = BadInput("this file is damaged", f"Restore it, or name {RAW_FILE} and {TRACK_FILE} directly.", file=path)
    try:
        manifest = json.loads(open_input(path).text(_MOST_MANIFEST_BYTES))
        number, names = manifest["format"], manifest.get("members", [])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged from error
    if number != FOLDER_FORMAT:
        cause = f"this run folder has format {number!r:.20}, and this release reads format {FOLDER_FORMAT}"
        raise BadInput(cause, "Upgrade gnss-hil.", file=path)
    if manifest.get("source") not in get_args(Source) or not isinstance(names, list):
        raise damaged
    if not all(isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name) for name in names):
        raise damaged
    return manifest


class Manifest:
    """`run.json`, which is whole at every moment."""

    def __init__(self, folder: Path, source: Source, **entries: Any) -> None:
        self.folder = folder
        self.entries = {"format": FOLDER_FORMAT, "kind": _KIND, "source": source, "state": "running", **entries}
        self.entries |= {"started_utc": host_time_utc(), "software": software_versions()}
        self._write()

    def update(self, **entries: Any) -> None:
        """A full disk is the recorder's to report, and must not hide why a run ended."""
        self.entries |= plain(entries)
        with suppress(OSError):
            self._write()

    def label(self, source: Source) -> None:
        if (combined := combined_source([self.entries["source"], source])) != self.entries["source"]:
            self.update(source=combined)

    def close(self, state: str) -> None:
        self.update(state=state, ended_utc=host_time_utc())

    def _write(self) -> None:
        draft = self.folder / f"{MANIFEST_FILE}.part"
        draft.write_text(to_json(self.entries), encoding="utf-8")
        draft.replace(self.folder / MANIFEST_FILE)


@contextmanager
def begin_folder(folder: Path) -> Iterator[None]:
    """Hold the folder for this run, emptied of an earlier one whose files could be taken for ours."""
    busy = BadInput("another recording is writing to this folder", "Choose another, or stop that one.", file=folder)
    with claim(_claim_name(folder), busy):
        folder.mkdir(parents=True, exist_ok=True)
        _clear(folder)
        yield


def _clear(folder: Path) -> None:
    earlier = None
    with suppress(BadInput):
        earlier = open_run(folder)
    for member in earlier.members.values() if earlier else ():
        _clear(member.path)
    if earlier or (folder / RAW_FILE).exists():
        for pattern in _OUR_FILES:
            for path in folder.glob(pattern):
                path.unlink()
    elif ours := [name for name in (SCENARIO_FILE, TRACK_FILE, ANTENNA_FILE) if (folder / name).exists()]:
        cause = f"this is no run folder, and a run would take over its {ours[0]}"
        raise BadInput(cause, "Choose a folder of its own for the run.", file=folder)


def _claim_name(folder: Path) -> str:
    return f"folder {folder.resolve()}"


def write_scenario(folder: Path, scenario: "Scenario") -> None:
    import yaml

    text = yaml.safe_dump(scenario.to_plain(), sort_keys=False, allow_unicode=True, default_flow_style=None, width=116)
    (folder / SCENARIO_FILE).write_text(f"# As it was run, with every default written out.\n{text}", encoding="utf-8")


def software_versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version(), "system": f"{platform.system()} {platform.release()}"}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions

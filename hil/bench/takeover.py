"""A new recording takes a folder over from an earlier one, which stays whole until the new one has really started."""

import shutil
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from drivers.link.claims import claim
from drivers.link.journal import ARRIVALS_FILE, EVENTS_FILE, RAW_FILE, RESERVE_FILE, Journal, read_events
from hil.bench.folder import (
    ANTENNA_FILE,
    MANIFEST_FILE,
    SCENARIO_FILE,
    SIDECAR_FILE,
    TRACK_FILE,
    Manifest,
    claim_name,
    file_digest,
)
from hil.bench.live import SIGNAL_STARTED
from hil.delivery import DRAFT_FOLDER
from hil.result_files import member_names, remove_files, remove_if_empty, result_files
from hil.results import read_json
from tracks.atomic import replace_file
from tracks.problems import BadInput

_ATTEMPT = "attempt.{}"  # no member of a formation has a dot in its name
_EARLIER = "earlier.{}"
_JOURNAL_FILES = (RAW_FILE, ARRIVALS_FILE, EVENTS_FILE, RESERVE_FILE)
_PLAN_FILES = (SCENARIO_FILE, TRACK_FILE, SIDECAR_FILE)


class Takeover:
    """Write to `path`. While the folder holds a recording that is `attempt.N` inside it, and afterwards the folder."""

    def __init__(self, folder: Path, members: Collection[str]) -> None:
        self.folder = folder
        self.manifests: dict[str, Manifest] = {}
        """By member. A formation's own, like that of a single receiver, has no name."""
        self._names = list(dict.fromkeys([*members, ""]))
        self._waiting = set(members) or {""}
        self._journals: dict[str, Journal] = {}
        self._lock = threading.Lock()
        attempts = (folder / _ATTEMPT.format(number) for number in count(1))
        if any(holds_recording(folder / name) for name in self._names):
            self.path = next(path for path in attempts if not holds_recording(path))
        else:
            self.path = folder
        self._clear(self.path)

    @property
    def is_pending(self) -> bool:
        """Whether the earlier recording is still in its place."""
        return self.path != self.folder

    def begin(self, name: str, manifest: Manifest) -> Manifest:
        self.manifests[name] = manifest
        _disown_antenna_log(manifest)
        return manifest

    def started(self, name: str, journal: Journal) -> None:
        """This member's signal is on, and its receiver has been heard. Any thread may call it, and more than once."""
        with self._lock:
            if not (self.is_pending and name in self._waiting):
                return
            self._waiting.remove(name)
            self._journals[name] = journal
            if not self._waiting:
                self._take_over()

    def ended_in_silence(self, journal: Journal) -> Path:
        """A recording of nothing takes the folder too, but is not worth the earlier one, which is moved aside."""
        kept = next(path for number in count(1) if not (path := self.folder / _EARLIER.format(number)).exists())
        for path in _recording_files(self.folder):
            (target := kept / path.relative_to(self.folder)).parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, target)
        self.started("", journal)
        return kept

    def pending_note(self) -> list[str]:
        note = f"The earlier recording in {self.folder} is untouched. This attempt is in {self.path}."
        return [note] if self.is_pending else []

    def _take_over(self) -> None:
        self._clear(self.folder)
        for name in self._names:
            source, target = self.path / name, self.folder / name
            for each in _PLAN_FILES:
                if (source / each).is_file():
                    replace_file(source / each, target / each)
            if name in self._journals:
                self._journals[name].move_to(target)
            self.manifests[name].move_to(target)
            _disown_antenna_log(self.manifests[name])
            remove_if_empty(source)
        self.path = self.folder

    def _clear(self, path: Path) -> None:
        for name in self._names:
            remove_recording(path / name, spare=self.path)
        for name in self._names:
            (path / name).mkdir(parents=True, exist_ok=True)
            for each in _PLAN_FILES:  # the user's, and they would be taken for those of the new recording
                move_aside(path / name / each)


@contextmanager
def begin_recording(folder: Path, members: Collection[str] = ()) -> Iterator[Takeover]:
    """Hold the folder, and those of the members, for one recording."""
    with ExitStack() as stack:
        for path in (folder, *(folder / name for name in members)):
            busy = BadInput("another recording is writing to this folder", "Choose another, or stop it.", file=path)
            stack.enter_context(claim(claim_name(path), busy))
            _check_is_free(path)
        yield Takeover(folder, members)


def holds_recording(folder: Path) -> bool:
    """What a receiver said while a bench was being set up, for a signal that never started, is no recording."""
    manifest = read_json(folder / MANIFEST_FILE)
    if any(holds_recording(folder / name) for name in member_names(manifest)):
        return True
    if not ((log := folder / RAW_FILE).is_file() and log.stat().st_size):
        return False
    kinds = {event.kind for event in read_events(folder)[0]}
    return not ("simulator" in manifest and kinds & {"error", "interrupted"} and SIGNAL_STARTED not in kinds)


def remove_recording(folder: Path, spare: Path | None = None) -> None:
    """All that a run or a recording wrote here, with its results and its attempts but `spare`, and nothing else."""
    attempts = [path for path in folder.glob(_ATTEMPT.format("[0-9]*")) if path != spare]
    remove_files(folder, [path for each in (folder, *attempts) for path in _recording_files(each)])
    for each in (folder, *attempts):
        shutil.rmtree(each / DRAFT_FOLDER, ignore_errors=True)


def _recording_files(folder: Path) -> list[Path]:
    manifest = read_json(folder / MANIFEST_FILE)
    paths = result_files(folder)
    for name in member_names(manifest):
        paths += _recording_files(folder / name)
    for name in (*_copied_files(folder, manifest), *_JOURNAL_FILES, MANIFEST_FILE) if _is_ours(folder) else ():
        paths += [folder / name, *folder.glob(f"{name}.*.part")]
    return [path for path in dict.fromkeys(paths) if path.is_file()]


def _is_ours(folder: Path) -> bool:
    return (folder / RAW_FILE).exists() or "source" in read_json(folder / MANIFEST_FILE)


def _copied_files(folder: Path, manifest: dict[str, object]) -> list[str]:
    """Those of the scenario, the track and Skydel's log that we put there. Users copy in files of these names too."""
    digests = copied if isinstance(copied := manifest.get("copied"), dict) else {}
    names = (TRACK_FILE, SIDECAR_FILE, ANTENNA_FILE)
    unchanged = [name for name in names if name in digests and file_digest(folder / name) == digests[name]]
    return [*unchanged, *(_PLAN_FILES if manifest.keys() & {"simulator", "members"} else ())]


def _check_is_free(folder: Path) -> None:
    if not _is_ours(folder):
        for name in (SCENARIO_FILE, TRACK_FILE, ANTENNA_FILE, MANIFEST_FILE):
            if (folder / name).exists():
                cause = f"this is no run folder, and a run would take over its {name}"
                raise BadInput(cause, "Choose a folder of its own for the run.", file=folder)


def move_aside(path: Path) -> None:
    """A user's file that has a name which we need becomes `earlier-NAME`."""
    if path.exists():
        others = (path.with_name(f"earlier{f'-{number}' * (number > 1)}-{path.name}") for number in count(1))
        replace_file(path, next(other for other in others if not other.exists()))


def _disown_antenna_log(manifest: Manifest) -> None:
    """A log that the user copied in stays, but it is of the earlier run, and must not become the truth of this one."""
    if digest := file_digest(manifest.folder / ANTENNA_FILE):
        manifest.update(earlier_antenna_sha256=digest)

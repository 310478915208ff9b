"""A track from whatever the user names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.results import PathName
from tracks.formats.hints import Hints
from tracks.formats.reading import is_scenario, read_track_file
from tracks.formats.source import InputFile, open_input
from tracks.problems import BadInput
from tracks.track import Track


def read_track(path: PathName | InputFile, **hints: Any) -> Track:
    """The track of a scenario, a run folder, an orbit file or a table, in its own frame.

    The keywords say what a table does not, as the options of the same names do: `columns`, `time_scale`, `frame`,
    `gps_week`, `date`, `day_first`, `start`, `object` and `ignore_checksum`. `object` also picks one spacecraft
    of a formation.
    """
    given = Hints(**hints)
    file = open_track(path, given.object)
    if not is_scenario(file):
        return read_track_file(file, given)
    from hil.scenario.formation import member_tracks
    from hil.scenario.model import load_scenario
    from hil.scenario.truth import propagate

    scenario = load_scenario(file)
    if not scenario.formation:
        return replace(propagate(scenario), name=file.name)
    member = choose_member(list(scenario.formation), given.object, file.name)
    return replace(member_tracks(scenario)[member], name=f"{file.name} ({member})")


def open_track(path: PathName | InputFile, member: str | None) -> InputFile:
    """The file itself, or the truth in a run folder."""
    if isinstance(path, InputFile) or not Path(path).is_dir():
        return open_input(path)
    from hil.bench.folder import TRACK_FILE, open_run

    run = open_run(path)
    if run and run.members:
        run = run.members[choose_member(list(run.members), member, str(path))]
    if not (truth := run.truth if run else Path(path) / TRACK_FILE) or not truth.is_file():
        raise BadInput(f"this folder holds no {TRACK_FILE}", "Name a track, a scenario or a run folder.", file=path)
    return open_input(truth)


def choose_member(names: list[str], wanted: str | None, source: str) -> str:
    matches = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if len(matches) == 1 or wanted in matches:
        return wanted if wanted in matches else matches[0]
    cause = f"it holds the tracks of {', '.join(names)}" + (f", and none of '{wanted}'" if wanted else "")
    raise BadInput(cause, "Choose one with --object.", file=source)

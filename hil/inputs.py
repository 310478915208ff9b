"""Fixes and tracks from whatever the user names: receiver logs, run folders, tables, orbit files and scenarios."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

from drivers.decoding.detect_log import is_log, text_export_notes, unread_protocols, why_unreadable
from drivers.decoding.log_places import name_offsets, stream_blocks
from drivers.decoding.message_reader import MeasurementSink
from drivers.decoding.stream import FixesCollector, decode_blocks, finest_resolution
from drivers.link.journal import RAW_FILE
from drivers.other_protocols import unread_advice
from hil.results import PathName
from hil.run_folder import choose_member, combined_source, open_run, open_track
from tracks.fixes import Fixes, Source
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile, open_input
from tracks.plausibility.row_checks import with_checked_fixes
from tracks.plausibility.unit_doubts import unit_notes
from tracks.problems import BadInput
from tracks.track import Track

Paths = PathName | InputFile | Iterable[PathName | InputFile]
_MIN_SENTENCES_OF_PLAIN_LOG = 50
"""With this many lines that start as sentences, a file needs no closer look."""


@dataclass(frozen=True)
class _Input:
    file: InputFile
    is_log: bool
    source: Source = "file"


def read_fixes(
    paths: Paths, *, on_measurements: MeasurementSink | None = None, with_sky: bool = True, **hints: Any
) -> Fixes:
    """Read a receiver log, a run folder, a table or an orbit file; or several, in order. `-` is standard input.

    Logs in a row are one stream, so an epoch may be split between two. `hints` are the fields of `Hints`, such as
    `date`. `on_measurements` is called with each batch of raw measurements in a binary log. Without `with_sky`,
    the satellites of each epoch are left out, which saves time and memory.
    """
    given = Hints(**hints)
    fixes = fixes_from(paths, given, on_measurements, with_sky)
    return fixes.noting(*given.unused_notes(fixes.name))


def fixes_from(
    paths: Paths, hints: Hints, on_measurements: MeasurementSink | None = None, with_sky: bool = True
) -> Fixes:
    """Read as `read_fixes` does, but say nothing of unused options, which may be meant for another file."""
    named = [paths] if isinstance(paths, str | PathLike | InputFile) else paths
    inputs = [_open(path) for pattern in named for path in expand_wildcards(pattern)]
    if not inputs:
        raise BadInput("no file was named", "Name a log, a run folder or a table.")
    parts = []
    for are_logs, group in groupby(inputs, lambda each: each.is_log):
        if are_logs:
            parts.append(_read_logs(list(group), hints, on_measurements, with_sky))
        else:
            from tracks.formats.detect import read_table_fixes  # start-up time: a log needs no other reader

            parts += [read_table_fixes(each.file, hints) for each in group]
    return parts[0] if len(parts) == 1 else _join(parts, _name(inputs))


def expand_wildcards(path: PathName | InputFile) -> list[PathName | InputFile]:
    """Return the files that a pattern matches, since Windows shells leave that to the program.

    Numbers sort by value, so log2 comes before log10.
    """
    if isinstance(path, InputFile) or not re.search(r"[*?]", (pattern := Path(path)).name):
        return [path]
    matches = sorted(
        (each for each in pattern.parent.glob(re.sub(r"\*+", "*", pattern.name)) if each.is_file()),
        key=lambda each: re.sub(r"\d+", lambda number: number[0].zfill(20), each.name.lower()),
    )
    return [*matches] if matches and pattern not in matches else [path]


def _open(path: PathName | InputFile) -> _Input:
    if isinstance(path, InputFile) or not Path(path).is_dir():
        file = open_input(path)
        return _Input(file, Path(file.name).name == RAW_FILE or (is_log(file) and not _only_quotes_messages(file)))
    run = open_run(path)
    if run and run.members:
        names = " or ".join(str(member.path) for member in run.members.values())
        raise BadInput("this run has several receivers", f"Name one: {names}.", file=path)
    if not (log := Path(path) / RAW_FILE).is_file():
        raise BadInput(f"this folder holds no {RAW_FILE}", "Name a run folder, or the logs themselves.", file=path)
    return _Input(open_input(log), True, run.source if run else "file")


def _only_quotes_messages(file: InputFile) -> bool:
    if file.head.count(b"\n$") >= _MIN_SENTENCES_OF_PLAIN_LOG:
        return False
    from tracks.formats.file_kind import only_quotes_messages  # start-up time: a plain log needs no other reader

    return only_quotes_messages(file)


def _read_logs(logs: list[_Input], hints: Hints, on_measurements: MeasurementSink | None, with_sky: bool) -> Fixes:
    files = [log.file for log in logs]
    fixes = decode_blocks(
        stream_blocks(files),
        name=_name(logs),
        date=hints.date,
        ignore_checksum=hints.ignore_checksum,
        on_measurements=on_measurements,
        assume_3d=hints.assume_3d,
        with_sky=with_sky,
        namer=partial(name_offsets, files),
    )
    if not len(fixes):
        for log in logs:
            # A recording of silence or noise is a result of the bench, not a wrong file.
            if Path(log.file.name).name != RAW_FILE and (reason := why_unreadable(log.file)):
                raise BadInput(*reason, file=log.file.name)
    if not fixes.valid.any() and (protocols := unread_protocols(files)):
        fixes = replace(fixes, unread_protocols=tuple(protocols))
        fixes = fixes.noting("The log holds {}. {}".format(*unread_advice(protocols)))
    if notes := dict.fromkeys(note for log in logs for note in text_export_notes(log.file)):
        fixes = fixes.noting(*notes)
    hints.mark_used(fixes.options_used)
    if fixes.valid.any():
        hints.mark_used(["date"])  # it agrees with the log's own, or the decoder has said that it does not
    if (offsets := fixes.offsets) is not None:
        fixes = with_checked_fixes(fixes, lambda rows: name_offsets(files, offsets[rows])).noting(*unit_notes(fixes))
    return replace(fixes, source=combined_source([fixes.source, *(log.source for log in logs)]))


def _name(inputs: list[_Input]) -> str:
    return inputs[0].file.name + (f" and {len(inputs) - 1} more" if len(inputs) > 1 else "")


def _join(parts: list[Fixes], name: str) -> Fixes:
    collector = FixesCollector()
    for part in parts:
        collector.add(replace(part, offsets=None))  # each part counts in a stream of its own
    longest_first = sorted(parts, key=lambda part: -int(part.valid.sum()))
    return replace(
        collector.fixes(),
        name=name,
        resolution=reduce(finest_resolution, (part.resolution for part in parts)),
        skipped=dict(sum((Counter(part.skipped) for part in parts), Counter[str]())),
        source=combined_source([part.source for part in parts]),
        position_messages=tuple(dict.fromkeys(name for part in longest_first for name in part.position_messages)),
        options_used=tuple(dict.fromkeys(name for part in parts for name in part.options_used)),
        given_frame=parts[0].given_frame if len({part.given_frame == "itrf" for part in parts}) == 1 else None,
        time_truncated=all(part.time_truncated for part in parts),
    ).noting(*(note for part in parts for note in part.notes))


def read_track(path: PathName | InputFile, **hints: Any) -> Track:
    """Read the track of a scenario, a run folder, an orbit file or a table, in its own frame.

    The keywords say what a table does not, as the options of the same names do: `columns`, `time_scale`, `frame`,
    `gps_week`, `date`, `day_first`, `start`, `object` and `ignore_checksum`. `object` also picks one spacecraft
    of a formation.
    """
    given = Hints(**hints)
    track = track_from(path, given)
    return track.noting(*given.unused_notes(track.name))


def track_from(path: PathName | InputFile, hints: Hints) -> Track:
    """Read as `read_track` does, but say nothing of unused options, which may be meant for another file."""
    from tracks.formats.detect import is_scenario, read_track_file  # start-up time: a log needs no other reader

    file = open_track(path, hints)
    if not is_scenario(file):
        return read_track_file(file, hints)
    # Start-up time: only a scenario needs the settings models and the engines.
    from hil.scenario.formation_tracks import member_tracks
    from hil.scenario.model import load_scenario
    from hil.scenario.truth import propagate

    scenario = load_scenario(file)
    if not scenario.formation:
        return replace(propagate(scenario), name=file.name)
    hints.mark_used(["object"])
    member = choose_member(list(scenario.formation), hints.object, file.name)
    return replace(member_tracks(scenario)[member], name=f"{file.name} ({member})")

"""Fixes from whatever the user names: receiver logs, run folders, tables and orbit files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

from drivers.decoding.collecting import FixesCollector, finest
from drivers.decoding.reader import MeasurementSink
from drivers.decoding.recognition import VIEWER_TEXT_NOTE, has_viewer_text, is_log, log_blocks, why_unreadable
from drivers.decoding.stream import decode_blocks
from drivers.link.journal import RAW_FILE
from hil.bench.folder import combined_source, open_run
from hil.results import PathName
from tracks.fixes import Fixes, Source
from tracks.formats.hints import Hints
from tracks.formats.source import InputFile, open_input
from tracks.problems import BadInput

Paths = PathName | InputFile | Iterable[PathName | InputFile]


@dataclass(frozen=True)
class _Input:
    file: InputFile
    is_log: bool
    source: Source = "file"


def read_fixes(paths: Paths, *, on_measurements: MeasurementSink | None = None, **hints: Any) -> Fixes:
    """Read a receiver log, a run folder, a table or an orbit file; or several, in order. `-` is standard input.

    Logs in a row are one stream, so an epoch may be split between two. `hints` are the fields of `Hints`, such as
    `date`. `on_measurements` is called with each batch of raw measurements in a SkyTraq binary log.
    """
    checked = Hints(**hints)
    named = [paths] if isinstance(paths, str | PathLike | InputFile) else paths
    inputs = [_open(path) for pattern in named for path in expand_wildcards(pattern)]
    if not inputs:
        raise BadInput("no file was named", "Name a log, a run folder or a table.")
    parts = []
    for are_logs, group in groupby(inputs, lambda each: each.is_log):
        if are_logs:
            parts.append(_read_logs(list(group), checked, on_measurements))
        else:
            from tracks.formats.reading import read_table_fixes

            parts += [read_table_fixes(each.file, checked) for each in group]
    return parts[0] if len(parts) == 1 else _join(parts, _name(inputs))


def expand_wildcards(path: PathName | InputFile) -> list[PathName | InputFile]:
    """Windows shells leave wildcards to the program. Numbers sort by value, so log2 comes before log10."""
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
        return _Input(file, Path(file.name).name == RAW_FILE or is_log(file))
    run = open_run(path)
    if run and run.members:
        names = " or ".join(str(member.path) for member in run.members.values())
        raise BadInput("this run has several receivers", f"Name one: {names}.", file=path)
    if not (log := Path(path) / RAW_FILE).is_file():
        raise BadInput(f"this folder holds no {RAW_FILE}", "Name a run folder, or the logs themselves.", file=path)
    return _Input(open_input(log), True, run.source if run else "file")


def _read_logs(logs: list[_Input], hints: Hints, on_measurements: MeasurementSink | None) -> Fixes:
    fixes = decode_blocks(
        _blocks(logs),
        name=_name(logs),
        date=hints.date,
        ignore_checksum=hints.ignore_checksum,
        on_measurements=on_measurements,
    )
    for log in logs if not len(fixes) else ():
        # A recording of silence or noise is a result of the bench, not a wrong file.
        if Path(log.file.name).name != RAW_FILE and (reason := why_unreadable(log.file)):
            raise BadInput(*reason, file=log.file.name)
    if any(has_viewer_text(log.file) for log in logs):
        fixes = fixes.noting(VIEWER_TEXT_NOTE)
    return replace(fixes, source=combined_source([fixes.source, *(log.source for log in logs)]))


def _blocks(logs: list[_Input]) -> Iterator[bytes]:
    for log in logs:
        if log.file.head.startswith(b"# "):  # a header starts a line, however the log before it ended
            yield b"\n" * 16
        yield from log_blocks(log.file)


def _name(inputs: list[_Input]) -> str:
    return inputs[0].file.name + (f" and {len(inputs) - 1} more" if len(inputs) > 1 else "")


def _join(parts: list[Fixes], name: str) -> Fixes:
    collector = FixesCollector()
    for part in parts:
        collector.add(part)
    return replace(
        collector.fixes(),
        name=name,
        resolution=reduce(finest, (part.resolution for part in parts)),
        skipped=dict(sum((Counter(part.skipped) for part in parts), Counter[str]())),
        source=combined_source([part.source for part in parts]),
    ).noting(*(note for part in parts for note in part.notes))

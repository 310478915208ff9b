"""`hil.analyze` and `hil.fit_orbit`: from the files that a user names to a result."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import fields
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from estimation.findings.finding import check_kinds
from hil.analysis.fit_choices import FitOptions
from hil.analysis.pipeline import Analysis, deliver, examine
from hil.bench.folder import RunFolder, open_run
from hil.inputs.fixes import read_fixes
from hil.inputs.tracks import read_track
from hil.limits import Limit, parse_limit
from hil.results import PathName, Result, claim_folder
from hil.scenario.loading import check_settings
from tracks.fixes import Fixes, fixes_of_track
from tracks.formats.hints import Hints
from tracks.formats.reading import UnknownStart
from tracks.problems import BadInput
from tracks.times import SECOND_NS, format_time, parse_time
from tracks.track import Track

Log: TypeAlias = PathName | Sequence[PathName] | Fixes | Track
Truth: TypeAlias = PathName | Track
Read = TypeVar("Read")
_TABLE_HINTS = ("columns", "time_scale", "frame", "gps_week", "date", "start")
_ALIGNED = (
    "The truth was aligned to the log, so absolute time is untested: "
    "a steady time offset or along-track bias cannot show in these errors."
)


def analyze(
    log: Log,
    truth: Truth | Sequence[Truth] | None = None,
    *,
    output: PathName | None = None,
    limits: Iterable[str | Limit] = (),
    correct: Collection[str] = (),
    align: bool = False,
    pair: bool = False,
    force: bool = False,
    **options: Any,
) -> Result:
    """Errors, findings and orbit fit, as `hil analyze` gives them. With `output`, write the report there.

    `options` are that command's other options, such as `start`, `columns` or `mass_kg`. Several logs are one
    recording in parts, unless there are two truths or `pair` is set: then they are the two spacecraft of a formation.
    """
    hints, settings = _checked(options, correct, output)
    rules = [parse_limit(limit) for limit in limits]
    folder = None if output is None else claim_folder(output, force)
    truths = [] if truth is None else [truth] if isinstance(truth, str | PathLike | Track) else list(truth)
    if run := _run_of(log):
        from hil.bench.outcome import examine_run

        analysis = examine_run(run, [_as_described(_track, each, hints) for each in truths], hints, **settings)
        rules = [*(run.scenario.limit_list() if run.scenario else ()), *rules]
    elif pair or len(truths) > 1:
        analysis = _examine_two(log, truths, hints, settings)
    else:
        analysis = _examine_one(log, truths[0] if truths else None, hints, settings, align)
    return deliver(analysis, folder, rules)


def fit_orbit(
    log: Log,
    *,
    output: PathName | None = None,
    limits: Iterable[str | Limit] = (),
    correct: Collection[str] = (),
    force: bool = False,
    **options: Any,
) -> Result:
    """Fit an orbit to a log, a table or an orbit file, as `hil fit` does. `options` are that command's others."""
    hints, settings = _checked(options, correct, output)
    rules = [parse_limit(limit) for limit in limits]
    folder = None if output is None else claim_folder(output, force)
    analysis = examine(_fixes(log, hints), None, needs_fit=True, **settings)
    return deliver(analysis, folder, rules)


def _examine_one(
    log: Log, truth: Truth | None, hints: dict[str, Any], settings: dict[str, Any], align: bool
) -> Analysis:
    if truth is None:
        if align:
            raise BadInput("--align moves a truth onto the log", "Add --truth.")
        start_ns = parse_time(hints["start"]) if hints.get("start") else None
        return examine(_fixes(log, hints), None, start_ns=start_ns, **settings)
    # The table options are the truth's, unless the log cannot be read without them.
    if (fixes := _without_table_hints(_fixes, log, hints)) is not None:
        read_truth = partial(_track, truth)
    else:
        fixes, read_truth = _fixes(log, hints), partial(_as_described, _track, truth)
    track = _aligned(fixes, read_truth, hints) if align and fixes.valid.any() else read_truth(hints)
    return examine(fixes, track, **settings)


def _examine_two(log: Log, truths: list[Truth], hints: dict[str, Any], settings: dict[str, Any]) -> Analysis:
    from hil.analysis.pair import examine_pair

    if isinstance(log, str) or not isinstance(log, Sequence) or len(log) != 2 or len(truths) not in (0, 2):
        raise BadInput("a pair needs two logs, and either two truths or none", "Give --truth once for each log.")
    stems = [Path(each).stem if isinstance(each, str | PathLike) else "" for each in log]
    names = stems if len(set(stems)) == 2 and all(stem.isidentifier() for stem in stems) else ["a", "b"]
    tracks = [_as_described(_track, truths[index], hints) if truths else None for index in range(2)]
    members = zip(names, (_as_described(_fixes, each, hints) for each in log), tracks, strict=True)
    return examine_pair({name: (fixes, track) for name, fixes, track in members}, **settings)


def _aligned(fixes: Fixes, read_truth: Callable[[dict[str, Any]], Track], hints: dict[str, Any]) -> Track:
    from estimation.findings.alignment import align_track

    try:
        track = read_truth(hints)
    except UnknownStart:
        anywhere_ns = int(fixes.times_ns[fixes.valid][0]) // SECOND_NS * SECOND_NS
        track = read_truth(hints | {"start": format_time(anywhere_ns, "gps")})
    return align_track(fixes, track).noting(_ALIGNED)


def _as_described(read: Callable[[Any, dict[str, Any]], Read], source: Any, hints: dict[str, Any]) -> Read:
    """Two files share one set of options, which are for whichever does not describe itself."""
    content = _without_table_hints(read, source, hints)
    return read(source, hints) if content is None else content


def _without_table_hints(
    read: Callable[[Any, dict[str, Any]], Read], source: Any, hints: dict[str, Any]
) -> Read | None:
    """None if the file needs them, or is standard input, which can be read only once."""
    general = {name: value for name, value in hints.items() if name not in _TABLE_HINTS}
    if general == hints:
        return read(source, hints)
    if "-" in map(str, source if isinstance(source, list | tuple) else [source]):
        return None
    try:
        return read(source, general)
    except BadInput:
        return None


def _fixes(log: Log, hints: dict[str, Any]) -> Fixes:
    if isinstance(log, Track):
        return fixes_of_track(log)
    return log if isinstance(log, Fixes) else read_fixes(log, **hints)


def _track(truth: Truth, hints: dict[str, Any]) -> Track:
    return truth if isinstance(truth, Track) else read_track(truth, **hints)


def _run_of(log: Log) -> RunFolder | None:
    path = log[0] if isinstance(log, list | tuple) and len(log) == 1 else log
    return open_run(path) if isinstance(path, str | PathLike) else None


def _checked(
    options: dict[str, Any], correct: Collection[str], output: PathName | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What describes the files, and what `examine` takes. A bad value is refused before any file is read."""
    names = {field.name for field in fields(Hints)}
    hints = {name: value for name, value in options.items() if name in names}
    Hints(**hints)
    fit_options = {name: value for name, value in options.items() if name not in names}
    if {"oem", "sp3"} & set(check_settings(fit_options, FitOptions).export) and output is None:
        raise BadInput("--export writes into the folder of results", "Add -o DIR.")
    words = [correct] if isinstance(correct, str) else correct
    kinds = [kind.strip() for word in words for kind in word.split(",") if kind.strip()]
    check_kinds(kinds)
    return hints, {"correct": kinds, "fit_options": fit_options}

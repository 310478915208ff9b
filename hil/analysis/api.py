"""`hil.analyze` and `hil.fit_orbit`: from the files that a user names to a result."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from estimation.findings.kinds import check_kinds
from estimation.findings.residuals import typical_speed_m_s
from estimation.findings.truth.search import SLOWEST_M_S
from estimation.signal_span import Signal
from hil.analysis.fit_choices import FitOptions
from hil.analysis.pipeline import Analysis, Member, deliver, examine
from hil.bench.extent import least_whole_among
from hil.bench.folder import RunFolder, only_run, safe_recording
from hil.delivery import Delivery
from hil.inputs.fixes import expand_wildcards, read_fixes
from hil.inputs.tracks import read_track
from hil.limits import Limit, checked_limits, stored_limits
from hil.result_types.analysis import AnalysisResult, PairResult
from hil.results import PathName, Result, claim_folder
from hil.scenario.loading import check_settings
from hil.whole_runs import noting_run
from tracks.fixes import Fixes, fixes_of_track
from tracks.formats.hints import Hints
from tracks.formats.reading import UnknownStart
from tracks.problems import BadInput
from tracks.times import SECOND_NS, format_time, parse_time
from tracks.track import Track

Log: TypeAlias = PathName | Sequence[PathName] | Fixes | Track
Truth: TypeAlias = PathName | Track
TruthReader: TypeAlias = Callable[[dict[str, Any]], Track]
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
    partial: bool = False,
    force: bool = False,
    **options: Any,
) -> Result:
    """Errors, findings and orbit fit, as `hil analyze` gives them. With `output`, write the report there.

    `options` are that command's other options, such as `start`, `columns` or `mass_kg`. Several logs are one
    recording in parts, unless there are two truths or `pair` is set: then they are the two spacecraft of a formation.
    Against limits, a run that ended early has the verdict `error`, unless `partial` asks to judge what was recorded.
    """
    hints, settings = _checked(options, correct, output)
    truths = [] if truth is None else [truth] if isinstance(truth, str | PathLike | Track) else list(truth)
    logs, run = _each(log), only_run(_each(log))
    names = list(run.members) if run else _pair_names(logs, truths) if pair or len(truths) > 1 else []
    result_type = PairResult if names else AnalysisResult
    rules = checked_limits(limits, result_type, names)
    if run and truths and len(truths) != max(len(names), 1):
        raise BadInput(f"this run holds {max(len(names), 1)} logs", "Give --truth once for each, or leave it out.")
    delivery = _delivery(output, force, [*logs, *truths, options.get("rank_tles")], run)
    if run and run.scenario:
        rules = [*stored_limits(run.scenario.limit_list(), result_type), *rules]
    if run := run or _two_runs(logs, names):
        from hil.bench.outcome import examine_run

        analysis = examine_run(run, hints, _with_truths(truths, hints, align), partial, **settings)
    elif names:
        analysis = _noting_runs(_examine_two(logs, names, truths, hints, settings, align), logs, partial)
    else:
        analysis = _noting_runs(_examine_one(log, truths[0] if truths else None, hints, settings, align), logs, partial)
    return deliver(analysis, delivery, rules)


def fit_orbit(
    log: Log,
    *,
    output: PathName | None = None,
    limits: Iterable[str | Limit] = (),
    correct: Collection[str] = (),
    partial: bool = False,
    force: bool = False,
    **options: Any,
) -> Result:
    """Fit an orbit to a log, a table or an orbit file, as `hil fit` does. `options` are that command's others."""
    hints, settings = _checked(options, correct, output)
    rules, logs = checked_limits(limits, AnalysisResult), _each(log)
    run = only_run(logs)
    delivery = _delivery(output, force, [*logs, options.get("rank_tles")], run)
    if run and not run.members:
        from hil.bench.outcome import examine_run

        analysis = examine_run(run, hints, lambda _, __, member: member, partial, needs_fit=True, **settings)
    else:
        analysis = _noting_runs(examine(_fixes(log, hints), None, needs_fit=True, **settings), logs, partial)
    return deliver(analysis, delivery, rules)


def _each(log: Log) -> list[Any]:
    return list(log) if isinstance(log, Sequence) and not isinstance(log, str) else [log]


def _delivery(output: PathName | None, force: bool, inputs: list[Any], run: RunFolder | None) -> Delivery | None:
    if output is None:
        return None
    files = [Path(str(path)) for each in inputs if isinstance(each, str | PathLike) for path in expand_wildcards(each)]
    return Delivery(claim_folder(output, force), files, safe_recording(run.path) if run else "No input was changed.")


def _pair_names(logs: list[Any], truths: list[Truth]) -> list[str]:
    if len(logs) != 2 or len(truths) not in (0, 2):
        raise BadInput("a pair needs two logs, and either two truths or none", "Give --truth once for each log.")
    stems = [Path(each).stem if isinstance(each, str | PathLike) else "" for each in logs]
    return stems if len(set(stems)) == 2 and all(stem.isidentifier() for stem in stems) else ["a", "b"]


def _two_runs(logs: list[Any], names: list[str]) -> RunFolder | None:
    """Two run folders that are named as a pair are read as the members of one formation are."""
    runs = [run for each in logs if (run := only_run([each])) and not run.members] if names else []
    return RunFolder(Path(), {"source": "file"}, dict(zip(names, runs, strict=True))) if len(runs) == 2 else None


def _noting_runs(analysis: Analysis, logs: list[Any], partial: bool) -> Analysis:
    return replace(analysis, result=noting_run(analysis.result, least_whole_among(logs, partial)))


def _with_truths(truths: list[Truth], hints: dict[str, Any], align: bool) -> Callable[[int, RunFolder, Member], Member]:
    """Gives each receiver of a run the truth that the user named, or else its folder's."""
    from hil.bench.outcome import run_truth

    def prepare(place: int, run: RunFolder, member: Member) -> Member:
        return _with_truth(member, truths[place] if truths else run_truth(run), hints, align)

    return prepare


def _with_truth(member: Member, truth: Truth | None, hints: dict[str, Any], align: bool) -> Member:
    if truth is None:
        return _without_truth(member, align)
    return _with_read_truth(member, lambda given: _as_described(_track, truth, given), hints, align)


def _without_truth(member: Member, align: bool) -> Member:
    if align:
        raise BadInput("--align moves a truth onto the log", "Add --truth.")
    return member


def _with_read_truth(member: Member, read_truth: TruthReader, hints: dict[str, Any], align: bool) -> Member:
    if not (align and member.fixes.valid.any()):
        return member._replace(truth=read_truth(hints))
    track, signal = _aligned(member.fixes, read_truth, hints), member.signal or Signal()
    # A truth at rest is put at the first fix, which says nothing of when the signal was on.
    if signal.start_ns is not None and typical_speed_m_s(track.times_ns, track.position_m) > SLOWEST_M_S:
        end_ns = None if signal.end_ns is None else signal.end_ns + track.start_ns - signal.start_ns
        signal = Signal(track.start_ns, end_ns)
    return member._replace(truth=track, signal=replace(signal, aligned=True))


def _examine_one(
    log: Log, truth: Truth | None, hints: dict[str, Any], settings: dict[str, Any], align: bool
) -> Analysis:
    if truth is None:
        start_ns = parse_time(hints["start"]) if hints.get("start") else None
        member = _without_truth(Member(_fixes(log, hints), None, Signal(start_ns)), align)
    elif (fixes := _without_table_hints(_fixes, log, hints)) is not None:  # then the table options are the truth's
        member = _with_read_truth(Member(fixes, None), lambda given: _track(truth, given), hints, align)
    else:
        member = _with_truth(Member(_fixes(log, hints), None), truth, hints, align)
    return examine(*member, **settings)


def _examine_two(
    logs: list[Any], names: list[str], truths: list[Truth], hints: dict[str, Any], settings: dict[str, Any], align: bool
) -> Analysis:
    from hil.analysis.pair import examine_pair

    given: Sequence[Truth | None] = truths or (None, None)
    members = {
        name: _with_truth(Member(_as_described(_fixes, log, hints), None), truth, hints, align)
        for name, log, truth in zip(names, logs, given, strict=True)
    }
    return examine_pair(members, **settings)


def _aligned(fixes: Fixes, read_truth: TruthReader, hints: dict[str, Any]) -> Track:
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

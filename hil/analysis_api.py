"""`hil.analyze` and `hil.fit_orbit`: from the files that a user names to a result."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from estimation.findings.kinds import check_kinds
from hil.analysis.fit_options import FitOptions
from hil.analysis.log_and_truth import Log, Truth, read_log, read_pair_member, read_single
from hil.analysis.pair import analyse_pair
from hil.analysis.pipeline import Analysis, AnalysisRequest, analyse
from hil.analysis.run_analysis import analyse_run
from hil.analysis_output import judge_and_write
from hil.inputs import expand_wildcards
from hil.limits import Limit, checked_limits, stored_limits
from hil.result_files import prepare_output_folder
from hil.result_types.analysis_types import AnalysisResult, PairResult
from hil.result_writer import INPUTS_ARE_SAFE, ResultWriter
from hil.results import PathName, Result
from hil.run_coverage import worst_run_part_among
from hil.run_folder import RunFolder, only_run, safe_recording
from hil.scenario.loading import check_settings
from tracks.formats.hints import HINT_NAMES, Hints
from tracks.problems import BadInput
from tracks.track import Track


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
    """Return the errors, findings and orbit fit that `hil analyze` gives. With `output`, write the report there.

    `options` are that command's other options, such as `start`, `columns` or `mass_kg`. Several logs are one
    recording in parts, unless there are two truths or `pair` is set: then they are the two spacecraft of a formation.
    Against limits, a run that ended early has the verdict `error`, unless `partial` asks to judge what was recorded.
    """
    request = replace(_checked_request(options, correct, output), align=align, partial=partial)
    logs, truths = _list_of_logs(log), _list_of_truths(truth)
    run = only_run(logs)
    if run:
        names = list(run.members)
    elif pair or len(truths) > 1:
        names = _pair_names(logs, truths)
    else:
        names = []
    result_type = PairResult if names else AnalysisResult
    rules = checked_limits(limits, result_type, names)
    if run and truths and len(truths) != len(run.per_spacecraft()):
        cause = f"this run holds {len(run.per_spacecraft())} logs"
        raise BadInput(cause, "Give --truth once for each, or leave it out.")
    writer = _writer(output, force, [*logs, *truths, options.get("rank_tles")], run)
    if run and run.scenario:
        rules = [*stored_limits(run.scenario.limit_list(), result_type), *rules]
    if names and not run:
        run = _formation_of_two_runs(logs, names)
    if run:
        return judge_and_write(_noting_unused(analyse_run(run, request, truths), request), writer, rules)
    if names:
        members = {
            name: read_pair_member(logs[index], truths[index] if truths else None, request)
            for index, name in enumerate(names)
        }
        analysis = analyse_pair(members, request)
    else:
        analysis = analyse(*read_single(log, truths[0] if truths else None, request), request=request)
    analysis = analysis.with_run_part(worst_run_part_among(logs, partial))
    return judge_and_write(_noting_unused(analysis, request), writer, rules)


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
    request = replace(_checked_request(options, correct, output), partial=partial, fit_only=True)
    rules, logs = checked_limits(limits, AnalysisResult), _list_of_logs(log)
    run = only_run(logs)
    writer = _writer(output, force, [*logs, options.get("rank_tles")], run)
    if run and not run.members:
        analysis = analyse_run(run, request)
    else:
        analysis = analyse(read_log(log, request.hints), None, request=request)
        analysis = analysis.with_run_part(worst_run_part_among(logs, partial))
    return judge_and_write(_noting_unused(analysis, request), writer, rules)


def _noting_unused(analysis: Analysis, request: AnalysisRequest) -> Analysis:
    """Warn of the options that applied to none of the files, which share them."""
    warnings = [*analysis.result["warnings"], *request.hints.unused_notes("any of the inputs")]
    return replace(analysis, result=analysis.result | {"warnings": warnings})


def _checked_request(options: dict[str, Any], correct: Collection[str], output: PathName | None) -> AnalysisRequest:
    """Sort the keywords into hints and fit options, and refuse a bad value before any file is read."""
    hints = Hints(**{name: value for name, value in options.items() if name in HINT_NAMES})
    fit_options = check_settings({name: value for name, value in options.items() if name not in HINT_NAMES}, FitOptions)
    if {"oem", "sp3"} & set(fit_options.export) and output is None:
        raise BadInput("--export writes into the folder of results", "Add -o DIR.")
    words = [correct] if isinstance(correct, str) else correct
    kinds = [kind.strip() for word in words for kind in word.split(",") if kind.strip()]
    check_kinds(kinds)
    return AnalysisRequest(hints, fit_options, kinds)


def _list_of_logs(log: Log) -> list[Log]:
    return list(log) if isinstance(log, Sequence) and not isinstance(log, str) else [log]


def _list_of_truths(truth: Truth | Sequence[Truth] | None) -> list[Truth]:
    if truth is None:
        return []
    return [truth] if isinstance(truth, str | PathLike | Track) else list(truth)


def _writer(output: PathName | None, force: bool, inputs: list[object], run: RunFolder | None) -> ResultWriter | None:
    if output is None:
        return None
    files = [Path(str(path)) for each in inputs if isinstance(each, str | PathLike) for path in expand_wildcards(each)]
    return ResultWriter(
        prepare_output_folder(output, force), files, safe_recording(run.path) if run else INPUTS_ARE_SAFE
    )


def _pair_names(logs: list[Log], truths: list[Truth]) -> list[str]:
    """Name the two spacecraft after their logs, or `a` and `b` if those names cannot serve as keys."""
    if len(logs) != 2 or len(truths) not in (0, 2):
        raise BadInput("a pair needs two logs, and either two truths or none", "Give --truth once for each log.")
    stems = [Path(each).stem for each in logs if isinstance(each, str | PathLike)]
    if len(set(stems)) == 2 and all(stem.isidentifier() for stem in stems):
        return stems
    return ["a", "b"]


def _formation_of_two_runs(logs: list[Log], names: list[str]) -> RunFolder | None:
    """Return the two logs as the members of one formation, if each is the run folder of a single spacecraft."""
    runs = [run for each in logs if (run := only_run([each])) and not run.members]
    if len(runs) != 2:
        return None
    members = {name: replace(run, member_name=name) for name, run in zip(names, runs, strict=True)}
    return RunFolder(Path(), {"source": "file"}, members)

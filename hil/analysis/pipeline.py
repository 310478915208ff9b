"""The analysis of one receiver: errors against a truth, findings and an orbit fit."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

from drivers.other_protocols import unread_advice
from estimation.availability import fix_counts, rate_notes, time_to_first_fix_s
from estimation.errors import in_orbit, position_errors
from estimation.findings.diagnosis import Diagnosis, diagnose
from estimation.fit.batch import fit_fixes
from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.settings import FitSettings
from estimation.fit.tle_ranking import shift_tags
from estimation.log_span import LogSpan, cut_to_span
from estimation.signal_span import Signal
from estimation.statistics import ErrorSeries, describe_vectors, error_series, error_statistics
from hil.analysis.finding_stage import finding_parts
from hil.analysis.fit_analysis import FitAnalysis, analyse_fit
from hil.analysis.fit_options import FitOptions, fit_settings
from hil.analysis.relative_result import RelativeAnalysis
from hil.analysis.span_result import empty_span_problem, lost_at_start_ns, span_part, span_warnings, within_span
from hil.incomplete_runs import add_run_part
from hil.result_types.analysis_types import FixCounts, MeasuredParts, RunPart
from hil.results import Result, new_result, plain
from hil.run_folder import RunFolder
from tracks.fixes import Fixes
from tracks.formats.hints import Hints
from tracks.problems import NoResult
from tracks.times import format_span, to_ns
from tracks.track import Track


@dataclass(frozen=True)
class AnalysisRequest:
    """The checked options of `hil analyze` and `hil fit`. The defaults are those of `hil run`."""

    hints: Hints = field(default_factory=Hints)
    fit_options: FitOptions = field(default_factory=FitOptions)
    correct: Collection[str] = ()
    """The kinds of finding to correct before the fit."""
    align: bool = False
    """Find the truth's start from the log."""
    partial: bool = False
    """Judge the recorded part of a run that ended early or is in doubt."""
    fit_only: bool = False
    """As in `hil fit`: a run's truth is not used, and there is no answer unless the fit converges."""


class ReceiverInputs(NamedTuple):
    """What is known about one receiver, in the order in which `analyse` takes it."""

    fixes: Fixes
    truth: Track | None
    signal: Signal | None = None
    model: dict[str, Any] | None = None
    """The force model in the sidecar of the track that was played."""


@dataclass(frozen=True, eq=False)
class ReceiverAnalysis:
    """The data behind one receiver's result, for its tables and its report."""

    fixes: Fixes
    truth: Track | None
    measured: MeasuredParts
    series: ErrorSeries | None
    """The fixes as logged, minus the truth. None if there is no truth, or it covers no fix."""
    diagnosis: Diagnosis
    orbit: FitAnalysis | None


@dataclass(frozen=True)
class Analysis:
    """A result that has yet to be judged, and the data behind it.

    That of one spacecraft has `receiver`, and that of a pair has `relative` and `members`. That of a run in which
    nothing was recorded has none of them.
    """

    result: Result
    problem: str | None = None
    """Why there is no answer, if there is none."""
    receiver: ReceiverAnalysis | None = None
    relative: RelativeAnalysis | None = None
    members: dict[str, "Analysis"] = field(default_factory=dict)
    """Each is written to a folder of its name."""
    run: RunFolder | None = None
    """The run folder that was analysed, if it was one."""

    def with_run_part(self, part: RunPart | None) -> "Analysis":
        """Return a copy whose result says how much of the run was played."""
        return replace(self, result=add_run_part(self.result, part))


class _CachedFitter:
    """Fits each set of fixes once, for the findings and the result alike."""

    def __init__(self, settings: FitSettings) -> None:
        self._settings = settings
        self._fits: dict[Fixes, OrbitFit | None] = {}
        self.failures: dict[Fixes, str] = {}

    def __call__(self, fixes: Fixes) -> OrbitFit | None:
        if fixes not in self._fits:
            self._fits[fixes] = None
            try:
                if in_orbit(fixes.position_itrf_m[fixes.valid]):
                    self._fits[fixes] = fit_fixes(fixes, self._settings)
            except NoResult as problem:
                self.failures[fixes] = str(problem)
        return self._fits[fixes]


def _no_fit(_: Fixes) -> None:
    return None


def analyse(
    fixes: Fixes,
    truth: Track | None,
    signal: Signal | None = None,
    model: dict[str, Any] | None = None,
    *,
    request: AnalysisRequest | None = None,
) -> Analysis:
    """Return the errors, findings and orbit fit of these fixes.

    Unless `signal` says otherwise, the signal starts where the truth does. The orbit is fitted with the truth's force
    model or, if it has none, with `model`. No orbit is fitted if the truth is not in orbit.
    `--from` and `--to` choose the fixes to fit. Where the fit is all that is asked for, all else is of that span too.
    """
    request, signal = request or AnalysisRequest(), signal or Signal()
    options = request.fit_options
    if not request.fit_only or (options.from_time is None and options.to_time is None) or not fixes.valid.any():
        return _analyse_span(LogSpan(fixes, signal, None, 0), truth, model, request)
    span = cut_to_span(fixes, signal, options.from_time, options.to_time)
    uncut = replace(request, fit_options=options.model_copy(update={"from_time": None, "to_time": None}))
    analysis = _analyse_span(span, truth, model, uncut)
    if not span.fixes.valid.any():
        analysis = replace(analysis, problem=empty_span_problem(fixes))
    warnings = [*analysis.result["warnings"], *span_warnings(span, options, fixes)]
    return replace(analysis, result=analysis.result | {"span": span_part(span, options), "warnings": warnings})


def _analyse_span(
    span: LogSpan, truth: Track | None, model: dict[str, Any] | None, request: AnalysisRequest
) -> Analysis:
    fixes, signal, options = span.fixes, span.signal, request.fit_options
    if truth and truth.model:
        model = truth.model
    fitter = _CachedFitter(fit_settings(options, model))
    fit_orbit = _no_fit if truth is not None and not in_orbit(truth.position_m) else fitter
    if signal.start_ns is None and truth:
        signal = replace(signal, start_ns=truth.start_ns)

    diagnosis = within_span(diagnose(fixes, truth, fit_orbit, request.correct, signal), span)
    fitted = diagnosis.fixes
    if options.shift_tags_s:
        fitted = shift_tags(fitted, int(to_ns(options.shift_tags_s)))
    fit = fit_orbit(fitted)
    found = finding_parts(diagnosis)
    orbit = analyse_fit(fit, fitted, diagnosis.truth, options, found["findings"]) if fit else None
    errors = position_errors(fixes, truth) if truth else None
    series = error_series(fixes, errors) if errors else None
    measured = _measured_parts(span, truth, signal, series, diagnosis)

    fit_failure = fitter.failures.get(fitted)
    problem = _problem(fixes, truth, measured)
    if request.fit_only and not problem:
        problem = _fit_problem(fit, fit_failure)
    warnings = []
    if orbit:
        warnings += orbit.warnings
    elif fit_failure and not request.fit_only:
        warnings.append(f"No orbit was fitted: {fit_failure}")
    warnings += [*fixes.notes, *rate_notes(fixes, signal.step_ns)]
    if truth:
        warnings += truth.notes
    if truth and not problem:
        warnings += _coverage_warnings(fixes, truth, series)
    warnings += diagnosis.notes

    result = new_result(
        source=fixes.source,
        **measured,
        **found,
        **(orbit.parts if orbit else {}),
        warnings=list(dict.fromkeys(warnings)),
    )
    return Analysis(result, problem, ReceiverAnalysis(fixes, truth, measured, series, diagnosis, orbit))


def _measured_parts(
    span: LogSpan, truth: Track | None, signal: Signal, series: ErrorSeries | None, diagnosis: Diagnosis
) -> MeasuredParts:
    fixes, due_step_ns = span.fixes, signal.step_ns
    if span.log_step_ns and len(fixes) > 1:  # a single epoch has no availability
        due_step_ns = min(due_step_ns or span.log_step_ns, span.log_step_ns)
    counts = cast(FixCounts, fix_counts(fixes, diagnosis.signal_end, due_step_ns, lost_at_start_ns(span)))
    start_ns = None if signal.fixes_before else signal.start_ns  # a span's first fix is then not the receiver's first
    parts: MeasuredParts = {"fixes": counts, "ttff_s": None}
    if not truth:
        parts["ttff_s"] = time_to_first_fix_s(fixes, start_ns)
    elif series:
        parts["ttff_s"] = time_to_first_fix_s(fixes, start_ns, diagnosis.first_fix_offset_ns)
        parts["error"] = error_statistics(series)
    else:
        parts["error"] = None
    was_corrected = diagnosis.fixes is not fixes or diagnosis.truth is not truth
    if was_corrected and diagnosis.truth and (corrected := position_errors(diagnosis.fixes, diagnosis.truth)):
        parts["error_corrected"] = describe_vectors(corrected.local_m, corrected.axes)
    return plain(parts)


def _problem(fixes: Fixes, truth: Track | None, measured: MeasuredParts) -> str | None:
    if fixes.unread_protocols and not len(fixes):
        return "{}: it holds {}. {}".format(fixes.name or "the log", *unread_advice(list(fixes.unread_protocols)))
    if not len(fixes):
        return f"{fixes.name or 'the log'}: it holds no position message. Check the receiver's power and its settings."
    if not fixes.valid.any():
        return (
            f"{fixes.name or 'the log'}: there is no valid 3D fix in its {len(fixes)} epochs. "
            "Check the signal level and the receiver's export limits, with a control run on the ground."
        )
    if truth and not measured["error"] and "error_corrected" not in measured:
        return f"{_no_overlap_message(fixes, truth)} Check the truth's start and time scale, and see the findings."
    return None


def _fit_problem(fit: OrbitFit | None, failure: str | None) -> str | None:
    if fit is None:
        return failure or "these fixes are not in orbit, so no orbit can be fitted. Use `hil analyze` on the ground."
    if not fit.converged:
        return "the orbit fit did not converge. See the findings, or fit a shorter span with --from and --to."
    return None


def _no_overlap_message(fixes: Fixes, truth: Track) -> str:
    times_ns = fixes.times_ns[fixes.valid]
    return (
        f"Log and truth do not overlap: the fixes span {format_span(int(times_ns.min()), int(times_ns.max()))}, "
        f"and the truth {format_span(truth.start_ns, truth.end_ns)}."
    )


def _coverage_warnings(fixes: Fixes, truth: Track, series: ErrorSeries | None) -> list[str]:
    if series is None:
        return [f"{_no_overlap_message(fixes, truth)} Only the corrected errors can be given."]
    if left_out := int(fixes.valid.sum()) - len(series.errors):
        return [f"{left_out} fixes lie outside the truth or in its gaps, and are left out of the errors."]
    return []

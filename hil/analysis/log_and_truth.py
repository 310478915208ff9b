"""Read a receiver's log together with its truth, which share one set of hints, and align the two if asked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias, TypeVar

from estimation.findings.alignment import align_track
from estimation.findings.residuals import typical_speed_m_s
from estimation.findings.steady.coarse_search import MIN_SPEED_FOR_TIMING_M_S
from estimation.signal_span import Signal
from hil.analysis.pipeline import AnalysisRequest, ReceiverInputs
from hil.inputs import fixes_from, track_from
from hil.results import PathName
from tracks.fixes import Fixes, fixes_of_track
from tracks.formats.detect import UnknownStart
from tracks.formats.hints import Hints
from tracks.problems import BadInput
from tracks.times import SECOND_NS, format_time, parse_time
from tracks.track import Track

Log: TypeAlias = PathName | Sequence[PathName] | Fixes | Track
Truth: TypeAlias = PathName | Track
_TruthReader: TypeAlias = Callable[[Hints], Track]
_Source = TypeVar("_Source")
_Content = TypeVar("_Content")
_ALIGNED_NOTE = (
    "The truth was aligned to the log, so absolute time is untested: "
    "a steady time offset or along-track bias cannot show in these errors."
)


def read_single(log: Log, truth: Truth | None, request: AnalysisRequest) -> ReceiverInputs:
    """Read the log and the truth of a single spacecraft.

    The hints about a table describe the truth, unless the log cannot be read without them. With no truth, the
    `start` hint is also the start of the signal.
    """
    hints = request.hints
    if truth is None:
        start_ns = parse_time(hints.start) if hints.start else None
        hints.mark_used(["start"])
        return with_truth(ReceiverInputs(read_log(log, hints), None, Signal(start_ns)), None, request)
    fixes = _try_without_table_hints(read_log, log, hints)
    if fixes is None:
        return with_truth(ReceiverInputs(read_log(log, hints), None), truth, request)
    return _with_truth_from(partial(_read_truth, truth), ReceiverInputs(fixes, None), request)


def read_pair_member(log: Log, truth: Truth | None, request: AnalysisRequest) -> ReceiverInputs:
    """Read the log and the truth of one of two spacecraft. Each file gets the table hints only if it needs them."""
    fixes = _read_with_needed_hints(read_log, log, request.hints)
    return with_truth(ReceiverInputs(fixes, None), truth, request)


def with_truth(inputs: ReceiverInputs, truth: Truth | None, request: AnalysisRequest) -> ReceiverInputs:
    """Return the inputs with this truth, aligned if asked. A file gets the table hints only if it needs them."""
    if truth is not None:
        return _with_truth_from(partial(_read_with_needed_hints, _read_truth, truth), inputs, request)
    if request.align:
        raise BadInput("--align moves a truth onto the log", "Add --truth.")
    return inputs


def read_log(log: Log, hints: Hints) -> Fixes:
    """Return the fixes of a log, whether it is given as files, as `Fixes` or as a `Track`."""
    if isinstance(log, Track):
        return fixes_of_track(log)
    if isinstance(log, Fixes):
        return log
    return fixes_from(log, hints)


def _read_truth(truth: Truth, hints: Hints) -> Track:
    return truth if isinstance(truth, Track) else track_from(truth, hints)


def _with_truth_from(read_truth: _TruthReader, inputs: ReceiverInputs, request: AnalysisRequest) -> ReceiverInputs:
    if not (request.align and inputs.fixes.valid.any()):
        return inputs._replace(truth=read_truth(request.hints))
    track, signal = _aligned_truth(read_truth, inputs.fixes, request.hints), inputs.signal or Signal()
    # A truth at rest is put at the first fix, which says nothing of when the signal was on.
    if signal.start_ns is not None and typical_speed_m_s(track.times_ns, track.position_m) > MIN_SPEED_FOR_TIMING_M_S:
        end_ns = None if signal.end_ns is None else signal.end_ns + track.start_ns - signal.start_ns
        signal = replace(signal, start_ns=track.start_ns, end_ns=end_ns)
    return inputs._replace(truth=track, signal=replace(signal, aligned=True))


def _aligned_truth(read_truth: _TruthReader, fixes: Fixes, hints: Hints) -> Track:
    try:
        track = read_truth(hints)
    except UnknownStart:
        provisional_start_ns = int(fixes.times_ns[fixes.valid][0]) // SECOND_NS * SECOND_NS
        track = read_truth(replace(hints, start=format_time(provisional_start_ns, "gps")))
    return align_track(fixes, track).noting(_ALIGNED_NOTE)


def _read_with_needed_hints(read: Callable[[_Source, Hints], _Content], source: _Source, hints: Hints) -> _Content:
    """Read a file without the table hints if possible, since they may be meant for the other file."""
    content = _try_without_table_hints(read, source, hints)
    return read(source, hints) if content is None else content


def _try_without_table_hints(
    read: Callable[[_Source, Hints], _Content], source: _Source, hints: Hints
) -> _Content | None:
    """Return None if the file needs them, or if it is standard input, which can be read only once."""
    general = replace(hints, columns=None, time_scale=None, frame=None, gps_week=None, date=None, start=None)
    if general == hints:
        return read(source, hints)
    paths = source if isinstance(source, list | tuple) else [source]
    if "-" in map(str, paths):
        return None
    try:
        return read(source, general)
    except BadInput:
        return None

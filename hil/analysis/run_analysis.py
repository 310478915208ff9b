"""From a run folder to its analysis. `hil run` and `hil analyze` both come through here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.decoding.stream import StreamDecoder
from drivers.link.port import BLOCK_BYTES
from estimation.errors import position_errors
from estimation.signal_span import Signal
from estimation.statistics import describe_vectors
from hil.analysis.log_and_truth import Truth, read_log, with_truth
from hil.analysis.pair import analyse_pair
from hil.analysis.pipeline import Analysis, AnalysisRequest, ReceiverInputs, analyse
from hil.inputs import read_track
from hil.result_types.analysis_types import RunPart
from hil.results import new_result, plain, read_json
from hil.run_coverage import check_truth_coverage, run_part, signal_of, worst_run_part
from hil.run_events import SIGNAL_STARTED, BenchParts, bench_parts
from hil.run_folder import ANTENNA_FILE, SIDECAR_FILE, RunFolder
from tracks.fixes import Fixes, fixes_of_track
from tracks.times import MILLISECOND_NS
from tracks.track import Track


def analyse_run(run: RunFolder, request: AnalysisRequest | None = None, truths: Sequence[Truth] = ()) -> Analysis:
    """Analyse a recording, a run or a formation's run. `truths`, one for each spacecraft, replace the folder's own."""
    request = request or AnalysisRequest()
    if not run.has_bytes and (part := run_part(run, None, request.partial)) and not part["complete"]:
        empty = Analysis(new_result(source=run.source, warnings=[]), "Nothing was recorded to analyse.")
        return _with_bench(empty, run, part)
    inputs, parts = [], []
    for index, folder in enumerate(run.per_spacecraft()):
        receiver, part = _read_spacecraft(folder, truths[index] if truths else None, request)
        inputs.append(receiver)
        parts.append(part)
    if not run.members:
        return _with_bench(analyse(*inputs[0], request=request), run, parts[0], inputs[0])
    pair = analyse_pair(dict(zip(run.members, inputs, strict=True)), request)
    members = {name: pair.members[name].with_run_part(part) for name, part in zip(run.members, parts, strict=True)}
    return _with_bench(replace(pair, members=members), run, worst_run_part(parts))


def _read_spacecraft(
    run: RunFolder, named_truth: Truth | None, request: AnalysisRequest
) -> tuple[ReceiverInputs, RunPart | None]:
    fixes = _without_fixes_before_signal(read_log(run.path, request.hints), run)
    part = run_part(run, fixes, request.partial)
    inputs = ReceiverInputs(fixes, None, signal_of(run, part, fixes), _played_model(run))
    if not request.fit_only:
        inputs = with_truth(inputs, _own_truth(run) if named_truth is None else named_truth, request)
    return inputs, check_truth_coverage(part, inputs.signal or Signal(), fixes, inputs.truth, request.partial)


def _own_truth(run: RunFolder) -> Track | None:
    """Return Skydel's log of the antenna, with the force model of the track that was played; or else that track."""
    track = read_track(run.track) if run.track else None
    if run.truth is None or run.truth == run.track:
        return track
    logged = read_track(run.truth).noting(f"The truth is Skydel's own log, {ANTENNA_FILE}.")
    return replace(logged, model=track.model).noting(*track.notes) if track else logged


def _played_model(run: RunFolder) -> dict[str, Any] | None:
    """Return the force model in the sidecar of the track that was played."""
    model = read_json(run.path / SIDECAR_FILE).get("model")
    return model if isinstance(model, dict) else None


def _without_fixes_before_signal(fixes: Fixes, run: RunFolder) -> Fixes:
    epoch_count, fix_count = _count_before_signal(run)
    if not fix_count:
        return fixes
    note = f"{fix_count} fixes came before the signal started, so they are not of this run, and are left out."
    return fixes.select(slice(epoch_count, None)).noting(note)


def _count_before_signal(run: RunFolder) -> tuple[int, int]:
    """Return how many epochs, and how many valid fixes, the receiver gave while it was being set up."""
    unread_bytes = next((event.offset for event in run.events() if event.kind == SIGNAL_STARTED), 0)
    decoder, epoch_count, fix_count = StreamDecoder(), 0, 0
    with run.log.open("rb") as raw:
        while True:
            block = raw.read(min(unread_bytes, BLOCK_BYTES))
            unread_bytes -= len(block)
            epochs = decoder.feed(block) if block else decoder.finish()
            epoch_count += len(epochs)
            fix_count += int(epochs.valid.sum())
            if not block:
                return epoch_count, fix_count


def _with_bench(
    analysis: Analysis, run: RunFolder, part: RunPart | None, inputs: ReceiverInputs | None = None
) -> Analysis:
    """Add the bench's parts and the `run` part. `inputs` are those of a single spacecraft."""
    parts = bench_parts(run)
    parts["warnings"] += analysis.result["warnings"]
    if inputs and inputs.truth is not None and not (inputs.signal and inputs.signal.aligned):
        _add_playback_error(parts, run, inputs.truth)
    parts["warnings"] = list(dict.fromkeys(parts["warnings"]))
    return replace(analysis, result=analysis.result | plain(parts), run=run).with_run_part(part)


def _add_playback_error(parts: BenchParts, run: RunFolder, logged: Track) -> None:
    """Add the simulator's interpolation error, if it left a log: that log minus the track that it was given."""
    if run.track is None or run.truth == run.track:
        return
    nodes = read_track(run.track)
    errors = position_errors(fixes_of_track(logged), nodes)
    parts["bench"]["playback_error"] = describe_vectors(errors.local_m, errors.axes) if errors else None
    parts["warnings"] += playback_notes(logged, nodes)


def playback_notes(logged: Track, nodes: Track) -> list[str]:
    """Return a warning if the simulator logged only at the track's nodes, where no interpolation error can show."""
    logged_ms, nodes_ms = (np.rint((each.times_ns - nodes.start_ns) / MILLISECOND_NS) for each in (logged, nodes))
    within_ms = logged_ms[(logged_ms >= 0) & (logged_ms <= nodes_ms[-1])]
    if not len(within_ms) or not np.isin(within_ms, nodes_ms).all():
        return []
    return [
        "Every row of Skydel's log falls on a node of the track, so bench.playback_error says nothing of how Skydel "
        "interpolates between them. To measure that, log faster than the track's step: for a step of 100 ms, set "
        "bench.simulator.log_rate_hz to 100 or 1000."
    ]

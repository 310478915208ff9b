"""How much of a run was played, and whether its folder still holds all that was recorded."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from drivers.link.journal import read_arrivals
from estimation.availability import epoch_step_ns
from estimation.signal_span import Signal, missed_at_end, untested_end
from hil.incomplete_runs import is_intact
from hil.result_types.analysis_types import Doubt, RunPart
from hil.run_folder import RunFolder, only_run
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, time_grid
from tracks.track import Track

_MIN_REAL_TIME_RATIO = 0.5
"""A log that arrived in less than this part of its own span came faster than real time."""
_MAX_UNCOVERED_S = 5
"""How much of the signal a truth may leave out before the run is in doubt."""
_MAX_START_ERROR_S = 70
"""The same for a truth that is long enough but starts at another time, as one in the wrong time scale does."""
_MAX_LATENCY_NS = 2 * SECOND_NS
"""When a run is cut off, the receiver has not yet sent the epochs of this last span."""


def run_part(run: RunFolder, fixes: Fixes | None, partial: bool) -> RunPart | None:
    """Return the result's `run` part, or None for a recording, which has no planned length.

    Without `fixes`, only the bench's own records are used. A formation gets the part of its worst member.
    """
    if run.members:
        return worst_run_part([run_part(member, None, partial) for member in run.members.values()])
    if not run.is_planned:
        return None
    start_ns, planned_s = _planned_span(run)
    complete = run.manifest.get("state") == "finished"
    doubt: Doubt | None = "end_unconfirmed" if run.manifest.get("end_unconfirmed") else None
    played_s = planned_s if complete and not doubt else min(_played_by_records_s(run), planned_s)
    if _ends_before(fixes, start_ns + round(played_s * SECOND_NS)) and _has_lost_bytes(run):
        doubt = doubt or "log_cut"
    if not complete and fixes is not None:  # the records of a killed run stop a little before its fixes do
        elapsed_s = (fixes.times_ns[fixes.valid] - start_ns) / SECOND_NS
        played_s = float(elapsed_s[elapsed_s <= planned_s].max(initial=0.0 if doubt else played_s))
    part = RunPart(played_s=played_s, planned_s=planned_s, complete=complete, doubt=doubt, partial=False)
    if partial and not is_intact(part):
        part["partial"] = True
    return part


def worst_run_part(parts: list[RunPart | None]) -> RunPart | None:
    """Return the worst of several parts: one that ended early before one in doubt, and then the shortest."""
    known = [part for part in parts if part]
    return min(known, key=lambda part: (part["complete"], is_intact(part), part["played_s"]), default=None)


def worst_run_part_among(inputs: Sequence[object], partial: bool) -> RunPart | None:
    """Return the worst part of any run folder among the inputs that ended early or is in doubt, or else None.

    This is for inputs that are not analysed as one run.
    """
    runs = [run for each in inputs if (run := only_run([each]))]
    if len(inputs) > 1:
        parts = [_part_among_other_logs(run, partial) for run in runs]
    else:
        parts = [run_part(run, None, partial) for run in runs]
    return worst_run_part([part for part in parts if not is_intact(part)])


def _part_among_other_logs(run: RunFolder, partial: bool) -> RunPart | None:
    """Return the part of a run that is read as a plain log, which hides an outage at the end of its signal."""
    from hil.inputs import read_fixes  # late, for the start-up time of `hil run`

    fixes = read_fixes(run.path) if run.is_planned and run.has_bytes and not run.members else None
    part = run_part(run, fixes, partial)
    if not (part and is_intact(part) and fixes and fixes.valid.any() and (step_ns := epoch_step_ns(fixes))):
        return part
    missed = missed_at_end(fixes, step_ns, untested_end(fixes, step_ns, signal_of(run, part, fixes)))
    return _with_doubt(part, "end_hidden", partial) if missed > 1 else part


def check_truth_coverage(
    part: RunPart | None, signal: Signal, fixes: Fixes, truth: Track | None, partial: bool
) -> RunPart | None:
    """Return the part, with the doubt `truth_short` if the truth leaves out too much of the signal.

    Errors are measured only where there is a truth. One that is long enough may start a few leap seconds out.
    """
    if not (part and is_intact(part) and truth) or signal.start_ns is None or signal.end_ns is None:
        return part
    times_ns = time_grid(min(_first_due_ns(fixes, signal.start_ns), signal.end_ns), signal.end_ns, SECOND_NS)
    beyond = (times_ns < truth.start_ns) | (times_ns > truth.end_ns)
    in_gaps_s, beyond_s = int((~truth.covers(times_ns) & ~beyond).sum()), int(beyond.sum())
    is_long_enough = truth.end_ns - truth.start_ns >= signal.end_ns - signal.start_ns
    allowed_s = _MAX_START_ERROR_S if is_long_enough and not signal.aligned else _MAX_UNCOVERED_S
    if in_gaps_s > _MAX_UNCOVERED_S or beyond_s > allowed_s:
        return _with_doubt(part, "truth_short", partial)
    return part


def _first_due_ns(fixes: Fixes, start_ns: int) -> int:
    """Return the time from which a truth is needed: that of the first fix.

    Its tag may be wrong, so the time is no later than the count of the epochs before it implies.
    """
    if not fixes.valid.any():
        return start_ns
    first = int(fixes.valid.argmax())
    by_count_ns = start_ns + first * (epoch_step_ns(fixes) or SECOND_NS)
    return max(min(int(fixes.times_ns[first]), by_count_ns), start_ns)


def _with_doubt(part: RunPart, doubt: Doubt, partial: bool) -> RunPart:
    return {**part, "doubt": doubt, "partial": partial}


def signal_of(run: RunFolder, part: RunPart | None, fixes: Fixes) -> Signal:
    """Return the span of the signal that the run is judged over, and the step at which fixes are due."""
    signal = Signal(run.scenario.start_ns, step_ns=_set_step_ns(run)) if run.scenario else Signal()
    if signal.start_ns is not None:
        signal = replace(signal, restarted_after_ns=_restarted_after_ns(run, signal.start_ns))
    if part is None:
        return replace(signal, silence_ns=_silence_ns(run, fixes))
    if signal.start_ns is None or (part["doubt"] == "log_cut" and part["partial"]):
        return signal
    if part["complete"] and not part["partial"]:
        return replace(signal, end_ns=signal.start_ns + round(part["planned_s"] * SECOND_NS))
    return replace(signal, end_ns=signal.start_ns + round(part["played_s"] * SECOND_NS) - _MAX_LATENCY_NS)


def _restarted_after_ns(run: RunFolder, start_ns: int) -> tuple[int, ...]:
    """Return the tag of the last fix before each hot restart among the run's events."""
    elapsed_s = (event.details.get("last_fix_s") for event in run.events() if event.kind == "hot_restart")
    return tuple(start_ns + round(each * SECOND_NS) for each in elapsed_s if isinstance(each, int | float))


def _silence_ns(run: RunFolder, fixes: Fixes) -> int:
    """Return the host's time from a recording's last byte to its end, or 0 unless the log came in real time."""
    events, times_ns = run.events(), fixes.times_ns[fixes.valid]
    if run.source == "replay" or len(times_ns) < 2 or not any(event.kind == "silent" for event in events):
        return 0
    from drivers.link.health import MAX_SILENCE_S  # start-up time: it loads pyserial, which a log does not need

    arrived_s = [time_s for _, time_s in read_arrivals(run.path)]
    if not arrived_s or arrived_s[-1] - arrived_s[0] < _MIN_REAL_TIME_RATIO * (times_ns[-1] - times_ns[0]) / SECOND_NS:
        return 0
    with suppress(ValueError, TypeError):
        ended = datetime.fromisoformat(run.manifest.get("ended_utc") or events[-1].host_time_utc)
        silence_s = ended.timestamp() - arrived_s[-1]
        if silence_s > MAX_SILENCE_S:
            return round(silence_s * SECOND_NS)
    return 0


def _set_step_ns(run: RunFolder) -> int | None:
    """Return the step between fixes, if the run set the receiver's rate and asked for a position at every epoch."""
    recorded = run.manifest.get("receiver")
    if not (run.scenario and isinstance(recorded, dict) and recorded.get("applied")):
        return None
    return run.scenario.bench.receiver.epoch_step_ns


def _planned_span(run: RunFolder) -> tuple[int, float]:
    """Return the start in ns and the length in s: from the scenario or, if that is lost, the track or the records."""
    if run.scenario:
        return run.scenario.start_ns, run.scenario.duration_ns / SECOND_NS
    from hil.inputs import read_track

    if run.track and (track := read_track(run.track)):
        return track.start_ns, (track.end_ns - track.start_ns) / SECOND_NS
    return 0, _played_by_records_s(run)


def _played_by_records_s(run: RunFolder) -> float:
    """Return the manifest's figure or, failing that, the simulator's progress, which is noted every 10 s."""
    progress = (event.details.get("elapsed_s") for event in run.events())
    recorded_s = [run.manifest["played_s"]] if "played_s" in run.manifest else progress
    return float(max((each for each in recorded_s if isinstance(each, int | float) and each >= 0), default=0.0))


def _ends_before(fixes: Fixes | None, end_ns: int) -> bool:
    """Tell whether the log stops short. One that was saved with other line ends has fewer bytes, but does not."""
    if fixes is None or not len(fixes):
        return True
    step_and_a_half_ns = 3 * (epoch_step_ns(fixes) or SECOND_NS) // 2
    return int(fixes.times_ns[-3:].max()) < end_ns - step_and_a_half_ns


def _has_lost_bytes(run: RunFolder) -> bool:
    # Read the records before the size: in a folder that is still growing, the file then never seems too short.
    noted = max((event.offset for event in run.events()), default=0)
    arrived = max((offset + 1 for offset, _ in read_arrivals(run.path)), default=0)
    return (run.log.stat().st_size if run.log.is_file() else 0) < max(noted, arrived)

"""What `hil fixes` does: decode logs, count their fixes, and write them in another format."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from drivers.link.journal import RAW_FILE
from drivers.messages import Measurements, join_measurements
from drivers.other_protocols import unread_advice
from drivers.protocols import PROTOCOLS
from estimation.availability import epoch_step_ns, fix_counts, rate_notes
from estimation.signal_span import SignalEnd, after_silence, untested_end
from hil.incomplete_runs import add_run_part
from hil.inputs import expand_wildcards, read_fixes
from hil.limits import checked_limits, judge
from hil.result_files import prepare_output_file
from hil.result_types.analysis_types import FixCounts, RunPart
from hil.result_types.verdict_types import Judged
from hil.results import PathName, Result, new_result
from hil.run_coverage import run_part, signal_of, worst_run_part_among
from hil.run_folder import only_run
from tracks.fixes import SYSTEMS, Fixes
from tracks.formats.tables.write import write_csv, write_fixes_table
from tracks.problems import BadInput, NoResult, did_you_mean
from tracks.times import format_time

FORMATS = ("table", "gpx", "kml")
_MEASUREMENT_DECIMALS = 4


class _MeasurementCount(TypedDict):
    count: int
    file: str | None


class FixesResult(Judged):
    """The result of `hil fixes`."""

    run: NotRequired[RunPart]
    fixes: FixCounts
    measurements: NotRequired[_MeasurementCount]
    file: NotRequired[str]


def decode_logs(
    logs: Sequence[PathName],
    output: PathName | None = None,
    *,
    format: str | None = None,
    measurements: PathName | None = None,
    limits: Iterable[str] = (),
    partial: bool = False,
    force: bool = False,
    **hints: Any,
) -> Result:
    """Decode logs, count their fixes, and write the fixes to `output` and the raw measurements to `measurements`.

    Raise `NoResult`, with the counts, where there is no valid 3D fix. Measurements are written even then.
    """
    rules = checked_limits(limits, FixesResult)
    format = _format(format, output)
    _check_distinct(logs, [path for path in (output, measurements) if path is not None])
    fixes_file, measurements_file = (path and prepare_output_file(path, force) for path in (output, measurements))

    batches: list[Measurements] = []
    fixes = read_fixes(logs, on_measurements=batches.append if measurements else None, with_sky=False, **hints)
    run, end, set_step_ns = _extent(logs, fixes, partial)
    counts = fix_counts(fixes, end, set_step_ns)
    warnings = [*fixes.notes, *rate_notes(fixes, set_step_ns), *_order_notes(fixes)]
    result = new_result(source=fixes.source, fixes=counts, warnings=warnings)
    count = sum(map(len, batches))
    if measurements_file:
        result["measurements"] = {"count": count, "file": str(measurements_file) if count else None}
        if count:
            _write_measurements(Path(measurements_file), join_measurements(batches))
    if fixes_file and fixes.valid.any():
        _write_fixes(Path(fixes_file), fixes, format)
        result["file"] = str(fixes_file)

    problem = None
    if not fixes.valid.any():
        problem = NoResult(*_why_no_fix(fixes), file=fixes.name)
    elif measurements_file and not count:
        problem = NoResult("there are no raw measurements", _measurement_remedy(), file=fixes.name)
    result = add_run_part(result, run)
    if problem:
        result = result | {"problem": {"message": str(problem)}}
    result = judge(result, rules)
    if problem and result["verdict"] != "error":
        problem.result = result
        raise problem
    return result


def _extent(
    logs: Sequence[PathName], fixes: Fixes, partial: bool
) -> tuple[RunPart | None, SignalEnd | None, int | None]:
    """Return how much of a run was played, when its signal ended, and the step that it set, where these are known."""
    if not (run := only_run(logs)):
        return worst_run_part_among(logs, partial), None, None
    part = run_part(run, fixes, partial)
    signal, step_ns = signal_of(run, part, fixes), epoch_step_ns(fixes)
    return part, after_silence(fixes, step_ns, signal, untested_end(fixes, step_ns, signal)), signal.step_ns


def _order_notes(fixes: Fixes) -> list[str]:
    times_ns = fixes.times_ns[fixes.valid]
    if not len(falls := np.flatnonzero(np.diff(times_ns) < 0)):
        return []
    before, after = (format_time(int(time_ns)) for time_ns in times_ns[falls[0] : falls[0] + 2])
    return [
        f"Steps back in time, kept as logged: {len(falls)}, the first from {before} to {after}. "
        "The log may hold several runs, or the receiver's date may lag at midnight."
    ]


def _format(name: str | None, output: PathName | None) -> str:
    if name is None:
        extension = Path(output or "").suffix[1:].lower()
        return extension if extension in FORMATS else "table"
    if name.lower() not in FORMATS:
        raise BadInput(f"'{name}' is not a format for fixes", did_you_mean(name, FORMATS))
    if output is None:
        raise BadInput("--format needs a file to write", "Add -o FILE.")
    return name.lower()


def _check_distinct(logs: Sequence[PathName], outputs: list[PathName]) -> None:
    """Refuse an output that is a log or another output. The raw bytes are the record, so --force does not apply."""
    named = [Path(str(log)) for pattern in logs for log in expand_wildcards(pattern)]
    taken = {path.resolve() for log in named for path in (log, log / RAW_FILE)}
    for output in outputs:
        if Path(output).resolve() in taken:
            raise BadInput("this file is named twice, and would be overwritten", "Choose another name.", file=output)
        taken.add(Path(output).resolve())


def _write_fixes(path: Path, fixes: Fixes, format: str) -> None:
    if format == "table":
        write_fixes_table(path, fixes)
        return
    from tracks.formats.gpx_kml import write_gpx, write_kml  # late, for the start-up time of the other formats

    if format == "gpx":
        write_gpx(path, fixes)
    else:
        write_kml(path, fixes)


def _write_measurements(path: Path, measurements: Measurements) -> None:
    columns = dict(vars(measurements), system=np.array(SYSTEMS)[measurements.system])
    write_csv(path, {"time_gps": columns.pop("times_ns"), **columns}, _MEASUREMENT_DECIMALS)


def _why_no_fix(fixes: Fixes) -> tuple[str, str]:
    if len(fixes):
        cause = f"none of its {len(fixes)} epochs has a valid 3D fix"
        return cause, "" if fixes.notes else "Check the signal, and in orbit the firmware's export limits."
    if fixes.unread_protocols:
        held, remedy = unread_advice(list(fixes.unread_protocols))
        return f"it holds {held}", remedy
    if fixes.skipped.get("no_checksum"):
        return "it holds no whole position message", "If a terminal wrapped or cut its lines, log the raw output."
    binary = "".join(f", or {make}'s {protocol.position_messages}" for make, protocol in PROTOCOLS.items())
    remedy = "Switch" if fixes.skipped.get("other_message") else "Check the baud rate, and switch"
    return "it holds no position message", f"{remedy} on GGA and RMC{binary}."


def _measurement_remedy() -> str:
    needed = [f"{make}'s {each.measurement_messages}" for make, each in PROTOCOLS.items() if each.measurement_messages]
    return f"The receiver must send {'; or '.join(needed)}."

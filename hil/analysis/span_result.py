"""What `--from` and `--to` add to `hil fit`: the `span` part, its warnings, and an outage at the span's start."""

from dataclasses import replace

from estimation.availability import epoch_step_ns, is_slower
from estimation.findings.causes import Finding
from estimation.findings.diagnosis import Diagnosis
from estimation.findings.wording import seconds
from estimation.log_span import LogSpan
from hil.analysis.fit_options import FitOptions
from hil.result_types.analysis_types import SpanPart
from tracks.fixes import Fixes
from tracks.times import SECOND_NS, format_span, format_time
from tracks.track import GAP_FACTOR


def span_part(span: LogSpan, options: FitOptions) -> SpanPart:
    """Return the result's `span` part."""
    first, last = (None if each is None else format_time(each) for each in (options.from_time, options.to_time))
    return {"from_utc": first, "to_utc": last, "fixes_outside": span.fixes_outside}


def span_warnings(span: LogSpan, options: FitOptions, log: Fixes) -> list[str]:
    """Say what was left out, and at which rate epochs were due if that is not the span's own."""
    part = span_part(span, options)
    bounds = " ".join(f"{word} {time}" for word, time in (("from", part["from_utc"]), ("to", part["to_utc"])) if time)
    warnings = [
        f"The figures, findings and limits are of the span {bounds} alone. It leaves out {span.fixes_outside} of the "
        f"{log.valid.sum()} fixes, which span {_span_of_fixes(log)}."
    ]
    step_ns = epoch_step_ns(span.fixes)
    if step_ns and span.log_step_ns and is_slower(step_ns, span.log_step_ns):
        warnings.append(
            f"In this span the fixes mostly come at {SECOND_NS / step_ns:.4g} Hz, and in the whole log at "
            f"{SECOND_NS / span.log_step_ns:.4g} Hz. Those that are missing count against the availability."
        )
    return warnings


def empty_span_problem(log: Fixes) -> str:
    """Return why a span with no valid fix has no answer."""
    return f"no fix lies between --from and --to. The fixes span {_span_of_fixes(log)}."


def _span_of_fixes(log: Fixes) -> str:
    times_ns = log.times_ns[log.valid]
    return format_span(int(times_ns.min()), int(times_ns.max()))


def lost_at_start_ns(span: LogSpan) -> int:
    """Return how long the span goes without the fixes that are due before its first."""
    return span.missed_at_start * max(span.log_step_ns or 0, epoch_step_ns(span.fixes) or 0)


def within_span(diagnosis: Diagnosis, span: LogSpan) -> Diagnosis:
    """Add what the span's epochs cannot show by themselves: an outage that it begins in, and what it may hide."""
    findings, hidden = diagnosis.findings, {}
    if is_slower(epoch_step_ns(span.fixes), span.log_step_ns):
        hidden["outage"] = "the span has too few epochs at the log's rate"
    if span.missed_at_start > GAP_FACTOR - 1:
        findings += (_opening_outage(span),)
        hidden["receiver_reset"] = "the span begins within an outage"
    if not hidden:
        return diagnosis
    found = {finding.kind for finding in findings}
    unexamined = {kind: reason for kind, reason in (hidden | diagnosis.unexamined).items() if kind not in found}
    return replace(diagnosis, findings=findings, unexamined=unexamined)


def _opening_outage(span: LogSpan) -> Finding:
    first_fix_ns, lost_ns = int(span.fixes.times_ns[span.fixes.valid][0]), lost_at_start_ns(span)
    began = format_time(first_fix_ns - lost_ns)
    return Finding(
        "outage",
        lost_ns / SECOND_NS,
        f"No fix for {seconds(lost_ns / SECOND_NS)} from {began}, at the start of the span.",
        evidence=f"{span.missed_at_start} epochs missed within the span. The log has fixes before it.",
        remedy="Give an earlier --from, to see the whole outage and what the log shows of its cause.",
        details={"after_utc": began, "missed_epochs": span.missed_at_start, "recovered": True},
    )

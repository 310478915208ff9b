"""Times without a fix: each outage, with what the log shows of its cause, and the silence beyond an export limit."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.confidence import Rival, as_possible
from estimation.findings.context import Context
from estimation.findings.outages.export_limits import find_export_limit
from estimation.findings.outages.fix_gaps import FixGap, find_fix_gaps, is_receiver_output
from estimation.findings.outages.high_orbit_gaps import high_gap
from estimation.findings.outages.periodic_outages import Series, Spell, find_series
from estimation.findings.outages.receiver_resets import RESET_REMEDY, ClockLoss, clock_losses, host_restarts
from estimation.findings.outages.signal_tracking import OutageReception, TrackedSatellites, Tracking
from estimation.findings.wording import seconds
from estimation.signal_span import SignalEnd
from tracks.number_words import number
from tracks.times import SECOND_NS, format_time

_MIN_SATELLITES_FOR_3D = 4

_REMEDY_BY_TRACKING = {
    Tracking.UNKNOWN: "The receiver lost its solution. Check signal level, satellites in view and the simulator's "
    "streaming.",
    Tracking.GOOD: "The signal was there, so look to the receiver: its elevation and DOP masks, its dynamics mode, "
    "and whether it had ephemerides for those satellites.",
    Tracking.INTERRUPTED: "The satellites were lost for only a part of the outage. Look for a break in the "
    "simulator's streaming, and at how the receiver reacquires.",
    Tracking.WEAK: "The signals were too weak. Check the signal level, and look for interference.",
    Tracking.LOST: "The receiver lost the satellites. Check signal level, satellites in view and the simulator's "
    "streaming.",
}
_ABSENT_REMEDY = (
    "Epochs are absent, not just invalid. Check the baud rate, the cable, the logger and the receiver's load."
)
_OR_SILENT = " This log has no epoch without a fix, so the receiver may also be one that is silent when it has none."
_TABLE_REMEDY = "A table does not show why fixes are missing. The receiver's own log would."
_HIGH_REMEDY = (
    "The GPS satellites beam at the Earth, so few reach a receiver at this height. Expect such a gap, and bridge it "
    "with an orbit filter, or use a receiver and an antenna that are made for weak signals from beyond the limb."
)
_PERIODIC_REMEDY = (
    "The source is unknown. Look for what recurs at this interval in the simulator, the host or the receiver. Start "
    "the receiver later in another run, to see whether the outages keep to its time or to the scenario's."
)
_SIGNAL_ENDED = Rival(
    "end_of_signal", "the end of the signal", "A truth, or the folder of a run, would show when the signal ended."
)
_EARLY_TAGS = Rival("time_offset", "a time offset", "A moving track, with its truth, would test the time tags.")


class _Symptom(Enum):
    """What the log shows during an outage. Only outages with the same symptom can form a periodic series."""

    RESET = auto()
    TWO_DIMENSIONS = auto()
    APOGEE = auto()
    ABSENT = auto()
    INVALID = auto()


@dataclass(frozen=True)
class _Outage:
    """A gap and its description."""

    gap: FixGap
    symptom: _Symptom
    evidence: str
    remedy: str
    summary: str = ""
    """A sentence for the finding's message, where the log shows the mechanism."""
    had_signal: bool = False


def detect_missing_fixes(context: Context) -> list[Cause]:
    """Report an export limit, if the fixes stop at one, and then each outage, the longest first."""
    limit = find_export_limit(context)
    findings = [limit] if limit else []
    if gaps := [gap for gap in find_fix_gaps(context) if gap.recovered or not limit]:
        findings += sorted(_outage_findings(context, gaps), key=lambda outage: -(outage.value or 0))
    return [Cause(tuple(findings))] if findings else []


def why_outages_hidden(context: Context) -> str | None:
    """Return a reason if the fixes stop at an export limit, after which no outage could be seen."""
    return "the fixes stop for good, as at an export limit" if context.has_found("export_limit") else None


def _outage_findings(context: Context, gaps: list[FixGap]) -> list[Finding]:
    tracked = TrackedSatellites(context.fixes) if any(gap.printed for gap in gaps) else None
    losses = {loss.gap.rows.start: loss for loss in clock_losses(context, gaps)}
    absence_remedy = _absence_remedy(context)
    outages = []
    for gap in gaps:
        reception = tracked.during(gap.rows) if tracked and not gap.is_absent else None
        outages.append(_describe(context, gap, reception, losses.get(gap.rows.start), absence_remedy))
    series = _periodic_series(context, outages)
    findings = (_finding(outage, series.get(outage.gap.rows.start)) for outage in outages)
    return [
        finding if outage.gap.recovered or outage.had_signal else _with_doubt_of_end(finding, context.signal_end)
        for outage, finding in zip(outages, findings, strict=True)
    ]


def _absence_remedy(context: Context) -> str:
    if not is_receiver_output(context.fixes):
        return _TABLE_REMEDY
    return _ABSENT_REMEDY + (_OR_SILENT if context.fixes.valid.all() else "")


def _describe(
    context: Context, gap: FixGap, reception: OutageReception | None, loss: ClockLoss | None, absence_remedy: str
) -> _Outage:
    """Describe a gap by the most specific thing that the log shows. It has a `reception` unless it is absent."""
    if reception is None:
        holder = "log" if is_receiver_output(context.fixes) else "table"
        counted = f"{gap.missed} epochs missed; the {holder} holds {gap.printed or 'none'} of them."
    else:
        counted = f"{gap.missed} epochs missed; the receiver printed {gap.printed} with no 3D fix."
    if restarts := host_restarts(context, gap):
        counted += f" Restarts that the host commanded meanwhile: {restarts}."
    had_signal = reception is not None and reception.had_signal
    if loss and not loss.rivals:
        return _after_reset(loss, counted, had_signal)
    if reception and (in_2d := _in_two_dimensions(context, gap, reception)):
        return in_2d
    evidence = f"{counted} {reception.evidence}" if reception else counted
    remedy = _REMEDY_BY_TRACKING[reception.tracking] if reception else absence_remedy
    if loss:
        evidence += f" The receiver's {loss.evidence}, so it may have reset."
        remedy = f"First rule out a reset. {remedy}"
    if not (reception and reception.had_enough) and (high := high_gap(context, gap)):
        evidence += f" {high.evidence}"
        if high.spans_apogee:
            summary = "It is the high part of the orbit, around the apogee."
            return _Outage(gap, _Symptom.APOGEE, evidence, _HIGH_REMEDY, summary, had_signal)
        remedy = f"Few GPS satellites reach a receiver at this height, which may be all there is to it. {remedy}"
    return _Outage(gap, _Symptom.INVALID if reception else _Symptom.ABSENT, evidence, remedy, had_signal=had_signal)


def _after_reset(loss: ClockLoss, counted: str, had_signal: bool) -> _Outage:
    evidence = f"{counted} Its {loss.evidence}."
    if (earlier := loss.first_row - loss.gap.rows.start) > 1:
        evidence += f" The fix was lost {earlier} epochs before that, so the reset may be a response to the loss."
    return _Outage(loss.gap, _Symptom.RESET, evidence, RESET_REMEDY, "The receiver reset.", had_signal)


def _in_two_dimensions(context: Context, gap: FixGap, reception: OutageReception) -> _Outage | None:
    """Describe a gap in which most of the epochs that were due are 2D fixes, or return None for any other."""
    fixes = context.fixes
    if fixes.is_2d is None or 2 * (count := int(fixes.is_2d[gap.rows].sum())) <= gap.missed:
        return None
    used = np.nan if fixes.satellites is None else np.median(fixes.satellites[gap.rows][fixes.is_2d[gap.rows]])
    evidence = f"{gap.missed} epochs missed; the receiver printed {count} 2D fixes"
    evidence += f", from {used:.0f} satellites." if used > 0 else "."
    if reception.tracking is not Tracking.UNKNOWN:
        evidence += f" {reception.evidence}"
    remedy = "A 2D fix assumes a height, so flight software must reject it. "
    if reception.tracking is Tracking.WEAK:
        remedy += _REMEDY_BY_TRACKING[Tracking.WEAK]
    elif reception.had_enough or used >= _MIN_SATELLITES_FOR_3D:
        remedy += "There were satellites enough for 3D: check the receiver's elevation and DOP masks, and its fix mode."
    else:
        remedy += "A 3D fix takes four satellites: check those in view, the antenna's pointing and the elevation mask."
    return _Outage(gap, _Symptom.TWO_DIMENSIONS, evidence, remedy, "The fixes were 2D.", had_signal=True)


def _periodic_series(context: Context, outages: list[_Outage]) -> dict[int, Series]:
    """Return the series of each outage that is in one, by the first row of its gap."""
    by_run: dict[int, dict[Spell, _Outage]] = defaultdict(dict)
    for outage in outages:
        by_run[outage.gap.run][_spell(context, outage.gap, outages[0].gap.last_ns)] = outage
    found: dict[int, Series] = {}
    for run in by_run.values():
        every = sorted(run)
        # An apogee recurs too, and its source is known.
        for symptom in set(_Symptom) - {_Symptom.APOGEE}:
            alike = [spell for spell in every if run[spell].symptom is symptom]
            for series in find_series(alike, every, (context.step_ns or SECOND_NS) / SECOND_NS):
                found |= {run[spell].gap.rows.start: series for spell in series.members}
    return found


def _spell(context: Context, gap: FixGap, origin_ns: int) -> Spell:
    """Return a gap from the last fix that was not frozen, since a receiver may hold its position as it loses lock."""
    times_ns, usable, last = context.fixes.times_ns, context.usable_rows, gap.rows.start - 1
    place = int(usable.searchsorted(last, side="right"))
    frozen_ns = max(int(times_ns[last]) - int(times_ns[usable[place - 1]]), 0) if place else 0
    last_ns = gap.last_ns - origin_ns
    return Spell((last_ns - frozen_ns) / SECOND_NS, (last_ns + gap.lost_ns) / SECOND_NS)


def _finding(outage: _Outage, series: Series | None) -> Finding:
    gap, after = outage.gap, format_time(outage.gap.last_ns)
    is_2d = outage.symptom is _Symptom.TWO_DIMENSIONS
    what = f"No {'3D ' if is_2d else ''}fix for {seconds(gap.lost_ns / SECOND_NS)} after {after}"
    finding = Finding(
        "outage",
        gap.lost_ns / SECOND_NS,
        f"{what}{'' if gap.recovered else ', to the end'}. {outage.summary}".strip(),
        evidence=outage.evidence,
        remedy=outage.remedy,
        details={"after_utc": after, "missed_epochs": gap.missed, "recovered": gap.recovered},
    )
    if series:
        finding = _as_periodic(finding, series, keeps_remedy=bool(outage.summary))
    return replace(finding, details=finding.details | {"explanation": "2d"}) if is_2d else finding


def _as_periodic(finding: Finding, series: Series, keeps_remedy: bool) -> Finding:
    period_s, count = round(series.period_s, 3), len(series.members)
    jitter = seconds(max(series.jitter_s, 1e-3))
    odds = f"{number(100 * series.chance)} %" if series.chance >= 1e-5 else "0.001 %"
    return replace(
        finding,
        message=f"{finding.message} It is periodic: one of {count} that begin every {number(period_s)} s.",
        evidence=f"{finding.evidence} The intervals keep to that within {jitter}. "
        f"Outages at random would do so with a chance of at most {odds}.",
        remedy=f"{finding.remedy} {_PERIODIC_REMEDY}" if keeps_remedy else _PERIODIC_REMEDY,
        details=finding.details | {"explanation": "periodic", "period_s": period_s},
    )


def _with_doubt_of_end(outage: Finding, end: SignalEnd | None) -> Finding:
    """Return an outage at the end as a possibility, if it rests on an end of the signal that is unknown or untested."""
    if end is None:
        return as_possible(outage, [_SIGNAL_ENDED])
    if end.tested:
        return outage
    doubt = "Time tags that run early would look the same, and could not be tested here."
    return as_possible(replace(outage, message=f"{outage.message} {doubt}"), [_EARLY_TAGS])

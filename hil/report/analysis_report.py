"""The report on an analysis: key numbers, findings, errors, reception, orbit fit and bench."""

from dataclasses import replace
from pathlib import PurePath
from typing import cast

from hil.analysis.pipeline import Analysis, ReceiverAnalysis
from hil.report.bench_section import bench_sections
from hil.report.content import Report
from hil.report.error_section import error_sections
from hil.report.findings_section import finding_sections
from hil.report.fit_section import fit_sections
from hil.report.key_numbers import key_numbers
from hil.report.pair_report import pair_report
from hil.report.reception_section import reception_sections
from hil.report.velocity_section import velocity_sections
from hil.result_types.analysis_types import AnalysisResult
from hil.results import Result

_TITLE = "GNSS receiver report"


def analysis_report(analysis: Analysis) -> Report:
    """Return the report on one spacecraft or a pair. That of a run folder ends with a section on each bench."""
    if analysis.receiver:
        report = _receiver_report(analysis.receiver, analysis.result)
    elif analysis.relative:
        members = {name: member.result for name, member in analysis.members.items()}
        report = pair_report(analysis.relative, cast(dict[str, AnalysisResult], members), analysis.result["source"])
    else:
        report = Report(_TITLE)
    if analysis.run:
        report = replace(report, sections=[*report.sections, *bench_sections(analysis.run)])
    return report


def _receiver_report(receiver: ReceiverAnalysis, result: Result) -> Report:
    diagnosis = receiver.diagnosis
    sections = finding_sections(diagnosis) + velocity_sections(diagnosis.velocity_budget, diagnosis.findings)
    if receiver.series and (error := receiver.measured.get("error")):
        sections += error_sections(receiver.series, error)
    sections += reception_sections(receiver.fixes, receiver.truth)
    if receiver.orbit:
        sections += fit_sections(receiver.orbit)
    return Report(_TITLE, key_numbers(result), sections, _subtitle(receiver))


def _subtitle(receiver: ReceiverAnalysis) -> str:
    files, counts = PurePath(receiver.fixes.name).name, receiver.measured["fixes"]
    if receiver.truth and receiver.truth.name:
        files += f" against {PurePath(receiver.truth.name).name}"
    span = f"{counts['first_utc']} to {counts['last_utc']}" if counts["used"] else ""
    return " · ".join(filter(None, [files, span, f"source: {receiver.fixes.source}"]))

"""The summary of an analysis on the terminal."""

from collections.abc import Iterator
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, cast

from hil.cli.terminal import report_line
from hil.results import Result, format_value

if TYPE_CHECKING:  # for start-up time: `--help` loads neither NumPy nor `estimation`
    from estimation.error_types import PositionErrors
    from hil.result_types.analysis_types import AnalysisResult, FixCounts, PairResult
    from hil.result_types.finding_types import FindingRow
    from hil.result_types.fit_types import FilterPart, FitPart, OtherTimeScale, PredictionPart, RankedElementSet

_MAX_FINDINGS = 8
_MAX_ELEMENT_SETS = 3
_LINE_WIDTH = 100


def analysis_lines(result: Result, folder: Path | None = None) -> Iterator[str]:
    """Yield the summary of an analysis or a run, and the path of the report if `folder` holds one.

    After a failure the result may lack any of its parts.
    """
    if "members" in result:
        yield from _pair_lines(cast("PairResult", result))
    else:
        yield from _receiver_lines(cast("AnalysisResult", result))
    yield from report_line(folder)


def _pair_lines(result: "PairResult") -> Iterator[str]:
    for name, member in result["members"].items():
        yield f"{name}:"
        yield from (f"  {line}" for line in _receiver_lines(member))
    if (relative := result.get("relative")) and relative["error"]:
        yield from _error_lines("Relative", relative["error"])


def _receiver_lines(result: "AnalysisResult") -> Iterator[str]:
    if result.get("source") == "virtual":
        yield "Source    the virtual bench, not hardware"
    if "fixes" in result:
        yield _fixes_line(result["fixes"], result.get("ttff_s"))
    if error := result.get("error"):
        yield from _error_lines("Error", error)
    if corrected := result.get("error_corrected"):
        yield from _error_lines("Corrected", corrected)
    if fit := result.get("fit"):
        yield from _fit_lines(fit, result.get("findings", []))
    if prediction := result.get("prediction"):
        yield _prediction_line(prediction)
    if filtered := result.get("filter"):
        yield from _filter_lines(filtered)
    yield from _ranking_lines(result.get("tle_ranking", []))
    if other := result.get("tle_time_scale"):
        yield _time_scale_line(other)
    unexamined = [kind for kind, check in result.get("checks", {}).items() if not check["examined"]]
    if "findings" in result:
        yield from _finding_lines(result["findings"], all_examined=not unexamined)
    if unexamined:
        text = f"not examined: {', '.join(unexamined)}"
        yield from wrap(text, _LINE_WIDTH, initial_indent="  ", subsequent_indent="    ")


def _fixes_line(fixes: "FixCounts", ttff_s: float | None) -> str:
    parts = [f"{fixes['used']} used", f"{fixes['rejected']} rejected"]
    if fixes["availability"] is not None:
        parts.append(f"{fixes['availability']:.1%} available")
    if ttff_s is not None:
        parts.append(f"first after {format_value(ttff_s, 's')}")
    return f"Fixes     {', '.join(parts)}"


def _error_lines(title: str, error: "PositionErrors") -> Iterator[str]:
    from estimation.error_types import local_axes

    yield f"{title:10}{error['rms_3d_m']:.3f} m RMS in 3D, largest {error['max_3d_m']:.3f} m"
    for name, axis in local_axes(error).items():
        yield f"  {name.replace('_', ' '):12} mean {axis['mean_m']:+.3f} m, RMS {axis['rms_m']:.3f} m"


def _fit_lines(fit: "FitPart", findings: list["FindingRow"]) -> Iterator[str]:
    outcome = "converged" if fit["converged"] else "DID NOT CONVERGE"
    iterations = "1 iteration" if fit["iterations"] == 1 else f"{fit['iterations']} iterations"
    yield (
        f"Fit       {fit['rms_3d_m']:.3f} m RMS in 3D over {fit['used']} fixes, {fit['rejected']} rejected; "
        f"{outcome} in {iterations}"
    )
    if not fit["follows_orbit"]:
        yield _misfit_line(fit, findings)
    for name, value in fit["parameters"].items():
        if value is None:
            yield f"  {name.capitalize()} is not observable from these fixes"
        else:
            yield f"  {name.capitalize()} {value:.3f} ± {fit['parameter_sigmas'][name]:.3f}"
    for offset in fit.get("time_offsets", ()):
        yield f"  time offset {offset['offset_s']:+.6f} ± {offset['sigma_s']:.6f} s from {offset['first_utc']}"
    if fit.get("error"):
        orbit_m, fixes_m = fit["error"]["rms_3d_m"], fit["fix_error"]["rms_3d_m"]
        yield f"  against the truth, the fitted orbit is {orbit_m:.3f} m RMS off and the fixes {fixes_m:.3f} m"
    if "tle" in fit:
        yield from (f"  {line}" for line in fit["tle"]["lines"])


def _misfit_line(fit: "FitPart", findings: list["FindingRow"]) -> str:
    from hil.analysis.fit_result import low_degree_behind

    if gravity := low_degree_behind(fit["rms_3d_m"], findings):
        return f"  these fixes follow an orbit with {gravity['field']}: fit them with {gravity['fit_with']}"
    if better := fit.get("better_model"):
        option = f"--estimate {','.join(better['estimate'])}"
        return f"  the force model is off: fit them with {option}, which leaves {better['rms_3d_m']:.3f} m"
    return f"  THESE FIXES DO NOT FOLLOW AN ORBIT: their scatter is only {format_value(fit['scatter_3d_m'], 'm')}"


def _prediction_line(prediction: "PredictionPart") -> str:
    sigmas = ", ".join(format_value(sigma_m) for sigma_m in prediction["sigma_rsw_m"])
    return f"Predicted to {prediction['end_utc']}, within {sigmas} m (1σ radial, along, cross track)"


def _filter_lines(part: "FilterPart") -> Iterator[str]:
    filter_m, smoother_m = part["filter_error"]["rms_3d_m"], part["smoother_error"]["rms_3d_m"]
    yield f"Filter    {filter_m:.3f} m RMS from the {part['against']}, smoother {smoother_m:.3f} m"
    if part["outages"]:
        longest = max(part["outages"], key=lambda outage: outage["length_s"])
        error = format_value(longest["filter_error_m"], "m")
        yield f"  at most {error} off in the longest outage, of {format_value(longest['length_s'], 's')}"


def _ranking_lines(ranking: "list[RankedElementSet]") -> Iterator[str]:
    for rank, entry in enumerate(ranking[:_MAX_ELEMENT_SETS], 1):
        title = "TLEs" if rank == 1 else ""
        distance = "SGP4 fails" if entry["rms_3d_m"] is None else f"{entry['rms_3d_m'] / 1000:.1f} km RMS"
        yield f"{title:10}{rank}. {entry['object']}: {distance}"


def _time_scale_line(other: "OtherTimeScale") -> str:
    from hil.analysis.ranking_result import mix_up_text

    first = other["ranking"][0]
    return (
        f"  CHECK THE TIME SCALE: if the tags are {mix_up_text(other)}, {first['object']} is first, at "
        f"{(first['rms_3d_m'] or 0) / 1000:.1f} km RMS (--shift-tags-s {other['shift_tags_s']:g})"
    )


def _finding_lines(findings: list["FindingRow"], all_examined: bool) -> Iterator[str]:
    none = "none" if all_examined else "none of the kinds that were examined"
    yield f"Findings  {len(findings) or none}"
    for finding in findings[:_MAX_FINDINGS]:
        corrected = " (corrected)" if finding.get("corrected") else ""
        yield f"  {finding['kind']}{corrected}: {finding['message']}"
    if len(findings) > _MAX_FINDINGS:
        yield f"  and {len(findings) - _MAX_FINDINGS} more, in the report and with --json"

"""The analysis of two spacecraft: each on its own, and the second relative to the first."""

import numpy as np

from estimation.relative_navigation import RelativeErrors, relative_errors
from hil.analysis.pipeline import Analysis, AnalysisRequest, ReceiverAnalysis, ReceiverInputs, analyse
from hil.analysis.relative_result import RelativeAnalysis, analyse_relative
from hil.results import Result, new_result
from tracks.problems import BadInput
from tracks.times import SECOND_NS


def analyse_pair(members: dict[str, ReceiverInputs], request: AnalysisRequest | None = None) -> Analysis:
    """Analyse each member, under `members`, and the second as seen from the first, under `relative`."""
    if len(members) != 2:
        raise BadInput(f"a pair is two spacecraft, and {len(members)} were given", "Analyse them two at a time.")
    analyses = {name: analyse(*inputs, request=request) for name, inputs in members.items()}
    chief, deputy = analyses
    receivers = [each.receiver for each in analyses.values() if each.receiver]
    truths = [each.truth for each in receivers if each.truth]
    fitted = [each.orbit.fit.track for each in receivers if each.orbit and each.orbit.fit.converged]
    relative = analyse_relative(chief, deputy, _relative_errors(*receivers), fitted, truths)

    problems = [f"{name}: {each.problem}" for name, each in analyses.items() if each.problem]
    if not problems and not (relative.errors or relative.fitted):
        problems = [_why_no_relative_position(len(truths), len(fitted))]
    warnings = [f"{name}: {warning}" for name, each in analyses.items() for warning in each.result["warnings"]]
    if not problems:
        warnings += _relative_warnings(relative, has_truth=bool(truths))
    sources = [each.fixes.source for each in receivers]
    result = new_result(
        source="virtual" if "virtual" in sources else sources[0],
        members={name: _without_format(each.result) for name, each in analyses.items()},
        relative=relative.part,
        warnings=warnings,
    )
    return Analysis(result, " ".join(problems) or None, relative=relative, members=analyses)


def _relative_errors(chief: ReceiverAnalysis, deputy: ReceiverAnalysis) -> RelativeErrors | None:
    if chief.series and deputy.series:
        return relative_errors(chief.series.errors, deputy.series.errors)
    return None


def _why_no_relative_position(truth_count: int, fit_count: int) -> str:
    if truth_count == 2 or fit_count == 2:
        return "the two logs share no span of time. Give logs of one window, and check their time scales."
    return "there is no relative position: it needs both truths, or an orbit fitted to each log. Add --truth for each."


def _relative_warnings(relative: RelativeAnalysis, has_truth: bool) -> list[str]:
    warnings = []
    if relative.errors and (lag_s := np.abs(relative.errors.lag_ns).max() / SECOND_NS):
        warnings.append(
            f"The two logs' epochs differ by up to {lag_s:.3g} s. For the relative error, each fix of the second "
            "was moved along its truth to the time of the first's."
        )
    if has_truth and not relative.errors:
        warnings.append("There is no relative error: it needs fixes of both at one time, and a truth for each.")
    if not relative.fitted:
        warnings.append("There are no relative elements: they need an orbit fitted to each log, over a shared span.")
    return warnings


def _without_format(result: Result) -> Result:
    return {key: value for key, value in result.items() if key != "format"}

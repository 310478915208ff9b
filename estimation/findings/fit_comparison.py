"""Compare fixes that match no truth with an orbit fitted to them."""

from dataclasses import replace

from estimation.findings.breaks.time_steps import find_steps, step_causes, steps_to_size
from estimation.findings.causes import Cause, correct_fixes
from estimation.findings.context import Context, ReferenceComparison, run_stage
from estimation.findings.kinds import Stage
from estimation.findings.residuals import residuals_of


def compare_with_fit(context: Context) -> Context:
    """Return the context with the causes that a fit's residuals reveal, and the orbit fitted without them."""
    first = _compare(context)
    if first.comparison is None:
        return first
    _, episodes = run_stage(Stage.EPISODES, first)
    return _compare(context.setting_aside(episodes)) if episodes else first


def _compare(context: Context) -> Context:
    result = fitted_without(context, step_causes(context, steps_to_size(context)))
    if result.comparison is None or context.step_ns is None:
        return result
    without_patterns, patterns = run_stage(Stage.PATTERNS, result)
    steps, sawtooth_s = find_steps(without_patterns, context.fixes)
    _, of_fit = run_stage(Stage.FIT, without_patterns)
    if steps != steps_to_size(context) or patterns or of_fit:
        result = fitted_without(context, step_causes(context, steps) + patterns + of_fit)
    if result.comparison is None:
        return result
    return replace(result, comparison=replace(result.comparison, sawtooth_s=sawtooth_s))


def fitted_without(context: Context, causes: list[Cause]) -> Context:
    """Return the context with these further causes, compared with the orbit fitted without them if there is one."""
    context = replace(context, causes=(*context.causes, *causes))
    if (fit := context.orbit_fit()) is None:
        return context
    fixes, orbit = correct_fixes(context.fixes, context.established), fit.track.in_frame("itrf")
    residuals = residuals_of(fixes, context.rows, orbit)
    comparison = ReferenceComparison(fixes, orbit, residuals, is_truth=False)
    return replace(context, comparison=comparison) if len(residuals.rows) else context

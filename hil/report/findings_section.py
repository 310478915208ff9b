"""The opening of a report: the error budget, and each finding with its evidence and remedy."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from estimation.findings.budget import Budget
from estimation.findings.causes import Finding
from estimation.findings.diagnosis import Diagnosis
from estimation.findings.kinds import KINDS, Stage
from estimation.findings.wording import seconds
from hil.report.content import Callout, Plot, Section, Table
from hil.report.plotting import COLOURS, draw_series, elapsed, new_figure
from hil.results import format_value
from tracks.number_words import metres

if TYPE_CHECKING:  # matplotlib is slow to import
    from matplotlib.figure import Figure

_MAX_CALLOUTS = 2
_MAX_ROWS = 30
_REFERENCE_WORDS = {
    "truth": "the truth",
    "fit": "the orbit fitted with the causes corrected, as there is no truth",
}
_MAX_LINEAR_SCALE_RATIO = 30.0
_MAX_SHARE_WITHOUT_OUTLIERS = 0.9  # outliers are mentioned only where they make a tenth of the error


def finding_sections(diagnosis: Diagnosis) -> list[Section]:
    """Return the sections for the error budget, if there is one, and for the findings."""
    findings = Section("Findings", list(_finding_blocks(diagnosis)))
    if (budget := diagnosis.budget) is None:
        return [findings]
    return [Section("Error budget", list(_budget_section(budget, diagnosis.findings))), findings]


def _budget_section(budget: Budget, findings: Sequence[Finding]) -> Iterator[str | Table | Plot]:
    yield from _budget_blocks(budget, findings)
    yield from possible_causes_text(each for each in findings if _would_count_in(budget, each.kind))
    yield from _outlier_text(budget)


def _would_count_in(budget: Budget, kind: str) -> bool:
    """Return whether this kind makes an error of position against the budget's reference."""
    if kind == "gravity_model":  # a truth that was played shares its field
        return budget.reference == "fit"
    return kind != "velocity_lag" and KINDS[kind].stage is not Stage.AVAILABILITY


def possible_causes_text(findings: Iterable[Finding]) -> Iterator[str]:
    """Yield a sentence for a budget that names those of its findings which are only possible, if any is."""
    if names := dict.fromkeys(each.kind.replace("_", " ") for each in findings if each.confidence == "possible"):
        yield f"Causes that are only possible count as unexplained: {', '.join(names)}."


def _outlier_text(budget: Budget) -> Iterator[str]:
    count, without_m = budget.outliers
    if count and without_m is not None and without_m < _MAX_SHARE_WITHOUT_OUTLIERS * (budget.unexplained_m or 0):
        yield f"Outliers, ten times the usual error: {count}. Without them, {metres(without_m)} is unexplained."


def _budget_blocks(budget: Budget, findings: Sequence[Finding]) -> Iterator[str | Table | Plot]:
    if not budget.shares:
        against = "the truth" if budget.reference == "truth" else "the fitted orbit"
        if budget.total_m is None:
            yield "There is no error to explain: log and truth do not overlap."
        else:
            size = metres(budget.total_m)
            yield f"No established cause explains any of the {size} RMS between the fixes and {against}."
        return
    corrected = {finding.kind for finding in findings if finding.corrected}
    rows = [
        (_row_name(share.cause.kind, share.cause.kind in corrected), share.explains_m, share.remaining_m)
        for share in budget.shares
    ]
    rows += [("Unexplained", budget.unexplained_m, None), ("All, as logged", budget.total_m, None)]
    if corrected:
        rows.append(("All, after the corrections asked for", budget.corrected_m, None))
    yield Table(
        ("Cause", "Error it makes alone (m)", "Error left without it (m)"),
        rows,
        f"3D RMS against {_REFERENCE_WORDS[budget.reference]}.",
    )
    yield Plot(
        "error_budget",
        "Which cause explains how many metres, and the error of each fix before and after. Causes that act in the "
        "same direction do not add up in squares.",
        partial(_draw_budget, budget),
    )


def _draw_budget(budget: Budget) -> "Figure":
    figure, (bars, series) = new_figure(1, 2, max(2.6, 0.4 * len(budget.shares) + 1.2), width_ratios=(2, 3))
    rows = [("As logged", budget.total_m, COLOURS[1])]
    rows += [(_name(share.cause.kind), share.explains_m, COLOURS[4]) for share in budget.shares]
    rows.append(("Unexplained", budget.unexplained_m, COLOURS[0]))
    sizes_m = [size_m or 0.0 for _, size_m, _ in rows]
    min_m, max_m = max(min(filter(None, sizes_m), default=1.0), 1e-3), max(*sizes_m, 1e-3)
    logarithmic = max_m > _MAX_LINEAR_SCALE_RATIO * min_m
    left_m = min_m / 3 if logarithmic else 0.0
    bars.barh(range(len(rows)), sizes_m, color=[colour for _, _, colour in rows], height=0.6)
    for place, (_, size_m, _) in enumerate(rows):
        text = "no overlap" if size_m is None else metres(size_m)
        bars.annotate(text, (max(size_m or 0.0, left_m), place), (4, 0), textcoords="offset points", va="center")
    right_m = max_m * ((max_m / left_m) ** 0.35 if logarithmic else 1.35)
    bars.set(xscale="log" if logarithmic else "linear", xlim=(left_m, right_m), xlabel="3D RMS (m)")
    bars.set_yticks(range(len(rows)), [name for name, _, _ in rows])
    bars.invert_yaxis()
    bars.grid(axis="y", visible=False)

    curves = [("as logged", budget.logged_error_m, COLOURS[1])]
    if budget.corrected_error_m is not None:
        curves.append(("as corrected", budget.corrected_error_m, COLOURS[2]))
    if not np.array_equal(curves[-1][1], budget.unexplained_error_m, equal_nan=True):
        curves.append(("every cause corrected", budget.unexplained_error_m, COLOURS[0]))
    shown = np.any([np.isfinite(error_m) for _, error_m, _ in curves], axis=0)
    if shown.any():
        times, label = elapsed(budget.times_ns[shown], round(int(budget.times_ns[shown].min()), -9))
        for name, error_m, colour in curves:
            if np.isfinite(error_m).any():
                # The corrected errors mostly lie under the last curve, so larger markers keep them visible.
                style = {"markersize": 6} if name == "as corrected" and name != curves[-1][0] else {}
                draw_series(series, times, np.maximum(error_m[shown], 1e-4), True, label=name, color=colour, **style)
        series.set(yscale="log" if logarithmic else "linear", xlabel=label, ylabel="3D error (m)")
        series.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, markerscale=2)
    return figure


def _finding_blocks(diagnosis: Diagnosis) -> Iterator[str | Table | Callout]:
    if not diagnosis.findings:
        yield "None of the kinds that were examined." if diagnosis.unexamined else "None."
    for kind in dict.fromkeys(finding.kind for finding in diagnosis.findings):
        alike = [finding for finding in diagnosis.findings if finding.kind == kind]
        if len(alike) <= _MAX_CALLOUTS:
            yield from map(_callout, alike)
        else:
            yield from _listing(alike)
    yield from unexamined_lines(diagnosis.unexamined)


def unexamined_lines(reasons: dict[str, str]) -> Iterator[str]:
    """Yield one sentence for each reason why kinds of finding were not examined."""
    for reason in dict.fromkeys(reasons.values()):
        names = ", ".join(kind.replace("_", " ") for kind, why in reasons.items() if why == reason)
        yield f"Not examined: {names} ({reason})."


def _callout(finding: Finding) -> Callout:
    paragraphs = [finding.message, f"Evidence: {finding.evidence}"]
    if finding.remaining_m is not None:
        paragraphs.append(f"Without it, {metres(finding.remaining_m)} RMS would remain.")
    return Callout(_title(finding, _size(finding)), [*paragraphs, f"What to change: {finding.remedy}"])


def _listing(alike: Sequence[Finding]) -> Iterator[Table | Callout]:
    """Show many findings of one kind: their remedies once, and the largest in a table."""
    first = next((finding for finding in alike if finding.confidence == "established"), alike[0])
    by_size = sorted(range(len(alike)), key=lambda index: -abs(alike[index].value or 0))
    largest = sorted(by_size[:_MAX_ROWS])
    remedies = dict.fromkeys(f"What to change: {finding.remedy}" for finding in alike)
    yield Callout(_title(first, f"{len(alike)} times"), list(remedies))
    yield Table(
        (f"Size ({first.unit})", "What", "Evidence"),
        [(alike[index].value, alike[index].message, alike[index].evidence) for index in largest],
        f"The {_MAX_ROWS} largest; result.json lists all." if len(alike) > _MAX_ROWS else "",
    )


def _name(kind: str) -> str:
    return kind.replace("_", " ").capitalize()


def _row_name(kind: str, corrected: bool) -> str:
    return f"{_name(kind)} (corrected)" if corrected else _name(kind)


def _title(finding: Finding, size: str) -> str:
    title = f"{_name(finding.kind)}: {size}"
    if finding.confidence == "possible":
        title = f"{title}, possible"
    return f"{title}, corrected" if finding.corrected else title


def _size(finding: Finding) -> str:
    if finding.value is None:
        return "never a fix" if finding.kind == "export_limit" else "size unknown"
    if finding.unit == "s":
        return seconds(finding.value) + (f" ± {seconds(finding.uncertainty)}" if finding.uncertainty else "")
    sigma = f" ± {finding.uncertainty:.2g}" if finding.uncertainty else ""
    return with_unit(f"{format_value(finding.value)}{sigma}", finding.unit)


def with_unit(size: str, unit: str) -> str:
    """Return a finding's size with its unit. The degree of a gravity field comes first, lest it read as an angle."""
    return f"{unit} {size}" if unit == "degree" else f"{size} {unit}"

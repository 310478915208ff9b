"""The report's velocity budget: which cause explains how many metres per second."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from estimation.findings.causes import Finding
from estimation.findings.velocity.velocity_budget import VelocityBudget
from hil.report.content import Plot, Section, SectionBlock, Table
from hil.report.findings_section import possible_causes_text
from hil.report.plotting import COLOURS, draw_series, elapsed, new_figure
from tracks.number_words import number

if TYPE_CHECKING:  # matplotlib is slow to import
    from matplotlib.figure import Figure

_REFERENCE_WORDS = {"truth": "the truth", "fit": "the fitted orbit"}
_MAX_LINEAR_SCALE_RATIO = 30.0
_MIN_DRAWN_M_S = 1e-4


def velocity_sections(budget: VelocityBudget | None, findings: Sequence[Finding] = ()) -> list[Section]:
    """Return the section on the velocity budget, if the log has velocities that overlap the reference."""
    if budget is None or (budget.total_m_s is None and budget.unexplained_m_s is None):
        return []
    lags = (finding for finding in findings if finding.kind == "velocity_lag")
    return [Section("Velocity budget", [*_blocks(budget), *possible_causes_text(lags)])]


def _blocks(budget: VelocityBudget) -> Iterator[SectionBlock]:
    against = _REFERENCE_WORDS[budget.reference]
    if not budget.shares:
        size = number(budget.total_m_s or 0.0)
        yield f"No established cause explains any of the {size} m/s RMS between the velocities and {against}."
        return
    rows = [
        (share.cause.kind.replace("_", " ").capitalize(), share.explains_m_s, share.remaining_m_s)
        for share in budget.shares
    ]
    rows += [("Unexplained", budget.unexplained_m_s, None), ("All, as logged", budget.total_m_s, None)]
    if budget.corrected_m_s is not None:
        rows.append(("All, after the corrections asked for", budget.corrected_m_s, None))
    yield Table(
        ("Cause", "Error it makes alone (m/s)", "Error left without it (m/s)"),
        rows,
        f"3D RMS of the Earth-fixed velocity against {against}.",
    )
    yield Plot(
        "velocity_budget",
        "The velocity error of each fix, as logged and with every established cause corrected.",
        partial(_draw_errors, budget),
    )


def _draw_errors(budget: VelocityBudget) -> "Figure":
    figure, (axes,) = new_figure(1, 1, 2.6)
    logged_m_s, left_m_s = budget.logged_error_m_s, budget.unexplained_error_m_s
    shown = np.isfinite(logged_m_s) | np.isfinite(left_m_s)
    times, label = elapsed(budget.times_ns[shown], round(int(budget.times_ns[shown].min()), -9))
    for name, error_m_s, colour in (("as logged", logged_m_s, 1), ("every cause corrected", left_m_s, 0)):
        if np.isfinite(error_m_s).any():
            drawn_m_s = np.maximum(error_m_s[shown], _MIN_DRAWN_M_S)
            draw_series(axes, times, drawn_m_s, True, label=name, color=COLOURS[colour])
    known_m_s = np.fmin(logged_m_s, left_m_s)[shown]
    is_wide = np.nanmax(np.fmax(logged_m_s, left_m_s)) > _MAX_LINEAR_SCALE_RATIO * np.median(known_m_s)
    axes.set(yscale="log" if is_wide else "linear", xlabel=label, ylabel="3D error (m/s)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, markerscale=3)
    return figure

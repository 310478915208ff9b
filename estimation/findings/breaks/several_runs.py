"""A log that holds several runs: the finding, and the joining of the causes that were sought in each run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.wording import uncapitalised
from tracks.arrays import Bools, Ints
from tracks.times import format_span, format_time

MAX_EXAMINED_RUNS = 20
"""Causes are sought in this many runs, the longest. Each may take an orbit fit."""
_MAX_LISTED_RUNS = 6
_TIME_OFFSETS = ("time_offset", "leap_seconds", "week_rollover")


def detect_several_runs(context: Context) -> list[Cause]:
    """Report a log of several runs. The correction keeps that with the most fixes within the truth, or the longest."""
    runs, fixes, truth = runs_of(context), context.fixes, context.truth_itrf
    if len(runs) < 2:
        return []
    sizes = [(int(truth.covers(fixes.times_ns[run]).sum()) if truth else 0, len(run)) for run in runs]
    main = sizes.index(max(sizes))
    spans = [(int(fixes.times_ns[run[0]]), int(fixes.times_ns[run[-1]]), len(run)) for run in runs]
    listed = [f"{format_span(first, last)}, {count} fixes" for first, last, count in spans[:_MAX_LISTED_RUNS]]
    if len(runs) > _MAX_LISTED_RUNS:
        listed.append("…")
    finding = Finding(
        "several_runs",
        len(runs),
        f"The log holds {len(runs)} runs.",
        evidence=f"Between them, time goes back or the position jumps: {'; '.join(listed)}.",
        remedy="Start a new log for each run, and end it with the playback: a logger that appends joins runs, and so "
        f"does a playback that loops. --correct several_runs keeps run {main + 1}.",
        details={
            "examined": main + 1,
            "runs": [
                {"first_utc": format_time(first), "last_utc": format_time(last), "fixes": count}
                for first, last, count in spans
            ],
        },
    )
    return [Cause((finding,), excluded=fixes.valid & ~_span_of(runs[main], len(fixes)))]


def runs_of(context: Context) -> list[Ints]:
    """Return the valid rows of each run of the log."""
    rows = np.flatnonzero(context.fixes.valid)
    return np.split(rows, np.searchsorted(rows, context.discontinuities.run_starts))


def other_runs(main: Context) -> dict[int, Context]:
    """Return the log's other runs, each by its number, as contexts that set aside all the rest."""
    runs = dict(enumerate(runs_of(main), 1))
    longest = sorted((number for number in runs if number != run_number(main)), key=lambda number: -len(runs[number]))
    others = {}
    for number in sorted(longest[: MAX_EXAMINED_RUNS - 1]):
        is_own = _span_of(runs[number], len(main.fixes))
        causes = _setting_aside(main.causes, main.fixes.valid & ~is_own)
        if len(rows := main.usable_rows[is_own[main.usable_rows]]):
            others[number] = replace(main, rows=rows, causes=causes)
    return others


def join_runs(main: Context, others: dict[int, Context], of_log: int) -> Context:
    """Return the main run's context with the causes of every run, each confined to its own.

    The first `of_log` causes of each context are those of the whole log. A run that is measured against another
    reference than the main run is left out of the budget, under `several_runs`.
    """
    if not others:
        return main
    runs, in_budget, causes = runs_of(main), np.zeros(len(main.fixes), bool), []
    steps = main.discontinuities.steps
    for number, run in {run_number(main): main, **others}.items():
        is_own = _span_of(runs[number - 1], len(main.fixes))
        own = run.causes[of_log:]
        if run is not main:
            steps = [step for step in steps if not is_own[step.row]]  # they are among its causes
            own = tuple(_without_truth_correction(cause) for cause in own)
        if run is main or _share_reference(main, run):
            in_budget |= is_own
        if run is not main and main.signal.aligned:
            own = tuple(_against_aligned_truth(cause, run_number(main)) for cause in own)
        causes += [_in_run(cause, number, is_own) for cause in own]
    return replace(
        main,
        causes=(*_setting_aside(main.causes[:of_log], main.fixes.valid & ~in_budget), *causes),
        discontinuities=replace(main.discontinuities, steps=steps),
    )


def run_number(context: Context) -> int:
    """Return which run of the log the context examines, counting from 1."""
    first_row = context.rows[0] if len(context.rows) else 0
    return 1 + int(np.searchsorted(context.discontinuities.run_starts, first_row, side="right"))


def _span_of(run: Ints, row_count: int) -> Bools:
    is_in_run = np.zeros(row_count, bool)
    is_in_run[run[0] : run[-1] + 1] = True
    return is_in_run


def _setting_aside(causes: Sequence[Cause], rows: Bools) -> tuple[Cause, ...]:
    return tuple(replace(cause, excluded=rows) if cause.kind == "several_runs" else cause for cause in causes)


def _share_reference(main: Context, other: Context) -> bool:
    def errors_of_truth(run: Context) -> list[object]:
        return [cause.findings[0].details.get("slip") for cause in run.established if cause.correct_truth]

    return main.matches_truth and other.matches_truth and errors_of_truth(main) == errors_of_truth(other)


def _without_truth_correction(cause: Cause) -> Cause:
    """There is one truth for all runs, which only the main run may correct."""
    return replace(cause, correct_truth=None, followed_orbit_itrf=None)


def _against_aligned_truth(cause: Cause, aligned_run: int) -> Cause:
    """Say that an offset of the tags is only one between two runs, where the truth took its time from one of them."""
    if cause.kind not in _TIME_OFFSETS:
        return cause
    doubt = f"The truth was aligned to run {aligned_run}, so the fault may be in either run."
    return replace(cause, findings=tuple(replace(each, message=f"{each.message} {doubt}") for each in cause.findings))


def _in_run(cause: Cause, number: int, is_own: Bools) -> Cause:
    findings = tuple(
        replace(each, message=f"Run {number}: {uncapitalised(each.message)}", details=each.details | {"run": number})
        for each in cause.findings
    )
    return replace(cause.confined_to(is_own), findings=findings)

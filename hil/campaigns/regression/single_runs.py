"""Two runs: each figure against the scatter that both runs' errors show."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hil.campaigns.metrics import pick_metrics, split_owner
from hil.campaigns.regression.change import (
    BIASES,
    MAX_ERROR_RATIO,
    Change,
    by_margin,
    by_ratio,
    gross_margin,
    is_bias,
    judged_paths,
)
from hil.campaigns.regression.outages import Outages, availability_margin, find_outages
from hil.campaigns.regression.run_scatter import bias_margin_m, log_rms_margin
from hil.campaigns.regression.series import Series, read_series
from hil.limits import numbers_by_path
from hil.results import Result

_UNMEASURED = "one run cannot show its scatter"


@dataclass(frozen=True)
class Run:
    folder: Path
    result: Result

    @cached_property
    def numbers(self) -> dict[str, float | None]:
        return numbers_by_path(self.result)

    @cached_property
    def metrics(self) -> dict[str, float | None]:
        return pick_metrics(self.result, BIASES)

    @cached_property
    def series(self) -> dict[str, Series | None]:
        """By the path of their RMS."""
        return {path: self._read(path) for path in judged_paths(list(self.metrics)) if path.endswith("rms_3d_m")}

    def accuracy(self, path: str) -> Series | None:
        """The series of the receiver that `path` is about."""
        owner = split_owner(path)[0]
        return next((each for name, each in self.series.items() if split_owner(name)[0] == owner), None)

    def _read(self, path: str) -> Series | None:
        owner, own = split_owner(path)
        if path.startswith("relative."):
            return read_series(self.folder / "relative_errors.csv")
        if own.startswith("fit."):
            return read_series(self.folder / owner / "fit_residuals.csv")
        return read_series(self.folder / owner / "errors.csv", "error_")


def compare_runs(a: Run, b: Run) -> list[Change]:
    paths = [path for path in a.metrics | b.metrics if (a.metrics.get(path), b.metrics.get(path)) != (None, None)]
    shared = [path for path in paths if None not in (a.metrics.get(path), b.metrics.get(path))]
    judged = [] if "study" in a.result else judged_paths(shared)
    changes = [_gives_result(a, b)] if "problem" in a.result or "problem" in b.result else []
    for path in paths:
        first, second = a.metrics.get(path), b.metrics.get(path)
        if first is not None and second is not None and path in judged:
            changes.append(_change(path, first, second, a, b, len(judged)))
        else:
            changes.append(Change(path, first, second))
    return changes


def _gives_result(a: Run, b: Run) -> Change:
    first, second = (int("problem" not in run.result) for run in (a, b))
    note = str((b if first else a).result["problem"].get("message", ""))
    return Change("gives_result", first, second, 0, "worse" if first else "better" if second else "same", note)


def _change(path: str, first: float, second: float, a: Run, b: Run, tests: int) -> Change:
    own, before, after = split_owner(path)[1], a.accuracy(path), b.accuracy(path)
    if own == "fixes.availability":
        margin, note = availability_margin(_outages(path, a), _outages(path, b), tests)
        return by_margin(path, first, second, margin, -1, note)
    if own == "ttff_s":
        return by_margin(path, first, second, gross_margin(path, min(first, second)), note=_UNMEASURED)
    if is_bias(path):
        axis = own.split(".")[1]
        if not (before and after and axis in before.errors_m and axis in after.errors_m):
            return Change(path, first, second)
        margin, note = bias_margin_m(before, after, axis, tests)
        return replace(by_margin(path, abs(first), abs(second), margin, note=note), a=first, b=second)
    if not (before and after):
        note = "there is no series of errors to take a scatter from"
        return by_ratio(path, first, second, math.log(MAX_ERROR_RATIO), note)
    return by_ratio(path, first, second, *log_rms_margin(before, after, tests))


def _outages(path: str, run: Run) -> Outages:
    used, share = run.numbers.get(path.replace("fixes.availability", "fixes.used")) or 0, run.numbers[path]
    due = max(used / share if share else 1.0, 1.0)
    return find_outages(run.accuracy(path), due, max(due - used, 0.0))

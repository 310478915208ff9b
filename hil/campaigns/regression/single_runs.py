"""Two runs: each figure against the scatter that the runs' own errors show."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hil.campaigns.metrics import pick_metrics, split_owner
from hil.campaigns.regression.change import Change, by_margin, by_ratio, critical_t, gross_margin, judged_paths, welch
from hil.campaigns.regression.series import AXES, Series, mean_error, outage_lengths, read_series
from hil.limits import numbers_by_path
from hil.results import Result

_BIASES = [f"error.{axis}.mean_m" for axis in AXES]
_LARGEST_RATIO = 5.0
"""One long fault makes its own run look too unsure to judge. Even wholly correlated errors seldom differ by this."""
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
        return pick_metrics(self.result, _BIASES)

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
    judged = [*judged_paths(shared), *(path for path in shared if split_owner(path)[1] in _BIASES)]
    judged = [] if "study" in a.result else judged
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
        return by_margin(path, first, second, _availability_margin(path, a, b, tests), worse=-1)
    if own == "ttff_s":
        return by_margin(path, first, second, gross_margin(path, min(first, second)), note=_UNMEASURED)
    if own in _BIASES:
        axis = own.split(".")[1]
        if not (before and after and axis in before.errors_m and axis in after.errors_m):
            return Change(path, first, second)
        margin = welch([mean_error(each.errors_m[axis]) for each in (before, after)], tests)
        return replace(by_margin(path, abs(first), abs(second), margin), a=first, b=second)
    if not (before and after):
        return by_ratio(path, first, second, math.log(2), "there is no series of errors to take a scatter from")
    margin = welch([_log_rms_error(each) for each in (before, after)], tests)
    return by_ratio(path, first, second, min(margin, math.log(_LARGEST_RATIO)))


def _log_rms_error(series: Series) -> tuple[float, float]:
    squares_m2 = series.squares_m2
    error, freedom = mean_error(squares_m2)
    return error / (2 * squares_m2.mean()) if error else 0.0, freedom


def _availability_margin(path: str, a: Run, b: Run, tests: int) -> float:
    """Outages come at random, and as long as A's. B's own may be the regression, and must not excuse itself."""
    (due_a, missing_a), (due_b, missing_b) = (_due_and_missing(path, run) for run in (a, b))
    lengths = outage_lengths(a.accuracy(path), missing_a)
    typical = max(float((lengths**2).sum() / lengths.sum()), 1.0) if lengths.sum() else 1.0
    share = (missing_a + missing_b) / (due_a + due_b)
    return critical_t(math.inf, tests) * math.sqrt(typical * share * (1 - share) * (1 / due_a + 1 / due_b))


def _due_and_missing(path: str, run: Run) -> tuple[float, float]:
    used, share = run.numbers.get(path.replace("fixes.availability", "fixes.used")) or 0, run.numbers[path]
    due = max(used / share if share else 1.0, 1.0)
    return due, max(due - used, 0.0)

"""Two campaigns: run against run where they match, and otherwise as two samples."""

import json
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.campaigns.metrics import metric_of
from hil.campaigns.regression.change import (
    FALSE_ALARMS,
    Change,
    by_margin,
    by_ratio,
    floored_log,
    gross_margin,
    judged_paths,
    welch,
)
from tracks.arrays import Floats

FEWEST_RUNS = 5
_GIVES_RESULT = ("pass", "fail", "done")
_STANDS_OUT = 3.0
Row = dict[str, Any]


@dataclass(frozen=True)
class Samples:
    """The rows of two campaigns' results. If they are paired, equal places hold matching runs."""

    a: list[Row]
    b: list[Row]
    paired: bool

    def values(self, path: str) -> tuple[Floats, Floats, list[str]]:
        """Where they are known, with the names of B's runs."""
        a, b = (np.array([row["metrics"].get(path) for row in rows], float) for rows in (self.a, self.b))
        in_a, in_b = ~np.isnan(a), ~np.isnan(b)
        if self.paired:
            in_a = in_b = in_a & in_b
        return a[in_a], b[in_b], [row["name"] for row, known in zip(self.b, in_b, strict=True) if known]

    @property
    def paths(self) -> list[str]:
        known = (path for row in (*self.a, *self.b) for path, value in row["metrics"].items() if value is not None)
        return list(dict.fromkeys(known))


def match_runs(a: list[Row], b: list[Row]) -> Samples:
    """Runs match if the keys that vary have the same values. A key with one value may be what is being compared."""
    keys = sorted({key for rows in (a, b) for key in rows[0]["values"] if len({_text(row, [key]) for row in rows}) > 1})
    keys = [key for key in keys if key.rpartition(".")[2] != "seed"]
    first, second = _by_values(a, keys), _by_values(b, keys)
    shared = [place for place in first if place in second]
    if 2 * len(shared) < min(len(a), len(b)):
        return Samples(a, b, paired=False)
    return Samples([first[place] for place in shared], [second[place] for place in shared], paired=True)


def _text(row: Row, keys: list[str]) -> str:
    values = (row["values"].get(key) for key in keys)
    return json.dumps([float(each) if type(each) is int else each for each in values], sort_keys=True)


def _by_values(rows: list[Row], keys: list[str]) -> dict[tuple[str, int], Row]:
    seen, places = Counter[str](), {}
    for row in rows:
        seen[text := _text(row, keys)] += 1
        places[text, seen[text]] = row
    return places


def compare_samples(samples: Samples, is_study: bool, same_limits: bool) -> list[Change]:
    shared = [path for path in samples.paths if all(each.size for each in samples.values(path)[:2])]
    judged = [] if is_study else judged_paths(shared)
    tests = len(judged) + 1 + same_limits
    changes = [_rate_change("gives_result", samples, _GIVES_RESULT, tests)]
    if same_limits:
        changes.append(_rate_change("pass_rate", samples, ("pass",), tests))
    for path in samples.paths:
        a, b, names = (samples if path in shared else replace(samples, paired=False)).values(path)
        if path in judged:
            change = _mean_change(path, a, b, samples.paired, tests)
            changes.append(_with_outliers(change, a, b, names) if samples.paired else change)
        else:
            changes.append(Change(path, a.mean() if len(a) else None, b.mean() if len(b) else None))
    return changes


def _rate_change(path: str, samples: Samples, statuses: tuple[str, ...], tests: int) -> Change:
    from scipy.stats import binom, hypergeom

    a, b = (np.array([row["status"] in statuses for row in rows]) for rows in (samples.a, samples.b))

    def fell(first: Any, second: Any) -> bool:
        if path == "gives_result" and first.all() and not second.all():
            return True
        if samples.paired:  # McNemar's exact test
            chance = binom.cdf((~first & second).sum(), (first != second).sum(), 0.5)
        else:  # Fisher's
            chance = hypergeom.cdf(second.sum(), len(first) + len(second), first.sum() + second.sum(), len(second))
        return bool(chance < FALSE_ALARMS / tests)

    if not fell(a, b):
        return Change(path, a.mean(), b.mean(), None, "better" if fell(b, a) else "same")
    names = [row["name"] for place, row in enumerate(samples.b) if not b[place] and (not samples.paired or a[place])]
    return Change(path, a.mean(), b.mean(), None, "worse", f"not in {_listed(names)} of B")


def _mean_change(path: str, a: Floats, b: Floats, paired: bool, tests: int) -> Change:
    """Errors are compared by their geometric means."""
    is_error, metric = path.endswith("_m"), metric_of(path)
    first, second = (np.array([*map(floored_log, each)]) if is_error else each for each in (a, b))
    means = [math.exp(each.mean()) if is_error else float(each.mean()) for each in (first, second)]
    worse = metric.worse if metric else 1
    if min(len(a), len(b)) < 2:
        return by_margin(path, means[0], means[1], gross_margin(path, min(means)), worse, "one run shows no scatter")
    groups = [second - first] if paired else [first, second]
    margin = welch([(each.std(ddof=1) / math.sqrt(len(each)), len(each) - 1) for each in groups], tests)
    return (
        by_ratio(path, means[0], means[1], margin) if is_error else by_margin(path, means[0], means[1], margin, worse)
    )


def _with_outliers(change: Change, a: Floats, b: Floats, names: list[str]) -> Change:
    """A fault in a few runs hides in the scatter that it causes. The runs that got better show the scatter alone."""
    metric = metric_of(change.path)
    worsening = (metric.worse if metric else 1) * (b - a)
    in_margins = worsening / np.array([gross_margin(change.path, each) for each in np.minimum(a, b)])
    outliers = np.flatnonzero(in_margins > max(1.0, -_STANDS_OUT * in_margins.min()))
    if change.judgement == "worse" or not len(outliers):
        return change
    worst = int(in_margins.argmax())
    note = f"far worse in {_listed([names[at] for at in outliers])} of B: at most from {a[worst]:.4g} to {b[worst]:.4g}"
    return replace(change, judgement="worse", note=note)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if names[5:] else ""
    return f"run{'s' if names[1:] else ''} {', '.join(names[:5])}{more}"

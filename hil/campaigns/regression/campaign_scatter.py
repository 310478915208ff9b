"""The scatter of one figure over two campaigns' runs, kept apart from faults that strike the runs unevenly."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.campaigns.metrics import metric_of
from hil.campaigns.regression.change import (
    CAPPED,
    FALSE_ALARMS,
    FRAME_S,
    critical_t,
    floored_log,
    gross_margin,
    is_bias,
    welch,
)
from tracks.arrays import Floats, rms

_STANDS_OUT = 3.0
_MIN_SCATTER_OF_ERROR = 0.02
"""As a share of the RMS error."""
_MIN_SCATTER_OF_AVAILABILITY = 0.01
_SIDE_TESTS = 10
"""A test on one campaign's scatter gets a tenth of the false alarms of the t-test."""


@dataclass(frozen=True, eq=False)
class Figure:
    path: str
    a: Floats
    b: Floats
    paired: bool
    rms_error_m: float = 0.0
    """For a bias, the error that it is a part of."""

    @property
    def is_ratio(self) -> bool:
        return self.path.endswith("_m") and not is_bias(self.path)

    @property
    def worse(self) -> int:
        return metric.worse if (metric := metric_of(self.path)) else 1

    @cached_property
    def badness(self) -> tuple[Floats, Floats]:
        """A's and B's values on the scale of the tests, on which more is worse."""

        def scaled(values: Floats) -> Floats:
            return np.array([*map(floored_log, values)]) if self.is_ratio else self.worse * np.abs(values)

        return scaled(self.a), scaled(self.b)

    def gross(self, badness: float) -> float:
        """The most that any scatter excuses, from this value."""
        if self.is_ratio:
            error_m = math.exp(badness)
            return math.log1p(gross_margin(self.path, error_m) / error_m)
        return gross_margin(self.path, max(abs(badness), self.rms_error_m))

    @property
    def min_scatter(self) -> float:
        """Assumed when a part of the runs must show the scatter of all: a rare mishap may have spared that part."""
        if self.path.endswith("_m"):
            return _MIN_SCATTER_OF_ERROR * (1.0 if self.is_ratio else self.rms_error_m)
        return FRAME_S / math.sqrt(12) if self.path.endswith("ttff_s") else _MIN_SCATTER_OF_AVAILABILITY


def mean_margin(figure: Figure, tests: int) -> tuple[float, str]:
    """That of the t-test; or less, if one campaign alone shows less scatter, since the rest is then the other's."""
    first, second = figure.badness
    gross = figure.gross(min(first.mean(), second.mean()))
    if min(len(first), len(second)) < 2:
        return gross, "one run shows no scatter"
    groups = [second - first] if figure.paired else [first, second]
    margin = welch([(each.std(ddof=1) / math.sqrt(len(each)), len(each) - 1) for each in groups], tests)
    for each in (first, second):
        error = max(each.std(ddof=1), figure.min_scatter) * math.sqrt(1 / len(first) + 1 / len(second))
        margin = min(margin, welch([(error, len(each) - 1)], _SIDE_TESTS * tests))
    return (margin, "") if margin <= gross else (gross, CAPPED)


def few_runs_worse(figure: Figure, tests: int) -> list[int]:
    """The places of B's runs that are worse beyond the scatter of the others, the worst first."""
    if not figure.paired:
        return _beyond_all_of_a(figure, tests)
    return _grossly_worse(figure) or _apart_from_the_other_pairs(figure, tests)


def _grossly_worse(figure: Figure) -> list[int]:
    """The runs that got better show the scatter alone."""
    first, second = (figure.worse * np.abs(each) for each in (figure.a, figure.b))
    margins = [gross_margin(figure.path, max(abs(each), figure.rms_error_m)) for each in np.minimum(first, second)]
    in_margins = (second - first) / margins
    return _worst_first(in_margins, max(1.0, -_STANDS_OUT * in_margins.min()))


def _apart_from_the_other_pairs(figure: Figure, tests: int) -> list[int]:
    """A t-test of the k worst pairs against the rest, for each k, allowing for every way to choose them."""
    from scipy.special import gammaln, stdtrit

    worsening = figure.badness[1] - figure.badness[0]
    order, total = np.argsort(-worsening), len(worsening)
    ranked, counts = worsening[order], np.arange(1, total - 1)
    means = np.cumsum(ranked)[counts - 1] / counts
    scatters = np.maximum([rms(ranked[count:]) for count in counts], figure.min_scatter)
    log_choices = gammaln(total + 1) - gammaln(counts + 1) - gammaln(total - counts + 1)
    chances = np.exp(-log_choices) * FALSE_ALARMS / (tests * total)
    margins = np.abs(stdtrit(total - counts, chances)) * scatters / np.sqrt(counts)
    # Real scatter has longer tails than the normal, and the largest improvement shows them.
    apart = (means > margins) & (ranked[counts - 1] > -_STANDS_OUT * worsening.min())
    return order[: np.where(apart, means - margins, 0).argmax() + 1].tolist() if apart.any() else []


def _beyond_all_of_a(figure: Figure, tests: int) -> list[int]:
    """Grossly worse than A's worst run, and outside the prediction interval of A's runs."""
    first, second = figure.badness
    if len(first) < 2:
        return []
    spread = first.std(ddof=1) * math.sqrt(1 + 1 / len(first))
    predicted = first.mean() + critical_t(len(first) - 1, tests * len(second)) * spread
    return _worst_first(second, max(predicted, first.max() + figure.gross(first.max())))


def _worst_first(values: Floats, bound: float) -> list[int]:
    return [int(place) for place in np.argsort(-values) if values[place] > bound]

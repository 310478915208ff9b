"""The scatter of two runs' errors, kept apart from their systematic errors.

Within one series, a drift or a step looks like slow noise, and can only raise an estimate of the scatter. So the least
of three estimates counts: from A, from B, and from their difference, in which a signature that both have cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from hil.campaigns.regression.change import CAPPED, MAX_ERROR_RATIO, welch
from hil.campaigns.regression.series import Series, mean_error, shared_epochs, white_error
from tracks.arrays import Floats, rms

_MIN_SQUARE_M2 = 1e-12
_ESTIMATES = 3
"""Each is a test of its own, and takes its share of the false alarms."""
_MAX_DEVIATIONS = 4.0
"""The width of the band that a run's errors fill. Unbounded, one degree of freedom allows hundreds of times more."""


class Margin(NamedTuple):
    size: float
    note: str = ""
    """Says so if the size is a bound, and no estimate."""


def bias_margin_m(a: Series, b: Series, axis: str, tests: int) -> Margin:
    """How far the mean errors on one axis may differ."""
    first, second = a.errors_m[axis], b.errors_m[axis]
    shared = None
    if places := shared_epochs(a, b):
        difference_m = second[places[1]] - first[places[0]]
        shared = _Shared(difference_m, second.mean() - first.mean() - difference_m.mean())
    largest_m = min(math.sqrt(each.squares_m2.max()) for each in (a, b))
    return min(_least_margin(first, second, shared, tests), Margin(largest_m, CAPPED))


def log_rms_margin(a: Series, b: Series, tests: int) -> Margin:
    """How far the logarithms of the RMS errors may differ."""
    first, second = (np.maximum(each.squares_m2, _MIN_SQUARE_M2) for each in (a, b))
    shared = None
    if places := shared_epochs(a, b):
        before_m, after_m = np.sqrt(first[places[0]]), np.sqrt(second[places[1]])
        # The difference of the squares, without the part that a steady growth of the error accounts for.
        unsteady_m2 = (after_m + before_m) * (after_m - before_m - np.mean(after_m - before_m))
        left_out = math.log(second.mean() / first.mean()) / 2 - math.log(rms(after_m) / rms(before_m))
        shared = _Shared(unsteady_m2 / (first.mean() + second.mean()), left_out)
    # A small change in a mean square, over twice that mean square, is the change in the logarithm of its root.
    margin = _least_margin(first / (2 * first.mean()), second / (2 * second.mean()), shared, tests)
    return min(margin, Margin(math.log(MAX_ERROR_RATIO), CAPPED))


class _Shared(NamedTuple):
    difference: Floats
    """B less A, at the epochs that both have."""
    left_out: float
    """The change that comes from the other epochs, in which a signature does not cancel."""


def _least_margin(a: Floats, b: Floats, shared: _Shared | None, tests: int) -> Margin:
    counts = len(a), len(b)
    margins = [_margin_from(each, counts, tests) for each in (a, b)]
    if shared:
        size, note = _margin_from(shared.difference / math.sqrt(2), counts, tests)
        margins.append(Margin(size + abs(shared.left_out), note))
    # A noisier run does know its mean less well, and that is no bias.
    return max(min(margins), Margin(welch([(white_error(each), len(each) - 1) for each in (a, b)], tests)))


def _margin_from(values: Floats, counts: tuple[int, int], tests: int) -> Margin:
    """If both runs, of these lengths, scatter as `values` do."""
    error, freedom = mean_error(values)
    error *= math.sqrt(sum(len(values) / count for count in counts))
    bound = Margin(_MAX_DEVIATIONS * float(values.std()), CAPPED)
    return min(Margin(welch([(error, freedom)], _ESTIMATES * tests)), bound)

"""How far two runs' availability may differ by chance."""

import math
from dataclasses import dataclass

import numpy as np

from hil.campaigns.regression.change import CAPPED, MAX_AVAILABILITY_FALL, critical_t
from hil.campaigns.regression.series import Series
from tracks.arrays import Bools, Floats

_SUBFRAME_S = 6.0
"""After an outage, a receiver may wait this long for the next subframe of the navigation message."""


@dataclass(frozen=True, eq=False)
class Outages:
    due: float
    """The epochs at which a fix was due."""
    lengths: Floats
    """In epochs."""
    starts_s: Floats
    """NaN where unknown."""
    step_s: float = 1.0

    @property
    def ends_s(self) -> Floats:
        return self.starts_s + self.lengths * self.step_s


def find_outages(series: Series | None, due: float, missing: float) -> Outages:
    """What is missing, and not between two fixes of the series, counts as one more outage after the last."""
    if series:
        gaps = np.maximum(np.rint(np.diff(series.seconds) / series.step_s) - 1, 0)
        lengths = np.append(gaps, round(missing - gaps.sum()))
        if lengths[-1] >= 0:  # else the gaps are the truth's
            return Outages(due, lengths[lengths > 0], series.seconds[lengths > 0] + series.step_s, series.step_s)
    lengths = np.array([missing] if round(missing) else [])
    return Outages(due, lengths, np.full(len(lengths), np.nan))


def availability_margin(a: Outages, b: Outages, tests: int) -> tuple[float, str]:
    """Outages come at random, and as long as the better run's. The note says if the margin is a bound.

    A longer one counts as one of that length, or it would excuse itself. One that both runs have at the same time is
    the scenario's, and only its end is chance.
    """
    better, other = sorted((a, b), key=lambda each: each.lengths.sum() / each.due)
    repeated = _overlapping(better, other)
    own, others = better.lengths[~repeated], other.lengths[~_overlapping(other, better)]
    typical = max(float((own**2).sum() / own.sum()), 1.0) if len(own) else 1.0
    # Two more epochs, as in the Agresti-Coull interval: no loss in one run does not prove that there never is any.
    share = min((own.sum() + np.minimum(others, typical).sum() + 2) / (a.due + b.due), 0.5)
    by_chance = critical_t(math.inf, tests) * math.sqrt(typical * share * (1 - share) * (1 / a.due + 1 / b.due))
    recoveries_s = np.minimum(better.lengths[repeated] * better.step_s, _SUBFRAME_S)
    margin = math.hypot(by_chance, float(np.linalg.norm(recoveries_s)) / better.step_s / better.due)
    return (margin, "") if margin <= MAX_AVAILABILITY_FALL else (MAX_AVAILABILITY_FALL, CAPPED)


def _overlapping(outages: Outages, others: Outages) -> Bools:
    """Which of `outages` share more than half an epoch with one of `others`."""
    slack_s = outages.step_s / 2
    following = np.searchsorted(others.ends_s, outages.starts_s + slack_s)
    return np.append(others.starts_s, np.inf)[following] < outages.ends_s - slack_s

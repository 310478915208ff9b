"""Fit one shape of error to velocity residuals, with a sigma that allows for biases and slow noise."""

from typing import NamedTuple

import numpy as np

from estimation.findings.velocity.velocity_residuals import VelocityResiduals
from tracks.arrays import Floats, norm
from tracks.times import SECOND_NS

_BATCH_COUNTS = (5, 12, 30)
_CLIP_QUANTILE, _CLIP_FACTOR = 0.9, 2.0
_SLOW_NOISE_S = 900.0  # an error that stays for this long hides in a shorter run, where only its wander hints at it
_HIDDEN_PER_WANDER = 3.0


class Estimate(NamedTuple):
    """A coefficient and its cautious standard deviation."""

    value: float
    sigma: float

    @property
    def sigmas(self) -> float:
        """Its size in standard deviations."""
        return abs(self.value) / self.sigma


def regress(
    error: Floats, shape: Floats, unseen_share: float, beside: Floats | None = None, misfit: float = 0.0
) -> Estimate:
    """Fit a multiple of `shape` to n × 3 errors in time order, with a multiple of `beside` free.

    The variance is the largest that batches show, plus that of a constant error along the shape. This is taken to be
    as large as the constant that is left across it, and as the slow noise that so short a run can hide. `misfit` is
    the root sum of squares of a further error that may lie along the shape.
    """
    if beside is not None and (weight := np.vdot(beside, beside)) > 0:
        error, shape = (each - beside * np.vdot(each, beside) / weight for each in (error, shape))
    count, weight = len(error), np.vdot(shape, shape)
    if weight < 1e-12:
        return Estimate(0.0, np.inf)
    value = float(np.vdot(error, shape) / weight)
    left = error - value * shape
    scores = np.einsum("ni,ni->n", left, shape)
    of_batches = (np.sum(_batch_sums(scores, each) ** 2) * each / (each - 2) for each in _BATCH_COUNTS if each <= count)
    seen = max(float(scores @ scores), weight, *of_batches) + weight * misfit**2
    fewest = _BATCH_COUNTS[0]
    white = np.sum(np.diff(left, axis=0) ** 2) / (2 * count)
    wander = np.sum(np.var(_batch_sums(left, fewest) * fewest / count, axis=0, ddof=1)) - white * fewest / count
    constant = np.sum(left.mean(axis=0) ** 2) + _HIDDEN_PER_WANDER**2 * unseen_share * max(wander, 0.0)
    return Estimate(value, float(np.sqrt(seen + constant * np.sum(shape.sum(axis=0) ** 2)) / weight))


def _batch_sums(values: Floats, count: int) -> Floats:
    return np.add.reduceat(values, np.arange(count) * len(values) // count)


def clipped_lengths(vectors: Floats) -> Floats:
    """Return the vectors, which are in units of the noise, with outliers shortened."""
    lengths = norm(vectors)
    bound = max(_CLIP_FACTOR * float(np.quantile(lengths, _CLIP_QUANTILE)), 1.0)
    return vectors * (bound / np.maximum(lengths, bound))[:, None]


def share_unseen(residuals: VelocityResiduals) -> float:
    """Return the share of a slow error's variance that stays constant over a run of this length."""
    return _SLOW_NOISE_S / (_SLOW_NOISE_S + float(np.ptp(residuals.positions.times_ns)) / SECOND_NS)

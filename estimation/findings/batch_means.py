"""The slow part of the residuals, as means over a few batches of time, and the receiver's own noise in those means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M, UNMEASURED_NOISE_M
from estimation.findings.residuals import FixResiduals, inliers_of
from tracks.arrays import Bools, Floats, Ints, norm, rms
from tracks.times import seconds_since

MIN_SLOW_NOISE_M = 2.0
"""A healthy receiver wanders by this much, however smooth its fixes are."""
_BATCH_S = 300.0  # short enough to show an error that changes twice a revolution
_MIN_BATCHES, _MAX_BATCHES = 12, 40
_MIN_FIXES_FOR_SCATTER = 10

_NOISE_CORRELATIONS_S = (10.0, 60.0, 300.0, 1500.0)
_NOISE_SIZE_RATIOS = np.geomspace(1 / 8, 4, 11)  # of an axis's slow noise to the RMS of its batch means
_MIN_SLOW_SHARE_OF_SCATTER = 0.08  # no receiver is steadier than this
_FITTED_NOISE_FACTOR = 1.5  # in variance: the residuals of a fit are smaller than the noise


@dataclass(frozen=True, eq=False)
class BatchMeans:
    """A sample of residuals, cut into batches of equal counts."""

    sample: FixResiduals
    left_m: Floats
    """What an explanation leaves of each residual."""

    @cached_property
    def _edges(self) -> Ints:
        span_s = float(np.ptp(self._elapsed_s))
        count = min(int(np.clip(span_s / _BATCH_S, _MIN_BATCHES, _MAX_BATCHES)), len(self.left_m))
        return np.arange(count + 1) * len(self.left_m) // count

    @cached_property
    def _elapsed_s(self) -> Floats:
        return seconds_since(self.sample.times_ns, int(self.sample.times_ns[0]))

    @cached_property
    def _counted(self) -> Bools:
        """The fixes that are not wild. A batch that is wrong as a whole still counts, since it is a slow error."""
        batches_m = np.split(self.left_m, self._edges[1:-1])
        from_median_m = np.concatenate([batch_m - np.median(batch_m, axis=0) for batch_m in batches_m])
        counted = inliers_of(norm(from_median_m))
        return counted | np.repeat(~np.logical_or.reduceat(counted, self._edges[:-1]), np.diff(self._edges))

    def __len__(self) -> int:
        return len(self._edges) - 1

    @property
    def counted_m(self) -> Floats:
        """What is left of each fix that is not wild."""
        return self.left_m[self._counted]

    def of(self, values: Floats) -> Floats:
        """Return the batch means of anything that has a row for each residual."""
        weights = self._counted.reshape(-1, *[1] * (values.ndim - 1)).astype(float)
        return np.add.reduceat(values * weights, self._edges[:-1]) / np.add.reduceat(weights, self._edges[:-1])

    @cached_property
    def elapsed_s(self) -> Floats:
        """The time of each batch."""
        return self.of(self._elapsed_s)

    @cached_property
    def means_m(self) -> Floats:
        """The batch means of what is left."""
        return self.of(self.left_m)

    @cached_property
    def scatter_m(self) -> Floats:
        """The noise from one fix to the next, on each axis."""
        if self._counted.sum() < _MIN_FIXES_FOR_SCATTER:
            return np.full(3, UNMEASURED_NOISE_M)
        changes_m = np.diff(self.counted_m, axis=0)
        return np.maximum(np.sqrt(np.mean(changes_m[inliers_of(norm(changes_m))] ** 2, axis=0) / 2), MIN_SIGMA_M)

    @property
    def white_variance_m2(self) -> Floats:
        """The variance that this noise leaves in a batch mean, on each axis."""
        return self.scatter_m**2 * len(self) / len(self.left_m)

    @property
    def slow_m(self) -> float:
        """The 3D RMS of what is left, less the noise from fix to fix."""
        return max(rms(norm(self.means_m)) ** 2 - float(self.white_variance_m2.sum()), 0.0) ** 0.5

    @property
    def is_noise(self) -> bool:
        """Whether what is left is no more than a receiver's own noise."""
        return self.slow_m <= max(MIN_SLOW_NOISE_M, float(norm(self.scatter_m)))

    def noise_covariance_m2(self, min_sigma_m: float) -> Floats:
        """Return the covariance of the means, taken as one vector, under the noise that most likely made them.

        Each axis is white noise plus a first-order Gauss-Markov process, whose size and time come from a grid.
        """
        lags_s = np.abs(self.elapsed_s[:, None] - self.elapsed_s)
        correlations = np.exp(-lags_s / np.array(_NOISE_CORRELATIONS_S)[:, None, None])
        eigenvalues, eigenvectors = np.linalg.eigh(correlations)
        min_slow_m = _MIN_SLOW_SHARE_OF_SCATTER * float(norm(self.scatter_m))
        covariance_m2 = np.zeros((len(self), 3, len(self), 3))
        for axis, means_m in enumerate(self.means_m.T):
            white_m2 = self.white_variance_m2[axis] + min_sigma_m**2
            slow_m2 = (rms(means_m) * _NOISE_SIZE_RATIOS) ** 2
            variances_m2 = white_m2 + slow_m2[:, None, None] * eigenvalues.clip(0)
            cost = np.sum((means_m @ eigenvectors) ** 2 / variances_m2 + np.log(variances_m2), axis=2)
            size, time = np.unravel_index(np.argmin(cost), cost.shape)
            likeliest_m2 = white_m2 * np.eye(len(self)) + slow_m2[size] * correlations[time]
            covariance_m2[:, axis, :, axis] = _FITTED_NOISE_FACTOR * likeliest_m2 + min_slow_m**2
        return covariance_m2.reshape(3 * len(self), -1)

"""The uncertainty of a mean when each error resembles the one before it.

A receiver's errors are correlated over seconds to minutes, so the variance of their mean is far more than their
variance over their count. There are three estimators of it, each with its own aim:

| Estimator | Method | For | Aims to be |
|---|---|---|---|
| `variance_bound_m2` | Largest of several batch means | Deciding whether to name a cause | Too large, if anything |
| `variance_inflation` | Batch means, length chosen from the data | The covariance of an orbit fit | Realistic |
| `standard_error_of_mean` | Geyer's initial sequence | A t-test between two runs | Realistic, with degrees of freedom |

Batch means and the initial sequence are both described at https://rdrr.io/cran/nse/man/nse.geyer.html, and the
lugsail correction at https://search.r-project.org/CRAN/refmans/mcmcse/html/mcse.mat.html.
"""

import numpy as np

from tracks.arrays import Floats, norm, rms

SIGMA_PER_MEDIAN = 1.4826
"""The standard deviation of a normal distribution over its median absolute value."""
MIN_SIGMA_M = 1e-3
"""No position is taken to be better than this."""
UNMEASURED_NOISE_M = 5.0
"""Assumed of a receiver with too few fixes to measure its noise."""
MIN_BATCHES = 8
"""With fewer batches, their variance is too uncertain to scale a covariance by."""
_FITTED_PER_AXIS = 2  # the degrees of freedom that a fit is taken to have used

_BOUND_BATCH_COUNTS = (5, 10, 20, 40)
_STEADY_BIAS_PER_NOISE = 0.08  # a bias of this share of the noise is allowed for, however long the run
_SLOW_SHARE_OF_VARIANCE = 1 / 4  # at least this much of the scatter is taken to be slow
_SLOW_VARIANCE_PER_BATCH_VARIANCE = 9  # a slow error may be three times the wander that a short run shows of it
_HIDDEN_ERROR_PER_NOISE, _MAX_HIDDEN_ERROR_M = 20, 1.0  # a smoothing receiver hides a metre under centimetres of noise

_MIN_BATCH_VARIANCE = 1e-6  # keeps the ratios of noiseless residuals finite
_CONSISTENCY_SIGMAS = 2.5  # by how much longer batches may exceed shorter ones by chance
_SMALL_SAMPLE_ALLOWANCE = 6  # a variance from n degrees of freedom is raised by 6/n, much as Student's t would have it


def variance_bound_m2(residuals_m: Floats, unseen_share: float) -> Floats:
    """Return a cautious variance of the mean of each axis of n × 3 residuals, which are in time order.

    It is the largest that batch means show, plus what a run of this length cannot show: `unseen_share` of a slow
    error's variance stays constant over the run, and only the error's wander hints at its size.
    """
    noise_m, variance_m2 = rms(norm(residuals_m)), np.mean(residuals_m**2, axis=0)
    fewest = _BOUND_BATCH_COUNTS[0]
    if len(residuals_m) < 2 * fewest:
        return np.full(3, max(noise_m, UNMEASURED_NOISE_M) ** 2)
    counts = [count for count in _BOUND_BATCH_COUNTS if count <= len(residuals_m)]
    batch_m2 = {count: np.mean(means_of_batches(residuals_m, count) ** 2, axis=0) for count in counts}
    correlated_m2 = [batch_m2[count] / (count - _FITTED_PER_AXIS) for count in counts]
    seen_m2 = np.max([variance_m2 / len(residuals_m), *correlated_m2], axis=0)
    slow_m2 = np.maximum(_SLOW_SHARE_OF_VARIANCE * variance_m2, _SLOW_VARIANCE_PER_BATCH_VARIANCE * batch_m2[fewest])
    slow_m2 = np.maximum(slow_m2, min(_MAX_HIDDEN_ERROR_M, _HIDDEN_ERROR_PER_NOISE * noise_m) ** 2)
    return seen_m2 + slow_m2 * unseen_share + (_STEADY_BIAS_PER_NOISE * noise_m) ** 2 + MIN_SIGMA_M**2


def variance_inflation(normalised: Floats) -> Floats:
    """Return, for each of three axes, the variance of a long mean of these residuals over that of unit white noise.

    The batch-means estimate rises with the batch length until the batches outlast the correlation. The shortest
    batches that no longer ones contradict give the figure, which is then raised for being an estimate itself.
    """
    count = len(normalised)
    sums = np.vstack([np.zeros(3), np.cumsum(normalised, axis=0)])
    fewest = min(count, MIN_BATCHES)
    batch_counts = np.unique(np.geomspace(fewest, count, 1 + round(np.log2(count / fewest))).round().astype(int))
    freedom = np.maximum(batch_counts - _FITTED_PER_AXIS, 1)
    variances = np.empty((len(batch_counts), 3))  # from the longest batches to the shortest
    for level, batches in enumerate(batch_counts):
        edges = np.linspace(0, count, batches + 1).round().astype(int)
        variances[level] = np.sum(np.diff(sums[edges], axis=0) ** 2 / np.diff(edges)[:, None], axis=0) / freedom[level]
    variances = np.maximum(variances, _MIN_BATCH_VARIANCE)
    max_ratio = 1 + _CONSISTENCY_SIGMAS * np.sqrt(2 / (3 * freedom))  # the spread of a χ² over three axes
    consistent = [
        level
        for level in range(len(batch_counts))
        if np.all(np.mean(variances[:level] / variances[level], axis=1) <= max_ratio[:level])
    ]
    if consistent[-1] == len(batch_counts) - 1:
        return variances[-1] * (1 + _SMALL_SAMPLE_ALLOWANCE / freedom[-1])
    # A test this coarse misses a slow rise. So take the next longer batches, and allow for as much rise again as
    # there was from batches a quarter as long: the lugsail correction.
    level = max(consistent[-1] - 1, 0)
    rise = max(0.0, 1 - np.mean(variances[min(level + 2, len(batch_counts) - 1)] / variances[level]))
    return variances[level] * (1 + rise) * (1 + _SMALL_SAMPLE_ALLOWANCE / freedom[level])


def standard_error_of_mean(values: Floats) -> tuple[float, float]:
    """Return the standard error of the mean of a correlated series, and its degrees of freedom.

    The autocovariances are summed in pairs for as long as those are positive, and each pair is capped by the one
    before: Geyer's initial monotone sequence.
    """
    count = len(values)
    covariances = lagged_products(values - values.mean())[: count // 2 * 2] / count
    if covariances[0] <= 0:
        return 0.0, count - 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(np.append(pairs, 0) <= 0))
    total = max(2 * np.minimum.accumulate(pairs[:kept]).sum() - covariances[0], covariances[0])
    # The lags that were summed fit into the series this many times, and its own mean has used up one of them.
    windows = max(count / max(4 * kept - 1, 1), 2.0)
    return float(np.sqrt(total / count * windows / (windows - 1))), windows - 1


def white_noise_standard_error(values: Floats) -> float:
    """Return the standard error of the mean from the fix-to-fix noise alone, which no bias, drift or step can raise."""
    sigma = SIGMA_PER_MEDIAN * np.median(np.abs(np.diff(values))) / np.sqrt(2)
    return float(sigma / np.sqrt(len(values)))


def lagged_products(series: Floats) -> Floats:
    """Return the sum of x[i] x[i + lag] along the first axis for each lag from 0, by a zero-padded FFT."""
    spectrum = np.fft.rfft(series, 1 << (2 * len(series)).bit_length(), axis=0)
    return np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: len(series)]


def means_of_batches(values: Floats, count: int) -> Floats:
    """Return the means of the rows, taken in order in this many batches of nearly equal size."""
    edges = np.arange(count + 1) * len(values) // count
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)[:, None]

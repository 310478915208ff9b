"""How old a log's velocities are, and on what share of its fixes.

Each error is projected on the one that an old velocity would have. The projections are fitted, by expectation
maximisation, as a mixture of two Student's t distributions: fresh fixes about zero, and stale ones about their age.
"""

from dataclasses import dataclass
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from estimation.findings.residuals import robust_sigma
from estimation.findings.velocity.velocity_regression import clipped_lengths, regress, share_unseen
from estimation.findings.velocity.velocity_residuals import VelocityResiduals
from tracks.arrays import Bools, Floats, norm

MIN_AGE_S = 1e-3
"""Below this, an error of a few metres in the reference or in a time offset makes as much."""
MAX_AGE_S = 60.0
MIN_STALE_FIXES = 8

_MIN_MEAN_SIGMAS = 4.0  # with no such mean and no outliers, nothing is fitted
_CLEAR_SIGMAS, _MIN_SHARE_OF_ONE_SIGN = 5.0, 2 / 3
_SAME_START = 0.5  # first ages that differ by less than this share lead to the same fit
_MAX_ACROSS_PER_ALONG = 0.35  # an error further than 20° from the acceleration is a wild value
_FREEDOMS = (5.0, 50.0)  # of the t distributions: noise that changes with the geometry, and noise that does not
_FIRST_SHARE, _FIRST_SPREAD, _MAX_SPREAD = 0.3, 0.05, 0.7
_MAX_BIAS_OF_FRESH = 0.1  # of a stale fix's error: real velocities are not centred on the truth
_MIN_SCALE = 0.3  # of the fix-to-fix noise, which is itself overestimated where many fixes are stale
_MAX_ITERATIONS, _MIN_GAIN = 150, 0.03  # the gain is in log likelihood, as is the next
_MIN_GAIN_OF_MIXTURE = 12.0
# Slow noise and rounding also have humps. So the two groups must lie well apart, or be no wider than white noise.
_MIN_SEPARATION_SIGMAS, _MAX_WHITE_SCALE = 6.0, 1.1
_MIN_SIGMAS_FOR_SHARE = 2.0  # a smaller lag on all fixes looks like a larger one on some
_MIN_SPREAD_OF_ALL = 0.1  # with no fresh fixes to show the noise, less cannot be told from it
_MAX_REFINEMENTS = 12
_SETTLED_S, _SETTLED_SHARE = 0.02, 0.01  # so small a change of the age leaves the mean acceleration as it is


class _Mixture(NamedTuple):
    """In units of the noise and of the age that was tried."""

    share: float
    age: float
    scale: float
    spread: float
    """The scale of the ages."""
    freedom: float
    log_likelihood: float = -np.inf


@dataclass(frozen=True, eq=False)
class Ages:
    """The fitted age and share, with one entry for each velocity residual in the arrays."""

    age_s: float
    share: float
    error_per_age_m_s2: Floats
    is_wild: Bools
    """The error is large and in another direction, so the fix tells nothing."""
    stale_probability: Floats
    each_age_s: Floats
    """The age of each velocity, if it is stale."""
    is_separable: bool
    """The fresh and the stale fixes form two groups that lie well apart."""
    is_mean: bool
    """The lag is too small to tell whether every fix has it."""
    opposite_count: int
    """How many errors are as large as a stale fix's, with the other sign."""
    mixture: _Mixture

    @property
    def is_stale(self) -> Bools:
        """Which fixes are more likely stale than not."""
        return (self.stale_probability > 0.5) & ~self.is_wild

    @property
    def error_m_s(self) -> Floats:
        """The error that the ages are expected to make."""
        return (self.stale_probability * self.each_age_s)[:, None] * self.error_per_age_m_s2


class _Projection(NamedTuple):
    """The errors along those that one age would make, and the size of those, in units of the noise."""

    error_per_age_m_s2: Floats
    along: Floats
    expected: Floats
    is_wild: Bools


def fit_ages(residuals: VelocityResiduals, age_s: float) -> Ages | None:
    """Return the age and share that fit best, starting from this age. None if they do not settle."""
    for _ in range(_MAX_REFINEMENTS):
        if not MIN_AGE_S / 2 < abs(age_s) < MAX_AGE_S:
            return None
        projection = _project(residuals, residuals.noise_m_s, age_s)
        mixture = _best_mixture(projection, may_overlap=residuals.is_vector)
        if mixture.age > 0 and abs(mixture.age - 1) < max(_SETTLED_SHARE, _SETTLED_S / abs(age_s)):
            return _ages(projection, mixture, age_s, residuals.is_vector)
        age_s *= mixture.age
    return None


def ages_of_all(of_sample: Ages, sample: VelocityResiduals, residuals: VelocityResiduals) -> Ages:
    """Return the ages of every fix, given those of a sample."""
    projection = _project(residuals, sample.noise_m_s, of_sample.age_s)
    mixture, kept = of_sample.mixture, ~projection.is_wild
    mixture = mixture._replace(age=1.0, spread=mixture.spread / mixture.age, log_likelihood=-np.inf)
    if mixture.share < 1:
        mixture = _maximised(projection.along[kept], projection.expected[kept], mixture, max_iterations=2)
    return _ages(projection, mixture, of_sample.age_s, residuals.is_vector)


def first_ages_s(residuals: VelocityResiduals) -> list[float]:
    """Return the ages worth fitting: of the largest errors, and of those that stand out or else of all."""
    per_age_m_s2, along, per_second, is_wild = _project(residuals, residuals.noise_m_s, MIN_AGE_S)
    along, per_second = along[~is_wild], per_second[~is_wild] / MIN_AGE_S
    if np.count_nonzero(per_second) < MIN_STALE_FIXES:
        return []

    def age_beyond_s(threshold: float) -> float | None:
        signs = np.sign(along) * (np.abs(along) > threshold)
        clear = (signs == np.sign(signs.sum())) & (signs != 0)
        if clear.sum() < max(MIN_STALE_FIXES, _MIN_SHARE_OF_ONE_SIGN * np.abs(signs).sum()):
            return None
        return _weighted_median(along[clear] / per_second[clear], per_second[clear] ** 2)

    scatter = _CLEAR_SIGMAS * max(robust_sigma(along), 1.0)
    of_largest_s = age_beyond_s(max(np.sort(np.abs(along))[-MIN_STALE_FIXES] / 2, scatter))
    usual_s = age_beyond_s(scatter) or age_beyond_s(_CLEAR_SIGMAS)
    if usual_s is None:
        error, lag = residuals.error_m_s / residuals.noise_m_s, per_age_m_s2 / residuals.noise_m_s
        mean = regress(clipped_lengths(error), lag, share_unseen(residuals))
        usual_s = mean.value if mean.sigmas > _MIN_MEAN_SIGMAS else None
    if of_largest_s and usual_s and abs(of_largest_s / usual_s - 1) < _SAME_START:
        return [usual_s]
    return [age_s for age_s in (of_largest_s, usual_s) if age_s]


def _project(residuals: VelocityResiduals, noise_m_s: Floats, age_s: float) -> _Projection:
    per_age_m_s2 = residuals.error_per_age_m_s2(age_s)
    error, expected = residuals.error_m_s / noise_m_s, per_age_m_s2 * age_s / noise_m_s
    size = norm(expected)
    direction = expected / np.where(size > 0, size, 1.0)[:, None]
    along = np.einsum("ni,ni->n", error, direction)
    across = error - along[:, None] * direction
    is_wide = norm(across) > _CLEAR_SIGMAS * max(float(np.median(norm(across))), 1.0)
    is_wild = is_wide & (norm(across * noise_m_s) > _MAX_ACROSS_PER_ALONG * np.abs(along) * norm(direction * noise_m_s))
    return _Projection(per_age_m_s2, along, size, is_wild)


def _best_mixture(projection: _Projection, may_overlap: bool) -> _Mixture:
    """Return the fit with every fix stale, unless one with a share of them is clearly better."""
    along, expected = projection.along[~projection.is_wild], projection.expected[~projection.is_wild]
    telling = expected > 0
    if not telling.any():
        return _Mixture(1.0, 0.0, 1.0, 0.0, _FREEDOMS[0])
    typical = _weighted_median(along[telling] / expected[telling], expected[telling] ** 2)
    scale = max(robust_sigma(along - typical * expected), 1.0)
    steady = _best_from(along, expected, 1.0, typical, scale)
    is_clear = steady.age * expected > _MIN_SEPARATION_SIGMAS * steady.scale
    if is_clear.mean() > 0.5 and np.sum(is_clear & (along < steady.age * expected / 2)) < MIN_STALE_FIXES:
        return steady
    large = float(np.quantile(expected, 0.9))
    is_fresh = np.abs(along) < _MAX_BIAS_OF_FRESH * expected
    if _MAX_BIAS_OF_FRESH * large > _CLEAR_SIGMAS and is_fresh.sum() >= MIN_STALE_FIXES:
        along = along - np.median(along[is_fresh])
    mixed = _best_from(along, expected, _FIRST_SHARE, max(1.0, _CLEAR_SIGMAS / 2 / large) if large else 1.0, 1.0)
    is_white = mixed.scale < _MAX_WHITE_SCALE and _size_sigmas(expected, mixed) > _MIN_SIGMAS_FOR_SHARE
    is_distinct = _size_sigmas(expected, mixed) > _MIN_SEPARATION_SIGMAS or (may_overlap and is_white)
    return mixed if is_distinct and mixed.log_likelihood > steady.log_likelihood + _MIN_GAIN_OF_MIXTURE else steady


def _best_from(along: Floats, expected: Floats, share: float, age: float, scale: float) -> _Mixture:
    starts = (_Mixture(share, age, scale, _FIRST_SPREAD * abs(age), freedom) for freedom in _FREEDOMS)
    return max((_maximised(along, expected, start) for start in starts), key=lambda fit: fit.log_likelihood)


def _size_sigmas(expected: Floats, fit: _Mixture) -> float:
    """Return a stale fix's error where the acceleration is large, over the noise."""
    return abs(fit.age) * float(np.quantile(expected, 0.9)) / fit.scale


def _maximised(along: Floats, expected: Floats, fit: _Mixture, max_iterations: int = _MAX_ITERATIONS) -> _Mixture:
    for _ in range(max_iterations):
        stale, log_likelihood = _stale_probability(along, expected, fit)
        if log_likelihood < fit.log_likelihood + _MIN_GAIN:
            break
        variance = fit.scale**2 + (fit.spread * expected) ** 2
        fresh_squared, stale_squared = (along / fit.scale) ** 2, (along - fit.age * expected) ** 2 / variance
        fresh_weight = (1 - stale) * (fit.freedom + 1) / (fit.freedom + fresh_squared)
        stale_weight = stale * (fit.freedom + 1) / (fit.freedom + stale_squared)
        of_noise = fit.scale**2 / variance  # the part of a stale fix's variance that is not the spread of the ages
        age = _ratio(stale_weight / variance @ (along * expected), stale_weight / variance @ expected**2)
        noise_squares = fresh_weight @ fresh_squared + stale_weight @ (stale_squared * of_noise)
        scale = fit.scale * _ratio(noise_squares, np.sum(1 - stale) + stale @ of_noise) ** 0.5
        spread = fit.spread * _ratio(stale_weight @ (stale_squared * (1 - of_noise)), stale @ (1 - of_noise)) ** 0.5
        spread = min(spread, _MAX_SPREAD * abs(age))
        fit = _Mixture(float(stale.mean()), age, max(scale, _MIN_SCALE), spread, fit.freedom, log_likelihood)
    return fit


def _stale_probability(along: Floats, expected: Floats, fit: _Mixture) -> tuple[Floats, float]:
    """Return the probability that each fix is stale, and the log likelihood of all."""
    stale = _log_density(along - fit.age * expected, fit.scale**2 + (fit.spread * expected) ** 2, fit.freedom)
    if fit.share >= 1:
        return np.ones(len(along)), float(stale.sum())
    stale += log(max(fit.share, np.finfo(float).tiny))
    either = np.logaddexp(stale, log(1 - fit.share) + _log_density(along, fit.scale**2, fit.freedom))
    return np.exp(stale - either), float(either.sum())


def _log_density(deviation: Floats, variance: Floats | float, freedom: float) -> Floats:
    level = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(freedom * variance) / 2
    return level - (freedom + 1) / 2 * np.log1p(deviation**2 / (freedom * variance))


def _ages(projection: _Projection, fit: _Mixture, tried_s: float, may_overlap: bool) -> Ages:
    per_age_m_s2, along, expected, is_wild = projection
    stale, _ = _stale_probability(along, expected, fit)
    # Each fix's own age is drawn towards the common one, by as much as its noise outweighs the spread of the ages.
    spread = fit.spread if fit.share < 1 or fit.spread > _MIN_SPREAD_OF_ALL * fit.age else 0.0
    own = (along - fit.age * expected) * expected * spread**2 / (fit.scale**2 + (spread * expected) ** 2)
    each_age = fit.age + np.where(is_wild, 0.0, own)
    if fit.share < 1:
        stale = np.where(is_wild | (along < -fit.scale * _CLEAR_SIGMAS), 0.0, stale)
    is_opposite = ~is_wild & (along < -np.maximum(fit.age * expected / 2, _CLEAR_SIGMAS * fit.scale))
    size_sigmas = _size_sigmas(expected, fit)
    return Ages(
        age_s=fit.age * tried_s,
        share=fit.share,
        error_per_age_m_s2=per_age_m_s2,
        is_wild=is_wild,
        stale_probability=stale,
        each_age_s=each_age * tried_s,
        is_separable=fit.share < 1 and size_sigmas > _MIN_SEPARATION_SIGMAS,
        is_mean=fit.share >= 1 and size_sigmas < (_MIN_SIGMAS_FOR_SHARE if may_overlap else _MIN_SEPARATION_SIGMAS / 2),
        opposite_count=int(is_opposite.sum()),
        mixture=fit,
    )


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def _ratio(numerator: Floats, denominator: Floats) -> float:
    return float(numerator / denominator) if denominator > 0 else 0.0

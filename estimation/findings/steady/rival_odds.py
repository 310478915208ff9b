"""The odds between named causes and their rivals, as ratios of marginal likelihoods (Bayes factors).

A rival that can take many forms spreads its probability over all of them. So it loses to a cause that has just the
form seen, unless the run is too short or too noisy to show much of a form.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from estimation.findings.batch_means import BatchMeans
from estimation.findings.confidence import SLOW_WANDER, Rival
from estimation.findings.steady.rival_errors import RivalErrors
from tracks.arrays import Floats, norm, rms

MIN_LOG_ODDS = float(np.log(100))
"""How much likelier than its rivals a cause must be, to be established."""
_SIZES_M = 2.0 ** np.arange(-4, 25)
_LOG_PRIOR_OF_RIVAL = -2.0  # that a run has it at all
_LOG_PRIOR_OF_CAUSE = _LOG_PRIOR_OF_RIVAL - 1.5  # and of about this size, which for a rival is in `_SIZES_M`
_MIN_SIGMA_PER_ERROR = 1e-5  # no linear model is better, and less would exhaust the digits of a float


@dataclass(frozen=True, eq=False)
class FittedCause:
    """One cause as a linear model, in units of its coefficients' a priori sigmas."""

    kind: str
    partials_m: Floats
    """Batches × 3 × coefficients."""
    values: Floats
    expected: Floats
    """The a priori values: zero, unless the cause has a known size."""
    log_prior: float = 0.0
    """Below zero for a form that is less likely than the usual ones."""

    @property
    def effect_m(self) -> Floats:
        """The error that it makes in each batch."""
        return self.partials_m @ self.values

    @property
    def size_m(self) -> float:
        """The RMS of that error."""
        return rms(norm(self.effect_m))


def odds_of_rivals(
    batches: BatchMeans, causes: Sequence[FittedCause], rivals: Sequence[RivalErrors]
) -> dict[str, dict[Rival, float]]:
    """Return, for each cause's kind, the log odds that each rival makes the error in its place.

    `batches` hold what all the causes leave. A rival may stand in for one cause, two, all but one, or all.
    """
    columns_m = np.concatenate([*(cause.partials_m for cause in causes), batches.means_m[..., None]], axis=2)
    noise = _Noise(batches, max(float(np.abs(cause.effect_m).max()) for cause in causes))
    counts = dict.fromkeys((1, 2, max(len(causes) - 1, 1), len(causes)))
    dropped_sets = [dropped for count in counts for dropped in combinations(causes, count)]
    alone = noise.products(columns_m, None)
    with_it = {cause.kind: _log_likelihood(alone, causes, ()) for cause in causes}
    against = {cause.kind: dict.fromkeys((each.rival for each in rivals), -np.inf) for cause in causes}
    # What the receiver's own slow noise can explain is a slow wander too.
    for rival, products in [(SLOW_WANDER, alone), *((each.rival, noise.products(columns_m, each)) for each in rivals)]:
        for dropped in dropped_sets:
            likelihood = _log_likelihood(products, causes, dropped)
            for cause in causes:
                if cause in dropped:
                    against[cause.kind][rival] = np.logaddexp(against[cause.kind][rival], likelihood)
                else:
                    with_it[cause.kind] = np.logaddexp(with_it[cause.kind], likelihood)
    return {kind: {rival: each - with_it[kind] for rival, each in against[kind].items()} for kind in against}


def log_likelihood(batches: BatchMeans, error_m: Floats, errors: RivalErrors, largest_m: float) -> float:
    """Return the log likelihood that a rival made these batch means, with the noise that `batches` hold.

    Only those with the same `largest_m`, the size of the largest error in question, can be compared.
    """
    return _log_likelihood(_Noise(batches, largest_m).products(error_m[..., None], errors), (), ())


@dataclass(frozen=True, eq=False)
class _Products:
    """The inner products of some columns under each of several covariances, and the log weight of each covariance."""

    matrices: Floats
    log_weights: Floats


class _Noise:
    """The receiver's own noise, to which a rival's errors are added."""

    def __init__(self, batches: BatchMeans, largest_m: float) -> None:
        covariance_m2 = batches.noise_covariance_m2(_MIN_SIGMA_PER_ERROR * largest_m)
        self._whiten = np.linalg.inv(np.linalg.cholesky(covariance_m2))

    def products(self, columns_m: Floats, errors: RivalErrors | None) -> _Products:
        """Return the products under the noise alone, or with each form and size of the rival's errors added."""
        columns = self._whiten @ columns_m.reshape(len(self._whiten), -1)
        if errors is None:
            return _Products((columns.T @ columns)[None], np.zeros(1))
        eigenvalues, eigenvectors = np.linalg.eigh(self._whiten @ errors.covariances @ self._whiten.T)
        along = eigenvectors.transpose(0, 2, 1) @ columns
        variances = 1 + eigenvalues.clip(0)[:, None] * _SIZES_M[:, None] ** 2
        matrices = (1 / variances) @ (along[..., :, None] * along[..., None, :]).reshape(*along.shape[:2], -1)
        size_shares = np.minimum(1.0, errors.max_usual_m / _SIZES_M)
        log_prior = _LOG_PRIOR_OF_RIVAL + np.log(np.outer(errors.shares, size_shares / size_shares.sum()))
        log_weights = log_prior - np.log(variances).sum(axis=2) / 2
        return _Products(matrices.reshape(-1, columns.shape[1], columns.shape[1]), log_weights.ravel())


def _log_likelihood(products: _Products, causes: Sequence[FittedCause], dropped: Sequence[FittedCause]) -> float:
    """Sum over the covariances, and integrate over the coefficients of the causes that are kept.

    The columns are the causes' partials and then the residual, to which the dropped causes give their error back.
    """
    is_kept = np.array([cause not in dropped for cause in causes for _ in cause.values] + [False])
    values = np.concatenate([*(cause.values for cause in causes), [1.0]])
    from_expected = np.concatenate([*(cause.values - cause.expected for cause in causes), [0.0]])[is_kept]
    with_error = products.matrices @ (values * ~is_kept)
    normal = products.matrices[:, is_kept][:, :, is_kept] + np.eye(is_kept.sum())
    gradient = with_error[:, is_kept] - from_expected
    gain = np.vecdot(gradient, np.linalg.solve(normal, gradient[..., None])[..., 0])
    chi_square = np.maximum(with_error @ (values * ~is_kept) + from_expected @ from_expected - gain, 0.0)
    log_prior = sum(_LOG_PRIOR_OF_CAUSE + cause.log_prior for cause in causes if cause not in dropped)
    logs = products.log_weights - (chi_square + np.linalg.slogdet(normal)[1]) / 2
    return float(np.logaddexp.reduce(logs)) + log_prior

"""Which few causes explain the residuals, when the noise is correlated in time.

Every cause here changes slowly, so it competes with the slow part of the noise alone. Each axis is therefore
weighted by the uncertainty of its mean, not by its scatter, and every combination of causes is scored by its
chi-square plus a price for each cause.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from tracks.arrays import Bools, Floats, norm, rms

PRICE = 25.0
"""Five sigma."""
_UNDECIDED = 9.0
_BATCHES = (5, 10, 20, 40)
_STEADY_SHARE = 0.08
_FLOOR_M = 1e-3
_UNKNOWN_RECEIVER_M = 5.0  # with too few fixes to measure its noise


@dataclass(frozen=True, eq=False)
class Term:
    """One form of one kind of cause. Forms of a kind exclude each other."""

    kind: str
    name: str
    basis: Floats
    """From its own parameters to those of the design, k × p."""
    price: float = PRICE
    least_m: float = 0.0
    tolerance: float | None = None
    """For a cause of known size, the sigma of its one parameter about 1."""


@dataclass(frozen=True, eq=False)
class Choice:
    terms: dict[str, Term]
    parameters: Floats
    covariance: Floats
    chi_square: float

    @property
    def score(self) -> float:
        return self.chi_square + sum(term.price for term in self.terms.values())


@dataclass(frozen=True, eq=False)
class Selection:
    best: Choice
    rivals: dict[str, list[str]]
    """For a kind chosen, other kinds that would explain the same error about as well."""
    remote_rivals: dict[str, list[str]]
    """The same, of explanations that fit as well but are far less likely."""
    sigma_alone: Floats
    """Each parameter's sigma if it were the only one."""
    rest_m: float
    """The RMS that no mix of the parameters explains, outliers aside."""


def select(design: Floats, error_m: Floats, terms: Sequence[Term], unseen_share: float, doubt_m: float) -> Selection:
    """`design` is n × 3 × k and `error_m` n × 3, in time order.

    `unseen_share` of a slow error's variance stays constant over the run, and the model itself may be `doubt_m` out.
    """
    scale = 1 / np.maximum(np.sqrt(np.mean(design**2, axis=(0, 1))), 1e-30)
    kept, rest_m = _inliers(design * scale, error_m)
    design, error_m = design[kept], error_m[kept]
    weight = 1 / np.sqrt(len(rest_m) * (variance_of_mean(rest_m, unseen_share) + doubt_m**2))
    weighted = np.c_[(design * weight[:, None]).reshape(-1, design.shape[2]), (error_m * weight).ravel()]
    triangle = np.asarray(np.linalg.qr(weighted, mode="r"))[: design.shape[2]]
    root, target = triangle[:, :-1], triangle[:, -1]
    sigma_alone = 1 / np.maximum(norm(root.T), 1e-30)
    nothing = Choice({}, np.zeros(len(scale)), np.zeros((len(scale),) * 2), float(target @ target))
    if not terms or nothing.score < min(term.price for term in terms):
        return Selection(nothing, {}, {}, sigma_alone, rms(norm(rest_m)))
    metric = np.einsum("nai,naj->ij", design, design) / len(design)
    kinds = dict.fromkeys(term.kind for term in terms)
    mixes = product(*([None, *(term for term in terms if term.kind == kind)] for kind in kinds))
    solved = (_solve([term for term in mix if term], root, target, metric) for mix in mixes if any(mix))
    choices = sorted([nothing, *filter(None, solved)], key=lambda choice: choice.score)
    best = choices[0]
    rivals = _rivals(best, [choice for choice in choices if choice.score - best.score < _UNDECIDED])
    remote = _rivals(best, [choice for choice in choices if choice.chi_square - best.chi_square < _UNDECIDED])
    return Selection(best, rivals, remote, sigma_alone, rms(norm(rest_m)))


def _rivals(best: Choice, close: list[Choice]) -> dict[str, list[str]]:
    """For each kind chosen, what takes its place in the best close choice that does without it."""
    rivals = {}
    for kind in best.terms:
        if other := next((choice for choice in close if kind not in choice.terms), None):
            rivals[kind] = [new for new, term in other.terms.items() if term is not best.terms.get(new)]
    return {kind: instead for kind, instead in rivals.items() if instead}


def variance_of_mean(rest_m: Floats, unseen_share: float) -> Floats:
    """For each axis: the worst that batch means show, plus what a run of this length cannot show."""
    noise_m, scatter = rms(norm(rest_m)), np.mean(rest_m**2, axis=0)
    if len(rest_m) < 2 * _BATCHES[0]:
        return np.full(3, max(noise_m, _UNKNOWN_RECEIVER_M) ** 2)
    wander = {count: _batch_variance(rest_m, count) for count in _BATCHES if count <= len(rest_m)}
    seen = np.max([scatter / len(rest_m), *(variance / (count - 2) for count, variance in wander.items())], axis=0)
    # A short run shows a slow error as a constant, and only its wander hints at the size. A receiver that smooths
    # can hide a metre of it under centimetres of noise.
    slow = np.maximum(np.maximum(scatter / 4, 9 * wander[_BATCHES[0]]), min(1.0, 20 * noise_m) ** 2)
    return seen + slow * unseen_share + (_STEADY_SHARE * noise_m) ** 2 + _FLOOR_M**2


def _batch_variance(rest_m: Floats, count: int) -> Floats:
    edges = np.arange(count + 1) * len(rest_m) // count
    return np.mean((np.add.reduceat(rest_m, edges[:-1]) / np.diff(edges)[:, None]) ** 2, axis=0)


def _inliers(design: Floats, error_m: Floats) -> tuple[Bools, Floats]:
    """The rows that are no outliers, and what is left of them with every parameter free."""
    kept = np.ones(len(error_m), bool)
    for _ in range(5):
        flat = design[kept].reshape(-1, design.shape[2])
        rest_m = error_m - design @ np.linalg.lstsq(flat, error_m[kept].ravel(), rcond=1e-9)[0]
        before, kept = kept, norm(rest_m) <= 8 * np.median(norm(rest_m)) + _FLOOR_M
        if np.array_equal(before, kept):
            break
    return kept, rest_m[kept]


def _solve(terms: list[Term], root: Floats, target: Floats, metric: Floats) -> Choice | None:
    """None if one of the causes comes out too small to speak of."""
    basis = np.hstack([term.basis for term in terms])
    owner = np.repeat(np.arange(len(terms)), [term.basis.shape[1] for term in terms])
    prior = np.array([1 / (terms[index].tolerance or np.inf) for index in owner])
    system, wanted = np.vstack([root @ basis, np.diag(prior)]), np.r_[target, prior]
    scale = 1 / np.maximum(norm(system.T), 1e-30)
    inverse = scale[:, None] * np.linalg.pinv(system * scale, rcond=1e-9)
    values = inverse @ wanted
    for index, term in enumerate(terms):
        own = basis @ (values * (owner == index))
        if own @ metric @ own < term.least_m**2:
            return None
    misfit = float(np.sum((wanted - system @ values) ** 2))
    return Choice({term.kind: term for term in terms}, basis @ values, basis @ inverse @ (basis @ inverse).T, misfit)

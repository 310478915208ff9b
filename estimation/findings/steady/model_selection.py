"""Choose the few causes that explain the residuals, when the noise is correlated in time.

The method is best-subset selection: every combination of hypotheses is fitted by weighted least squares, and scored by
its chi-square plus a penalty for each. Every cause here changes slowly, so it competes with the slow part of the noise
alone. Each axis is therefore weighted by the uncertainty of its mean, not by its scatter.
Best-subset selection is described at https://r4ds.github.io/bookclub-islr/best-subset-selection-bss.html.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from estimation.correlated_noise import variance_bound_m2
from estimation.findings.residuals import inliers_of
from tracks.arrays import Bools, Floats, Ints, norm, rms, rotate

DETECTION_SIGMAS = 5.0
"""How significant a cause must be."""
PENALTY = DETECTION_SIGMAS**2
"""The chi-square that a cause of one parameter must remove to be chosen."""
_MAX_AMBIGUOUS_CHI_SQUARE = 3.0**2  # the data cannot separate two models that are within three sigma
MAX_CAUSE_OVER_ERROR = 3.0
"""A cause this much larger than the whole error is cancelled by another, and the pair explains nothing."""
_MAX_EXTRA_SCORE = 50.0  # a model that needs two causes more than the best is no competitor
_MAX_OUTLIER_ITERATIONS = 5
_MIN_SINGULAR_VALUE = 1e-9  # as a share of the largest: below it, a combination of parameters is unobservable
_RIDGE = 1e-13  # keeps the normal equations of such a combination solvable
_MIN_SCALE = 1e-30  # keeps the column of a parameter that has no effect from dividing by zero


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One form that one kind of cause may take. The hypotheses of a kind exclude each other."""

    kind: str
    parameter: str
    """The name of the parameter that it explains."""
    name: str = ""
    penalty: float = PENALTY
    """More than the usual for a less likely hypothesis, which then loses a tie."""
    min_effect_m: float = 0.0
    """The RMS effect below which it is not worth reporting, however significant."""
    direction: Floats | None = None
    """The value of the parameter that it is a multiple of. None leaves every component free."""
    multiple_sigma: float | None = None
    """For a cause of known size: the a priori sigma of that multiple about 1."""
    listed_first: bool = False
    """Its kind comes before the others in a list of competing kinds."""
    max_effect_m: float = np.inf
    """The RMS effect above which it is impossible."""
    positive: bool = False
    """Only a positive multiple of its direction is possible."""
    prior_sigma: float | None = None
    """For a cause of limited size: the a priori sigma of each component about 0."""
    always_competes: bool = False
    """It is so common that its penalty does not rule it out, where it fits as well as the best model."""


@dataclass(frozen=True, eq=False)
class FittedModel:
    """One combination of hypotheses, by kind, and the parameters that it gives."""

    hypotheses: dict[str, Hypothesis]
    parameters: Floats
    covariance: Floats
    chi_square: float

    @property
    def score(self) -> float:
        """The chi-square plus the penalties. The lowest wins."""
        return self.chi_square + sum(each.penalty for each in self.hypotheses.values())


@dataclass(frozen=True, eq=False)
class ModelSelection:
    """The best model, and what competes with it."""

    best: FittedModel
    competitors: dict[str, list[str]]
    """For a kind chosen, other kinds that would explain the same error about as well."""
    unlikely_competitors: dict[str, list[str]]
    """The same, of explanations that fit as well but carry far more penalty."""
    sigma_alone: Floats
    """Each parameter's sigma if it were the only one."""
    unexplained_m: float
    """The RMS that is left with every parameter free, outliers aside."""
    root: Floats
    """The weighted design, reduced to a square matrix with a column for each parameter."""


def select_model(
    design: Floats,
    error_m: Floats,
    columns: Mapping[str, slice],
    hypotheses: Sequence[Hypothesis],
    unseen_share: float,
    model_sigma_m: float,
) -> ModelSelection:
    """Return the combination of hypotheses with the lowest score, which may be none.

    `design` is n × 3 × k and `error_m` n × 3, in time order; `columns` places each named parameter among the k.
    `unseen_share` of a slow error's variance stays constant over the run, and the model may be `model_sigma_m` out.
    """
    size = design.shape[2]
    scale = 1 / np.maximum(np.sqrt(np.mean(design**2, axis=(0, 1))), _MIN_SCALE)
    inliers, noise_m = _inliers(design * scale, error_m)
    design, error_m, unexplained_m = design[inliers], error_m[inliers], rms(norm(noise_m))
    weight = 1 / np.sqrt(len(noise_m) * (variance_bound_m2(noise_m, unseen_share) + model_sigma_m**2))
    weighted = np.c_[(design * weight[:, None]).reshape(-1, size), (error_m * weight).ravel()]
    # One QR factorisation reduces the data to k equations, on which every combination is then fitted.
    triangle = np.asarray(np.linalg.qr(weighted, mode="r"))[:size]
    root, target = triangle[:, :-1], triangle[:, -1]
    sigma_alone = 1 / np.maximum(norm(root.T), _MIN_SCALE)
    null_model = FittedModel({}, np.zeros(size), np.zeros((size, size)), float(target @ target))
    if not hypotheses or null_model.score < min(each.penalty for each in hypotheses):
        return ModelSelection(null_model, {}, {}, sigma_alone, unexplained_m, root)

    mean_square_effect = np.einsum("nai,naj->ij", design, design) / len(design)
    fitter = _Fitter(hypotheses, columns, root, target, mean_square_effect, MAX_CAUSE_OVER_ERROR * rms(norm(error_m)))
    models = [null_model]
    # Combinations are tried by the number of their causes, until the penalties alone rule out any more.
    for count in range(1, len(fitter.by_kind) + 1):
        max_score = min(model.score for model in models) + _MAX_EXTRA_SCORE
        models += fitter.fit_combinations(count, max_score)
    models.sort(key=lambda model: model.score)
    best = models[0]
    as_close = [model for model in models if model.chi_square - best.chi_square < _MAX_AMBIGUOUS_CHI_SQUARE]
    as_likely = [model for model in models if model.score - best.score < _MAX_AMBIGUOUS_CHI_SQUARE]
    competitors = _competitors(best, as_likely)
    common = [model for model in as_close if all(each.always_competes for each in _new_in(model, best))]
    for kind, instead in _competitors(best, common).items():
        competitors[kind] = list(dict.fromkeys([*competitors.get(kind, ()), *instead]))
    return ModelSelection(best, competitors, _competitors(best, as_close), sigma_alone, unexplained_m, root)


def _basis(hypothesis: Hypothesis, columns: slice, size: int) -> Floats:
    """Return the matrix from the hypothesis's own unknowns to all the parameters."""
    basis = np.eye(size)[:, columns]
    return basis if hypothesis.direction is None else basis @ hypothesis.direction[:, None]


def _competitors(best: FittedModel, close: list[FittedModel]) -> dict[str, list[str]]:
    """Return, for each kind chosen, what takes its place in the best close model that does without it."""
    competitors = {}
    for kind in best.hypotheses:
        other = next((model for model in close if kind not in model.hypotheses), None)
        if other is None:
            continue
        if instead := _new_in(other, best):
            competitors[kind] = [each.kind for each in instead]
    return competitors


def _new_in(model: FittedModel, best: FittedModel) -> list[Hypothesis]:
    return [each for kind, each in model.hypotheses.items() if each is not best.hypotheses.get(kind)]


def _inliers(design: Floats, error_m: Floats) -> tuple[Bools, Floats]:
    """Return the rows that are no outliers, and what is left of them with every parameter free."""
    inliers = np.ones(len(error_m), bool)
    for _ in range(_MAX_OUTLIER_ITERATIONS):
        equations = design[inliers].reshape(-1, design.shape[2])
        left_m = error_m - design @ np.linalg.lstsq(equations, error_m[inliers].ravel(), rcond=_MIN_SINGULAR_VALUE)[0]
        before, inliers = inliers, inliers_of(norm(left_m))
        if np.array_equal(before, inliers):
            break
    return inliers, left_m[inliers]


class _Fitter:
    """Fits many combinations of hypotheses at once, to the k equations `root` x = `target`."""

    def __init__(
        self,
        hypotheses: Sequence[Hypothesis],
        columns: Mapping[str, slice],
        root: Floats,
        target: Floats,
        mean_square_effect: Floats,
        max_effect_m: float,
    ) -> None:
        self.root, self.target, self.mean_square_effect = root, target, mean_square_effect
        self.max_effect_m = max_effect_m
        self.bases = {each: _basis(each, columns[each.parameter], root.shape[1]) for each in hypotheses}
        self.priors = {each: _prior(each) for each in hypotheses}
        self.by_kind: dict[str, list[Hypothesis]] = {}
        for each in sorted(hypotheses, key=lambda each: not each.listed_first):
            if not each.multiple_sigma or self._is_possible(each, np.ones(1)):
                self.by_kind.setdefault(each.kind, []).append(each)

    def fit_combinations(self, count: int, max_score: float) -> list[FittedModel]:
        """Return the possible models of `count` causes that score under `max_score`, and near the best of them."""
        by_widths: dict[tuple[int, ...], list[tuple[Hypothesis, ...]]] = {}
        for options in combinations(self.by_kind.values(), count):
            for chosen in product(*options):
                if sum(each.penalty for each in chosen) < max_score:
                    by_widths.setdefault(tuple(self.bases[each].shape[1] for each in chosen), []).append(chosen)
        models: list[FittedModel] = []
        for widths, alike in by_widths.items():
            models += self._fit(alike, np.repeat(np.arange(count), widths), max_score)
        return models

    def _fit(self, alike: list[tuple[Hypothesis, ...]], owner: Ints, max_score: float) -> list[FittedModel]:
        """Fit combinations whose unknowns belong to their hypotheses in the same way, as `owner` gives it."""
        basis = np.array([np.concatenate([self.bases[each] for each in chosen], axis=1) for chosen in alike])
        priors = np.array([[self.priors[each] for each in chosen] for chosen in alike])[:, owner]
        weight, expected = priors[..., 0], priors[..., 1]
        system = np.concatenate([self.root @ basis, weight[:, None] * np.eye(len(owner))], axis=1)
        observed = np.concatenate([np.tile(self.target, (len(alike), 1)), weight * expected], axis=1)
        scale = 1 / np.maximum(norm(system.transpose(0, 2, 1)), _MIN_SCALE)
        transposed = system.transpose(0, 2, 1) * scale[..., None]
        normal = transposed @ transposed.transpose(0, 2, 1) + _RIDGE * np.eye(len(owner))
        inverse = scale[..., None] * np.linalg.solve(normal, transposed)
        values = rotate(inverse, observed)
        chi_squares = np.sum((observed - rotate(system, values)) ** 2, axis=1)
        scores = chi_squares + [sum(each.penalty for each in chosen) for chosen in alike]
        models = []
        for index in np.argsort(scores):
            if not scores[index] < max_score:
                break
            own_values = (values[index, owner == place] for place in range(len(alike[index])))
            if all(map(self._is_possible, alike[index], own_values)):
                root_covariance, chosen = basis[index] @ inverse[index], {each.kind: each for each in alike[index]}
                covariance = root_covariance @ root_covariance.T
                models.append(FittedModel(chosen, basis[index] @ values[index], covariance, float(chi_squares[index])))
                max_score = min(max_score, scores[index] + _MAX_EXTRA_SCORE)
        return models

    def _is_possible(self, hypothesis: Hypothesis, values: Floats) -> bool:
        """Return whether a hypothesis has come out with a possible sign and size, and large enough to report."""
        parameters = self.bases[hypothesis] @ values
        effect_m2 = parameters @ self.mean_square_effect @ parameters
        is_right_size = hypothesis.min_effect_m**2 <= effect_m2 <= min(hypothesis.max_effect_m, self.max_effect_m) ** 2
        return bool(is_right_size and (values[0] > 0 or not hypothesis.positive))


def _prior(hypothesis: Hypothesis) -> tuple[float, float]:
    """Return the weight and the value of the a priori equation for each of a hypothesis's unknowns."""
    if hypothesis.multiple_sigma:
        return 1 / hypothesis.multiple_sigma, 1.0
    return 1 / (hypothesis.prior_sigma or np.inf), 0.0

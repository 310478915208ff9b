"""Weigh a bias in one satellite's range against the other satellites, and against errors that are no satellite's.

Every model is fitted by least squares, weighted by the slow part of the noise, and scored by its chi-square plus a
penalty for each parameter. A steady error that is still in the residuals is fitted beside the satellite.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.correlated_noise import variance_bound_m2
from estimation.findings.confidence import SLOW_WANDER, Rival
from estimation.findings.sky.range_bias_search import MIN_FIXES, BiasStretch, SkySample, orthonormal, steady_basis
from estimation.findings.sky.sky_geometry import EQUAL_WEIGHTS, RangeWeighting, satellite_name
from tracks.arrays import Floats, norm, rms
from tracks.earth.klobuchar import slant_factor

_MIN_BIAS_M = 5.0  # healthy ranges are out by a few metres
_MIN_EFFECT_M = 2.0
_MIN_SIGMAS = 5.0
_PARAMETER_PENALTY = 9.0
_MIN_LEAD = 16.0  # the chi-square by which a rival must lose: four sigma
_HIDDEN_ERROR_M = 0.5  # of each axis, which stays constant over a short run
_GEOMETRY_SHARE = 0.007  # of the effect, for directions that are rounded to 1°
_NOISE_ALLOWANCE = 1.4  # what is left may be this many times the noise from fix to fix
_MODEL_SHARE = 0.08  # and this share of the effect besides: weights from a C/N0 in whole dB leave up to 6 %
_SLOW_NOISE_SHARE, _MAX_SLOW_NOISE_M = 0.15, 4.0  # and a real receiver's slow noise, if the effect is far larger
_MAX_LEFT_SHARE = 0.2  # of the effect; with more left beyond the noise, it is not even possible
_MIN_OWN_SHARE = 0.3  # of the effect, which the steady error beside it must be unable to mimic
_MAX_OFFSET_SHARE = 0.25  # of the effect; a larger offset beside it has no name, and may come from the other ranges
_MAX_CHANCE = 0.01  # that an offset in a random direction points as nearly along some satellite's effect
_DISTINCT_WEIGHTINGS = 3  # the weightings give about this many directions for each satellite
_ALL = ("time", "height", "offset", "slope", "rotation", "geoid", "atmosphere")
_SINGLE = ("time", "height", "geoid", "atmosphere", "rotation", "offset")
_BESIDE = ((), *((name,) for name in _SINGLE), ("time", "height"), ("time", "geoid"), _ALL)
_LOW_ELEVATION_RAD, _LOW_WEIGHT_SHARE = np.radians(10), 0.25  # receivers differ most in how they weight low satellites

_PLAIN_OFFSET = Rival(
    "position_offset",
    "a plain offset of the fixes",
    "A longer run, in which the sky changes, would show whether the error follows that satellite.",
)
_SEVERAL_RANGES = Rival(
    "satellite_fault", "smaller errors in several ranges", "Raw measurements would show the error of each range."
)
_HOW_TO_TELL_SATELLITES = "A longer run, with more satellites in use, or raw measurements would tell them apart."


@dataclass(frozen=True, eq=False)
class RangeBias:
    """A bias that explains a stretch of error, and what else could."""

    satellite: int
    weighting: RangeWeighting
    bias_m: float
    sigma_m: float
    effect_m: float
    """The RMS error that it makes while it lasts."""
    left_m: float
    """The RMS that is then left, once any steady error is removed too, as it is from the next."""
    next_best_m: float
    """What the best other satellite leaves."""
    steady_m: Floats
    """The steady error that was fitted beside it, at each fix of the sample."""
    above_noise: bool
    """More is left than the noise from fix to fix."""
    rivals: list[Rival]


class _Fits(NamedTuple):
    """The steady terms of one model, and the fit beside them of each weighting and satellite, w × s."""

    terms: tuple[str, ...]
    size: int
    chi_square: Floats
    bias_m: Floats
    sigma_m: Floats

    @property
    def score(self) -> Floats:
        return self.chi_square + _PARAMETER_PENALTY * self.size


class _Candidate:
    """The best of all the models with a satellite, and what it leaves."""

    def __init__(self, comparison: "_Comparison") -> None:
        self.fits = [comparison.beside(terms) for terms in _BESIDE]
        scores = np.array([each.score for each in self.fits])
        model, self.weighting, self.column = map(int, np.unravel_index(np.argmin(scores), scores.shape))
        self.lag = scores - scores.min()
        self.close = self.lag < _MIN_LEAD
        """Which models, weightings and satellites fit about as well."""
        self.best, index = self.fits[model], (self.weighting, self.column)
        self.bias_m, self.sigma_m = float(self.best.bias_m[index]), float(self.best.sigma_m[index])
        self.chi_square = float(self.best.chi_square[index])
        self.effect_m = self.bias_m * comparison.effects[..., self.weighting, self.column]
        self.touched = norm(self.effect_m) > 0
        self.steady_m = comparison.explained_m(self.best.terms, comparison.error_m - self.effect_m)
        self.left_m = comparison.error_m - self.effect_m - self.steady_m

    def size_m(self, vectors_m: Floats) -> float:
        """Return the RMS length over the fixes that the bias moves."""
        return rms(norm(vectors_m[self.touched]))

    def excess_m(self) -> float:
        """Return what is left beyond the noise. The fixes on either side count too, since a wander has no ends."""
        worst_m = max(rms(norm(self.left_m)), self.size_m(self.left_m))
        noise_m = max(_white_noise_m(self.left_m), _white_noise_m(self.left_m[self.touched]))
        return float(np.sqrt(max(worst_m**2 - (_NOISE_ALLOWANCE * noise_m) ** 2, 0.0)))


def weigh_stretch(sample: SkySample, gains: dict[RangeWeighting, Floats], stretch: BiasStretch) -> RangeBias | None:
    """Return the bias that explains the error over this stretch, or None if no one satellite's does."""
    comparison = _Comparison(sample, list(gains.values()), stretch)
    found = _Candidate(comparison)
    if found.touched.sum() < MIN_FIXES or abs(found.bias_m) < max(_MIN_BIAS_M, _MIN_SIGMAS * found.sigma_m):
        return None
    if (rivals := _rivals_that_are_no_satellite(sample, comparison, found)) is None:
        return None
    satellites, weighting = sample.geometry.satellites, list(gains)[found.weighting]
    if others := [each for each in np.flatnonzero(found.close.any(axis=(0, 1))) if each != found.column]:
        if found.best.terms:  # with a steady error free beside them, several satellites fit many a wander
            return None
        names = " or ".join(satellite_name(satellites[each]) for each in others)
        rivals.append(Rival("satellite_fault", f"a bias in the range of {names}", _HOW_TO_TELL_SATELLITES))
    weight = sample.weight[:, None]
    return RangeBias(
        int(satellites[found.column]),
        weighting,
        found.bias_m,
        _sigma_m(sample, found, weighting),
        effect_m=found.size_m(found.effect_m / weight),
        left_m=found.size_m(found.left_m / weight),
        next_best_m=found.size_m(_left_by_next_best_m(comparison, found) / weight),
        steady_m=found.steady_m / weight,
        above_noise=found.excess_m() > 0,
        rivals=rivals,
    )


def _rivals_that_are_no_satellite(
    sample: SkySample, comparison: "_Comparison", found: _Candidate
) -> list[Rival] | None:
    """Return what else could explain the error, or None if that is at least as likely as the satellite."""
    terms, excess_m = found.best.terms, found.excess_m()
    # Only the part of the effect that the steady error beside it cannot mimic is evidence.
    own_m = min(found.size_m(found.effect_m - each) for each in (0.0, comparison.explained_m(terms, found.effect_m)))
    if own_m < _MIN_EFFECT_M or excess_m > _MAX_LEFT_SHARE * own_m:
        return None
    at_noise = excess_m <= max(_MODEL_SHARE * own_m, min(_SLOW_NOISE_SHARE * own_m, _MAX_SLOW_NOISE_M))
    bar = found.chi_square + _MIN_LEAD
    if min(map(comparison.chi_square, comparison.simple_rivals(terms))) < bar:
        return None
    if min(map(comparison.chi_square, comparison.offset_rivals(terms))) >= bar:
        if not at_noise or own_m < _MIN_OWN_SHARE * found.size_m(found.effect_m):
            return [SLOW_WANDER]
        unnamed_m = found.steady_m - comparison.explained_m(("time", "height", "geoid"), found.steady_m)
        return [_SEVERAL_RANGES] if "offset" in terms and found.size_m(unnamed_m) > _MAX_OFFSET_SHARE * own_m else []
    count = sample.geometry.used[found.touched].sum(axis=1).mean()
    alone = not terms and np.count_nonzero(found.close[0].any(axis=0)) == 1
    if not at_noise or not alone or _chance_of_direction(found.left_m[found.touched], own_m, count) > _MAX_CHANCE:
        return None
    return [_PLAIN_OFFSET, SLOW_WANDER]


def _sigma_m(sample: SkySample, found: _Candidate, weighting: RangeWeighting) -> float:
    """Return the bias's sigma. Its size depends on the weights, so it is no surer than they are."""
    biases_m = np.array([each.bias_m for each in found.fits])[..., found.column]
    spread_m2 = np.average((biases_m - found.bias_m) ** 2, weights=np.exp(-found.lag[..., found.column] / 2))
    low = np.mean(sample.geometry.elevation_rad[found.touched, found.column] < _LOW_ELEVATION_RAD)
    of_weight_m = 0.0 if weighting.name == EQUAL_WEIGHTS.name else _LOW_WEIGHT_SHARE * low * found.bias_m
    return float(np.linalg.norm([found.sigma_m, np.sqrt(spread_m2), of_weight_m]))


def _left_by_next_best_m(comparison: "_Comparison", found: _Candidate) -> Floats:
    chi_square = found.best.chi_square.copy()
    chi_square[:, found.column] = np.inf
    weighting, column = np.unravel_index(np.argmin(chi_square), chi_square.shape)
    left_m = comparison.error_m - found.best.bias_m[weighting, column] * comparison.effects[..., weighting, column]
    return left_m - comparison.explained_m(found.best.terms, left_m)


class _Comparison:
    """The models of one stretch, all weighted by the noise that the freest of them leaves."""

    def __init__(self, sample: SkySample, gains: list[Floats], stretch: BiasStretch) -> None:
        inside = np.zeros((len(sample), 1, 1))
        inside[stretch.first : stretch.end] = 1
        self.error_m, self.effects = sample.error_m, np.stack(gains, axis=2) * inside[..., None]
        basis = steady_basis(sample).reshape(3 * len(sample), -1)
        own = np.c_[self.effects[..., stretch.column].reshape(len(basis), -1), self.error_m.ravel()]
        own -= basis @ (basis.T @ own)
        own, error_m = own[:, :-1], own[:, -1:]
        left_m = error_m - own * (error_m.T @ own / np.maximum(norm(own.T) ** 2, 1e-30))
        weighting = int(np.argmin(norm(left_m.T)))
        geometry_m = _GEOMETRY_SHARE * rms(norm(self.error_m[stretch.first : stretch.end]))
        variance_m2 = variance_bound_m2(left_m[:, weighting].reshape(-1, 3), 0.0) + geometry_m**2 * inside.mean()
        # A constant error has a larger variance than one that varies, so only a share of the mean is kept.
        self.removed_share = 1 - np.sqrt(variance_m2 / (variance_m2 + _HIDDEN_ERROR_M**2))
        self.scale = 1 / np.sqrt(len(sample) * variance_m2)

        sky = sample.geometry
        slants = np.stack([slant_factor(np.degrees(sky.elevation_rad)), sky.troposphere_factor()], axis=-1)
        self.layers = [(f"ionosphere {index}", f"troposphere {index}") for index in range(len(gains))]
        self.terms = dict(sample.steady_terms)
        for names, gain in zip(self.layers, gains, strict=True):
            self.terms |= dict(zip(names, np.split(gain @ slants, 2, axis=2), strict=True))
        self.terms["atmosphere"] = gains[weighting] @ slants
        self.terms |= {f"{name} inside": self.terms[name] * inside for name in ("time", "height", "offset")}
        self.whitened_terms = {name: self._whitened(partials) for name, partials in self.terms.items()}
        self.target = self._whitened(self.error_m[..., None])[:, 0]
        self.columns = self._whitened(self.effects.reshape(len(sample), 3, -1))
        self.power = norm(self.columns.T) ** 2

    def beside(self, terms: tuple[str, ...]) -> _Fits:
        """Fit each satellite under each weighting, beside these steady terms."""
        basis = self._basis(terms)
        left = self.target - basis @ (self.target @ basis)
        power = np.maximum(self.power - norm(self.columns.T @ basis) ** 2, 1e-9 * self.power + 1e-30)
        match = left @ self.columns
        results = left @ left - match**2 / power, match / power, power**-0.5
        return _Fits(terms, basis.shape[1], *(each.reshape(self.effects.shape[2:]) for each in results))

    def chi_square(self, terms: tuple[str, ...]) -> float:
        """Return what these terms leave with no satellite."""
        return float(self.target @ self.target - np.sum((self.target @ self._basis(terms)) ** 2))

    def explained_m(self, terms: tuple[str, ...], error_m: Floats) -> Floats:
        """Return the part of an error that these terms explain."""
        names = [name for name in terms if name in self.terms]
        if not names:
            return np.zeros_like(error_m)
        columns = np.hstack([self.whitened_terms[name] for name in names])
        scale = 1 / np.maximum(norm(columns.T), 1e-30)
        target = self._whitened(error_m[..., None])[:, 0]
        values = scale * np.linalg.lstsq(columns * scale, target, rcond=1e-6)[0]
        return np.concatenate([self.terms[name] for name in names], axis=2) @ values

    def simple_rivals(self, terms: tuple[str, ...]) -> list[tuple[str, ...]]:
        """Return the models that are about as simple as a satellite beside these terms, and so win a tie."""
        instead = ("time", "height", "geoid", "time inside", "height inside")
        rivals = [
            *((*terms, name) for name in instead),
            ("time", "height"),
            *((name,) for each in self.layers for name in each),
        ]
        return [*rivals, _ALL] if terms else rivals

    def offset_rivals(self, terms: tuple[str, ...]) -> list[tuple[str, ...]]:
        """Return the models that are free enough to fit an offset in many directions, and so a short stretch."""
        return [(*terms, "offset", "offset inside"), (*terms, "rotation"), *self.layers]

    def _basis(self, terms: tuple[str, ...]) -> Floats:
        columns = [self.whitened_terms[name] for name in terms if name in self.terms]
        return orthonormal(np.hstack(columns)) if columns else np.zeros((len(self.target), 0))

    def _whitened(self, partials: Floats) -> Floats:
        centred = partials - self.removed_share[:, None] * partials.mean(axis=0)
        return (centred * self.scale[:, None]).reshape(-1, partials.shape[2])


def _white_noise_m(left_m: Floats) -> float:
    return rms(norm(np.diff(left_m, axis=0))) / np.sqrt(2)


def _chance_of_direction(left_m: Floats, size_m: float, satellites: float) -> float:
    """Return how often an offset in a random direction would lie this near the effect of some satellite."""
    miss_m2 = np.sum(left_m.mean(axis=0) ** 2) + _white_noise_m(left_m) ** 2 / len(left_m)
    return float(satellites * _DISTINCT_WEIGHTINGS * miss_m2 / size_m**2 / 2)

"""Recognise a ground ionosphere in the errors, by fitting Klobuchar's model through the log's own sky.

The analysis has no ephemeris, so the model's amplitudes are unknown: the night's delay, and a cubic in geomagnetic
latitude for the day's. Any such delay raises the fixes, as many other faults do. What marks the ionosphere is how the
error varies with the satellites in use, their elevations and the local time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.correlated_noise import means_of_batches, variance_inflation
from estimation.findings.residuals import SAMPLE_SIZE, FixResiduals, subsample
from estimation.findings.sky.range_bias_search import SkySample, orthonormal, sky_sample
from estimation.findings.sky.sky_geometry import RangeWeighting, SkyGeometry, lists_directions, sky_geometry
from tracks.arrays import Bools, Floats, Ints, Times, norm, rms, rotate
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.klobuchar import MIN_PERIOD_S, NIGHT_DELAY_M, TYPICAL_BETA, daytime_shape, pierce_point, slant_factor
from tracks.fixes import Fixes
from tracks.times import seconds_since

_MIN_FIXES, _FITTED_FIXES = 60, 1200
_BETAS = (TYPICAL_BETA, (MIN_PERIOD_S, 0.0, 0.0, 0.0), (130_000.0, 0.0, 0.0, 0.0))  # a usual, a short and a long day
_LATITUDE_SCALE_SEMICIRCLES = 0.4
_PRIOR_SIGMAS_M = np.array([5.0, 15.0, 15.0, 15.0, 15.0])  # hold the amplitudes that a short run cannot show
_PRIOR_NOISE_M = 0.2  # of the mean of a run, against which those sigmas are weighed
_WILD_OVER_MEDIAN, _MAX_WILD_SHARE = 6, 0.2
_MIN_VERTICAL_M, _MAX_VERTICAL_M = 0.7, 50.0  # half the night's delay, and more than a solar maximum's by day
_MIN_NIGHT_SHARE = 0.5
_MAX_NEGATIVE_SHARE = 0.05  # of the lines of sight, where the cubic may stray below zero
_WANDER_MODES = 5  # of each axis: as many as there are amplitudes
_MIN_CHI_SQUARE = 5.0**2
_MAX_SCALE_ERROR = 0.35
_MAX_SLOW_LEFT = 0.45  # as a share of the slow error that a plain bias leaves
_MAX_LEFT_OF_EFFECT = 0.15  # the same, as a share of the ionosphere's whole effect
_MAX_BIAS_BESIDE = 0.6  # a plain bias beside it, as a share of the height error that it makes
_MIN_GEOID_SHOWN_M = 3.0  # with more left, the geoid is a cause of its own, and its mean is no part of this one
_BATCHES = 30


@dataclass(frozen=True, eq=False)
class Ionosphere:
    """A delay that the fixes show. It is negative if the receiver corrects for one that was not played."""

    weighting: RangeWeighting
    beta: Sequence[float]
    amplitudes_m: Floats
    height_m: float
    """A plain bias beside it, such as a receiver's correction for a troposphere makes."""
    vertical_m: tuple[float, float]
    """The least and the greatest vertical delay, outliers aside."""

    def error_enu_m(self, fixes: Fixes, rows: Ints, times_ns: Times) -> Floats:
        """Return the error at these rows, whose true times are given.

        It changes slowly, so it is interpolated in a long log, and across fixes whose sky is not known.
        """
        nodes = subsample(np.arange(len(rows)), SAMPLE_SIZE)
        geometry = sky_geometry(fixes, rows[nodes])
        nodes, geometry = nodes[geometry.known], geometry.select(geometry.known)
        if not len(nodes):
            return np.zeros((len(rows), 3))
        slant, (vertical,) = _delay_partials(geometry, fixes.position_itrf_m[rows[nodes]], times_ns[nodes], [self.beta])
        error_m = rotate(geometry.gain_enu(self.weighting), slant * (vertical @ self.amplitudes_m))
        error_m[:, 2] += self.height_m
        return np.transpose([np.interp(rows, rows[nodes], axis) for axis in error_m.T])


class IonosphereFit(NamedTuple):
    """An ionosphere, and its effect on the residuals that it was fitted to."""

    ionosphere: Ionosphere
    error_m: Floats


def fit_ionosphere(fixes: Fixes, residuals: FixResiduals, heights_m: Sequence[Floats]) -> IonosphereFit | None:
    """Return the ionosphere that the residuals show, or None unless its pattern is there and its size is possible.

    `heights_m` are other errors of height that the residuals may hold any multiple of.
    """
    if not lists_directions(fixes):
        return None
    sample = sky_sample(fixes, residuals, subsample(np.arange(len(residuals.rows)), _FITTED_FIXES))
    if sample is None or len(sample) < _MIN_FIXES:
        return None
    entries = np.searchsorted(residuals.rows, sample.residuals.rows)
    if (ionosphere := _recognise(fixes, sample, [each[entries] for each in heights_m])) is None:
        return None
    error_enu_m = ionosphere.error_enu_m(fixes, residuals.rows, residuals.times_ns)
    return IonosphereFit(ionosphere, rotate(residuals.from_enu(), error_enu_m))


def _delay_partials(
    geometry: SkyGeometry, position_m: Floats, times_ns: Times, betas: Sequence[Sequence[float]]
) -> tuple[Floats, list[Floats]]:
    """Return the slant factors, n × s, and for each beta the vertical delay's partials by the amplitudes, n × s × 5."""
    fix, _ = np.nonzero(geometry.used)
    lat_deg, lon_deg, _ = itrf_to_geodetic(position_m)
    azimuth_deg, elevation_deg = np.degrees(
        [geometry.azimuth_rad[geometry.used], geometry.elevation_rad[geometry.used]]
    )
    point = pierce_point(lat_deg[fix], lon_deg[fix], azimuth_deg, elevation_deg, times_ns[fix])
    powers = np.vander(point.geomagnetic_lat_semicircles / _LATITUDE_SCALE_SEMICIRCLES, 4, increasing=True)
    slant, partials = np.zeros(geometry.used.shape), np.zeros((len(betas), *geometry.used.shape, 5))
    slant[geometry.used] = slant_factor(elevation_deg)
    for each, beta in zip(partials, betas, strict=True):
        each[geometry.used] = np.c_[np.ones(len(fix)), powers * daytime_shape(point, beta)[:, None]]
    return slant, list(partials)


class _Trial(NamedTuple):
    weighting: RangeWeighting
    beta: int
    amplitudes_m: Floats
    effect_m: Floats


def _recognise(fixes: Fixes, sample: SkySample, heights_m: Sequence[Floats]) -> Ionosphere | None:
    """Fit the model under each weighting and length of day, and test the best."""
    residuals, terms, up = sample.residuals, sample.steady_terms, sample.steady_terms["height"]
    geoids = [up * each[:, None, None] for each in heights_m]
    drift = terms["time"] * seconds_since(residuals.times_ns, int(np.median(residuals.times_ns)))[:, None, None]
    constant = [each for name, each in terms.items() if name not in ("slope", "geoid")]
    steady = np.concatenate([*constant, drift, *geoids], axis=2)
    varying_m = _left_m(steady, sample.error_m)
    of_noise_m = rms(np.diff(varying_m, axis=0)) / np.sqrt(2 * len(sample) / _BATCHES)
    if _MAX_SLOW_LEFT * _slow_rms_m(varying_m) < of_noise_m / np.sqrt(2):  # no pattern could show above the noise
        return None
    position_m = fixes.position_itrf_m[residuals.rows]
    slant, verticals = _delay_partials(sample.geometry, position_m, residuals.times_ns, _BETAS)
    slanted = np.concatenate(verticals, axis=2) * slant[..., None]
    partials: dict[tuple[RangeWeighting, int], Floats] = {}
    for weighting in sample.geometry.weightings(main_only=True):
        by_beta = np.split(sample.gain(weighting) @ slanted, len(_BETAS), axis=2)
        partials |= {(weighting, beta): each for beta, each in enumerate(by_beta)}
    trial = _best_trial(sample.error_m, steady, partials, np.ones(len(sample), bool))
    miss_m = norm(_left_m(steady, sample.error_m - trial.effect_m))
    kept = miss_m <= max(_WILD_OVER_MEDIAN * np.median(miss_m), np.quantile(miss_m, 1 - _MAX_WILD_SHARE))
    if not kept.all():
        trial = _best_trial(sample.error_m, steady, partials, kept)

    troposphere = sample.gain(trial.weighting) @ sample.geometry.troposphere_factor()[..., None]
    rivals = np.concatenate([steady, troposphere], axis=2)[kept]
    if not _pattern_shows(sample.error_m[kept], trial.effect_m[kept], rivals, residuals.times_ns[kept]):
        return None
    vertical_m = (verticals[trial.beta] @ trial.amplitudes_m)[sample.geometry.used]
    low_m, high_m = np.quantile(vertical_m, [_MAX_NEGATIVE_SHARE, 1 - _MAX_NEGATIVE_SHARE]).tolist()
    if low_m * high_m <= 0 or abs(vertical_m.mean()) < _MIN_VERTICAL_M or max(-low_m, high_m) > _MAX_VERTICAL_M:
        return None
    left_m = (sample.error_m - trial.effect_m)[kept]
    beside_m = _plain_height_m(left_m, [up[kept]])
    if geoids and _slow_rms_m(left_m - beside_m * up[kept, :, 0]) > _MIN_GEOID_SHOWN_M:
        beside_m = _plain_height_m(left_m, [each[kept] for each in (up, *geoids)])
    if abs(beside_m) > _MAX_BIAS_BESIDE * abs(_plain_height_m(trial.effect_m[kept], [up[kept]])):
        return None
    return Ionosphere(trial.weighting, _BETAS[trial.beta], trial.amplitudes_m, beside_m, (low_m, high_m))


def _plain_height_m(error_m: Floats, partials: list[Floats]) -> float:
    """Return the multiple of the first of these partials that, with the others, fits the error best."""
    return float(np.linalg.lstsq(np.hstack([each.reshape(-1, 1) for each in partials]), error_m.ravel())[0][0])


def _best_trial(
    error_m: Floats, steady: Floats, partials: dict[tuple[RangeWeighting, int], Floats], kept: Bools
) -> _Trial:
    """Return the weighting and length of day whose fit to the `kept` fixes leaves least, with `steady` free."""
    basis = orthonormal(steady[kept].reshape(-1, steady.shape[2]))
    target_m = error_m[kept].ravel()
    target_m = target_m - basis @ (target_m @ basis)
    prior = np.diag((_PRIOR_NOISE_M / _PRIOR_SIGMAS_M) ** 2 * kept.sum())
    fits = []
    for key, each in partials.items():
        columns = each[kept].reshape(-1, each.shape[2])
        shared, match = basis.T @ columns, target_m @ columns
        normal = columns.T @ columns - shared.T @ shared + prior
        amplitudes_m = np.linalg.solve(normal, match)
        # The night's delay is hard to tell from a plain bias. Where it comes out too small, it is given the model's.
        night_m = np.copysign(NIGHT_DELAY_M, np.vdot(each[kept][..., 0], error_m[kept]))
        if amplitudes_m[0] / night_m < _MIN_NIGHT_SHARE:
            amplitudes_m = np.r_[night_m, np.linalg.solve(normal[1:, 1:], match[1:] - normal[1:, 0] * night_m)]
        fits.append((float((2 * match - normal @ amplitudes_m) @ amplitudes_m), key, amplitudes_m))
    _, key, amplitudes_m = max(fits, key=lambda fit: fit[0])
    return _Trial(*key, amplitudes_m, partials[key] @ amplitudes_m)


def _left_m(partials: Floats, error_m: Floats) -> Floats:
    basis = orthonormal(partials.reshape(-1, partials.shape[2]))
    return error_m - (basis @ (error_m.ravel() @ basis)).reshape(-1, 3)


def _pattern_shows(error_m: Floats, effect_m: Floats, rivals: Floats, times_ns: Times) -> bool:
    """Return whether the effect explains most of what the rivals leave, and more than a slow wander could.

    A wander with as many parameters takes the slowest part of any error. What is left must still follow the effect.
    """
    allowed_m = min(_MAX_SLOW_LEFT * _slow_rms_m(_left_m(rivals, error_m)), _MAX_LEFT_OF_EFFECT * rms(norm(effect_m)))
    if _slow_rms_m(_left_m(rivals, error_m - effect_m)) > allowed_m:
        return False
    elapsed_s = seconds_since(times_ns, int(times_ns.min()))
    modes = np.cos(np.pi * np.outer(elapsed_s / max(elapsed_s.max(), 1.0), np.arange(1, _WANDER_MODES + 1)))
    wander = (np.eye(3)[:, :, None] * modes[:, None, None]).reshape(len(modes), 3, -1)
    rivals = np.concatenate([rivals, wander], axis=2)
    error_m, effect_m = _left_m(rivals, error_m), _left_m(rivals, effect_m)
    weight = 1 / variance_inflation(error_m - effect_m)
    power = float(np.sum(effect_m**2 * weight))
    return power > _MIN_CHI_SQUARE and abs(float(np.sum(effect_m * error_m * weight)) / power - 1) < _MAX_SCALE_ERROR


def _slow_rms_m(error_m: Floats) -> float:
    return rms(means_of_batches(error_m, _BATCHES))

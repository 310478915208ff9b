"""Linear interpolation between the nodes of a track, which leaves a periodic radial error.

Between nodes h apart, the chord departs from the orbit by a u (h - u) / 2 at u after the first, where a is the
acceleration. So the size of the error follows from its period and from gravity, which is what identifies it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from estimation.findings.batch_means import MIN_SLOW_NOISE_M
from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.residuals import Detrender, FixResiduals, clipped, robust_sigma
from estimation.findings.wording import seconds
from tracks.arrays import Floats, Times, norm, rms
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.engines.short_arc import free_fall_acceleration_m_s2
from tracks.number_words import metres
from tracks.times import SECOND_NS
from tracks.track import Track

_MIN_FIXES = 30
_NODE_STEPS_S = (0.5, 1.5, 2.5, *range(1, 61), 90, 100, 120)
_CHORD_SIGMA = 1 / 720**0.5  # the standard deviation of a u (h - u) / 2, in units of a h²
_TREND_BLOCK_S = 300.0
_MIN_ERROR_M = 0.05
_MAX_ERROR_OVER_SCATTER = 2  # the residuals cannot hold an error much larger than themselves
_MIN_FUNDAMENTAL_SHARE = 1 / 4  # a real error has a Fourier coefficient of 0.68 of its standard deviation
_MIN_SIGMAS = 8.0
_MAX_SCALE_ERROR = 0.25
_MIN_PERIODS, _MAX_UNRESOLVED_SCATTER_SHARE = 20, 0.15
_FREE_PHASE_PENALTY = 1.01  # in a tie, the nodes are those that begin at the track's start


class _ChordFit(NamedTuple):
    step_s: float
    phase_s: float
    scale: float
    """The error over what gravity predicts: positive if the played track was interpolated, negative if the truth."""
    scale_sigma: float
    scatter_m: float
    """Of the radial error that is left."""


def detect_coarse_track(context: Context) -> list[Cause]:
    """Fit the error of linear interpolation to the radial residuals, for each likely spacing of the nodes."""
    if context.comparison is None or context.residual_count < _MIN_FIXES:
        return []
    track = context.comparison.reference_itrf
    sample = context.comparison.residuals.sampled()
    fit = _best_fit(sample, track.start_ns)
    if fit is None:
        return []
    cause = _cause(sample, track, fit)
    # Any slow error can pass for a few periods, or for one that sparse fixes alias, unless little is left beside it.
    period_ns = fit.step_s * SECOND_NS
    is_unresolved = period_ns < 2 * (context.step_ns or 0) or np.ptp(sample.times_ns) < _MIN_PERIODS * period_ns
    leaves_much = fit.scatter_m > max(MIN_SLOW_NOISE_M, _MAX_UNRESOLVED_SCATTER_SHARE * (cause.findings[0].value or 0))
    return [] if is_unresolved and leaves_much else [cause]


def why_too_few_fixes(context: Context) -> str | None:
    """Return why there are too few residuals to fit, if there are."""
    if context.residual_count < _MIN_FIXES:
        return f"it takes {_MIN_FIXES} fixes, and there are {context.residual_count}"
    return None


def _best_fit(sample: FixResiduals, start_ns: int) -> _ChordFit | None:
    elapsed_s = (sample.times_ns - start_ns) / SECOND_NS
    detrended = Detrender(elapsed_s, _TREND_BLOCK_S)
    radial_m = detrended(clipped(sample.local_m[:, 0]))
    radial_m_s2 = np.vecdot(_acceleration_m_s2(sample.position_m, sample.velocity_m_s), sample.to_local[:, 0])
    scatter_m = rms(radial_m)
    best_cost_m, best = scatter_m, None
    expected_errors_m = _CHORD_SIGMA * rms(radial_m_s2) * np.square(_NODE_STEPS_S)
    for step_s, expected_m in zip(_NODE_STEPS_S, expected_errors_m, strict=True):
        if not _MIN_ERROR_M < expected_m < _MAX_ERROR_OVER_SCATTER * scatter_m:
            continue
        fundamental_m = np.exp(2j * np.pi * elapsed_s / step_s) @ radial_m / len(radial_m)
        if abs(fundamental_m) < _MIN_FUNDAMENTAL_SHARE * expected_m:
            continue
        peak_s = float(np.angle(fundamental_m)) * step_s / (2 * np.pi)
        for phase_s, penalty in ((0.0, 1.0), (peak_s, _FREE_PHASE_PENALTY), (peak_s + step_s / 2, _FREE_PHASE_PENALTY)):
            since_node_s = (elapsed_s - phase_s) % step_s
            model_m = detrended(radial_m_s2 * since_node_s * (step_s - since_node_s) / 2)
            if rms(model_m) < _MIN_ERROR_M:
                continue
            scale = float(model_m @ radial_m / (model_m @ model_m))
            left_m = radial_m - scale * model_m
            sigma, cost_m = rms(left_m) / float(norm(model_m)), penalty * rms(left_m)
            if abs(abs(scale) - 1) < _MAX_SCALE_ERROR and sigma * _MIN_SIGMAS < 1 and cost_m < best_cost_m:
                best_cost_m, best = cost_m, _ChordFit(step_s, phase_s, scale, sigma, robust_sigma(left_m))
    return best


def _cause(sample: FixResiduals, track: Track, fit: _ChordFit) -> Cause:
    node_ns, step_ns = track.start_ns + round(fit.phase_s * SECOND_NS), round(fit.step_s * SECOND_NS)
    correction = partial(_correct, track, node_ns, step_ns, np.sign(fit.scale))
    size_m = rms(norm(correction(sample.times_ns, sample.position_m) - sample.position_m))
    if fit.scale > 0:
        message = f"The track was played in straight lines between nodes {seconds(fit.step_s)} apart"
        remedy = "Play nodes 100 ms apart or closer: `hil track --step 100ms` resamples a track along its orbit."
    else:
        message = f"The truth was filled in with straight lines between nodes {seconds(fit.step_s)} apart"
        remedy = "Give the original nodes as the truth: they are interpolated along the orbit."
    finding = Finding(
        "coarse_track",
        size_m,
        f"{message}. The lines lie {metres(size_m)} RMS inside the orbit.",
        uncertainty=size_m * fit.scale_sigma,
        evidence=f"The radial error repeats with that period, and is {abs(fit.scale):.2f} times as large as linear "
        f"interpolation would make it. Without that part it scatters by {metres(fit.scatter_m)}.",
        remedy=remedy,
        details={"node_step_s": fit.step_s},
    )
    return Cause((finding,), correct_position=correction)


def _correct(track: Track, node_ns: int, step_ns: int, sign: float, times_ns: Times, position_m: Floats) -> Floats:
    """Remove the chord's error, with the acceleration taken at the mean of its two nodes and the time."""
    since_node_ns = (times_ns - node_ns) % step_ns
    mean_ns = np.clip(times_ns + (step_ns - 2 * since_node_ns) // 3, track.start_ns, track.end_ns)
    known = track.covers(mean_ns) & (np.abs(mean_ns - times_ns) < step_ns)
    acceleration_m_s2 = _acceleration_m_s2(position_m, np.zeros_like(position_m))
    acceleration_m_s2[known] = _acceleration_m_s2(*track.at(mean_ns[known]))
    factor_s2 = (since_node_ns / SECOND_NS) * ((step_ns - since_node_ns) / SECOND_NS) / 2
    return position_m - sign * acceleration_m_s2 * factor_s2[:, None]


def _acceleration_m_s2(position_itrf_m: Floats, velocity_itrf_m_s: Floats) -> Floats:
    return free_fall_acceleration_m_s2(position_itrf_m, velocity_itrf_m_s, EARTH_SPIN_RAD_S)

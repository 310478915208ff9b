"""Errors of height: the geoid applied wrongly, and a radial bias, which may be an ionosphere."""

from dataclasses import dataclass

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.causes import Cause, Finding, correct_fixes, up_axis
from estimation.findings.context import Context
from estimation.findings.residuals import Detrender, FixResiduals, clipped
from estimation.findings.sky.ionosphere import Ionosphere, fit_ionosphere
from estimation.findings.steady.joint_estimate import JointEstimate, JointModel, Linearisation
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from tracks.arrays import Floats, Ints, rms, rotate
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import seconds_since

_BIAS, _EGM96, _LOGGED = "height_bias_m", "egm96_multiple", "logged_separation_multiple"
_IONOSPHERE = "ionosphere_multiple"
_SOURCES = {_EGM96: "the geoid", _LOGGED: "the separation logged"}
_MISTAKES = {
    1: "added once too often: an ellipsoidal height was taken for an altitude above sea level",
    -1: "left out: an altitude above sea level was taken for an ellipsoidal height",
    2: "applied with the wrong sign",
    -2: "applied with the wrong sign",
}
"""By the multiple of the geoid in the error."""
_IONOSPHERE_WORDS = {
    (True, True): (
        "the signal carries the ionosphere of a receiver on the ground, and this one does not correct it",
        "Turn off the simulator's ionosphere, or use a model for orbit: Klobuchar's holds on the ground only.",
    ),
    (True, False): (
        "the signal carries an ionosphere that the receiver does not correct",
        "Turn on the receiver's correction and let it read the model's coefficients, or play no ionosphere.",
    ),
    (False, True): (
        "the receiver corrects for the ionosphere of a place on the ground, which the signal does not carry",
        "Turn off the receiver's ionospheric correction: Klobuchar's model does not hold in orbit.",
    ),
    (False, False): (
        "the receiver corrects for an ionosphere that the signal does not carry",
        "Play the ionosphere that the navigation message describes, or turn off the receiver's correction.",
    ),
}
"""What happened and the remedy, by whether the fixes are too high and whether they are in orbit."""

_MIN_GEOID_M = 2.0
_GEOID_MULTIPLE_SIGMA = 0.05  # as a share of its size
_WRONG_SIGN_PENALTY = PENALTY + 5  # in a tie, adding or omitting it wins
_BIAS_PENALTY = PENALTY + 2  # in a tie, a geoid that was added or omitted wins
_IONOSPHERE_PENALTY = _BIAS_PENALTY + 2  # in a tie, the plain bias wins
_MIN_BIAS_M = 0.05
_MAX_UNNAMED_HEIGHT_M = 5.0  # more than the slow noise of a sound receiver
_MIN_IONOSPHERE_M = 1.0  # the night's delay alone makes about 3 m
_MIN_MENTIONED_M = 1.0
_MAX_ONE_SECOND_CHORD_M = 1.2

# With no truth, only the geoid's short wavelengths show.
_TREND_BLOCK_S = 120.0
_MIN_BLOCKS = 8
_MIN_SHORT_WAVE_M = 0.1
_MIN_SIGMAS = 8.0
_MAX_MULTIPLE_ERROR = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class _IonosphereHypothesis(Hypothesis):
    """That the radial bias is a multiple of this ionosphere's effect."""

    ionosphere: Ionosphere


def detect_geoid_in_fit(context: Context) -> list[Cause]:
    """Find the geoid in a fit's residuals. The fit absorbs its long wavelengths, but no orbit follows the short."""
    residuals = context.residuals
    if residuals is None or rms(radial_m := clipped(residuals.local_m[:, 0])) < _MIN_GEOID_M:
        return []
    detrended = _detrender(residuals)
    if len(detrended.counts) < _MIN_BLOCKS:
        return []
    fixes = correct_fixes(context.fixes, context.causes)
    radial_m, matches = detrended(radial_m), []
    for source, height_m in _geoid_heights_m(fixes, residuals.rows).items():
        short_wave_m = detrended(height_m)
        if not rms(short_wave_m) > _MIN_SHORT_WAVE_M:
            continue
        power_m2 = short_wave_m @ short_wave_m
        scale = float(short_wave_m @ radial_m / power_m2)
        left_m, multiple = radial_m - scale * short_wave_m, round(scale)
        # Summed by blocks first, so that noise correlated within a block counts in full.
        sigma = float(np.linalg.norm(np.bincount(detrended.block, short_wave_m * left_m)) / power_m2)
        if multiple in _MISTAKES and abs(scale - multiple) < _MAX_MULTIPLE_ERROR and sigma * _MIN_SIGMAS < 1:
            matches.append((rms(left_m), source, multiple, sigma))
    if not matches:
        return []
    _, source, multiple, sigma = min(matches)
    proof = "Its variations over a few minutes show in the fit's residuals, and no orbit can follow those."
    return [_geoid_cause(fixes, residuals.rows, source, multiple, sigma, proof)]


def why_bias_hidden(context: Context) -> str | None:
    """Return a reason if the fixes are still well too high or low, and no cause has been named for that."""
    if context.residuals is None or not context.residual_count:
        return None
    sample = context.residuals.sampled()
    mean_m = float(np.median(np.vecdot(sample.local_m, rotate(sample.to_local, up_axis(sample.position_m)))))
    return f"{metres(abs(mean_m))} of height are unexplained" if abs(mean_m) > _MAX_UNNAMED_HEIGHT_M else None


def why_no_geoid_test(context: Context) -> str | None:
    """Return why the geoid would not have shown, if it would not."""
    if context.matches_truth:
        return None
    if context.residuals and context.residual_count and len(_detrender(context.residuals).counts) >= _MIN_BLOCKS:
        return None
    return f"{context.why_no_truth}, and without one it takes {_MIN_BLOCKS * _TREND_BLOCK_S / 60:g} min in orbit"


def _detrender(residuals: FixResiduals) -> Detrender:
    return Detrender(seconds_since(residuals.times_ns, int(residuals.times_ns[0])), _TREND_BLOCK_S)


def _geoid_heights_m(fixes: Fixes, rows: Ints) -> dict[str, Floats]:
    """Return the height of EGM96, and the separation that the log prints, which is from the receiver's own table."""
    lat_deg, lon_deg, _ = itrf_to_geodetic(fixes.position_itrf_m[rows])
    logged_m = np.zeros(len(rows)) if fixes.geoid_separation_m is None else fixes.geoid_separation_m[rows]
    return {_EGM96: geoid_height_m(lat_deg, lon_deg), _LOGGED: np.nan_to_num(logged_m)}


def _linearise(fixes: Fixes, sample: FixResiduals, _: Floats) -> Linearisation:
    up = rotate(sample.to_local, up_axis(sample.position_m))
    partials = {_BIAS: up[..., None]}
    hypotheses = [Hypothesis("radial_bias", _BIAS, penalty=_BIAS_PENALTY, min_effect_m=_MIN_BIAS_M, listed_first=True)]
    geoids_m, height_error_m = [], np.vecdot(sample.local_m, up)
    if rms(height_error_m) > _MIN_GEOID_M:
        for source, height_m in _geoid_heights_m(fixes, sample.rows).items():
            if height_m.any():
                geoids_m.append(height_m)
                partials[source] = (up * height_m[:, None])[..., None]
                hypotheses += [_geoid_hypothesis(source, multiple) for multiple in _MISTAKES]
    if abs(np.median(height_error_m)) >= _MIN_IONOSPHERE_M and (fit := fit_ionosphere(fixes, sample, geoids_m)):
        partials[_IONOSPHERE] = fit.error_m[..., None]
        hypotheses.append(
            _IonosphereHypothesis(
                "radial_bias",
                _IONOSPHERE,
                penalty=_IONOSPHERE_PENALTY,
                min_effect_m=_MIN_BIAS_M,
                listed_first=True,
                ionosphere=fit.ionosphere,
            )
        )
    return Linearisation(partials, hypotheses)


def _geoid_hypothesis(source: str, multiple: int) -> Hypothesis:
    return Hypothesis(
        "geoid_height",
        source,
        penalty=PENALTY if abs(multiple) == 1 else _WRONG_SIGN_PENALTY,
        min_effect_m=_MIN_GEOID_M,
        direction=np.array([multiple], float),
        multiple_sigma=_GEOID_MULTIPLE_SIGMA,
    )


def _causes(fixes: Fixes, estimate: JointEstimate) -> list[Cause]:
    causes = []
    if geoid := estimate.chosen("geoid_height"):
        source = geoid.parameter
        causes.append(_geoid_cause(fixes, estimate.sample.rows, source, estimate.value(source), estimate.sigma(source)))
    if isinstance(bias := estimate.chosen("radial_bias"), _IonosphereHypothesis):
        causes.append(_ionosphere_cause(fixes, estimate, bias.ionosphere))
    elif bias:
        causes.append(_bias_cause(estimate.value(_BIAS), estimate.sigma(_BIAS), in_orbit(estimate.sample.position_m)))
    return causes


def _geoid_cause(fixes: Fixes, rows: Ints, source: str, scale: float, sigma: float, proof: str = "") -> Cause:
    """Return the cause for a height error of `scale` times the geoid from this source, as measured at `rows`."""
    valid = np.flatnonzero(fixes.valid)
    heights_m = np.zeros(len(fixes))
    heights_m[valid] = _geoid_heights_m(fixes, valid)[source]
    geoid_m, multiple = heights_m[rows], min(_MISTAKES, key=lambda multiple: abs(multiple - scale))
    finding = Finding(
        "geoid_height",
        abs(scale) * rms(geoid_m),
        f"The geoid's height, {metres(rms(geoid_m))} RMS, is {_MISTAKES[multiple]}.",
        uncertainty=sigma * rms(geoid_m),
        evidence=f"The height error is {scale:+.2f} times {_SOURCES[source]}, which runs from {geoid_m.min():.1f} to "
        f"{geoid_m.max():.1f} m here. {proof}".strip(),
        remedy="Height above the ellipsoid is GGA's altitude plus its separation, once. Check what the receiver puts "
        "in those two fields, and that the simulator was given x, y, z or ellipsoidal heights.",
        details={"multiple": multiple},
    )
    return Cause((finding,), height_bias_m=scale * heights_m)


def _bias_cause(bias_m: float, sigma_m: float, is_in_orbit: bool) -> Cause:
    if bias_m > 0:
        atmosphere = "the simulator plays a delay in the atmosphere that the receiver does not correct"
    else:
        atmosphere = "the receiver corrects for a delay in the atmosphere that was not played"
    remedy = (
        f"A mean height does not show its own source. It may be that {atmosphere}: give both the same ionosphere and "
        f"troposphere{', and in orbit no troposphere' if is_in_orbit else ''}. An error of scale in the track, or an "
        "antenna offset, would look the same."
    )
    if is_in_orbit and -_MAX_ONE_SECOND_CHORD_M < bias_m < 0:
        remedy += " Linear interpolation between nodes 1 s apart also gives up to 1 m, downwards."
    finding = Finding(
        "radial_bias",
        bias_m,
        f"{_too_high_or_low(bias_m)}.",
        uncertainty=sigma_m,
        evidence="The mean height error is five sigma or more, and does not follow the geoid.",
        remedy=remedy,
    )
    return Cause((finding,), height_bias_m=bias_m)


def _ionosphere_cause(fixes: Fixes, estimate: JointEstimate, ionosphere: Ionosphere) -> Cause:
    valid, sample, multiple = np.flatnonzero(fixes.valid), estimate.sample, estimate.value(_IONOSPHERE)
    error_enu_m = np.zeros((len(fixes), 3))
    error_enu_m[valid] = ionosphere.error_enu_m(fixes, valid, fixes.times_ns[valid] - estimate.time_offset_ns)
    mean_m = float(error_enu_m[sample.rows, 2].mean())
    error_enu_m *= multiple
    horizontal_itrf_m = np.zeros_like(error_enu_m)
    horizontal_itrf_m[valid] = rotate(
        enu_axes(fixes.position_itrf_m[valid])[:, :2].swapaxes(1, 2), error_enu_m[valid, :2]
    )
    least_m, most_m = sorted(abs(multiple * each) for each in ionosphere.vertical_m)
    evidence = (
        "The error varies with the satellites in use, their elevations and the local time as Klobuchar's model does "
        f"through the log's own sky, with a vertical delay of {least_m:.1f} to {most_m:.1f} m."
    )
    if abs(beside_m := multiple * ionosphere.height_m) >= _MIN_MENTIONED_M:
        evidence += f" The mean includes a steady {beside_m:+.1f} m that the model does not account for."
    story, remedy = _IONOSPHERE_WORDS[mean_m > 0, in_orbit(sample.position_m)]
    finding = Finding(
        "radial_bias",
        multiple * mean_m,
        f"{_too_high_or_low(multiple * mean_m)}: {story}.",
        uncertainty=estimate.sigma(_IONOSPHERE) * abs(mean_m),
        evidence=evidence,
        remedy=remedy,
        details={"explanation": "ionosphere"},
    )
    return Cause((finding,), height_bias_m=error_enu_m[:, 2], position_error_itrf_m=horizontal_itrf_m)


def _too_high_or_low(bias_m: float) -> str:
    return f"The fixes are {metres(abs(bias_m))} too {'high' if bias_m > 0 else 'low'} on average"


HEIGHT_MODEL = JointModel(
    order=30,
    parameters={_BIAS: 1, _EGM96: 1, _LOGGED: 1, _IONOSPHERE: 1},
    linearise=_linearise,
    causes=_causes,
    descriptions={"geoid_height": "the geoid", "radial_bias": "a radial bias"},
    how_to_separate="A longer run, or another place, separates them.",
)

"""The geoid and a radial bias, in words."""

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.geoid import geoid_cause
from estimation.findings.truth.estimate import BIAS, GEOID, SEPARATION, Estimate
from estimation.findings.wording import metres
from tracks.fixes import Fixes

_CHORD_OF_ONE_SECOND_M = 1.2


def height_causes(fixes: Fixes, found: Estimate) -> list[Cause]:
    terms = found.selection.best.terms
    return [
        *([_geoid(fixes, found)] if "geoid_height" in terms else []),
        *([_bias(found)] if "radial_bias" in terms else []),
    ]


def _geoid(fixes: Fixes, found: Estimate) -> Cause:
    column = SEPARATION if found.parameters[SEPARATION] else GEOID
    scale, sigma = float(found.parameters[column]), float(found.selection.best.covariance[column, column]) ** 0.5
    return geoid_cause(fixes, found.sample.rows, column - GEOID, scale, sigma)


def _bias(found: Estimate) -> Cause:
    bias_m = float(found.parameters[BIAS])
    remedy = (
        "Usually simulator and receiver model the atmosphere differently: one applies a delay that the other does "
        "not. Give both the same ionosphere and troposphere; in orbit there is no troposphere."
    )
    if -_CHORD_OF_ONE_SECOND_M < bias_m < 0:
        remedy += " Straight-line playback between nodes 1 s apart also gives up to 1 m, downwards."
    finding = Finding(
        "radial_bias",
        bias_m,
        f"The fixes are {metres(abs(bias_m))} too {'high' if bias_m > 0 else 'low'} on average.",
        uncertainty=float(found.selection.best.covariance[BIAS, BIAS]) ** 0.5,
        evidence="A steady height error, beyond what the geoid explains and what slow noise would leave in the mean.",
        remedy=remedy,
    )
    return Cause((finding,), high_m=bias_m)

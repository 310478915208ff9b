"""The geoid and a radial bias, in words."""

import numpy as np

from estimation.findings.causes import Cause
from estimation.findings.finding import Finding
from estimation.findings.truth.estimate import BIAS, GEOID, SEPARATION, Estimate, geoid_heights_m
from estimation.findings.wording import metres
from tracks.arrays import rms
from tracks.fixes import Fixes

_GEOID_FAULTS = {
    1: "added once too often: an ellipsoidal height was taken for an altitude above sea level",
    -1: "left out: an altitude above sea level was taken for an ellipsoidal height",
    2: "applied with the wrong sign",
    -2: "applied with the wrong sign",
}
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
    multiple = round(found.selection.best.terms["geoid_height"].basis[column, 0])
    rows = np.flatnonzero(fixes.valid)
    heights_m = np.zeros(len(fixes))
    heights_m[rows] = geoid_heights_m(fixes, rows)[:, column - GEOID]
    geoid_m = heights_m[found.sample.rows]
    finding = Finding(
        "geoid_height",
        abs(scale) * rms(geoid_m),
        f"The geoid's height, {metres(abs(scale) * rms(geoid_m))} RMS, is {_GEOID_FAULTS[multiple]}.",
        uncertainty=sigma * rms(geoid_m),
        evidence=f"The height error is {scale:+.2f} times {'the geoid' if column == GEOID else 'the separation logged'}"
        f", which runs from {geoid_m.min():.1f} to {geoid_m.max():.1f} m here.",
        remedy="Height above the ellipsoid is GGA's altitude plus its separation, once. Check what the receiver puts "
        "in those two fields, and that the simulator was given x, y, z or ellipsoidal heights.",
        details={"multiple": multiple},
    )
    return Cause((finding,), high_m=scale * heights_m)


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

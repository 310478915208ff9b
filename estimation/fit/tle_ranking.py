"""Element sets ranked by their distance from the fixes, as tagged and as if the tags were in another time scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sgp4.api import Satrec, SatrecArray

from estimation.fit.orbit_fit import OrbitFit
from tracks.arrays import Floats, Ints, Times, norm
from tracks.earth.frames import Frame, convert_positions, convert_states
from tracks.fixes import Fixes
from tracks.problems import BadInput
from tracks.times import NO_TIME, SECOND_NS, Scale, from_labels, julian_date, to_labels

_MAX_RANKED_FIXES = 500
_SETS_AT_ONCE = 500
_MIN_SET_ERROR_M = 1e3  # no element set is known to be better, so smaller distances count as equal
_MAX_SET_ERROR_M = 50e3  # a set that is further off is no evidence of the time
_FAR_BETTER_RATIO = 3.0
_RIVAL_RATIO = 1.5  # the errors of a launch's sets differ by this much anyway
_MAX_SPEED_M_S = 12e3
_MIX_UPS: tuple[tuple[Scale, Scale], ...] = (
    *(("gps", "utc"), ("utc", "gps")),
    *(("tai", "utc"), ("tt", "utc"), ("utc", "tai"), ("utc", "tt")),
)
"""The scale that the tags are in, and the one that they were taken for."""


@dataclass(frozen=True, eq=False)
class ScaleTrial:
    """The distances of the sets if the tags are in `scale` and were taken for `taken_for`."""

    scale: Scale
    taken_for: Scale
    shift_ns: int
    """What must then be added to each tag."""
    rms_3d_m: Floats
    """NaN for a set that is too far off to matter, or for which SGP4 fails."""
    far_better: bool
    """If not, another set comes first, and is about as near as the first was."""


def shift_tags(fixes: Fixes, shift_ns: int) -> Fixes:
    """Return the fixes with later tags, and with the same coordinates in the frame that their file gave them in."""
    shifted = replace(fixes, times_ns=np.where(fixes.times_ns == NO_TIME, NO_TIME, fixes.times_ns + shift_ns))
    if (given_frame := fixes.given_frame) is None:
        raise BadInput("--shift-tags-s takes Earth-fixed files or inertial ones, and these are both", "Fit them apart.")
    if given_frame == "itrf":
        return shifted
    rows, position_m = fixes.valid, fixes.position_itrf_m.copy()
    velocity_m_s = np.zeros_like(position_m) if fixes.velocity_itrf_m_s is None else fixes.velocity_itrf_m_s.copy()
    given = convert_states(fixes.times_ns[rows], position_m[rows], velocity_m_s[rows], "itrf", given_frame)
    position_m[rows], velocity_m_s[rows] = convert_states(shifted.times_ns[rows], *given, given_frame, "itrf")
    has_velocity = fixes.velocity_itrf_m_s is not None
    return replace(shifted, position_itrf_m=position_m, velocity_itrf_m_s=velocity_m_s if has_velocity else None)


def rank_sets(fit: OrbitFit, sets: Sequence[Satrec], given_frame: Frame) -> tuple[Floats, ScaleTrial | None]:
    """Return each set's RMS distance from the fixes that the fit kept, and any time scale that puts that in doubt.

    A distance is NaN where SGP4 fails.
    """
    rows = fit.kept_in_order[:: math.ceil(len(fit.kept_in_order) / _MAX_RANKED_FIXES)]
    times_ns = fit.times_ns[rows]
    given_m = convert_positions(times_ns, fit.positions_gcrf_m(rows, fit.residual_rsw_m[rows]), "gcrf", given_frame)
    as_tagged_m = _distances_m(sets, times_ns, given_m, given_frame)
    trials = []
    for scale, taken_for in _MIX_UPS:
        shift_ns = int(from_labels(to_labels(times_ns[:1], taken_for), scale)[0] - times_ns[0])
        near = np.flatnonzero(as_tagged_m <= _MAX_SET_ERROR_M + _MAX_SPEED_M_S * abs(shift_ns) / SECOND_NS)
        if shift_ns and len(near):
            rms_3d_m = np.full(len(sets), np.nan)
            rms_3d_m[near] = _distances_m(
                [sets[each] for each in near.tolist()], times_ns + shift_ns, given_m, given_frame
            )
            far_better = _FAR_BETTER_RATIO * _nearest_m(rms_3d_m) <= _nearest_m(as_tagged_m)
            trials.append(ScaleTrial(scale, taken_for, shift_ns, rms_3d_m, far_better))
    numbers = np.array([each.satnum for each in sets])
    telling = [each for each in trials if _casts_doubt(each, as_tagged_m, numbers)]
    return as_tagged_m, min(telling, key=_rarity_weighted_m, default=None)


def _distances_m(sets: Sequence[Satrec], times_ns: Times, position_m: Floats, frame: Frame) -> Floats:
    teme_m, dates = convert_positions(times_ns, position_m, frame, "teme"), julian_date(times_ns, "utc")
    found = []
    for start in range(0, len(sets), _SETS_AT_ONCE):
        errors, position_km, _ = SatrecArray(list(sets[start : start + _SETS_AT_ONCE])).sgp4(*dates)
        miss_m = np.sqrt(np.mean(norm(1000 * position_km - teme_m) ** 2, axis=1))
        found.append(np.where(errors.any(axis=1), np.nan, miss_m))
    return np.concatenate(found)


def _nearest_m(rms_3d_m: Floats) -> float:
    return max(float(np.nan_to_num(rms_3d_m, nan=np.inf).min()), _MIN_SET_ERROR_M)


def _is_usual(trial: ScaleTrial) -> bool:
    return "gps" in (trial.scale, trial.taken_for)


def _rarity_weighted_m(trial: ScaleTrial) -> float:
    """Prefer GPS time and UTC: a rarer scale must be far better than those too."""
    return _nearest_m(trial.rms_3d_m) * (1 if _is_usual(trial) else _FAR_BETTER_RATIO)


def _casts_doubt(trial: ScaleTrial, as_tagged_m: Floats, numbers: Ints) -> bool:
    """Tell whether a set fits far better or, in GPS time or UTC, another object fits about as well."""
    nearest_m = _nearest_m(trial.rms_3d_m)
    if nearest_m > _MAX_SET_ERROR_M:
        return False
    is_another = numbers[np.nanargmin(trial.rms_3d_m)] != numbers[np.nanargmin(as_tagged_m)]
    is_rival = _is_usual(trial) and is_another and nearest_m <= _RIVAL_RATIO * _nearest_m(as_tagged_m)
    return trial.far_better or bool(is_rival)

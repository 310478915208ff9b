"""A truth that is another orbit than the one that the fixes follow, as an element set or a simpler force model is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.correlated_noise import variance_bound_m2
from estimation.findings.batch_means import BatchMeans
from estimation.findings.causes import Cause, Finding, correct_times
from estimation.findings.confidence import Rival, doubted
from estimation.findings.context import Context
from estimation.findings.coordinate_errors import check_log_coordinates
from estimation.findings.residuals import SAMPLE_SIZE, FixResiduals, residuals_of, subsample
from estimation.findings.steady.joint_estimate import unseen_share
from estimation.findings.steady.model_selection import DETECTION_SIGMAS
from estimation.findings.steady.rival_errors import nearby_orbits, nearest_orbit_m, orbit_rival, receiver_rivals
from estimation.findings.steady.rival_odds import log_likelihood
from tracks.arrays import Floats, norm, rms, rotate
from tracks.constants import RSW_AXES
from tracks.number_words import metres
from tracks.track import Track

_MIN_FIXES = 10
_MIN_LOG_ODDS = float(np.log(300))  # more than for other causes, since over a short run any straight line is an orbit
_MAX_LEFT_SHARE = 0.05  # of the distance; an orbit has six parameters, with which it can follow much of a wander
_MAX_SHARE_LEFT_BY_POSSIBLE_CAUSES = 0.9  # of the distance, for the evidence to mention them
_MAX_MISS_OF_ORBIT_M = 50.0  # of a position from the orbit through its neighbours; far less than a misreading gives
_MAX_LINEAR_DISTANCE_M = 10e3  # further apart, the orbits are plainly different, and no rival comes near


@dataclass(frozen=True, eq=False)
class FollowedOrbit:
    """The orbit that the fixes follow, beside the truth."""

    track_itrf: Track
    left: BatchMeans
    """What it leaves of the fixes, along the truth's axes."""
    from_truth_m: Floats
    """It minus the truth, at each fix of that sample."""
    unexplained_m: Floats
    """The same, less what a possible time offset or rotation would explain. Only this is evidence of another orbit."""

    @property
    def distance_m(self) -> float:
        """Its RMS distance from the truth."""
        return rms(norm(self.from_truth_m))


def followed_orbit(context: Context, against_truth: FixResiduals, unexplained: FixResiduals) -> FollowedOrbit | None:
    """Return the orbit fitted to the fixes, if they follow it far more closely than the truth.

    Where they do not follow one in the fit's field, they may in a field of low degree.
    Both residuals are against the truth: the first free of the established causes, the second of the possible too.
    """
    if len(against_truth.rows) < _MIN_FIXES or (fit := context.orbit_fit()) is None or not fit.converged:
        return None
    if orbit := _if_followed(fit.track, context, against_truth, unexplained):
        return orbit
    low = search.outcome if (search := context.low_degrees(fit)) else None
    return _if_followed(low.track_gcrf, context, against_truth, unexplained) if low and low.decisive else None


def _if_followed(
    fitted: Track, context: Context, against_truth: FixResiduals, unexplained: FixResiduals
) -> FollowedOrbit | None:
    # The fit keeps a steady offset of the tags, so its times are moved to the true ones.
    steady = [cause for cause in context.established if cause.keeps_orbit]
    row = against_truth.rows[0]
    offset_ns = int(context.fixes.times_ns[row] - correct_times(context.fixes, steady).times_ns[row])
    track = fitted.in_frame("itrf")
    track = replace(track, times_ns=track.times_ns - offset_ns)
    covered = np.flatnonzero(track.covers(against_truth.times_ns) & np.isin(against_truth.rows, unexplained.rows))
    if len(covered) < max(_MIN_FIXES, len(against_truth.rows) / 2):
        return None
    sample = against_truth.select(subsample(covered, SAMPLE_SIZE))
    from_truth_m = rotate(sample.to_local, track.at(sample.times_ns)[0] - sample.position_m)
    left = BatchMeans(sample, sample.local_m - from_truth_m)
    unexplained_m = unexplained.local_m[np.searchsorted(unexplained.rows, sample.rows)] - left.left_m
    orbit = FollowedOrbit(track, left, from_truth_m, unexplained_m)
    return orbit if _is_followed(orbit) else None


def mismatch_cause(orbit: FollowedOrbit, named_rivals: Sequence[Rival] = ()) -> Cause | None:
    """Return the cause with its confidence, or None if an error of the receiver is likelier than another orbit."""
    log_odds = _odds_of_rivals(orbit)
    total_odds = float(np.logaddexp.reduce(list(log_odds.values())))
    if total_odds > 0:
        return None
    close = [rival for rival, each in log_odds.items() if each > -_MIN_LOG_ODDS - np.log(len(log_odds))]
    return doubted(_cause(orbit), [*named_rivals, *(close if total_odds > -_MIN_LOG_ODDS else ())])


def detect_distant_truth(context: Context) -> list[Cause]:
    """Report a truth that nothing brings near the fixes, where both follow an orbit at the same times."""
    truth = context.truth_itrf
    if truth is None or context.comparison is None or context.matches_truth or context.has_found("truth_mismatch"):
        return []
    check = check_log_coordinates(truth.times_ns, truth.position_m)
    if check is None or check.as_given.distance_m > _MAX_MISS_OF_ORBIT_M:
        return []
    residuals = residuals_of(context.comparison.fixes, context.rows, truth)
    orbit = followed_orbit(context, residuals, residuals)
    return [_cause(orbit)] if orbit and orbit.distance_m > _MAX_LINEAR_DISTANCE_M else []


def why_orbit_hidden(context: Context) -> str | None:
    """Return a reason if more than noise is left, since the fixes then follow no orbit that could be compared."""
    if context.residuals is None or context.residual_count < _MIN_FIXES:
        return f"it takes {_MIN_FIXES} fixes, and there are {context.residual_count}"
    sample = context.residuals.sampled()
    left = BatchMeans(sample, sample.local_m)
    return None if left.is_noise else f"another orbit could hide in the {metres(left.slow_m)} of slow error left"


def _is_followed(orbit: FollowedOrbit) -> bool:
    """Return whether the orbit leaves only noise, or next to nothing, and is further from the truth than by chance."""
    left = orbit.left
    if not left.is_noise and left.slow_m > _MAX_LEFT_SHARE * rms(norm(orbit.unexplained_m)):
        return False
    variance_m2 = variance_bound_m2(left.counted_m, unseen_share(left.sample))
    return bool(np.sum(np.mean(orbit.unexplained_m**2, axis=0) / variance_m2) > 2 * DETECTION_SIGMAS**2)


def _odds_of_rivals(orbit: FollowedOrbit) -> dict[Rival, float]:
    """Return the log odds that each error of the receiver, and not another orbit, parts the fixes from the truth."""
    left = orbit.left
    from_truth_m, offsets = left.of(orbit.unexplained_m), left.of(nearby_orbits(left.sample))
    # What no nearby Kepler orbit gives is the difference of the forces, which the fit had no freedom to choose.
    by_state_m = nearest_orbit_m(offsets, from_truth_m)
    own = log_likelihood(left, left.means_m + by_state_m, orbit_rival(left), orbit.distance_m)
    error_m = left.means_m + from_truth_m
    return {each.rival: log_likelihood(left, error_m, each, orbit.distance_m) - own for each in receiver_rivals(left)}


def _cause(orbit: FollowedOrbit) -> Cause:
    parts_m = np.sqrt(np.mean(orbit.from_truth_m**2, axis=0))
    parts = ", ".join(
        f"{metres(part_m)} {axis.replace('_', '-')}" for axis, part_m in zip(RSW_AXES, parts_m, strict=True)
    )
    beyond = "which no time offset or rotation explains in full"
    if (beyond_m := rms(norm(orbit.unexplained_m))) < _MAX_SHARE_LEFT_BY_POSSIBLE_CAUSES * orbit.distance_m:
        beyond = f"of which the possible causes would leave {metres(beyond_m)}"
    finding = Finding(
        "truth_mismatch",
        orbit.distance_m,
        f"The truth is not the orbit that the fixes follow: the two are {metres(orbit.distance_m)} RMS apart.",
        evidence=f"The fixes follow an orbit of their own to {metres(rms(norm(orbit.left.counted_m)))} RMS. The truth "
        f"is {parts} from it, {beyond}.",
        remedy="Give the very track that was played as the truth. An element set, another force model or a rounded "
        "initial state makes another orbit. Until then, the fit's residuals are the better measure of the receiver.",
        details={"distance_rsw_m": parts_m},
    )
    return Cause((finding,), followed_orbit_itrf=orbit.track_itrf, keeps_orbit=True)

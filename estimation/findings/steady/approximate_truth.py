"""Which steady causes a truth may make by itself, where there are signs that it is not the orbit that was played.

Such a truth is far worse along the track than across it, so it can pass for a time offset that dwarfs what is left.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.batch_means import BatchMeans
from estimation.findings.confidence import ANOTHER_ORBIT, Rival
from estimation.findings.steady.joint_estimate import MAX_UNEXPLAINED_OF_EXACT_TRUTH_M, JointEstimate
from estimation.findings.steady.rival_odds import MIN_LOG_ODDS, FittedCause
from tracks.arrays import norm, rms

USUAL_MAX_TRUTH_ERROR_M = 50e3
"""That of an element set some weeks old."""
MIN_TRUTH_ERROR_M = 10.0
"""Less may be the receiver's."""
_MAX_ALONG_OVER_OTHER_ERROR = 100.0  # a truth that is kilometres out across the track may be further out still
_MAX_MISS_OF_WHOLE_SECONDS_S = 0.01  # no truth is out by whole seconds so exactly
_OF_PHASE = ("time_offset", "leap_seconds", "frame_rotation")


def kinds_that_the_truth_may_make(
    causes: Sequence[FittedCause],
    log_odds: Mapping[str, Mapping[Rival, float]],
    estimate: JointEstimate,
    left: BatchMeans,
) -> list[str]:
    """Return the kinds of these causes, and of any whole seconds, that cannot be told from the truth's own error."""
    if not in_orbit(estimate.sample.position_m):
        return []
    large = [cause for cause in causes if cause.size_m > MIN_TRUTH_ERROR_M]
    max_error_m = _max_truth_error_m({each.kind: log_odds[each.kind][ANOTHER_ORBIT] for each in large}, estimate, left)
    # Causes that partly cancel count only with the error that they make together.
    together_m = rms(norm(sum((cause.effect_m for cause in causes), left.means_m)))
    kinds = [cause.kind for cause in causes if min(cause.size_m, together_m) < max_error_m]
    speed_m_s, whole_s = rms(norm(estimate.sample.velocity_m_s)), abs(estimate.whole_seconds)
    if whole_s == estimate.leap_count:  # an orbit would be out by just that only by coincidence
        max_error_m = min(max_error_m, USUAL_MAX_TRUTH_ERROR_M)
    if 0 < whole_s * speed_m_s < max_error_m and together_m > _MAX_MISS_OF_WHOLE_SECONDS_S * speed_m_s:
        kinds.append("leap_seconds")
    return list(dict.fromkeys(kinds))


def _max_truth_error_m(orbit_odds: Mapping[str, float], estimate: JointEstimate, left: BatchMeans) -> float:
    """Return how far out the truth may be, or 0 with no sign that it is.

    `orbit_odds` are the log odds of another orbit over each large cause, by its kind.
    """
    # A time offset with just that rotation is the same orbit at another phase, so the least further sign is enough.
    has_further_sign = any(odds > -MIN_LOG_ODDS for kind, odds in orbit_odds.items() if kind not in _OF_PHASE)
    may_be_phase = estimate.is_shift_along_orbit and abs(estimate.whole_seconds) != estimate.leap_count
    if may_be_phase and (has_further_sign or left.slow_m > MIN_TRUTH_ERROR_M):
        return np.inf
    min_odds = -MIN_LOG_ODDS if left.slow_m > MIN_TRUTH_ERROR_M else 0.0
    is_likely = any(odds > min_odds for odds in orbit_odds.values())
    if is_likely or estimate.truth_sigma_m or left.slow_m > MAX_UNEXPLAINED_OF_EXACT_TRUTH_M:
        return max(USUAL_MAX_TRUTH_ERROR_M, _MAX_ALONG_OVER_OTHER_ERROR * max(estimate.truth_sigma_m, left.slow_m))
    return 0.0

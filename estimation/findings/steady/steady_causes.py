"""Decide which causes of the joint estimate are established, which are only possible, and which to leave unsaid.

Being significant is not enough. A cause is established only if the causes together leave no more than the receiver's
own noise, or next to nothing beside it; if it has the same size in each third of the run; and if it beats every rival.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.batch_means import MIN_SLOW_NOISE_M, BatchMeans
from estimation.findings.causes import Cause
from estimation.findings.confidence import ANOTHER_ORBIT, DATUM_SHIFT, RANGE_BIAS, SLOW_WANDER, Rival, doubted
from estimation.findings.steady.approximate_truth import (
    MIN_TRUTH_ERROR_M,
    USUAL_MAX_TRUTH_ERROR_M,
    kinds_that_the_truth_may_make,
)
from estimation.findings.steady.joint_estimate import DRIFT, TIME_OFFSET, JointEstimate, joint_models, named_rivals
from estimation.findings.steady.model_selection import PENALTY, Hypothesis
from estimation.findings.steady.rival_errors import RivalErrors, orbit_rival, receiver_rivals
from estimation.findings.steady.rival_odds import MIN_LOG_ODDS, FittedCause, odds_of_rivals
from tracks.arrays import norm, rms
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import SECOND_NS

# An error beyond noise casts no doubt on a cause that dwarfs it. Up to some metres, a poor receiver makes it.
_MAX_LEFT_SHARE, _MAX_SMALL_LEFT_SHARE, _MAX_SMALL_LEFT_M = 0.05, 0.15, 6.0
_MAX_SHARE_LEFT_BY_COORDINATE_ERROR = 0.15
# A cause that leaves this share of its own size, beyond noise, is worth a mention only if no rival comes near it.
_MAX_LEFT_SHARE_TO_REPORT, _MIN_LOG_ODDS_OF_PARTIAL_CAUSE = 0.4, float(np.log(300))
_PARTS = 3
_MAX_CHANGE_BETWEEN_PARTS, _PART_SIGMAS = 0.4, 3  # as a share of the cause's size, and of noise on top
_MIN_EFFECT_IN_PART = 1 / 3  # of that in the whole run; with less, a part says little of the size
_LOG_PRIOR_PER_PENALTY, _MIN_LOG_PRIOR = -1 / 4, -5.0
_MAX_TESTED_WHOLE_SECONDS_M = 1000.0  # no receiver wanders further, and then by just a second's travel
_WHOLE_SECONDS_SIGMA = 0.01
_PLAIN_OFFSETS = ("radial_bias", "lever_arm")
_MIN_SPAN_OF_MANY_SKIES_S = 2400.0  # in low orbit, every satellite in view has set by then
_MIN_LOG_ODDS_OF_LASTING_OFFSET = float(np.log(20))
_WHOLE_OFFSETS = ("leap_seconds", "week_rollover")
_TIME_AND_ROTATION = ("time_offset", "frame_rotation")


@dataclass(frozen=True)
class _Doubts:
    """What speaks against one cause. With no rival, nothing does."""

    rivals: tuple[Rival, ...] = ()
    failed_test: str = ""
    log_odds: dict[Rival, float] = field(default_factory=dict)
    is_worth_reporting: bool = True


@dataclass(frozen=True, eq=False)
class SteadyCauses:
    """The causes of a joint estimate that are worth reporting, each with its confidence."""

    causes: list[Cause]
    """In the order of their corrections."""
    fitted_causes: list[Cause]
    """Those of them whose size the estimate chose, unlike whole seconds and known coordinate errors."""
    time_resolution_s: float | None
    """The largest time offset that would go unreported. None where the truth moves too slowly to show any."""
    leaves_noise: bool
    may_be_another_orbit: bool
    """They leave more than noise, or a truth that is another orbit is likelier than one of them."""
    beyond_time_and_rotation_m: float
    """The slow error that neither a steady time offset nor a rotation explains."""
    rivals_of_another_orbit: list[str]
    """The kinds that explain the error down to the noise, and that another orbit does not clearly beat."""


def steady_causes(fixes: Fixes, estimate: JointEstimate) -> SteadyCauses:
    """Test each cause that the estimate chose, and return those to report."""
    left = BatchMeans(estimate.sample, estimate.left_m)
    doubts = _doubts(estimate, left)
    chosen = {kind: doubts[kind] for kind in estimate.selection.best.hypotheses}
    orbit_odds = {kind: each.log_odds.get(ANOTHER_ORBIT, -np.inf) for kind, each in chosen.items()}
    max_orbit_odds = max(orbit_odds.values(), default=-np.inf)
    beyond_m = [estimate.effect_m(kind) for kind in chosen if kind not in _TIME_AND_ROTATION]
    unsure = [kind for kind, each in chosen.items() if not {SLOW_WANDER, ANOTHER_ORBIT}.isdisjoint(each.rivals)]
    reported, doubts = _to_report(estimate.allowing_for(unsure), doubts)
    causes = [cause for model in joint_models() for cause in model.causes(fixes, reported)]
    causes = [_judged(cause, doubts, estimate, left) for cause in causes]
    return SteadyCauses(
        causes,
        [cause for cause in causes if cause.kind not in _WHOLE_OFFSETS and not _is_coordinate_error(cause, estimate)],
        _time_resolution_s(estimate, reported),
        leaves_noise=left.is_noise,
        may_be_another_orbit=not left.is_noise or (bool(beyond_m) and max_orbit_odds > 0),
        beyond_time_and_rotation_m=float(np.hypot.reduce([left.slow_m, *beyond_m])),
        rivals_of_another_orbit=list(chosen) if left.is_noise and max_orbit_odds < MIN_LOG_ODDS else [],
    )


def _to_report(estimate: JointEstimate, doubts: dict[str, _Doubts]) -> tuple[JointEstimate, dict[str, _Doubts]]:
    """Return the estimate without the causes that a rival clearly beats, and the doubts by kind of finding."""
    unreported = [kind for kind, each in doubts.items() if not each.is_worth_reporting]
    if DRIFT in doubts and DRIFT not in unreported:
        # Offset and drift are one finding, which the drift decides. An established offset is better off without it.
        if doubts[DRIFT].rivals and "time_offset" in doubts and not doubts["time_offset"].rivals:
            unreported.append(DRIFT)
        else:
            doubts = doubts | {"time_offset": doubts[DRIFT]}
            unreported = [kind for kind in unreported if kind != "time_offset"]
    return estimate.without(unreported), doubts


def _time_resolution_s(estimate: JointEstimate, reported: JointEstimate) -> float | None:
    """Return the estimate's resolution, widened by any error along the track that is not reported as one of time."""
    if estimate.time_resolution_s is None:
        return None
    velocity_m_s = estimate.partials(TIME_OFFSET)[..., 0]
    hidden_m = estimate.design @ (estimate.selection.best.parameters - reported.selection.best.parameters)
    for kind in _PLAIN_OFFSETS:
        if reported.chosen(kind):
            hidden_m += reported.error_of_m(kind)
    return max(estimate.time_resolution_s, rms(np.vecdot(hidden_m, velocity_m_s)) / rms(norm(velocity_m_s)) ** 2)


def _is_coordinate_error(cause: Cause, estimate: JointEstimate) -> bool:
    error = estimate.match.coordinate_error
    return error is not None and cause.findings[0].details.get("slip") == error.name


def _judged(cause: Cause, doubts: dict[str, _Doubts], estimate: JointEstimate, left: BatchMeans) -> Cause:
    if _is_coordinate_error(cause, estimate):
        return _judged_coordinate_error(cause, estimate, left)
    against = doubts.get(cause.kind, _Doubts())
    if not against.rivals and (unlikely := estimate.selection.unlikely_competitors.get(cause.kind)):
        words = " with ".join(rival.description for rival in named_rivals(unlikely))
        evidence = f"{cause.findings[0].evidence} The data would also allow {words}, but only by coincidence."
        return replace(cause, findings=(replace(cause.findings[0], evidence=evidence), *cause.findings[1:]))
    return doubted(cause, against.rivals, against.failed_test)


def _judged_coordinate_error(cause: Cause, estimate: JointEstimate, left: BatchMeans) -> Cause:
    """Doubt a known error, which has no free parameter, only if it leaves much or needs a large further rotation."""
    correction, sample = cause.correct_truth or cause.correct_position, estimate.sample
    size_m = rms(norm(correction(sample.times_ns, sample.position_m) - sample.position_m)) if correction else 0.0
    left_m = float(np.hypot(left.slow_m, estimate.effect_m("frame_rotation")))
    if left_m <= _MAX_SHARE_LEFT_BY_COORDINATE_ERROR * size_m:
        return cause
    return doubted(cause, [ANOTHER_ORBIT], f"It leaves {metres(left_m)} unexplained.")


def _doubts(estimate: JointEstimate, left: BatchMeans) -> dict[str, _Doubts]:
    causes = [_fitted(each, estimate, left) for each in estimate.selection.best.hypotheses.values()]
    causes += _whole_seconds(estimate, left)
    log_odds = odds_of_rivals(left, causes, _rival_errors(left)) if causes else {}
    wandering = {kind for kind, odds in log_odds.items() if odds[SLOW_WANDER] > -MIN_LOG_ODDS}
    doubts = {}
    for cause in causes:
        is_lasting = wandering <= {cause.kind} and _outlasts_the_sky(cause, left)
        doubts[cause.kind] = _doubts_of(cause, log_odds[cause.kind], is_lasting, estimate, left)
    doubts |= _doubts_from_others(causes, doubts, wandering)
    if _is_nearly_time_offset(estimate):
        doubts["frame_rotation"] = _doubts_from_time_offset(doubts["frame_rotation"], estimate)
    # These leave an orbit an orbit. So where a wander could replace one, so could a truth under other forces.
    like_orbit = [
        kind for kind in (*_TIME_AND_ROTATION, DRIFT) if kind in doubts and SLOW_WANDER in doubts[kind].rivals
    ]
    for kind in like_orbit if in_orbit(left.sample.position_m) else ():
        doubts[kind] = replace(doubts[kind], rivals=(*doubts[kind].rivals, ANOTHER_ORBIT))
    for kind in kinds_that_the_truth_may_make(causes, log_odds, estimate, left):
        others = doubts.get(kind, _Doubts())
        doubts[kind] = replace(others, rivals=(ANOTHER_ORBIT, *others.rivals))
    return doubts


def _is_nearly_time_offset(estimate: JointEstimate) -> bool:
    """Return whether a rotation about a free axis differs from a time offset by no more than a good truth is out."""
    if (rotation := estimate.chosen("frame_rotation")) is None or rotation.direction is not None:
        return False
    error_m = estimate.error_of_m("frame_rotation")
    beyond_m = rms(norm(error_m - estimate.partials(TIME_OFFSET)[..., 0] * estimate.as_time_offset_s(error_m)))
    return beyond_m < min(MIN_TRUTH_ERROR_M, _MAX_SMALL_LEFT_SHARE * rms(norm(error_m)))


def _doubts_from_time_offset(doubts: _Doubts, estimate: JointEstimate) -> _Doubts:
    """Doubt such a rotation. Beside a time offset, a doubtful one is only part of that."""
    if estimate.chosen("time_offset"):
        return replace(doubts, is_worth_reporting=doubts.is_worth_reporting and SLOW_WANDER not in doubts.rivals)
    return replace(doubts, rivals=(*doubts.rivals, *named_rivals(["time_offset"]), ANOTHER_ORBIT))


def _doubts_from_others(
    causes: list[FittedCause], doubts: dict[str, _Doubts], wandering: set[str]
) -> dict[str, _Doubts]:
    """Doubt the causes that leave only noise with the help of others, which a slow wander could replace."""
    unsure = [cause for cause in causes if cause.kind in wandering and doubts[cause.kind].rivals]
    if not unsure or (unsure_m := rms(norm(np.sum([cause.effect_m for cause in unsure], axis=0)))) < _MAX_SMALL_LEFT_M:
        return {}
    failed_test = f"But it rests on other causes, of {metres(unsure_m)}, that are no more than possible."
    return {
        cause.kind: replace(doubts[cause.kind], rivals=(SLOW_WANDER,), failed_test=failed_test)
        for cause in causes
        if not doubts[cause.kind].rivals and unsure_m > _MAX_SMALL_LEFT_SHARE * cause.size_m
    }


def _dwarfs(size_m: float, left_m: float) -> bool:
    return left_m <= max(_MAX_LEFT_SHARE * size_m, min(_MAX_SMALL_LEFT_SHARE * size_m, _MAX_SMALL_LEFT_M))


def _rival_errors(left: BatchMeans) -> list[RivalErrors]:
    return [orbit_rival(left), *receiver_rivals(left)] if in_orbit(left.sample.position_m) else receiver_rivals(left)


def _doubts_of(
    cause: FittedCause, log_odds: dict[Rival, float], is_lasting: bool, estimate: JointEstimate, left: BatchMeans
) -> _Doubts:
    size_m, total_odds = cause.size_m, float(np.logaddexp.reduce(list(log_odds.values())))
    failed_test = ""
    if not left.is_noise and not _dwarfs(size_m, left.slow_m):
        failed_test = f"But {metres(left.slow_m)} of slow error remain, which is more than the receiver's noise."
    elif not _holds_across_parts(cause, left):
        failed_test = "But its size differs from one part of the run to another."
    rivals = named_rivals(estimate.selection.competitors.get(cause.kind, []))
    if is_lasting and not failed_test and left.is_noise and total_odds < _MIN_LOG_ODDS_OF_LASTING_OFFSET:
        log_odds = _odds_of_lasting_offset(log_odds)
        total_odds = float(np.logaddexp.reduce([-np.inf, *log_odds.values()]))
    if total_odds > -MIN_LOG_ODDS:
        likeliest_first = sorted(log_odds, key=lambda rival: -log_odds[rival])
        rivals += [rival for rival in likeliest_first if log_odds[rival] > -MIN_LOG_ODDS - np.log(len(likeliest_first))]
    elif failed_test:
        rivals.append(SLOW_WANDER)
    if any(rival.name == "frame_rotation" for rival in rivals):  # a shift to the east is then the same thing
        rivals = [rival for rival in rivals if rival is not DATUM_SHIFT]
    explains_little = bool(failed_test) and left.slow_m > MIN_SLOW_NOISE_M + _MAX_LEFT_SHARE_TO_REPORT * size_m
    return _Doubts(
        tuple(rivals),
        failed_test,
        log_odds,
        total_odds < (-_MIN_LOG_ODDS_OF_PARTIAL_CAUSE if explains_little else MIN_LOG_ODDS),
    )


def _outlasts_the_sky(cause: FittedCause, left: BatchMeans) -> bool:
    """Return whether the cause is a plain offset, and has held in orbit through a complete change of satellites."""
    sample = left.sample
    is_long = np.ptp(sample.times_ns) / SECOND_NS >= _MIN_SPAN_OF_MANY_SKIES_S
    return bool(cause.kind in _PLAIN_OFFSETS and is_long and in_orbit(sample.position_m))


def _odds_of_lasting_offset(log_odds: dict[Rival, float]) -> dict[Rival, float]:
    """Return the rivals that still count. An offset comes and goes a little with the sky, so a wander speaks for it."""
    with_the_sky = (SLOW_WANDER, RANGE_BIAS)
    support = float(np.logaddexp.reduce([0.0, *(log_odds[rival] for rival in with_the_sky)]))
    others = {rival: each - support for rival, each in log_odds.items() if rival not in with_the_sky}
    return {rival: each for rival, each in others.items() if each > -_MIN_LOG_ODDS_OF_LASTING_OFFSET}


def _holds_across_parts(cause: FittedCause, left: BatchMeans) -> bool:
    """Return whether the size that each part of the run would give the cause is near that of the whole."""
    sigma_m = np.sqrt(left.white_variance_m2)
    effects, residuals = cause.effect_m / sigma_m, left.means_m / sigma_m
    for part in np.array_split(np.arange(len(left)), min(_PARTS, len(left))):
        if rms(effects[part]) > _MIN_EFFECT_IN_PART * rms(effects):
            power = float(np.sum(effects[part] ** 2))
            change = abs(np.sum(effects[part] * residuals[part])) / power
            if change > _MAX_CHANGE_BETWEEN_PARTS + _PART_SIGMAS / power**0.5:
                return False
    return True


def _fitted(hypothesis: Hypothesis, estimate: JointEstimate, left: BatchMeans) -> FittedCause:
    partials_m, values = left.of(estimate.partials(hypothesis.parameter)), estimate.values(hypothesis.parameter)
    if (direction := hypothesis.direction) is not None:
        partials_m, values = partials_m @ direction[:, None], np.array([values @ direction / (direction @ direction)])
    if hypothesis.multiple_sigma:
        sigma, expected = hypothesis.multiple_sigma, np.ones(1)
    else:
        sigma, expected = rms(values) or 1.0, np.zeros(len(values))
    log_prior = max(_LOG_PRIOR_PER_PENALTY * (hypothesis.penalty - PENALTY), _MIN_LOG_PRIOR)
    return FittedCause(hypothesis.kind, partials_m * sigma, values / sigma, expected / sigma, log_prior)


def _whole_seconds(estimate: JointEstimate, left: BatchMeans) -> list[FittedCause]:
    """Return the whole seconds of the time offset as a cause to test, if they move a fix no more than a rival can."""
    partials_m = left.of(estimate.partials(TIME_OFFSET)) * estimate.whole_seconds
    max_size_m = USUAL_MAX_TRUTH_ERROR_M if estimate.truth_sigma_m else _MAX_TESTED_WHOLE_SECONDS_M
    if not 0 < rms(norm(partials_m[..., 0])) < max_size_m:
        return []
    multiple = np.array([1 / _WHOLE_SECONDS_SIGMA])
    return [FittedCause("leap_seconds", partials_m * _WHOLE_SECONDS_SIGMA, multiple, multiple)]

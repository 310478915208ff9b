"""Estimate together the slow errors that can pass for one another, such as a time offset and a rotation.

Each `JointModel` in the table of kinds brings named parameters, their partial derivatives, its hypotheses and its
wording. The time offset and the rotation are not linear, so the estimate is iterated about their last values.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import erfa
import numpy as np

from estimation.errors import in_orbit
from estimation.findings.breaks.time_reversals import MAX_LEAP_SECONDS
from estimation.findings.causes import Cause, PositionCorrection
from estimation.findings.confidence import Rival
from estimation.findings.kinds import KINDS
from estimation.findings.residuals import FixResiduals, residuals_at
from estimation.findings.steady.coarse_search import MIN_SPEED_FOR_TIMING_M_S, CoarseMatch
from estimation.findings.steady.model_selection import DETECTION_SIGMAS, Hypothesis, ModelSelection, select_model
from tracks.arrays import Floats, Ints, Times, norm, rms, wrap_radians
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.fixes import Fixes
from tracks.times import ROLLOVER_NS, SECOND_NS, gps_minus_utc_ns, seconds_since, to_ns
from tracks.track import Track

TIME_OFFSET, DRIFT, ROTATION = "time_offset_s", "time_drift", "rotation_itrf_rad"
"""What is iterated: tag minus true time in mid-run, less its whole part; its rate; and a rotation vector."""
MAX_UNEXPLAINED_OF_EXACT_TRUTH_M = 150.0
"""With more, the truth's own along-track error may pass for any time offset."""
_MAX_SPIN_MISMATCH_SHARE = 0.05
_MAX_ITERATIONS = 8
_CONVERGED_M = 1.0
_MAX_FRACTION_S = 0.1  # an offset this near a whole second is whole seconds and a small offset besides
_MAX_WHOLE_SECOND_SIGMA_S = 1.5 * _MAX_FRACTION_S  # with a larger sigma, it may be that near by chance
_ORBIT_CORRELATION_S, _GROUND_CORRELATION_S = 300.0, 1200.0  # of slow errors: the sky changes faster in orbit
_FRAME_BIAS_SIGMA_M = 0.3  # the J2000 of a frame error may be GCRF or EME2000, which are up to 0.8 m apart


class Linearisation(NamedTuple):
    """What a model adds to one iteration."""

    partials: dict[str, Floats]
    """For each parameter that can have an effect here: the residuals' derivatives by it, n × 3 × its size."""
    hypotheses: list[Hypothesis]


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """The parameters of the best combination of causes, which are zero for causes that were not chosen."""

    whole_offset_ns: int
    """The part of the time offset that is rollovers and whole seconds; the parameter is the rest."""
    selection: ModelSelection
    columns: dict[str, slice]
    sample: FixResiduals
    """The residuals that it was estimated from."""
    match: CoarseMatch
    """Where it started."""
    design: Floats
    """The derivatives of the sample's residuals by the parameters."""
    left_m: Floats
    """What the causes chosen leave of the sample's residuals."""
    middle_ns: int
    """The tag in mid-run, at which the time offset holds."""
    truth_sigma_m: float
    """How far the truth is known to be from the orbit that was played."""

    def values(self, parameter: str) -> Floats:
        """Return the components of a parameter."""
        return self.selection.best.parameters[self.columns[parameter]]

    def covariance(self, parameter: str) -> Floats:
        """Return the covariance of a parameter's components."""
        return self.selection.best.covariance[self.columns[parameter], self.columns[parameter]]

    def value(self, parameter: str) -> float:
        """Return a scalar parameter."""
        return self.values(parameter).item()

    def sigma(self, parameter: str) -> float:
        """Return the sigma of a scalar parameter, or 0 if its cause was not chosen."""
        return self.covariance(parameter).item() ** 0.5

    def sigma_alone(self, parameter: str) -> float:
        """Return the sigma that a scalar parameter would have if it were the only one."""
        return self.selection.sigma_alone[self.columns[parameter]].item()

    def chosen(self, kind: str) -> Hypothesis | None:
        """Return the hypothesis of this kind that was chosen, if any was."""
        return self.selection.best.hypotheses.get(kind)

    def partials(self, parameter: str) -> Floats:
        """Return the derivatives of the sample's residuals by a parameter, n × 3 × its size."""
        return self.design[..., self.columns[parameter]]

    def effect_m(self, kind: str) -> float:
        """Return the RMS error that the cause of this kind makes, or 0 if none was chosen."""
        return rms(norm(self.error_of_m(kind))) if self.chosen(kind) else 0.0

    def error_of_m(self, kind: str) -> Floats:
        """Return the error that a cause that was chosen makes at each fix of the sample."""
        parameter = self.selection.best.hypotheses[kind].parameter
        return self.partials(parameter) @ self.values(parameter)

    def without(self, kinds: Collection[str]) -> "JointEstimate":
        """Return the estimate as if the causes of these kinds had not been chosen.

        Any time offset takes up what it can of their error, and the other causes stay the same.
        """
        best, parameters = self.selection.best, self.selection.best.parameters.copy()
        for kind in best.hypotheses.keys() & kinds:
            parameters[self.columns[best.hypotheses[kind].parameter]] = 0.0
        kept = {kind: each for kind, each in best.hypotheses.items() if kind not in kinds}
        if "time_offset" in kept:
            parameters[self.columns[TIME_OFFSET]] += self.as_time_offset_s(self.design @ (best.parameters - parameters))
        return self._with_best(hypotheses=kept, parameters=parameters)

    def allowing_for(self, kinds: Collection[str]) -> "JointEstimate":
        """Return the estimate with the sigmas of the other causes widened, since these may be some other error.

        That error may well hold as much again of another cause's form, on the axes that the two share. A rotation
        may also hold a time offset.
        """
        best = self.selection.best
        effects_m = {kind: self.error_of_m(kind) for kind in best.hypotheses}
        unsure_m = _rms_by_axis(sum((effects_m[kind] for kind in effects_m if kind in kinds), 0 * self.left_m))
        covariance = best.covariance.copy()
        for kind in best.hypotheses.keys() - kinds:
            own_m, columns = _rms_by_axis(effects_m[kind]), self.columns[best.hypotheses[kind].parameter]
            change = best.parameters[columns] * (own_m @ unsure_m) / (own_m @ own_m)
            covariance[columns, columns] += np.outer(change, change)
        hidden_rad, rotation = self._offset_in_rotation()[1], self.columns[ROTATION]
        # It is taken as uniform within that bound, and on every axis, since it turns the axis too.
        covariance[rotation, rotation] += np.eye(3) * hidden_rad**2 / 3
        return self._with_best(covariance=covariance)

    def _with_best(self, **changes: Any) -> "JointEstimate":
        return replace(self, selection=replace(self.selection, best=replace(self.selection.best, **changes)))

    def as_time_offset_s(self, error_m: Floats) -> float:
        """Return the time offset that comes nearest to these errors of the sample, or 0 if none has any effect."""
        partials_m_s = self.partials(TIME_OFFSET)[..., 0]
        return float(np.sum(error_m * partials_m_s) / (np.sum(partials_m_s**2) or np.inf))

    def drift_ns(self, fixes: Fixes) -> Times:
        """Return how much of each row's time offset has built up since mid-run."""
        since_s = seconds_since(np.where(fixes.valid, fixes.times_ns, self.middle_ns), self.middle_ns)
        span_s = np.ptp(self.sample.times_ns) / SECOND_NS  # tags beyond a rollover are not on this line
        return to_ns(self.value(DRIFT) * since_s.clip(-span_s, span_s))

    def at_every_fix(self, fixes: Fixes) -> FixResiduals:
        """Return the truth's state and axes at the true time of each valid fix that it covers."""
        rows = np.flatnonzero(fixes.valid)
        times_ns = (fixes.times_ns - self.drift_ns(fixes))[rows] - self.time_offset_ns
        return residuals_at(rows, times_ns, fixes.position_itrf_m[rows], self.sample.reference_itrf)

    @property
    def whole_seconds(self) -> int:
        """The whole part of the time offset, less any rollovers."""
        return (self.whole_offset_ns - round(self.whole_offset_ns / ROLLOVER_NS) * ROLLOVER_NS) // SECOND_NS

    @property
    def time_offset_ns(self) -> int:
        """Tag minus true time in mid-run, in all."""
        return self.whole_offset_ns + round(self.value(TIME_OFFSET) * SECOND_NS)

    @property
    def leap_count(self) -> int:
        """GPS time minus UTC at the later of the two dates, since after a rollover either may be the real one."""
        return int(gps_minus_utc_ns(self.sample.times_ns[0] + max(self.whole_offset_ns, 0))) // SECOND_NS

    @property
    def is_shift_along_orbit(self) -> bool:
        """Whether the rotation is the Earth's spin during the time offset, as when an inertial orbit is shifted."""
        spin_rad, pole_rad = EARTH_SPIN_RAD_S * self.time_offset_ns / SECOND_NS, self.values(ROTATION)[2]
        return bool(abs(wrap_radians(spin_rad + pole_rad)) < _MAX_SPIN_MISMATCH_SHARE * abs(wrap_radians(pole_rad)))

    @property
    def time_resolution_s(self) -> float | None:
        """The largest time offset that would go unreported. None where the truth moves too slowly to show any."""
        if not shows_time(self.sample):
            return None
        return max(DETECTION_SIGMAS * self.sigma_alone(TIME_OFFSET), self._offset_in_rotation()[0])

    def _offset_in_rotation(self) -> tuple[float, float]:
        """Return the largest time offset that a rotation about a free axis would take up, in seconds and in radians.

        Along an orbit, a time offset is nearly a rotation about the orbit's normal.
        """
        rotation = self.chosen("frame_rotation")
        if rotation is None or rotation.direction is not None or self.chosen("time_offset"):
            return 0.0, 0.0
        of_rotation, of_time = (self.selection.root[:, self.columns[name]] for name in (ROTATION, TIME_OFFSET))
        as_rotation = np.linalg.lstsq(of_rotation, of_time[:, 0])[0]
        if not (rad_per_s := float(np.linalg.norm(as_rotation))):
            return 0.0, 0.0
        # It is too small to detect beside the rotation, and no larger than all of that.
        sigmas_per_s = float(norm(of_time[:, 0] - of_rotation @ as_rotation))
        offset_s = 1 / max(sigmas_per_s / DETECTION_SIGMAS, rad_per_s / float(norm(self.values(ROTATION))))
        return offset_s, offset_s * rad_per_s


@dataclass(frozen=True, eq=False)
class JointModel:
    """What one or more kinds of finding add to the joint estimate."""

    order: int
    """Corrections are applied in rising order: time, then the frame, then the offsets."""
    parameters: dict[str, int]
    """The name of each, and how many components it has."""
    linearise: Callable[[Fixes, FixResiduals, Floats], Linearisation]
    """Takes the fixes, the residuals of a sample of them, and the rotation vector that those are already free of."""
    causes: Callable[[Fixes, JointEstimate], list[Cause]]
    descriptions: dict[str, str]
    """For each of its kinds, the words after "These data cannot tell it from"."""
    how_to_separate: str
    """What would tell its kinds from those that compete with them."""


def estimate_jointly(
    fixes: Fixes, rows: Ints, truth_itrf: Track, match: CoarseMatch, truth_sigma_m: float = 0.0
) -> JointEstimate | None:
    """Refine a coarse match from these rows, by Gauss-Newton iteration. Return None if the truth covers none.

    A coordinate error of the truth must already be corrected in it. Where the truth is known to be `truth_sigma_m`
    out, only causes well beyond that are chosen.
    """
    if not len(rows):
        return None
    models = joint_models()
    columns = _columns(models)
    iterated = np.r_[columns[TIME_OFFSET], columns[DRIFT], columns[ROTATION]]
    correction = match.coordinate_error.correct if match.coordinate_error and not match.in_truth else None
    model_sigma_m = float(np.hypot(_FRAME_BIAS_SIGMA_M if match.coordinate_error else 0.0, truth_sigma_m))
    offset_ns, drift, rotation_rad = match.time_offset_ns, 0.0, np.array([0.0, 0.0, match.rotation_rad])
    estimate, sigma_s, middle_ns = None, 0.0, middle_tag_ns(fixes, rows)
    for _ in range(_MAX_ITERATIONS):
        times_ns = fixes.times_ns[rows] - offset_ns - to_ns(drift * seconds_since(fixes.times_ns[rows], middle_ns))
        position_m = correct_rotation(correction, rotation_rad, times_ns, fixes.position_itrf_m[rows])
        sample = residuals_at(rows, times_ns, position_m, truth_itrf)
        if not len(sample.rows):
            break
        moved_ns = middle_tag_ns(fixes, sample.rows) - middle_ns  # as the truth comes to cover other fixes
        middle_ns, offset_ns = middle_ns + moved_ns, offset_ns + round(drift * moved_ns)
        # A drift passes through whole seconds on its way, so only those that it starts from count.
        to_start_ns = int(fixes.times_ns[sample.rows[0]]) - middle_ns
        whole_ns = _whole_part_ns(offset_ns + round(drift * to_start_ns), sigma_s)
        design, hypotheses = _design(models, columns, fixes, sample, rotation_rad)
        applied = np.zeros(design.shape[2])
        applied[iterated] = np.r_[(offset_ns - whole_ns) / SECOND_NS, drift, rotation_rad]
        error_m = sample.local_m + design @ applied
        selection = select_model(design, error_m, columns, hypotheses, unseen_share(sample), model_sigma_m)
        left_m = error_m - design @ selection.best.parameters
        estimate = JointEstimate(whole_ns, selection, columns, sample, match, design, left_m, middle_ns, truth_sigma_m)
        sigma_s = _time_sigma_s(estimate)
        change_m = rms(norm(design[..., iterated] @ (selection.best.parameters - applied)[iterated]))
        offset_ns, drift, rotation_rad = estimate.time_offset_ns, estimate.value(DRIFT), estimate.values(ROTATION)
        if change_m < _CONVERGED_M and _whole_part_ns(offset_ns + round(drift * to_start_ns), sigma_s) == whole_ns:
            break
    return estimate


def middle_tag_ns(fixes: Fixes, rows: Ints) -> int:
    """Return the tag in mid-run, from which a drift is counted."""
    return int(fixes.times_ns[rows[len(rows) // 2]])


def named_rivals(kinds: Iterable[str]) -> list[Rival]:
    """Return these kinds of the joint estimate as rivals."""
    models = {kind: model for model in joint_models() for kind in model.descriptions}
    return [Rival(kind, models[kind].descriptions[kind], models[kind].how_to_separate) for kind in kinds]


def correct_rotation(
    first: PositionCorrection | None, rotation_rad: Floats, times_ns: Times, position_m: Floats
) -> Floats:
    """Return the positions with any `first` correction applied, and then a rotation by this vector removed."""
    if first is not None:
        position_m = first(times_ns, position_m)
    return position_m @ erfa.rv2m(rotation_rad).T


def shows_time(sample: FixResiduals) -> bool:
    """Return whether the truth moves fast enough for positions to say anything about time."""
    return rms(norm(sample.velocity_m_s)) > MIN_SPEED_FOR_TIMING_M_S


def joint_models() -> list[JointModel]:
    """Return the models of the table of kinds, in the order of their corrections."""
    models = dict.fromkeys(kind.load(kind.joint_model) for kind in KINDS.values() if kind.joint_model)
    return sorted(models, key=lambda model: model.order)


def _rms_by_axis(errors_m: Floats) -> Floats:
    return np.sqrt(np.mean(errors_m**2, axis=0))


def _columns(models: list[JointModel]) -> dict[str, slice]:
    columns, start = {}, 0
    for model in models:
        for name, size in model.parameters.items():
            columns[name] = slice(start, start + size)
            start += size
    return columns


def _design(
    models: list[JointModel], columns: dict[str, slice], fixes: Fixes, sample: FixResiduals, rotation_rad: Floats
) -> tuple[Floats, list[Hypothesis]]:
    design = np.zeros((len(sample.rows), 3, max(each.stop for each in columns.values())))
    hypotheses = []
    for model in models:
        linearisation = model.linearise(fixes, sample, rotation_rad)
        hypotheses += linearisation.hypotheses
        for name, partials in linearisation.partials.items():
            design[..., columns[name]] = partials
    return design, hypotheses


def unseen_share(sample: FixResiduals) -> float:
    """Return the share of a slow error's variance that stays constant over this run, and so looks like a cause."""
    span_s = float(np.ptp(sample.times_ns)) / SECOND_NS
    correlation_s = _ORBIT_CORRELATION_S if in_orbit(sample.position_m) else _GROUND_CORRELATION_S
    return np.exp(-span_s / correlation_s)


def _time_sigma_s(estimate: JointEstimate) -> float:
    """Return how well the time offset is known, for the question whether it is of whole seconds."""
    if estimate.selection.unexplained_m > MAX_UNEXPLAINED_OF_EXACT_TRUTH_M and not estimate.truth_sigma_m:
        return np.inf
    return estimate.sigma_alone(TIME_OFFSET) if shows_time(estimate.sample) else 0.0


def _whole_part_ns(offset_ns: int, sigma_s: float) -> int:
    rollover_ns = round(offset_ns / ROLLOVER_NS) * ROLLOVER_NS
    rest_s = (offset_ns - rollover_ns) / SECOND_NS
    is_whole = abs(rest_s - round(rest_s)) < _MAX_FRACTION_S and sigma_s < _MAX_WHOLE_SECOND_SIGMA_S
    if is_whole or abs(rest_s) > MAX_LEAP_SECONDS:
        return rollover_ns + round(rest_s) * SECOND_NS
    return rollover_ns

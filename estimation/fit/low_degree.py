"""The gravity field of low degree that fixes follow, where the field of their fit leaves far more."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.fit.force_response import STATE_TERMS, TRACK_TERMS
from estimation.fit.gravity_trials import FULL_FIELD, MAX_LOW_DEGREE, Field, GravityTrials, Ranking
from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.weighting import within_threshold
from tracks.arrays import Bools, Floats, Ints, norm, rms
from tracks.track import Track

_MIN_EFFECT_M = 0.5  # small forces that no model here has, such as ocean tides, move an orbit by less
_MIN_RMS_RATIO = 1.5  # far more: over half of the mean square is then the model's
_MIN_MARGIN, _MIN_DECISIVE_MARGIN = 16.0, 25.0  # four and five sigma
_OUTLIER_THRESHOLD, _MIN_OUTLIER_M = 4.0, 0.5


class TruthOffsets(NamedTuple):
    """Fix minus truth along R, S and W, at these rows of the fixes, which rise."""

    rows: Ints
    rsw_m: Floats


@dataclass(frozen=True, eq=False)
class LowDegreeOutcome:
    """The simplest field that fits as well as any, and what it leaves."""

    field: Field
    track_gcrf: Track
    """The orbit in that field, with drag and the other small forces adjusted."""
    rows: Ints
    """The rows of the fixes, in rising time. The next two have one entry for each."""
    residual_rsw_m: Floats
    """Fix minus that orbit."""
    kept: Bools
    fit_rms_m: float
    """What the fit's own field leaves of the fixes kept. This and the next three are 3D RMS values."""
    unadjusted_rms_m: float
    """What the low degree leaves with the fit's other forces as they are."""
    effect_m: float
    """The distance between the best orbits in the two fields."""
    slow_rms_m: float
    """What the low degree leaves of the normal points of the evidence, without any steady radial bias."""
    from_truth: bool
    """The evidence is the truth, which has no noise, and not the fixes."""
    decisive: bool
    """The evidence rejects both the fit's field and the full one at five sigma."""
    equal_fields: tuple[Field, ...]
    """The others that fit as well, or better."""
    like_element_set: bool
    """An element set, propagated by SGP4, fits as well."""

    @property
    def degree(self) -> int:
        """The degree of the field. 0 is a point mass."""
        return self.field.degree

    @property
    def rms_3d_m(self) -> float:
        """The 3D RMS of the residuals of the fixes kept."""
        return rms(norm(self.residual_rsw_m[self.kept]))

    @property
    def other_forces_differ(self) -> bool:
        """Whether the field alone leaves far more than it does with drag and the other small forces adjusted."""
        return self.unadjusted_rms_m > _MIN_RMS_RATIO * self.rms_3d_m


@dataclass(frozen=True, eq=False)
class LowDegreeSearch:
    """The fields, ranked once on the fixes of a fit."""

    trials: GravityTrials
    entries: Ints
    """The entries of the fit that count, in rising time."""
    kept: Bools
    of_fixes: Ranking

    @cached_property
    def outcome(self) -> LowDegreeOutcome | None:
        """The field up to degree 20 that the fixes follow far better than the fit's, or None if there is none."""
        return _outcome(self, self.of_fixes)

    def outcome_with(self, truth: TruthOffsets | None) -> LowDegreeOutcome | None:
        """Return the same, with the truth as the evidence if the fixes keep close to it."""
        of_truth = truth and _rank_truth(self.trials, self.entries[self.kept], truth, self.of_fixes)
        return _outcome(self, of_truth) if of_truth else self.outcome

    def nearest_track_gcrf(self) -> Track:
        """Return the orbit in the simplest field that fits as well as any, however much that leaves."""
        return self.of_fixes.track_gcrf(self.of_fixes.best_fields[0], TRACK_TERMS)


def search_low_degrees(fit: OrbitFit, rows: Ints | None = None) -> LowDegreeSearch | None:
    """Rank the fields on these `rows` of the fixes, or on all. Return None if the fit is at the noise, or too short."""
    if not fit.rms_3d_m > max(_MIN_EFFECT_M, _MIN_RMS_RATIO * fit.scatter_3d_m):
        return None
    usable = ~fit.frozen & ~fit.on_other_orbit & (True if rows is None else np.isin(fit.rows, rows))
    entries = np.flatnonzero(usable)[np.argsort(fit.times_ns[usable], kind="stable")]
    trials = GravityTrials(fit)
    of_fixes, kept = _rank_inliers(trials, entries)
    return None if of_fixes is None else LowDegreeSearch(trials, entries, kept, of_fixes)


def _outcome(search: LowDegreeSearch, evidence: Ranking) -> LowDegreeOutcome | None:
    trials, entries, kept, of_fixes, fit = (
        search.trials,
        search.entries,
        search.kept,
        search.of_fixes,
        search.trials.fit,
    )
    field, *equal_fields = evidence.best_fields
    best, high = evidence.trials[field], [evidence.trials[each] for each in (trials.own_field, FULL_FIELD)]
    margin = min(each.misfit for each in high) - best.misfit
    if field.degree > MAX_LOW_DEGREE or margin < _MIN_MARGIN:
        return None
    if min(each.rms_m for each in high) < _MIN_RMS_RATIO * best.rms_m:
        return None
    element_set = evidence.element_set_trial() if field.order == 0 and field.degree else None
    if element_set and best.is_worse_than(element_set):
        return None
    if lower_order := evidence.better_lower_order(field):
        equal_fields.append(lower_order)
    unadjusted_m, in_own_field_m = (
        of_fixes.residuals_rsw_m(each, entries[kept], STATE_TERMS) for each in (field, trials.own_field)
    )
    outcome = LowDegreeOutcome(
        field=field,
        track_gcrf=of_fixes.track_gcrf(field, TRACK_TERMS),
        rows=fit.rows[entries],
        residual_rsw_m=of_fixes.residuals_rsw_m(field, entries, TRACK_TERMS),
        kept=kept,
        fit_rms_m=rms(norm(fit.residual_rsw_m[entries[kept]])),
        unadjusted_rms_m=rms(norm(unadjusted_m)),
        effect_m=rms(norm(in_own_field_m - unadjusted_m)),
        slow_rms_m=best.rms_m,
        from_truth=evidence is not of_fixes,
        decisive=margin >= _MIN_DECISIVE_MARGIN,
        equal_fields=tuple(equal_fields),
        like_element_set=element_set is not None and not element_set.is_worse_than(best),
    )
    left_m = outcome.rms_3d_m
    matters = outcome.fit_rms_m >= _MIN_RMS_RATIO * left_m and outcome.effect_m >= max(_MIN_EFFECT_M, left_m)
    return outcome if matters else None


def _rank_inliers(trials: GravityTrials, entries: Ints) -> tuple[Ranking | None, Bools]:
    """Rank the fields, and choose the inliers anew: in a wrong field the fit keeps bad fixes and rejects good ones."""
    fit = trials.fit
    kept = fit.kept[entries]
    first = trials.rank(entries[kept], fit.residual_rsw_m[entries[kept]])
    if first is None or first.best_fields[0] == trials.own_field:
        return first, kept
    lengths_m = norm(first.residuals_rsw_m(first.best_fields[0], entries, TRACK_TERMS))
    inliers = within_threshold(lengths_m, kept, _OUTLIER_THRESHOLD, _MIN_OUTLIER_M)
    if np.array_equal(inliers, kept):
        return first, kept
    return trials.rank(entries[inliers], fit.residual_rsw_m[entries[inliers]]), inliers


def _rank_truth(trials: GravityTrials, entries: Ints, truth: TruthOffsets, of_fixes: Ranking) -> Ranking | None:
    """Rank the fields on the truth, if the fixes keep far closer to it than to the fit and do not contradict it.

    It is taken as the fixes less their errors, which puts it in their time scale and frame.
    """
    fit = trials.fit
    entries = entries[np.isin(fit.rows[entries], truth.rows)]
    if not len(entries):
        return None
    residual_m, error_m = fit.residual_rsw_m[entries], truth.rsw_m[np.searchsorted(truth.rows, fit.rows[entries])]
    if _MIN_RMS_RATIO * rms(error_m) > rms(residual_m):
        return None
    if (of_truth := trials.rank(entries, residual_m - error_m)) is None:
        return None
    claimed, best = (of_fixes.trials[each.best_fields[0]] for each in (of_truth, of_fixes))
    contradicted = claimed.misfit > best.misfit + _MIN_DECISIVE_MARGIN and claimed.rms_m > _MIN_RMS_RATIO * best.rms_m
    return None if contradicted else of_truth

"""The coarse search: which time offset, rotation about the pole and coordinate error bring fixes and truth together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from estimation.errors import in_orbit
from estimation.findings.coordinate_errors import CoordinateError
from estimation.findings.residuals import median_length, subsample, typical_speed_m_s
from estimation.findings.steady.model_selection import MAX_CAUSE_OVER_ERROR
from tracks.arrays import Floats, Times, norm
from tracks.constants import ARCSEC_RAD
from tracks.times import ROLLOVER_NS, SECOND_NS, time_grid
from tracks.track import Track

MIN_SPEED_FOR_TIMING_M_S = 3.0
"""Below this speed, positions say nothing about time."""
_MAX_MISS_WITHOUT_SEARCH_M = 300.0  # from this near, the joint estimate starts with no offset or rotation
_MAX_OFFSET_WITHOUT_SEARCH_S = 1.0  # from this near, the iteration finds the offset by itself
_GOOD_MISS_M = 30.0  # a match this close ends the search
_MAX_MISS_M = 10e3
_MAX_MISS_WITH_RIGHT_TIME_M = 30e3  # every coordinate error but an inertial frame still lets the time be found
_SAMPLE_SIZE = 48
_MIN_COVERED_FIXES = 5
_MAX_TABLE_NODES = 20_000
_MAX_OVERLAP_RATIO = 5  # an offset must leave a fifth of the largest overlap that any gives
_OFFSETS_TRIED = 4

_PENALTY_FACTOR = 1.5  # each further cause must cut the miss by this factor
_MIN_PENALISED_ROTATION_RAD = 20 * ARCSEC_RAD  # more than Earth-orientation data can account for
_MIN_PENALISED_OFFSET_NS = SECOND_NS / 10
_MISS_FLOOR_M = 1.0

_MAX_ITERATIONS = 8
_INLIER_SHARE = 0.8
_ROTATION_UNIT_RAD = 1e-3  # moves a low orbit about as far as a second does, which balances the two unknowns
_MIN_SINGULAR_VALUE = 1e-4  # on the equator, time and rotation are one unknown
_CONVERGED_SHARE, _CONVERGED_M = 0.05, 0.5
_MAX_CORRECTION_S = 1e6  # a larger one has diverged


@dataclass(frozen=True)
class CoarseMatch:
    """One explanation of the gross difference between fixes and truth."""

    time_offset_ns: int = 0
    """Tag minus true time."""
    rotation_rad: float = 0.0
    """How far east of the truth the fixes are."""
    coordinate_error: CoordinateError | None = None
    in_truth: bool = False
    """The coordinate error is the truth's, not the played track's."""
    miss_m: float = 0.0
    """The median distance that is left."""

    @property
    def cost(self) -> float:
        """The miss, with a penalty for each cause that it takes."""
        causes = [
            self.coordinate_error is not None,
            abs(self.rotation_rad) > _MIN_PENALISED_ROTATION_RAD,
            abs(self.time_offset_ns) > _MIN_PENALISED_OFFSET_NS,
        ]
        return (self.miss_m + _MISS_FLOOR_M) * _PENALTY_FACTOR ** causes.count(True)


def find_coarse_match(
    times_ns: Times, position_m: Floats, truth_itrf: Track, candidates: Sequence[CoordinateError]
) -> CoarseMatch | None:
    """Return the simplest match of these ITRF positions to the truth, or None if none is within 10 km.

    The candidate coordinate errors are tried, on either side, only if time and rotation alone give no good match.
    """
    covered = subsample(np.flatnonzero(truth_itrf.covers(times_ns)), _SAMPLE_SIZE)
    miss_m = median_length(position_m[covered] - truth_itrf.at(times_ns[covered])[0]) if len(covered) else np.inf
    if miss_m < _MAX_MISS_WITHOUT_SEARCH_M:
        return CoarseMatch(miss_m=miss_m)
    max_cause_m = MAX_CAUSE_OVER_ERROR * miss_m
    max_rotation_rad = max_cause_m / max(median_length(position_m[:, :2]), _MISS_FLOOR_M)
    speed_m_s = typical_speed_m_s(truth_itrf.times_ns, truth_itrf.position_m)
    moving = speed_m_s > MIN_SPEED_FOR_TIMING_M_S
    rotation_options = (False, True) if in_orbit(position_m) else (False,)
    matches: list[CoarseMatch] = []

    def finds_good_match(starts: Iterable[CoarseMatch]) -> bool:
        for start in starts:
            for with_rotation in rotation_options:
                match = _refine(times_ns, position_m, truth_itrf, start, moving, with_rotation)
                if match and abs(match.rotation_rad) <= max_rotation_rad:
                    matches.append(match)
        matches.sort(key=lambda match: match.cost)
        return bool(matches) and matches[0].miss_m < _GOOD_MISS_M

    offsets_ns = []
    is_nearly_on_time = miss_m < speed_m_s * _MAX_OFFSET_WITHOUT_SEARCH_S
    for offset_ns in [0] if is_nearly_on_time else _starting_offsets_ns(times_ns, position_m, truth_itrf, moving):
        offsets_ns.append(offset_ns)
        if finds_good_match([CoarseMatch(offset_ns)]):
            return matches[0]
    if matches and matches[0].miss_m < _MAX_MISS_WITH_RIGHT_TIME_M:
        offsets_ns = [0, matches[0].time_offset_ns]
    if len(covered):
        at_ns, at_m = times_ns[covered], position_m[covered]
        candidates = [each for each in candidates if median_length(each.correct(at_ns, at_m) - at_m) <= max_cause_m]
    for offset_ns in offsets_ns:
        starts = (CoarseMatch(offset_ns, 0.0, error, in_truth) for error in candidates for in_truth in (False, True))
        if finds_good_match(starts):
            break
    return matches[0] if matches and matches[0].miss_m < _MAX_MISS_M else None


def _starting_offsets_ns(times_ns: Times, position_m: Floats, truth: Track, moving: bool) -> Iterator[int]:
    yield 0
    if rollovers := round((int(np.median(times_ns)) - truth.start_ns) / ROLLOVER_NS):
        yield rollovers * ROLLOVER_NS
    if moving:
        yield from _grid_search_ns(times_ns, position_m, truth)


def _grid_search_ns(times_ns: Times, position_m: Floats, truth: Track) -> list[int]:
    """Return the offsets at which the fixes come nearest to the truth: as they stand, then whatever the longitude."""
    sample = subsample(np.arange(len(times_ns)), _SAMPLE_SIZE)
    times_ns, position_m = times_ns[sample], position_m[sample]
    first_ns, last_ns = int(times_ns.min()) - truth.end_ns, int(times_ns.max()) - truth.start_ns
    step_ns = max(SECOND_NS, (last_ns - first_ns) // _MAX_TABLE_NODES)
    nodes_ns, offsets_ns = time_grid(truth.start_ns, truth.end_ns, step_ns), time_grid(first_ns, last_ns, step_ns)
    table_m = np.full((len(nodes_ns) + 2, 3), np.nan)  # the first and last rows stand for all times outside the truth
    covered = truth.covers(nodes_ns)
    table_m[1:-1][covered] = truth.at(nodes_ns[covered])[0]
    nearest = (times_ns - offsets_ns[:, None] - truth.start_ns + step_ns // 2) // step_ns
    nodes = np.clip(nearest + 1, 0, len(table_m) - 1)
    found_ns = []
    for true_m, fix_m in ((table_m, position_m), (_without_longitude(table_m), _without_longitude(position_m))):
        distance_m = norm(true_m[nodes] - fix_m)
        counts = np.isfinite(distance_m).sum(axis=1)
        overlapping = counts >= max(counts.max() / _MAX_OVERLAP_RATIO, 1)
        cost_m = np.where(overlapping, np.nansum(distance_m, axis=1) / counts.clip(1), np.inf)
        padded_m = np.r_[np.inf, cost_m, np.inf]
        minima = np.flatnonzero((cost_m < padded_m[:-2]) & (cost_m <= padded_m[2:]))
        found_ns += offsets_ns[minima[np.argsort(cost_m[minima])[:_OFFSETS_TRIED]]].tolist()
    return found_ns


def _without_longitude(position_m: Floats) -> Floats:
    return np.c_[norm(position_m[:, :2]), position_m[:, 2]]


def _refine(
    times_ns: Times, position_m: Floats, truth: Track, start: CoarseMatch, with_time: bool, with_rotation: bool
) -> CoarseMatch | None:
    """Improve a match by Gauss-Newton iteration on a few fixes, leaving out the worst fifth."""
    offset_ns, rotation_rad, error = start.time_offset_ns, 0.0, start.coordinate_error
    for iteration in range(_MAX_ITERATIONS):
        sample = subsample(np.flatnonzero(truth.covers(times_ns - offset_ns)), _SAMPLE_SIZE)
        if len(sample) < min(len(times_ns), _MIN_COVERED_FIXES):
            return None
        true_ns, fix_m = times_ns[sample] - offset_ns, position_m[sample]
        true_m, velocity_m_s = truth.at(true_ns)
        velocity_m_s = np.nan_to_num(velocity_m_s)
        if error and start.in_truth:
            true_m, ahead_m = error.correct(true_ns, true_m), error.correct(true_ns + SECOND_NS, true_m + velocity_m_s)
            velocity_m_s = ahead_m - true_m
        elif error:
            fix_m = error.correct(true_ns, fix_m)
        if with_rotation and iteration == 0:
            rotation_rad = float(np.angle((fix_m[:, 0] + 1j * fix_m[:, 1]) @ (true_m[:, 0] - 1j * true_m[:, 1])))
        miss_m = fix_m @ erfa.rz(rotation_rad, np.eye(3)).T - true_m
        match = CoarseMatch(offset_ns, rotation_rad, error, start.in_truth, median_length(miss_m))
        design = np.zeros((len(sample), 3, 2))
        if with_time:
            design[..., 0] = -velocity_m_s
        if with_rotation:
            design[..., 1] = np.cross([0.0, 0.0, _ROTATION_UNIT_RAD], true_m)
        inliers = norm(miss_m) <= np.quantile(norm(miss_m), _INLIER_SHARE)
        change = np.linalg.lstsq(design[inliers].reshape(-1, 2), miss_m[inliers].ravel(), rcond=_MIN_SINGULAR_VALUE)[0]
        converged = median_length(design[inliers] @ change) < _CONVERGED_SHARE * match.miss_m + _CONVERGED_M
        if converged or not abs(change[0]) < _MAX_CORRECTION_S:
            break
        offset_ns += round(change[0] * SECOND_NS)
        rotation_rad += change[1] * _ROTATION_UNIT_RAD
    return match

"""A bias in one satellite's range, named where the error follows that satellite through the log's own sky."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M
from estimation.findings.causes import Cause, Finding, correct_fixes
from estimation.findings.confidence import doubted
from estimation.findings.context import Context
from estimation.findings.residuals import (
    SAMPLE_SIZE,
    FixResiduals,
    median_length,
    residuals_of,
    running_median,
    subsample,
)
from estimation.findings.sky.range_bias_rivals import RangeBias, weigh_stretch
from estimation.findings.sky.range_bias_search import (
    MIN_FIXES,
    BiasStretch,
    SkySample,
    best_run,
    best_stretch,
    fitting_entries,
    sky_sample,
    steady_basis,
)
from estimation.findings.sky.sky_geometry import (
    EQUAL_WEIGHTS,
    STEEPEST_WEIGHTS,
    lists_directions,
    satellite_name,
    sky_geometry,
)
from estimation.findings.wording import seconds
from tracks.arrays import Bools, Floats, Ints, norm, rms, rotate
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.number_words import metres
from tracks.times import SECOND_NS, format_time, seconds_since

_BLOCK_FIXES = 20
_MIN_BLOCK_ERROR_M, _MIN_BLOCK_SIGMAS = 2.0, 4.5  # with no block's mean error above both, there is nothing to explain
_SEARCH_FIXES, _WEIGHED_FIXES = 400, 500
_MAX_SEARCHES = 4  # each takes away the largest error that is left, whether or not a satellite explains it
_MIN_EPISODE_OVER_MEDIAN = 4.0
_MIN_FLANK_S, _MAX_FLANK_S = 60.0, 300.0
_MAX_UNDIVIDED_RUN_S = 600.0  # a shorter run is weighed whole
_MAX_ROUNDING_RAD = np.radians(1)  # times the bias and the PDOP, it bounds what the rounding of directions leaves
_SMOOTHED_HALF_WIDTH, _MAX_KEPT_OVER_NOISE = 7, 2.0
_MAX_ABSORBING_SPAN_S = 1200.0  # over a longer run in orbit, only a step can pass for a satellite
_ABSORBING_KINDS = (
    "time_offset",
    "frame_rotation",
    "radial_bias",
    "geoid_height",
    "lever_arm",
    "filter_lag",
    "time_tag_step",
)
_MAX_RESTORED_M = 3000.0  # a larger time offset is not linear
_CHUNK_FIXES = 5000  # bounds the memory that a long log takes
_MAX_PASS_DIFFERENCE = 0.25  # as a share of the bias, for two passes to count as one fault
_MIN_KNOWN_SHARE = 0.5
_CHECKED_FIXES = 40
_MIN_HIDING_ERROR_M, _MIN_HIDING_SHARE = 5.0, 0.1  # so large an error, in this share of the fixes, may be a bad range


class _Fault(NamedTuple):
    """A bias, the entries of the residuals that it moves, and by how much in their axes."""

    bias: RangeBias
    entries: Ints
    effect_m: Floats


def detect_satellite_faults(context: Context) -> list[Cause]:
    """Report each satellite whose range, biased over some stretch of the run, accounts for the error there."""
    fixes, residuals = context.fixes, context.residuals
    if not context.matches_truth or residuals is None or len(residuals.rows) < MIN_FIXES or not lists_directions(fixes):
        return []
    restored = _with_absorbed_errors(context)
    return (_faults_in(fixes, restored) if restored else []) or _faults_in(fixes, residuals)


def _faults_in(fixes: Fixes, residuals: FixResiduals) -> list[Cause]:
    faults: list[_Fault] = []
    unsearched = np.ones(len(residuals.rows), bool)
    for _ in range(_MAX_SEARCHES):
        if (found := _largest_stretch(fixes, residuals, np.flatnonzero(unsearched))) is None:
            break
        first, last = found
        if fault := _explain(fixes, residuals, first, last):
            if unsearched[fault.entries].mean() > 0.5:  # or else it is only what an earlier correction left
                left_m = residuals.local_m.copy()
                left_m[fault.entries] -= fault.effect_m
                residuals, faults = replace(residuals, local_m=left_m), _joined(fixes, residuals, faults, fault)
            unsearched[fault.entries] = False
        elif not _is_episode(residuals.local_m, first, last):
            break
        unsearched[first : last + 1] = False
    return [_cause(fixes, residuals, fault) for fault in faults]


def _joined(fixes: Fixes, residuals: FixResiduals, faults: list[_Fault], new: _Fault) -> list[_Fault]:
    """Add a fault to the list, as part of a larger one if it is the same bias on the satellite's next or last pass."""
    for index, old in enumerate(faults):
        if (
            old.bias.satellite != new.bias.satellite
            or abs(new.bias.bias_m / old.bias.bias_m - 1) > _MAX_PASS_DIFFERENCE
        ):
            continue
        early, late = sorted((old, new), key=lambda each: int(each.entries[0]))
        if early.entries[-1] >= late.entries[0]:
            continue
        between = residuals.rows[early.entries[-1] : late.entries[0] + 1]
        if np.count_nonzero(norm(_gain_and_pdop(fixes, between, old.bias)[0])) <= _BLOCK_FIXES:
            whole = _Fault(old.bias, np.r_[early.entries, late.entries], np.r_[early.effect_m, late.effect_m])
            return [*faults[:index], whole, *faults[index + 1 :]]
    return [*faults, new]


def why_no_satellite_test(context: Context) -> str | None:
    """Return why the log's sky could not have shown a bad satellite, if it could not."""
    if not lists_directions(context.fixes):
        return "the log does not give the satellites' directions, as GSV does"
    if context.residuals is None or context.residual_count < MIN_FIXES:
        return f"it takes {MIN_FIXES} fixes"
    if sky_geometry(context.fixes, subsample(context.residuals.rows, _CHECKED_FIXES)).known.mean() < _MIN_KNOWN_SHARE:
        return "for most fixes, the log does not show which satellites were used and where they then were"
    if _leaves_large_errors(context):
        return "the run has large errors of unknown cause, which may hide a bad satellite or come from one"
    return None


def _leaves_large_errors(context: Context) -> bool:
    """Return whether errors remain that a satellite could have made.

    The search fails on two satellites at once, on unusual weights, and on a sky that hardly changes meanwhile.
    """
    assert context.comparison is not None
    episodes = (each for cause in context.causes if cause.kind == "episode" for each in cause.findings)
    if any("explanation" not in each.details for each in episodes):
        return True
    residuals = context.comparison.residuals
    if len(context.established) < len(context.causes):
        fixes = correct_fixes(context.fixes, context.established)
        residuals = residuals_of(fixes, subsample(residuals.rows, SAMPLE_SIZE), context.comparison.reference_itrf)
    if len(residuals.rows) < MIN_FIXES:  # a large time offset that is only possible
        return True
    return bool(_stands_out(residuals.local_m, _MIN_HIDING_ERROR_M).mean() >= _MIN_HIDING_SHARE)


def _with_absorbed_errors(context: Context) -> FixResiduals | None:
    """Return the residuals with the steady causes put back, if there are any that a satellite could pass for."""
    assert context.comparison is not None
    residuals = context.comparison.residuals
    kept = [cause for cause in context.causes if cause.kind not in _ABSORBING_KINDS]
    sky_changes = context.in_orbit and np.ptp(residuals.times_ns) > _MAX_ABSORBING_SPAN_S * SECOND_NS
    if len(kept) == len(context.causes) or (sky_changes and not context.has_found("time_tag_step")):
        return None
    restored = residuals_of(correct_fixes(context.fixes, kept), residuals.rows, context.comparison.reference_itrf)
    return restored if len(restored.rows) >= MIN_FIXES and median_length(restored.local_m) < _MAX_RESTORED_M else None


def _stands_out(error_m: Floats, least_m: float = _MIN_BLOCK_ERROR_M) -> Bools:
    """Return which fixes are in a block whose mean error is more than noise, and than `least_m`."""
    edges = np.linspace(0, len(error_m), max(len(error_m) // _BLOCK_FIXES, 1) + 1).astype(int)
    counts = np.diff(edges)
    mean_m = norm(np.add.reduceat(error_m, edges[:-1])) / counts
    noise_m = np.add.reduceat(norm(np.diff(error_m, axis=0, prepend=error_m[:1])), edges[:-1]) / counts / np.sqrt(2)
    return np.repeat(mean_m > np.maximum(least_m, _MIN_BLOCK_SIGMAS * noise_m / np.sqrt(counts)), counts)


def _largest_stretch(fixes: Fixes, residuals: FixResiduals, entries: Ints) -> tuple[int, int] | None:
    """Return the first and last entry of the stretch that some satellite explains best, roughly."""
    if len(entries) < MIN_FIXES or not (large := _stands_out(residuals.local_m[entries])).any():
        return None
    # Large errors are sampled apart, or a few minutes would be lost in a day.
    entries = np.union1d(subsample(entries, _SEARCH_FIXES), subsample(entries[large], _SEARCH_FIXES // 2))
    if (sample := sky_sample(fixes, residuals, entries)) is None:
        return None
    gains = [sample.gain(each) for each in (EQUAL_WEIGHTS, STEEPEST_WEIGHTS)]
    stretch = best_stretch(sample.error_m, gains, steady_basis(sample))
    if stretch.end <= stretch.first:
        return None
    first, last = np.searchsorted(residuals.rows, sample.residuals.rows[[stretch.first, stretch.end - 1]])
    return int(first), int(last)


def _is_episode(error_m: Floats, first: int, last: int) -> bool:
    """Return whether a stretch stands out from the run, so that a smaller fault could still show elsewhere."""
    return rms(norm(error_m[first : last + 1])) > _MIN_EPISODE_OVER_MEDIAN * median_length(error_m)


def _around(residuals: FixResiduals, first: int, last: int) -> Ints:
    """Return the entries of a stretch and of its flanks."""
    elapsed_s = seconds_since(residuals.times_ns, int(residuals.times_ns[first]))
    flank_s = np.clip(elapsed_s[last] / 2, _MIN_FLANK_S, _MAX_FLANK_S)
    if np.ptp(elapsed_s) <= _MAX_UNDIVIDED_RUN_S:
        flank_s = np.inf
    return np.flatnonzero((elapsed_s >= -flank_s) & (elapsed_s <= elapsed_s[last] + flank_s))


def _explain(fixes: Fixes, residuals: FixResiduals, first: int, last: int) -> _Fault | None:
    """Return the satellite's fault that explains the error about these entries, if one does."""
    entries = _around(residuals, first, last)
    while weighed := _weigh(fixes, residuals, entries):
        sample, stretch, bias = weighed
        # A bias that lasts to the end of the fixes weighed may go on beyond them.
        first = 0 if stretch.first < MIN_FIXES else int(entries[0])
        last = len(residuals.rows) - 1 if len(sample) - stretch.end < MIN_FIXES else int(entries[-1])
        wider = np.arange(max(first, entries[0] - len(entries)), min(last, entries[-1] + len(entries)) + 1)
        if len(wider) == entries[-1] - entries[0] + 1:
            fault = _delimited(fixes, residuals.select(wider), sample, bias)
            return fault and fault._replace(entries=wider[fault.entries])
        entries = wider
    return None


def _weigh(fixes: Fixes, residuals: FixResiduals, entries: Ints) -> tuple[SkySample, BiasStretch, RangeBias] | None:
    """Return a sample of the entries, and the stretch of it that a bias explains, if there is one."""
    if (sample := sky_sample(fixes, residuals, subsample(entries, _WEIGHED_FIXES))) is None:
        return None
    gains = {each: sample.gain(each) for each in sample.geometry.weightings()}
    main = [gains[each] for each in sample.geometry.weightings(main_only=True)]
    basis = steady_basis(sample)
    # A bias that lasts throughout is nearly steady itself, so it shows best with no steady error free.
    for stretch in dict.fromkeys(best_stretch(sample.error_m, main, each) for each in (basis[..., :0], basis)):
        if stretch.end - stretch.first < MIN_FIXES:
            continue
        kept = fitting_entries(sample.error_m, main, basis, stretch)
        part = sample.select(kept)
        within = BiasStretch(stretch.column, *np.searchsorted(kept, stretch[1:]).tolist())
        if bias := weigh_stretch(part, {each: gain[kept] for each, gain in gains.items()}, within):
            return part, within, bias
    return None


def _gain_and_pdop(fixes: Fixes, rows: Ints, bias: RangeBias) -> tuple[Floats, Floats]:
    """Return the error of each fix for a metre in the satellite's range, east, north and up, and its PDOP."""
    gains, pdops = [], []
    for first in range(0, len(rows), _CHUNK_FIXES):
        sky = sky_geometry(fixes, rows[first : first + _CHUNK_FIXES])
        gains.append(sky.gain_enu(bias.weighting) @ (sky.satellites == bias.satellite))
        pdops.append(sky.pdop())
    return np.concatenate(gains), np.concatenate(pdops)


def _delimited(fixes: Fixes, near: FixResiduals, sample: SkySample, bias: RangeBias) -> _Fault | None:
    """Find the very fixes at which the bias begins and ends, and return it with its effect on each fix between."""
    gain_enu, pdop = _gain_and_pdop(fixes, near.rows, bias)
    effect_m = bias.bias_m * rotate(near.from_enu(), gain_enu)
    steady_m = np.transpose([np.interp(near.rows, sample.residuals.rows, axis) for axis in bias.steady_m.T])
    error_m, in_use = near.local_m - steady_m, np.flatnonzero(norm(effect_m) > 0)
    first, end = best_run((norm(error_m) - norm(error_m - effect_m))[in_use])
    if end - first < MIN_FIXES:
        return None
    entries = in_use[first:end]
    effect_m = effect_m[entries]
    left_m, untouched_m = error_m[entries] - effect_m, np.delete(error_m, entries, axis=0)
    noise_m = _MAX_KEPT_OVER_NOISE * median_length(untouched_m) if len(untouched_m) >= MIN_FIXES else np.inf
    if bias.above_noise or median_length(left_m) > noise_m:
        effect_m += _within_rounding_m(left_m, noise_m, _MAX_ROUNDING_RAD * abs(bias.bias_m) * pdop[entries])
    return _Fault(bias, entries, effect_m)


def _within_rounding_m(left_m: Floats, noise_m: float, bound_m: Floats) -> Floats:
    """Return as much of what a large bias leaves beyond the noise as the rounding of the directions can account for.

    Left in the fixes, it would pass for a cause of its own.
    """
    fast_m = left_m - running_median(left_m, _SMOOTHED_HALF_WIDTH)
    beyond_noise_m = left_m - _capped(fast_m, np.minimum(norm(fast_m), noise_m))
    return _capped(beyond_noise_m, bound_m)


def _capped(vectors_m: Floats, length_m: Floats) -> Floats:
    return vectors_m * np.minimum(length_m / np.maximum(norm(vectors_m), MIN_SIGMA_M), 1)[:, None]


def _cause(fixes: Fixes, residuals: FixResiduals, fault: _Fault) -> Cause:
    moved = residuals.select(fault.entries)
    # The fixes as logged have their own axes, which differ from the truth's after an error of frame.
    to_itrf = (moved.from_enu() @ enu_axes(fixes.position_itrf_m[moved.rows])).swapaxes(1, 2)
    error_itrf_m = np.zeros((len(fixes), 3))
    error_itrf_m[moved.rows] = rotate(to_itrf, fault.effect_m)
    finding = _finding(fault.bias, int(moved.times_ns[0]), int(moved.times_ns[-1]), len(moved.rows))
    return doubted(Cause((finding,), position_error_itrf_m=error_itrf_m), fault.bias.rivals)


def _finding(bias: RangeBias, first_ns: int, last_ns: int, count: int) -> Finding:
    name, first, last = satellite_name(bias.satellite), format_time(first_ns), format_time(last_ns)
    duration_s = (last_ns - first_ns) / SECOND_NS
    return Finding(
        "satellite_fault",
        bias.bias_m,
        f"The range to {name} is {metres(abs(bias.bias_m))} too {'long' if bias.bias_m > 0 else 'short'}, "
        f"for {seconds(round(duration_s, 1))} from {first}.",
        uncertainty=bias.sigma_m,
        evidence=f"Through the log's own sky, with {bias.weighting.name}, it moves {count} fixes by "
        f"{metres(bias.effect_m)} RMS and leaves {metres(bias.left_m)}. The next best satellite leaves "
        f"{metres(bias.next_best_m)}.",
        remedy=f"Check {name} in the simulator for a range offset, an echo, or an orbit or clock other than the one it "
        "broadcasts. Check that the receiver holds no ephemeris from another scenario. A run without that satellite "
        "would confirm it.",
        details={"satellite": name, "first_utc": first, "last_utc": last, "duration_s": duration_s, "fixes": count},
    )

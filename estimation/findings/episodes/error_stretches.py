"""Find the stretches of a run whose errors stand far above those of the rest."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M
from estimation.findings.residuals import SAMPLE_SIZE, FixResiduals, running_median, subsample
from tracks.arrays import Bools, Floats, Ints, norm, rms
from tracks.times import SECOND_NS

MIN_FIXES = 3
"""Fewer large errors in a row are outliers."""
MIN_PEAK_M = 5.0
"""A mere change of satellites moves a fix by a few metres."""
MIN_PEAK_OVER_SCATTER = 6.0
"""Six sigma, even of noise that lies along one axis."""
_EDGE_OVER_SCATTER = 2.5  # noise seldom stays above this for three fixes of five
_MAX_QUIET_OVER_MEDIAN = 4.0  # keeps 99 % of noise that lies along one axis
_MAX_QUIET_OVER_LOWER_HALF = 6.0  # the same, over the RMS of the smaller half of the deviations
_MIN_PEAK_OVER_REST, _MIN_RMS_OVER_REST = 3.0, 2.0  # of the whole error, with its steady part
_MAX_CHANCE_OF_OUTLIERS = 1e-3  # that the run's own outliers bunch up like this somewhere
_MAX_LULL_SHARE = 0.1  # of the two stretches on either side, for them to be one
_MAX_BRIDGED_OUTAGE_S, _MAX_BRIDGED_STEPS = 30.0, 5  # a longer one is bridged only by stretches that outlast it
_WILD_OVER_NEIGHBOURS = 4.0


class Stretch(NamedTuple):
    """Consecutive entries of the residuals, from `first` up to but excluding `stop`."""

    first: int
    stop: int

    @property
    def entries(self) -> slice:
        """Its part of any array that has one entry for each residual."""
        return slice(self.first, self.stop)

    @property
    def fixes(self) -> int:
        """How many fixes it holds."""
        return self.stop - self.first


@dataclass(frozen=True, eq=False)
class EpisodeErrors:
    """The size of each error of a run, and what is usual in that run."""

    residuals: FixResiduals
    elapsed_s: Floats
    """Never decreasing."""
    step_s: float
    size_m: Floats
    deviation_m: Floats
    """The distance from the usual error, which may be a steady offset."""
    quiet: Bools
    """The entries that the next two figures come from."""
    scatter_m: float
    """The RMS of the deviation."""
    rest_m: float
    """The RMS of the size."""

    def length_s(self, stretch: Stretch) -> float:
        """Return the time that a stretch covers, with its outages and with one step for its last fix."""
        return float(self.elapsed_s[stretch.stop - 1] - self.elapsed_s[stretch.first]) + self.step_s

    def stands_out(self, stretch: Stretch, over_scatter: float = MIN_PEAK_OVER_SCATTER) -> bool:
        """Return whether a stretch both departs from the rest of the run and is worse than it."""
        size_m = self.size_m[stretch.entries]
        return (
            lasting_peak(self.deviation_m[stretch.entries]) > max(over_scatter * self.scatter_m, MIN_PEAK_M)
            and lasting_peak(size_m) > _MIN_PEAK_OVER_REST * self.rest_m
            and rms(size_m) > _MIN_RMS_OVER_REST * self.rest_m
        )


def error_series(residuals: FixResiduals, step_ns: int) -> EpisodeErrors:
    """Measure the usual error, which large ones in up to nearly half of the run do not move."""
    local_m = residuals.local_m
    sample_m = local_m[subsample(np.arange(len(local_m)), SAMPLE_SIZE)]
    deviation_m = norm(sample_m - np.median(sample_m, axis=0))
    usual_m = np.median(sample_m[deviation_m <= _quiet_bound_m(deviation_m)], axis=0)
    size_m, deviation_m = norm(local_m), norm(local_m - usual_m)
    quiet = deviation_m <= _quiet_bound_m(norm(sample_m - usual_m))
    elapsed_s = np.maximum.accumulate(residuals.times_ns - residuals.times_ns[0]) / SECOND_NS
    scatter_m, rest_m = (max(rms(each[quiet]), MIN_SIGMA_M) for each in (deviation_m, size_m))
    return EpisodeErrors(residuals, elapsed_s, step_ns / SECOND_NS, size_m, deviation_m, quiet, scatter_m, rest_m)


def large_stretches(series: EpisodeErrors) -> list[Stretch]:
    """Return the stretches that stand out, each from where it leaves the noise to where it returns."""
    large = series.deviation_m > max(MIN_PEAK_OVER_SCATTER * series.scatter_m, MIN_PEAK_M)
    if large.sum() < MIN_FIXES:
        return []
    raised = series.deviation_m > _EDGE_OVER_SCATTER * series.scatter_m
    lasting = _mostly(raised)
    outlier_share = float(large[~lasting].mean()) if not lasting.all() else 0.0
    stretches = []
    for stretch in stretches_of(series, lasting & raised):
        count = int(large[stretch.entries].sum())
        if count < MIN_FIXES or _could_be_outliers(count, stretch.fixes, outlier_share, len(large)):
            continue
        if series.stands_out(stretch):
            stretches.append(stretch)
    return stretches


def stretches_of(series: EpisodeErrors, marked: Bools) -> list[Stretch]:
    """Return the stretches of marked entries, joined across lulls and outages that are short beside them."""
    max_outage_s = max(_MAX_BRIDGED_OUTAGE_S, _MAX_BRIDGED_STEPS * series.step_s)
    entries = np.flatnonzero(marked)
    if not len(entries):
        return []
    apart = (np.diff(entries) > MIN_FIXES) | (np.diff(series.elapsed_s[entries]) > max_outage_s)
    firsts, lasts = entries[np.r_[True, apart]], entries[np.r_[apart, True]]
    joined: list[Stretch] = []
    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
        stretch = Stretch(first, last + 1)
        while joined and _belong_together(series, joined[-1], stretch, max_outage_s):
            stretch = Stretch(joined.pop().first, stretch.stop)
        joined.append(stretch)
    return joined


def lasting_peak(values: Floats) -> float:
    """Return the largest value that two of three neighbours reach, which no single wild fix can set."""
    return float(running_median(values, 1).max() if len(values) >= MIN_FIXES else values.min())


def tame_entries(series: EpisodeErrors, stretch: Stretch) -> Ints:
    """Return the entries of a stretch without the wild fixes in it."""
    entries, deviation_m = np.arange(*stretch), series.deviation_m[stretch.entries]
    if stretch.fixes <= MIN_FIXES:
        return entries
    return entries[deviation_m <= _WILD_OVER_NEIGHBOURS * running_median(deviation_m, 2)]


def _quiet_bound_m(deviation_m: Floats) -> float:
    """Return the largest deviation that is noise. The median alone is too high once nearly half are large."""
    median_m = float(np.median(deviation_m))
    lower_half_m = rms(deviation_m[deviation_m <= median_m])
    return max(median_m, min(_MAX_QUIET_OVER_MEDIAN * median_m, _MAX_QUIET_OVER_LOWER_HALF * lower_half_m))


def _mostly(marked: Bools) -> Bools:
    """Return where three of five neighbours are marked."""
    return np.convolve(marked, np.ones(2 * MIN_FIXES - 1, int), "same") >= MIN_FIXES


def _could_be_outliers(count: int, among: int, outlier_share: float, run_fixes: int) -> bool:
    """Return whether independent outliers could put `count` large errors into so few fixes, by a union bound."""
    if not outlier_share:
        return False
    log_ways = math.lgamma(among + 1) - math.lgamma(count + 1) - math.lgamma(among - count + 1)
    return math.log(run_fixes) + log_ways + count * math.log(outlier_share) > math.log(_MAX_CHANCE_OF_OUTLIERS)


def _belong_together(series: EpisodeErrors, earlier: Stretch, later: Stretch, max_outage_s: float) -> bool:
    lull = later.first - earlier.stop
    # A speck of noise beside a long stretch must not draw it out.
    if lull > min(_MAX_LULL_SHARE * (earlier.fixes + later.fixes), earlier.fixes, later.fixes):
        return False
    between_s = series.elapsed_s[later.first] - series.elapsed_s[earlier.stop - 1]
    return bool(between_s <= max(max_outage_s, series.length_s(earlier) + series.length_s(later)))

"""Episodes: stretches of large errors in a run that is otherwise good, and the mechanisms that the data show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from estimation.findings.causes import Cause, Finding
from estimation.findings.context import Context
from estimation.findings.episodes.episode_findings import Episode, episode_finding
from estimation.findings.episodes.episode_shapes import find_coast, find_decay, has_sudden_edge, is_noisy
from estimation.findings.episodes.error_stretches import (
    MIN_FIXES,
    EpisodeErrors,
    Stretch,
    error_series,
    large_stretches,
    lasting_peak,
    tame_entries,
)
from estimation.findings.episodes.reception import LoggedReception
from estimation.findings.episodes.steady_background import without_steady_error
from estimation.findings.residuals import FixResiduals, median_length, residuals_of, running_median
from tracks.arrays import Bools, Ints, norm, rms, rotate
from tracks.times import SECOND_NS

_MIN_RUN_FIXES = 15  # with fewer, the usual error is not known
_MAX_FINDINGS = 20
_MIN_OUTAGE_STEPS = 2.5  # two epochs missed in a row
_MAX_SPLITS = 4  # how often a stretch is divided at outages, in search of parts that can be explained
_MIN_GRADUAL_OVER_SCATTER = 12.0  # the ionosphere by day, or a slow wander, can make a lesser hump
_MIN_HIGH_NOISE_OVER_SCATTER = 50.0  # above low orbit, weak signals and poor geometry can raise the noise this far
_MAX_SETTLING_S = 900.0  # a smooth error that lasts longer may be that of an orbit
_MAX_SETTLING_SHARE = 0.25  # of the run; the start of any convex trend looks like a decay
_MIN_ANEW_OVER_SCATTER = 3.0  # a decay that rises by this much over an outage has begun again
_MAX_LULL_SHARE_OF_DECAY = 0.5  # an error that is large again this soon has not died away
_MIN_RMS_RISE = 1.1  # of the whole run, for lesser episodes to be worth reporting
_MIN_GROSS_OVER_REST = 25.0  # such an error is reported however long the run
_MAX_LOGGED_OVER_SCATTER = 2.0  # fixes that were this good as logged have only been spoiled by a correction
_MIN_SHARE_OF_STEADY = 0.5  # fixes with less of a steady error than this have been spared it
_MAX_FRINGE_SHARE_OF_PEAK, _MAX_FRINGE_SHARE_OF_MEDIAN = 0.03, 0.15  # so small an error adds nothing to an episode
_MAX_FRINGE_OVER_REST = 10.0  # a larger one would be left as an outlier


def detect_episodes(context: Context) -> list[Cause]:
    """Report each episode, the worst first, under one cause that sets all their fixes aside."""
    if context.residuals is None or not context.step_ns or why_no_episode_test(context):
        return []
    residuals = _with_possible_errors(context.residuals, context.causes)
    unsteady = without_steady_error(residuals) if context.matches_truth else None
    series = error_series(unsteady or residuals, context.step_ns)
    search = _Search(context, series, LoggedReception(context.fixes, series))
    episodes = search.episodes(large_stretches(series))
    if unsteady:
        episodes = [each for each in episodes if not _is_spared(each.stretch, series, residuals)]
    if not (episodes := _worth_reporting(series, episodes)):
        return []
    steady_m = rms(norm(residuals.local_m - series.residuals.local_m))
    episodes.sort(key=lambda episode: -_sum_of_squares_m2(series, episode))
    total_m2 = sum(_sum_of_squares_m2(series, episode) for episode in episodes)
    findings = [
        replace(
            episode_finding(episode, context, series, search.reception, steady_m),
            share_of_cause=_sum_of_squares_m2(series, episode) / total_m2,
        )
        for episode in episodes[:_MAX_FINDINGS]
    ]
    excluded = np.zeros(len(context.fixes), bool)
    excluded[series.residuals.rows[_entries_of(series, episodes)]] = True
    return [Cause(_with_count(findings, len(episodes)), excluded=excluded)]


def why_no_episode_test(context: Context) -> str | None:
    """Return a reason if the run has too few fixes for a stretch to stand out."""
    if context.residual_count < _MIN_RUN_FIXES:
        return f"fewer than {_MIN_RUN_FIXES} fixes do not show what error is usual"
    return None


def _with_possible_errors(residuals: FixResiduals, causes: Sequence[Cause]) -> FixResiduals:
    """Put back what was corrected for a satellite that is only suspected. The large errors themselves are a fact."""
    for cause in causes:
        if cause.kind == "satellite_fault" and not cause.established and cause.position_error_itrf_m is not None:
            error_m = rotate(residuals.to_local, cause.position_error_itrf_m[residuals.rows])
            residuals = replace(residuals, local_m=residuals.local_m + error_m)
    return residuals


def _is_spared(stretch: Stretch, series: EpisodeErrors, with_steady: FixResiduals) -> bool:
    """Return whether a stretch stands out only by lacking the steady error, as a filter does before it lags."""
    worst = _worst_entries(series, stretch)
    error_m = with_steady.local_m[worst]
    return median_length(error_m) < _MIN_SHARE_OF_STEADY * median_length(error_m - series.residuals.local_m[worst])


def _worst_entries(series: EpisodeErrors, stretch: Stretch) -> Ints:
    """Return the entries that reach half of the stretch's peak."""
    deviation_m = series.deviation_m[stretch.entries]
    return stretch.first + np.flatnonzero(deviation_m >= lasting_peak(deviation_m) / 2)


@dataclass(frozen=True, eq=False)
class _Search:
    """Turns the stretches that stand out in one run into episodes."""

    context: Context
    series: EpisodeErrors
    reception: LoggedReception

    def episodes(self, stretches: Sequence[Stretch]) -> list[Episode]:
        """Return the episodes in time order. None overlaps another."""
        parts: list[Episode] = []
        for part in (episode for stretch in stretches for episode in self._explained(stretch, _MAX_SPLITS)):
            if parts and self._outlives_decay(parts[-1], part):
                parts[-1] = Episode(Stretch(parts[-1].stretch.first, part.stretch.stop))
            else:
                parts.append(part)
        found = [each for each in parts if each.explanation]
        unexplained = [each.stretch for each in parts if not each.explanation]
        found += [Episode(self._without_fringe(each)) for stretch in unexplained for each in self._of_receiver(stretch)]
        spells = self.reception.poor_spells(_entries_of(self.series, found))
        found += [Episode(spell, poor_geometry=True) for spell in spells]
        return _apart([each for each in found if not self._good_as_logged(each.stretch)])

    def _explained(self, stretch: Stretch, splits: int) -> list[Episode]:
        """Return the stretch with its mechanism, or its parts if an outage divides it into some that have one."""
        if stretch.fixes < MIN_FIXES:
            return [Episode(stretch)]
        whole = self._as_coast(stretch) or self._as_reconvergence(stretch) or Episode(stretch)
        steps_s = np.diff(self.series.elapsed_s[stretch.entries])
        cut = stretch.first + 1 + int(np.argmax(steps_s))
        if not splits or steps_s.max() < _MIN_OUTAGE_STEPS * self.series.step_s:
            return [whole]
        if whole.explanation and not self._starts_anew(whole, cut):
            return [whole]
        halves = Stretch(stretch.first, cut), Stretch(cut, stretch.stop)
        parts = [episode for half in halves for episode in self._explained(half, splits - 1)]
        # By chance, some short piece of an erratic error looks like a decay.
        explained = sum(each.stretch.fixes for each in parts if each.explanation)
        return parts if 2 * explained > stretch.fixes else [whole]

    def _outlives_decay(self, episode: Episode, following: Episode) -> bool:
        """Return whether a large error follows soon on a decay with no jump, as that of a bad range may."""
        series, after = self.series, following.stretch
        if not episode.decay or following.explanation or after.fixes < MIN_FIXES or not series.stands_out(after):
            return False
        lull_s = series.elapsed_s[after.first] - series.elapsed_s[episode.stretch.stop - 1]
        is_soon = lull_s < _MAX_LULL_SHARE_OF_DECAY * series.length_s(episode.stretch)
        return bool(is_soon) and not self._starts_anew(episode, after.first)

    def _starts_anew(self, episode: Episode, entry: int) -> bool:
        """Return whether the mechanism does not carry on across the outage before this entry."""
        if episode.coast:
            return entry >= episode.coast.stretch.stop
        before_m, after_m = self.series.deviation_m[entry - 1 : entry + 1]
        return bool(after_m - before_m > _MIN_ANEW_OVER_SCATTER * self.series.scatter_m)

    def _as_coast(self, stretch: Stretch) -> Episode | None:
        """Return the coast, with any recovery that follows it."""
        coast = find_coast(self.series, stretch)
        if coast is None or not self.series.stands_out(stretch):
            return None
        return Episode(Stretch(coast.stretch.first, stretch.stop), coast=coast)

    def _as_reconvergence(self, stretch: Stretch) -> Episode | None:
        context, row = self.context, self.series.residuals.rows[stretch.first]
        outage_s = None
        if row != context.rows[0]:
            # Fixes that were set aside, or that the reference does not cover, make no outage.
            before = context.usable_rows[np.searchsorted(context.usable_rows, row) - 1]
            between_s = int(context.fixes.times_ns[row] - context.fixes.times_ns[before]) / SECOND_NS
            if between_s < _MIN_OUTAGE_STEPS * self.series.step_s:
                return None
            outage_s = round(between_s - self.series.step_s, 3)
        if not self.series.stands_out(stretch) or self.reception.accounts_for(stretch):
            return None
        decay = find_decay(self.series, stretch)
        if decay is None or (outage_s is None and not self._is_brief(stretch)):
            return None
        return Episode(decay.stretch, decay=decay, outage_s=outage_s)

    def _is_brief(self, stretch: Stretch) -> bool:
        """Return whether a decay from the start is over too soon to be a slow trend of the whole run."""
        series, length_s = self.series, self.series.length_s(stretch)
        if self.context.in_orbit and length_s > _MAX_SETTLING_S:
            return False
        return length_s < _MAX_SETTLING_SHARE * series.elapsed_s[-1] or series.stands_out(stretch, _MIN_GROSS_OVER_REST)

    def _of_receiver(self, stretch: Stretch) -> list[Stretch]:
        """Return the stretch if it is an episode, or else its worst part if that is one on top of a slow error."""
        if self._is_episode(stretch):
            return [stretch]
        worst = _worst_entries(self.series, stretch)
        core = Stretch(int(worst[0]), int(worst[-1]) + 1)
        return [core] if self._is_episode(core) and has_sudden_edge(self.series, core) else []

    def _is_episode(self, stretch: Stretch) -> bool:
        """Return whether a stretch with no known mechanism is the receiver's, and is not normal for its geometry."""
        series, reception = self.series, self.reception
        if stretch.fixes < MIN_FIXES or not series.stands_out(stretch) or reception.accounts_for(stretch):
            return False
        if is_noisy(series, stretch):
            return not reception.is_high(stretch) or series.stands_out(stretch, _MIN_HIGH_NOISE_OVER_SCATTER)
        if has_sudden_edge(series, stretch) or reception.cn0_fall(stretch) or reception.satellites_lost(stretch):
            return True
        # A reference that is another orbit, or that lacks a manoeuvre, leaves the fixes smoothly and for good.
        returns = stretch.first >= MIN_FIXES and stretch.stop <= len(series.size_m) - MIN_FIXES
        brief = series.length_s(stretch) <= _MAX_SETTLING_S
        trusted = self.context.matches_truth or brief
        return returns and trusted and series.stands_out(stretch, _MIN_GRADUAL_OVER_SCATTER)

    def _without_fringe(self, stretch: Stretch) -> Stretch:
        """Return the stretch without the errors at its ends that are neither outliers nor anything beside its own."""
        size_m = self.series.size_m[stretch.entries]
        lasting_m = np.minimum(size_m, running_median(size_m, 1))
        slight_m = max(_MAX_FRINGE_SHARE_OF_PEAK * lasting_m.max(), _MAX_FRINGE_SHARE_OF_MEDIAN * np.median(lasting_m))
        kept = stretch.first + np.flatnonzero(lasting_m >= min(slight_m, _MAX_FRINGE_OVER_REST * self.series.rest_m))
        return Stretch(int(kept[0]), int(kept[-1]) + 1)

    def _good_as_logged(self, stretch: Stretch) -> bool:
        """Return whether these are the good fixes of a run whose error was taken for a steady one."""
        comparison, rows = self.context.comparison, self.series.residuals.rows[stretch.entries]
        if comparison is None or comparison.fixes is self.context.fixes:
            return False
        logged_m = residuals_of(self.context.fixes, rows, comparison.reference_itrf).local_m
        corrected_m = float(np.median(self.series.size_m[stretch.entries]))
        bound_m = min(_MAX_LOGGED_OVER_SCATTER * self.series.scatter_m, corrected_m / 2)
        return len(logged_m) > 0 and median_length(logged_m) < bound_m


def _apart(episodes: Sequence[Episode]) -> list[Episode]:
    """Return the episodes in time order, each cut short where the next begins."""
    ordered = sorted(episodes, key=lambda episode: episode.stretch)
    cut = [
        replace(each, stretch=Stretch(each.stretch.first, min(each.stretch.stop, following.stretch.first)))
        for each, following in pairwise(ordered)
    ]
    return [each for each in cut + ordered[-1:] if each.stretch.fixes >= MIN_FIXES]


def _worth_reporting(series: EpisodeErrors, episodes: list[Episode]) -> list[Episode]:
    """Leave out the lesser episodes, such as a few settling fixes, unless together they raise the run's RMS."""
    least_m2 = (_MIN_RMS_RISE**2 - 1) * len(series.size_m) * series.rest_m**2

    def is_major(episode: Episode) -> bool:
        gross = lasting_peak(series.size_m[episode.stretch.entries]) > _MIN_GROSS_OVER_REST * series.rest_m
        return gross or _sum_of_squares_m2(series, episode) > least_m2

    major = [is_major(episode) for episode in episodes]
    pairs = list(zip(episodes, major, strict=True))
    if sum(_sum_of_squares_m2(series, episode) for episode, is_kept in pairs if not is_kept) > least_m2:
        return episodes
    return [episode for episode, is_kept in pairs if is_kept]


def _sum_of_squares_m2(series: EpisodeErrors, episode: Episode) -> float:
    return float(np.sum(series.size_m[tame_entries(series, episode.stretch)] ** 2))


def _entries_of(series: EpisodeErrors, episodes: Sequence[Episode]) -> Bools:
    within = np.zeros(len(series.size_m), bool)
    for episode in episodes:
        within[episode.stretch.entries] = True
    return within


def _with_count(findings: list[Finding], count: int) -> tuple[Finding, ...]:
    """Say in the first finding how many episodes there are, if not all are listed."""
    if count > len(findings):
        first = findings[0]
        message = f"{first.message} Of {count} episodes, the {len(findings)} worst are listed; the budget counts all."
        findings = [replace(first, message=message, details=first.details | {"episodes": count}), *findings[1:]]
    return tuple(findings)

"""The shapes that tell how a stretch of large errors arose: a straight coast, a decay, a sudden edge."""

from typing import NamedTuple

import numpy as np

from estimation.findings.episodes.error_stretches import (
    MIN_FIXES,
    MIN_PEAK_OVER_SCATTER,
    EpisodeErrors,
    Stretch,
    tame_entries,
)
from tracks.arrays import Floats, Ints, norm, rms, rotate, rotate_about_pole
from tracks.constants import EARTH_SPIN_RAD_S

_MIN_BEND_OVER_MISFIT = 4.0  # the reference must leave a straight line by this much more than the fixes do
_MIN_MISFIT_RATIO_OF_FRAMES = 2.0  # with less, the fixes do not show in which frame their line is straight
_MAX_UNSEEN_SHARE_OF_COAST = 0.5  # its start is hidden in the noise, and is extrapolated by no more than this
_MIN_FALL_PER_THIRD, _MIN_FALL = 1.2, 2.0  # of a decay: from each third to the next, and from the first to the last
_MAX_END_OVER_PEAK = 0.45  # a decay from the least peak that is reported meets the noise here
_MAX_SHARE_BEFORE_PEAK = 0.25
_MIN_STEADY_SHARE = 0.75  # of the early error of a decay, which keeps its direction
_MAX_RATE_OVER_MEAN, _MAX_DROP_SHARE = 4.0, 0.15  # a faster fall, by this share of the peak, is a step and no decay
_MAX_TAIL_SHARE = 0.6  # of a decay's visible length, for the part that is lost in the noise
_MIN_JUMP_SHARE = 0.4  # of a stretch's median error, for an edge to be sudden
_MIN_JUMP_OVER_TREND = 3.0
_MIN_NOISY_KINK_SHARE = 0.6  # second differences are 2.4 times the size of white noise, and tiny for a smooth error


class Coast(NamedTuple):
    """Fixes that go on in a straight line while the reference curves."""

    stretch: Stretch
    frame: str | None
    """`itrf` or `inertial`, if the fixes show in which the line is straight."""
    misfit_m: float
    """The RMS distance of the fixes from their straight line. The next is that of the reference from its own."""
    bend_m: float


class Decay(NamedTuple):
    """An error that is largest at first and dies away."""

    stretch: Stretch
    """With the tail, down to the noise."""
    time_s: float
    """In which it falls by a factor of e."""


def find_coast(series: EpisodeErrors, stretch: Stretch) -> Coast | None:
    """Return the coast that leads up to the stretch's largest error, if there is one."""
    entries = tame_entries(series, stretch)
    if len(entries) < MIN_FIXES:
        return None
    entries = entries[: np.argmax(series.deviation_m[entries]) + 1]
    elapsed_s = series.elapsed_s[entries] - series.elapsed_s[entries[0]]
    if len(np.unique(elapsed_s)) < MIN_FIXES:
        return None
    part = series.residuals.select(entries)
    fixes_itrf_m = part.position_m + rotate(part.to_local.swapaxes(1, 2), part.local_m)
    lines = []
    for frame, rate_rad_s in (("itrf", 0.0), ("inertial", EARTH_SPIN_RAD_S)):
        both_m = (rotate_about_pole(each, rate_rad_s * elapsed_s) for each in (fixes_itrf_m, part.position_m))
        misfit_m, bend_m = (_distance_from_line_m(elapsed_s, each) for each in both_m)
        lines.append((misfit_m, bend_m, frame))
    (misfit_m, bend_m, frame), (other_misfit_m, *_) = sorted(lines)
    if bend_m < max(_MIN_BEND_OVER_MISFIT * misfit_m, series.scatter_m):
        return None
    coast = Stretch(_start_of_coast(series, entries), int(entries[-1]) + 1)
    return Coast(coast, frame if other_misfit_m > _MIN_MISFIT_RATIO_OF_FRAMES * misfit_m else None, misfit_m, bend_m)


def find_decay(series: EpisodeErrors, stretch: Stretch) -> Decay | None:
    """Return the decay that the stretch is, if it is one. It need not be exponential, but is timed as if it were."""
    entries = tame_entries(series, stretch)
    if len(entries) < MIN_FIXES:
        return None
    elapsed_s, deviation_m = series.elapsed_s[entries] - series.elapsed_s[entries[0]], series.deviation_m[entries]
    early_m, middle_m, late_m = (rms(third) for third in np.array_split(deviation_m, 3))
    peak = int(np.argmax(deviation_m))
    if (
        min(early_m - _MIN_FALL_PER_THIRD * middle_m, middle_m - _MIN_FALL_PER_THIRD * late_m) <= 0
        or early_m < _MIN_FALL * late_m
        or deviation_m[-1] > _MAX_END_OVER_PEAK * deviation_m[peak]
        or peak > _MAX_SHARE_BEFORE_PEAK * len(entries)
    ):
        return None
    # Noise that fades is also what satellites make as they rise, whereas a filter carries its error from fix to fix.
    early_error_m = series.residuals.local_m[entries[: max(len(entries) // 3, MIN_FIXES)]]
    if is_noisy(series, stretch) and norm(early_error_m.mean(axis=0)) < _MIN_STEADY_SHARE * rms(norm(early_error_m)):
        return None
    # The noise of a logarithm is inversely as the size, hence the weights.
    deviation_m = np.maximum(deviation_m, series.scatter_m)
    log_start, rate_per_s = _line(elapsed_s, np.log(deviation_m), deviation_m**2)
    if rate_per_s >= 0 or _falls_in_steps(series, entries, rate_per_s):
        return None
    in_noise_s = min((np.log(series.scatter_m) - log_start) / rate_per_s, (1 + _MAX_TAIL_SHARE) * elapsed_s[-1])
    stop = int(np.searchsorted(series.elapsed_s, series.elapsed_s[entries[0]] + in_noise_s, "right"))
    return Decay(Stretch(stretch.first, max(stop, stretch.stop)), -1 / rate_per_s)


def has_sudden_edge(series: EpisodeErrors, stretch: Stretch) -> bool:
    """Return whether the error jumps at either end, by more than its own trend makes in the time between the fixes."""
    local_m, elapsed_s, length_s = series.residuals.local_m, series.elapsed_s, series.length_s(stretch)
    level_m = float(np.median(series.deviation_m[stretch.entries]))
    first, last = tame_entries(series, stretch)[[0, -1]]
    trend_m_s = float(norm(local_m[last] - local_m[first])) / max(length_s - series.step_s, series.step_s)
    for edge in stretch:
        if 0 < edge < len(local_m) and (between_s := elapsed_s[edge] - elapsed_s[edge - 1]) <= length_s:
            jump_m = norm(_median_error_m(series, edge) - _median_error_m(series, edge - MIN_FIXES))
            trend_m = trend_m_s * (between_s + (MIN_FIXES - 1) * series.step_s)
            if jump_m > max(_MIN_JUMP_SHARE * level_m, min(_MIN_JUMP_OVER_TREND * trend_m, level_m + trend_m)):
                return True
    return False


def is_noisy(series: EpisodeErrors, stretch: Stretch) -> bool:
    """Return whether the error leaves its own trend from fix to fix, by a good part of its size."""
    kinks_m = norm(np.diff(series.residuals.local_m[stretch.entries], 2, axis=0))
    return bool(np.median(kinks_m) > _MIN_NOISY_KINK_SHARE * np.median(series.deviation_m[stretch.entries]))


def _falls_in_steps(series: EpisodeErrors, entries: Ints, rate_per_s: float) -> bool:
    """Return whether the error ever drops far faster than it decays, as a range bias does when satellites change."""
    entries = np.r_[entries, min(entries[-1] + 1, len(series.size_m) - 1)]
    deviation_m, steps_s = series.deviation_m[entries], np.diff(series.elapsed_s[entries])
    least_m = deviation_m[:-1] * np.exp(_MAX_RATE_OVER_MEAN * rate_per_s * steps_s)
    max_drop_m = max(_MAX_DROP_SHARE * deviation_m[:-1].max(), MIN_PEAK_OVER_SCATTER * series.scatter_m)
    return bool(np.any(least_m - deviation_m[1:] > max_drop_m))


def _median_error_m(series: EpisodeErrors, first: int) -> Floats:
    return np.median(series.residuals.local_m[max(first, 0) : first + MIN_FIXES], axis=0)


def _start_of_coast(series: EpisodeErrors, entries: Ints) -> int:
    """Return the first fix of a coast. Its error grows as the square of time, so the root points back to its start."""
    first, first_s = int(entries[0]), series.elapsed_s[entries[0]]
    early = entries[: max(len(entries) // 3, MIN_FIXES)]
    root_m = np.sqrt(series.deviation_m[early])
    at_first, slope = _line(series.elapsed_s[early] - first_s, root_m, root_m**2)
    if slope <= 0:
        return first
    unseen_s = min(at_first / slope, _MAX_UNSEEN_SHARE_OF_COAST * (series.elapsed_s[entries[-1]] - first_s))
    start = int(np.searchsorted(series.elapsed_s, first_s - unseen_s + series.step_s / 2))
    return min(start, int(entries[-MIN_FIXES]), first + MIN_FIXES)


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """Return the value at zero and the slope of the weighted least-squares line, which is level if x does not vary."""
    if not weights.any():
        return 0.0, 0.0
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = np.sum(weights * (x - mean_x) ** 2)
    slope = np.sum(weights * (x - mean_x) * (y - mean_y)) / spread if spread > 0 else 0.0
    return float(mean_y - slope * mean_x), float(slope)


def _distance_from_line_m(elapsed_s: Floats, position_m: Floats) -> float:
    """Return the RMS distance of positions from the motion at constant velocity that fits them best."""
    centred_s, centred_m = elapsed_s - elapsed_s.mean(), position_m - position_m.mean(axis=0)
    return rms(norm(centred_m - np.outer(centred_s, centred_s @ centred_m / (centred_s @ centred_s))))

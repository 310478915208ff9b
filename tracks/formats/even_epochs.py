"""A track on epochs that are whole intervals apart, as SP3 requires."""

from dataclasses import replace

import numpy as np

from tracks.arrays import Floats, Times
from tracks.coordinate_check import sparse_sample_notes
from tracks.problems import BadInput
from tracks.times import MILLISECOND_NS, SECOND_NS, format_duration, time_grid
from tracks.track import Track
from tracks.uneven_samples import uneven_sample_notes

EPOCH_RESOLUTION_NS = 10
"""SP3 gives epochs and their interval with eight decimals."""
MAX_EPOCHS = 9_999_999
_MAX_ROUNDING_NS = MILLISECOND_NS
"""A sample this near an epoch is moved there along its velocity, which errs by 5 µm in low orbit."""
_MIN_COMMON_STEP_FRACTION = 0.3
"""Where fewer steps than this equal the median, it is no chosen interval, and is rounded to two digits."""


def with_even_epochs(track: Track) -> tuple[Track, int]:
    """Return the track on even epochs from its first sample, and their interval. An epoch in a gap has no sample.

    Samples that are even already are kept. Any others are interpolated at their usual step, with a note.
    """
    first_ns = _rounded(track.start_ns, EPOCH_RESOLUTION_NS)
    steps_ns = np.diff(np.unique(track.times_ns))
    if not len(steps_ns):
        return replace(track, times_ns=np.full(len(track), first_ns)), SECOND_NS
    median_ns = int(np.sort(steps_ns)[(len(steps_ns) - 1) // 2])
    single_ns = steps_ns[np.abs(steps_ns - median_ns) <= min(_MAX_ROUNDING_NS, median_ns // 10)]
    for resolution_ns in (MILLISECOND_NS, EPOCH_RESOLUTION_NS):
        if interval_ns := _rounded(round(single_ns.mean()), resolution_ns):
            epochs_ns = first_ns + (track.times_ns - first_ns + interval_ns // 2) // interval_ns * interval_ns
            if np.abs(epochs_ns - track.times_ns).max() <= min(_MAX_ROUNDING_NS, interval_ns // 100):
                return _moved(track, epochs_ns), interval_ns
    if len(single_ns) < _MIN_COMMON_STEP_FRACTION * len(steps_ns):
        median_ns = int(float(f"{median_ns:.2g}"))
    interval_ns = _rounded(median_ns, MILLISECOND_NS) or MILLISECOND_NS
    return _interpolated(track, interval_ns), interval_ns


def _rounded(value_ns: int, resolution_ns: int) -> int:
    return (value_ns + resolution_ns // 2) // resolution_ns * resolution_ns


def _moved(track: Track, epochs_ns: Times) -> Track:
    if np.array_equal(epochs_ns, track.times_ns):
        return track
    shift_s = (epochs_ns - track.times_ns)[:, None] / SECOND_NS
    velocity_m_s = track.velocity_m_s
    rate_m_s = _rate_m_s(track) if velocity_m_s is None else velocity_m_s
    if velocity_m_s is not None:
        step_s = np.diff(track.times_ns)[:, None] / SECOND_NS
        acceleration_m_s2 = np.diff(velocity_m_s, axis=0) / np.where(step_s > 0, step_s, np.inf)
        velocity_m_s = velocity_m_s + np.vstack([acceleration_m_s2, acceleration_m_s2[-1:]]) * shift_s
    return replace(
        track,
        times_ns=epochs_ns,
        position_m=track.position_m + rate_m_s * shift_s,
        velocity_m_s=velocity_m_s,
        breaks_ns=tuple(epochs_ns[np.isin(track.times_ns, track.breaks_ns)].tolist()),
    )


def _rate_m_s(track: Track) -> Floats:
    """Return the rate of position at each sample. Strays that leave a gap in the path give their own."""
    rate_m_s = np.empty_like(track.position_m)
    covered = track.covers(track.times_ns)
    rate_m_s[covered] = track.at(track.times_ns[covered])[1]
    rate_m_s[~covered] = replace(track, strays_ns=()).at(track.times_ns[~covered])[1]
    return np.nan_to_num(rate_m_s)


def _interpolated(track: Track, interval_ns: int) -> Track:
    first_ns = -(-track.start_ns // EPOCH_RESOLUTION_NS) * EPOCH_RESOLUTION_NS
    step = format_duration(interval_ns)
    if (track.end_ns - first_ns) // interval_ns >= MAX_EPOCHS:
        cause = f"SP3 needs even epochs, and the track's usual step of {step} would give over {MAX_EPOCHS:,}"
        raise BadInput(cause, "Choose a longer --step, or a shorter span with --from and --to.", file=track.name)
    epochs_ns = time_grid(first_ns, track.end_ns, interval_ns)
    covered = track.covers(epochs_ns)
    if covered.sum() < 2:
        cause = "SP3 needs even epochs, and the samples are uneven and too few in a row to interpolate"
        raise BadInput(cause, "Write them as they are, with --format table.", file=track.name)
    notes = [
        f"SP3 needs even epochs and the samples are uneven, so the track is interpolated every {step}. "
        "--step chooses another interval, and --format oem or table keeps the samples as they are.",
        *sparse_sample_notes(track),
        *uneven_sample_notes(track, epochs_ns),
    ]
    if not covered.all():
        notes.append(f"{np.sum(~covered)} epochs lie in gaps or manoeuvres of the track, and are left out.")
    even = track.resample(epochs_ns[covered]).noting(*notes)
    return replace(even, velocity_m_s=None) if track.velocity_m_s is None else even

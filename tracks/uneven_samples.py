"""A warning where samples are spaced so unevenly that interpolation magnifies their noise and rounding."""

from dataclasses import replace

import numpy as np

from tracks.arrays import Times
from tracks.times import format_time
from tracks.track import Track

_MAX_ERROR_GAIN = 100
"""Even samples give about 2, and about 10 at the ends of an arc."""


def uneven_sample_notes(track: Track, times_ns: Times) -> tuple[str, ...]:
    """Return a warning if interpolation to these ascending times multiplies the errors of the samples many times.

    Interpolation is linear in the positions, so the gain is what it makes of errors of 1 m alone.
    """
    _, firsts, counts = np.unique(np.searchsorted(track.times_ns, times_ns), return_index=True, return_counts=True)
    times_ns = times_ns[firsts + counts // 2]  # the middle one in each step is enough
    times_ns = times_ns[track.covers(times_ns)]
    errors_m = np.random.default_rng(0).choice([-1.0, 1.0], (len(track), 3))
    velocity_m_s = None if track.velocity_m_s is None else np.zeros_like(errors_m)
    gains = np.abs(replace(track, position_m=errors_m, velocity_m_s=velocity_m_s).at(times_ns)[0]).max(axis=1)
    if not (gains > _MAX_ERROR_GAIN).any():
        return ()
    return (
        f"The file's samples are so uneven that interpolation multiplies their noise by over {_MAX_ERROR_GAIN} in "
        f"{np.sum(gains > _MAX_ERROR_GAIN)} step(s), and by about {float(f'{gains.max():.1g}'):,.0f} at "
        f"{format_time(int(times_ns[gains.argmax()]))}. Thin the closest samples, or keep them all as they are with "
        "--format table and no --step.",
    )

"""What Skydel's log of the antenna can show of how it filled in between the nodes of the track."""

import numpy as np

from tracks.times import MILLISECOND_NS
from tracks.track import Track


def playback_notes(logged: Track, nodes: Track) -> list[str]:
    """At a node every interpolation gives the same position, so a log that has no other rows measures none."""
    logged_ms, nodes_ms = (np.rint((each.times_ns - nodes.start_ns) / MILLISECOND_NS) for each in (logged, nodes))
    within_ms = logged_ms[(logged_ms >= 0) & (logged_ms <= nodes_ms[-1])]
    if not len(within_ms) or not np.isin(within_ms, nodes_ms).all():
        return []
    return [
        "Every row of Skydel's log falls on a node of the track, so bench.playback_error says nothing of how Skydel "
        "fills in between them. To measure that, log faster than the track's step: for a step of 100 ms, set "
        "bench.simulator.log_rate_hz to 100 or 1000."
    ]

"""Playback tracks: the nodes that a simulator plays, the checks on them, and the files that hold them.

The checks refuse what a simulator would play wrongly without saying so. The files are Skydel's ECEF track and the user
motion file of gps-sdr-sim (README of https://github.com/osqzss/gps-sdr-sim).
"""

from os import PathLike

import numpy as np

from tracks.arrays import Times, norm
from tracks.constants import EARTH_RADIUS_M
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.tables.sidecar import write_sidecar
from tracks.formats.tables.size_limits import MAX_ROWS
from tracks.formats.tables.write import POSITION_COLUMNS, POSITION_DECIMALS, vector_columns, write_csv
from tracks.interpolation import LAGRANGE_NODES
from tracks.number_words import metres
from tracks.plausibility.coasts import sudden_bends
from tracks.plausibility.jumps import InertialPath
from tracks.problems import BadInput
from tracks.times import MILLISECOND_NS, SECOND_NS, format_duration, format_span, format_time, seconds_since, time_grid
from tracks.track import Track

MAX_PLAYBACK_SPAN_NS = (2**31 - 1) * MILLISECOND_NS
"""Skydel's timestamps are signed 32-bit milliseconds."""
MAX_STRAIGHT_LINE_ERROR_M = 0.02
"""Above this the step gets a warning. A step of 100 ms gives half of it in low orbit."""
GPS_SDR_SIM_STEP_NS = 100 * MILLISECOND_NS
GPS_SDR_SIM_MAX_ROWS = 3000
"""What a stock build reads."""

_MAX_VELOCITY_STEP_M_S, _MAX_POSITION_STEP_M = 0.005, 0.1
"""A smaller discontinuity, where two arcs of an orbit file meet, is below what a receiver resolves."""
_MIN_SITE_HEIGHT_M = -1001.0
_MAX_GROUND_SPEED_M_S = 1000.0
"""Anything faster is taken as a spacecraft."""
_MAX_DENSE_STEP_NS = 60 * SECOND_NS
"""Samples this close can be interpolated in ITRF as well as in an inertial frame."""
_MAX_STEPS_CHECKED = 2000


# Nodes


def playback_track(track: Track, first_ns: int, last_ns: int, step_ns: int) -> Track:
    """Return ITRF nodes every `step_ns` from the first time up to the last, with warnings in the notes.

    A span that holds a gap, a jump or an impulse, or in which the orbit meets the ground, raises `BadInput`.
    """
    check_playback_window(first_ns, last_ns, step_ns)
    track = track.without_strays
    times_ns = time_grid(first_ns, last_ns, step_ns)
    _refuse_gaps_and_impulses(track, first_ns, int(times_ns[-1]))
    nodes = itrf_nodes(track, times_ns)
    _refuse_below_ground(nodes)
    nodes = nodes.noting(*bend_notes(track, first_ns, last_ns))
    error_m = straight_line_error_m(track, nodes)
    if error_m > MAX_STRAIGHT_LINE_ERROR_M:
        decimals = 2 if error_m < 100 else 0
        nodes = nodes.noting(
            f"The step of {format_duration(step_ns)} is coarse: a simulator that joins the nodes with straight lines "
            f"is off by up to {error_m:.{decimals}f} m. That error falls with the square of the step."
        )
    if times_ns[-1] < last_ns:
        nodes = nodes.noting(f"The track ends at its last whole step, {format_time(nodes.end_ns, 'gps')}.")
    return nodes


def itrf_nodes(track: Track, times_ns: Times) -> Track:
    """Return the track in ITRF at the given times.

    Rotation costs more than interpolation, so it is applied to whichever are fewer: dense samples, or the nodes.
    """
    if 1 < len(track) < len(times_ns) and np.diff(track.times_ns).max() <= _MAX_DENSE_STEP_NS:
        track = track.in_frame("itrf")
    return track.resample(times_ns).in_frame("itrf")


def straight_line_error_m(track: Track, nodes: Track) -> float:
    """Return the largest error of linear interpolation between the nodes, taken at the middle of the steps."""
    rows = np.unique(np.linspace(0, len(nodes) - 2, _MAX_STEPS_CHECKED).astype(int))
    middles = track.resample((nodes.times_ns[rows] + nodes.times_ns[rows + 1]) // 2).in_frame("itrf")
    return float(norm(middles.position_m - (nodes.position_m[rows] + nodes.position_m[rows + 1]) / 2).max())


def next_whole_second_ns(time_ns: int) -> int:
    """Round a time up to a whole GPS second."""
    return -(-time_ns // SECOND_NS) * SECOND_NS


# Checks


def check_playback_window(first_ns: int, last_ns: int, step_ns: int) -> None:
    """Refuse a start, span or step that a simulator cannot play.

    This needs no track, so it can run before a long propagation.
    """
    if first_ns % SECOND_NS:
        raise BadInput(
            f"the start, {format_time(first_ns, 'gps')}, is not a whole GPS second. A simulator drops the fraction, "
            "and 1 ms is 7.6 m in low orbit",
            f"Start at '{format_time(next_whole_second_ns(first_ns), 'gps')}'.",
        )
    if step_ns % MILLISECOND_NS:
        raise BadInput(
            f"the step, {format_duration(step_ns)}, is not whole milliseconds, which is all that a simulator stores",
            "Use a step such as 100ms or 10ms.",
        )
    if last_ns - first_ns > MAX_PLAYBACK_SPAN_NS:
        raise BadInput("the track is longer than the 24.8 days that a simulator's timestamps can count", "Shorten it.")
    check_grid(first_ns, last_ns, step_ns)


def check_grid(first_ns: int, last_ns: int, step_ns: int) -> None:
    """Refuse a step that is not positive, is longer than the span, or gives too many rows."""
    if step_ns <= 0:
        raise BadInput(f"the step, {format_duration(step_ns)}, is not above zero", "Use a step such as 100ms.")
    if last_ns - first_ns < step_ns:
        raise BadInput(
            f"{format_span(first_ns, last_ns, 'gps')} does not hold one step of {format_duration(step_ns)}",
            "Choose a later end or a shorter step.",
        )
    if (count := (last_ns - first_ns) // step_ns + 1) > MAX_ROWS:
        raise BadInput(
            f"the track would have {count:,} rows, and the limit is {MAX_ROWS:,}",
            "Choose a longer step, or a shorter span with --from and --to.",
        )


def _refuse_gaps_and_impulses(track: Track, first_ns: int, last_ns: int) -> None:
    """Search the track itself, since the nodes can fall on both sides of a gap or an impulse."""
    remedy = "Choose a span on one side of it with --from and --to."
    if jump := track.jump_within(first_ns, last_ns):
        span = format_span(jump.before_ns, jump.after_ns, "gps")
        raise BadInput(f"the track cannot be played from {span}: {jump.cause}", remedy, file=track.name)
    track.at([first_ns, last_ns])  # raises if an end is not covered
    ends_ns, starts_ns = track.times_ns[track.arcs[:-1, 1]], track.times_ns[track.arcs[1:, 0]]
    inside = (starts_ns > first_ns) & (ends_ns < last_ns)
    for end_ns, start_ns in zip(ends_ns[inside].tolist(), starts_ns[inside].tolist(), strict=True):
        if start_ns > end_ns:
            cause = (
                f"the track has a gap from {format_span(end_ns, start_ns, 'gps')}, which a simulator would cut across"
            )
            raise BadInput(cause, remedy, file=track.name)
        jump_m, step_m_s = (float(norm(pair[1] - pair[0])) for pair in track.at([end_ns - 1, end_ns]))
        if end_ns not in track.breaks_ns and (step_m_s > _MAX_VELOCITY_STEP_M_S or jump_m > _MAX_POSITION_STEP_M):
            raise BadInput(
                f"the track has an impulse at {format_time(end_ns, 'gps')}: its velocity steps by {step_m_s:.3f} m/s "
                f"and its position by {jump_m:.2f} m, which no spacecraft does",
                f"{remedy} Or spread the burn over its true length.",
                file=track.name,
            )


def bend_notes(track: Track, first_ns: int, last_ns: int) -> list[str]:
    """Warn where the samples of a span suddenly leave their orbit, with no break or gap to say so."""
    if track.exact_velocity:
        return []
    rows, size_m = sudden_bends(InertialPath.of(track.times_ns, track.position_m, track.frame == "itrf", 0.0))
    first, last = np.searchsorted(track.times_ns, [first_ns, last_ns])
    breaks = np.flatnonzero(np.isin(track.times_ns, track.breaks_ns))
    counts = (rows > first - LAGRANGE_NODES // 2) & (rows < last + LAGRANGE_NODES // 2)
    counts &= ~np.isin(rows, np.r_[track.arcs.ravel(), breaks - 1, breaks + 1])
    if not counts.any():
        return []
    worst = np.flatnonzero(counts)[size_m[counts].argmax()]
    return [
        f"At {format_time(round(int(track.times_ns[rows[worst]]), -6), 'gps')} the track leaves its orbit by "
        f"{metres(size_m[worst])} within one step. That is a manoeuvre that its file does not mark, or wrong rows. "
        "Either way it is interpolated wrongly around there: choose a span clear of it."
    ]


def _refuse_below_ground(nodes: Track) -> None:
    """Refuse nodes below the ground. A site or a vehicle may be a little below the ellipsoid, but not a spacecraft."""
    low = np.flatnonzero(norm(nodes.position_m) < EARTH_RADIUS_M)
    height_m = itrf_to_geodetic(nodes.position_m[low])[2]
    fast = np.zeros(len(low), bool)
    if nodes.velocity_m_s is not None:
        fast = norm(nodes.velocity_m_s[low]) > _MAX_GROUND_SPEED_M_S
    below = low[(height_m < _MIN_SITE_HEIGHT_M) | ((height_m < 0) & fast)]
    if len(below):
        raise BadInput(
            f"the orbit meets the ground at {format_time(int(nodes.times_ns[below[0]]), 'gps')}",
            "Raise the perigee, or end the track before then.",
            file=nodes.name,
        )


# Files


def write_skydel_track(path: str | PathLike[str], nodes: Track) -> None:
    """Write Skydel's ECEF track CSV and its sidecar, from the nodes that `playback_track` gives."""
    elapsed_ms = (nodes.times_ns - nodes.start_ns) // MILLISECOND_NS
    write_csv(path, {"Timestamp (ms)": elapsed_ms, **vector_columns(("X (m)", "Y (m)", "Z (m)"), nodes.position_m)}, 4)
    write_sidecar(path, nodes)


def write_gps_sdr_sim_track(path: str | PathLike[str], nodes: Track) -> None:
    """Write the motion file for `gps-sdr-sim -u` and its sidecar, from the nodes that `playback_track` gives."""
    check_gps_sdr_sim_step(int(np.diff(nodes.times_ns).max()))
    columns = {
        "t_s": seconds_since(nodes.times_ns, nodes.start_ns),
        **vector_columns(POSITION_COLUMNS, nodes.position_m),
    }
    write_csv(path, columns, {"t_s": 1, **POSITION_DECIMALS}, header=False)
    write_sidecar(path, nodes)


def check_gps_sdr_sim_step(step_ns: int) -> None:
    """Refuse any step but the 100 ms at which gps-sdr-sim plays its rows."""
    if step_ns != GPS_SDR_SIM_STEP_NS:
        raise BadInput(
            f"gps-sdr-sim ignores the time column and plays a row every 100ms, so a step of {format_duration(step_ns)} "
            "would play at the wrong speed",
            "Use --step 100ms.",
        )


def gps_sdr_sim_notes(nodes: Track) -> tuple[str, ...]:
    """Return a warning if there are more nodes than a stock build of gps-sdr-sim reads."""
    if len(nodes) <= GPS_SDR_SIM_MAX_ROWS:
        return ()
    return (
        f"A stock gps-sdr-sim silently drops all after row {GPS_SDR_SIM_MAX_ROWS} "
        f"({GPS_SDR_SIM_MAX_ROWS * GPS_SDR_SIM_STEP_NS // SECOND_NS} s). Build it with USER_MOTION_SIZE={len(nodes)}.",
    )

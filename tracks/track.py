"""`Track`: where a spacecraft is over time, in a named frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tracks.arrays import Bools, Floats, Ints, Times
from tracks.earth.frames import Frame, convert_positions, convert_states
from tracks.earth.orientation import orientation_notes
from tracks.interpolation import interpolate
from tracks.problems import BadInput
from tracks.times import format_span, format_time

GAP_FACTOR = 2.5
"""A step this many times the usual step on both sides of it is a gap."""
_NEIGHBOUR_STEPS = 5
"""The usual step on each side is the median of this many steps."""
_MIN_LAGRANGE_NODES, _MIN_HERMITE_NODES = 6, 3
"""With fewer samples the polynomial would be little better than a straight line."""


class Jump(NamedTuple):
    """Two samples of a track between which its file holds what no vehicle does."""

    before_ns: int
    after_ns: int
    cause: str
    """What the file holds there, with its lines, as a clause about the track."""


@dataclass(frozen=True, eq=False)
class Track:
    """Positions, and optionally velocities, n × 3, at times that never decrease.

    An impulse is two samples at one time, before and after. `breaks_ns` names other samples at which the motion is not
    smooth, such as the ends of a burn. Nothing is interpolated across these, a gap or a jump, or beyond the ends.
    """

    times_ns: Times
    position_m: Floats
    velocity_m_s: Floats | None = None
    frame: Frame = "itrf"
    breaks_ns: tuple[int, ...] = ()
    exact_velocity: bool = False
    """Whether the velocity is the true rate of position, as from an integrator. That of SGP4 or a file need not be."""
    name: str = ""
    model: dict[str, Any] | None = None
    """The `engine`, `spacecraft` and `forces` that made the track, as a scenario writes them, where known."""
    notes: tuple[str, ...] = ()
    """What was assumed, held or left out in making the track. It is always shown to the user."""
    jumps: tuple[Jump, ...] = ()
    strays_ns: tuple[int, ...] = ()
    """The samples that lie a little off the path of the others. They stay, but `at` and `resample` pass them over."""

    def __post_init__(self) -> None:
        if not len(self.times_ns) or self.position_m.shape != (len(self.times_ns), 3):
            raise ValueError("a track needs at least one time, and one x, y, z for each")
        if np.any(np.diff(self.times_ns) < 0):
            raise ValueError("a track's times must not decrease")

    def __len__(self) -> int:
        return len(self.times_ns)

    @property
    def start_ns(self) -> int:
        """The GPS time of the first sample."""
        return int(self.times_ns[0])

    @property
    def end_ns(self) -> int:
        """The GPS time of the last sample."""
        return int(self.times_ns[-1])

    @property
    def without_strays(self) -> "Track":
        """The track of the other samples."""
        return self._sound if self.strays_ns else self

    @cached_property
    def _sound(self) -> "Track":
        is_sound = ~np.isin(self.times_ns, self.strays_ns)
        return replace(self, strays_ns=()).take(is_sound if is_sound.any() else ~is_sound)

    @cached_property
    def arcs(self) -> Ints:
        """The first and last sample index of each smooth arc, m × 2."""
        steps_ns = np.diff(self.times_ns)
        cuts = np.flatnonzero((steps_ns == 0) | find_gaps(steps_ns))
        if self.jumps:
            at_jumps = np.searchsorted(self.times_ns, [jump.before_ns for jump in self.jumps], side="right") - 1
            cuts = np.union1d(cuts, at_jumps[(at_jumps >= 0) & (at_jumps < len(steps_ns))])
        firsts, lasts = np.r_[0, cuts + 1], np.r_[cuts, len(self) - 1]
        break_rows = np.flatnonzero(np.isin(self.times_ns, self.breaks_ns))
        break_rows = np.setdiff1d(break_rows, np.r_[firsts, lasts])
        return np.stack([np.sort(np.r_[firsts, break_rows]), np.sort(np.r_[lasts, break_rows])], axis=1)

    def covers(self, times_ns: ArrayLike) -> Bools:
        """Return whether `at` can give a state for each time."""
        return self.without_strays._arc_of(np.atleast_1d(np.asarray(times_ns, np.int64))) >= 0

    def at(self, times_ns: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions (m) and velocities (m/s) at the given times, in the track's frame.

        At an impulse, the state is the one after it. A time that the track does not cover raises `BadInput`.
        """
        if self.strays_ns:
            return self.without_strays.at(times_ns)
        times_ns = np.atleast_1d(np.asarray(times_ns, np.int64))
        arc_of = self._arc_of(times_ns)
        if np.any(arc_of < 0):
            raise self._coverage_error(int(times_ns[arc_of < 0][0]))
        position_m, velocity_m_s = np.empty((2, len(times_ns), 3))
        order = np.argsort(arc_of, kind="stable")
        arcs, starts = np.unique(arc_of[order], return_index=True)
        for arc, rows in zip(arcs, np.split(order, starts[1:]), strict=False):
            first, last = self.arcs[arc]
            position_m[rows], velocity_m_s[rows] = self._interpolate_arc(slice(first, last + 1), times_ns[rows])
        return position_m, velocity_m_s

    def resample(self, times_ns: Times) -> "Track":
        """Return the same motion sampled at other times.

        Impulses and breaks become breaks at the samples on either side.
        """
        if self.strays_ns:
            return self.without_strays.resample(times_ns)
        position_m, velocity_m_s = self.at(times_ns)
        arc_starts_ns = self.times_ns[self.arcs[1:, 0]]
        arc_starts_ns = arc_starts_ns[(arc_starts_ns > times_ns[0]) & (arc_starts_ns <= times_ns[-1])]
        after = np.searchsorted(times_ns, arc_starts_ns)
        smooth_up_to = (times_ns[after] == arc_starts_ns) & np.isin(arc_starts_ns, self.breaks_ns)
        breaks_ns = tuple(times_ns[np.union1d(after, after[~smooth_up_to] - 1)].tolist())
        return replace(self, times_ns=times_ns, position_m=position_m, velocity_m_s=velocity_m_s, breaks_ns=breaks_ns)

    def between(self, first_ns: int | None = None, last_ns: int | None = None) -> "Track":
        """Return the samples within a span, ends included."""
        first_ns = self.start_ns if first_ns is None else first_ns
        last_ns = self.end_ns if last_ns is None else last_ns
        rows = (self.times_ns >= first_ns) & (self.times_ns <= last_ns)
        if not rows.any():
            raise BadInput(
                f"no sample lies in {format_span(first_ns, last_ns)}",
                f"The track covers {format_span(self.start_ns, self.end_ns)}.",
                file=self.name,
            )
        return self.take(rows)

    def take(self, rows: Bools | Ints) -> "Track":
        """Return the given samples."""
        velocity_m_s = None if self.velocity_m_s is None else self.velocity_m_s[rows]
        return replace(self, times_ns=self.times_ns[rows], position_m=self.position_m[rows], velocity_m_s=velocity_m_s)

    def shifted(self, shift_ns: int) -> "Track":
        """Return the same positions at later times, with their breaks, jumps and strays."""
        return replace(
            self,
            times_ns=self.times_ns + shift_ns,
            breaks_ns=tuple(time_ns + shift_ns for time_ns in self.breaks_ns),
            jumps=tuple(Jump(before + shift_ns, after + shift_ns, cause) for before, after, cause in self.jumps),
            strays_ns=tuple(time_ns + shift_ns for time_ns in self.strays_ns),
        )

    def jump_within(self, first_ns: int, last_ns: int) -> Jump | None:
        """Return the first jump that reaches into a span, if there is one."""
        return next((jump for jump in self.jumps if jump.before_ns < last_ns and jump.after_ns > first_ns), None)

    def in_frame(self, frame: Frame) -> "Track":
        """Return the track in another frame, with a note if that needs predicted or held Earth orientation."""
        if frame == self.frame:
            return self
        velocity_m_s = None
        if self.velocity_m_s is None:
            position_m = convert_positions(self.times_ns, self.position_m, self.frame, frame)
        else:
            position_m, velocity_m_s = convert_states(
                self.times_ns, self.position_m, self.velocity_m_s, self.frame, frame
            )
        converted = replace(self, position_m=position_m, velocity_m_s=velocity_m_s, frame=frame)
        if "itrf" in (frame, self.frame):
            return converted.noting(*orientation_notes(self.start_ns, self.end_ns))
        return converted

    def noting(self, *notes: str) -> "Track":
        """Return a copy with these notes added, leaving out repeats."""
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))

    def _arc_of(self, times_ns: Times) -> Ints:
        """Return the index of the arc that covers each time, or -1."""
        firsts, lasts = self.arcs.T
        arc = np.maximum(np.searchsorted(self.times_ns[firsts], times_ns, side="right") - 1, 0)
        inside = (times_ns >= self.times_ns[firsts[arc]]) & (times_ns <= self.times_ns[lasts[arc]])
        min_samples = _MIN_LAGRANGE_NODES if self.velocity_m_s is None else min(_MIN_HERMITE_NODES, len(self))
        short = (lasts - firsts + 1 < min_samples)[arc]
        if short.any():
            inside &= ~short | np.isin(times_ns, self.times_ns)
        return np.where(inside, arc, -1)

    def _interpolate_arc(self, arc: slice, at_ns: Times) -> tuple[Floats, Floats]:
        times_ns, position_m = self.times_ns[arc], self.position_m[arc]
        if self.velocity_m_s is None:
            found_m, rate_m_s = interpolate(times_ns, position_m, at_ns)
            return found_m, rate_m_s if len(times_ns) > 1 else np.full_like(rate_m_s, np.nan)
        if self.exact_velocity or len(times_ns) < _MIN_LAGRANGE_NODES:
            return interpolate(times_ns, position_m, at_ns, self.velocity_m_s[arc])
        return interpolate(times_ns, position_m, at_ns)[0], interpolate(times_ns, self.velocity_m_s[arc], at_ns)[0]

    def _coverage_error(self, time_ns: int) -> BadInput:
        if not self.start_ns <= time_ns <= self.end_ns:
            cause = f"{format_time(time_ns)} is outside the track, which covers "
            return BadInput(cause + format_span(self.start_ns, self.end_ns), "Choose a time within it.", file=self.name)
        after = int(np.searchsorted(self.times_ns, time_ns))
        span = format_span(int(self.times_ns[after - 1]), int(self.times_ns[after]))
        jump = self.jump_within(time_ns, time_ns)
        cause = jump.cause if jump else "there is a gap, a manoeuvre or too few samples"
        remedy = "Choose a span on one side of it."
        return BadInput(f"the track cannot be interpolated from {span}: {cause}", remedy, file=self.name)


def find_gaps(steps_ns: Times) -> Bools:
    """Return which steps are far longer than the usual step both before and after them.

    A change of sampling rate is not a gap.
    """
    gaps = np.zeros(len(steps_ns), bool)
    if len(steps_ns) < 2:
        return gaps
    candidates = np.flatnonzero(steps_ns > GAP_FACTOR * steps_ns.min())
    padded_ns = np.pad(steps_ns, _NEIGHBOUR_STEPS, mode="reflect")
    around = sliding_window_view(padded_ns, 2 * _NEIGHBOUR_STEPS + 1)[candidates]
    before, after = np.median(around[:, :_NEIGHBOUR_STEPS], axis=1), np.median(around[:, -_NEIGHBOUR_STEPS:], axis=1)
    gaps[candidates] = steps_ns[candidates] > GAP_FACTOR * np.maximum(before, after)
    return gaps


def join_tracks(segments: Sequence[Track]) -> Track:
    """Join consecutive tracks in one frame. Where two share a time, nothing is interpolated across it."""
    velocities = [segment.velocity_m_s for segment in segments if segment.velocity_m_s is not None]
    return replace(
        segments[0],
        times_ns=np.concatenate([segment.times_ns for segment in segments]),
        position_m=np.concatenate([segment.position_m for segment in segments]),
        velocity_m_s=np.concatenate(velocities) if len(velocities) == len(segments) else None,
        breaks_ns=tuple(time_ns for segment in segments for time_ns in segment.breaks_ns),
        jumps=tuple(jump for segment in segments for jump in segment.jumps),
        strays_ns=tuple(time_ns for segment in segments for time_ns in segment.strays_ns),
    ).noting(*(note for segment in segments for note in segment.notes))

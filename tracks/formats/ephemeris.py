"""The states that an ephemeris reader collects, and the checks that turn them into a track."""

from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracks.arrays import Floats, Times, norm
from tracks.constants import MAX_RADIUS_M, MIN_RADIUS_M
from tracks.earth.frames import Frame
from tracks.elements import mean_motion_rad_s
from tracks.formats.orbit_names import TimeSystem
from tracks.formats.orbit_text import OrbitText, Timestamp
from tracks.interpolation import LAGRANGE_NODES, interpolate
from tracks.times import MAX_YEAR, MIN_YEAR, SECOND_NS, day_of_date, format_time
from tracks.track import Track

MAX_STATES = 5_000_000
_MAX_SPEED_M_S = 1e9
_MAX_VELOCITY_ERROR_FRACTION = 0.005
"""The Earth's rotation is over 1 % of the speed in low orbit, so a velocity in the wrong frame exceeds this."""
_MAX_EXACT_ERROR_RATIO = 3
"""Velocities count as exact within this many times the uncertainty of the rate of position."""
_MAX_STEP_RAD = 0.7
"""Samples further apart along the orbit give no useful rate of position."""
_MAX_STATES_CHECKED = 200
_NO_VELOCITY = (np.nan,) * 3


class EphemerisBuilder:
    """Collects one object's states, in the file's own units and time system, and builds a track from them."""

    def __init__(self, source: OrbitText) -> None:
        self.source = source
        self._lines_and_times = array("q")
        self._states = array("d")

    def __len__(self) -> int:
        return len(self._lines_and_times) // 3

    def add(self, line: int | None, timestamp: Timestamp, state: Sequence[float]) -> None:
        """Add a position, with or without a velocity, and the line that it came from."""
        if len(self._lines_and_times) >= 3 * MAX_STATES:
            raise self.source.error(f"it is over the limit of {MAX_STATES} states", "Split or thin it.", line)
        self._lines_and_times.extend((line or 0, *timestamp))
        self._states.extend(state)
        if len(state) == 3:
            self._states.extend(_NO_VELOCITY)

    def add_velocity(self, velocity: Sequence[float]) -> None:
        """Set the velocity of the position that was added last."""
        self._states[-3:] = array("d", velocity)

    def track(self, time_system: TimeSystem, frame: Frame, unit_m: float, unit_m_s: float) -> Track:
        """Check the states and return them as a track in SI units and GPS time.

        `unit_m` and `unit_m_s` are the sizes of the file's units of position and velocity.
        """
        if not len(self):
            raise self.source.error("it holds no states", "Check that the file is whole.")
        lines, days, of_day_ns = np.frombuffer(self._lines_and_times, np.int64).reshape(-1, 3).T
        outside = (days < day_of_date(f"{MIN_YEAR}-01-01")) | (days > day_of_date(f"{MAX_YEAR}-12-31"))
        if outside.any():
            cause = f"the time is outside the years {MIN_YEAR} to {MAX_YEAR}"
            raise self.source.error(cause, line=int(lines[outside][0]))
        times_ns = time_system.to_gps_ns(days, of_day_ns)
        with np.errstate(over="ignore"):
            states = np.frombuffer(self._states).reshape(-1, 6) * np.repeat([unit_m, unit_m_s], 3)
            self._check_magnitudes(lines, states)
        rows = self._rows_in_order(lines, times_ns, states)
        track = Track(times_ns[rows], states[rows, :3], states[rows, 3:], frame, name=self.source.name)
        self.source.state_lines.append((track.times_ns, lines[rows]))
        return self._with_checked_velocity(track)

    def _check_magnitudes(self, lines: Times, states: Floats) -> None:
        radius_m = norm(states[:, :3])
        if (out_of_range := (radius_m < MIN_RADIUS_M) | (radius_m > MAX_RADIUS_M)).any():
            row = np.argmax(out_of_range)
            where = "inside the Earth" if radius_m[row] < MIN_RADIUS_M else "beyond any orbit of the Earth"
            raise self.source.error(
                f"the position is {radius_m[row] / 1000:.6g} km from the centre, which is {where}",
                "Check the central body, and that km and m are as the format defines them.",
                int(lines[row]),
            )
        if (too_fast := norm(states[:, 3:]) > _MAX_SPEED_M_S).any():
            raise self.source.error("the velocity is beyond that of light", line=int(lines[too_fast][0]))

    def _rows_in_order(self, lines: Times, times_ns: Times, states: Floats) -> Times:
        """Return the rows in order of time, without repeats. Two different states at one time are an impulse."""
        rows = np.arange(len(times_ns))
        if times_ns[-1] < times_ns[0] and np.all(np.diff(times_ns) <= 0):  # propagated backwards
            rows = rows[::-1]
        steps_ns = np.diff(times_ns[rows])
        if (steps_ns < 0).any():
            row = rows[1:][steps_ns < 0][0]
            cause = f"the time falls back to {format_time(int(times_ns[row]))}"
            raise self.source.error(cause, "Put the states in order of time, each once.", int(lines[row]))
        repeated = (steps_ns == 0) & ~np.nan_to_num(np.diff(states[rows], axis=0)).any(axis=1)
        if repeated.any():
            self.source.note(f"{repeated.sum()} states that repeat the one before are left out.")
        return rows[np.r_[True, ~repeated]]

    def _with_checked_velocity(self, track: Track) -> Track:
        """Drop velocities that are incomplete or contradict the positions, and mark those that match as exact."""
        assert track.velocity_m_s is not None
        if missing := int(np.isnan(track.velocity_m_s[:, 0]).sum()):
            if missing < len(track):
                self.source.note(f"{missing} states have no velocity, so all velocities come from the positions.")
            return replace(track, velocity_m_s=None)
        error_m_s, uncertainty_m_s = _velocity_error(track)
        speed_m_s = np.median(norm(track.velocity_m_s))
        if error_m_s > max(1.0, _MAX_VELOCITY_ERROR_FRACTION * speed_m_s):
            self.source.note(
                f"its velocities, of {speed_m_s:.5g} m/s, differ from the rate of its positions by "
                f"{error_m_s:.4g} m/s. They are left out, and velocities come from the positions."
            )
            return replace(track, velocity_m_s=None)
        # Velocities that match the positions improve the interpolation: on the ISS, from 3 m to 5 cm.
        return replace(track, exact_velocity=bool(error_m_s < _MAX_EXACT_ERROR_RATIO * uncertainty_m_s))


def _velocity_error(track: Track) -> tuple[float, float]:
    """Return how far the velocities are from the rate of position, and the uncertainty of that rate, in m/s.

    Both are zero if the samples are too few or too far apart to tell.
    """
    first, last = track.arcs[np.diff(track.arcs).argmax()]
    times_ns, position_m = track.times_ns[first : last + 1], track.position_m[first : last + 1]
    if len(times_ns) <= LAGRANGE_NODES + 2 or track.velocity_m_s is None:
        return 0.0, 0.0
    if np.median(np.diff(times_ns)) / SECOND_NS * mean_motion_rad_s(norm(position_m).min()) > _MAX_STEP_RAD:
        return 0.0, 0.0
    margin = LAGRANGE_NODES // 2
    rows = np.unique(np.linspace(margin, len(times_ns) - margin, _MAX_STATES_CHECKED).astype(int))
    # A nanosecond before a sample, the interpolator takes the window before.
    rate_m_s, other_m_s = (interpolate(times_ns, position_m, times_ns[rows] - lag_ns)[1] for lag_ns in (0, 1))
    error_m_s = norm((rate_m_s + other_m_s) / 2 - track.velocity_m_s[first + rows])
    return float(np.median(error_m_s)), float(np.median(norm(rate_m_s - other_m_s)))

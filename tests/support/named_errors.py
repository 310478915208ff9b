"""Seeded runs with one fault that has a name, for the rate of detection by size and run length.

They fly low orbits, with 1.5 m of white noise. Half also have 0.7 m of slow noise, of 10 to 300 s. Signs and directions
are drawn. Like the errors with no name, they were written without sight of the detectors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tests.support.judged_runs import SIZE_TOLERANCE, KnownRun, TrueStatement, known_run
from tests.support.seeded_flights import direction, random_flight, random_receiver, rms_3d
from tracks.constants import ARCSEC_RAD

LENGTHS_S = (120, 600, 1800, 7200)
_WHITE_M, _SLOW_M, _VELOCITY_NOISE_M_S = 1.5, 0.7, 0.05
_EPISODE_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Injection:
    value: float
    """What the finding should measure."""
    position_m: np.ndarray | float = 0.0
    velocity_m_s: np.ndarray | float = 0.0


def _sign(random):
    return random.choice([-1, 1])


def _tags_late_by(flight, value, seconds):
    position_m, velocity_m_s = flight.later_by(-seconds)
    return Injection(value, position_m - flight.position_m, velocity_m_s - flight.velocity_m_s)


def _time_offset(random, flight, size_ms):
    offset_s = _sign(random) * size_ms * 1e-3
    return _tags_late_by(flight, offset_s, offset_s)


def _drift(random, flight, size_ppm):
    """The tags are right at the start."""
    drift_ppm = _sign(random) * size_ppm
    return _tags_late_by(flight, drift_ppm, drift_ppm * 1e-6 * flight.elapsed_s)


def _frame_rotation(random, flight, size_arcsec):
    angle_rad = direction(random) * size_arcsec * ARCSEC_RAD
    return Injection(size_arcsec, np.cross(angle_rad, flight.position_m), np.cross(angle_rad, flight.velocity_m_s))


def _radial_bias(random, flight, size_m):
    bias_m = _sign(random) * size_m
    return Injection(bias_m, bias_m * flight.axes[:, 0])


def _lever_arm(random, flight, size_m):
    """Across the track, the one direction in which no other kind looks the same."""
    return Injection(size_m, _sign(random) * size_m * flight.axes[:, 2])


def _filter_lag(_, flight, size_m):
    """A filter that expects a constant Earth-fixed velocity trails the acceleration."""
    acceleration_m_s2 = flight.later_by(0.5)[1] - flight.later_by(-0.5)[1]
    return Injection(size_m, -acceleration_m_s2 * size_m / rms_3d(acceleration_m_s2))


def _truth_mismatch(random, flight, size_m):
    """Orbits this close differ linearly, so a multiple of the difference from a neighbour gives an orbit too."""
    position_m, velocity_m_s = flight.orbit.neighbour.at(flight.times_ns)
    scale = _sign(random) * size_m / rms_3d(position_m - flight.position_m)
    return Injection(size_m, scale * (position_m - flight.position_m), scale * (velocity_m_s - flight.velocity_m_s))


def _velocity_lag(_, flight, age_s):
    return Injection(age_s, velocity_m_s=flight.later_by(-age_s)[1] - flight.velocity_m_s)


def _episode(random, flight, size_m):
    """An offset in any direction, for 15 % of the run."""
    rows = round(_EPISODE_SHARE * len(flight))
    first = random.integers(rows, len(flight) - 2 * rows)
    error_m = np.zeros((len(flight), 3))
    error_m[first : first + rows] = size_m * direction(random)
    return Injection(rows * flight.step_s, error_m)


@dataclass(frozen=True)
class NamedFault:
    kind: str
    inject: Callable
    sizes: tuple[float, ...]
    unit: str
    detail: str | None = None
    """The key of `details` that holds its size, where `value` does not."""
    signed: bool = False


FAULTS = {
    "time_offset": NamedFault("time_offset", _time_offset, (0.3, 1, 10), "ms", signed=True),
    "drift": NamedFault("time_offset", _drift, (0.1, 0.5, 5), "ppm", "drift_ppm", signed=True),
    "frame_rotation": NamedFault("frame_rotation", _frame_rotation, (0.1, 0.5, 10), "″"),
    "radial_bias": NamedFault("radial_bias", _radial_bias, (1, 5, 30), "m", signed=True),
    "lever_arm": NamedFault("lever_arm", _lever_arm, (0.5, 1, 2.5), "m"),
    "filter_lag": NamedFault("filter_lag", _filter_lag, (3, 13, 50), "m"),
    "truth_mismatch": NamedFault("truth_mismatch", _truth_mismatch, (10, 100, 1000), "m"),
    "velocity_lag": NamedFault("velocity_lag", _velocity_lag, (0.02, 0.1, 0.5), "s"),
    "episode": NamedFault("episode", _episode, (5, 20, 100), "m"),
}


@dataclass(frozen=True, eq=False)
class NamedRun:
    run: KnownRun
    fault: NamedFault
    value: float

    def right(self, findings):
        """The findings, of any confidence, that name the fault and give its size within 10 %."""
        return [each for each in findings if each.kind == self.fault.kind and self._is_close(each)]

    def _is_close(self, finding):
        value = finding.details.get(self.fault.detail) if self.fault.detail else finding.value
        if value is None:
            return False
        return abs((value if self.fault.signed else abs(value)) / self.value - 1) <= SIZE_TOLERANCE


def named_run(seed, name, size, duration_s):
    fault, random = FAULTS[name], np.random.default_rng([3, seed])
    flight, drawn = random_flight(seed, duration_s, low_only=True), random_receiver(random)
    has_velocity = drawn.velocity_noise_m_s or name == "velocity_lag"
    receiver = replace(
        drawn,
        white_m=_WHITE_M,
        slow_m=_SLOW_M * (seed % 2),
        velocity_noise_m_s=_VELOCITY_NOISE_M_S if has_velocity else None,
    )
    injection = fault.inject(random, flight, size)
    fixes = receiver.log(random, flight, injection.position_m, injection.velocity_m_s)
    run = known_run(seed, name, f"{size:g} {fault.unit}", flight, receiver, fixes, [TrueStatement(fault.kind)])
    return NamedRun(run, fault, injection.value)


@dataclass
class Detections:
    """Counts of runs."""

    established: int = 0
    named: int = 0
    """Established or possible. Both counts need the size within 10 %."""
    wrong: int = 0


def count_detections(seeds, name, size, duration_s, on_run=lambda run, findings, found: None):
    counts = Detections()
    for seed in seeds:
        named = named_run(seed, name, size, duration_s)
        findings = named.run.findings()
        right = named.right(findings)
        counts.established += any(each.confidence == "established" for each in right)
        counts.named += bool(right)
        counts.wrong += bool(named.run.wrong(findings))
        on_run(named.run, findings, bool(right))
    return counts

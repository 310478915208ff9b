"""Seeded runs with errors that no kind of finding names, written without sight of the detectors.

What may truly be said of each follows from how it was made. These are true, and nothing else is:

- An `outage` of the length of a gap that was made. It is `periodic` only if three gaps happen to begin evenly.
- An `episode` with no explanation, of an error that comes and goes: one that is switched on or off, or that follows the
  satellites in use, and that is absent for a tenth of the run or peaks at over three times its lower quartile. Of heavy
  tails, one of up to three fixes.
- An `episode` of `poor_geometry`, where the PDOP, and the noise with it, doubles.
- A `radial_bias` of the right size with no explanation, of a scale error that is a constant height to within the noise
  (but at most half the height) or 5 %. For one scale that must hold over the run; for a scale on each axis, over three
  hours of the orbit.

That a named cause fits a short run does not make it true: a slow sinusoid is no bias, however flat its crest.
"""

from dataclasses import dataclass, replace

import numpy as np

from tests.support.judged_runs import KnownError, TrueStatement, known_run
from tests.support.seeded_flights import (
    direction,
    gauss_markov,
    log_uniform,
    random_flight,
    random_receiver,
    rms_3d,
)
from tracks.arrays import norm, rotate, rotate_about_pole, unit
from tracks.constants import EARTH_SPIN_RAD_S, RSW_AXES
from tracks.engines.propagation_setup import period_ns

SMALLEST_M, LARGEST_M = 1.0, 300.0
SHARE_WITH_GAPS = 0.25
_MIN_EPISODE_RATIO, _MIN_ABSENT_SHARE = 3.0, 0.1
_MIN_PERIOD_DIFFERENCE = 0.15
"""A sinusoid at the orbit's own period can be another orbit or a rotation, so its period keeps this far from that."""


@dataclass(frozen=True, eq=False)
class Shape:
    """An Earth-fixed error of any size, for each epoch."""

    position: np.ndarray
    description: str = ""
    comes_and_goes: bool = False
    longest_episode_s: float = np.inf
    smooth: bool = False
    """Whether it has a rate, which a receiver's velocity may show."""
    height_test: tuple[np.ndarray, np.ndarray] | None = None
    """For a scale error, the positions and errors over which it must be constant to be a radial bias."""


def _part(random, flight):
    """A stretch of 5 to 60 % of the run, which may reach its start or its end."""
    share = random.uniform(0.05, 0.6)
    first = np.clip(random.uniform(-0.1, 1.1 - share), 0, 1 - share)
    return np.abs(np.linspace(0, 1, len(flight)) - first - share / 2) <= share / 2


def _some_axes(random, names):
    """Weights for one axis or for all three, and their description."""
    axis = random.integers(5)
    return (np.eye(3)[axis], names[axis]) if axis < 3 else (random.uniform(0.3, 1, 3), "all axes")


def _in_orbit_axes(random, flight, series, description="", smooth=False):
    weights, axes = _some_axes(random, RSW_AXES)
    return Shape(flight.from_orbit_axes(series * weights), f"{axes} {description}".strip(), smooth=smooth)


def _in_ecef(random, _, series, description="", smooth=False):
    weights, axes = _some_axes(random, "xyz")
    return Shape(series * weights, f"{axes} {description}".strip(), smooth=smooth)


def _biased_ranges(random, flight, count, weights):
    """Bias satellites that are in use while the weights, one for each epoch, are not zero."""
    geometry = flight.geometry
    epochs_used = geometry.used[weights != 0].sum(axis=0)
    satellites = random.choice(len(epochs_used), count, replace=False, p=epochs_used / epochs_used.sum())
    bias = np.zeros(len(epochs_used))
    bias[satellites] = random.choice([-1, 1], count) * random.uniform(0.3, 1, count)
    return Shape(geometry.position_error_m(np.outer(weights, bias)), f"{count} of the satellites", comes_and_goes=True)


def range_bias_one(random, flight):
    return _biased_ranges(random, flight, 1, np.ones(len(flight)))


def range_bias_several(random, flight):
    return _biased_ranges(random, flight, random.integers(2, 5), np.ones(len(flight)))


def range_bias_part(random, flight):
    return _biased_ranges(random, flight, random.integers(1, 4), _part(random, flight))


def _walk(random, flight):
    """It began with the run, or up to one run's length before."""
    return np.cumsum(random.normal(size=(2 * len(flight), 3)), axis=0)[random.choice([0, len(flight)]) :][: len(flight)]


def random_walk_orbit(random, flight):
    return _in_orbit_axes(random, flight, _walk(random, flight))


def random_walk_ecef(random, flight):
    return _in_ecef(random, flight, _walk(random, flight))


def _sinusoid(random, flight):
    period_s = orbit_s = period_ns(flight.orbit.setup) / 1e9
    while abs(period_s / orbit_s - 1) < _MIN_PERIOD_DIFFERENCE:
        period_s = log_uniform(random, 120, 4 * 3600)
    phase_rad = 2 * np.pi * (flight.elapsed_s[:, None] / period_s + random.random(3))
    return np.sin(phase_rad), f"of period {period_s:.0f} s"


def sinusoid_orbit(random, flight):
    return _in_orbit_axes(random, flight, *_sinusoid(random, flight), smooth=True)


def sinusoid_ecef(random, flight):
    return _in_ecef(random, flight, *_sinusoid(random, flight), smooth=True)


def scale_isotropic(random, flight):
    error = flight.position_m * random.choice([-1, 1])
    return Shape(error, smooth=True, height_test=(flight.position_m, error))


def scale_per_axis(random, flight):
    scales, orbit_m = random.normal(size=3), flight.orbit.track.position_m
    description = f"in the ratio {np.round(scales, 2)}"
    return Shape(flight.position_m * scales, description, smooth=True, height_test=(orbit_m, orbit_m * scales))


def datum_shift(random, flight):
    return Shape(np.tile(direction(random), (len(flight), 1)))


def ephemeris_errors(random, flight):
    """Every satellite is misplaced, and its clock is off."""
    geometry = flight.geometry
    errors = random.normal(size=(geometry.used.shape[1], 4))
    range_error = np.einsum("nsi,si->ns", geometry.sight, errors[:, :3]) + 0.5 * errors[:, 3]
    return Shape(geometry.position_error_m(range_error), comes_and_goes=True)


def satellite_clock_ramp(random, flight):
    """One satellite's clock runs off from some moment on."""
    ramp = np.maximum(np.linspace(0, 1, len(flight)) - random.uniform(0, 0.7), 0)
    return _biased_ranges(random, flight, 1, ramp)


def multipath(random, flight):
    """A reflector 0.2 to 2 m below the antenna: each range swings with its elevation, most near the horizontal."""
    geometry, height_m = flight.geometry, log_uniform(random, 0.2, 2)
    cycles = 2 * height_m * geometry.sine_elevation / 0.19 + random.random(geometry.used.shape[1])
    range_error = np.sin(2 * np.pi * cycles) * np.exp(-2 * np.abs(geometry.sine_elevation))
    return Shape(geometry.position_error_m(range_error), f"from {height_m:.1f} m", comes_and_goes=True)


def polynomial_drift(random, flight):
    """On all three axes: a drift along the track alone would be a drifting clock."""
    degree, in_orbit_axes = random.integers(1, 4), random.random() < 0.5
    powers = np.linspace(0, 1, len(flight))[:, None] ** np.arange(1, degree + 1)
    series = powers @ (random.choice([-1, 1], (degree, 3)) * random.uniform(0.3, 1, (degree, 3)))
    description = f"of degree {degree} in {'orbit axes' if in_orbit_axes else 'ECEF'}"
    return Shape(flight.from_orbit_axes(series) if in_orbit_axes else series, description, smooth=True)


def spinning_boom(random, flight):
    """An antenna on a boom or tether that turns about an axis fixed among the stars."""
    period_s = log_uniform(random, max(10, 8 * flight.step_s), 1200)
    first = direction(random)
    second = unit(np.cross(first, direction(random)))
    angle_rad = 2 * np.pi * flight.elapsed_s[:, None] / period_s
    inertial = first * np.cos(angle_rad) + second * np.sin(angle_rad)
    error = rotate_about_pole(inertial, -EARTH_SPIN_RAD_S * flight.elapsed_s)
    return Shape(error, f"of period {period_s:.0f} s", smooth=True)


def heavy_tails(random, flight):
    """Student's t, independent from fix to fix."""
    freedom = random.uniform(1.5, 3)
    error = random.normal(size=(len(flight), 3)) / np.sqrt(random.chisquare(freedom, (len(flight), 1)))
    return Shape(error, f"of {freedom:.1f} degrees of freedom", True, longest_episode_s=3 * flight.step_s)


def tag_jitter(random, flight):
    """Each position is of a moment a little before or after its tag, with no mean."""
    return Shape(flight.velocity_m_s * random.normal(size=(len(flight), 1)))


def position_jump(random, flight):
    """The position jumps once, in any direction, and stays there."""
    after = np.linspace(0, 1, len(flight)) > random.uniform(0.15, 0.85)
    return Shape(np.outer(after, direction(random)), comes_and_goes=True)


def smooth_wander(random, flight):
    """The output of a heavy filter: a Gauss-Markov rate, summed."""
    correlation_s = log_uniform(random, 30, 1000)
    rate = gauss_markov(random, 2 * len(flight), correlation_s / flight.step_s)
    series = np.cumsum(rate, axis=0)[random.integers(len(flight)) :][: len(flight)]
    return _in_orbit_axes(random, flight, series, f"over {correlation_s:.0f} s", smooth=True)


def _east_and_north(flight):
    east = unit(np.cross([0, 0, 1], flight.position_m))
    return east, np.cross(unit(flight.position_m), east)


def horizontal_offset(random, flight):
    """Metres added to the easting, the northing or both."""
    east, north = _east_and_north(flight)
    east_m, north_m = [(1, 0), (0, 1), random.normal(size=2)][random.integers(3)]
    return Shape(east_m * east + north_m * north)


def scale_of_angles(random, flight):
    """Latitude and longitude are scaled, as by a rounded value of pi."""
    (east, north), (x, y, z) = _east_and_north(flight), flight.position_m.T
    east_m, north_m = np.arctan2(y, x) * np.hypot(x, y), np.arctan2(z, np.hypot(x, y)) * norm(flight.position_m)
    return Shape(east * east_m[:, None] + north * north_m[:, None], comes_and_goes=bool(np.ptp(east_m) > 2e7))


ERRORS = {
    make.__name__: make
    for make in (
        *(range_bias_one, range_bias_several, range_bias_part, random_walk_orbit, random_walk_ecef, sinusoid_orbit),
        *(sinusoid_ecef, scale_isotropic, scale_per_axis, datum_shift, ephemeris_errors, satellite_clock_ramp),
        *(multipath, polynomial_drift, spinning_boom, heavy_tails, tag_jitter, position_jump, smooth_wander),
        *(horizontal_offset, scale_of_angles),
    )
}


def unnamed_run(seed, error=None):
    """The seeds take the errors in turn, unless one is named. The size is the 3D RMS while the error is on."""
    error = error or list(ERRORS)[seed % len(ERRORS)]
    random, flight = np.random.default_rng([2, seed]), random_flight(seed)
    receiver, size_m = random_receiver(random), log_uniform(random, SMALLEST_M, LARGEST_M)
    has_gaps, velocity_follows = random.random(2) < (SHARE_WITH_GAPS, 0.5)
    made = unnamed_error(random, flight, receiver, error, size_m, velocity_follows)
    fixes, gaps_from = receiver.log(random, flight, made.position_m, made.velocity_m_s), random if has_gaps else None
    return known_run(seed, error, made.description, flight, receiver, fixes, made.true_statements, gaps_from)


def unnamed_error(random, flight, receiver, error, size_m, velocity_follows):
    shape = ERRORS[error](random, flight)
    scale = size_m / rms_3d(shape.position[shape.position.any(axis=1)])
    error_m = shape.position * scale
    rate_m_s = np.gradient(error_m, flight.step_s, axis=0) if shape.smooth and velocity_follows else 0.0
    statements = _episodes(shape) + _radial_biases(shape, scale, flight, receiver)
    return KnownError(f"{size_m:.1f} m {shape.description}".strip(), error_m, rate_m_s, statements)


def _episodes(shape):
    size = norm(shape.position)
    stands_out = np.mean(size == 0) >= _MIN_ABSENT_SHARE or size.max() > _MIN_EPISODE_RATIO * np.quantile(size, 0.25)
    return [TrueStatement("episode", highest=shape.longest_episode_s)] if shape.comes_and_goes and stands_out else []


def _radial_biases(shape, scale, flight, receiver):
    if shape.height_test is None:
        return []
    up, error_m = unit(shape.height_test[0]), shape.height_test[1] * scale
    height_m = np.mean(np.sum(up * error_m, axis=1))
    noise_m = np.hypot(receiver.white_m, receiver.slow_m)
    if rms_3d(error_m - height_m * up) > max(min(noise_m, abs(height_m) / 2), 0.05 * abs(height_m)):
        return []
    in_run_m = np.mean(rotate(flight.axes, shape.position * scale)[:, 0])
    margin_m = 0.1 * abs(in_run_m) + 2 * noise_m
    return [TrueStatement("radial_bias", in_run_m - margin_m, in_run_m + margin_m)]


def clean_run(seed):
    """The flights and receivers of the runs above, with no error and no gap. No finding at all is true of them."""
    random, flight = np.random.default_rng([2, seed]), random_flight(seed)
    receiver = random_receiver(random)
    noise = "slow_noise" if receiver.slow_m else "white_noise"
    return replace(
        known_run(seed, noise, "no error", flight, receiver, receiver.log(random, flight)), true_statements=()
    )

"""Seeded flights on varied orbits, and the receivers that log them. Nothing here knows how causes are sought."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.signal import lfilter

from drivers.virtual.gps_constellation import constellation_at
from tracks.arrays import norm, rms, rotate, unit
from tracks.constants import EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from tracks.earth.frames import rsw_axes
from tracks.elements import Keplerian, keplerian_to_state
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import POINT_MASS, PropagationSetup
from tracks.fixes import Fixes
from tracks.times import DAY_NS, SECOND_NS, parse_time, time_grid

FORCES = POINT_MASS.model_copy(update={"gravity_degree": 12})
"""Of every truth and every fit: few, for speed."""
SHORTEST_S, LONGEST_S, MAX_FIXES = 90, 7200, 1800

_FAMILIES = ("low",) * 11 + ("eccentric",) * 2 + ("medium",) + ("transfer",) * 2
_POOL_ORBITS, _POOL_SEEDS = 2 * len(_FAMILIES), 500
"""Each 500 seeds share 32 orbits, so another range of seeds also flies other orbits."""
_INCLINATIONS_DEG = (0, 5, 28.5, 51.6, 63.4, 82, 90, 97.4, 98.6, 140, 175)
_FIRST_DAY_NS, _DAYS = parse_time("2015-01-01T00:00:00 GPS"), 3650
_ORBIT_S, _MARGIN_S = 3 * 3600, 60
_STEPS_S = (0.1, 0.2, 0.5, 1, 1, 1, 1, 2, 4, 5, 10)
_MIN_FIXES = 45
_MIN_SATELLITES, _CHANNELS = 7, 12


def log_uniform(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def direction(random):
    return unit(random.normal(size=3))


def rms_3d(vectors):
    return rms(norm(vectors))


def gauss_markov(random, count, steps):
    """Three stationary series of unit variance, whose correlation time is so many steps."""
    memory, drive = np.exp(-1 / steps), random.normal(size=(count, 3))
    drive[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], drive, axis=0)


@dataclass(frozen=True, eq=False)
class Orbit:
    setup: PropagationSetup
    label: str

    @cached_property
    def track(self):
        return _propagated(self.setup)

    @cached_property
    def neighbour(self):
        """Another orbit under the same forces, which starts some 50 m and 2 cm/s away."""
        position_m, velocity_m_s = np.random.default_rng(self.setup.epoch_ns).normal(size=(2, 3)) * [[30], [0.01]]
        return _propagated(
            replace(
                self.setup,
                position_gcrf_m=self.setup.position_gcrf_m + position_m,
                velocity_gcrf_m_s=self.setup.velocity_gcrf_m_s + velocity_m_s,
            )
        )


def _propagated(setup):
    return propagate_orbit(setup, setup.epoch_ns + _ORBIT_S * SECOND_NS).in_frame("itrf")


@cache
def _pooled_orbit(number):
    random = np.random.default_rng([0, number])
    family = _FAMILIES[number % len(_FAMILIES)]
    perigee_km = random.uniform(*((8000, 20_000) if family == "medium" else (300, 1400)))
    e = random.choice(
        {"low": (0, 0.001, 0.001, 0.02), "eccentric": (0.1, 0.2), "medium": (0, 0.01), "transfer": (0.7, 0.72)}[family]
    )
    i_deg = random.choice(_INCLINATIONS_DEG)
    angles_rad = random.uniform(0, 2 * np.pi, 3)
    if family == "transfer" and number % 2:  # else nearly every run would be near the apogee
        angles_rad[2] = 2 * np.pi - 2.2
    elements = (EARTH_RADIUS_M + perigee_km * 1e3) / (1 - e), e, np.radians(i_deg), *angles_rad
    epoch_ns = _FIRST_DAY_NS + int(random.integers(_DAYS)) * DAY_NS + int(random.integers(86_400)) * SECOND_NS
    setup = PropagationSetup(epoch_ns, *keplerian_to_state(Keplerian(*map(np.array, elements))), forces=FORCES)
    return Orbit(setup, f"perigee {perigee_km:.0f} km, e {e:g}, i {i_deg:g}°")


@dataclass(frozen=True, eq=False)
class Flight:
    """The true motion at each epoch of one run. Every vector is Earth-fixed."""

    orbit: Orbit
    times_ns: np.ndarray
    position_m: np.ndarray
    velocity_m_s: np.ndarray

    def __len__(self):
        return len(self.times_ns)

    def __str__(self):
        return f"{self.elapsed_s[-1]:.0f} s at {1 / self.step_s:g} Hz, {self.orbit.label}"

    @cached_property
    def elapsed_s(self):
        return (self.times_ns - self.times_ns[0]) / SECOND_NS

    @property
    def step_s(self):
        return float(self.elapsed_s[1])

    def truth(self):
        """A track of one sample a second that covers just this run."""
        whole_seconds = int(np.ceil(self.elapsed_s[-1]))
        first_ns = int(self.times_ns[0])
        return self.orbit.track.resample(time_grid(first_ns, first_ns + whole_seconds * SECOND_NS, SECOND_NS))

    def later_by(self, seconds):
        """The positions and velocities so many seconds after each epoch."""
        return self.orbit.track.at(self.times_ns + np.rint(np.multiply(seconds, SECOND_NS)).astype(np.int64))

    @cached_property
    def axes(self):
        """Rows of radial, along-track and cross-track directions, of the inertial motion."""
        return rsw_axes(self.position_m, self.velocity_m_s + np.cross([0, 0, EARTH_SPIN_RAD_S], self.position_m))

    def from_orbit_axes(self, vectors):
        return rotate(self.axes.swapaxes(1, 2), vectors)

    @cached_property
    def geometry(self):
        return _geometry(self.times_ns, self.position_m)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Epochs × satellites, as a receiver that solves each epoch by least squares sees them."""

    sight: np.ndarray
    sine_elevation: np.ndarray
    used: np.ndarray
    gain: np.ndarray
    """Epochs × 3 × satellites: the position error for each metre of range error."""
    pdop: np.ndarray

    def position_error_m(self, range_error_m):
        return rotate(self.gain, range_error_m)


def _geometry(times_ns, position_m):
    """It uses the satellites above the horizontal, up to twelve, and lower ones where that leaves under seven."""
    sight = unit(constellation_at(times_ns)[0] - position_m[:, None])
    sine_elevation = rotate(sight, unit(position_m))
    clear = sine_elevation > -np.sqrt(1 - (EARTH_RADIUS_M / norm(position_m)) ** 2)[:, None]
    rank = np.argsort(np.argsort(-sine_elevation, axis=1), axis=1)
    used = clear & (rank < _CHANNELS) & ((sine_elevation > 0) | (rank < _MIN_SATELLITES))
    design = np.concatenate([-sight, np.ones((*used.shape, 1))], axis=-1) * used[..., None]
    cofactor = np.linalg.inv(design.swapaxes(1, 2) @ design)
    pdop = np.sqrt(np.trace(cofactor[:, :3, :3], axis1=1, axis2=2))
    return Geometry(sight, sine_elevation, used, (cofactor @ design.swapaxes(1, 2))[:, :3], pdop)


def random_flight(seed, duration_s=None, low_only=False):
    """Without a duration, that and the rate are drawn. With one, the rate is 1 Hz or what gives 1800 fixes."""
    random = np.random.default_rng([1, seed])
    slots = [slot for slot in range(_POOL_ORBITS) if not low_only or _FAMILIES[slot % len(_FAMILIES)] == "low"]
    orbit = _pooled_orbit(seed // _POOL_SEEDS * _POOL_ORBITS + int(random.choice(slots)))
    if duration_s is None:
        duration_s = round(log_uniform(random, SHORTEST_S, LONGEST_S))
        step_s = random.choice([step for step in _STEPS_S if _MIN_FIXES <= duration_s / step <= MAX_FIXES])
    else:
        step_s = max(1, duration_s / MAX_FIXES)
    first_ns = orbit.setup.epoch_ns + int(random.integers(_MARGIN_S, _ORBIT_S - _MARGIN_S - duration_s)) * SECOND_NS
    times_ns = first_ns + np.arange(round(duration_s / step_s) + 1) * round(step_s * SECOND_NS)
    return Flight(orbit, times_ns, *orbit.track.at(times_ns))


@dataclass(frozen=True)
class Receiver:
    """Sizes are 3D RMS values."""

    white_m: float
    slow_m: float
    correlation_s: float
    velocity_noise_m_s: float | None
    """None if it logs no velocity."""
    reports_pdop: bool
    """If so its white noise comes through the geometry. If not, that noise is steady and twice as large radially."""

    def __str__(self):
        slow = f" + {self.slow_m:.1f} m over {self.correlation_s:.0f} s" if self.slow_m else ""
        return f"noise {self.white_m:.1f} m{slow}" + ", PDOP" * self.reports_pdop

    def log(self, random, flight, position_error_m=0.0, velocity_error_m_s=0.0):
        """Return a valid fix for every epoch, with these errors and the receiver's own noise, and no sky."""
        shape = np.array([2, 1, 1]) / np.sqrt(6)
        columns = {}
        if self.reports_pdop:
            geometry = flight.geometry
            white = geometry.position_error_m(random.normal(size=geometry.used.shape)) / rms(geometry.pdop)
            columns = {"pdop": geometry.pdop.round(1), "satellites": geometry.used.sum(axis=1).astype(float)}
        else:
            white = flight.from_orbit_axes(random.normal(size=(len(flight), 3)) * shape)
        slow = flight.from_orbit_axes(gauss_markov(random, len(flight), self.correlation_s / flight.step_s) * shape)
        if self.velocity_noise_m_s:
            noise_m_s = self.velocity_noise_m_s * flight.from_orbit_axes(random.normal(size=(len(flight), 3)) * shape)
            columns["velocity_itrf_m_s"] = flight.velocity_m_s + velocity_error_m_s + noise_m_s
        position_m = flight.position_m + position_error_m + self.white_m * white + self.slow_m * slow
        return Fixes(flight.times_ns, np.ones(len(flight), bool), position_m, **columns)


def random_receiver(random):
    """Half have slow noise, half log a velocity and half report their PDOP."""
    slow, velocity, pdop = (bool(coin) for coin in random.random(3) < 0.5)
    white_m, slow_m, correlation_s, noise_m_s = log_uniform(random, (0.3, 0.3, 10, 0.01), (4, 2, 300, 0.1))
    return Receiver(white_m, slow_m * slow, correlation_s, noise_m_s if velocity else None, pdop)


def with_gaps(random, fixes):
    """Return the fixes with one to three gaps, as missing or as invalid rows, and the range of rows that each lost."""
    count = len(fixes)
    kept, gaps = np.ones(count, bool), []
    for seventh in sorted(random.choice([1, 3, 5], random.integers(1, 4), replace=False)):
        first = seventh * count // 7 + int(random.integers(count // 7))
        gaps.append(range(first, first + int(random.integers(3, max(4, count // 12)))))
        kept[gaps[-1]] = False
    return (fixes.select(kept) if random.random() < 0.5 else replace(fixes, valid=kept)), gaps

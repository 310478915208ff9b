"""Whether positions follow gravity as they stand and, if not, which misreading of their coordinates explains that.

The test takes triples of positions minutes apart, and measures how far one of each lies from the orbit through the
other two. The miss, as a steady acceleration, is about 1e-4 m/s² for a real low orbit, 0.03 for spherical coordinates
and 1 for a wrong frame. It is then measured again under each possible misreading. Track files and receivers' logs get
this one test, each with its own `Criteria`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import erfa
import numpy as np

from tracks.arrays import Floats, Ints, Times, norm, rotate_about_pole
from tracks.constants import (
    EARTH_GM_M3_S2,
    EARTH_MEAN_RADIUS_M,
    EARTH_RADIUS_M,
    EARTH_SPIN_RAD_S,
    MIN_DRAG_FREE_HEIGHT_M,
)
from tracks.earth.frames import convert_positions
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.engines.short_arc import j2_gravity_m_s2, lambert_velocity_m_s, propagate_arcs
from tracks.times import SECOND_NS
from tracks.track import Track

TRIPLE_COUNT = 48
"""Enough for a median that outliers, steps of the time tags and restarts do not move."""
_MIN_RADIUS_M = EARTH_RADIUS_M + MIN_DRAG_FREE_HEIGHT_M  # below are ground tracks, launches and heavy drag
_MAX_RADIUS_M = 1e8  # above, the Moon pulls as hard as a mistake would
_TRACK_SPACING_NS = 300 * SECOND_NS
_FRAME_REMEDY = "Correct the frame where the file states it, or else with --frame"
_MAX_LAMBERT_ARC_RAD = 1.1
_MAX_INTERPOLATED_ARC_RAD = 0.35  # past about 20° between samples, the interpolation is out by metres or more


@dataclass(frozen=True)
class Misreading:
    """One way in which positions that were given as Earth-fixed may really be something else."""

    correct: Callable[[Floats], Floats]
    """Takes the positions as given, and returns those that were meant."""
    spin_rad_s: float = EARTH_SPIN_RAD_S
    """The rate at which the frame that was meant rotates."""


class Miss(NamedTuple):
    """How far positions typically lie from an orbit, and the steady acceleration that would take them there."""

    distance_m: float
    acceleration_m_s2: float


@dataclass(frozen=True)
class Criteria:
    """How the miss is measured for one source of positions, and how large it may be."""

    measure: Callable[[Times, Floats, float], Miss]
    max_unmodelled_m_s2: float
    """Positions that miss by less follow an orbit."""
    min_improvement: float
    """A misreading is the cause only if it cuts the miss by this factor."""
    noise_m: float = 0.0
    """A miss below this may be a receiver's noise, whatever acceleration it implies."""
    max_corrected_m_s2: float = math.inf
    """A misreading is the cause only if it leaves less than this."""


@dataclass(frozen=True)
class CoordinateCheck:
    """The outcome of `check_coordinates`."""

    is_orbit: bool
    misreading: Misreading | None
    """What explains the miss, if the positions are no orbit and anything does."""
    as_given: Miss
    corrected: Miss
    """With the misreading corrected; the same as `as_given` if there is none."""


def _from_spherical(sphere_radius_m: float | None, position_m: Floats) -> Floats:
    """Read the geodetic latitude as geocentric, and the height as above a sphere if its radius is given."""
    lat_deg, lon_deg, height_m = itrf_to_geodetic(position_m)
    distance_m = norm(position_m) if sphere_radius_m is None else sphere_radius_m + height_m
    with np.errstate(invalid="ignore"):
        return erfa.s2p(np.radians(lon_deg), np.radians(lat_deg), distance_m)


MEAN_SPHERE = Misreading(partial(_from_spherical, EARTH_MEAN_RADIUS_M))
EQUATORIAL_SPHERE = Misreading(partial(_from_spherical, EARTH_RADIUS_M))
GEOCENTRIC_LATITUDE = Misreading(partial(_from_spherical, None))
INERTIAL = Misreading(np.asarray, spin_rad_s=0.0)


def check_coordinates(
    times_ns: Times, position_itrf_m: Floats, candidates: Sequence[Misreading], criteria: Criteria
) -> CoordinateCheck:
    """Test whether triples of positions lie on an orbit, and find the candidate that brings them nearest to one.

    The times are 3 × n and rise within each triple; the positions are 3 × n × 3.
    """
    as_given = criteria.measure(times_ns, position_itrf_m, EARTH_SPIN_RAD_S)
    if as_given.acceleration_m_s2 < criteria.max_unmodelled_m_s2 or as_given.distance_m < criteria.noise_m:
        return CoordinateCheck(True, None, as_given, as_given)
    misses = {each: criteria.measure(times_ns, each.correct(position_itrf_m), each.spin_rad_s) for each in candidates}
    best = min(misses, key=lambda each: misses[each].acceleration_m_s2)
    allowed_m_s2 = min(criteria.max_corrected_m_s2, as_given.acceleration_m_s2 / criteria.min_improvement)
    if misses[best].acceleration_m_s2 < allowed_m_s2:
        return CoordinateCheck(False, best, as_given, misses[best])
    return CoordinateCheck(False, None, as_given, as_given)


def numerov_miss(times_ns: Times, position_m: Floats, spin_rad_s: float) -> Miss:
    """Return how far the middle of each triple lies from the orbit through its ends, without integrating.

    This is Numerov's formula (http://mymathlib.com/diffeq/second_order/numerov.html) for unequal steps. It is fast, but
    its own error grows steeply with the span: in low orbit, to about 50 m at an eighth of a revolution.
    """
    at_s = (times_ns - times_ns[1]) / SECOND_NS
    first_m, middle_m, last_m = inertial_m = rotate_about_pole(position_m, spin_rad_s * at_s)
    first, middle, last = j2_gravity_m_s2(inertial_m)
    a, b = -at_s[0, :, None], at_s[2, :, None]
    change = (a * a + a * b - b * b) / a * (first - middle) + (b * b + a * b - a * a) / b * (last - middle)
    miss_m = middle_m - (b * first_m + a * last_m) / (a + b) + a * b / 2 * (middle + change / (6 * (a + b)))
    distance_m = _median(norm(miss_m))
    return Miss(distance_m, distance_m / _median(a * b / 2))


def _median(values: Floats) -> float:
    """Return the median as NumPy does, but without importing its masked arrays, which takes 15 ms of start-up."""
    ordered = np.sort(values, axis=None)
    return math.nan if np.isnan(ordered[-1]) else float(ordered[(values.size - 1) // 2] + ordered[values.size // 2]) / 2


def lambert_miss(times_ns: Times, position_m: Floats, spin_rad_s: float) -> Miss:
    """Return how far the first of each triple lies from the orbit through the other two, by a Lambert solution.

    This is slower than `numerov_miss`, and holds for the sparse samples of an orbit file too.
    """
    at_s = (times_ns - times_ns[1]) / SECOND_NS
    first_m, middle_m, last_m = rotate_about_pole(position_m, spin_rad_s * at_s)
    with np.errstate(all="ignore"):  # an arc through a wild sample may overflow
        reached_m, _ = propagate_arcs(middle_m, lambert_velocity_m_s(middle_m, last_m, at_s[2]), at_s[0])
        miss_m = np.nan_to_num(norm(reached_m - first_m), nan=_MAX_RADIUS_M, posinf=_MAX_RADIUS_M)
    return Miss(float(np.median(miss_m)), float(np.median(2 * miss_m / (at_s[0] * (at_s[0] - at_s[2])))))


_TRACK_CRITERIA = Criteria(
    lambert_miss, max_unmodelled_m_s2=5e-3, min_improvement=5, noise_m=100.0, max_corrected_m_s2=5e-3
)


def not_an_orbit_notes(track: Track) -> tuple[str, ...]:
    """Return a warning, with the likely cause, if a track at orbital height does not follow gravity."""
    rows = _track_triples(track)
    if not rows.size:
        return ()
    times_ns = track.times_ns[rows]
    itrf_m = convert_positions(times_ns.ravel(), track.position_m[rows.ravel()], track.frame, "itrf").reshape(3, -1, 3)
    if track.frame == "itrf":
        spherical = "its latitudes and heights are spherical ones that were used as geodetic: export x, y and z instead"
        causes = {
            INERTIAL: f"its positions are inertial, not Earth-fixed; gcrf, eme2000 and teme fit alike. {_FRAME_REMEDY}",
            MEAN_SPHERE: spherical,
            EQUATORIAL_SPHERE: spherical,
        }
    else:
        causes = {
            Misreading(lambda _: track.position_m[rows]): f"its positions are Earth-fixed (itrf). {_FRAME_REMEDY}"
        }
    check = check_coordinates(times_ns, itrf_m, list(causes), _TRACK_CRITERIA)
    if check.is_orbit:
        return ()
    cause = f"It is one if {causes[check.misreading]}." if check.misreading else "Check its frame, units and times."
    needed_m_s2 = check.as_given.acceleration_m_s2
    return (f"This track is not an orbit: it needs {needed_m_s2:.2g} m/s² that gravity does not give. {cause}",)


def sparse_sample_notes(track: Track) -> tuple[str, ...]:
    """Return a warning if a tenth or more of an orbit's samples are too far apart to interpolate between."""
    radius_m = norm(track.position_m[1:])
    in_orbit = radius_m > _MIN_RADIUS_M
    steps_s = np.diff(track.times_ns)[in_orbit] / SECOND_NS
    arcs_rad = steps_s * np.sqrt(EARTH_GM_M3_S2 / radius_m[in_orbit] ** 3)
    if not len(arcs_rad) or np.quantile(arcs_rad, 0.9) < _MAX_INTERPOLATED_ARC_RAD:
        return ()
    return (
        f"The file's samples are {np.median(steps_s):.0f} s apart, too far for this orbit: "
        "between them the track may be out by metres or much more.",
    )


def _track_triples(track: Track) -> Ints:
    """Return sample indices, 3 × n, a few minutes apart or next to each other."""
    spacing_ns = max(1, min(_TRACK_SPACING_NS, (track.end_ns - track.start_ns) // 3))
    triples = [np.unique(np.linspace(0, len(track) - 1, TRIPLE_COUNT).astype(int))]
    for _ in range(2):
        triples.append(np.searchsorted(track.times_ns, track.times_ns.take(triples[-1], mode="clip") + spacing_ns))
    rows = np.stack(triples)[:, triples[2] < len(track)]
    radius_m = norm(track.position_m[rows])
    arcs_rad = np.diff(track.times_ns[rows], axis=0) / SECOND_NS * np.sqrt(EARTH_GM_M3_S2 / radius_m.min(axis=0) ** 3)
    usable = ((radius_m > _MIN_RADIUS_M) & (radius_m < _MAX_RADIUS_M)).all(axis=0)
    usable &= (arcs_rad < _MAX_LAMBERT_ARC_RAD).all(axis=0)
    if usable.sum() < max(1, len(usable) // 4):  # a few minutes of a rocket's coast must not stand for its whole track
        return rows[:, :0]
    return rows[:, usable]

"""Doubts about a whole file: a height that only a wrong unit explains, and a rate that the epochs contradict.

Nothing is changed here. A unit is named only if the positions were tried in it, and are then possible.
"""

from dataclasses import dataclass, replace

import numpy as np

from tracks.arrays import Floats, norm, unit
from tracks.constants import EARTH_RADIUS_M, EARTH_SPIN_RAD_S, MIN_ORBIT_HEIGHT_M
from tracks.earth.geodetic import enu_axes
from tracks.fixes import Fixes
from tracks.number_words import metres, number
from tracks.plausibility.unit_motion import (
    CEILING_M,
    MAX_SPEED_IN_AIR_M_S,
    Motion,
    middle,
    sample_motion,
    some_valid_rows,
)
from tracks.times import SECOND_NS

HEIGHT_UNITS_M = {"km": 1e3, "ft": 0.3048, "cm": 0.01, "mm": 1e-3}
LOWEST_GROUND_M = -600.0
"""The shore of the Dead Sea, with a margin."""

_HIGHEST_GROUND_M = 9000.0
_UNDERGROUND_M = -5000.0  # lower than a poor fix puts a receiver
_DENSE_AIR_M = (100.0, 10_000.0)  # a lower height may stand for none, as in a ground track
_MAX_VEHICLE_SPEED_M_S = 350.0
_MIN_VEHICLE_SPEED_M_S, _MIN_TRAVEL_M = 1.0, 100.0  # less may be the noise of a static test at a simulated height
_MIN_FALL_M_S2, _MAX_FALL_S = 5.0, 400.0  # gravity as high up, and for as long, as a sounding rocket falls

_MIN_RATE_PAIRS = 3
_MIN_RATE_FACTOR, _MIN_SPARSE_RATE_FACTOR = 1.8, 20.0  # between sparse rows, a path may be much longer than its chord
_MAX_RATE_SPREAD = 1.3  # between the quartiles: a wrong rate is the same factor throughout, and noise is not
_MIN_LOGGED_SPEED_M_S, _MIN_CHORD_M, _MIN_PATH_M = 0.5, 1.0, 5.0  # less may be noise, a frozen fix or no speed at all
_MIN_SPEED_CAP_M_S = 250.0  # a field that overflows sticks at a value such as 999.9 knots or 655.35 m/s


@dataclass(frozen=True)
class HeightDoubt:
    """Why the heights cannot be metres, and the units in which they are possible, if any."""

    cause: str
    fitting_units: dict[str, float]
    """The usual height in metres, by the name of each unit that fits."""

    @property
    def fits_an_orbit(self) -> bool:
        """Whether a unit makes an orbit of it."""
        return any(height_m > MIN_ORBIT_HEIGHT_M for height_m in self.fitting_units.values())


def unit_notes(fixes: Fixes) -> list[str]:
    """Return warnings of heights in a wrong unit, and of logged speeds that contradict the positions and times.

    The cost does not grow with the number of fixes. For a track, pass `fixes_of_track(track)`.
    """
    if not len(rows := some_valid_rows(fixes.valid)):
        return []
    with np.errstate(all="ignore"):
        motion = sample_motion(fixes.times_ns, fixes.position_itrf_m, rows)
        printed_xyz = fixes.resolution.height_m is None and fixes.resolution.position_m is not None
        doubt = None if printed_xyz else height_doubt(motion, fixes.geoid_separation_m)
        rates = []
        if fixes.velocity_itrf_m_s is not None:
            rates = rate_notes(motion, norm(fixes.velocity_itrf_m_s[motion.rows]))
        elif fixes.speed_horizontal_m_s is not None:
            rates = rate_notes(motion, fixes.speed_horizontal_m_s[motion.rows])
    # Each fault can look like the other, and only an orbit proves a unit.
    return [height_note(doubt)] if doubt and (doubt.fits_an_orbit or not rates) else rates


def height_doubt(motion: Motion, geoid_separation_m: Floats | None) -> HeightDoubt | None:
    """Try the printed heights in other units, and return a doubt unless metres explain them as well.

    `geoid_separation_m` is what was added to the printed height in each row of the file.
    """
    if motion.falls_freely:
        return None
    added_m = 0.0 if geoid_separation_m is None else np.nan_to_num(geoid_separation_m[motion.rows])
    printed_m = (motion.heights_m - added_m)[:, None] * enu_axes(motion.position_m)[:, 2]
    tried = {
        name: replace(motion, position_m=motion.position_m + (size_m - 1) * printed_m)
        for name, size_m in HEIGHT_UNITS_M.items()
    }
    if fitting := {name: each.height_m for name, each in tried.items() if each.falls_freely}:
        return HeightDoubt(f"{_describe(motion)}, and does not follow gravity", fitting)
    if motion.is_too_fast or burns_up(motion):
        fitting = {name: each.height_m for name, each in tried.items() if each.may_orbit}
        return HeightDoubt(f"{_describe(motion)}, which nothing does", fitting) if fitting or burns_up(motion) else None
    if cause := unreal_heights(motion) or _too_high_to_fly(motion):
        fitting = {name: each.height_m for name, each in tried.items() if _is_on_the_ground(each)}
        return HeightDoubt(cause, fitting) if fitting else None
    return None


def height_note(doubt: HeightDoubt) -> str:
    """Return the doubt as a warning about heights that are kept as they were given."""
    fits = " or ".join(f"{name} (a height of {metres(height_m)})" for name, height_m in doubt.fitting_units.items())
    remedy = f"It is possible if they are in {fits}" if fits else "Check their unit, and that of the times"
    return f"The heights are read as metres, but then {doubt.cause}. {remedy}."


def burns_up(motion: Motion) -> bool:
    """Return whether it has an orbit's speed at the height of a hill."""
    low = _DENSE_AIR_M[0] < motion.height_m < _DENSE_AIR_M[1]
    return low and motion.exceeds(MAX_SPEED_IN_AIR_M_S) and not motion.is_too_fast


def unreal_heights(motion: Motion) -> str | None:
    """Return why neither a vehicle nor a simulation of one has these heights, or None if one may."""
    if motion.height_jitters:
        return f"the height jumps about far more than the place does, around {metres(motion.height_m)}"
    if motion.height_m < _UNDERGROUND_M:
        return f"it is {metres(-motion.height_m)} below the ground"
    return None


def _too_high_to_fly(motion: Motion) -> str | None:
    """Return a cause if it drives about above the air, as only a simulation does. A static test passes."""
    stays_up = middle(motion.heights_m, 0.1) > CEILING_M and not motion.may_orbit and not _may_be_ballistic(motion)
    travels = np.ptp(motion.position_m, axis=0).max() > _MIN_TRAVEL_M
    if stays_up and travels and _MIN_VEHICLE_SPEED_M_S < middle(_ground_speeds_m_s(motion)) < _MAX_VEHICLE_SPEED_M_S:
        return f"{_describe(motion)}, too high to fly and too slow to orbit"
    return None


def rate_notes(motion: Motion, logged_m_s: Floats) -> list[str]:
    """Return a warning if the speed logged in each row of the sample is far from the distance over the time.

    The speed may be the whole or its horizontal part, at the receiver's height or on the ground, and in any frame.
    """
    stated_m_s, moved_m_s = logged_m_s[motion.pairs].mean(axis=0), norm(motion.chords_m_s)
    usable = (stated_m_s > _MIN_LOGGED_SPEED_M_S) & (moved_m_s * motion.spans_s > _MIN_CHORD_M)
    usable &= np.maximum(stated_m_s, moved_m_s) * motion.spans_s > _MIN_PATH_M
    if usable.sum() < max(_MIN_RATE_PAIRS, len(usable) // 4):
        return []
    ratios = (stated_m_s / moved_m_s)[usable]
    if middle(ratios, 0.75) > _MAX_RATE_SPREAD * middle(ratios, 0.25):
        return []
    stated, moved, ratio = middle(stated_m_s[usable]), middle(moved_m_s[usable]), middle(ratios)
    if ratio > 1:
        turning_m_s = EARTH_SPIN_RAD_S * motion.radius_m if motion.height_m > MIN_ORBIT_HEIGHT_M else 0.0
        factor = _MIN_RATE_FACTOR if motion.close_pairs.mean() > 0.5 else _MIN_SPARSE_RATE_FACTOR
        contradicts = stated > moved * factor and stated > moved + 1.1 * turning_m_s
    else:
        capped = stated > _MIN_SPEED_CAP_M_S and stated == np.nanmax(logged_m_s)
        contradicts = stated * _MIN_RATE_FACTOR < middle(_ground_speeds_m_s(motion)[usable]) and not capped
    if not contradicts:
        return []
    cause = f"The logged speed is {number(stated)} m/s, but by their places and times the fixes move at {number(moved)}"
    return [f"{cause} m/s. {_rate_cause(motion, ratio)}"]


def _rate_cause(motion: Motion, ratio: float) -> str:
    """Say whether gravity sides with the times or with the logged speed, which is `ratio` times that of the fixes."""
    if motion.falls_freely:
        return "They follow gravity as they are timed, so the speed is what is wrong."
    steps = f"{number(max(ratio, 1 / ratio))} times too {'long' if ratio > 1 else 'short'}"
    retimed_ns = ((motion.times_ns - motion.times_ns[0]) / ratio).astype(np.int64)
    if replace(motion, times_ns=retimed_ns).falls_freely:
        return f"They follow gravity at the logged speed, so the steps of the time are {steps}."
    return f"Either the steps of the time are {steps}, or the speed has another unit."


def _ground_speeds_m_s(motion: Motion) -> Floats:
    first, second = unit(motion.position_m[motion.pairs])
    return EARTH_RADIUS_M * norm(second - first) / motion.spans_s


def _may_be_ballistic(motion: Motion) -> bool:
    """Return whether the height changes as much as that of anything thrown must, in the time that the file spans."""
    duration_s = np.ptp(motion.times_ns) / SECOND_NS
    return bool(np.ptp(motion.heights_m) > _MIN_FALL_M_S2 * min(duration_s, _MAX_FALL_S) ** 2 / 8)


def _is_on_the_ground(motion: Motion) -> bool:
    low = LOWEST_GROUND_M < motion.height_m < _HIGHEST_GROUND_M
    return low and not motion.exceeds(_MAX_VEHICLE_SPEED_M_S) and not motion.height_jitters


def _describe(motion: Motion) -> str:
    return f"it moves at {metres(motion.speed_m_s)}/s at a height of {metres(motion.height_m)}"

"""What no table can mean: a place far from the Earth, a speed that nothing has, a velocity against the positions.

The errors name the fault and no unit, since none has been tried.
"""

import numpy as np

from tracks.arrays import Floats, norm
from tracks.constants import EARTH_SPIN_RAD_S, MAX_RADIUS_M, MIN_RADIUS_M
from tracks.plausibility.unit_motion import Motion, middle
from tracks.problems import BadInput

# The mean velocity of a pair may differ from the slope of its chord by the sum of these four terms.
_SPEED_TOLERANCE = 0.01  # of the speed
_CURVATURE_TOLERANCE = 0.25  # of the change of velocity, since the path is not the chord
_VELOCITY_NOISE_M_S = 2
_CHORD_NOISE_M = 50  # divided by the time between the rows

_SAME_SPEED_TOLERANCE = 0.15  # within this fraction, the fault is in the direction and not the unit


def check_radius(position_m: Floats, name: str) -> None:
    """Refuse positions whose median radius is inside the Earth or beyond any orbit of it."""
    radius_m = float(np.median(norm(position_m)))
    if not MIN_RADIUS_M <= radius_m <= MAX_RADIUS_M:
        where = "which is inside the Earth" if radius_m < MIN_RADIUS_M else "far beyond any Earth orbit"
        raise BadInput(
            f"the positions lie {radius_m / 1000:.6g} km from the Earth's centre, {where}",
            "Only positions from the Earth's centre can be used: check the central body, the columns and their units.",
            file=name,
        )


def check_speed(motion: Motion, name: str) -> None:
    """Refuse a speed that nothing near the Earth has."""
    if motion.is_too_fast:
        cause = f"the positions move at {motion.speed_m_s / 1000:.4g} km/s, faster than anything in Earth orbit"
        raise BadInput(cause, "Check the columns, and the units of the positions and the time.", file=name)


def check_velocity(motion: Motion, velocity_m_s: Floats, name: str) -> None:
    """Refuse a velocity, given for each row of the sample, that contradicts the positions."""
    first_m_s, second_m_s = velocity_m_s[motion.pairs]
    stated_m_s = (first_m_s + second_m_s) / 2
    usable = np.isfinite(stated_m_s).all(axis=1) & motion.close_pairs
    allowed_m_s = (
        _SPEED_TOLERANCE * norm(motion.chords_m_s)
        + _CURVATURE_TOLERANCE * norm(second_m_s - first_m_s)
        + _VELOCITY_NOISE_M_S
        + _CHORD_NOISE_M / motion.spans_s
    )

    def contradicts(tried_m_s: Floats) -> bool:
        return middle((norm(tried_m_s - motion.chords_m_s) / allowed_m_s)[usable]) > 1

    if not contradicts(stated_m_s):
        return
    stated, observed = middle(norm(stated_m_s[usable])), middle(norm(motion.chords_m_s[usable]))
    cause = f"the velocity contradicts the positions: it is {stated:.5g} m/s, and they move at {observed:.5g} m/s"
    remedy = "Check the units of the velocity and of the time"
    if abs(stated - observed) < _SAME_SPEED_TOLERANCE * observed:
        difference = middle(norm(stated_m_s - motion.chords_m_s)[usable])
        cause, remedy = f"the velocity contradicts the positions, by {difference:.4g} m/s", "Check its axes"
    spin_m_s = np.cross([0, 0, EARTH_SPIN_RAD_S], motion.position_m[motion.pairs].mean(axis=0))
    if not (contradicts(stated_m_s - spin_m_s) and contradicts(stated_m_s + spin_m_s)):
        remedy = "They differ by the Earth's spin, so one is inertial and one Earth-fixed"
    raise BadInput(cause, f"{remedy}. To do without it, leave it out of --columns.", file=name)

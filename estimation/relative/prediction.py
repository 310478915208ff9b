"""The closed-form relative models, started from or fitted to two tracks, and their error against those tracks.

Tracks are in TEME here, whose pole is the one that J2 acts about.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tracks.arrays import Floats, Times, norm
from tracks.elements import NonSingular
from tracks.missions.mean_elements import secular_rates_rad_s, state_to_mean
from tracks.missions.relative_elements import (
    State,
    deputy_state,
    relative_elements_m,
    relative_position_rsw_m,
    relative_velocity_rsw_m_s,
)
from tracks.missions.relative_models import clohessy_wiltshire_rsw_m, transition
from tracks.times import seconds_since
from tracks.track import Track

_MOST_FITTED_SAMPLES = 10_000


class RelativeModel(Protocol):
    def position_rsw_m(self, times_ns: Times, chief: State) -> Floats:
        """Where the deputy is, given the chief's own orbit."""


@dataclass(frozen=True, eq=False)
class ClohessyWiltshire:
    epoch_ns: int
    position_m: Floats
    velocity_m_s: Floats
    rate_rad_s: float

    def position_rsw_m(self, times_ns: Times, chief: State) -> Floats:
        elapsed_s = seconds_since(times_ns, self.epoch_ns)
        return clohessy_wiltshire_rsw_m(self.position_m, self.velocity_m_s, self.rate_rad_s, elapsed_s)


@dataclass(frozen=True, eq=False)
class ElementModel:
    epoch_ns: int
    chief: NonSingular
    first_m: Floats
    drag_m_s2: Floats
    """A, B and C of the differential drag."""

    def elements_m(self, times_ns: Times) -> Floats:
        return transition(self.chief, seconds_since(times_ns, self.epoch_ns)) @ np.r_[self.first_m, self.drag_m_s2]

    def position_rsw_m(self, times_ns: Times, chief: State) -> Floats:
        return relative_position_rsw_m(chief, deputy_state(chief, self.elements_m(times_ns)))


def start_clohessy_wiltshire(chief: Track, deputy: Track, epoch_ns: int) -> ClohessyWiltshire:
    here, there = _state(chief, epoch_ns), _state(deputy, epoch_ns)
    rate_rad_s = float(secular_rates_rad_s(state_to_mean(*here))[2])
    return ClohessyWiltshire(
        epoch_ns, relative_position_rsw_m(here, there), relative_velocity_rsw_m_s(here, there), rate_rad_s
    )


def start_elements(chief: Track, deputy: Track, epoch_ns: int) -> ElementModel:
    """From the two states at one epoch, with no drag."""
    here, there = _state(chief, epoch_ns), _state(deputy, epoch_ns)
    return ElementModel(epoch_ns, state_to_mean(*here), relative_elements_m(here, there), np.zeros(3))


def fit_drag(chief: Track, deputy: Track, times_ns: Times, *, elements_too: bool = False) -> ElementModel:
    """Least squares on the relative elements at these times. The first elements are the tracks' own unless fitted."""
    times_ns = times_ns[:: -(-len(times_ns) // _MOST_FITTED_SAMPLES)]
    start = start_elements(chief, deputy, int(times_ns[0]))
    unexplained_m = relative_elements_m(chief.at(times_ns), deputy.at(times_ns)) - start.elements_m(times_ns)
    free = slice(0 if elements_too else 6, None)
    design = transition(start.chief, seconds_since(times_ns, start.epoch_ns)).reshape(-1, 9)[:, free]
    scale = norm(design.T)
    change = np.zeros(9)
    change[free] = np.linalg.lstsq(design / scale, unexplained_m.ravel())[0] / scale
    return ElementModel(start.epoch_ns, start.chief, start.first_m + change[:6], change[6:])


def model_error_rsw_m(model: RelativeModel, chief: Track, deputy: Track, times_ns: Times) -> Floats:
    """Model minus tracks."""
    here = chief.at(times_ns)
    return model.position_rsw_m(times_ns, here) - relative_position_rsw_m(here, deputy.at(times_ns))


def _state(track: Track, time_ns: int) -> State:
    position_m, velocity_m_s = track.at(time_ns)
    return position_m[0], velocity_m_s[0]

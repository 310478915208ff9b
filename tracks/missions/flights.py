"""What the mission studies all do with a `Flight`: fly it on, change its area, and weigh its drag."""

from dataclasses import replace

import numpy as np

from tracks.arrays import Floats, Times, norm
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.engines.flight import Flight
from tracks.engines.numerical.accelerations import density_kg_m3
from tracks.engines.propagation import propagate_flight
from tracks.missions.mean_elements import orbit_period_s
from tracks.missions.relative_elements import State
from tracks.problems import NoResult
from tracks.settings.model import Forces, Spacecraft
from tracks.times import SECOND_NS, format_time
from tracks.track import Track

Pair = tuple[Flight, Flight]
REENTRY_HEIGHT_M = 120_000.0


def fly(flight: Flight, end_ns: int) -> Track:
    """All the way to `end_ns`, or not at all."""
    track = propagate_flight(replace(flight, stop_height_m=REENTRY_HEIGHT_M), end_ns)
    if track.end_ns < end_ns:
        cause = f"the spacecraft re-enters at about {format_time(track.end_ns, 'gps')}"
        raise NoResult(cause, "Raise the orbit or shorten the duration.")
    return track


def continued(flight: Flight, track: Track) -> Flight:
    """The same spacecraft and model, starting from the end of a track that an engine gave."""
    assert track.velocity_m_s is not None
    position_m, velocity_m_s = track.position_m[-1], track.velocity_m_s[-1]
    return replace(flight, epoch_ns=track.end_ns, position_gcrf_m=position_m, velocity_gcrf_m_s=velocity_m_s)


def with_area(flight: Flight, area_m2: float) -> Flight:
    return replace(flight, spacecraft=flight.spacecraft.model_copy(update={"area_m2": area_m2}))


def period_ns(flight: Flight) -> int:
    return round(orbit_period_s(flight.position_gcrf_m, flight.velocity_gcrf_m_s) * SECOND_NS)


def ballistic_m2_kg(spacecraft: Spacecraft) -> float:
    return spacecraft.cd * spacecraft.area_m2 / spacecraft.mass_kg


def drag_pressure_pa(times_ns: Times, state: State, forces: Forces) -> Floats:
    """The air's push as GCRF vectors: times `ballistic_m2_kg`, it is the acceleration by drag."""
    wind_m_s = np.cross([0, 0, EARTH_SPIN_RAD_S], state[0]) - state[1]
    return (0.5 * density_kg_m3(times_ns, state[0], forces) * norm(wind_m_s))[:, None] * wind_m_s

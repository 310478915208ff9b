"""The track that a scenario describes."""

from dataclasses import replace

import numpy as np

from hil.results import PathName
from hil.scenario.model import Scenario, load_scenario
from tracks.engines.flight import Flight
from tracks.engines.propagation import propagate_flight
from tracks.engines.sampling import ANALYTIC_STEP_NS, node_times
from tracks.geodetic import geodetic_to_itrf
from tracks.orbit import Site
from tracks.problems import BadInput
from tracks.times import format_time
from tracks.track import Track


def propagate(scenario: Scenario | PathName) -> Track:
    """The scenario's motion, from its start to its end: GCRF for an orbit, ITRF for a site.

    The samples are the engine's own. `Track.at` and `Track.resample` give any other time.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    if scenario.site:
        return _standing_still(scenario.site, scenario.start_ns, scenario.end_ns)
    track = propagate_flight(scenario_flight(scenario), scenario.end_ns)
    if track.end_ns < scenario.end_ns:
        raise BadInput(
            f"the orbit meets the ground at about {format_time(track.end_ns, 'gps')}",
            "Raise the perigee or shorten the duration.",
        )
    return track


def scenario_flight(scenario: Scenario) -> Flight:
    """The state at the start, with the model that moves it."""
    orbit = scenario.orbit
    if scenario.formation or orbit is None:
        raise BadInput("this needs a scenario with one orbit", "Take one spacecraft of a formation by its name.")
    if orbit.elements:
        state = orbit.elements.state_gcrf()
    else:
        assert orbit.state
        state = orbit.state.state_gcrf(scenario.start_ns)
    flight = Flight(scenario.start_ns, *state, scenario.spacecraft, scenario.forces, scenario.integrator)
    return replace(flight, engine=scenario.engine or flight.engine)


def _standing_still(site: Site, start_ns: int, end_ns: int) -> Track:
    times_ns = node_times(start_ns, end_ns, ANALYTIC_STEP_NS)
    position_m = np.tile(geodetic_to_itrf(site.lat_deg, site.lon_deg, site.height_ellipsoid_m), (len(times_ns), 1))
    return Track(times_ns, position_m, np.zeros_like(position_m), "itrf", exact_velocity=True)

"""The track that a scenario describes."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hil.results import PathName
from hil.scenario.model import Scenario, load_scenario
from tracks.earth.geodetic import geodetic_to_itrf
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import PropagationSetup
from tracks.engines.sampling import ANALYTIC_STEP_NS, node_times
from tracks.interpolation import LAGRANGE_NODES
from tracks.playback import bend_notes
from tracks.problems import BadInput
from tracks.settings.dynamics import EngineName
from tracks.settings.orbit import Orbit, Site
from tracks.times import SECOND_NS, format_time
from tracks.track import Track

# For start-up time, the file readers and sgp4 are imported only where the scenario gives a file or an element set.
if TYPE_CHECKING:
    from tracks.formats.element_sets import ElementSet

DEFAULT_BURN_NS = 60 * SECOND_NS


def propagate(scenario: Scenario | PathName) -> Track:
    """Return the scenario's track as it would be played, from start to end: in GCRF for an orbit, in ITRF for a site.

    The samples are the engine's own. `Track.at` and `Track.resample` give any other time.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    return scenario_track(scenario, DEFAULT_BURN_NS)


def scenario_track(scenario: Scenario, default_burn_ns: int | None = None) -> Track:
    """Return the scenario's track, with each manoeuvre that has no `burn` spread over `default_burn_ns`.

    Without that, such a manoeuvre stays an impulse, whose step in velocity would break a receiver's lock.
    """
    if scenario.site:
        return _site_track(scenario.site, scenario.start_ns, scenario.end_ns)
    source = _source(scenario)
    if isinstance(source, Track) and scenario.engine is None:
        return _file_over_span(source.without_strays, scenario)
    setup = _setup(scenario, source)
    burns = [each.model_copy(update={"burn_ns": each.burn_ns or default_burn_ns}) for each in setup.manoeuvres]
    track = propagate_orbit(replace(setup, manoeuvres=tuple(burns)), scenario.end_ns)
    if track.end_ns < scenario.end_ns:
        raise BadInput(
            f"the orbit meets the ground at about {format_time(track.end_ns, 'gps')}",
            "Raise the perigee or shorten the duration.",
        )
    return track.noting(*getattr(source, "notes", ()), *_manoeuvre_notes(scenario, default_burn_ns))


def scenario_setup(scenario: Scenario) -> PropagationSetup:
    """Return the state at the start, with the model that propagates it. A manoeuvre with no `burn` is an impulse."""
    return _setup(scenario, _source(scenario))


def _source(scenario: Scenario) -> "Orbit | ElementSet | Track":
    orbit = scenario.orbit
    if scenario.formation or orbit is None:
        kind = "a formation" if scenario.formation else "a site"
        raise BadInput(f"this needs a scenario with one orbit, and was given {kind}", "Give a single `orbit`.")
    if orbit.elements or orbit.state:
        return orbit
    from hil.scenario.orbit_source import orbit_source

    return orbit_source(orbit, scenario.start_ns)


def _setup(scenario: Scenario, source: "Orbit | ElementSet | Track") -> PropagationSetup:
    start_ns, element_set = scenario.start_ns, None
    if isinstance(source, Orbit):
        state = source.state.state_gcrf(start_ns) if source.state else source.elements.state_gcrf()  # type: ignore[union-attr]
    else:
        if not isinstance(source, Track):
            from tracks.engines.sgp4_engine import element_set_track

            element_set = source.satrec
            source = element_set_track(element_set, np.array([start_ns]))
        position_m, velocity_m_s = source.resample(np.array([start_ns])).in_frame("gcrf").at(start_ns)
        state = position_m[0], velocity_m_s[0]
    default_engine: EngineName = "sgp4" if element_set else "brahe"
    return PropagationSetup(
        start_ns,
        state[0],
        state[1],
        scenario.spacecraft,
        scenario.forces,
        scenario.integrator,
        engine=scenario.engine or default_engine,
        element_set=element_set,
        manoeuvres=scenario.manoeuvres,
    )


def _file_over_span(track: Track, scenario: Scenario) -> Track:
    """Return an orbit file over the scenario's span. Its own samples are kept, so its gaps and manoeuvres are too."""
    if scenario.manoeuvres:
        raise BadInput(
            "an orbit file is played as it is, with no manoeuvre added", "Set `engine: brahe` to propagate from it."
        )
    ends_ns = np.array([scenario.start_ns, scenario.end_ns])
    track.at(ends_ns)  # refuses a span that the file does not cover
    track = track.noting(*bend_notes(track, scenario.start_ns, scenario.end_ns))
    inner_ns = track.times_ns[(track.times_ns > ends_ns[0]) & (track.times_ns < ends_ns[1])]
    if np.isin(ends_ns, track.times_ns).all() and len(inner_ns) >= LAGRANGE_NODES:
        return track.between(*ends_ns.tolist()).in_frame("gcrf")
    step_ns = min(ANALYTIC_STEP_NS, int(np.median(np.diff(track.times_ns))))
    boundaries_ns = np.union1d(ends_ns, inner_ns[np.isin(inner_ns, track.breaks_ns)]).tolist()
    times_ns = np.unique(
        np.concatenate([node_times(*segment, step_ns, LAGRANGE_NODES) for segment in pairwise(boundaries_ns)])
    )
    return track.resample(times_ns[track.covers(times_ns)]).in_frame("gcrf")


def _manoeuvre_notes(scenario: Scenario, default_burn_ns: int | None) -> list[str]:
    notes = []
    for manoeuvre in scenario.manoeuvres:
        time_ns = manoeuvre.time_ns(scenario.start_ns)
        if time_ns > scenario.end_ns:
            notes.append(f"The manoeuvre at {format_time(time_ns)} is after the end of the track.")
        elif manoeuvre.burn_ns is None and default_burn_ns:
            spread = f"is spread over {default_burn_ns // SECOND_NS} s for playback; `burn` sets that time"
            notes.append(f"The impulse at {format_time(time_ns)} {spread}.")
    return notes


def _site_track(site: Site, start_ns: int, end_ns: int) -> Track:
    times_ns = node_times(start_ns, end_ns, ANALYTIC_STEP_NS)
    position_m = np.tile(geodetic_to_itrf(site.lat_deg, site.lon_deg, site.height_ellipsoid_m), (len(times_ns), 1))
    return Track(times_ns, position_m, np.zeros_like(position_m), "itrf", exact_velocity=True)

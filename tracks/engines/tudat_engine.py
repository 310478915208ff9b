"""Numerical propagation by tudatpy 0.8 to 1.0. Written from its documented interface; not yet run against it."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from tracks.arrays import Floats
from tracks.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from tracks.earth.frames import convert_states
from tracks.engines.propagation_setup import PropagationSetup
from tracks.engines.sampling import ANALYTIC_STEP_NS, node_times, until_stop_height
from tracks.engines.tudat_installation import import_tudat, last_orientation_day, orientation_series_path
from tracks.problems import BadInput, NoResult
from tracks.settings.dynamics import ExponentialAtmosphere, Forces
from tracks.times import SECOND_NS, format_time, to_labels
from tracks.track import Track

_SPACECRAFT = "Spacecraft"


def advance(setup: PropagationSetup, end_ns: int) -> Track:
    """Integrate from the set-up's epoch to `end_ns`, or to the stop height, at a fixed step. The track is in GCRF."""
    _refuse_unsupported(setup)
    tudat = import_tudat()
    # Tudat keeps its own steps only, so they are fixed, and no longer than an adaptive method would take.
    step_ns = round(setup.integrator.step_s * SECOND_NS)
    if setup.integrator.method != "rk4":
        step_ns = min(step_ns, ANALYTIC_STEP_NS)
    times_ns = node_times(setup.epoch_ns, end_ns, step_ns)
    # Tudat's J2000 axes are EME2000, which is 0.02 arcsec from GCRF.
    start = convert_states(times_ns[:1], setup.position_gcrf_m[None], setup.velocity_gcrf_m_s[None], "gcrf", "eme2000")
    states, completed = np.hstack(start), True
    if len(times_ns) > 1:
        states, completed = _simulate(tudat, setup, states[0], len(times_ns) - 1, (end_ns - setup.epoch_ns) / SECOND_NS)
    # Rows are timed by their step, so TDB's periodic terms and the rounding of float epochs never enter the times.
    order = np.argsort(times_ns[: len(states)])
    track = Track(times_ns[order], states[order, :3], states[order, 3:], "eme2000", exact_velocity=True)
    track = track.in_frame("gcrf")
    stopped = until_stop_height(track, setup.stop_height_m)
    if len(stopped) == len(track) and not (completed and len(track) == len(times_ns)):
        raise NoResult(
            f"Tudat's integration broke off at {format_time(int(times_ns[len(states) - 1]))}", "See its output above."
        )
    return stopped.noting(*_notes(setup, track))


def _refuse_unsupported(setup: PropagationSetup) -> None:
    forces = setup.forces
    asked = {
        "forces.solid_tides": forces.solid_tides,
        "forces.space_weather": forces.atmosphere == "nrlmsise00" and forces.space_weather,
        "forces.without_zonals": forces.without_zonals,
        "forces.sphere_radius_km": forces.sphere_radius_km,
        f"integrator.method {setup.integrator.method}": setup.integrator.method not in ("rk4", "rkf78"),
        "an added acceleration": setup.extra_acceleration,
    }
    if unsupported := [name for name, is_asked in asked.items() if is_asked]:
        raise BadInput(
            f"the tudat engine does not take {', '.join(unsupported)}", "Remove that, or use `engine: brahe`."
        )


def _simulate(
    tudat: SimpleNamespace, setup: PropagationSetup, state: Floats, steps: int, span_s: float
) -> tuple[Floats, bool]:
    prop = tudat.prop
    tudat.spice.load_standard_kernels()
    bodies = _bodies(tudat.env, setup)
    models = prop.create_acceleration_models(
        bodies, {_SPACECRAFT: _accelerations(prop.acceleration, setup.forces)}, [_SPACECRAFT], ["Earth"]
    )
    start_tdb_s = float((to_labels(setup.epoch_ns, "tdb") - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "s"))
    step_s, sets = span_s / steps, prop.integrator.CoefficientSets
    if setup.integrator.method == "rk4":
        integrator = prop.integrator.runge_kutta_fixed_step(step_s, sets.rk_4)
    else:
        integrator = prop.integrator.runge_kutta_fixed_step(
            step_s, sets.rkf_78, prop.integrator.OrderToIntegrate.higher
        )
    # Tudat stops at the first step past the end: half a step short makes that the last one wanted.
    termination = prop.propagator.time_termination(start_tdb_s + span_s - step_s / 2)
    settings = prop.propagator.translational(
        ["Earth"], models, [_SPACECRAFT], state, start_tdb_s, integrator, termination
    )
    results = tudat.sim.create_dynamics_simulator(bodies, settings).propagation_results
    history = results.state_history
    states = np.array([np.ravel(history[epoch]) for epoch in sorted(history, reverse=span_s < 0)])
    return states[: steps + 1], bool(results.integration_completed_successfully)


def _bodies(env: Any, setup: PropagationSetup) -> Any:
    forces, spacecraft = setup.forces, setup.spacecraft
    names = dict.fromkeys(["Earth", "Sun", "Moon", *(body.capitalize() for body in forces.third_bodies)])
    settings = env.get_default_body_settings(list(names), "Earth", "J2000")
    earth = settings.get("Earth")
    # The defaults, IAU_Earth and a sphere, are each about 10 km out in low orbit.
    earth.rotation_model_settings = env.rotation_model.gcrs_to_itrs(env.rotation_model.IAUConventions.iau_2006, "J2000")
    earth.gravity_field_settings.associated_reference_frame = "ITRS"
    earth.shape_settings = env.shape.oblate_spherical(EARTH_RADIUS_M, EARTH_FLATTENING)
    if forces.atmosphere != "none":
        earth.atmosphere_settings = _atmosphere(env.atmosphere, forces)
    settings.add_empty_settings(_SPACECRAFT)
    vehicle = settings.get(_SPACECRAFT)
    vehicle.constant_mass = spacecraft.mass_kg
    vehicle.aerodynamic_coefficient_settings = env.aerodynamic_coefficients.constant(
        spacecraft.area_m2, [spacecraft.cd, 0.0, 0.0]
    )
    vehicle.radiation_pressure_target_settings = env.radiation_pressure.cannonball_radiation_target(
        spacecraft.area_m2, spacecraft.cr, {"Sun": ["Earth"]}
    )
    bodies = env.create_system_of_bodies(settings)
    bodies.get(_SPACECRAFT).mass = spacecraft.mass_kg  # Tudat's examples set it here, and its source reads the setting
    return bodies


def _atmosphere(atmosphere: Any, forces: Forces) -> Any:
    if forces.atmosphere == "us76":
        return atmosphere.us76()
    if forces.atmosphere == "exponential":  # the predefined one has zero density at orbital heights
        model = forces.exponential or ExponentialAtmosphere()
        surface_kg_m3 = model.density_kg_m3 * math.exp(model.height_km / model.scale_height_km)
        return atmosphere.exponential(model.scale_height_km * 1000, surface_kg_m3)
    if forces.space_weather_file:
        return atmosphere.nrlmsise00(str(forces.space_weather_file))
    return atmosphere.nrlmsise00()


def _accelerations(acceleration: Any, forces: Forces) -> dict[str, list[Any]]:
    by_body = {body.capitalize(): [acceleration.point_mass_gravity()] for body in ("earth", *forces.third_bodies)}
    if forces.gravity_degree >= 2:
        by_body["Earth"] = [acceleration.spherical_harmonic_gravity(forces.gravity_degree, forces.highest_order)]
    if forces.atmosphere != "none":
        by_body["Earth"].append(acceleration.aerodynamic())
    if forces.relativity:
        by_body["Earth"].append(acceleration.relativistic_correction(use_schwarzschild=True))
    if forces.radiation_pressure:
        by_body.setdefault("Sun", []).append(acceleration.radiation_pressure())
    return by_body


def _notes(setup: PropagationSetup, track: Track) -> list[str]:
    notes = ["The tudat engine uses Tudat's own gravity field (GOCO05c) and tables, at a fixed step."]
    series = orientation_series_path()
    last_day = last_orientation_day(series)
    effect = (
        "Tudat turns its gravity field with zero UT1 and polar motion. "
        "Earth-fixed output uses our own table and is not affected."
    )
    if last_day is None:
        notes.append(f"The end of Tudat's Earth-orientation series could not be read from {series}. After it {effect}")
    elif to_labels(track.end_ns, "utc").astype("datetime64[s]") > np.datetime64(last_day):
        notes.append(f"Tudat's Earth-orientation series, {series}, ends on {last_day}. After that {effect}")
    if setup.forces.atmosphere == "nrlmsise00" and not setup.forces.space_weather_file:
        notes.append(
            "Beyond its space-weather file Tudat holds the nearest day. forces.space_weather_file gives a newer one."
        )
    return notes

"""Numerical propagation by brahe."""

import math

import brahe
import numpy as np

from tracks.arrays import Floats
from tracks.constants import EARTH_RADIUS_M
from tracks.earth_orientation import orientation_notes
from tracks.engines.brahe_data import TABLES_LOCK, load_tables, space_weather_notes
from tracks.engines.brahe_forces import force_config
from tracks.engines.flight import Flight
from tracks.engines.sampling import node_times
from tracks.geodetic import itrf_to_geodetic
from tracks.model import Integrator
from tracks.problems import NoResult
from tracks.progress import report_progress
from tracks.times import SECOND_NS, format_time
from tracks.track import Track


def advance(flight: Flight, end_ns: int) -> Track:
    """Step to each node in turn: every sample is then an integrated state, and brahe never interpolates."""
    times_ns = node_times(flight.epoch_ns, end_ns, round(flight.integrator.step_s * SECOND_NS))
    states = [np.r_[flight.position_gcrf_m, flight.velocity_gcrf_m_s]]
    with TABLES_LOCK:
        load_tables(flight.forces)
        epoch = brahe.Epoch.from_gps_nanoseconds(0) + float(flight.epoch_ns // SECOND_NS)
        epoch = epoch + flight.epoch_ns % SECOND_NS / SECOND_NS
        propagator = _propagator(flight, epoch, states[0])
        for time_ns in times_ns[1:].tolist():
            if _is_below(states[-1], flight.stop_height_m):
                break
            try:
                propagator.propagate_to(epoch + (time_ns - flight.epoch_ns) / SECOND_NS)
            except brahe.BraheError as error:
                raise NoResult(f"the integration failed before {format_time(time_ns)}: {error}") from error
            states.append(propagator.current_state())
            if len(states) % 64 == 0:
                report_progress("Propagating", len(states), len(times_ns))
    rising = slice(None, None, 1 if end_ns >= flight.epoch_ns else -1)
    times_ns, table = times_ns[: len(states)][rising], np.array(states)[rising]
    span_ns = int(times_ns[0]), int(times_ns[-1])
    notes = orientation_notes(*span_ns) + space_weather_notes(flight.forces, *span_ns)
    return Track(times_ns, table[:, :3], table[:, 3:], "gcrf", exact_velocity=True, notes=notes)


def _propagator(flight: Flight, epoch: brahe.Epoch, state: Floats) -> brahe.NumericalOrbitPropagator:
    extra = flight.extra_acceleration

    def control(elapsed_s: float, state: Floats, _parameters: object) -> Floats:
        assert extra is not None
        rates = np.zeros(6)
        rates[3:] = extra(flight.epoch_ns + round(elapsed_s * SECOND_NS), state)
        return rates

    propagator = brahe.NumericalOrbitPropagator(
        epoch,
        state,
        _integration(flight.integrator),
        force_config(flight.forces, flight.spacecraft),
        control_input=control if extra else None,
    )
    propagator.set_trajectory_mode(brahe.TrajectoryMode.DISABLED)
    return propagator


def _integration(integrator: Integrator) -> brahe.NumericalPropagationConfig:
    steps = brahe.IntegratorConfig(
        abs_tol=integrator.tolerance * 1e6,
        rel_tol=integrator.tolerance,
        initial_step=integrator.step_s,
        max_step=integrator.step_s,
        fixed_step_size=integrator.step_s if integrator.method == "rk4" else None,
    )
    method = getattr(brahe.IntegrationMethod, integrator.method.upper())
    return brahe.NumericalPropagationConfig(method, steps, brahe.VariationalConfig())


def _is_below(state: Floats, height_m: float) -> bool:
    # The ellipsoid is symmetric about the pole, and GCRF's pole is near enough to the Earth's for a stop.
    return math.hypot(*state[:3]) < EARTH_RADIUS_M + height_m and bool(itrf_to_geodetic(state[:3])[2] < height_m)

"""The error and the cost of the relative model at one step size, beside the cost of integrating at that step."""

import time
from dataclasses import replace

import numpy as np

from estimation.relative.prediction import fit_drag
from tracks.arrays import norm
from tracks.engines.flight import Flight
from tracks.missions.flights import fly
from tracks.missions.relative_elements import relative_position_rsw_m
from tracks.progress import report_progress
from tracks.times import SECOND_NS, time_grid
from tracks.track import Track

_BLOCK = 10_000
_TIMED_STEPS = 100


def try_step(chief: Track, deputy: Track, step_ns: int, flight: Flight | None) -> dict[str, float | None]:
    """Fit the drag to samples at this step, and evaluate the model at each. `flight` is the chief's, if known."""
    times_ns = time_grid(chief.start_ns, chief.end_ns, step_ns)
    model, largest_m, model_s = fit_drag(chief, deputy, times_ns), 0.0, 0.0
    for start in range(0, len(times_ns), _BLOCK):
        report_progress(f"Stepping by {step_ns / SECOND_NS:g} s", start, len(times_ns))
        block_ns = times_ns[start : start + _BLOCK]
        state, began_s = chief.at(block_ns), time.thread_time()
        modelled_m = model.position_rsw_m(block_ns, state)
        model_s += time.thread_time() - began_s
        largest_m = np.maximum(largest_m, norm(modelled_m - relative_position_rsw_m(state, deputy.at(block_ns))).max())
    numerical_s = 2 * (len(times_ns) - 1) * _seconds_a_step(flight, step_ns, len(times_ns) - 1) if flight else None
    return {
        "step_s": step_ns / SECOND_NS,
        "max_3d_m": largest_m,
        "model_cpu_s": model_s,
        "numerical_cpu_s": numerical_s,
    }


def _seconds_a_step(flight: Flight, step_ns: int, steps: int) -> float:
    integrator, steps = flight.integrator.model_copy(update={"step_s": step_ns / SECOND_NS}), min(steps, _TIMED_STEPS)
    began_s = time.thread_time()
    fly(replace(flight, integrator=integrator), flight.epoch_ns + steps * step_ns)
    return (time.thread_time() - began_s) / steps

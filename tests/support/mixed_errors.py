"""Seeded runs with two errors at once, on the flights and receivers of the runs with one.

What is true of either error is true of the run, and a size must be within 10 % or three of its sigmas. Besides:

- A low degree of gravity is a `gravity_model` of just that degree, and a `truth_mismatch`.
- An orbit that is late or rotated is still an orbit, so the size of a `truth_mismatch` may include such a fault.
- A radial bias and a scale error that is a constant height are also one `radial_bias`, of their sum.
- An episode that begins or ends in a gap may be as long as its fixes show.
"""

from dataclasses import replace

import numpy as np

from tests.support.judged_runs import KnownError, TrueSize, TrueStatement, known_run
from tests.support.named_errors import FAULTS
from tests.support.seeded_flights import FORCES, log_uniform, random_flight, random_receiver, rms_3d
from tests.support.unnamed_errors import ERRORS, LARGEST_M, SHARE_WITH_GAPS, SMALLEST_M, unnamed_error
from tracks.earth.frames import convert_states
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import PropagationSetup
from tracks.times import SECOND_NS

_SIZES = {name: (fault.sizes[0], fault.sizes[-1]) for name, fault in FAULTS.items()} | {
    "time_offset": (0.3, 100),
    "truth_mismatch": (3, 1000),
    "episode": (5, 300),
}
"""The smallest and the largest of each fault, in its own unit."""
_STILL_AN_ORBIT = ("time_offset", "drift", "frame_rotation")
_LOW_DEGREES = (2, 3, 4, 5, 6, 8, 10)
_VELOCITY_NOISE_M_S = 0.05


def _named(random, flight, name):
    fault, size = FAULTS[name], log_uniform(random, *_SIZES[name])
    injection = fault.inject(random, flight, size)
    statement = TrueSize(fault.kind, injection.value)
    if name == "drift":
        statement = TrueSize(fault.kind, injection.value * 1e-6 * flight.elapsed_s[-1] / 2, injection.value)
    return KnownError(f"{name} {size:.3g} {fault.unit}", injection.position_m, injection.velocity_m_s, [statement])


def _another_orbit(random, flight, _):
    return _named(random, flight, "truth_mismatch")


def _episode(random, flight, _):
    return _named(random, flight, "episode")


def played_in_degree(truth, forces, degree, start_ns, end_ns):
    """The track from the truth's state at the start, under these forces with gravity cut off at a degree."""
    position_m, velocity_m_s = convert_states(np.array([start_ns]), *truth.at(start_ns), "itrf", "gcrf")
    forces = forces.model_copy(update={"gravity_degree": degree})
    return propagate_orbit(PropagationSetup(start_ns, position_m[0], velocity_m_s[0], forces=forces), end_ns).in_frame(
        "itrf"
    )


def _low_degree(random, flight, _):
    """The track played has the truth's state at the start of the run, or at the truth's own epoch."""
    degree, setup = int(random.choice(_LOW_DEGREES)), flight.orbit.setup
    start_ns = int(random.choice([flight.times_ns[0], setup.epoch_ns]))
    end_ns = int(flight.times_ns[-1]) + SECOND_NS
    played = played_in_degree(flight.orbit.track, FORCES, degree, start_ns, end_ns).at(flight.times_ns)
    apart_m, apart_m_s = played[0] - flight.position_m, played[1] - flight.velocity_m_s
    statements = [TrueSize("truth_mismatch", rms_3d(apart_m)), TrueStatement("gravity_model", degree, degree)]
    return KnownError(f"degree {degree}, {rms_3d(apart_m):.1f} m away", apart_m, apart_m_s, statements)


def _unnamed(random, flight, receiver):
    name, size_m = str(random.choice(list(ERRORS))), log_uniform(random, SMALLEST_M, LARGEST_M)
    error = unnamed_error(random, flight, receiver, name, size_m, velocity_follows=random.random() < 0.5)
    return replace(error, description=f"{name} {error.description}")


MIXES = {
    "fault_and_another_orbit": (_another_orbit, FAULTS.keys() - {"truth_mismatch"}),
    "fault_and_low_degree": (_low_degree, FAULTS.keys() - {"truth_mismatch"}),
    "fault_and_episode": (_episode, FAULTS.keys() - {"episode"}),
    "fault_and_unnamed_error": (_unnamed, FAULTS.keys()),
    "two_unnamed_errors": (_unnamed, ()),
}
"""How each makes its second error, and the faults that the first may be. With none, that too has no name."""


def mixed_run(seed, mix=None):
    """The seeds take the mixes in turn, unless one is named."""
    mix = mix or list(MIXES)[seed % len(MIXES)]
    random, flight = np.random.default_rng([4, seed]), random_flight(seed)
    (make_second, faults), receiver = MIXES[mix], random_receiver(random)
    fault = str(random.choice(sorted(faults))) if faults else None
    if fault == "velocity_lag":
        receiver = replace(receiver, velocity_noise_m_s=receiver.velocity_noise_m_s or _VELOCITY_NOISE_M_S)
    first = _named(random, flight, fault) if fault else _unnamed(random, flight, receiver)
    second = make_second(random, flight, receiver)
    error_m = first.position_m + second.position_m
    fixes = receiver.log(random, flight, error_m, first.velocity_m_s + second.velocity_m_s)
    statements = [*first.true_statements, *second.true_statements, *_summed_heights(first, second)]
    if fault in _STILL_AN_ORBIT and any(each.kind == "truth_mismatch" for each in statements):
        statements.append(TrueSize("truth_mismatch", rms_3d(error_m)))
    gaps_from = random if random.random() < SHARE_WITH_GAPS else None
    run = known_run(
        seed, mix, f"{first.description} + {second.description}", flight, receiver, fixes, statements, gaps_from
    )
    return replace(run, true_statements=(*run.true_statements, *_logged_episodes(run, flight, (first, second))))


def _logged_episodes(run, flight, errors):
    is_logged = np.isin(flight.times_ns, run.fixes.used().times_ns)
    episodes = [each for each in errors if each.description.startswith("episode")]
    elapsed_s = [flight.elapsed_s[is_logged & each.position_m.any(axis=1)] for each in episodes]
    return [TrueSize("episode", np.ptp(each_s) + flight.step_s) for each_s in elapsed_s if len(each_s)]


def _summed_heights(first, second):
    heights_m = [
        each.value if isinstance(each, TrueSize) else (each.lowest + each.highest) / 2
        for each in (*first.true_statements, *second.true_statements)
        if each.kind == "radial_bias"
    ]
    return [TrueSize("radial_bias", sum(heights_m))] if len(heights_m) == 2 else []

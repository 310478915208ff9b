"""The ways in which the virtual simulator can play another motion than the track that it was sent."""

import numpy as np

from drivers.virtual.fault_values import LeverArm
from drivers.virtual.signal_link import Motion
from tracks.arrays import Floats, Times, norm
from tracks.constants import EARTH_RADIUS_M, EARTH_SPIN_RAD_S, MIN_ORBIT_HEIGHT_M
from tracks.earth.frames import convert_states, rsw_axes
from tracks.engines.propagation import propagate_without_reentry
from tracks.engines.propagation_setup import POINT_MASS, PropagationSetup
from tracks.playback import itrf_nodes
from tracks.problems import BadInput
from tracks.times import SECOND_NS
from tracks.track import Track

_SPIN_RAD_S = np.array([0.0, 0.0, EARTH_SPIN_RAD_S])
_VELOCITY_STEP_NS = 2 * SECOND_NS
"""The first velocity comes from nodes about this far apart, since closer ones magnify the rounding of positions."""
_MIN_VELOCITY_NODES = 10


def at_fixed_step(nodes: Track, step_ns: int) -> Track:
    """Return the nodes with row k at k steps, whatever their own times."""
    return Track(np.arange(len(nodes), dtype=np.int64) * step_ns, nodes.position_m)


def own_orbit(nodes: Track, start_ns: int, gravity_degree: int) -> Track:
    """Return the nodes moved onto the orbit that gravity of this degree alone gives from their first state.

    Their times are elapsed since `start_ns`. Nodes that give no such orbit raise a `Problem`.
    """
    if len(nodes) < _MIN_VELOCITY_NODES:
        raise BadInput(f"the track has fewer than {_MIN_VELOCITY_NODES} nodes", "Use a shorter step.")
    if norm(nodes.position_m[0]) < EARTH_RADIUS_M + MIN_ORBIT_HEIGHT_M:
        raise BadInput("the track does not begin in orbit", "Remove the fault.")
    times_ns = start_ns + nodes.times_ns
    stride = int(np.clip(_VELOCITY_STEP_NS // (times_ns[1] - times_ns[0]), 1, len(nodes) // _MIN_VELOCITY_NODES))
    state = Track(times_ns[::stride], nodes.position_m[::stride]).at(times_ns[:1])
    position_m, velocity_m_s = convert_states(times_ns[:1], *state, "itrf", "gcrf")
    forces = POINT_MASS.model_copy(update={"gravity_degree": gravity_degree})
    setup = PropagationSetup(int(times_ns[0]), position_m[0], velocity_m_s[0], forces=forces)
    return Track(nodes.times_ns, itrf_nodes(propagate_without_reentry(setup, int(times_ns[-1])), times_ns).position_m)


def with_lever_arm(motion: Motion, arm: LeverArm) -> Motion:
    """Return the motion of an antenna that is fixed in the orbit's axes. At rest these are up, east and north."""
    arm_rsw_m = np.array([arm.radial_m, arm.along_track_m, arm.cross_track_m])

    def antenna_motion(elapsed_ns: Times) -> tuple[Floats, Floats]:
        position_m, velocity_m_s = motion(elapsed_ns)
        inertial_m_s = velocity_m_s + np.cross(_SPIN_RAD_S, position_m)
        with np.errstate(all="ignore"):  # at rest on the Earth's axis, only the radial direction exists
            arm_m = arm_rsw_m @ np.nan_to_num(rsw_axes(position_m, inertial_m_s))
            turn_rad_s = np.nan_to_num(np.cross(position_m, inertial_m_s) / norm(position_m)[:, None] ** 2)
        return position_m + arm_m, velocity_m_s + np.cross(turn_rad_s - _SPIN_RAD_S, arm_m)

    return antenna_motion

"""How an orbit would move under other forces, to first order and without a propagation.

The method is variation of constants: an acceleration a(t) moves the state by Φ(t) ∫ Φ⁻¹ [0, a] dt, where Φ is the
state transition matrix of the reference orbit.
"""

import numpy as np

from estimation.fit.linear_problem import ReferenceArc
from estimation.fit.partials import CD, CR, EMPIRICAL, STATE, Dynamics
from tracks.arrays import Floats, Times, rotate
from tracks.constants import ARCSEC_RAD
from tracks.earth.frames import rotation, rsw_axes
from tracks.engines.numerical.gravity_terms import harmonics_m_s2, lunisolar_m_s2
from tracks.interpolation import interpolate
from tracks.times import seconds_since

# One sigma of what a simple track or a receiver may differ by, besides the gravity field.
_FREE_POSITION_M, _FREE_VELOCITY_M_S = 1e6, 1e3
_CD_SIGMA, _CR_SIGMA = 10.0, 2.0  # wide, since the fit may have another spacecraft's area and mass
_ALONG_TRACK_SIGMA_M_S2 = 3e-7  # drag that the fit's atmosphere lacks
_POLAR_MOTION_SIGMA_RAD = 0.3 * ARCSEC_RAD
_RADIAL_BIAS_SIGMA_M = 3.0  # an atmosphere that simulator and receiver disagree on
STATE_TERMS, TRACK_TERMS, ALL_TERMS = slice(6), slice(-1), slice(None)
"""Parts of the nuisance terms. Those of the track are all but the receiver's radial bias."""


class ForceResponse:
    """Displacements from a reference orbit at its nodes. Each is nodes × 6: GCRF position, then velocity."""

    def __init__(self, dynamics: Dynamics) -> None:
        arc = ReferenceArc(dynamics)
        self.dynamics, self.nodes_ns = dynamics, arc.nodes_ns
        self.position_gcrf_m = dynamics.reference.at(self.nodes_ns)[0]
        self._partials = arc.from_start[0][:, STATE]
        self._transitions = self._partials[:, :, STATE]
        self._from_velocity = np.linalg.inv(self._transitions)[:, :, 3:]
        self._to_itrf = rotation(self.nodes_ns, "gcrf", "itrf")

    def to_acceleration(self, gcrf_m_s2: Floats) -> Floats:
        """Return the displacement that this acceleration at each node causes."""
        rates, elapsed_s = rotate(self._from_velocity, gcrf_m_s2), seconds_since(self.nodes_ns, int(self.nodes_ns[0]))
        step_s = elapsed_s[1]
        # The trapezoidal rule with its end correction. A constant of integration only changes the initial state.
        integral = step_s * (np.cumsum(rates, axis=0) - rates / 2 - np.gradient(rates, axis=0, edge_order=2) / 12)
        return rotate(self._transitions, integral)

    def field_m_s2(self, degree: int, order: int) -> Floats:
        """Return the GCRF acceleration of the gravity field at each node, without the point mass."""
        itrf_m_s2 = harmonics_m_s2(rotate(self._to_itrf, self.position_gcrf_m), degree, order)
        return rotate(self._to_itrf.swapaxes(1, 2), itrf_m_s2)

    def own_field_m_s2(self) -> Floats:
        """Return the same for the field that the reference orbit was propagated in."""
        forces = self.dynamics.setup.forces
        own_m_s2 = self.field_m_s2(forces.gravity_degree, forces.highest_order)
        for degree in {each for each in forces.without_zonals if each <= forces.gravity_degree}:
            own_m_s2 -= self.field_m_s2(degree, 0) - self.field_m_s2(degree - 1, 0)
        return own_m_s2

    def nuisance_terms(self) -> list[Floats]:
        """Return the displacement for one sigma of each unknown that must not be taken for a gravity field.

        They are the state, drag, radiation pressure, the Sun and Moon, the tide, polar motion and a radial bias.
        """
        sigmas = [_FREE_POSITION_M] * 3 + [_FREE_VELOCITY_M_S] * 3
        terms = [sigma * self._transitions[:, :, column] for column, sigma in enumerate(sigmas)]
        forces = (CD, _CD_SIGMA), (CR, _CR_SIGMA), (EMPIRICAL.start + 1, _ALONG_TRACK_SIGMA_M_S2)
        terms += [sigma * self._partials[:, :, column] for column, sigma in forces]
        terms += [self.to_acceleration(each) for each in lunisolar_m_s2(self.nodes_ns, self.position_gcrf_m)]
        shifts_m = [_POLAR_MOTION_SIGMA_RAD * np.cross(self._to_itrf[:, axis], self.position_gcrf_m) for axis in (0, 1)]
        shifts_m.append(_RADIAL_BIAS_SIGMA_M * rsw_axes(*self.dynamics.reference.at(self.nodes_ns))[:, 0])
        elapsed_s = seconds_since(self.nodes_ns, int(self.nodes_ns[0]))
        return terms + [np.hstack([each, np.gradient(each, elapsed_s, axis=0, edge_order=2)]) for each in shifts_m]

    def in_rsw_m(self, displacements: list[Floats], times_ns: Times) -> Floats:
        """Return the change of position along R, S and W at these times: displacements × times × 3."""
        stacked = np.stack(displacements, axis=1)
        position_m, velocity_m_s = (stacked[..., part].reshape(len(stacked), -1) for part in (slice(3), slice(3, 6)))
        at_times_m = interpolate(self.nodes_ns, position_m, times_ns, velocity_m_s)[0].reshape(len(times_ns), -1, 3)
        return rotate(rsw_axes(*self.dynamics.reference.at(times_ns)), at_times_m.swapaxes(0, 1))

    def offsets_rsw_m(self, times_ns: Times, position_gcrf_m: Floats) -> Floats:
        """Return these positions minus the reference orbit."""
        state = self.dynamics.reference.at(times_ns)
        return rotate(rsw_axes(*state), position_gcrf_m - state[0])

    def displaced_gcrf_m(self, times_ns: Times, offsets_rsw_m: Floats) -> Floats:
        """Return the positions that have these offsets from the reference orbit."""
        state = self.dynamics.reference.at(times_ns)
        return state[0] + rotate(rsw_axes(*state).swapaxes(1, 2), offsets_rsw_m)

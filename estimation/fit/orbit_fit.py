"""The result of an orbit fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.fit.partials import STATE, Dynamics
from estimation.fit.settings import FitSettings
from estimation.fit.weighting import scatter_3d_m
from tracks.arrays import Bools, Floats, Ints, Times, norm, rms, rotate
from tracks.earth.frames import rsw_axes
from tracks.track import Track

_MAX_RMS_OVER_SCATTER = 10.0
_SLOW_ERROR_PER_SCATTER = 100
_MODEL_ERROR_M = 5.0
_RECEIVER_BIAS_M = 25.0  # from the ionosphere, the ephemeris or a lagging filter; too slow to show as scatter


@dataclass(frozen=True, eq=False)
class IterationResiduals:
    """The residuals against the orbit of one iteration, at up to 20,000 of the fixes."""

    times_ns: Times
    residual_rsw_m: Floats
    kept: Bools

    @property
    def rms_3d_m(self) -> float:
        """The 3D RMS of the residuals of the fixes kept."""
        return rms(norm(self.residual_rsw_m[self.kept]))


@dataclass(frozen=True)
class Coefficient:
    """An estimate of Cd or Cr."""

    value: float
    sigma: float
    observable: bool
    """If not, the value means nothing."""


@dataclass(frozen=True)
class SegmentOffset:
    """The tags of one segment minus those of the longest."""

    first_ns: int
    last_ns: int
    offset_s: float
    sigma_s: float


@dataclass(frozen=True, eq=False)
class Empirical:
    """Constant RSW accelerations between consecutive `edges_ns`."""

    edges_ns: Times
    rsw_m_s2: Floats
    prior_sigma_m_s2: Floats


@dataclass(frozen=True, eq=False)
class OrbitFit:
    """A fitted orbit, with its residuals, its covariance and the parameters estimated."""

    track: Track
    """GCRF, over the span of the fixes looked at. Its first sample is the epoch."""
    converged: bool
    rows: Ints
    """The rows of the fixes that were looked at, in the order of the log. The next seven have one entry for each."""
    times_ns: Times
    """The tags, less any time offset that was estimated."""
    kept: Bools
    """The inliers, which the orbit was fitted to."""
    frozen: Bools
    sigma_rsw_m: Floats
    """What each fix is weighted by, inflated for correlation."""
    on_other_orbit: Bools
    """In a part of the log that is on another orbit."""
    residual_rsw_m: Floats
    """Fix minus orbit."""
    residual_rsw_m_s: Floats | None
    """NaN where a velocity was not used."""
    covariances: Floats
    """At each sample of the track, 11 × 11 as `partials` orders them, allowing for correlated residuals."""
    sigma_inflation: float
    """The factor by which that correlation inflated each sigma."""
    coefficients: dict[str, Coefficient]
    time_offsets: tuple[SegmentOffset, ...]
    empirical: Empirical | None
    history: tuple[IterationResiduals, ...]
    """From the first orbit over the whole span to the last."""
    best: int
    """The entry of `history` that this fit is."""
    dynamics: Dynamics
    """About the last full propagation, of which the track is a small correction."""
    settings: FitSettings
    notes: tuple[str, ...]

    @property
    def rms_3d_m(self) -> float:
        """The 3D RMS of the residuals of the fixes kept."""
        return rms(norm(self.residual_rsw_m[self.kept]))

    @cached_property
    def kept_in_order(self) -> Ints:
        """Indices of the fixes kept, in rising time."""
        kept = np.flatnonzero(self.kept)
        return kept[np.argsort(self.times_ns[kept], kind="stable")]

    @cached_property
    def scatter_3d_m(self) -> float:
        """How far the fixes kept stray from a smooth curve through their neighbours."""
        return scatter_3d_m(self.times_ns[self.kept_in_order], self.residual_rsw_m[self.kept_in_order])

    @property
    def follows_orbit(self) -> bool:
        """Whether the RMS is within what the scatter, a good force model or a receiver's slow errors can explain."""
        # Scatter of centimetres is that of an orbit file, which has no receiver's errors to be allowed for.
        slow_m = np.clip(_SLOW_ERROR_PER_SCATTER * self.scatter_3d_m, _MODEL_ERROR_M, _RECEIVER_BIAS_M)
        return not self.rms_3d_m > np.maximum(_MAX_RMS_OVER_SCATTER * self.scatter_3d_m, slow_m)

    @property
    def state_covariance(self) -> Floats:
        """The covariance of the GCRF position and velocity at the epoch."""
        return self.covariances[0, STATE, STATE]

    def positions_gcrf_m(self, entries: Ints, residual_rsw_m: Floats) -> Floats:
        """Return the positions that would leave these residuals, at the times of these entries."""
        times_ns = self.times_ns[entries]
        axes = rsw_axes(*self.dynamics.reference.at(times_ns))  # those of the residuals, a little off the track's
        return self.track.at(times_ns)[0] + rotate(axes.transpose(0, 2, 1), residual_rsw_m)


def sigmas_rsw_m(track: Track, position_covariances: Floats) -> Floats:
    """Return one sigma along R, S and W at each sample of a GCRF track."""
    axes = rsw_axes(*track.at(track.times_ns))
    return np.sqrt(np.abs(np.einsum("nij,njk,nik->ni", axes, position_covariances, axes)))

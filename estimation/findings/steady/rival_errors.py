"""What can pass for a steady cause: a slow wander, a range bias, a shifted or scaled frame, and another orbit.

None has a fixed form, so each is a mixture of Gaussian processes: covariances of the batch means, of any size.
"""

from typing import NamedTuple

import numpy as np

from estimation.errors import in_orbit
from estimation.findings.batch_means import BatchMeans
from estimation.findings.confidence import ANOTHER_ORBIT, DATUM_SHIFT, RANGE_BIAS, SCALE_ERROR, SLOW_WANDER, Rival
from estimation.findings.residuals import FixResiduals
from tracks.arrays import Floats, norm, rotate_about_pole
from tracks.constants import EARTH_SPIN_RAD_S
from tracks.times import seconds_since

_SMOOTH_TIMES_S = (200.0, 600.0, 1800.0, 5400.0)  # those of sinusoids with periods of 20 min to 9 h
_ROUGH_TIMES_S = (300.0, 3000.0)  # the longer is much like a random walk
_ORBIT_SKY_S, _GROUND_SKY_S = 600.0, 3000.0  # how long the satellites' geometry lasts
_VERTICAL_OVER_HORIZONTAL = 2.0  # as that geometry makes it
# The shares of wanders that are on all the local axes, on one of them, on all the Earth's, and on one of those.
_ALL_LOCAL_SHARE, _ONE_LOCAL_SHARE, _ALL_ITRF_SHARE, _ONE_ITRF_SHARE = 0.25, 0.15, 0.15, 0.05
_HORIZONTAL_SHARE = 0.1  # in orbit, on top of those: each for east, for north and for both
_FRAME_ERROR_SHARE = 0.5  # how often a frame is shifted or scaled, beside how often a receiver wanders
_MIN_RADIUS_CHANGE_SHARE = 0.02  # at a steadier radius, one scale for all axes is a radial bias and no rival to it
_MAX_USUAL_RECEIVER_ERROR_M, _MAX_USUAL_ORBIT_ERROR_M = 100.0, 10e3

_MIN_SINGULAR_VALUE = 1e-4  # only six of the eight offsets are independent
_MIN_SPEED_M_S = 1.0  # keeps a truth that hovers from dividing by zero
_PHASE, _SIZE, _SHAPE, _PLANE = [0], [1], [2, 3, 4], [5, 6, 7]
_ORBIT_DIFFERENCES = (
    _PHASE + _SIZE + _SHAPE + _PLANE,
    _PHASE + _SIZE + _SHAPE,
    _PHASE + _SIZE,
    _PHASE + _SHAPE,
)
"""Which elements may differ together, as columns of `nearby_orbits`."""


class RivalErrors(NamedTuple):
    """The errors that one rival can make."""

    rival: Rival
    covariances: Floats
    """For each of its forms, that of the batch means as one vector, for an error of size 1."""
    shares: Floats
    """How likely each form is."""
    max_usual_m: float
    """Every order of size is as likely as another up to this, and larger ones are ever less so."""


def receiver_rivals(batches: BatchMeans) -> list[RivalErrors]:
    """Return the slow errors that a receiver may make for no cause that has a name."""
    orbiting, count = in_orbit(batches.sample.position_m), len(batches)
    lags_s = np.abs(batches.elapsed_s[:, None] - batches.elapsed_s)
    local, itrf = np.broadcast_to(np.eye(3), (count, 3, 3)), batches.of(batches.sample.to_local)
    vertical = 0 if orbiting else 2
    by_geometry = local * np.where(np.arange(3) == vertical, _VERTICAL_OVER_HORIZONTAL, 1.0)
    directions = [(by_geometry, _ALL_LOCAL_SHARE), (itrf, _ALL_ITRF_SHARE)]
    for axes, share in ((local, _ONE_LOCAL_SHARE), (itrf, _ONE_ITRF_SHARE)):
        directions += [(axes[..., [axis]], share) for axis in range(3)]
    if orbiting:  # over a short arc, an error of latitude or longitude is much like a rotation
        east_north = batches.of(batches.sample.from_enu()[..., :2])
        directions += [(axes, _HORIZONTAL_SHARE) for axes in _each_and_all(east_north)]
    correlations = _correlations(lags_s, _SMOOTH_TIMES_S, _ROUGH_TIMES_S)
    wander = np.concatenate([_covariances(axes, correlations) for axes, _ in directions])
    shares = np.repeat([share / len(correlations) for _, share in directions], len(correlations))
    sky_s = (_ORBIT_SKY_S if orbiting else _GROUND_SKY_S,)
    range_bias = _covariances(by_geometry, _correlations(lags_s, sky_s, sky_s))
    rivals = [
        RivalErrors(RANGE_BIAS, range_bias, _equal_shares(range_bias), _MAX_USUAL_RECEIVER_ERROR_M),
        RivalErrors(SLOW_WANDER, wander, shares, _MAX_USUAL_RECEIVER_ERROR_M),
    ]
    return rivals + _errors_of_frame(batches, itrf, east_north) if orbiting else rivals


def _errors_of_frame(batches: BatchMeans, itrf_axes: Floats, east_north: Floats) -> list[RivalErrors]:
    """Return a shift and an error of scale: of x, y and z, or of longitude and latitude, singly or together."""
    position_m = batches.of(batches.sample.position_m)
    radius_m, (x_m, y_m, z_m) = norm(position_m), batches.sample.position_m.T
    from_axis_m = np.hypot(x_m, y_m)
    arcs_m = batches.of(np.c_[np.arctan2(y_m, x_m) * from_axis_m, np.arctan2(z_m, from_axis_m) * radius_m.mean()])
    scaled_axes = itrf_axes * (position_m / radius_m.mean())[:, None]
    scaled_angles = east_north * (arcs_m / radius_m.mean())[:, None]
    shifts = [*_each_and_all(itrf_axes), *_each_and_all(east_north)]
    scales = [*_each_and_all(scaled_axes), *_each_and_all(scaled_angles), scaled_angles.sum(axis=2, keepdims=True)]
    if np.ptp(radius_m) > _MIN_RADIUS_CHANGE_SHARE * radius_m.mean():
        scales.append(scaled_axes.sum(axis=2, keepdims=True))
    rivals, steady = [], np.ones((1, len(batches), len(batches)))
    for rival, forms in ((DATUM_SHIFT, shifts), (SCALE_ERROR, scales)):
        covariances = np.concatenate([_covariances(form, steady) for form in forms])
        shares = _FRAME_ERROR_SHARE * _equal_shares(covariances)
        rivals.append(RivalErrors(rival, covariances, shares, _MAX_USUAL_RECEIVER_ERROR_M))
    return rivals


def _each_and_all(axes: Floats) -> list[Floats]:
    return [axes, *np.split(axes, axes.shape[2], axis=2)]


def orbit_rival(batches: BatchMeans) -> RivalErrors:
    """Return the errors that a truth makes by being another orbit."""
    offsets = batches.of(nearby_orbits(batches.sample)).reshape(3 * len(batches), -1)
    covariances = np.array([offsets[:, columns] @ offsets[:, columns].T for columns in _ORBIT_DIFFERENCES])
    return RivalErrors(ANOTHER_ORBIT, covariances, _equal_shares(covariances), _MAX_USUAL_ORBIT_ERROR_M)


def nearby_orbits(sample: FixResiduals) -> Floats:
    """Return local offsets of about 1 m, n × 3 × 8, that span all those from the reference to a nearby Kepler orbit.

    They are the symmetries of Kepler's problem, which need no propagation: a shift in time, a change of scale, the
    three that belong to the eccentricity vector, and three rotations.
    """
    elapsed_s = seconds_since(sample.times_ns, int(np.median(sample.times_ns)))
    spin_rad = EARTH_SPIN_RAD_S * elapsed_s
    inertial_m_s = sample.velocity_m_s + np.cross([0.0, 0.0, EARTH_SPIN_RAD_S], sample.position_m)
    r, v = (rotate_about_pole(each, spin_rad) for each in (sample.position_m, inertial_m_s))
    radius_m, speed_m_s = float(np.mean(norm(r))), max(float(np.mean(norm(v))), _MIN_SPEED_M_S)
    momentum_m2_s = radius_m * speed_m_s
    offsets = [v / speed_m_s, (r - 1.5 * v * elapsed_s[:, None]) / radius_m]
    for axis in np.eye(3):
        shape_m2_s = 2 * (r @ axis)[:, None] * v - (v @ axis)[:, None] * r - np.vecdot(r, v)[:, None] * axis
        offsets.append(shape_m2_s / momentum_m2_s)
    offsets += [np.cross(axis, r) / radius_m for axis in np.eye(3)]
    return np.einsum("nij,knj->nik", sample.to_local, rotate_about_pole(np.array(offsets), -spin_rad))


def nearest_orbit_m(offsets: Floats, apart_m: Floats) -> Floats:
    """Return the combination of the `nearby_orbits` offsets that comes nearest to these differences."""
    return (
        offsets @ np.linalg.lstsq(offsets.reshape(-1, offsets.shape[2]), apart_m.ravel(), rcond=_MIN_SINGULAR_VALUE)[0]
    )


def _correlations(lags_s: Floats, smooth_times_s: tuple[float, ...], rough_times_s: tuple[float, ...]) -> Floats:
    smooth = [np.exp(-((lags_s / time_s) ** 2) / 2) for time_s in smooth_times_s]
    return np.array(smooth + [np.exp(-lags_s / time_s) for time_s in rough_times_s])


def _covariances(axes: Floats, correlations: Floats) -> Floats:
    """Return the covariances of independent processes along `axes`, batches × 3 × m, for each correlation in time."""
    size = 3 * len(axes)
    return np.einsum("aibj,kab->kaibj", np.einsum("aim,bjm->aibj", axes, axes), correlations).reshape(-1, size, size)


def _equal_shares(covariances: Floats) -> Floats:
    return np.full(len(covariances), 1 / len(covariances))

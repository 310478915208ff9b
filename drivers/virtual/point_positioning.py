"""The virtual receiver's navigation: noisy pseudoranges and range rates in; position, velocity and clock out.

The method is single point positioning by iterated weighted least squares, with the Doppler solved separately
(https://unistuttgart-ins.github.io/INSTINCT/SppLSE.html). The weights follow C/N0; the DOP is unweighted.
"""

from dataclasses import dataclass, fields

import numpy as np

from drivers.virtual.gps_constellation import SATELLITES, Masks, SkyView, view_from
from drivers.virtual.seeded_noise import normal_pair, uniform
from tracks.arrays import Bools, Floats, Times, norm
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic
from tracks.fixes import SYSTEMS, Fixes, Sky
from tracks.progress import report_progress
from tracks.times import seconds_since
from tracks.track import Track

CHANNELS = 12
MIN_SATELLITES = 4
"""For three coordinates and the clock."""
MAX_PDOP = 30.0
"""With worse geometry than this there is no fix."""
RATE_NOISE_PER_S = 0.02
"""Range-rate noise in m/s for each metre of range noise."""
_REFERENCE_CN0_DB_HZ = 45.0
_MAX_CLOCK_BIAS_M_AND_DRIFT_M_S = (150e3, 30.0)
_FIRST_GUESS_ERROR_M = 1000.0
_ITERATIONS = 2
"""The error of linearising is about 0.1 m after the first, and negligible after the second."""
_HELD_HEIGHT_WEIGHT = 1e6
"""That of a range is about 1, so a held height is kept to a millimetre."""
_BLOCK_EPOCHS = 2000
_RANGE_KEY, _CLOCK_KEY = 1, 2


@dataclass(frozen=True, eq=False)
class NavigationSolution:
    """One row per epoch, and from `tracked` on one column per satellite. A row that is not valid means nothing."""

    valid: Bools
    two_d: Bools
    """The height was held, not solved."""
    position_itrf_m: Floats
    velocity_itrf_m_s: Floats
    clock_bias_m: Floats
    clock_drift_m_s: Floats
    dop: Floats
    """Geometric, position, horizontal, vertical, time."""
    sigma_enu_m: Floats
    tracked: Bools
    used: Bools
    elevation_deg: Floats
    azimuth_deg: Floats
    cn0_db_hz: Floats
    pseudorange_m: Floats
    carrier_m: Floats
    range_rate_m_s: Floats


@dataclass(frozen=True)
class Navigator:
    """Simulates measurements and solves them. `range_noise_m` is one sigma at 45 dB-Hz."""

    seed: int
    range_noise_m: float
    clock_origin_ns: int

    def solve(
        self,
        times_ns: Times,
        truth: tuple[Floats, Floats],
        view: SkyView,
        tracked: Bools,
        usable: Bools,
        range_errors_m: tuple[Floats, Floats] | None = None,
        held_height_m: Floats | None = None,
    ) -> NavigationSolution:
        """Solve each epoch from the strongest `tracked` satellites that are also `usable`.

        `truth` is the antenna's ITRF position and velocity. It reaches the solution only through the measurements.
        `range_errors_m` are added to code and carrier. Where `held_height_m` is not NaN, the fix is 2D: that height
        above the ellipsoid, and a level velocity, take the place of a fourth satellite.
        """
        tracked = _strongest(view.cn0_db_hz, tracked)
        used = tracked & usable
        noise_scale = 10 ** ((_REFERENCE_CN0_DB_HZ - view.cn0_db_hz) / 20)
        carrier_m, pseudorange_m, rate_m_s = self._measure(times_ns, truth, view, self.range_noise_m * noise_scale)
        if range_errors_m:
            pseudorange_m, carrier_m = pseudorange_m + range_errors_m[0], carrier_m + range_errors_m[1]
        two_d = np.zeros(len(times_ns), bool) if held_height_m is None else ~np.isnan(held_height_m)
        valid = used.sum(axis=1) + two_d >= MIN_SATELLITES
        weight, equal_weight = used / noise_scale**2, used.astype(float)
        if held_height_m is not None:
            weight, equal_weight = (np.c_[each, two_d * _HELD_HEIGHT_WEIGHT] for each in (weight, equal_weight))
        state = np.c_[truth[0] + _FIRST_GUESS_ERROR_M, np.zeros(len(times_ns))]
        for _ in range(_ITERATIONS):
            design, misfit_m = _linearise(state, view, pseudorange_m, held_height_m)
            covariance = _inverse_normal(design, weight)
            gain = covariance @ (design * weight[..., None]).swapaxes(1, 2)
            state = state + np.einsum("nis,ns->ni", gain, misfit_m) * valid[:, None]
        own_rate_m_s = rate_m_s + np.einsum("nsi,nsi->ns", design[:, :SATELLITES, :3], view.velocity_m_s)
        rates = np.einsum("nis,ns->ni", gain[..., :SATELLITES], own_rate_m_s)
        axes = enu_axes(state[:, :3])
        dop = _dilution(_inverse_normal(design, equal_weight), axes)
        valid &= dop[:, 1] <= MAX_PDOP
        sigma_enu_m = self.range_noise_m * np.sqrt(_enu_variances(covariance, axes))
        return NavigationSolution(
            valid=valid,
            two_d=two_d,
            position_itrf_m=state[:, :3],
            velocity_itrf_m_s=rates[:, :3],
            clock_bias_m=state[:, 3],
            clock_drift_m_s=rates[:, 3],
            dop=dop,
            sigma_enu_m=sigma_enu_m,
            tracked=tracked,
            used=used & valid[:, None],
            elevation_deg=view.elevation_deg,
            azimuth_deg=view.azimuth_deg,
            cn0_db_hz=view.cn0_db_hz,
            pseudorange_m=pseudorange_m,
            carrier_m=carrier_m,
            range_rate_m_s=rate_m_s,
        )

    def _measure(
        self, times_ns: Times, truth: tuple[Floats, Floats], view: SkyView, sigma_m: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return carrier range, pseudorange and range rate, each with the receiver's clock in it."""
        bias_m, drift_m_s = (2 * uniform(self.seed, _CLOCK_KEY, [0, 1]) - 1) * _MAX_CLOCK_BIAS_M_AND_DRIFT_M_S
        sight_m = view.position_m - truth[0][:, None]
        range_m = norm(sight_m)
        carrier_m = range_m + bias_m + drift_m_s * seconds_since(times_ns, self.clock_origin_ns)[:, None]
        rate_m_s = np.einsum("nsi,nsi->ns", sight_m, view.velocity_m_s - truth[1][:, None]) / range_m + drift_m_s
        code_noise, rate_noise = normal_pair(self.seed, _RANGE_KEY, times_ns[:, None], np.arange(SATELLITES))
        return carrier_m, carrier_m + sigma_m * code_noise, rate_m_s + RATE_NOISE_PER_S * sigma_m * rate_noise


def _linearise(
    state: Floats, view: SkyView, pseudorange_m: Floats, held_height_m: Floats | None
) -> tuple[Floats, Floats]:
    """Return the design matrices and the measured minus computed values: the ranges, then the height if one is held."""
    sight_m = view.position_m - state[:, None, :3]
    range_m = norm(sight_m)
    design = np.concatenate([-sight_m / range_m[..., None], np.ones((*range_m.shape, 1))], axis=-1)
    misfit_m = pseudorange_m - range_m - state[:, 3:]
    if held_height_m is None:
        return design, misfit_m
    up = np.c_[enu_axes(state[:, :3])[:, 2], np.zeros(len(state))]
    height_misfit_m = np.nan_to_num(held_height_m - itrf_to_geodetic(state[:, :3])[2])
    return np.concatenate([design, up[:, None]], axis=1), np.c_[misfit_m, height_misfit_m]


def _strongest(cn0_db_hz: Floats, tracked: Bools) -> Bools:
    rank = np.argsort(np.argsort(np.where(tracked, -cn0_db_hz, np.inf), axis=1, kind="stable"), axis=1)
    return tracked & (rank < CHANNELS)


def _inverse_normal(design: Floats, weight: Floats) -> Floats:
    """Invert the normal matrices. A tiny diagonal gives an epoch with too few satellites a huge DOP, not an error."""
    return np.linalg.inv((design * weight[..., None]).swapaxes(1, 2) @ design + 1e-12 * np.eye(4)).astype(float)


def _enu_variances(covariance: Floats, axes: Floats) -> Floats:
    return np.abs(np.sum(axes @ covariance[:, :3, :3] * axes, axis=-1))


def _dilution(cofactor: Floats, axes: Floats) -> Floats:
    (east, north, up), clock = _enu_variances(cofactor, axes).T, np.abs(cofactor[:, 3, 3])
    return np.sqrt(np.c_[east + north + up + clock, east + north + up, east + north, up, clock])


def simulate_fixes(
    track: Track, times_ns: Times, seed: int = 0, *, range_noise_m: float = 1.5, antenna_mask_deg: float = 0.0
) -> Fixes:
    """Return what the virtual receiver would report along a track: already acquired, and with no rounding."""
    times_ns = np.asarray(times_ns, np.int64)
    itrf, navigator = track.in_frame("itrf"), Navigator(seed, range_noise_m, track.start_ns)
    blocks: list[dict[str, np.ndarray]] = []
    for first in range(0, max(len(times_ns), 1), _BLOCK_EPOCHS):
        block_ns = times_ns[first : first + _BLOCK_EPOCHS]
        truth = itrf.at(block_ns)
        view = view_from(block_ns, truth[0], Masks(antenna_mask_deg))
        blocks.append(_columns(navigator.solve(block_ns, truth, view, view.visible, view.visible), first))
        report_progress("Simulating the receiver", first, len(times_ns))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    sky = Sky(**{column.name: columns.pop(column.name) for column in fields(Sky)})
    return Fixes(times_ns, **columns, sky=sky, source="virtual", name="the virtual receiver")  # type: ignore[arg-type]


def _columns(solution: NavigationSolution, first_epoch: int) -> dict[str, np.ndarray]:
    """Return the columns of `Fixes` and of `Sky`, by name."""
    unknown = np.where(solution.valid, 0.0, np.nan)[:, None]
    epoch, satellite = np.nonzero(solution.tracked)
    angles = ("elevation_deg", "azimuth_deg", "cn0_db_hz")
    return {
        "valid": solution.valid,
        "position_itrf_m": solution.position_itrf_m + unknown,
        "velocity_itrf_m_s": solution.velocity_itrf_m_s + unknown,
        "sigma_enu_m": solution.sigma_enu_m + unknown,
        "satellites": solution.used.sum(axis=1).astype(float),
        **dict(zip(("pdop", "hdop", "vdop"), (solution.dop[:, 1:4] + unknown).T, strict=True)),
        "epoch": (epoch + first_epoch).astype(np.int32),
        "system": np.full(len(epoch), SYSTEMS.index("GPS"), np.int8),
        "number": (satellite + 1).astype(np.int16),
        **{name: getattr(solution, name)[epoch, satellite].astype(np.float32) for name in angles},
        "used": solution.used[epoch, satellite],
    }

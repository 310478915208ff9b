"""From the sky that a log lists to the error that a metre in each satellite's range puts into each fix.

A log says little about its sky. Directions are rounded to 1°, may come only every few epochs and may be stale; the list
of the satellites used may be missing; and no log gives the receiver's weights. So directions are averaged and
interpolated, fixes whose sky is in doubt are marked, and the usual weightings are all offered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from estimation.errors import in_orbit
from tracks.arrays import Bools, Floats, Ints, norm, rotate
from tracks.earth.geodetic import enu_axes
from tracks.fixes import SYSTEMS, Fixes, Sky
from tracks.times import SECOND_NS

_LETTERS = dict(zip(SYSTEMS, "?GRECJIS", strict=True))  # as in RINEX
_NUMBERS_PER_SYSTEM = 1000
_SBAS_FIRST_NUMBER = 100  # RINEX calls PRN 120 S20
_ON_GPS_TIME = [SYSTEMS.index(name) for name in ("unknown", "QZSS", "SBAS")]
_MAX_AGE_IN_ORBIT_S, _MAX_AGE_ON_GROUND_S = 60.0, 300.0  # a satellite moves 2 to 3° against the Earth's axes in these
_AVERAGED_SHARE_OF_AGE = 1 / 3  # long enough to average the rounding, and short enough for a straight line
_MAX_LISTINGS_PER_AVERAGE = 20
_RUN_GAP_S = 1e4  # stands for a step back in time, across which nothing is interpolated
_MAX_STATED_COUNT = 12  # GGA and GSA may stop counting here
_MIN_SATELLITES = 4
_MAX_PDOP = 20.0  # beyond this, the rounding of the directions decides the result
_MIN_SINE = np.sin(np.radians(5))  # weights by elevation are taken to stop falling here
_TROPOSPHERE_FACTOR_ON_HORIZON = 25.0
_REGULARISATION = 1e-9

_BY_SINE, _BY_CN0 = "variances of 1/sin(elevation)", "weights by C/N0"
_VARIANCES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "equal weights": lambda sine, _: np.ones_like(sine),
    "variances of 1 + 1/sin(elevation)": lambda sine, _: 1 + 1 / sine,
    _BY_SINE: lambda sine, _: 1 / sine,
    "variances of 1 + 1/sin²(elevation)": lambda sine, _: 1 + 1 / sine**2,
    "variances of 1/sin²(elevation)": lambda sine, _: 1 / sine**2,
    "sigmas that fall exponentially with elevation": lambda sine, _: (1 + 4 * np.exp(-np.arcsin(sine) / 0.2)) ** 2,
    _BY_CN0: lambda _, cn0_db_hz: 10 ** ((45 - cn0_db_hz) / 10),
}


class RangeWeighting(NamedTuple):
    """One way in which a receiver may combine its ranges."""

    name: str
    clock_per_system: bool = False


EQUAL_WEIGHTS, STEEPEST_WEIGHTS = RangeWeighting("equal weights"), RangeWeighting("variances of 1/sin²(elevation)")


@dataclass(frozen=True, eq=False)
class SkyGeometry:
    """The sky at n fixes, with a column for each of the s satellites that any of them used."""

    satellites: Ints
    used: Bools
    """It is false throughout for a fix whose sky is not known."""
    sight_enu: Floats
    """The unit vectors to the satellites, n × s × 3."""
    cn0_db_hz: Floats

    @property
    def known(self) -> Bools:
        """Whether the log shows which satellites each fix used, and where they were."""
        return np.asarray(self.used.any(axis=1))

    @property
    def elevation_rad(self) -> Floats:
        """The elevation of each satellite at each fix."""
        return np.arcsin(np.clip(self.sight_enu[..., 2], -1, 1))

    @property
    def azimuth_rad(self) -> Floats:
        """The azimuth of each satellite at each fix."""
        return np.arctan2(self.sight_enu[..., 0], self.sight_enu[..., 1])

    def select(self, entries: Bools | Ints) -> "SkyGeometry":
        """Return only these fixes."""
        return SkyGeometry(self.satellites, self.used[entries], self.sight_enu[entries], self.cn0_db_hz[entries])

    def weightings(self, main_only: bool = False) -> list[RangeWeighting]:
        """Return the weightings that this sky can model, or only the main ones, between which the others lie."""
        names = [EQUAL_WEIGHTS.name, _BY_SINE, STEEPEST_WEIGHTS.name, _BY_CN0] if main_only else list(_VARIANCES)
        if not self.cn0_db_hz[self.used].all():
            names.remove(_BY_CN0)
        clocks = (False, True) if self._clocks().shape[1] > 1 else (False,)
        return [RangeWeighting(name, each) for each in clocks for name in names]

    def gain_enu(self, weighting: RangeWeighting) -> Floats:
        """Return each fix's error for a metre too much in each range, n × 3 × s, by weighted least squares."""
        sine = np.clip(self.sight_enu[..., 2], _MIN_SINE, 1)
        weight = self.used / _VARIANCES[weighting.name](sine, self.cn0_db_hz)
        clocks = self._clocks() if weighting.clock_per_system else np.ones((len(self.satellites), 1))
        design = np.concatenate([-self.sight_enu, np.broadcast_to(clocks, (len(weight), *clocks.shape))], axis=2)
        weighted = (design * weight[..., None]).swapaxes(1, 2)
        return np.linalg.inv(weighted @ design + _REGULARISATION * np.eye(design.shape[2]))[:, :3] @ weighted

    def troposphere_factor(self) -> Floats:
        """Return each satellite's delay in a troposphere, as a multiple of that at the zenith."""
        return 1 / np.hypot(np.maximum(self.sight_enu[..., 2], 0.0), 1 / _TROPOSPHERE_FACTOR_ON_HORIZON)

    def pdop(self) -> Floats:
        """Return the position dilution of precision, which is huge where the sky is not known."""
        design = np.concatenate([self.sight_enu, np.ones((*self.used.shape, 1))], axis=2) * self.used[..., None]
        cofactor = np.linalg.inv(design.swapaxes(1, 2) @ design + _REGULARISATION * np.eye(4))
        return np.sqrt(np.abs(np.einsum("nii->n", cofactor[:, :3, :3])))

    def _clocks(self) -> Floats:
        system = self.satellites // _NUMBERS_PER_SYSTEM
        system = np.where(np.isin(system, _ON_GPS_TIME), SYSTEMS.index("GPS"), system)
        return (system[:, None] == np.unique(system)).astype(float)


def satellite_name(satellite: int) -> str:
    """Return a name such as G05."""
    system, number = divmod(int(satellite), _NUMBERS_PER_SYSTEM)
    return f"{_LETTERS[SYSTEMS[system]]}{number % _SBAS_FIRST_NUMBER if SYSTEMS[system] == 'SBAS' else number:02d}"


def lists_directions(fixes: Fixes) -> bool:
    """Return whether the log gives the direction of any satellite."""
    return fixes.sky is not None and bool(np.isfinite(fixes.sky.elevation_deg).any())


def sky_geometry(fixes: Fixes, rows: Ints) -> SkyGeometry:
    """Return the sky at these valid rows of a log that `lists_directions`."""
    assert fixes.sky is not None
    history = _HISTORIES.get(fixes.sky)
    if (
        history is None
        or history.stated_count is not fixes.satellites
        or not np.array_equal(history.valid, fixes.valid)
    ):
        history = _HISTORIES[fixes.sky] = _SkyHistory(fixes, fixes.sky)
    return history.at(rows)


class _SkyHistory:
    """Each satellite's direction through a log. Only differences of time count, so corrected tags do not change it."""

    def __init__(self, fixes: Fixes, sky: Sky) -> None:
        self.valid, self.position_m, self.stated_count = fixes.valid, fixes.position_itrf_m, fixes.satellites
        valid_rows = np.flatnonzero(fixes.valid)
        steps_s = np.diff(fixes.times_ns[valid_rows]) / SECOND_NS
        self.clock_s = np.zeros(len(fixes))
        self.clock_s[valid_rows[1:]] = np.cumsum(np.where(steps_s < 0, _RUN_GAP_S, np.minimum(steps_s, _RUN_GAP_S)))
        self.max_age_s = _MAX_AGE_IN_ORBIT_S if in_orbit(self.position_m[valid_rows]) else _MAX_AGE_ON_GROUND_S

        satellite = sky.system.astype(np.int16) * _NUMBERS_PER_SYSTEM + sky.number
        of_fix = fixes.valid[sky.epoch]
        directed = of_fix & np.isfinite(sky.elevation_deg + sky.azimuth_deg)
        self.states_use = bool((sky.used & of_fix).any())
        tracked = directed & (sky.cn0_db_hz > 0) if (sky.cn0_db_hz > 0).any() else directed
        entries = np.flatnonzero(sky.used & of_fix if self.states_use else tracked)
        entries = entries[np.argsort(sky.epoch[entries], kind="stable")]
        epoch = sky.epoch[entries]
        self.use_satellite, self.use_cn0_db_hz = satellite[entries], sky.cn0_db_hz[entries]
        self.use_edges = np.r_[np.flatnonzero(np.diff(epoch, prepend=-1)), len(epoch)]
        self.use_rows = epoch[self.use_edges[:-1]]
        self.paths = self._paths(sky, satellite, self._fresh(sky, satellite, np.flatnonzero(directed)))

    def at(self, rows: Ints) -> SkyGeometry:
        """Return the sky at these rows."""
        satellites, used, cn0_db_hz = self._used(rows)
        clock_s, sight = self.clock_s[rows], np.zeros((*used.shape, 3))
        for column, satellite in enumerate(satellites.tolist()):
            if satellite in self.paths:
                entries = np.flatnonzero(used[:, column])
                values = _interpolated(*self.paths[satellite], clock_s[entries], self.max_age_s)
                sight[entries, column] = values[:, :3]
                listed = cn0_db_hz[entries, column]
                cn0_db_hz[entries, column] = np.where(listed > 0, listed, np.maximum(values[:, 3], 0))
        length = norm(sight)
        sight_enu = sight @ enu_axes(self.position_m[rows]).swapaxes(1, 2) / np.maximum(length, 1e-9)[..., None]
        stated = np.full(len(rows), np.nan) if self.stated_count is None else self.stated_count[rows]
        if not self.states_use:  # a receiver that uses fewer satellites than it tracks leaves out the lowest
            rank = np.argsort(np.argsort(np.where(used, -sight_enu[..., 2], np.inf), axis=1), axis=1)
            used &= ~(rank >= np.where(stated == _MAX_STATED_COUNT, np.inf, stated)[:, None])
        count = used.sum(axis=1)
        miscounted = (stated > count) | ((stated < count) & (stated != _MAX_STATED_COUNT) & (stated > 0))
        known = (count >= _MIN_SATELLITES) & ~miscounted & ~(used & (length == 0)).any(axis=1)
        known &= SkyGeometry(satellites, used, sight_enu, cn0_db_hz).pdop() < _MAX_PDOP
        return SkyGeometry(satellites, used & known[:, None], sight_enu, cn0_db_hz)

    def _used(self, rows: Ints) -> tuple[Ints, Bools, Floats]:
        """Return the satellites, which of them each fix used by the last list before it, and any C/N0 listed there."""
        listing = np.searchsorted(self.use_rows, rows, side="right") - 1
        listed = np.flatnonzero(listing >= 0)
        listed = listed[self.clock_s[rows[listed]] - self.clock_s[self.use_rows[listing[listed]]] <= self.max_age_s]
        first, counts = self.use_edges[listing[listed]], np.diff(self.use_edges)[listing[listed]]
        entries = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
        satellites, column = np.unique(self.use_satellite[entries], return_inverse=True)
        used, cn0_db_hz = np.zeros((len(rows), len(satellites)), bool), np.zeros((len(rows), len(satellites)))
        fix = np.repeat(listed, counts)
        used[fix, column], cn0_db_hz[fix, column] = True, np.nan_to_num(self.use_cn0_db_hz[entries])
        return satellites, used, cn0_db_hz

    def _fresh(self, sky: Sky, satellite: Ints, entries: Ints) -> Ints:
        """Return the entries of enough listings, by satellite, leaving out any in which no satellite has moved."""
        rows = np.flatnonzero(np.bincount(sky.epoch[entries]))
        slot = self.clock_s[rows] // (self.max_age_s * _AVERAGED_SHARE_OF_AGE / _MAX_LISTINGS_PER_AVERAGE)
        kept = np.zeros(len(self.valid), bool)
        kept[rows[np.diff(slot, prepend=-1) != 0]] = True
        entries = entries[kept[sky.epoch[entries]]]
        entries = entries[np.lexsort((sky.epoch[entries], satellite[entries]))]
        epoch, again = sky.epoch[entries], np.diff(satellite[entries]) == 0
        moved = (np.diff(sky.elevation_deg[entries]) != 0) | (np.diff(sky.azimuth_deg[entries]) != 0)
        kept[epoch[1:][again]] = False
        kept[epoch[1:][again & moved]] = True
        return entries[kept[epoch]]

    def _paths(self, sky: Sky, satellite: Ints, entries: Ints) -> dict[int, tuple[Floats, Floats]]:
        """Return, for each satellite, times and the means about them of its ITRF direction and its C/N0."""
        if not len(entries):
            return {}
        epoch, satellite = sky.epoch[entries], satellite[entries]
        elevation, azimuth = np.radians(sky.elevation_deg[entries]), np.radians(sky.azimuth_deg[entries])
        sight_enu = np.c_[np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
        rows, row = np.unique(epoch, return_inverse=True)
        sight = rotate(enu_axes(self.position_m[rows]).swapaxes(1, 2)[row], sight_enu.astype(float))
        clock_s, cn0_db_hz = self.clock_s[epoch], np.nan_to_num(sky.cn0_db_hz[entries])
        block = clock_s // (self.max_age_s * _AVERAGED_SHARE_OF_AGE)
        firsts = np.flatnonzero(np.r_[True, (np.diff(block) != 0) | (np.diff(satellite) != 0)])
        sums = np.add.reduceat(np.c_[clock_s, sight, cn0_db_hz, cn0_db_hz > 0], firsts)
        means = sums[:, :4] / np.diff(firsts, append=len(entries))[:, None]
        values, owner = np.c_[means[:, 1:], sums[:, 4] / np.maximum(sums[:, 5], 1)], satellite[firsts]
        return {int(each): (means[owner == each, 0], values[owner == each]) for each in np.unique(owner)}


_HISTORIES: WeakKeyDictionary[Sky, _SkyHistory] = WeakKeyDictionary()


def _interpolated(node_s: Floats, values: Floats, at_s: Floats, max_age_s: float) -> Floats:
    """Return the values on the line through the nearest nodes, a little beyond a pass too, or zero if none is near."""
    last = len(node_s) - 1
    joined = np.r_[False, np.diff(node_s) <= 2 * max_age_s, False]  # to the node before
    nearest = np.searchsorted((node_s[1:] + node_s[:-1]) / 2, at_s)
    ahead = np.where(at_s > node_s[nearest], joined[nearest + 1], ~joined[nearest])
    other = np.clip(nearest + np.where(ahead, 1, -1), 0, last)
    gap_s = node_s[other] - node_s[nearest]
    share = (at_s - node_s[nearest]) / np.where(joined[nearest + ahead] & (gap_s != 0), gap_s, np.inf)
    share = np.maximum(share, -1)[:, None]
    near = np.abs(at_s - node_s[nearest]) <= max_age_s
    return (values[nearest] * (1 - share) + values[other] * share) * near[:, None]

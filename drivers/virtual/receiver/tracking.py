"""From the signal to the epochs that the virtual receiver reports: acquisition, masks, and its faults."""

from collections import deque
from dataclasses import dataclass, fields, replace

import numpy as np

from drivers.skytraq import commands
from drivers.virtual.gps_constellation import SATELLITES, Masks, view_from
from drivers.virtual.point_positioning import NavigationSolution, Navigator
from drivers.virtual.receiver.alpha_beta_filter import AlphaBetaFilter
from drivers.virtual.receiver.epoch_grid import EpochGrid
from drivers.virtual.receiver.few_satellites import just_enough
from drivers.virtual.receiver.firmware import FirmwareOptions
from drivers.virtual.receiver.fix_faults import held_before, reconvergence_error_m, stale_velocity_error_m_s
from drivers.virtual.seeded_noise import uniform
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.signal_link import NEVER_NS, SimulatedSignal
from tracks.arrays import Bools, Floats, Times, norm
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.times import DAY_NS, SECOND_NS, WEEK_NS, gps_minus_utc_ns

FIRST_FIX_S = {"cold": (27.0, 38.0), "warm": (26.0, 32.0), "hot": (1.0, 2.0)}
"""From a restart to a fix. SkyTraq quotes 29, 28 and 1 s for a sibling module on the ground."""
MAX_EXPORT_HEIGHT_M, MAX_EXPORT_SPEED_M_S = 80_000.0, 515.0
ROLLOVER_WEEKS = 1024
RESET_CLOCK_NS = 1381 * WEEK_NS + 7 * DAY_NS // 2
"""28 June 2006 at 12:00, from which an S1216F8 counts after a reset: as GPS time in binary, and as UTC in NMEA."""
_MAX_CATCH_UP_EPOCHS = 2000
"""After more unread epochs than this, the navigation filter runs over the last of them only."""
_ACQUISITION_KEY = 3
_GPS = commands.constellation_mask(["gps"])


@dataclass(frozen=True, eq=False)
class ReportedEpochs:
    """Some epochs as the receiver reports them, with the faults of its clock and calendar."""

    tags_ns: Times
    """What the receiver takes GPS time to be. Until it knows, the time since its restart."""
    time_known: Bools
    leap_error_ns: Times
    """How far ahead of UTC its labels are."""
    weeks_early: Times
    solution: NavigationSolution

    def __len__(self) -> int:
        return len(self.tags_ns)


def epoch_without_signal(tag_ns: int, last: ReportedEpochs | None) -> ReportedEpochs:
    """Return one epoch with no satellite. A clock that was set in `last` runs on."""
    shapes: dict[str, tuple[int, ...]] = {"dop": (5,)}
    shapes |= dict.fromkeys(("position_itrf_m", "velocity_itrf_m_s", "sigma_enu_m"), (3,))
    shapes |= dict.fromkeys(("valid", "two_d", "clock_bias_m", "clock_drift_m_s"), ())
    kinds = dict.fromkeys(("valid", "two_d", "tracked", "used"), bool)
    names = [column.name for column in fields(NavigationSolution)]
    solution = NavigationSolution(
        *(np.zeros((1, *shapes.get(name, (SATELLITES,))), kinds.get(name, float)) for name in names)
    )
    tags_ns, zero = np.array([tag_ns]), np.zeros(1, np.int64)
    if last is None:
        return ReportedEpochs(tags_ns, np.zeros(1, bool), zero, zero, solution)
    return ReportedEpochs(tags_ns, last.time_known[-1:], last.leap_error_ns[-1:], last.weeks_early[-1:], solution)


class Tracker:
    """Follows one signal. Between restarts an epoch depends only on its time, so any blocks give the same epochs.

    Callers give the signal's elapsed time. Acquisition and the faults' windows go by the receiver's own clock, which
    counts from the same instant and differs only if it drifts.
    """

    def __init__(self, signal: SimulatedSignal, settings: VirtualSettings, seed: int, uptime_ns: int) -> None:
        self.signal = signal
        self.no_fix_from_ns = NEVER_NS
        """No fix from this elapsed time until the next restart."""
        self._settings, self._faults, self._seed = settings, settings.faults, seed
        self._navigator = Navigator(seed, settings.range_noise_m, signal.start_ns)
        self.next_reset_ns = self._faults.receiver_reset.start_ns if self._faults.receiver_reset else NEVER_NS
        """The elapsed time of the next reset. Epochs from then on are right only after `reset_if_due`."""
        self._drift = (self._faults.clock_drift_ppm or 0.0) * 1e-6
        self._filter = AlphaBetaFilter(self._faults.filter_lag_s2) if self._faults.filter_lag_s2 else None
        self._knows_time_ns, self._has_reset = NEVER_NS, False
        self._restarts_ns: deque[int] = deque(maxlen=self._faults.restarts_to_recover or 1)
        self.restart("cold", 0)
        self._clock_zero_ns = -uptime_ns

    def restart(self, mode: str, elapsed_ns: int) -> None:
        """Begin to acquire again at an elapsed time, from a cold, warm or hot start."""
        clock_ns = elapsed_ns + round(elapsed_ns * self._drift)
        # A host that answers a reset with a hot restart must not make the clock fall back a second time.
        keeps_counting = self._has_reset and mode != "cold"
        if clock_ns < self._knows_time_ns:  # there is nothing yet for a warmer start to use
            mode = "cold"
        chance = uniform(self._seed, _ACQUISITION_KEY, clock_ns, np.arange(SATELLITES + 1))
        min_s, max_s = FIRST_FIX_S[mode]
        wait_ns = (min_s + (max_s - min_s) * chance[-1]) * SECOND_NS
        # Satellites are found one by one, but all send their ephemerides in step.
        self._locks_ns = clock_ns + wait_ns * (0.05 + 0.3 * chance[:-1])
        self._ready_ns, self.no_fix_from_ns = clock_ns + round(wait_ns), NEVER_NS
        self._restarts_ns.append(clock_ns)
        if mode == "cold":
            self._knows_time_ns = self._ready_ns
            if not keeps_counting:
                self._clock_zero_ns = clock_ns

    def reset_if_due(self, elapsed_ns: int) -> bool:
        """Carry out the last reset that is due by this elapsed time, and return whether there was one."""
        if not (fault := self._faults.receiver_reset) or elapsed_ns < self.next_reset_ns:
            return False
        reset_ns, self.next_reset_ns = self.next_reset_ns, NEVER_NS
        if fault.every_ns:
            reset_ns += (elapsed_ns - reset_ns) // fault.every_ns * fault.every_ns
            self.next_reset_ns = reset_ns + fault.every_ns
        self._has_reset = True
        self.restart("cold", reset_ns)
        return True

    def epoch_times(self, after_ns: int, until_ns: int, options: FirmwareOptions, max_count: int) -> Times:
        """Return the elapsed times of the next epochs, placed so that even offset tags fall on whole periods."""
        return self._grid(options).between(after_ns, until_ns, max_count)

    def epochs(self, elapsed_ns: Times, options: FirmwareOptions) -> ReportedEpochs:
        """Return what the receiver reports at these elapsed times, which are successive ones of `epoch_times`."""
        faults, clock_ns = self._faults, self._grid(options).clock_ns(elapsed_ns)
        known = (clock_ns >= self._knows_time_ns) & self._has_signal(options)
        uptime_ns = np.maximum(clock_ns - self._clock_zero_ns, 0) // options.period_ns * options.period_ns
        origin_ns, unset_leap_ns = (
            (RESET_CLOCK_NS, int(gps_minus_utc_ns(RESET_CLOCK_NS))) if self._has_reset else (0, 0)
        )
        self._filter_unread_epochs(int(clock_ns[0]), options)
        return ReportedEpochs(
            np.where(known, self.signal.start_ns + clock_ns + faults.time_offset_ns, origin_ns + uptime_ns),
            known,
            np.where(known, self._leap_error_ns(clock_ns, options), unset_leap_ns),
            np.where(known & faults.week_rollover, ROLLOVER_WEEKS, 0),
            self._navigate(clock_ns, options),
        )

    def _grid(self, options: FirmwareOptions) -> EpochGrid:
        phase_ns = -(self._faults.time_offset_ns + options.epoch_lead_ns) % options.period_ns
        return EpochGrid(options.period_ns, phase_ns, self._drift)

    def _has_signal(self, options: FirmwareOptions) -> bool:
        return self.signal.has_gps_l1ca and bool(options.constellations & _GPS)

    def _filter_unread_epochs(self, next_clock_ns: int, options: FirmwareOptions) -> None:
        """Run the navigation filter over epochs that were never sent, since a receiver goes on unread."""
        if self._filter and (count := (next_clock_ns - 1 - self._filter.latest_ns) // options.period_ns) > 0:
            periods_back = np.arange(min(count, _MAX_CATCH_UP_EPOCHS), 0, -1, dtype=np.int64)
            self._navigate(next_clock_ns - periods_back * options.period_ns, options)

    def _navigate(self, clock_ns: Times, options: FirmwareOptions) -> NavigationSolution:
        """Return the solutions with every fault of position and velocity. The sky of a coasting receiver moves on."""
        faults, period_ns = self._faults, options.period_ns
        shown_ns = held_before(faults.frozen, clock_ns, period_ns)
        fix_ns = held_before(faults.coasting, shown_ns, period_ns)
        shown = fix = self._solve(clock_ns, shown_ns, options)
        if coasts := bool((fix_ns != shown_ns).any()):
            fix = self._solve(clock_ns, fix_ns, options)
        position_m, velocity_m_s, valid = fix.position_itrf_m, fix.velocity_itrf_m_s, fix.valid & shown.valid
        if self._filter:
            measured, usable = (position_m, velocity_m_s), valid & ~fix.two_d
            position_m, velocity_m_s = self._filter.run(clock_ns, fix_ns, measured, usable, period_ns)
        if faults.reconvergence:
            recovered_ns = self._recovered_ns(clock_ns)
            position_m = position_m + reconvergence_error_m(faults.reconvergence, fix_ns, recovered_ns, self._seed)
        if faults.velocity_lag:
            elapsed_ns, motion = self._grid(options).elapsed_ns(fix_ns), self.signal.vehicle_at
            velocity_m_s = velocity_m_s + stale_velocity_error_m_s(faults.velocity_lag, motion, elapsed_ns, self._seed)
        if coasts:
            position_m = position_m + velocity_m_s * ((shown_ns - fix_ns) / SECOND_NS)[:, None]
        used = shown.used & valid[:, None]
        return replace(shown, valid=valid, used=used, position_itrf_m=position_m, velocity_itrf_m_s=velocity_m_s)

    def _solve(self, clock_ns: Times, solved_ns: Times, options: FirmwareOptions) -> NavigationSolution:
        """Return the solutions of the epochs `solved_ns`, as far as the receiver has its satellites at `clock_ns`."""
        faults, signal, grid = self._faults, self.signal, self._grid(options)
        elapsed_ns = grid.elapsed_ns(solved_ns)
        times_ns, truth = signal.start_ns + elapsed_ns, signal.vehicle_at(elapsed_ns)
        with np.errstate(all="ignore"):  # a client may put the vehicle anywhere, even at the Earth's centre
            view = view_from(times_ns, truth[0], self._masks(options), signal.power_offset_db, signal.power_model)
            received = ~self._in_outage(clock_ns) & self._has_signal(options) & (elapsed_ns <= signal.last_row_ns)
            tracked = view.visible & (clock_ns[:, None] >= self._locks_ns) & received[:, None]
            usable = (clock_ns >= self._ready_ns) & (grid.elapsed_ns(clock_ns) < self.no_fix_from_ns)
            usable &= ~self._over_limits(*truth)
            for window, dimensions in ((faults.two_d, 2), (faults.poor_geometry, 3)):
                if window:
                    tracked = just_enough(view, tracked, window.holds(solved_ns), dimensions)
            errors_m = signal.range_errors(elapsed_ns, truth[0], view) if signal.range_errors else None
            held_height_m = self._held_height_m(solved_ns, options)
            return self._navigator.solve(times_ns, truth, view, tracked, usable[:, None], errors_m, held_height_m)

    def _held_height_m(self, clock_ns: Times, options: FirmwareOptions) -> Floats | None:
        """Return the true height before each 2D spell, NaN for other epochs, or None if there are no such spells."""
        if not (window := self._faults.two_d):
            return None
        before_ns = self._grid(options).elapsed_ns(held_before(window, clock_ns, options.period_ns))
        return np.where(window.holds(clock_ns), itrf_to_geodetic(self.signal.vehicle_at(before_ns)[0])[2], np.nan)

    def _masks(self, options: FirmwareOptions) -> Masks:
        """Combine the masks of the simulator, the antenna and the receiver."""
        (select, elevation_deg, cn0_db_hz), masks = options.masks, self.signal.masks
        own_deg = elevation_deg if select in commands.ELEVATION_SELECTS else -90
        return replace(
            masks,
            min_elevation_deg=max(masks.min_elevation_deg, self._settings.antenna_mask_deg, own_deg),
            min_cn0_db_hz=max(masks.min_cn0_db_hz, cn0_db_hz if select in commands.CN0_SELECTS else 0),
        )

    def _in_outage(self, clock_ns: Times) -> Bools:
        opened_ns, closed_ns = self._latest_outage_ns(clock_ns)
        return (clock_ns >= opened_ns) & (clock_ns < closed_ns)

    def _latest_outage_ns(self, clock_ns: Times) -> tuple[Times, Times]:
        """Return the start and end of the outage that began last, or that will begin first, at each time."""
        if not (window := self._faults.outage):
            return np.full_like(clock_ns, NEVER_NS), np.full_like(clock_ns, NEVER_NS)
        opened_ns = window.latest_start_ns(clock_ns)
        # The first of the latest restarts is the start of the signal, until there have been enough of them.
        recovery_ns = np.where(self._restarts_ns[0] <= opened_ns, self._faults.slow_recovery_ns or 0, 0)
        return opened_ns, opened_ns + window.duration_ns + recovery_ns

    def _recovered_ns(self, clock_ns: Times) -> Times:
        """Return when fixes last came back from an outage or a later restart. Before the first, a time yet to come."""
        opened_ns, closed_ns = self._latest_outage_ns(clock_ns)
        after_outage_ns = np.maximum(closed_ns, self._ready_ns)
        return np.where(clock_ns >= opened_ns, after_outage_ns, self._ready_ns if self._has_reset else NEVER_NS)

    def _over_limits(self, position_m: Floats, velocity_m_s: Floats) -> Bools:
        if not self._faults.export_limits:
            return np.zeros(len(position_m), bool)
        return (itrf_to_geodetic(position_m)[2] > MAX_EXPORT_HEIGHT_M) | (norm(velocity_m_s) > MAX_EXPORT_SPEED_M_S)

    def _leap_error_ns(self, clock_ns: Times, options: FirmwareOptions) -> Times:
        """Return the leap count's error. The simulator's count holds at once, unless the stale-count fault is on."""
        faults = self._faults
        believed = np.full(len(clock_ns), self.signal.leap_seconds)
        if faults.stale_leap_seconds is not None:
            stale = faults.stale_leap_seconds if options.leap_seconds is None else options.leap_seconds
            believed[clock_ns < (faults.leap_update_ns or NEVER_NS)] = stale
        return gps_minus_utc_ns(self.signal.start_ns) - believed * SECOND_NS

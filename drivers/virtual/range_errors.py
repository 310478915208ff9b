"""What the virtual simulator adds to the true ranges: a ground ionosphere, and the fault of one satellite."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.virtual.fault_values import Ionosphere, SatelliteFault
from drivers.virtual.gps_constellation import Masks, SkyView, view_from
from drivers.virtual.signal_link import Motion
from tracks.arrays import Floats, Times
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.klobuchar import klobuchar_delay_m
from tracks.times import SECOND_NS

_MAX_LOOK_AHEAD_NS = 300 * SECOND_NS
"""A satellite that is overhead this long after the fault begins is in view from its beginning, even in low orbit."""


@dataclass(eq=False)
class RangeErrors:
    """The errors of one simulation. They leave the range rates alone."""

    start_ns: int
    motion: Motion
    ionosphere: Ionosphere | None
    fault: SatelliteFault | None

    def __call__(self, elapsed_ns: Times, antenna_itrf_m: Floats, view: SkyView) -> tuple[Floats, Floats]:
        """Return the errors of code and carrier, epochs × satellites. The ionosphere advances the carrier."""
        bias_m, delay_m = np.zeros((2, *view.visible.shape))
        if self.fault:
            active = self.fault.window.holds(elapsed_ns) if self.fault.window else slice(None)
            bias_m[active, self._faulty_column] = self.fault.bias_m
        if model := self.ionosphere:
            lat_deg, lon_deg, _ = itrf_to_geodetic(antenna_itrf_m[:, None])
            times_ns = self.start_ns + elapsed_ns[:, None]
            delay_m = klobuchar_delay_m(
                lat_deg, lon_deg, view.azimuth_deg, view.elevation_deg, times_ns, model.alpha, model.beta
            )
        return bias_m + delay_m, bias_m - delay_m

    @cached_property
    def _faulty_column(self) -> int:
        assert self.fault
        if self.fault.satellite:
            return int(self.fault.satellite[1:]) - 1
        elapsed_ns = np.array([_MAX_LOOK_AHEAD_NS])
        if window := self.fault.window:
            elapsed_ns = window.start_ns + np.minimum(elapsed_ns, window.duration_ns // 2)
        view = view_from(self.start_ns + elapsed_ns, self.motion(elapsed_ns)[0], Masks())
        return int(np.argmax(view.elevation_deg[0]))

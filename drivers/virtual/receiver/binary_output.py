"""The virtual receiver's binary messages: 0xA8, or those that command 0x1E has switched on."""

import struct

import numpy as np

from drivers.skytraq.packets import build_frame
from drivers.virtual.receiver.firmware import FirmwareOptions
from drivers.virtual.receiver.nmea_output import VIRTUAL_SENTENCE
from drivers.virtual.receiver.tracking import ReportedEpochs
from tracks.constants import SPEED_OF_LIGHT_M_S
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.times import MILLISECOND_NS, SECOND_NS, WEEK_NS

L1_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 1_575_420_000
_ALL_MEASUREMENTS_VALID = 0b111
_NAVIGATION_MODE_3D, _STATE_3D = 2, 3
"""A 3D fix in 0xA8 and in 0xDF. A 2D fix is one less, and no fix is 0 in both."""
_HAS_ORBIT, _TRACKING, _IN_FIX = 0x07, 0x03, 0x1F


def binary_epochs(epochs: ReportedEpochs, options: FirmwareOptions) -> list[bytes]:
    """Return the frames of each epoch, followed by the sentence that marks the receiver as virtual."""
    payloads = _Payloads(epochs, options.period_ns)
    _, time_tag, plain, sky, state, _, extended = options.measurements
    switches = (
        (time_tag, payloads.time_tag),
        (plain, payloads.measurements),
        (extended, payloads.extended_measurements),
        (sky, payloads.channels),
        (state, payloads.state),
        (not state, payloads.navigation),
    )
    writers = [write for on, write in switches if on]
    mark = VIRTUAL_SENTENCE.encode()
    return [b"".join([*(build_frame(write(row)) for write in writers), mark]) for row in range(len(epochs))]


class _Payloads:
    """The payloads of a block of epochs. Without a fix the clock runs, and the rest is zero."""

    def __init__(self, epochs: ReportedEpochs, period_ns: int) -> None:
        self._solution = solution = epochs.solution
        weeks, of_week_ns = np.divmod(np.maximum(epochs.tags_ns, 0), WEEK_NS)
        self._week, self._of_week_ns = np.maximum(weeks - epochs.weeks_early, 0).tolist(), of_week_ns.tolist()
        self._issue = (epochs.tags_ns // period_ns % 256).tolist()
        self._period_ms = period_ns // MILLISECOND_NS
        valid = solution.valid
        state = np.c_[solution.position_itrf_m, solution.velocity_itrf_m_s]
        clock = np.c_[solution.clock_bias_m, solution.clock_drift_m_s]
        self._state = np.where(valid[:, None], np.c_[state, clock, solution.dop], 0.0)
        self._geodetic = np.zeros((len(epochs), 4))
        if valid.any():
            lat_deg, lon_deg, height_m = itrf_to_geodetic(solution.position_itrf_m[valid])
            self._geodetic[valid] = np.c_[lat_deg, lon_deg, height_m, height_m - geoid_height_m(lat_deg, lon_deg)]

    def navigation(self, row: int) -> bytes:
        place = self._geodetic[row] * [1e7, 1e7, 100, 100]
        scaled = np.rint(np.r_[place, self._state[row, 8:] * 100, self._state[row, :6] * 100])
        mode = self._fix_code(row, _NAVIGATION_MODE_3D)
        head = 0xA8, mode, int(self._solution.used[row].sum()), self._week[row]
        values = np.clip(scaled, -(2**31), 2**31 - 1).astype(np.int64).tolist()
        return struct.pack(">BBBHI4i5H6i", *head, self._of_week_ns[row] // (10 * MILLISECOND_NS), *values)

    def state(self, row: int) -> bytes:
        head = 0xDF, self._issue[row], self._fix_code(row, _STATE_3D), self._week[row]
        return struct.pack(">BBBHd3d3fdf5f", *head, self._of_week_ns[row] / SECOND_NS, *self._state[row].tolist())

    def channels(self, row: int) -> bytes:
        solution = self._solution
        columns = np.c_[solution.cn0_db_hz[row], solution.elevation_deg[row], np.rint(solution.azimuth_deg[row]) % 360]
        satellites = np.flatnonzero(solution.tracked[row]).tolist()
        values, used = np.rint(columns[satellites]).astype(int).tolist(), solution.used[row]
        return struct.pack(">BBB", 0xDE, self._issue[row], len(satellites)) + b"".join(
            struct.pack(
                ">5BhhB", channel, each + 1, _HAS_ORBIT, 0, *values[channel], _IN_FIX if used[each] else _TRACKING
            )
            for channel, each in enumerate(satellites)
        )

    def time_tag(self, row: int) -> bytes:
        return bytes([0xDC]) + self._timestamp(row)

    def measurements(self, row: int) -> bytes:
        records = [struct.pack(">BBddfB", *each, _ALL_MEASUREMENTS_VALID) for each in self._ranges(row)]
        return bytes([0xDD, self._issue[row], len(records)]) + b"".join(records)

    def extended_measurements(self, row: int) -> bytes:
        records = [
            struct.pack(">BBBBddf3xH2x", 0, number, 0xE0, *rest, _ALL_MEASUREMENTS_VALID)
            for number, *rest in self._ranges(row)
        ]
        return bytes([0xE5, 1]) + self._timestamp(row) + bytes([0, 0, len(records)]) + b"".join(records)

    def _fix_code(self, row: int, code_3d: int) -> int:
        return code_3d - int(self._solution.two_d[row]) if self._solution.valid[row] else 0

    def _timestamp(self, row: int) -> bytes:
        of_week_ms = self._of_week_ns[row] // MILLISECOND_NS
        return struct.pack(">BHIH", self._issue[row], self._week[row], of_week_ms, self._period_ms)

    def _ranges(self, row: int) -> list[tuple[int, int, float, float, float]]:
        """Return the number, C/N0, pseudorange in m, carrier in cycles and Doppler in Hz of each tracked satellite."""
        solution = self._solution
        return [
            (
                each + 1,
                round(solution.cn0_db_hz[row, each]),
                solution.pseudorange_m[row, each],
                solution.carrier_m[row, each] / L1_WAVELENGTH_M,
                -solution.range_rate_m_s[row, each] / L1_WAVELENGTH_M,
            )
            for each in np.flatnonzero(solution.tracked[row]).tolist()
        ]

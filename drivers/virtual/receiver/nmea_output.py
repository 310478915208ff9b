"""The virtual receiver's NMEA, in the layout and digits of a SkyTraq Phoenix module."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pynmea2

from drivers.skydel.wire import VIRTUAL_MARK
from drivers.skytraq.commands import SENTENCES
from drivers.virtual.receiver.firmware import FirmwareOptions
from drivers.virtual.receiver.tracking import ReportedEpochs
from tracks.arrays import Floats, Times, rotate
from tracks.earth.geodetic import enu_axes, itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.times import GPS_EPOCH, MILLISECOND_NS, to_day

_KNOT_M_S = 1852 / 3600
_MINUTE_STEPS = 10**7
_ORDER = ("GGA", "GNS", "GSA", "GSV", "GLL", "RMC", "VTG", "ZDA", "GST", "PSTI030")


def sentence(body: str) -> str:
    """Return the whole sentence around a body, with its checksum and line end."""
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n"


VIRTUAL_SENTENCE = sentence(f"GNTXT,01,01,02,{VIRTUAL_MARK} receiver")


def nmea_epochs(epochs: ReportedEpochs, options: FirmwareOptions, geoid_mixup: bool) -> list[bytes]:
    """Return the sentences of each epoch. The interval of a sentence counts epochs."""
    writer = _SentenceWriter(epochs, geoid_mixup)
    intervals = dict(zip(SENTENCES, options.intervals, strict=True)) | {"PSTI030": options.psti_interval}
    writers: dict[str, Callable[[int], str]] = {
        "GGA": writer.gga,
        "GNS": writer.gns,
        "GSA": writer.gsa,
        "GSV": writer.gsv,
        "GLL": writer.gll,
        "RMC": writer.rmc,
        "VTG": writer.vtg,
        "ZDA": writer.zda,
        "GST": writer.gst,
        "PSTI030": writer.psti030,
    }
    due = [(writers[name], intervals[name]) for name in _ORDER if intervals[name]]
    return [
        "".join([*(write(row) for write, interval in due if count % interval == 0), VIRTUAL_SENTENCE]).encode()
        for row, count in enumerate((epochs.tags_ns // options.period_ns).tolist())
    ]


class _SentenceWriter:
    """The fields of a block of epochs. Without a fix they are SkyTraq's placeholders: zeros, not blanks."""

    def __init__(self, epochs: ReportedEpochs, geoid_mixup: bool) -> None:
        solution = epochs.solution
        valid = solution.valid
        lat_deg, lon_deg, height_m, separation_m = np.zeros((4, len(epochs)))
        velocity_enu_m_s = np.zeros((len(epochs), 3))
        if valid.any():
            position_m = solution.position_itrf_m[valid]
            lat_deg[valid], lon_deg[valid], height_m[valid] = itrf_to_geodetic(position_m)
            separation_m[valid] = np.round(geoid_height_m(lat_deg[valid], lon_deg[valid]), 3)
            velocity_enu_m_s[valid] = rotate(enu_axes(position_m), solution.velocity_itrf_m_s[valid])
        east, north = velocity_enu_m_s[:, :2].T
        days, of_day_ns = to_day(epochs.tags_ns + epochs.leap_error_ns, "utc")
        self.time = _times_of_day(of_day_ns)
        self.date: list[date] = (GPS_EPOCH.astype("datetime64[D]") + (days - 7 * epochs.weeks_early)).tolist()
        self.place = list(map("{},{}".format, _angles(lat_deg, 2, "N", "S"), _angles(lon_deg, 3, "E", "W")))
        self.altitude_m = (height_m if geoid_mixup else height_m - separation_m).tolist()
        self.separation_m = separation_m.tolist()
        self.velocity_enu_m_s = velocity_enu_m_s.tolist()
        self.speed_m_s = np.hypot(east, north).tolist()
        self.course_deg = (np.round(np.degrees(np.arctan2(east, north)), 1) % 360).tolist()
        self.valid = valid.tolist()
        self.fix_type = np.where(valid, np.where(solution.two_d, 2, 3), 1).tolist()
        self.status, self.mode = np.where(valid, "A", "V").tolist(), np.where(valid, "A", "N").tolist()
        self.dop = np.where(valid[:, None], solution.dop, 0.0).tolist()
        self.sigma_enu_m = solution.sigma_enu_m.tolist()
        self.used = [[f"{number + 1:02}" for number in np.flatnonzero(row).tolist()] for row in solution.used]
        self.in_view = _satellites_in_view(epochs)

    def gga(self, row: int) -> str:
        return sentence(
            f"GPGGA,{self.time[row]},{self.place[row]},{self.valid[row]:d},{len(self.used[row]):02},"
            f"{self.dop[row][2]:.1f},{self.altitude_m[row]:.3f},M,{self.separation_m[row]:.3f},M,,0000"
        )

    def gns(self, row: int) -> str:
        return sentence(
            f"GNGNS,{self.time[row]},{self.place[row]},{self.mode[row]}NNN,{len(self.used[row]):02},"
            f"{self.dop[row][2]:.1f},{self.altitude_m[row]:.3f},{self.separation_m[row]:.3f},,,V"
        )

    def gsa(self, row: int) -> str:
        slots = ",".join(self.used[row] + [""] * (12 - len(self.used[row])))
        _, pdop, hdop, vdop, _ = self.dop[row]
        return sentence(f"GNGSA,A,{self.fix_type[row]},{slots},{pdop:.1f},{hdop:.1f},{vdop:.1f},1")

    def gsv(self, row: int) -> str:
        groups = self.in_view[row]
        lines = [",".join(groups[first : first + 4]) for first in range(0, len(groups), 4)]
        return "".join(
            sentence(f"GPGSV,{len(lines)},{number},{len(groups):02},{line},1") for number, line in enumerate(lines, 1)
        )

    def gll(self, row: int) -> str:
        return sentence(f"GNGLL,{self.place[row]},{self.time[row]},{self.status[row]},{self.mode[row]}")

    def rmc(self, row: int) -> str:
        return sentence(
            f"GNRMC,{self.time[row]},{self.status[row]},{self.place[row]},{self.speed_m_s[row] / _KNOT_M_S:05.1f},"
            f"{self.course_deg[row]:05.1f},{self._ddmmyy(row)},,,{self.mode[row]},V"
        )

    def vtg(self, row: int) -> str:
        speed_m_s = self.speed_m_s[row]
        return sentence(
            f"GNVTG,{self.course_deg[row]:05.1f},T,,M,{speed_m_s / _KNOT_M_S:05.1f},N,{speed_m_s * 3.6:05.1f},K,"
            f"{self.mode[row]}"
        )

    def zda(self, row: int) -> str:
        day = self.date[row]
        return sentence(f"GNZDA,{self.time[row]},{day.day:02},{day.month:02},{day.year},00,00")

    def gst(self, row: int) -> str:
        east_m, north_m, up_m = self.sigma_enu_m[row]
        sigmas = f"{north_m:.2f},{east_m:.2f},{up_m:.2f}" if self.valid[row] else ",,"
        return sentence(f"GNGST,{self.time[row]},,,,,{sigmas}")

    def psti030(self, row: int) -> str:
        east, north, up = self.velocity_enu_m_s[row]
        return sentence(
            f"PSTI,030,{self.time[row]},{self.status[row]},{self.place[row]},{self.altitude_m[row]:.3f},"
            f"{east:.2f},{north:.2f},{up:.2f},{self._ddmmyy(row)},{self.mode[row]},0.0,0.0"
        )

    def _ddmmyy(self, row: int) -> str:
        day = self.date[row]
        return f"{day.day:02}{day.month:02}{day.year % 100:02}"


def _times_of_day(of_day_ns: Times) -> list[str]:
    """Format times as hhmmss.sss, with 23:59:60 in a leap second."""
    of_day_ms = of_day_ns // MILLISECOND_NS
    minutes = np.minimum(of_day_ms // 60_000, 1439)
    parts = np.c_[minutes // 60, minutes % 60, *np.divmod(of_day_ms - minutes * 60_000, 1000)]
    return [f"{hour:02}{minute:02}{second:02}.{ms:03}" for hour, minute, second, ms in parts.tolist()]


def _angles(angle_deg: Floats, width: int, positive: str, negative: str) -> list[str]:
    """Format angles as degrees, minutes and hemisphere. They are rounded first, so the minutes never read 60."""
    degrees, steps = np.divmod(np.rint(np.abs(angle_deg) * 60 * _MINUTE_STEPS).astype(np.int64), 60 * _MINUTE_STEPS)
    parts = np.c_[degrees, *np.divmod(steps, _MINUTE_STEPS)].tolist()
    hemispheres = np.where(angle_deg < 0, negative, positive).tolist()
    return [
        f"{whole:0{width}}{minutes:02}.{rest:07},{hemisphere}"
        for (whole, minutes, rest), hemisphere in zip(parts, hemispheres, strict=True)
    ]


def _satellites_in_view(epochs: ReportedEpochs) -> list[list[str]]:
    """Format GSV's groups of four fields. Until it knows the time, a receiver cannot tell where a satellite is."""
    solution, known = epochs.solution, epochs.time_known[:, None]
    rows, satellites = np.nonzero(solution.tracked)
    columns = (solution.elevation_deg * known, np.rint(solution.azimuth_deg) % 360 * known, solution.cn0_db_hz)
    values = np.rint(np.stack([column[rows, satellites] for column in columns], axis=1)).astype(int)
    groups: list[list[str]] = [[] for _ in range(len(epochs))]
    for row, number, elevation_deg, azimuth_deg, cn0_db_hz in np.c_[rows, satellites + 1, values].tolist():
        groups[row].append(f"{number:02},{elevation_deg:02},{azimuth_deg:03},{cn0_db_hz:02}")
    return groups

"""Put faults into the example's NMEA text and truth table, with none of the code that detects them."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, reduce
from operator import xor

import erfa
import numpy as np
import pymap3d

from tracks.earth.geoid import geoid_height_m

START = datetime(2022, 1, 1, 2)  # GPS time
UT1_MINUS_UTC_S, POLE_X_ARCSEC, POLE_Y_ARCSEC = -0.1105, 0.0546, 0.2770  # IERS, 2022-01-01


@dataclass(frozen=True)
class Epoch:
    utc: datetime
    lat_deg: float
    lon_deg: float
    height_m: float
    valid: bool = True


@dataclass(frozen=True)
class Recording:
    """Each fault gives a new recording."""

    epochs: tuple[Epoch, ...]
    truth_m: np.ndarray
    """One row a second from the start."""
    digits: tuple[int, int] = (7, 3)

    def edit(self, change, first=0, last=None):
        edited = [change(epoch) for epoch in self.epochs[first:last]]
        return replace(self, epochs=(*self.epochs[:first], *edited, *(self.epochs[last:] if last else ())))

    def part(self, first, last, every=1):
        return replace(self, epochs=self.epochs[first:last:every])

    def late(self, seconds, first=0, last=None):
        return self.edit(lambda epoch: replace(epoch, utc=epoch.utc + timedelta(seconds=seconds)), first, last)

    def raised(self, height_m):
        return self.edit(lambda epoch: replace(epoch, height_m=epoch.height_m + height_m))

    def geoid_m(self):
        return geoid_height_m(*np.array([(epoch.lat_deg, epoch.lon_deg) for epoch in self.epochs]).T)

    def with_geoid(self, multiple=1):
        pairs = zip(self.epochs, multiple * self.geoid_m(), strict=True)
        return replace(self, epochs=tuple(replace(epoch, height_m=epoch.height_m + more) for epoch, more in pairs))

    def rotated(self, arcsec):
        return self.edit(lambda epoch: replace(epoch, lon_deg=(epoch.lon_deg + arcsec / 3600 + 180) % 360 - 180))

    def frozen(self, first, count):
        held = self.epochs[first - 1]
        return self.edit(lambda epoch: replace(held, utc=epoch.utc), first, first + count)

    def lost(self, first, count):
        return self.edit(lambda epoch: replace(epoch, valid=False), first, first + count)

    def positions_m(self):
        places = np.array([(epoch.lat_deg, epoch.lon_deg, epoch.height_m) for epoch in self.epochs])
        return np.transpose(pymap3d.geodetic2ecef(*places.T))

    def moved(self, move):
        """`move` takes seconds from the start and Earth-fixed positions. Use it before any fault of time."""
        elapsed_s = np.array([(epoch.utc - START).total_seconds() + 18 for epoch in self.epochs])
        lon, lat, height_m = erfa.gc2gd(1, move(elapsed_s, self.positions_m()))
        places = zip(self.epochs, np.degrees(lat), np.degrees(lon), height_m, strict=True)
        return replace(self, epochs=tuple(Epoch(epoch.utc, *place, epoch.valid) for epoch, *place in places))

    def truth_moved(self, move):
        return replace(self, truth_m=move(np.arange(len(self.truth_m), dtype=float), self.truth_m))

    def interpolated_linearly(self, step_s, first_node_s=0):
        nodes = np.unique(np.r_[0, np.arange(first_node_s, len(self.truth_m), step_s), len(self.truth_m) - 1])

        def move(elapsed_s, position_m):
            chord_m = np.transpose([np.interp(elapsed_s, nodes, axis) for axis in self.truth_m[nodes].T])
            return position_m + chord_m - self.truth_m[np.rint(elapsed_s).astype(int)]

        return self.moved(move)

    def write(self, folder):
        log, truth = folder / "faulty.nmea", folder / "truth.csv"
        log.write_text("".join(_sentences(epoch, *self.digits) for epoch in self.epochs), encoding="ascii")
        rows = (
            f"{START + timedelta(seconds=second):%Y-%m-%dT%H:%M:%S},{x:.4f},{y:.4f},{z:.4f}\n"
            for second, (x, y, z) in enumerate(self.truth_m.tolist())
        )
        truth.write_text("time_gps,x_m,y_m,z_m\n" + "".join(rows), encoding="ascii")
        return log, truth


@cache
def load(folder):
    epochs = {}
    for line in (folder / "gnss-sdr_leo.nmea").read_text(encoding="ascii").splitlines():
        if line.startswith("$GPGGA"):
            _, time, lat, north, lon, east, _, _, _, height, *_ = line.split(",")
            utc = datetime.strptime(f"20220101{time}", "%Y%m%d%H%M%S.%f")
            lat_deg = (int(lat[:2]) + float(lat[2:]) / 60) * (1 if north == "N" else -1)
            lon_deg = (int(lon[:3]) + float(lon[3:]) / 60) * (1 if east == "E" else -1)
            epochs[utc] = Epoch(utc, lat_deg, lon_deg, float(height))
    truth_m = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    return Recording(tuple(epochs.values()), truth_m)


def _sentences(epoch, angle_digits, height_digits):
    def degrees(value, width, letters):
        whole, minutes = divmod(round(abs(value) * 60, angle_digits), 60)
        return f"{int(whole):0{width}}{minutes:0{angle_digits + 3}.{angle_digits}f},{letters[int(value < 0)]}"

    time, place = f"{epoch.utc:%H%M%S.%f}", f"{degrees(epoch.lat_deg, 2, 'NS')},{degrees(epoch.lon_deg, 3, 'EW')}"
    bodies = (
        f"GPRMC,{time},{'VA'[epoch.valid]},{place},,,{epoch.utc:%d%m%y},,,{'NA'[epoch.valid]}",
        f"GPGGA,{time},{place},{epoch.valid:d},08,1.0,{epoch.height_m:.{height_digits}f},M,0.0,M,,",
    )
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def spherical(_, position_m):
    """As Tudat's default Earth gives latitude and altitude, read back as WGS 84."""
    x, y, z = position_m.T
    radius_m = np.sqrt(x * x + y * y + z * z)
    place = np.degrees(np.arcsin(z / radius_m)), np.degrees(np.arctan2(y, x)), radius_m - 6_371_008
    return np.transpose(pymap3d.geodetic2ecef(*place))


def _dates(elapsed_s):
    """TT, UTC and UT1, in days after 2022-01-01 00:00."""
    utc = (7200 + elapsed_s - 18) / 86400
    return utc + 69.184 / 86400, utc, utc + UT1_MINUS_UTC_S / 86400


def _apply(matrices, position_m):
    return np.einsum("nij,nj->ni", matrices, position_m)


def inertial(elapsed_s, position_m):
    tt, _, ut1 = _dates(elapsed_s)
    pole = math.radians(POLE_X_ARCSEC / 3600), math.radians(POLE_Y_ARCSEC / 3600)
    return _apply(erfa.c2t00b(2459580.5, tt, 2459580.5, ut1, *pole).swapaxes(1, 2), position_m)


def teme(elapsed_s, position_m):
    pole = erfa.pom00(math.radians(POLE_X_ARCSEC / 3600), math.radians(POLE_Y_ARCSEC / 3600), 0.0)
    return _apply(erfa.rz(-erfa.gmst82(2459580.5, _dates(elapsed_s)[2]), np.eye(3)) @ pole.T, position_m)


def no_earth_orientation(elapsed_s, position_m):
    tt, utc, _ = _dates(elapsed_s)
    return _apply(erfa.c2t00b(2459580.5, tt, 2459580.5, utc, 0.0, 0.0), inertial(elapsed_s, position_m))


def no_precession(elapsed_s, position_m):
    rotation = erfa.rz(erfa.gmst82(2459580.5, _dates(elapsed_s)[1]), np.eye(3))
    return _apply(rotation, inertial(elapsed_s, position_m))


def iau_earth(elapsed_s, position_m):
    """Archinal and others' pole and prime meridian, built from the axes themselves."""
    days = 2459580.5 - 2451545.0 + _dates(elapsed_s)[0]
    pole = erfa.s2c(np.radians(-0.641 * days / 36525), np.radians(90 - 0.557 * days / 36525))
    node = np.cross([0.0, 0.0, 1.0], pole)
    node /= np.linalg.norm(node, axis=1)[:, None]
    meridian = np.radians(190.147 + 360.9856235 * days)[:, None]
    x_axis = node * np.cos(meridian) + np.cross(pole, node) * np.sin(meridian)
    return _apply(np.stack([x_axis, np.cross(pole, x_axis), pole], axis=1), inertial(elapsed_s, position_m))


def sizes(diagnosis):
    """Each kind's value. The example has five outages of its own, of 2 s each, which are left out."""
    found = [finding for finding in diagnosis.findings if (finding.kind, finding.value) != ("outage", 2)]
    assert len({finding.kind for finding in found}) == len(found), found
    return {finding.kind: finding.value for finding in found}


def no_fit(_):
    return None


def established(diagnosis):
    """As `sizes`, of the findings that are stated as fact."""
    facts = [each for each in diagnosis.findings if each.confidence == "established"]
    return sizes(replace(diagnosis, findings=facts))


def along_orbit_axes(recording, offset_m):
    """A move by `offset_m(elapsed_s)`, which gives metres radially, along the track and across it."""
    true_m = recording.truth_m
    inertial_m_s = np.gradient(true_m, axis=0) + np.cross([0, 0, 7.292115e-5], true_m)
    radial, normal = (each / np.linalg.norm(each, axis=1)[:, None] for each in (true_m, np.cross(true_m, inertial_m_s)))
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)

    def move(elapsed_s, position_m):
        local_m = np.transpose(np.broadcast_arrays(*offset_m(elapsed_s), elapsed_s)[:3])
        return position_m + np.einsum("ni,nij->nj", local_m, axes[np.rint(elapsed_s).astype(int)])

    return move

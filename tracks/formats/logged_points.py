"""The points of a GPX file or of gpsd's reports, as the rows of a table, so that both share a table's checks."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tracks.arrays import Bools, Floats, Ints, Times, norm
from tracks.constants import MAX_RADIUS_M, MIN_RADIUS_M
from tracks.earth.geodetic import enu_axes, geodetic_to_itrf
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Fixes, Resolution, Sky
from tracks.formats.hints import Hints
from tracks.formats.orbit_names import choose_object
from tracks.formats.orbit_text import OrbitText
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.conversion import table_to_fixes
from tracks.formats.tables.read import ParsedTable
from tracks.problems import BadInput, NoResult, name_places
from tracks.times import DAY_NS, NO_TIME, SECOND_NS, ends_in_leap_second, from_day

MAX_POINTS = 5_000_000
_MAX_NUMBER = 1e10
_ISO_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d):(\d\d)(?:[.,](\d{1,30}))? ?(?:([Zz]|UTC)|([+-])([01]\d):?([0-5]\d)?)?",
    re.ASCII,
)
_RECEIVER_COLUMNS = ("satellites", "pdop", "hdop", "vdop", "speed_horizontal_m_s", "course_deg")
_POSITION, _VELOCITY, _VELOCITY_NED = ("x", "y", "z"), ("vx", "vy", "vz"), ("v_north", "v_east", "v_down")
_PLACE = ("lat", "lon", "height_ellipsoid", "height_msl", "geoid_separation_m", *_POSITION)
_NO_FIX, _FIX_2D, _FIX_3D = 1, 2, 3

Satellite = tuple[int, int, float, float, float, bool]
"""System, number, elevation, azimuth, C/N0 and whether it is used, as `Sky` has them."""


@dataclass
class Point:
    """One epoch as its file has it."""

    line: int
    time: str
    """ISO 8601, or empty."""
    fields: dict[str, str]
    """The text of each number, in SI units and degrees, by the names of this module."""
    dimensions: int = _FIX_3D
    """1 for no fix, 2 or 3, as in GSA."""
    receiver: str = ""
    """The name of its track or device."""
    late_s: int = 0
    """How much later the written time is than the true one."""
    sky: list[Satellite] = field(default_factory=list)
    unmeasured: str = ""
    """What its status says that the position is, where that makes it no fix, such as `dead reckoning`."""


@dataclass(frozen=True, eq=False)
class PointTable:
    """The points as a table, and what a table has no column for."""

    table: ParsedTable
    is_2d: Bools
    sky: Sky | None
    skipped: dict[str, int]

    def fixes(self) -> Fixes:
        """Return the points as fixes. Rows may be sorted or left out on the way, so the rest is joined by time."""
        fixes, times_ns = table_to_fixes(self.table), self.table.times_ns
        is_2d = ~fixes.valid & np.isin(fixes.times_ns, times_ns[self.is_2d & (times_ns != NO_TIME)])
        fixes = replace(fixes, is_2d=is_2d, skipped=fixes.skipped | self.skipped)
        if self.sky is None:
            return fixes
        known_ns, first_rows = np.unique(fixes.times_ns, return_index=True)
        wanted_ns = times_ns[self.sky.epoch]
        at = np.minimum(np.searchsorted(known_ns, wanted_ns), len(known_ns) - 1)
        epoch = first_rows[at]
        rows = np.flatnonzero((known_ns[at] == wanted_ns) & (wanted_ns != NO_TIME))
        rows = rows[np.argsort(epoch[rows], kind="stable")]
        columns = {name: values[rows] for name, values in vars(self.sky).items()}
        return replace(fixes, sky=replace(Sky(**columns), epoch=epoch[rows].astype(np.int32)))


class PointCollector:
    """Gathers points in columns. A damaged point costs only itself, as in any receiver's log."""

    def __init__(self, source: OrbitText, receiver_word: str, height_word: str) -> None:
        """Take the format's own words for a source of points and for the height above sea level."""
        self.source, self.receiver_word, self.height_word = source, receiver_word, height_word
        self.is_virtual = False
        self.skipped: dict[str, int] = {}
        self._whole = array("q")
        self._numbers: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("i"), array("d")))
        self._sky_rows, self._sky = array("i"), array("f")
        self._receivers: dict[str, int] = {}
        self._decimals: dict[str, int] = {}
        self._unmeasured_rows: dict[str, array[int]] = defaultdict(lambda: array("i"))

    def __len__(self) -> int:
        return len(self._whole) // 8

    def add(self, point: Point) -> None:
        """Add a point, and refuse more than `MAX_POINTS`."""
        if (row := len(self)) >= MAX_POINTS:
            raise self.source.error(f"it is over the limit of {MAX_POINTS} points", "Split or thin it.", point.line)
        time = self._time(point.time)
        is_damaged = bool(point.time) and time is None
        for name, text in point.fields.items():
            if (value := to_number(text)) is None:
                is_damaged |= name in _PLACE
                continue
            rows, values = self._numbers[name]
            rows.append(row)
            values.append(value)
            if name in _PLACE and "e" not in text.lower():
                self._decimals[name] = max(self._decimals.get(name, 0), len(text.partition(".")[2]))
        receiver = self._receivers.setdefault(point.receiver, len(self._receivers))
        self._whole.extend((point.line, receiver, point.dimensions, is_damaged, point.late_s, *(time or (0, -1, 0))))
        if point.unmeasured:
            self._unmeasured_rows[point.unmeasured].append(row)
        for satellite in point.sky:
            self._sky_rows.append(row)
            self._sky.extend(satellite)

    def table(self, hints: Hints) -> PointTable:
        """Return the points of one receiver, or raise an error that says why none is a 3D fix."""
        lines, receivers, dimensions, damage, late_s, days, of_day_ns, has_zone = (
            np.frombuffer(self._whole, np.int64).reshape(-1, 8).T
        )
        times_ns = np.where(of_day_ns < 0, NO_TIME, self._gps_ns(days, of_day_ns, has_zone, hints) - late_s * SECOND_NS)
        is_fix = (dimensions == _FIX_3D) & (damage == 0)
        rows = self._chosen_rows(receivers, times_ns, is_fix & (times_ns != NO_TIME), hints.object)
        chosen = np.isin(np.arange(len(self)), rows)
        if hints.object is None and not chosen.all():
            self.source.note(
                f"{np.sum(~chosen)} point(s) belong to a {self.receiver_word} that has no 3D fix with a time, and are "
                f"not read ({_name_lines(lines[~chosen])})."
            )
        position_m, separation_m, impossible = self._positions(chosen & is_fix, hints)
        damaged, untimed, placed = (damage != 0) | impossible, times_ns == NO_TIME, ~np.isnan(position_m[:, 0])
        valid = placed & ~untimed
        has_height = ~np.isnan(self._columns("height_ellipsoid", "height_msl", "z")).all(axis=1)
        faults = {
            "a time or a coordinate that is malformed or impossible": chosen & damaged,
            "no time": placed & untimed,
            "no height": chosen & is_fix & ~has_height,
        }
        self._report(faults, lines, valid, chosen)
        if count := int((chosen & damaged).sum()):
            self.skipped["bad_field"] = self.skipped.get("bad_field", 0) + count
        position_m[~valid] = np.nan
        table = ParsedTable(
            cells=self._cells(lines, rows),
            times_ns=times_ns[rows],
            valid=valid[rows],
            position_m=position_m[rows],
            velocity_m_s=self._velocity(position_m, valid, rows),
            frame="itrf",
            geoid_separation_m=None if np.isnan(separation_m).all() else separation_m[rows],
            resolution=self._resolution(),
            sidecar=None,
            start_ns=0,
            notes=tuple(self.source.notes),
        )
        return PointTable(table, (dimensions == _FIX_2D)[rows], self._sky_of(rows), self.skipped)

    def _time(self, text: str) -> tuple[int, int, bool] | None:
        """Return the day, the time of day and whether the text has a zone, or None if it is no time."""
        if not (match := _ISO_TIME.fullmatch(text)):
            return None
        year, month, day, hour, minute, second, fraction, utc, sign, zone_h, zone_min = match.groups("")
        try:
            days, minute_ns = self.source.timestamp((int(year), int(month), int(day)), (hour, minute, "0"), None)
        except BadInput:
            return None
        zone_s = int(f"{sign}1") * (int(zone_h or 0) * 3600 + int(zone_min or 0) * 60)
        days, minute_ns = divmod(days * DAY_NS + minute_ns - zone_s * SECOND_NS, DAY_NS)
        of_day_ns = minute_ns + int(second) * SECOND_NS
        if days < 0:  # before GPS began: programs write 1970 for a time that they do not know
            return None
        if int(second) >= 60 and not (of_day_ns == DAY_NS and ends_in_leap_second(days)):
            return None
        self._decimals["time"] = max(self._decimals.get("time", 0), min(len(fraction), 9))
        return days, of_day_ns + int(fraction[:9].ljust(9, "0")), bool(utc or sign)

    def _gps_ns(self, days: Ints, of_day_ns: Ints, has_zone: Ints, hints: Hints) -> Times:
        times_ns, bare = from_day(days, of_day_ns, "utc"), (has_zone == 0) & (of_day_ns >= 0)
        if bare.any() and hints.time_scale:
            times_ns[bare] = from_day(days[bare], of_day_ns[bare], hints.time_scale)
            self.source.note(
                f"{bare.sum()} time(s) have no zone, and are read as {hints.time_scale.upper()}, as asked."
            )
        elif bare.any():
            self.source.note(f"{bare.sum()} time(s) have no zone, and are read as UTC, which the format requires.")
        elif hints.time_scale not in (None, "utc"):
            self.source.note(f"it says that its times are UTC, so --time-scale {hints.time_scale} is not applied.")
        return times_ns

    def _chosen_rows(self, receivers: Ints, times_ns: Times, usable: Bools, wanted: str | None) -> Ints:
        """Return the rows of the wanted receiver. Several that follow one another are joined, the earliest first."""
        names = list(self._receivers)
        active = np.unique(receivers[usable]).tolist() or list(range(len(names)))
        if wanted is None and len(active) > 1:
            first_ns, last_ns = np.full(len(names), np.iinfo(np.int64).max), np.full(len(names), NO_TIME)
            np.minimum.at(first_ns, receivers[usable], times_ns[usable])
            np.maximum.at(last_ns, receivers[usable], times_ns[usable])
            spans_ns = sorted(zip(first_ns[active].tolist(), last_ns[active].tolist(), strict=True))
            # One may begin on the point where another ends, but two whole ones at one time are two receivers.
            if not usable.any() or all(one[1] <= other[0] and one != other for one, other in pairwise(spans_ns)):
                word = self.receiver_word
                self.source.note(f"its {len(active)} {word}s follow one another, and are joined. --object chooses one.")
                rows = np.flatnonzero(np.isin(receivers, active))
                return rows[np.argsort(first_ns[receivers[rows]], kind="stable")]
        choices = [[names[index] or "unnamed", str(place)] for place, index in enumerate(active, 1)]
        return np.flatnonzero(receivers == active[choose_object(choices, wanted, self.source.name)])

    def _columns(self, *names: str) -> Floats:
        table = np.full((len(self), len(names)), np.nan)
        for index, name in enumerate(names):
            if name in self._numbers:
                rows, values = self._numbers[name]
                table[np.frombuffer(rows, np.intc), index] = values
        return table

    def _positions(self, is_fix: Bools, hints: Hints) -> tuple[Floats, Floats, Bools]:
        """Return the position of each fix or NaN, its geoid separation, and which coordinates cannot be."""
        if hints.frame not in (None, "itrf"):
            self.source.note(f"its positions are Earth-fixed, so --frame {hints.frame} is not applied.")
        lat_deg, lon_deg, height_m, height_msl_m, separation_m = self._columns(*_PLACE[:5]).T
        position_m = self._columns(*_POSITION)
        impossible = is_fix & ((np.abs(lat_deg) > 90) | (np.abs(lon_deg) > 360))
        is_placeholder = (lat_deg == 0) & (lon_deg == 0) & ((height_m == 0) | (height_msl_m == 0))
        has_angles = is_fix & ~impossible & ~is_placeholder & ~np.isnan(lat_deg + lon_deg)
        has_xyz = is_fix & ~impossible & (norm(position_m) > 0)
        height_m = np.where(np.isnan(height_m), height_msl_m + separation_m, height_m)
        if (modelled := has_angles & np.isnan(height_m) & ~np.isnan(height_msl_m) & ~has_xyz).any():
            separation_m[modelled] = geoid_height_m(lat_deg[modelled], lon_deg[modelled])
            height_m[modelled] = (height_msl_m + separation_m)[modelled]
            self.source.note(
                f"{modelled.sum()} point(s) give no geoid separation, so {self.height_word} is read as above sea level "
                f"and the EGM96 geoid is added. If it is above the ellipsoid, the heights are now wrong by up to "
                f"{np.abs(separation_m[modelled]).max():.1f} m."
            )
        position_m[~has_xyz] = np.nan
        if (geodetic := has_angles & ~np.isnan(height_m)).any():
            position_m[geodetic] = geodetic_to_itrf(lat_deg[geodetic], lon_deg[geodetic], height_m[geodetic])
        impossible |= (norm(position_m) < MIN_RADIUS_M / 2) | (norm(position_m) > MAX_RADIUS_M)
        position_m[impossible] = np.nan
        return position_m, separation_m, impossible

    def _report(self, faults: dict[str, Bools], lines: Ints, valid: Bools, chosen: Bools) -> None:
        """Note the points that are not used, or raise an error if those are all."""
        found = [
            f"{rows.sum()} point(s) have {fault} ({_name_lines(lines[rows])})"
            for fault, rows in faults.items()
            if rows.any()
        ]
        statuses = [
            f"{len(own)} fix(es) are {status} by their status, and are not used ({_name_lines(own)})"
            for status, rows in self._unmeasured_rows.items()
            if len(own := lines[rows][chosen[rows]])
        ]
        if not valid.any() and statuses:
            cause = f"it holds no measured 3D fix: {'; '.join(statuses + found)}"
            raise NoResult(cause, "Record while the receiver solves for its own position.", file=self.source.name)
        if not valid.any() and found:
            remedy = "A fix needs a time, a latitude, a longitude and a height. Export the points with all four."
            raise self.source.error(f"it holds no usable point: {'; '.join(found)}", remedy)
        if not valid.any():
            cause = f"none of its {chosen.sum()} points is a 3D fix"
            raise NoResult(cause, "Record until the receiver has a fix.", file=self.source.name)
        for text in [*statuses, *(f"{text}, and are not used" for text in found)]:
            self.source.note(f"{text}.")

    def _velocity(self, position_m: Floats, valid: Bools, rows: Ints) -> Floats | None:
        velocity_m_s, ned_m_s = self._columns(*_VELOCITY), self._columns(*_VELOCITY_NED)
        if (local := valid & np.isnan(velocity_m_s).any(axis=1) & ~np.isnan(ned_m_s).any(axis=1)).any():
            enu_m_s = ned_m_s[local][:, [1, 0, 2]] * [1, 1, -1]
            velocity_m_s[local] = np.einsum("nij,ni->nj", enu_axes(position_m[local]), enu_m_s)
        velocity_m_s[~valid | np.isnan(velocity_m_s).any(axis=1)] = np.nan
        return None if np.isnan(velocity_m_s).all() else velocity_m_s[rows]

    def _cells(self, lines: Ints, rows: Ints) -> Cells:
        names = [name for name in _RECEIVER_COLUMNS if name in self._numbers]
        text = {name: np.round(self._columns(name)[rows, 0], 4).astype("S16") for name in names}
        if self.is_virtual:
            text["source"] = np.full(len(rows), b"virtual")
        return Cells(self.source.name, lines[rows], text, {name: name for name in text})

    def _resolution(self) -> Resolution:
        def last_digit(*names: str) -> float | None:
            return min(
                (10.0 ** -min(self._decimals[name], 20) for name in names if name in self._decimals), default=None
            )

        angle_deg, height_m = last_digit("lat", "lon"), last_digit("height_ellipsoid", "height_msl")
        if angle_deg and height_m:
            return Resolution(last_digit("time"), angle_deg, height_m)
        return Resolution(last_digit("time"), position_m=last_digit(*_POSITION))

    def _sky_of(self, rows: Ints) -> Sky | None:
        epoch_of_row = np.full(len(self), -1)
        epoch_of_row[rows] = np.arange(len(rows))
        epoch = epoch_of_row[np.frombuffer(self._sky_rows, np.intc)]
        if not (kept := epoch >= 0).any():
            return None
        system, number, elevation, azimuth, cn0, used = np.frombuffer(self._sky, np.float32).reshape(-1, 6)[kept].T
        return Sky(epoch[kept], system.astype(np.int8), number.astype(np.int16), elevation, azimuth, cn0, used > 0)


def _name_lines(lines: Ints) -> str:
    return name_places(np.unique(lines).tolist())


def to_number(text: object) -> float | None:
    """Return the value of a number's text, or None for anything else."""
    try:
        value = float(text) if isinstance(text, str) and "_" not in text else math.nan
    except ValueError:
        return None
    return value if abs(value) < _MAX_NUMBER else None

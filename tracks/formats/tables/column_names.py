"""What a column's name says: its role, its unit, and perhaps a time scale or a frame."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from tracks.earth.frames import Frame
from tracks.formats.hints import FRAME_NAMES
from tracks.formats.tables.reference_names import CLOCK_NAMES, OTHER_BODY, UTC_OFFSET, Clock, clock_named, frame_in
from tracks.formats.tables.write import RECEIVER_DECIMALS, SIGMA_COLUMNS
from tracks.times import Scale

POSITION, VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
LOCAL_VELOCITY = ("v_east", "v_north", "v_up", "v_down")
HEIGHTS = ("height_ellipsoid", "height_msl", "height")
CALENDAR = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
TIME_ROLES = (
    "time",
    "date",
    "elapsed",
    "tow",
    "week",
    "sod",
    "mjd",
    "jd",
    "gmat_mjd",
    "unix",
    "gps",
    "j2000",
    "excel",
    "hhmmss",
    *CALENDAR,
)
FRACTIONS_S = {"subsecond": 1.0, "centisecond": 1e-2, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
"""The roles of the columns that refine a time, with their units."""
ROLES_WITH_SECONDS = ("time", "second", "sod", "hhmmss", "tow", "unix", "gps", "j2000")
FIX_ROLES = ("valid", "fix_type", "quality", "status")
DEGREES_AND_MINUTES = -1.0
"""In place of a unit's size: NMEA's ddmm.mmmm."""


def _by_spelling(table: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in table.items() for name in names.split()}


_LENGTHS_M = _by_spelling(
    {"m meter meters metre metres": 1.0, "km kilometers kilometres": 1e3, "dm": 0.1, "cm": 0.01, "mm": 1e-3}
    | {"ft feet": 0.3048}
)
_SPEEDS_M_S = {name + per: size for name, size in _LENGTHS_M.items() for per in ("s", "sec", "ps", "s1", "persecond")}
_ANGLES_DEG = _by_spelling({"deg degree degrees dd": 1.0, "rad radian radians": 180 / math.pi})
_DURATIONS_S = _by_spelling(
    {
        "s sec secs second seconds epsec": 1.0,
        "ms msec millis milliseconds": 1e-3,
        "us usec micros": 1e-6,
        "ns nsec nanos nanosec": 1e-9,
    }
    | {"min minutes epmin": 60.0, "h hr hours ephr": 3600.0, "d day days epday": 86_400.0}
)
_DAYS = _by_spelling({"d day days": 86_400.0})
_NMEA_ANGLES = _by_spelling({"ddmm dddmm": DEGREES_AND_MINUTES})
_ROLES: dict[str, tuple[str, dict[str, float]]] = {
    **{axis: (f"{axis} r{axis} p{axis} pos{axis} {axis}pos", _LENGTHS_M) for axis in POSITION},
    **{
        f"v{axis}": (f"v{axis} vel{axis} velocity{axis} {axis}vel {axis}velocity {axis}dot {axis}", _SPEEDS_M_S)
        for axis in POSITION
    },
    **{
        f"v_{side}": (f"v{side[0]} v{side} vel{side[0]} vel{side} velocity{side} {side}velocity {side}vel", _SPEEDS_M_S)
        for side in ("east", "north", "up", "down")
    },
    **{
        f"{angle}_{part}": (" ".join(stem + end for stem in stems for end in (part, part[:3], f"arc{part[:3]}")), {})
        for angle, stems in (("lat", ("lat", "latitude")), ("lon", ("lon", "long", "longitude")))
        for part in ("minutes", "seconds")
    },
    "lat": ("lat latitude", _ANGLES_DEG | _NMEA_ANGLES | _by_spelling({"n degn degreesnorth": 1.0})),
    "lon": ("lon long lng longitude", _ANGLES_DEG | _NMEA_ANGLES | _by_spelling({"e dege degreeseast": 1.0})),
    "north_south": ("ns latdir lathemisphere", {}),
    "east_west": ("ew londir lonhemisphere", {}),
    "height_ellipsoid": (
        "hae althae altitudehae heighthae hell heightellipsoid altitudeellipsoid altellipsoid ellipsoidheight "
        "ellipsoidalheight heightellipsoidal ellipsoidalaltitude ellipsoidaltitude ellipsoidalt ellipsoidalalt",
        _LENGTHS_M,
    ),
    "height_msl": (
        "msl hmsl altmsl altitudemsl heightmsl mslaltitude mslheight altitudeamsl orthometricheight "
        "altitudesealevel heightsealevel altitudemeansealevel heightmeansealevel mslalt altamsl heightamsl "
        "heightorthometric",
        _LENGTHS_M,
    ),
    "height": ("h height alt altitude hgt ele elevation", _LENGTHS_M),
    "geoid_separation_m": ("geoidseparation geoidalseparation geoidsep geosep geoidheight undulation", _LENGTHS_M),
    "time": ("t time timestamp datetime epoch", {}),
    "elapsed": ("t time timestamp epoch elapsed elapsedtime timeelapsed simtime simulationtime", _DURATIONS_S),
    "date": ("date datestamp", {}),
    "hhmmss": ("hhmmss timehhmmss", {}),
    "tow": ("tow sow timeofweek secondsofweek secondofweek", _DURATIONS_S),
    "week": ("week weeknumber wn", {}),
    "sod": ("sod secondsofday secondofday timeofday", _DURATIONS_S),
    "mjd": ("mjd timemjd modifiedjuliandate", _DAYS),
    "jd": ("jd timejd juliandate", _DAYS),
    "gmat_mjd": ("gmatmjd", _DAYS),
    "unix": ("unix unixtime timeunix unixtimestamp posix posixtime", _DURATIONS_S),
    "excel": ("excel exceldate exceltime", _DAYS),
    "year": ("year yyyy", {}),
    "month": ("month", {}),
    "day": ("day", {}),
    "day_of_year": ("doy dayofyear", {}),
    "hour": ("hour hours hh", {}),
    "minute": ("minute minutes min", {}),
    "second": ("second seconds sec ss", {}),
    "millisecond": ("ms msec millisecond milliseconds millis milli millisec", {}),
    "subsecond": (
        "subsec subsecs subsecond subseconds frac fraction fracsec secfrac secondfraction fractionalsecond "
        "fractionalseconds towfrac towfraction timefrac timefraction",
        {},
    ),
    "centisecond": ("centisecond centiseconds hundredths", {}),
    "microsecond": ("us usec microsecond microseconds micros micro microsec", {}),
    "nanosecond": ("nsec nanosecond nanoseconds nanos nano nanosec ftow", {}),
    "valid": ("valid fixvalid fixok", {}),
    "fix_type": ("fix fixtype fixmode fixstatus fixstate navigationstate", {}),
    "quality": ("quality fixquality qual qualityindicator", {}),
    "status": ("status mode", {}),
    "satellites": (
        "satellites sats numsats nsat nsats numsv numsvs satellitesused numsatellites satcount "
        "svcount svs svinfix satsused",
        {},
    ),
    "object": ("object objectname spacecraft satellitename noradid", {}),
    "source": ("source", {}),
    **{name: (name, {}) for name in ("pdop", "hdop", "vdop")},
}
"""For each role, its names and its units. Spaces, marks and letter case are ignored."""
_WHOLE_NAMES = {
    **{name: name for name in (*RECEIVER_DECIMALS, *SIGMA_COLUMNS)},
    **{"gps_s": "gps", "gps_seconds": "gps", "j2000_s": "j2000", "seconds_since_j2000": "j2000"},
    **{f"sd{name[6]}_m": name for name in SIGMA_COLUMNS},  # RTKLIB's
}
_MAX_NAME_CHARACTERS = 80
_NUMBERING = re.compile(r"[(\[]\d{1,3}[)\]] ?|\d{1,3}[:.)] ?(?=[A-Za-z])")
"""A column's number before its name, as in `[4]GPS_Week`."""
_STATUS = re.compile(r"(gps|gnss|nav(igation)?|sol(ution)?|pvt|pos(ition)?)(stat(e|us)?|mode|type|lock)")
_FIX_CODES = re.compile(r"(?i)fix[ _-](gsa|gpsd|ublox|skytraq|gga|rtklib)")
_GMAT_TIME = re.compile(r"(?:(\w+)\.)?(?:(A1|UTC|TAI|TT|TDB)(Gregorian|ModJulian)|Elapsed(Secs|Days))")
_GMAT_STATE = re.compile(r"(\w+)\.(?:(\w+)\.)?(V?[XYZ]|Latitude|Longitude|Altitude)")
_STK_TIMES: dict[str, tuple[str, float | None, Scale]] = {
    **dict.fromkeys(("utcj", "utcjfour", "isoymd", "isoyd"), ("time", None, "utc")),
    "taij": ("time", None, "tai"),
    "gpsz": ("gps", 1.5, "gps"),
    "jdate": ("jd", None, "utc"),
    "modjdate": ("mjd", None, "utc"),
    "jed": ("jd", None, "tt"),
    "jdtdb": ("jd", None, "tdb"),
}
"""The role, unit and scale of those of STK's date formats that are not spelt like other names."""
_UNREAD_TIMES = {
    "lcl[gj]|local": "is in the local time of a computer, whose zone the table does not give",
    "ut1|tc[bg]|bdt|glonasst?": "is in a time scale that is not read",
    "jdateoff|miselap|(earth|sun)eptu|epyr": "counts from an epoch that the table does not give",
    "(yy)?yyddd|yyyymmdd": "packs a date and a fraction into one number, which is not read",
}
_GPS_DEVICE = re.compile(r"(?i)gps[ _.-]?(?:time|date)")
"""Such a column may hold the time from a GPS receiver, which is usually UTC."""
_IGNORED_WORDS = {"pos", "position", "geodetic", "gnss", "receiver", "in", "above", "iso", "8601", "iso8601"}
_UNREAD_FRAMES = {"eci", "tod", "mod", "b1950"}
_DEGREE_SIGN = re.compile(r"°|(?<=[(\[])\s?[^\0-~]{1,3}(?=[)\]])")
"""The degree sign, also as any code page garbles it."""
_DATE_FORMAT = re.compile(r"(?:yy|dd|mm|hh)[ymdhst]*[-/.:][ymdhstf:./ -]+")
"""A date or time format within a name, such as `dd/mm/yyyy`."""


@dataclass(frozen=True)
class Column:
    """What a column's name says about its values."""

    label: str
    role: str
    unit: float | None = None
    """The size of the unit in m, m/s, degrees or seconds, or None if the name has no unit."""
    clock: Clock | None = None
    frame: Frame | None = None
    day_first: bool | None = None
    clock_is_certain: bool = True
    """False if the name only suggests the clock, so that `--time-scale` overrules it."""
    frame_name: str = ""
    """A frame that is vague or not read, such as `ECI` or `TOD`, or any coordinate system of a GMAT report."""
    other_centre: bool = False
    owner: str | None = None
    """The object whose name it carries."""
    codes: str | None = None
    """Whose numbers for the kind of fix it holds."""

    @property
    def scale(self) -> Scale | None:
        """The time scale of its clock."""
        return self.clock.scale if self.clock else None


@lru_cache(maxsize=4096)
def parse_column_name(label: str) -> Column | None:
    """Return what a column's name says, or None if any part of it is unknown, as in `Error X (m)` or `x (au)`."""
    if len(label) > _MAX_NAME_CHARACTERS:
        return None
    label = label.strip()
    name = label[numbering.end() :] if (numbering := _NUMBERING.match(label)) else label
    column = _fixed_name(name) or _composed_name(name) or _gmat_name(name)
    if not column and _STATUS.fullmatch(name_key(name)):
        column = Column(name, "status")
    return replace(column, label=name) if column else None


def has_position(roles: set[str]) -> bool:
    """Return whether the roles include x, y and z, or latitude and longitude."""
    return roles.issuperset(POSITION) or roles.issuperset(("lat", "lon"))


def name_key(name: str) -> str:
    """Return a name in lower case, without spaces or marks."""
    return re.sub(r"[\W_]", "", name.lower())


def why_time_is_not_read(label: str) -> str | None:
    """Return why a column of times such as `Time (LCLG)` cannot be used, or None for any other name."""
    rest = re.fullmatch(r"(?:time|epoch)(\w+)|(\w+?)time", name_key(label))
    word = (rest[1] or rest[2]) if rest else ""
    return next((reason for words, reason in _UNREAD_TIMES.items() if re.fullmatch(words, word)), None)


def _fixed_name(name: str) -> Column | None:
    if role := _WHOLE_NAMES.get("_".join(_words(name.lower()))):
        return Column(name, role, 1.0)
    if name.lower() == "itow":  # u-blox's name, always in milliseconds
        return Column(name, "tow", 1e-3)
    if codes := _FIX_CODES.fullmatch(name):
        return Column(name, "fix_type", codes=codes[1].lower())
    if (key := name_key(name)).startswith("time") and (form := key.removeprefix("time")) in _STK_TIMES:
        role, unit_s, scale = _STK_TIMES[form]
        # Other programs may use the names that do not spell their scale.
        return Column(name, role, unit_s, Clock(scale), clock_is_certain=scale in form)
    return None


def _gmat_name(name: str) -> Column | None:
    """Read a name such as `Sat.A1ModJulian`, `Sat.EarthFixed.X` or `Sat.X`."""
    if time := _GMAT_TIME.fullmatch(name):
        owner, clock, form, elapsed = time.groups()
        if elapsed:
            return Column(name, "elapsed", _DURATIONS_S[elapsed.lower()], owner=owner)
        return Column(name, "time" if form == "Gregorian" else "gmat_mjd", clock=clock_named(clock), owner=owner)
    if not (state := _GMAT_STATE.fullmatch(name)) or not (column := _composed_name(state[3])):
        return None
    owner, system = state[1], state[2] or ""
    column = replace(column, owner=owner, other_centre=bool(OTHER_BODY.match(system)))
    if column.role in ("lat", "lon"):
        return replace(column, unit=1.0)
    if column.role == "height":
        return replace(column, role="height_ellipsoid", unit=1e3) if system == "Earth" else column
    return replace(column, unit=1e3 if system.startswith("Earth") else None, frame=frame_in(system), frame_name=system)


def _composed_name(label: str) -> Column | None:
    """Read a name that is made of a quantity, and perhaps a unit, a time scale, a frame and a date format."""
    zone = UTC_OFFSET.search(label)
    label = UTC_OFFSET.sub("utc", label)
    pattern = _DATE_FORMAT.search(label.lower())
    day_first = {"dd": True, "mm": False}.get(pattern[0][:2]) if pattern else None
    camel_case_split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    for name in (label.lower(), camel_case_split):
        words = _words(
            _DEGREE_SIGN.sub(" deg ", _DATE_FORMAT.sub(" ", name).replace("μs", "us")).replace("gpsweek", "gps week")
        )
        clocks = [CLOCK_NAMES[word] for word in words if word in CLOCK_NAMES]
        # In `GPS Time (UTC)` the first word is the device, and the last the scale.
        clock = clock_named(zone[0]) if zone else clocks[-1] if clocks else None
        frame = next((FRAME_NAMES[word] for word in words if word in FRAME_NAMES), None)
        frame_name = next((word for word in words if word in _UNREAD_FRAMES), "")
        words = [word for word in words if word not in (*CLOCK_NAMES, *FRAME_NAMES, *_IGNORED_WORDS, frame_name)]
        if clock and not words:  # a column that is called only `UTC`, say
            words = ["time"]
        if found := _role_and_unit(words):
            role, unit = found
            if role == "height" and frame == "itrf":
                role = "height_ellipsoid"
            if role in LOCAL_VELOCITY and unit is None:  # u-blox's are in mm/s, and others' in m/s
                return None
            if frame_name not in ("", "eci") and role not in (*POSITION, *VELOCITY):
                return None
            certain = len(clocks) > 1 or not _GPS_DEVICE.match(label)
            return Column(label, role, unit, clock, frame, day_first, certain, frame_name.upper())
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"wgs[ -]84", "wgs84", name))


def _role_and_unit(words: list[str]) -> tuple[str, float | None] | None:
    for split in range(len(words), 0, -1):
        stem, unit = "".join(words[:split]), "".join(words[split:])
        for role, (stems, units) in _ROLES.items():
            if stem in stems.split() and (not unit or unit in units):
                return role, units.get(unit)
    return None

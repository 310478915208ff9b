"""Tables with no header: the two layouts that are known, and what to tell the user about any other."""

import re
from dataclasses import dataclass

import numpy as np

from tracks.arrays import Floats, norm
from tracks.constants import MIN_RADIUS_M
from tracks.earth.frames import Frame
from tracks.formats.hints import Hints
from tracks.formats.tables.column_names import parse_column_name
from tracks.formats.tables.layout import Layout
from tracks.formats.tables.number_text import MAX_CELL_VALUE, decimal_marks, to_floats, to_plain_numbers
from tracks.formats.tables.timestamps import timestamp_kind
from tracks.problems import BadInput

COLUMNS_REMEDY = (
    "Name the columns in order, such as --columns date,time,x_km,y_km,z_km or "
    "--columns time_utc,lat_deg,lon_deg,height_ellipsoid_m; _ skips one."
)
_STATE_NAMES = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
_OPTION_FOR = {
    **dict.fromkeys(("time", "mjd"), "--time-scale gps|utc|tai|tt|tdb"),
    **{"tow_s": "--gps-week WEEK", "t_s": "--start TIME"},
    **dict.fromkeys(("x_m", "x_km"), "--frame itrf|gcrf|eme2000|teme"),
}
_WEEK_S = 604_800

# The ranges by which a column of bare numbers is recognised.
_GPS_SDR_SIM_STEP_S = 0.1
_MAX_MOTION_START_S = 1e5  # a motion file starts near zero
_MIN_STATE_RADIUS_M, _MAX_STATE_SPEED_M_S = 1e6, 1e5  # a state in km has a smaller radius
_MAX_ELAPSED_S = 1e8  # three years; more is a count from some epoch
_MIN_MJD, _MAX_MJD = 40_000, 80_000  # 1968 to 2077
_MIN_FULL_WEEK, _MAX_FULL_WEEK = 1024, 4096  # 1999 to 2058
_MIN_UNIX_S, _MAX_UNIX_S = 1e9, 3e9  # 2001 to 2065
_MIN_TIME_OF_WEEK_S = 1e4  # less is more likely an elapsed time
_MAX_LIKELY_RADIUS_M = 5e7  # just beyond the geostationary orbit


@dataclass(frozen=True)
class KnownLayout:
    """The column names and frame of a known format, and the note that tells the user it was assumed."""

    names: list[str]
    frame: Frame | None
    note: str


def known_layout(layout: Layout, hints: Hints) -> KnownLayout | None:
    """Recognise a gps-sdr-sim motion file or a Tudat state history by its numbers, or return None."""
    values = _sample_values(layout)
    if len(values) < 2 or not np.isfinite(values).all():
        return None
    steps = np.diff(values[:, 0])
    at_motion_rate = np.median(np.abs(steps - _GPS_SDR_SIM_STEP_S)) < 1e-6
    if values.shape[1] == 4 and abs(values[0, 0]) < _MAX_MOTION_START_S and at_motion_rate:
        note = "With no header and a row every 0.1 s, it is read as a gps-sdr-sim motion file: seconds, "
        if np.abs(values[:, 1]).max() <= 90 and np.abs(values[:, 2]).max() <= 180:
            names = ["t_s", "lat_deg", "lon_deg", "height_ellipsoid_m"]
            return KnownLayout(names, "itrf", note + "latitude, longitude and height above the ellipsoid.")
        return KnownLayout(["t_s", *_STATE_NAMES[:3]], "itrf", note + "then Earth-fixed x, y and z in metres.")
    in_order = (steps > 0).all() or (steps < 0).all()
    if (
        values.shape[1] == 7
        and in_order
        and norm(values[:, 1:4]).min() > _MIN_STATE_RADIUS_M
        and norm(values[:, 4:]).max() < _MAX_STATE_SPEED_M_S
    ):
        note = "With seven numbers and no header, it is read as a Tudat state history: m and m/s after seconds since "
        if hints.time_scale in ("tdb", "tt") or (hints.time_scale is None and hints.start is None):
            return KnownLayout(["j2000_s", *_STATE_NAMES], None, note + "J2000.")
        if hints.start is not None and np.abs(values[:, 0]).max() < _MAX_ELAPSED_S:
            return KnownLayout(["t_s", *_STATE_NAMES], None, note + "--start.")
    return None


def unknown_layout_error(layout: Layout, name: str) -> BadInput:
    """Return the error for a table with no header, with the options that its first rows suggest."""
    names = _likely_names(layout)
    row = _first_nonzero_row(layout)
    cause = f"the table has no header that names its columns ({', '.join(row)[:120]})"
    if len(names) < 4:
        cause = f"the table has {len(names)} columns ({', '.join(row)[:120]}), too few for a time and a position"
        return BadInput(cause, "Give a table with a time and three coordinates.", file=name)
    return BadInput(cause, likely_options(layout), file=name)


def unnamed_columns_error(cause: str, labels: list[str], layout: Layout, name: str) -> BadInput:
    """Return the error for a table whose `labels` name no time or no position."""
    roles = {column.role for label in labels if (column := parse_column_name(label))}
    # A guess from the numbers must not overrule names that were understood.
    return BadInput(cause, COLUMNS_REMEDY if roles - {"time", "date"} else likely_options(layout), file=name)


def likely_options(layout: Layout) -> str:
    """Return the remedy for columns that are not named, with the options that the first rows suggest."""
    names = _likely_names(layout)
    if not {"x_m", "x_km", "lat_deg"}.intersection(names):
        return COLUMNS_REMEDY
    options = [f"--columns {','.join(names).rstrip(',_')}"]
    if any(re.fullmatch(r"\d\d?([-/.])\d\d?\1\d+( .*)?", cell) for cell in _first_nonzero_row(layout)):
        options.append("--day-first|--month-first")
    needing_options = set(names)
    if "week" in names:
        needing_options.discard("tow_s")
    options += [option for column, option in _OPTION_FOR.items() if column in needing_options]
    return f"Name the columns in order, with units; _ skips one. It looks as if you need: {' '.join(options)}"


def _first_nonzero_row(layout: Layout) -> list[str]:
    return next((row for row in layout.sample if any(cell.strip("0.") for cell in row[:3])), layout.sample[0])


def _sample_values(layout: Layout) -> Floats:
    """Return the first rows as floats, infinite where a cell is not a number, without empty columns at the end."""
    rows = [[" ".join(row[place] for place in field) for field in layout.fields(True)] for row in layout.sample]
    text = np.array([[cell[:64].encode("ascii", "replace") for cell in row] for row in rows], "S")
    text = text[:, : np.flatnonzero((text != b"").any(axis=0))[-1] + 1]
    mark = b"," if decimal_marks(text.ravel().tolist()) == {b","} else b"."
    values = to_floats(to_plain_numbers(text.ravel(), mark)).reshape(text.shape)
    return np.where(np.abs(values) < MAX_CELL_VALUE, values, np.inf)


def _likely_names(layout: Layout) -> list[str]:
    values = _sample_values(layout)
    kinds = [timestamp_kind(" ".join(layout.sample[0][place] for place in field)) for field in layout.fields(True)]
    names = [{"date": "date", None: "_"}.get(kind, "time") for kind in kinds][: values.shape[1]]
    if found := _likely_position(values):
        first, position_names = found
        names[first : first + 3] = position_names
    rising = [
        index
        for index, column in enumerate(values.T)
        if names[index] == "_" and np.isfinite(column).all() and (np.diff(column) >= 0).all()
    ]
    if rising and "time" not in names:
        time_names = _likely_time_names(values[:, rising[0]], next_rises=rising[0] + 1 in rising)
        names[rising[0] : rising[0] + len(time_names)] = time_names
    return names


def _likely_time_names(column: Floats, next_rises: bool) -> list[str]:
    """Name a column that never decreases by its size, and the next one too if the two form a time together."""
    first, last = column[[0, -1]]
    if _MIN_MJD < first <= last < _MAX_MJD and last - first < 2:
        return ["mjd", "sod_s"] if next_rises else ["mjd"]
    if _MIN_FULL_WEEK <= first == last < _MAX_FULL_WEEK and next_rises:
        return ["week", "tow_s"]
    if _MIN_TIME_OF_WEEK_S < np.median(column) < _WEEK_S:
        return ["tow_s"]
    return ["unix_s"] if _MIN_UNIX_S < first < _MAX_UNIX_S else ["t_s"]


def _likely_position(values: Floats) -> tuple[int, list[str]] | None:
    """Find the three adjacent columns whose norm is steadiest and is a radius above the Earth.

    The result is the index of the first, and their names.
    """
    found: list[tuple[float, int, list[str]]] = []
    for first in range(values.shape[1] - 2):
        triples = values[:, first : first + 3]
        triples = triples[np.isfinite(triples).all(axis=1) & triples.any(axis=1)]
        if not len(triples):
            continue
        radii = norm(triples)
        spread = np.ptp(radii) / (np.ptp(triples, axis=0).max() + 1e-9)
        if first and not found and (np.abs(triples[:, :2]).max(axis=0) <= (90, 360)).all():
            return first, ["lat_deg", "lon_deg", "height_ellipsoid_m"]
        for unit, size_m in (("m", 1.0), ("km", 1e3)):
            if MIN_RADIUS_M < np.median(radii) * size_m < _MAX_LIKELY_RADIUS_M:
                found.append((spread, first, [f"{axis}_{unit}" for axis in "xyz"]))
    return min(found)[1:] if found else None

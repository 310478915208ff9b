"""Tables with no header: the two layouts that are known, and the error for any other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracks.arrays import Floats, norm
from tracks.earth.frames import Frame
from tracks.formats.hints import Hints
from tracks.formats.tables.layout import Layout
from tracks.formats.tables.number_text import MAX_CELL_VALUE, decimal_marks, to_floats, to_plain_numbers
from tracks.problems import BadInput

_COLUMNS_REMEDY = (
    "Name the columns in order with --columns, with their units, and _ for each to skip. "
    "Among the names are date, time, week, tow_s, x_km, lat_deg and height_ellipsoid_m."
)
_STATE_NAMES = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]

# The ranges by which a column of bare numbers is recognised.
_GPS_SDR_SIM_STEP_S = 0.1
_MAX_MOTION_START_S = 1e5  # a motion file starts near zero
_MIN_STATE_RADIUS_M, _MAX_STATE_SPEED_M_S = 1e6, 1e5  # a state in km has a smaller radius

MAX_ELAPSED_S = 1e8
"""Three years. A larger number is a count from some epoch."""


class UnnamedColumns(BadInput):
    """The table's `labels`, if it has any, do not name a time and a position."""

    labels: Sequence[str] = ()


@dataclass(frozen=True)
class KnownLayout:
    """The column names and frame of a known format, and the note that tells the user it was assumed."""

    names: list[str]
    frame: Frame | None
    note: str


def known_layout(layout: Layout, hints: Hints) -> KnownLayout | None:
    """Recognise a gps-sdr-sim motion file or a Tudat state history by its numbers, or return None."""
    if sum(map(bool, layout.sample[0])) > 1 + len(_STATE_NAMES):
        return None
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
        if hints.start is not None and np.abs(values[:, 0]).max() < MAX_ELAPSED_S:
            return KnownLayout(["t_s", *_STATE_NAMES], None, note + "--start.")
    return None


def unknown_layout_error(layout: Layout, name: str) -> BadInput:
    """Return the error for a table with no header."""
    filled = [any(row[field[0]] for row in layout.sample) for field in layout.fields(True)]
    count, cells = np.flatnonzero(filled)[-1] + 1, ", ".join(_first_nonzero_row(layout))[:120]
    if count < 4:
        cause = f"the table has {count} columns ({cells}), too few for a time and a position"
        return BadInput(cause, "Give a table with a time and three coordinates.", file=name)
    return UnnamedColumns(f"the table has no header that names its columns ({cells})", _COLUMNS_REMEDY, file=name)


def unnamed_columns_error(cause: str, labels: list[str], name: str) -> BadInput:
    """Return the error for a table whose `labels` name no time or no position."""
    error = UnnamedColumns(cause, _COLUMNS_REMEDY, file=name)
    error.labels = labels
    return error


def _first_nonzero_row(layout: Layout) -> list[str]:
    return next((row for row in layout.sample if any(cell.strip("0.") for cell in row[:3])), layout.sample[0])


def _sample_values(layout: Layout) -> Floats:
    """Return the first rows as floats, infinite where a cell is not a number, without empty columns at the end."""
    fields = layout.fields(True)
    rows = [[" ".join(row[place] for place in field) for field in fields] for row in layout.sample]
    text = np.array([[cell[:64].encode("ascii", "replace") for cell in row] for row in rows], "S")
    text = text[:, : np.flatnonzero((text != b"").any(axis=0))[-1] + 1]
    mark = b"," if decimal_marks(text.ravel().tolist()) == {b","} else b"."
    values = to_floats(to_plain_numbers(text.ravel(), mark)).reshape(text.shape)
    return np.where(np.abs(values) < MAX_CELL_VALUE, values, np.inf)

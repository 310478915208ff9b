"""The position and velocity of each row, their frame, and whether the row is a valid fix."""

from dataclasses import dataclass, field, replace

import numpy as np

from tracks.arrays import Bools, Floats, norm
from tracks.constants import MIN_RADIUS_M
from tracks.earth.frames import Frame
from tracks.earth.geodetic import enu_axes, geodetic_to_itrf
from tracks.earth.geoid import geoid_height_m
from tracks.fixes import Resolution
from tracks.formats.hints import Hints
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import DEGREES_AND_MINUTES, HEIGHTS, LOCAL_VELOCITY, POSITION, VELOCITY
from tracks.formats.tables.column_roles import Header
from tracks.formats.tables.field_widths import angles_of_wrong_width, times_of_wrong_width
from tracks.formats.tables.fix_codes import flagged_as_no_fix
from tracks.formats.tables.frame_choice import choose_frame, notes_on_geodetic_frame, states_a_frame
from tracks.formats.tables.number_text import last_digit, to_floats
from tracks.formats.tables.time_forms import hhmmss_role
from tracks.plausibility.unit_limits import check_radius
from tracks.problems import name_places

_MIN_MOTION_M = 100
"""If the positions spread further than this, a velocity of zero cannot be true."""
_NMEA_REMEDY = "For NMEA's degrees and minutes, name the columns lat_ddmm,lon_ddmm."


@dataclass(frozen=True, eq=False)
class Positions:
    """The position of each row in metres, which is NaN in the rows that are not `valid`."""

    valid: Bools
    position_m: Floats
    frame: Frame | None
    resolution: Resolution
    notes: list[str] = field(default_factory=list)
    height_m: Floats | None = None
    """The height as printed, where the table gives latitude and longitude."""
    geoid_separation_m: Floats | None = None
    used_options: frozenset[str] = frozenset()
    """The fields of `Hints` that had an effect on them, or that agree with the table."""


def read_positions(cells: Cells, header: Header, hints: Hints) -> Positions:
    """Read the positions from x, y and z, or from latitude, longitude and height.

    Their frame is None if neither the table nor the hints state it.
    """
    cartesian = all(role in cells for role in POSITION)
    geodetic = "lat" in cells and "lon" in cells and any(role in cells for role in HEIGHTS)
    # Of a table with both, x, y and z are used only if their frame is known.
    if cartesian and (not geodetic or hints.frame or states_a_frame(header)):
        positions = _read_cartesian(cells, header, hints)
    else:
        positions = _read_geodetic(cells, header, hints)
        positions.notes.extend(notes_on_geodetic_frame(header, hints))
    # Where the table takes precedence over --frame, a note has said so.
    return replace(positions, used_options=frozenset(["frame"] if hints.frame else []))


def read_velocity(cells: Cells, header: Header, positions: Positions) -> Floats | None:
    """Return the velocities in m/s, or None unless the table has all three components in the frame of the positions."""
    if all(role in cells for role in VELOCITY):
        velocity_m_s = _cartesian_velocity_m_s(cells, header, positions)
    elif "v_east" in cells and "v_north" in cells and ("v_up" in cells or "v_down" in cells):
        velocity_m_s = _local_velocity_m_s(cells, header, positions)
    else:
        return None
    if velocity_m_s is None:
        positions.notes.append("The velocity is not known to be in the frame of the positions, and was left out.")
        return None
    moves = np.ptp(positions.position_m[positions.valid], axis=0).max() > _MIN_MOTION_M
    if not np.nan_to_num(velocity_m_s).any() and (moves or np.isnan(velocity_m_s).all()):
        positions.notes.append("The velocity columns are empty or all zero, and were left out.")
        return None
    return velocity_m_s


# Cartesian coordinates


def _read_cartesian(cells: Cells, header: Header, hints: Hints) -> Positions:
    values = np.stack([cells.numbers(role) for role in POSITION], axis=1)
    notes: list[str] = []
    valid = _valid_rows(cells, header, hints, values, notes)
    values[~valid] = np.nan
    units_m = [header.columns[role].unit for role in POSITION]
    default_unit_m = next(filter(None, units_m), None) or _unit_by_radius_m(values)
    if not any(units_m):
        notes.append(f"x, y and z have no unit; by their size they are read as {'m' if default_unit_m == 1 else 'km'}.")
    position_m = values * [unit_m or default_unit_m for unit_m in units_m]
    if valid.any():
        check_radius(position_m[valid], cells.name)
    digit_m = _finest_digit(
        cells, valid, {role: unit_m or default_unit_m for role, unit_m in zip(POSITION, units_m, strict=True)}
    )
    return Positions(
        valid, position_m, choose_frame(header, hints, cells.name, notes), Resolution(position_m=digit_m), notes
    )


def _cartesian_velocity_m_s(cells: Cells, header: Header, positions: Positions) -> Floats | None:
    columns = [header.columns[role] for role in VELOCITY]
    frame, frame_name = columns[0].frame, columns[0].frame_name
    if frame not in (None, positions.frame) or (positions.height_m is not None and not frame):
        return None
    inertial = frame_name == "ECI" and positions.frame != "itrf"
    if not frame and not inertial and frame_name not in ("", header.columns["x"].frame_name):
        return None
    default_unit_m = header.columns["x"].unit if "x" in cells else 1.0
    default_unit_m = default_unit_m or _unit_by_radius_m(np.stack([cells.numbers(role) for role in POSITION], axis=1))
    return np.stack([cells.numbers(each.role) * (each.unit or default_unit_m) for each in columns], axis=1)


def _unit_by_radius_m(values: Floats) -> float:
    """Tell metres from kilometres by the radius: no orbit of the Earth has one that could be both."""
    radii = norm(values)
    radii = radii[radii > 0]
    return 1000.0 if len(radii) and np.median(radii) < MIN_RADIUS_M / 10 else 1.0


# Geodetic coordinates


def _read_geodetic(cells: Cells, header: Header, hints: Hints) -> Positions:
    notes: list[str] = []
    if _are_nmea_fields(cells, header):
        angles = {role: replace(header.columns[role], unit=DEGREES_AND_MINUTES) for role in ("lat", "lon")}
        header = replace(header, columns=header.columns | angles)
        notes.append("By their size and their N, S, E or W, the angles are read as NMEA's degrees and minutes.")
    cells, lat_deg = _angle_deg(cells, header, "lat", "north_south", b"NS")
    cells, lon_deg = _angle_deg(cells, header, "lon", "east_west", b"EW")
    role = next(role for role in HEIGHTS if role in cells)
    column = header.columns[role]
    height_m = cells.numbers(role) * (column.unit or 1.0)
    valid = _valid_rows(cells, header, hints, np.stack([lat_deg, lon_deg, height_m], axis=1), notes)
    remedy = "Check the cell, and the order and units of the columns."
    cells.refuse_rows(valid & (np.abs(lat_deg) > 90 + 1e-9), "lat", "is not a latitude", remedy)
    cells.refuse_rows(valid & (np.abs(lon_deg) > 360), "lon", "is not a longitude", remedy)
    if not column.unit:
        notes.append(f"Column '{column.label}' has no unit, and is read as metres.")
    separation_m = _separation_m(cells, header, role, np.where(valid, [lat_deg, lon_deg], 0.0), valid, notes)
    above_ellipsoid_m = height_m if separation_m is None else height_m + separation_m
    position_m = np.full((len(cells), 3), np.nan)
    if valid.any():
        position_m[valid] = geodetic_to_itrf(lat_deg[valid], lon_deg[valid], above_ellipsoid_m[valid])
        check_radius(position_m[valid], cells.name)
    unit_deg = header.columns["lat"].unit or 1.0
    if unit_deg == DEGREES_AND_MINUTES:
        unit_deg = 1 / 60  # the decimals are those of the minutes
    units_deg = dict.fromkeys(("lat", "lon"), unit_deg) | _angle_parts(cells, "lat") | _angle_parts(cells, "lon")
    resolution = Resolution(
        angle_deg=_finest_digit(cells, valid, units_deg),
        height_m=_finest_digit(cells, valid, {role: column.unit or 1.0}),
    )
    return Positions(valid, position_m, "itrf", resolution, notes, height_m, separation_m)


def _local_velocity_m_s(cells: Cells, header: Header, positions: Positions) -> Floats | None:
    """Return the Earth-fixed velocity from its east, north and up or down parts."""
    if positions.frame != "itrf":
        return None
    roles = [role for role in LOCAL_VELOCITY if role in cells][:3]
    enu_m_s = np.stack([cells.numbers(role) * (header.columns[role].unit or 1.0) for role in roles], axis=1)
    enu_m_s[:, 2] *= -1 if "v_down" in roles else 1
    return np.einsum("ni,nij->nj", enu_m_s, enu_axes(positions.position_m))


def _are_nmea_fields(cells: Cells, header: Header) -> bool:
    """Detect angles that have no unit, have columns for their hemispheres, and are too large for degrees."""
    if header.columns["lat"].unit or header.columns["lon"].unit or "north_south" not in cells:
        return False
    values = np.r_[to_floats(cells.plain("lat")), to_floats(cells.plain("lon"))]
    return "east_west" in cells and bool(((values > 360) & (values <= 18_000)).any())


def _angle_deg(cells: Cells, header: Header, role: str, side_role: str, letters: bytes) -> tuple[Cells, Floats]:
    """Return the cells without hemisphere letters, and the signed angle.

    South and west may be a letter after the number, or in a column of their own.
    """
    negative = np.strings.endswith(cells.text[role], letters[1:])
    if negative.any() or np.strings.endswith(cells.text[role], letters[:1]).any():
        cells = cells.with_text(role, np.strings.rstrip(cells.text[role], letters + b" "))
    if side_role in cells:
        negative |= np.isin(cells.text[side_role].astype("S1"), [letters[1:], letters[1:].lower()])
    values = cells.numbers(role)
    unit_deg = header.columns[role].unit or 1.0
    if role == "lat" and unit_deg == 1:
        padded = np.strings.startswith(cells.text[role], b"00") & (np.strings.find(cells.text[role], b".") == 4)
        cells.refuse_rows(padded & (values != 0), role, "is padded as NMEA's degrees and minutes are", _NMEA_REMEDY)
    if unit_deg == DEGREES_AND_MINUTES:
        degrees, minutes = np.divmod(np.abs(values), 100)
        too_many = (minutes > 60) & ~angles_of_wrong_width(cells.plain(role))
        cells.refuse_rows(too_many, role, "is not degrees and minutes", "Check the cell, and the unit of the column.")
        values, unit_deg = np.copysign(degrees + minutes / 60, values), 1.0
    for part, part_deg in _angle_parts(cells, role).items():
        sixtieths = cells.numbers(part)
        cells.refuse_rows((sixtieths < 0) | (sixtieths > 60), part, "is not from 0 to 60", "Check the columns.")
        values = values + np.copysign(sixtieths * part_deg, values)  # the degrees may be -0
    return cells, np.where(negative, -np.abs(values), values) * unit_deg


def _angle_parts(cells: Cells, role: str) -> dict[str, float]:
    """Return the columns of minutes and seconds that go with whole degrees, each with its size in degrees."""
    if f"{role}_minutes" not in cells or (np.nan_to_num(cells.numbers(role)) % 1).any():
        return {}
    return {part: size for part, size in ((f"{role}_minutes", 1 / 60), (f"{role}_seconds", 1 / 3600)) if part in cells}


def _separation_m(
    cells: Cells, header: Header, role: str, lat_lon_deg: Floats, valid: Bools, notes: list[str]
) -> Floats | None:
    """Return what to add to the printed height to make it ellipsoidal, or None if it is already.

    An altitude beside a geoid separation is above the geoid, as in GGA.
    """
    label = header.columns[role].label
    stated = {said.name: said.line for said in reversed(header.titles.heights)}
    if (line := stated.pop("above_ground", None)) and role == "height":
        notes.append(f"Line {line} speaks of heights above the ground, whose own height is not added.")
    reason = ""
    if role == "height" and len(stated) == 1:
        role, line = stated.popitem()
        reason = f" Line {line} says that it is above sea level; if it is not, name it height_ellipsoid_m."
    elif stated and role != "height" and not any(kind in cells for kind in stated):
        line = min(stated.values())
        notes.append(f"Line {line} states another kind of height than the name '{label}', which takes precedence.")
    if role == "height_ellipsoid":
        return None
    separation_m = np.full(len(cells), np.nan)
    if "geoid_separation_m" in cells:
        separation_m = cells.numbers("geoid_separation_m") * (header.columns["geoid_separation_m"].unit or 1.0)
        if role == "height":
            notes.append(f"The geoid separation was added to '{label}', as for GGA's altitude.")
    elif role == "height":
        notes.append(
            f"Column '{label}' is read as height above the ellipsoid. If it is above sea level, as GGA's altitude is, "
            "name it height_msl_m."
        )
        return None
    if (unknown := valid & np.isnan(separation_m)).any():
        separation_m[unknown] = geoid_height_m(*lat_lon_deg[:, unknown])
        notes.append(
            f"The EGM96 geoid was added to '{label}' in {unknown.sum()} rows that give no geoid separation.{reason}"
        )
    return separation_m


# Validity and resolution, for both


def _valid_rows(cells: Cells, header: Header, hints: Hints, coordinates: Floats, notes: list[str]) -> Bools:
    """Return the rows that hold a fix and are not damaged. Telemetry prints zeros, or nothing, for no fix."""
    present = np.isfinite(coordinates).all(axis=1) & (np.count_nonzero(coordinates, axis=1) > 0)
    valid = present & ~flagged_as_no_fix(cells, header, present, notes)
    checks = {role: angles_of_wrong_width for role, each in header.columns.items() if each.unit == DEGREES_AND_MINUTES}
    if valid.any() and (role := hhmmss_role(cells.select(valid), hints.start is not None and hints.date is None)):
        checks[role] = times_of_wrong_width
    for role, check in checks.items():
        if len(rows := np.flatnonzero(valid)[check(cells.plain(role)[valid])]):
            valid[rows] = False
            notes.append(
                f"{len(rows)} row(s) were left out, at {name_places(cells.lines[rows].tolist())}: a cell such as "
                f"'{cells.text[role][rows[0]].decode()}' in column '{cells.labels[role]}' has the wrong number "
                "of digits before the point, which changes its value."
            )
    return valid


def _finest_digit(cells: Cells, valid: Bools, units: dict[str, float]) -> float | None:
    digits = [digit * unit for role, unit in units.items() if (digit := last_digit(cells.plain(role)[valid]))]
    return min(digits, default=None)

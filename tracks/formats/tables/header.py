"""Which columns a table has: from its header, from `--columns`, or from a known layout with no header."""

import re
from dataclasses import dataclass, replace

from tracks.earth.frames import Frame
from tracks.formats.hints import SCALE_NAMES, Hints, frame_named
from tracks.formats.tables.column_names import HEIGHTS, POSITION, TIME_ROLES, VELOCITY, Column, parse_column_name
from tracks.formats.tables.headerless import known_layout, unknown_layout_error, unnamed_columns_error
from tracks.formats.tables.layout import SPACES, Layout, is_comment, is_value, split_line
from tracks.formats.tables.size_limits import MAX_TITLE_LINES
from tracks.problems import BadInput, did_you_mean
from tracks.times import Scale

_USUAL_NAMES = (
    "date time time_utc time_gps t_s t_ms tow_s week mjd jd sod_s unix_s gps_s j2000_s excel_d hhmmss x_m y_m z_m x_km "
    "y_km z_km vx_m_s vy_m_s vz_m_s vx_km_s vx_dm_s lat_deg lon_deg height_ellipsoid_m height_msl_m"
)
_TABLE_FORMAT_TIMES = {"timeutc", "timegps", "ts"}
_SKYDEL_TIMESTAMP = "timestampms"
_STK_HEADERS = (
    {"timeepsec", "xm", "ym", "zm"},
    {"timeutcg", "xkm", "ykm", "zkm", "yawdeg", "pitchdeg", "rolldeg"},
)
"""The headers in STK's style that Skydel's own tracks have."""
_TITLE_KEYWORD = re.compile(r"(?i)\b(frame|coordinate system|time[ _](?:scale|system))\s*[:=]\s*([\w -]{2,30})")
_STK_TITLE = re.compile(r"(?i)\b(\w+)\s+Position\b")
_OTHER_FRAME = re.compile(r"(?i)eci|inertial|tod|mod|true\w*|mean\w*|b1950|teme\w*")
_HEMISPHERES = {
    "lat": ("north_south", ("", "N", "S", "NORTH", "SOUTH")),
    "lon": ("east_west", ("", "E", "W", "EAST", "WEST")),
}
"""The column that may follow each angle, whatever it is called."""
_MAX_HEADER_LINES_TRIED = 40


@dataclass(frozen=True)
class Header:
    """The columns of a table by role, where their cells are, and what the title lines say."""

    columns: dict[str, Column]
    places: dict[str, tuple[int, ...]]
    """The cells of a row that make up each column."""
    named_width: int
    first_row: int
    frame: Frame | None = None
    """The frame from a title line or from a known format. `--frame` overrules it."""
    scale: Scale | None = None
    frame_note: str = ""
    notes: tuple[str, ...] = ()


def read_header(lines: list[str], layout: Layout, hints: Hints, name: str) -> Header:
    """Identify the columns from `--columns`, the header line or a known layout, in that order.

    `lines` are the opening lines of the file.
    """
    line, labels = _find_header_line(lines, layout)
    _refuse_other_skydel_files(labels, name)
    if hints.columns is not None:
        header = _assign_roles(_parse_columns_option(hints.columns, layout, name), layout, name, "--columns")
    elif labels:
        header = _assign_roles(labels, layout, name, f"the header at line {line + 1}")
        header = _with_conventions(header, labels, layout, name)
    elif known := known_layout(layout, hints):
        header = _assign_roles(known.names, layout, name, "the table")
        header = replace(header, frame=known.frame, notes=(known.note,))
    else:
        raise unknown_layout_error(layout, name)
    first_row = _find_first_row(lines, layout, line)
    frames, scales = _frames_and_scales(lines[: min(first_row, MAX_TITLE_LINES)])
    # A title that names an unknown frame, or several, also cancels what the format would mean.
    if frames:
        header = replace(header, frame=frames.pop() if len(frames) == 1 else None, frame_note="")
    return replace(header, first_row=first_row, scale=scales.pop() if len(scales) == 1 else None)


def _find_header_line(lines: list[str], layout: Layout) -> tuple[int, list[str]]:
    """Return the nearest line above the rows that names a position, or else one with a word for each column.

    The result is its index and its labels, or -1 and none.
    """
    above = range(min(layout.first_row, MAX_TITLE_LINES))
    tried = [index for index in above if re.match(r"\W*[^\W\d]", lines[index])][-_MAX_HEADER_LINES_TRIED:][::-1]
    counts = (len(layout.fields(False)), len(layout.fields(True)))
    candidates = []
    for index, below in zip(tried, [None, *tried], strict=False):
        labels = _split_labels(lines[index], layout)
        if below is not None and (with_units := _with_units(labels, _split_labels(lines[below], layout))):
            index, labels = below, with_units
        # Between spaces, only the count shows that each name stands over its own column.
        aligned = layout.delimiter != SPACES or len(labels) in counts
        if aligned and _has_position({column.role for label in labels if (column := parse_column_name(label))}):
            return index, labels
        all_words = not any(map(is_value, labels)) and sum(map(bool, labels)) >= 3 and not is_comment(lines[index])
        if all_words and len(labels) in counts:
            candidates.append((index, labels))
    return candidates[0] if candidates else (-1, [])


def _split_labels(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"^\s*(?:[#%!]+|//)\s*", "", line)
    if layout.delimiter != SPACES:
        return split_line(line, layout.delimiter)
    if '"' in line:
        return split_line(line, SPACES)
    counts = (len(layout.fields(False)), len(layout.fields(True)))
    spellings = (
        re.split(r"\s{2,}|\t", line.strip()),
        re.findall(r"[^\s,(\[]+(?: ?[(\[][^)\]]{0,30}[)\]])?|[(\[][^)\]]{0,30}[)\]]", line),
        re.findall(r"[^\s)\]][^)\]]{0,60}[)\]]", line),
    )
    return next((labels for labels in spellings if len(labels) in counts), spellings[1])


def _with_units(labels: list[str], units: list[str]) -> list[str] | None:
    """Return the names joined with the row of units below them, or None if that row is something else."""
    if len(labels) != len(units):
        return None
    joined = []
    for label, unit in zip(labels, units, strict=True):
        column, both = parse_column_name(label), f"{label} ({unit.strip('()[]')})"
        adds_unit = (column is None or column.unit is None) and parse_column_name(both) is not None
        # A unit that is not known, such as au, must not leave the name to be read as metres.
        unknown = column and column.unit is None and column.role in (*POSITION, *HEIGHTS) and re.search(r"\w", unit)
        joined.append(both if adds_unit or unknown else label)
    return joined if joined != labels or not any(map(parse_column_name, units)) else None


def _find_first_row(lines: list[str], layout: Layout, header_line: int) -> int:
    """Return the index of the first row. Rows with missing or damaged cells may come before the first full one."""
    first = layout.first_row
    if layout.sample[0] == [str(number) for number in range(layout.width)]:  # how pandas heads unnamed columns
        return first + 1
    for index in range(layout.first_row - 1, header_line, -1):
        row = [] if is_comment(lines[index]) else split_line(lines[index], layout.delimiter)
        values = sum(map(is_value, row))
        like_a_row = len(row) == layout.width and layout.delimiter != SPACES
        if values and (header_line >= 0 or like_a_row or (values > 1 and is_value(row[0]))):
            first = index
        elif header_line < 0 and any(row):
            break
    return first


def _parse_columns_option(columns: str, layout: Layout, name: str) -> list[str]:
    labels = [label.strip() for label in re.split("[,;]", columns.strip(",; "))]
    for label in labels:
        if label not in ("_", "") and not parse_column_name(label):
            raise BadInput(
                f"'{label[:40]}' in --columns is not a known name", did_you_mean(label, _USUAL_NAMES.split())
            )
    roles = [column.role for label in labels if (column := parse_column_name(label))]
    if twice := [role for role in roles if roles.count(role) > 1]:
        raise BadInput(f"--columns names {twice[0]} twice", "Write _ for a column to skip.")
    while labels and labels[-1] == "_":
        labels.pop()
    if len(labels) > (count := len(layout.fields("date" in roles))):
        cause = f"--columns names {len(labels)} columns, and the rows have {count}: {', '.join(layout.sample[0]):.120}"
        raise BadInput(cause, "Name them in the file's order.", file=name)
    return labels


def _assign_roles(labels: list[str], layout: Layout, name: str, origin: str) -> Header:
    named = [(index, column) for index, label in enumerate(labels) if (column := parse_column_name(label))]
    roles = {column.role for _, column in named}
    fields = layout.fields(split_date="date" in roles and bool(roles & {"time", "hhmmss"}))
    chosen: dict[str, tuple[int, Column]] = {}
    notes = []
    for index, column in sorted(named, key=lambda each: _preference(each[1])):
        _, kept = chosen.setdefault(column.role, (index, column))
        if kept is not column and column.role in (*POSITION, "lat", "lon") and kept.frame == column.frame:
            cause = f"two columns, '{kept.label}' and '{column.label}', give the same coordinate"
            raise BadInput(cause, "Choose with --columns, with _ for each column to skip.", file=name)
        if kept is not column and column.role in (*TIME_ROLES, *HEIGHTS) and _preference(kept) == _preference(column):
            notes.append(f"Column '{kept.label}' is used, and not '{column.label}'. --columns can choose the other.")
    chosen = {role: (index, column) for role, (index, column) in chosen.items() if index < len(fields)}
    _check_complete(set(chosen), labels, layout, name, origin)
    places = {role: fields[index] for role, (index, _) in chosen.items()}
    columns = {role: column for role, (_, column) in chosen.items()}
    for angle, (role, sides) in _HEMISPHERES.items():
        after = places[angle][-1] + 1 if angle in places else layout.width
        if role not in places and after < layout.width and all(row[after].upper() in sides for row in layout.sample):
            places[role], columns[role] = (after,), Column(role.replace("_", " or "), role)
    return Header(columns, places, len(labels), layout.first_row, notes=tuple(notes))


def _preference(column: Column) -> tuple[bool, ...]:
    """Rank columns with one role, so that the most specific name is first. An elevation is last: it may be an angle."""
    return column.frame != "itrf", column.scale is None, column.label.lower().startswith("ele")


def _has_position(roles: set[str]) -> bool:
    return roles.issuperset(POSITION) or roles.issuperset(("lat", "lon"))


def _check_complete(roles: set[str], labels: list[str], layout: Layout, name: str, origin: str) -> None:
    missing = ""
    if not _has_position(roles):
        missing = "position: x, y and z, or latitude, longitude and height"
    elif not roles.issuperset(POSITION) and not roles.intersection(HEIGHTS):
        missing = "height"
    elif not roles.intersection(TIME_ROLES):
        missing = "time"
    elif 0 < len(roles.intersection(VELOCITY)) < 3 and origin == "--columns":
        missing = "whole velocity: vx, vy and vz"
    if missing:
        raise unnamed_columns_error(f"{origin} ({', '.join(labels)[:200]}) names no {missing}", labels, layout, name)


def _with_conventions(header: Header, labels: list[str], layout: Layout, name: str) -> Header:
    """Apply the conventions of our table format and Skydel's tracks: Earth-fixed, with ellipsoidal heights."""
    if layout.delimiter != SPACES and layout.filled_width > len(labels):
        raise BadInput(
            f"the rows have {layout.filled_width} cells, and the header names {len(labels)}",
            "Name them with --columns. If commas both separate cells and mark decimals, save it with semicolons.",
            file=name,
            line=layout.first_row + 1,
        )
    keys = _keys(labels)
    if _SKYDEL_TIMESTAMP in keys and "height" in header.columns and "altitudem" in keys:
        renamed = {"height": "height_ellipsoid"}
        header = replace(
            header,
            columns={renamed.get(role, role): column for role, column in header.columns.items()},
            places={renamed.get(role, role): places for role, places in header.places.items()},
        )
    if keys >= {"xm", "ym", "zm"} and keys & {*_TABLE_FORMAT_TIMES, _SKYDEL_TIMESTAMP}:
        usual = _SKYDEL_TIMESTAMP in keys or "x_m" in map(str.lower, labels)
        note = "The header has the names of the table format, so it is read as Earth-fixed. If it is not, add --frame."
        return replace(header, frame="itrf", frame_note="" if usual else note)
    if keys in _STK_HEADERS:
        note = "The header is that of a Skydel track, so it is read as Earth-fixed. If it is not, add --frame."
        return replace(header, frame="itrf", frame_note=note)
    return header


def _refuse_other_skydel_files(labels: list[str], name: str) -> None:
    keys = _keys(labels)
    if keys >= {"ecefxm", "psrm"}:
        raise BadInput(
            "this is Skydel's log of one GNSS satellite's signal, and its positions are that satellite's",
            "The receiver's are in receiver_antenna.csv, in the same folder.",
            file=name,
        )
    if keys == {"speedms", "latdeg", "londeg", "altm"}:
        raise BadInput("this is a Skydel route, which has speeds and no times", "Give a track.", file=name)


def _frames_and_scales(titles: list[str]) -> tuple[set[Frame | None], set[Scale | None]]:
    """Return the frames and time scales in lines such as `Reference Frame: ICRF` or `J2000 Position & Velocity`."""
    frames, scales = set(), set()
    for line in titles:
        for word in _STK_TITLE.findall(line[:200]):
            if frame_named(word) or _OTHER_FRAME.fullmatch(word):
                frames.add(frame_named(word))
        for key, value in _TITLE_KEYWORD.findall(line[:200]):
            words = value.lower().replace("terrestrial time", "tt").split() or [""]
            if key.lower().startswith("time"):
                scales.add(SCALE_NAMES.get(words[0]))
            elif (frame := frame_named(value) or frame_named(words[0])) or _OTHER_FRAME.fullmatch(words[0]):
                frames.add(frame)
    return frames, scales


def _keys(labels: list[str]) -> set[str]:
    return {re.sub(r"[\W_]", "", label.lower()) for label in labels if label}

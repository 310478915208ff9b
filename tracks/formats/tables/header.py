"""Which columns a table has: from its header, from `--columns`, or from a known layout with no header."""

import re
from copy import deepcopy
from dataclasses import replace

import numpy as np

from tracks.formats.hints import Hints
from tracks.formats.orbit_names import is_part_of_name
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import HEIGHTS, POSITION, Column, has_position, name_key, parse_column_name
from tracks.formats.tables.column_roles import Header, assign_roles
from tracks.formats.tables.headerless import known_layout, unknown_layout_error
from tracks.formats.tables.layout import COMMENT_MARKS, SPACES, Layout, is_comment, is_value, split_line
from tracks.formats.tables.number_text import NO_VALUE
from tracks.formats.tables.objects import columns_by_owner
from tracks.formats.tables.reference_names import CLOCK_NAMES, frame_in
from tracks.formats.tables.size_limits import MAX_TITLE_LINES
from tracks.formats.tables.title_lines import add_keywords, is_key, read_titles
from tracks.problems import BadInput, did_you_mean

__all__ = ["Header", "read_header", "with_stated_cells"]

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
_RTKLIB_BASELINE = re.compile(r"e-baseline\(m\)\W+n-baseline")
_RTKLIB_DMS = re.compile(r"(latitude|longitude)\(d'\"+\)")
_MAX_HEADER_LINES_TRIED = 40
_STATEMENT = "statement"
"""The role of a column such as `frame` or `time_scale`, whose words count as those of a title do."""
_MAX_STATEMENT_COLUMNS, _MAX_STATED_WORDS = 10, 100


def read_header(lines: list[str], layout: Layout, hints: Hints, name: str) -> Header:
    """Identify the columns from `--columns`, the header line or a known layout, in that order.

    `lines` are the opening lines of the file.
    """
    header_lines, labels = _find_header_lines(lines, layout)
    line = max(header_lines, default=-1)
    first_row = _find_first_row(lines, layout, line)
    above = {index + 1: lines[index] for index in range(min(first_row, MAX_TITLE_LINES))}
    _refuse_other_files(labels, above, name)
    named = header_lines if sum(parse_column_name(label) is not None for label in labels) >= len(POSITION) else []
    above = {number: text for number, text in above.items() if number - 1 not in named}
    rows = enumerate(lines[layout.first_row :], layout.first_row + 1)
    later = [(number, text) for number, text in rows if text.startswith(COMMENT_MARKS)][:MAX_TITLE_LINES]
    titles = read_titles(above, later, name)
    if hints.columns is not None:
        header = assign_roles(_parse_columns_option(hints.columns, layout, name), layout, None, name, "--columns")
    elif labels:
        header = assign_roles(labels, layout, hints.object, name, f"the header at line {line + 1}")
        header = _with_statement_columns(_with_conventions(header, labels, layout, name), layout)
    elif known := known_layout(layout, hints):
        header = assign_roles(known.names, layout, None, name, "the table")
        header = replace(header, frame=known.frame, notes=(known.note,))
    else:
        raise unknown_layout_error(layout, name)
    header = replace(header, first_row=first_row, titles=titles, notes=(*header.notes, *titles.notes))
    return _with_titled_object(header, hints.object)


def with_stated_cells(header: Header, cells: Cells, hints: Hints) -> Header:
    """Add to the titles each word, in any row, of the columns such as `frame`."""
    stated = []
    for key, column in header.columns.items():
        if column.role == _STATEMENT:
            rows = np.sort(np.unique(cells.text[key], return_index=True)[1])[:_MAX_STATED_WORDS]
            rows = rows[~np.isin(np.strings.lower(cells.text[key][rows]), NO_VALUE)]
            words = {int(cells.lines[row]): cells.text[key][row].decode() for row in rows}
            # One known frame shows that the column's other words are frames too.
            label = (
                "ref frame" if "frame" in column.label.lower() and any(map(frame_in, words.values())) else column.label
            )
            stated += [(line, f"{label}: {word}") for line, word in words.items()]
    if not stated:
        return header
    titles = replace(deepcopy(header.titles), notes=[])
    add_keywords(titles, stated, cells.name)
    return _with_titled_object(replace(header, titles=titles, notes=(*header.notes, *titles.notes[:3])), hints.object)


def _with_statement_columns(header: Header, layout: Layout) -> Header:
    """Add the columns that are named like a title's key and hold words, so that their cells are read."""
    fields = layout.fields(len(header.labels) > len(layout.fields(False)))
    stating = [
        (label, places)
        for label, places in zip(header.labels, fields, strict=False)
        if is_key(label) and not parse_column_name(label) and not all(is_value(row[places[0]]) for row in layout.sample)
    ]
    keyed = {f"{_STATEMENT} {rank}": each for rank, each in enumerate(stating[:_MAX_STATEMENT_COLUMNS], 1)}
    return replace(
        header,
        columns=header.columns | {key: Column(label, _STATEMENT) for key, (label, _) in keyed.items()},
        places=header.places | {key: places for key, (_, places) in keyed.items()},
    )


def _with_titled_object(header: Header, wanted: str | None) -> Header:
    """Compare `--object` with the object that a title names, unless columns or rows choose one."""
    names = [said.name for said in header.titles.objects]
    if not wanted or not names or header.used_options or "object" in header.columns:
        return header
    agrees = any(name_key(wanted) == name_key(name) or is_part_of_name(wanted, name) for name in names)
    notes = (
        ()
        if agrees and len(names) == 1
        else (f"All its rows are used, which are of {' and '.join(names[:5])}, although --object names '{wanted}'.",)
    )
    return replace(header, used_options=frozenset({"object"}), notes=(*header.notes, *notes))


def _find_header_lines(lines: list[str], layout: Layout) -> tuple[list[int], list[str]]:
    """Return the nearest line above the rows that names a position, or else one with a word for each column.

    The result is its index, with that of a row of units, and its labels. Both are empty if there is no such line.
    """
    above = range(min(layout.first_row, MAX_TITLE_LINES))
    worded = [index for index in above if re.match(r"\W*(?:\d{1,3}[\]):.] ?)?[^\W\d]", lines[index])]
    tried = worded[-_MAX_HEADER_LINES_TRIED:][::-1]
    counts = (len(layout.fields(False)), len(layout.fields(True)))
    candidates = []
    for index, below in zip(tried, [None, *tried], strict=False):
        indices, labels = [index], _split_labels(lines[index], layout)
        if below is not None and (with_units := _with_units(labels, _split_labels(lines[below], layout))):
            indices, labels = [index, below], with_units
        # Between spaces, only the count shows that each name stands over its own column.
        aligned = layout.delimiter != SPACES or len(labels) in counts
        roles = {column.role for label in labels if (column := parse_column_name(label))}
        if aligned and (has_position(roles) or (len(labels) in counts and columns_by_owner(labels))):
            return indices, labels
        all_words = not any(map(is_value, labels)) and sum(map(bool, labels)) >= 3
        if all_words and len(labels) in counts and not is_comment(lines[indices[-1]]):
            candidates.append((indices, labels))
    return candidates[0] if candidates else ([], [])


def _split_labels(line: str, layout: Layout) -> list[str]:
    line = _RTKLIB_DMS.sub(r"\1(dms)", re.sub(r"^\s*(?:[#%!]+|//)\s*", "", line))
    if layout.delimiter != SPACES or '"' in line:
        return _one_label_a_column(split_line(line, layout.delimiter), layout)
    counts = (len(layout.fields(False)), len(layout.fields(True)))
    spellings = (
        re.split(r"\s{2,}|\t", line.strip()),
        re.findall(r"[^\s,(\[]+(?: ?[(\[][^)\]]{0,30}[)\]])?|[(\[][^)\]]{0,30}[)\]]", line),
        re.findall(r"[^\s)\]][^)\]]{0,60}[)\]]", line),
        line.replace(",", " ").split(),
    )
    labels = [_one_label_a_column(spelling, layout) for spelling in spellings]
    return next((each for each in labels if len(each) in counts), labels[1])


def _one_label_a_column(labels: list[str], layout: Layout) -> list[str]:
    """Spread the names that RTKLIB sets over several columns: a week and its seconds, and degrees, minutes, seconds."""
    spread = []
    for label in labels:
        angle = label.removesuffix("(dms)")
        spread += [label] if angle == label else [f"{angle}({unit})" for unit in ("deg", "min", "sec")]
    row = layout.sample[0]
    clock = spread[0] if spread and spread[0].lower() in CLOCK_NAMES else None
    if clock and len(spread) == len(row) - 1 and re.fullmatch(r"\d{3,4} \d{1,6}([.,]\d*)?", " ".join(row[:2])):
        return ["week", f"tow ({clock})", *spread[1:]]
    return spread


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


def _with_conventions(header: Header, labels: list[str], layout: Layout, name: str) -> Header:
    """Apply the conventions of our table format and Skydel's tracks: Earth-fixed, with ellipsoidal heights."""
    if layout.delimiter != SPACES and layout.filled_width > len(labels):
        raise BadInput(
            f"the rows have {layout.filled_width} cells, and the header names {len(labels)}",
            "Name them with --columns. If commas both separate cells and mark decimals, save it with semicolons.",
            file=name,
            line=layout.first_row + 1,
        )
    if any(column.owner and column.clock for column in header.columns.values()):  # GMAT's short names are in km too
        lengths = [role for role in (*POSITION, "height") if role in header.columns]
        in_km = {role: replace(header.columns[role], unit=1e3) for role in lengths}
        header = replace(header, columns=header.columns | {role: each for role, each in in_km.items() if each.owner})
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


def _refuse_other_files(labels: list[str], above: dict[int, str], name: str) -> None:
    if line := next((number for number, text in above.items() if _RTKLIB_BASELINE.search(text)), None):
        raise BadInput(
            "this is RTKLIB's east, north and up baseline from a base station, and positions are needed",
            "Write the solution as lat/lon/height or x/y/z-ecef (out-solformat=llh or xyz).",
            file=name,
            line=line,
        )
    keys = _keys(labels)
    if keys >= {"ecefxm", "psrm"}:
        raise BadInput(
            "this is Skydel's log of one GNSS satellite's signal, and its positions are that satellite's",
            "The receiver's are in receiver_antenna.csv, in the same folder.",
            file=name,
        )
    if keys == {"speedms", "latdeg", "londeg", "altm"}:
        raise BadInput("this is a Skydel route, which has speeds and no times", "Give a track.", file=name)


def _keys(labels: list[str]) -> set[str]:
    return {name_key(label) for label in labels if label}

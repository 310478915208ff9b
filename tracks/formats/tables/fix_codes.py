"""Which rows a column of validity, fix type, quality or status marks as holding no 3D fix."""

import re
from typing import NamedTuple

import numpy as np

from tracks.arrays import Bools, Floats
from tracks.formats.tables.cells import Cells
from tracks.formats.tables.column_names import FIX_ROLES, Column, name_key
from tracks.formats.tables.column_roles import Header
from tracks.formats.tables.number_text import to_floats
from tracks.problems import name_places

_NO_FIX_WORDS = re.compile(
    r"v|void|n|no|false|none|invalid|(fix)?(no|2d|dr)(fix|solution)?|deadreckoning(only)?|timeonly(fix)?|(fix)?predict\w+"
)
"""Without spaces or marks."""
_MIN_SATELLITES_3D = 4
_UBLOX_NAMES = {"itow", "ftow", "hmsl", "hacc", "pacc", "gnssfixok", "gpsfixok"}
_GPSD_NAMES = {"althae", "altmsl", "ept", "epx"}


class FixCodes(NamedTuple):
    """One maker's or format's numbers for the kind of fix."""

    owner: str
    no_3d_fix: dict[int, str]
    """The meaning of each code above 0 that is no 3D fix."""


_CODES = {
    "gsa": FixCodes("GSA's fix type", {1: "no fix", 2: "2D"}),
    "gpsd": FixCodes("gpsd's mode", {1: "no fix", 2: "2D"}),
    "ublox": FixCodes("u-blox's fix type", {1: "dead reckoning", 2: "2D", 5: "time only"}),
    "skytraq": FixCodes("SkyTraq's fix mode", {1: "2D"}),
    "gga": FixCodes("GGA's quality", {6: "dead reckoning", 7: "manual input", 8: "simulation"}),
    "rtklib": FixCodes("RTKLIB's Q", {7: "dead reckoning"}),
}


def flagged_as_no_fix(cells: Cells, header: Header, present: Bools, notes: list[str]) -> Bools:
    """Return the rows that any column marks as having no 3D fix. The notes concern the rows that are `present`."""
    flagged = np.zeros(len(cells), bool)
    satellites = to_floats(cells.plain("satellites")) if "satellites" in cells else np.full(len(cells), np.nan)
    for key, column in header.columns.items():
        if column.role in FIX_ROLES:
            words, rows = np.unique(cells.text[key], return_inverse=True)
            flagged |= np.array([_means_no_fix(word.decode()) for word in words.tolist()])[rows]
            codes = np.where(present, to_floats(np.strings.replace(words, b",", b"."))[rows], np.nan)
            flagged |= _by_number(column, codes, satellites, cells, header, notes)
    return flagged


def _means_no_fix(word: str) -> bool:
    return _NO_FIX_WORDS.fullmatch(name_key(word)) is not None


def _by_number(
    column: Column, codes: Floats, satellites: Floats, cells: Cells, header: Header, notes: list[str]
) -> Bools:
    """Return the rows whose number means no 3D fix: by a legend, by whose table it is, or else by assumption."""
    held = set(np.unique(codes[np.isfinite(codes)]).tolist())
    if legend := header.titles.legends.get(column.label.lower()):
        no_fix = [code for code, word in legend.items() if _means_no_fix(word)]
        unlisted = _CODES[column.codes].no_3d_fix.keys() | {0} if column.codes else {0}
        if column.role != "status" or no_fix:
            return np.isin(codes, [*no_fix, *(unlisted - legend.keys())])
    if column.role == "valid" and (3 not in held or "fix_type" in header.columns):  # a flag, or a field of bits
        return codes == 0
    shown = column.codes or _shown_by_names(column, header)
    if column.role == "status" and not shown:  # 0 may mean that all is well
        if len(held) > 1:
            values, counts = np.unique(codes[np.isfinite(codes)], return_counts=True)
            rarest = values[counts.argmin()]
            notes.append(
                f"The numbers in column '{column.label}' are not read; it holds {rarest:g} at "
                f"{name_places(cells.lines[codes == rarest].tolist())}. If they give the fix type, name it fix_type."
            )
        return np.zeros(len(codes), bool)
    owner, reason = (shown, "") if shown else _assumed(column, held, codes, satellites, header)
    meanings = _CODES[owner].no_3d_fix
    left_out = [f"{code} ({meaning})" for code, meaning in meanings.items() if code in held]
    if left_out or reason:
        kept = [f"{code:g}" for code in sorted(held - meanings.keys())[:9] if code > 0]
        verdicts = [f"no 3D fix is {', '.join(left_out)}"] * bool(left_out) + [f"a fix is {', '.join(kept)}"] * bool(
            kept
        )
        others = ", ".join(f"fix_{name}" for name in _CODES if name != owner)
        notes.append(
            f"Column '{column.label}' is read as {_CODES[owner].owner}{reason}: {'; '.join(verdicts)}. "
            f"For other codes, name it one of {others}."
        )
    return (codes <= 0) | np.isin(codes, list(meanings))


def _shown_by_names(column: Column, header: Header) -> str | None:
    """Return whose codes these are, if the other columns have names that only one maker gives."""
    key, keys = name_key(column.label), set(map(name_key, header.labels))
    if column.role == "fix_type" and keys & _UBLOX_NAMES:
        return "ublox"
    return "gpsd" if key == "mode" and keys & _GPSD_NAMES else None


def _assumed(column: Column, held: set[float], codes: Floats, satellites: Floats, header: Header) -> tuple[str, str]:
    """Return the likeliest codes, and the reason wherever others would give another result."""

    def is_3d(code: int) -> bool | None:
        counts = satellites[(codes == code) & np.isfinite(satellites)]
        return bool(np.median(counts) >= _MIN_SATELLITES_3D) if len(counts) else None

    if column.role == "quality":
        return "gga", ""
    if name_key(column.label) == "fixmode" and 2 in held and max(held) <= 3:
        # A receiver falls back to 2D for lack of satellites. SkyTraq's message has a week, which GSA has not.
        if is_3d(2):
            return "skytraq", ", since the rows with 2 have satellites enough for 3D"
        if is_3d(2) is None and "week" in header.columns:
            return "skytraq", ", since it stands beside a GPS week"
    if 3 in held:
        if 5 in held and is_3d(5) is False:
            return "ublox", ", since the rows with 5 have too few satellites for 3D"
        return "gsa", ", since it holds 3" * bool(held & {1, 2, 5})
    if is_3d(2) is False:
        return "gsa", ", since the rows with 2 have too few satellites for 3D"
    if is_3d(1) is False and is_3d(2):
        return "skytraq", ", since the rows with 1 have too few satellites for 3D"
    return "gga", ", since it holds no 3" * bool(held - {0, 1})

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
_LEGEND_NO_FIX = re.compile(
    r"(?i)\bnot? .*(?:fix|solution|position|valid|available|lock)|^(?:dead|estimated|manual|simul|time)"
    r"|\b(?:2.?d(?:im\w*)?|bad|invalid|lost|unavailable|searching|acquiring|waiting)\b"
)
_LEGEND_FIX = re.compile(
    r"(?i)\b(?:3.?d|fix|float|d?gps|d?gnss|sbas|rtk|single|ppp|valid|good|ok|autonomous|differential)"
)
_MIN_SATELLITES_3D = 4
_MAX_CODES_NAMED = 9
_UBLOX_NAMES = {"iTOW", "fTOW", "hMSL", "hAcc", "pAcc", "gnssFixOk", "gnssFixOK", "gpsFix", "numSV"}
_GPSD_NAMES = {"altHAE", "altMSL", "ept", "epx"}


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
    for key, column in header.columns.items():
        if column.role in FIX_ROLES:
            words, rows = np.unique(cells.text[key], return_inverse=True)
            flagged |= np.array([_means_no_fix(word.decode()) for word in words.tolist()])[rows]
            codes = np.where(present, to_floats(np.strings.replace(words, b",", b"."))[rows], np.nan)
            legend = _legend(column, header)
            by_number = _by_number(column, codes, set(legend), cells, header, notes) & ~np.isin(codes, list(legend))
            flagged |= by_number | np.isin(codes, [code for code, is_fix in legend.items() if not is_fix])
    return flagged


def _means_no_fix(word: str) -> bool:
    return _NO_FIX_WORDS.fullmatch(name_key(word)) is not None


def _legend(column: Column, header: Header) -> dict[int, bool]:
    """Return whether each code is a 3D fix, for those whose words in a legend show it."""
    legend, is_fix = header.titles.legends.get(column.label.lower(), {}), {}
    if column.role == "status" and not re.search("(?i)fix|3.?d|solution", " ".join(legend.values())):
        return {}  # the status of something else
    for code, words in legend.items():
        if _means_no_fix(words) or _LEGEND_NO_FIX.search(words):
            is_fix[code] = False
        elif _LEGEND_FIX.search(words):
            is_fix[code] = True
    return is_fix


def _by_number(
    column: Column, codes: Floats, explained: set[int], cells: Cells, header: Header, notes: list[str]
) -> Bools:
    """Return the rows whose number means no 3D fix, by whose table it is or else by assumption.

    The notes leave out the codes that a legend has `explained`.
    """
    held = set(np.unique(codes[np.isfinite(codes)]).tolist())
    if any(code % 1 for code in held):  # a measurement, and no code
        return codes == 0 if column.role != "status" else np.zeros(len(codes), bool)
    if column.role == "valid" and (3 not in held or "fix_type" in header.columns):  # a flag, or a field of bits
        return codes == 0
    shown = column.codes or _shown_by_names(column, header)
    if column.role == "status" and not shown:  # 0 may mean that all is well
        if len(held) > 1 and held - explained:
            values, counts = np.unique(codes[np.isin(codes, list(held - explained))], return_counts=True)
            rarest = values[counts.argmin()]
            notes.append(
                f"The numbers in column '{column.label}' are not read; it holds {rarest:g} at "
                f"{name_places(cells.lines[codes == rarest].tolist())}. If they give the fix type, name it fix_type."
            )
        return np.zeros(len(codes), bool)
    owner, reason = (shown, "") if shown else _assumed(column, held, codes, cells, header)
    meanings, held = _CODES[owner].no_3d_fix, held - explained
    left_out = ", ".join(f"{code} ({meaning})" for code, meaning in meanings.items() if code in held)
    if left_out or (reason and max(held, default=0) > 0):
        kept = ", ".join(f"{code:g}" for code in sorted(held - meanings.keys())[:_MAX_CODES_NAMED] if code > 0)
        verdicts = [f"rows with {kept} are fixes"] * bool(kept) + [f"rows with {left_out} are not"] * bool(left_out)
        verdicts[-1] += "" if kept else " fixes"
        others = ", ".join(f"fix_{name}" for name in _CODES if name != owner)
        notes.append(
            f"Column '{column.label}' is read as {_CODES[owner].owner}{reason}: {', and '.join(verdicts)}. "
            f"For other codes, name it one of {others}."
        )
    return (codes <= 0) | np.isin(codes, list(meanings))


def _shown_by_names(column: Column, header: Header) -> str | None:
    """Return whose codes these are, if the other columns have names that only one maker gives."""
    if column.role == "fix_type" and name_key(column.label) != "fixmode" and _UBLOX_NAMES.intersection(header.labels):
        return "ublox"
    return "gpsd" if column.label == "mode" and _GPSD_NAMES.intersection(header.labels) else None


def _assumed(column: Column, held: set[float], codes: Floats, cells: Cells, header: Header) -> tuple[str, str]:
    """Return the likeliest codes, and the reason wherever others would give another result."""

    def is_3d(code: int) -> bool | None:
        counts = to_floats(cells.plain("satellites")[codes == code]) if "satellites" in cells else np.empty(0)
        counts = counts[np.isfinite(counts)]
        return bool(np.median(counts) >= _MIN_SATELLITES_3D) if len(counts) else None

    key = name_key(column.label)
    if column.role == "quality":
        return "gga", ""
    if key == "fixmode" and 2 in held and max(held) <= 3:
        # A receiver falls back to 2D for lack of satellites. SkyTraq's message has a week, which GSA has not.
        if is_3d(2):
            return "skytraq", ", since the rows with 2 have satellites enough for 3D"
        if is_3d(2) is None and ("week" in header.columns or 3 not in held):
            return "skytraq", ", since it holds no 3" if 3 not in held else ", since it stands beside a GPS week"
    if 3 in held:
        if 5 in held and is_3d(5) is False:
            return "ublox", ", since the rows with 5 have too few satellites for 3D"
        return "gsa", ", since it holds 3" * bool(held & {1, 2, 5})
    if key == "fixtype" and max(held, default=0) > 3:  # MAVLink continues GSA's numbers with DGPS and RTK
        return "gsa", ", by its name"
    if is_3d(2) is False:
        return "gsa", ", since the rows with 2 have too few satellites for 3D"
    if is_3d(1) is False and is_3d(2):
        return "skytraq", ", since the rows with 1 have too few satellites for 3D"
    return "gga", ", since it holds no 3" * bool(held - {0, 1})

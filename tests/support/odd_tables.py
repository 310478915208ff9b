"""Seeded tables with shuffled and junk columns and odd units, and a user who follows advice to the letter."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from tests.support.tables import fixes_of
from tests.support.vehicles import KINDS, positions_itrf_m
from tracks.arrays import norm
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.problems import BadInput

_LENGTHS = {"m": (1, 3), "km": (1e3, 6), "ft": (0.3048, 2), "dm": (0.1, 1), "cm": (0.01, 0), "mm": (1e-3, 0)}
_ODD_LENGTHS = {"nmi": (1852, 6), "radii": (6_378_137, 10), "au": (149_597_870_700, 14)}
_ANGLES = {"deg": (1, 7), "rad": (180 / np.pi, 9), "e7": (1e-7, 0), "semicircles": (180, 9), "ddmm": (1, 5)}
_GPS_EPOCH, _UNIX_AT_GPS_EPOCH_S, _LEAP_S = datetime(1980, 1, 6), 315_964_800, 18


@dataclass
class OddTable:
    description: str
    header: list[str] | None
    columns: list[list[str]]
    times_ns: np.ndarray
    position_m: np.ndarray
    facts: dict
    """What its owner knows, by the fields of `Hints`."""

    def text(self, factors=()):
        columns = list(self.columns)
        for numbers, factor in factors:
            for number in map(int, numbers.split(",")):
                columns[number - 1] = [f"{float(cell) * float(factor):.10f}" for cell in columns[number - 1]]
        return "".join(",".join(row) + "\n" for row in [*filter(None, [self.header]), *zip(*columns, strict=True)])


def odd_table(seed, with_header):
    """Return a table with no header, or with one that names the columns and none of their units but the time's."""
    rng = np.random.default_rng(seed)
    kind, rows = _pick(rng, [*KINDS, "leo", "leo"]), _pick(rng, [5, 30, 200])
    step_s = _pick(rng, [0.1, 1, 1] if kind == "rocket" else [0.1, 1, 1, 10, 60])
    seconds = np.arange(rows) * step_s
    noise_m = _pick(rng, [0, 0.05, 0.5, 3])
    position_m = positions_itrf_m(kind, seconds, rng) + rng.normal(0, noise_m, (rows, 3))
    first_s = int(rng.integers(2100, 2300)) * 604_800 + int(rng.integers(0, 590_000))
    time_form, time_block, facts = _times(rng, first_s, seconds, with_header)
    position_form, blocks = _positions(rng, position_m)
    blocks += [time_block] + [[("junk", _junk(rng, seconds))] for _ in range(rng.integers(0, 6))]
    named = [column for index in rng.permutation(len(blocks)) for column in blocks[index]]
    return OddTable(
        f"{kind}, {rows} rows at {step_s} s, noise {noise_m} m, {time_form}, {position_form}",
        [name for name, _ in named] if with_header else None,
        [cells for _, cells in named],
        first_s * 10**9 + np.rint(seconds * 1e9).astype(np.int64),
        position_m,
        facts | {"frame": "itrf"},
    )


def outcome(table):
    """Return what comes of reading the table and following the advice, with the message.

    The outcomes are `read` (rightly, with no advice), `misread`, `warned`, `none`, `right`, `listed` (the right one is
    among a few), `cautioned` (wrong in just what the message says the numbers do not show) and `wrong`.
    """
    try:
        fixes = fixes_of(table.text(), **(table.facts if table.header else {}))
    except BadInput as error:
        message = str(error)
    else:
        notes = " ".join(fixes.notes)
        return "read" if _is_right(fixes, table) else "warned" if re.search(
            "no unit|possible if", notes
        ) else "misread", notes
    ways = message.split("To have ")[1:]
    right = [_follow(way, table) for way in ways]
    if any(right):
        return "right" if len(ways) == 1 else "listed", message
    if not ways:
        return "none", message
    return "cautioned" if _is_cautioned(table, message) else "wrong", message


def _follow(way, table):
    options = {option.replace("-", "_") for option in re.findall(r"--([a-z-]+)", way)}
    hints = {name: value for name, value in table.facts.items() if name in options or table.header}
    text = table.text(re.findall(r"multiply columns? ([\d,]+) by (\S+),", way))
    try:
        return _is_right(fixes_of(text, columns=re.search(r"--columns (\S+)", way)[1], **hints), table)
    except BadInput:
        return False


def _is_cautioned(table, message):
    """Return whether the message doubts the unit of a height or of an angle, or a time, that is indeed unusual."""
    doubts = re.search(r"The numbers do not show (.*?), so check", message)
    faults = {
        "unit of the height": r"height (?!m\b)",
        "unit of the angles": "semicircles|rad",
        "time column": r"t_|tow_|sod",
    }
    return bool(doubts) and any(
        doubt in doubts[1] and re.search(form, table.description) for doubt, form in faults.items()
    )


def _is_right(fixes, table):
    return (
        len(fixes) == len(table.times_ns)
        and np.abs(fixes.times_ns - table.times_ns).max() < 1e6
        and norm(fixes.position_itrf_m - table.position_m).max() < 1
    )


def _pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def _printed(values, decimals):
    return [f"{value:.{decimals}f}" for value in values]


def _times(rng, first_s, seconds, with_header):
    week, tow_s = first_s // 604_800, first_s % 604_800 + seconds
    clock = [_GPS_EPOCH + timedelta(seconds=first_s + each) for each in seconds.tolist()]
    unix_s = first_s + _UNIX_AT_GPS_EPOCH_S - _LEAP_S + seconds
    scale, start = {"time_scale": "gps"}, {"start": f"{clock[0].isoformat()} GPS"}
    date = ("date", [f"{each:%Y-%m-%d}" for each in clock])
    forms = {
        "iso": ([("time", [each.isoformat(timespec="milliseconds") for each in clock])], scale),
        "date and time": ([date, ("time", [f"{each:%H:%M:%S.%f}" for each in clock])], scale),
        "date and hhmmss": ([date, ("hhmmss", [f"{each:%H%M%S.%f}"[:9] for each in clock])], scale),
        "week and seconds": ([("week", [str(week)] * len(seconds)), ("tow", _printed(tow_s, 3))], {}),
        "tow_ms": ([("tow", _printed(tow_s * 1000, 0))], {"gps_week": week}),
        "unix_s": ([("unix", _printed(unix_s, 2))], {}),
        "unix_ms": ([("unix", _printed(unix_s * 1000, 0))], {}),
        "gps_s": ([("gps_s", _printed(first_s + seconds, 2))], {}),
        "mjd": ([("mjd", _printed(44_244 + (first_s + seconds) / 86_400, 11))], scale),
        "t_s": ([("time", _printed(seconds, 1))], start),
        "t_ms": ([("time", _printed(seconds * 1000, 0))], start),
        "t_min": ([("time", _printed(seconds / 60, 8))], start),
    }
    form = _pick(rng, forms)
    block, facts = forms[form]
    if form == "tow_ms" and not with_header:
        facts = facts | {"start": f"{(_GPS_EPOCH + timedelta(weeks=week)).isoformat()} GPS"}
    return form, block, facts


def _positions(rng, position_m):
    if rng.random() < 0.5:
        unit = _pick(rng, ["m", "m", "km", *_LENGTHS, *_ODD_LENGTHS])
        size_m, decimals = (_LENGTHS | _ODD_LENGTHS)[unit]
        axes = zip("xyz", position_m.T / size_m, strict=True)
        return f"xyz in {unit}", [[(axis, _printed(values, decimals)) for axis, values in axes]]
    *angles_deg, height_m = itrf_to_geodetic(position_m)
    angle, unit = _pick(rng, ["deg"] * 4 + [*_ANGLES]), _pick(rng, ["m"] * 5 + ["km", "ft", "cm", "mm"])
    if angle == "ddmm":
        angles_deg = [np.trunc(each) * 100 + (each - np.trunc(each)) * 60 for each in angles_deg]
    cells = [_printed(each / _ANGLES[angle][0], _ANGLES[angle][1]) for each in angles_deg]
    angles = list(zip(("lat", "lon"), cells, strict=True))[:: _pick(rng, [1, 1, -1])]
    height = [("hae", _printed(height_m / _LENGTHS[unit][0], _LENGTHS[unit][1]))]
    return f"{angles[0][0]} first in {angle}, height {unit}", _pick(rng, [[angles + height]] * 3 + [[angles, height]])


def _junk(rng, seconds):
    count, rows = np.arange(len(seconds)), len(seconds)
    values, decimals = _pick(
        rng,
        [
            (count, 0),
            (rng.integers(1e5) + 3 * count, 0),
            (rng.integers(1e14, 2e14) + seconds * 1e9, 0),  # a clock in ns
            (np.full(rows, rng.integers(4)), 0),
            (rng.integers(5, 13, rows), 0),  # satellites
            (np.full(rows, rng.integers(3000, 50_000)), 0),
            (rng.uniform(0.8, 2.5) + rng.normal(0, 0.05, rows), 2),  # a dilution of precision
            (rng.uniform(-20, 60) + count * 1e-4, 6),  # a temperature
            (rng.uniform(0, 360) + rng.normal(0, 1, rows), 1),  # a course
            (rng.normal(0, 1, rows), 6),
            (rng.uniform(-1e7, 1e7) + rng.normal(0, 100) * seconds, 3),  # a clock's bias in metres
        ],
    )
    return _printed(values, decimals)

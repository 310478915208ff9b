"""The columns and units in which a table may give its positions. Whether it does is tried in `advice`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from tracks.arrays import Floats, norm
from tracks.constants import EARTH_RADIUS_M, MAX_RADIUS_M, MIN_RADIUS_M
from tracks.earth.geodetic import geodetic_to_itrf
from tracks.formats.tables.column_names import DEGREES_AND_MINUTES, HEIGHTS, POSITION
from tracks.formats.tables.trial_rows import TrialRows
from tracks.plausibility.unit_motion import NEAR_ORIGIN_DEG, middle


class Unit(NamedTuple):
    """A unit, with its size in metres or degrees."""

    words: str
    size: float
    suffix: str | None
    """What it is called in a column's name, if anything."""
    rarity: int = 0
    """Where the numbers allow several units, the least rare is proposed, with a word of caution."""


LENGTHS = (
    Unit("m", 1.0, "m"),
    Unit("km", 1e3, "km", 1),
    Unit("feet", 0.3048, "ft", 1),
    Unit("dm", 0.1, "dm", 2),
    Unit("cm", 0.01, "cm", 1),
    Unit("mm", 1e-3, "mm", 1),
    Unit("nautical miles", 1852.0, None, 2),
    Unit("miles", 1609.344, None, 2),
    Unit("Earth radii", EARTH_RADIUS_M, None, 2),
    Unit("au", 149_597_870_700.0, None, 2),
)
_HEIGHT_UNITS = tuple(unit for unit in LENGTHS if unit.words in ("m", "km", "feet", "cm", "mm"))
_ANGLES = (
    Unit("degrees", 1.0, "deg"),
    Unit("radians", 180 / math.pi, "rad"),
    Unit("degrees and minutes", DEGREES_AND_MINUTES, "ddmm"),
    Unit("semicircles", 180.0, None, 1),
    Unit("1e-7 degrees", 1e-7, None, 1),
    Unit("1e-6 degrees", 1e-6, None, 2),
    Unit("2^-31 semicircles", 180 / 2**31, None, 2),
)
_WHOLE_ANGLES = _ANGLES[-3:]
"""A receiver's scaled integers, beside which no unit of height is the usual one."""
_MAX_DIGIT_M, _MAX_DIGIT_DEG = 200.0, 2e-4  # coarser numbers are flags, counts or other measurements
_MANY_DIGITS = 9  # numbers this long may be printed in full, each with its own count of decimals
_MIN_COUNTER_ROWS = 10  # over fewer, a rounded coordinate may rise evenly too
_MAX_COUNT = 64  # whole numbers up to this are flags or counts of satellites, not heights
_HEIGHT_RANGE_M = (-1000.0, 1e8)


@dataclass(frozen=True, eq=False)
class PositionProposal:
    """One way to take the positions from the rows."""

    names: dict[int, str]
    units: dict[str, tuple[Unit, tuple[int, ...]]]
    """The unit and the columns of each quantity: `positions`, or else `angles` and `heights`."""
    position_m: Floats
    changes: tuple[str, ...]
    """How it differs from what the header says, as sentences."""

    @property
    def is_cartesian(self) -> bool:
        """Whether it takes x, y and z."""
        return "positions" in self.units

    @property
    def rarity(self) -> int:
        """How unusual its units are."""
        units = [unit for unit, _ in self.units.values()]
        return units[0].rarity if units[0] in _WHOLE_ANGLES else sum(unit.rarity for unit in units)

    @property
    def factors(self) -> dict[int, float]:
        """By what the columns must first be multiplied, because their unit has no name."""
        return {index: unit.size for unit, columns in self.units.values() if not unit.suffix for index in columns}


def propose_positions(table: TrialRows) -> Iterator[PositionProposal]:
    """Yield the readings whose values are in range. Columns that the header names keep their roles."""
    free = [index for index in table.numbers if index not in table.named]
    axes, angles, heights = (table.with_roles(roles) for roles in (POSITION, ("lat", "lon"), HEIGHTS))
    if not set(table.numbers) >= {*axes, *angles, *heights}:
        return
    heights = heights[:1] or [index for index in free if not _is_count(table, index)]
    if len(axes) == 3:
        yield from _cartesian(table, tuple(axes))
    elif len(angles) == 2:
        yield from _geodetic(table, tuple(angles), heights)
    else:
        # x, y and z stand in this order, alone or each before its rate or its error.
        triples = [(first, first + step, first + 2 * step) for step in (1, 2) for first in free]
        pairs = [(first, first + 1 + table.holds_hemispheres(first + 1)) for first in free]
        yield from (each for xyz in triples if _are_alike(table, xyz, free) for each in _cartesian(table, xyz))
        yield from (each for pair in pairs if _are_alike(table, pair, free) for each in _geodetic(table, pair, heights))


def _cartesian(table: TrialRows, columns: tuple[int, ...]) -> Iterator[PositionProposal]:
    values = np.stack([table.numbers[index][0] for index in columns], axis=1)
    radius = middle(norm(values))
    for unit in LENGTHS:
        if MIN_RADIUS_M < radius * unit.size < MAX_RADIUS_M and _is_fine(table, columns, _MAX_DIGIT_M / unit.size):
            names = {index: f"{axis}_{unit.suffix or 'm'}" for index, axis in zip(columns, POSITION, strict=True)}
            assumed = LENGTHS[1] if radius < MIN_RADIUS_M / 10 else LENGTHS[0]
            changes = _change(table, "positions", columns[0], unit, LENGTHS, assumed)
            yield PositionProposal(names, {"positions": (unit, columns)}, values * unit.size, changes)


def _geodetic(table: TrialRows, pair: tuple[int, ...], heights: list[int]) -> Iterator[PositionProposal]:
    lettered = table.holds_hemispheres(pair[0] + 1)
    orders = [pair, pair[::-1]]
    if lettered:
        orders = [orders[table.text[pair[0] + 1][0][0] in "EWew"]]
    for (lat, lon), unit in product(orders, _ANGLES):
        lat_deg, lon_deg = (_degrees(table.numbers[index][0], unit) for index in (lat, lon))
        digit = _MAX_DIGIT_DEG * (60 if unit.size == DEGREES_AND_MINUTES else 1 / unit.size)
        lat_size, lon_size = middle(np.abs(lat_deg), 0.9), middle(np.abs(lon_deg), 0.9)
        if not (lat_size <= 90 and lon_size <= 360 and _is_fine(table, pair, digit)):
            continue
        is_given = lat in table.named and unit.size == (table.named[lat].unit or 1.0)
        is_whole = not any(np.nansum(table.numbers[index][0] % 1) for index in pair)
        is_near_origin = max(lat_size, lon_size) < NEAR_ORIGIN_DEG
        if not is_given and ((is_near_origin and unit.size != 1) or (unit in _WHOLE_ANGLES and not is_whole)):
            continue
        assumed = _ANGLES[2] if lettered and middle(np.abs(table.numbers[lat][0])) > 90 else _ANGLES[0]
        changes = _change(table, "angles", lat, unit, _ANGLES, assumed)
        if lat != pair[0] and lat in table.named:
            changes += ("Latitude and longitude look swapped.",)
        names = {lat: f"lat_{unit.suffix or 'deg'}", lon: f"lon_{unit.suffix or 'deg'}"}
        if is_given and table.named[lat].unit is None and not lettered:  # an assumed unit is not advised as a fact
            names = {lat: "lat", lon: "lon"}
        # The height usually follows the angles, so that is proposed first.
        for height, length in product(sorted(heights, key=lambda index: (index < lat, index)), _HEIGHT_UNITS):
            height_m = table.numbers[height][0] * length.size
            in_range = _HEIGHT_RANGE_M[0] < middle(height_m) < _HEIGHT_RANGE_M[1]
            is_placed = height in table.named or height == max(pair) + 1 + lettered or not _is_counter(table, height)
            if height not in pair and in_range and is_placed and _is_fine(table, (height,), _MAX_DIGIT_M / length.size):
                role = table.named[height].role if height in table.named else HEIGHTS[0]
                is_bare = height in table.named and table.named[height].unit is None
                assumed = length if is_bare and unit in _WHOLE_ANGLES else LENGTHS[0]
                yield PositionProposal(
                    names | {height: role if is_bare and length.size == 1 else f"{role}_{length.suffix or 'm'}"},
                    {"angles": (unit, (lat, lon)), "heights": (length, (height,))},
                    geodetic_to_itrf(np.clip(lat_deg, -90, 90), lon_deg, height_m),
                    changes + _change(table, "heights", height, length, LENGTHS, assumed),
                )


def _degrees(values: Floats, unit: Unit) -> Floats:
    if unit.size != DEGREES_AND_MINUTES:
        return values * unit.size
    degrees, minutes = np.divmod(np.abs(values), 100)
    return np.where(minutes <= 60, np.copysign(degrees + minutes / 60, values), np.nan)


def _change(
    table: TrialRows, quantity: str, index: int, unit: Unit, units: tuple[Unit, ...], assumed: Unit
) -> tuple[str, ...]:
    """Return a sentence if the header names the column, and it was read in another unit."""
    if index not in table.named:
        return ()
    before = next((each for each in units if each.size == table.named[index].unit), assumed)
    return () if before == unit else (f"The {quantity} look like {unit.words} read as {before.words}.",)


def _is_fine(table: TrialRows, columns: tuple[int, ...], max_digit: float) -> bool:
    return all(index in table.named or table.numbers[index][1] <= max_digit for index in columns)


def _are_alike(table: TrialRows, columns: tuple[int, ...], free: list[int]) -> bool:
    """Return whether the columns are unnamed numbers that are printed alike, and none of them is a count."""
    if not set(columns) <= set(free) or any(_is_count(table, index) for index in columns):
        return False
    digits = [table.numbers[index][1] for index in columns]
    sizes = [np.nanmax(np.abs(table.numbers[index][0])) for index in columns]
    significant = [len(f"{size / digit:.0f}") for size, digit in zip(sizes, digits, strict=True)]
    mixes_counters = len({_is_counter(table, index) for index in columns if len(table.rows) > _MIN_COUNTER_ROWS}) > 1
    alike = len(set(digits)) == 1 or len(set(significant)) == 1 or min(significant) >= _MANY_DIGITS
    return alike and not mixes_counters


def _is_counter(table: TrialRows, index: int) -> bool:
    """Return whether the column holds whole numbers that stay the same or rise evenly."""
    values, digit = table.numbers[index]
    return digit >= 1 and not np.diff(values, 2).any()


def _is_count(table: TrialRows, index: int) -> bool:
    values, digit = table.numbers[index]
    return digit >= 1 and bool(0 < np.nanmax(np.abs(values)) <= _MAX_COUNT)

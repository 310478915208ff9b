"""Tried readings of a table, as the remedy of a message."""

from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.tables.advice import Advice
from tracks.formats.tables.missing_hints import STAND_INS
from tracks.formats.tables.trial_rows import TrialRows, columns_option
from tracks.times import format_time

_UNPROVEN = {
    "angles": "the unit of the angles",
    "heights": "the unit of the height",
    "datum": "that the height is above the ellipsoid (above sea level it is height_msl)",
    "time": "what the time column counts",
}


def advice_remedy(readings: list[Advice], table: TrialRows, frame_option: str) -> str:
    """Return what to give, and what it reads as. It ends with the options, so that they can be pasted.

    `frame_option` says again what the header says of the frame, since `--columns` replaces the header.
    """
    shared = [change for change in readings[0].changes if all(change in each.changes for each in readings)]
    unproven = {quantity for each in readings for quantity in _unproven(each, table)}
    sentences = [*shared]
    if unproven:
        doubts = [words for quantity, words in _UNPROVEN.items() if quantity in unproven]
        sentences.append(f"The numbers do not show {', nor '.join(doubts)}, so check that.")
    ways = [f"{_outcome(each)}, {_steps(each, frame_option)}" for each in readings]
    if len(ways) == 1:
        return " ".join([*sentences, f"One reading is plausible. To have {ways[0]}"])
    return "\n  To have ".join([" ".join([*sentences, f"{len(ways)} readings are plausible."]), *ways])


def _unproven(reading: Advice, table: TrialRows) -> set[str]:
    candidate = reading.candidate
    heights = candidate.position.units.get("heights")
    assumes_datum = heights and heights[1][0] not in table.named and not candidate.is_confirmed
    return {*candidate.unproven, *(["datum"] if assumes_datum else [])}


def _outcome(reading: Advice) -> str:
    """Describe the first row that was tried, as far as it does not depend on the options that are still to give."""
    lat_deg, lon_deg, height_m = itrf_to_geodetic(reading.rows.position_m[0])
    words = f"a height of {height_m / 1000:.0f} km" if height_m >= 1e5 else f"a height of {height_m:.0f} m"
    if not reading.candidate.position.is_cartesian:
        north, east = f"{abs(lat_deg):.4f} {'NS'[int(lat_deg < 0)]}", f"{abs(lon_deg):.4f} {'EW'[int(lon_deg < 0)]}"
        words = f"{north}, {east} and {words}"
    if set(reading.options) <= {STAND_INS["--time-scale"].usage, STAND_INS["--frame"].usage}:
        is_open = STAND_INS["--time-scale"].usage in reading.options
        words += f" on {format_time(int(reading.rows.times_ns[0]), 'gps' if is_open else 'utc')[:10]}"
    return f"line {reading.rows.first_line} at {words}"


def _steps(reading: Advice, frame_option: str) -> str:
    position = reading.candidate.position
    steps = [
        f"multiply column{'s' * (len(columns) > 1)} {','.join(str(index + 1) for index in sorted(columns))} "
        f"by {unit.size:.12g}, since no name stands for {unit.words}, and then"
        for unit, columns in position.units.values()
        if not unit.suffix
    ]
    options = [*reading.options, frame_option if position.is_cartesian else ""]
    return " ".join(filter(None, [*steps, "give: --columns", columns_option(reading.names), *options]))

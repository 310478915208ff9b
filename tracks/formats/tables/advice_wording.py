"""Tried readings of a table, as the remedy of a message."""

from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.tables.advice import Advice
from tracks.formats.tables.column_names import HEIGHTS
from tracks.formats.tables.missing_hints import STAND_INS
from tracks.formats.tables.trial_rows import TrialRows, columns_option
from tracks.number_words import metres
from tracks.times import format_time


def advice_remedy(readings: list[Advice], table: TrialRows, frame_option: str) -> str:
    """Return what to give, and what it reads as. It ends with the options, so that they can be pasted.

    `frame_option` says again what the header says of the frame, since `--columns` replaces the header.
    """
    sentences = [change for change in readings[0].changes if all(change in each.changes for each in readings)]
    if questions := _open_questions(readings, table):
        sentences.append(f"The numbers do not show {', nor '.join(questions)}, so check that.")
    if any(STAND_INS["--start"].usage in each.options and not each.candidate.time.starts_at_zero for each in readings):
        sentences.append("--start is the time at which the count is zero, which is not that of the first row.")
    ways = [f"To have {_outcome(each)}, {_steps(each, frame_option)}" for each in readings]
    if len(ways) == 1:
        return " ".join([*sentences, *["One reading is plausible."] * (not questions), *ways])
    return "\n  ".join([" ".join([*sentences, f"{len(ways)} readings are plausible."]), *ways])


def _open_questions(readings: list[Advice], table: TrialRows) -> list[str]:
    """Return what the readings assume and the trial could not tell."""
    candidates = [each.candidate for each in readings]
    questions = []
    for quantity, words in (("positions", "positions"), ("angles", "angles"), ("heights", "height")):
        if others := sorted({unit for each in candidates for unit in each.other_units.get(quantity, ())}):
            questions.append(f"the unit of the {words} ({', '.join(others)} would fit too)")
    unnamed = [
        each
        for each in candidates
        if not (each.position.is_cartesian or each.is_confirmed or table.with_roles(HEIGHTS))
    ]
    if unnamed:
        doubt = (
            "the height is" if all(each.motion.may_orbit for each in unnamed) else "the column taken is a height, and"
        )
        questions.append(f"that {doubt} above the ellipsoid (above sea level it is height_msl)")
    return questions + ["what the time column counts"] * any(each.is_time_open for each in candidates)


def _outcome(reading: Advice) -> str:
    """Describe the first row that was tried, as far as it does not depend on the options that are still to give."""
    lat_deg, lon_deg, height_m = itrf_to_geodetic(reading.rows.position_m[0])
    words = f"a height of {metres(round(float(height_m)))}"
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

"""When other readings of a table are tried, and whether what they show ends in a refusal or a warning."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tracks.arrays import Floats
from tracks.constants import MIN_ORBIT_HEIGHT_M
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.hints import Hints
from tracks.formats.tables.advice import Advice, Grade, tried_readings
from tracks.formats.tables.advice_wording import advice_remedy
from tracks.formats.tables.column_names import HEIGHTS, POSITION, Column, parse_column_name
from tracks.formats.tables.frame_choice import choose_frame
from tracks.formats.tables.header import Header
from tracks.formats.tables.headerless import UnnamedColumns, known_layout
from tracks.formats.tables.layout import Layout
from tracks.formats.tables.missing_hints import UnstatedFacts
from tracks.formats.tables.trial_rows import MAX_TRIAL_COLUMNS, LineReader, TrialRows, choose_rows
from tracks.number_words import metres
from tracks.plausibility.unit_doubts import burns_up, height_doubt, height_note, rate_notes, unreal_heights
from tracks.plausibility.unit_motion import CEILING_M, Motion
from tracks.problems import BadInput

_GEODETIC = ("lat", "lon", *HEIGHTS)


@dataclass(frozen=True, eq=False)
class Adviser:
    """Tries other readings on the opening lines of one table."""

    name: str
    opening: list[str]
    layout: Layout
    hints: Hints
    read_lines: LineReader

    def on_names(self, error: UnnamedColumns) -> BadInput:
        """Return the error for columns that are not all named, with the names that fit if there are any."""
        fields = self.layout.fields(len(error.labels) != len(self.layout.fields(False)))
        named: dict[int, Column] = {}
        for index, label in enumerate(error.labels[: len(fields)]):
            if (column := parse_column_name(label)) and all(column.role != each.role for each in named.values()):
                named[index] = column
        return _with_remedy(error, self._advise(fields, named, None)[1])

    def on_values(self, error: BadInput, header: Header) -> BadInput:
        """Return the error for values that cannot be read as the header names them, with the units that fit."""
        if isinstance(error, UnstatedFacts) and not any(each.option.startswith("--columns") for each in error.missing):
            return error
        return _with_remedy(error, self._advise_header(header)[1])

    def doubts(
        self,
        header: Header,
        motion: Motion,
        separation_m: Floats | None,
        speed_m_s: Floats | None,
        geodetic: bool,
    ) -> list[str]:
        """Return warnings on a table that was read, or refuse it if a unit was only assumed or is clearly wrong.

        `separation_m` is the geoid's in each row of the table, and `speed_m_s` the logged speed in each of the sample.
        """
        doubt = height_doubt(motion, separation_m) if geodetic else None
        roles = (*(_GEODETIC if geodetic else POSITION), "elapsed")
        assumed = [role for role in roles if role in header.columns and header.columns[role].unit is None]
        stays_up = motion.height_m > MIN_ORBIT_HEIGHT_M and motion.heights_m.min() > CEILING_M
        if doubt or (stays_up and not motion.may_orbit):
            readings, remedy = self._advise_header(header)
            best = readings[0].candidate if readings else None
            grade = best.grade if best and not best.is_coasting else Grade.NONE
            is_clear = best and grade == Grade.PROVEN and best.motion.may_orbit
            if doubt and (is_clear or burns_up(motion)):
                raise BadInput(doubt.cause, remedy or "Check the units of its columns.", file=self.name)
            if doubt and unreal_heights(motion) and set(assumed) & set(HEIGHTS):
                remedy = f"If the heights are metres, end their name with _m. {remedy}"
                raise BadInput(doubt.cause, remedy.strip(), file=self.name)
            cause = f"it stays {metres(motion.height_m)} up, but does not move as an orbit does"
            if is_clear or (assumed and grade >= Grade.LIKELY):
                raise BadInput(cause, remedy, file=self.name)
            if grade == Grade.PROVEN:
                return [f"As it is read, {cause}. {remedy}"]
        notes = rate_notes(motion, speed_m_s) if speed_m_s is not None else []
        if "lat" in assumed and _may_be_radians(motion):
            notes.append("Its angles have no unit, and as degrees they all lie near 0° N 0° E. Check their unit.")
        return notes or ([height_note(doubt)] if doubt else [])

    def _advise_header(self, header: Header) -> tuple[list[Advice], str]:
        split = self.layout.fields(True)
        known = None if self.hints.columns else known_layout(self.layout, self.hints)
        if known and known.note in header.notes:  # its names were themselves a guess
            return self._advise(split, {}, None)
        fields = split if set(header.places.values()) <= set(split) else self.layout.fields(False)
        roles = {role for role, column in header.columns.items() if role == column.role or role in HEIGHTS}
        frame = self.hints.frame
        if roles.issuperset(POSITION):
            with suppress(BadInput):
                frame = choose_frame(header, self.hints, self.name, [])
            # Of a table with both, only the positions that are read.
            roles -= set(POSITION if roles.issuperset(("lat", "lon")) and not frame else _GEODETIC)
        named = {
            fields.index(places): replace(header.columns[role], role=role)
            for role, places in header.places.items()
            if role in roles and places in fields
        }
        return self._advise(fields, named, replace(self.hints, frame=frame))

    def _advise(
        self, fields: list[tuple[int, ...]], named: dict[int, Column], hints: Hints | None
    ) -> tuple[list[Advice], str]:
        """Return the readings that fit and their wording, which is empty if there is none."""
        if len(fields) > MAX_TRIAL_COLUMNS:
            return [], ""
        hints = hints or self.hints
        titles, rows = choose_rows(self.opening, self.layout)
        table = TrialRows(
            titles, list(rows.values()), list(rows), self.layout.delimiter, fields, named, hints, self.read_lines
        )
        readings = tried_readings(table)
        frame_option = f"--frame {hints.frame}" if hints.frame != self.hints.frame else ""
        return readings, advice_remedy(readings, table, frame_option) if readings else ""


def _with_remedy(error: BadInput, remedy: str) -> BadInput:
    return BadInput(error.cause, remedy, file=error.file, line=error.line) if remedy else error


def _may_be_radians(motion: Motion) -> bool:
    """Return whether the degrees are within the range of radians, and no orbit proves them."""
    in_range = motion.is_near_origin and np.abs(itrf_to_geodetic(motion.position_m)[0]).max() <= np.pi / 2
    return bool(in_range and not (motion.is_fast and motion.may_orbit))

"""Advice on a table that cannot be read as it stands, given only after it has been tried.

Each proposal for the positions is paired with each for the times, and graded by how it moves on a sample of the rows.
The best are then read by the reader itself. One is advised if it is alone; a few are listed; of more, none is named.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import islice

import numpy as np

from tracks.arrays import Floats, Times, norm
from tracks.constants import MIN_DRAG_FREE_HEIGHT_M
from tracks.formats.tables.column_names import HEIGHTS, POSITION, TIME_ROLES, VELOCITY
from tracks.formats.tables.position_proposals import LENGTHS, PositionProposal, propose_positions
from tracks.formats.tables.time_proposals import Evidence, TimeProposal, propose_times
from tracks.formats.tables.trial_rows import RowsRead, TrialRows, plain_name
from tracks.plausibility.unit_doubts import LOWEST_GROUND_M, unreal_heights
from tracks.plausibility.unit_motion import (
    ANY_FRAME,
    CEILING_M,
    EARTH_FIXED,
    MAX_SPEED_IN_AIR_M_S,
    Motion,
    middle,
    sample_motion,
)

MAX_LISTED = 4
_MAX_GRADED = 600  # about a second; a table that allows more readings gets no advice
_MAX_LIKELY_RADIUS_M = 5e7  # just beyond the geostationary orbit
_MAX_ROCKET_HEIGHT_M = 2e6
_MAX_RADIUS_CHANGE = 0.2  # of the distance covered, in an orbit that is told by its shape alone
_MIN_COORDINATE_M = 1e5  # on the ground, a smaller x, y or z is more likely another column beside two of them
_SAME_PLACE_M = 3.0
_CLEARLY_WORSE = 10  # an orbit that misses gravity by this many times another's miss is no rival to it


class Grade(IntEnum):
    """How well the motion supports a reading."""

    NONE = 0
    POSSIBLE = 1
    """Nothing speaks against it, but other numbers would do as well."""
    LIKELY = 2
    """It has an orbit's speed, or rises from the ground."""
    PROVEN = 3
    """It follows gravity, or x, y and z lie on the Earth's surface."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A reading of the positions and the times."""

    position: PositionProposal
    time: TimeProposal
    grade: Grade
    motion: Motion
    other_units: dict[str, set[str]] = field(default_factory=dict)
    """For each quantity whose usual unit is taken, the others that the numbers allow."""
    is_time_open: bool = False
    """Whether the numbers leave open what the time counts."""
    is_confirmed: bool = False
    """Whether other columns give the same positions."""

    @property
    def is_moving_orbit(self) -> bool:
        """Whether it may be an orbit that is not stationary."""
        return self.motion.may_orbit and self.motion.is_fast

    @property
    def is_coasting(self) -> bool:
        """Whether it rises or falls as a sounding rocket does, which follows gravity at any latitude and longitude."""
        return self.motion.may_orbit and not self.motion.is_fast and self.motion.height_m < _MAX_ROCKET_HEIGHT_M

    @property
    def hovers(self) -> bool:
        """Whether it stays above the air and is no orbit, as only a simulation does."""
        return self.motion.heights_m.min() > CEILING_M and not (self.motion.may_orbit or self.motion.is_fast)


@dataclass(frozen=True, eq=False)
class Advice:
    """A reading that the reader has accepted."""

    candidate: Candidate
    names: dict[int, str]
    options: list[str]
    """What the user must still give."""
    changes: tuple[str, ...]
    rows: RowsRead


def tried_readings(table: TrialRows) -> list[Advice]:
    """Return the best readings, or none if they are many, or if the header's own is as good."""
    with np.errstate(all="ignore"):
        best = _best(_graded(table), table) if table.rows else []
        tried = [_read(table, each) for each in best] if len(best) <= MAX_LISTED else []
    # A refusal of one of the best is about something else, such as a damaged row, and must not favour its rivals.
    return [each for each in tried if each] if all(tried) else []


def _graded(table: TrialRows) -> list[Candidate]:
    positions = list(islice(propose_positions(table), _MAX_GRADED + 1))
    times = propose_times(table) if 0 < len(positions) <= _MAX_GRADED else []
    pairs = [(position, time) for time in times for position in positions if not position.names.keys() & time.names]
    found = []
    for position, time in pairs if len(pairs) <= _MAX_GRADED else []:
        motion = _motion(time.times_ns, position.position_m, position)
        if not motion or (time.is_far_fetched and not (motion.is_fast and motion.falls_freely)):
            continue
        if grade := _grade(motion, position, table):
            found.append(Candidate(position, time, grade, motion))
    return found


def _motion(times_ns: Times, position_m: Floats, proposal: PositionProposal) -> Motion | None:
    order = np.argsort(times_ns, kind="stable")
    rows = order[norm(position_m[order]) > 0]
    spins_rad_s = ANY_FRAME if proposal.is_cartesian else EARTH_FIXED
    return sample_motion(times_ns, position_m, rows, spins_rad_s) if len(rows) else None


def _grade(motion: Motion, proposal: PositionProposal, table: TrialRows) -> Grade:
    if motion.is_too_fast:
        return Grade.NONE
    if motion.falls_freely:
        return Grade.PROVEN
    if motion.radius_m > _MAX_LIKELY_RADIUS_M:
        return Grade.NONE
    if motion.may_orbit:
        return Grade.LIKELY
    lowest_m, highest_m = middle(motion.heights_m, 0.02), motion.heights_m.max()
    burns = motion.height_m < CEILING_M and motion.exceeds(MAX_SPEED_IN_AIR_M_S)
    if burns or lowest_m < LOWEST_GROUND_M or unreal_heights(motion):
        return Grade.NONE
    is_named = next(iter(proposal.names)) in table.named
    if not proposal.is_cartesian:
        if is_named and not table.named.keys() >= proposal.names.keys():
            return Grade.NONE  # many tables have no height, and a speed or a temperature would pass for one
        # Small numbers of any kind pass for radians, for semicircles, or for degrees near the origin.
        is_small = proposal.units["angles"][0].size > 1 or motion.is_near_origin
        # In some unit, any three numbers are a place above the air.
        is_arbitrary = proposal.rarity and lowest_m > CEILING_M
        return Grade.NONE if (is_small or is_arbitrary) and not is_named else Grade.POSSIBLE
    is_clear = is_named or (np.abs(motion.position_m).max(axis=0).min() > _MIN_COORDINATE_M and not proposal.factors)
    if lowest_m < CEILING_M and highest_m < _MAX_ROCKET_HEIGHT_M:
        return Grade.POSSIBLE if not is_clear else Grade.PROVEN if motion.height_m < CEILING_M else Grade.LIKELY
    is_round = np.ptp(norm(motion.position_m)) < _MAX_RADIUS_CHANGE * np.ptp(motion.position_m, axis=0).max()
    is_untested = not motion.shows_gravity and proposal.units["positions"][0].suffix in ("m", "km")
    may_be_sparse = is_clear and is_round and lowest_m > MIN_DRAG_FREE_HEIGHT_M
    return Grade.POSSIBLE if is_untested and (is_named or may_be_sparse) else Grade.NONE


def _best(found: list[Candidate], table: TrialRows) -> list[Candidate]:
    """Keep the best grade with the fewest changes to the header, and of each set of columns the most usual units."""
    found = _with_confirmations(found)
    top = max(map(_standing, found), default=Grade.NONE)
    graded = [each for each in found if _standing(each) == top]
    if top == Grade.PROVEN and all(each.is_moving_orbit for each in graded):
        least_m_s2 = min(each.motion.unexplained_m_s2 for each in graded)
        graded = [each for each in graded if each.motion.unexplained_m_s2 <= _CLEARLY_WORSE * least_m_s2]
    # What hovers is listed beside its rivals on the ground, and displaces none.
    fewest = min((len(each.position.changes) + each.hovers for each in graded), default=0)
    found = [each for each in graded if len(each.position.changes) <= fewest]
    best = [
        each
        for each in found
        if not any(_is_rarer(each, other) for other in _in_other_units(each, found))
        and each.time is _preferred(each.time, [other.time for other in found if other.position is each.position])
    ]
    dropped = [each for each in graded if each not in best]
    return [_with_doubts(each, dropped, table) for each in best[: MAX_LISTED + 1]]


def _standing(candidate: Candidate) -> Grade:
    """Return the grade by which it competes. A stationary orbit is one whatever its angles and times, so it ties."""
    is_stationary = candidate.motion.may_orbit and not candidate.motion.is_fast and not candidate.is_confirmed
    return Grade.LIKELY if is_stationary else candidate.grade


def _with_doubts(candidate: Candidate, dropped: list[Candidate], table: TrialRows) -> Candidate:
    """Record what fits as well and is not listed, unless the header rules it out."""
    other_units = {
        quantity: {other.position.units[quantity][0].words for other in _in_other_units(candidate, dropped)}
        - {unit.words}
        for quantity, (unit, columns) in candidate.position.units.items()
        if not _is_stated(table, columns[0], unit.size)
    }
    time = candidate.time
    is_stated = time.is_as_named and all(_is_stated(table, index, None) for index in time.names)
    has_rival = any(other.position is candidate.position and other.time.changes for other in dropped)
    is_time_open = time.evidence == Evidence.RISES or (has_rival and not is_stated)
    return replace(candidate, other_units=other_units, is_time_open=is_time_open)


def _is_stated(table: TrialRows, index: int, size: float | None) -> bool:
    """Return whether the column's name has a unit; if a size is given, that unit."""
    stated = table.named[index].unit if index in table.named else None
    return stated is not None and size in (None, stated)


def _in_other_units(candidate: Candidate, others: list[Candidate]) -> list[Candidate]:
    return [other for other in others if other.time is candidate.time and _columns(other) == _columns(candidate)]


def _preferred(time: TimeProposal, others: list[TimeProposal]) -> TimeProposal:
    """Return a time with the same steps that counts from the first row, or one with a more usual step; else `time`."""
    alike = [other for other in others if other.has_steps_of(time)]
    rarity = min(other.rarity for other in alike)
    at_zero = next((other for other in alike if other.starts_at_zero), None)
    return next((other for other in others if other.rarity < (rarity if at_zero else time.rarity)), at_zero or time)


def _is_rarer(candidate: Candidate, other: Candidate) -> bool:
    """Return whether its units are less usual, where that decides: an orbit's rivals are few, and are all listed."""
    return not candidate.is_moving_orbit and _rarity(candidate) > _rarity(other)


def _with_confirmations(found: list[Candidate]) -> list[Candidate]:
    """Where latitude, longitude and height agree with x, y and z, keep the former, which need no frame."""
    for cartesian in [each for each in found if each.position.is_cartesian]:
        for index, each in enumerate(found):
            comparable = each.time is cartesian.time and not each.position.is_cartesian
            if comparable and middle(norm(each.position.position_m - cartesian.position.position_m)) < _SAME_PLACE_M:
                found[index] = replace(each, grade=Grade.PROVEN, is_confirmed=True)
                found.remove(cartesian)
                break
    return found


def _columns(candidate: Candidate) -> list[tuple[int, ...]]:
    return [columns for _, columns in candidate.position.units.values()]


def _rarity(candidate: Candidate) -> int:
    return candidate.position.rarity + candidate.hovers


def _read(table: TrialRows, candidate: Candidate) -> Advice | None:
    """Read the rows in this way, with their velocity in the one unit that fits, or else without it."""
    position, changes = candidate.position, candidate.position.changes + candidate.time.changes
    if position.is_cartesian and position.factors and candidate.grade < Grade.PROVEN:
        return None  # an orbit of another body can have the right speed in miles
    if "angles" in position.units and position.units["angles"][0].rarity > 1 and not candidate.is_moving_orbit:
        return None  # such a unit is kept as a rival to the usual one, and only an orbit can speak for it
    replaced = table.with_roles((*POSITION, "lat", "lon", *HEIGHTS, *VELOCITY, *TIME_ROLES))
    names = {index: plain_name(column) for index, column in table.named.items() if index not in replaced}
    names = {index: name for index, name in names.items() if name != "_"} | position.names | candidate.time.names
    for velocity_names, change in _velocity_choices(table, position, names):
        if found := table.read(names | velocity_names, position.factors):
            rows, options = found
            motion = _motion(rows.times_ns, rows.position_m, position)
            differs = changes + change or not (
                candidate.time.is_as_named and table.named.keys() >= position.names.keys()
            )
            if differs and motion and _grade(motion, position, table):
                return Advice(candidate, names | velocity_names, options, changes + change, rows)
            return None
    return None


def _velocity_choices(
    table: TrialRows, position: PositionProposal, names: dict[int, str]
) -> list[tuple[dict[int, str], tuple[str, ...]]]:
    """Return the names to try for the velocity, in order, each with what it changes."""
    if len(columns := table.with_roles(VELOCITY)) < 3:
        return [({}, ())]
    stated = table.named[columns[0]]
    frame = "" if position.is_cartesian and stated.frame in (None, table.hints.frame) else stated.frame or ""
    default_m = position.units["positions"][0].size if position.is_cartesian else 1.0
    given, others = [], []
    for unit in (unit for unit in LENGTHS if unit.suffix):
        choice = {
            index: "_".join(filter(None, (role, frame, unit.suffix, "s")))
            for index, role in zip(columns, VELOCITY, strict=True)
        }
        if unit.size == (stated.unit or default_m):
            given.append((choice, ()))
        elif table.read(names | choice, position.factors):
            others.append((choice, (f"The velocity looks like {unit.suffix}/s.",)))
    return [*given, *(others if len(others) == 1 else []), ({}, ())]

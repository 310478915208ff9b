"""Outages that begin at equal intervals, more exactly than chance would have it.

A series grows from a pair of outages for as long as another begins one period on. Its chance is that of outages which
fall at random, as densely as these do between its ends, times the number of series that could have been tried.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

_MAX_CHANCE = 0.01
_MIN_OUTAGES = 3
_MAX_SEEDS = 32  # a series must have two outages among this many of the first, which bounds the cost
_MAX_SERIES = 4
_MAX_JITTER_SHARE, _MAX_JITTER_STEPS = 0.02, 2  # of the period, or in epochs if that is more
_MIN_OUTAGES_PER_MISS = 4  # one that fails to come does not end a series of this many
_MIN_LENGTH_RATIO = 2  # outages this much longer than all the shorter ones are also tried by themselves


class Spell(NamedTuple):
    """The time from the last good fix to the next."""

    start_s: float
    end_s: float


class Series(NamedTuple):
    """Outages at equal intervals."""

    members: tuple[Spell, ...]
    period_s: float
    jitter_s: float
    """The most by which an interval differs from the period."""
    chance: float


def find_series(alike: Sequence[Spell], every: Sequence[Spell], step_s: float) -> list[Series]:
    """Return the series among outages that look alike. Any of `every` outage of the run may hide a member.

    Both are in order of time.
    """
    found: list[Series] = []
    while len(alike) >= _MIN_OUTAGES and len(found) < _MAX_SERIES:
        groups = _by_length(alike)
        candidates = [series for group in groups for series in _candidates(group, every, step_s)]
        likely = [series for series in candidates if series.chance * len(groups) < _MAX_CHANCE]
        if not likely:
            break
        best = max(likely, key=lambda series: (len(series.members), -series.chance))
        found.append(best._replace(chance=best.chance * len(groups)))
        alike = sorted(set(alike) - set(best.members))
    return found


def _by_length(spells: Sequence[Spell]) -> list[list[Spell]]:
    """Return all the outages, and each set of them that is clearly longer than the rest."""
    lengths_s = sorted(end_s - start_s for start_s, end_s in spells)
    floors_s = [0.0, *(longer for shorter, longer in pairwise(lengths_s) if longer >= _MIN_LENGTH_RATIO * shorter)]
    groups = ([spell for spell in spells if spell.end_s - spell.start_s >= floor_s] for floor_s in floors_s)
    return [group for group in groups if len(group) >= _MIN_OUTAGES]


def _candidates(spells: list[Spell], every: Sequence[Spell], step_s: float) -> list[Series]:
    found: list[Series] = []
    taken: set[int] = set()
    for first, second in combinations(range(min(len(spells), _MAX_SEEDS)), 2):
        if first in taken and second in taken:
            continue
        slots = _grow(spells, first, second, every, step_s)
        if len(slots) >= _MIN_OUTAGES:
            found.append(_series(spells, slots, step_s))
            if found[-1].chance < _MAX_CHANCE:
                taken.update(slots)
    return found


def _grow(spells: list[Spell], first: int, second: int, every: Sequence[Spell], step_s: float) -> dict[int, int]:
    """Return the count of periods from the first outage to each member, by its index."""
    slots, last, misses, pending = {first: 0, second: 1}, second, 0, 0
    for slot in range(2, 2 * len(spells)):
        period_s = (spells[last].start_s - spells[first].start_s) / slots[last]
        due_s = spells[first].start_s + slot * period_s
        tolerance_s = max(_MAX_JITTER_SHARE * period_s, _MAX_JITTER_STEPS * step_s)
        if period_s <= 0 or due_s - tolerance_s > spells[-1].start_s:
            break
        after = min(bisect_left(spells, (due_s,), last + 1), len(spells) - 1)
        near = min(after, max(after - 1, last + 1), key=lambda index: abs(spells[min(index, after)].start_s - due_s))
        if near > last and abs(spells[near].start_s - due_s) <= tolerance_s:
            slots[near], last, misses, pending = slot, near, misses + pending, 0
        elif every[bisect_right(every, (due_s,)) - 1].end_s < due_s:
            pending += 1
            if (misses + pending) * _MIN_OUTAGES_PER_MISS > len(slots):
                break
    return slots


def _series(spells: list[Spell], slots: dict[int, int], step_s: float) -> Series:
    first, last = min(slots), max(slots)
    span_s = spells[last].start_s - spells[first].start_s
    period_s = span_s / slots[last]
    jitter_s = max(
        abs(spells[later].start_s - spells[earlier].start_s - (slots[later] - slots[earlier]) * period_s)
        for earlier, later in pairwise(slots)
    )
    # No outage can begin during another, which by itself spaces them more evenly.
    free_s = max(span_s - sum(end_s - start_s for start_s, end_s in spells[first:last]), step_s)
    inner, between = len(slots) - 2, last - first - 1
    log_ways = math.log(math.perm(between, inner) * math.comb(slots[last] - 1, inner))
    log_tries = math.log(math.comb(len(spells) - 1, 2) * inner**2)
    log_chance = log_tries + log_ways + inner * math.log((2 * jitter_s + step_s) / free_s)
    return Series(tuple(spells[index] for index in slots), period_s, jitter_s, math.exp(min(log_chance, 0.0)))

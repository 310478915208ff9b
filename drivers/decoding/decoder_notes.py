"""What the decoder says of a stream: its damage, what it assumed, and why fixes were not used."""

from collections.abc import Callable

from drivers.decoding.skip_causes import DAMAGE_CAUSES
from drivers.messages import PlacedCounts

OffsetNamer = Callable[[list[int]], str]
"""Turns offsets in the stream into words, such as `lines 4 and 9`."""

_COUNT_NOTES = {
    "egm96": "Fixes with no geoid separation: {}. Their altitude was taken as above sea level, and EGM96 was added.",
    "undated": "Fixes not used for want of a date: {}. Give --date, or switch on RMC or ZDA.",
    "no_height": "Fixes not used for want of a height or position: {}. Of NMEA's own, only GGA and GNS give a height.",
    "not_3d": "Fixes not used because they are 2D, or show neither a 3D flag nor four satellites: {}.",
    "could_be_3d": "Of those, fixes with four or more satellites: {}. If their 2D flag is wrong, add --assume-3d.",
    "assumed_3d": "Fixes taken as 3D for their four or more satellites, although the receiver says they are not: {}.",
    "not_measured": "Epochs not used because the receiver flags them as estimated, manual or simulated: {}.",
    "false_leap_second": "Epochs at 23:59:60 on a day with no known leap second, read as the next 00:00:00: {}.",
    "unchecked": "Sentences accepted with no checksum: {}.",
    "dates_differ": "Fixes whose messages give two dates: {}. The date of binary or ZDA was taken before that of RMC.",
    "date_jumps": "Fixes whose date is days off those before and after, kept as logged: {}.",
    "times_differ": "Fixes whose ZDA or $PUBX,04 is over 2 s off their own time: {}. Their own time was kept.",
}


def stream_notes(skipped: PlacedCounts, counts: PlacedCounts, namer: OffsetNamer | None = None) -> tuple[str, ...]:
    """Return the notes for these counts. With a `namer`, they name the first places."""
    lines = [damage] if (damage := damage_note(skipped, namer)) else []
    for name, text in _COUNT_NOTES.items():
        if counts[name]:
            lines.append(text.format(f"{counts[name]}{_places(counts, name, namer)}"))
    if counts["from_binary"] and counts["from_nmea"]:
        lines.append(
            f"The fixes are {counts['from_binary']} from binary messages and {counts['from_nmea']} from NMEA alone. "
            "If the receiver sent both with a stale leap count, each epoch is here twice, whole seconds apart."
        )
    return tuple(lines)


def damage_note(skipped: PlacedCounts, namer: OffsetNamer | None = None) -> str:
    """Return the sentence that counts the damaged messages, or nothing if there are none."""
    causes = [cause for cause in DAMAGE_CAUSES if skipped[cause]]
    damage = ", ".join(f"{skipped[cause]} {DAMAGE_CAUSES[cause]}{_places(skipped, cause, namer)}" for cause in causes)
    return f"Messages skipped: {damage}." if damage else ""


def _places(counts: PlacedCounts, name: str, namer: OffsetNamer | None) -> str:
    offsets = counts.first_offsets.get(name)
    if not (namer and offsets and (words := namer(offsets))):
        return ""
    return f" ({words})" if len(offsets) == counts[name] else f" (first at {words})"

"""What the decoder tells the user about a log."""

from collections import Counter

DAMAGE = {
    "bad_checksum": "with a wrong checksum",
    "no_checksum": "cut short or with no checksum",
    "bad_field": "with a malformed field",
    "too_long": "too long",
    "bad_frame": "in a damaged binary frame",
    "measurements_without_time": "of measurements with no time",
    "overfull_epoch": "in an epoch that does not end",
}
"""The causes in `Fixes.skipped` that lose data."""
SKIP_CAUSES = (*DAMAGE, "other_message", "repeated_epoch", "in_comment")

_REMARKS = {
    "egm96": "Fixes with no geoid separation: {}. Their altitude was taken as above sea level, and EGM96 was added.",
    "undated": "Fixes not used for want of a date: {}. Give --date, or switch on RMC or ZDA.",
    "no_height": "Fixes not used for want of a height or position: {}. Of NMEA's own, only GGA and GNS give a height.",
    "not_3d": "Fixes not used because they are 2D, or show neither a 3D flag nor four satellites: {}.",
    "not_measured": "Epochs not used because the receiver flags them as estimated, manual or simulated: {}.",
    "false_leap_second": "Epochs at 23:59:60 on a day with no known leap second, read as the next 00:00:00: {}.",
    "unchecked": "Sentences accepted with no checksum: {}.",
}


def notes(skipped: dict[str, int], remarks: Counter[str]) -> tuple[str, ...]:
    damage = ", ".join(f"{skipped[cause]} {text}" for cause, text in DAMAGE.items() if cause in skipped)
    said = [f"Messages skipped: {damage}."] if damage else []
    said += [text.format(remarks[name]) for name, text in _REMARKS.items() if remarks[name]]
    if remarks["from_binary"] and remarks["from_nmea"]:
        said.append(
            f"The fixes are {remarks['from_binary']} from binary messages and {remarks['from_nmea']} from NMEA alone. "
            "If the receiver sent both with a stale leap count, each epoch is here twice, whole seconds apart."
        )
    return tuple(said)

"""Lengths of time as people type them: `100ms`, `90 min`, `1h30m`, `2.5 d`."""

import re
from decimal import Decimal

from tracks.problems import BadInput

_SECOND_NS = 10**9
_UNITS = {
    "y years year yr": 31_557_600 * _SECOND_NS,
    "w weeks week": 604_800 * _SECOND_NS,
    "d days day": 86_400 * _SECOND_NS,
    "h hours hour hrs hr": 3_600 * _SECOND_NS,
    "m minutes minute mins min": 60 * _SECOND_NS,
    "s seconds second secs sec": _SECOND_NS,
    "ms msec milliseconds millisecond": 10**6,
    "us µs μs": 10**3,
    "ns": 1,
}
_UNIT_NS = {name: size_ns for names, size_ns in _UNITS.items() for name in names.split()}
_NUMBER = r"(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:e[+-]?\d{1,2})?"
_PART = re.compile(rf"({_NUMBER})\s*([a-zµμ]+)\s*")
LONGEST_NS = 200 * _UNIT_NS["y"]


def parse_duration(text: str | float) -> int:
    """Nanoseconds. A bare number counts seconds, and a leading sign applies to the whole."""
    typed = str(text).strip().lower()
    body = typed[1:].strip() if typed.startswith(("+", "-")) else typed
    if re.fullmatch(_NUMBER, body):
        body += "s"
    parts = _PART.findall(body)
    if not parts or _PART.sub("", body) or any(name not in _UNIT_NS for _, name in parts):
        raise BadInput(f"'{str(text)[:60]}' is not a length of time", "Write it like 100ms, 30s, 90 min, 1h30m or 2d.")
    total_ns = round(sum(Decimal(number) * _UNIT_NS[name] for number, name in parts))
    if total_ns > LONGEST_NS:
        raise BadInput(f"'{text}' is longer than the limit of 200 years", "Check its unit.")
    return -total_ns if typed.startswith("-") else total_ns


def format_duration(duration_ns: int) -> str:
    """The exact length in the largest unit that divides it, as `parse_duration` reads it."""
    if duration_ns == 0:
        return "0s"
    name = next(name for name in ("d", "h", "min", "s", "ms", "us", "ns") if duration_ns % _UNIT_NS[name] == 0)
    return f"{duration_ns // _UNIT_NS[name]}{name}"

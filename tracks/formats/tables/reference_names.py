"""The names that a table's titles and columns give to clocks, frames and central bodies."""

import re
from typing import NamedTuple

from tracks.earth.frames import Frame
from tracks.formats.hints import SCALE_NAMES, frame_named
from tracks.formats.orbit_names import known_frame
from tracks.times import SECOND_NS, Scale


class Clock(NamedTuple):
    """A time scale, or a time zone or other clock that keeps a fixed offset from one."""

    scale: Scale
    ahead_ns: int = 0

    def __str__(self) -> str:
        return self.scale.upper() + (f" {self.ahead_ns / SECOND_NS:+g} s" if self.ahead_ns else "")


_HOUR_NS = 3600 * SECOND_NS
CLOCK_NAMES = {
    **{name: Clock(scale) for name, scale in SCALE_NAMES.items()},
    "jst": Clock("utc", 9 * _HOUR_NS),  # Japan's time, which RTKLIB offers
}
_A1 = Clock("tai", 34_381_700)
"""The US Naval Observatory's A.1, which is GMAT's own scale. In other columns' names, `a1` does not mean it."""
UTC_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?([-+])([01]?\d)(?::?([0-5]\d))?(?![\d.:])")
_SPELT_OUT = {
    "terrestrial (dynamical )?time": "tt",
    "(coordinated universal|universal coordinated|zulu)( time)?": "utc",
    "(international )?atomic time": "tai",
    "barycentric dynamical time": "tdb",
    r"a\.1": "a1",
}
OTHER_BODY = re.compile(
    r"(?i)(?<![a-z])(?:moon|lunar?|seleno|sun|sol(?:ar)?(?![a-z])|helio|mercury|venus|mars|jupiter|saturn|uranus|neptune"
    r"|pluto|ssb|emb(?![a-z])|barycent)"
)
FRAME_WORD = (
    r"eme[ _-]?2000|m?j2000|j2k|[gi]cr[fs]\d?|teme|itr[fs]\d*|ece?f|earth[ -]fixed|eci|b1950"
    r"|inertial(?! (?:meas|nav|sens))|(?:true|mean)[ -]of[ -](?:date|epoch)"
)
"""The names that can only mean a frame, wherever they stand. Not all of these frames can be read."""
VAGUE_FRAME = re.compile(r"(?i)eci|inertial")


def clock_named(name: str) -> Clock | None:
    """Return the clock that a text such as `GPS time` or `UTC+02:00` begins by naming, or None."""
    name = name.lower().strip()
    if offset := UTC_OFFSET.match(name):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return Clock("utc", int(f"{offset[1]}{minutes}") * 60 * SECOND_NS)
    for spelling, short in _SPELT_OUT.items():
        name = re.sub(f"^{spelling}", short, name)
    word = re.match(r"[a-z\d]+(?![a-z\d]| ?[-+] ?\d)", name)
    return (CLOCK_NAMES | {"a1": _A1}).get(word[0].removesuffix("time")) if word else None


def frame_in(text: str) -> Frame | None:
    """Return the frame that a text such as `ITRF2014` or `ECI (J2000)` names, or None."""
    text = text.lower().strip()
    if "ecliptic" in text:
        return None if "date" in text else "ecliptic"
    if re.search(r"of[ -]?epoch|(true|mean)[ -]?of[ -]?date|\b[tm]od\b", text):
        return None
    for name in (text, *re.findall(r"^\w+", text), *re.findall(rf"\b(?:{FRAME_WORD})\b", text)):
        name = re.sub(r"^(?:earth)?m?(?=j2000)|^earth(?=icrf|teme)|(?<=2000)eq$", "", name)
        if frame := frame_named(name.replace("j2000ec", "eclipj2000")) or known_frame(name):
            return frame
    return None

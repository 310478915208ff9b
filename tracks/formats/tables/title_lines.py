"""What the titles and comments above a table state: frame, time scale, kind of height, datum, centre and codes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tracks.formats.tables.reference_names import FRAME_WORD, OTHER_BODY, Clock, clock_named, frame_in
from tracks.problems import BadInput
from tracks.times import SCALES

_MAX_TITLE_CHARACTERS = 300
_SUBJECTS = {
    "frame": "(ref(erence)?|coord(inate)?s?)_frame(_name)?",
    "system": "frame(_name)?|coord(inate)?s?_(sys(tem)?|axes)|ref(erence)?_sys(tem)?",
    "clock": "(time|epoch)_(scale|sys(tem)?)",
    "base": "(time|epoch)_(standard|base|ref(erence)?)",
    "zone": "time_zone|tz",
    "datum": "((geodetic|horizontal|map)_)?datum|(reference_)?ellipsoid|crs",
    "centre": "cent(er|re|ral)_(body(_name)?|name)",
    "origin": "cent(er|re)|origin",
    "object": "(object|satellite|spacecraft)(_name)?",
}
"""The keys for each subject. An underscore stands for a space, a hyphen or nothing.

Those under `system`, `base` and `origin` have other meanings too: a frame of telemetry, an oscillator, an agency.
"""
_KEYS = "|".join(f"(?P<{subject}>{key})" for subject, key in _SUBJECTS.items()).replace("_", "[ -]?")
_KEYWORD = re.compile(rf"(?i)\b(?:{_KEYS})(?:\"?\s*[:=,;\t]|\s+is\b|\s)\s*\"?(?=(?P<value>\w[^,;|=\t\"]{{0,40}}))")
"""A key and its value, as in `REF_FRAME = EME2000`, with underscores as spaces."""
_OWN_WORD = "comment|note|the|output|position|state|orbit|ephemeris|data"
_OWN_KEY = re.compile(rf"(?i)\W*(?:(?:{_OWN_WORD})s?\W+){{0,3}}")
"""What may stand before a key that concerns the table itself."""
_OWN_PHRASE = re.compile(
    rf"(?i)\W*(?:(?:{_OWN_WORD}|all|satellite|spacecraft|receiver|gps|gnss|cartesian|value|are|is|given|expressed|in)"
    r"s?\W+){0,6}"
)
"""What may open a clause about the table itself, and not about the Sun's position or a barometer's altitude."""
_CLAUSE_END = re.compile(r"[,;|]|\. ")
_STK_TITLE = re.compile(r"(?i)(?::\s+(\w+) )?\b(\w+)\s+Position\b")
_STK_OTHER_FRAME = re.compile(r"eci|inertial|tod|mod|(?:true|mean)of\w+|b1950|teme\w*|j2000\w+", re.IGNORECASE)
_OTHER_FRAME = re.compile(
    rf"(?i)\b(?:{FRAME_WORD}|{_STK_OTHER_FRAME.pattern}|[ct]irs|pef|gtod|tdr|m50|fk[45]|rtn|ric|rsw|lvlh|vn[bc]|ned|enu"
    r"|body|ecliptic|topocentric)\b|of ?(?:date|epoch)|[tm]o[de]e[qc]\b"
)
_COORDINATE_FORM = re.compile(r"(?i)cartesian|rectangular|geodetic|geographic|ll[ah]|xyz|right.handed")
"""How the coordinates are written, which says nothing about their frame."""
_FRAME_PHRASE = re.compile(
    rf"(?i)\b(?:position|state|coordinate|vector|ephemeris|xyz)s?\b[\w ,/()]{{0,30}}?(?: in (?:the )?|: *|\()"
    rf"(?P<after>(?:{FRAME_WORD})\b[\w ()/-]{{0,20}})"
    rf"|\b(?P<before>(?:ecliptic )?(?:{FRAME_WORD})(?: ecliptic)?)\)? "
    r"(?:reference )?(?:frame|coordinates|states?|axes)\b"
)
_FRAME_MENTION = re.compile(rf"(?i)\b(?:{FRAME_WORD})\b")
_FORMER_FRAME = re.compile(rf"(?i)\b(?:from|since|after|past|epoch|not(?: in)?) (?:the )?(?:{FRAME_WORD})\b")
"""A frame that was left, or J2000 as an epoch."""
_CLOCK_PHRASE = re.compile(
    r"(?i)(?:^\W*(?:all )?(?:time|epoch)(?: format| type)?|\b(?:times|epochs|time ?(?:stamp|tag)s?))"
    r"(?:\s*[:=(]\s*|(?: (?:are|is|given|in))+ )(?P<value>[a-z][^,;|=)]{0,40})"
)
_OTHER_CLOCK = re.compile(r"(?i)(?:ut1|tc[bg]|local|bdt|glonass|[ecmp][sd]t|ces?t)\b")
_OTHER_CENTRE = re.compile(rf"{OTHER_BODY.pattern}[ -]?(?:cent(?:e?red|ric)|fixed)|barycentric(?! dyn)")
_RTKLIB_HEIGHT = re.compile(r"(?:lat|lon)/height=(\w+)/(\w+)")
_HEIGHT_WORD = re.compile(
    r"(?i)(?<!geoid )\b(?:heights?|alt|altitudes?|elevations?(?! (?:mask|cut|angle))|vertical (?:datum|ref\w*))\b"
)
_HEIGHT_KIND = re.compile(
    r"(?i)\b(?:(?P<height_msl>a?msl|(?:mean )?sea[ -]level|orthometric|egm ?\d+|geoid(?! (?:height|sep|und)))"
    r"|(?P<height_ellipsoid>(?:wgs[ -]?84 )?ellipsoid(?:al)?|hae)"
    r"|(?P<above_ground>agl|above (?:the )?(?:ground|terrain|launch|pad)))\b"
)
_DENIAL = re.compile(r"(?i)\b(?:not|no|never|subtract|add|minus|plus|to get|to obtain|rather than|instead of)\b")
"""What follows such a word is not what the heights are."""
_A_QUANTITY = re.compile(r"(?i)(?<![\w.-])(?<!wgs )(?<!egm )-?\d")
"""A line that gives a number, such as a site's height, is not about the column."""
_OUR_DATUM = re.compile(r"(?i)w(?:gs|orld geodetic system)?[ -]?(?:19)?84|grs[ -]?80|epsg:? ?(?:4326|497[89])")
_LEGEND = re.compile(r"(\w+)\s*[:=(]\s*(\d\s*[:=].*)")
_LEGEND_ENTRY = re.compile(r"(?<!\w)(\d+)\s*[:=]\s*(\w[\w +-]*?)\s*(?=[,;)]|$|\d+\s*[:=])")


class Statement(NamedTuple):
    """A name in a title, with the number of its line."""

    line: int
    name: str

    def __str__(self) -> str:
        return f"'{self.name}' (line {self.line})"


@dataclass
class Titles:
    """All that the lines above a table's header state."""

    frames: list[Statement] = field(default_factory=list)
    """The frames that a key such as `REF_FRAME` gives."""
    frames_in_prose: list[Statement] = field(default_factory=list)
    """The frames of phrases such as `positions in J2000`."""
    frames_mentioned: list[Statement] = field(default_factory=list)
    """Frames that may be another quantity's, and unknown values of a key that may mean something else."""
    clocks: list[Statement] = field(default_factory=list)
    """The time scales that a key such as `TIME_SYSTEM` gives."""
    clocks_in_prose: list[Statement] = field(default_factory=list)
    """Those of phrases such as `times are UTC`, or of a key such as `time base`."""
    zones: list[Statement] = field(default_factory=list)
    """Time zones other than UTC itself, which may be the site's and not that of the times."""
    heights: list[Statement] = field(default_factory=list)
    """What the heights are said to be: `height_msl`, `height_ellipsoid` or `above_ground`."""
    objects: list[Statement] = field(default_factory=list)
    legends: dict[str, dict[int, str]] = field(default_factory=dict)
    """The meaning of each code, by the name of its column in lower case."""
    notes: list[str] = field(default_factory=list)


def read_titles(lines: dict[int, str], later: list[tuple[int, str]], name: str) -> Titles:
    """Collect the statements of the titles, which are given by line number. Another central body is refused.

    Of the `later` lines, which are no titles, only a key with its value counts.
    """
    titles = Titles()
    add_keywords(titles, [*lines.items(), *later], name)
    for number, line in lines.items():
        line = line[:_MAX_TITLE_CHARACTERS]
        if legend := _LEGEND.search(line):
            titles.legends[legend[1].lower()] = {int(code): word for code, word in _LEGEND_ENTRY.findall(legend[2])}
        line = line.replace("_", " ")
        _add_prose(titles, _FORMER_FRAME.sub("", line), number, name)
        _add_height(titles, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", line), number)
    return titles


def add_keywords(titles: Titles, lines: list[tuple[int, str]], name: str) -> None:
    """Add what the keys in these numbered lines state."""
    for number, line in lines:
        line = re.sub(r"(?i)(?<=red), (?=earth.fixed|inertial)", " ", line[:_MAX_TITLE_CHARACTERS].replace("_", " "))
        line = re.sub(r"(?i)((?:zone|\btz)\s?[:=]\s?)(?=[-+]\d\d:?\d\d)", r"\1UTC", line)
        for subject, value in _keywords(line):
            _add_keyword(titles, subject, Statement(number, value), name)


def is_key(label: str) -> bool:
    """Return whether a column's name, such as `frame` or `time_scale`, makes its cells statements like a title's."""
    return re.fullmatch(f"(?i){_KEYS}", label.replace("_", " ")) is not None


def _keywords(line: str) -> Iterator[tuple[str, str]]:
    """Yield each subject with its value.

    A value that is known counts wherever it stands. Any other needs a key of its own and a colon or an equals sign,
    so that `Attitude frame: body` and `frame rate` say nothing.
    """
    for found in _KEYWORD.finditer(line):
        subject = next(subject for subject in _SUBJECTS if found[subject])
        value, before = re.split(r"\s{2,}", found["value"].strip())[0], line[: found.start()]
        opens = _OWN_KEY.fullmatch(re.split(r"[,;|]", before)[-1])
        marked = re.search("[:=]", found[0]) or (" is" in found[0] and value[0].isupper())
        known = {
            **dict.fromkeys(("frame", "system"), bool(frame_in(value.split()[0]))),
            **dict.fromkeys(("clock", "base", "zone"), bool(clock_named(value))),
            "centre": bool(OTHER_BODY.fullmatch(value)),
        }.get(subject)
        of_another = re.search(r"(?i)\b(?:cov\w*|man\w*|att\w*|body|input|source|original|force|integration) $", before)
        if (opens and marked and not value[0].isdigit()) or (known and (opens or marked) and not of_another):
            yield subject, value


def _add_keyword(titles: Titles, subject: str, said: Statement, name: str) -> None:
    if subject == "system" and (frame_in(said.name) or _OTHER_FRAME.search(said.name) or OTHER_BODY.match(said.name)):
        subject = "frame"
    other_centre = {
        "frame": OTHER_BODY.match(said.name),
        "centre": not re.match(r"(?i)(?:the )?earth\b(?!.*(?:moon|bary))|geocent", said.name),
        "origin": OTHER_BODY.fullmatch(said.name) or "barycent" in said.name.lower(),  # it may be an agency's name
    }
    if other_centre.get(subject):
        raise other_centre_error(f"'{said.name}'", name, said.line)
    if subject == "datum":
        _note_other_datum(titles, said)
    statements = {
        "frame": titles.frames,
        "system": [] if _COORDINATE_FORM.match(said.name) else titles.frames_mentioned,
        "clock": titles.clocks,
        "base": titles.clocks_in_prose if _is_clock(said.name) else [],
        "zone": titles.clocks_in_prose if clock_named(said.name) in [*map(Clock, SCALES)] else titles.zones,
        "object": titles.objects,
    }.get(subject, [])
    if all(said.name != earlier.name for earlier in statements):
        statements.append(said)


def _add_prose(titles: Titles, line: str, number: int, name: str) -> None:
    for body, word in _STK_TITLE.findall(line):
        if frame_in(word) or _STK_OTHER_FRAME.fullmatch(word):
            if OTHER_BODY.fullmatch(body):
                raise other_centre_error(f"'{body} {word}'", name, number)
            titles.frames.append(Statement(number, word))
    for phrase in _FRAME_PHRASE.finditer(line):
        converted = re.search(rf"(?i)\b(?:in)?to (?:the )?(?:{FRAME_WORD})\b", line[phrase.start() :])
        if _OWN_PHRASE.fullmatch(_CLAUSE_END.split(line[: phrase.start()])[-1]) and not converted:
            titles.frames_in_prose.append(Statement(number, (phrase["after"] or phrase["before"]).strip(" )")))
    titles.frames_mentioned += [Statement(number, word) for word in _FRAME_MENTION.findall(line)]
    titles.clocks_in_prose += [
        Statement(number, value.strip(" .")) for value in _CLOCK_PHRASE.findall(line) if _is_clock(value)
    ]
    if centre := _OTHER_CENTRE.search(line):
        titles.notes.append(f"Line {number} says '{centre[0]}', but the positions are read as from the Earth's centre.")


def _is_clock(name: str) -> bool:
    return bool(clock_named(name) or _OTHER_CLOCK.match(name))


def _add_height(titles: Titles, line: str, number: int) -> None:
    if rtklib := _RTKLIB_HEIGHT.search(line):
        datum, kind = rtklib.groups()
        _note_other_datum(titles, Statement(number, datum))
        # RTKLIB calls a height above the geoid "geodetic".
        line = "height " + kind.replace("geodetic", "orthometric")
    for word in _HEIGHT_WORD.finditer(line):
        before = re.split(r"[,;|:]|\. | and ", line[: word.start()])[-1]
        after = _DENIAL.split(line[word.end() :].split(";")[0])[0]
        if _OWN_PHRASE.fullmatch(_HEIGHT_KIND.sub("", before)) and not _A_QUANTITY.search(after):
            kinds = _HEIGHT_KIND.finditer(f"{before} {after}")
            titles.heights += [Statement(number, kind.lastgroup or "") for kind in kinds]


def _note_other_datum(titles: Titles, said: Statement) -> None:
    if not _OUR_DATUM.search(said.name) and frame_in(said.name) != "itrf":
        titles.notes.append(
            f"Its datum, {said}, is not applied: the positions are read as WGS 84, which can be hundreds of metres "
            "from a local datum. Export them in WGS 84."
        )


def other_centre_error(stated: str, name: str, line: int | None = None) -> BadInput:
    """Return the error for positions that count from another centre than the Earth's."""
    cause = f"by {stated}, its positions are not from the Earth's centre"
    remedy = "Export the orbit about the Earth's centre." + " If it is already, correct that line." * bool(line)
    return BadInput(cause, remedy, file=name, line=line)

"""What the titles and comments above a table state: frame, time scale, kind of height, datum, centre and codes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tracks.formats.tables.reference_names import FRAME_WORD, OTHER_BODY, clock_named, frame_in
from tracks.problems import BadInput

_MAX_TITLE_CHARACTERS = 300
_SUBJECTS = {
    "frame": "(ref(erence)?_)?frame(_name)?|coord(inate)?s?_(sys(tem)?|frame|axes)|ref(erence)?_sys(tem)?",
    "clock": "(time|epoch)_(scale|sys(tem)?|standard|base|ref(erence)?|zone)|tz",
    "datum": "((geodetic|horizontal|map)_)?datum|(reference_)?ellipsoid|crs",
    "centre": "cent(er|re|ral)_(body(_name)?|name)",
    "origin": "cent(er|re)|origin",
    "object": "(object|satellite|spacecraft)(_name)?",
}
"""The keys for each subject. An underscore stands for a space, a hyphen or nothing."""
_KEYS = "|".join(f"(?P<{subject}>{key})" for subject, key in _SUBJECTS.items()).replace("_", "[ -]?")
_KEYWORD = re.compile(rf"(?i)\b(?:{_KEYS})(?:\"?\s*[:=,;\t]|\s+is\b|\s)\s*\"?(?=(?P<value>\w[^,;|=\t\"]{{0,40}}))")
"""A key and its value, as in `REF_FRAME = EME2000`, with underscores as spaces."""
_OWN_KEY = re.compile(r"(?i)\W*(?:(?:comment|note|the|output|position|state|orbit|ephemeris|data)s?\W+){0,3}")
"""What may stand before a key that concerns the table itself."""
_STK_TITLE = re.compile(r"(?i)(?::\s+(\w+) )?\b(\w+)\s+Position\b")
_STK_OTHER_FRAME = re.compile(r"(?i)eci|inertial|tod|mod|(?:true|mean)of\w+|b1950|teme\w*|j2000\w+")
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
    r"(?:\s*[:=(]\s*|(?: (?:are|is|given|in))+ )(?P<value>[a-z][^,;|=]{0,40})"
)
_OTHER_CLOCK = re.compile(r"(?i)(?:ut1|tc[bg]|local|bdt|glonass|[ecmp][sd]t|ces?t)\b")
_OTHER_CENTRE = re.compile(rf"{OTHER_BODY.pattern}[ -]?(?:cent(?:e?red|ric)|fixed)|barycentric(?! dyn)")
_RTKLIB_HEIGHT = re.compile(r"(?:lat|lon)/height=(\w+)/(\w+)")
_HEIGHT_WORD = re.compile(r"(?i)(?<!geoid )\b(?:heights?|alt|altitudes?|elevations?|vertical (?:datum|ref\w*))\b")
_HEIGHT_KINDS = {
    "height_msl": re.compile(r"(?i)\b(?:a?msl|sea[ -]level|orthometric|egm ?\d+|geoid(?! (?:height|sep|und)))\b"),
    "height_ellipsoid": re.compile(r"(?i)\b(?:ellipsoid(?:al)?|hae)\b"),
}
_ABOVE_GROUND = re.compile(r"(?i)\bagl\b|above (?:the )?(?:ground|terrain|launch|pad)")
_A_QUANTITY = re.compile(r"(?i)(?<![\w.-])(?<!wgs )(?<!egm )-?\d")
"""A line that gives a number, such as a site's height, is not about the column."""
_OUR_DATUM = re.compile(r"(?i)wgs[ -]?(?:19)?84|grs[ -]?80|epsg:? ?(?:4326|497[89])")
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
    clocks: list[Statement] = field(default_factory=list)
    heights: list[Statement] = field(default_factory=list)
    """The roles, `height_msl` or `height_ellipsoid`, that the heights are said to have."""
    objects: list[Statement] = field(default_factory=list)
    legends: dict[str, dict[int, str]] = field(default_factory=dict)
    """The meaning of each code, by the name of its column in lower case."""
    notes: list[str] = field(default_factory=list)


def read_titles(lines: dict[int, str], later: list[tuple[int, str]], name: str) -> Titles:
    """Collect the statements of the titles, which are given by line number. Another central body is refused.

    Of the `later` lines, which are no titles, only a key with its value counts.
    """
    titles = Titles()
    for number, line in (*lines.items(), *later):
        for subject, value in _keywords(line[:_MAX_TITLE_CHARACTERS].replace("_", " ")):
            _add_keyword(titles, subject, Statement(number, value), name)
    for number, line in lines.items():
        line = line[:_MAX_TITLE_CHARACTERS]
        if legend := _LEGEND.search(line):
            titles.legends[legend[1].lower()] = {int(code): word for code, word in _LEGEND_ENTRY.findall(legend[2])}
        line = line.replace("_", " ")
        _add_prose(titles, _FORMER_FRAME.sub("", line), number, name)
        _add_height(titles, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", line), number)
    return titles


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
            "frame": frame_in(value.split()[0]),
            "clock": clock_named(value),
            "centre": OTHER_BODY.fullmatch(value),
        }.get(subject)
        of_another = re.search(r"(?i)\b(?:cov\w*|man\w*|att\w*|body|input|source|original|force|integration) $", before)
        if (opens and marked and not value[0].isdigit()) or (known and (opens or marked) and not of_another):
            yield subject, value


def _add_keyword(titles: Titles, subject: str, said: Statement, name: str) -> None:
    other_centre = {
        "frame": OTHER_BODY.match(said.name),
        "centre": not re.match(r"(?i)earth\b(?!.*(?:moon|bary))|geocent", said.name),
        "origin": OTHER_BODY.fullmatch(said.name) or "barycent" in said.name.lower(),  # it may be an agency's name
    }
    if other_centre.get(subject):
        raise other_centre_error(f"'{said.name}'", name, said.line)
    if subject == "datum":
        _note_other_datum(titles, said)
    statements = {"frame": titles.frames, "clock": titles.clocks, "object": titles.objects}.get(subject, [])
    if all(said.name != earlier.name for earlier in statements):
        statements.append(said)


def _add_prose(titles: Titles, line: str, number: int, name: str) -> None:
    for body, word in _STK_TITLE.findall(line):
        if frame_in(word) or _STK_OTHER_FRAME.fullmatch(word):
            if OTHER_BODY.fullmatch(body):
                raise other_centre_error(f"'{body} {word}'", name, number)
            titles.frames.append(Statement(number, word))
    for phrase in _FRAME_PHRASE.finditer(line):
        titles.frames_in_prose.append(Statement(number, (phrase["after"] or phrase["before"]).strip(" )")))
    titles.frames_mentioned += [Statement(number, word) for word in _FRAME_MENTION.findall(line)]
    for value in _CLOCK_PHRASE.findall(line):
        if clock_named(value) or _OTHER_CLOCK.match(value):
            titles.clocks.append(Statement(number, value.strip(" .)")))
    if centre := _OTHER_CENTRE.search(line):
        titles.notes.append(f"Line {number} says '{centre[0]}', but the positions are read as from the Earth's centre.")


def _add_height(titles: Titles, line: str, number: int) -> None:
    if rtklib := _RTKLIB_HEIGHT.search(line):
        datum, kind = rtklib.groups()
        _note_other_datum(titles, Statement(number, datum))
        # RTKLIB calls a height above the geoid "geodetic".
        line = "height " + kind.replace("geodetic", "orthometric")
    if _HEIGHT_WORD.search(line) and not _A_QUANTITY.search(line):
        if _ABOVE_GROUND.search(line):
            titles.notes.append(f"Line {number} speaks of heights above the ground, whose own height is not added.")
        titles.heights += [Statement(number, role) for role, words in _HEIGHT_KINDS.items() if words.search(line)]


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

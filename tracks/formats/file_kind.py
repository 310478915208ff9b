"""What kind of file this is, told by the structure of its opening and never by a word that it mentions.

A format counts only where its keywords stand in their own places: at the start of a line, as an XML element or as a
JSON key. One keyword alone may still be a table's title, so it counts only where no rows of numbers follow.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from tracks.formats.input_file import InputFile
from tracks.formats.orbit_text import Syntax, without_paste_marks

OPENING_BYTES = 1 << 16
OTHER_CCSDS_MESSAGES = {
    "opm": "one state of an orbit",
    "ocm": "a comprehensive description of an orbit",
    "cdm": "a close approach",
    "tdm": "tracking measurements",
    "aem": "attitudes",
    "apm": "one attitude",
    "acm": "a comprehensive description of an attitude",
    "rdm": "a forecast of re-entry",
}
"""What each message that is not read holds."""
_MIN_ROWS, _MIN_VALUES_IN_ROW = 3, 4
"""A time and three coordinates. A list in a scenario has fewer such lines, or fewer numbers on each."""
_MIN_COORDINATE_CHARACTERS = 5
_MAX_QUOTED_MESSAGES = 10
_MAX_LINE_CHARACTERS = 4000
_MAX_ROW_CHARACTERS = 250
"""So much of a line shows whether it is a row of numbers or part of an element set."""

_COMMENT = r"(?im)^[ \t\"]*(?:#|%|//|/\*|; |COMMENT(?!\S)).*"
_VALUE = r"[-+]?\.?\d[-+\d.:/TZeEdD]*"
_TLE_LINE_1 = r"^\s{0,20}1\s+[\dA-Z]\d{0,4}[UCS]\s|\d\.\d{8}\s{1,4}\S?\.\d{8}\s{1,4}\S?\d{5}[ +-]\d\s"
_TLE_LINE = r"^\s*[12]\s+[\dA-Z]\d{4}[A-Z]?\s|^\s*2\s+\d{1,4}(?:\s+\d+\.\d{4}){2}\s+\d{7}\s"
"""Either line by its catalogue number, or line 2 by its fields where that number has no leading zeros."""
_MARKUP_OR_KEYWORD_LINE = r"^\s*(?:[\[{<*]|[-+]+\s|\w+ *=|[A-Za-z_][\w-]*:\s)|\":|[\]}]\s*$"
_NOT_A_ROW = re.compile("|".join((_MARKUP_OR_KEYWORD_LINE, _TLE_LINE_1, _TLE_LINE, r"\$[A-Z]{4,}\d*,")))
_SENTENCE_START = r"\$(?:[A-Z]{2}(?:GGA|RMC|GNS|GLL|GSA|GSV|VTG|ZDA)|PUBX|PSTI),"
_HEX_GAP = r"[ ,:\t-]{0,3}(?:0x)?"
_MESSAGE = rf"{_SENTENCE_START}(?:[^,]*,){{3}}|(?i:\b(?:0x)?a0{_HEX_GAP}a1{_HEX_GAP}0(?:{_HEX_GAP}[\da-f]){{7}})"
_BINARY_FRAME = rb"(?s)\xa0\xa1\x00.[\xa8\xdc\xdf]"
_SCENARIO_KEY = r"[ \t\"']{0,20}(start|duration|orbit|site|formation|forces|spacecraft|bench|step)[ \t\"']{0,20}:"
_XML_START = r"<(?:[?!]|[A-Za-z][\w:.-]*[\s>/])"
_JSON_START = r"(?:\[\s*)?\{\s*\"|\[\s*\["
_GPSD_REPORT = r'"class"\s*:\s*"(?:TPV|SKY)"'
_GPSD_GREETING = r'"class"\s*:\s*"(?:VERSION|DEVICES|WATCH)"'
_OMM_COLUMNS = {"MEAN_MOTION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY", "ECCENTRICITY", "INCLINATION"}
_MIN_OMM_COLUMNS = 5
_CCSDS_VERSION = r"CCSDS_([A-Z]{3})_VERS[ \t]*="
_SP3_FIRST_LINE = r"#[A-D ][PV ]\d{4}(?:[ \t]+\d\d?){4}[ \t]+\d\d?\.\d"
_OEM_STATE = r"\d{4}-[\d-]+T\S+(?:[ \t]+[-+.\d]\S*){6}"
_NAMES_AFTER_METADATA = r"META_STOP\s+(?!COMMENT)[A-Z][^=\n,;]*(?:[,;][^=\n,;]*){3,}$"
_STRUCTURES = (
    ("oem", (r"CCSDS_OEM_VERS\b", "META_START")),
    ("oem", (r"CCSDS_OEM_VERS\b", rf"\w+[ \t]*=.*\n\s*{_OEM_STATE}")),
    ("sp3", (_SP3_FIRST_LINE, r"\*[ \t]*\d{4}\s", r"P[A-Z]?[ \t]*\d")),
    ("cpf", (r"H1[ \t]+CPF\b", r"10[ \t]+\d[ \t]+\d{5}\s")),
    ("horizons", (r"\$\$SOE\s+(?:\d{7}\.\d|(?:A\.D\. +)?\d{4}-[A-Z]{3}-|\$\$EOE)",)),
    ("stk", (r"stk\.v\.\d", r"BEGIN[ \t]+\w+[ \t]*$")),
    ("stk", (r"stk\.v\.\d", r"Ephemeris\w+[ \t]*$")),
    ("ccsds", (_CCSDS_VERSION, "META_START")),
    ("oem", ("META_START", r"CENTER_NAME[ \t]*=", r"REF_FRAME[ \t]*=", "META_STOP", _OEM_STATE)),
)
"""The formats that hold rows of numbers themselves, each with lines that it has in this order."""
_FIRST_LINES = {
    "ccsds": _CCSDS_VERSION,
    "sp3": _SP3_FIRST_LINE,
    "cpf": r"H1[ \t]+CPF\b",
    "horizons": r"\$\$SOE[ \t]*$|Center body name *:|API SOURCE: NASA/JPL Horizons API",
    "stk": r"stk\.v\.[\d.]+[ \t]*$",
}
"""What is left of each format when the file is cut short, or holds no states."""


class FileKind(NamedTuple):
    """A file's format, and how and where it is written."""

    name: str
    """An orbit format, a CCSDS message, gpx, kml, gpsd, scenario, sidecar, rinex, log, table, xml, json or unknown."""
    syntax: Syntax = "text"
    lines_before: int = 0
    """How many lines of other text, such as a mail's, come first."""


def file_kind(file: InputFile) -> FileKind:
    """Return the kind of the file. `table` means only that it has rows of numbers, and no other structure."""
    return _kind(file.head[:OPENING_BYTES], file.name.lower().endswith((".yaml", ".yml")))


def only_quotes_messages(file: InputFile) -> bool:
    """Return whether a file in which a receiver's messages were seen is in truth of another kind."""
    name, text = file_kind(file).name, _text(file.head[:OPENING_BYTES])
    if "\0" in text:  # binary messages cannot be quoted
        return False
    if name == "gpsd":  # gpsd can pass the receiver's own sentences along, and those are the better record
        epochs = set(re.findall(r'"class": ?"TPV".{0,200}?"time": ?("[^"]*")', text))
        return 2 * len(re.findall(r"\$[A-Z]{2}(?:GGA|GNS),", text)) < len(epochs)
    if name == "table":
        lines = text.split("\n")
        rows = _rows(_without_comments(text).split("\n"))
        sentences = [index for index, line in enumerate(lines) if re.search(_SENTENCE_START, line)]
        come_later = re.search(_SENTENCE_START.encode(), file.head[OPENING_BYTES:])
        return bool(sentences) and not come_later and _are_in_title(sentences, rows)
    return name not in ("log", "xml", "json", "sidecar", "unknown")


def _text(opening: bytes) -> str:
    return without_paste_marks(re.sub(r"\r*\n|\r", "\n", opening.decode(errors="replace")))


def _without_comments(text: str) -> str:
    return re.sub(_COMMENT, "", text)


@lru_cache(maxsize=1)
def _kind(opening: bytes, has_yaml_name: bool) -> FileKind:
    if opening.startswith(b"PK\x03\x04"):  # a workbook
        return FileKind("unknown")
    text = _text(opening)
    markup = None if "\0" in text.rstrip("\0") else _markup_kind(text, len(text) - len(text.lstrip()))
    if markup and markup.name not in ("xml", "json"):
        return markup
    # A table made from an OEM may keep the whole header as its title.
    has_csv_for_states = _find_lines(text, _NAMES_AFTER_METADATA) and not _find_lines(text, _OEM_STATE)
    if not has_csv_for_states and (kind := _ephemeris_kind(text)):
        return kind
    if re.match(r"\s*\d.{0,72}RINEX VERS(?:ION)? +/ TYPE", text):
        return FileKind("rinex")
    plain = _without_comments(text)
    lines = [line[:_MAX_LINE_CHARACTERS].partition(" # ")[0] for line in plain.split("\n")]
    rows = _rows(lines)
    reports = [index for index, line in enumerate(lines) if re.search(_GPSD_REPORT, line)]
    if reports and not _are_in_title(reports, rows):
        return FileKind("gpsd", "json")
    messages = [index for index, line in enumerate(lines) if re.search(_MESSAGE, line)]
    keys = _scenario_keys(plain)
    if not rows and len(keys) > max(len(messages), 0 if has_yaml_name else 1):
        return FileKind("scenario")
    if (messages and not _are_in_title(messages, rows)) or re.search(_BINARY_FRAME, opening):
        return FileKind("log")
    if (header := _omm_header(text.split("\n"))) is not None:
        return FileKind("omm", "csv", header)
    if rows:
        return markup if markup and "</" in text else FileKind("table")  # a title may stand in angle brackets
    return _kind_without_rows(text, plain, lines, "orbit" in keys) or markup or FileKind("unknown")


def _kind_without_rows(text: str, plain: str, lines: list[str], has_orbit_key: bool) -> FileKind | None:
    if message := _find_lines(plain, _CCSDS_VERSION, r"\w+[ \t]*="):
        return _text_kind("ccsds", plain, message)
    if _find_lines(plain, r"RA_OF_ASC_NODE[ \t]*=") and _find_lines(plain, r"MEAN_MOTION[ \t]*="):
        return FileKind("omm")
    for start in (_find_lines(plain, _XML_START), _find_lines(plain, _JSON_START)):
        if start and (kind := _markup_kind(plain, start.start())) and kind.name not in ("xml", "json"):
            return kind
    if not has_orbit_key and _is_tle(lines):
        return FileKind("tle")
    found = ((name, _find_lines(text, line)) for name, line in _FIRST_LINES.items())
    return next((_text_kind(name, text, match) for name, match in found if match), None)


# Formats of keywords


def _find_lines(text: str, *starts: str) -> re.Match[str] | None:
    """Return the match of the first pattern, if lines that start with each of them follow in this order."""
    first, position = None, 0
    for start in starts:
        if not (match := re.compile(rf"(?im)^[ \t]{{0,40}}(?:{start})").search(text, position)):
            return None
        first, position = first or match, match.end()
    return first


def _ephemeris_kind(text: str) -> FileKind | None:
    found = ((name, _find_lines(text, *starts)) for name, starts in _STRUCTURES)
    return next((_text_kind(name, text, match) for name, match in found if match), None)


def _text_kind(name: str, text: str, first_line: re.Match[str]) -> FileKind:
    if name == "ccsds":
        return FileKind(_best_message(re.findall(rf"(?im)^[ \t]*{_CCSDS_VERSION}", text)))
    if name == "horizons":  # its header has no fixed first line
        return FileKind(name)
    if name == "oem":
        first_line = _find_lines(text[: first_line.start()], _CCSDS_VERSION) or first_line
    return FileKind(name, "text", text.count("\n", 0, first_line.start()))


def _best_message(names: list[str]) -> str:
    """Of the CCSDS messages in one file, return the kind that is read, or else the first."""
    names = [name.lower() for name in names]
    return next((name for name in ("oem", "omm") if name in names), names[0])


def _omm_header(lines: list[str]) -> int | None:
    """Return the index of a header of mean elements that names no position, and has a dated row or nothing below."""
    for index, line in enumerate(lines):
        if "MEAN_MOTION" not in line.upper():
            continue
        names = [name.strip(' "#') for name in re.split(r"[,;\t]", line.upper())]
        has_position = any(re.search(r"(?:^|[_. ])(?:X|LAT|LATITUDE)(?:$|[_ (\[])", name) for name in names)
        if len(_OMM_COLUMNS.intersection(names)) >= _MIN_OMM_COLUMNS and not has_position:
            below = next((row for row in lines[index + 1 :] if row.strip(" ,;\t") and row[0] != "#"), None)
            if below is None or (re.search(r"\d[-/.]\d", below) and 2 * len(re.split(r"[,;\t]", below)) > len(names)):
                return index
    return None


def _is_tle(lines: list[str]) -> bool:
    """Look for element sets that are not just the heading of other numbers."""
    sets = [index for index, line in enumerate(lines) if re.search(_TLE_LINE_1, line[:_MAX_ROW_CHARACTERS])]
    if not sets:
        return False
    numeric = sum(len(re.findall(r"\d+(?:\.\d+)?", line[:_MAX_ROW_CHARACTERS])) >= 4 for line in lines[sets[0] :])
    return numeric <= 4 * len(sets) + 3  # names may hold numbers too


# XML and JSON


def _markup_kind(text: str, start: int) -> FileKind | None:
    """Return the kind of the XML or JSON that starts at this place, or None if neither does."""
    body, lines_before = text[start:].lstrip(), text.count("\n", 0, start)
    if re.match(_XML_START, body):
        return FileKind(_xml_name(body), "xml", lines_before)
    # JSON has no rows, so where they follow it is a table's title.
    if re.match(_JSON_START, body) and not _rows(_without_comments(body).split("\n")):
        return FileKind(_json_name(body), "json", lines_before)
    return None


def _xml_name(text: str) -> str:
    text = re.sub(r"(?s)<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)", "", text)
    elements = [name.lower() for name in re.findall(r"<(?:[\w.-]{1,40}:)?(\w+)(?=[\s>/])", text)]
    if elements[:1] in (["gpx"], ["kml"]):
        return elements[0]
    if messages := [name for name in elements if name in ("oem", "omm", *OTHER_CCSDS_MESSAGES)]:
        return _best_message(messages)
    return "omm" if {"ra_of_asc_node", "mean_motion"} <= set(elements) else "xml"


def _json_name(text: str) -> str:
    keys = {key.lower() for key in re.findall(r'(?<!\\)"(\w{1,40})"\s*:', text)}
    # A session that opens with gpsd's greeting may go on with the receiver's sentences alone.
    if re.search(_GPSD_REPORT, text) or (re.search(_GPSD_GREETING, text) and "$" not in text):
        return "gpsd"
    if re.search(r':\s*"gnss-hil track"', text):
        return "sidecar"
    if versions := re.findall(r'(?i)(?:[{,]|"@?id"\s*:)\s*"CCSDS_([A-Z]{3})_VERS"', text):
        return _best_message(versions)
    if "ra_of_asc_node" in keys and ("mean_motion" in keys or not keys & {"x", "true_anomaly", "orbit"}):
        return "omm"
    has_table = "result" in keys and re.search(r"\\n(?:\$\$SOE|Center body name)", text)
    return "horizons" if has_table or re.search(r'"source"\s*:\s*"NASA/JPL Horizons API"', text) else "json"


# Tables, logs and scenarios


def _rows(lines: list[str]) -> list[int]:
    """Return the indices of the rows of numbers, or none unless several come together or a short table ends there."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    flags = "".join("r" if _is_row(lines[index]) else " " for index in filled)
    is_under_header = flags.endswith(" r") and len(_cells(lines[filled[-2]])) == len(_cells(lines[filled[-1]]))
    if not ("r" * _MIN_ROWS in flags or flags.endswith("rr") or is_under_header):
        return []
    return [index for index, flag in zip(filled, flags, strict=True) if flag == "r"]


def _cells(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line[:_MAX_ROW_CHARACTERS])


def _is_row(line: str) -> bool:
    """Look for enough numbers, which are most of the line or include three as long as coordinates."""
    if _NOT_A_ROW.search(line[:_MAX_ROW_CHARACTERS]):
        return False
    cells = _cells(line)
    values = [cell for cell in cells if re.fullmatch(_VALUE, cell)]
    long_values = sum(len(value) >= _MIN_COORDINATE_CHARACTERS for value in values)
    return len(values) >= _MIN_VALUES_IN_ROW and (2 * len(values) >= len(cells) or long_values >= 3)


def _are_in_title(messages: list[int], rows: list[int]) -> bool:
    """Return whether these lines are a few above a table, unlike a log's, which go on among any other lines."""
    return len(messages) < min(len(rows), _MAX_QUOTED_MESSAGES + 1) and messages[-1] <= rows[0]


def _scenario_keys(plain: str) -> set[str]:
    """Return the scenario's keys that start a line, or an item of a mapping in braces."""
    text = re.sub(r"[ \t]#.*", "", plain)
    in_braces = text[text.index("{") :] if "{" in text else ""
    return {*re.findall(rf"(?m)^{_SCENARIO_KEY}", text), *re.findall(rf"[{{,]{_SCENARIO_KEY}", in_braces)}

"""CCSDS Orbit Data Messages as one stream of keys and values, whether they came as KVN text, XML, JSON or CSV.

The standard is CCSDS 502.0-B, "Orbit Data Messages". `oem` and `omm` give the keys their meaning.
Source: Orekit's list of its keywords, https://orekit.org/site-orekit-9.3/apidocs/org/orekit/files/ccsds/Keyword.html
"""

import csv
import json
import re
from collections.abc import Iterator
from typing import Any

from tracks.formats.file_kind import OTHER_CCSDS_MESSAGES
from tracks.formats.orbit_text import OrbitText, Timestamp
from tracks.formats.xml_stream import MAX_NESTING_LEVELS, nesting_error, xml_tags

Entry = tuple[int | None, str, str]
"""Line, key and value. A row of states has no key, and `NEW_RECORD` opens each segment or element set."""

NEW_RECORD = "META_START"
MAX_JSON_CHARACTERS = 128 << 20
_STATE_KEYS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_STATE_UNITS = dict.fromkeys(_STATE_KEYS[1:4], "km") | dict.fromkeys(_STATE_KEYS[4:], "km/s")
_VERSION_KEYS = {f"CCSDS_{name.upper()}_VERS": name.upper() for name in ("oem", "omm", *OTHER_CCSDS_MESSAGES)}
_TIME = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))[Tt ](\d\d):(\d\d):(\d\d(?:\.\d*)?)(?:[Zz]|\+00:00)?")


def entries(source: OrbitText, message: str) -> Iterator[Entry]:
    """Return in order the entries of the file's messages of one kind, such as OEM. Others are left out, with a note."""
    current, others = message, set()
    for entry in _all_entries(source):
        current = _VERSION_KEYS.get(entry[1], current)
        if current == message:
            yield entry
        else:
            others.add(current)
    if others:
        source.note(f"only its {message} is read, and not its {' or '.join(sorted(others))}.")


def _all_entries(source: OrbitText) -> Iterator[Entry]:
    if source.syntax == "json":
        return _json_entries(load_json(source), source, 0)
    return {"xml": _xml_entries, "csv": _csv_entries, "text": _kvn_entries}[source.syntax](source)


def parse_timestamp(source: OrbitText, text: str, line: int | None) -> Timestamp:
    """Parse a CCSDS time, in calendar or day-of-year form."""
    match = _TIME.fullmatch(text)
    if not match:
        remedy = "CCSDS writes 2024-02-16T12:00:00.000 or 2024-047T12:00:00.000."
        raise source.error(f"'{text[:40]}' is not a time", remedy, line)
    year, month, day, day_of_year, *time_of_day = match.groups()
    date = (int(year), int(month), int(day)) if month else (int(year), int(day_of_year))
    return source.timestamp(date, time_of_day, line)


def load_json(source: OrbitText) -> Any:
    """Parse the file as JSON within the size limit. Numbers stay text, so that no digit is lost."""
    if len(source.text) > MAX_JSON_CHARACTERS:
        raise source.error(f"it is over the limit of {MAX_JSON_CHARACTERS >> 20} MiB for JSON", "Split it.")
    try:
        return json.loads(source.text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is damaged at column {error.colno}: {error.msg}", line=error.lineno) from None
    except RecursionError:
        raise nesting_error(source, None) from None


def _kvn_entries(source: OrbitText) -> Iterator[Entry]:
    for number, line in source.lines():
        if line[0].isdigit() or line[0] in "+-.":
            yield number, "", line
        elif not line.upper().startswith(("COMMENT", "#")):
            key, _, value = line.partition("=")
            yield number, key.strip().upper(), value.strip()


def _csv_entries(source: OrbitText) -> Iterator[Entry]:
    header: list[str] = []
    for number, line in source.lines():
        if header and line.startswith("#"):
            continue
        if is_header := "MEAN_MOTION" in line.upper():
            delimiter = max(",;\t", key=line.count)
        elif not header or not line.strip(",;\t"):
            continue
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise source.error(f"the row is damaged: {error}", line=number) from None
        if is_header:
            header = [cell.upper().lstrip("# ") for cell in cells]
            continue
        if any(cells[len(header) :]):
            raise source.error(f"the row has {len(cells)} cells under {len(header)} names", line=number)
        yield number, NEW_RECORD, ""
        for key, cell in zip(header, cells, strict=False):
            yield number, key, cell if delimiter == "," or key == "OBJECT_NAME" else cell.replace(",", ".")


def _group_entries(fields: dict[str, tuple[int | None, str]]) -> Iterator[Entry]:
    """Yield the plain fields of one XML element or JSON object. A state becomes one row, as in KVN text."""
    if "EPOCH" in fields and ("X" in fields or "Y" in fields):
        yield fields["EPOCH"][0], "", " ".join(fields[key][1] for key in _STATE_KEYS if key in fields)
        return
    if "OBJECT_NAME" in fields or "OBJECT_ID" in fields:
        yield next(iter(fields.values()))[0], NEW_RECORD, ""
    yield from ((line, key, value) for key, (line, value) in fields.items())


def _json_entries(node: Any, source: OrbitText, depth: int) -> Iterator[Entry]:
    if depth > MAX_NESTING_LEVELS:
        raise nesting_error(source, None)
    if isinstance(node, dict):
        yield from _group_entries(
            {key.upper(): (None, value.strip()) for key, value in node.items() if isinstance(value, str)}
        )
        node = [node[key] for key in sorted(node, key=lambda key: key.lower() != "metadata")]
    if not isinstance(node, list):
        return
    for child in node:
        if isinstance(child, dict | list):
            yield from _json_entries(child, source, depth + 1)


def _xml_entries(source: OrbitText) -> Iterator[Entry]:
    groups: list[dict[str, tuple[int | None, str]]] = [{}]
    unit = ""
    for line, name, attributes, text in xml_tags(source):
        key = name.upper()
        if attributes is not None:
            unit = attributes.get("units", "")
            if key in _STATE_UNITS and unit.lower() not in ("", _STATE_UNITS[key]):
                raise source.error(f"{key} is in {unit[:20]}", f"CCSDS requires {_STATE_UNITS[key]}.", line)
            if (version_key := f"CCSDS_{key}_VERS") in _VERSION_KEYS:
                yield line, version_key, attributes.get("version", "")
            groups.append({})
        elif fields := groups.pop():
            yield from _group_entries(fields)
        elif text:  # a unit follows its value in brackets, as in KVN text
            groups[-1][key] = line, f"{text} [{unit}]" if unit and key not in _STATE_UNITS else text

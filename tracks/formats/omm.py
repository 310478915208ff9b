"""CCSDS Orbit Mean-elements Messages as KVN text or XML, and CelesTrak's and Space-Track's JSON and CSV.

Source: Kelso, "A New Way to Obtain GP Data", https://celestrak.org/NORAD/documentation/gp-data-formats.php
"""

from collections.abc import Iterator
from dataclasses import replace

from tracks.formats import ccsds
from tracks.formats.element_sets import Catalogue, ElementSet, InvalidElementSet, MeanElements, build_satrec
from tracks.formats.orbit_names import require_earth
from tracks.formats.orbit_text import KeywordValue, OrbitText
from tracks.problems import BadInput

_ELEMENT_UNITS = {
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "",
    "INCLINATION": "deg",
    "RA_OF_ASC_NODE": "deg",
    "ARG_OF_PERICENTER": "deg",
    "MEAN_ANOMALY": "deg",
    "BSTAR": "1/er",
}
# JSON and CSV leave these out, and mean the first of each.
_CONVENTIONS = {"MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"), "REF_FRAME": ("TEME",), "TIME_SYSTEM": ("UTC",)}
_KEYS = {*_ELEMENT_UNITS, *_CONVENTIONS, "EPOCH", "EPHEMERIS_TYPE", "CENTER_NAME"}
_KEYS |= {"OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID"}

_Record = dict[str, KeywordValue]
_ABSENT = ("", None)


def read_omms(source: OrbitText) -> Catalogue:
    """Read every element set in the file. One that cannot be used goes into the catalogue's `bad`."""
    catalogue = Catalogue()
    for record in _records(source):
        name, digits = record.get("OBJECT_NAME", _ABSENT)[0][:80], record.get("NORAD_CAT_ID", _ABSENT)[0]
        digits = digits.removesuffix(".0")
        number = int(digits) if digits.isdecimal() and len(digits) < 10 else 0
        try:
            satrec = build_satrec(source, number, _mean_elements(source, record, name or digits), _line_of(record))
            entry: ElementSet | InvalidElementSet = ElementSet(
                name, number, satrec, record.get("OBJECT_ID", _ABSENT)[0][:20]
            )
        except BadInput as problem:
            entry = InvalidElementSet(name, number, problem)
        catalogue.add(source, entry)
    if source.notes:
        catalogue.sets = [replace(each, notes=tuple(source.notes)) for each in catalogue.sets]
    return catalogue


def _records(source: OrbitText) -> Iterator[_Record]:
    record: _Record = {}
    for line, key, value in ccsds.entries(source, "OMM"):
        if record and (key in (ccsds.NEW_RECORD, "CCSDS_OMM_VERS") or key in record):
            yield record
            record = {}
        if key in _KEYS and value:
            record[key] = value, line
    if record:
        yield record


def _line_of(record: _Record) -> int | None:
    return next(iter(record.values()))[1]


def _mean_elements(source: OrbitText, record: _Record, label: str) -> MeanElements:
    require_earth(source, *record.get("CENTER_NAME", ("Earth", None)))
    for key, allowed in _CONVENTIONS.items():
        value, line = record.get(key, (allowed[0], None))
        if value.upper() not in allowed:
            raise source.error(f"its {key} is {value[:40]}, not {allowed[0]}", "Give SGP4 elements or an OEM.", line)
    if missing := [key for key in ("EPOCH", *_ELEMENT_UNITS) if key not in record]:
        cause = f"the element set {label[:40] or 'here'} has no {', '.join(missing)}"
        raise source.error(cause, "Fetch it again.", _line_of(record))
    rate, e, i_deg, raan_deg, argp_deg, anomaly_deg, bstar = (_number(source, record, key) for key in _ELEMENT_UNITS)
    epoch = ccsds.parse_timestamp(source, *record["EPOCH"])
    kind = record.get("EPHEMERIS_TYPE", _ABSENT)[0]
    return MeanElements(epoch, rate, e, i_deg, raan_deg, argp_deg, anomaly_deg, bstar, kind)


def _number(source: OrbitText, record: _Record, key: str) -> float:
    value, line = record[key]
    digits, _, unit = value.removesuffix("]").partition("[")
    if unit.strip().lower() not in ("", "n/a", _ELEMENT_UNITS[key]):
        raise source.error(f"{key} is in {unit[:20]}", f"CCSDS requires {_ELEMENT_UNITS[key] or 'no unit'}.", line)
    return source.numbers([digits], line)[0]

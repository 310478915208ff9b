"""Results as plain data, and their forms as JSON, JUnit XML and text."""

import json
import math
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from tracks.atomic import open_atomic, write_text

Result: TypeAlias = dict[str, Any]
"""The result of any command, as users get it. Each kind has its type in `hil.result_types` or beside its command."""
PathName: TypeAlias = str | PathLike[str]
RESULT_FORMAT = 1
RESULT_FILE = "result.json"
JUNIT_FILE = "junit.xml"
REPORT_FILE = "report.html"


def new_result(**parts: Any) -> Result:
    """Return a result with the format number and these parts, in JSON's own types."""
    return plain({"format": RESULT_FORMAT, **parts})


def per_spacecraft(result: Result) -> list[Result]:
    """Return the part of a result for each member of a formation, or the whole of one on a single spacecraft."""
    return list((result.get("members") or {}).values()) or [result]


def plain(value: Any) -> Any:
    """Return the same data in JSON's own types. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PathLike) else value


def to_json(result: Result) -> str:
    """Return the result as indented, strict JSON, with a final newline."""
    return json.dumps(plain(result), indent=2, allow_nan=False) + "\n"


def read_json(path: Path) -> dict[str, Any]:
    """Return the object in a JSON file, or an empty one if the file is absent or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(entries := json.loads(path.read_bytes()), dict):
            return entries
    return {}


class _JunitCase(NamedTuple):
    title: str
    outcome: Literal["failure", "error", "skipped"] | None
    """None for a pass."""
    message: str


def write_result(folder: Path, result: Result) -> None:
    """Write `junit.xml` and then `result.json`, each atomically."""
    write_junit(folder / JUNIT_FILE, {folder.resolve().name: result})
    write_text(folder / RESULT_FILE, to_json(result))


def write_junit(path: Path, results: dict[str, Result]) -> None:
    """Write a JUnit suite for each named result, with one case for its completion and one for each limit."""
    from xml.etree import ElementTree  # late, for the start-up time

    root = ElementTree.Element("testsuites", name="gnss-hil")
    for name, result in results.items():
        suite = ElementTree.SubElement(root, "testsuite", name=_xml_text(name))
        cases = _junit_cases(result)
        for title, outcome, message in cases:
            element = ElementTree.SubElement(suite, "testcase", classname=_xml_text(name), name=_xml_text(title))
            if outcome:
                ElementTree.SubElement(element, outcome, message=_xml_text(message))
        outcomes = [case.outcome for case in cases]
        suite.set("tests", str(len(cases)))
        suite.set("failures", str(outcomes.count("failure")))
        suite.set("errors", str(outcomes.count("error")))
        suite.set("skipped", str(outcomes.count("skipped")))
    ElementTree.indent(root)
    with open_atomic(path) as file:
        ElementTree.ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def _junit_cases(result: Result) -> list[_JunitCase]:
    """Return a result's cases. If its verdict is `fail` or `error`, at least one is a failure or an error."""
    verdict, problem = result.get("verdict"), result.get("problem", {}).get("message", "")
    title = "completed, in part" if (result.get("run") or {}).get("partial") or "span" in result else "completed"
    cases = [_JunitCase(title, "error" if "problem" in result or verdict == "error" else None, problem)]
    for row in result.get("limits", []):
        if verdict == "error":
            cases.append(_JunitCase(row["limit"], "skipped", row["message"]))
        else:
            cases.append(_JunitCase(row["limit"], None if row["passed"] else "failure", row["message"]))
    if regressions := result.get("comparison", {}).get("regressions"):
        cases.append(
            _JunitCase("no regression", "skipped" if verdict == "error" else "failure", ", ".join(regressions))
        )
    if verdict == "fail" and not any(case.outcome for case in cases):
        cases.append(_JunitCase("verdict", "failure", "FAIL"))
    return cases


def _xml_text(text: str) -> str:
    """Replace control characters, which XML 1.0 cannot hold even when escaped."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", "\ufffd", text)


def format_value(value: Any, unit: str = "") -> str:
    """Return a value and its unit as text, or a dash if it is unknown.

    A float gets four significant digits, except that one from 1,000 to 10⁹ is written out as a whole number.
    """
    if value is None or value != value:  # only NaN differs from itself
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        value = f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{value} {unit}".strip()

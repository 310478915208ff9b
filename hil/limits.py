"""Limits on the numbers of a result, and the verdict that they give."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from estimation.findings.finding import UNIT_BY_KIND
from tracks.problems import BadInput, did_you_mean

_LIMIT = re.compile(r"\s*([\w.-]+)\s*(<=|>=|==|=|<|>)\s*(\S+)\s*")


@dataclass(frozen=True)
class Limit:
    path: str
    minimum: float | None = None
    maximum: float | None = None
    strict: bool = False

    def holds(self, value: float | None) -> bool:
        """A missing value fails."""
        if value is None or (self.strict and value in (self.minimum, self.maximum)):
            return False
        return (self.minimum is None or value >= self.minimum) and (self.maximum is None or value <= self.maximum)

    def __str__(self) -> str:
        equal = "" if self.strict else "="
        if self.minimum is None:
            return f"{self.path} <{equal} {self.maximum:g}"
        if self.maximum is None:
            return f"{self.path} >{equal} {self.minimum:g}"
        return f"{self.minimum:g} <= {self.path} <= {self.maximum:g}"


def parse_limit(text: "str | Limit") -> Limit:
    """Read `error.rms_3d_m<=10`."""
    if isinstance(text, Limit):
        return text
    match = _LIMIT.fullmatch(text)
    try:
        bound = float({"true": 1, "false": 0}.get(match[3].lower(), match[3])) if match else math.nan
    except ValueError:
        bound = math.nan
    if not match or not math.isfinite(bound):
        raise BadInput(
            f"'{text}' is not a limit", "Write it, in quotes, like 'error.rms_3d_m<=10' or 'fixes.used>=100'."
        )
    path, sign = match[1], match[2]
    check_path(path)
    return Limit(path, None if "<" in sign else bound, None if ">" in sign else bound, strict="=" not in sign)


def check_path(path: str) -> None:
    """A misspelt kind would count zero findings for ever, and pass."""
    kind = f".{path}".partition(".findings.")[2].partition(".")[0]
    if kind and kind not in (*UNIT_BY_KIND, "count"):
        raise BadInput(f"'{kind}' in limit '{path}' is not a kind of finding", did_you_mean(kind, UNIT_BY_KIND))


def numbers_by_path(result: dict[str, Any]) -> dict[str, float | None]:
    """Every number of a result under its dotted path. A finding's `value` is the largest of its kind."""
    return dict(_walk(result, ""))


def _walk(node: Any, prefix: str) -> Iterator[tuple[str, float | None]]:
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            if key != "limits":
                is_findings = key == "findings" and isinstance(child, list)
                yield from _walk(_by_kind(child) if is_findings else child, f"{prefix}{key}.")
    elif node is None or isinstance(node, int | float):
        yield prefix[:-1], node


def _by_kind(findings: list[dict[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {"count": len(findings)}
    for kind in UNIT_BY_KIND:
        values = [finding["value"] for finding in findings if finding["kind"] == kind]
        known = [value for value in values if value is not None]
        table[kind] = {"count": len(values), "value": max(known, key=abs, default=None)}
    return table


def judge(result: dict[str, Any], limits: Iterable[str | Limit]) -> dict[str, Any]:
    """The result with `limits`, a row for each, and `verdict`. A verdict of `error` stands."""
    numbers = numbers_by_path(result)
    rows = [_row(each, numbers) for limit in limits for each in _for_each_member(parse_limit(limit), result)]
    verdict = None if not rows else "pass" if all(row["passed"] for row in rows) else "fail"
    return {**result, "limits": rows, "verdict": "error" if result.get("verdict") == "error" else verdict}


def _for_each_member(limit: Limit, result: dict[str, Any]) -> list[Limit]:
    """In a formation's result, a limit on one receiver's figures holds for each of them."""
    if "members" not in result or limit.path.partition(".")[0] in (*result, "relative"):
        return [limit]
    return [replace(limit, path=f"members.{name}.{limit.path}") for name in result["members"]]


def _row(limit: Limit, numbers: dict[str, float | None]) -> dict[str, Any]:
    value = numbers.get(limit.path)
    if value is not None:
        message = f"measured {value:.6g}"
    elif any(limit.path == path or limit.path.startswith(f"{path}.") for path in numbers):
        message = "the value is unknown"
    else:
        message = f"the result has no such number. {did_you_mean(limit.path, numbers)}"
    return {
        "limit": str(limit),
        "path": limit.path,
        "min": limit.minimum,
        "max": limit.maximum,
        "value": value,
        "passed": limit.holds(value),
        "message": message,
    }

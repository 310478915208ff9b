"""Limits on the numbers of a result, and the verdict that they give."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

from drivers.decoding.skip_causes import SKIP_CAUSES
from estimation.findings.kinds import KINDS
from hil.incomplete_runs import is_intact, why_not_intact
from hil.result_paths import find_path, nearest_path
from hil.result_types.finding_types import Check, FindingRow
from hil.result_types.verdict_types import LimitRow, Verdict
from hil.results import Result
from tracks.problems import BadInput, did_you_mean

_ONE_SIDED = "can be of either sign, and its limit has only one side"
_LIMIT = re.compile(r"\s*([\w.-]+)\s*(<=|>=|==|=|<|>)\s*(\S+)\s*")


@dataclass(frozen=True)
class Limit:
    """Bounds on the number at a dotted path of a result. If `strict`, a value on a bound fails."""

    path: str
    minimum: float | None = None
    maximum: float | None = None
    strict: bool = False
    signed: bool = False
    """The number can fall on either side of zero. `checked_limits` finds that out."""

    def holds(self, value: float | None) -> bool:
        """Tell whether the value is within the bounds. A missing value is not."""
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


class _FindingPath(NamedTuple):
    owner_keys: list[str]
    """The keys that lead to the part that holds the findings."""
    kind: str
    """Empty if the path is not about findings."""


def parse_limit(text: str | Limit) -> Limit:
    """Return the limit that a text such as `error.rms_3d_m<=10` states. A `Limit` is returned as it is."""
    if isinstance(text, Limit):
        return text
    match = _LIMIT.fullmatch(text)
    bound = _parse_bound(match[3]) if match else math.nan
    if not match or not math.isfinite(bound):
        raise BadInput(
            f"'{text}' is not a limit", "Write it, in quotes, like 'error.rms_3d_m<=10' or 'fixes.used>=100'."
        )
    path, operator = match[1], match[2]
    check_path(path)
    minimum = None if "<" in operator else bound
    maximum = None if ">" in operator else bound
    return Limit(path, minimum, maximum, strict="=" not in operator)


def _parse_bound(text: str) -> float:
    """Return the number, 1 for `true`, 0 for `false`, or NaN for any other text."""
    try:
        return float({"true": 1, "false": 0}.get(text.lower(), text))
    except ValueError:
        return math.nan


def check_path(path: str) -> None:
    """Refuse a path that names an unknown kind of finding.

    No more can be checked without the result's type, and a scenario's limits may be for the bench or for a study.
    """
    kind = _finding_path(path).kind
    if kind and kind not in (*KINDS, "count"):
        raise BadInput(f"'{kind}' in limit '{path}' is not a kind of finding", did_you_mean(kind, KINDS))


def checked_limits(
    limits: str | Iterable[str | Limit], result_type: Any, members: Collection[str] | None = None
) -> list[Limit]:
    """Parse the limits, and refuse any that no result of this type and with these members could meet."""
    rules = [parse_limit(limit) for limit in ([limits] if isinstance(limits, str) else limits)]
    for limit in rules:
        check_number(limit.path, result_type, members)
    return stored_limits(rules, result_type)


def stored_limits(limits: Iterable[Limit], result_type: Any) -> list[Limit]:
    """Return the limits with `signed` set, refusing none.

    A stored run must open whatever its limits say, so one that no result can hold is left to fail.
    """
    found = ((limit, find_path(result_type, limit.path)) for limit in limits)
    return [replace(limit, signed=bool(path and path.signed)) for limit, path in found]


def check_number(path: str, result_type: Any, members: Collection[str] | None = None) -> None:
    """Refuse a path at which no result of this type, with these members if they are given, holds a number."""
    if find_path(result_type, path) is None:
        remedy = f"Did you mean '{nearest_path(result_type, path)}'?"
        if members == [] and path.startswith(("relative.", "members.")):
            remedy = f"Only a pair's result has such parts. {remedy}"
        raise BadInput(f"a limit is set on '{path:.200}', and the result can hold no such number", remedy)
    group, _, rest = path.partition(".")
    name = rest.partition(".")[0]
    if group == "members" and members is not None and name not in members:
        remedy = did_you_mean(name, members) if members else "This is no formation."
        raise BadInput(f"a limit is set on '{path}', and there is no member '{name}'", remedy)


def limit_warnings(limits: Iterable[Limit]) -> list[str]:
    """Return a warning for each signed value that is bounded on one side only, which lets the other sign pass."""
    signed = [limit for limit in limits if limit.signed]
    bounded_below = {each.path for each in signed if each.minimum is not None}
    bounded_above = {each.path for each in signed if each.maximum is not None}
    return [
        f"{limit.path} {_ONE_SIDED}: '{limit}' lets any large {'negative' if limit.minimum is None else 'positive'} "
        f"value pass. {_two_sided_remedy(limit.path)}"
        for limit in dict.fromkeys(signed)
        if limit.path not in bounded_below & bounded_above
    ]


def _two_sided_remedy(path: str) -> str:
    if _finding_path(path).kind:
        return f"To bound its size, use {'.max_abs'.join(path.rsplit('.value', 1))}."
    return "To bound its size, give both a minimum and a maximum."


def numbers_by_path(result: Result) -> dict[str, float | None]:
    """Return every number of a result under its dotted path. A finding's `value` is the largest of its kind."""
    return dict(_walk(result, ""))


def _walk(node: Any, prefix: str) -> Iterator[tuple[str, float | None]]:
    if isinstance(node, dict):
        for key, child in _as_limits_see(node).items():
            yield from _walk(child, f"{prefix}{key}.")
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _walk(child, f"{prefix}{index}.")
    elif node is None or isinstance(node, int | float):
        yield prefix[:-1], node


def _as_limits_see(part: Result) -> Result:
    seen = {key: child for key, child in part.items() if key != "limits"}
    if isinstance(part.get("findings"), list):
        seen["findings"] = _by_kind(part["findings"], part.get("checks", {}))
    if isinstance(part.get("skipped"), dict):  # which lists only the causes that occurred
        seen["skipped"] = dict.fromkeys(SKIP_CAUSES, 0) | part["skipped"]
    return seen


def _by_kind(findings: list[FindingRow], checks: dict[str, Check]) -> dict[str, int | dict[str, float | None]]:
    table: dict[str, int | dict[str, float | None]] = {"count": len(findings)}
    for kind in KINDS:
        alike = [finding for finding in findings if finding["kind"] == kind]
        values = [finding["value"] for finding in alike]
        largest = max((value for value in values if value is not None), key=abs, default=None)
        # A value that changes during the run, as under a drift, is given in mid-run, and its peak beside it.
        peak = max([abs(largest or 0), *(finding.get("details", {}).get("max_abs", 0) for finding in alike)])
        sizes = {"count": len(values), "value": largest, "max_abs": None if None in values else peak}
        if kind in checks and not checks[kind].get("examined", True):
            sizes = dict.fromkeys(sizes)
        table[kind] = sizes
    return table


def names_finding_kind(path: str) -> bool:
    """Tell whether a path is about one kind of finding, as `findings.outage.count` is."""
    return _finding_path(path).kind in KINDS


def _finding_path(path: str) -> _FindingPath:
    """Split a path at `findings`."""
    before, _, after = f".{path}".partition(".findings.")
    return _FindingPath(before.split(".")[1:], after.partition(".")[0])


def judge(result: Result, limits: Iterable[str | Limit]) -> Result:
    """Return the result with `limits`, a row for each, and `verdict`.

    The verdict is `pass` only if the whole test ran and every limit was measured and met.
    """
    rules = [parse_limit(limit) for limit in limits]
    numbers = numbers_by_path(result)
    rows = [_row(each, numbers, result) for limit in rules for each in _for_each_member(limit, result)]
    judged = {**result, "limits": rows, "verdict": _verdict(result, rows)}
    if "warnings" in result:
        kept = [warning for warning in result["warnings"] if not warning.partition(" ")[2].startswith(_ONE_SIDED)]
        judged["warnings"] = [*kept, *limit_warnings(rules)]
    if judged["verdict"] == "error" and result.get("verdict") != "error":
        earlier = result.get("problem", {}).get("message", "")
        judged["problem"] = {"message": f"{why_not_intact(result['run'])} {earlier}".strip()}
    return judged


def _verdict(result: Result, rows: list[LimitRow]) -> Verdict | None:
    if result.get("verdict") == "error":
        return "error"
    if not rows:
        return None
    met = all(row["passed"] for row in rows) and "problem" not in result
    run = result.get("run")
    if run and not run["partial"] and not is_intact(run):
        # A run in doubt can fail on the part that could be judged, but cannot pass. A log that has been cut back to
        # before its first fix says nothing about the receiver.
        cut_before_first_fix = "problem" in result and run["doubt"] == "log_cut"
        return "fail" if run["complete"] and not met and not cut_before_first_fix else "error"
    return "pass" if met else "fail"


def _for_each_member(limit: Limit, result: Result) -> list[Limit]:
    """Repeat a limit on one receiver's figures for each member of a formation."""
    if not result.get("members") or limit.path.partition(".")[0] in (*result, "relative"):
        return [limit]
    return [replace(limit, path=f"members.{name}.{limit.path}") for name in result["members"]]


def _row(limit: Limit, numbers: dict[str, float | None], result: Result) -> LimitRow:
    value = numbers.get(limit.path)
    keys, kind = _finding_path(limit.path)
    passed, message = limit.holds(value), f"measured {value or 0:.6g}"
    if value is None:
        message = _why_unknown(limit.path, numbers, result)
    elif passed and kind == "time_offset" and limit.path.endswith(".max_abs"):
        passed, message = _judge_time_offset(limit, value, _part_at(result, keys))
    return {
        "limit": str(limit),
        "path": limit.path,
        "min": limit.minimum,
        "max": limit.maximum,
        "value": value,
        "passed": passed,
        "message": message,
    }


def _judge_time_offset(limit: Limit, size_s: float, part: Result) -> tuple[bool, str]:
    """Return whether a bound that seems to hold was really measured, and the message that says what it omits.

    A bound of 0 asks only that no offset is found.
    """
    resolution_s = part.get("time_resolution_s") or 0.0
    measured = f"measured {size_s:.6g}"
    if not size_s and limit.maximum is not None and limit.maximum < resolution_s:
        measured = f"none was found, but these data would hide one of up to {resolution_s:.2g} s"
        if limit.maximum:
            return False, f"not measured: {measured}"
    other_kinds = sorted({finding["kind"] for finding in part.get("findings", ())} & {"leap_seconds", "week_rollover"})
    if other_kinds:
        return True, f"{measured}, besides {' and '.join(other_kinds)}, which this limit does not cover"
    return True, measured


def _part_at(result: Result, keys: list[str]) -> Result:
    return reduce(lambda part, key: part.get(key, {}), keys, result)


def _why_unknown(path: str, numbers: dict[str, float | None], result: Result) -> str:
    keys, kind = _finding_path(path)
    if kind and path in numbers:
        owner = _part_at(result, keys)
        if reason := owner.get("checks", {}).get(kind, {}).get("reason"):
            return f"not examined: {reason}"
        if not any(finding["kind"] == kind for finding in owner.get("findings", ())):
            return f"none was found, so there is no value. {path.removesuffix('value')}max_abs is 0 then"
    if any(path == known or path.startswith(f"{known}.") for known in numbers):
        return "the value is unknown"
    return f"the result has no such number. {did_you_mean(path, numbers)}"

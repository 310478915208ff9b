"""What users are told of a run that is not whole. It is the first thing that they read of it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.result_types.analysis import RunPart


def is_whole(run: "RunPart | None") -> bool:
    return run is None or (run["complete"] and not run["log_cut"])


def noting_run(result: dict[str, Any], run: "RunPart | None") -> dict[str, Any]:
    """The result with its `run` part and, if that is not whole, a first warning that says so."""
    if run is None:
        return result
    first = [] if is_whole(run) else [why_not_whole(run)]
    return {"format": result["format"], "run": run} | result | {"warnings": [*first, *result["warnings"]]}


def opening_messages(result: dict[str, Any]) -> list[str]:
    """For the top of a page: that the run is not whole, and then the result's problem."""
    first = [] if is_whole(result.get("run")) else result["warnings"][:1]
    problem = result.get("problem", {}).get("message", "").removeprefix("".join(first)).strip()
    return [*first, problem] if problem else first


def other_warnings(result: dict[str, Any]) -> list[str]:
    opening = opening_messages(result)
    return [warning for warning in result.get("warnings", ()) if warning not in opening]


def played_text(run: "RunPart") -> str:
    return f"{round(run['played_s'], 1):g} s of {run['planned_s']:g} s"


def why_not_whole(run: "RunPart") -> str:
    if run["complete"]:
        cause = "The run was played to its end, but receiver.raw has since lost a part of what was recorded."
    else:
        cause = f"The run ended early: {played_text(run)} were played."
    if run["partial"]:
        return f"{cause} Only the part that was recorded is judged, as --partial asks."
    if run["complete"]:
        return f"{cause} That part counts as an outage, and the run cannot pass. Restore the file, or add --partial."
    return f"{cause} The figures are of that part, and only --partial judges them."

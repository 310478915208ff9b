"""What users are told of a run that is not whole. It is the first thing that they read of it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.result_types.analysis import RunPart

_ENDINGS = {"log_cut": "the log has since been cut short", "end_unconfirmed": "the receiver shows no signal after that"}


def is_whole(run: "RunPart | None") -> bool:
    return run is None or (run["complete"] and not run["doubt"])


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
    """For a summary's first line."""
    ending = _ENDINGS[run["doubt"]] if run["complete"] and run["doubt"] else "the run ended early"
    return f"{_amount(run)}: {ending}"


def why_not_whole(run: "RunPart") -> str:
    if not run["complete"]:
        cause = f"The run ended early: {_amount(run)} were played."
        effect = "The figures are of that part, and only --partial judges them." if run["played_s"] else ""
    elif run["doubt"] == "log_cut":
        cause = f"All {run['planned_s']:g} s were played, but receiver.raw has since lost its last part."
        effect = "That counts as an outage, and the run cannot pass. Restore it, or judge the rest with --partial."
    else:
        cause = (
            f"The receiver shows a signal for only {_amount(run)}: either the simulator, which was run by hand, "
            "stopped early, or the receiver lost the signal."
        )
        effect = "The rest counts as an outage, and the run cannot pass. --partial judges the part with a signal."
    if run["partial"]:
        effect = "This verdict is partial: only what was recorded is judged, as --partial asks."
    return f"{cause} {effect}".strip()


def _amount(run: "RunPart") -> str:
    return f"{round(run['played_s'], 1):g} s of {run['planned_s']:g} s"

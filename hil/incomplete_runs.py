"""What users are told about a run that ended early or is in doubt. It comes first in every output."""

from typing import TYPE_CHECKING, NamedTuple

from hil.results import Result

if TYPE_CHECKING:  # for start-up time: every command loads this module, and the result types load NumPy
    from hil.result_types.analysis_types import Doubt, RunPart


class _DoubtText(NamedTuple):
    cause: str
    effect: str


_DOUBTS: dict["Doubt", _DoubtText] = {
    "log_cut": _DoubtText(
        "receiver.raw has since lost its last part",
        "That counts as an outage, and the run cannot pass. Restore the file, or judge the rest with --partial.",
    ),
    "end_unconfirmed": _DoubtText(
        "the receiver shows no signal after that",
        "Either the simulator, which was run by hand, stopped early, or the receiver lost the signal. "
        "The rest counts as an outage, and the run cannot pass. --partial judges the part with a signal.",
    ),
    "truth_short": _DoubtText(
        "the truth covers only a part of that",
        "The run cannot pass. Give a truth of the whole signal, or judge that part with --partial.",
    ),
    "end_hidden": _DoubtText(
        "its fixes stop before the end, which does not show among other logs",
        "It cannot pass here. Analyse it alone, or accept that with --partial.",
    ),
}
_PARTIAL = "This verdict is partial: only what was recorded is judged, as --partial asks."


def is_intact(run: "RunPart | None") -> bool:
    """Tell whether a run came to its end with nothing in doubt. That is taken to hold where there is no run."""
    return run is None or (run["complete"] and not run["doubt"])


def add_run_part(result: Result, run: "RunPart | None") -> Result:
    """Return the result with its `run` part and, if the run ended early or is in doubt, a first warning about it."""
    if run is None:
        return result
    first = [] if is_intact(run) else [why_not_intact(run)]
    return {"format": result["format"], "run": run} | result | {"warnings": [*first, *result["warnings"]]}


def opening_messages(result: Result) -> list[str]:
    """Return the messages for the top of a page: that the run ended early or is in doubt, then the result's problem."""
    first = [] if is_intact(result.get("run")) else result["warnings"][:1]
    problem = result.get("problem", {}).get("message", "").removeprefix("".join(first)).strip()
    return [*first, problem] if problem else first


def other_warnings(result: Result) -> list[str]:
    """Return the warnings that are not among the opening messages."""
    opening = opening_messages(result)
    return [warning for warning in result.get("warnings", ()) if warning not in opening]


def played_text(run: "RunPart") -> str:
    """Return how much was played and what is wrong with the run, for a summary's first line."""
    if run["complete"] and run["doubt"]:
        return f"{_played_of_planned(run)}, but {_DOUBTS[run['doubt']].cause}"
    return f"{_played_of_planned(run)}: the run ended early"


def why_not_intact(run: "RunPart") -> str:
    """Return the full warning about a run that ended early or is in doubt: its cause and its effect on the verdict."""
    if run["complete"] and run["doubt"]:
        cause, effect = f"The run played {played_text(run)}.", _DOUBTS[run["doubt"]].effect
    else:
        cause = f"The run ended early: {_played_of_planned(run)} were played."
        effect = "The figures are of that part, and only --partial judges them." if run["played_s"] else ""
    if run["partial"]:
        effect = _PARTIAL
    return f"{cause} {effect}".strip()


def _played_of_planned(run: "RunPart") -> str:
    return f"{round(run['played_s'], 1):g} s of {run['planned_s']:g} s"

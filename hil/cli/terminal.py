"""Output on the terminal: results on standard output, progress and warnings on standard error."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hil.incomplete_runs import is_intact, played_text
from hil.results import REPORT_FILE, Result, to_json
from tracks.problems import Problem
from tracks.progress import watch_progress

Summary = Callable[[Result], Iterable[str]]
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_EXIT_CODES = {"fail": 1, "error": 3}
_TERMINAL_DELAY_S, _TERMINAL_INTERVAL_S = 0.5, 0.1
"""How long before progress is first shown on a terminal, and how often after that."""
_PIPE_DELAY_S, _PIPE_INTERVAL_S = 2.0, 5.0
_warned: set[str] = set()
"""The warnings that this command has already printed, which are not printed again with its result."""


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line with its control characters replaced, so that text from a file cannot send escape codes."""
    _status.clear()
    print(_CONTROL_CHARACTERS.sub("?", text), file=stream or sys.stdout, flush=True)


def warn(text: str) -> None:
    """Print a warning on standard error, and remember not to repeat it with the result."""
    _warned.add(text)
    say(f"warning: {text}", sys.stderr)


def compute_and_show(compute: Callable[[], Result], summary: Summary, as_json: bool) -> int:
    """Show a command's result, or the part computed before a failure, and return the exit code."""
    try:
        result = compute()
    except Problem as problem:
        if problem.result:
            _show(problem.result, None if as_json else summary)
        raise
    _show(result, None if as_json else summary)
    if as_json:
        print(to_json(result), end="")
    return _EXIT_CODES.get(result.get("verdict") or "", 0)


def _show(result: Result, summary: Summary | None) -> None:
    _status.clear()
    for warning in result.get("warnings", ()):
        if warning not in _warned:
            warn(warning)
    if summary is None:
        return
    if (run := result.get("run")) and not is_intact(run):
        say(f"Played    {played_text(run)}")
    for line in summary(result):
        say(line)
    verdict = result.get("verdict")
    if verdict != "error":
        for row in result.get("limits", ()):
            say(f"  {'ok  ' if row['passed'] else 'FAIL'}  {row['limit']}: {row['message']}")
    if verdict:
        scope = ", on a part of the run" if run and run["partial"] else ""
        if "span" in result and not scope:
            scope = ", on the span asked for"
        say(f"Verdict: {verdict.upper()}{scope}")


def report_line(folder: Path | None, label: str = "Report    ") -> Iterator[str]:
    """Yield a line with the path of the folder's report, if there is one. A full disk may have left none."""
    if folder and (folder / REPORT_FILE).is_file():
        yield f"{label}{folder / REPORT_FILE}"


class _StatusLine:
    """Progress as one line that is rewritten on a terminal, or as a line now and then in a pipe or a file."""

    def __init__(self) -> None:
        self.due = 0.0
        self.width = 0

    def update(self, task: str, done: float, total: float | None) -> None:
        if time.monotonic() < self.due or done == total:
            return
        text = _CONTROL_CHARACTERS.sub("?", f"{task}: {done / total:.0%}" if total else f"{task}: {done:g}")
        if sys.stderr.isatty():
            print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)
            self.width, self.due = len(text), time.monotonic() + _TERMINAL_INTERVAL_S
        else:
            print(text, file=sys.stderr, flush=True)
            self.due = time.monotonic() + _PIPE_INTERVAL_S

    def clear(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)
            self.width = 0


_status = _StatusLine()


@contextmanager
def progress_on_stderr() -> Iterator[None]:
    """Show the progress of long work on standard error, for the length of one command."""
    _warned.clear()
    _status.due = time.monotonic() + (_TERMINAL_DELAY_S if sys.stderr.isatty() else _PIPE_DELAY_S)
    try:
        with watch_progress(_status.update):
            yield
    finally:
        _status.clear()

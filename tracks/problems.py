"""The failures that users can act on. Any other exception is a bug in the program."""

import errno
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from os import PathLike
from typing import Any

FULL_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAX_PLACES_NAMED = 5


class Problem(Exception):
    """A failure whose message names the file, the place, the cause and the remedy.

    `result` holds whatever had been computed before the failure.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        result: dict[str, Any] | None = None,
    ) -> None:
        place = ", ".join(filter(None, [str(file or ""), f"line {line}" if line else ""]))
        text = f"{cause.rstrip('.')}. {remedy}" if remedy else cause
        super().__init__(f"{place}: {text}" if place else text)
        self.cause, self.file, self.line, self.result = cause, file, line, result


class BadInput(Problem, ValueError):
    """A file, an option or a setting cannot be used as given."""


class BenchFailure(Problem):
    """The simulator, the receiver or the link to either failed."""


class NoResult(Problem):
    """The input was read, but gives no answer: no fix, no overlap, a fit that diverged."""


class WriteFailure(Problem, OSError):
    """Results could not be stored, as on a full disk. The message says which data is safe."""

    def __init__(self, error: OSError, safe: str, *, file: str | PathLike[str], result: dict[str, Any] | None) -> None:
        remedy = "Free some space" if error.errno in FULL_DISK_ERRORS else "Check the folder and its disk"
        cause = f"this could not be written: {error.strerror or error}"
        super().__init__(cause, f"{safe} {remedy}, or choose another folder.", file=file, result=result)
        self.errno = error.errno


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a remedy that names the choice nearest to `word`, or lists the choices if none is near."""
    names = list(choices)
    if nearest := get_close_matches(word.lower(), names, n=1, cutoff=0.5):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names[:24])}{', …' if len(names) > 24 else ''}."


def name_places(numbers: Sequence[int], unit: str = "line") -> str:
    """Return rising places in a file as words, such as `lines 4, 9 to 12 and 30 more`."""
    runs: list[list[int]] = []
    named = 0
    for number in numbers:
        if runs and number - runs[-1][1] <= 1:
            runs[-1][1] = number
        elif len(runs) < _MAX_PLACES_NAMED:
            runs.append([number, number])
        else:
            break
        named += 1
    words = [f"{first} to {last}" if last > first else str(first) for first, last in runs]
    if named < len(numbers):
        words.append(f"{len(numbers) - named} more")
    listed = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"{unit}{'' if numbers[0] == numbers[-1] else 's'} {listed}"


def missing_extra(package: str, extra: str) -> BadInput:
    """Return the error for an optional package that is not installed, with the command that installs it."""
    return BadInput(f"this needs {package}, which is not installed", f"In the checkout, run: pip install '.[{extra}]'")

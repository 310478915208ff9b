"""What the user sees when a command fails."""

import sys
import traceback

from hil.cli.terminal import say
from hil.results import new_result, to_json
from tracks.problems import BadInput, BenchFailure, NoResult, Problem

EXIT_CODES = {BadInput: 2, BenchFailure: 3, NoResult: 4, OSError: 2, KeyboardInterrupt: 130}
OUR_FAULT = 70


def report_failure(error: BaseException, as_json: bool, debug: bool) -> int:
    """Print the message, and return the exit code."""
    if debug:
        traceback.print_exception(error)
    message = describe_failure(error)
    say(f"error: {message}", sys.stderr)
    if as_json:
        computed = getattr(error, "result", None) or new_result()
        print(to_json({**computed, "problem": {"message": message}}), end="")
    return next((code for kind, code in EXIT_CODES.items() if isinstance(error, kind)), OUR_FAULT)


def describe_failure(error: BaseException) -> str:
    if isinstance(error, Problem):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, OSError):
        return str(
            BadInput(
                error.strerror or str(error), "Check the path, its permissions and the free space.", file=error.filename
            )
        )
    return f"a fault in gnss-hil: {type(error).__name__}: {error}. Run again with --debug, and report what it prints."

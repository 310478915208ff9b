"""The `hil` program: it loads only the command that is named, and turns failures into messages and exit codes."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hil.cli.streams import fault_tolerant_streams

COMMANDS = {
    "demo": "Run the bundled scenario end to end, with no hardware",
    "init": "Write a commented scenario to start from",
    "track": "Write a playback track from a scenario or an orbit file",
    "fixes": "Decode a receiver log",
    "analyze": "Errors against a truth, their causes, an orbit fit and a report",
    "fit": "Fit an orbit to a log or an orbit file",
    "run": "Track, simulator, receiver, recording, analysis and verdict",
    "record": "Record a receiver's bytes, with a live view",
    "replay": "Play recorded bytes back on a port",
    "receiver": "Query and set a SkyTraq receiver",
    "bench": "Start the virtual bench for other programs",
    "doctor": "Check ports, receiver, Skydel and data tables",
    "campaign": "Many runs, with a summary",
    "compare": "Two runs or campaigns side by side",
    "study": "Mission and propagation studies",
    "serve": "The web page",
}
USAGE = """\
Usage: hil COMMAND [OPTIONS]

  How wrong is a GNSS receiver in orbit, and why? Start with: hil demo

Commands:
{commands}

`hil COMMAND --help` lists a command's options. --debug shows tracebacks; --version shows the release.

Exit codes: 0 done or passed, 1 a limit failed, 2 bad input, 3 the bench failed or the run ended early,
4 no result, 70 a fault in gnss-hil, 130 interrupted."""
_OBJECTS_PER_COLLECTION = 50_000
"""Imports make many objects and little garbage, which Python by default would look for after every 700."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, or else on the command line, and return its exit code."""
    if arguments is None:  # the process is ours
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)  # spares the last collections, of memory that the system takes back anyway
    with fault_tolerant_streams():
        return _main(list(sys.argv[1:] if arguments is None else arguments))


def _main(words: list[str]) -> int:
    debug = "--debug" in words
    words = [word for word in words if word != "--debug"]
    if not words or words[0] in ("-h", "--help", "help"):
        print(USAGE.format(commands="\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())))
        return 0
    if words[0] == "--version":
        from importlib.metadata import version

        print(f"gnss-hil {version('gnss-hil')}")
        return 0
    # The matrices here are small, and BLAS threads only compete with the work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from hil.cli.failure import report_failure

    try:
        return _dispatch(words[0], words[1:])
    except (Exception, KeyboardInterrupt) as error:
        return report_failure(error, as_json="--json" in words, debug=debug)


def _dispatch(name: str, words: list[str]) -> int:
    import typer

    from hil.cli.terminal import progress_on_stderr
    from tracks.problems import BadInput, did_you_mean

    if name not in COMMANDS:
        raise BadInput(f"'{name}' is not a command", did_you_mean(name, COMMANDS))
    app = import_module(f"hil.cli.commands.{name}").command
    if not isinstance(app, typer.Typer):
        function, app = app, typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command()(function)
    command = typer.main.get_command(app)
    try:
        context = command.make_context(f"hil {name}", words, help_option_names=["-h", "--help"])
        with context, progress_on_stderr():
            return command.invoke(context) or 0
    except typer.Exit as done:
        return done.exit_code
    except typer.TyperException as error:
        raise BadInput(error.format_message(), f"See: hil {name} --help") from error

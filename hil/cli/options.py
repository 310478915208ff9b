"""Options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hil.analysis.fit_option_fields import FIT_OPTIONS, FitOption

Json = Annotated[bool, Option("--json", help="Print the result as one JSON object, and nothing else.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing results.")]
Limits = Annotated[
    list[str] | None, Option("--limit", metavar="RULE", help="A limit such as 'error.rms_3d_m<=10'. Repeatable.")
]
Partial = Annotated[bool, Option("--partial", help="Judge the part that was recorded of a run that ended early.")]
OutputFolder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="The folder for report and results.")
]
Correct = Annotated[
    list[str] | None,
    Option("--correct", metavar="KIND,…", help="Correct these findings before the fit. `error` stays as logged."),
]


def _text_option(metavar: str, help: str, *names: str) -> Any:
    return Annotated[str | None, Option(*names, metavar=metavar, help=help)]


HINT_OPTIONS = {
    "columns": _text_option("NAMES", "A table's columns, such as date,time,x_km,y_km,z_km; _ skips one."),
    "time_scale": _text_option("SCALE", "A table's time scale: gps, utc, tai, tt or tdb."),
    "frame": _text_option("FRAME", "A table's frame: itrf, gcrf, eme2000, teme or ecliptic.", "--frame"),
    "gps_week": Annotated[int | None, Option(metavar="WEEK", help="The full GPS week, for times of week.")],
    "date": _text_option("YYYY-MM-DD", "The date of the first row, where the file has only times of day."),
    "day_first": Annotated[
        bool | None, Option("--day-first/--month-first", help="The order in dates like 01/02/2024.")
    ],
    "start": _text_option("TIME", "When elapsed time 0 is, such as '2022-01-01T02:00:00 GPS'."),
    "object": _text_option("NAME", "The name or number of one object, where a file holds several."),
    "ignore_checksum": Annotated[
        bool | None, Option("--ignore-checksum", help="Accept a TLE with a wrong checksum, and NMEA with none.")
    ],
    "assume_3d": Annotated[
        bool | None, Option("--assume-3d", help="Take a fix with four or more satellites as 3D, whatever GSA says.")
    ],
}
"""One for each field of `tracks.formats.hints.Hints`."""


def _fit_flag(option: FitOption) -> Any:
    """Return the annotation that declares a fit option to typer. Text is passed on unparsed, for `FitOptions`."""
    if option.notation is None:
        value_type = option.annotation
    elif option.notation == "FILE":
        value_type = Path
    else:
        value_type = str
    flags = [option.flag] if option.flag else []
    return Annotated[
        value_type | None, Option(*flags, metavar=option.notation, help=option.help, rich_help_panel="Orbit fit")
    ]


def option_group(parameter: str, options: dict[str, Any]) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """Return a decorator that gives a command these options. Those that are set arrive as the dict `parameter`."""

    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        @wraps(command)
        def with_group(**given: Any) -> int:
            group = {name: value for name in options if (value := given.pop(name)) is not None}
            return command(**given, **{parameter: group})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != parameter]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        with_group.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        with_group.__annotations__ = {each.name: each.annotation for each in own + added}
        return with_group

    return decorate


with_hints = option_group("hints", HINT_OPTIONS)
with_fit_options = option_group("fit_options", {name: _fit_flag(option) for name, option in FIT_OPTIONS.items()})

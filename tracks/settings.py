"""The base of every model that users fill in, and the field types for times, durations and files."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
)

from tracks.durations import format_duration, parse_duration
from tracks.times import format_time, parse_time


class Settings(BaseModel):
    """Frozen, with no unknown keys. `to_plain` gives back what a user would type."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )

    def to_plain(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def _positive(duration_ns: int) -> int:
    if duration_ns <= 0:
        raise ValueError("must be longer than zero")
    return duration_ns


def _from_own_folder(path: Path, info: ValidationInfo) -> Path:
    """Relative to the file that names it. A `confine` folder in the context bounds where it may lie."""
    context = info.context or {}
    path = (context.get("folder", Path()) / path.expanduser()).resolve()
    if "confine" in context and not path.is_relative_to(context["confine"]):
        raise ValueError("lies outside the served folder; copy the file into it")
    return path


# A field named `start_ns` takes the alias `start`: users type text, and the program reads nanoseconds.
TimeNs = Annotated[
    int,
    BeforeValidator(lambda text: parse_time(str(text))),
    PlainSerializer(lambda time_ns: format_time(time_ns, "gps")),
    WithJsonSchema({"type": "string", "format": "time"}),
]
OffsetNs = Annotated[
    int,
    BeforeValidator(parse_duration),
    PlainSerializer(format_duration),
    WithJsonSchema({"type": "string", "format": "duration"}),
]
DurationNs = Annotated[OffsetNs, AfterValidator(_positive)]
InputPath = Annotated[Path, AfterValidator(_from_own_folder)]

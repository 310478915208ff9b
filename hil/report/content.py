"""What a report holds, as plain data. Nothing is drawn until a report is written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    name: str
    """Saved as `figures/NAME.png`."""
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Link:
    """A table cell that leads to a file, by its path from the report's folder."""

    text: str
    path: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass(frozen=True)
class Callout:
    """Text that must not be missed."""

    title: str
    paragraphs: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Plot | Callout]


@dataclass(frozen=True)
class Report:
    """The result's verdict, limits, problem and warnings are added when it is written."""

    title: str
    key_numbers: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section] = ()
    subtitle: str = ""


def format_value(value: Any, unit: str = "") -> str:
    """Four significant digits, without an exponent where that reads well."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        value = f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{value} {unit}".strip()

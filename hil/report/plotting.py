"""The one plotting style, and the pieces that most figures are made of."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import RLock
from typing import TYPE_CHECKING, Any

import numpy as np

from tracks.arrays import Floats, Ints, Times
from tracks.atomic import whole_file
from tracks.times import format_time, seconds_since

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")  # Okabe and Ito
WIDTH_IN = 10.0
_STYLE: dict[Any, Any] = {
    "figure.dpi": 100,
    "font.size": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8ee",
    "lines.linewidth": 1.0,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "none",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
}
_style_lock = RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """matplotlib's settings are process-wide, so one thread draws at a time."""
    import matplotlib

    with _style_lock, matplotlib.rc_context(_STYLE):
        yield


def save_png(figure: "Figure", path: Path) -> None:
    """Straight from the canvas: `savefig` would draw the whole figure twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with whole_file(path) as file:
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})


def as_label(text: str) -> str:
    """A user's text, kept from being read as a formula."""
    return text.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, row_height_in: float = 2.0, **options: Any
) -> tuple["Figure", list[Any]]:
    """A figure of the page's width, and its axes row by row. `options` go to `Figure.subplots`."""
    from matplotlib.figure import Figure

    figure = Figure((WIDTH_IN, rows * row_height_in + 0.6), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def elapsed(times_ns: Times, origin_ns: int | None = None) -> tuple[Floats, str]:
    """Times in the unit that suits their span, and the label for their axis."""
    origin_ns = int(times_ns.min()) if origin_ns is None else origin_ns
    seconds = seconds_since(times_ns, origin_ns)
    units = (("years", 31_557_600), ("days", 86_400), ("hours", 3_600), ("minutes", 60))
    name, size_s = next((unit for unit in units if seconds.max() >= 3 * unit[1]), ("seconds", 1))
    return seconds / size_s, f"{name} from {format_time(origin_ns)}"


def extremes(values: Floats, buckets: int = 1500) -> Ints:
    """The indices to draw: the least and greatest value of each bucket, so that no spike is thinned away."""
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    table = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    unknown = np.isnan(table)
    picks = [np.where(unknown, np.inf, table).argmin(axis=1), np.where(unknown, -np.inf, table).argmax(axis=1)]
    return np.unique(np.minimum(np.array(picks) + np.arange(len(table)) * size, len(values) - 1))


def draw_series(axes: "Axes", x: Floats, y: Floats, dots: bool = False, **style: Any) -> None:
    """A line, or dots for measurements, which must not be joined across an outage."""
    rows = extremes(y)
    if dots:  # the extremes alone would show a hollow band
        rows = np.union1d(rows, np.arange(0, len(y), len(y) // 4000 + 1))
    marks: dict[str, Any] = (
        {"linestyle": "none", "marker": ".", "markersize": 2.5 if len(rows) > 300 else 5} if dots else {}
    )
    axes.plot(x[rows], y[rows], **(marks | style))


def stacked_series(
    x: Floats, x_label: str, panels: Mapping[str, Floats | Mapping[str, Floats]], dots: bool = False, columns: int = 1
) -> "Figure":
    """One panel for each y label, over a shared x axis. A panel holds one series, or several by name."""
    figure, all_axes = new_figure(-(-len(panels) // columns), columns, 1.6 if len(panels) > 1 else 3.2, sharex=True)
    for axes, (y_label, series) in zip(all_axes, panels.items(), strict=False):
        for name, y in series.items() if isinstance(series, Mapping) else [("", series)]:
            draw_series(axes, x, y, dots, label=as_label(name))
        if isinstance(series, Mapping):
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=3 if dots else 1)
        axes.set_ylabel(y_label)
    for axes in all_axes[-columns:]:
        axes.set_xlabel(x_label)
    return figure

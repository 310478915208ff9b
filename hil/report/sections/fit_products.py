"""The report's sections on what was made from a fit: prediction, filter and element sets."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from estimation.errors import RSW_AXES
from estimation.fit.orbit_fit import sigmas_rsw_m
from hil.report.content import Plot, Section, Table, format_value
from hil.report.plotting import COLOURS, draw_series, elapsed, new_figure
from hil.report.sections.fit import Block
from tracks.arrays import norm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from estimation.fit.products.prediction import Prediction
    from hil.analysis.fit_products import FilterErrors

_RANKS_SHOWN = 30
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def product_sections(
    parts: dict[str, Any], prediction: "Prediction | None", filtered: "FilterErrors | None"
) -> list[Section]:
    sections = []
    if prediction:
        sections.append(_prediction_section(parts["prediction"], prediction))
    if filtered:
        sections.append(_filter_section(parts["filter"], filtered))
    if blocks := _element_set_blocks(parts):
        sections.append(Section("Element sets", blocks))
    return sections


def _prediction_section(block: dict[str, Any], prediction: "Prediction") -> Section:
    text = (
        f"The orbit is carried on to {block['end_utc']}. Its uncertainty is that of the fit, of the air and of forces "
        "that the model lacks; a manoeuvre or a magnetic storm is not in it."
    )
    if error := block.get("error"):
        text += f" Where the truth reaches, the prediction is at most {format_value(error['max_3d_m'], 'm')} off."
    return Section("Prediction", [text, Plot("prediction", "One σ after the last fix.", partial(_growth, prediction))])


def _growth(prediction: "Prediction") -> "Figure":
    figure, (axes,) = new_figure(row_height_in=2.6)
    x, x_label = elapsed(prediction.track.times_ns)
    for name, sigma_m in zip(
        RSW_AXES, sigmas_rsw_m(prediction.track, prediction.covariances[:, :3, :3]).T, strict=True
    ):
        draw_series(axes, x, sigma_m, label=name.replace("_", " "))
    axes.set(xlabel=x_label, ylabel="σ (m)", yscale="log")
    axes.legend(**_BESIDE)
    return figure


def _filter_section(block: dict[str, Any], errors: "FilterErrors") -> Section:
    filter_m, smoother_m = (format_value(block[name]["rms_3d_m"], "m") for name in ("filter_error", "smoother_error"))
    blocks: list[Block] = [
        f"A filter on board knows only the fixes so far; the smoother knows them all. The filter used {block['used']} "
        f"fixes and rejected {block['rejected']}. Against the {block['against']}, it is {filter_m} RMS off, and the "
        f"smoother {smoother_m}.",
        Plot("filter", f"3D error against the {block['against']}, and the σ claimed.", partial(_navigation, errors)),
    ]
    if block["outages"]:
        header = ["From", "Length (s)", "Filter error (m)", "Filter σ (m)", "Smoother error (m)", "Smoother σ (m)"]
        blocks.append(Table(header, [list(each.values()) for each in block["outages"]], "The worst in each outage"))
    return Section("Filter and smoother", blocks)


def _navigation(errors: "FilterErrors") -> "Figure":
    figure, (axes,) = new_figure(row_height_in=3.0)
    run = errors.navigation
    x, x_label = elapsed(run.times_ns)
    curves = (("filter", run.filtered, errors.filter_rsw_m), ("smoother", run.smoothed, errors.smoother_rsw_m))
    for colour, (name, estimates, error_m) in zip(COLOURS, curves, strict=False):
        draw_series(axes, x, np.maximum(norm(error_m), 1e-5), color=colour, label=f"{name} error")
        draw_series(axes, x, estimates.sigma_3d_m, color=colour, linestyle="--", label=f"{name} σ")
    axes.set(xlabel=x_label, ylabel="3D (m)", yscale="log")
    axes.legend(**_BESIDE)
    return figure


def _element_set_blocks(parts: dict[str, Any]) -> list[Block]:
    blocks: list[Block] = []
    if tle := parts["fit"].get("tle"):
        blocks.append(
            f"The TLE in fit.tle stays within {format_value(tle['rms_3d_m'], 'm')} RMS of the fitted orbit from "
            f"{tle['first_utc']} to {tle['last_utc']}."
        )
    if ranking := parts.get("tle_ranking"):
        rows = [
            [rank, each["object"], each["epoch_utc"], None if each["rms_3d_m"] is None else each["rms_3d_m"] / 1000]
            for rank, each in enumerate(ranking[:_RANKS_SHOWN], 1)
        ]
        blocks.append(Table(["Rank", "Object", "Epoch", "RMS distance (km)"], rows, "Element sets nearest the fixes"))
    return blocks

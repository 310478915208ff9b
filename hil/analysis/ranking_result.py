"""The result's ranking of element sets, and the warning where another time scale would change it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from estimation.fit.orbit_fit import OrbitFit
from estimation.fit.tle_ranking import rank_sets
from hil.result_types.fit_types import FitParts, OtherTimeScale, RankedElementSet
from tracks.arrays import Floats
from tracks.earth.frames import Frame
from tracks.formats.element_sets import ElementSet
from tracks.formats.hints import Hints
from tracks.formats.input_file import open_input
from tracks.formats.orbit_files import read_element_sets
from tracks.problems import BadInput
from tracks.times import SECOND_NS, format_time

_MAX_RANKED_SETS = 100
_MAX_SETS_IN_OTHER_SCALE = 3


def ranking_parts(fit: OrbitFit, path: Path, given_frame: Frame, shifted_s: float) -> FitParts:
    """Return the file's sets that are nearest the fixes, whose tags have been shifted by `shifted_s` already."""
    sets = read_element_sets(open_input(path), Hints())
    if not sets:
        raise BadInput("this file holds no element set", "Give --rank-tles a file of TLEs or OMMs.", file=path)
    rms_3d_m, trial = rank_sets(fit, [each.satrec for each in sets], given_frame)
    parts: FitParts = {"tle_ranking": _nearest_sets(sets, rms_3d_m, _MAX_RANKED_SETS)}
    if trial:
        count = min(_MAX_SETS_IN_OTHER_SCALE, int(np.isfinite(trial.rms_3d_m).sum()))
        parts["tle_time_scale"] = {
            "scale": trial.scale,
            "taken_for": trial.taken_for,
            "shift_tags_s": round(shifted_s + trial.shift_ns / SECOND_NS, 9),
            "far_better": trial.far_better,
            "ranking": _nearest_sets(sets, trial.rms_3d_m, count),
        }
    return parts


def _nearest_sets(sets: Sequence[ElementSet], rms_3d_m: Floats, count: int) -> list[RankedElementSet]:
    return [
        {
            "object": f"{sets[index].number} {sets[index].name}".strip(),
            "number": sets[index].number,
            "epoch_utc": format_time(sets[index].epoch_ns),
            "rms_3d_m": rms_3d_m[index],
        }
        for index in np.argsort(rms_3d_m)[:count]
    ]


def mix_up_text(other: OtherTimeScale) -> str:
    """Return words such as `GPS time taken for UTC`."""
    scale, taken_for = ("GPS time" if each == "gps" else each.upper() for each in (other["scale"], other["taken_for"]))
    return f"{scale} taken for {taken_for}"


def time_scale_warnings(parts: FitParts) -> list[str]:
    """Return a warning if another time scale puts the ranking in doubt."""
    if not (other := parts.get("tle_time_scale")):
        return []
    tagged, shifted = (
        f"{first['object']} is nearest, at {(first['rms_3d_m'] or 0) / 1000:.1f} km RMS"
        for first in (parts["tle_ranking"][0], other["ranking"][0])
    )
    figures = f"As tagged, {tagged}. If the tags are {mix_up_text(other)}, {shifted}."
    option = f"--shift-tags-s {other['shift_tags_s']:g}"
    if other["far_better"]:
        return [
            f"The time tags may be in another time scale. {figures} An element set that is wrong by as much along "
            f"its track can look the same, so check the scale at its source. If it is the other one, "
            f"give {option}."
        ]
    return [
        f"The ranking depends on the time scale. {figures} These fixes cannot tell the two cases apart, so check the "
        f"scale at its source. If it is the other one, give {option}."
    ]

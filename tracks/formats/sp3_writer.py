"""The writer of SP3-d. `sp3` names the sources."""

from dataclasses import replace
from os import PathLike

import numpy as np

from tracks.arrays import Bools, Times
from tracks.atomic import open_atomic
from tracks.formats.even_epochs import MAX_EPOCHS, with_even_epochs
from tracks.problems import BadInput
from tracks.progress import report_progress
from tracks.times import DAY_NS, GPS_EPOCH_MJD, SECOND_NS, WEEK_NS, format_labels
from tracks.track import Track

_SATELLITE = "L01"
_NO_CLOCK = " 999999.999999"
_MANOEUVRE_FLAG = " " * 18 + "M"
_MAX_FIELD_VALUE = 999_999.0
"""What a field of 14 characters holds, in km or dm/s."""
_MAX_INTERVAL_S = _MAX_MJD = 99_999
_BLOCK_ROWS = 20_000


def write_sp3(path: str | PathLike[str], track: Track) -> None:
    """Write SP3-d in ITRF and GPS time, at the epochs that `with_even_epochs` gives.

    A step that is not smooth gets the manoeuvre flag.
    """
    track, interval_ns = with_even_epochs(track)
    if track.velocity_m_s is not None and np.isnan(track.velocity_m_s).any():  # a lone position has no rate
        track = replace(track, velocity_m_s=None)
    track = track.in_frame("itrf")
    kept = np.r_[np.diff(track.times_ns) > 0, True]  # of an impulse, the state after it
    times_ns = track.times_ns[kept]
    columns = track.position_m[kept] / 1000
    if track.velocity_m_s is not None:
        columns = np.hstack([columns, track.velocity_m_s[kept] * 10])
    if np.abs(columns).max() >= _MAX_FIELD_VALUE or not 0 <= times_ns[0] // DAY_NS <= _MAX_MJD - GPS_EPOCH_MJD:
        cause = "SP3 holds no time before 1980 or after 2132, and no coordinate over 999999 km"
        raise BadInput(cause, "Write an OEM instead.", file=track.name)
    if interval_ns > _MAX_INTERVAL_S * SECOND_NS or len(times_ns) > MAX_EPOCHS:
        cause = f"SP3 holds no interval over {_MAX_INTERVAL_S} s, and at most {MAX_EPOCHS:,} epochs"
        raise BadInput(cause, "Choose another --step, or write an OEM.", file=track.name)
    vector = f"{_SATELLITE}%14.6f%14.6f%14.6f{_NO_CLOCK}"
    template = f"*  %s\nP{vector}%s\n"
    if track.velocity_m_s is not None:
        template += f"V{vector}\n"
    flags = np.where(_manoeuvre_steps(track)[kept], _MANOEUVRE_FLAG, "")
    with open_atomic(path, "ascii") as file:
        file.write(_header(times_ns, interval_ns, track.velocity_m_s is not None))
        for start in range(0, len(times_ns), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            values = columns[rows].T.tolist()
            cells = _epoch_texts(times_ns[rows]), *values[:3], flags[rows].tolist(), *values[3:]
            file.write("".join([template % row for row in zip(*cells, strict=True)]))
            report_progress("Writing SP3", start, len(times_ns))
        file.write("EOF\n")


def _manoeuvre_steps(track: Track) -> Bools:
    """Return for each sample whether the step that ends at it gets the manoeuvre flag."""
    flagged = np.zeros(len(track), bool)
    flagged[1:] = np.diff(track.times_ns) == 0
    # The format marks steps, not instants. A break takes the step after it, unless it ends a step that is flagged.
    for row in np.flatnonzero(np.isin(track.times_ns[:-1], track.breaks_ns)):
        if row and not flagged[row]:
            flagged[row + 1] = True
    return flagged


def _epoch_texts(times_ns: Times) -> list[str]:
    return [
        f"{text[:4]} {int(text[5:7]):2} {int(text[8:10]):2} {int(text[11:13]):2} {int(text[14:16]):2} "
        f"{float(text[17:]):11.8f}"
        for text in format_labels(times_ns, "gps").tolist()
    ]


def _header(times_ns: Times, interval_ns: int, with_velocity: bool) -> str:
    week, of_week_ns = divmod(int(times_ns[0]), WEEK_NS)
    day, of_day_ns = divmod(int(times_ns[0]), DAY_NS)
    lines = [
        f"#d{'V' if with_velocity else 'P'}{_epoch_texts(times_ns[:1])[0]} {len(times_ns):7} ORBIT ITRF  EXT  HIL",
        f"## {week:4} {of_week_ns / SECOND_NS:15.8f} {interval_ns / SECOND_NS:14.8f} "
        f"{day + GPS_EPOCH_MJD:5} {of_day_ns / DAY_NS:15.13f}",
        f"+    1   {_SATELLITE}" + "  0" * 16,
        *["+        " + "  0" * 17] * 4,
        *["++       " + "  0" * 17] * 5,
        "%c L  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        "/* Written by gnss-hil",
        *["/* "] * 3,
    ]
    return "\n".join(lines) + "\n"

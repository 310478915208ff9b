"""Small tables made from the example orbit, which Orekit propagated."""

from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.detect import read_table_fixes, read_track_file
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile

TRUTH = Path(__file__).parents[2] / "examples" / "leo" / "truth.csv"
START = "2022-01-15T02:00:00 GPS"
START_NS = (2192 * 604_800 + 525_600) * 10**9
"""Saturday 02:00 of GPS week 2192."""
ROWS = 30
TIMES_NS = START_NS + np.arange(ROWS) * 10**9


@cache
def truth_m():
    return np.loadtxt(TRUTH, delimiter=",", skiprows=1, usecols=(1, 2, 3))


def table(header, row, rows=ROWS):
    """`row` is a format string, or a function, of the clock `t`, the second `i`, and `x`, `y` and `z` in metres."""
    spell = row.format if isinstance(row, str) else row
    lines = [
        spell(t=datetime(2022, 1, 15, 2) + timedelta(seconds=i), i=i, x=x, y=y, z=z)
        for i, (x, y, z) in enumerate(truth_m()[:rows].tolist())
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def clean(rows=ROWS):
    return table("time_gps,x_m,y_m,z_m", "{t:%Y-%m-%dT%H:%M:%S},{x:.4f},{y:.4f},{z:.4f}", rows)


def _file(content):
    return InputFile("table.csv", content.encode() if isinstance(content, str) else content)


def track_of(content, **hints):
    return read_track_file(_file(content), Hints(**hints))


def fixes_of(content, **hints):
    return read_table_fixes(_file(content), Hints(**hints))


def assert_is_the_orbit(track, within_m=1e-6):
    np.testing.assert_array_equal(track.times_ns, TIMES_NS)
    np.testing.assert_allclose(track.position_m, truth_m()[:ROWS], rtol=0, atol=within_m)


def first_place(fixes):
    return [float(each[0]) for each in itrf_to_geodetic(fixes.position_itrf_m)]

"""Damaged tables give a result or a clear error, and nothing else."""

import random
import re
import warnings
from contextlib import suppress

import numpy as np
import pytest

from tests.support.tables import START, clean, fixes_of, table, track_of
from tracks.problems import BadInput

SEEDS = [
    (clean(8), {}),
    (clean(8).replace(",", ";").replace(".", ","), {}),
    (table("", "{i:.1f},{x},{y},{z}", 8).replace(".0,", "e-1,"), {"start": START}),
    (table("", "{x},{y},{z},5256{i:02}", 8), {"columns": "x_m,y_m,z_m,tow_s", "gps_week": 2192, "frame": "itrf"}),
    (table("", "{t:%d/%m/%Y},{t:%H:%M:%S},{x},{y},{z}", 8), {}),
    (table("", "69548405{i}.1\t{x}\t{y}\t{z}\t-1116\t975\t7549", 8), {"time_scale": "tdb", "frame": "eme2000"}),
    (table("Time (UTCG)  x (m)  y (m)  z (m)", "{t:%d %b %Y %H:%M:%S}  {x}  {y}  {z}", 8), {"frame": "gcrf"}),
    (
        table("utc,lat_ddmm,ns,lon_ddmm,ew,alt,geoid_sep,sats", "0200{i:02},4807.0,N,1131.0,W,54.5,4,7", 8),
        {"date": "2022-01-01"},
    ),
    (table("year,month,day,hour,min,sec,lat,lon,h,fix", "2022,1,15,2,0,{i},48.1,11.5,500,1", 8), {"time_scale": "utc"}),
    (table("week,tow,mjd,x_m,y_m,z_m,vx,vy,vz", "2192,{i},59594.5,{x},{y},{z},-1116,975,7549", 8), {"frame": "itrf"}),
    (
        table(
            "# time scale: UTC\niTOW,time,nano,fixType,numSV,lat,lon,hae", "5256{i:02}000,{t},-5,3,9,48.1,11.5,500", 8
        ),
        {},
    ),
    (
        table(
            "%  JST  latitude(d'\")  longitude(d'\")  height(m)  Q  ns", "2192 {i}.0 -0 07 5.5 11 30 1.0 50.0 5 8", 8
        ),
        {},
    ),
    (
        table("A.A1ModJulian,A.X,A.Y,A.Z,B.X,B.Y,B.Z", "29594.{i:03},{x},{y},{z},7000,{i},0", 8),
        {"object": "B", "frame": "teme"},
    ),
    (table("GPS Time,Time (GPS),x_m,y_m,z_m,frame", "{t},2192:5256{i:02}.0,{x},{y},{z},ITRF", 8), {}),
]
PIECES = [
    *',;\t "\n\r\0#%-+.:/eE0T9Z°é', "", "nan", "inf", "1e308", "-1e29", "1e-400", "9" * 25, "0" * 90, "60", "24:00:00",
    "2022-01-15", "02:00:00", "Jan", "time", "date", "x_m", "lat", "hour", "year", "mjd", "jd",
    "sod", "t_s", "\n\n", "1e18",
]  # fmt: skip


def damage(text, chance):
    for _ in range(chance.randint(1, 4)):
        parts = re.split(chance.choice([r"([,;\t\n ])", r"(\n)", r"(\d)", r"(\W)"]), text)
        at, piece = chance.randrange(len(parts)), chance.choice(PIECES)
        text = chance.choice(
            [
                "".join([*parts[:at], piece, *parts[at + 1 :]]),
                "".join([*parts[:at], piece, *parts[at:]]),
                "".join(parts[:at]),
                "".join([*parts[:at], chance.choice(parts), *parts[at:]]),
                text.replace(parts[at] or ",", piece),
            ]
        )
    return text


def try_damaged(seed, count):
    chance = random.Random(seed)
    for _ in range(count):
        text, hints = chance.choice(SEEDS)
        text = damage(text, chance)
        with warnings.catch_warnings(action="error"), suppress(BadInput):
            fixes = fixes_of(text, **hints)
            assert np.isfinite(fixes.position_itrf_m[fixes.valid]).all(), text
            assert np.isfinite(track_of(text, **hints).position_m).all(), text


def test_the_undamaged_tables_are_read():
    for text, hints in SEEDS:
        if "/" not in text and "e-1" not in text:
            assert fixes_of(text, **hints).valid.sum() == 8


@pytest.mark.slow
def test_some_damage():
    try_damaged(0, 300)


@pytest.mark.slow
def test_much_damage():
    try_damaged(1, 5000)

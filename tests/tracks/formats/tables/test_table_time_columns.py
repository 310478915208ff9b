"""Columns that refine a table's time or give it a second way, and the times of GMAT and STK."""

import re
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from tests.support.tables import START, START_NS, TIMES_NS, fixes_of, table, track_of
from tracks.formats.hints import Hints
from tracks.formats.tables.cells import CellReader
from tracks.formats.tables.header import read_header
from tracks.formats.tables.layout import find_layout
from tracks.formats.tables.objects import select_object
from tracks.formats.tables.positions import read_positions
from tracks.formats.tables.time_columns import TimeReader
from tracks.problems import BadInput
from tracks.times import parse_time

UNIX_S = 1_642_212_000 - 18
LEAP = timedelta(seconds=18)


def timed(names, cells, rows=30):
    spell = cells.format if isinstance(cells, str) else cells
    return table(f"{names},x_ecef_m,y_ecef_m,z_ecef_m", lambda t, i, x, y, z: f"{spell(t=t, i=i)},{x},{y},{z}", rows)


def test_ublox_nano_is_added(data_folder):
    fixes = fixes_of((data_folder / "logs" / "nano_column.csv").read_bytes(), time_scale="utc")
    assert (fixes.times_ns[0], fixes.notes) == (parse_time("2024-03-15T12:00:00.200Z"), ())


@pytest.mark.parametrize(
    ("names", "cells", "later_ns"),
    [
        ("time_gps,nano", "{t},-350", -350),
        ("time_gps,usec", "{t},250", 250_000),
        ("time_gps,ms,us", "{t},250,125", 250_125_000),
        ("time_gps,nanos", "{t}.250,250000123", 250_000_123),
        ("time_gps,ms", "{t}.250,250", 250_000_000),
        ("week,tow_s,ms", "2192,5256{i:02},40", 40_000_000),
        ("iTOW,fTOW,week", "5256{i:02}200,-4321,2192", 199_995_679),
        ("unix_s,ns", lambda t, i: f"{UNIX_S + i},7", 7),
        ("time_gps,iTOW", "{t},5256{i:02}200", 200_000_000),
        ("week,tow_s,tow_ms", "2192,5256{i:02},500", 500_000_000),
        ("week,tow,tow_frac", "2192,5256{i:02},0.125", 125_000_000),
        ("time_gps,cloud,fraction", "{t},1,0.4", 0),
        ("millis,time_gps", "5{i}000,{t}", 0),
        ("time_gps,elapsed_ms", "{t},12", 0),
        ("time_gps,tAcc,nano", "{t},20,7", 7),
        ("time_gps,centisecond", "{t},7", 70_000_000),
        ("# TIME_SYSTEM = TAI\ntime,week,tow", lambda t, i: f"{t + timedelta(seconds=19)},2192,5256{i:02}", 0),
    ],
)
def test_a_column_that_refines_the_time(names, cells, later_ns):
    track = track_of(timed(names, cells))
    assert (set(track.times_ns - TIMES_NS), track.notes) == ({later_ns}, ())


def test_each_option_that_would_do_is_named(data_folder):
    content = (data_folder / "logs" / "nano_column.csv").read_bytes()
    with pytest.raises(BadInput, match=r"Add --gps-week .*, or else --time-scale"):
        fixes_of(content)
    assert fixes_of(content, gps_week=2305).times_ns[0] == parse_time("2024-03-15T12:00:00.200Z")


def test_a_negative_fraction_reaches_back_into_a_leap_second():
    content = "time_utc,nano,lat,lon,hae_m\n2017-01-01T00:00:00,-500000000,1,2,3\n"
    assert fixes_of(content).times_ns[0] == parse_time("2016-12-31T23:59:60.5Z")


def test_an_empty_fraction_costs_only_its_own_row():
    track = track_of(timed("time_gps,ms", lambda t, i: f"{t},{'' if i == 3 else 2}"))
    assert np.flatnonzero(track.times_ns - TIMES_NS != 2_000_000).tolist() == [3]
    assert "'ms' is empty at line 5" in track.notes[0]


def test_a_counter_is_no_fraction():
    track = track_of(timed("time_gps,millis", "{t},{i}500"))
    assert track.start_ns == START_NS
    assert re.search("'millis' is not added.* lines 3 to 31", track.notes[0])


@pytest.mark.parametrize(
    ("names", "other"),
    [
        ("iTOW", lambda t, s: (525_600 + s) * 1000),
        ("week,tow_s", lambda t, s: f"2192,{525_600 + s}"),
        ("unix_s", lambda t, s: UNIX_S + s),
        ("time_utc", lambda t, s: t + timedelta(seconds=s) - LEAP),
        ("timestamp", lambda t, s: t + timedelta(seconds=s, hours=-5) - LEAP),
        ("hhmmss", lambda t, s: f"{t + timedelta(seconds=s) - LEAP:%H%M%S}"),
    ],
)
def test_two_time_columns_are_compared_in_every_row(names, other):
    def notes(late):
        def cells(t, i):
            value = other(t - timedelta(seconds=i), i + 2 * (i in late))
            return f"{t}," + (re.sub("[^,]", "", names) if i == 5 else str(value))

        return [note for note in track_of(timed(f"time_gps,{names}", cells, 130)).notes if "apart" in note]

    assert notes(()) == []
    assert ["2 s apart in 3 of 130 rows, at lines 112 to 113 and 122." in note for note in notes((110, 111, 120))] == [
        1
    ]


def test_a_calendar_in_the_wrong_scale_is_shown_by_the_time_of_week():
    track = track_of(timed("time,iTOW", "{t},5256{i:02}000"), time_scale="utc")
    assert "18 s apart in 30 of 30 rows" in track.notes[0]


def test_gps_time_may_be_a_receivers_utc(data_folder):
    content = (data_folder / "logs" / "gps_time_is_utc.csv").read_bytes()
    assert any("'GPS Time'" in note and "--time-scale utc" in note for note in fixes_of(content).notes)
    fixes = fixes_of(content, time_scale="utc")
    assert fixes.times_ns[0] == parse_time("2024-03-15T12:00:00Z")
    assert not any("--time-scale" in note for note in fixes.notes)


def test_a_time_of_week_confirms_gps_time():
    assert track_of(timed("GPS Time,tow_s", "{t},5256{i:02}")).notes == ()


def days(at_start, ahead_s):
    return lambda t, i: f"{Decimal(at_start) + (7200 + i + Decimal(ahead_s)) / 86_400:.15f}"


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Sat.A1ModJulian", days("29594.5", "19.0343817")),
        ("Sat.TAIModJulian", days("29594.5", 19)),
        ("Sat.TTModJulian", days("29594.5", "51.184")),
        ("Sat.UTCModJulian", days("29594.5", -18)),
        ("Sat.A1Gregorian", lambda t, i: f"15 Jan 2022 02:00:{i + 19}.0343817"),
        ("Time (ISO-YD)", lambda t, i: f"{t - LEAP:%Y-%jT%X}.000"),
        ("Time (UTCJ)", lambda t, i: f"{t - LEAP:%j/%y %X}.000"),
        ("Time (UTCJFOUR)", lambda t, i: f"{t - LEAP:%j/%Y %X}.000"),
        ("Time (TAIJ)", lambda t, i: f"015/22 02:00:{i + 19}.000"),
        ("Time (GPS)", "2192:5256{i:02}.000"),
        ("Time (GPSZ)", lambda t, i: f"{(START_NS // 10**9 + i) / Decimal('1.5'):.10f}"),
        ("Time (JDate)", days("2459594.5", -18)),
        ("Time (ModJDate)", days("59594", -18)),
        ("Time (JED)", days("2459594.5", "51.184")),
        ("Time (UTC-5)", lambda t, i: t - LEAP - timedelta(hours=5)),
        ("GPS Time (UTC)", lambda t, i: t - LEAP),
    ],
)
def test_the_times_of_gmat_stk_and_time_zones(name, cells):
    track = track_of(timed(name, cells))
    np.testing.assert_array_equal(track.times_ns, TIMES_NS)
    assert track.notes == ()


@pytest.mark.parametrize(
    ("name", "cells", "cause"),
    [
        ("Time (LCLG)", "{t:%d %b %Y %X}", "local time"),
        ("Time (YYDDD)", "22015.{i:08}", "packs a date"),
        ("Time (JDateOff)", "15.{i:08}", "from an epoch"),
        ("time_ut1", "{t}", "scale that is not read"),
    ],
)
def test_times_that_cannot_be_read_are_refused_with_the_cause(name, cells, cause):
    with pytest.raises(BadInput, match=f"'{re.escape(name)}' .*{cause}"):
        track_of(timed(name, cells))


def used_options(content, **given):
    hints, lines = Hints(**given), content.split("\n")
    layout = find_layout(lines, "")
    header = read_header(lines, layout, hints, "")
    labels = {role: column.label for role, column in header.columns.items()}
    reader = CellReader("", layout, header.places, labels, header.named_width, header.first_row + 1)
    cells = select_object(reader.read([lines[header.first_row :]]), hints.object)
    times = TimeReader(cells, header, hints, hints.start)
    times.times_ns()
    return set().union(*(each.used_options for each in (header, cells, read_positions(cells, header, hints), times)))


AGREEING = {"time_scale": "gps", "frame": "itrf", "gps_week": 2192, "date": "2022-01-15", "start": START}
OTHERS = {"gps_week": 2000, "date": "2021-01-01", "start": "2020-01-01T00:00:00Z", "day_first": True, "object": "A"}


@pytest.mark.parametrize(
    ("names", "cells", "given", "used"),
    [
        ("time_gps", "{t}", AGREEING, set(AGREEING)),
        ("time_gps", "{t}", OTHERS, set()),
        ("time_gps", "{t:%d/%m/%y %X}", OTHERS, {"day_first"}),
        ("time_gps", "{t:%X}", OTHERS, {"date"}),
        ("tow_s,object", "5256{i:02},A", OTHERS, {"gps_week", "object"}),
        ("# OBJECT_NAME = A\nt_s", "{i}", OTHERS | {"time_scale": "utc"}, {"start", "object"}),
    ],
)
def test_the_options_that_had_an_effect_are_known(names, cells, given, used):
    assert used_options(timed(names, cells), **given) == used

"""Advice on a table is tried first: following it gives the right values, or there is none."""

import re
from collections import Counter

import numpy as np
import pytest

from hil.inputs import read_fixes
from tests.support.odd_tables import odd_table, outcome
from tests.support.tables import fixes_of
from tests.support.vehicles import positions_itrf_m
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.formats.tables import position_proposals
from tracks.problems import BadInput
from tracks.times import format_time

pytestmark = pytest.mark.filterwarnings("error")
UNIX_S = 1_710_504_000
ECEF = "unix_s,x,y,z"


def refusal(content, **hints):
    with pytest.raises(BadInput) as caught:
        fixes_of(content, **hints)
    return str(caught.value)


def follow(content, **hints):
    """Return the fixes as read with the one piece of advice, and its options."""
    (options,) = re.findall(r"give: (--columns .*)", refusal(content, **hints))
    given = {name.replace("-", "_"): value for name, value in re.findall(r"--(\S+) (\S+)", options)}
    return fixes_of(content, **hints | given), options


def path_m(kind, rows=30, step_s=1):
    rng = np.random.default_rng(3)
    return positions_itrf_m(kind, np.arange(rows) * step_s, rng) + rng.normal(0, 0.3, (rows, 3))


def flown(kind, header, cells, rows=30, step_s=1):
    """`cells` takes the seconds, the position, the latitude, the longitude and the height of a row."""
    position_m = path_m(kind, rows, step_s)
    places = zip(range(0, rows * step_s, step_s), position_m, *itrf_to_geodetic(position_m), strict=True)
    lines = [",".join(f"{cell:.13g}" for cell in cells(*place)) for place in places]
    return "\n".join([*filter(None, [header]), *lines, ""])


@pytest.mark.parametrize("header", ["", "a,b,c,d,e,f,g,i,j,k,l,n\n"])
@pytest.mark.parametrize("width", [9, 12])
def test_flags_and_counters_are_not_taken_for_a_position(data_folder, header, width):
    lines = (header + (data_folder / "logs/advice_wrong.csv").read_text().partition("\n")[2]).splitlines()
    fixes, options = follow("".join(",".join(line.split(",")[:width]) + "\n" for line in lines))
    assert options == "--columns _,_,_,_,week,tow_s,lat_deg,lon_deg,height_ellipsoid_m"
    assert format_time(fixes.times_ns[0]).startswith("2024-03-15T12:00:00.04")
    assert itrf_to_geodetic(fixes.position_itrf_m[0]) == pytest.approx((35.0, -117.8, 700.0))


def test_centimetres_are_named_and_the_frame_is_kept(data_folder):
    fixes, options = follow((data_folder / "logs/ecef_cm.csv").read_text())
    assert options == "--columns gps_week,tow_s,x_cm,y_cm,z_cm --frame itrf"
    assert itrf_to_geodetic(fixes.position_itrf_m[0]) == pytest.approx((13.4717222, 68.1722357, 501_151.97), rel=2e-8)


def test_the_advised_options_are_not_said_to_have_no_effect(data_folder):
    fixes = read_fixes(data_folder / "logs/ecef_cm.csv", columns="gps_week,tow_s,x_cm,y_cm,z_cm", frame="itrf")
    assert fixes.notes == ()


def test_feet_are_named_and_the_scale_is_kept(data_folder):
    fixes, options = follow((data_folder / "orbit-files/feet.csv").read_text(), frame="itrf")
    assert options == "--columns time_utc,x_ft,y_ft,z_ft"
    assert fixes.position_itrf_m[0, 0] == pytest.approx(5_328_906.9, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "header", "cells"),
    [
        ("leo", ECEF, lambda t, xyz, *_: (UNIX_S + t, *xyz * 1000)),
        ("geo", ECEF, lambda t, xyz, *_: (UNIX_S + t, *xyz * 10)),
        ("car", ECEF, lambda t, xyz, *_: (UNIX_S + t, *xyz / 0.3048)),
        ("rocket", ECEF, lambda t, xyz, *_: (UNIX_S + t, *xyz * 100)),
        ("leo", "unix,x_m,y_m,z_m", lambda t, xyz, *_: ((UNIX_S + t) * 1000, *xyz)),
        ("leo", "time,x_m,y_m,z_m", lambda t, xyz, *_: (UNIX_S + t, *xyz)),
        ("leo", "unix_s,lat,lon,hae_m", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h / 0.3048)),
        ("meo", "unix_s,lat,lon,hae", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h / 1000)),
        ("leo", "unix_s,lat,lon,hae", lambda t, _, lat, lon, h: (UNIX_S + t, *np.radians([lat, lon]), h * 100)),
        ("leo", "unix_s,lat_deg,lon_deg,hae_m", lambda t, _, lat, lon, h: (UNIX_S + t, lon, lat, h)),
        ("leo", "unix_s,lat,lon,a,b", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, 812.5, h)),
    ],
)
def test_following_the_advice_gives_the_right_values(kind, header, cells):
    fixes, _ = follow(flown(kind, header, cells), frame="itrf")
    np.testing.assert_allclose(fixes.position_itrf_m, path_m(kind), rtol=0, atol=0.01)
    assert format_time(fixes.times_ns[-1]).startswith("2024-03-15T12:00:29")


@pytest.mark.parametrize(("name", "per_second"), [("t_ms", 1000), ("t_min", 1 / 60)])
def test_the_unit_of_an_orbits_time_is_found(name, per_second):
    content = flown("leo", "t_s,x_m,y_m,z_m", lambda t, xyz, *_: (t * per_second, *xyz))
    assert follow(content, start="2024-03-15T12:00:00Z")[1] == f"--columns {name},x_m,y_m,z_m --frame itrf"


@pytest.mark.parametrize(
    ("words", "size_m"), [("nautical miles", 1852), ("Earth radii", 6378137), ("au", 149597870700)]
)
def test_a_unit_with_no_name_gets_its_factor(words, size_m):
    message = refusal(flown("leo", ECEF, lambda t, xyz, *_: (UNIX_S + t, *xyz / size_m)), frame="itrf")
    assert f"multiply columns 2,3,4 by {size_m}, since no name stands for {words}" in message


def test_units_that_fit_alike_are_listed():
    content = flown("car", "unix_s,lat,lon,hae", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h * 1000))
    assert re.findall(r"lon,height_ellipsoid_(\w+)", refusal(content)) == ["cm", "mm"]


def test_a_stated_unit_that_is_only_odd_gets_a_warning():
    content = flown("car", "unix_s,lat,lon,hae_m", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h * 1000))
    assert "or mm (" in fixes_of(content).notes[0]


def test_a_static_test_at_a_simulated_height_is_read():
    content = flown("static", "unix_s,lat,lon,hae_m", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h + 500e3))
    assert fixes_of(content).notes == ()


def test_a_logged_speed_that_the_times_contradict_gets_a_warning():
    speed_m_s = np.linalg.norm(path_m("car")[-1] - path_m("car")[0]) / 29
    header = "unix_s,lat,lon,hae_m,speed_horizontal_m_s"
    content = flown("car", header, lambda t, _, *place: (UNIX_S + 5 * t, *place, speed_m_s))
    assert "times too long" in fixes_of(content).notes[0]


@pytest.mark.parametrize("rows", [5, 60])
def test_one_damaged_latitude_is_not_taken_for_a_swap(rows):
    def cells(t, _, lat, lon, height_m):
        return UNIX_S + t, 95 if t == 2 else lat, lon / 3, height_m

    assert "give:" not in refusal(flown("car", "unix_s,lat_deg,lon_deg,hae_m", cells, rows))


@pytest.mark.parametrize("scale", [0.27, 0.55, 21_900])
def test_an_orbit_of_another_body_gets_no_advice(scale):
    content = flown("leo", "unix_s,x_km,y_km,z_km", lambda t, xyz, *_: (UNIX_S + t, *xyz * scale / 1000))
    assert "give:" not in refusal(content, frame="gcrf")


@pytest.mark.parametrize("cell", ["", "NaN", "#DIV/0!"])
def test_one_damaged_time_does_not_make_a_counter_the_time(data_folder, cell):
    content = (data_folder / "logs/advice_wrong.csv").read_text().partition("\n")[2].replace("475218.04", cell)
    assert refusal(content).endswith("--columns _,_,_,_,week,tow_s,lat_deg,lon_deg,height_ellipsoid_m")


def test_rows_with_no_fix_are_passed_over():
    content = "".join(f"{UNIX_S - 900 + second},0,0,0,0\n" for second in range(900))
    content += flown("leo", "", lambda t, xyz, *_: (UNIX_S + t, *xyz, 9), rows=200)
    assert "--columns unix_s,x_m,y_m,z_m " in refusal(content)


def test_a_spare_column_is_not_advised_as_a_missing_height():
    content = flown("car", "unix_s,lat,lon,battery", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, 3.71 - t / 1000))
    assert "give:" not in refusal(content)


def test_a_year_is_not_taken_for_a_week():
    fixes, options = follow(
        flown("leo", "", lambda t, xyz, *_: (2024, 75, 43_200 + t, *xyz)), time_scale="utc", frame="itrf"
    )
    assert options == "--columns year,doy,sod_s,x_m,y_m,z_m"
    assert format_time(fixes.times_ns[0]).startswith("2024-03-15T12:00:00")


@pytest.mark.parametrize("first_s", [0, 5000])
def test_a_count_that_starts_late_says_what_the_start_is(first_s):
    message = refusal(flown("leo", "", lambda t, xyz, *_: (first_s + t, *xyz)))
    assert "t_s,x_m,y_m,z_m --start TIME" in message
    assert ("--start is the time at which the count is zero" in message) == bool(first_s)


def test_a_caution_names_the_units_that_fit_too():
    message = refusal(flown("car", "", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, h / 0.3048)))
    assert "the unit of the height (cm, feet, mm would fit too)" in message


@pytest.mark.parametrize("header", ["", "unix_s,lat,lon,hae"])
def test_beside_whole_angles_a_height_in_mm_is_listed(header):
    rows = [f"{UNIX_S + t},{351_234_567 + t**2 * 9},{-1_178_765_432 + t**2},{29_000 + t}" for t in range(30)]
    assert ",height_ellipsoid_mm" in refusal("\n".join([*filter(None, [header]), *rows, ""]))


def test_metres_are_listed_for_a_static_test_at_a_simulated_height():
    content = "".join(f"{UNIX_S + t},35.1234567,-117.8765432,60000.25\n" for t in range(30))
    assert "lon_deg,height_ellipsoid_m\n" in refusal(content)


def test_a_drive_at_a_simulated_height_is_read_with_a_warning():
    fixes = fixes_of(flown("car", "unix_s,lat,lon,hae", lambda t, _, lat, lon, h: (UNIX_S + t, lat, lon, 60e3)))
    assert itrf_to_geodetic(fixes.position_itrf_m)[2] == pytest.approx(60e3)
    assert "too high to fly" in fixes.notes[-1]


def test_a_rockets_coast_is_not_refused_as_swapped_angles():
    # Without the Earth's spin, it follows gravity better near the pole.
    rows = [f"{UNIX_S + t},28.5,{-80.6 - t * 6e-4:.7f},{600 + 1900 * t - 4.75 * t * t:.2f}\n" for t in range(400)]
    fixes = fixes_of("unix_s,lat,lon,hae\n" + "".join(rows))
    assert itrf_to_geodetic(fixes.position_itrf_m[0]) == pytest.approx((28.5, -80.6, 600))
    assert "swapped" not in " ".join(fixes.notes)


@pytest.mark.parametrize(("lat", "is_doubted"), [(5.6, False), (0.61, True)])
def test_only_angles_in_the_range_of_radians_are_doubted(lat, is_doubted):
    content = flown("car", "unix_s,lat,lon,hae_m", lambda t, *_: (UNIX_S + t, lat, -0.2, 60))
    assert any("near 0° N 0° E" in note for note in fixes_of(content).notes) == is_doubted


def test_a_rare_unit_of_angle_is_not_advised_on_the_ground():
    rows = [f"{UNIX_S + t},{55_627_469 + t * t},{-2_000_000 + t * t},30.5\n" for t in range(30)]
    assert "1e-6" not in refusal("unix_s,lat,lon,hae_m\n" + "".join(rows))


def test_beside_whole_angles_a_stated_unit_of_height_is_kept():
    rows = [f"{UNIX_S + t},{351_234_567 + t * t},{-1_178_765_432 + t * t},2900\n" for t in range(30)]
    assert re.findall(r"height_ellipsoid_(\w+)", refusal("unix_s,lat,lon,hae_m\n" + "".join(rows))) == ["m"]


def test_four_seconds_of_a_drive_are_not_taken_for_a_high_orbit():
    rows = [f"{UNIX_S + t / 5},{-33.7221 + t * 5.35e-5:.7f},{151.2 - t * 2.043e-4:.7f},60000.00\n" for t in range(20)]
    assert len(fixes_of("unix_s,lat,lon,hae\n" + "".join(rows))) == 20


def test_the_readings_of_a_wide_table_are_not_all_worked_out(monkeypatch):
    calls = []
    monkeypatch.setattr(position_proposals, "geodetic_to_itrf", lambda *place: calls.append(1) or np.zeros((5, 3)))
    content = "".join(",".join(f"{10 + column + t / 1e4:.6f}" for column in range(60)) + "\n" for t in range(5))
    assert "give:" not in refusal(content)
    assert 0 < len(calls) < 1000  # of over 30,000


@pytest.mark.slow
@pytest.mark.parametrize(("with_header", "least_helped"), [(False, 75), (True, 80)])
def test_advice_on_odd_tables_is_never_wrong(with_header, least_helped):
    outcomes = {seed: outcome(odd_table(seed, with_header))[0] for seed in range(100)}
    assert [seed for seed, each in outcomes.items() if each in ("wrong", "misread")] == []
    counts = Counter(outcomes.values())
    assert counts["read"] + counts["right"] + counts["listed"] >= least_helped
    assert counts["cautioned"] <= 6

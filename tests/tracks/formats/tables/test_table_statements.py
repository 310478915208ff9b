"""What a table states, in its titles or in further columns, is used, or a note says that it was not."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest

from tests.support.tables import assert_is_the_orbit, clean, first_place, fixes_of, table, track_of, truth_m
from tracks.problems import BadInput
from tracks.times import parse_time

UNSCALED = clean().replace("time_gps,x_m,y_m,z_m", "time,x_ecef_m,y_ecef_m,z_ecef_m")
ON_THE_GROUND = "time_utc,lat_deg,lon_deg,height_m\n2024-03-15T12:00:00,5.0,78.0,100.0\n"
GEOID_M = -104.7
"""EGM96 at 5° N 78° E, near its lowest point."""
FIRST_STATE_M = [5_328_906.955, 4_263_777.692, 1_192_490.147]


# Titles


@pytest.mark.parametrize(
    ("title", "frame"),
    [
        ("# REF_FRAME = EME2000", "eme2000"),
        ("CoordinateSystem J2000", "eme2000"),
        ("% coord sys: ECI (J2000)", "eme2000"),
        ("Reference frame,GCRF,,", "gcrf"),
        ('# {"frame": "TEME"}', "teme"),
        ("# units=m, frame=ICRF, step=1", "gcrf"),
        ("# Coordinate System: EarthMJ2000Eq", "eme2000"),
        ("# Frame: J2000 ecliptic", "ecliptic"),
        ("# REF_FRAME = ITRF-93\n# COV_REF_FRAME = EME2000", "itrf"),
        ("# Attitude frame: body\n# frame rate 10\n# Frame: 12", "itrf"),
        ("# Coordinate system: Cartesian", "itrf"),
        ("# Coordinate system: Earth Centered, Earth Fixed", "itrf"),
        ("# TEME frame converted to ITRF\n# Transformed J2000 coordinates to ECEF", "itrf"),
        ("# Central body: the Earth\n# Datum: World Geodetic System 1984", "itrf"),
        ("# Time zone: CET\n# Time base: TCXO\n# Radar altitude AGL\n# Altitude: AGL", "itrf"),
        ("# seconds since J2000, converted from TEME", "itrf"),
        ("# CENTER_NAME = EARTH\n# Origin: Solar Physics Group\n# Datum: WGS-84", "itrf"),
    ],
)
def test_a_stated_frame_is_used_with_no_note(title, frame):
    track = track_of(f"{title}\n{clean()}")
    assert (track.frame, track.notes) == (frame, ())


@pytest.mark.parametrize(
    ("title", "frame", "note"),
    [
        ("# Positions and velocities in the EME2000 frame", "eme2000", "by 'EME2000.*line 1"),
        ("# TEME coordinates", "teme", "by 'TEME'"),
        ("# propagated in GCRF", "itrf", "mentions 'GCRF'"),
        ("# Orbit of SAT-1, all states in TEME", "teme", "by 'TEME'"),
        ("# Attitude: quaternion from body to J2000 frame", "itrf", "mentions 'J2000'"),
        ("# Magnetic field vector in TEME", "itrf", "mentions 'TEME'"),
        ("# Sun vector in ECI", "itrf", "mentions 'ECI'"),
        ("# Initial state in EME2000", "itrf", "mentions 'EME2000'"),
        ("# Data frame: housekeeping", "itrf", "mentions 'housekeeping'"),
        ("# Datum: Tokyo", "itrf", "'Tokyo'.*not applied"),
        ("# Moon-centred orbit", "itrf", "Moon-centred"),
        ("# TIME_SYSTEM = UT1", "itrf", "GPS by their column, and not 'UT1'"),
    ],
)
def test_what_is_in_doubt_or_not_applied_gets_a_note(title, frame, note):
    track = track_of(f"{title}\n{clean()}")
    assert track.frame == frame
    assert [bool(re.search(note, each)) for each in track.notes] == [True]


@pytest.mark.parametrize("name", ["TOD", "RTN", "True of Date", "TEME of epoch", "MyAxes"])
def test_an_unknown_frame_needs_the_option(name):
    content = f"# REF_FRAME = {name}\n{clean()}"
    with pytest.raises(BadInput, match=rf"'{name}' \(line 1\).*--frame"):
        track_of(content)
    assert name in track_of(content, frame="teme").notes[0]


@pytest.mark.parametrize("title", ["frame: TOD", "Coordinate system: EarthMODEq", "frame = LVLH", "frame: CIRS"])
def test_a_frame_that_is_not_read_counts_under_any_key(title):
    with pytest.raises(BadInput, match="is not one frame that can be read"):
        track_of(f"# {title}\n{clean()}")


@pytest.mark.parametrize(
    ("name", "usual", "other", "message"),
    [
        ("frame", "ITRF", "GCRF", r"'ITRF' \(line 2\) or 'GCRF' \(line 122\)"),
        ("frame", "ITRF", "Mine", r"'Mine' \(line 122\)"),
        ("center_name", "EARTH", "MOON", "line 122: by 'MOON'"),
    ],
)
def test_a_column_of_statements_is_read_to_its_end(name, usual, other, message):
    def content(last):
        return table(
            f"time_gps,x_m,y_m,z_m,{name}", lambda t, i, x, y, z: f"{t},{x},{y},{z},{last if i > 119 else usual}", 130
        )

    assert track_of(content("nan")).notes == ()
    with pytest.raises(BadInput, match=message):
        track_of(content(other))


def test_a_column_or_a_last_comment_may_state_frame_and_scale():
    track = track_of(table("time,time_system,x_m,y_m,z_m,frame", "{t},GPS,{x},{y},{z},TEME"))
    assert_is_the_orbit(track)
    assert (track.frame, track_of(clean() + "# REF_FRAME = GCRF\n").frame) == ("teme", "gcrf")


@pytest.mark.parametrize(("title", "frame"), [("", "tod"), ("# Frame: ITRF\n", "eci")])
def test_a_frame_in_a_name_is_not_passed_over(title, frame):
    with pytest.raises(BadInput, match=f"its frame, '{frame.upper()}'"):
        track_of(title + clean().replace("_m", f"_{frame}_m"))


@pytest.mark.parametrize(
    "title", ["CENTER_NAME = MOON", "Central body: Bennu", "CentralBody Mars", "Origin: Sun", "Frame: Moon J2000"]
)
def test_another_centre_is_refused(title):
    with pytest.raises(BadInput, match=r"line 1: .*not from the Earth's centre"):
        track_of(f"# {title}\n{clean()}")


@pytest.mark.parametrize(
    ("title", "ahead_of_gps_s"),
    [
        ("TIME_SYSTEM = TAI", 19),
        ("timescale: UTC", -18),
        ("All times are in GPS time", 0),
        ("Time zone: UTC+02:00", 7200 - 18),
        ("Time zone: -05:00", -5 * 3600 - 18),
        ("Time zone: CET\n# TIME_SYSTEM = GPS", 0),
        ("Generated 2024-01-01 10:00 UTC\n# Time: GPST", 0),
    ],
)
def test_a_stated_time_scale_is_used(title, ahead_of_gps_s):
    assert track_of(clean()).start_ns - track_of(f"# {title}\n{UNSCALED}").start_ns == ahead_of_gps_s * 10**9


@pytest.mark.parametrize(
    ("title", "notes"),
    [("Time zone: UTC+2", 0), ("TZ=Europe/Berlin", 0), ("Time reference: PPS", 0), ("Times are UTC", 1)],
)
def test_a_zone_or_a_phrase_does_not_move_a_time_of_week(title, notes):
    track = track_of(table(f"# {title}\nweek,tow_s,x_ecef_m,y_ecef_m,z_ecef_m", "2192,5256{i:02},{x},{y},{z}"))
    assert_is_the_orbit(track)
    assert len(track.notes) == notes


def test_a_zone_does_not_move_gps_time():
    track = track_of("# Time zone: UTC+2\n" + UNSCALED.replace("time", "GPS Time"))
    assert_is_the_orbit(track)
    assert "'UTC+2' (line 1) is not applied" in track.notes[0]


def test_the_remedy_for_a_named_zone_works():
    content = f"# Time zone: EET\n{UNSCALED}"
    with pytest.raises(BadInput, match=r"--columns .*time_utc\+2"):
        track_of(content)
    track = track_of(content, columns="time_utc+2,x_ecef_m,y_ecef_m,z_ecef_m")
    assert track.start_ns == parse_time("2022-01-15T00:00:00Z")


def test_an_unknown_time_scale_is_not_passed_over():
    content = table("# TIME_SYSTEM = BDT\nweek,tow_s,x_ecef_m,y_ecef_m,z_ecef_m", "2192,5256{i:02},{x},{y},{z}")
    with pytest.raises(BadInput, match=r"'BDT' \(line 1\).*--time-scale"):
        track_of(content)
    assert "BDT" in track_of(content, time_scale="gps").notes[0]


@pytest.mark.parametrize(
    ("title", "height_m", "note"),
    [
        ("Heights are above mean sea level", 100 + GEOID_M, "EGM96"),
        ("VERTICAL_DATUM = EGM96", 100 + GEOID_M, "EGM96"),
        ("AltitudeReference=MSL", 100 + GEOID_M, "EGM96"),
        ("altitude: WGS 84 ellipsoid", 100, None),
        ("Angles in degrees and MSL heights in m", 100 + GEOID_M, "Line 1 says"),
        ("Height = ellipsoidal; subtract the geoid for MSL", 100, None),
        ("Altitude from GPS, not MSL", 100, "height_msl_m"),
        ("Barometric altitude is MSL", 100, "height_msl_m"),
        ("Geoid model: EGM96, height unit m", 100, "height_msl_m"),
        ("To get MSL height subtract the undulation", 100, "height_msl_m"),
        ("Launch site altitude 1200 m MSL", 100, "height_msl_m"),
    ],
)
def test_a_stated_kind_of_height_is_used(title, height_m, note):
    fixes = fixes_of(f"# {title}\n{ON_THE_GROUND}")
    assert first_place(fixes)[2] == pytest.approx(height_m, abs=0.05)
    assert [note in each for each in fixes.notes] == [True] * bool(note)


def test_any_title_gives_a_result_or_a_clear_error():
    words = "frame REF_FRAME time scale zone UTC+ 2 99 : = , ( ) in J2000 Moon center name height msl Q=1:fix 0= datum"
    chance = random.Random(0)
    for _ in range(150):
        title = "".join(chance.choice(words.split()) + chance.choice(["", " ", "  "]) for _ in range(7))
        with suppress(BadInput):
            np.testing.assert_array_equal(track_of(f"# {title}\n{clean(3)}").position_m, truth_m()[:3])


def test_a_frame_in_the_keywords_of_an_oem(data_folder):
    track = track_of((data_folder / "orbit-files" / "ref_frame_comment.csv").read_bytes())
    assert track.notes == ()
    np.testing.assert_allclose(track.in_frame("itrf").position_m[0], [6_787_019, -694_956, 1_205_192], atol=20)


# Columns


def test_the_height_after_the_longitude_is_preferred_to_a_barometers(data_folder):
    fixes = fixes_of((data_folder / "logs" / "two_altitudes.csv").read_bytes(), time_scale="utc")
    assert (len(fixes), first_place(fixes)) == (5, pytest.approx([35, -117.8, 3050]))
    assert "'altitude' (column 18) is used, and not 'altitude' (column 10)" in fixes.notes[0]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("time_utc,gnss_altitude_m,lat,lon,altitude_m", "1500,5,78,900"),
        ("Sat.UTCGregorian,Sat.Latitude,Sat.Longitude,Sat.Altitude", "5,78,1.5"),
        ("time_utc,Nav.ECEF.X,Nav.ECEF.Y,Nav.ECEF.Z", "6379637,0,0"),
    ],
)
def test_the_height_and_the_unit_that_the_names_imply(names, cells):
    assert first_place(fixes_of(f"{names}\n15 Mar 2024 12:00:00,{cells}\n"))[2] == pytest.approx(1500)


def test_numbered_names_in_a_comment(data_folder):
    fixes = fixes_of((data_folder / "logs" / "advice_wrong.csv").read_bytes())
    assert fixes.times_ns[0] == parse_time("2024-03-15T12:00:00.040Z")
    assert first_place(fixes)[:2] == pytest.approx([35, -117.8], abs=1e-6)
    assert first_place(fixes)[2] == pytest.approx(700, abs=0.01)


@pytest.mark.parametrize("header", ["# 1:time_gps 2:x_m 3:y_m 4:z_m", "(1) time_gps  (2) x_m  (3) y_m  (4) z_m"])
def test_other_numberings(header):
    assert_is_the_orbit(track_of(table(header, "{t:%Y-%m-%dT%X} {x} {y} {z}"), frame="itrf"))


def flagged(names, *rows, title=""):
    """The fixes of one row for each text of `rows`."""
    return fixes_of(
        table(f"{title}time_gps,x_m,y_m,z_m,{names}", lambda t, i, x, y, z: f"{t},{x},{y},{z},{rows[i]}", len(rows))
    )


@pytest.mark.parametrize(
    ("names", "rows", "valid", "note"),
    [
        ("fix_mode,num_sv", ["0,0", "1,3", "2,8", "3,8"], [0, 0, 1, 1], "SkyTraq"),
        ("fix_mode,num_sv", ["1,0", "2,3", "3,8"], [0, 0, 1], "GSA"),
        ("fix_skytraq", ["1", "2", "3"], [0, 1, 1], "SkyTraq"),
        ("valid,fixType,hAcc", ["55,1,9", "55,2,9", "55,3,9", "55,4,9", "55,5,9"], [0, 0, 1, 1, 0], "u-blox"),
        ("fix_type", ["2", "3", "5", "6"], [0, 1, 1, 1], "since it holds 3"),
        ("fix,sats", ["0,0", "1,7", "2,9"], [0, 1, 1], "since it holds no 3"),
        ("fix,sats", ["0,0", "1,3", "2,9"], [0, 0, 1], "rows with 1 have too few satellites"),
        ("fix_type", ["5", "6"], [1, 1], "by its name"),
        ("fixType,numSV", ["3,8", "5,8"], [1, 0], "u-blox"),
        ("quality", ["1", "6", "9"], [1, 0, 1], "GGA"),
        ("mode,epx", ["1,9", "2,9", "3,9"], [0, 0, 1], "gpsd"),
        ("Q,ns", ["5,8", "6,8", "7,0"], [1, 1, 0], "RTKLIB"),
        ("status,solution_type", ["1,3D", "1,time only"], [1, 0], "missing"),
        ("nav_state", ["3", "0", "3"], [1, 1, 1], "not read; it holds 0 at line 3"),
    ],
)
def test_whose_fix_codes_they_are(names, rows, valid, note):
    fixes = flagged(names, *rows)
    assert fixes.valid.tolist() == valid
    assert any(note in each for each in fixes.notes)


def test_a_legend_gives_the_codes():
    assert flagged("mode", 0, 1, 2, title="# mode: 0 = 3D fix, 1 = 2D fix, 2 = no fix\n").valid.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("legend", "rows", "valid"),
    [
        ("fix: 0=not available, 1=2D fix only, 2=3D", "012", [0, 0, 1]),
        ("fix: 0=unknown, 1=searching, 2=2-dimensional, 3=3D", "0123", [0, 0, 0, 1]),
        ("quality: 0=invalid, 1=GPS, 6=coasting", "016", [0, 1, 0]),
        ("valid: 0=rejected, 1=accepted", "01", [0, 1]),
        ("fix: 0=fix lost, 1=dead reckoning, 4=GNSS + dead reckoning", "014", [0, 0, 1]),
        ("status: 0=ok, 1=bad", "01", [1, 1]),
        ("status: 0=ok, 1=no fix", "01", [1, 0]),
        ("mode: 0=none, 1=sun pointing", "01", [1, 1]),
    ],
)
def test_a_legend_in_other_words_neither_makes_nor_loses_a_fix(legend, rows, valid):
    assert flagged(legend.split(":")[0], *rows, title=f"# {legend}\n").valid.tolist() == valid


def test_skytraqs_fix_mode(data_folder):
    assert fixes_of((data_folder / "logs" / "skytraq_fix_mode.csv").read_bytes()).valid.tolist() == [True] * 6


@pytest.mark.parametrize(("name", "missing"), [("wild_rows.csv", 6), ("nofix_rows.csv", 12)])
def test_a_navigation_state_of_0_is_a_missing_fix(data_folder, name, missing):
    fixes = fixes_of((data_folder / "orbit-files" / name).read_bytes())
    assert np.flatnonzero(~fixes.valid).tolist() == list(range(50, 50 + missing))


@pytest.mark.parametrize(
    ("times", "latitudes", "wrong"),
    [
        ("220008.0 220009.0 0010.0 220011.0 220012.0", "", [2]),
        ("020008 020009 20010 020011 020012", "", [2]),
        ("95958 95959 100000 100001 100002", "", []),
        ("235958 235959 0 1 2", "", []),
        ("95000 95001 95002 95003 103000 103001 103002 103003", "", []),
        ("", "4110.2 4110.1 4110.0 419.9 419.8 419.7 419.6 419.5", [3, 4, 5, 6, 7]),
        ("", "4110.2 4110.3 410.4 4110.5 41106.6 4110.7", [2, 4]),
        ("", "1000.2 1000.1 1000.0 959.9 959.8", []),
        ("", "0.2 0.1 -0.1 -0.2 -0.3", []),
    ],
)
def test_a_field_of_the_wrong_width_is_left_out(times, latitudes, wrong):
    count = len((times or latitudes).split())
    rows = zip(times.split() or range(120_000, 120_000 + count), latitudes.split() or ["4110.0"] * count, strict=True)
    content = "hhmmss,lat_ddmm,lon_ddmm,hae_m\n" + "".join(f"{time},{lat},1130.0,500\n" for time, lat in rows)
    fixes = fixes_of(content, date="2024-03-15", time_scale="utc")
    assert np.flatnonzero(~fixes.valid).tolist() == wrong
    assert re.findall(r"left out, at lines? (\d+).*digits", " ".join(fixes.notes)) == [
        str(row + 2) for row in wrong[:1]
    ]


# Objects


def test_a_second_object_in_a_gmat_report(data_folder):
    content = (data_folder / "orbit-files" / "gmat_sat_and_moon.txt").read_bytes()
    with pytest.raises(BadInput, match=r"2 objects: Sat, Luna.*--object"):
        track_of(content)
    track = track_of(content, object="Sat")
    assert (track.frame, track.notes) == ("eme2000", ())
    np.testing.assert_allclose(track.position_m[0], FIRST_STATE_M, rtol=0, atol=1e-6)
    with pytest.raises(BadInput, match="no object 'Mars'"):
        track_of(content, object="Mars")


@pytest.mark.parametrize("name", ["{0}_{1}_m", "{0} {1} (m)", "{1}_m_{0}", "{0}.pos.{1}"])
def test_objects_side_by_side(name):
    names = [name.format(owner, axis) for owner in ("lead", "tail") for axis in "xyz"]
    content = table(",".join(["time_gps", *names]), "{t},{y},{x},{z},{x},{y},{z}")
    with pytest.raises(BadInput, match="2 sets of position columns: lead, tail"):
        track_of(content, frame="itrf")
    assert_is_the_orbit(track_of(content, frame="itrf", object="tail"))


def test_sensors_are_not_offered_as_objects():
    names = "time_gps,a,b,c,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    with pytest.raises(BadInput, match="names no position"):
        track_of(table(names, "{t},{x},{y},{z},0.1,0.2,9.8,1,2,3"))


def test_an_object_that_is_not_the_only_one_gets_a_note():
    content = table("object,time_gps,x_m,y_m,z_m", "A,{t},{x},{y},{z}")
    assert track_of(content, object="a").notes == ()
    for each in (content, "# OBJECT_NAME = A\n" + clean()):
        assert "--object names 'B'" in track_of(each, object="B").notes[0]


@pytest.mark.parametrize(
    ("system", "message"), [("LunaMJ2000Eq", "not from the Earth's centre"), ("EarthTODEq", "'EarthTODEq'.*--frame")]
)
def test_gmats_other_coordinate_systems(system, message):
    header = "Sat.UTCGregorian  " + "  ".join(f"Sat.{system}.{axis}" for axis in "XYZ")
    with pytest.raises(BadInput, match=message):
        track_of(table(header, lambda t, i, x, y, z: f"{t:%d %b %Y %X}  {x / 1e3}  {y / 1e3}  {z / 1e3}"))


@pytest.mark.parametrize(
    ("name", "hints"),
    [
        ("gmat_default_report.txt", {}),
        ("gmat_short_names.txt", {"frame": "eme2000"}),
        ("stk_iso_ymd.csv", {"frame": "eme2000"}),
    ],
)
def test_reports_of_gmat_and_stk(data_folder, name, hints):
    track = track_of((data_folder / "orbit-files" / name).read_bytes(), **hints)
    assert (track.frame, track.notes) == ("eme2000", ())
    assert abs(track.start_ns - parse_time("2024-05-06T12:00:00Z")) < 2000
    np.testing.assert_allclose(track.position_m[0], FIRST_STATE_M, rtol=0, atol=1e-6)

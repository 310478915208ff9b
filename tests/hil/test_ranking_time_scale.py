"""`--rank-tles` tries other time scales, and its remedy works on each kind of input."""

import io
import sys
from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import hil
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.fixes import fixes_of_track
from tracks.formats.tables.write import write_fixes_table
from tracks.times import SECOND_NS, format_time, julian_date, parse_time, to_ns
from tracks.track import Track

TIMES_NS = parse_time("2024-05-06T12:00:00Z") + np.arange(25) * 120 * SECOND_NS
MOTION_RAD_S = 15.1 * 2 * np.pi / 86400


def element_set(number, ahead_s, i_deg=97.6):
    satrec, angles_rad = Satrec(), (1.0, np.radians(i_deg), 2.0 + ahead_s * MOTION_RAD_S)
    satrec.sgp4init(WGS72, "i", number, 27155.5, 1e-5, 0.0, 0.0, 0.001, *angles_rad, 60 * MOTION_RAD_S, 0.7)
    return satrec


def launch(folder, *ahead_s, i_deg=97.6):
    """Write sets that are so far ahead of the spacecraft, numbered from 1."""
    lines = [line for number, each in enumerate(ahead_s, 1) for line in export_tle(element_set(number, each, i_deg))]
    (folder / "launch.tle").write_text("\n".join(lines), encoding="ascii")
    return folder / "launch.tle"


def flown(late_s=0.0, frame="itrf", i_deg=97.6):
    _, position_km, velocity_km_s = element_set(1, 0, i_deg).sgp4_array(*julian_date(TIMES_NS, "utc"))
    track = Track(TIMES_NS, 1000 * position_km, 1000 * velocity_km_s, "teme").in_frame(frame)
    return replace(track, times_ns=TIMES_NS + to_ns(late_s))


def ranked(log, sets, **options):
    return hil.fit_orbit(log, rank_tles=sets, degree=2, tides=False, **options)


def nmea_text(track):
    lines = []
    for time_ns, lat, lon, height_m in zip(track.times_ns, *itrf_to_geodetic(track.position_m), strict=True):
        tag = format_time(int(time_ns))[11:19].replace(":", "")
        north, east = (
            f"{int(abs(each)):0{width}}{abs(each) % 1 * 60:09.6f},{signs[int(each < 0)]}"
            for each, width, signs in ((lat, 2, "NS"), (lon, 3, "EW"))
        )
        lines += [f"GPGGA,{tag}.00,{north},{east},1,08,1.0,{height_m:.2f},M,0.0,M,,", f"GPZDA,{tag}.00,06,05,2024,,"]
    return "".join(f"${line}*{reduce(xor, line.encode()):02X}\r\n" for line in lines)


def test_gps_time_called_utc(cli, data_folder):
    name = data_folder / "orbit-files" / "gps_called_utc"
    command = ("fit", f"{name}.csv", "--rank-tles", f"{name}.tle", "--degree", "4")
    finished = cli(*command)
    assert "90002 is nearest, at 55.1 km" in finished.err and "90001 is nearest, at 0.0 km" in finished.err
    assert "GPS time taken for UTC, 90001 is first, at 0.0 km RMS (--shift-tags-s -18)" in finished.out
    again = cli(*command, "--shift-tags-s", "-18", "--json").json
    assert [round(each["rms_3d_m"] / 1000, 1) for each in again["tle_ranking"]] == [0.0, 82.9]
    assert "tle_time_scale" not in again and again["fit"]["epoch_utc"] == "2024-05-06T12:00:00Z"


@pytest.mark.slow
@pytest.mark.parametrize(("late_s", "scales"), [(-18, ("utc", "gps")), (37, ("tai", "utc")), (-69.184, ("utc", "tt"))])
def test_each_mix_up_is_named(tmp_path, late_s, scales):
    other = ranked(flown(late_s), launch(tmp_path, 0.5, -11, 50))["tle_time_scale"]
    assert (other["scale"], other["taken_for"]) == scales and other["shift_tags_s"] == -late_s
    assert other["far_better"] and other["ranking"][0]["number"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nmea", "table", "sp3", "oem", "inertial table", "pipe"])
def test_the_remedy_gives_the_figures_that_were_promised(tmp_path, monkeypatch, kind):
    log, sets = tmp_path / "log", launch(tmp_path, 0, -11)
    if kind == "nmea":
        log.write_text(nmea_text(flown(18)), encoding="ascii")
    elif kind == "table":
        write_fixes_table(log, fixes_of_track(flown(18)))
    else:
        frame, track = "itrf" if kind == "sp3" else "gcrf", tmp_path / "track.csv"
        late = flown(18, frame)
        rows = [
            f"{format_time(int(t))},{x},{y},{z}" for t, (x, y, z) in zip(late.times_ns, late.position_m, strict=True)
        ]
        track.write_text("\n".join(["time_utc,x_m,y_m,z_m", *rows]), encoding="ascii")
        if kind == "inertial table":
            log = track
        else:
            hil.write_track(track, log, format="sp3" if kind == "sp3" else "oem", frame=frame)
    hints = {"frame": "gcrf"} if kind == "inertial table" else {}

    def run(**options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(log.read_bytes())))
        return ranked("-" if kind == "pipe" else log, sets, **hints, **options)

    other = run()["tle_time_scale"]
    again = run(shift_tags_s=other["shift_tags_s"])
    assert other["shift_tags_s"] == -18 and "tle_time_scale" not in again
    assert again["tle_ranking"][0]["rms_3d_m"] == pytest.approx(other["ranking"][0]["rms_3d_m"], abs=0.1)
    assert again["tle_ranking"][0]["number"] == 1 and again["tle_ranking"][0]["rms_3d_m"] < 20


@pytest.mark.parametrize("ahead_s", [(0.1, 18, -18, 37), (3, 60), (900, 1000)], ids=["string", "old set", "absent"])
def test_right_times_get_no_warning(tmp_path, ahead_s):
    assert "tle_time_scale" not in ranked(flown(), launch(tmp_path, *ahead_s))


@pytest.mark.parametrize(
    ("ahead_s", "i_deg", "frame"), [((1, 18), 97.6, "itrf"), ((0, 16.8), 0.1, "itrf"), ((0, 18), 97.6, "gcrf")]
)
@pytest.mark.slow
def test_a_neighbour_that_fits_as_well_in_the_other_scale_is_said_to_be_undecided(tmp_path, ahead_s, i_deg, frame):
    result = ranked(flown(0, frame, i_deg), launch(tmp_path, *ahead_s, i_deg=i_deg))
    assert result["tle_ranking"][0]["number"] == 1 and not result["tle_time_scale"]["far_better"]
    assert any("cannot tell the two cases apart" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_the_report_shows_both_rankings(tmp_path):
    ranked(flown(18), launch(tmp_path, 0, -11), output=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Check the time scale" in report and "The nearest if the tags are GPS time taken for UTC" in report


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0, 18])
def test_lucky_7(sample, late_s):
    table = {"columns": "x_m,y_m,z_m,tow_s", "gps_week": 2063, "frame": "itrf"}
    fixes = hil.read_fixes(sample("orbits/lucky7_gps_fixes_2019-07-22.csv"), **table)
    late = replace(fixes, times_ns=fixes.times_ns + late_s * SECOND_NS)
    other = ranked(late, sample("orbits/lucky7_launch_2019-038.tle")).get("tle_time_scale")
    assert (other and (other["shift_tags_s"], other["ranking"][0]["number"])) == ((-late_s, 44406) if late_s else None)

"""Real tables, against the counts, spans and radii published with them."""

import pytest

from hil.inputs import read_track
from tracks.arrays import norm
from tracks.problems import BadInput
from tracks.times import parse_time

GRACE = {"columns": "date,time,x_km,y_km,z_km,vx_dm_s,vy_dm_s,vz_dm_s", "time_scale": "gps", "frame": "itrf"}
GEORB = {"columns": "mjd,sod_s,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"}
LUCKY = {"columns": "x_m,y_m,z_m,tow_s", "gps_week": 2063, "frame": "itrf"}
START = {"start": "2022-01-01T00:00:00Z"}


@pytest.mark.parametrize(
    ("name", "hints", "rows", "first", "span_s", "radii_km"),
    [
        ("orbits/grace_a_2010-07-27_itrf.csv", GRACE, 8641, "2010-07-27T00:00:00 GPS", 86_400, (6830, 6854)),
        ("orbits/grace_b_2010-07-27_itrf.csv", GRACE, 8641, "2010-07-27T00:00:00 GPS", 86_400, (6830, 6854)),
        ("orbits/gracefo_c_2021-07-17_icrf.orb", GEORB, 2880, "2021-07-17T00:00:51.184 TT", 86_370, (6859, 6888)),
        ("orbits/gracefo_c_2021-07-17_itrf.orb", GEORB, 2880, "2021-07-17T00:00:51.184 TT", 86_370, (6859, 6888)),
        ("orbits/lucky7_gps_fixes_2019-07-22.csv", LUCKY, 441, "2019-07-22T14:05:49.64Z", 30_241.01, (6892, 6930)),
        ("skydel/receiver_antenna.csv", {}, 296, "2022-06-01T12:00:00.5 GPS", 29.5, (6366, 6366)),
        ("skydel/gps-sdr-sim_satellite.csv", START, 3001, START["start"], 300, (6799, 6801)),
        ("skydel/track_circle_100Hz.csv", START, 1001, START["start"], 10, (6367, 6367)),
    ],
)
def test_count_span_and_radius(sample, name, hints, rows, first, span_s, radii_km):
    track = read_track(sample(name), **hints)
    radius_km = norm(track.position_m) / 1000
    assert len(track) == rows
    assert len(track.arcs) == 1 or "lucky" in name
    assert abs(track.start_ns - parse_time(first)) < 1000
    assert (track.end_ns - track.start_ns) / 1e9 == pytest.approx(span_s, abs=1e-6)
    assert (radius_km.min(), radius_km.max()) == pytest.approx(radii_km, abs=1.5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("orbits/tudat_save2txt_juice_ganymede.dat", "inside the Earth.*central body"),
        ("orbits/grace_ab_2010-07-27_kband_range.csv", "3 columns"),
        ("orbits/grace_a_2010-07-27_itrf.csv", "--columns date,time,x_km,y_km,z_km --time-scale.*--frame"),
        ("orbits/lucky7_gps_fixes_2019-07-22.csv", "--columns x_m,y_m,z_m,tow_s --gps-week.*--frame"),
        ("orbits/gracefo_c_2021-07-17_icrf.orb", "One reading.*--columns mjd,sod_s,x_m,y_m,z_m"),
        ("skydel/L1CA 27.csv", "receiver_antenna.csv"),
        ("skydel/gps-sdr-sim_satellite.csv", "--start"),
    ],
)
def test_refusals(sample, name, message):
    with pytest.raises(BadInput, match=message):
        read_track(sample(name))


def test_an_inertial_orbit_matches_its_earth_fixed_version(sample):
    icrf, itrf = (read_track(sample(f"orbits/gracefo_c_2021-07-17_{frame}.orb"), **GEORB) for frame in ("icrf", "itrf"))
    assert norm(icrf.in_frame("itrf").position_m - itrf.position_m).max() < 0.05


def test_the_flown_fixes_that_are_hundreds_of_metres_off_are_named(sample):
    """An orbit fit leaves 420 to 710 m at these three, and 27 m RMS at the others."""
    notes = read_track(sample("orbits/lucky7_gps_fixes_2019-07-22.csv"), **LUCKY).notes
    assert [each for each in notes if "nor played: 3, at lines 233, 238 and 315." in each]

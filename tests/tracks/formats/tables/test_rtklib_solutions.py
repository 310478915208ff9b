"""RTKLIB's solution files, in each form that it writes."""

import numpy as np
import pymap3d
import pytest

from tests.support.tables import ROWS, assert_is_the_orbit, first_place, fixes_of, table, track_of, truth_m
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.problems import BadInput
from tracks.times import parse_time

VELOCITY_M_S = np.gradient(truth_m(), axis=0, edge_order=2)[:ROWS]


def test_rtklibs_height_above_the_geoid(data_folder):
    fixes = fixes_of((data_folder / "logs" / "rtklib_geodetic.pos").read_bytes())
    assert first_place(fixes)[2] == pytest.approx(-4.70, abs=0.01)


def test_rtklibs_week_and_seconds(data_folder):
    fixes = fixes_of((data_folder / "logs" / "rtklib_week_tow.pos").read_bytes())
    assert (len(fixes), fixes.times_ns[0], fixes.notes) == (5, parse_time("2024-03-15T12:00:00Z"), ())
    assert first_place(fixes) == pytest.approx([13.471722184, 68.172235640, 501_151.9636], abs=1e-6)
    assert (fixes.satellites[0], fixes.sigma_enu_m[0].tolist()) == (8, [1.5, 1.5, 3.0])


def sexagesimal(angle_deg):
    minutes, seconds = divmod(abs(angle_deg) * 3600, 60)
    return [f"{np.copysign(minutes // 60, angle_deg):4.0f}", f"{minutes % 60:02.0f}", f"{seconds:010.7f}"]


def rtklib_solution(clock, by_week, form, separator):
    names = {
        "xyz": ["x-ecef(m)", "y-ecef(m)", "z-ecef(m)", "vx(m/s)", "vy(m/s)", "vz(m/s)"],
        "deg": ["latitude(deg)", "longitude(deg)", "height(m)", "vn(m/s)", "ve(m/s)", "vu(m/s)"],
        "dms": ["latitude(d'\")", "longitude(d'\")", "height(m)", "vn(m/s)", "ve(m/s)", "vu(m/s)"],
    }[form]
    legend = "x/y/z-ecef=WGS84" if form == "xyz" else "lat/lon/height=WGS84/ellipsoidal"
    lines = [
        "% obs start : 2022/01/15 02:00:00.0 GPST (week2192 525600.0s)",
        f"% ({legend},Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)",
        separator.join([f"%  {clock:20}", *names[:3], "  Q", " ns", "age(s)", " ratio", *names[3:]]),
    ]
    for row, (position_m, velocity_m_s) in enumerate(zip(truth_m()[:ROWS], VELOCITY_M_S, strict=True)):
        of_day_s = 7200 + row + {"GPST": 0, "UTC": -18, "JST": 9 * 3600 - 18}[clock]
        time = [f"2022/01/15 {of_day_s // 3600:02}:{of_day_s // 60 % 60:02}:{of_day_s % 60:02}.000"]
        place, motion = [f"{each:14.4f}" for each in position_m], velocity_m_s
        if form != "xyz":
            lat_deg, lon_deg, height_m = itrf_to_geodetic(position_m)
            east, north, up = pymap3d.ecef2enuv(*velocity_m_s, lat_deg, lon_deg)
            angles = [sexagesimal(each) if form == "dms" else [f"{each:15.10f}"] for each in (lat_deg, lon_deg)]
            place, motion = [*angles[0], *angles[1], f"{height_m:10.4f}"], (north, east, up)
        time = ["2192", f"{518_400 + of_day_s}.000"] if by_week else time
        lines.append(separator.join([*time, *place, "  6", "  8", "0.00", "0.0", *(f"{each:.5f}" for each in motion)]))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", ["xyz", "deg", "dms"])
@pytest.mark.parametrize("by_week", [False, True])
@pytest.mark.parametrize(("clock", "separator"), [("GPST", " "), ("UTC", ","), ("JST", " "), ("GPST", "\t")])
def test_each_form_of_rtklibs_solution(clock, by_week, form, separator):
    track = track_of(rtklib_solution(clock, by_week, form, separator))
    assert_is_the_orbit(track, 1e-3)
    np.testing.assert_allclose(track.velocity_m_s, VELOCITY_M_S, rtol=0, atol=1e-4)
    assert (track.frame, track.notes) == ("itrf", ())


def test_rtklibs_baseline_is_refused_by_name():
    content = table("%  GPST  e-baseline(m)  n-baseline(m)  u-baseline(m)  Q  ns", "{t}  1.5  2.5  0.5  1  8")
    with pytest.raises(BadInput, match=r"line 1: .*RTKLIB's east, north and up baseline"):
        fixes_of(content)


def test_minus_zero_degrees_are_south():
    fixes = fixes_of("time_utc,lat_deg,lat_min,lon_deg,lon_min,hae_m\n2024-03-15T12:00:00,-0,30.0,11,15.0,100\n")
    assert first_place(fixes) == pytest.approx([-0.5, 11.25, 100])

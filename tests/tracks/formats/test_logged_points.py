"""GPX and gpsd's JSON, as fixes and as a track."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from tests.support.orbit_texts import as_file
from tracks.earth.geodetic import geodetic_to_itrf, itrf_to_geodetic
from tracks.fixes import SYSTEMS, Fixes
from tracks.formats.detect import read_table_fixes, read_track_file
from tracks.formats.gpx_kml import write_gpx, write_kml
from tracks.formats.hints import Hints
from tracks.problems import BadInput, NoResult, Problem
from tracks.times import SECOND_NS, format_time, parse_time

NOON_NS = parse_time("2024-03-15T12:00:00Z")
MILLIMETRE_M = 1e-3
EGM96_AT_ORIGIN_M = 17.16  # NGA's value at 0°, 0°


def fixes_of(text, **hints):
    return read_table_fixes(as_file(text), Hints(**hints))


def heights_m(fixes):
    return itrf_to_geodetic(fixes.used().position_itrf_m)[2]


def said(fixes):
    return " ".join(fixes.notes)


def point(second, extra="", lat=0, tag="trkpt", **changes):
    children = {"ele": 100, "time": f"2024-03-15T12:00:{second:02}Z", "geoidheight": 10} | changes
    body = "".join(f"<{name}>{value}</{name}>" for name, value in children.items() if value is not None)
    return f'<{tag} lat="{lat}" lon="{second * 1e-5:.5f}">{body}{extra}</{tag}>\n'


def trk(*points, name=""):
    return f"<trk><name>{name}</name><trkseg>{''.join(points)}</trkseg></trk>"


def gpx(*parts):
    return f'<?xml version="1.0"?>\n<gpx version="1.1">{"".join(parts)}</gpx>\n'


def tpv(second, **changes):
    report = {"class": "TPV", "mode": 3, "time": f"2024-03-15T12:00:{second:02}.000Z"}
    report |= {"lat": 0.0, "lon": second * 1e-5, "altHAE": 110.0} | changes
    return json.dumps({key: value for key, value in report.items() if value is not None}) + "\n"


@pytest.mark.parametrize("name", ["track.gpx", "gpsd_tpv.json"])
def test_five_fixes_in_orbit(data_folder, name):
    fixes, track = hil.read_fixes(data_folder / "logs" / name), hil.read_track(data_folder / "logs" / name)
    assert (fixes.valid.sum(), fixes.times_ns[0], fixes.notes, track.notes) == (5, NOON_NS, (), ())
    expected_m = geodetic_to_itrf(13.471722184, 68.172235640, 501151.964)
    assert fixes.position_itrf_m[0] == pytest.approx(expected_m.ravel(), abs=1e-6, rel=0)
    assert np.array_equal(track.position_m, fixes.position_itrf_m)
    assert (fixes.resolution.angle_deg, fixes.resolution.height_m) == pytest.approx((1e-9, 1e-3))


def test_our_gpx_reads_back_across_a_leap_second_and_our_kml_is_named(tmp_path):
    seconds = np.r_[0:12, 100:110] / 2
    times_ns = parse_time("2016-12-31T23:59:57Z") + (seconds * SECOND_NS).astype(np.int64)
    position_m = geodetic_to_itrf(seconds * 0.03, 179.9 + seconds * 0.05, 500_000.0)
    fixes = Fixes(times_ns, np.ones(len(seconds), bool), position_m, source="virtual")
    write_gpx(tmp_path / "a.gpx", fixes)
    again = hil.read_fixes(tmp_path / "a.gpx")
    assert (again.source, again.notes, again.times_ns.tolist()) == ("virtual", (), times_ns.tolist())
    assert again.position_itrf_m == pytest.approx(position_m, abs=MILLIMETRE_M, rel=0)
    write_kml(tmp_path / "a.kml", fixes)
    with pytest.raises(BadInput, match=r"this is KML, which is not read.*fixes\.gpx"):
        hil.read_fixes(tmp_path / "a.kml")


def test_gpx_without_the_geoid_gets_egm96_and_a_warning():
    fixes = fixes_of(gpx(trk(point(0, geoidheight=None), point(1))))
    assert heights_m(fixes) == pytest.approx([100 + EGM96_AT_ORIGIN_M, 110], abs=0.05)
    assert "1 point(s) give no geoid separation" in said(fixes)


def test_gpx_quality_and_extensions():
    extensions = "<extensions><x:a><ele>5</ele><time>never</time></x:a><speed>9</speed></extensions>"
    first = point(0, extensions, fix="dgps", sat=9, hdop=1.25, vdop=2, pdop=2.5, speed=1.5, course=90)
    fixes = fixes_of(gpx(trk(first, point(1, fix="2d"), point(2, fix="none"), point(3, sat=3), point(4, sat=0))))
    assert fixes.valid.tolist() == [True, False, False, False, True]
    assert fixes.is_2d.tolist() == [False, True, False, True, False]
    columns = fixes.satellites, fixes.hdop, fixes.vdop, fixes.pdop, fixes.speed_horizontal_m_s, fixes.course_deg
    assert [column[0] for column in columns] == [9, 1.25, 2, 2.5, 1.5, 90]
    assert heights_m(fixes) == pytest.approx([110, 110])


@pytest.mark.parametrize(
    ("time", "hints", "late_s", "note"),
    [
        ("2024-03-15T17:30:00+05:30", {}, 0, ""),
        ("2024-03-14T23:00:00.25-1300", {}, 0.25, ""),
        ("2024-03-15T12:00:00", {}, 0, "no zone, and are read as UTC"),
        ("2024-03-15T12:00:00", {"time_scale": "gps"}, -18, "read as GPS, as asked"),
        ("2024-03-15T12:00:00Z", {"time_scale": "gps"}, 0, "--time-scale gps is not applied"),
    ],
)
def test_time_zones(time, hints, late_s, note):
    fixes = fixes_of(gpx(trk(point(0, time=time))), **hints)
    assert fixes.times_ns[0] == NOON_NS + round(late_s * SECOND_NS)
    assert note in said(fixes) if note else not fixes.notes


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"time": None}, "no time"),
        ({"ele": None}, "no height"),
        *(
            (changes, "malformed or impossible")
            for changes in (
                {"lat": 91},
                {"ele": "1,5"},
                {"time": "2024-02-30T00:00:00Z"},
                {"time": "1970-01-01T00:00:00Z"},
                {"time": "2024-03-15T12:00:60Z"},
            )
        ),
    ],
)
def test_a_faulty_point_is_named_by_its_line(changes, fault):
    fixes = fixes_of(gpx(trk(point(0), point(1, **changes), point(2))))
    assert fixes.valid.tolist() == [True, False, True]
    assert f"{fault} (line 3)" in said(fixes)
    with pytest.raises(BadInput, match=f"no usable point.*{fault}"):
        fixes_of(gpx(trk(point(1, **changes))))


def test_tracks_are_joined_unless_they_overlap():
    early, late, twin = (
        trk(point(0), point(1), name="Up"),
        trk(point(2), point(3)),
        trk(point(0, ele=5), point(1), name="Up"),
    )
    joined = fixes_of(gpx(point(9, tag="wpt"), early, late))
    assert len(joined) == 4
    assert "2 tracks follow one another" in said(joined)
    assert "1 waypoint(s) are not read" in said(joined)
    assert len(fixes_of(gpx(early, late), object="up")) == 2
    with pytest.raises(BadInput, match=r"2 objects.*--object.*Up / 1, Up \(2\) / 2"):
        fixes_of(gpx(early, twin))
    assert heights_m(fixes_of(gpx(early, twin), object="2"))[0] == pytest.approx(15)
    assert "waypoints are read as fixes" in said(fixes_of(gpx(point(0, tag="wpt"), trk(point(0, time=None)))))


def test_tracks_are_joined_in_the_order_of_their_times():
    fixes = fixes_of(gpx(trk(point(2, sat=6), point(3, sat=7)), trk(point(0, sat=4), point(1, sat=5))))
    assert ((fixes.times_ns - NOON_NS) // SECOND_NS).tolist() == [0, 1, 2, 3]
    assert fixes.satellites.tolist() == [4, 5, 6, 7]


def test_a_track_with_no_fix_is_named():
    fixes = fixes_of(gpx(trk(point(0), point(1)), trk(point(2, fix="none"), point(3, time=None))))
    assert len(fixes) == 2
    assert "2 point(s) belong to a track that has no 3D fix with a time, and are not read (lines 4 to 5)" in said(fixes)


def test_a_gpx_that_is_cut_keeps_its_whole_points():
    text = gpx(trk(point(0), point(1), point(2)))
    fixes = fixes_of(text[: text.rindex("0</ele>")])
    assert len(fixes) == 2
    assert "ends before </gpx>" in said(fixes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "XML entities"),
        ("<gpx>" + "<a>" * 100, "nested over the limit"),
        (gpx(trk(point(0), "<a></b>", point(1))), "line 3: the XML is damaged"),
        (gpx(), "holds no points"),
        ('{"class":"VERSION","release":"3.22"}\n', "no whole TPV"),
        (tpv(0) * 2 + tpv(1) + tpv(2) + tpv(3), "over the limit of 3 points"),
    ],
    ids=range(6),
)
def test_refusals(monkeypatch, text, message):
    monkeypatch.setattr("tracks.formats.logged_points.MAX_POINTS", 3)
    with pytest.raises(BadInput, match=message):
        fixes_of(text)


@pytest.mark.parametrize(
    ("changes", "height_m"),
    [
        ({"altHAE": 110, "altMSL": 1, "geoidSep": 2}, 110),
        ({"altMSL": 100, "alt": 1, "geoidSep": -20}, 80),
        ({"alt": 100}, 100 + EGM96_AT_ORIGIN_M),
        ({"lat": None, "lon": None, "ecefx": 6378237.0, "ecefy": 0, "ecefz": 0}, 100),
    ],
)
def test_the_heights_of_gpsd(changes, height_m):
    fixes = fixes_of(tpv(0, **{"altHAE": None} | changes))
    assert heights_m(fixes) == pytest.approx([height_m], abs=0.05)
    assert ("EGM96" in said(fixes)) == (list(changes) == ["alt"])


def test_mode_and_status():
    changes = [{"status": 2}, {"mode": 2}, {"mode": 1}, {"status": 5}, {"status": 6}, {"status": 8}]
    fixes = fixes_of("".join(tpv(second, **each) for second, each in enumerate(changes)))
    assert fixes.valid.tolist() == [True, False, False, False, True, False]
    assert fixes.is_2d.tolist() == [False, True, False, False, False, False]
    assert "dead reckoning by their status, and are not used (line 4)" in said(fixes)
    with pytest.raises(NoResult, match="none of its 1 points is a 3D fix"):
        fixes_of(tpv(0, mode=1))


def test_a_status_is_the_cause_when_it_leaves_no_fix_and_counts_for_its_own_device():
    with pytest.raises(NoResult, match=r"2 fix\(es\) are a surveyed or manual position.*solves for its own"):
        fixes_of(tpv(0, status=7) + tpv(1, status=7))
    assert not fixes_of(tpv(0, device="a") + tpv(0, device="b") + tpv(1, device="b", status=5), object="a").notes


def test_a_report_whose_class_is_damaged_is_counted():
    fixes = fixes_of(tpv(0) + tpv(1).replace("TPV", "TV") + '{"class":"GST","lat":1.5}\n' + tpv(2))
    assert (len(fixes), fixes.skipped) == (2, {"bad_report": 1})


def test_velocities():
    fixes = fixes_of(tpv(0, velN=1, velE=2, velD=3) + tpv(1, ecefvx=4, ecefvy=5, ecefvz=6))
    assert fixes.velocity_itrf_m_s == pytest.approx(np.array([[-3, 2, 1], [4, 5, 6]]))


def test_reports_of_one_epoch_are_one_fix_with_its_sky():
    satellites = [{"PRN": 66, "el": 40, "az": 9, "ss": 30, "used": True}, {"PRN": 305, "gnssid": 2, "svid": 5}]
    sky = json.dumps({"class": "SKY", "hdop": 1.5, "satellites": satellites}) + "\n"
    early = json.dumps({"class": "SKY", "time": "2024-03-15T12:00:02.000Z", "hdop": 2.5}) + "\n"
    text = tpv(0) + tpv(1, mode=2, altHAE=None) + tpv(1, altHAE=111) + sky + tpv(1, altHAE=None) + early + tpv(2)
    fixes = fixes_of(text)
    assert heights_m(fixes) == pytest.approx([110, 111, 110])
    assert (len(fixes), fixes.notes, fixes.hdop[1:].tolist(), fixes.satellites[1]) == (3, (), [1.5, 2.5], 1)
    seen = zip(fixes.sky.epoch, fixes.sky.system, fixes.sky.number, fixes.sky.used, strict=True)
    assert [(row, SYSTEMS[system], *rest) for row, system, *rest in seen] == [
        (1, "GLONASS", 2, True),
        (1, "Galileo", 5, False),
    ]


def test_another_place_under_one_time_is_not_merged():
    with pytest.raises(BadInput, match="line 1"):
        read_track_file(as_file(tpv(0) + tpv(0, lat=0.01) + tpv(1)), Hints())


def test_two_devices():
    text = "".join(
        tpv(second, device=f"/dev/ttyUSB{unit}", altHAE=100 + unit) for second in range(3) for unit in (0, 1)
    )
    with pytest.raises(BadInput, match=r"2 objects.*ttyUSB0.*ttyUSB1"):
        fixes_of(text)
    assert heights_m(fixes_of(text, object="ttyUSB1")) == pytest.approx([101] * 3)


@pytest.mark.parametrize(
    "layout",
    [
        lambda lines: "".join(f"2024-03-15 13:00:00.123456: {line}" for line in lines),
        lambda lines: json.dumps([json.loads(line) for line in lines], indent=2, sort_keys=True),
        lambda lines: "".join(f'{{"class":"POLL","tpv":[{line.strip()}],"sky":[]}}\r\n' for line in lines),
        lambda lines: f"# {tpv(9)}" + "".join(lines).replace("\n", ""),
        lambda lines: lines[0][30:] + "".join(lines).replace('"2024-03-15T12:00:00.000Z"', "1710504000.0"),
    ],
    ids=["timestamps", "array", "poll", "one line", "cut start and unix time"],
)
def test_layouts_of_gpsd(layout):
    fixes = fixes_of(layout([tpv(second) for second in range(3)]))
    assert (fixes.times_ns - NOON_NS).tolist() == [0, SECOND_NS, 2 * SECOND_NS]
    assert not fixes.notes


def test_cut_reports_are_counted_by_line():
    fixes = fixes_of(tpv(0) + tpv(1)[:50] + tpv(2) + tpv(3)[:-4])
    assert (len(fixes), fixes.skipped) == (2, {"bad_report": 2})
    assert "lines 2 to 3" in said(fixes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [gpx(trk(*map(point, range(3)))), "".join(map(tpv, range(3)))], ids=["gpx", "gpsd"])
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 450),
    st.integers(0, 9),
    st.sampled_from(["", "\n", "-", "9" * 12, "1e999", "nan", '"', "<", "{", "[]", "null", "\0", "٣"]),
)
def test_damage_gives_sound_fixes_or_a_refusal(text, at, lost, added):
    try:
        fixes = fixes_of(text[:at] + added + text[at + lost :]).used()
    except Problem:
        return
    assert np.isfinite(fixes.position_itrf_m).all()
    assert all(format_time(int(time_ns)).endswith("Z") for time_ns in fixes.times_ns)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["cat-ms352", "ericsson-gru04-02-70sec", "quectel-l76k-nmea", "sirfstarv-nmea", "telit-he910"]
)
def test_gpsdecode_gives_the_fixes_of_its_log(sample, name):
    if not shutil.which("gpsdecode"):
        pytest.skip("gpsdecode is not installed")
    log = sample(f"nmea/{name}.log")
    reports = subprocess.run(["gpsdecode", "-j"], input=log.read_bytes(), capture_output=True, check=True).stdout
    fixes = fixes_of(reports)
    with sample("nmea/expected.csv").open(encoding="utf-8") as file:
        expected = next(row for row in csv.DictReader(file) if row["file"] == log.name)
    ours = hil.read_fixes(log).used()
    # gpsd may move an old date on by 1024 weeks, and has a geoid model of its own.
    rollover_ns, geoid_models_m = 1024 * 7 * 86_400 * SECOND_NS, 0.5
    _, rows, own_rows = np.intersect1d(
        fixes.used().times_ns % rollover_ns, ours.times_ns % rollover_ns, return_indices=True
    )
    assert len(rows) >= int(expected["epochs_3d"]) - 1
    assert fixes.used().position_itrf_m[rows] == pytest.approx(
        ours.position_itrf_m[own_rows], abs=geoid_models_m, rel=0
    )
    assert (fixes.sky is None) == (b'"PRN"' not in reports)

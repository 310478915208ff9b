"""An option that has no effect on any input gets a warning, and one that has an effect gets none."""

import re

import pytest

import hil


def unused(notes):
    return [match[1] for note in notes if (match := re.match(r"--(\S+) has no effect on", note))]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("logs/quality9.nmea", {"time_scale": "gps", "frame": "gcrf"}, ["time-scale", "frame"]),
        ("logs/quality9.nmea", {"columns": "t_s,x_m,y_m,z_m", "object": "a"}, ["columns", "object"]),
        ("logs/quality9.nmea", {"assume_3d": True, "date": "2024-03-15"}, ["assume-3d"]),
        ("logs/short_time.nmea", {"date": "2024-03-15"}, []),
        ("logs/gsa2_many_sats.nmea", {"assume_3d": True}, []),
        ("logs/skytraq_fix_mode.csv", {"date": "2020-01-01", "day_first": False}, ["date", "month-first"]),
        ("logs/skytraq_fix_mode.csv", {"frame": "itrf", "ignore_checksum": True}, ["ignore-checksum"]),
        ("logs/two_altitudes.csv", {"time_scale": "utc", "gps_week": 2000}, ["gps-week"]),
        ("logs/track.gpx", {"start": "2020-01-01T00:00:00Z"}, ["start"]),
        ("orbit-files/uneven.oem", {"gps_week": 0, "columns": "t_s,x_m,y_m,z_m"}, ["columns", "gps-week"]),
        ("orbit-files/gps_called_utc.tle", {"object": "90001", "frame": "itrf"}, ["frame"]),
        ("orbit-files/stk_iso_ymd.csv", {"frame": "gcrf", "start": "2020-01-01T00:00:00Z"}, ["start"]),
    ],
)
def test_a_file_names_the_options_that_it_did_not_use(data_folder, name, options, expected):
    assert unused(hil.read_fixes(data_folder / name, **options).notes) == expected
    if not name.endswith(".nmea"):
        assert unused(hil.read_track(data_folder / name, **options).notes) == expected


def test_hil_track_warns_too(cli, data_folder):
    result = cli("track", data_folder / "orbit-files/uneven.oem", "-o", "k.oem", "--format", "oem", "--gps-week", "7")
    assert result.code == 0
    assert "--gps-week has no effect on" in result.err


def test_an_option_that_one_of_several_files_uses_gets_no_warning(data_folder):
    files = [data_folder / "logs" / name for name in ("quality9.nmea", "two_altitudes.csv")]
    assert unused(hil.read_fixes(files, time_scale="utc", gps_week=2000).notes) == ["gps-week"]


def test_log_and_truth_share_the_options(tmp_path, leo):
    lines = (leo / "gnss-sdr_leo.nmea").read_text().splitlines()[:300]
    (tmp_path / "undated.nmea").write_text("\n".join(line for line in lines if "RMC" not in line))
    hil.write_track(leo / "truth.csv", tmp_path / "k.csv", last="2022-01-01T02:03:00 GPS")
    (tmp_path / "k.csv.json").unlink()
    options = {"date": "2022-01-01", "start": "2022-01-01T02:00:00 GPS", "gps_week": 2000, "degree": 2}
    result = hil.analyze(tmp_path / "undated.nmea", tmp_path / "k.csv", **options)
    assert result["error"]["rms_3d_m"] < 5
    assert unused(result["warnings"]) == ["gps-week"]


@pytest.mark.parametrize(
    ("name", "used"), [("gps_called_utc.tle", "object: 90001"), ("stk_iso_ymd.csv", "frame: gcrf")]
)
def test_a_scenario_names_the_keys_of_its_orbit_that_have_no_effect(tmp_path, data_folder, name, used):
    orbit = f"{{file: '{data_folder / 'orbit-files' / name}', {used}, gps_week: 2000}}"
    (tmp_path / "s.yaml").write_text(f"start: 2024-05-06T12:01:00Z\nduration: 10min\norbit: {orbit}\n")
    notes = hil.read_track(tmp_path / "s.yaml").notes
    assert [note.split()[0] for note in notes if "has no effect" in note] == ["orbit.gps_week"]

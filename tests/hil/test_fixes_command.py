"""`hil fixes` and `read_fixes`, on files as people bring them."""

import csv
import gzip
import io
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from drivers.skytraq.packets import build_frame
from hil.inputs import read_fixes
from tests.support.receiver_bytes import assert_same_fixes, decode, epoch, gga, navigation_data, rmc, sentence
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.times import SECOND_NS, parse_time

LOG = b"".join(epoch(f"1200{second:02}.25") for second in range(12))
BINARY = b"".join(navigation_data(second) for second in range(12))


def saved(folder, content, name="log.txt"):
    (folder / name).write_bytes(content)
    return folder / name


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("capture/log.txt", content)
    return buffer.getvalue()


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_the_example_log_becomes_a_table_that_reads_back(cli, leo):
    result = cli("fixes", leo / "gnss-sdr_leo.nmea", "-o", "fixes.csv", "--json").json
    assert (result["source"], result["fixes"]["used"], result["fixes"]["rejected"]) == ("file", 3338, 0)
    assert result["fixes"]["first_utc"] == "2022-01-01T02:00:25Z"
    assert ",".join(rows_of("fixes.csv")[0]).startswith("time_utc,lat_deg,lon_deg,height_ellipsoid_m,x_m,y_m,z_m,")
    table, log = read_fixes("fixes.csv"), read_fixes(leo / "gnss-sdr_leo.nmea")
    np.testing.assert_array_equal(table.times_ns, log.times_ns)
    np.testing.assert_allclose(table.position_itrf_m, log.position_itrf_m, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        zipped,
        lambda log: log.hex().encode(),
        lambda log: log.hex(" ").upper().encode("utf-16"),
        lambda log: b"\r\n" + log,
        lambda log: bytes(range(128)) * 9000 + log,
    ],
)
@pytest.mark.parametrize("log", [LOG, BINARY], ids=["nmea", "binary"])
def test_packed_and_respelt_logs(tmp_path, save, log):
    assert_same_fixes(read_fixes(saved(tmp_path, save(log))), decode(log))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings(tmp_path, encoding):
    assert_same_fixes(read_fixes(saved(tmp_path, LOG.decode().encode(encoding))), decode(LOG))


def test_several_files_are_one_stream_and_wildcards_sort_by_number(tmp_path):
    parts = {"log1.txt": LOG[:500], "log2.txt": gzip.compress(LOG[500:1000]), "log10.txt": LOG[1000:]}
    paths = [saved(tmp_path, content, name) for name, content in parts.items()]
    assert_same_fixes(read_fixes(paths), decode(LOG))
    assert_same_fixes(read_fixes(tmp_path / "log*.txt"), decode(LOG))


def test_logs_and_tables_mix(cli, tmp_path):
    cli("fixes", saved(tmp_path, LOG), "-o", "first.csv")
    fixes = read_fixes(["first.csv", saved(tmp_path, BINARY, "second.out")])
    np.testing.assert_array_equal(fixes.times_ns, np.r_[decode(LOG).times_ns, decode(BINARY).times_ns])
    assert np.isnan(fixes.velocity_itrf_m_s[:, 0]).tolist() == [True] * 12 + [False] * 12


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(LOG))))
    assert cli("fixes", "-", "--json").json["fixes"]["used"] == 12


def test_a_folder_with_raw_bytes(cli, tmp_path):
    assert "holds no receiver.raw" in cli("fixes", tmp_path).err
    saved(tmp_path, sentence("GPTXT,01,01,02,gnss-hil virtual") + LOG, "receiver.raw")
    assert cli("fixes", tmp_path, "--json").json["source"] == "virtual"


@pytest.mark.parametrize(
    ("log", "code", "words"),
    [
        (gga(), 2, "--date"),
        (gga(quality=0), 4, "none of its 1 epochs"),
        (rmc(), 4, "GGA"),
        (epoch(quality=8), 4, "simulated"),
        (gga()[:-5] + b"\n", 2, "--ignore-checksum"),
        (sentence("GPGSV,1,1,00") + sentence("PSTI,001,1"), 4, "no position message"),
        (np.random.default_rng(1).bytes(5000), 2, "baud rate"),
        (b"\r\n$RCV_STATE(0xDF),IOD=147,NAV State=2\r\n", 2, "Save Device Output"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_without_fixes_says_why(cli, tmp_path, log, code, words):
    finished = cli("fixes", saved(tmp_path, log), "-o", "fixes.csv")
    assert (finished.code, Path("fixes.csv").exists()) == (code, False)
    assert words in finished.err and "log.txt" in finished.err


def test_no_fix_still_gives_the_counts(cli, tmp_path):
    result = cli("fixes", saved(tmp_path, gga(quality=0)), "--json").json
    assert (result["fixes"]["rejected"], result["fixes"]["first_utc"], "problem" in result) == (1, None, True)


def test_date_and_limits(cli, tmp_path):
    command = "fixes", saved(tmp_path, gga()), "--date", "2024-02-29", "--json", "--limit"
    assert cli(*command, "fixes.used>=1").json["fixes"]["first_utc"] == "2024-02-29T12:00:00Z"
    assert [cli(*command, limit).code for limit in ("fixes.used>=1", "fixes.used>=2", "used")] == [0, 1, 2]


@pytest.mark.parametrize(("options", "root"), [(["a.GPX"], "gpx"), (["a.kml"], "kml"), (["a", "--format=kml"], "kml")])
def test_maps(cli, tmp_path, options, root):
    assert cli("fixes", saved(tmp_path, LOG), "-o", *options).code == 0
    assert ElementTree.parse(options[0]).getroot().tag.endswith(root)


def test_nothing_is_overwritten_unasked_and_the_log_never(cli, tmp_path):
    log = saved(tmp_path, LOG)
    assert [cli("fixes", log, "-o", "a.csv", *force).code for force in ([], [], ["--force"])] == [0, 2, 0]
    assert [cli("fixes", named, "-o", log, "--force").code for named in (log, "log*")] == [2, 2]
    assert log.read_bytes() == LOG


def test_measurements_are_written_even_with_no_fix(cli, tmp_path):
    record = bytes.fromhex("02 20 417471054A3FF7D7 C1424A0D95C00000 451BE1E3 17")
    frames = build_frame(bytes.fromhex("DC 95 0762 1A858916 03E8")) + build_frame(b"\xdd\x95\x01" + record)
    assert cli("fixes", saved(tmp_path, frames), "--measurements", "raw.csv").code == 4
    (row,) = rows_of("raw.csv")
    assert (row["time_gps"], row["system"], row["number"]) == ("2016-04-01T03:35:58.998", "GPS", "2")
    assert float(row["pseudorange_m"]) == pytest.approx(21434452.641, abs=1e-3)
    assert "no raw measurements" in cli("fixes", saved(tmp_path, LOG), "--measurements", "none.csv").err


@pytest.mark.parametrize(
    ("name", "count"), [("raw_start.nmea", 3212), ("gga_rmc.nmea", 8180), ("binary_hex.log", 2654)]
)
def test_a_skytraq_in_simulated_orbit(cli, sample, name, count):
    fixes = cli("fixes", sample(f"orbits/leo_simulator_{name}"), "--json").json["fixes"]
    assert (fixes["used"], fixes["first_utc"][:10], fixes["last_utc"][:10]) == (count, "2022-01-01", "2022-01-01")


# Where gpsd's answer is known to differ: the epochs that it has, among ours, and what it is off by.
DIFFERENCES = {
    "gp-320fw-2019-04-07-coldboot.log": {"extra": 1, "ends": [1, 1]},  # a fix before the first date
    "mtk-3301.log": {"extra": -3, "ends": [-3, -1]},  # three satellites are not 3D
    "quectel-l76k-nmea.log": {"extra": 1, "ends": [0, -2]},  # the unfinished last epoch
    "ublox-zed-f9t-ubx_nmea_l5.log": {"extra": 1, "ends": [1, -1]},
    "telit-he910.log": {"height_m": 0.4},  # its own geoid model
    "venus838-nav-a8.bin": {"late_s": [0.49, 0.99], "angle_deg": 2e-7, "height_m": 0.02},  # we read the ECEF, in cm
    "raw-state-df.bin": {"late_s": [1, 1], "all": True},  # 18 leap seconds where 17 applied
}


@pytest.mark.parametrize("folder", ["nmea", "skytraq"])
def test_real_captures_agree_with_gpsd(sample, folder):
    for row in rows_of(sample(f"{folder}/expected.csv")):
        known = DIFFERENCES.get(row["file"], {})
        fixes = read_fixes(sample(f"{folder}/{row['file']}"))
        count = int(row.get("epochs_3d") or row["valid_3d_epochs"])
        assert fixes.valid.sum() == count + known.get("extra", 0), row["file"]
        fixes = fixes if known.get("all") or not fixes.valid.any() else fixes.used()
        ends = zip(("first", "last"), known.get("ends", [0, -1]), known.get("late_s", [0, 0]), strict=True)
        for end, index, late_s in ends if count else ():
            lat_deg, lon_deg, height_m = itrf_to_geodetic(fixes.position_itrf_m[index])
            expected_deg = float(row[f"{end}_lat_deg"]), float(row[f"{end}_lon_deg"])
            expected_m = float(row.get(f"{end}_height_m") or row[f"{end}_height_ellipsoid_m"])
            lag_s = (fixes.times_ns[index] - parse_time(row[f"{end}_utc"])) / SECOND_NS
            assert lag_s == pytest.approx(late_s, abs=1e-3), row["file"]
            assert (lat_deg, lon_deg) == pytest.approx(expected_deg, abs=known.get("angle_deg", 1e-8)), row["file"]
            assert height_m == pytest.approx(expected_m, abs=known.get("height_m", 1e-3)), row["file"]


@pytest.mark.parametrize("delimiter", [b";", b"\t"])
def test_a_log_that_a_spreadsheet_saved_again_is_named(cli, tmp_path, delimiter):
    outcome = cli("fixes", saved(tmp_path, LOG.replace(b",", delimiter)))
    assert outcome.code == 2
    assert "spreadsheet" in outcome.err


def test_a_date_that_the_log_overrules_is_told(tmp_path):
    assert read_fixes(saved(tmp_path, LOG), date="2022-01-01").notes == ()
    assert "--date 2023-01-01 is not applied" in read_fixes(saved(tmp_path, LOG), date="2023-01-01").notes[0]


def test_a_log_whose_lines_were_cut_is_named(cli, tmp_path):
    log = sentence("GPTXT,01,01,02,start") + b"".join(line[:40] + b"\n" for line in LOG.splitlines())
    outcome = cli("fixes", saved(tmp_path, log))
    assert outcome.code == 4
    assert "wrapped or cut" in outcome.err


def test_a_dumped_log_is_no_track(cli, tmp_path):
    outcome = cli("track", saved(tmp_path, b"0000000 " + BINARY.hex(" ").encode()), "-o", "track.csv")
    assert outcome.code == 2
    assert "receiver's log" in outcome.err


def test_a_date_that_lags_at_midnight_is_said(cli, tmp_path):
    tags = [("235959", "010122"), ("000000", "010122"), ("000001", "020122")]
    log = saved(tmp_path, b"".join(gga(time) + rmc(time, date) for time, date in tags))
    named, warning = cli("fixes", log, "--json").json["warnings"]
    assert "kept as logged: 1 (line 4)" in named
    assert "from 2022-01-01T23:59:59Z to 2022-01-01T00:00:00Z" in warning

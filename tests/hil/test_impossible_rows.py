"""What the commands make of rows that no vehicle's path passes through."""

import numpy as np
import pytest

import hil
from tests.support import vehicle_paths
from tracks.formats.oem import write_oem
from tracks.formats.tables.write import write_track_table
from tracks.problems import BadInput
from tracks.times import SECOND_NS, format_time
from tracks.track import Track


@pytest.fixture
def truth_lines(leo):
    """The header and ten minutes of the example's truth."""
    return (leo / "truth.csv").read_text().splitlines()[:601]


def moved(lines, numbers, by_m):
    """Add to x in the given lines."""
    lines, x = list(lines), lines[0].split(",").index("x_m")
    for number in numbers:
        cells = lines[number - 1].split(",")
        cells[x] = f"{float(cells[x]) + by_m:.3f}"
        lines[number - 1] = ",".join(cells)
    return "\n".join(lines) + "\n"


def without_last_column(path, folder):
    text = "".join(line.rsplit(",", 1)[0] + "\n" for line in path.read_text().splitlines())
    (folder / path.name).write_text(text)
    return folder / path.name


@pytest.mark.parametrize(("name", "last"), [("wild_rows.csv", 57), ("nofix_rows.csv", 63)])
@pytest.mark.parametrize("format", ["skydel", "gps-sdr-sim"])
def test_wild_rows_are_not_played_and_the_refusal_names_their_lines(cli, tmp_path, data_folder, name, last, format):
    table = without_last_column(data_folder / "orbit-files" / name, tmp_path)
    refused = cli("track", table, "-o", "k.csv", "--format", format)
    assert refused.code == 2
    assert f"{last - 51} row(s), at lines 52 to {last}, lie off its path" in refused.err
    assert not (tmp_path / "k.csv").exists()

    track = cli("track", table, "-o", "k.csv", "--to", "2024-05-06T12:08:00Z", "--json").json["track"]
    assert 549e3 < track["min_height_ellipsoid_m"] < track["max_height_ellipsoid_m"] < 568e3
    within = cli("track", table, "-o", "w.csv", "--from", "2024-05-06T12:08:30Z", "--to", "2024-05-06T12:09:00Z")
    assert within.code == 2


@pytest.mark.parametrize(("name", "count"), [("wild_rows.csv", 114), ("nofix_rows.csv", 108)])
def test_a_table_with_wild_rows_gives_a_track_of_the_others(cli, data_folder, name, count):
    table = data_folder / "orbit-files" / name
    track = cli("track", table, "-o", "t.csv", "--format", "table", "--json").json["track"]
    assert track["rows"] == count
    assert 549e3 < track["min_height_ellipsoid_m"] < track["max_height_ellipsoid_m"] < 568e3
    assert cli("track", table, "-o", "k.csv").code == 2


def test_one_wild_row_is_left_out_of_a_playback_track_and_counted(cli, tmp_path, leo, truth_lines):
    (tmp_path / "spike.csv").write_text(moved(truth_lines, [300], 400))
    result = cli("track", "spike.csv", "-o", "k.csv", "--json").json
    assert [each for each in result["warnings"] if "left out: 1, at line 300" in each]
    played = hil.read_track("k.csv")
    true_m, _ = hil.read_track(leo / "truth.csv").at(played.times_ns)
    assert np.abs(played.position_m - true_m).max() < 0.01


def test_a_lasting_jump_is_neither_played_nor_interpolated(cli, tmp_path, truth_lines):
    (tmp_path / "step.csv").write_text(moved(truth_lines, range(300, 602), 400))
    refused = cli("track", "step.csv", "-o", "k.csv")
    assert refused.code == 2
    assert "it jumps by 400 m at line 300" in refused.err

    track = hil.read_track("step.csv")
    assert len(track) == 600
    halfway_ns = (track.times_ns[297] + track.times_ns[298]) // 2
    for each, shift_ns in [(track, 0), (track.in_frame("gcrf"), 0), (track.shifted(10**10), 10**10)]:
        with pytest.raises(BadInput, match="line 300"):
            each.at(halfway_ns + shift_ns)
    assert cli("track", "step.csv", "-o", "k.csv", "--to", "2022-01-01T02:04:00 GPS").code == 0


@pytest.mark.parametrize("start", ["02:00:00", "02:00:00.5"])
def test_a_scenario_does_not_play_the_wild_rows_of_its_file(cli, tmp_path, truth_lines, start):
    (tmp_path / "wild.csv").write_text(moved(truth_lines, range(300, 310), 5e4))
    (tmp_path / "s.yaml").write_text(f"start: 2022-01-01T{start} GPS\nduration: 8min\norbit: {{file: wild.csv}}\n")
    refused = cli("track", "s.yaml", "-o", "k.csv", "--from", "2022-01-01T02:00:01 GPS")
    assert refused.code == 2
    assert "lines 300 to 309" in refused.err


def test_wild_fixes_in_a_table_stay_as_logged_and_count_in_the_error(tmp_path, leo, truth_lines):
    (tmp_path / "log.csv").write_text(moved(truth_lines, [100, 300, 301], 400))
    result = hil.analyze(tmp_path / "log.csv", leo / "truth.csv")
    assert result["fixes"]["used"] == 600
    assert result["error"]["max_3d_m"] == pytest.approx(400, abs=0.01)
    assert [each for each in result["warnings"] if "kept as logged: 3, at lines 100 and 300 to 301" in each]


def test_a_few_places_under_one_time_are_counted_by_line(tmp_path, truth_lines):
    truth_lines[200] = truth_lines[199].split(",")[0] + "," + truth_lines[200].split(",", 1)[1]
    (tmp_path / "log.csv").write_text("\n".join(truth_lines) + "\n")
    fixes = hil.read_fixes(tmp_path / "log.csv")
    assert len(fixes) == 600
    assert ["another position, kept as logged: 1, at line 201" in each for each in fixes.notes] == [True]


def test_different_places_under_one_time_tag_stay_and_are_counted(data_folder):
    fixes = hil.read_fixes(data_folder / "logs" / "whole_second_tags.nmea")
    assert fixes.valid.sum() == 17
    assert [each for each in fixes.notes if "kept as logged: 13, at lines 3, 7," in each and "too coarse" in each]


def test_a_log_names_the_line_of_a_wild_fix_and_keeps_it(tmp_path, leo):
    lines = (leo / "gnss-sdr_leo.nmea").read_text().splitlines()[:1500]
    row = [index for index, line in enumerate(lines) if "GGA" in line][100]
    fields = lines[row][1:].split("*")[0].split(",")
    fields[9] = str(round(float(fields[9]) + 120, 3))
    body = ",".join(fields)
    lines[row] = f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}"
    (tmp_path / "log.nmea").write_text("\n".join(lines) + "\n")
    result = hil.analyze(tmp_path / "log.nmea", leo / "truth.csv", degree=2)
    assert result["error"]["max_3d_m"] == pytest.approx(120, abs=6)
    assert [each for each in result["warnings"] if f"kept as logged: 1, at line {row + 1}." in each]


def test_an_orbit_file_loses_a_wild_state_as_a_track_and_keeps_it_as_fixes(tmp_path, leo):
    hil.write_track(leo / "truth.csv", tmp_path / "a.oem", format="oem", step="30s")
    lines = (tmp_path / "a.oem").read_text().splitlines()
    time, x_km, *rest = lines[60].split()
    lines[60] = " ".join([time, f"{float(x_km) + 5:.6f}", *rest])
    (tmp_path / "b.oem").write_text("\n".join(lines) + "\n")
    clean, track, fixes = (
        hil.read_track(tmp_path / "a.oem"),
        *(read(tmp_path / "b.oem") for read in (hil.read_track, hil.read_fixes)),
    )
    assert (len(track), len(fixes)) == (len(clean) - 1, len(clean))
    assert [each for each in track.notes if "left out: 1, at line 61." in each]
    assert [each for each in fixes.notes if "kept as logged: 1, at line 61." in each]
    assert np.abs(track.at(clean.times_ns)[0] - clean.position_m).max() < 0.05


@pytest.mark.parametrize(("name", "last"), [("wild_rows.csv", 57), ("nofix_rows.csv", 63)])
def test_the_refusal_names_the_rows_that_are_flagged_as_no_fix(cli, data_folder, name, last):
    refused = cli("track", data_folder / "orbit-files" / name, "-o", "k.csv")
    assert f"{last - 51} row(s), at lines 52 to {last}, have no position, or are flagged as no fix" in refused.err


def test_the_steps_of_rounded_coordinates_are_no_jumps(tmp_path):
    rows = [f"2024-05-06T12:{s // 60:02}:{s % 60:02}Z,{48 + s / 3700:.3f},{11 + s / 6700:.3f},500" for s in range(300)]
    (path := tmp_path / "car.csv").write_text("\n".join(["time_utc,lat_deg,lon_deg,height_ellipsoid_m", *rows]))
    track = hil.read_track(path)
    assert (len(track), track.notes, hil.read_fixes(path).notes) == (300, (), ())
    path.write_text(path.read_text().replace("12:02:00Z,48.032", "12:02:00Z,48.042"))
    assert "left out: 1, at line 122" in hil.read_track(path).notes[0]


def orbit_table(path, step_s, decimals, last_row_scale=1.0):
    time_s = np.arange(60.0) * step_s
    position_m = vehicle_paths.spacecraft(np.random.default_rng(11), time_s)
    position_m[-1] *= last_row_scale
    formats = [f"%.{decimals}f", "%.3f", "%.3f", "%.3f"]
    np.savetxt(
        path, np.c_[60436.5 + time_s / 86400, position_m], formats, ",", header="mjd_utc,x_m,y_m,z_m", comments=""
    )
    return path


def test_jumps_that_come_from_rounded_times_say_so(cli, tmp_path):
    table = orbit_table(tmp_path / "mjd.csv", 10, decimals=6)
    assert "times are rounded to 0.0864 s" in cli("track", table, "--frame", "itrf", "-o", "k.csv").err
    assert "times are rounded to 0.0864 s" in hil.read_fixes(table, frame="itrf").notes[-1]


@pytest.mark.parametrize(
    ("scale", "span", "warns"), [(1.001, [], True), (1, [], False), (1.001, ["--to", "2024-05-06T12:40:00Z"], False)]
)
def test_playback_warns_of_a_last_row_that_only_a_burn_could_explain(cli, tmp_path, scale, span, warns):
    table = orbit_table(tmp_path / "end.csv", 60, decimals=11, last_row_scale=scale)
    played = cli("track", table, "--frame", "itrf", "-o", "k.csv", "--step", "10s", *span)
    assert played.code == 0
    assert ("12:58:18 GPS the track leaves its orbit by 7." in " ".join(played.err.split())) == warns
    assert ("leaves its orbit" in played.err) == warns


def test_a_scenario_warns_of_a_bend_that_its_resampling_would_smooth_over(tmp_path):
    orbit_table(tmp_path / "end.csv", 60, decimals=11, last_row_scale=1.001)
    scenario = "start: 2024-05-06T12:50:05Z\nduration: 8min\norbit: {file: end.csv, frame: itrf}\n"
    (tmp_path / "s.yaml").write_text(scenario)
    assert [each for each in hil.read_track(tmp_path / "s.yaml").notes if "leaves its orbit by 7." in each]


@pytest.mark.parametrize(("frame", "rows", "scale"), [("itrf", [20], 1.3), ("gcrf", [20], 1.01), ("itrf", [20, 21], 0)])
def test_a_wild_velocity_does_not_bend_the_path(tmp_path, leo, frame, rows, scale):
    truth = hil.read_track(leo / "truth.csv")
    clean = truth.resample(truth.times_ns[:600:10]).in_frame(frame)
    states = np.c_[(clean.times_ns - clean.start_ns) / 1e9, clean.position_m, clean.velocity_m_s]
    states[rows, 4:] *= scale
    np.savetxt(tmp_path / "v.csv", states, "%.4f", ",", header="t_s,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s", comments="")
    track = hil.read_track(tmp_path / "v.csv", frame=frame, start="2022-01-01T02:00:00 GPS")
    assert [each for each in track.notes if f"positions contradict: {len(rows)}, at line" in each and " 22" in each]
    times_ns = truth.times_ns[:590]
    assert np.abs(track.at(times_ns)[0] - clean.at(times_ns)[0]).max() < 0.01


@pytest.mark.parametrize("scenario", [False, True])
def test_a_poor_fix_in_sparse_telemetry_stays_a_sample_and_is_not_played(cli, tmp_path, leo, truth_lines, scenario):
    (tmp_path / "sparse.csv").write_text(moved([truth_lines[0], *truth_lines[1::10]], [30], 500))
    (tmp_path / "s.yaml").write_text("start: 2022-01-01T02:00:00 GPS\nduration: 9min\norbit: {file: sparse.csv}\n")
    track, truth = hil.read_track("sparse.csv"), hil.read_track(leo / "truth.csv")
    assert len(track) == 60
    assert np.abs(track.shifted(7).at(track.times_ns + 7)[0] - truth.at(track.times_ns)[0]).max() < 0.01

    result = cli("track", "s.yaml" if scenario else "sparse.csv", "-o", "k.csv", "--json").json
    assert ["nor played: 1, at line 30." in each for each in result["warnings"]] == [True]
    played = hil.read_track("k.csv")
    assert np.abs(played.position_m - truth.at(played.times_ns)[0]).max() < 0.01


def with_poor_fixes(leo, path, rows, jitter_ns=0):
    """Write ten minutes of positions 10 s apart, with these rows 500 m off, and return the truth and the times."""
    truth = hil.read_track(leo / "truth.csv")
    times_ns = truth.start_ns + np.arange(60) * 10 * SECOND_NS + np.arange(60) % 3 * jitter_ns
    position_m = truth.at(times_ns)[0]
    position_m[rows, 0] += 500
    write_track_table(path, Track(times_ns, position_m))
    return truth, times_ns


def test_a_poor_fix_does_not_bend_the_velocities_of_an_oem(tmp_path, leo):
    truth, times_ns = with_poor_fixes(leo, tmp_path / "sparse.csv", [30])
    hil.write_track(tmp_path / "sparse.csv", tmp_path / "k.oem", format="oem")
    rows = [line.split()[4:] for line in (tmp_path / "k.oem").read_text().splitlines() if line.startswith("2022")]
    assert np.abs(1000 * np.array(rows, float) - truth.at(times_ns)[1]).max() < 0.01


def test_poor_fixes_in_a_row_are_moved_to_the_even_epochs_of_sp3(tmp_path, leo):
    truth, _ = with_poor_fixes(leo, tmp_path / "sparse.csv", [30, 31], jitter_ns=40_000)
    hil.write_track(tmp_path / "sparse.csv", tmp_path / "k.sp3", format="sp3")
    track = hil.read_track(tmp_path / "k.sp3")
    error_m = track.position_m - truth.at(track.times_ns)[0]
    error_m[[30, 31], 0] -= 500
    assert np.abs(error_m).max() < 0.05


@pytest.mark.parametrize("format", ["table", "sp3"])
@pytest.mark.parametrize(("end", "count"), [("first", 29), ("last", 30)])
def test_a_poor_fix_at_the_end_of_a_written_span_does_not_pass_for_sound(tmp_path, leo, format, end, count):
    truth, times_ns = with_poor_fixes(leo, tmp_path / "sparse.csv", [30])
    span = {end: format_time(int(times_ns[30]), "gps")}
    result = hil.write_track(tmp_path / "sparse.csv", tmp_path / "k.txt", format=format, **span)
    assert [each for each in result["warnings"] if "left out, since this span alone" in each]
    track = hil.read_track(tmp_path / "k.txt")
    assert len(track) == count
    assert np.abs(track.position_m - truth.at(track.times_ns)[0]).max() < 0.01


@pytest.mark.parametrize("row", [0, 24, 25, 49])
def test_a_wild_velocity_at_the_end_of_an_arc_does_not_bend_the_path(tmp_path, leo, row):
    truth = hil.read_track(leo / "truth.csv")
    times_ns = truth.start_ns + np.r_[:25, 30:55] * 60 * SECOND_NS
    position_m, velocity_m_s = truth.at(times_ns)
    velocity_m_s[row, 1] += 300
    write_oem(tmp_path / "k.oem", Track(times_ns, position_m, velocity_m_s, exact_velocity=True))
    track = hil.read_track(tmp_path / "k.oem")
    assert [each for each in track.notes if "positions contradict: 1, at line" in each]
    between_ns = truth.times_ns[track.covers(truth.times_ns)]
    assert np.abs(track.at(between_ns)[0] - truth.at(between_ns)[0]).max() < 0.1

"""SP3 has even epochs, and Orekit reads back what `hil track` writes."""

import json
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import hil
from tests.support.orbit_texts import read, states_km
from tracks.formats.hints import Hints
from tracks.formats.input_file import open_input
from tracks.formats.oem import read_oem, write_oem
from tracks.formats.orbit_text import OrbitText
from tracks.formats.sp3 import read_sp3, write_sp3
from tracks.formats.tables.write import write_track_table
from tracks.problems import BadInput
from tracks.times import SECOND_NS, parse_time, to_ns
from tracks.track import Track

START_NS = parse_time("2016-12-31T23:50:00Z")  # ten minutes before a leap second
SP3_DIGIT_M, OEM_DIGIT_M, VELOCITY_DIGIT_M_S, MICROSECOND_S = 1e-3, 1e-6, 1e-6, 1e-6
INTERPOLATION_M = 0.01
SAMPLINGS = {
    "one state": ([0], 1, 1),
    "two states": ([0, 47.5], 47.5, 2),
    "a gap": (np.r_[0:600:60, 1200:1800:60], 60, 20),
    "a gap that shifts the epochs": (np.r_[0:600:60, 1207:1800:60], 60, 19),
    "a third of a second": (np.arange(50) / 3, 0.33333333, 50),
    "rounded times": (np.arange(20) * 60 + np.arange(20) % 3 * 2e-5, 60, 20),
    "even in UTC": (np.r_[0:601:60, 661:1300:60], 60, 22),
    "jitter": (np.arange(30) * 10 + np.sin(np.arange(30)) / 5, 10, 29),
    "an impulse off the epochs": (np.r_[0:601:60, 630, 630:1300:60], 60, 22),
}
OWN_FILES = {
    "uneven.oem": {},
    "seven_decimals.sp3": {},
    "horizons_comment.csv": {"frame": "gcrf"},
    "sparse_telemetry.csv": {"frame": "itrf"},
    "late_outage.csv": {"frame": "itrf"},
    "gps_called_utc.tle": {"object": "90001"},
}
GRACE = {"columns": "date,time,x_km,y_km,z_km,vx_dm_s,vy_dm_s,vz_dm_s", "time_scale": "gps", "frame": "itrf"}
REAL_FILES = {
    "orbits/iss_nasa_2024-02-16.oem": {},
    "orbits/sentinel3a_2018-12-24_1d.sp3": {},
    "orbits/lageos1_2018-06-13_2d.cpf": {},
    "orbits/lageos2_ilrsa_2016-03-13_7d.sp3": {},
    "orbits/horizons_artemis2_vectors.txt": {},
    "orbits/amazonia1_2025-12-30_omm.xml": {},
    "orbits/vanguard1_2025-02-14_omm.json": {},
    "orbits/lucky7_launch_2019-038.tle": {"object": "44406"},
    "orbits/lucky7_gps_fixes_2019-07-22.csv": {"columns": "x_m,y_m,z_m,tow_s", "gps_week": 2063, "frame": "itrf"},
    "orbits/grace_a_2010-07-27_itrf.csv": GRACE,
    "orbits/grace_b_2010-07-27_itrf.csv": GRACE,
    "orbits/starlink_2026-01-13.3le": {"object": "STARLINK-1008"},
    "rinex/grace_b_truth.csv": {},
    "rinex/synthetic_pair/leader_truth.csv": {},
    "rinex/cod15942.sp3": {"object": "G05"},
    "leo/truth.csv": {},
    "skydel/receiver_antenna.csv": {},
    "signal/leo_150s_truth.csv": {},
}


def ellipse(seconds):
    states = states_km(seconds) * 1000
    return Track(START_NS + to_ns(seconds), states[:, :3], states[:, 3:], exact_velocity=True)


def interval_s(path):
    return float(path.read_text(encoding="ascii").split("\n")[1][24:38])


def test_an_uneven_oem(data_folder, tmp_path):
    source = data_folder / "orbit-files/uneven.oem"
    result = hil.write_track(source, tmp_path / "u.sp3", format="sp3")
    again = hil.read_track(tmp_path / "u.sp3")
    assert (result["track"]["rows"], len(again), interval_s(tmp_path / "u.sp3")) == (33, 33, 60)
    assert result["track"]["step_s"] == 60
    assert set(np.diff(again.times_ns)) == {60 * SECOND_NS}
    assert "interpolated every 1min" in " ".join(result["warnings"])
    expected = hil.read_track(source).resample(again.times_ns).in_frame("itrf")
    assert again.position_m == pytest.approx(expected.position_m, abs=SP3_DIGIT_M, rel=0)


@pytest.mark.parametrize("name", SAMPLINGS)
def test_epochs_are_whole_intervals_apart_and_on_the_orbit(tmp_path, name):
    seconds, step_s, count = SAMPLINGS[name]
    write_sp3(path := tmp_path / "a.sp3", ellipse(seconds))
    again = read(path.read_bytes())
    assert (interval_s(path), len(again)) == (step_s, count)
    assert not ((again.times_ns - START_NS) % round(step_s * SECOND_NS)).any()
    assert "interval" not in " ".join(again.notes)
    expected = states_km((again.times_ns - START_NS) / SECOND_NS) * 1000
    assert again.position_m == pytest.approx(expected[:, :3], abs=INTERPOLATION_M, rel=0)


@pytest.mark.parametrize("format", ["sp3", "oem"])
@pytest.mark.parametrize("step", [None, "30s"])
def test_a_lone_position_among_gaps(tmp_path, format, step):
    track = ellipse(np.r_[0:600:60, 1200, 1800:2400:60])
    write_sp3(tmp_path / "in.sp3", Track(track.times_ns, track.position_m))
    result = hil.write_track(tmp_path / "in.sp3", tmp_path / "out", format=format, step=step)
    again = hil.read_track(tmp_path / "out")
    assert len(again) == result["track"]["rows"] == (38 if step else 20) + (format == "sp3")
    assert ("1 positions with too few neighbours" in " ".join(result["warnings"])) == (format == "oem")


@pytest.mark.parametrize(("format", "step"), [("sp3", None), ("skydel", "1s"), ("oem", "10s")])
def test_noise_that_uneven_samples_magnify_is_warned_of(tmp_path, format, step):
    def warnings(seconds):
        track = ellipse(seconds)
        write_track_table(tmp_path / "in.csv", Track(track.times_ns, track.position_m))
        result = hil.write_track(tmp_path / "in.csv", tmp_path / "out", format=format, step=step, force=True)
        return " ".join(result["warnings"])

    assert "multiplies their noise by over 100" in warnings(np.r_[7:600:60, 600:604, 660:1300:60])
    assert "multiplies" not in warnings(np.r_[7:600:60, 600:1300:60])


def test_an_arc_that_would_have_a_gap_by_itself_gives_its_velocities(tmp_path):
    seconds = np.r_[0:600:60, 900, 910, 960:1100:10]
    track = Track(ellipse(seconds).times_ns, ellipse(seconds).position_m)
    write_oem(tmp_path / "a.oem", track)
    assert hil.read_track(tmp_path / "a.oem").velocity_m_s == pytest.approx(ellipse(seconds).velocity_m_s, abs=0.01)


def test_what_sp3_cannot_hold_is_refused(tmp_path):
    uneven = ellipse([0, 70, 120])
    with pytest.raises(BadInput, match=r"too few in a row.*--format table"):
        write_sp3(tmp_path / "a.sp3", Track(uneven.times_ns, uneven.position_m))
    with pytest.raises(BadInput, match=r"no interval over 99999 s.*--step"):
        write_sp3(tmp_path / "a.sp3", ellipse([0, 172_800]))
    with pytest.raises(BadInput, match="longer --step"):
        write_sp3(tmp_path / "a.sp3", ellipse([0, 0.002, 0.004, 0.006, 86_400.0013]))


def every_state(path):
    """Read a file with its format's reader alone, since `read_track` would leave out a real receiver's outliers."""
    return (read_sp3 if path.suffix == ".sp3" else read_oem)(OrbitText.of(open_input(path)), Hints())


def assert_orekit_reads_as_we_do(paths):
    command = [sys.executable, "-m", "tests.support.orekit_orbit_files", *paths]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3], check=False)
    assert finished.returncode == 0, finished.stderr
    for path, segments in zip(paths, json.loads(finished.stdout), strict=True):
        ours, states = every_state(path), np.vstack([segment["states"] for segment in segments])
        shared = sum(one["states"][-1] == other["states"][0] for one, other in pairwise(segments))
        assert sum(segment["count"] for segment in segments) - shared == len(ours), path.name
        rows = np.searchsorted(ours.times_ns / SECOND_NS, states[:, 0] - MICROSECOND_S)
        digit_m = SP3_DIGIT_M if path.suffix == ".sp3" else OEM_DIGIT_M
        np.testing.assert_allclose(states[:, 0], ours.times_ns[rows] / SECOND_NS, 0, MICROSECOND_S, err_msg=path.name)
        np.testing.assert_allclose(states[:, 1:4], ours.position_m[rows], 0, digit_m, err_msg=path.name)
        if ours.velocity_m_s is not None:
            np.testing.assert_allclose(states[:, 4:], ours.velocity_m_s[rows], 0, VELOCITY_DIGIT_M_S, err_msg=path.name)


def written(sources, folder):
    """Write each source in both formats, and check that they hold its states at their times."""
    paths = []
    for source, hints in sources.items():
        for format, digit_m in (("sp3", SP3_DIGIT_M), ("oem", 10 * OEM_DIGIT_M)):
            paths.append(folder / f"{source.name}.{format}")
            hil.write_track(source, paths[-1], format=format, **hints)
            again = every_state(paths[-1])
            original = hil.read_track(source, **hints)
            # A stray sample is written as it was read, where `resample` would give the path of the others.
            shared = original.covers(again.times_ns) & ~np.isin(again.times_ns, original.strays_ns)
            expected = original.resample(again.times_ns[shared]).in_frame(again.frame)
            assert shared.mean() > 0.8
            np.testing.assert_allclose(again.position_m[shared], expected.position_m, 0, digit_m, err_msg=source.name)
    return paths


@pytest.mark.slow
def test_orekit_reads_back_our_own_data(data_folder, tmp_path):
    pytest.importorskip("orekit_jpype")
    paths = written({data_folder / "orbit-files" / name: hints for name, hints in OWN_FILES.items()}, tmp_path)
    for index, (seconds, _, _) in enumerate(SAMPLINGS.values()):
        paths += [tmp_path / f"{index}.sp3", tmp_path / f"{index}.oem"]
        write_sp3(paths[-2], ellipse(seconds))
        write_oem(paths[-1], ellipse(seconds))
    assert_orekit_reads_as_we_do(paths)


@pytest.mark.slow
def test_orekit_reads_back_the_samples(sample, tmp_path):
    pytest.importorskip("orekit_jpype")
    assert_orekit_reads_as_we_do(written({sample(name): hints for name, hints in REAL_FILES.items()}, tmp_path))

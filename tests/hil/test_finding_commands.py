"""Findings as users meet them: in `hil analyze`, `hil fit` and the report."""

import pytest

from tests.support import faults

LUCKY_7 = ("--columns", "x_m,y_m,z_m,tow_s", "--gps-week", 2063, "--frame", "itrf", "--mass-kg", 1, "--area-m2", 0.01)


def values(result, kind):
    return [finding["value"] for finding in result["findings"] if finding["kind"] == kind]


def kinds(result):
    return {finding["kind"] for finding in result["findings"]}


@pytest.mark.slow
def test_the_headline_stays_as_logged_and_the_report_opens_with_the_budget(cli, leo, tmp_path):
    log, truth = faults.load(leo).part(0, 900).lost(300, 20).late(0.009).write(tmp_path)
    result = cli("analyze", log, "--truth", truth, "--correct", "time_offset", "-o", "out", "--json").json
    assert result["error"]["rms_3d_m"] == pytest.approx(result["budget"]["total_m"]) == pytest.approx(69.2, abs=0.2)
    assert result["error_corrected"]["rms_3d_m"] == pytest.approx(result["budget"]["corrected_m"])
    offset = result["findings"][0]
    assert (offset["kind"], offset["unit"], offset["corrected"]) == ("time_offset", "s", True)
    assert offset["remaining_m"] < 1.5
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.partition("<h2")[2].partition("</h2>")[0].endswith("Error budget")
    assert offset["message"] in page
    assert (tmp_path / "out" / "figures" / "error_budget.png").exists()


@pytest.mark.slow
def test_with_no_overlap_the_rollover_is_still_named(cli, leo, tmp_path):
    log, truth = faults.load(leo).part(0, 200).late(1024 * 604_800).write(tmp_path)
    finished = cli("analyze", log, "--truth", truth, "--json", "-o", "out")
    assert (finished.code, finished.json["error"], values(finished.json, "week_rollover")) == (4, None, [1024])
    finished = cli("analyze", log, "--truth", truth, "--json", "--correct", "week_rollover")
    assert finished.code == 0
    assert finished.json["error_corrected"]["rms_3d_m"] < 1.5


@pytest.mark.slow
def test_advice_to_correct_a_further_cause_keeps_those_already_corrected(cli, leo, tmp_path):
    log, truth = faults.load(leo).part(0, 900).late(0.009).moved(faults.spherical).write(tmp_path)
    first = cli("analyze", log, "--truth", truth, "--correct", "time_offset", "--json").json
    (advice,) = (each.rpartition(" --correct ")[2] for each in first["warnings"] if "fit again" in each)
    assert advice == "time_offset,spherical_coordinates."
    second = cli("analyze", log, "--truth", truth, "--correct", advice.rstrip("."), "--json").json
    assert second["error_corrected"]["rms_3d_m"] < 1.5
    assert not any("fit again" in each for each in second["warnings"])


def test_a_public_log_whose_track_was_no_orbit(cli, sample):
    log = sample("orbits/leo_simulator_raw_start.nmea")
    result = cli("fit", log, "--correct", "spherical_coordinates", "--json").json
    assert kinds(result) == {"spherical_coordinates", "frozen_fixes", "outage", "gravity_model"}
    assert values(result, "gravity_model") == [5]
    assert values(result, "frozen_fixes") == [3]
    assert values(result, "outage") == pytest.approx([11.17], abs=0.01)
    assert result["fit"]["rms_3d_m"] <= 13


@pytest.mark.slow
def test_the_same_receiver_on_a_proper_orbit(cli, sample):
    """Its track was made with gravity to degree 5. Once that is matched, its 10 ms tags are what is left."""
    log = sample("orbits/leo_simulator_binary_hex.log")
    result = cli("fit", log, "--json").json
    assert (kinds(result), values(result, "frozen_fixes")) == ({"frozen_fixes", "gravity_model"}, [2])
    result = cli("fit", log, "--degree", 5, "--json").json
    assert kinds(result) == {"frozen_fixes", "quantisation", "velocity_lag"}
    assert values(result, "velocity_lag") == pytest.approx([0.7], rel=0.1)  # on a few fixes, as in its other logs
    assert result["fit"]["rms_3d_m"] < 3


@pytest.mark.slow
def test_lucky_7_has_a_step_in_its_tags(cli, sample):
    log = sample("orbits/lucky7_gps_fixes_2019-07-22.csv")
    tles = ("--rank-tles", sample("orbits/lucky7_launch_2019-038.tle"))
    result = cli("fit", log, *LUCKY_7, *tles, "--estimate", "cd", "--correct", "time_tag_step", "--json").json
    assert (kinds(result), values(result, "time_tag_step")) == ({"time_tag_step", "outage", "episode"}, [0.01])
    assert values(result, "episode") == [480]  # eight fixes in a row that are five times as far off as the rest
    assert result["findings"][0]["details"]["fix"] == 331
    assert result["fit"]["rms_3d_m"] <= 15
    assert result["fit"]["used"] >= 420
    assert 1.5 < result["fit"]["parameters"]["cd"] < 3
    assert result["tle_ranking"][0]["number"] == 44406

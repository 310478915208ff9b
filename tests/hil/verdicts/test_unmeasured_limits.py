"""Ways in which a limit could pass without having been measured, in a run and in a campaign."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hil
from estimation.findings.kinds import KINDS
from tests.support.campaigns import read_result, skip_figures, stay_in_this_process
from tests.support.runs import SITE, THREE_MINUTES, found, played, scenario
from tracks.problems import NoResult
from tracks.times import SECOND_NS

GEOSTATIONARY = {"elements": {"a_km": 42164.17, "e": 1e-6, "i_deg": 0.05}}


def test_case_04_time_is_not_examined_without_a_truth(cli, log, truth):
    done = cli("analyze", log, "--limit", "findings.time_offset.count==0", "--limit", "findings.count<=99", "--json")
    assert (done.code, list(done.json["checks"])) == (1, list(KINDS))
    assert done.json["checks"]["time_offset"] == {"examined": False, "reason": "there is no truth"}
    assert done.json["checks"]["outage"] == {"examined": True}
    unexamined, counted = done.json["limits"]
    assert (unexamined["value"], unexamined["message"], counted["passed"]) == (
        None,
        "not examined: there is no truth",
        True,
    )
    assert cli("analyze", log, "--truth", truth, "--limit", "findings.time_offset.count==0").code == 0
    aligned = cli("analyze", log, "--truth", truth, "--align", "--limit", "findings.leap_seconds.max_abs<=0")
    assert aligned.code == 1 and "not examined: the truth was aligned" in aligned.out


@pytest.mark.parametrize("place", [{"orbit": GEOSTATIONARY, "bench": {"antenna_mask_deg": -90}}, SITE])
def test_case_04_nor_where_the_receiver_stands_still_over_the_ground(tmp_path, place):
    track = hil.propagate(scenario(**place))
    result = hil.analyze(track, track, limits=["findings.time_offset.count==0", "findings.radial_bias.count==0"])
    assert [row["passed"] for row in result["limits"]] == [False, True]
    assert "positions say too little about time" in result["checks"]["time_offset"]["reason"]


def test_a_kind_that_counts_as_examined_is_found_when_it_is_there(log, truth):
    """With few fixes or a rough truth, an offset is either named or said not to have been examined."""
    fixes, track = hil.read_fixes(log), hil.read_track(truth)
    for count in (1, 2, 5, 30, 300):
        part = fixes.select(slice(count))
        late = hil.analyze(replace(part, times_ns=part.times_ns + SECOND_NS // 5), track)
        assert late["checks"]["time_offset"]["examined"] == ("time_offset" in dict(found(late))), count
    assert not hil.analyze(fixes.select(slice(20)), track)["checks"]["time_tag_step"]["examined"]


def test_a_limit_on_a_kind_covers_every_run_of_a_log(log, truth):
    fixes, limits = hil.read_fixes(log), ["findings.time_offset.count==0"]

    def followed_by(second):
        columns = ("times_ns", "valid", "position_itrf_m")
        both = hil.Fixes(*(np.concatenate([getattr(fixes, name), getattr(second, name)]) for name in columns))
        return hil.analyze(both, truth, limits=limits)

    shorter = fixes.select(slice(len(fixes) // 2))
    assert followed_by(shorter)["verdict"] == "pass"
    late = followed_by(replace(shorter, times_ns=shorter.times_ns + SECOND_NS // 100))
    assert (late["verdict"], late["limits"][0]["value"]) == ("fail", 1)
    elsewhere = followed_by(replace(shorter, position_itrf_m=shorter.position_itrf_m * [1, 1, -1.1]))
    assert elsewhere["verdict"] == "fail" and "not examined: in run 2" in elsewhere["limits"][0]["message"]


def test_fixes_that_stop_at_an_export_limit_do_not_pass_as_having_no_outage(tmp_path):
    with pytest.raises(NoResult) as failure:
        hil.run(scenario(bench={"faults": {"export_limits": True}}, limits={}), tmp_path, limits=["fixes.rejected>0"])
    result = failure.value.result
    assert (result["verdict"], result["limits"][0]["passed"]) == ("fail", True)
    assert not result["checks"]["outage"]["examined"] and result["checks"]["export_limit"]["examined"]


def test_case_05_max_abs_bounds_an_offset_of_either_sign(log, truth):
    fixes, track = hil.read_fixes(log), hil.read_track(truth)
    early = replace(fixes, times_ns=fixes.times_ns - SECOND_NS // 2)
    rows = [hil.analyze(each, track, limits=["findings.time_offset.max_abs<=0.001"]) for each in (fixes, early)]
    assert [each["verdict"] for each in rows] == ["pass", "fail"]
    assert [each["limits"][0]["value"] for each in rows] == [0, pytest.approx(0.5, abs=0.001)]
    (warning,) = hil.analyze(early, track, limits=["findings.time_offset.value<=0.001"])["warnings"]
    assert "any large negative value" in warning and "findings.time_offset.max_abs" in warning


def test_a_bound_on_the_time_offset_that_the_data_cannot_show_is_not_met(tmp_path):
    noisy = played(tmp_path / "run", limits={}, bench={"range_noise_m": 100, "faults": {"time_offset": "10ms"}})
    result = hil.analyze(noisy, limits=["findings.time_offset.max_abs<=0.001", "findings.time_offset.max_abs<=0.1"])
    assert [row["passed"] for row in result["limits"]] == [False, True] and 0.01 < result["time_resolution_s"] < 0.1


def test_nor_is_one_below_the_resolution_of_a_healthy_run(tmp_path):
    folder = played(tmp_path / "run", limits={}, bench={"faults": {"time_offset": "0.3ms"}})
    rows = hil.analyze(folder, limits=[f"findings.time_offset.max_abs<={each}" for each in (0.0001, 0.001)])["limits"]
    assert [row["passed"] for row in rows] == [False, True] and rows[0]["message"].startswith("not measured")
    (row,) = hil.analyze(folder, limits=["findings.time_offset.max_abs<=0"])["limits"]
    assert row["passed"] and row["message"].startswith("none was found, but these data would hide one of up to")


def test_whole_seconds_are_another_kind_and_a_limit_on_the_offset_says_so(tmp_path):
    folder = played(tmp_path / "run", limits={}, bench={"faults": {"time_offset": "1s"}})
    (row,) = hil.analyze(folder, limits=["findings.time_offset.max_abs<=0.001"])["limits"]
    assert "besides leap_seconds, which this limit does not cover" in row["message"]


def test_a_limit_on_an_offset_that_drifts_holds_to_the_end_of_the_run(log, truth):
    fixes = hil.read_fixes(log)
    elapsed_ns = fixes.times_ns - fixes.times_ns[0]
    drifting = replace(fixes, times_ns=fixes.times_ns + (elapsed_ns * (0.018 * SECOND_NS / elapsed_ns[-1])).astype(int))
    result = hil.analyze(drifting, truth, limits=["findings.time_offset.max_abs<=0.01"])
    assert result["findings"][0]["value"] == pytest.approx(0.009, rel=0.1)
    assert (result["verdict"], result["limits"][0]["value"]) == ("fail", pytest.approx(0.018, rel=0.02))


@pytest.mark.parametrize(
    ("limits", "warned"),
    [
        (["error.radial.mean_m>=-5"], True),
        (["error.radial.mean_m>=-5", "error.radial.mean_m<=5"], False),
        (["error.mean_3d_m<=5", "error.radial.max_m<=50", "findings.outage.value<=9"], False),
    ],
)
def test_only_a_one_sided_limit_on_a_signed_value_is_warned_of(log, truth, limits, warned):
    assert bool(hil.analyze(log, truth, limits=limits)["warnings"]) == warned


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    skip_figures(monkeypatch)
    stay_in_this_process(monkeypatch)
    return lambda settings, *limits: hil.run_campaign(settings, tmp_path / "campaign", limits=limits)


def test_a_limit_on_a_campaigns_counts_excuses_only_the_runs_that_it_counts(campaign):
    noisy = {"scenario": THREE_MINUTES | {"duration": "70s"}, "grid": {"bench.range_noise_m": [1, 30]}}
    assert campaign(noisy, "campaign.counts.lost<=0", "campaign.pass_rate.of>=2")["verdict"] == "fail"
    assert campaign(noisy, "campaign.counts.fail<=1")["verdict"] == "pass"


def test_a_limit_on_a_distribution_fails_if_some_runs_lack_the_number(campaign, whole, log, tmp_path):
    (tmp_path / "logs").mkdir()
    for path in (whole, log):
        path.rename(tmp_path / "logs" / path.name)
    limits = ("campaign.metrics.findings.time_offset.max_abs.max<=0.001", "campaign.metrics.fixes.used.min>=100")
    result = campaign({"logs": str(tmp_path / "logs")}, *limits)
    assert (result["verdict"], [row["passed"] for row in result["limits"]]) == ("fail", [False, True])
    assert "1 of 2 runs have no such number" in result["limits"][0]["message"]


def test_a_one_sided_limit_on_the_distribution_of_a_signed_value_is_warned_of(campaign):
    def is_warned(*limits):
        paths = (f"campaign.metrics.error.radial.mean_m.{each}" for each in limits)
        result = campaign({"scenario": THREE_MINUTES}, *paths)
        return any("of either sign" in warning for warning in result["warnings"])

    assert is_warned("max<=1") and not is_warned("max<=1", "min>=-1")


@pytest.mark.parametrize("path", ["findings.time_offset.count", "campaign.metrics.findings.time_offset.max_abs.max"])
def test_a_stored_run_that_does_not_say_what_was_examined_is_analysed_again(campaign, tmp_path, path):
    on_site = {"scenario": THREE_MINUTES | {"duration": "70s"} | SITE}
    campaign(on_site)
    folder = tmp_path / "campaign" / "runs" / "0001"
    raw, stored = (folder / "receiver.raw").stat().st_mtime_ns, read_result(folder)
    del stored["checks"], stored["run"]
    (folder / "result.json").write_text(json.dumps(stored))
    assert campaign(on_site, f"{path}==0")["verdict"] == "fail"
    assert (folder / "receiver.raw").stat().st_mtime_ns == raw

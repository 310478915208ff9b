"""Wrong verdicts and lost data that came from the devices' side, and what the vendors' sources say of them."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from drivers.link.journal import Journal
from drivers.link.port import open_port, other_users
from drivers.link.recorder import Recorder
from drivers.link.virtual_port import open_endpoint
from drivers.skydel.manual import manual_instructions
from drivers.skydel.session import SkydelSession
from drivers.skydel.settings import SkydelSettings
from drivers.skytraq import commands
from drivers.virtual.bench import VirtualBench
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.simulator.data_sets import DataSets
from drivers.virtual.simulator.motion import along_nodes
from hil.analysis.run_analysis import playback_notes
from hil.bench.runner import run
from hil.run_folder import open_run
from hil.scenario.loading import check_settings
from hil.scenario.model import Scenario
from hil.scenario.overrides import with_devices
from tests.support.links import wait_until
from tests.support.virtual_bench import ORBIT, make_nodes, played_fixes
from tracks.arrays import norm
from tracks.problems import BadInput, BenchFailure, Problem
from tracks.times import MILLISECOND_NS
from tracks.track import Track

ROOT = Path(__file__).parents[3]
SHORT = {"start": "2022-01-01T02:00:00 GPS", "duration": "90s", "step": "1s", "orbit": ORBIT, "engine": "two_body"}
EPHEMERIS = r"C:\gnss\brdc0010.22n"


def scenario(**changes):
    return check_settings(SHORT | {"limits": {"fixes.availability": {"min": 1}}} | changes, Scenario)


def manifest_of_failure(folder, bench, cause):
    with pytest.raises(BenchFailure, match=cause):
        run(scenario(bench=bench), folder, report=False)
    return open_run(folder).manifest


def set_up(api=49, **settings):
    """The commands that a virtual Skydel of this API took, by name, and the notes."""
    with (
        VirtualBench(VirtualSettings(simulator_api=api)) as bench,
        SkydelSession(bench.simulator_url, SkydelSettings(**settings)) as session,
    ):
        session.set_up(make_nodes("10s"))
    return {each.pop("CmdName"): each for each in session.record()["commands"]}, session.notes


def test_case_09_a_run_is_complete_though_the_closing_query_is_not_answered(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.bench.sequencer.CLOSING_QUERY_S", 0.2)
    result = run(scenario(bench={"faults": {"deaf": {"start": "80s", "duration": "1h"}}}), tmp_path, report=False)
    assert (result["verdict"], result["fixes"]["availability"], result["findings"]) == ("pass", 1.0, [])
    assert open_run(tmp_path).manifest.items() >= {"state": "finished", "played_s": 90}.items()
    assert any("did not answer a query after the signal" in warning for warning in result["warnings"])


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="only Linux shows who has a port open")
def test_case_10_our_own_reader_is_not_another_user_of_the_port(tmp_path):
    import psutil

    with (
        open_endpoint("pty") as endpoint,
        open_port(endpoint.url) as port,
        Journal(tmp_path) as journal,
        Recorder(port, journal),
    ):
        assert other_users(endpoint.url) == []
        wait_until(lambda: any("capture_process.py" in str(child.cmdline()) for child in psutil.Process().children()))
        assert other_users(endpoint.url) == []


@pytest.mark.parametrize("name", ["New", "SetIonoModel", "PushTrackEcef", "Start"])
def test_case_15_a_command_that_skydel_refuses_is_kept_with_its_version(name, tmp_path):
    manifest = manifest_of_failure(tmp_path, {"faults": {"refuse_command": name}}, f"refused {name}")
    simulator = manifest["simulator"]
    assert (manifest["state"], manifest["played_s"], simulator["api_version"]) == ("error", 0, 49)
    assert simulator["version"].startswith("25.6.0")
    assert simulator["commands"][0]["CmdName"] == "New"
    assert [each["CmdName"] for each in simulator["commands"] if "failure" in each] == [name]


def test_case_15_a_command_that_the_receiver_refuses_is_kept_with_its_version(tmp_path):
    manifest = manifest_of_failure(tmp_path, {"receiver": {"rate_hz": 50}}, "NACK")
    receiver = manifest["receiver"]
    assert (receiver["version"]["virtual"], receiver["applied"]) == (True, ["cold start"])
    assert [each["payload"][:5] for each in receiver["commands"]] == ["02 01", "01 03", "0e 32"]
    assert "NACK" in receiver["commands"][-1]["failure"]
    assert manifest["simulator"]["commands"][-1]["CmdName"] == "SaveAs"


def test_case_15_skydels_version_is_kept_when_the_receivers_port_does_not_open(tmp_path):
    manifest = manifest_of_failure(tmp_path, {"receiver": str(tmp_path / "ttyUSB9")}, "port")
    assert manifest["simulator"]["version"].startswith("25.6.0")


def members(shared, own):
    """The benches of two members, which must be the same after the scenario has been saved and read again."""
    pair = scenario(bench=shared, formation={"a": {}, "b": {"bench": own}})
    benches = [each.bench for each in pair.members().values()]
    assert [each.bench for each in check_settings(pair.to_plain(), Scenario).members().values()] == benches
    return benches


def test_case_18_a_members_address_keeps_the_settings_of_the_top_level():
    shared = {"receiver": {"baud": 9600, "rate_hz": 5}, "simulator": {"gain_db": 40}, "faults": {"time_offset": "9ms"}}
    own = {"receiver": "COM5", "simulator": "skydel://second", "faults": {"week_rollover": True}}
    first, second = members(shared, own)
    assert (second.receiver.url, second.receiver.baud, second.receiver.rate_hz) == ("COM5", 9600, 5)
    assert (second.simulator.url, second.simulator.gain_db) == ("skydel://second", 40)
    assert (second.faults.time_offset_ns, second.faults.week_rollover) == (9 * MILLISECOND_NS, True)
    assert (first.receiver.url, first.faults.week_rollover) == ("virtual", False)
    rehearsal = with_devices(scenario(bench=shared, formation={"b": {"bench": own}}), "virtual", "virtual")
    assert rehearsal.members()["b"].bench.receiver.rate_hz == 5


def test_case_18_a_member_can_take_back_or_contradict_a_key_of_the_top_level():
    receiver = {"baud": 9600, "hot_restart_on_loss": True, "elevation_mask_deg": 10}
    shared = {"receiver": receiver, "faults": {"outage": {"start": "1min"}}}
    _, own = members(shared, {"receiver": {"configure": False, "elevation_mask_deg": None}, "faults": {}})
    assert (own.receiver.baud, own.receiver.hot_restart_on_loss, own.receiver.elevation_mask_deg) == (9600, False, None)
    assert own.faults.outage is None


@pytest.mark.parametrize(("path", "warned"), [("brdc0010.22n", True), (EPHEMERIS, False), ("/gnss/b.22n", False)])
def test_case_19_a_relative_ephemeris_on_skydels_machine_is_warned_of(path, warned):
    bench = scenario(bench={"simulator": {"url": "skydel://lab-pc", "ephemeris": path}, "receiver": "COM4"}).bench
    assert ["relative path" in note for note in bench.notes()] == [True] * warned


@pytest.mark.parametrize("page", ["hil/scenario/template.yaml", "docs/devices.md"])
def test_case_19_the_examples_show_an_absolute_path(page):
    assert re.findall(r"ephemeris: '?([^\s'}]+)", (ROOT / page).read_text(encoding="utf-8")) == [EPHEMERIS]


def test_case_19_the_data_set_is_named_and_read_back(monkeypatch):
    assert set_up(ephemeris=EPHEMERIS)[0]["ImportConstellationParameters"]["DataSetName"] == "Default"
    assert set_up(ephemeris=EPHEMERIS, data_set="day 1")[0]["SetActiveDataSet"]["DataSetName"] == "day 1"
    monkeypatch.setattr(DataSets, "after", lambda self, _: self)
    with pytest.raises(
        BenchFailure, match="imported as the data set 'day 1', but Skydel's active data set is 'Default'"
    ):
        set_up(ephemeris=EPHEMERIS, data_set="day 1")


def test_case_19_a_data_set_that_cannot_be_read_back_is_said_to_be_unchecked(tmp_path):
    bench = {"simulator": {"ephemeris": EPHEMERIS}, "faults": {"refuse_command": "GetDataSetAssignation"}}
    warnings = run(scenario(bench=bench), tmp_path, report=False)["warnings"]
    assert any("unchecked that the ephemeris is the one played" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("settings", "pattern", "enabled"),
    [
        ({}, ("", 0), True),
        ({"antenna_pattern": "None", "signal_strength_model": False}, ("", 1), False),
        ({"antenna_pattern": "/gnss/patch.csv"}, ("/gnss/patch.csv", 2), True),
    ],
)
def test_case_20_the_antenna_pattern_and_the_strength_model_are_sent_and_recorded(settings, pattern, enabled):
    sent, _ = set_up(**settings)
    expected = {"FilePath": pattern[0], "Type": pattern[1], "Band": 0, "Name": "Basic Antenna"}
    assert (sent["SetVehicleAntennaGainCSV"], sent["EnableSignalStrengthModel"]) == (expected, {"Enabled": enabled})
    by_hand = "\n".join(manual_instructions(SkydelSettings(**settings), make_nodes("10s"), "track.csv"))
    assert re.search(f"Signal strength model +{'on' if enabled else 'off'}", by_hand)


def test_case_20_skydels_default_pattern_weakens_low_satellites():
    def sky(**simulator):
        return played_fixes(make_nodes("1min"), simulator={"signal_strength_model": False, **simulator}).used().sky

    flat, default = sky(antenna_pattern="none"), sky()
    gain_dbi = np.interp(default.elevation_deg, [0, 10, 54, 90], [-7, -5, 2.4, 5])
    assert set(flat.cn0_db_hz) == {46}
    assert default.cn0_db_hz - 46.5 == pytest.approx(gain_dbi, abs=0.6)


def test_case_21_no_fix_is_not_blamed_on_the_day_of_the_ephemeris():
    assert set_up(ephemeris=EPHEMERIS)[0]["SetSVDataUpdateMode"] == {"Mode": 0}
    files = [*ROOT.glob("docs/*.md"), *ROOT.glob("drivers/**/*.py"), *ROOT.glob("estimation/**/*.py")]
    blame = re.compile(r"An ephemeris of another day|ephemeris is of that day")
    assert [file.name for file in files if blame.search(file.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(("rate_hz", "error_m"), [(10, 0.0), (100, 0.0105)])
def test_case_22_a_log_that_falls_on_the_nodes_is_said_to_measure_no_interpolation(rate_hz, error_m):
    nodes = make_nodes("10s", "100ms")
    times_ns = nodes.start_ns + np.arange(500, 10_000, 1000 // rate_hz) * MILLISECOND_NS
    logged = Track(times_ns, along_nodes(nodes, linear=True)(times_ns)[0])
    assert norm(logged.position_m - nodes.at(times_ns)[0]).max() == pytest.approx(error_m, abs=0.0005)
    assert ["log_rate_hz" in note for note in playback_notes(logged, nodes)] == [True] * (error_m == 0)


def test_case_23_a_run_sets_the_baud_rate_and_the_reference_date(tmp_path):
    receiver = {"baud": 9600, "new_baud": 115_200, "rate_hz": 5, "reference_date": "2022-01-01"}
    result = run(scenario(bench={"receiver": receiver}), tmp_path, report=False)
    opened = open_run(tmp_path)
    payloads = [each["payload"] for each in opened.manifest["receiver"]["commands"]]
    assert (result["verdict"], opened.manifest["receiver"]["baud"]) == ("pass", 115_200)
    assert payloads.index("05 00 05 00") < payloads.index("0e 05 00") < payloads.index("64 15 01 07 e6 01 01 00")
    assert opened.scenario.bench.receiver.reference_date == date(2022, 1, 1)
    assert not any("may not fit" in warning for warning in result["warnings"])


def test_case_23_both_are_sent_again_after_a_hot_restart(tmp_path):
    receiver = {"new_baud": 230_400, "reference_date": "2022-01-01", "hot_restart_on_loss": True}
    bench = {"receiver": receiver, "faults": {"outage": {"start": "50s", "duration": "3s"}}}
    assert run(scenario(bench=bench), tmp_path, report=False)["bench"]["hot_restarts"] == 1
    raw = (tmp_path / "receiver.raw").read_bytes()
    for message in (commands.SET_BAUD, commands.SET_REFERENCE_DATE):
        assert raw.count(b"\xa0\xa1\0" + bytes([len(message.key) + 1, commands.ACK]) + message.key) == 2


def test_case_23_messages_that_do_not_fit_the_link_are_warned_of_and_are_lost(tmp_path):
    with pytest.raises(Problem, match=r"no date.*link may be too slow"):  # RMC and ZDA come last, and find no room
        run(scenario(bench={"receiver": {"baud": 9600, "rate_hz": 5}}), tmp_path, report=False)
    warnings = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["warnings"]
    assert any(re.search("the 960 that 9600 baud carries.*new_baud to 38400", warning) for warning in warnings)
    assert (tmp_path / "receiver.raw").read_bytes().count(b"$GNRMC") < 90 * 5 / 10
    fast = scenario(bench={"receiver": {"url": "COM4", "rate_hz": 25}, "simulator": "manual"})
    assert ["new_baud to 230400" in note for note in fast.bench.notes()] == [True]


@pytest.mark.parametrize(("every", "restarts", "outage_s"), [(None, 1, 63), ("10s", 3, 24)])
def test_case_24_a_hot_restart_is_repeated_at_an_interval_and_one_is_the_default(every, restarts, outage_s, tmp_path):
    faults = {"outage": {"start": "50s", "duration": "3s"}, "slow_recovery": "1min", "restarts_to_recover": 3}
    bench = {"faults": faults, "receiver": {"hot_restart_on_loss": True, "hot_restart_every": every}}
    result = run(scenario(duration="2min", bench=bench), tmp_path, report=False)
    assert result["bench"]["hot_restarts"] == restarts
    assert result["fixes"]["used"] == 120 - result["ttff_s"] - outage_s


def test_case_24_an_interval_that_leaves_no_time_for_a_fix_is_refused():
    with pytest.raises(BadInput, match="5s or more"):
        scenario(bench={"receiver": {"hot_restart_on_loss": True, "hot_restart_every": "1s"}})


@pytest.mark.parametrize(
    ("api", "name"), [(32, "SetPowerGlobalOffset"), (37, "SetPowerGlobalOffset"), (38, "SetGlobalPowerOffset")]
)
def test_case_25_an_older_skydel_gets_the_power_offset_by_the_name_that_it_knows(api, name):
    sent, _ = set_up(api, power_offset_db=-3, ephemeris=EPHEMERIS)
    assert {key: value for key, value in sent.items() if "Power" in key} == {name: {"Offset": -3}}

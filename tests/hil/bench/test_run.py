import io
import json
import signal
import threading
from contextlib import ExitStack
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest

from drivers.link.journal import read_events
from drivers.link.virtual_port import open_endpoint
from drivers.skydel.session import describe_skydel
from drivers.virtual.bench import VirtualBench
from hil.analysis_api import analyze
from hil.bench.equipment import lock_devices
from hil.bench.runner import run
from hil.inputs import read_track
from hil.run_folder import open_run
from hil.scenario.loading import check_settings
from hil.scenario.model import Scenario
from hil.scenario.truth import propagate
from tests.support.links import (
    PATIENCE_S,
    first_epochs,
    hil_process,
    in_thread,
    needs_signals,
    replaying,
    send_all,
    size_of,
    unlistened_port,
    wait_until,
)
from tracks.playback import playback_track
from tracks.problems import BadInput, BenchFailure, NoResult

ORBIT = {"elements": {"a_km": 6878.14, "e": 1e-6, "i_deg": 97.4}}
BEHIND = {"elements": ORBIT["elements"] | {"true_anomaly_deg": -0.1}}
SHORT = {
    "start": "2022-01-01T02:00:00 GPS",
    "duration": "90s",
    "step": "1s",
    "orbit": ORBIT,
    "forces": {"gravity_degree": 4, "atmosphere": "none", "third_bodies": [], "radiation_pressure": False},
    "limits": {"error.rms_3d_m": {"max": 10}},
}
PAIR = {"formation": {"a": {}, "b": {"orbit": BEHIND}}, "limits": {"relative.error.rms_3d_m": {"max": 10}}}


def scenario(**changes):
    return check_settings(SHORT | changes, Scenario)


def saved(folder, **changes):
    (folder / "short.yaml").write_text(json.dumps(SHORT | changes))
    return folder / "short.yaml"


def kinds(folder):
    return [event.kind for event in read_events(folder)[0]]


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("hil.report.page._save_figures", lambda _, plots: {plot.name: "" for plot in plots})


@pytest.fixture
def lab():
    """Devices that keep the clock's pace, and that a run reaches by their addresses as it would real ones."""
    with VirtualBench(scenario(bench={"real_time": True, "port": "socket"}).bench) as bench:
        yield {"simulator": bench.simulator_url, "receiver": bench.receiver_url}


def test_a_run_leaves_a_folder_from_which_everything_is_computed_again(cli, tmp_path, no_figures):
    done = cli("run", saved(tmp_path), "--json")
    result, folder = done.json, tmp_path / done.json["folder"]
    assert (done.code, result["verdict"], result["source"], folder.name) == (0, "pass", "virtual", "hil-run")
    assert result["fixes"]["availability"] == 1.0
    names = {"run.json", "scenario.yaml", "track.csv", "track.csv.json", "receiver.raw", "arrivals.csv", "events.jsonl"}
    assert {path.name for path in folder.iterdir()} >= names | {"result.json", "junit.xml", "report.html"}
    opened = open_run(folder)
    assert opened.scenario == scenario()
    assert opened.manifest["receiver"]["applied"][0] == "cold start"
    assert "SetDuration" in [command["CmdName"] for command in opened.manifest["simulator"]["commands"]]
    assert analyze(folder) == json.loads((folder / "result.json").read_text())
    again = cli("run", "short.yaml", "--limit", "error.rms_3d_m<=0.01", "--json")
    assert (again.code, again.json["verdict"], again.json["folder"]) == (1, "fail", "hil-run-2")


@pytest.mark.slow
def test_a_seed_repeats_and_nothing_is_left_open(tmp_path):
    first = run(scenario(), tmp_path / "a", report=False)
    threads, files = threading.active_count(), psutil.Process().open_files() + psutil.Process().net_connections()
    assert run(scenario(), tmp_path / "b", report=False) == first
    assert run(scenario(bench={"seed": 1}), tmp_path / "c", report=False)["error"] != first["error"]
    assert (tmp_path / "a" / "receiver.raw").read_bytes() == (tmp_path / "b" / "receiver.raw").read_bytes()
    assert not (tmp_path / "a" / "report.html").exists()
    assert threading.active_count() <= threads
    assert len(psutil.Process().open_files() + psutil.Process().net_connections()) <= len(files)


def test_a_site_is_the_control_that_tells_an_export_limit(tmp_path):
    limited = {"faults": {"export_limits": True}}
    site = {"lat_deg": 52, "lon_deg": 4.4, "height_ellipsoid_m": 50}
    ground = run(scenario(orbit=None, site=site, bench=limited), tmp_path / "ground", report=False)
    assert (ground["verdict"], "up" in ground["error"], "fit" in ground) == ("pass", True, False)
    with pytest.raises(NoResult):
        run(scenario(bench=limited), tmp_path / "orbit", report=False)
    result = json.loads((tmp_path / "orbit" / "result.json").read_text())
    assert (result["verdict"], [each["kind"] for each in result["findings"]]) == ("fail", ["export_limit"])


def test_a_dead_simulator_is_an_error_with_every_file(cli, tmp_path):
    with unlistened_port() as port:
        done = cli("run", saved(tmp_path), "--simulator", f"skydel://127.0.0.1:{port}", "-o", "run", "--json")
    assert (done.code, done.json["verdict"]) == (3, "error")
    assert json.loads((tmp_path / "run" / "result.json").read_text()) == done.json
    suite = ElementTree.parse(tmp_path / "run" / "junit.xml").find("testsuite")
    assert (suite.get("errors"), suite.get("failures")) == ("1", "0")
    assert f"127.0.0.1:{port}" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("spacecraft", [{}, PAIR], ids=["one", "two"])
def test_a_dead_simulator_is_known_before_a_long_track_is_computed(spacecraft, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.bench.runner._playback_tracks", None)
    with unlistened_port() as port, pytest.raises(BenchFailure, match="nothing listens") as failure:
        run(scenario(duration="24h", bench={"simulator": f"skydel://127.0.0.1:{port}"}, **spacecraft), tmp_path)
    assert (failure.value.result["verdict"], open_run(tmp_path).manifest["state"]) == ("error", "error")


def test_a_fault_that_comes_too_late_and_a_signal_that_cannot_be_tracked_are_named(tmp_path):
    bench = {"faults": {"outage": {"start": "2min"}, "frozen": {"start": "1s"}}, "simulator": {"signals": ["E1"]}}
    with pytest.raises(NoResult) as failure:
        run(scenario(duration="5s", bench=bench), tmp_path, report=False)
    late, signal_note = failure.value.result["warnings"][:2]
    assert late == "bench.faults.outage begins at 120 s, and the run is over at 5 s."
    assert "only GPS L1CA" in signal_note


def test_a_refused_setting_names_the_way_out(tmp_path):
    with pytest.raises(BenchFailure, match=r"NACK.*rate_hz: 50.*configure: false"):
        run(scenario(bench={"receiver": {"rate_hz": 50}}), tmp_path, report=False)


def test_a_receiver_that_only_answers_commands_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.virtual.receiver.receiver_device.nmea_epochs", lambda *_: [])
    with pytest.raises(NoResult) as failure:
        run(scenario(duration="5s"), tmp_path, report=False)
    assert any("no position message" in warning for warning in failure.value.result["warnings"])


@pytest.mark.slow
def test_a_silent_receiver_is_an_error_and_no_failed_limit(tmp_path):
    with open_endpoint("socket") as mute, pytest.raises(BenchFailure, match="silent throughout") as failure:
        run(scenario(bench={"receiver": {"url": mute.url, "configure": False}}), tmp_path, report=False)
    assert failure.value.result["verdict"] == "error"


@pytest.mark.slow
def test_a_receiver_that_speaks_another_protocol_is_an_error_that_names_it(data_folder, tmp_path):
    frames = (data_folder / "logs/ublox_pvt.ubx").read_bytes()
    with open_endpoint("socket", settle_s=0) as endpoint, pytest.raises(BenchFailure) as failure:
        bench = {"simulator": "manual", "receiver": {"url": endpoint.url, "configure": False}}
        run(scenario(duration="2s", bench=bench), tmp_path, report=False, operator=lambda _: send_all(endpoint, frames))
    assert "u-blox UBX, which is not read" in str(failure.value) and "baud" not in str(failure.value)


def test_a_simulation_that_stands_still_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.bench.sequencer.MAX_STALL_S", 0.2)
    # This simulator waits for its own receiver to be read, and the run reads another.
    with VirtualBench() as bench, pytest.raises(BenchFailure, match="has stood at"):
        devices = {"simulator": bench.simulator_url, "receiver": {"url": "loop://", "configure": False}}
        run(scenario(bench=devices), tmp_path, report=False)


def test_each_lost_fix_gets_a_hot_restart_and_an_event(tmp_path):
    faults = {"outage": {"start": "50s", "duration": "3s", "every": "40s"}, "slow_recovery": "25s"}
    results = [
        run(scenario(duration="125s", bench={"faults": faults, "receiver": receiver}), tmp_path / name, report=False)
        for name, receiver in {"left": {}, "hot": {"hot_restart_on_loss": True}}.items()
    ]
    assert [result["bench"]["hot_restarts"] for result in results] == [0, 2]
    assert results[1]["fixes"]["used"] > results[0]["fixes"]["used"] + 30
    restarts = [event for event in open_run(tmp_path / "hot").events() if event.kind == "hot_restart"]
    assert [event.details["last_fix_s"] for event in restarts] == pytest.approx([49, 89], abs=1)


def test_an_unplug_is_survived_and_reported(tmp_path):
    result = run(scenario(bench={"faults": {"unplug": {"start": "50s", "duration": "10s"}}}), tmp_path, report=False)
    assert (result["verdict"], result["bench"]["link_losses"]) == ("pass", 1)
    assert "outage" in [finding["kind"] for finding in result["findings"]]
    assert "link_restored" in kinds(tmp_path)


def test_a_stop_from_another_thread_stops_the_radio(lab, tmp_path):
    stop = threading.Event()

    def stopped():
        with pytest.raises(BenchFailure, match="stopped") as failure:
            run(scenario(duration="1h", step="10s", bench=lab), tmp_path, stop=stop)
        return failure.value.result

    with in_thread(stopped) as results:
        wait_until(lambda: "simulator" in kinds(tmp_path))
        assert describe_skydel(lab["simulator"])["state"] != "Ready"
        stop.set()
    assert describe_skydel(lab["simulator"])["state"] == "Ready"
    assert (results[0]["verdict"], results[0]["source"]) == ("error", "virtual")
    assert open_run(tmp_path).manifest["state"] == "interrupted"


def test_a_receiver_that_does_not_come_back_stops_the_radio(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.bench.sequencer.MAX_UNPLUG_S", 0.2)
    endpoint = open_endpoint("socket", settle_s=0)
    bench = lab | {"receiver": {"url": endpoint.url, "configure": False}}
    with (
        in_thread(lambda: (wait_until(lambda: "simulator" in kinds(tmp_path)), endpoint.close())),
        pytest.raises(BenchFailure, match="did not come back"),
    ):
        run(scenario(duration="1h", step="10s", bench=bench), tmp_path)
    assert describe_skydel(lab["simulator"])["state"] == "Ready"


@needs_signals
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_stops_the_radio(name, lab, tmp_path):
    file = saved(tmp_path, duration="1h", step="10s", bench=lab)
    with hil_process("run", file, "-o", tmp_path / "run", "--json") as process:
        wait_until(lambda: "simulator" in kinds(tmp_path / "run"))
        process.send_signal(getattr(signal, name))
        result = json.loads(process.communicate(timeout=PATIENCE_S)[0])
    assert (process.returncode, result["verdict"]) == (130, "error")
    assert describe_skydel(lab["simulator"])["state"] == "Ready"


def test_a_bench_takes_one_run_at_a_time(lab, tmp_path):
    with ExitStack() as other_run:
        lock_devices(scenario(bench=lab).bench, other_run)
        with pytest.raises(BenchFailure, match="bench is busy"):
            run(scenario(bench=lab), tmp_path, report=False)


def test_an_operator_is_told_what_to_enter_and_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.skydel.manual._LAST_EPOCH_S", 0.0)
    told, plan = [], scenario()
    with VirtualBench(plan.bench) as bench:
        bench.load(plan.bench.simulator, playback_track(propagate(plan), plan.start_ns, plan.end_ns, plan.step_ns))
        by_hand = scenario(bench={"simulator": "manual", "receiver": bench.receiver_url})
        result = run(by_hand, tmp_path, report=False, operator=lambda lines: (told.extend(lines), bench.play()))
    assert "2022-01-01 02:00:00 GPS" in "\n".join(told)
    assert str(tmp_path / "track.csv") in "\n".join(told)
    assert (result["verdict"], result["source"], result["fixes"]["availability"]) == ("pass", "virtual", 1.0)


def test_an_operator_is_told_to_stop_the_radio_that_we_cannot(tmp_path):
    stop = threading.Event()
    by_hand = scenario(bench={"simulator": "manual", "receiver": {"url": "loop://", "configure": False}})
    with pytest.raises(BenchFailure, match="stopped") as failure:
        run(by_hand, tmp_path, report=False, stop=stop, operator=lambda _: stop.set())
    assert any("press Stop in Skydel" in warning for warning in failure.value.result["warnings"])


@pytest.mark.slow
def test_a_replay_can_stand_in_for_the_receiver(leo, cli, tmp_path, monkeypatch, no_figures):
    (tmp_path / "log").write_bytes(first_epochs(leo, 47))
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    with replaying(tmp_path / "log") as url:
        done = cli("run", saved(tmp_path), "--simulator", "manual", "--receiver", url, "--json")
    assert "press Enter" in done.err
    assert (done.code, done.json["source"], done.json["fixes"]["used"], done.json["ttff_s"]) == (0, "replay", 47, 43)


@pytest.mark.slow
def test_fixes_from_before_the_signal_are_left_out_with_a_note(leo, tmp_path):
    stale, current = first_epochs(leo, 100)[len(first_epochs(leo, 95)) :], first_epochs(leo, 45)
    with open_endpoint("socket", settle_s=0) as endpoint:
        plan = scenario(bench={"simulator": "manual", "receiver": {"url": endpoint.url, "configure": False}})
        with pytest.MonkeyPatch.context() as patch:

            def slow_set_up(*_):
                send_all(endpoint, stale)
                wait_until(lambda: size_of(tmp_path / "receiver.raw") == len(stale))

            patch.setattr("hil.bench.sequencer._Sequencer._set_up_receiver", slow_set_up)
            result = run(plan, tmp_path, report=False, operator=lambda _: send_all(endpoint, current))
    assert (result["fixes"]["used"], result["ttff_s"], result["source"]) == (45, 43, "hardware")
    assert any("5 fixes came before the signal" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_skydels_own_log_is_the_truth_where_given(tmp_path):
    plain = run(scenario(), tmp_path / "plain", report=False)
    track = read_track(tmp_path / "plain")
    elapsed_ms = np.arange(500, 90_000, 100)
    position_m = track.at(track.start_ns + elapsed_ms * 10**6)[0] + [0, 0, 30.0]
    rows = np.c_[elapsed_ms, position_m, 6 * 86_400 + 7200 + elapsed_ms / 1000, np.full(len(elapsed_ms), 2190)]
    header = "Elapsed Time (ms),ECEF X (m),ECEF Y (m),ECEF Z (m),GPS TOW,GPS Week Number"
    np.savetxt(tmp_path / "antenna.csv", rows, "%d,%.4f,%.4f,%.4f,%.1f,%d", header=header, comments="")
    logged = run(scenario(), tmp_path / "logged", truth=tmp_path / "antenna.csv", report=False)
    assert logged["bench"]["playback_error"]["rms_3d_m"] == pytest.approx(30, abs=0.001)
    assert logged["error"]["rms_3d_m"] == pytest.approx(30, abs=3)
    assert (logged["ttff_s"], logged["fit"]["model"]) == (plain["ttff_s"], plain["fit"]["model"])
    assert any("did not change during the run" in warning for warning in logged["warnings"])
    with pytest.raises(BenchFailure, match="not there after the run"):
        run(scenario(), tmp_path / "logged", truth=tmp_path / "absent.csv", force=True, report=False)
    assert open_run(tmp_path / "logged").truth.name == "track.csv"


@pytest.mark.slow
def test_a_formation_plays_together_on_two_benches_with_noise_of_their_own(tmp_path, no_figures):
    result = run(scenario(**PAIR), tmp_path)
    opened = open_run(tmp_path)
    assert (result["verdict"], opened.manifest["played"], opened.source) == ("pass", "together", "virtual")
    # The same noise would cancel between two spacecraft that see the same sky.
    assert result["relative"]["error"]["rms_3d_m"] > result["members"]["a"]["error"]["rms_3d_m"]
    assert result["relative"]["distance"]["mean_m"] == pytest.approx(6_878_140 * np.radians(0.1), abs=10)
    assert analyze(tmp_path) == result
    assert analyze(opened.members["b"].path)["error"] == result["members"]["b"]["error"]


@pytest.mark.slow
def test_a_formation_plays_in_turn_on_one_bench(tmp_path, no_figures):
    with VirtualBench(scenario().bench) as bench:
        shared = {"simulator": bench.simulator_url, "receiver": bench.receiver_url}
        result = run(scenario(**PAIR, bench=shared), tmp_path)
    assert (result["verdict"], open_run(tmp_path).manifest["played"]) == ("pass", "in turn")


def test_when_one_bench_of_two_fails_the_other_radio_stops(lab, tmp_path):
    with open_endpoint("socket") as endpoint, VirtualBench(scenario(bench={"real_time": True}).bench) as second:
        failing = {"simulator": second.simulator_url, "receiver": {"url": endpoint.url, "configure": False}}
        formation = {"a": {"bench": lab}, "b": {"orbit": BEHIND, "bench": failing}}

        def pull_the_plug():
            wait_until(lambda: all("simulator" in kinds(tmp_path / name) for name in "ab"))
            second.__exit__()

        with in_thread(pull_the_plug), pytest.raises(BenchFailure, match=second.simulator_url.rpartition(":")[2]):
            run(scenario(duration="1h", step="10s", formation=formation), tmp_path, report=False)
    assert describe_skydel(lab["simulator"])["state"] == "Ready"
    assert [each.manifest["state"] for each in open_run(tmp_path).members.values()] == ["interrupted", "error"]


def test_nothing_is_overwritten_by_a_scenario_that_is_refused_or_a_folder_that_is_no_run(tmp_path):
    (tmp_path / "scenario.yaml").write_text("# mine")
    with pytest.raises(BadInput, match="no run folder"):
        run(scenario(), tmp_path, force=True)
    with pytest.raises(BadInput, match="whole GPS second"):
        run(scenario(start="2022-01-01T02:00:00.5 GPS"), tmp_path / "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]


@pytest.mark.slow
def test_a_run_opens_after_the_files_that_it_names_have_gone(leo, tmp_path):
    (tmp_path / "orbit.csv").write_bytes((leo / "truth.csv").read_bytes())
    result = run(scenario(orbit={"file": str(tmp_path / "orbit.csv")}), tmp_path / "run", report=False)
    (tmp_path / "orbit.csv").unlink()
    assert analyze((tmp_path / "run").rename(tmp_path / "moved"))["error"] == result["error"]


@pytest.mark.slow
def test_the_demo_passes(cli, tmp_path):
    done = cli("demo", "--json")
    assert (done.code, done.json["source"], done.json["findings"]) == (0, "virtual", [])
    assert "VIRTUAL BENCH" in (tmp_path / "hil-demo" / "report.html").read_text(encoding="utf-8")

import gzip
import json
import signal
import threading
import time
from contextlib import suppress
from socket import create_server
from unittest.mock import Mock

import numpy as np
import pytest
from rich.console import Console

from drivers.decoding.stream import StreamDecoder
from drivers.link.journal import Journal, read_events
from drivers.link.virtual_port import open_endpoint
from drivers.log_player import is_replay
from hil.bench.live_state import Follower, LiveState
from hil.bench.monitor import Monitor
from hil.bench.record import record
from hil.bench.replay_server import Replay
from hil.cli.live_view import panel
from hil.inputs import read_fixes, read_track
from hil.run_events import SIGNAL_STARTED
from hil.run_folder import open_run
from tests.support.links import (
    PATIENCE_S,
    first_epochs,
    hil_process,
    in_thread,
    needs_pty,
    needs_signals,
    replaying,
    send_all,
    size_of,
    wait_until,
)
from tracks.problems import BadInput, BenchFailure


@pytest.fixture
def minute(leo, tmp_path):
    (path := tmp_path / "minute.nmea").write_bytes(first_epochs(leo, 60))
    return path


def record_bytes(data, folder, **options):
    """Record `data` from a server that is not known to be a replay."""
    stop = threading.Event()
    with open_endpoint("socket", settle_s=0) as endpoint:
        with in_thread(lambda: record(endpoint.url, folder, stop=stop, **options)) as results:
            send_all(endpoint, data)
            wait_until(lambda: size_of(folder / "receiver.raw") == len(data))
            stop.set()
        return results[0]


@pytest.mark.parametrize(
    "socket", [pytest.param(False, marks=needs_pty), pytest.param(True, marks=pytest.mark.slow)], ids=["pty", "socket"]
)
def test_recording_a_replay_gives_the_same_bytes_and_fixes(socket, leo, cli, tmp_path):
    log = leo / "gnss-sdr_leo.nmea"
    with hil_process("replay", log, "--speed", "max", "--json", *["--port", "0"] * socket) as replay:
        done = cli("record", json.loads(replay.stdout.readline())["receiver"], "-o", "copy", "--json")
        assert replay.wait(PATIENCE_S) == 0
    assert (done.code, done.json["source"], done.json["warnings"]) == (0, "replay", [])
    assert (tmp_path / "copy" / "receiver.raw").read_bytes() == log.read_bytes()
    assert done.json["fixes"]["used"] == first_epochs(leo, None).count(b"$GPGGA")
    assert np.array_equal(read_fixes(tmp_path / "copy").position_itrf_m, read_fixes(log).position_itrf_m)


@pytest.mark.slow
def test_a_real_receivers_start_up_survives_a_paced_replay(sample, tmp_path):
    log = sample("orbits/leo_simulator_raw_start.nmea")
    with replaying(log, speed=5000) as url:
        result = record(url, tmp_path / "copy")
    assert (tmp_path / "copy" / "receiver.raw").read_bytes() == log.read_bytes()
    assert result["fixes"]["used"] == 3212


@pytest.mark.slow
def test_a_run_folder_and_a_packed_log_replay_too(minute, tmp_path):
    record_bytes(minute.read_bytes(), tmp_path / "first")
    (tmp_path / "minute.gz").write_bytes(gzip.compress(minute.read_bytes()))
    for name in ("first", "minute.gz"):
        with replaying(tmp_path / name, speed=1000) as url:
            record(url, tmp_path / "second", force=True)
        assert (tmp_path / "second" / "receiver.raw").read_bytes() == minute.read_bytes()


@needs_signals
@pytest.mark.parametrize(
    ("number", "code", "kind"),
    [
        ("SIGKILL", -9, "pty"),
        pytest.param("SIGKILL", -9, "socket", marks=pytest.mark.slow),
        pytest.param("SIGINT", 130, "pty", marks=pytest.mark.slow),
        pytest.param("SIGTERM", 130, "socket", marks=pytest.mark.slow),
    ],
)
def test_all_that_was_read_outlives_the_process_and_analyses(number, code, kind, leo, cli, tmp_path):
    data = first_epochs(leo, 120) + b"$GPRMC,0202"
    with (
        open_endpoint(kind) as endpoint,
        hil_process("record", endpoint.url, "-o", tmp_path / "cut", "--truth", leo / "truth.csv") as recorder,
    ):
        send_all(endpoint, data)
        while "radial error" not in (line := recorder.stderr.readline()):
            assert line
        wait_until(lambda: size_of(tmp_path / "cut" / "receiver.raw") == len(data))
        assert open_run(tmp_path / "cut").running
        recorder.send_signal(getattr(signal, number))
        assert recorder.wait(PATIENCE_S) == code
        wait_until(lambda: not (endpoint.receive(0.01) or endpoint.connected))  # nothing is left holding the port
    assert (tmp_path / "cut" / "receiver.raw").read_bytes() == data
    result = cli("analyze", "cut", "--degree", "4", "--json").json
    assert (result["fixes"]["used"], result["source"]) == (120, "hardware")
    assert result["error"]["rms_3d_m"] < 10
    assert any("killed" in warning for warning in result["warnings"]) == (number == "SIGKILL")


@needs_signals
def test_a_signal_whose_exception_is_discarded_still_ends_the_recording(tmp_path):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("this pytest-xdist runs tests outside the main thread")

    def discard_a_signal(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        record("loop://", tmp_path, duration_s=PATIENCE_S, watch=discard_a_signal)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_limits_are_judged_after_ctrl_c_and_a_bench_failure_is_no_failed_limit(cli, monkeypatch):
    def end_with(error, *options):
        monkeypatch.setattr("hil.bench.monitor.Monitor.tick", Mock(side_effect=error))
        return cli("record", "loop://", "--limit", "fixes.used>=1", *options)

    plain = end_with(KeyboardInterrupt)
    assert (plain.code, "Verdict: FAIL" in plain.out, "error" in plain.err) == (130, True, False)
    done = end_with(KeyboardInterrupt, "--json")
    assert (done.code, done.json["verdict"], done.json["folder"]) == (130, "fail", "hil-record-2")
    done = end_with(BenchFailure("the disk is full"), "--json")
    assert (done.code, done.json["verdict"]) == (3, "error")


def test_a_server_that_sends_its_log_to_every_caller_is_not_called_for_ever(minute, tmp_path):
    def serve():
        for _ in range(2):
            with listener.accept()[0] as caller:
                caller.sendall(minute.read_bytes())

    with create_server(("127.0.0.1", 0)) as listener, in_thread(serve):
        result = record(f"socket://127.0.0.1:{listener.getsockname()[1]}", tmp_path / "run", duration_s=PATIENCE_S)
    assert (tmp_path / "run" / "receiver.raw").read_bytes() == 2 * minute.read_bytes()
    assert any("both copies" in warning for warning in result["warnings"])


def test_a_replay_gives_up_its_name_before_another_program_can_be_given_it(minute, monkeypatch):
    with Replay(minute, float("inf"), 0) as replay:
        marked = [is_replay(replay.url)]
        monkeypatch.setattr(replay._player, "play", lambda _: None)
        monkeypatch.setattr(replay._endpoint, "hang_up", lambda _: marked.append(is_replay(replay.url)))
        replay.play()
    assert marked == [True, False]


def test_a_fault_of_the_decoder_or_the_view_costs_no_byte(minute, tmp_path, monkeypatch):
    monkeypatch.setattr(StreamDecoder, "feed", lambda *_: 1 / 0)
    result = record_bytes(minute.read_bytes(), tmp_path / "run", watch=lambda *_: [][0])
    assert (tmp_path / "run" / "receiver.raw").read_bytes() == minute.read_bytes()
    assert sorted(warning[:13] for warning in result["warnings"]) == ["Live decoding", "The live view"]


def test_silence_warns_and_the_recording_goes_on(minute, tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.link.health.MAX_SILENCE_S", 0.05)
    stop, folder = threading.Event(), tmp_path / "run"
    with open_endpoint("socket") as endpoint, in_thread(lambda: record(endpoint.url, folder, stop=stop)) as results:
        wait_until(lambda: any(event.kind == "silent" for event in read_events(folder)[0]))
        send_all(endpoint, minute.read_bytes())
        wait_until(lambda: size_of(folder / "receiver.raw") == minute.stat().st_size)
        stop.set()
    assert results[0]["fixes"]["used"] == 60
    assert "is silent" in results[0]["warnings"][0]


def test_unreadable_bytes_point_to_the_baud_rate(tmp_path):
    (warning,) = record_bytes(bytes(range(128, 256)) * 9, tmp_path / "run")["warnings"]
    assert "115200 is probably the wrong baud rate" in warning


def test_another_protocol_is_named_in_place_of_the_baud_rate(data_folder, tmp_path):
    (warning,) = record_bytes((data_folder / "logs/ublox_pvt.ubx").read_bytes(), tmp_path / "run")["warnings"]
    assert "sends u-blox UBX" in warning and "baud" not in warning


@needs_pty
def test_the_baud_rate_is_searched_for(leo, tmp_path, monkeypatch):
    import termios

    monkeypatch.setattr("drivers.link.health._DWELL_S", 0.5)
    stop, folder, epoch = threading.Event(), tmp_path / "run", first_epochs(leo, 1)

    def talk():
        at_our_rate = termios.tcgetattr(endpoint._master)[4] == termios.B38400
        send_all(endpoint, epoch if at_our_rate else b"\xf8\x80\x78")
        return any(event.kind == "baud_found" for event in read_events(folder)[0])

    with (
        open_endpoint("pty") as endpoint,
        in_thread(lambda: record(endpoint.url, folder, baud="auto", stop=stop)) as results,
    ):
        assert endpoint.wait_for_client(PATIENCE_S)
        wait_until(talk)
        stop.set()
    assert results[0]["recording"]["baud"] == open_run(folder).manifest["receiver"]["baud"] == 38400


@needs_pty
@pytest.mark.slow
def test_the_search_for_the_baud_rate_stops_at_another_protocol_and_names_it(data_folder, tmp_path, monkeypatch):
    import termios

    monkeypatch.setattr("drivers.link.health._DWELL_S", 0.5)
    monkeypatch.setattr("drivers.link.health.MAX_SILENCE_S", 0.4)
    stop, folder, frames = threading.Event(), tmp_path / "run", (data_folder / "logs/ublox_pvt.ubx").read_bytes()

    def talk():
        at_our_rate = termios.tcgetattr(endpoint._master)[4] == termios.B38400
        send_all(endpoint, frames[:100] if at_our_rate else b"\xf8\x80\x78")
        return any(event.kind == "baud_found" for event in read_events(folder)[0])

    with (
        open_endpoint("pty") as endpoint,
        in_thread(lambda: record(endpoint.url, folder, baud="auto", stop=stop)) as results,
    ):
        assert endpoint.wait_for_client(PATIENCE_S)
        wait_until(talk)
        stop.set()
    assert results[0]["recording"]["baud"] == 38400
    assert sum("sends u-blox UBX" in warning for warning in results[0]["warnings"]) == 1


@pytest.mark.parametrize(("tick", "found"), [(0, [115_200]), (1, []), (2, [9600])])
def test_a_frame_beside_a_change_of_the_baud_rate_counts_for_no_other_rate(tick, found, data_folder, monkeypatch):
    recorder, state = Mock(baud=115_200), LiveState()
    monkeypatch.setattr("hil.bench.monitor.Follower", Mock())
    monitor = Monitor(recorder, Mock(entries={"receiver": {}}), state, None)
    monitor.find_baud()
    late_s = time.monotonic() + 1.6  # the first rate has had its time
    monkeypatch.setattr("hil.bench.monitor.time", Mock(monotonic=lambda: late_s))
    for each in range(3):
        state.feed((data_folder / "logs/ublox_pvt.ubx").read_bytes() if each == tick else b"\xf8")
        monitor.tick()
    assert [call.kwargs["baud"] for call in recorder.journal.note.call_args_list] == found


def test_an_earlier_recording_is_safe_from_a_second_call_and_from_a_missing_port(minute, cli, tmp_path):
    record_bytes(minute.read_bytes(), tmp_path / "run")
    assert cli("record", "loop://", "-o", "run", "--duration", "10ms").code == 2
    assert cli("record", tmp_path / "ttyUSB9", "-o", "run", "--force").code == 3
    assert (tmp_path / "run" / "receiver.raw").read_bytes() == minute.read_bytes()
    done = cli("record", "loop://", "-o", "run", "--force", "--duration", "10ms", "--limit", "fixes.used>=1")
    assert (done.code, size_of(tmp_path / "run" / "receiver.raw")) == (1, 0)


def test_two_recordings_cannot_share_a_folder(tmp_path):
    stop, folder = threading.Event(), tmp_path / "run"
    with in_thread(lambda: record("loop://", folder, stop=stop)):
        wait_until(lambda: open_run(folder))
        with pytest.raises(BadInput, match="another recording"):
            record("loop://", folder, force=True)
        stop.set()
    assert not open_run(folder).running


@pytest.mark.parametrize(
    "arguments",
    [
        ("record", "loop://", "--baud", "fast"),
        ("record", "loop://", "--duration", "0"),
        ("record", "loop://", "--duration", "10ms", "--time-scale", "gps"),
        ("replay", __file__, "--speed", "-1"),
        ("replay", __file__, "--speed", "nan"),
        ("replay", __file__, "--port", "0", "--link", "gps"),
        ("replay", "absent.nmea"),
        ("replay", "."),
    ],
)
def test_bad_options_exit_2(arguments, cli):
    assert cli(*arguments).code == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [({"format": 2}, "format 2.*Upgrade"), ({"source": 3}, "damaged"), ({"members": ["../x"]}, "damaged")],
)
def test_a_folder_of_another_format_is_refused(change, words, tmp_path):
    assert open_run(tmp_path) is None
    record("loop://", tmp_path, duration_s=0.01)
    (tmp_path / "run.json").write_text(json.dumps(open_run(tmp_path).manifest | change))
    with pytest.raises(BadInput, match=words):
        open_run(tmp_path)


def test_the_panel_shows_what_the_sentences_say(leo):
    state = LiveState(read_track(leo / "truth.csv"))
    state.feed(first_epochs(leo, 1), last=True)
    console = Console(width=80, record=True)
    console.print(panel(state))
    text = " ".join(console.export_text().split())
    # $GPRMC,020025.00,A,0250.5517714,N,13053.1495803,W,14954.17,348.89,010122 and the sentences after it
    for words in ("2022-01-01", "02:00:25", "2.8425295°", "-130.8858263°", "500036.27 m", "7693.09 m/s", "348.9°"):
        assert words in text
    for words in ("PDOP 2.1", "GPS 13 64 268 56", "First fix after 43 s", "Along-track error"):
        assert words in text
    assert 0 < np.linalg.norm(list(state.epoch.error_m.values())) < 20


def test_a_follower_that_attaches_late_sees_bytes_and_events_in_order(leo, tmp_path):
    early, all_ten = first_epochs(leo, 4), first_epochs(leo, 10)
    with Journal(tmp_path) as journal:
        journal.append(early)
        journal.note(SIGNAL_STARTED, "Starting the signal.")
        journal.append(all_ten[len(early) :])
        journal.note("simulator", "Streaming.", state="Streaming RF", elapsed_s=9.0)
    follower = Follower(tmp_path, LiveState(read_track(leo / "truth.csv")))
    assert [event.kind for event in follower.finish()] == [SIGNAL_STARTED, "simulator"]
    assert (follower.state.used, follower.state.simulator, follower.state.size) == (10, "Streaming RF", len(all_ten))
    assert follower.state.ttff_s > 43

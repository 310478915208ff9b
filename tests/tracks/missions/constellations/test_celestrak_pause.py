"""One failure pauses every request, against a server on the loopback interface that sends given bytes."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from tests.support.orbit_texts import omm
from tracks.missions.constellations import celestrak
from tracks.missions.constellations.celestrak import FRESH_S, fetch_group
from tracks.problems import BadInput

CATALOGUE = omm("csv").encode()


def http(status, body=b"", missing_bytes=0):
    return b"HTTP/1.1 %d X\r\nLocation: /moved\r\nContent-Length: %d\r\n\r\n%s" % (
        status,
        len(body) + missing_bytes,
        body,
    )


class ScriptedHandler(StreamRequestHandler):
    def handle(self):
        self.server.requests.append(self.rfile.readline())
        while self.rfile.readline().strip():
            pass
        with suppress(OSError):
            self.wfile.write(self.server.answer)
            while self.server.ending == "trickle" and not self.server.done.wait(0.01):
                self.wfile.write(b" ")
        if self.server.ending == "stall":
            self.server.done.wait()


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingTCPServer(("127.0.0.1", 0), ScriptedHandler) as server:
        server.requests, server.answer, server.ending = [], http(200, CATALOGUE), "close"
        server.done = threading.Event()
        monkeypatch.setenv("HIL_CELESTRAK_URL", f"http://127.0.0.1:{server.server_address[1]}")
        monkeypatch.setenv("HIL_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.done.set()
        server.shutdown()


def failure(group):
    with pytest.raises(BadInput) as raised:
        fetch_group(group)
    return str(raised.value)


@pytest.mark.parametrize(
    ("answer", "ending", "words"),
    [
        (http(403, b"Too many downloads."), "close", 'HTTP 403: "Too many downloads."'),
        (http(404), "close", "HTTP 404."),
        (http(302), "close", "HTTP 302"),
        (http(304), "close", "HTTP 304"),
        (http(204), "close", "HTTP 204"),
        (http(206, CATALOGUE), "close", "HTTP 206"),
        (http(503, b"Back soon", 50), "stall", 'HTTP 503: "Back soon"'),
        (http(200, CATALOGUE, 50), "stall", f"stalled after {len(CATALOGUE)} bytes"),
        (http(200, CATALOGUE, 10**6), "trickle", "stalled after"),
        (http(200, CATALOGUE, 50), "close", "broke off"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nff\r\nOBJECT", "close", "broke off"),
        (b"", "stall", "did not answer"),
        (b"", "close", "no HTTP answer"),
        (b"hello\r\n", "close", "no HTTP answer"),
    ],
    ids=range(14),
)
def test_a_failure_pauses_every_group(server, monkeypatch, answer, ending, words):
    if ending == "stall":
        monkeypatch.setattr(celestrak, "_TIMEOUT_S", 0.3)
    if ending == "trickle":
        monkeypatch.setattr(celestrak, "_MAX_DOWNLOAD_S", 0.05)
    server.answer, server.ending = answer, ending
    for message in (failure("science"), failure("stations")):
        assert words in message and "asked for 'science'" in message and "paused for 120 min" in message
        assert "group's name" not in message
    assert len(server.requests) == 1


def test_copies_serve_during_a_pause_and_requests_resume_after_it(server, tmp_path):
    fetch_group("science")
    server.answer = http(429)
    failure("stations")
    assert "429" not in fetch_group("science")[1]
    for path in tmp_path.rglob("*.*"):
        os.utime(path, (path.stat().st_mtime - FRESH_S - 1,) * 2)
    server.answer = http(200, CATALOGUE)
    assert fetch_group("stations")[0].read_bytes() == CATALOGUE and len(server.requests) == 3


def test_an_unknown_group_bars_only_itself(server):
    server.answer = http(200, b"Invalid query")
    assert "Check the group's name" in failure("sceince")
    server.answer = http(200, CATALOGUE)
    assert fetch_group("science")[0].read_bytes() == CATALOGUE


def test_a_failure_to_connect_pauses_nothing(server, monkeypatch, tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HIL_CELESTRAK_URL", f"http://127.0.0.1:{not_listening.getsockname()[1]}")
        assert "could not be reached" in failure("science")
    assert not list(tmp_path.rglob("*.*"))


def test_the_servers_text_is_plain_and_bounded(server):
    page = b"<html><head><style>p {}</style></head><h1>Blocked</h1>\r\n\x1b<p>Q &amp; A \xff" + b" more" * 10**5
    server.answer = http(403, page)
    message = failure("science")
    assert '"Blocked Q & A \ufffd more' in message and message.isprintable() and len(message) < 800


@pytest.mark.slow
def test_the_pause_holds_in_another_process(server):
    server.answer = http(403, b"Blocked")
    failure("science")
    code = f"from {celestrak.__name__} import fetch_group; fetch_group('stations')"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "Blocked" in other.stderr and len(server.requests) == 1

"""CelesTrak's groups of element sets, fetched only on request.

The service renews its data every two hours and blocks clients that ask more often, or that go on after an error.
So a group is asked for once in two hours, and a redirect is not followed. Any answer but a whole one with HTTP 200
pauses the requests for every group. The pause is a file in the cache, so it holds for other processes too.
"""

import hashlib
import html
import math
import os
import re
import time
from http.client import HTTPException, HTTPResponse, InvalidURL
from pathlib import Path
from typing import Any, NamedTuple, cast
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import HTTPRedirectHandler, Request, build_opener

from tracks.atomic import open_atomic, write_text
from tracks.formats.hints import Hints
from tracks.formats.input_file import InputFile
from tracks.formats.orbit_files import read_catalogue
from tracks.problems import BadInput

ADDRESS_VARIABLE = "HIL_CELESTRAK_URL"
CACHE_VARIABLE = "HIL_CACHE"
FRESH_S = 2 * 3600
MAX_DOWNLOAD_BYTES = 64 << 20
_TIMEOUT_S = 30
_MAX_DOWNLOAD_S = 600  # an answer that trickles in never meets the timeout of a single read
_BLOCK_BYTES = 1 << 16
_MAX_MESSAGE_BYTES = 1 << 14
_MAX_MESSAGE_CHARACTERS = 500  # enough for a paragraph on why a client is blocked
_MARKUP = re.compile(r"<(head|script|style)\b.*?(?:</\1>|\Z)|<[/!?a-z][^<>]*>", re.DOTALL | re.IGNORECASE)
_SAVED_CATALOGUE = "give a saved catalogue as file."


class _Answer(NamedTuple):
    status: int | None
    """None if not even the status line arrived."""
    content: bytes
    fault: str
    """Why the content is not whole, or nothing."""


class _NoRedirect(HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def fetch_group(group: str) -> tuple[Path, str]:
    """Return the path of the group's CSV in the cache, downloading it if that is due, and a note on its origin."""
    base = os.environ.get(ADDRESS_VARIABLE, "https://celestrak.org").rstrip("/")
    url = f"{base}/NORAD/elements/gp.php?{urlencode({'GROUP': group.lower(), 'FORMAT': 'csv'})}"
    if not url.startswith(("http://", "https://")):
        raise BadInput(f"{ADDRESS_VARIABLE} is not an http or https address", "Correct or unset it.")
    folder = _cache_folder()
    copy, pause = folder / f"{group.lower()}-{_digest(url)}.csv", folder / f"{_digest(base)}.paused"
    failure = remedy = ""
    if _age_s(copy) >= FRESH_S:
        failure, remedy = _renew(group, url, copy, pause)
    if not copy.exists():
        raise BadInput(f"the group '{group}' could not be fetched: {base} {failure}", remedy)
    note = f"The element sets are CelesTrak's group '{group}', fetched {_age_s(copy) / 3600:.1f} h ago."
    if failure:
        note += f" No newer copy could be had: {base} {failure}."
    return copy, note


def _digest(address: str) -> str:
    return hashlib.sha256(address.encode()).hexdigest()[:8]


def _cache_folder() -> Path:
    system = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = Path(os.environ.get(CACHE_VARIABLE) or Path(system) / "gnss-hil") / "celestrak"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _age_s(path: Path) -> float:
    return max(0.0, time.time() - path.stat().st_mtime) if path.exists() else float("inf")


def _renew(group: str, url: str, copy: Path, pause: Path) -> tuple[str, str]:
    """Download the group unless that is barred. Return what went wrong and a remedy, or two empty texts."""
    refusal = copy.with_suffix(".refused")
    if min(_age_s(pause), _age_s(refusal)) >= FRESH_S:
        try:
            answer = _request(url)
        except (URLError, InvalidURL, ValueError) as error:  # the request was not sent, so a retry is allowed
            reason = getattr(error, "reason", error)
            return f"could not be reached ({reason})", f"Check the network, or {_SAVED_CATALOGUE}"
        if answer.status != 200 or answer.fault:
            write_text(pause, f"was asked for '{group}' and {_failure_of(answer)}")
        elif not _is_catalogue(answer.content):  # as for a group that does not exist
            write_text(refusal, f"answered {_quoted(answer.content) or 'with no text'}")
        else:
            with open_atomic(copy) as file:
                file.write(answer.content)
            return "", ""
    if _age_s(pause) < FRESH_S:
        return _barred(pause, "All requests to it are paused"), f"Wait until then, or {_SAVED_CATALOGUE}"
    return _barred(refusal, "This group is not asked for again"), f"Check the group's name, or {_SAVED_CATALOGUE}"


def _barred(record: Path, effect: str) -> str:
    wait_min = math.ceil((FRESH_S - _age_s(record)) / 60)
    return f"{record.read_text(encoding='utf-8', errors='replace')}. {effect} for {wait_min} min"


def _request(url: str) -> _Answer:
    """Send one request. An exception means that it did not reach the server."""
    request = Request(url, headers={"User-Agent": "gnss-hil"})
    try:
        response = build_opener(_NoRedirect).open(request, timeout=_TIMEOUT_S)
    except HTTPError as error:
        with error:
            return _read(cast(HTTPResponse, error.fp), _MAX_MESSAGE_BYTES)
    except (URLError, InvalidURL):
        raise
    except (OSError, HTTPException) as error:
        return _Answer(None, b"", "did not answer" if isinstance(error, TimeoutError) else "gave no HTTP answer")
    with response:
        return _read(response, MAX_DOWNLOAD_BYTES if response.status == 200 else _MAX_MESSAGE_BYTES)


def _read(response: HTTPResponse, max_bytes: int) -> _Answer:
    content, deadline_s, fault = bytearray(), time.monotonic() + _MAX_DOWNLOAD_S, ""
    try:
        while not fault and (block := response.read1(_BLOCK_BYTES)):
            content += block
            if len(content) > max_bytes:
                fault = f"sent over the limit of {MAX_DOWNLOAD_BYTES >> 20} MiB"
            elif time.monotonic() > deadline_s:
                raise TimeoutError
        if response.length and not fault:
            fault = "broke off its answer"
    except TimeoutError:
        fault = f"stalled after {len(content)} bytes"
    except (OSError, HTTPException, ValueError):
        fault = "broke off its answer"
    return _Answer(response.status, bytes(content), fault)


def _failure_of(answer: _Answer) -> str:
    if answer.status in (None, 200):
        return answer.fault
    return ": ".join(filter(None, [f"answered with HTTP {answer.status}", _quoted(answer.content)]))


def _quoted(content: bytes) -> str:
    """Return the start of a server's message as one line in quotes, without markup or control characters."""
    text = html.unescape(_MARKUP.sub(" ", content[:_MAX_MESSAGE_BYTES].decode(errors="replace")))
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    if len(text) > _MAX_MESSAGE_CHARACTERS:
        text = f"{text[:_MAX_MESSAGE_CHARACTERS]}…"
    return f'"{text}"' if text else ""


def _is_catalogue(content: bytes) -> bool:
    try:
        catalogue = read_catalogue(InputFile("the answer", content), Hints())
    except BadInput:
        return False
    return bool(catalogue and catalogue.sets)

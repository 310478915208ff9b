"""Headless Chromium on a served folder. Every test with `page` also proves that no request left for another address."""

import shutil

import pytest

from tests.support.served import PATIENCE_S, served

QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    pytest.importorskip("nicegui")
    with served(tmp_path_factory.mktemp("web") / "site") as running:
        (running.folder.parent / "private.txt").write_text("not for the page")
        yield running


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    api.expect.set_options(timeout=1000 * PATIENCE_S)
    with (
        api.sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as launched,
    ):
        yield launched


@pytest.fixture
def page(browser, server):
    addresses, faults, logged = [], [], server.log.stat().st_size
    with browser.new_context(base_url=server.url, viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        context.on("request", lambda request: addresses.append(request.url))
        page = context.new_page()
        page.on("websocket", lambda socket: addresses.append(socket.url.replace("ws://", "http://")))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        # What the page's policy blocks is never requested, but it is still an attempt.
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield page
    assert addresses
    assert [each for each in addresses if not each.removeprefix("blob:").startswith((server.url, "data:"))] == []
    assert faults == []
    assert b"Traceback" not in server.log.read_bytes()[logged:], server.log.read_text(encoding="utf-8")

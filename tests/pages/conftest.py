"""The site, and a browser that can reach nothing else."""

import os
import shutil
from urllib.parse import urlsplit

import httpx
import pytest

from spallwatch.store import Store
from tests.pages.site import READ_KEY, WRITE_KEY, Site
from tests.stack import Command, RedisServer

_QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="session")
def running_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    keys = {"api_keys": WRITE_KEY, "read_keys": READ_KEY}
    settings = keys | {"max_bytes": 10**6, "archive_url": str(folder / "archive")}
    with (
        RedisServer(folder, appendfsync="no") as redis,
        Command(folder, "api", "--port", 0, redis_url=redis.url, **settings) as api,
        Store(api.settings) as store,
    ):
        url = api.start().output.split()[-1]
        with httpx.Client(base_url=url, auth=("", WRITE_KEY), timeout=90, trust_env=False) as http:
            yield Site(url, http, store, api, redis)


@pytest.fixture
def site(running_site):
    running_site.redis.client.flushall()
    return running_site


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, this thread can start no other event loop."""
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        stop = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        stop("No Chromium is on the PATH, so the pages are not tested in a browser.")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET_CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser, site):
    """Opens a tab. The test fails on a script error, a blocked resource or another host."""
    contexts, faults = [], []

    def note_request(request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", None):
            faults.append(request.url)

    def note_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def open_page(key=WRITE_KEY, **options):
        login = key and {"username": "", "password": key}
        contexts.append(browser.new_context(base_url=site.url, http_credentials=login, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(error))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []

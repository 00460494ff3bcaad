import asyncio
import logging
import shutil
import socket
import threading
from concurrent.futures import Future

import pytest
from driver import PATIENCE_SECONDS, Tab
from playwright.sync_api import Error, expect, sync_playwright
from support.bams import random_dna, read, write_bam

from mbsv import Analysis
from mbsv.analysis import demo_folder
from mbsv.cli import serve
from mbsv.cli.main import parse

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
MARKUP = "<img/src=x/onerror=alert(1)>"
"""Names in BAMs may hold no spaces. If this ever ran as HTML, it would ask the server for x."""


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def data_root(tmp_path_factory):
    """The demo's files, a BAM whose every name is HTML, and ways out that must stay shut."""
    outside = tmp_path_factory.mktemp("served")
    root = outside / "data"
    shutil.copytree(demo_folder(), root / "demo")
    contig = f"c{MARKUP}"
    reads = [
        read(f"r{n}{MARKUP}", 100 * n, f"{5000 - 100 * n}M300D4000M", contig=contig, RG="a", NM=310)
        for n in range(8)
    ]
    group = {"ID": "a", "SM": f"s{MARKUP}", "LB": f"l{MARKUP}", "PL": "ONT"}
    write_bam(root / "<i>odd.bam", reads, {contig: random_dna(12_000)}, read_groups=[group])
    (root / "many").mkdir()
    for number in range(300):
        (root / "many" / f"{number:03}.bam").touch()
    (root / "broken.bam").write_bytes(b"not a BAM")
    shutil.copy(root / "demo" / "long.bam", outside / "private.bam")
    (root / "link.bam").symlink_to(outside / "private.bam")
    (root / "up").symlink_to(outside)
    return root


@pytest.fixture(scope="session")
def odd(data_root):
    return Analysis(data_root / "<i>odd.bam")


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find


@pytest.fixture(scope="package")
def url(demo, data_root, free_port):
    """One server for all tests, in a thread of this process so that they can count its workers."""
    port, started = free_port(), Future()

    async def run():
        arguments = parse(["serve", "--port", str(port), "--root", str(data_root)])
        server, stopped = serve.create_server(arguments, demo), asyncio.Event()
        server.start()
        started.set_result((asyncio.get_running_loop(), stopped))
        await stopped.wait()
        server.unlisten()

    demo.calls  # noqa: B018
    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    loop, stopped = started.result(PATIENCE_SECONDS)
    yield f"http://127.0.0.1:{port}/"
    loop.call_soon_threadsafe(stopped.set)
    thread.join(PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def browser(unavailable):
    """By module, since Playwright occupies this thread's event loop for as long as it runs."""
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(
                executable_path=next(filter(None, map(shutil.which, BROWSERS)), None),
                args=["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            )
        except Error:
            unavailable("no Chromium; install one, or run `playwright install chromium`")
        context = chromium.new_context(
            viewport={"width": 1280, "height": 800},
            permissions=["clipboard-read", "clipboard-write"],
        )
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        expect.set_options(timeout=1000 * PATIENCE_SECONDS)
        yield context
        chromium.close()


@pytest.fixture
def visit(browser, caplog, data_root):
    """Opens pages. The test fails on any error in one or on the server, or a request elsewhere."""
    faults = []

    def open_page(address):
        page = browser.new_page()
        own = (address.partition("?")[0].removesuffix("app"), "data:", "blob:")
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(address)
        return Tab(page)

    yield open_page
    for page in browser.pages:
        page.close()
    for verdicts in data_root.rglob("*.verdicts.jsonl"):
        verdicts.unlink()
    logged = caplog.get_records("call")
    assert faults + [each.getMessage() for each in logged if each.levelno >= logging.ERROR] == []


@pytest.fixture
def tab(visit, url, demo):
    opened = visit(url)
    opened.expect_passing(demo)
    expect(opened.rows("Calls").first).to_be_visible()
    return opened

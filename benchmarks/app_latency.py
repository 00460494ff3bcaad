"""Time each event in the workbench, from the browser's event to the last paint that it causes.

    python benchmarks/app_latency.py reads.bam -r ref.fa
    python benchmarks/app_latency.py child.bam father.bam mother.bam --pedigree family.ped
    python benchmarks/app_latency.py --large

It needs Playwright and a Chromium. `--large` makes 30,000 calls, one of them with 2,000 reads.
"""

import argparse
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import pandas as pd
import pysam
from common import MBSV, hardware, print_table
from playwright.sync_api import Locator, Page, sync_playwright

from mbsv import Analysis

REPEATS = 7
NUM_LARGE_CALLS = 30_000
NUM_PILED_READS = 2_000

# Notes when the server last changed the page, or a plot was painted. An event is over once the page
# has been still for a while with no work announced. It is timed to the frame after that last sign.
PROBE = """
const probe = (window.probe = {last: 0, traces: 0})
const touch = () => requestAnimationFrame(() => (probe.last = performance.now()))
const clear = CanvasRenderingContext2D.prototype.clearRect
CanvasRenderingContext2D.prototype.clearRect = function (...box) {
  touch()
  return clear.apply(this, box)
}
probe.watch = () => {
  const page = Bokeh.documents[0]
  const apply = page.apply_json_patch.bind(page)
  page.apply_json_patch = (...patch) => (touch(), apply(...patch))
  probe.outcome = [...page.all_models].find((m) => m.css_classes?.includes("outcome")).data
}
probe.time = async (act, isDone) => {
  const started = performance.now()
  act()
  const isStill = () => probe.last > started && performance.now() - probe.last > 600
  while (!(isDone ?? (() => isStill() && !probe.outcome.html.includes("Updating")))()) {
    if (performance.now() - started > 20000) throw new Error("the page did not answer")
    await new Promise((resolve) => setTimeout(resolve, isDone ? 10 : 100))
  }
  return (isDone ? performance.now() : probe.last) - started
}
"""
CLICK = "(target) => probe.time(() => target.click())"
TYPE = """(target, value) => probe.time(() => {
  target.value = value
  for (const kind of ["input", "change"]) target.dispatchEvent(new Event(kind, {bubbles: true}))
})"""
STEP = "(key) => probe.time(() => document.dispatchEvent(new KeyboardEvent('keydown', {key})))"
PAUSE = """(button) => {
  const before = button.textContent
  const root = button.getRootNode()
  return probe.time(() => button.click(), () => root.querySelector("button").textContent != before)
}"""
COUNT_TRACES = """async (seconds) => {
  const models = [...Bokeh.documents[0].all_models]
  const figure = models.find((m) => m.name == "log-posterior" && m.renderers)
  const source = figure.renderers[0].data_source
  let [count, drawn] = [0, source.data]
  for (const end = performance.now() + 1000 * seconds; performance.now() < end; ) {
    await new Promise(requestAnimationFrame)
    if (source.data !== drawn) [count, drawn] = [count + 1, source.data]
  }
  return count / seconds
}"""

Timing = tuple[str, Sequence[float]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="BAM", help="(default: the demo)")
    parser.add_argument("-r", "--reference", metavar="FASTA")
    parser.add_argument("--pedigree", metavar="PED")
    parser.add_argument("--large", action="store_true", help="Made-up data of the largest size")
    arguments = parser.parse_args()
    words = [*arguments.files, *(["-r", arguments.reference] if arguments.reference else [])]
    words += ["--pedigree", arguments.pedigree] if arguments.pedigree else []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        if arguments.large:
            words = [str(large_analysis(Path(folder)))]
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.add_init_script(PROBE)
        with served(words) as (url, started):
            large = pile_up(page) if arguments.large else ()
            timings = []
            for timing in chain(opening(page, url, started), overview(page), locus(page), large):
                print(timing[0], *map(round, timing[1]), file=sys.stderr)
                timings.append(timing)
            timings.append(report(page))
            rate, pauses = sampler(page)
    rows = [(name, statistics.median(ms), max(ms)) for name, ms in [*timings, pauses]]
    print(hardware(), end="\n\n")
    print_table(pd.DataFrame(rows, columns=["event", "median ms", "worst ms"]), decimals=0)
    print(f"Trace updates a second: {rate:.1f}")


@contextmanager
def served(words: Sequence[str]) -> Iterator[tuple[str, float]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    started, command = time.perf_counter(), [*MBSV, "serve", *words, "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            while "http://" not in (line := server.stderr.readline()):
                if not line or line.startswith("error"):
                    raise SystemExit(line or "error: mbsv serve ended before it listened.")
            yield f"http://127.0.0.1:{port}/", started
        finally:
            server.terminate()


def opening(page: Page, url: str, started: float) -> Iterator[Timing]:
    def since(start: float, part: Locator) -> list[float]:
        part.first.wait_for(timeout=0)  # A whole genome's scan takes as long as it takes.
        return [1000 * (time.perf_counter() - start)]

    page.goto(url, wait_until="commit")
    yield "command to first paint", since(started, page.get_by_role("tab"))
    yield "command to calls on screen", since(started, page.locator(".genome canvas"))
    started = time.perf_counter()
    page.reload(wait_until="commit")
    yield "new tab to calls on screen", since(started, page.locator(".genome canvas"))
    page.evaluate("probe.watch()")
    page.wait_for_timeout(3000)


def tuning(page: Page, view: str, keys: str) -> Iterator[Timing]:
    k, p_err = (page.get_by_role("slider", name=name).first for name in ("k", "p_err"))
    start = int(p_err.input_value())
    yield f"{view}: new selection", [page.evaluate(STEP, keys[n % 2]) for n in range(REPEATS)]
    yield f"{view}: k", [k.evaluate(TYPE, 2 + n % 3) for n in range(REPEATS)]
    yield f"{view}: p_err", [p_err.evaluate(TYPE, start - 3 * n - 3) for n in range(REPEATS)]
    k.evaluate(TYPE, 1)


def overview(page: Page) -> Iterator[Timing]:
    yield from tuning(page, "Overview", "kj")
    header = page.get_by_role("columnheader", name="Size")
    yield "Overview: sort", [header.evaluate(CLICK) for _ in range(REPEATS)]
    box = page.get_by_placeholder("Search")
    yield "Overview: search", [box.evaluate(TYPE, query) for query in ("DEL_1", "DEL", "INS", "")]


def locus(page: Page) -> Iterator[Timing]:
    yield "Locus: first opened", [page.get_by_role("tab", name="Locus").evaluate(CLICK)]
    yield from tuning(page, "Locus", "jk")  # The searches left the first call selected.


def pile_up(page: Page) -> Iterator[Timing]:
    page.get_by_role("tab", name="Overview").evaluate(CLICK)
    for query in ("piled", ""):  # The first selects it.
        page.get_by_placeholder("Search").evaluate(TYPE, query)
    page.get_by_role("tab", name="Locus").evaluate(CLICK)
    page.evaluate(STEP, "k")
    milliseconds = page.evaluate(STEP, "j")
    yield f"Locus: step to {NUM_PILED_READS:,} reads", [milliseconds]


def report(page: Page) -> Timing:
    page.get_by_role("tab", name="Overview").evaluate(CLICK)
    if (box := page.get_by_placeholder("Search")).input_value():
        box.evaluate(TYPE, "")
    page.get_by_role("tab", name="Keep").evaluate(CLICK)
    started = time.perf_counter()
    with page.expect_download(timeout=0):
        page.get_by_role("button", name="Report", exact=True).click()
    return "Keep: report of all calls", [1000 * (time.perf_counter() - started)]


def sampler(page: Page) -> tuple[float, Timing]:
    page.get_by_role("tab", name="Sampler").click()
    page.get_by_text("running", exact=True).wait_for()
    rate: float = page.evaluate(COUNT_TRACES, 5)
    toggle = page.get_by_role("button", name="Pause").or_(page.get_by_role("button", name="Resume"))
    return rate, ("Sampler: pause or resume", [toggle.evaluate(PAUSE) for _ in range(6)])


def large_analysis(folder: Path) -> Path:
    """Reads with no bases, four deep, that each lack ten intervals; and a pile-up on one more."""
    span, per_read = 4_000, 10
    contigs = {f"chr{n}": NUM_LARGE_CALLS * span // 20 for n in range(1, 21)} | {"piled": 20_000}
    header = pysam.AlignmentHeader.from_references(list(contigs), list(contigs.values()))

    def record(name: str, contig: str, start: int, gaps: Sequence[int]) -> pysam.AlignedSegment:
        cigar = "".join(f"{span // 2}M{gap}D{span // 2 - gap}M" for gap in gaps)
        fields = (
            name,
            0,
            contig,
            start + 1,
            60,
            cigar,
            "*",
            0,
            0,
            "*",
            "*",
            f"NM:i:{sum(gaps) + 40}",
        )
        return pysam.AlignedSegment.fromstring("\t".join(map(str, fields)), header)

    with pysam.AlignmentFile(str(bam := folder / "large.bam"), "wb", header=header) as out:
        for contig, length in list(contigs.items())[:-1]:
            for start in range(0, length, span * per_read):
                gaps = [60 + (start // span + n) * 37 % 900 for n in range(per_read)]
                for copy in range(4):
                    out.write(record(f"{contig}/{start}/{copy}", contig, start, gaps))
        for number in range(NUM_PILED_READS):
            out.write(record(f"piled/{number}", "piled", 5_000, [300 + number % 3]))
    pysam.index(str(bam))
    analysis = Analysis(bam)
    print(f"{len(analysis.calls):,} calls")
    analysis.save(saved := folder / "large.mbsv")
    return saved


if __name__ == "__main__":
    main()

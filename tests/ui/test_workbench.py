"""The workbench in headless Chromium. A page costs seconds, so each test is a whole errand."""

import csv
import re
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import arviz
import numpy as np
import pysam
from driver import until
from panel.io import document as sending
from playwright.sync_api import expect
from support import molecules

from mbsv import Analysis
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.errors import CancelledError
from mbsv.study import evaluate, sweep, why
from mbsv.study.grid import default_grid

ROOT = Path(__file__).parents[2]
STRICT_K = 6
CUT_OFF = "(all) => all.filter((el) => el.scrollWidth > el.clientWidth).map((el) => el.textContent)"


def passing(analysis):
    return set(analysis.calls.query("filter == 'PASS'")["id"])


def test_the_overview_sorts_filters_searches_and_selects(tab, demo):
    calls, ids = demo.calls, tab.column("Calls", 0)
    expect(tab.grid("Calls")).to_have_attribute("aria-rowcount", str(len(calls)))
    marks = until(lambda: tab.layer("genome", "calls"))
    assert set(marks["key"]) == set(calls["id"])
    assert len(tab.layer("genome", "arcs")["xs"]) == (calls["type"] == "BND").sum() > 0

    largest = calls.sort_values("size", ascending=False)["id"].tolist()
    at = marks["key"].index(largest[0])
    tab.click_at("genome", marks["x"][at], marks["y"][at])
    expect(tab.call).to_have_text(largest[0])
    expect(tab.grid("Calls").get_by_role("row", selected=True)).to_contain_text(largest[0])
    assert tab.layer("genome", "selected")["x"] == [marks["x"][at]]
    expect(tab.selection).to_contain_text(why(demo, largest[0]))

    bars = tab.layer("sizes", "bars")
    tab.click_at("sizes", (bars["left"][0] + bars["right"][0]) / 2, bars["top"][0] / 2)
    expect(tab.call).to_have_text(bars["key"][0])

    for arrow in "▴▾":
        tab.page.get_by_role("columnheader", name="Size").click()
        expect(tab.page.get_by_role("columnheader", name="Size")).to_contain_text(arrow)
    expect(ids.first).to_have_text(largest[0])
    ids.first.click()
    for key, row in (("ArrowDown", 1), ("j", 2), ("ArrowUp", 1)):
        tab.page.keyboard.press(key)
        expect(tab.call).to_have_text(largest[row])

    tab.choose("Type", "INV")
    tab.expect_listed(calls.query("type == 'INV'")["id"])
    tab.choose("Type", "")
    tab.choose("Status", "filtered")
    tab.expect_listed(calls.query("filter != 'PASS'")["id"])
    expect(tab.grid("Calls")).to_contain_text("low probability")
    tab.press("Clear")
    tab.expect_listed(calls["id"])
    tab.page.get_by_label("Min size").fill("1 kb")
    tab.page.get_by_label("Max size").fill("2,500")
    tab.expect_listed(calls.query("1000 <= size <= 2500")["id"])
    tab.page.get_by_label("Max size").fill("big")
    expect(tab.grid("Calls")).to_contain_text("“big” is no size")
    tab.press("Clear")
    expect(tab.page.get_by_label("Max size")).to_have_value("")
    deletion = calls.query("type == 'DEL' and filter == 'PASS' and size < 2000").iloc[-1]
    tab.search(f"{deletion.contig}:{deletion.start:,}-{deletion.end:,}")
    until(lambda: deletion.id in (shown := ids.all_text_contents()) and len(shown) < 5)
    tab.search("chr1:9,000-50")
    expect(tab.grid("Calls")).to_contain_text("ends before it starts")
    tab.search("nothing")
    expect(tab.grid("Calls")).to_contain_text("No call matches")
    evidence, pairs = demo.stages.evidence, demo.stages.calls.allele.signatures[deletion.name]
    tab.search(evidence.multi_reads.name.text(evidence.signatures.multi_read[pairs[0]]))
    until(lambda: deletion.id in (shown := ids.all_text_contents()) and len(shown) < len(calls) / 2)


def test_parameters_change_the_calls_in_their_own_tab_only(tab, visit, url, demo):
    other = visit(url)
    other.expect_passing(demo)
    tab.page.bring_to_front()
    strict = demo.replace(k=STRICT_K)
    lost = passing(demo) - passing(strict)
    assert lost

    tab.slider("k").fill(str(STRICT_K))
    tab.expect_passing(strict)
    expect(tab.outcome).to_contain_text(f"lost {len(lost)}")
    named = tab.page.locator(".turnover")
    assert set(named.get_by_role("button").all_text_contents()) == lost
    for call in lost:
        expect(named.get_by_role("button", name=call)).to_be_in_viewport()
    statuses = tab.column("Calls", 8).filter(has_text="PASS")
    expect(statuses).to_have_count(int(strict.stages.calls.passes[:100].sum()))
    named.get_by_role("button", name=min(lost), exact=True).click()
    expect(tab.selection).to_contain_text(f"k = {STRICT_K} reads")
    other.expect_passing(demo)
    expect(other.slider("k")).to_have_value("1")
    expect(other.call).not_to_have_text(min(lost))
    other.page.close()

    tab.press("Reset k")
    expect(tab.outcome).to_contain_text(f"Gained {len(lost)}")
    expect(tab.slider("k")).to_have_value("1")

    tab.set("p_seq of long", 7)
    expect(tab.alert).to_contain_text("p_seq is 7 for long. Give a number from 1e-05 to 0.5")
    tab.set("lambda_d of pairs", 900)
    tab.expect_passing(demo.replace(lambda_d={"pairs": 900}))
    expect(tab.alert).to_have_count(0)
    tab.press("Reset lambda_d of pairs")
    tab.press("paper")
    tab.expect_passing(demo.replace(model="paper"))


def test_fifty_fast_moves_leave_the_last_result(tab, demo):
    slider = tab.page.get_by_role("slider", name="p_err").first
    slider.evaluate(
        """async (slider) => {
          for (let move = 1; move <= 50; move++) {
            slider.value = (move * slider.max) / 50
            slider.dispatchEvent(new Event("input"))
            await new Promise((resolve) => setTimeout(resolve, 10))
          }
        }"""
    )
    last = demo.replace(p_err={"long": 0.99})
    assert not np.array_equal(last.calls["probability"], demo.calls["probability"])
    tab.go("Keep")
    expect(tab.page.locator(".command")).to_contain_text("--p-err long=0.99 ")
    tab.expect_passing(last)
    expect(slider).to_have_value("400")
    with tab.download("TSV").open() as file:
        shown = [float(row["probability"]) for row in csv.DictReader(file, delimiter="\t")]
    assert shown == last.calls["probability"].tolist()


def test_the_locus_lights_a_read_everywhere_and_why_not_explains(tab, demo):
    calls = demo.calls
    deletion = calls.query("type == 'DEL' and filter == 'PASS' and support_long > 2").iloc[0]
    tab.select(deletion.id)
    tab.go("Locus")
    bars = until(lambda: tab.layer("reads", "reads"))
    assert len(set(tab.layer("plane", "trapezoids")["color"])) == 2
    assert len(tab.layer("plane", "shared")["xs"]) == 1
    assert any(tab.layer("diagram", "probabilities")["text"])
    assert tab.layer("support", "label")["text"] == [" k = 1"]
    assert tab.layer("plane", "lit")["xs"] == []

    dots = tab.layer("diagram", "reads")
    tab.click_at("diagram", dots["x"][0], dots["y"][0])
    name = dots["tip"][0].splitlines()[0]
    expect(tab.page.locator(".reads-title h3")).to_have_text(name)
    until(lambda: tab.layer("plane", "lit")["xs"] and tab.layer("reads", "lit")["top"])
    others = set(dots["key"]) - {dots["key"][0]}
    at = next(row for row, key in enumerate(bars["key"]) if key in others)
    middle = [(bars[a][at] + bars[b][at]) / 2 for a, b in (("left", "right"), ("bottom", "top"))]
    tab.click_at("reads", *middle)
    until(
        lambda: (
            tab.layer("diagram", "lit")["x"][-1] == dots["x"][dots["key"].index(bars["key"][at])]
        )
    )
    tab.slider("k").fill("3")
    until(lambda: tab.layer("support", "label")["text"] == [" k = 3"])

    def spans():
        return tab.page.evaluate(
            """() => [...Bokeh.documents[0].all_models]
              .filter((m) => m.name == "reads" && m.renderers)
              .flatMap(({x_range: x, renderers}) =>
                [x.end - x.start, renderers.find(({name}) => name == "letters").visible])"""
        )

    whole, is_legible = spans()
    assert not is_legible
    tab.press("Left end")
    until(lambda: spans() == [120, True])
    assert set(tab.layer("reads", "letters")["text"]) == set("ACGT")
    tab.press("Wider")
    until(lambda: spans()[0] > 2 * whole and not spans()[1])
    tab.press("Whole")
    until(lambda: spans() == [whole, False])
    tab.point_at("reads", whole / 2, 0.5)
    tab.page.mouse.wheel(0, -600)
    until(lambda: spans()[0] < whole)
    assert b"<svg" in tab.save_figure("reads", "SVG")
    assert tab.save_figure("reads", "PDF").startswith(b"%PDF")

    tab.go("Why not?")
    field, finding = tab.page.get_by_placeholder("chr1:10,000"), tab.page.locator(".finding")
    tab.enter(field, "chr9:1-100")
    expect(finding).to_contain_text("is on no contig")
    tab.enter(field, f"{deletion.contig}:{deletion.start}")
    expect(finding).to_contain_text("is called")
    assert tab.layer("locus-reads", "reads")["key"]
    tab.set("k", 1000)
    expect(finding).to_contain_text("stops at the step “Posterior”")
    expect(finding).to_contain_text("a call needs 0.5")
    finding.get_by_role("button", name=deletion.id).click()
    expect(tab.page.get_by_role("tab", name="Locus")).to_have_attribute("aria-selected", "true")


def test_the_locus_has_a_tab_for_each_kind_of_evidence(tab, demo, data_root):
    def shows(title, hint):
        tab.press(title)
        expect(tab.page.locator(".further-title")).to_contain_text(hint)
        until(lambda: tab.num_marks(".further") > 10)

    resolved, calls = demo.stages.structures.locus_of, demo.calls.query("filter == 'PASS'")
    tab.select(next(c for c in calls.query("type == 'DEL' and size > 1000")["id"] if c in resolved))
    tab.go("Locus")
    shows("Pairs", "at the height of its insert")
    shows("Insert sizes", "against those of the whole library")
    shows("Dot plots", "One long read")
    shows("Structure", "how each haplotype has them")
    expect(tab.button("Molecules")).to_have_count(0)
    tab.go("Overview")
    tab.select(next(call for call in calls["id"] if call not in resolved))
    tab.go("Locus")
    expect(tab.button("Structure")).to_be_disabled()
    expect(tab.page.locator(".plane canvas").first).to_be_visible()

    genome, _ = molecules.genome_of(data_root, chr1=160_000)
    haplotypes = [[[("chr1", 0, 160_000)]], [[("chr1", 0, 60_000), ("chr1", 90_000, 160_000)]]]
    tab.open(Path(molecules.write_linked(data_root / "linked.bam", genome, haplotypes)).name)
    expect(tab.page.locator("header")).to_contain_text("linked.bam")
    tab.go("Locus")
    shows("Molecules", "A row of reads")
    shows("Barcode coverage", "The molecules across")
    shows("Barcode overlap", "a corner off the diagonal")


def test_the_sampler_streams_pauses_and_ends_with_its_tab(tab, demo, monkeypatch):
    monkeypatch.setattr("mbsv.ui.views.sampler.WATCH_SECONDS", 1000)

    def samplers():
        return [thread for thread in threading.enumerate() if thread.name == "mbsv-sampler"]

    def last_iteration():
        return max(tab.layer("log-posterior", "chains")["xs"][0], default=0)

    verdict = tab.page.locator(".convergence")
    tab.go("Sampler")
    expect(verdict).to_contain_text("running")
    row = tab.rows("Subproblems").filter(has_text="exact").nth(1)
    number = int(row.get_by_role("gridcell").first.text_content())
    reads = demo.mappings.query("subproblem == @number")["multi_read"].nunique()
    row.click()
    expect(tab.page.locator(".subproblem")).to_contain_text(
        re.compile(f"Subproblem {number}{reads} discordant reads?, enumerated exactly")
    )
    tab.press("Run")
    first = until(last_iteration)
    until(lambda: last_iteration() > first)
    tab.press("Pause")
    expect(verdict).to_contain_text("paused")
    draws = arviz.from_netcdf(tab.download("For ArviZ"))
    assert tab.call.text_content() in draws.posterior["variant"]
    paused_at = last_iteration()
    tab.slider("k").fill("2")
    expect(tab.outcome).to_contain_text(re.compile("lost|No call was"))
    assert last_iteration() == paused_at
    tab.press("Resume")
    until(lambda: last_iteration() > paused_at)
    expect(verdict).to_contain_text("The chains agree. They are within")
    assert len(tab.layer("adjacency-count", "chains")["ys"]) == 4
    assert np.allclose(
        tab.layer("running", "estimates")["right"], tab.layer("running", "exact")["x0"], atol=0.15
    )
    expect(tab.page.locator(".acceptance")).to_contain_text("%")
    streaming = last_iteration()
    until(lambda: last_iteration() > streaming)
    tab.press("Cancel")
    expect(verdict).to_contain_text("cancelled")
    until(lambda: not samplers())

    tab.press("Run")
    tab.press("Pause")
    expect(verdict).to_contain_text("paused")
    assert samplers()
    tab.page.close()
    until(lambda: not samplers())


def test_robustness_sweeps_and_scores(tab, demo):
    swept = sweep(demo, default_grid(demo, "p_err", "k"))
    sensitive = set(swept.query("not stable")["id"])
    tab.go("Robustness")
    expect(tab.page.locator(".sweep-status")).to_contain_text(f"{len(sensitive)} sensitive")
    counts = swept.groupby(["p_err", "k"], sort=False)["passes"].sum()
    values = tab.layer("set-sweep", "values")
    assert values["text"] == list(map(str, counts))

    assert set(tab.column("Sensitive calls", 0).all_text_contents()) == sensitive
    call = min(sensitive & set(demo.calls["id"]))
    tab.grid("Sensitive calls").get_by_text(call, exact=True).click()
    expect(tab.selection.locator(".chip", has_text="sensitive")).to_be_visible()
    own = [f"{p:.2f}" for p in swept.query("id == @call")["probability"]]
    until(lambda: tab.layer("call-sweep", "values")["text"] == own)

    scores = evaluate(demo, demo_folder() / "truth.vcf")
    shown = tab.page.locator(".accuracy b")
    expect(shown).to_have_text([f"{v:.3f}" for v in (scores.precision, scores.recall, scores.f1)])
    expect(tab.page.locator(".calibration canvas").first).to_be_visible()
    tab.click_at("set-sweep", values["x"][-1], values["y"][-1])
    expect(tab.outcome.locator(".figures b").first).to_have_text(values["text"][-1])
    expect(tab.page.locator(".sweep-status")).to_contain_text("Swept around other parameters")
    expect(tab.selection.locator(".chip", has_text=re.compile("stable|sensitive"))).to_have_count(0)
    tab.page.get_by_placeholder("Truth VCF").fill("../truth.vcf")
    tab.press("Score")
    expect(tab.page.locator(".accuracy")).to_contain_text("outside the data folder")


def test_verdicts_downloads_and_code_keep_what_is_on_screen(tab, demo, data_root, tmp_path):
    strict = demo.replace(k=STRICT_K)
    good, bad = sorted(passing(strict))[:2]
    tab.set("k", STRICT_K)
    tab.expect_passing(strict)
    tab.select(bad)
    tab.page.keyboard.press("r")
    expect(tab.button("Rejected")).to_have_attribute("aria-pressed", "true")
    tab.select(good)
    tab.press("Accept")
    tab.enter(tab.page.get_by_placeholder("Comment"), "=1+1")
    tab.press("Clear")
    tab.go("Keep")
    expect(tab.rows("Verdicts")).to_contain_text([f"{bad}rejected", f"{good}accepted=1+1"])

    with tab.download("TSV").open() as file:
        rows = {row["id"]: row for row in csv.DictReader(file, delimiter="\t")}
    assert (rows[good]["verdict"], rows[good]["comment"]) == ("accepted", "'=1+1")
    assert (rows[bad]["filter"], rows[good]["filter"]) == ("Rejected", "PASS")
    assert re.search(f"{bad}\t.*\tRejected\t", tab.download("BEDPE").read_text())
    assert "Comment: =1+1" in tab.download("Report").read_text()
    judged = list(map(str, pysam.VariantFile(tab.download("VCF"))))
    assert all(("\tRejected\t" in each) == (bad in each) for each in judged)
    records = [re.sub(r";(VERDICT|COMMENT)=[^;\t]*", "", each) for each in judged]
    records = [each.replace("\tRejected\t", "\tPASS\t") for each in records]

    tab.page.locator(".command").get_by_role("button", name="Copy").click()
    expect(tab.button("Copied")).to_be_visible()
    command = tab.page.evaluate("navigator.clipboard.readText()").splitlines()[0]
    assert main([*shlex.split(command)[1:-1], str(tmp_path / "calls.vcf")]) == 0
    assert list(map(str, pysam.VariantFile(tmp_path / "calls.vcf"))) == records
    exec(tab.page.locator(".python pre").text_content(), scope := {})
    assert scope["calls"].equals(strict.calls)

    shutil.copy(tab.download("Analysis"), data_root / "kept.mbsv")
    verdicts = {bad: ("rejected", ""), good: ("accepted", "=1+1")}
    assert Analysis.load(data_root / "kept.mbsv").verdicts == verdicts
    tab.open("kept.mbsv")
    expect(tab.page.locator("header")).to_contain_text("saved analysis")
    tab.expect_passing(strict)
    tab.select(good)
    expect(tab.page.get_by_placeholder("Comment")).to_have_value("=1+1")

    tab.point_at("genome", tab.layer("genome", "selected")["x"][0], 2)
    with tab.page.expect_download() as started:
        tab.page.locator(".genome").get_by_title("Save").click()
    assert started.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_change_that_panel_strands_still_arrives(tab, demo, monkeypatch):
    queue, stranded = sending.schedule_write_events, []

    def lose_the_race(document, connections, events):
        queue(document, connections, events)
        if events:  # As when the task that was writing ends just after these have been queued.
            del sending._WRITE_BLOCK[document]
            stranded.append(events)

    ids = demo.calls["id"].tolist()
    following = ids[ids.index(tab.call.text_content()) + 1]
    monkeypatch.setattr(sending, "write_events", lose_the_race)
    monkeypatch.setattr(sending, "schedule_write_events", lose_the_race)
    tab.press("Next")
    expect(tab.call).to_have_text(following)
    assert stranded


def test_opening_files_by_browsing_and_failing_to(tab, demo, data_root, monkeypatch):
    for name, message in (
        ("broken.bam", "broken.bam"),
        ("../private.bam", "../private.bam lies outside the data folder"),
        ("link.bam", "link.bam lies outside the data folder"),
        ("up/private.bam", "up/private.bam lies outside the data folder"),
    ):
        tab.open(name)
        expect(tab.alert).to_contain_text(message)
    tab.expect_passing(demo)
    assert not {"link.bam", "up/"} & set(tab.column("Files", 0).all_text_contents())

    tab.grid("Files").get_by_text("many/").click()
    expect(tab.grid("Files")).to_have_attribute("aria-rowcount", "301")
    tab.grid("Files").evaluate("(grid) => (grid.scrollTop = grid.scrollHeight)")
    tab.grid("Files").get_by_text("299.bam").click()
    expect(tab.page.get_by_label("one to a line")).to_have_value("many/299.bam")
    tab.grid("Files").evaluate("(grid) => (grid.scrollTop = 0)")
    tab.grid("Files").get_by_text("../").click()

    tab.page.get_by_label("one to a line").fill("")
    for name in ("demo/", "long.bam", "reference.fa"):
        tab.grid("Files").get_by_text(name, exact=True).click()
    expect(tab.page.get_by_label("Reference FASTA")).to_have_value("demo/reference.fa")
    tab.click_file("pairs.bam")
    expect(tab.page.locator(".question")).to_contain_text("Use pairs.bam as")
    expect(tab.page.get_by_label("one to a line")).to_have_value("demo/long.bam")
    tab.page.get_by_label("Region", exact=True).fill("chr2")
    cancelled = threading.Event()

    def slow_scan(sources, workers, *_, **__):
        workers.progress("Scanning", 1, 4)
        workers.cancel.wait()
        cancelled.set()
        raise CancelledError

    with monkeypatch.context() as patch:
        patch.setattr("mbsv.scanning.scan", slow_scan)
        tab.press("Open files")
        expect(tab.page.get_by_role("status")).to_contain_text("Scanning")
        expect(tab.page.get_by_role("progressbar")).to_have_attribute("value", "1")
        tab.press("Cancel")
        until(cancelled.is_set)
    expect(tab.page.get_by_role("status")).to_have_count(0)
    tab.expect_passing(demo)

    tab.press("Open files")
    expect(tab.page.locator("header")).to_contain_text("long.bam · chr2")
    folder = data_root / "demo"
    own = Analysis(folder / "long.bam", reference=folder / "reference.fa", region="chr2")
    tab.expect_passing(own)
    tab.go("Open")
    library = own.stages.evidence.experiments[0]
    for fact in ("PacBio CLR", f"{library.depth:.1f}×", f"{library.error_rate:.2%}"):
        expect(tab.page.locator(".libraries")).to_contain_text(fact)


def test_the_original_programs_files_and_real_reads_open(tab, data_root, test_data):
    names = ("gasv.clusters", "assignments.txt", "experiments.txt")
    for name in names:
        shutil.copy(test_data / "multibreak-example" / name, data_root)
    for path in (test_data / "real").glob("*.bam*"):
        shutil.copy(path, data_root)
    tab.go("Open")
    for name in reversed(names):
        tab.click_file(name)
        expect(tab.page.get_by_label("one to a line")).to_have_value(re.compile(name))
    tab.press("Open files")
    expect(tab.page.locator("header")).to_contain_text("gasv.clusters")
    tab.expect_passing(Analysis.from_original(*(data_root / name for name in names)))
    tab.go("Locus")
    until(lambda: tab.layer("diagram", "nodes").get("x"))

    assert tab.layer("reads", "reads")["key"]

    for bam in sorted((test_data / "real").glob("*.bam")):
        tab.open(bam.name)
        expect(tab.page.locator("header")).to_contain_text(bam.name)
        tab.go("Locus")
        expect(tab.selection).to_contain_text(re.compile("support|no calls|bears? on it"))
        expect(tab.alert).to_have_count(0)
        tab.go("Overview")
        cells = tab.page.locator("[role=gridcell]:visible, [role=columnheader]:visible, .headline")
        assert cells.evaluate_all(CUT_OFF) == []
    tab.open("hg008-nanopore.bam")
    expect(tab.page.get_by_role("note")).to_contain_text("rest on only 8 reads")


def test_names_made_of_html_stay_text(tab, visit, odd, markup, tmp_path):
    def shows_no_markup(page):
        assert page.locator("img, i").count() == 0

    tab.open("<i>odd.bam")
    expect(tab.page.locator("header")).to_contain_text("<i>odd.bam")
    expect(tab.rows("Calls").first).to_contain_text(f"c{markup}")
    expect(tab.selection).to_contain_text(f"c{markup}")
    tab.enter(tab.page.get_by_placeholder("Comment"), markup)
    marks = tab.layer("genome", "calls")
    tab.point_at("genome", marks["x"][0], marks["y"][0])
    expect(tab.page.locator(".bk-tooltip-content", has_text=f"c{markup}")).to_be_visible()
    shows_no_markup(tab.page)

    tab.go("Locus")
    dots = until(lambda: tab.layer("diagram", "reads"))
    tab.click_at("diagram", dots["x"][0], dots["y"][0])
    expect(tab.page.locator(".reads-title")).to_contain_text(markup)
    for view, part in (("Why not?", ".finding"), ("Open", ".libraries"), ("Keep", ".grid-window")):
        tab.go(view)
        expect(tab.page.locator(f"{part}:visible", has_text=markup).first).to_be_visible()
    shows_no_markup(tab.page)

    odd.with_verdicts({odd.calls["id"][0]: ("accepted", "</script>" + markup)}).save(
        tmp_path / "a.mbsv"
    )
    assert main(["report", str(tmp_path / "a.mbsv"), "-o", str(tmp_path / "report.html")]) == 0
    report = visit((tmp_path / "report.html").as_uri()).page
    expect(report.locator(".plane canvas").first).to_be_visible()
    for text in (f"s{markup}", f"c{markup}", f"Comment: </script>{markup}"):
        expect(report.locator("body")).to_contain_text(text)
    shows_no_markup(report)


def test_both_themes_fit_a_laptop(tab):
    def brightness():
        color = tab.page.locator("aside").evaluate("(el) => getComputedStyle(el).backgroundColor")
        return int(re.search(r"\d+", color)[0])

    light = brightness()
    tab.press("Switch theme")
    assert brightness() < 64 < 192 < light
    tab.go("Locus")
    until(lambda: tab.layer("support", "bars"))
    overflow = (
        "(el) => Math.max(el.scrollHeight - el.clientHeight, el.scrollWidth - el.clientWidth)"
    )
    for part in ("html", "aside", "main"):
        until(lambda part=part: tab.page.locator(part).evaluate(overflow) == 0)


def test_a_login_keeps_strangers_out(visit, demo, free_port, tmp_path):
    def log_in(password):
        tab.page.get_by_label("Name").fill("ana")
        tab.enter(tab.page.get_by_label("Password"), password)

    (logins := tmp_path / "logins.json").write_text('{"ana": "sésame"}\r\n', encoding="utf-16")
    port = free_port()
    command = [sys.executable, "-m", "mbsv", "serve", "--port", str(port), "--basic-auth", logins]
    command += ["--root", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any("http://" in line for line in server.stderr)
            tab = visit((address := f"http://127.0.0.1:{port}/") + "?view=Locus")
            log_in("sesame")
            expect(tab.alert).to_contain_text("do not match")
            log_in("sésame")
            tab.expect_view("Locus")
            tab.expect_passing(demo)
            tab.press("Accept")
            expect(tab.page.locator(".judge")).to_contain_text("ana, 20")
            tab.page.get_by_role("link", name="Log out").click()
            expect(tab.page.get_by_label("Password")).to_be_visible()
            tab.page.goto(address)
            expect(tab.page.get_by_label("Password")).to_be_visible()
        finally:
            server.terminate()


def test_panel_serve_runs_the_same_app(visit, demo, free_port):
    port = free_port()
    command = [sys.executable, "-m", "panel", "serve", "app.py", "--address", "127.0.0.1"]
    command += ["--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert any("Starting Bokeh server with process id" in line for line in server.stderr)
            tab = visit(f"http://127.0.0.1:{port}/app")
            tab.expect_passing(demo)
            tab.page.close()
        finally:
            server.terminate()

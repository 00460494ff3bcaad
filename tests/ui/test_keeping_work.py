"""In the browser: neither the view nor a verdict is lost, and no key judges what is hidden."""

import csv
import errno
import re

import pysam
from driver import until
from playwright.sync_api import expect

from mbsv import Analysis

LONG = "files=demo/long.bam&reference=demo/reference.fa"


def test_reload_back_and_a_link_restore_the_page(tab, visit, url, demo, data_root):
    own = Analysis(data_root / "demo/long.bam").replace(k=3)
    tab.choose("Type", "BND")
    tab.expect_listed(demo.calls.query("type == 'BND'")["id"])
    tab.open("demo/long.bam")
    expect(tab.page.locator("header")).to_contain_text("long.bam")
    expect(tab.page.get_by_label("Type", exact=True)).to_have_value("")
    tab.set("k", 3)
    tab.expect_passing(own)
    tab.select(call := own.calls["id"][5])
    until(lambda: f"call={call}" in tab.url and "k=3" in tab.url)
    tab.page.wait_for_timeout(800)  # Quicker changes are one step of the history.
    tab.go("Locus")
    until(lambda: "view=Locus" in tab.url)

    def is_restored(shown, view):
        shown.expect_passing(own)
        shown.expect_view(view)
        expect(shown.call).to_have_text(call)
        expect(shown.slider("k")).to_have_value("3")

    is_restored(visit(tab.url), "Locus")
    tab.page.reload()
    is_restored(tab, "Locus")
    tab.page.go_back()
    is_restored(tab, "Overview")
    expect(tab.page.get_by_placeholder("Search")).to_have_value(call)
    while "files=" in tab.url:
        tab.page.go_back()
    tab.expect_passing(demo)
    assert tab.url.startswith(url)


def test_a_link_reaches_nothing_outside_the_root(visit, url, demo):
    tab = visit(f"{url}?files=../private.bam")
    expect(tab.alert).to_contain_text("outside the data folder")
    tab = visit(f"{url}?view=Compare&compare=/etc/hostname&k=many&nonsense=1")
    expect(tab.alert).to_contain_text('k is "many"')
    expect(tab.page.locator(".comparison")).to_contain_text("outside the data folder")
    tab.expect_passing(demo)


def test_two_curators_share_verdicts_that_outlive_their_tabs(visit, url, data_root):
    first = visit(f"{url}?{LONG}")
    expect(first.call).to_contain_text("DEL_")
    call = first.call.text_content()
    other = visit(f"{url}?files=demo/../demo/long.bam&reference=demo/reference.fa&call={call}")
    expect(other.call).to_have_text(call)
    first.press("Reject")
    expect(other.button("Rejected")).to_be_visible()
    other.enter(other.page.get_by_placeholder("Comment"), "seen in IGV")
    # Without this mark, JupyterLab would run the comment's letters as commands.
    assert other.page.evaluate("!!document.activeElement.closest('[data-lm-suppress-shortcuts]')")
    expect(first.page.get_by_placeholder("Comment")).to_have_value("seen in IGV")
    other.page.close()

    first.page.evaluate("() => { WebSocket.prototype.send = function () { this.close() } }")
    first.press("Next")
    expect(first.alert).to_contain_text("The connection to the server is lost")
    first.press("Reload")
    expect(first.button("Rejected")).to_be_visible()
    first.page.close()

    later = visit(f"{url}?{LONG}&min_size=100000&view=Keep")
    expect(later.rows("Verdicts")).to_have_text(
        [re.compile(rf"{call}rejectedseen in IGV.*20\d\d-")]
    )
    expect(later.page.locator(".kept-at")).to_contain_text(
        f"{data_root}/demo/long.bam.verdicts.jsonl"
    )
    with later.download("TSV").open() as file:
        (row,) = (each for each in csv.DictReader(file, delimiter="\t") if each["id"] == call)
    assert (row["filter"], row["verdict"], row["type"]) == ("NotReported", "rejected", "DEL")
    assert re.search(f"{call}.*not reported.*seen in IGV", later.download("Report").read_text())


def test_a_folder_that_takes_no_verdict_is_said_to(visit, url, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    tab = visit(f"{url}?files=demo/pairs.bam&region=chr1:1-60000")
    with monkeypatch.context() as patch:
        patch.setattr("mbsv.ui.curation.append_verdicts", refuse)
        tab.press("Accept")
        expect(tab.page.get_by_role("note")).to_contain_text("Read-only file system")
        tab.page.reload()
        expect(tab.button("Accepted")).to_be_visible()
    tab.press("Next")
    tab.press("Reject")
    tab.go("Keep")
    expect(tab.page.locator(".kept-at")).to_contain_text("saved as it is made")
    expect(tab.rows("Verdicts")).to_have_count(2)


def test_a_key_judges_only_a_listed_call_and_only_those_are_exported(tab, demo):
    inversions = demo.calls.query("type == 'INV'")["id"].tolist()
    tab.enter(tab.page.get_by_placeholder("Search"), "nothing")
    expect(tab.call).to_have_text("No call is listed")
    tab.page.keyboard.press("a")
    tab.enter(tab.page.get_by_placeholder("Search"), "INV_")
    tab.page.keyboard.press("a")
    expect(tab.rows("Calls").first).to_contain_text("accepted")
    tab.choose("Verdict", "not judged")
    tab.expect_listed(inversions[1:])
    tab.go("Keep")
    expect(tab.column("Verdicts", 0)).to_have_text(inversions[:1])
    expect(tab.page.locator(".scope")).to_contain_text("search: INV_; verdict: not judged")
    assert [each.id for each in pysam.VariantFile(tab.download("VCF"))] == inversions[1:]
    assert set(re.findall(r"<td>([A-Z]{3}_\w+)", tab.download("Report").read_text())) == set(
        inversions[1:]
    )

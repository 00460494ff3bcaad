"""In the browser: a family, a tumour, and another caller's calls."""

import shlex

import pysam
from driver import until
from playwright.sync_api import expect

from mbsv import Analysis, Cohort
from mbsv.cli.main import main
from mbsv.study import compare, why


def test_a_family_opens_by_clicks_and_shows_each_member(tab, tmp_path):
    trio = Cohort.demo()
    calls, genotypes = trio.calls, trio.genotypes
    tab.go("Open")
    for name in ("demo/", "trio/", "child.hifi.bam", "father.hifi.bam"):
        tab.click_file(name)
    tab.press("another sample")
    for name in ("family.ped", "mother.hifi.bam", "reference.fa", "genes.gff3", "population.vcf"):
        tab.click_file(name)
    tab.press("known variants")
    expect(tab.page.get_by_label("Known variants")).to_have_value("demo/trio/population.vcf")
    tab.press("Open files")
    tab.expect_passing(trio)

    new = genotypes.query("de_novo > 0.5")["id"].tolist()
    gene = calls.query("genes != ''")["genes"].iloc[0]
    for menu, option, expected in (
        ("Effect", "coding_exon", calls[calls["effects"].str.contains("coding_exon")]["id"]),
        ("Frequency", "under 5%", calls.query("known_frequency < 0.05")["id"]),
        ("Inheritance", "new", new),
    ):
        assert 0 < len(expected) < len(calls)
        tab.choose(menu, option)
        tab.expect_listed(expected)
        tab.press("Clear")
        tab.expect_listed(calls["id"])
    for field in (
        tab.page.get_by_label("Genes", exact=True).locator("visible=true"),
        tab.page.get_by_placeholder("Search"),
    ):
        field.fill(gene.lower())
        tab.expect_listed(calls.query("genes == @gene")["id"])
        field.fill("")
        tab.expect_listed(calls["id"])

    tab.select(new[0])
    tab.press("Clear")
    tab.go("Samples")
    expect(tab.selection).to_contain_text(why(trio, new[0]))
    expect(tab.column("Samples", 1)).to_have_text(
        genotypes.query("id == @new[0]")["genotype"].tolist()
    )
    titles = until(lambda: tab.layer("stack", "titles").get("text"))
    assert [each.split()[0] for each in titles] == ["child", "father", "mother"]
    assert "DN" in titles[0]
    assert {"genes", "repeats"} <= set(tab.ticks("stack"))
    cells = tab.layer("genotypes", "cells")
    tab.click_at("genotypes", cells["left"][1] + 0.4, cells["bottom"][1] + 0.4)
    call = cells["key"][1].split()[1]
    expect(tab.selection).to_contain_text(why(trio, call, sample="father"))

    tab.go("Locus")
    own = genotypes.query("id == @call and sample == 'father'").iloc[0]
    until(lambda: tab.layer("reads", "titles").get("text") == [f"father  ·  {own.genotype}"])
    tab.set("p_err of child", 0.2)
    for view, part, text in (
        ("Why not?", ".finding", "father.hifi"),
        ("Sampler", ".convergence", "running"),
        ("Robustness", ".sweep-status", "stable"),
        ("Keep", ".command", "--p-err child=0.2"),
    ):
        tab.go(view)
        expect(tab.page.locator(part)).to_contain_text(text)
    command = shlex.split(tab.page.locator(".command pre").text_content().splitlines()[0])
    assert main([*command[1:-1], str(tmp_path / "trio.vcf")]) == 0
    ours, theirs = (
        list(map(str, pysam.VariantFile(p))) for p in (tab.download("VCF"), tmp_path / "trio.vcf")
    )
    assert ours == theirs
    assert "DN" in tab.download("Report").read_text()


def test_a_tumour_shows_its_normal_its_copies_and_its_purity(tab):
    tumour = Analysis.demo(tumour=True)
    tab.go("Open")
    for name in ("demo/", "tumour/", "tumour.paired.bam", "normal.paired.bam"):
        tab.click_file(name)
    tab.press("its normal")
    for name in ("reference.fa", "snps.vcf"):
        tab.click_file(name)
    tab.press("germline SNPs")
    tab.press("Open files")
    tab.expect_passing(tumour)

    def copies():
        return [float(tip.split()[0]) for tip in tab.layer("genome", "copies").get("tip", ())]

    until(lambda: copies() == tumour.segments["copy_number"].tolist())
    tab.set("purity", 0.9)
    until(lambda: copies() == tumour.replace(purity=0.9).segments["copy_number"].tolist())
    tab.choose("Inheritance", "germline")
    tab.expect_listed(tumour.calls.query("not somatic")["id"])
    tab.go("Samples")
    titles = until(lambda: tab.layer("stack", "titles").get("text"))
    assert [(each.split()[0], "AF" in each) for each in titles] == [
        ("tumour", True),
        ("normal", True),
    ]


def test_another_callers_records_are_matched_and_explained(tab, demo, data_root):
    table = compare(demo, data_root / "demo/truth.vcf")
    missed = table.query("outcome == 'only theirs'").iloc[0]
    tab.go("Compare")
    tab.enter(tab.page.get_by_placeholder("Their VCF"), "demo/truth.vcf")
    expect(tab.grid("Records")).to_have_attribute("aria-rowcount", str(len(table)))
    expect(tab.page.locator(".reason")).to_contain_text(missed.reason)
    assert until(lambda: tab.layer("their-reads", "reads").get("key"))
    ours = table.query("outcome == 'only ours'").iloc[0]
    tab.grid("Records").get_by_text(ours.id).click()
    expect(tab.page.locator(".reason")).to_contain_text(ours.reason)
    tab.set("k", 1000)
    expect(tab.page.locator(".comparison b").nth(3)).to_have_text("0")
    tab.go("Keep")
    assert "Against truth.vcf" in tab.download("Report").read_text()

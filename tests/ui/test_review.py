"""The parts of the workbench that need no browser: verdicts, files, addresses, figures, reports."""

import html
import logging
import re
import shlex
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from xml.etree import ElementTree

import arviz
import numpy as np
import pytest
from support.bams import read, write_bam

from mbsv import Analysis, Cohort, InputError, plots, study
from mbsv.analysis import demo_folder
from mbsv.cli.main import main, parse
from mbsv.cli.options import subject_from
from mbsv.io.kinds import Kind, kind_of
from mbsv.io.verdicts import Verdict, append_verdicts, read_verdicts
from mbsv.plots.overview import genome_strip
from mbsv.plots.samples import matrix_chart
from mbsv.ui.address import Address
from mbsv.ui.curation import Curation, verdicts_path
from mbsv.ui.notices import keep_warnings, warnings_of

DEMO = demo_folder()


def test_many_writers_and_a_torn_line_lose_no_verdict(tmp_path, caplog):
    (path := tmp_path / "log.jsonl").write_text('{"version": 1, "id": "torn", "verd')
    batches = [[Verdict(f"{n}", "accepted", "é\n" * 3000)] for n in range(40)]
    with ProcessPoolExecutor(4, get_context("spawn")) as pool:
        list(pool.map(partial(append_verdicts, path), batches))
    assert sorted(read_verdicts(path)) == sorted(each for (each,) in batches)
    assert "line 1: this is no verdict" in caplog.text


def test_a_log_of_version_1_is_read(tmp_path, demo):
    """Never change this line: add another when the format changes."""
    (path := tmp_path / "log.jsonl").write_text(
        '{"version": 1, "id": "DEL_OLD", "verdict": "rejected", "comment": "no", "by": "ana", '
        '"at": "2026-01-02T03:04:05Z", "allele": {"type": "DEL", "contig": "chr1", "end_contig": '
        '"chr1", "orientation": 0, "x": 168063, "y": 169330, "num_inserted": 0, "is_open": false, '
        '"sd": 2.0}}\n'
    )
    (call,) = demo.calls.query("contig == 'chr1' and abs(start - 168_063) < 20")["id"]
    assert Curation(path).of(demo)[call][1:5] == ("rejected", "no", "ana", "2026-01-02T03:04:05Z")


def test_verdicts_follow_their_calls_to_another_scan(tmp_path):
    first = Analysis(DEMO / "long.bam", reference=DEMO / "reference.fa")
    other = Analysis(
        [DEMO / "long.bam", DEMO / "pairs.bam"], reference=DEMO / "reference.fa", min_size=30
    )
    curation, calls = Curation(tmp_path / "log.jsonl"), first.calls.query("filter == 'PASS'")
    for call in calls.itertuples():
        curation.record(
            first, Verdict(call.id, "", ""), "accepted", f"{call.contig} {call.start}", "ana"
        )
    found, again = Curation(curation.path).of(other), other.calls.set_index("id")
    assert set(calls["id"]) - set(again.index)
    assert len(found) == len(calls)
    for name, verdict in found.items():
        contig, start = verdict.comment.split()
        assert (again.contig[name], again.start[name]) == (
            contig,
            pytest.approx(int(start), abs=300),
        )


def test_the_log_is_the_same_by_any_path_and_never_a_link(tmp_path, monkeypatch):
    (tmp_path / "b").mkdir()
    for folder in (tmp_path, tmp_path / "b"):
        shutil.copy(DEMO / "long.bam", folder)
    (tmp_path / "other.bam").symlink_to("long.bam")
    monkeypatch.chdir(tmp_path / "b")

    def path(*names, folder=None):
        return verdicts_path(Analysis(names), folder, tmp_path)

    assert (
        path("../long.bam") == path(tmp_path / "other.bam") == tmp_path / "long.bam.verdicts.jsonl"
    )
    assert path("long.bam", "../long.bam") == path("../long.bam", "long.bam") != path("long.bam")
    assert path("long.bam", folder=tmp_path) != path("../long.bam", folder=tmp_path)
    (tmp_path / "precious").write_text("as it was")
    path("long.bam").symlink_to(tmp_path / "precious")
    analysis, curation = Analysis("long.bam"), Curation(path("long.bam"))
    curation.record(analysis, Verdict(analysis.calls["id"][0], "", ""), "accepted", "", "")
    assert "cannot be saved" in curation.problem
    assert (tmp_path / "precious").read_text() == "as it was"


def test_a_cohort_keeps_and_exports_its_verdicts(tmp_path):
    trio = Cohort.demo()
    call = trio.calls["id"][0]
    trio.with_verdicts({call: ("rejected", "a; b=c\n")}).save(tmp_path / "trio.mbsv")
    loaded = Cohort.load(tmp_path / "trio.mbsv")
    loaded.write_vcf(tmp_path / "calls.vcf", calls=[call])
    loaded.write_bedpe(tmp_path / "calls.bedpe", calls=[call])
    (record,) = (
        each for each in (tmp_path / "calls.vcf").read_text().splitlines() if each[0] != "#"
    )
    assert re.search(r"\tRejected\t.*VERDICT=rejected;COMMENT=a%3B%20b%3Dc%0A", record)
    assert re.search(
        r"\tRejected\t[01|/]{3},[01|/]{3},[01|/]{3}\t", (tmp_path / "calls.bedpe").read_text()
    )


def test_files_are_known_by_their_content(tmp_path, test_data):
    example = test_data / "multibreak-example"
    kinds = {
        DEMO / "long.bam": Kind.ALIGNMENTS,
        DEMO / "reference.fa": Kind.FASTA,
        DEMO / "donor.fa.gz": Kind.FASTA,
        DEMO / "truth.vcf": Kind.VCF,
        DEMO / "trio/genes.gff3": Kind.GENES,
        DEMO / "trio/family.ped": Kind.PEDIGREE,
        DEMO / "tumour/segments.bed": Kind.BED,
        DEMO / "long.bam.bai": Kind.UNKNOWN,
        example / "gasv.clusters": Kind.CLUSTERS,
        example / "assignments.txt": Kind.ASSIGNMENTS,
        example / "experiments.txt": Kind.EXPERIMENTS,
    }
    assert {path: kind_of(shutil.copy(path, tmp_path / "file")) for path in kinds} == kinds


def test_an_address_comes_back_as_it_was():
    address = Address(
        choice={"files": ("a b/é&.bam", "c.bam"), "region": ("chr1:1,000-2,000",)},
        settings={
            "k": 3,
            "p_err": {"a.b": 1e-05, "c=d": 0.5},
            "p_seq": None,
            "hidden_splits": False,
        },
        filters={"search": "#<b>"},
        places={"view": "Why not?"},
    )
    assert Address.parse(f"?{address}") == address


def test_a_warning_stays_with_the_analysis_that_raised_it(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mbsv"), "handlers", [])
    keep_warnings()
    (tmp_path / "gaps.bed").write_text("chr1\t0\t10\nchr9\t0\t10\n")
    warned, other = (
        Analysis(DEMO / "long.bam", exclude=tmp_path / "gaps.bed"),
        Analysis(DEMO / "long.bam"),
    )
    assert any("gaps.bed names 1 contigs" in each for each in warnings_of(warned.replace(k=2)))
    assert not warnings_of(other)


def test_slices_of_a_genome_all_have_room(tmp_path):
    places = [("1", 10**6, 60), ("1", 9 * 10**7, 60), ("2", 5 * 10**7, 1), ("10", 10**6, 1)]
    reads = [
        read(f"{c}{at}{n}", at + 3000 * n, "4000M", contig=c)
        for c, at, count in places
        for n in range(count)
    ]
    bam = write_bam(tmp_path / "slices.bam", reads, dict.fromkeys(("1", "2", "10"), 10**8))
    strip = genome_strip(Analysis(bam).stages)
    assert [each.contig for each in strip.regions] == [0, 0, 1, 2]
    assert (strip.ends - strip.offsets).min() > strip.length / 40


def test_a_large_cohorts_matrix_has_the_carriers_first():
    calls = Cohort.demo().stages.calls
    unused = {name: calls.columns[name][:, :1] for name in ("ploidy", "phase_set", "de_novo")}
    many = calls.replace(genotype=np.tile(calls.genotype, (1, 10, 1)), **unused)
    row = int(np.flatnonzero(calls.count(1).sum(axis=1) == 1)[0])
    cells = matrix_chart(many, np.arange(len(calls)), row, [f"s{n}" for n in range(30)]).layers[
        "cells"
    ]
    own = [tip for tip in cells.columns["tip"] if tip.endswith(calls.name.text(row))]
    assert ["1" in re.search(r": (\S+)", tip)[1] for tip in own] == [True] * 10 + [False] * 20


def test_every_plot_is_saved_as_a_vector(demo, tmp_path):
    call = next(
        c
        for c in demo.calls.query("type == 'DEL' and size > 1000")["id"]
        if c in demo.stages.structures.locus_of
    )
    scores, trio = study.evaluate(demo, DEMO / "truth.vcf"), Cohort.demo()
    names = (
        "reads",
        "trapezoid",
        "diagram",
        "support",
        "pairs",
        "insert_size",
        "structure",
        "recurrence",
    )
    figures = [getattr(plots, f"{name}_plot")(demo, call) for name in names]
    figures += [
        plots.genome_plot(demo),
        plots.size_plot(demo),
        plots.calibration_plot(scores.calibration),
    ]
    figures += [plots.roc_plot(scores.curve), plots.sampler_plot(demo, demo.sample(0).wait())]
    figures += [
        plot(trio, trio.calls["id"][0]) for plot in (plots.reads_plot, plots.genotypes_plot)
    ]
    for figure in figures:
        plots.save_plot(figure, tmp_path / "plot.svg")
        groups = [each.get("id", "") for each in ElementTree.parse(tmp_path / "plot.svg").iter()]
        assert any("Collection" in each for each in groups)
    plots.save_plot(figures[0], tmp_path / "plot.pdf")
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match="neither SVG nor PDF"):
        plots.save_plot(figures[0], tmp_path / "plot.png")


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_draws_go_to_arviz(demo, model):
    analysis = demo.replace(model=model)
    stages, calls = analysis.stages, analysis.calls
    call = (
        calls[stages.posterior.subproblems.enumerated[calls["subproblem"]]]
        .query("0.02 < probability < 0.98")
        .iloc[0]
    )
    draws = study.draws(analysis, call.id)
    exact = stages.model.exact(int(call.subproblem))
    present = draws["posterior"]["present"]
    assert set(np.unique(present)) <= {0, 1}
    np.testing.assert_allclose(present.mean(("chain", "draw")), exact, atol=0.06)
    assert f"present[{call.id}]" in arviz.summary(draws, kind="stats").index


def test_each_of_another_callers_records_gets_an_outcome(demo, tmp_path):
    calls = demo.calls.query(
        "filter == 'PASS' and type == 'DEL' and size > 400 and genotype == '1/1'"
    )
    same, other, denied = (calls.iloc[n] for n in range(3))
    lines = [
        ("same", same.contig, same.start + 30, same.end + 10, "1/1"),
        ("other", other.contig, other.start, other.end, "0/1"),
        ("denied", denied.contig, denied.start, denied.end, "0/0"),
        ("false", "chr2", 100_000, 100_600, "0/1"),
    ]
    (vcf := tmp_path / "theirs.vcf").write_text(
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tx\n"
        + "".join(
            f"{c}\t{x}\t{n}\tN\t<DEL>\t.\tPASS\tEND={y}\tGT\t{g}\n" for n, c, x, y, g in lines
        )
    )
    demo.save(tmp_path / "run.mbsv")
    for analysis in (demo, Analysis.load(tmp_path / "run.mbsv")):
        table = study.compare(analysis, vcf)
        assert list(table["outcome"][:4]) == [
            "both",
            "genotypes differ",
            "only ours",
            "only theirs",
        ]
        assert list(table["id"][:4]) == [same.id, other.id, denied.id, ""]
        assert len(table) == 1 + demo.stages.calls.passes.sum()
        assert list(table["reason"] != "") == list(table["outcome"] != "both")
        assert (table["probability"][3] < 0.01) == (analysis is demo)
    assert (
        main(
            [
                "report",
                str(tmp_path / "run.mbsv"),
                "--compare",
                str(vcf),
                "-o",
                str(tmp_path / "r.html"),
            ]
        )
        == 0
    )
    assert html.escape(table["reason"][3]) in (tmp_path / "r.html").read_text()


def test_a_reports_sample_and_command_are_those_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Analysis(DEMO / "trio/child.hifi.bam", sample="Proband 1", k=9).save("run.mbsv")
    for words in (
        ["run.mbsv", "-k", "1", "--genes", str(DEMO / "trio/genes.gff3")],
        [str(DEMO / "trio/child.hifi.bam"), "--sample", "Proband 1", "--no-hidden-splits"],
    ):
        assert main(["report", *words, "-o", "r.html"]) == 0
        page = (tmp_path / "r.html").read_text()
        assert "<td>Proband 1</td>" in page
        serve = html.unescape(re.search(r"\n(mbsv serve .*)</pre>", page)[1])
        shown, again = (
            subject_from(parse(each)) for each in (["serve", *words], shlex.split(serve)[1:])
        )
        assert again.calls.equals(shown.calls)

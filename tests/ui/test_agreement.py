"""What is drawn is what was counted, and what is said is what the VCF says."""

import re

import numpy as np
import pysam
import pytest

from mbsv import Analysis, Cohort
from mbsv.explain.absence import parse_locus, signatures_at
from mbsv.explain.weighed import Side
from mbsv.explain.wording import chance
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.focus import Focus
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.samples import stacked_chart
from mbsv.study import why, why_not
from mbsv.tables import NONE, Region
from mbsv.ui.listing import calls_of
from mbsv.ui.summary import headline_html

SUBJECTS = ("demo", "saved", "tumour", "family", "saved family")


@pytest.fixture(scope="module", params=SUBJECTS)
def subject(request, demo, tmp_path_factory):
    kind = request.param.removeprefix("saved").strip()
    made = {"tumour": lambda: Analysis.demo(tumour=True), "family": Cohort.demo}.get(
        kind, lambda: demo
    )()
    if request.param.startswith("saved"):
        made.save(path := tmp_path_factory.mktemp("saved") / "run.mbsv")
        return type(made).load(path)
    return made


def records_of(subject, folder):
    """Each call's first record."""
    subject.write_vcf(folder / "calls.vcf")
    with pysam.VariantFile(str(folder / "calls.vcf")) as vcf:
        return {re.sub("_1$", "", each.id): each for each in vcf}


def labelled(chart, words):
    counts = (re.match(rf"([\d,]+) (?:{words})", label) for label in chart.y.ticks.values())
    return sum(int(each[1].replace(",", "")) for each in counts if each)


def test_the_reads_drawn_are_the_reads_counted(subject, tmp_path):
    records, stages = records_of(subject, tmp_path), subject.stages
    for call in subject.calls["id"]:
        for sample, column in enumerate(records[call].samples.values()):
            focus, chart = Focus.of(stages, call, sample), stacked_chart(stages, call, [sample])
            assert set(chart.layers["reads"].columns["key"]) == set(focus.drawn.key), call
            against, support = column["AD"]
            assert labelled(chart, "for it") == support, call
            assert labelled(chart, "reference|other allele") == against, call
            assert focus.reads.allele_depth == pytest.approx(
                (against, support), abs=not focus.case.is_own
            )
            assert set(focus.reads.key) <= set(focus.drawn.key)


def test_every_weighed_read_is_found_in_the_alignments(demo):
    for call in demo.calls["id"]:
        focus, bars = Focus.of(demo.stages, call), stacked_chart(demo.stages, call).layers["reads"]
        sketched = {
            k
            for k, tip in zip(bars.columns["key"], bars.columns["tip"], strict=True)
            if "not kept" in tip
        }
        assert not sketched & set(focus.reads.key[focus.reads.read_id != 0]), call


def test_the_numbers_said_are_the_vcfs(subject, tmp_path):
    records = records_of(subject, tmp_path)
    for row in calls_of(subject).itertuples():
        record, headline = records[row.id], headline_html(subject, row.id)
        assert (row.contig, row.position, row.reads) == (
            record.chrom,
            record.pos,
            record.info["SUPPORT"],
        )
        assert f"{record.chrom}:{record.pos:,}" in headline
        if row.type == "BND":
            mate = records[f"{row.id}_2"]
            assert f"↔ {mate.chrom}:{mate.pos:,}" in headline
        elif record.stop > record.pos:
            assert f"-{record.stop:,}" in headline
        name, column = next(iter(record.samples.items()))
        text, (against, support) = why(subject, row.id, sample=name), column["AD"]
        if said := re.search(r"(\d+) reads? (?:\(.*?\) )?(?:supports?|for) it and (\d+)", text):
            assert (int(said[1]), int(said[2])) == (support, against), text
        else:
            assert not support, text


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_each_read_with_a_signature_lights_up_in_every_plot(demo, model):
    stages = demo.replace(model=model).stages
    for call in stages.calls.name.tolist():
        focus = Focus.of(stages, call)
        own = focus.reads.take(np.isin(focus.reads.signature, focus.own_signatures))
        bars = stacked_chart(stages, call).layers["reads"].columns
        for chart, layer in ((plane_chart, "trapezoids"), (diagram_chart, "reads")):
            keys = set(chart(focus).layers[layer].columns["key"])
            assert set(own.key) <= keys <= set(bars["key"]), call
        assert len(support_chart(focus).layers["bars"].columns["top"])
        if call.startswith("INV") and model == "diploid":
            assert len(set(stages.evidence.signatures.region.orientation[focus.signatures])) == 2


def test_the_original_example_counts_reads_and_pairs_apart(test_data):
    names = ("gasv.clusters", "assignments.txt", "experiments.txt")
    analysis = Analysis.from_original(*(test_data / "multibreak-example" / name for name in names))
    call = analysis.calls["id"][analysis.stages.calls.allele.signatures.lengths.argmax()]
    focus, bars = (
        Focus.of(analysis.stages, call),
        stacked_chart(analysis.stages, call).layers["reads"],
    )
    assert "26 discordant pairs of 4 reads" in why(analysis, call)
    assert len(set(bars.columns["key"])) == (focus.reads.side == Side.FOR).sum() == 4
    assert diagram_chart(focus).layers["counts"].columns["text"] == ["4"]


def test_the_alleles_bases_are_those_of_its_clipped_reads(demo):
    """Beyond a breakpoint, read pairs hang over with what the allele has there."""
    seen = set()
    for call in demo.calls.query("filter == 'PASS' and support_pairs > 4").itertuples():
        layers = stacked_chart(demo.stages, call.id).layers
        letters = layers["letters"].columns
        is_allele = letters["y"] == letters["y"].max()
        allele = dict(
            zip(letters["x"][is_allele], np.array(letters["text"])[is_allele], strict=True)
        )
        shown = [(x + 0.5, base) for base in "ACGT" for x in layers[base].columns["left"]]
        if np.mean([allele[x] == base for x, base in shown if x in allele] or [0]) > 0.6:
            seen.add(call.type)
    assert seen == {"DEL", "INS", "DUP", "INV", "BND"}


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_a_quiet_locus_names_nothing_outside_it(demo, model, seed):
    analysis, rng = demo.replace(model=model), np.random.default_rng(seed)
    stages, num_quiet = analysis.stages, 0
    evidence, junction = stages.evidence, stages.evidence.signatures.junction
    for contig in rng.integers(2, size=150).tolist():
        name, at = (
            stages.contigs.names[contig],
            int(rng.integers(1000, stages.contigs.lengths[contig] - 1000)),
        )
        finding = why_not(analysis, f"{name}:{at}")
        if finding.calls:
            continue
        num_quiet += 1
        own = junction.take(signatures_at(stages, Region(contig, at - 500, at + 500)))
        apart = np.minimum(
            np.where(own.contig_x == contig, abs(own.x - at), np.inf),
            np.where(own.contig_y == contig, abs(own.y - at), np.inf),
        )
        assert (apart < 1200 + np.ptp(evidence.signatures.repeat, axis=1).max()).all()
        for step in finding.steps:
            assert not re.search(r"\b(DEL|INS|DUP|INV|BND)_", step.detail)
            if places := re.findall(rf"(?:{name}:|(?<=\d)-)([\d,]+)", step.detail):
                assert min(abs(int(each.replace(",", "")) - at) for each in places) <= 1000
    assert num_quiet > 80


@pytest.mark.parametrize(
    "text", ["chr2:49,739", "chr2\t49739", "chr2 49739", '"chr2:49739"', "'2 49739' "]
)
def test_a_lone_position_is_its_surroundings_however_it_is_written(demo, text):
    assert parse_locus(text, demo.stages.contigs) == Region(1, 49_238, 50_238)


def test_a_locus_inside_a_deletion_names_it_and_its_low_depth(demo):
    call = demo.calls.query("type == 'DEL' and genotype == '1/1' and size > 1200").iloc[0]
    middle = (call.start + call.end) // 2
    finding = why_not(demo, f"{call.contig}:{middle - 50}-{middle + 50}")
    assert finding.calls == (call.id,)
    assert call.id in finding.steps[0].detail
    edge = why_not(demo, f"{call.contig}:{call.start + 10}-{call.end - 100}").steps[-1]
    assert (edge.name, edge.passed) == ("Reads", False)
    assert "The depth is only" in edge.detail


def test_a_half_under_the_papers_model_is_explained(demo):
    paper = demo.replace(model="paper")
    halves = paper.calls.query("abs(probability - 0.5) < 0.0005")
    assert len(halves)
    for call in halves.itertuples():
        assert (chance(call.probability) == "0.500") == (call.probability >= 0.5)
        assert "mean over experiments" in why(paper, call.id)
    assert NONE not in set(paper.calls["subproblem"])

"""From simulated reads to structures, records and the table."""

import csv

import numpy as np
import pysam
import pytest
from support.rearranged import SPACING, Locus, simulate_loci

from mbsv import Analysis
from mbsv.cli.main import main
from mbsv.io.structures import write_structures
from mbsv.plots.structures import recurrence_plot, structure_plot
from mbsv.study import why
from mbsv.tables import GENOTYPES, MAX_QUALITY, NONE, Filter, Structures, VariantType

DISPERSED = Locus.spelt([SPACING, SPACING + 900, SPACING + 3400], "aba/ab")
DELETION_INVERSION = Locus.spelt([2 * SPACING, 2 * SPACING + 700, 2 * SPACING + 2500], "b^/b^")
INVERTED_COPY = Locus.spelt([3 * SPACING, 3 * SPACING + 1500, 3 * SPACING + 3500], "aba^/ab")
DELETION = Locus.spelt([4 * SPACING, 4 * SPACING + 1200], "/a")
KNOWN = [DISPERSED, DELETION_INVERSION, INVERTED_COPY, DELETION]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The reference, and reads by preset."""
    return simulate_loci(tmp_path_factory.mktemp("known"), KNOWN, {"ont": 16, "paired": 24})


@pytest.fixture(scope="module")
def analyses(known):
    reference, reads = known
    paths = {"ont": [reads["ont"]], "paired": [reads["paired"]], "both": list(reads.values())}
    return {name: Analysis(files, reference=reference) for name, files in paths.items()}


def found_loci(analysis):
    structures = analysis.stages.structures
    return [
        Locus.spelt(
            structures.loci.cuts[locus].tolist(),
            structures.alternatives.structure.text(structures.ranking[locus][0]),
        )
        for locus in np.flatnonzero(structures.loci.confident)
    ]


def num_resolved(loci, analysis, *, ordered):
    found = found_loci(analysis)
    return sum(any(locus.matches(other, ordered=ordered) for other in found) for locus in loci)


def test_junctions_of_an_event_stay_filtered_as_known_sites(known, analyses, tmp_path):
    reference, reads = known
    analyses["ont"].write_vcf(tmp_path / "sites.vcf")
    again = Analysis(reads["ont"], reference=reference, sites=tmp_path / "sites.vcf")
    again.write_vcf(tmp_path / "again.vcf")
    parts = [
        {(r.id, r.info["EVENT"]) for r in pysam.VariantFile(path) if "PartOfEvent" in r.filter}
        for path in (tmp_path / "sites.vcf", tmp_path / "again.vcf")
    ]
    assert parts[0]
    assert parts[1] == parts[0]


def table_of(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize(("preset", "least"), [("ont", 11), ("paired", 10)])
def test_random_structures_of_up_to_five_blocks(random_loci, preset, least):
    loci, reference, reads = random_loci
    analysis = Analysis(reads[preset], reference=reference)
    assert num_resolved(loci, analysis, ordered=preset == "ont") >= least


@pytest.mark.parametrize("name", ["ont", "paired", "both"])
def test_a_dispersed_duplication_is_one_insertion(analyses, known, name):
    calls = analyses[name].stages.calls
    junction = calls.allele.junction
    [row] = np.flatnonzero(calls.passes & (junction.x < SPACING + 10_000))
    assert calls.allele.type[row] == VariantType.INS
    assert junction.x[row] == pytest.approx(DISPERSED.cuts[2], abs=20)
    assert junction.inserted.text(row)[200:230] in pysam.FastaFile(str(known[0])).fetch(
        "chr1", *DISPERSED.cuts[:2]
    )
    assert calls.genotype[row, 0].tolist() == [0, 1]
    assert calls.event_class.text(row) == "DUP:DISPERSED"
    assert calls.structure.text(row).endswith(":aba/ab")


@pytest.mark.parametrize("name", ["ont", "paired", "both"])
def test_the_records_of_an_event_share_it_and_a_plain_call_is_left_alone(analyses, name):
    stages = analyses[name].stages
    calls = stages.calls.take(abs(stages.calls.allele.junction.x - 2 * SPACING) < 5000)
    assert len(set(calls.event.tolist()) - {""}) == 1
    assert calls.allele.type[calls.passes].tolist() == [VariantType.DEL, VariantType.INV]
    assert calls.genotype[calls.passes].all()
    assert (calls.filter & Filter.PART_OF_EVENT).any()
    before, after = (
        each.take(each.allele.junction.x > 4 * SPACING - 100)
        for each in (stages.plain_calls, stages.calls)
    )
    assert after.passes.sum() == 1
    assert (after.name.tolist(), after.filter.tolist()) == (
        before.name.tolist(),
        before.filter.tolist(),
    )
    assert not after.event.lengths.any()


def test_added_records_follow_the_parameters(analyses):
    assert not analyses["paired"].replace(k=1000).stages.calls.passes.any()


def test_pairs_cannot_order_long_blocks_but_long_reads_added_to_them_can(analyses, tmp_path):
    rows = {}
    for name in ("paired", "both"):
        stages = analyses[name].stages
        write_structures(tmp_path / name, stages.structures, stages.evidence.contigs)
        rows[name] = table_of(tmp_path / name)[2]
    assert rows["paired"]["alt"] == rows["both"]["alt"] == "aba^/ab"
    assert "ab^a^/ab" in rows["paired"]["indistinguishable"]
    assert float(rows["paired"]["posterior"]) < 0.8 < 0.99 < float(rows["both"]["posterior"])
    assert rows["both"]["indistinguishable"] == "."


@pytest.mark.parametrize("name", ["ont", "paired"])
def test_fast_null_models_and_no_reference(analyses, known, name):
    ordered = name == "ont"
    assert num_resolved(KNOWN, analyses[name].replace(null_models="fast"), ordered=ordered) == 4
    assert (
        num_resolved([DELETION_INVERSION, DELETION], Analysis(known[1][name]), ordered=ordered) == 2
    )


def test_a_haploid_has_one_haplotype(tmp_path):
    locus = Locus.spelt([SPACING, SPACING + 600, SPACING + 1500, SPACING + 2600], "c^a")
    reference, reads = simulate_loci(tmp_path, [locus], {"ont": 12})
    assert (
        num_resolved([locus], Analysis(reads["ont"], reference=reference, ploidy=1), ordered=True)
        == 1
    )


def test_the_command_writes_the_table_and_the_same_vcf_without_it(known, tmp_path):
    reference, reads = known
    command = ["call", str(reads["paired"]), "--reference", str(reference), "-o"]
    table = tmp_path / "structures.tsv"
    assert not main([*command, str(tmp_path / "with.vcf"), "--structures", str(table)])
    assert not main([*command, str(tmp_path / "without.vcf"), "--threads", "2"])
    records = [
        [str(r) for r in pysam.VariantFile(str(tmp_path / f"{n}.vcf"))] for n in ("with", "without")
    ]
    assert records[0] == records[1]
    assert any("EVENT_CLASS=DEL+INV;" in record and ":b^/b^" in record for record in records[0])
    rows = table_of(table)
    assert list(rows[0])[:7] == ["chr", "start", "end", "bp_info", "ref", "alt", "score"]
    assert [(row["ref"], row["alt"]) for row in rows] == [
        ("ab/ab", "aba/ab"),
        ("ab/ab", "b^/b^"),
        ("ab/ab", "aba^/ab"),
        ("a/a", "/a"),
    ]
    contig, *cuts = rows[0]["bp_info"].split(":")
    assert [contig, cuts[0], cuts[-1]] == [rows[0][column] for column in ("chr", "start", "end")]
    assert [int(cut) for cut in cuts] == pytest.approx(DISPERSED.cuts, abs=10)


def test_no_loci_give_a_header(analyses, tmp_path):
    write_structures(tmp_path / "none.tsv", Structures(), analyses["ont"].stages.evidence.contigs)
    assert (tmp_path / "none.tsv").read_text().count("\n") == 1


def test_plots(analyses):
    import holoviews as hv

    calls = analyses["both"].stages.calls
    name = calls.name.text(np.flatnonzero(calls.passes)[0])
    blocks = structure_plot(analyses["both"], name)
    assert "".join(blocks.Labels.I.dimension_values("block")).startswith("ab" + "aba" + "ab")
    reference, predicted = (plot.get(0).array() for plot in recurrence_plot(analyses["both"], name))
    offsets = [
        np.subtract(*np.quantile(dots[:, 0] - dots[:, 1], [0.8, 0.2]))
        for dots in (reference, predicted)
    ]
    assert offsets[0] > 800 > 100 > offsets[1]
    assert hv.render(blocks).renderers
    assert recurrence_plot(analyses["paired"], name) is None
    assert structure_plot(analyses["both"], "no such call") is None


def test_an_added_record_has_the_posterior_of_its_haplotypes(analyses):
    stages = analyses["paired"].stages
    calls, genotypes = stages.calls, stages.posterior.genotypes
    rows = np.flatnonzero(calls.candidate == NONE)
    assert len(rows) >= 3
    for row in rows:
        locus = calls.allele.locus[row]
        assert stages.candidates.alleles.walk[stages.candidates.allele_offsets[locus]].size
        lacks = ~calls.slots[row][np.array(GENOTYPES)].any(axis=1)
        wrong = np.logaddexp.reduce(genotypes.log_posterior[locus][lacks])
        assert calls.quality[row] == pytest.approx(min(-10 * wrong / np.log(10), MAX_QUALITY))
        assert calls.allele_depth[row, 0, 1] > 5
        assert "support it" in why(analyses["paired"], calls.name.text(row))


@pytest.mark.parametrize(("zygosity", "carriers"), [("heterozygous", 1), ("homozygous", 2)])
def test_zygosity_limits_the_posterior_too(analyses, zygosity, carriers):
    stages = analyses["ont"].replace(zygosity=zygosity).stages
    log_posterior = stages.posterior.genotypes.log_posterior[len(stages.scored.candidates.loci) :]
    possible = np.array(GENOTYPES)[np.isfinite(log_posterior).any(axis=0)]
    assert set(np.count_nonzero(possible, axis=1)) == {0, carriers}


def test_added_records_keep_to_the_least_size(analyses):
    calls = analyses["paired"].replace(min_size=1000).calls
    assert calls.event.any()
    assert calls["size"].min() >= 1000


def test_a_stricter_k_never_gains_a_call():
    demo = Analysis.demo()
    calls = [demo.replace(k=k).stages.calls for k in (1, 3, 6, 12)]
    passing = [set(each.take(each.passes).name.tolist()) for each in calls]
    assert passing[0] >= passing[1] >= passing[2] > passing[3]

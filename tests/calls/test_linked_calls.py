from dataclasses import replace

import holoviews as hv
import numpy as np
import pysam
import pytest
from support import molecules as sample

from mbsv import Analysis, InputError
from mbsv.plots.barcodes import barcode_coverage_plot, barcode_overlap_plot, molecules_plot
from mbsv.study.simulation import PRESETS, Donor, Piece, random_genome, sequence

END = 760_000
DELETION, INVERSION, DUPLICATION = (80_000, 120_000), (240_000, 280_000), (400_000, 430_000)
EXCHANGE = 600_000, 80_000


def chromosomes(is_second):
    """Both have the duplication, the first the deletion, the second the inversion and exchange."""
    before = [("chr1", 0, DELETION[0]), ("chr1", DELETION[1], DUPLICATION[1])]
    if not is_second:
        return [[*before, ("chr1", DUPLICATION[0], END)], [("chr2", 0, 160_000)]]
    before = [
        ("chr1", 0, INVERSION[0]),
        ("chr1", *INVERSION[::-1]),
        ("chr1", INVERSION[1], DUPLICATION[1]),
    ]
    return [
        [*before, ("chr1", DUPLICATION[0], EXCHANGE[0]), ("chr2", EXCHANGE[1], 160_000)],
        [("chr2", 0, EXCHANGE[1]), ("chr1", EXCHANGE[0], END)],
    ]


def records(analysis, path):
    analysis.write_vcf(path)
    return [record for record in pysam.VariantFile(path) if "PASS" in record.filter]


@pytest.fixture(scope="module")
def rearranged(tmp_path_factory):
    """No read crosses a junction, and the deletion ends in repeats."""
    folder = tmp_path_factory.mktemp("large")
    genome, reference = sample.genome_of(folder, chr1=END, chr2=160_000)
    bases, snps = sample.with_snps(genome, 400)
    repeats = [("chr1", edge - 4_000, edge + 4_000) for edge in DELETION]
    haplotypes = [chromosomes(False), chromosomes(True)]
    bam = sample.write_linked(
        folder / "a.bam", genome, haplotypes, depth=50, bases=bases, repeats=repeats
    )
    phased = sample.write_snps(folder / "snps.vcf", snps, phased=True)
    analysis = Analysis([bam], reference=reference, phased=phased)
    return analysis, records(analysis, folder / "a.vcf")


def test_each_kind_is_found_genotyped_and_phased_by_molecules_alone(rearranged):
    calls = rearranged[1]
    assert [(call.info["SVTYPE"], call.samples[0]["GT"]) for call in calls] == [
        ("DEL", (1, 0)),
        ("INV", (0, 1)),
        ("DUP", (1, 1)),
        *[("BND", (0, 1))] * 4,
    ]
    assert [call.samples[0].phased for call in calls] == [True, True, False, *[True] * 4]
    for call, truth in zip(calls, (DELETION, INVERSION, DUPLICATION), strict=False):
        assert (call.pos, call.stop) == pytest.approx(truth, abs=1_500)
    assert [call.pos for call in calls[3:]] == pytest.approx(np.repeat(EXCHANGE, 2), abs=500)
    assert calls[0].samples[0]["PQ"] > 30
    low, high = calls[0].info["CIPOS"]
    assert low < -3_000 < 3_000 < high


def test_coverage_is_written_as_bedgraph(rearranged, tmp_path):
    rearranged[0].write_coverage(tmp_path / "a.bedgraph")
    rows = [line.split("\t") for line in (tmp_path / "a.bedgraph").read_text().splitlines()]
    molecules = {}
    for read in pysam.AlignmentFile(rearranged[0].stages.inputs.alignments[0]).fetch("chr2"):
        if read.is_read1:
            molecules.setdefault(read.get_tag("BX"), []).append(read.reference_start + 25)
    on_chr2 = [tuple(map(int, row[1:])) for row in rows if row[0] == "chr2"]
    assert sum(end - start for start, end, _ in on_chr2) == 160_000
    for start, _, count in on_chr2:
        assert count == sum(min(at) < start + 500 <= max(at) for at in molecules.values())


def test_the_plots_show_the_deletion_and_the_exchange(rearranged):
    analysis, calls = rearranged
    (matrix,) = barcode_overlap_plot(analysis, calls[0].id).traverse(specs=[hv.Image])
    assert matrix[72_000, 128_000] > 5 > matrix[100_000, 170_000]
    (area,) = barcode_coverage_plot(analysis, calls[0].id).traverse(specs=[hv.Area])
    assert len(area) > 200
    dots = {
        p.label: p["x"] for p in molecules_plot(analysis, calls[0].id).traverse(specs=[hv.Points])
    }
    inside = {label: np.sum((x > DELETION[0]) & (x < DELETION[1])) for label, x in dots.items()}
    assert inside["Haplotype 1"] == 0 < inside["Haplotype 2"]
    exchange = analysis.stages.calls.name.text(-2 + len(analysis.stages.calls))
    assert len(hv.render(molecules_plot(analysis, exchange)).children) == 2


def test_every_chemistry_gives_the_same_calls(tmp_path):
    genome, reference = sample.genome_of(tmp_path, chr1=160_000)
    haplotypes = [[[("chr1", 0, 160_000)]], [[("chr1", 0, 60_000), ("chr1", 90_000, 160_000)]]]
    found = []
    for spell in (sample.tenx, sample.haplotagging, sample.stlfr, sample.tell_seq):
        bam = sample.write_linked(
            tmp_path / f"{spell.__name__}.bam", genome, haplotypes, spell=spell
        )
        found.append(
            list(map(str, records(Analysis([bam], reference=reference), tmp_path / "a.vcf")))
        )
    assert len(found[0]) == 1
    assert found[1:] == found[:-1]


def test_slices_gaps_and_short_contigs_are_no_variants(tmp_path):
    genome, reference = sample.genome_of(tmp_path, chr1=900_000, plasmid=25_000)
    kept = [
        [("chr1", 100_000, 125_000)],
        [("chr1", 400_000, 600_000)],
        [("plasmid", 0, 25_000)] * 3,
    ]
    bam = sample.write_linked(
        tmp_path / "a.bam", genome, [kept], repeats=[("chr1", 480_000, 510_000)]
    )
    assert not records(Analysis([bam], reference=reference), tmp_path / "a.vcf")


def test_a_terminal_deletion_is_found_at_1x(tmp_path):
    genome = random_genome([2_000_000], seed=1, repeats=False)
    reference = genome.write(tmp_path / "ref.fa")
    donor = Donor(genome, [[[Piece("chr1", 0, end)]] for end in (2_000_000, 1_500_000)])
    # A library of 25× that is sequenced to 1×: it keeps its molecules, each with fewer reads.
    protocol = replace(PRESETS["linked"], depth=1, molecule_depth=0.2 / 25)
    bam = sequence(donor, protocol, reference, tmp_path / "a.bam", seed=0)
    calls = records(Analysis([bam], reference=reference), tmp_path / "a.vcf")
    (call,) = (call for call in calls if call.stop - call.pos > 10_000)
    assert (call.info["SVTYPE"], call.samples[0]["GT"], call.stop) == ("DEL", (0, 1), 2_000_000)
    assert call.pos == pytest.approx(1_500_000, abs=50_000)


def test_phasing_calls_needs_phased_variants(rearranged, tmp_path):
    inputs = rearranged[0].stages.inputs
    unphased = sample.write_snps(tmp_path / "snps.vcf", [("chr1", 10, "A", "C", 0)])
    with pytest.raises(InputError, match="Run mbsv phase"):
        _ = Analysis(
            inputs.alignments, reference=inputs.reference, region="chr2", phased=unphased
        ).calls

"""The catalogue: one entry for each sequence, in any order of files, under an ID of its content."""

import re
from dataclasses import replace
from itertools import permutations

import edlib
import numpy as np
import pandas as pd
import pytest
from support.bams import random_dna, read, split, write_bam, write_fasta

from mbsv import Analysis
from mbsv.analysis import demo_folder
from mbsv.candidates.ids import named
from mbsv.candidates.loci import shortlist
from mbsv.candidates.merge import freeze
from mbsv.io.reference import Reference
from mbsv.scoring import score
from mbsv.sequence.identity import are_alike, distance
from mbsv.tables import Allele, Alleles, Contigs, Orientation, as_junctions

SEQUENCE = random_dna(40_000, 1)
GENOME = {"chr1": SEQUENCE}
CONTIGS = Contigs(("chr1",), (40_000,))
FIRST, SECOND = random_dna(300, 2), random_dna(300, 3)
SITES = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa", GENOME)


def inserting(bases, name, count=8):
    return [
        read(
            f"{name}{n}",
            7000 - n,
            f"{3000 + n}M{len(bases)}I3000M",
            sequence=SEQUENCE[7000 - n : 10_000] + bases + SEQUENCE[10_000:13_000],
        )
        for n in range(count)
    ]


def records(analysis, path):
    """Less the one field whose values are in the order of the files."""
    analysis.write_vcf(path)
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return [re.sub("EXPERIMENT_SUPPORT=[^;\t]*", "", line) for line in lines]


def haplotypes(analysis):
    calls = analysis.stages.calls
    junction = calls.allele.junction.take(calls.passes)
    rows = zip(junction.x, junction.inserted.tolist(), strict=True)
    return {SEQUENCE[:x] + bases + SEQUENCE[x:] for x, bases in rows}


def with_insertion(*insertions):
    return {SEQUENCE[:10_000] + bases + SEQUENCE[10_000:] for bases in insertions}


def table(*alleles):
    junction = as_junctions(alleles)
    x, y = junction.x.repeat(2), junction.y.repeat(2)
    return Alleles(
        locus=np.arange(len(alleles)), type=[allele.type for allele in alleles], junction=junction,
        x_range=x, y_range=y, x_extent=x, y_extent=y,
    )  # fmt: skip


def test_unrelated_insertions_in_one_file_are_two_alleles(tmp_path, fasta):
    bam = write_bam(tmp_path / "both.bam", inserting(FIRST, "a") + inserting(SECOND, "b"), GENOME)
    analysis = Analysis(bam, reference=fasta)
    assert haplotypes(analysis) == with_insertion(FIRST, SECOND)
    assert analysis.calls.genotype.tolist() == ["0|1", "1|0"]
    assert analysis.stages.calls.allele_depth[:, 0].tolist() == [[8, 8], [8, 8]]


@pytest.mark.parametrize(("other", "genotypes"), [(SECOND, ["0|1", "1|0"]), (FIRST, ["1/1"])])
def test_pooled_files_merge_by_sequence_in_either_order(tmp_path, fasta, other, genotypes):
    bams = [
        write_bam(tmp_path / f"{name}.bam", inserting(bases, name), GENOME)
        for name, bases in (("a", FIRST), ("b", other))
    ]
    one, reverse = (Analysis(files, reference=fasta) for files in permutations(bams))
    assert haplotypes(one) == with_insertion(FIRST, other)
    assert one.calls.genotype.tolist() == genotypes
    assert records(one, tmp_path / "one.vcf") == records(reverse, tmp_path / "reverse.vcf")


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_the_demo_has_the_same_records_in_either_order(tmp_path, demo, model):
    folder = demo_folder()
    reverse = Analysis(
        [folder / "pairs.bam", folder / "long.bam"], reference=folder / "reference.fa"
    )
    found = [records(each.replace(model=model), tmp_path / "calls.vcf") for each in (demo, reverse)]
    assert len(found[0]) > 40
    assert found[0] == found[1]


def test_scores_from_discovery_are_those_of_reading_again(monkeypatch):
    scored = []

    def twice(*arguments, known, **options):
        assert sum(len(each.keys) for each in known[0]) > 80
        scored.extend(score(*arguments, known=each, **options) for each in (known, {}))
        return scored[0]

    monkeypatch.setattr("mbsv.pipeline.score", twice)
    Analysis(demo_folder() / "long.bam", reference=demo_folder() / "reference.fa").stages.scored  # noqa: B018
    for name in ("reads", "counts"):
        kept, again = (getattr(each, name).columns for each in scored)
        for column, values in kept.items():
            np.testing.assert_array_equal(values, again[column])


def test_any_order_of_samples_gives_one_catalogue(fasta):
    rng, reference = np.random.default_rng(0), Reference.open(fasta)
    shared = [Allele.linear(0, 10_000, 10_000, bases.encode()) for bases in (FIRST, SECOND)]
    shared += [Allele.linear(0, 20_000 + 100 * n, 21_000 + 100 * n) for n in range(6)]
    samples = [
        table(*(each._replace(sd=rng.uniform(1, 2)) for each in shared if rng.random() < 0.8))
        for _ in range(3)
    ]
    catalogues = [
        freeze(order, None, CONTIGS, reference).alleles for order in permutations(samples)
    ]
    assert np.bincount(catalogues[0].locus).tolist() == [2, 6]
    assert np.bincount(shortlist(catalogues[0]).alleles.locus).tolist() == [2, 4]
    for other in catalogues[1:]:
        assert other.name.tolist() == catalogues[0].name.tolist()
        assert other.junction.sd.tolist() == catalogues[0].junction.sd.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_distance_is_that_of_the_whole_chromosomes(fasta, seed):
    rng, reference, num_same = np.random.default_rng(seed), Reference.open(fasta), 0

    def chromosome(allele):
        return SEQUENCE[9000 : allele.x] + allele.inserted.decode() + SEQUENCE[allele.y : 12_000]

    for _ in range(40):
        at = 10_000 + int(rng.integers(200))
        kinds = [
            Allele.linear(0, 10_000, 10_200),
            Allele.linear(0, 10_200, 10_000),
            Allele.linear(0, at, at, (SEQUENCE[at:10_200] + SEQUENCE[10_000:at]).encode()),
            Allele.linear(0, at, at, FIRST[:200].encode()),
        ]
        first, second = (kinds[n] for n in rng.integers(4, size=2))
        shift = int(rng.choice([0, 3, 90]))
        second = second._replace(x=second.x + shift, y=second.y + shift)
        edits = edlib.align(chromosome(first), chromosome(second))["editDistance"]
        assert distance(first, second, reference) == (edits if edits <= 20 else np.inf)
        num_same += edits <= 20
    assert 3 < num_same < 37


def test_an_inversion_is_the_same_as_each_of_its_junctions():
    inversion = Allele(0, 0, Orientation.LEFT_LEFT, 1000, 5000, is_inversion=True)
    assert [distance(each, inversion, None) for each in inversion.junctions] == [0, 0]
    assert distance(*inversion.junctions, None) == np.inf


def test_sizes_in_narrow_columns_are_compared_without_overflow():
    sizes = np.array([100, 45_000, 60_000], np.int32)
    assert are_alike(sizes, np.int32(50_000)).tolist() == [False, True, True]


def test_an_id_depends_on_content_alone():
    deletion, insertion = Allele.linear(0, 100, 400), Allele.linear(0, 100, 100, b"ACGT" * 20)
    alleles = deletion, insertion, insertion._replace(inserted=b"TGCA" * 20), deletion
    first, *others = named(table(*alleles), CONTIGS).name.tolist()
    assert re.fullmatch("DEL_[0-9A-Z]{8}", first)
    assert others[0] != others[1]
    assert others[2] == f"{first}.2"
    assert named(table(deletion), CONTIGS, [first, others[2]]).name.tolist() == [f"{first}.3"]
    moved = table(deletion._replace(contig_x=1, contig_y=1, sd=3.0))
    assert named(moved, Contigs(("chr0", "chr1"), (9, 40_000))).name.tolist() == [first]
    assert named(table(deletion), replace(CONTIGS, names=("chr2",))).name.tolist() != [first]


def test_sites_are_genotyped_by_sequence_however_many_and_however_written(tmp_path, fasta):
    inverted = [
        record
        for n in range(8)
        for record in split(f"i{n}", (21_000 + n, 24_000), (24_000, 27_000, "-"), (27_000, 30_000))
    ]
    bam = write_bam(tmp_path / "reads.bam", inserting(FIRST, "a") + inverted, GENOME)
    base = SEQUENCE[9999]
    lines = [f"10000 other{n} {base} {base}{random_dna(300, 10 + n)} . . ." for n in range(6)]
    lines += [f"10000 {name} {base} {base}{FIRST} . . ." for name in ("once", "twice")]
    lines += ["24000 left N N]chr1:27000] . . .", "24001 right N [chr1:27001[N . . ."]
    sites = tmp_path / "sites.vcf"
    sites.write_text(SITES + "".join(f"chr1 {line}\n".replace(" ", "\t") for line in lines))
    calls = Analysis(bam, reference=fasta, sites=sites).calls
    carried = dict.fromkeys(["once", "twice", "left", "right"], "1/1")
    assert dict(zip(calls["id"], calls.genotype, strict=True)) == (
        {f"other{n}": "0/0" for n in range(6)} | carried
    )


@pytest.mark.parametrize(
    "change", [{"min_size": 300}, {"min_size": 30}, {"hidden_splits": False}, {"model": "paper"}]
)
def test_a_verdict_follows_its_variant(demo, change):
    before = demo.calls.query("filter == 'PASS'").set_index("id")
    judged = demo.with_verdicts({name: ("rejected", name) for name in before.index})
    after = judged.replace(**change)
    found = after.calls.set_index("id").join(
        pd.Series({name: old for name, (_, old) in after.verdicts.items()}, name="old"), how="inner"
    )
    assert len(after.verdicts) == len(before)
    assert len(found) > 20
    old = before.loc[found["old"]].set_index(found.index)
    assert (found.contig == old.contig).all()
    assert (abs(found.start - old.start) <= old["size"].fillna(0) + 300).all()
    restored = after.replace(**{name: getattr(demo.settings, name) for name in change})
    assert restored.verdicts == judged.verdicts


def test_a_verdict_follows_an_allele_whose_id_changes(tmp_path, fasta):
    """As when other reads go into its consensus, and move an end by two bases."""
    reads = [read(f"d{n}", 7000 - n, f"{3000 + n}M300D3000M") for n in range(6)]
    analysis = Analysis(write_bam(tmp_path / "reads.bam", reads, GENOME), reference=fasta)
    (name,) = analysis.calls["id"]
    other = analysis.with_verdicts({name: ("accepted", "")}).replace(k=2)
    calls = other.stages.calls
    junction = calls.allele.junction.replace(y=calls.allele.junction.y + 2)
    moved = named(calls.allele.replace(junction=junction), CONTIGS)
    other.stages._cells["calls"].value = calls.replace(allele=moved, name=moved.name)
    assert moved.name.text(0) != name
    assert other.verdicts == {moved.name.text(0): ("accepted", "")}


def genotypes_at(tmp_path, fasta, reads, *lines):
    sites = tmp_path / "sites.vcf"
    sites.write_text(SITES + "".join(f"chr1 {line}\n".replace(" ", "\t") for line in lines))
    bam = write_bam(tmp_path / "reads.bam", reads, GENOME)
    return Analysis(bam, reference=fasta, sites=sites).calls.genotype.tolist()


@pytest.mark.parametrize(
    ("start", "end", "genotype"),
    [
        (10_015, 11_015, "1/1"),
        (9960, 10_960, "1/1"),
        (10_010, 11_110, "1/1"),
        (10_200, 11_200, "0/0"),
    ],
)
def test_another_callers_rough_ends_still_name_the_deletion(tmp_path, fasta, start, end, genotype):
    reads = [read(f"d{n}", 7000 - n, f"{3000 + n}M1000D3000M") for n in range(8)]
    assert genotypes_at(tmp_path, fasta, reads, f"{start} a N <DEL> . . END={end}") == [genotype]


def test_sites_of_unknown_sequence_are_not_taken_for_each_other(tmp_path, fasta):
    reads = [read(f"p{n}", 7000, "6000M") for n in range(8)] + inserting(FIRST, "a")
    lines = "10000 real N <INS> . . SVLEN=300", "9750 absent N <INS> . . SVLEN=230"
    assert genotypes_at(tmp_path, fasta, reads, *lines) == ["0/1", "0/0"]


def test_a_site_stands_for_one_of_two_unrelated_insertions(tmp_path, fasta):
    reads = inserting(FIRST, "a") + inserting(SECOND[:230], "b")
    assert genotypes_at(tmp_path, fasta, reads, "10000 a N <INS> . . SVLEN=300") == ["0/1"]

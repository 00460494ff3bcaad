"""A genome called in regions gives the calls that it gives whole."""

from itertools import pairwise

import numpy as np
import pytest
from support.bams import random_dna, read, split, write_bam, write_fasta

from mbsv import Analysis
from mbsv.analysis import demo_folder
from mbsv.io.regions import overlaps, without
from mbsv.tables import Evidence, Region

GENOME = {"chr1": random_dna(300_000, 1), "chr2": random_dna(300_000, 2)}
NEAR = "chr1:9,001-11,000"


def passing(analysis):
    """Each call that passes, by the content of its allele."""
    calls = analysis.stages.calls
    calls = calls.take(calls.passes)
    junction = calls.allele.junction
    columns = ("contig_x", "x", "contig_y", "y", "orientation", "num_inserted", "inserted")
    contents = zip(
        calls.allele.type.tolist(),
        *(getattr(junction, name).tolist() for name in columns),
        strict=True,
    )
    return {content: calls.take([row]) for row, content in enumerate(contents)}


@pytest.fixture(
    scope="module", params=[["long"], ["pairs"], ["long", "pairs"]], ids=lambda n: "+".join(n)
)
def whole_and_pieces(request):
    """The demo whole, and in five regions. One cut is at random, and two go through calls."""
    files = [demo_folder() / f"{name}.bam" for name in request.param]
    reference, rng = demo_folder() / "reference.fa", np.random.default_rng(0)
    analysis = Analysis(files, reference=reference)
    whole, contigs = passing(analysis), analysis.stages.evidence.contigs
    places = [content[1:3] for content in whole]
    cuts = [places[row] for row in rng.choice(len(places), 2, replace=False)]
    cuts.append((0, int(rng.integers(1, contigs.lengths[0]))))
    pieces = []
    for number, (name, length) in enumerate(zip(contigs.names, contigs.lengths, strict=True)):
        edges = sorted({0, length, *(at for contig, at in cuts if contig == number)})
        for start, end in pairwise(edges):
            region = f"{name}:{start + 1}-{end}"
            pieces += passing(Analysis(files, reference=reference, region=region)).items()
    return whole, pieces


def test_regions_pass_only_the_alleles_of_the_whole_run(whole_and_pieces):
    whole, pieces = whole_and_pieces
    assert {content for content, _ in pieces} <= set(whole)


def test_regions_miss_no_call_of_two_reads_or_more(whole_and_pieces):
    """One read's worth depends on the rate of artefacts, which each run learns for itself."""
    whole, pieces = whole_and_pieces
    firm = {content for content, call in whole.items() if call.allele.signatures.lengths[0] > 1}
    assert len(firm) > 30
    assert firm <= {content for content, _ in pieces}


def test_an_allele_has_one_id_in_every_region(whole_and_pieces):
    whole, pieces = whole_and_pieces
    names = [(call.name.text(0), whole[key].name.text(0)) for key, call in pieces if key in whole]
    assert [pair for pair in names if pair[0] != pair[1]] == []


@pytest.fixture
def analyse(tmp_path):
    def run(reads, **options):
        plain = [
            read(f"{contig}-{start}", start, "4000M", contig=contig)
            for contig in GENOME
            for start in range(0, 296_000, 1000)
        ]
        bam = write_bam(tmp_path / "reads.bam", plain + reads, GENOME)
        return Analysis(bam, reference=write_fasta(tmp_path / "ref.fa", GENOME), **options)

    return run


def leading_to(contig, *positions):
    """A read for each position, which leaves chr1 at 10,000 for there."""
    return [
        record
        for n, at in enumerate(positions)
        for record in split(f"r{n}", (7000 - n, 10_000), (at, at + 3000, "+", contig))
    ]


def is_scanned(analysis, contig, position):
    return overlaps(analysis.stages.evidence.scanned, [contig], [position], [position])[0]


def test_lone_chimeras_are_not_followed(analyse):
    analysis = analyse(leading_to("chr2", *range(10_000, 290_000, 10_000)), region=NEAR)
    (scanned,) = analysis.stages.evidence.scanned
    assert scanned.end < 40_000
    assert (analysis.stages.evidence.depth.contig == 0).all()


def test_the_far_end_of_two_reads_is_scanned(analyse):
    analysis = analyse(leading_to("chr2", 150_000, 150_000), region=NEAR)
    assert [is_scanned(analysis, 1, at) for at in (50_000, 150_000)] == [False, True]


def test_depth_is_the_whole_runs_wherever_it_is_said_to_be_known(analyse, tmp_path):
    reads = leading_to("chr1", 200_000, 200_000)
    whole, part = analyse(reads).stages.evidence, analyse(reads, region=NEAR)
    evidence = part.stages.evidence
    assert whole.scanned == ()
    assert [is_scanned(part, 0, at) for at in (100_000, 280_000)] == [True, False]
    for contig, start, end in evidence.scanned:
        inside = Region(contig, start + 100, end - 100)
        assert evidence.depth.window(0, inside) == pytest.approx(whole.depth.window(0, inside))
    part.save(tmp_path / "part.mbsv")
    assert Analysis.load(tmp_path / "part.mbsv").stages.evidence.scanned == evidence.scanned
    assert Evidence.concatenate([evidence, evidence]).scanned == evidence.scanned


def test_a_site_that_leaves_the_region_has_its_depth(analyse, tmp_path):
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    sites = tmp_path / "sites.vcf"
    sites.write_text(f"{header}chr1\t10000\tabsent\tN\t<DEL>\t.\t.\tSVTYPE=DEL;END=200000\n")
    whole, part = (analyse([], sites=sites, region=region) for region in (None, NEAR))
    assert part.calls.genotype.tolist() == ["0/0"]
    ours, theirs = (each.stages.likelihoods.depths for each in (part, whole))
    assert len(ours) == len(theirs) > 0
    assert ours.count == pytest.approx(theirs.count, rel=0.01)


def test_what_is_left_of_regions_is_every_base_in_no_hole():
    def bases(regions):
        return [(contig, at) for contig, start, end in regions for at in range(start, end)]

    rng = np.random.default_rng(0)
    for _ in range(200):
        regions, holes = (
            [
                Region(contig, *edges)
                for contig in (0, 1)
                for edges in np.sort(rng.integers(0, 20, 6)).reshape(3, 2).tolist()
                if edges[0] < edges[1]
            ]
            for _ in range(2)
        )
        left = list(without(regions, holes))
        assert bases(left) == sorted(set(bases(regions)) - set(bases(holes)))
        assert all(start < end for _, start, end in left)

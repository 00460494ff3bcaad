"""The search and its scores, against enumeration and against placing each fragment by hand."""

from collections import Counter
from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest
from support.rearranged import random_walk

from mbsv.candidates.complex.edits import classify, edits_of
from mbsv.candidates.complex.search import Search
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.models import infer
from mbsv.likelihoods.complex.mates import ANCHOR, MateRecords, Mates
from mbsv.likelihoods.complex.paths import ReadPaths
from mbsv.likelihoods.complex.scores import BlockEvidence, Scorer, log_prior
from mbsv.likelihoods.complex.walks import MAX_BLOCKS, flip, parse, reference_walk, spell
from mbsv.sequence.chaining import Diagonal
from mbsv.tables import (
    GENOTYPES,
    Alleles,
    Candidates,
    Contigs,
    Evidence,
    Experiment,
    Hyperparameters,
    Junctions,
    Loci,
    Platform,
    VariantType,
)

FLANK, READ, COPY_DEPTH = 5000, 2500, 12
INSERTS = np.exp(-(((np.arange(700) - 400) / 50) ** 2) / 2)
PAIRED = Experiment(
    label="",
    platform=Platform.PAIRED,
    error_rate=0,
    expected_support=1,
    insert_mean=400,
    insert_max=600,
)


def positions_of(walk, cuts):
    """The signed reference position of each base of a haplotype."""
    edges = [cuts[0] - FLANK, *cuts, cuts[-1] + FLANK]
    blocks = [np.arange(edges[s // 2], edges[s // 2 + 1]) for s in walk]
    return np.concatenate([-1 - b[::-1] if s & 1 else b for s, b in zip(walk, blocks, strict=True)])


def long_experiment(rng, structure, cuts):
    reads = []
    for walk in structure:
        bases = positions_of(walk, cuts)
        for start in rng.integers(
            len(bases) - READ, size=rng.poisson(COPY_DEPTH * len(bases) / READ)
        ):
            read = bases[start : start + READ]
            edges = [0, *(np.flatnonzero(np.diff(read) != 1) + 1), READ]
            spans = pairwise(edges)
            reads.append(
                [Diagonal(a, b, int(read[a]), int(read[b - 1]) + 1, b - a) for a, b in spans]
            )
    seen = ReadPaths(reads, np.full(len(reads), READ), 1.0)
    fragments = (np.diff(cuts) + READ) / READ
    return BlockEvidence(
        number=0,
        dispersion=0.01,
        ploidy=2,
        crossings=seen.crossings(cuts),
        rate=COPY_DEPTH / READ,
        lengths=np.diff(cuts),
        block_counts=seen.depth(np.array(cuts)) * fragments,
        block_rates=COPY_DEPTH * fragments,
    )


def small_locus(seed, num_blocks=2):
    rng = np.random.default_rng(seed)
    cuts = (10_000 + np.cumsum([0, *rng.integers(200, 1200, num_blocks)])).tolist()
    structure = tuple(random_walk(rng, num_blocks, moves) for moves in (2, rng.integers(2)))
    return Scorer([long_experiment(rng, structure, cuts)]), structure


def enumerate_all(scorer, longest):
    """Every pair of haplotypes of up to `longest` blocks each, from the best down."""
    steps, end = range(2, 2 * scorer.num_blocks + 2), scorer.reference[-1]
    walks = [bytes([0, *w, end]) for n in range(longest + 1) for w in product(steps, repeat=n)]
    walks = [w for w in sorted(walks) if (scorer.copies(w) <= scorer.max_copies).all()]
    structures = list(combinations_with_replacement(walks, 2))
    scores = sum(scorer.score(structures))
    order = np.argsort(-scores)
    return [structures[i] for i in order], scores[order]


@pytest.mark.parametrize("seed", range(16))
def test_search_finds_what_enumeration_finds(seed):
    scorer, _ = small_locus(seed)
    structures, scores = enumerate_all(scorer, longest=4)
    ranking = Search(scorer, [seed]).run()
    assert ranking.structures[0] == structures[0]
    assert ranking.posterior[0] == pytest.approx(1 / np.exp(scores - scores[0]).sum(), abs=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_random_moves_alone_find_what_enumeration_finds(seed):
    scorer, _ = small_locus(seed)
    search = Search(scorer, [seed])
    search.converge(search.unchanged)
    search.restart()
    assert search.ranked()[0] == enumerate_all(scorer, longest=4)[0][0]


def test_search_is_seeded_and_bounded(monkeypatch):
    monkeypatch.setattr("mbsv.candidates.complex.search.MAX_STRUCTURES", 4000)
    scorer, _ = small_locus(0, num_blocks=MAX_BLOCKS)
    tried = []
    for seed in (1, 1, 2):
        search = Search(scorer, [seed])
        search.converge(search.unchanged)
        tried.append(search.ranked())
    assert tried[0] == tried[1] != tried[2]
    assert len(tried[0]) < 2000


@pytest.mark.parametrize(
    ("zygosity", "num_changed"), [("any", 2), ("heterozygous", 1), ("homozygous", 2)]
)
def test_modules_keep_to_their_haplotypes(zygosity, num_changed):
    truth = parse("a^b/a^b^", 2)
    scorer = Scorer([long_experiment(np.random.default_rng(0), truth, [10_000, 10_600, 11_400])])
    ranking = Search(scorer, [0], zygosity).run()
    best = ranking.structures[0]
    assert sum(walk != scorer.reference for walk in best) == num_changed
    assert (set(best) == set(truth)) == (zygosity == "any")
    if zygosity == "homozygous":
        assert all(first == second for first, second in ranking.structures)
    if zygosity == "heterozygous":
        assert all(scorer.reference in structure for structure in ranking.structures)


@pytest.mark.parametrize("seed", range(10))
def test_pair_placements_match_a_search_base_by_base(seed):
    rng = np.random.default_rng(seed)
    cuts = (10_000 + np.cumsum([0, *rng.integers(100, 500, 3)])).tolist()
    true, tested = random_walk(rng, 3, 2), random_walk(rng, 3, 2)
    donor = positions_of(true, cuts)
    num_placed = 0
    for walk in (tested, true, reference_walk(3)):
        bases = positions_of(walk, cuts)
        for start in rng.integers(FLANK - 400, len(donor) - FLANK, 40):
            left, right = donor[start], -1 - donor[start + 399]
            if np.abs(np.subtract.outer(np.abs([left, right]), cuts)).min() <= 2 * ANCHOR:
                continue
            mates = Mates(MateRecords.empty(), _read(left), _read(right), PAIRED, INSERTS)
            crossing = mates.crossings(cuts)
            if len(crossing.counts):
                found = crossing.placements(walk)[0]
                inserts = [
                    last - first + 1
                    for one, other in ((left, right), (right, left))
                    for first in np.flatnonzero(bases == one)
                    for last in np.flatnonzero(bases == -1 - other)
                ]
                expected = sum(INSERTS[size] for size in inserts if 0 < size < len(INSERTS))
                assert found == pytest.approx(expected, abs=0.12 * max(1, len(inserts)))
                num_placed += expected > 0.5
    assert num_placed >= 10


def _read(outer):
    """A short alignment whose outer end is at a signed position."""
    start = outer if outer >= 0 else -outer - 2 * ANCHOR
    return MateRecords(
        start=[start],
        end=[start + 2 * ANCHOR],
        left_clip=[0],
        right_clip=[0],
        faces_right=[outer >= 0],
        mapq=[60],
        is_supplementary=[False],
        is_second=[False],
        read_id=[0],
    )


@pytest.mark.parametrize("seed", range(200))
def test_edits_rebuild_their_haplotype(seed):
    rng = np.random.default_rng(seed)
    walk, lengths = random_walk(rng, 5, rng.integers(5)), rng.integers(50, 2000, 5).tolist()
    edits = edits_of(walk, lengths)
    blocks = [bytes([step]) for step in reference_walk(5)]
    for edit in edits:
        inside = slice(edit.start + 1, edit.end + 1)
        if edit.type == VariantType.DEL:
            blocks[inside] = [b""] * (edit.end - edit.start)
        elif edit.type == VariantType.INV:
            blocks[inside] = [flip(block) for block in blocks[inside][::-1]]
    added = Counter(step for edit in edits for step in edit.added)
    assert Counter(b"".join(blocks)) + added == Counter(walk)
    remaining = iter(walk)
    assert all(step in remaining for step in b"".join(blocks))


@pytest.mark.parametrize(
    ("text", "event_class", "kinds"),
    [
        ("bc/abc", "DEL", ["DEL"]),
        ("ababc/abc", "DUP", ["DUP"]),
        ("abac/abc", "DUP:DISPERSED", ["INS"]),
        ("b^c/abc", "DEL+INV", ["DEL", "INV"]),
        ("ac^b^a^c/abc", "DUP+INV", ["INS", "INV", "INS"]),
        ("bac/abc", "TRA", ["DEL", "INS"]),
    ],
)
def test_classes_and_edits(text, event_class, kinds):
    structure, lengths = parse(text, 3), [300, 900, 500]
    assert spell(structure) == text
    assert classify(structure, lengths) == event_class
    assert [edit.type.name for edit in edits_of(structure[0], lengths)] == kinds


@pytest.mark.parametrize("text", ["abd/ab", "^a/ab", "a^^b/ab", "a b", "AB/AB"])
def test_misspelt_structures_are_refused(text):
    with pytest.raises(ValueError, match="not a structure"):
        parse(text, 2)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_ranks_structures_as_the_genotype_model_does(seed):
    scorer, truth = small_locus(seed)
    rng = np.random.default_rng(seed)
    walks = dict.fromkeys([scorer.reference, *truth, *(random_walk(rng, 2, 1) for _ in range(2))])
    walks = list(walks)
    zeros = np.zeros(len(walks) - 1)
    junction = Junctions(contig_x=zeros, contig_y=zeros, orientation=zeros, x=zeros, y=zeros)
    alleles = Alleles(
        locus=zeros, type=zeros, junction=junction,
        x_range=zeros.repeat(2), y_range=zeros.repeat(2),
        prior=np.exp([log_prior(walk) for walk in walks[1:]]),
    )  # fmt: skip
    rates = Hyperparameters(p_seq=[0.1], p_err=[0.01], lambda_d=[1], k=[1])
    model = GenotypeModel(
        Evidence(contigs=Contigs(("chr1",), (10**6,)), experiments=(PAIRED,)),
        Candidates(loci=Loci(contig=[0], start=[0], end=[0]), alleles=alleles),
        scorer.experiments[0].likelihoods(walks, PAIRED),
        rates,
        rates,
    )
    structures = [(walks[a], walks[b]) for a, b in GENOTYPES if b < len(walks)]
    scorer.min_copies[:], scorer.max_copies[:] = 0, 12
    expected = np.add(*scorer.score(structures))
    found = infer(model).genotypes.log_posterior[0, : len(structures)]
    assert found - found[0] == pytest.approx(expected - expected[0], abs=0.01)

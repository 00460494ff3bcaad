import itertools

import numpy as np
import pytest
from support.bams import random_dna, write_fasta

from mbsv.candidates.classify import has_family
from mbsv.candidates.normalise import left_align
from mbsv.candidates.propose import commonest
from mbsv.candidates.sizes import ALLELE_COST, split_by_size
from mbsv.io.reference import Reference
from mbsv.tables import Alleles, Junctions, Ragged


def alleles_at(xs, ys, inserted, support=2):
    zeros, count = np.zeros(len(xs)), len(xs)
    junction = Junctions(
        contig_x=zeros, contig_y=zeros, orientation=zeros, x=xs, y=ys,
        inserted=inserted, num_inserted=[len(bases) for bases in inserted],
    )  # fmt: skip
    return Alleles(
        locus=np.arange(count), type=zeros, junction=junction, signatures=[range(support)] * count,
        x_range=np.repeat(xs, 2), y_range=np.repeat(ys, 2),
    )  # fmt: skip


def mixture_cost(sizes, sds, labels):
    cost = 0.0
    for label in set(labels):
        own = labels == label
        mean = np.average(sizes[own], weights=sds[own] ** -2)
        cost += (((sizes[own] - mean) / sds[own]) ** 2).sum() / 2
        cost += ALLELE_COST - own.sum() * np.log(own.mean())
    return cost


@pytest.mark.parametrize("seed", range(25))
def test_sizes_are_split_as_well_as_by_trying_every_way(seed):
    rng = np.random.default_rng(seed)
    sds = rng.uniform(2, 10, 7)
    sizes = np.sort(rng.choice([100, 125, 300], 7) + rng.normal(0, sds))
    ways = (np.cumsum((0, *cuts)) for cuts in itertools.product((0, 1), repeat=6))
    best = min(mixture_cost(sizes, sds, labels) for labels in ways)
    both = split_by_size(np.tile(sizes, 2), np.tile(sds, 2), np.repeat([1, 0], 7), 2)
    assert not set(both[:7]) & set(both[7:])
    assert mixture_cost(sizes, sds, both[:7]) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_left_alignment_finds_the_first_of_all_equal_spellings(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sequence = "G" + "".join(rng.choice(["AC", "ACC", "AC", "AC" * 40], 12)) + random_dna(50, seed)
    reference = Reference.open(write_fasta(tmp_path / "ref.fa", {"chr1": sequence}))
    x = int(rng.integers(8, len(sequence) - 58))
    changes = [(x, x + 4, ""), (x + 4, x, ""), (x, x, "CACA"), (x, x, "ACAC")]
    alleles = alleles_at(*zip(*changes, strict=True))
    aligned = left_align(alleles, reference)
    for row, (start, end, inserted) in enumerate(changes):
        haplotype = sequence[:start] + inserted + sequence[end:]
        equal = [
            (at, haplotype[at : at + len(inserted)])
            for at in range(1 + max(0, start - end), len(sequence))
            if sequence[:at] + haplotype[at : at + len(inserted)] + sequence[at + end - start :]
            == haplotype
        ]
        assert (aligned.junction.x[row], aligned.junction.inserted.text(row)) == equal[0]
        assert aligned.homology[row] == len(equal) - 1


def test_an_insertion_has_a_family_if_another_resembles_it():
    element, other = random_dna(300, 1), random_dna(300, 2)
    turned = element[100:].translate(str.maketrans("ACGT", "TGCA"))[::-1]
    alleles = alleles_at([0, 900, 5000], [0, 900, 5000], [element, turned, other])
    assert has_family(alleles, np.zeros(3, bool)).tolist() == [True, True, False]


def test_the_commonest_label_leaves_out_the_unlabelled():
    groups = Ragged.from_rows([[0, 1, 2], [3, 4, 5], [3]])
    assert commonest(np.array([7, 2, 2, -1, -1, 4]), groups).tolist() == [2, 4, -1]

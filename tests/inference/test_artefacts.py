"""The priors and the rates of artefacts that a sample's own reads teach."""

import numpy as np
import pytest
from support.bams import random_dna, read, write_bam

from mbsv import Analysis
from mbsv.calls.genotypes import allele_presence
from mbsv.candidates.priors import human_priors
from mbsv.inference import artefacts

LENGTH, SPACING = 1_200_000, 8000
GENOME = {"chr1": random_dna(LENGTH, 1)}


@pytest.fixture
def stages_of(tmp_path_factory):
    """Eight reads at each of 149 places. `changes` has the gap there, and how many have it."""

    def run(changes):
        changes = [*changes, *[("", 0)] * LENGTH][: LENGTH // SPACING - 1]
        reads = [
            read(f"r{place}-{n}", place * SPACING + n, f"{4000 - n}M{gap * (n < count)}{4000 + n}M")
            for place, (gap, count) in enumerate(changes)
            for n in range(8)
        ]
        path = tmp_path_factory.mktemp("reads") / "reads.bam"
        return Analysis(write_bam(path, reads, GENOME)).stages

    return run


def at_first_place(stages):
    """The prior of the allele there, the rate of artefacts of its first read, and its posterior."""
    reads = stages.likelihoods.reads
    (artefact,) = reads.artefact[(reads.locus == 0) & (reads.signature >= 0)][:1]
    presence = allele_presence(stages.candidates, stages.posterior)
    return stages.candidates.alleles.prior[0], artefact, presence[0]


LONE = [("300D", 1)]


def test_many_variants_of_a_class_raise_its_prior_and_not_anothers(stages_of):
    deletions, insertions = (stages_of(LONE + [(gap, 4)] * 100) for gap in ("300D", "300I"))
    assert at_first_place(deletions)[0] > 20 * at_first_place(insertions)[0]
    assert 1 - at_first_place(insertions)[2] > 10 * (1 - at_first_place(deletions)[2])


def test_the_prior_is_the_density_that_the_sample_shows(stages_of):
    stages = stages_of([("300D", 4)] * 100)
    alleles = stages.candidates.alleles
    # A human genome has 900 such heterozygous deletions, and two in three variants are so.
    density = (2 / 3 * 100 / LENGTH) / (900 / 3e9)
    assert alleles.prior / human_priors(alleles) == pytest.approx(density, rel=0.3)


def test_many_lone_reads_of_a_kind_are_artefacts_and_leave_other_kinds_alone(stages_of):
    variants = [("300D", 4)] * 20
    alike, other = (stages_of(LONE + variants + [(gap, 1)] * 120) for gap in ("300D", "300I"))
    assert at_first_place(alike)[1] > 10 * at_first_place(other)[1]
    assert at_first_place(alike)[2] < at_first_place(other)[2] / 2
    assert (allele_presence(alike.candidates, alike.posterior)[1:21] > 0.99).all()


def test_p_err_is_the_share_of_reads_that_break_alone(stages_of):
    stages = stages_of([("300D", 4)] * 20 + [("300I", 1)] * 120)
    assert stages.estimates.p_err[0] == pytest.approx(120 / (149 * 8), rel=0.15)


def test_k_stands_in_for_genotypes_only_under_the_papers_model(stages_of):
    stages = stages_of([("300D", 4)])
    paper = artefacts.estimate_parameters(stages.evidence, stages.diagram, "paper")
    assert stages.estimates.k.tolist() == [1]
    assert paper.k.tolist() == [np.ceil(paper.lambda_d[0] / 5)] != [1]


def test_a_second_alike_artefact_is_far_likelier_than_the_first():
    rate, counts = np.full(4, 1e-6), np.arange(1.0, 5.0)
    chances = artefacts._with_hot_spots(rate, counts, artefacts._HOT_SPOT_SHARE) ** counts
    assert chances[0] == pytest.approx(1e-6, rel=0.05)
    assert chances[2:] / chances[1:-1] == pytest.approx(artefacts._HOT_SPOT_RATE, rel=0.02)


def test_a_size_with_no_artefact_borrows_from_the_sizes_beside_it():
    counts = np.zeros((1, len(artefacts.CELL)))
    counts[0, :8] = 500, 80, 40, 0, 10, 5, 0, 70
    share, total = artefacts._trend(counts)
    smoothed = (share * total)[0, :8]
    assert smoothed[2] > smoothed[3] > smoothed[4] > 0
    assert smoothed[1:6].sum() == pytest.approx(135)
    assert smoothed[[0, 7]].tolist() == [500, 70]

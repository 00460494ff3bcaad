"""The sample axis: unrelated samples in one posterior are each as they are alone."""

from dataclasses import replace

import numpy as np
import pysam
from support.bams import random_dna, read, write_bam

from mbsv import Analysis
from mbsv.calls.records import allele_calls
from mbsv.candidates.loci import shortlist
from mbsv.inference.artefacts import estimate_parameters
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.models import infer
from mbsv.io.vcf import write_vcf
from mbsv.scoring import score
from mbsv.tables import BY_SAMPLE, Candidates, Likelihoods

GENOME = {"chr1": random_dna(40_000, 1)}


def test_three_samples_share_one_record_and_keep_their_genotypes(tmp_path):
    bams = []
    for sample, num_deleted in enumerate((0, 6, 12)):
        cigars = ["3000M300D3000M"] * num_deleted + ["6300M"] * (12 - num_deleted)
        reads = [read(f"s{sample}r{n}", 7000, cigar) for n, cigar in enumerate(cigars)]
        bams.append(write_bam(tmp_path / f"{sample}.bam", reads, GENOME))
    stages = Analysis(bams).stages
    experiments = (replace(e, sample_index=n) for n, e in enumerate(stages.evidence.experiments))
    evidence = replace(stages.evidence, experiments=tuple(experiments))
    rates = estimate_parameters(evidence, stages.diagram, "diploid")

    def call(candidates, likelihoods):
        posterior = infer(GenotypeModel(evidence, candidates, likelihoods, rates, rates))
        return allele_calls(candidates, likelihoods, posterior, rates.k)

    libraries = sorted(stages.libraries, key=lambda library: library.number)
    weighed = [shortlist(stages.scored.catalogue.alleles, sample) for sample in range(3)]
    scored = [score([libraries[n]], evidence, weighed[n], stages.workers) for n in range(3)]
    together = call(
        Candidates.concatenate(weighed),
        Likelihoods.concatenate([each.shifted(n, n) for n, each in enumerate(scored)]),
    )
    alone = call(weighed[2], scored[2])
    for name in BY_SAMPLE:
        np.testing.assert_array_equal(together.columns[name][:, 2], alone.columns[name][:, 2])
    assert together.passes.tolist() == [True]
    assert not len(call(weighed[0], scored[0]))

    path = tmp_path / "calls.vcf"
    write_vcf(
        path, together, evidence, reference=None, samples=["a", "b", "c"], command=None,
        settings={}, hyperparameters=rates,
    )  # fmt: skip
    (record,) = pysam.VariantFile(str(path))
    assert [(each["GT"], each["AD"]) for each in record.samples.values()] == [
        ((0, 0), (12, 0)),
        ((0, 1), (6, 6)),
        ((1, 1), (0, 12)),
    ]
    assert record.info["SUPPORT"] == 18

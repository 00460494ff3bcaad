"""What inference returns."""

from dataclasses import dataclass

import numpy as np

from mbsv.tables.columns import NONE, Flags, Floats, Integers, Table, column
from mbsv.tables.loci import NUM_SLOTS

GENOTYPES = tuple((low, high) for high in range(NUM_SLOTS) for low in range(high + 1))
"""Pairs of slots in VCF order: 0/0, 0/1, 1/1, 0/2 and so on. A haploid uses the equal pairs."""
COPIES = np.array([[pair.count(slot) for pair in GENOTYPES] for slot in range(NUM_SLOTS)])
"""By slot and genotype."""


class Subproblems(Table):
    """Independent parts of the posterior, and how each was solved."""

    num_multi_reads: Integers = column(np.int32)
    num_adjacencies: Integers = column(np.int32)
    enumerated: Flags = column(np.bool_)
    num_iterations: Integers = column(np.int64, default=0)
    r_hat: Floats = column(np.float32, default=1.0)
    effective_size: Floats = column(np.float32, default=np.inf)
    converged: Flags = column(np.bool_, default=True)


class Genotypes(Table):
    """The diploid model's answer for each locus."""

    log_posterior: Floats = column(np.float64, width=len(GENOTYPES))
    """Normalised; minus infinity for genotypes that the locus cannot have."""
    log_likelihood: Floats = column(np.float64, width=len(GENOTYPES))
    """The same without the locus's prior, up to a constant."""
    subproblem: Integers = column(np.int32)
    phase_set: Integers = column(np.int64, default=NONE)
    """The phase set of most tagged reads here. Reads of other sets count as untagged."""
    low_first: Floats = column(np.float64, default=0.5)
    """Given the likeliest genotype, the chance that haplotype 1 carries its lower slot."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    mapping_probability: Floats
    """What a multi-read's mappings leave short of 1 is the chance that all of them are wrong."""
    signature_probability: Floats
    multi_read_subproblem: Integers
    """`NONE` for a multi-read that the model leaves out."""
    subproblems: Subproblems
    genotypes: Genotypes | None = None
    origin: Floats | None = None
    """Diploid model, by observation and slot: P(it came from that allele, given that the sample
    carries the allele). These are the trials whose sum is the allele's support."""
    log_somatic: Floats | None = None
    """Where subclones are sought, by locus, germline genotype and the slot of the somatic allele,
    which is 0 for none. `genotypes` is this, summed over those slots."""

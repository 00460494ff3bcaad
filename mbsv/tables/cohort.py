"""What passes between the samples of a cohort and the posterior that joins them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.tables.columns import NONE, Floats, Integers, Ragged, Table, column, offsets_of, ragged
from mbsv.tables.loci import MAX_ALLELES, Alleles, Loci
from mbsv.tables.posterior import GENOTYPES

STRAY_SHARES = (0.02, 0.07, 0.2)
"""Where the reference misleads the aligner, such a share of every sample's reads seems to show an
allele that none of them has."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CohortCatalogue:
    """The alleles that any sample may have, each in its best known form."""

    loci: Loci
    alleles: Alleles
    """Sorted by locus, of which each has any number."""
    source: Integers
    """The sample whose form each allele has."""
    rows: Ragged
    """By sample and candidate of its own: the allele that this is, or `NONE` if not proposed."""
    presence: Ragged
    """By sample and candidate: P(the sample carries it), from that sample alone."""

    @cached_property
    def allele_offsets(self) -> Integers:
        return offsets_of(np.bincount(self.alleles.locus, minlength=len(self.loci)))

    def presence_in(self, sample: int) -> Floats:
        """For each allele, that probability; 0 if the sample did not propose it."""
        rows = self.rows[sample]
        found = np.bincount(rows + 1, self.presence[sample], len(self.alleles) + 1)
        return found[1:].astype(float)

    @cached_property
    def num_carriers(self) -> Floats:
        found = np.bincount(self.rows.values + 1, self.presence.values, len(self.alleles) + 1)
        return found[1:].astype(float)


class GenotypeLikelihoods(Table):
    """All that one sample says of a cohort: a row for each locus of the catalogue."""

    allele: Integers = column(np.int32, width=MAX_ALLELES)
    """The catalogue's allele in each slot from 1 on, or `NONE`."""
    log_likelihood: Ragged = ragged(np.float32)
    """By genotype, as `packed` keeps them."""
    ploidy: Integers = column(np.int8)
    log_stray: Floats = column(np.float16, width=MAX_ALLELES * len(STRAY_SHARES), default=0)
    """By slot and each of `STRAY_SHARES`, the log likelihood over that of the reference."""


class Transmissions(Table):
    """For a child, by row of its `GenotypeLikelihoods` and slot from 1 on."""

    paternal: Floats = column(np.float32, width=MAX_ALLELES)
    """P(the haplotype from its father has the allele)."""
    maternal: Floats = column(np.float32, width=MAX_ALLELES)
    de_novo: Floats = column(np.float32, width=MAX_ALLELES)
    """P(it has the allele by a new mutation)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Message:
    """What all the other samples say of one."""

    log_prior: Ragged
    """By locus of the catalogue and genotype, as `packed` keeps them, up to a constant."""
    transmissions: Transmissions | None = None


def packed(by_genotype: Floats) -> Ragged:
    """Logarithms by locus and genotype, each row cut after its last finite one. Most keep three."""
    lengths = (np.isfinite(by_genotype) * np.arange(1, len(GENOTYPES) + 1)).max(axis=1, initial=0)
    return Ragged(by_genotype[np.arange(len(GENOTYPES)) < lengths[:, None]], offsets_of(lengths))


def unpacked(rows: Ragged) -> Floats:
    by_genotype = np.full((len(rows), len(GENOTYPES)), -np.inf)
    by_genotype[np.arange(len(GENOTYPES)) < rows.lengths[:, None]] = rows.values
    return by_genotype


def slots_of(allele: Integers, wanted: Integers) -> Integers:
    """For rows of `GenotypeLikelihoods.allele`, the slot of each wanted allele, or 0."""
    is_there = (allele[:, None, :] == wanted[:, :, None]) & (wanted != NONE)[:, :, None]
    slots: Integers = is_there @ np.arange(1, MAX_ALLELES + 1)
    return slots

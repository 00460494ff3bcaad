"""What rearranged loci look like on each haplotype."""

from dataclasses import dataclass, field
from functools import cached_property
from string import ascii_lowercase

import numpy as np

from mbsv.tables.columns import (
    Flags,
    Floats,
    Integers,
    Ragged,
    Table,
    Texts,
    column,
    nested,
    ragged,
    texts,
)
from mbsv.tables.likelihoods import Likelihoods
from mbsv.tables.loci import NUM_SLOTS, Alleles, Candidates, Loci


class Blocks(Table):
    """The blocks into which each complex locus is cut."""

    cuts: Ragged = ragged(np.int64)
    copy_number: Ragged = ragged(np.float32)
    is_explained: Flags = column(np.bool_)
    """Whether the search found haplotypes that leave few of its reads over."""


class Edits(Table):
    """The plain variants that the haplotypes of complex loci come down to."""

    allele: Alleles = nested(Alleles)
    slots: Flags = column(np.bool_, width=NUM_SLOTS)
    """The haplotypes that have it."""
    equals: Ragged = ragged()
    """The candidates that are the same variant."""


class Adjacencies(Table):
    """The candidates from which complex loci were made."""

    locus: Integers = column(np.int32)
    candidate: Integers = column(np.int32)
    slots: Flags = column(np.bool_, width=NUM_SLOTS)
    """The haplotypes that have its junction, or that an aligner garbles into it."""


class LoneVariants(Table):
    """Candidates that are a whole deletion, duplication or inversion, and so need no search."""

    candidate: Integers = column(np.int32)
    cuts: Integers = column(np.int64, width=2)
    copy_number: Floats = column(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class ComplexLoci:
    """What the catalogue gains where junctions lie together, with loci numbered from 0."""

    candidates: Candidates = field(
        default_factory=lambda: Candidates(loci=Loci.empty(), alleles=Alleles.empty())
    )
    likelihoods: Likelihoods = field(default_factory=Likelihoods)
    blocks: Blocks = field(default_factory=Blocks.empty)
    edits: Edits = field(default_factory=Edits.empty)
    adjacencies: Adjacencies = field(default_factory=Adjacencies.empty)
    lone: LoneVariants = field(default_factory=LoneVariants.empty)
    tallies: dict[str, int] = field(default_factory=dict)
    """What the search cut short, by the reason in plain words."""


class Rearrangements(Table):
    """Loci as the posterior has them, in blocks a, b, c and so on."""

    contig: Integers = column(np.int32)
    cuts: Ragged = ragged(np.int64)
    """The edges of the blocks, in order."""
    copy_number: Ragged = ragged(np.float32)
    """What depth alone says of each block; NaN where it says nothing."""
    event_class: Texts = texts()
    """The kinds of change in the likeliest structure, such as `DEL+INV`."""
    event: Texts = texts(default="")
    """The name that its calls share. Empty for a simple variant."""
    confident: Flags = column(np.bool_)
    """Whether the locus is surely rearranged, in a way that explains its reads."""


class Alternatives(Table):
    """Structures that a locus may have, sorted by locus and then from the likeliest down."""

    locus: Integers = column(np.int32)
    structure: Texts = texts()
    """One word for each haplotype, as in `ab^a/ab`, where `^` inverts the block before it."""
    posterior: Floats = column(np.float64)
    tied: Flags = column(np.bool_, default=False)
    """A runner-up that the reads cannot tell from the likeliest: only the prior ranks them."""


class Members(Table):
    """The calls that each structure accounts for."""

    locus: Integers = column(np.int32)
    call: Texts = texts()
    """The call's name."""
    misleading: Flags = column(np.bool_, default=False)
    """Its junction is real, but the variant that it would be on its own is not there."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Structures:
    loci: Rearrangements = field(default_factory=Rearrangements.empty)
    alternatives: Alternatives = field(default_factory=Alternatives.empty)
    members: Members = field(default_factory=Members.empty)

    @cached_property
    def ranking(self) -> Ragged:
        """Each locus's rows of `alternatives`, the likeliest first."""
        return Ragged.grouping(self.alternatives.locus, len(self.loci))

    @cached_property
    def locus_of(self) -> dict[str, int]:
        """The locus that accounts for a call, by the call's name."""
        return dict(zip(self.members.call.tolist(), self.members.locus.tolist(), strict=True))

    def unchanged(self, locus: int) -> str:
        """The reference in the notation of the locus's structures, as in `ab/ab`."""
        ploidy = self.alternatives.structure.text(self.ranking[locus][0]).count("/") + 1
        return "/".join([ascii_lowercase[: len(self.loci.cuts[locus]) - 1]] * ploidy)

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
from mbsv.tables.evidence import Junctions


class Rearrangements(Table):
    """Loci cut into blocks a, b, c and so on, sorted by position."""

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


class Edits(Table):
    """Plain variants that a complex event comes down to, and that no call stands for."""

    locus: Integers = column(np.int32)
    name: Texts = texts()
    type: Integers = column(np.int8)
    junction: Junctions = nested(Junctions)
    genotype: Integers = column(np.int8, width=2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Structures:
    loci: Rearrangements = field(default_factory=Rearrangements.empty)
    alternatives: Alternatives = field(default_factory=Alternatives.empty)
    members: Members = field(default_factory=Members.empty)
    edits: Edits = field(default_factory=Edits.empty)

    @cached_property
    def ranking(self) -> Ragged:
        """Each locus's rows of `alternatives`, the likeliest first."""
        return Ragged.grouping(self.alternatives.locus, len(self.loci))

    @cached_property
    def locus_of(self) -> dict[str, int]:
        """The locus that accounts for a call, by the call's name."""
        names = self.members.call.tolist() + self.edits.name.tolist()
        return dict(
            zip(names, self.members.locus.tolist() + self.edits.locus.tolist(), strict=True)
        )

    def unchanged(self, locus: int) -> str:
        """The reference in the notation of the locus's structures, as in `ab/ab`."""
        ploidy = self.alternatives.structure.text(self.ranking[locus][0]).count("/") + 1
        return "/".join([ascii_lowercase[: len(self.loci.cuts[locus]) - 1]] * ploidy)

"""The pairs, the reads and the places that the plots of one call show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.candidates.loci import footprints
from mbsv.explain.samples import SampleCall
from mbsv.explain.weighed import WeighedReads, discordant_reads, with_discordant
from mbsv.pipeline import Stages
from mbsv.plots.style import series_color
from mbsv.tables import NONE, Alleles, Integers, Region, VariantType


@dataclass(frozen=True, eq=False)
class Focus(SampleCall):
    @property
    def allele(self) -> Alleles:
        return self.record.allele

    @property
    def own_signatures(self) -> Integers:
        return np.empty(0, np.int32) if self.case is None else self.case.signatures

    @cached_property
    def nodes(self) -> Integers:
        """The call's own in the diagram: one in each component, such as an inversion's two."""
        diagram, own = self.stages.diagram, self.own_signatures
        stated = NONE if self.case is None else self.case.allele.node[0]
        components = np.append(
            diagram.signature_component[own], diagram.nodes.component[stated:][:1]
        )
        options = diagram.component_nodes.take(np.unique(components[: len(own) + (stated != NONE)]))
        members = diagram.nodes.signatures.take(options.values)
        held = np.bincount(members.owners, np.isin(members.values, own), len(members))
        order = np.lexsort((-held, options.values != stated, options.owners))
        return options.values[order[options.offsets[:-1]]]

    @cached_property
    def signatures(self) -> Integers:
        """The call's own, and all that share their components of the diagram."""
        diagram = self.stages.diagram
        beside = diagram.component_signatures.take(diagram.nodes.component[self.nodes])
        return np.union1d(self.own_signatures, beside.values)

    @cached_property
    def drawn(self) -> WeighedReads:
        """All that were weighed, and any others that have a trapezoid beside theirs."""
        others = discordant_reads(self.stages, self.signatures)
        return with_discordant(self.reads, others.take(self.experiments[others.experiment]))

    @property
    def regions(self) -> list[Region]:
        """The interval that the allele changes, or the two sides of a breakend."""
        allele, junction = self.allele, self.allele.junction
        if allele.type[0] == VariantType.BND:
            sides = ((junction.contig_x[0], junction.x[0]), (junction.contig_y[0], junction.y[0]))
            return [Region(int(contig), int(at), int(at)) for contig, at in sides]
        start, end = footprints(allele)
        return [Region(int(junction.contig_x[0]), int(start[0]), int(end[0]))]

    @property
    def breakpoints(self) -> list[Region]:
        """The ends of `regions`, in order, each as an empty region."""
        return sorted({Region(contig, at, at) for contig, *ends in self.regions for at in ends})


def experiment_colors(stages: Stages) -> dict[str, str]:
    return {each.label: series_color(n) for n, each in enumerate(stages.evidence.experiments)}


def read_marks(stages: Stages, reads: Integers) -> tuple[list[str], list[str]]:
    """The name and the colour of each of these multi-reads."""
    chosen = stages.evidence.multi_reads.take(reads)
    return chosen.name.tolist(), [series_color(number) for number in chosen.experiment.tolist()]

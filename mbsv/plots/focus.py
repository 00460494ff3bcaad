"""The pairs and the reads that the plots of one call show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.candidates.loci import footprints
from mbsv.explain.case import Case, case_of_call, row_of
from mbsv.pipeline import Stages
from mbsv.plots.style import series_color
from mbsv.tables import NONE, Integers, Region, VariantType


@dataclass(frozen=True, eq=False)
class Focus:
    stages: Stages
    case: Case

    @classmethod
    def of(cls, stages: Stages, call: str) -> Self:
        return cls(stages, case_of_call(stages, row_of(stages.calls, call)))

    @property
    def node(self) -> int:
        return int(self.case.allele.node[0])

    @cached_property
    def component(self) -> int:
        return NONE if self.node == NONE else int(self.stages.diagram.nodes.component[self.node])

    @cached_property
    def signatures(self) -> Integers:
        """The call's own, and all that share its component of the diagram."""
        if self.component == NONE:
            return self.case.signatures
        return np.union1d(
            self.case.signatures, self.stages.diagram.component_signatures[self.component]
        )

    @property
    def regions(self) -> list[Region]:
        """The interval that the allele changes, or the two sides of a breakend."""
        allele, junction = self.case.allele, self.case.allele.junction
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

"""Analyses that were saved in version 1 of the format, which keep their IDs and their records.

Their IDs are row numbers. Their structures were resolved once, and came with no likelihoods, so a
record that a structure adds has the probability of its event's best call.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mbsv.pipeline import Scored, Stages
from mbsv.settings import Settings
from mbsv.stage import stage
from mbsv.tables import (
    NONE,
    Alleles,
    Alternatives,
    Calls,
    Catalogue,
    ComplexLoci,
    DepthSegments,
    Integers,
    Junctions,
    Members,
    Rearrangements,
    Structures,
    Table,
    Texts,
    VariantType,
    column,
    nested,
    texts,
)


class StoredEdits(Table):
    locus: Integers = column(np.int32)
    name: Texts = texts()
    type: Integers = column(np.int8)
    junction: Junctions = nested(Junctions)
    genotype: Integers = column(np.int8, width=2)


class StoredStructures(NamedTuple):
    loci: Rearrangements
    alternatives: Alternatives
    members: Members
    edits: StoredEdits


class Version1Stages(Stages):
    same_size = 0.75
    SAVED = (*Stages.SAVED, "stored")

    @stage()
    def stored(self) -> StoredStructures:
        raise NotImplementedError("these come only from a file")

    def _records(self, calls: Calls) -> Calls:
        return calls

    def _site_records(self, calls: Calls, sites: Calls) -> Calls:
        return calls

    def _phased(self, calls: Calls) -> Calls:
        return calls

    def _name_nodes(self, alleles: Alleles) -> Alleles:
        return _numbered(alleles, len(self.scored.candidates.alleles) + alleles.node)

    @stage(*Settings.names())
    def structures(self) -> Structures:
        loci, alternatives, members, edits = self.stored
        members = Members.concatenate([members, Members(locus=edits.locus, call=edits.name)])
        return Structures(loci=loci, alternatives=alternatives, members=members)

    @stage(*Settings.names())
    def events(self) -> tuple[Structures, Calls]:
        calls, locus_of = self.plain_calls, self.structures.locus_of
        locus = np.array([locus_of.get(name, NONE) for name in calls.name.tolist()], np.int64)
        best = np.full(len(self.stored.loci) + 1, NONE)
        order = np.lexsort((calls.quality, calls.passes))
        best[locus[order]] = order
        edits = self.stored.edits.take(best[self.stored.edits.locus] != NONE)
        parents, junction = calls.take(best[edits.locus]), edits.junction
        genotype = np.where(parents.ploidy == 1, [1, NONE], edits.genotype)
        is_same = genotype.sum(axis=1, keepdims=True) == parents.genotype.sum(axis=2)
        ranges = {"x_range": junction.x.repeat(2), "y_range": junction.y.repeat(2)}
        return self.structures, parents.replace(
            name=edits.name,
            allele=parents.allele.replace(
                type=edits.type, junction=junction, homology=None, **ranges
            ),
            genotype=genotype,
            phase_set=None,
            phase_quality=None,
            genotype_quality=np.where(is_same, parents.genotype_quality, NONE),
            genotype_phred=np.where(is_same[:, :, None], parents.genotype_phred, NONE),
        )


def migrate(parts: dict[str, Any]) -> dict[str, Any]:
    """A version 1 file's parts as today's stages."""
    candidates, likelihoods = parts["observed"]
    rows, site = np.arange(len(candidates.alleles)), candidates.alleles.site
    alleles = _numbered(candidates.alleles.replace(row=rows), rows)
    catalogue = Catalogue(alleles=alleles, site_allele=np.argsort(site)[np.sum(site == NONE) :])
    scored = Scored(catalogue, replace(candidates, alleles=alleles), likelihoods)
    blank = {"segments": DepthSegments.empty(), "complex_loci": ComplexLoci()}
    return parts | blank | {"scored": scored, "stored": parts["structures"]}


def _numbered(alleles: Alleles, numbers: Integers) -> Alleles:
    rows = zip(alleles.type.tolist(), numbers.tolist(), strict=True)
    return alleles.replace(name=[f"{VariantType(kind).name}_{number + 1}" for kind, number in rows])

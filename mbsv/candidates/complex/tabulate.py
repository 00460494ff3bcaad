"""Solved loci as tables: their haplotypes, and the plain variants that those come down to."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from mbsv.candidates.complex.adjacencies import Adjacency
from mbsv.candidates.complex.edits import Edit, edits_of
from mbsv.candidates.complex.solutions import Solution
from mbsv.candidates.ids import named
from mbsv.io.reference import Reference
from mbsv.io.vcf_records import MAX_EXPLICIT
from mbsv.likelihoods.complex import walks
from mbsv.likelihoods.complex.walks import Walk
from mbsv.sequence.haplotypes import sequence_of
from mbsv.sequence.identity import are_alike
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import (
    MAX_ALLELES,
    NUM_SLOTS,
    Adjacencies,
    Allele,
    Alleles,
    Blocks,
    Candidates,
    ComplexLoci,
    Contigs,
    Edits,
    Likelihoods,
    Loci,
    Orientation,
    VariantType,
    as_junctions,
)

Solved = tuple[Solution, Sequence[Adjacency]]
_CARRIERS = {"any": 0, "heterozygous": 1, "homozygous": 2}


def tabulate(
    solved: Sequence[Solved],
    candidates: Alleles,
    contigs: Contigs,
    reference: Reference | None,
    zygosity: str,
) -> ComplexLoci:
    loci, blocks, edits, adjacencies = (list[dict[str, Any]]() for _ in range(4))
    haplotypes, changes, likelihoods = list[Allele](), list[Allele](), list[Likelihoods]()
    solved = sorted(solved, key=lambda each: (each[0].contig, each[0].cuts))
    for locus, (solution, group) in enumerate(solved):
        contig, cuts, own = solution.contig, solution.cuts, solution.haplotypes
        place = {"contig": contig, "start": cuts[0], "end": cuts[-1]}
        ploidy = max(member.ploidy for member in group)
        loci.append(place | {"ploidy": ploidy, "zygosity": _CARRIERS[zygosity]})
        blocks.append(
            {name: getattr(solution, name) for name in ("cuts", "copy_number", "is_explained")}
        )
        likelihoods.append(solution.likelihoods.shifted(locus, 0))
        whole = Allele.linear(contig, cuts[0], cuts[-1])
        haplotypes += [whole._replace(stated_length=_length(walk[1:-1], cuts)) for walk in own]
        by_haplotype = [edits_of(walk, np.diff(cuts).tolist()) for walk in own]
        lead = max(group, key=lambda member: candidates.signatures[member.row].size).row
        for edit in sorted(set(chain(*by_haplotype)), key=lambda edit: (*edit[1:], edit.type)):
            changes.append(_as_allele(edit, solution, reference))
            equals = [member.row for member in group if _stands_for(member, edit, cuts)]
            slots = _slots(edit in each for each in by_haplotype)
            edits.append({"locus": locus, "lead": lead, "slots": slots, "equals": equals})
        for member in group:
            slots = _slots(_is_accounted_for(member, walk, solution) for walk in own)
            adjacencies.append({"locus": locus, "candidate": member.row, "slots": slots})
    if not solved:
        return ComplexLoci()
    alleles = _table(haplotypes, [n for n, (each, _) in enumerate(solved) for _ in each.haplotypes])
    alleles = alleles.replace(
        walk=[walk for solution, _ in solved for walk in solution.haplotypes],
        prior=[prior for solution, _ in solved for prior in solution.priors],
    )
    # No one signature shows an edit, so it is drawn with those of its locus's chief junction.
    leads = candidates.take(np.array([row.pop("lead") for row in edits]))
    changed = _table(changes, [row.pop("locus") for row in edits])
    changed = named(changed.replace(signatures=leads.signatures, node=leads.node), contigs)
    columns: dict[str, Any] = {name: [row[name] for row in edits] for name in edits[0]}
    return ComplexLoci(
        candidates=Candidates(loci=Loci.from_rows(loci), alleles=alleles),
        likelihoods=Likelihoods.concatenate(likelihoods),
        blocks=Blocks.from_rows(blocks),
        edits=Edits(allele=changed, **columns),
        adjacencies=Adjacencies.from_rows(adjacencies),
    )


def _table(alleles: Sequence[Allele], loci: Sequence[int]) -> Alleles:
    junction = as_junctions(alleles)
    return Alleles(
        locus=np.array(loci),
        type=np.array([allele.type for allele in alleles]),
        junction=junction,
        x_range=junction.x.repeat(2),
        y_range=junction.y.repeat(2),
    )


def _slots(by_haplotype: Iterable[bool]) -> list[bool]:
    return [False, *by_haplotype, *[False] * MAX_ALLELES][:NUM_SLOTS]


def _is_accounted_for(call: Adjacency, walk: Walk, solution: Solution) -> bool:
    """Whether the call is one of the haplotype's junctions, or an aligner's garbling of them."""
    cuts, slack = solution.cuts, END_SLACK + call.allele.slack
    start, end = sorted((call.allele.x, call.allele.y))
    low, high = start - slack, end + slack
    is_inside = cuts[0] - 2 * slack <= low and high <= cuts[-1] + 2 * slack
    is_inside &= not any(
        cuts[block - 1] < low and high < cuts[block] for block in walks.undisturbed_blocks([walk])
    )
    if is_inside and (call.source or (solution.has_paths and not call.is_plain)):
        return True
    ends = [
        {cuts[walks.exit_cut(a)], cuts[walks.entry_cut(b)]} for a, b in walks.novel_junctions(walk)
    ]
    return any(max(abs(start - min(own)), abs(end - max(own))) <= slack for own in ends)


def _stands_for(call: Adjacency, edit: Edit, cuts: Sequence[int]) -> bool:
    allele, start, end, slack = (
        call.allele,
        cuts[edit.start],
        cuts[edit.end],
        END_SLACK + call.allele.slack,
    )
    if allele.type == VariantType.INS and edit.added:
        # Reads measure a tandem array's growth better than a count of its blocks does.
        is_alike = edit.type == VariantType.DUP or bool(
            are_alike(_length(edit.added, cuts), call.size)
        )
        return is_alike and start - slack <= allele.x <= end + slack
    low, high = sorted((allele.x, allele.y))
    return allele.type == edit.type and max(abs(low - start), abs(high - end)) <= slack


def _as_allele(edit: Edit, solution: Solution, reference: Reference | None) -> Allele:
    cuts, contig = solution.cuts, solution.contig
    allele = Allele.linear(contig, cuts[edit.start], cuts[edit.end])
    if edit.type == VariantType.INS or _is_multiple(edit):
        size = _length(edit.added, cuts)
        if reference is None or size > MAX_EXPLICIT:
            return allele._replace(x=allele.y, stated_length=size)
        bases = sequence_of(walks.segments_of(edit.added, contig, cuts), reference)
        return allele._replace(x=allele.y, inserted=bases)
    if edit.type == VariantType.INV:
        return allele._replace(orientation=Orientation.LEFT_LEFT, is_inversion=True)
    return allele._replace(x=allele.y, y=allele.x) if edit.type == VariantType.DUP else allele


def _is_multiple(edit: Edit) -> bool:
    """A tandem duplication that adds more than the one copy that a DUP record means."""
    return edit.type == VariantType.DUP and len(edit.added) > edit.end - edit.start


def _length(steps: Walk, cuts: Sequence[int]) -> int:
    return sum(cuts[step // 2] - cuts[step // 2 - 1] for step in steps)

"""Follow a locus through the pipeline, to the step at which its evidence ran out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mbsv.calls.genotypes import allele_presence
from mbsv.candidates.describe import describe, variant_sizes
from mbsv.candidates.loci import footprints
from mbsv.errors import InputError
from mbsv.explain.case import Case, case_of_candidate, case_of_signatures
from mbsv.explain.reasons import reasons, sentence, why_in
from mbsv.explain.wording import bases, chance, counted, listed, noun, place
from mbsv.io.regions import format_region, overlaps, parse_region
from mbsv.pipeline import Stages
from mbsv.signatures.support import low_support_share
from mbsv.tables import (
    NONE,
    PASS_PROBABILITY,
    Contigs,
    Flags,
    Integers,
    Junctions,
    Region,
    VariantType,
)

if TYPE_CHECKING:
    from mbsv.analysis import Analysis

AROUND_POSITION = 500
"""Bases on each side of a lone position: about as far as callers disagree on a breakpoint."""


class Step(NamedTuple):
    name: str
    passed: bool
    detail: str


@dataclass(frozen=True, eq=False)
class Finding:
    """What became of the evidence at a locus."""

    locus: str
    steps: tuple[Step, ...]
    """In the pipeline's order, up to the first that the locus did not pass."""
    calls: tuple[str, ...]
    """The IDs of the calls here, doubtful ones included, from the likeliest down."""

    def __str__(self) -> str:
        lines = (f"{'ok' if s.passed else 'NO'}  {s.name}: {s.detail}" for s in self.steps)
        return "\n".join((self.locus, *lines))

    __repr__ = __str__


def why_not(analysis: "Analysis", locus: str) -> Finding:
    """The evidence at a locus such as "chr1:5,000-6,000", and the step that dropped it."""
    if not isinstance(analysis.stages, Stages):
        raise InputError("why_not follows one sample's reads. Give that sample's Analysis.")
    stages = analysis.stages
    region = parse_locus(locus, stages.evidence.contigs)
    calls = stages.calls
    rows = np.flatnonzero(_touches(calls.allele.junction, region))
    rows = rows[np.lexsort((-calls.probability[rows], ~calls.passes[rows]))]
    steps = []
    for step in _steps(analysis, region, rows):
        steps.append(step)
        if not step.passed:
            break
    return Finding(
        locus=format_region(region, stages.evidence.contigs),
        steps=tuple(steps),
        calls=tuple(calls.name.take(rows).tolist()),
    )


def parse_locus(text: str, contigs: Contigs) -> Region:
    """A region, in which a lone position means its surroundings and not the rest of its contig."""
    region = parse_region(text, contigs)
    is_position = re.search(r":\s*[\d,]+\s*$", text) and text.strip() not in contigs.index
    if not is_position:
        return region
    start, end = region.start - AROUND_POSITION, region.start + AROUND_POSITION
    return Region(region.contig, max(0, start), min(end, region.end))


def signatures_at(stages: "Stages", region: Region) -> Integers:
    """The discordant pairs that allow a breakpoint in the region."""
    shape = stages.evidence.signatures.region
    at_x = overlaps([region], shape.contig_x, shape.x_min, shape.x_max + 1)
    return np.flatnonzero(at_x | overlaps([region], shape.contig_y, shape.y_min, shape.y_max + 1))


def _touches(junction: Junctions, region: Region) -> Flags:
    at_x = overlaps([region], junction.contig_x, junction.x - 1, junction.x + 1)
    return at_x | overlaps([region], junction.contig_y, junction.y - 1, junction.y + 1)


def _steps(analysis: "Analysis", region: Region, rows: Integers) -> Iterator[Step]:
    """A call shows that every step before it was passed, however little each has to tell."""
    stages, pairs = analysis.stages, signatures_at(analysis.stages, region)
    early = (_reads(stages, region), _discordant(stages, pairs), _clusters(stages, pairs))
    if len(rows):
        yield from (step for step in early if step.passed)
        yield _reported(analysis, int(rows[0]))
        return
    yield from early
    case = _likeliest(stages, region, pairs)
    yield _candidate(stages, case)
    if case is not None:
        yield from _unreported(stages, case)


def _reads(stages: "Stages", region: Region) -> Step:
    sources, evidence = stages.sources, stages.evidence
    contig, start, end = ([value] for value in region)
    if sources.region and not overlaps([sources.region], contig, start, end)[0]:
        scanned = format_region(sources.region, evidence.contigs)
        return Step("Reads", False, f"Only {scanned} was read. Open a region that holds this.")
    if overlaps(sources.excluded, contig, start, end)[0] and not len(signatures_at(stages, region)):
        return Step("Reads", False, "It lies in an excluded region, whose reads were left out.")
    if not len(evidence.depth) and len(evidence.signatures):
        return Step("Reads", True, "These files hold only discordant reads, and no depth.")
    depths = [evidence.depth.window(n, region) for n in range(len(evidence.experiments))]
    if not any(depth.any() for depth in depths):
        return Step("Reads", False, "No read aligns here.")
    parts = [
        f"{depth.mean():.1f}× from {each.label} (usually {each.depth:.1f}×)"
        for depth, each in zip(depths, evidence.experiments, strict=True)
    ]
    return Step("Reads", True, f"The depth is {listed(parts)}.")


def _discordant(stages: "Stages", pairs: Integers) -> Step:
    name, evidence = "Discordant reads", stages.evidence
    if not len(pairs):
        size = bases(stages.settings.min_size)
        return Step(name, False, f"No read here departs from the reference by {size} or more.")
    reads = np.unique(evidence.signatures.multi_read[pairs])
    num_rivalled = int((np.diff(evidence.mapping_offsets)[reads] > 1).sum())
    detail = f"{counted(len(reads), 'read')} may break here, {num_rivalled:,} with rival mappings."
    return Step(name, True, detail)


def _clusters(stages: "Stages", pairs: Integers) -> Step:
    diagram = stages.diagram
    components = np.unique(diagram.signature_component[pairs])
    largest = diagram.nodes.signatures.lengths[diagram.component_nodes.take(components).values]
    detail = (
        f"They form {counted(len(components), 'cluster')}, and at most "
        f"{counted(int(largest.max(initial=0)), 'read')} can show the same adjacency."
    )
    return Step("Clusters", len(pairs) > 0, detail)


def _likeliest(stages: "Stages", region: Region, pairs: Integers) -> Case | None:
    if stages.settings.model == "paper":
        diagram = stages.diagram
        nodes = diagram.component_nodes.take(np.unique(diagram.signature_component[pairs])).values
        members = diagram.nodes.signatures.take(nodes)
        support = np.bincount(
            members.owners, stages.posterior.signature_probability[members.values]
        )
        best = nodes[np.lexsort((members.lengths, support))[-1:]]
        allele = describe(stages.evidence.signatures, diagram.nodes.signatures.take(best))
        return case_of_signatures(stages, allele.replace(node=best))
    alleles = stages.candidates.alleles
    here = np.flatnonzero(_touches(alleles.junction, region) & (alleles.walk.lengths == 0))
    if not len(here):
        in_repeat = overlaps([region], alleles.junction.contig_x, *footprints(alleles))
        proposed = alleles.signatures.owners[np.isin(alleles.signatures.values, pairs)]
        here = np.union1d(proposed, np.flatnonzero(in_repeat & (alleles.repeat[:, 0] != NONE)))
    if not len(here):
        return None
    carried = allele_presence(stages.candidates, stages.posterior)
    return case_of_candidate(stages, int(here[carried[here].argmax()]))


def _candidate(stages: "Stages", case: Case | None) -> Step:
    if case is None:
        detail = (
            "No allele was proposed. That takes two reads that agree, or one long read where the "
            "depth is too low to expect a second. A junction to a distant place also needs "
            f"{100 * low_support_share(stages.evidence):.2g}% of the support that the depth "
            "would give it."
        )
        return Step("Candidate", False, detail)
    where = place(case.allele, stages.evidence.contigs)
    return Step("Candidate", True, f"The likeliest is the {noun(case.allele)} at {where}.")


def _unreported(stages: "Stages", case: Case) -> Iterator[Step]:
    junction, least = case.allele.junction, stages.settings.min_size
    has_size = case.allele.type[0] != VariantType.BND and not junction.is_open[0]
    if has_size and (size := variant_sizes(junction)[0]) < least:
        yield Step("Size", False, f"It is {bases(least - size)} short of the {bases(least)} asked.")
    probability = case.probability(stages.hyperparameters.k)
    if probability >= PASS_PROBABILITY:
        detail = f"It is likely ({chance(probability)}), but the reads place it outside this locus."
        yield Step("Position", False, f"{detail} Ask about its own position to see the call.")
    yield Step("Posterior", False, f"{_shortfall(probability)} {sentence(reasons(stages, case))}")


def _reported(analysis: "Analysis", row: int) -> Step:
    calls = analysis.stages.calls
    name, probability = calls.name.text(row), calls.probability[row]
    outcome = f"It has a probability of {chance(probability)}."
    if calls.passes[row]:
        outcome = f"It is called, with a probability of {chance(probability)}."
    elif probability < PASS_PROBABILITY:
        outcome = _shortfall(probability)
    what = f"The likeliest is {name}, the {noun(calls.allele.take(slice(row, row + 1)))}."
    return Step(
        "Posterior", bool(calls.passes[row]), f"{what} {outcome} {why_in(analysis.stages, name)}"
    )


def _shortfall(probability: float) -> str:
    return f"Its probability is {chance(probability)}, and a call needs {PASS_PROBABILITY:g}."

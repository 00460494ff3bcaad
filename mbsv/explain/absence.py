"""Follow a locus through the pipeline, to the step at which its evidence ran out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mbsv.calls.genotypes import allele_presence
from mbsv.candidates.describe import describe, variant_sizes
from mbsv.candidates.loci import footprints
from mbsv.explain.case import Case, case_of_candidate, case_of_signatures
from mbsv.explain.reasons import reasons, sentence, why_in
from mbsv.explain.samples import sample_number
from mbsv.explain.wording import bases, chance, counted, listed, noun, place
from mbsv.io.regions import format_region, format_regions, overlaps, parse_region
from mbsv.pipeline import Stages
from mbsv.signatures.support import low_support_share
from mbsv.tables import (
    NONE,
    PASS_PROBABILITY,
    Alleles,
    Contigs,
    Flags,
    Integers,
    Region,
    VariantType,
)

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort

AROUND_POSITION = 500
"""Bases on each side of a lone position: about as far as callers disagree on a breakpoint."""
INSIDE = "Inside a call"
_LOW_DEPTH = 0.2
"""Of the usual depth: less than any but a lost or unmappable stretch has."""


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
    """The IDs of the calls that end here, doubtful ones included, from the likeliest down; and then
    of those that pass and hold the whole locus."""

    def __str__(self) -> str:
        lines = (f"{'ok' if s.passed else 'NO'}  {s.name}: {s.detail}" for s in self.steps)
        return "\n".join((self.locus, *lines))

    __repr__ = __str__


def why_not(analysis: "Analysis | Cohort", locus: str, *, sample: str | None = None) -> Finding:
    """The evidence at a locus such as "chr1:5,000-6,000", and the step that dropped it.

    In a cohort it is that of one `sample`, by default the first.
    """
    whole, number = analysis.stages, sample_number(analysis.stages, sample)
    stages = whole if isinstance(whole, Stages) else whole.member(number or 0)
    return follow(stages, parse_locus(locus, stages.contigs))


def follow(stages: Stages, region: Region) -> Finding:
    calls = stages.calls
    rows = np.flatnonzero(_touches(calls.allele, region))
    rows = rows[np.lexsort((-calls.probability[rows], ~calls.passes[rows]))]
    around = np.setdiff1d(np.flatnonzero(_spans(calls.allele, region) & calls.passes), rows)
    steps = [_inside(stages, around)] if len(around) else []
    for step in _steps(stages, region, rows):
        steps.append(step)
        if not step.passed:
            break
    return Finding(
        locus=format_region(region, stages.contigs),
        steps=tuple(steps),
        calls=tuple(calls.name.take(np.append(rows, around)).tolist()),
    )


def parse_locus(text: str, contigs: Contigs) -> Region:
    """A region, in which a lone position means its surroundings and not the rest of its contig."""
    return parse_region(text, contigs, around=AROUND_POSITION)


def signatures_at(stages: Stages, region: Region) -> Integers:
    """The discordant pairs that allow a breakpoint in the region.

    A trapezoid's y is moved by the inserted bases, without bound if no read crosses them. So each
    end counts only as far from its best guess as a fragment or its repeat reaches.
    """
    evidence = stages.evidence
    shape, junction = evidence.signatures.region, evidence.signatures.junction
    reach = np.array([max(AROUND_POSITION, each.insert_max) for each in evidence.experiments])
    reach = reach[evidence.signature_experiment] + np.ptp(evidence.signatures.repeat, axis=1)
    found, shift = np.zeros(len(shape), bool), junction.num_inserted * junction.is_linear
    for contig, at, low, high in (
        (shape.contig_x, junction.x, shape.x_min, shape.x_max),
        (shape.contig_y, junction.y, shape.y_min + shift, shape.y_max + shift),
    ):
        low, high = (each.clip(at - reach, at + reach) for each in (low, high))
        found |= overlaps([region], contig, np.minimum(low, at), np.maximum(high, at) + 1)
    return np.flatnonzero(found)


def _touches(alleles: Alleles, region: Region) -> Flags:
    """By either end, or by the repeat in which it could lie anywhere."""
    junction = alleles.junction
    found = overlaps([region], junction.contig_x, junction.x - 1, junction.x + 1)
    found |= overlaps([region], junction.contig_y, junction.y - 1, junction.y + 1)
    in_repeat = overlaps([region], junction.contig_x, *alleles.repeat.clip(0).T)
    return np.asarray(found | in_repeat & (alleles.repeat[:, 0] != NONE))


def _spans(alleles: Alleles, region: Region) -> Flags:
    is_over = overlaps([region], alleles.junction.contig_x, *footprints(alleles))
    return np.asarray(is_over & (alleles.type != VariantType.BND))


def _inside(stages: Stages, rows: Integers) -> Step:
    own = [stages.calls.take(slice(row, row + 1)) for row in rows.tolist()]
    names = [f"{c.name.text(0)}, the {noun(c.allele)} at {place(c.allele, stages)}" for c in own]
    return Step(INSIDE, True, f"It lies inside {listed(names)}. The rest is of any other variant.")


def _steps(stages: Stages, region: Region, rows: Integers) -> Iterator[Step]:
    """A call shows that every step before it was passed, however little each has to tell."""
    pairs = signatures_at(stages, region)
    early = (_reads(stages, region), _discordant(stages, pairs), _clusters(stages, pairs))
    if len(rows):
        yield from (step for step in early if step.passed)
        yield _reported(stages, int(rows[0]))
        return
    case, is_beside = _likeliest(stages, region, pairs)
    if stages.regions and not overlaps(stages.regions, *([value] for value in region))[0]:
        case = None
    yield from (step for step in early if step.passed or case is None)
    yield _candidate(stages, case, is_beside)
    if case is not None:
        yield from _unreported(stages, case)


def _reads(stages: Stages, region: Region) -> Step:
    sources, evidence = stages.sources, stages.evidence
    contig, start, end = ([value] for value in region)
    if sources.regions and not overlaps(sources.regions, contig, start, end)[0]:
        scanned = format_regions(sources.regions, evidence.contigs)
        return Step("Reads", False, f"Only {scanned} was read. Open a region that holds this.")
    if overlaps(sources.excluded, contig, start, end)[0] and not len(signatures_at(stages, region)):
        return Step("Reads", False, "It lies in an excluded region, whose reads were left out.")
    if not len(evidence.depth) and len(evidence.signatures):
        return Step("Reads", True, "These files hold only discordant reads, and no depth.")
    experiments = evidence.experiments
    depths = [float(evidence.depth.window(n, region).mean()) for n in range(len(experiments))]
    if not any(depths):
        return Step("Reads", False, "No read aligns here.")
    both = list(zip(depths, experiments, strict=True))
    parts = [f"{depth:.1f}× from {each.label} (usually {each.depth:.1f}×)" for depth, each in both]
    own, usual = np.sum([(depth, each.depth) for depth, each in both if not each.is_normal], axis=0)
    if own < _LOW_DEPTH * usual:
        detail = f"The depth is only {listed(parts)}, so a variant here could well be missed."
        return Step("Reads", False, detail)
    return Step("Reads", True, f"The depth is {listed(parts)}.")


def _discordant(stages: Stages, pairs: Integers) -> Step:
    name, evidence = "Discordant reads", stages.evidence
    if not len(pairs):
        size = bases(stages.settings.min_size)
        return Step(name, False, f"No read here departs from the reference by {size} or more.")
    reads = np.unique(evidence.signatures.multi_read[pairs])
    num_rivalled = int((np.diff(evidence.mapping_offsets)[reads] > 1).sum())
    detail = f"{counted(len(reads), 'read')} may break here, {num_rivalled:,} with rival mappings."
    return Step(name, True, detail)


def _clusters(stages: Stages, pairs: Integers) -> Step:
    diagram = stages.diagram
    components = np.unique(diagram.signature_component[pairs])
    members = diagram.nodes.signatures.take(diagram.component_nodes.take(components).values)
    is_here = np.isin(members.values, pairs)
    held = np.stack((members.owners, stages.evidence.signatures.multi_read[members.values]))
    largest = np.bincount(np.unique(held[:, is_here], axis=1)[0]).max(initial=0)
    detail = (
        f"They form {counted(len(components), 'cluster')}, and at most "
        f"{largest:,} of them can show the same adjacency."
    )
    return Step("Clusters", len(pairs) > 0, detail)


def _likeliest(stages: Stages, region: Region, pairs: Integers) -> tuple[Case | None, bool]:
    """The best allele in the region; and whether its reads proposed any, be it here or not."""
    if stages.settings.model == "paper":
        diagram = stages.diagram
        nodes = diagram.component_nodes.take(np.unique(diagram.signature_component[pairs])).values
        members = diagram.nodes.signatures.take(nodes)
        alleles = describe(stages.evidence.signatures, members).replace(node=nodes)
        chances = stages.posterior.signature_probability[members.values]
        order = np.lexsort((members.lengths, np.bincount(members.owners, chances, len(nodes))))
        best = order[_touches(alleles, region)[order]][-1:]
        return case_of_signatures(stages, alleles.take(best)) if len(best) else None, len(nodes) > 0
    alleles = stages.candidates.alleles
    here = np.flatnonzero(_touches(alleles, region) & (alleles.walk.lengths == 0))
    if not len(here):
        return None, bool(np.isin(alleles.signatures.values, pairs).any())
    carried = allele_presence(stages.candidates, stages.posterior)
    return case_of_candidate(stages, int(here[carried[here].argmax()])), True


def _candidate(stages: Stages, case: Case | None, is_beside: bool) -> Step:
    if case is not None:
        where = place(case.allele, stages)
        return Step("Candidate", True, f"The likeliest is the {noun(case.allele)} at {where}.")
    if is_beside:
        detail = "The allele that they suggest has no end in this locus. Widen it to see that one."
        return Step("Candidate", False, detail)
    detail = (
        "No allele was proposed. That takes two reads that agree, or one long read where the "
        "depth is too low to expect a second. A junction to a distant place also needs "
        f"{100 * low_support_share(stages.evidence):.2g}% of the support that the depth "
        "would give it."
    )
    return Step("Candidate", False, detail)


def _unreported(stages: Stages, case: Case) -> Iterator[Step]:
    junction, least = case.allele.junction, stages.settings.min_size
    has_size = case.allele.type[0] != VariantType.BND and not junction.is_open[0]
    if has_size and (size := variant_sizes(junction)[0]) < least:
        yield Step("Size", False, f"It is {bases(least - size)} short of the {bases(least)} asked.")
    probability = case.probability(stages.hyperparameters.k)
    if probability >= PASS_PROBABILITY:
        detail = f"It is likely ({chance(probability)}), but the reads place it outside this locus."
        yield Step("Position", False, f"{detail} Widen the locus to see the call.")
    yield Step("Posterior", False, f"{_shortfall(probability)} {sentence(reasons(stages, case))}")


def _reported(stages: Stages, row: int) -> Step:
    calls = stages.calls
    name, probability = calls.name.text(row), calls.probability[row]
    outcome = f"It has a probability of {chance(probability)}."
    if calls.passes[row]:
        outcome = f"It is called, with a probability of {chance(probability)}."
    elif probability < PASS_PROBABILITY:
        outcome = _shortfall(probability)
    what = f"The likeliest is {name}, the {noun(calls.allele.take(slice(row, row + 1)))}."
    return Step("Posterior", bool(calls.passes[row]), f"{what} {outcome} {why_in(stages, name)}")


def _shortfall(probability: float) -> str:
    return f"Its probability is {chance(probability)}, and a call needs {PASS_PROBABILITY:g}."

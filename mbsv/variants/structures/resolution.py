"""The structures of a run's rearranged loci."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mbsv.evidence.library import Library
from mbsv.tables import NONE, Calls, Evidence, Region, Structures, VariantType
from mbsv.variants.structures import grouping, haplotypes
from mbsv.variants.structures.events import tabulate
from mbsv.variants.structures.grouping import Adjacency
from mbsv.variants.structures.locus import Resolver, Solution
from mbsv.variants.structures.nulls import fit_null_model, fragments_per_depth
from mbsv.variants.structures.sources import find_sources
from mbsv.workers import Workers

LOCI_PER_TASK = 16
MIN_CHECKED_SIZE = 300
"""Depth says too little of a shorter variant to contradict its call."""
DEPTH_ERRORS = 3.0
MIN_DEPTH_EXCESS = 0.6
"""In copies. A lone call that depth misses by this much, and clearly, is part of something more."""

_SPELLING = {
    VariantType.DEL: "",
    VariantType.DUP: "aa",
    VariantType.INS: "aa",
    VariantType.INV: "a^",
}
_COPIES_GAINED = {VariantType.DEL: -1, VariantType.DUP: 1}


def resolve(
    libraries: Sequence[Library],
    evidence: Evidence,
    calls: Calls,
    workers: Workers,
    *,
    seed: int,
    zygosity: str = "any",
    null_models: str = "robust",
) -> Structures:
    """Group the calls into loci, and search those that are more than one plain variant."""
    if not libraries or not len(calls):
        return Structures()
    resolver = _resolver(libraries, evidence, calls, seed, zygosity, null_models == "robust")
    rows = grouping.eligible_calls(calls)
    sources = find_sources(calls.allele.junction, rows, resolver.reference, workers)
    solved: list[tuple[Solution, Sequence[Adjacency]]] = []
    tangled = []
    for group in grouping.link(grouping.adjacencies(calls, rows, sources, evidence.experiments)):
        lone = grouping.lone_variant(group)
        plain = _plain_solution(lone, calls, resolver) if lone else None
        if lone and plain:
            solved.append((plain, [lone]))
        else:
            tangled.append(group)
    if tangled:
        tasks = [tangled[at : at + LOCI_PER_TASK] for at in range(0, len(tangled), LOCI_PER_TASK)]
        found = workers.map(partial(_solve_all, resolver), tasks, label="Resolving structures")
        solutions = [solution for part in found for solution in part]
        solved += [(s, group) for s, group in zip(solutions, tangled, strict=True) if s]
    return tabulate(solved, evidence.contigs, resolver.reference)


def _solve_all(resolver: Resolver, groups: Sequence[Sequence[Adjacency]]) -> list[Solution | None]:
    return [resolver.solve(group) for group in groups]


def _resolver(
    libraries: Sequence[Library],
    evidence: Evidence,
    calls: Calls,
    seed: int,
    zygosity: str,
    robust: bool,
) -> Resolver:
    depth, allele = evidence.depth, calls.allele
    repeats = np.column_stack([allele.junction.contig_x, allele.repeat])
    return Resolver(
        libraries=libraries,
        depth=depth,
        nulls=[
            fit_null_model(each.experiment, each.number, depth, robust=robust) for each in libraries
        ],
        repeats=repeats[(allele.repeat[:, 0] != NONE) & allele.junction.is_linear],
        seed=seed,
        zygosity=zygosity,
    )


def _plain_solution(call: Adjacency, calls: Calls, resolver: Resolver) -> Solution | None:
    """A lone call as a structure of one block, unless depth says that there is more to it."""
    start, end = call.extent
    carriers = max(1, int((calls.genotype[call.row, : call.ploidy] == 1).sum()))
    copy_number = math.nan
    if call.type in _COPIES_GAINED and call.size >= MIN_CHECKED_SIZE:
        expected = call.ploidy + carriers * _COPIES_GAINED[call.type]
        copy_number, error = _copy_number(resolver, Region(call.contig, start, end), call.ploidy)
        # An aligner may write a long read's extra copy as an insertion, which adds no depth.
        is_hidden = call.type == VariantType.DUP and copy_number < expected and call.passes
        if (
            abs(copy_number - expected) > max(MIN_DEPTH_EXCESS, DEPTH_ERRORS * error)
            and not is_hidden
        ):
            return None
    if start == end:
        return None
    words = [_SPELLING[call.type]] * carriers + ["a"] * (call.ploidy - carriers)
    genotype_quality = int(calls.genotype_quality[call.row])
    genotype_error = 0.0 if genotype_quality == NONE else 10 ** (-genotype_quality / 10)
    return Solution(
        contig=call.contig,
        cuts=[start, end],
        copy_number=np.array([copy_number]),
        structures=[haplotypes.parse("/".join(words), 1)],
        posterior=[float(calls.probability[call.row]) * (1 - genotype_error)],
        tied=[False],
        confident=call.passes,
    )


def _copy_number(resolver: Resolver, region: Region, ploidy: int) -> tuple[float, float]:
    """By the experiment that tells it best, with its standard error; NaN if none does."""
    best = math.nan, math.inf
    for coverage in resolver.coverages(region, ploidy):
        depth, measured = coverage.measure(region.start, region.end, resolver.reference)
        rate = coverage.copy_depth * float(fragments_per_depth(coverage.experiment, measured))
        copies = depth / coverage.copy_depth
        error = math.sqrt(coverage.null.variance(max(copies, 1.0) * rate)) / max(rate, 1e-9)
        if measured and error < best[1]:
            best = copies, error
    return best

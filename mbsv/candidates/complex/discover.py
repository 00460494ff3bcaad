"""The structures of a run's rearranged loci."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from mbsv.calls.events import Solved, tabulate
from mbsv.candidates.complex import grouping
from mbsv.candidates.complex.adjacencies import Adjacency, sort_calls
from mbsv.candidates.complex.locus import Resolver
from mbsv.candidates.complex.solutions import Solution
from mbsv.depth.likelihood import depth_variance
from mbsv.depth.model import DepthModel, num_fragments
from mbsv.library.error_model import insert_density
from mbsv.library.library import Library
from mbsv.likelihoods.complex import walks
from mbsv.tables import NONE, Calls, Evidence, Region, Structures, VariantType
from mbsv.workers import Workers

LOCI_PER_TASK = 4
INSERT_DEVIATIONS = 3
"""A change in length must move inserts this far for a pair to show it."""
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
    adjacencies, claims = sort_calls(calls, evidence, libraries[0].reference, workers)
    least = min(
        INSERT_DEVIATIONS * each.insert_sd * each.has_mates for each in evidence.experiments
    )
    adjacencies, small = grouping.set_apart(adjacencies, least)
    resolver = Resolver(
        libraries=[library.after(evidence) for library in libraries],
        depths=[DepthModel.learn(evidence, each.number, each.reference) for each in libraries],
        insert_densities=[
            insert_density(each.experiment, is_normal=null_models == "fast") for each in libraries
        ],
        claims=claims,
        seed=seed,
        zygosity=zygosity,
    )
    solved: list[Solved] = [
        (_plain_solution(call, calls, math.nan), [call]) for call in small if call.is_plain
    ]
    tangled = []
    for group in grouping.link(adjacencies):
        lone = grouping.lone_variant(group)
        copy_number, fits = _check_depth(lone, calls, resolver) if lone else (math.nan, False)
        if lone and fits:
            solved.append((_plain_solution(lone, calls, copy_number), [lone]))
        else:
            tangled.append(group)
    solve = partial(_solve_all, resolver)
    solved += workers.map_in_parts(solve, tangled, LOCI_PER_TASK, "Resolving structures")
    return tabulate(solved, evidence.contigs, resolver.reference)


def _solve_all(resolver: Resolver, groups: Iterable[Sequence[Adjacency]]) -> list[Solved]:
    """A group that turns out to hold unrelated events is solved again, part by part."""
    solved = []
    for group in groups:
        solution = resolver.solve(group)
        parts = _unrelated_parts(group, solution)
        if parts and len(parts[0]) < len(group):
            solved += _solve_all(resolver, parts)
        elif solution:
            solved.append((solution, group))
    return solved


def _unrelated_parts(
    group: Sequence[Adjacency], solution: Solution | None
) -> list[list[Adjacency]]:
    if solution is None or not solution.confident:
        return list(grouping.link([member for member in group if not member.is_long]))
    cuts, middles = solution.cuts, []
    for block in walks.undisturbed_blocks(solution.structures[0]):
        if cuts[block] - cuts[block - 1] > grouping.LINK_DISTANCE:
            middles.append((cuts[block] + cuts[block - 1]) // 2)
    parts = [
        [member for member in group if low <= member.extent[0] and member.extent[1] < high]
        for low, high in pairwise([0, *middles, math.inf])
    ]
    return [part for part in parts if any(member.is_solid for member in part)]


def _carriers(call: Adjacency, calls: Calls) -> int:
    return max(1, int((calls.genotype[call.row, : call.ploidy] == 1).sum()))


def _check_depth(call: Adjacency, calls: Calls, resolver: Resolver) -> tuple[float, bool]:
    """The copy number under a lone call, and whether the call accounts for it."""
    if call.type not in _COPIES_GAINED or call.size < MIN_CHECKED_SIZE:
        return math.nan, True
    copy_number, error = _copy_number(resolver, Region(call.contig, *call.extent), call.ploidy)
    excess = copy_number - call.ploidy - _carriers(call, calls) * _COPIES_GAINED[call.type]
    # An aligner may write a long read's extra copy as an insertion, which adds no depth.
    is_hidden = call.type == VariantType.DUP and excess < 0
    return copy_number, is_hidden or not abs(excess) > max(MIN_DEPTH_EXCESS, DEPTH_ERRORS * error)


def _plain_solution(call: Adjacency, calls: Calls, copy_number: float) -> Solution:
    """A lone call as a structure of one block."""
    carriers = _carriers(call, calls)
    words = [_SPELLING[call.type]] * carriers + ["a"] * (call.ploidy - carriers)
    genotype_quality = int(calls.genotype_quality[call.row])
    genotype_error = 0.0 if genotype_quality == NONE else 10 ** (-genotype_quality / 10)
    return Solution(
        contig=call.contig,
        cuts=list(call.extent),
        copy_number=np.array([copy_number]),
        structures=[walks.parse("/".join(words), 1)],
        posterior=[float(calls.probability[call.row]) * (1 - genotype_error)],
        tied=[False],
        confident=call.passes,
    )


def _copy_number(resolver: Resolver, region: Region, ploidy: int) -> tuple[float, float]:
    """By the experiment that tells it best, with its standard error; NaN if none does."""
    best = math.nan, math.inf
    for model in resolver.depths:
        (depth, measured), level = model.measure(region), max(model.baseline(region)[0], 1.0)
        rate = level / ploidy * float(num_fragments(model.experiment, measured))
        copies = depth / level * ploidy
        error = math.sqrt(depth_variance(max(copies, 1.0) * rate, 0, model.dispersion)) / rate
        if measured and error < best[1]:
            best = copies, error
    return best

"""The haplotypes that the catalogue gains where likely junctions lie together."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from mbsv.candidates.complex import grouping
from mbsv.candidates.complex.adjacencies import Adjacency, find_adjacencies
from mbsv.candidates.complex.locus import Resolver
from mbsv.candidates.complex.solutions import Solution
from mbsv.candidates.complex.tabulate import Solved, tabulate
from mbsv.candidates.copies import with_junction_presence
from mbsv.candidates.describe import variant_sizes
from mbsv.depth.model import DepthModel, depth_ratio
from mbsv.library.error_model import insert_density
from mbsv.library.library import Library
from mbsv.likelihoods.complex import walks
from mbsv.settings import Settings
from mbsv.tables import (
    LEAST_REPORTED,
    PASS_PROBABILITY,
    Candidates,
    ComplexLoci,
    Evidence,
    Floats,
    LoneVariants,
    Origin,
    Region,
    VariantType,
)
from mbsv.workers import Workers

LOCI_PER_TASK, CHECKS_PER_TASK = 2, 500
INSERT_DEVIATIONS = 3
"""A change in length must move inserts this far for a pair to show it."""
MIN_CHECKED_SIZE = 300
"""Depth says too little of a shorter variant to contradict its call."""
DEPTH_ERRORS = 3.0
MIN_DEPTH_EXCESS = 0.6
"""In copies. A lone call that depth misses by this much, and clearly, is part of something more."""

_COPIES_GAINED = {VariantType.DEL: -1, VariantType.DUP: 1}


def propose_haplotypes(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    presence: Floats,
    depths: Sequence[DepthModel],
    workers: Workers,
    settings: Settings,
) -> ComplexLoci:
    """Group the candidates, and search the groups that are more than one plain variant.

    `presence` is each candidate's probability by itself. The unlikely are not searched.
    """
    alleles, reference = candidates.alleles, libraries[0].reference
    presence = with_junction_presence(candidates, presence)  # The copy may lie nearby.
    # Two measurements of one allele share its probability.
    is_best = (
        presence >= np.maximum.reduceat(presence, candidates.allele_offsets[:-1])[alleles.locus]
        if len(alleles)
        else presence > 0
    )
    is_likely = (
        np.where(is_best, np.bincount(alleles.locus, presence)[alleles.locus], presence)
        >= PASS_PROBABILITY
    )
    is_large = (variant_sizes(alleles.junction) >= settings.min_size) | (
        alleles.type == VariantType.BND
    )
    is_junction = (is_large | alleles.junction.is_open) & (alleles.origin == Origin.READS)
    rows = np.flatnonzero((presence >= LEAST_REPORTED) & is_junction)
    if not len(rows):
        return ComplexLoci()
    adjacencies, claims = find_adjacencies(
        alleles.take(rows).replace(row=rows),
        is_likely[rows],
        candidates.loci,
        evidence,
        reference,
        workers,
    )
    least = min(
        INSERT_DEVIATIONS * each.insert_sd * each.has_mates for each in evidence.experiments
    )
    adjacencies, small = grouping.set_apart(adjacencies, least)
    resolver = Resolver(
        libraries=[library.after(evidence) for library in libraries],
        depths=depths,
        insert_densities=[
            insert_density(each.experiment, is_normal=settings.null_models == "fast")
            for each in libraries
        ],
        claims=claims,
        zygosity=settings.zygosity,
    )
    lone_variants, to_search = [(call, math.nan) for call in small if call.is_plain], []
    tallies = Counter[str]()
    groups = list(grouping.link(adjacencies, tallies=tallies))
    lones = list(map(grouping.lone_variant, groups))
    check, costs = partial(_check_depth, depths), [1 / CHECKS_PER_TASK] * len(lones)
    checked = workers.map_each(check, lones, costs, "Checking depth")
    for group, lone, (copy_number, fits) in zip(groups, lones, checked, strict=True):
        if lone and fits:
            lone_variants.append((lone, copy_number))
        else:
            to_search.append(group)
    solve = partial(_solve_all, resolver)
    solved = workers.map_in_parts(solve, to_search, LOCI_PER_TASK, "Resolving structures")
    plain = [{"candidate": c.row, "cuts": c.extent, "copy_number": n} for c, n in lone_variants]
    loci = tabulate(solved, alleles, evidence.contigs, reference, settings.zygosity)
    num_sampled = sum(solution.is_sampled for solution, _ in solved)
    tallies["complex loci that were solved from a share of their reads"] = num_sampled
    return replace(loci, lone=LoneVariants.from_rows(plain), tallies=dict(+tallies))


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
    if solution is None or not solution.is_explained:
        return list(grouping.link([member for member in group if not member.is_long]))
    cuts, middles = solution.cuts, []
    for block in walks.undisturbed_blocks(solution.haplotypes):
        if cuts[block] - cuts[block - 1] > grouping.LINK_DISTANCE:
            middles.append((cuts[block] + cuts[block - 1]) // 2)
    parts = [
        [member for member in group if low <= member.extent[0] and member.extent[1] < high]
        for low, high in pairwise([0, *middles, math.inf])
    ]
    return [part for part in parts if any(member.is_solid for member in part)]


def _check_depth(depths: Sequence[DepthModel], call: Adjacency | None) -> tuple[float, bool]:
    """The copy number under a lone call, and whether the call accounts for it."""
    if call is None or call.allele.type not in _COPIES_GAINED or call.size < MIN_CHECKED_SIZE:
        return math.nan, True
    ratio, error = depth_ratio(depths, Region(call.allele.contig_x, *call.extent))
    copy_number, error = call.ploidy * ratio, call.ploidy * error
    gained = _COPIES_GAINED[call.allele.type]
    excess = min((copy_number - call.ploidy - n * gained for n in {1, call.ploidy}), key=abs)
    # An aligner may write a long read's extra copy as an insertion, which adds no depth.
    is_hidden = call.allele.type == VariantType.DUP and excess < 0
    return copy_number, is_hidden or not abs(excess) > max(MIN_DEPTH_EXCESS, DEPTH_ERRORS * error)

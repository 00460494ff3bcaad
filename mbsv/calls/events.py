"""A solved locus as rows of the result: its structures, its calls, and the edits that they lack."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsv.calls.edits import Edit, classify, edits_of
from mbsv.candidates.complex.adjacencies import SNAP, Adjacency
from mbsv.candidates.complex.solutions import Solution
from mbsv.io.reference import Reference
from mbsv.io.vcf_records import MAX_EXPLICIT
from mbsv.likelihoods.complex.walks import (
    Walk,
    entry_cut,
    exit_cut,
    novel_junctions,
    segments_of,
    spell,
    undisturbed_blocks,
)
from mbsv.sequence.haplotypes import sequence_of
from mbsv.sequence.identity import SAME_SIZE
from mbsv.tables import (
    Alternatives,
    Contigs,
    Edits,
    Junctions,
    Members,
    Orientation,
    Rearrangements,
    Structures,
    VariantType,
)

Row = dict[str, Any]
Solved = tuple[Solution, Sequence[Adjacency]]


def tabulate(solved: Sequence[Solved], contigs: Contigs, reference: Reference | None) -> Structures:
    loci, alternatives, members, edits = list[Row](), list[Row](), list[Row](), list[Row]()
    in_order = sorted(solved, key=lambda each: (each[0].contig, each[0].cuts))
    for locus, (solution, group) in enumerate(in_order):
        lengths = np.diff(solution.cuts).tolist()
        by_haplotype = [edits_of(walk, lengths) for walk in solution.structures[0]]
        distinct = sorted(
            {edit for own in by_haplotype for edit in own}, key=lambda e: (*e[1:], e.type)
        )
        misleading, missing = _reconcile(group, distinct, solution)
        event = _name(solution, contigs) if _is_event(solution, distinct, group, misleading) else ""
        loci.append(
            {
                "contig": solution.contig,
                "cuts": solution.cuts,
                "copy_number": solution.copy_number,
                "event_class": classify(solution.structures[0], lengths),
                "event": event,
                "confident": solution.confident,
            }
        )
        ranked = zip(solution.structures, solution.posterior, solution.tied, strict=True)
        alternatives += [
            {"locus": locus, "structure": spell(structure), "posterior": posterior, "tied": tied}
            for structure, posterior, tied in ranked
        ]
        members += [
            {"locus": locus, "call": name, "misleading": misleads and bool(event)}
            for name, misleads in misleading.items()
        ]
        edits += [
            {
                "locus": locus,
                "name": f"{event}.{number}",
                "type": VariantType.INS if _is_multiple(edit) else edit.type,
                "junction": _junction(edit, solution, reference),
                "genotype": (sorted(edit in own for own in by_haplotype) * 2)[:2],
            }
            for number, edit in enumerate(missing if event else [], 1)
        ]
    return Structures(
        loci=Rearrangements.from_rows(loci),
        alternatives=Alternatives.from_rows(alternatives),
        members=Members.from_rows(members),
        edits=_edit_table(edits),
    )


def _is_event(
    solution: Solution,
    edits: Sequence[Edit],
    group: Sequence[Adjacency],
    misleading: dict[str, bool],
) -> bool:
    """More than one plain variant; or one that was called only as a breakend."""
    has_breakend = any(m.type == VariantType.BND and misleading.get(m.name) for m in group)
    is_complex = len(edits) > 1 or edits[0].type == VariantType.INS
    return solution.confident and bool(misleading) and (is_complex or has_breakend)


def _name(solution: Solution, contigs: Contigs) -> str:
    """Safe as an ID and as an INFO value, whatever the contig is called."""
    return re.sub(r"[^\w.-]", "_", f"CPX_{contigs.names[solution.contig]}_{solution.cuts[0]}")


def _reconcile(
    group: Sequence[Adjacency], edits: Sequence[Edit], solution: Solution
) -> tuple[dict[str, bool], list[Edit]]:
    """Whether each call of the event misleads, and the edits that no passing call stands for."""
    misleading, missing = dict[str, bool](), []
    for edit in edits:
        standing = [member for member in group if _stands_for(member, edit, solution.cuts)]
        if any(member.passes for member in standing) or (standing and len(edits) == 1):
            misleading |= {member.name: False for member in standing}
        elif _touches_call(edit, group, solution.cuts):
            missing.append(edit)
    for member in group:
        if _is_accounted_for(member, solution):
            misleading.setdefault(member.name, True)
    return misleading, missing


def _touches_call(edit: Edit, group: Sequence[Adjacency], cuts: Sequence[int]) -> bool:
    """An added record borrows a call's probability, so some call must lie at or in it."""
    start, end = cuts[edit.start], cuts[edit.end]
    return any(
        start - SNAP - call.uncertainty <= position <= end + SNAP + call.uncertainty
        for call in group
        for position in call.breakpoints
    )


def _is_accounted_for(call: Adjacency, solution: Solution) -> bool:
    """Whether the call is one of the structure's junctions, or an aligner's garbling of them."""
    cuts, slack = solution.cuts, SNAP + call.uncertainty
    low, high = min(call.x, call.y) - slack, max(call.x, call.y) + slack
    undisturbed = undisturbed_blocks(solution.structures[0])
    is_inside = cuts[0] - 2 * slack <= low and high <= cuts[-1] + 2 * slack
    is_inside &= not any(cuts[block - 1] < low and high < cuts[block] for block in undisturbed)
    if is_inside and (call.source or (solution.has_paths and not call.is_plain)):
        return True
    ends = [{cuts[exit_cut(a)], cuts[entry_cut(b)]} for a, b in _junctions(solution)]
    return any(
        abs(min(call.x, call.y) - min(own)) <= slack
        and abs(max(call.x, call.y) - max(own)) <= slack
        for own in ends
    )


def _junctions(solution: Solution) -> list[Walk]:
    return [junction for walk in solution.structures[0] for junction in novel_junctions(walk)]


def _stands_for(call: Adjacency, edit: Edit, cuts: Sequence[int]) -> bool:
    start, end, slack = cuts[edit.start], cuts[edit.end], SNAP + call.uncertainty
    if call.type == VariantType.INS and edit.added:
        size = _length(edit.added, cuts)
        is_alike = min(size, call.size) >= SAME_SIZE * max(size, call.size)
        # Reads measure a tandem array's growth better than a count of its blocks does.
        return (is_alike or edit.type == VariantType.DUP) and start - slack <= call.x <= end + slack
    low, high = sorted((call.x, call.y))
    return call.type == edit.type and max(abs(low - start), abs(high - end)) <= slack


def _junction(edit: Edit, solution: Solution, reference: Reference | None) -> Row:
    cuts, contig = solution.cuts, solution.contig
    x, y, size, bases = cuts[edit.start], cuts[edit.end], 0, b""
    if edit.type == VariantType.INS or _is_multiple(edit):
        x, size = y, _length(edit.added, cuts)
        if reference is not None and size <= MAX_EXPLICIT:
            bases = sequence_of(segments_of(edit.added, contig, cuts), reference)
    elif edit.type == VariantType.DUP:
        x, y = y, x
    is_inverted = edit.type == VariantType.INV
    return {
        "contig_x": contig,
        "contig_y": contig,
        "orientation": Orientation.LEFT_LEFT if is_inverted else Orientation.LEFT_RIGHT,
        "x": x,
        "y": y,
        "num_inserted": size,
        "inserted": bases,
    }


def _is_multiple(edit: Edit) -> bool:
    """A tandem duplication that adds more than the one copy that a DUP record means."""
    return edit.type == VariantType.DUP and len(edit.added) > edit.end - edit.start


def _length(steps: Walk, cuts: Sequence[int]) -> int:
    return sum(cuts[step // 2] - cuts[step // 2 - 1] for step in steps)


def _edit_table(rows: Sequence[Row]) -> Edits:
    if not rows:
        return Edits.empty()
    columns: Row = {name: [row[name] for row in rows] for name in rows[0]}
    columns["junction"] = Junctions.from_rows(columns["junction"])
    return Edits(**columns)

"""A solved locus as rows of the result: its structures, its calls, and the edits that they lack."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsv.io.reference import Reference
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
from mbsv.variants.structures.cuts import nearest_cut
from mbsv.variants.structures.edits import Edit, classify, edits_of
from mbsv.variants.structures.grouping import Adjacency
from mbsv.variants.structures.haplotypes import Walk, spell
from mbsv.variants.structures.locus import SNAP, Solution
from mbsv.variants.structures.predictions import parts_of

MIN_SIZE_RATIO = 0.8
MAX_SPELT_OUT = 100_000
"""A longer copy is written with its length alone."""

Row = dict[str, Any]


def tabulate(
    solved: Sequence[tuple[Solution, Sequence[Adjacency]]],
    contigs: Contigs,
    reference: Reference | None,
) -> Structures:
    loci, alternatives, members, edits = list[Row](), list[Row](), list[Row](), list[Row]()
    for locus, (solution, group) in enumerate(
        sorted(solved, key=lambda s: (s[0].contig, s[0].cuts))
    ):
        lengths = np.diff(solution.cuts).tolist()
        own_edits = [edits_of(walk, lengths) for walk in solution.structures[0]]
        distinct = sorted(
            {edit for own in own_edits for edit in own}, key=lambda e: (*e[1:], e.type)
        )
        misleading, missing = _reconcile(group, distinct, solution.cuts)
        is_complex = len(distinct) > 1 or distinct[0].type == VariantType.INS
        is_event = solution.confident and misleading and (is_complex or any(misleading.values()))
        event = f"CPX_{contigs.names[solution.contig]}_{solution.cuts[0]}" if is_event else ""
        loci.append(
            {
                "contig": solution.contig,
                "cuts": solution.cuts,
                "copy_number": solution.copy_number,
                "event_class": classify(solution.structures[0], lengths),
                "event": _plain(event),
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
        for number, edit in enumerate(missing if event else [], 1):
            carried = sorted(edit in own for own in own_edits)
            edits.append(
                {
                    "locus": locus,
                    "name": f"{_plain(event)}.{number}",
                    "type": VariantType.INS if _is_multiple(edit) else edit.type,
                    "junction": _junction(edit, solution, reference),
                    "genotype": (carried * 2)[:2],
                }
            )
    return Structures(
        loci=Rearrangements.from_rows(loci),
        alternatives=Alternatives.from_rows(alternatives),
        members=Members.from_rows(members),
        edits=_edit_table(edits),
    )


def _reconcile(
    group: Sequence[Adjacency], edits: Sequence[Edit], cuts: Sequence[int]
) -> tuple[dict[str, bool], list[Edit]]:
    """Whether each call of the event misleads, and the edits that no passing call stands for."""
    misleading, missing = {}, []
    for edit in edits:
        standing = [member for member in group if _stands_for(member, edit, cuts)]
        if any(member.passes for member in standing) or (standing and len(edits) == 1):
            misleading |= {member.name: False for member in standing}
        else:
            missing.append(edit)
    for member in group:
        slack = SNAP + member.uncertainty
        is_inside = member.source and cuts[0] - slack <= member.x <= cuts[-1] + slack
        if is_inside or all(
            abs(nearest_cut(cuts, end) - end) <= slack for end in member.breakpoints
        ):
            misleading.setdefault(member.name, True)
    return misleading, missing


def _stands_for(call: Adjacency, edit: Edit, cuts: Sequence[int]) -> bool:
    start, end, slack = cuts[edit.start], cuts[edit.end], SNAP + call.uncertainty
    if call.type == VariantType.INS and edit.added:
        size = _length(edit.added, cuts)
        is_alike = min(size, call.size) >= MIN_SIZE_RATIO * max(size, call.size)
        return is_alike and start - slack <= call.x <= end + slack
    low, high = sorted((call.x, call.y))
    return call.type == edit.type and max(abs(low - start), abs(high - end)) <= slack


def _junction(edit: Edit, solution: Solution, reference: Reference | None) -> Row:
    cuts, contig = solution.cuts, solution.contig
    x, y, size, bases = cuts[edit.start], cuts[edit.end], 0, b""
    if edit.type == VariantType.INS or _is_multiple(edit):
        x, size = y, _length(edit.added, cuts)
        if reference is not None and size <= MAX_SPELT_OUT:
            bases = b"".join(part.bases(reference) for part in parts_of(edit.added, contig, cuts))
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


def _plain(name: str) -> str:
    """Safe as an ID and as an INFO value, whatever the contig is called."""
    return "".join(letter if letter.isalnum() or letter in "._-" else "_" for letter in name)


def _edit_table(rows: Sequence[Row]) -> Edits:
    if not rows:
        return Edits.empty()
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return Edits(**columns | {"junction": Junctions.from_rows(columns["junction"])})

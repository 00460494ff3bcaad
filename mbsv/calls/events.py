"""Complex loci as the posterior has them, and records that tell the truth about each."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsv.calls.records import size_is_right
from mbsv.candidates.complex.edits import classify
from mbsv.candidates.complex.solutions import LEAST_PROPOSED
from mbsv.likelihoods.complex import walks
from mbsv.tables import (
    GENOTYPES,
    NONE,
    PASS_PROBABILITY,
    Alternatives,
    Calls,
    ComplexLoci,
    Contigs,
    Filter,
    Flags,
    Genotypes,
    LoneVariants,
    Members,
    Ragged,
    Rearrangements,
    Structures,
    Texts,
    VariantType,
)

MOST_SHOWN = 6
TIE = 1.0
"""Structures whose log likelihoods differ by less are the same as far as the reads go."""
MIN_REARRANGED = 0.99
_PLAIN = {VariantType.DEL: "", VariantType.DUP: "aa", VariantType.INS: "aa", VariantType.INV: "a^"}
Row = dict[str, Any]


def find_events(
    loci: ComplexLoci, genotypes: Genotypes, calls: Calls, edits: Calls, contigs: Contigs
) -> Structures:
    """The loci whose likeliest structure is not the reference, with the records of each.

    `genotypes` are those of these loci, and `edits` a call for each of their edits.
    """
    found, alternatives, members = list[Row](), list[Row](), list[Row]()
    own_edits = Ragged.grouping(loci.edits.allele.locus, len(loci.blocks))
    own_adjacencies = Ragged.grouping(loci.adjacencies.locus, len(loci.blocks))
    calls_of = defaultdict[int, list[int]](list)  # A replacement has two.
    for row, candidate in enumerate(calls.candidate.tolist()):
        calls_of[candidate].append(row)
    # One that only lacks k reads still stands, or a stricter k would bring in its edit instead.
    stands = calls.passes | calls.is_carried & (size_is_right(calls.allele) >= PASS_PROBABILITY)
    for locus in np.flatnonzero(genotypes.log_posterior.argmax(axis=1)).tolist():
        posterior, fit = np.exp(genotypes.log_posterior[locus]), genotypes.log_likelihood[locus]
        order = np.argsort(-posterior, kind="stable")[:MOST_SHOWN]
        order = order[posterior[order] >= LEAST_PROPOSED]
        structures = [_structure(loci, locus, GENOTYPES[genotype]) for genotype in order]
        cuts, slots = loci.blocks.cuts[locus], list(GENOTYPES[order[0]])
        junctions = [walks.junctions_in(structure) for structure in structures]
        agreement = posterior[order] @ [each == junctions[0] for each in junctions]
        is_confident = loci.blocks.is_explained[locus] and 1 - posterior[0] >= MIN_REARRANGED
        is_confident &= agreement >= PASS_PROBABILITY
        rows = own_edits[locus][loci.edits.slots[own_edits[locus]][:, slots].any(axis=1)]
        parts = loci.adjacencies.take(own_adjacencies[locus])
        misleading, missing = _reconcile(
            [
                [call for each in loci.edits.equals[row].tolist() for call in calls_of[each]]
                for row in rows
            ],
            [
                call
                for each in parts.candidate[parts.slots[:, slots].any(axis=1)].tolist()
                for call in calls_of[each]
            ],
            stands,
        )
        # More than one plain variant; or one that was called only as a breakend.
        is_event = len(rows) > 1 or (
            len(junctions[0]) > 1 and edits.allele.type[rows[0]] == VariantType.INS
        )
        is_event |= any(
            calls.allele.type[row] == VariantType.BND for row in misleading if misleading[row]
        )
        is_event &= is_confident and bool(misleading)
        contig = loci.candidates.loci.contig[locus]
        number = {"locus": len(found)}
        found.append(
            {
                "contig": contig,
                "cuts": cuts,
                "copy_number": loci.blocks.copy_number[locus],
                "event_class": classify(structures[0], np.diff(cuts).tolist()),
                # Safe as an INFO value, whatever the contig is called.
                "event": re.sub(r"[^\w.-]", "_", f"CPX_{contigs.names[contig]}_{cuts[0]}")
                * bool(is_event),
                "confident": is_confident,
            }
        )
        is_tied = (abs(fit[order] - fit[order[0]]) < TIE) & (order != order[0])
        alternatives += [
            number | {"structure": walks.spell(structure), "posterior": share, "tied": tied}
            for structure, share, tied in zip(structures, posterior[order], is_tied, strict=True)
        ]
        named = {
            calls.name.text(row): is_event and misleads for row, misleads in misleading.items()
        }
        named |= {edits.name.text(row): False for row in rows[missing] if is_event}
        members += [number | {"call": name, "misleading": each} for name, each in named.items()]
    return Structures(
        loci=Rearrangements.from_rows(found),
        alternatives=Alternatives.from_rows(alternatives),
        members=Members.from_rows(members),
    )


def _structure(loci: ComplexLoci, locus: int, genotype: tuple[int, int]) -> walks.Structure:
    """With the reference last, as SVelter writes it."""
    candidates, unchanged = loci.candidates, walks.reference_walk(len(loci.blocks.cuts[locus]) - 1)
    before = candidates.allele_offsets[locus] - 1
    own = [candidates.alleles.walk[before + slot].tobytes() for slot in genotype if slot]
    return (*sorted(own), unchanged, unchanged)[: candidates.loci.ploidy[locus]]


def _reconcile(
    equals: Sequence[Sequence[int]], explained: Sequence[int], stands: Flags
) -> tuple[dict[int, bool], list[int]]:
    """Whether each call of an event misleads; and the edits that no call stands for."""
    misleading, missing = dict.fromkeys(explained, True), []
    for number, standing in enumerate(equals):
        if any(stands[row] for row in standing) or (standing and len(equals) == 1):
            misleading |= dict.fromkeys(standing, False)
        else:
            missing.append(number)
    return misleading, missing


def with_events(calls: Calls, edits: Calls, structures: Structures) -> Calls:
    """Mark each event's calls, filter those that mislead, and add the edits that they hid."""
    loci, members = structures.loci, structures.members
    members = members.take(loci.event.lengths[members.locus] > 0)
    if not len(members):
        return calls
    member_of = {name: number for number, name in enumerate(members.call.tolist())}
    # An edit may equal a junction's call to the base. One record serves, the likelier.
    calls = Calls.concatenate([calls, edits])
    names = calls.name.tolist()
    member = np.array([member_of.get(name, NONE) for name in names], np.int64)
    is_kept = (member == NONE) & (np.arange(len(calls)) < len(calls) - len(edits))
    order = np.lexsort((~calls.passes, member))
    order = order[member[order] != NONE]
    is_kept[order[np.unique(member[order], return_index=True)[1]]] = True
    calls, member = calls.take(is_kept), member[is_kept]
    events = np.unique(members.locus)
    described = Texts.of([_described(structures, event) for event in events])
    # Other calls keep what they have, as a replacement's do.
    rows = np.searchsorted(events, members.locus[member])
    rows = np.where(member == NONE, len(events) + np.arange(len(calls)), rows)
    return calls.replace(
        filter=calls.filter
        | ((member != NONE) & members.misleading[member]) * Filter.PART_OF_EVENT,
        event=Texts.concatenate([loci.event.take(events), calls.event]).take(rows),
        event_class=Texts.concatenate([loci.event_class.take(events), calls.event_class]).take(
            rows
        ),
        structure=Texts.concatenate([described, calls.structure]).take(rows),
    ).in_order()


def _described(structures: Structures, locus: int) -> str:
    """The edges of the blocks and then the haplotypes, as in `100:900:2000:ab^a/ab`."""
    likeliest = structures.alternatives.structure.text(structures.ranking[locus][0])
    return ":".join([*map(str, structures.loci.cuts[locus]), likeliest])


def with_lone_variants(structures: Structures, lone: LoneVariants, calls: Calls) -> Structures:
    """And each plain deletion, duplication or inversion, as a structure of one block."""
    _, rows, own = np.intersect1d(calls.candidate, lone.candidate, return_indices=True)
    calls, lone = calls.take(rows), lone.take(own)
    locus, ploidy = len(structures.loci) + np.arange(len(rows)), calls.ploidy[:, 0]
    carriers = np.clip((calls.genotype[:, 0] == 1).sum(axis=1), 1, ploidy)
    kinds = list(map(VariantType, calls.allele.type.tolist()))
    quality = calls.genotype_quality[:, 0]
    loci = Rearrangements(
        contig=calls.allele.junction.contig_x,
        cuts=Ragged(lone.cuts.ravel(), 2 * np.arange(len(rows) + 1)),
        copy_number=Ragged(lone.copy_number, np.arange(len(rows) + 1)),
        event_class=Texts.of("DUP" if kind == VariantType.INS else kind.name for kind in kinds),
        confident=calls.passes,
    )
    alternatives = Alternatives(
        locus=locus,
        structure=Texts.of(
            "/".join([_PLAIN[kind]] * changed + ["a"] * (copies - changed))
            for kind, changed, copies in zip(kinds, carriers.tolist(), ploidy.tolist(), strict=True)
        ),
        posterior=calls.probability * (1 - 10 ** (-quality / 10)),
    )
    return Structures(
        loci=Rearrangements.concatenate([structures.loci, loci]),
        alternatives=Alternatives.concatenate([structures.alternatives, alternatives]),
        members=Members.concatenate([structures.members, Members(locus=locus, call=calls.name)]),
    )

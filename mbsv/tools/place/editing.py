"""Put a choice into a read's records, keeping every field and tag that depends on it right."""

import copy
from collections.abc import Sequence

from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.tables import Experiment
from mbsv.tools.place.alignment import Alignment, Query, cigar_text
from mbsv.tools.place.candidates import as_recorded, is_movable
from mbsv.tools.place.pairs import Choice, Options, is_proper
from mbsv.tools.records import Read, tag_of

_OF_OLD_PLACE = ("HP", "PS", "PC", "MI", "BQ", "cs", "de")
"""Tags that describe the place that a read leaves, and that cannot be worked out again here."""
_MAX_LISTED = 5


def mapped_mates(template: Sequence[Read]) -> list[list[Read]]:
    """Each mapped read's primary record and then its secondary ones. Empty if any is missing."""
    primaries = _primaries(template)
    expected = [False, True] if template[0].is_paired else [False]
    if [read.is_paired and read.is_read2 for read in primaries] != expected:
        return []
    return [
        [primary, *(r for r in template if r.is_secondary and r.is_read2 == primary.is_read2)]
        for primary in primaries
        if not primary.is_unmapped
    ]


def apply_choices(
    template: list[Read],
    options: Sequence[Options],
    choices: Sequence[Choice],
    reference: Reference,
    experiment: Experiment,
) -> int:
    """Edit the records of one name, and return how many of its reads moved."""
    num_moved = 0
    for records, own, choice in zip(mapped_mates(template), options, choices, strict=True):
        primary, *secondaries = records
        if not is_movable(primary):
            continue
        if choice.alignment != own.alignments[0]:
            num_moved += 1
            for secondary in secondaries:
                contig = reference.contigs.index[secondary.reference_name or ""]
                if as_recorded(secondary, contig).is_at(choice.alignment):
                    template[template.index(secondary)] = _as_secondary(primary)
            _move(primary, choice.alignment, own.alignments, reference)
        primary.mapping_quality = choice.mapq
    if template[0].is_paired:
        placed = [choice.alignment for choice in choices]
        proper = len(placed) == 2 and is_proper(placed[0], placed[1], experiment)
        _tell_mates(template, proper if num_moved else None)
    return num_moved


def _primaries(template: Sequence[Read]) -> list[Read]:
    primaries = [read for read in template if not (read.is_secondary or read.is_supplementary)]
    return sorted(primaries, key=lambda read: read.is_read2)


def _as_secondary(primary: Read) -> Read:
    secondary = copy.copy(primary)
    secondary.is_secondary, secondary.mapping_quality = True, 0
    secondary.set_tag("XA", None)
    return secondary


def _move(read: Read, to: Alignment, known: Sequence[Alignment], reference: Reference) -> None:
    names = reference.contigs.names
    strand = "-" if read.is_reverse else "+"
    former = (read.reference_name, read.reference_start + 1, strand, read.cigarstring)
    original = ",".join(map(str, (*former, read.mapping_quality, known[0].edit_distance)))
    others = sorted((each for each in known if each != to), key=lambda each: -each.score)
    listed = "".join(
        f"{names[each.contig]},{'+-'[each.reverse]}{each.start + 1},"
        f"{cigar_text(each.cigar)},{each.edit_distance};"
        for each in others[:_MAX_LISTED]
    )
    if read.has_tag("MD"):
        read.set_tag("MD", Query(read, reference).mismatch_text(to))
    if read.is_reverse != to.reverse:
        _flip(read)
    read.reference_name, read.reference_start = names[to.contig], to.start
    read.cigarstring = cigar_text(to.cigar)
    read.set_tag("OA", f"{tag_of(read, 'OA', '')}{original};")
    read.set_tag("NM", to.edit_distance)
    for name, value in (("AS", to.score), ("XS", others[0].score), ("XA", listed)):
        if read.has_tag(name):
            read.set_tag(name, value)
    for name in _OF_OLD_PLACE:
        read.set_tag(name, None)


def _flip(read: Read) -> None:
    qualities = read.query_qualities
    read.query_sequence = reverse_complement((read.query_sequence or "").encode()).decode()
    read.query_qualities = qualities[::-1] if qualities else None
    read.is_reverse = not read.is_reverse
    if original := tag_of(read, "OQ", ""):
        read.set_tag("OQ", original[::-1])


def _tell_mates(template: Sequence[Read], proper: bool | None) -> None:
    """`proper` is None if neither read moved, so that only mapping qualities have changed."""
    primaries = _primaries(template)
    for read, mate in (primaries, primaries[::-1]):
        if read.is_unmapped and proper is not None:
            read.reference_id, read.reference_start = mate.reference_id, mate.reference_start
    for read in template:
        mate = primaries[not read.is_read2]
        if read.has_tag("MQ"):
            read.set_tag("MQ", mate.mapping_quality)
        if proper is None:
            continue
        read.next_reference_id, read.next_reference_start = mate.reference_id, mate.reference_start
        read.mate_is_reverse, read.is_proper_pair = mate.is_reverse, proper
        read.template_length = _template_length(read, mate)
        if read.has_tag("MC"):
            read.set_tag("MC", mate.cigarstring)


def _template_length(read: Read, mate: Read) -> int:
    """From the leftmost mapped base to the rightmost, and positive for the left read."""
    if read.is_unmapped or mate.is_unmapped or read.reference_id != mate.reference_id:
        return 0
    end = max(read.reference_end or 0, mate.reference_end or 0)
    length = end - min(read.reference_start, mate.reference_start)
    is_left = (read.reference_start, read.is_reverse, read.is_read2) < (
        mate.reference_start,
        mate.is_reverse,
        mate.is_read2,
    )
    return length if is_left else -length

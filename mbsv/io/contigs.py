"""Check that a run's files describe one genome."""

import logging
from collections.abc import Sequence

from mbsv.errors import InputError
from mbsv.tables import Contigs

logger = logging.getLogger(__name__)

REFERENCE_FIX = "Use the FASTA that the reads were aligned to."

Listing = tuple[str, Contigs]
"""A file's name and its contigs."""


def other_spellings(name: str) -> list[str]:
    """What other builds of a genome call this contig."""
    if name in ("chrM", "chrMT", "MT", "M"):
        return [other for other in ("chrM", "MT", "chrMT", "M") if other != name]
    return [name[3:] if name.lower().startswith("chr") else f"chr{name}"]


def join_contigs(alignments: Sequence[Listing], reference: Listing | None) -> Contigs:
    """The contigs of all the alignments, in order of first mention."""
    lengths: dict[str, int] = {}
    for number, listing in enumerate(alignments):
        if reference:
            check_contigs(listing, reference, REFERENCE_FIX)
            _warn_of_extras(listing, reference)
        for earlier in alignments[:number]:
            check_contigs(listing, earlier, "Align all the reads to one reference.")
        if number and not reference:
            _warn_of_extras(listing, alignments[0])
        lengths.update(zip(listing[1].names, listing[1].lengths, strict=True))
    return Contigs(tuple(lengths), tuple(lengths.values()))


def check_contigs(ours: Listing, theirs: Listing, fix: str) -> None:
    """Refuse two files that name or measure a contig differently, or that share none."""
    (file, contigs), (other_file, others) = ours, theirs
    for name, length in zip(contigs.names, contigs.lengths, strict=True):
        if name in others.index:
            if (other_length := others.lengths[others.index[name]]) != length:
                raise InputError(
                    f'{file} has {length:,} bases in contig "{name}" but {other_file} has '
                    f"{other_length:,}. {fix}"
                )
            continue
        for spelling in other_spellings(name):
            if spelling in others.index and spelling not in contigs.index:
                raise InputError(
                    f'{file} has contig "{name}" but {other_file} names it "{spelling}". {fix}'
                )
    if contigs.index.keys().isdisjoint(others.index):
        raise InputError(
            f'{file} and {other_file} share no contig: one starts with "{contigs.names[0]}" and '
            f'the other with "{others.names[0]}". {fix}'
        )


def _warn_of_extras(first: Listing, second: Listing) -> None:
    for (file, contigs), (other_file, others) in ((first, second), (second, first)):
        if extras := [name for name in contigs.names if name not in others.index]:
            logger.warning(
                '%s lacks %d of the contigs of %s, such as "%s".',
                *(other_file, len(extras), file, extras[0]),
            )

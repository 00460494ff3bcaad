"""From a read's partial alignments to its candidate mappings (1.8.1, Algorithms 6 and 7)."""

from collections.abc import Sequence
from typing import NamedTuple

MIN_OVERHANG = 100
"""The paper's h: of two alignments that overlap in the read, each must stick out this far."""
MIN_COVERAGE = 0.8
"""The share of its read that a chain must reach over."""
MAX_CHAINS = 16
"""Candidate mappings kept for a read. Those past it explain far fewer of its bases."""
MAX_PIECES = 64
"""Alignments of one read that are chained, longest first."""
_ERROR_COST = 2
"""Chains are ranked by bases aligned, less this many for each edit."""
_LONGEST_TANDEM = 50_000
"""A read that steps further back than this has moved to another place."""
_SITE_DELETION = 100
"""Insertions come with a target site duplication, or with a deletion up to about this size."""


class Piece(NamedTuple):
    """One partial alignment. Read offsets run along the read as it was sequenced."""

    contig: int
    start: int
    end: int
    reverse: bool
    read_start: int
    read_end: int
    mapq: int = 60
    num_errors: int = 0

    @property
    def entry(self) -> int:
        """The reference position at which the read enters this piece."""
        return self.end if self.reverse else self.start

    @property
    def exit(self) -> int:
        return self.start if self.reverse else self.end

    @property
    def num_bases(self) -> int:
        return self.read_end - self.read_start


Chain = tuple[Piece, ...]


def can_follow(first: Piece, second: Piece) -> bool:
    return first.read_end <= second.read_start or (
        second.read_start - first.read_start >= MIN_OVERHANG
        and second.read_end - first.read_end >= MIN_OVERHANG
    )


def chains(pieces: Sequence[Piece], read_length: int) -> list[Chain]:
    """The best paths through the pieces to which no piece can be added, best first.

    Algorithm 7 lists every path, and their number is exponential. Keeping only the best few that
    end at each piece gives the same best few overall.
    """
    pieces = sorted(pieces, key=lambda piece: -piece.num_bases)[:MAX_PIECES]
    pieces.sort(key=lambda piece: (piece.read_start, piece))
    before = [{i for i in range(j) if can_follow(pieces[i], b)} for j, b in enumerate(pieces)]
    ending_at: list[list[Chain]] = []
    for piece, earlier in zip(pieces, before, strict=True):
        direct = earlier.difference(*(before[i] for i in earlier))
        paths = [(*path, piece) for i in sorted(direct) for path in ending_at[i]] or [(piece,)]
        ending_at.append(_best(paths))
    followed = set().union(*before)
    whole = [path for j, paths in enumerate(ending_at) if j not in followed for path in paths]
    least = MIN_COVERAGE * read_length
    return _best([path for path in whole if path[-1].read_end - path[0].read_start >= least])


def num_aligned(chain: Chain) -> int:
    """Bases of the read that the chain aligns, each counted once."""
    total = end = 0
    for piece in chain:
        total += piece.read_end - max(piece.read_start, end)
        end = piece.read_end
    return total


def num_errors(chain: Chain) -> int:
    """Edits in those bases, taking each piece's edits as evenly spread."""
    total = sum(piece.num_bases for piece in chain)
    return round(sum(piece.num_errors for piece in chain) * num_aligned(chain) / max(1, total))


def _best(paths: list[Chain]) -> list[Chain]:
    if len(paths) < 2:
        return paths
    paths.sort(key=lambda path: _ERROR_COST * num_errors(path) - num_aligned(path))
    return paths[:MAX_CHAINS]


def steps(chain: Chain) -> list[tuple[Piece, Piece]]:
    """The consecutive pieces of a chain, stepping over those that an insertion holds.

    A read that leaves the reference and comes back to the same place shows one insertion,
    wherever else its new bases happen to align.
    """
    found, first = [], 0
    while first < len(chain) - 1:
        returns = (j for j in range(first + 2, len(chain)) if _resumes(chain[first], chain[j]))
        second = next(returns, first + 1)
        if _resumes(chain[first], chain[first + 1], longest_step_back=_SITE_DELETION):
            second = first + 1
        found.append((chain[first], chain[second]))
        first = second
    return found


def _resumes(first: Piece, second: Piece, longest_step_back: int = _LONGEST_TANDEM) -> bool:
    if (first.contig, first.reverse) != (second.contig, second.reverse):
        return False
    direction = -1 if first.reverse else 1
    skipped = direction * (second.entry - first.exit)
    goes_on = direction * (second.exit - first.exit) > 0
    return goes_on and -longest_step_back <= skipped <= _SITE_DELETION

"""Align reads with minimap2, through mappy, and write the hits as SAM records."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import mappy
import pysam

from mbsv.study.simulation.protocols import Protocol
from mbsv.tables import Platform

MAX_SECONDARY = 5
PROPER_PAIR_SDS = 4

ALIGNER_OPTIONS: dict[Platform, dict[str, Any]] = {
    Platform.CLR: {"preset": "map-pb"},
    Platform.ONT: {"preset": "map-ont"},
    Platform.HIFI: {"preset": "map-hifi"},
    # A subread of 300 bases at 15% error has too few exact matches for the usual seeds.
    Platform.STROBE: {"preset": "map-ont", "k": 12, "w": 5, "min_chain_score": 25},
    Platform.PAIRED: {"preset": "sr"},
    Platform.LINKED: {"preset": "sr"},
}


class _Scoring(NamedTuple):
    """minimap2's scores. mappy does not report an alignment's total, so it is added up here."""

    match: int
    mismatch: int
    short_gap: tuple[int, int]
    long_gap: tuple[int, int]

    def total(self, hit: mappy.Alignment) -> int:
        gaps = [length for length, operation in hit.cigar if operation != pysam.CMATCH]
        (open_short, per_short), (open_long, per_long) = self.short_gap, self.long_gap
        cost = sum(min(open_short + per_short * n, open_long + per_long * n) for n in gaps)
        return int(self.match * hit.mlen - self.mismatch * (hit.NM - sum(gaps)) - cost)


_NOISY_SCORING = _Scoring(2, 4, (4, 2), (24, 1))
_SCORING = {"sr": _Scoring(2, 8, (12, 2), (24, 1)), "map-hifi": _Scoring(1, 4, (6, 2), (26, 1))}


class _Hit(NamedTuple):
    contig: str
    start: int
    end: int
    reverse: bool
    left_clip: int
    right_clip: int
    cigar: str
    mapq: int
    num_edits: int
    score: int
    is_secondary: bool

    def clipped(self, clip: str, cigar: str = "") -> str:
        left, right = (f"{n}{clip}" if n else "" for n in (self.left_clip, self.right_clip))
        return f"{left}{cigar or self.cigar}{right}"

    def sa_entry(self, read_length: int) -> str:
        """With the abbreviated CIGAR that minimap2 writes there."""
        on_read, on_contig = read_length - self.left_clip - self.right_clip, self.end - self.start
        gap = f"{abs(on_read - on_contig)}{'I' if on_read > on_contig else 'D'}"
        cigar = f"{min(on_read, on_contig)}M{gap if on_read != on_contig else ''}"
        fields = self.start + 1, "+-"[self.reverse], self.clipped("S", cigar), self.mapq
        return ",".join(map(str, (self.contig, *fields, self.num_edits))) + ";"


@dataclass(frozen=True)
class _Read:
    bases: str
    hits: Sequence[_Hit]
    """The primary first, then supplementaries, then secondaries."""


class Aligner:
    """Turns one library's reads into lines of SAM. Threads may share it."""

    def __init__(self, reference: Path, protocol: Protocol) -> None:
        options = ALIGNER_OPTIONS[protocol.platform]
        self._index = mappy.Aligner(str(reference), best_n=MAX_SECONDARY, n_threads=1, **options)
        self._scoring = _SCORING.get(options["preset"], _NOISY_SCORING)
        self._quality = chr(33 + round(-10 * math.log10(max(protocol.error_rate, 1e-4))))
        self._max_insert = sum(
            mean + PROPER_PAIR_SDS * sd for mean, sd in protocol.read_lengths + protocol.advances
        )

    def single(self, name: str, bases: str, tags: str) -> Iterator[str]:
        read = self._read(bases, list(self._index.map(bases)))
        return self._lines(name, read, None, 0, tags)

    def pair(self, name: str, first: str, second: str, tags: str) -> Iterator[str]:
        found = list(self._index.map(first, second))
        one = self._read(first, [hit for hit in found if hit.read_num == 1])
        two = self._read(second, [hit for hit in found if hit.read_num == 2], is_second=True)
        flag = pysam.FPAIRED | (pysam.FPROPER_PAIR if self._is_proper(one, two) else 0)
        yield from self._lines(name, one, two, flag | pysam.FREAD1, tags)
        yield from self._lines(name, two, one, flag | pysam.FREAD2, tags)

    def _read(self, bases: str, found: list[mappy.Alignment], *, is_second: bool = False) -> _Read:
        hits = []
        for hit in found:
            reverse = hit.strand < 0
            clips = hit.q_st, len(bases) - hit.q_en
            # mappy gives a second mate's offsets along its reverse complement.
            left, right = clips[::-1] if reverse != is_second else clips
            place = hit.ctg, hit.r_st, hit.r_en, reverse, left, right, hit.cigar_str
            merit = hit.mapq, hit.NM, self._scoring.total(hit), not hit.is_primary
            hits.append(_Hit(*place, *merit))
        return _Read(bases, sorted(hits, key=lambda hit: (hit.is_secondary, -hit.score)))

    def _is_proper(self, one: _Read, two: _Read) -> bool:
        if not (one.hits and two.hits):
            return False
        forward, backward = sorted((one.hits[0], two.hits[0]), key=lambda hit: hit.reverse)
        facing = forward.contig == backward.contig and forward.reverse != backward.reverse
        return facing and 0 < backward.end - forward.start <= self._max_insert

    def _lines(
        self, name: str, read: _Read, mate: _Read | None, flag: int, tags: str
    ) -> Iterator[str]:
        partner = mate.hits[0] if mate and mate.hits else None
        if partner:
            flag |= pysam.FMREVERSE if partner.reverse else 0
            tags += f"\tMC:Z:{partner.clipped('S')}\tMQ:i:{partner.mapq}"
        elif mate:
            flag |= pysam.FMUNMAP
        if not read.hits:
            place = f"{partner.contig}\t{partner.start + 1}" if partner else "*\t0"
            bases = f"{read.bases}\t{self._quality * len(read.bases)}"
            yield f"{name}\t{flag | pysam.FUNMAP}\t{place}\t0\t*\t{place}\t0\t{bases}\t{tags}\n"
        for hit in read.hits:
            own_flag, cigar, bases = self._body(read, hit)
            # An unmapped mate is filed at this read's primary position.
            mate_fields = _mate_fields(hit, partner, read.hits[0], flag) if mate else "*\t0\t0"
            place = f"{hit.contig}\t{hit.start + 1}\t{hit.mapq}\t{cigar}\t{mate_fields}"
            own_tags = f"NM:i:{hit.num_edits}\tAS:i:{hit.score}{_sa_tag(read, hit)}"
            yield f"{name}\t{flag | own_flag}\t{place}\t{bases}\t{own_tags}\t{tags}\n"

    def _body(self, read: _Read, hit: _Hit) -> tuple[int, str, str]:
        """The flag, the CIGAR, and SEQ with QUAL, as minimap2 writes each kind of record."""
        flag = pysam.FREVERSE if hit.reverse else 0
        if hit.is_secondary:
            return flag | pysam.FSECONDARY, hit.clipped("S"), "*\t*"
        bases, clip = mappy.revcomp(read.bases) if hit.reverse else read.bases, "S"
        if hit is not read.hits[0]:
            flag |= pysam.FSUPPLEMENTARY
            bases, clip = bases[hit.left_clip : len(bases) - hit.right_clip], "H"
        return flag, hit.clipped(clip), f"{bases}\t{self._quality * len(bases)}"


def _mate_fields(hit: _Hit, partner: _Hit | None, primary: _Hit, flag: int) -> str:
    """RNEXT, PNEXT and TLEN."""
    if partner is None:
        return f"{primary.contig}\t{primary.start + 1}\t0"
    length = 0
    if partner.contig == hit.contig:
        length = max(hit.end, partner.end) - min(hit.start, partner.start)
        is_right = (hit.start, bool(flag & pysam.FREAD2)) > (partner.start, False)
        length = -length if is_right else length
    return f"{partner.contig}\t{partner.start + 1}\t{length}"


def _sa_tag(read: _Read, hit: _Hit) -> str:
    others = [other for other in read.hits if other is not hit and not other.is_secondary]
    if hit.is_secondary or not others:
        return ""
    return "\tSA:Z:" + "".join(other.sa_entry(len(read.bases)) for other in others)

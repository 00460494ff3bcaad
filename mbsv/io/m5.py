"""BLASR's .m5 alignments, as SAM.

Coordinates count from 0 on the forward strands of both read and contig. The aligned strings run
the read's way, so for the minus strand they are reverse complemented here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io.batch import REVERSE, SECONDARY, SUPPLEMENTARY
from mbsv.io.dna import reverse_complement
from mbsv.io.files import InputFile
from mbsv.io.text import Line, read_lines

NUM_COLUMNS = 19
MAX_SHARED = 0.5
"""An alignment that shares more of its bases with a better one is secondary, as in minimap2."""
MAX_READ_LENGTH = 1 << 26
MAX_MAPQ = 60
"""BLASR goes up to 254; other aligners stop here."""

_GAP = ord("-")
_SUBREAD = re.compile(r"/(\d+)_(\d+)$")


@dataclass(frozen=True, kw_only=True)
class _M5Line:
    name: str
    read_length: int
    read_start: int
    read_end: int
    contig: str
    contig_length: int
    start: int
    reverse: bool
    score: int
    """Lower is better."""
    mapq: int
    query: bytes
    """Gapped, in the contig's orientation."""
    target: bytes

    @classmethod
    def parse(cls, line: Line) -> Self:
        fields = line.text.split()
        try:
            read_length, read_start, read_end = map(int, fields[1:4])
            contig_length, start, end = map(int, fields[6:9])
            score, mapq = int(fields[10]), int(fields[15])
            query, _, target = (field.upper().encode("ascii") for field in fields[16:])
        except (ValueError, IndexError):
            raise line.error(f"this is not {NUM_COLUMNS} columns of .m5. Use blasr -m 5.") from None
        if fields[9] == "-":
            query, target = reverse_complement(query), reverse_complement(target)
        if not (
            len(query) == len(target)
            and 0 < len(query) - query.count(_GAP) == read_end - read_start
            and 0 < len(target) - target.count(_GAP) == end - start
            and min(start, read_start, mapq) >= 0
            and end <= contig_length < 2**31
            and max(read_length, read_end) <= MAX_READ_LENGTH
        ):
            raise line.error("its coordinates do not fit its aligned bases. Run BLASR again.")
        return cls(
            name=fields[0], read_length=read_length, read_start=read_start, read_end=read_end,
            contig=fields[5], contig_length=contig_length, start=start,
            reverse=fields[4] != fields[9], score=score, mapq=min(mapq, MAX_MAPQ),
            query=query, target=target,
        )  # fmt: skip

    @property
    def bases(self) -> bytes:
        return self.query.replace(b"-", b"")

    @property
    def edit_distance(self) -> int:
        return int((_codes(self.query) != _codes(self.target)).sum())

    def is_alternative_to(self, other: Self) -> bool:
        shared = min(self.read_end, other.read_end) - max(self.read_start, other.read_start)
        return shared > MAX_SHARED * min(len(self.bases), len(other.bases))

    def cigar(self, read: range, clip: str) -> str:
        query, target = _codes(self.query), _codes(self.target)
        operations = ((target == _GAP) + 2 * (query == _GAP))[(query != _GAP) | (target != _GAP)]
        firsts = np.flatnonzero(np.diff(operations, prepend=-1))
        lengths = np.diff(firsts, append=len(operations))
        steps = zip(lengths.tolist(), operations[firsts].tolist(), strict=True)
        clips = [self.read_start - read.start, read.stop - self.read_end]
        left, right = (f"{size}{clip}" * bool(size) for size in clips[:: -1 if self.reverse else 1])
        return left + "".join(f"{length}{'MID'[operation]}" for length, operation in steps) + right


def is_m5(line: Line) -> bool:
    return len(line.text.split()) == NUM_COLUMNS and not line.text.startswith("@")


def sam_lines(file: InputFile) -> Iterator[str]:
    """The file as unsorted SAM, with a primary and SA tags for each read."""
    yield from _header(file)
    for _, alignments in groupby(_alignments(file), lambda alignment: alignment.name):
        yield from _records(sorted(alignments, key=lambda alignment: alignment.score))


def _alignments(file: InputFile) -> Iterator[_M5Line]:
    lines = read_lines(file.name)
    return (_M5Line.parse(line) for line in lines if line.text[:6].lower().strip() != "qname")


def _header(file: InputFile) -> Iterator[str]:
    lengths: dict[str, int] = {}
    names = set()
    for name, alignments in groupby(_alignments(file), lambda alignment: alignment.name):
        if name in names:
            raise InputError(f"{file} scatters the lines of read {name!r}. Sort it: sort -k1,1")
        names.add(name)
        for found in alignments:
            if lengths.setdefault(found.contig, found.contig_length) != found.contig_length:
                raise InputError(f"{file} gives {found.contig!r} two lengths. Use one reference.")
    if not lengths:
        raise InputError(f"{file} lists no alignments, and so no contigs. Run BLASR again.")
    yield from (f"@SQ\tSN:{name}\tLN:{length}" for name, length in sorted(lengths.items()))


def _records(best_first: list[_M5Line]) -> Iterator[str]:
    read = _read_span(best_first)
    parts: list[_M5Line] = []
    known = bytearray(b"N" * len(read))
    for found in best_first:
        if not any(found.is_alternative_to(part) for part in parts):
            parts.append(found)
        bases = reverse_complement(found.bases) if found.reverse else found.bases
        known[found.read_start - read.start : found.read_end - read.start] = bases
    for number, found in enumerate(best_first):
        flag, sequence, tags = REVERSE * found.reverse, found.bases, []
        if number == 0:
            sequence = reverse_complement(bytes(known)) if found.reverse else bytes(known)
        if not any(found is part for part in parts):
            flag |= SECONDARY
        elif len(parts) > 1:
            flag |= SUPPLEMENTARY * bool(number)
            tags.append("SA:Z:" + "".join(_entry(p, read) for p in parts if p is not found))
        yield "\t".join(
            (
                f"{found.name}\t{flag}\t{found.contig}\t{found.start + 1}\t{found.mapq}",
                found.cigar(read, "H" if number else "S"),
                f"*\t0\t0\t{sequence.decode()}\t*\tNM:i:{found.edit_distance}\tAS:i:{-found.score}",
                *tags,
            )
        )


def _read_span(alignments: list[_M5Line]) -> range:
    """Where the read lies in its own coordinates, which for a subread may be the whole well's."""
    first = min(found.read_start for found in alignments)
    last = max(found.read_end for found in alignments)
    length = alignments[0].read_length
    if subread := _SUBREAD.search(alignments[0].name):
        span = range(int(subread[1]), min(int(subread[2]), MAX_READ_LENGTH))
        if span.start <= first and last <= span.stop and (last > length or length != len(span)):
            return span
    return range(max(length, last))


def _entry(part: _M5Line, read: range) -> str:
    place = f"{part.contig},{part.start + 1},{'+-'[part.reverse]}"
    return f"{place},{part.cigar(read, 'S')},{part.mapq},{part.edit_distance};"


def _codes(text: bytes) -> np.typing.NDArray[np.uint8]:
    return np.frombuffer(text, np.uint8)

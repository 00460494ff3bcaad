"""The reference genome, read a region at a time."""

import logging
import os
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io import bgzf
from mbsv.io.files import InputFile, PathName, needing_room, scratch_path
from mbsv.io.htslib import SamtoolsError, samtools_to_scratch
from mbsv.io.text import open_text
from mbsv.tables import Contigs, Integers, Region

logger = logging.getLogger(__name__)

_TO_ACGTN = bytes(ord(chr(code).upper() if chr(code) in "ACGTacgt" else "N") for code in range(256))


class _IndexLine(NamedTuple):
    """A line of a .fai index."""

    length: int
    offset: int
    line_bases: int
    line_bytes: int

    def place(self, position: int) -> int:
        lines, column = divmod(position, max(self.line_bases, 1))
        return self.offset + lines * self.line_bytes + column


@dataclass(frozen=True, eq=False)
class IndexedFasta:
    """A FASTA with its index beside it: the user's own, a link to that, or a plain copy."""

    file: InputFile
    entries: dict[str, _IndexLine]
    block_offsets: list[int]
    """For a bgzipped file, where each block lies in it."""
    block_starts: list[int]
    """Where each of those blocks starts in the text."""

    @classmethod
    def open(cls, file: InputFile) -> Self:
        """Raises `ValueError` or `OSError` unless the index is of this file."""
        lines = [
            line.split("\t")
            for line in Path(f"{file.path}.fai").read_text("utf-8").splitlines()
            if line
        ]
        entries = {
            name: _IndexLine._make(map(int, numbers))
            for name, *numbers in lines
            if len(numbers) == 4
        }
        blocks = np.empty((0, 2), np.int64)
        if file.read(0, 2) == bgzf.GZIP_MAGIC:
            listed = np.fromfile(f"{file.path}.gzi", "<i8")[1:]
            blocks = np.append([0, 0], listed).reshape(-1, 2)
        fasta = cls(file, entries, *blocks.T.tolist())
        if not entries or len(entries) < len(lines) or not fasta._fits_index():
            raise ValueError("the index is of another file")
        return fasta

    def read(self, start: int, end: int) -> bytes:
        if not self.block_offsets:
            return self.file.read(start, end - start)
        block = bisect_right(self.block_starts, start) - 1
        origin, text = self.block_starts[block], bytearray()
        with self.file.open() as stream:
            for _, content in bgzf.blocks(stream, self.block_offsets[block]):
                text += content
                if origin + len(text) >= end:
                    break
        return bytes(text[start - origin : end - origin])

    def _fits_index(self) -> bool:
        """Whether a spread of contigs have their names where the index says, and no more follow."""
        names = list(self.entries)
        ends = [0, *(entry.place(entry.length - 1) + 1 for entry in self.entries.values())]
        for number in {*range(0, len(names), len(names) // 32 + 1), len(names) - 1}:
            entry = self.entries[names[number]]
            if not ends[number] <= entry.offset <= ends[number] + (1 << 20):
                return False
            title = self.read(ends[number], entry.offset)
            if title.split()[:1] != [f">{names[number]}".encode()] or not title.endswith(b"\n"):
                return False
        return len(self.read(ends[-1] - 1, ends[-1] + 100).rstrip()) == 1


@dataclass(frozen=True)
class Reference:
    """A FASTA file. It holds no open file, so it can go to any worker."""

    file: InputFile
    contigs: Contigs
    """A region's contig is a position in these."""
    fasta: IndexedFasta = field(compare=False, repr=False)

    @classmethod
    def open(cls, path: PathName) -> Self:
        file = InputFile.at(path)
        fasta = _indexed(file)
        lengths = tuple(entry.length for entry in fasta.entries.values())
        return cls(file, Contigs(tuple(fasta.entries), lengths), fasta)

    @property
    def path(self) -> str:
        """As the user gave it."""
        return self.file.name

    def has(self, contig: int) -> bool:
        """False for a contig that only the alignments list."""
        return self.contigs.names[contig] in self.fasta.entries

    def fetch(self, region: Region) -> bytes:
        """The region's bases as ACGTN, with N wherever the file has none."""
        return self._bases(self.fasta.read, *map(int, region))

    def fetch_all(self, contigs: Integers, starts: Integers, ends: Integers) -> list[bytes]:
        """`fetch` of each of many intervals, with the file opened once."""
        regions = zip(contigs.tolist(), starts.tolist(), ends.tolist(), strict=True)
        if self.fasta.block_offsets:
            return [self._bases(self.fasta.read, *region) for region in regions]
        with self.fasta.file.open() as stream:

            def read(start: int, end: int) -> bytes:
                return os.pread(stream.fileno(), end - start, start)

            return [self._bases(read, *region) for region in regions]

    def _bases(self, read: Callable[[int, int], bytes], contig: int, start: int, end: int) -> bytes:
        entry = self.fasta.entries.get(self.contigs.names[contig])
        first, last = max(start, 0), min(end, entry.length if entry else 0)
        if entry is None or first >= last:
            return b"N" * (end - start)
        try:
            text = read(entry.place(first), entry.place(last - 1) + 1)
        except bgzf.DamageError:
            text = b""
        bases = text.translate(_TO_ACGTN, b" \t\r\n>")
        if len(bases) != last - first:
            raise InputError(f"{self.file} does not match its index. Run samtools faidx on it.")
        return b"N" * (first - start) + bases + b"N" * (end - last)


@lru_cache(maxsize=8)
def _indexed(file: InputFile) -> IndexedFasta:
    with suppress(OSError, ValueError, bgzf.DamageError):
        return IndexedFasta.open(file)
    logger.info("%s has no usable index, so it is indexed for this run alone.", file)
    copy = scratch_path("reference.fa")
    if file.read(0, 1) == b">":
        with suppress(SamtoolsError, ValueError):
            link = copy.with_name("link.fa")
            link.symlink_to(file.path)
            samtools_to_scratch("faidx", link)
            return IndexedFasta.open(replace(file, path=str(link)))
    with needing_room():
        Path(f"{copy}.fai").write_text(_copy_plainly(file, copy), "utf-8")
    return IndexedFasta.open(InputFile.at(copy))


def _copy_plainly(file: InputFile, copy: Path) -> str:
    """Write each sequence unpacked on one line, and return the index of that."""
    offsets: dict[str, int] = {}
    lengths: dict[str, int] = {}
    name = ""
    with open_text(file.name) as lines, copy.open("wb") as out:
        for line in filter(None, map(str.strip, lines)):
            if line.startswith(">"):
                name = (line[1:].split() or [""])[0]
                if name in offsets:
                    raise InputError(f'{file} has two contigs named "{name}". Rename one.')
                out.write(b"\n" * bool(offsets) + f">{name}\n".encode())
                offsets[name], lengths[name] = out.tell(), 0
            elif name:
                lengths[name] += out.write("".join(line.split()).encode("ascii", "replace"))
            elif not line.startswith(("#", ";")):
                break
        out.write(b"\n")
    if not name or not all(lengths.values()):
        raise InputError(f"{file} is not FASTA: each >name needs bases below it. Check the path.")
    return "".join(
        f"{n}\t{size}\t{offsets[n]}\t{size}\t{size + 1}\n" for n, size in lengths.items()
    )

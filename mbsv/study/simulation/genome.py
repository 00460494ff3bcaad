"""Reference genomes: read from a FASTA, or generated with the repeats that confuse aligners."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mbsv.io.dna import COMPLEMENT
from mbsv.io.files import PathName
from mbsv.io.htslib import samtools
from mbsv.io.reference import Reference
from mbsv.tables import Contigs, Region

Bases = NDArray[np.uint8]
"""DNA as upper-case ASCII."""

ALPHABET = np.frombuffer(b"ACGT", np.uint8)
FASTA_WIDTH = 80
_RANK = np.frombuffer(bytes.maketrans(b"ACGT", bytes(range(4))), np.uint8)

# Repeats are sized after the human genome's. Duplications are shorter and more alike than most
# real ones, so that a small genome has reads which cannot tell the copies apart.
SINE_LENGTH = 300
LINE_LENGTH = 6_000
BASES_PER_TANDEM_REPEAT = 8_000
BASES_PER_SINE = 3_000
BASES_PER_LINE = 30_000
BASES_PER_DUPLICATION = 130_000


class RepeatKind(StrEnum):
    TANDEM = "tandem"
    INTERSPERSED = "interspersed"
    SEGMENTAL = "segmental"


class Repeat(NamedTuple):
    kind: RepeatKind
    contig: str
    start: int
    end: int
    period: int = 0
    """The length of a tandem repeat's unit."""


class _Element(NamedTuple):
    kind: RepeatKind
    bases: Bases
    period: int = 0


@dataclass(frozen=True)
class Genome:
    contigs: Mapping[str, Bases]
    repeats: Sequence[Repeat] = ()
    """Known only for a generated genome."""

    @classmethod
    def read(cls, path: PathName) -> Self:
        reference = Reference.open(path)
        names, lengths = reference.contigs.names, reference.contigs.lengths
        whole = (reference.fetch(Region(i, 0, length)) for i, length in enumerate(lengths))
        return cls({n: np.frombuffer(b, np.uint8) for n, b in zip(names, whole, strict=True)})

    @cached_property
    def sizes(self) -> Contigs:
        return Contigs(tuple(self.contigs), tuple(map(len, self.contigs.values())))

    def __len__(self) -> int:
        return sum(self.sizes.lengths)

    def write(self, path: Path) -> Path:
        """Write an indexed FASTA."""
        path.write_bytes(b"".join(fasta_lines(self.contigs)))
        samtools("faidx", path)
        return path


def fasta_lines(contigs: Mapping[str, Bases]) -> Iterator[bytes]:
    for name, bases in contigs.items():
        yield f">{name}\n".encode()
        for start in range(0, len(bases), FASTA_WIDTH):
            yield bases[start : start + FASTA_WIDTH].tobytes() + b"\n"


def random_bases(length: int, rng: np.random.Generator) -> Bases:
    return ALPHABET[rng.integers(0, 4, length, dtype=np.uint8)]


def other_bases(bases: Bases, rng: np.random.Generator) -> Bases:
    """A different base in place of each."""
    return ALPHABET[(_RANK[bases] + rng.integers(1, 4, len(bases))) % 4]


def diverged(bases: Bases, rate: float, rng: np.random.Generator) -> Bases:
    """A copy with this share of its bases substituted."""
    copy = bases.copy()
    changed = rng.random(len(bases)) < rate
    copy[changed] = other_bases(bases[changed], rng)
    return copy


def log_uniform(low: float, high: float, rng: np.random.Generator) -> int:
    return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))))


def random_genome(lengths: Sequence[int], *, seed: int = 0, repeats: bool = True) -> Genome:
    """Contigs `chr1`, `chr2`, ... of these lengths, a third of their bases in repeats."""
    rng = np.random.default_rng(seed)
    contigs = {f"chr{i}": random_bases(length, rng) for i, length in enumerate(lengths, 1)}
    if not repeats:
        return Genome(contigs)
    elements = list(_elements(sum(lengths), rng))
    homes = rng.choice(len(lengths), len(elements), p=np.divide(lengths, sum(lengths)))
    placed: list[Repeat] = []
    for number, (name, bases) in enumerate(contigs.items()):
        own = [elements[i] for i in rng.permutation(np.flatnonzero(homes == number))]
        placed += _scatter(own, name, bases, rng)
    return Genome(contigs, placed)


def _elements(size: int, rng: np.random.Generator) -> Iterator[_Element]:
    def copy(kind: RepeatKind, bases: Bases, divergence: float) -> _Element:
        strand = COMPLEMENT[bases][::-1] if rng.random() < 0.5 else bases
        return _Element(kind, diverged(strand, divergence, rng))

    for _ in range(size // BASES_PER_TANDEM_REPEAT):
        period = log_uniform(3, 70, rng)
        array = np.resize(random_bases(period, rng), max(log_uniform(150, 1_200, rng), 5 * period))
        yield _Element(RepeatKind.TANDEM, diverged(array, rng.uniform(0, 0.04), rng), period)
    sine, line = random_bases(SINE_LENGTH, rng), random_bases(LINE_LENGTH, rng)
    for _ in range(size // BASES_PER_SINE):
        yield copy(RepeatKind.INTERSPERSED, sine, rng.uniform(0.005, 0.12))
    for _ in range(size // BASES_PER_LINE):
        truncated = line[-log_uniform(500, LINE_LENGTH, rng) :]
        yield copy(RepeatKind.INTERSPERSED, truncated, rng.uniform(0.005, 0.06))
    for _ in range(size // BASES_PER_DUPLICATION):
        source = random_bases(int(rng.integers(5_000, 14_000)), rng)
        yield _Element(RepeatKind.SEGMENTAL, source)
        yield copy(RepeatKind.SEGMENTAL, source, 1 / log_uniform(100, 3_000, rng))


def _scatter(
    elements: list[_Element], contig: str, bases: Bases, rng: np.random.Generator
) -> list[Repeat]:
    """Write as many of the elements as fit into `bases`, in order, at random and apart."""
    ends = np.cumsum([len(element.bases) for element in elements], dtype=np.int64)
    ends = ends[ends < len(bases)]
    if not len(ends):
        return []
    ends += np.sort(rng.integers(0, len(bases) - ends[-1], len(ends)))
    placed = []
    for element, end in zip(elements, ends.tolist(), strict=False):
        start = end - len(element.bases)
        bases[start:end] = element.bases
        placed.append(Repeat(element.kind, contig, start, end, element.period))
    return placed

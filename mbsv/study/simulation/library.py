"""Sequence a donor into an indexed BAM, beside a table of where each read truly came from."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import mappy
import numpy as np
import pysam

from mbsv.io.htslib import samtools
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.protocols import Protocol
from mbsv.study.simulation.reads import ReadSpans, draw_spans, read_sequences
from mbsv.study.simulation.records import ALIGNER_OPTIONS, Aligner
from mbsv.tables import NONE, Platform, expand_ranges, offsets_of
from mbsv.workers import Workers

SAMPLE = "donor"
BATCH_BASES = 1_000_000
"""Each batch has its own random stream, so the reads do not depend on the number of threads."""
BARCODE_LENGTH = 16
MAX_BAI_LENGTH = 2**29
ORIGIN_COLUMNS = ("name", "part", "haplotype", "contig", "start", "end", "strand")
_VENDORS = {Platform.ONT: "ONT", Platform.PAIRED: "ILLUMINA", Platform.LINKED: "ILLUMINA"}


def origins_path(bam: Path) -> Path:
    return bam.with_suffix(".origins.tsv.gz")


def sequence(
    donor: Donor,
    protocol: Protocol,
    reference: Path,
    bam: Path,
    *,
    seed: int = 0,
    workers: Workers | None = None,
    sample: str = SAMPLE,
) -> Path:
    """Write `bam`, its index and its origins. `reference` is the FASTA of `donor.genome`."""
    sequencer = _Sequencer(donor, protocol, Aligner(reference, protocol), bam.stem, seed, sample)
    batches = sequencer.batches(draw_spans(donor, protocol, np.random.default_rng(seed)))
    with tempfile.TemporaryDirectory(dir=bam.parent) as scratch:
        write = partial(sequencer.write_records, Path(scratch))
        unsorted = Path(scratch, "unsorted.sam")
        parts = (workers or Workers()).map(write, batches, label=f"Sequencing {bam.stem}")
        with unsorted.open("w", encoding="utf-8") as sam:
            sam.writelines(sequencer.header())
            for part in parts:
                sam.write(part.read_text("utf-8"))
                part.unlink()
        samtools("sort", "--no-PG", "-T", scratch, "-o", bam, unsorted)
    longest = max(donor.genome.sizes.lengths)
    samtools("index", "-c" if longest >= MAX_BAI_LENGTH else "-b", bam)
    with pysam.BGZFile(str(origins_path(bam)), "wb", None) as table:
        table.write(("\t".join(ORIGIN_COLUMNS) + "\n").encode())
        for batch in batches:
            table.write("".join(sequencer.origins(batch)).encode())
    return bam


@dataclass(frozen=True)
class _Sequencer:
    donor: Donor
    protocol: Protocol
    aligner: Aligner
    label: str
    seed: int
    sample: str

    @property
    def num_parts(self) -> int:
        return len(self.protocol.read_lengths)

    def header(self) -> Iterator[str]:
        yield "@HD\tVN:1.6\n"
        for name, bases in self.donor.genome.contigs.items():
            yield f"@SQ\tSN:{name}\tLN:{len(bases)}\n"
        vendor = _VENDORS.get(self.protocol.platform, "PACBIO")
        yield f"@RG\tID:{self.label}\tSM:{self.sample}\tLB:{self.label}\tPL:{vendor}\n"
        preset = ALIGNER_OPTIONS[self.protocol.platform]["preset"]
        yield f"@PG\tID:minimap2\tPN:minimap2\tVN:{mappy.__version__}\tDS:mappy, preset {preset}\n"

    def batches(self, spans: ReadSpans) -> list[ReadSpans]:
        """Runs of whole fragments."""
        step = max(1, int(BATCH_BASES / sum(mean for mean, _ in self.protocol.read_lengths)))
        batch = spans.read // (self.num_parts * step)
        edges = [*np.flatnonzero(np.diff(batch, prepend=NONE)), len(spans)]
        return [spans.take(slice(start, end)) for start, end in pairwise(edges)]

    def write_records(self, folder: Path, spans: ReadSpans) -> Path:
        first = int(spans.read[0])
        rng = np.random.default_rng([self.seed, first + 1])
        reads = read_sequences(self.donor, spans, self.protocol, rng).tolist()
        lines: list[str] = []
        for row in range(0, len(reads), self.num_parts):
            name, parts = self._name(first + row), reads[row : row + self.num_parts]
            tags = f"RG:Z:{self.label}"
            if self.protocol.platform == Platform.LINKED:
                tags += f"\tBX:Z:{_barcode_text(int(spans.barcode[row]))}"
            if self.protocol.platform.is_short:
                lines += self.aligner.pair(name, parts[0], parts[1], tags)
            elif self.num_parts == 1:
                lines += self.aligner.single(name, parts[0], tags)
            else:
                for number, part in enumerate(parts, 1):
                    lines += self.aligner.single(f"{name}/{number}", part, tags)
        path = folder / f"{first}.sam"
        path.write_text("".join(lines), "utf-8")
        return path

    def origins(self, spans: ReadSpans) -> Iterator[str]:
        """One line for each interval of the reference that a read holds, in the read's order."""
        spans = spans.take(~spans.is_junk & (spans.end > spans.start))
        offsets = offsets_of(self.donor.provenance.length)
        first = np.searchsorted(offsets, spans.start, side="right") - 1
        counts = np.searchsorted(offsets, spans.end, side="left") - first
        ascending = expand_ranges(first, counts)
        spans = spans.take(np.repeat(np.arange(len(spans)), counts))
        rows = np.where(
            spans.reverse, np.repeat(2 * first + counts - 1, counts) - ascending, ascending
        )
        pieces = self.donor.provenance.take(rows)
        low = np.maximum(spans.start - offsets[rows], 0)
        high = np.minimum(spans.end - offsets[rows], pieces.length)
        start = pieces.start + np.where(pieces.reverse, pieces.length - high, low)
        kept = (pieces.contig != NONE) & (high > low)
        reverse = spans.reverse != pieces.reverse
        columns = (
            spans.read,
            pieces.haplotype + 1,
            pieces.contig,
            start,
            start + high - low,
            reverse,
        )
        contigs = list(self.donor.genome.contigs)
        for read, haplotype, contig, x, y, strand in np.column_stack(columns)[kept].tolist():
            place = f"{contigs[contig]}\t{x}\t{y}\t{'+-'[strand]}"
            yield f"{self._name(read)}\t{read % self.num_parts + 1}\t{haplotype}\t{place}\n"

    def _name(self, read: int) -> str:
        return f"{self.label}.{read // self.num_parts}"


def _barcode_text(number: int) -> str:
    scrambled = (number + 1) * 0x9E3779B1  # Odd, so that distinct numbers stay distinct.
    return "".join("ACGT"[scrambled >> 2 * place & 3] for place in range(BARCODE_LENGTH)) + "-1"

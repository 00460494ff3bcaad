"""Small samples with variants written out, sequenced in any way that a test likes.

sample = Sample(folder, random_genome([50_000]), [(9000, [], 9500)], [])
Analysis(sample.sequence("ont", depth=20), reference=sample.reference)
"""

from dataclasses import replace

import numpy as np
import pysam

from mbsv import Analysis
from mbsv.study.simulation import PRESETS, Donor, Piece
from mbsv.study.simulation.reads import draw_spans, read_sequences
from mbsv.study.simulation.records import Aligner


def spliced(length, edits, contig="chr1"):
    """A chromosome in which each (x, parts, y) leaves the reference at x and resumes at y."""
    pieces, at = [], 0
    for x, parts, y in edits:
        pieces, at = [*pieces, Piece(contig, at, x), *parts], y
    return [*pieces, Piece(contig, at, length)]


def whole(genome, contig):
    return [Piece(contig, 0, len(genome.contigs[contig]))]


def edited(genome, *edits):
    """A haplotype with these edits of chr1, and every other contig as it is."""
    first = spliced(len(genome.contigs["chr1"]), edits)
    return [first, *(whole(genome, name) for name in genome.contigs if name != "chr1")]


class Sample:
    def __init__(self, folder, genome, *haplotypes, seed=0, snp_rate=0.001):
        self.folder, self.genome, self.rng = folder, genome, np.random.default_rng(seed + 1000)
        self.donor = Donor(genome, haplotypes, snp_rate, seed)
        self.reference = genome.write(folder / "ref.fa")

    def spans(self, preset, **changes):
        """Places on the donor's chromosomes, which lie end to end."""
        return draw_spans(self.donor, replace(PRESETS[preset], **changes), self.rng)

    def sequence(self, preset, spans=None, *, name="r{}".format, tags=None, **changes):
        """A BAM. `name` and `tags` are functions of a fragment's number."""
        protocol = replace(PRESETS[preset], **changes)
        spans = draw_spans(self.donor, protocol, self.rng) if spans is None else spans
        spans = spans.replace(read=np.unique(spans.read, return_inverse=True)[1])
        reads = read_sequences(self.donor, spans, protocol, self.rng).tolist()
        aligner, step = Aligner(self.reference, protocol), len(protocol.read_lengths)
        if preset == "strobe":
            name, step = lambda n: f"r{n // 3}/{n % 3 + 1}", 1
        align = aligner.pair if step == 2 else aligner.single
        sam = self.folder / f"{preset}{len(list(self.folder.iterdir()))}.sam"
        with sam.open("w") as out:
            for contig, bases in self.genome.contigs.items():
                out.write(f"@SQ\tSN:{contig}\tLN:{len(bases)}\n")
            for number in range(len(reads) // step):
                own = reads[number * step : (number + 1) * step]
                out.writelines(align(name(number), *own, tags(number) if tags else "XX:i:0"))
        pysam.sort("-o", str(sam.with_suffix(".bam")), str(sam))
        pysam.index(str(sam.with_suffix(".bam")))
        return sam.with_suffix(".bam")

    def call(self, preset, spans=None, *, options=(), **how):
        bam = self.sequence(preset, spans, **how)
        return Analysis(bam, reference=self.reference, **dict(options))


def passing(analysis, columns=("type", "start", "size", "genotype")):
    """The calls that pass, with their genotypes unphased and unknown sizes as None."""
    calls = analysis.calls.query("filter == 'PASS'")
    calls = calls.assign(
        genotype=["/".join(sorted(each.replace("|", "/").split("/"))) for each in calls.genotype],
        size=calls["size"].astype(object).where(calls["size"].notna(), None),
    )
    return [tuple(row) for row in calls[list(columns)].to_numpy()]


def records(analysis, folder):
    analysis.write_vcf(folder / "calls.vcf")
    with pysam.VariantFile(str(folder / "calls.vcf")) as vcf:
        return list(vcf)

"""A whole simulated study in one call: reference, donor, truth and reads."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pysam

from mbsv.io.output import PathLike, atomic_output
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import fasta_lines, random_genome
from mbsv.study.simulation.library import origins_path, sequence
from mbsv.study.simulation.mutations import random_variants
from mbsv.study.simulation.protocols import parse_library
from mbsv.study.simulation.truth import write_snps, write_truth

CONTIG_SHARES = (0.6, 0.4)
MIN_GENOME_SIZE = 10_000
BASES_PER_VARIANT = 15_000
"""Far denser than in a person, so that a small genome gives enough variants to count."""


@dataclass(frozen=True)
class Simulation:
    """The files that `simulate` wrote."""

    reference: Path
    truth: Path
    assembly: Path
    """The donor's own chromosomes."""
    alignments: dict[str, Path]
    """A BAM for each library, by label."""

    @property
    def origins(self) -> list[Path]:
        """Tables of where each read came from."""
        return [origins_path(bam) for bam in self.alignments.values()]


def simulate(
    folder: PathLike,
    reads: Sequence[str] | str = "ont",
    *,
    genome_size: int = 1_000_000,
    variants: int | None = None,
    ploidy: int = 2,
    snp_rate: float = 0.0,
    seed: int = 0,
    threads: int = 1,
) -> Simulation:
    """Write a donor with known variants, and its aligned reads, into `folder`."""
    libraries = dict(map(parse_library, [reads] if isinstance(reads, str) else reads))
    genome = random_genome(
        [round(genome_size * s) for s in CONTIG_SHARES], seed=_stream(seed, "genome")
    )
    count = genome_size // BASES_PER_VARIANT if variants is None else variants
    carried = random_variants(genome, count, ploidy=ploidy, seed=_stream(seed, "variants"))
    donor = Donor.with_variants(
        genome, carried, ploidy=ploidy, snp_rate=snp_rate, seed=_stream(seed, "snps")
    )
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_output(folder / "reference.fa") as reference:
        genome.write(reference)
        write_truth(genome, carried, reference.with_name("truth.vcf"))
        with pysam.BGZFile(str(reference.with_name("donor.fa.gz")), "wb", None) as assembly:
            assembly.write(b"".join(fasta_lines(donor.chromosomes)))
        if snp_rate:
            write_snps(donor, reference.with_name("snps.vcf"))
        for label, protocol in libraries.items():
            bam = reference.with_name(f"{label}.bam")
            sequence(donor, protocol, reference, bam, seed=_stream(seed, bam.name), threads=threads)
    bams = {label: folder / f"{label}.bam" for label in libraries}
    return Simulation(folder / "reference.fa", folder / "truth.vcf", folder / "donor.fa.gz", bams)


def _stream(seed: int, purpose: str) -> int:
    """A seed for one purpose, so that adding a library changes nothing else."""
    return seed << 32 | zlib.crc32(purpose.encode())

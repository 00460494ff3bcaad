"""A whole simulated study in one call: reference, donor, truth and reads."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pysam

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output, check_outputs, make_folder
from mbsv.settings import Settings
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Genome, fasta_lines, random_genome
from mbsv.study.simulation.library import origins_path, sequence
from mbsv.study.simulation.mutations import random_variants
from mbsv.study.simulation.protocols import parse_libraries
from mbsv.study.simulation.truth import write_snps, write_truth
from mbsv.study.simulation.variants import Variant, read_variants
from mbsv.workers import Progress, Workers

CONTIG_SHARES = (0.6, 0.4)
DEFAULT_GENOME_SIZE = 1_000_000
MIN_GENOME_SIZE = 10_000
MAX_SNP_RATE = 0.1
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
    folder: PathName,
    reads: Sequence[str] | str = "ont",
    *,
    reference: PathName | None = None,
    genome_size: int = DEFAULT_GENOME_SIZE,
    variants: int | PathName | None = None,
    ploidy: int = 2,
    snp_rate: float = 0.0,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Write a donor with known variants, and its aligned reads, into `folder`.

    Each of `reads` is a library, as `[LABEL=]PRESET[:DEPTH]`. Without a `reference`, a genome of
    `genome_size` bases with repeats is generated. `variants` is how many to draw at random, or a
    VCF of them. The genome and the donor do not depend on `reads`.
    """
    libraries = parse_libraries([reads] if isinstance(reads, str) else reads)
    _check(genome_size=genome_size, ploidy=ploidy, snp_rate=snp_rate, seed=seed)
    folder, vcf = Path(folder), variants if isinstance(variants, str | os.PathLike) else None
    bams = {label: folder / f"{label}.bam" for label in libraries}
    files = Simulation(folder / "reference.fa", folder / "truth.vcf", folder / "donor.fa.gz", bams)
    outputs = [files.reference, files.truth, files.assembly, *bams.values(), *files.origins]
    snps = folder / "snps.vcf" if snp_rate else None
    check_outputs(
        [*outputs, snps] if folder.exists() else [_first_absent(folder)], [reference, vcf]
    )
    genome = _genome(reference, genome_size, _stream(seed, "genome"))
    carried = _variants(genome, variants, ploidy, _stream(seed, "variants"))
    donor = Donor.with_variants(
        genome, carried, ploidy=ploidy, snp_rate=snp_rate, seed=_stream(seed, "snps")
    )
    make_folder(folder)
    with atomic_output(files.reference) as staged:
        genome.write(staged)
        write_truth(genome, carried, staged.with_name(files.truth.name))
        with pysam.BGZFile(str(staged.with_name(files.assembly.name)), "wb", None) as assembly:
            assembly.write(b"".join(fasta_lines(donor.chromosomes)))
        if snps:
            write_snps(donor, staged.with_name(snps.name))
        workers = Workers(threads, progress=progress)
        for label, protocol in libraries.items():
            bam = staged.with_name(bams[label].name)
            sequence(donor, protocol, staged, bam, seed=_stream(seed, bam.name), workers=workers)
    return files


def _check(*, genome_size: int, ploidy: int, snp_rate: float, seed: int) -> None:
    Settings.checked({"ploidy": ploidy, "seed": seed})
    if genome_size < MIN_GENOME_SIZE:
        raise InputError(f"A genome of {genome_size} bases is too small. Use {MIN_GENOME_SIZE:,}.")
    if not 0 <= snp_rate <= MAX_SNP_RATE:
        raise InputError(f"The SNP rate is {snp_rate}. Give a number from 0 to {MAX_SNP_RATE}.")


def _first_absent(folder: Path) -> Path:
    """If a file could be written in its place, so can the folders from there down."""
    return next(path for path in (*reversed(folder.parents), folder) if not path.exists())


def _genome(reference: PathName | None, size: int, seed: int) -> Genome:
    if reference is not None:
        return Genome.read(reference)
    return random_genome([round(size * share) for share in CONTIG_SHARES], seed=seed)


def _variants(
    genome: Genome, wanted: int | PathName | None, ploidy: int, seed: int
) -> list[Variant]:
    if isinstance(wanted, str | os.PathLike):
        return read_variants(wanted, genome, ploidy=ploidy, seed=seed)
    count = len(genome) // BASES_PER_VARIANT if wanted is None else wanted
    return random_variants(genome, count, ploidy=ploidy, seed=seed)


def _stream(seed: int, purpose: str) -> int:
    """A seed for one purpose, so that adding a library changes nothing else."""
    return seed << 32 | zlib.crc32(purpose.encode())

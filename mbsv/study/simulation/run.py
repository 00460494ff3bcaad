"""A whole simulated study in one call: reference, donor, truth and reads."""

import os
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pysam

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output, check_outputs, make_folder
from mbsv.io.pedigree import write_pedigree
from mbsv.settings import Settings
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genes import write_genes
from mbsv.study.simulation.genome import Genome, fasta_lines, random_genome
from mbsv.study.simulation.library import SAMPLE, origins_path, sequence
from mbsv.study.simulation.mutations import random_variants
from mbsv.study.simulation.people import people_of
from mbsv.study.simulation.population import draw_population
from mbsv.study.simulation.protocols import parse_libraries
from mbsv.study.simulation.truth import (
    TUMOUR_SAMPLES,
    write_population,
    write_snps,
    write_truth,
    write_tumour,
)
from mbsv.study.simulation.tumour import draw_tumour
from mbsv.study.simulation.variants import Variant, read_variants
from mbsv.tables import VariantType
from mbsv.workers import Progress, Workers

CONTIG_SHARES = (0.6, 0.4)
DEFAULT_GENOME_SIZE = 1_000_000
MIN_GENOME_SIZE = 10_000
MAX_SNP_RATE = 0.1
BASES_PER_VARIANT = 15_000
"""Far denser than in a person, so that a small genome gives enough variants to count."""
BASES_PER_SOMATIC = 30_000
DEFAULT_SUBCLONE = 0.4


@dataclass(frozen=True)
class Simulation:
    """The files that `simulate` wrote."""

    reference: Path
    truth: Path
    assembly: Path
    """The donor's own chromosomes, or the first sample's."""
    alignments: dict[str, Path]
    """A BAM for each library, by label. With many samples, each label starts with one's name."""
    pedigree: Path | None = None
    population: Path | None = None
    """Every variant that the samples' population has, with its frequency."""
    genes: Path | None = None
    snps: Path | None = None
    segments: Path | None = None
    """The copy number of a tumour's cells."""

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
    pedigree: PathName | None = None,
    samples: int = 0,
    de_novo: int = 1,
    genes: int = 0,
    purity: float | None = None,
    subclone: float = DEFAULT_SUBCLONE,
    somatic: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Write a donor with known variants, and its aligned reads, into `folder`.

    Each of `reads` is a library, as `[LABEL=]PRESET[:DEPTH]`. Without a `reference`, a genome of
    `genome_size` bases with repeats is generated. `variants` is how many to draw at random, or a
    VCF of them. The genome and the donor do not depend on `reads`.

    With a `pedigree`, which is a PED file or "trio", or with a number of unrelated `samples`, the
    variants are those of a population, and each person gets each library. A child has `de_novo` new
    variants. `genes` is how many to make up.

    With a `purity`, the donor has a tumour, and it and its normal each get each library. It has
    large gains and losses, an amplicon, fold-backs, a translocation and a loss of heterozygosity,
    and so many small `somatic` variants. A `subclone` of this share of its cells has half of those.
    """
    libraries = parse_libraries([reads] if isinstance(reads, str) else reads)
    _check(genome_size=genome_size, ploidy=ploidy, snp_rate=snp_rate, seed=seed)
    folder, vcf = Path(folder), variants if isinstance(variants, str | os.PathLike) else None
    family = people_of(pedigree, samples, ploidy, de_novo=de_novo, genes=genes)
    names = [] if family is None else [name for name in family.names if name]
    if purity is not None:
        _check_tumour(purity, subclone, somatic, is_alone=family is None and ploidy == 2)
        names = list(TUMOUR_SAMPLES)
    prefixes = [f"{name}." for name in names] or [""]
    files = Simulation(
        reference=folder / "reference.fa",
        truth=folder / "truth.vcf",
        assembly=folder / f"{prefixes[0]}donor.fa.gz",
        alignments={p + each: folder / f"{p}{each}.bam" for p in prefixes for each in libraries},
        pedigree=folder / "family.ped" if pedigree else None,
        population=folder / "population.vcf" if family else None,
        genes=folder / "genes.gff3" if genes else None,
        snps=folder / "snps.vcf" if snp_rate else None,
        segments=folder / "segments.bed" if purity else None,
    )
    outputs: list[Path | None] = [
        files.reference,
        files.truth,
        *files.alignments.values(),
        *files.origins,
    ]
    outputs += [files.pedigree, files.population, files.genes, files.snps, files.segments]
    outputs += [folder / f"{prefix}donor.fa.gz" for prefix in prefixes]
    check_outputs(
        outputs if folder.exists() else [_first_absent(folder)], [reference, vcf, pedigree]
    )
    genome = _genome(reference, genome_size, _stream(seed, "genome"))
    drawn = _variants(genome, variants, ploidy, _stream(seed, "variants"))
    donor = Donor.with_variants(
        genome, drawn, ploidy=ploidy, snp_rate=snp_rate, seed=_stream(seed, "snps")
    )
    make_folder(folder)
    with atomic_output(files.reference) as staged:
        genome.write(staged)
        donors: Iterable[Donor] = [donor]
        truth = staged.with_name(files.truth.name)
        snps = files.snps and staged.with_name(files.snps.name)
        targets: list[list[Variant]] = []
        if purity is not None:
            count = len(genome) // BASES_PER_SOMATIC if somatic is None else somatic
            tumour = draw_tumour(donor, drawn, count, purity, subclone, _stream(seed, "tumour"))
            write_tumour(tumour, truth, staged.with_name("segments.bed"))
            donors = [tumour.tissue, tumour.normal]
            if snps:
                write_snps(tumour.normal, snps, names[1])
        elif family is None:
            write_truth(genome, drawn, truth)
            if snps:
                write_snps(donor, snps)
        else:
            # A crossover would unbalance a translocation.
            plain = [each for each in drawn if each.type != VariantType.BND]
            people = draw_population(
                genome, family, plain, donor.snps, de_novo, _stream(seed, "people")
            )
            write_population(people, names, truth, staged.with_name("population.vcf"), snps)
            donors, targets = map(people.donor, range(len(names))), people.targets
            if files.pedigree:
                write_pedigree(staged.with_name(files.pedigree.name), family)
        if files.genes:
            write_genes(
                genome, targets, genes, _stream(seed, "genes"), staged.with_name(files.genes.name)
            )
        workers = Workers(threads, progress=progress)
        for sample, prefix, own in zip(names or [SAMPLE], prefixes, donors, strict=True):
            with pysam.BGZFile(
                str(staged.with_name(f"{prefix}donor.fa.gz")), "wb", None
            ) as assembly:
                assembly.write(b"".join(fasta_lines(own.chromosomes)))
            for label, protocol in libraries.items():
                bam = staged.with_name(f"{prefix}{label}.bam")
                stream = _stream(seed, bam.name)
                sequence(own, protocol, staged, bam, seed=stream, workers=workers, sample=sample)
    return files


def _check(*, genome_size: int, ploidy: int, snp_rate: float, seed: int) -> None:
    Settings.checked({"ploidy": ploidy, "seed": seed})
    if genome_size < MIN_GENOME_SIZE:
        raise InputError(f"A genome of {genome_size} bases is too small. Use {MIN_GENOME_SIZE:,}.")
    if not 0 <= snp_rate <= MAX_SNP_RATE:
        raise InputError(f"The SNP rate is {snp_rate}. Give a number from 0 to {MAX_SNP_RATE}.")


def _check_tumour(purity: float, subclone: float, somatic: int | None, *, is_alone: bool) -> None:
    Settings.checked({"purity": purity})
    if not is_alone:
        raise InputError("A tumour is of one diploid person. Drop the pedigree, samples or ploidy.")
    if not 0 < subclone < 1:
        raise InputError(f"subclone is {subclone}. Give a share between 0 and 1, such as 0.4.")
    if somatic is not None and somatic < 0:
        raise InputError(f"somatic is {somatic}. Give a whole number, 0 or more.")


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

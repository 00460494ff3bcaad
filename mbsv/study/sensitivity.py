"""Would we have seen it? Variants are put into a region's own fragments, which are then called."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.candidates.loci import ploidy_at
from mbsv.candidates.priors import classify, human_priors
from mbsv.depth.model import covering_length
from mbsv.errors import InputError
from mbsv.explain.absence import parse_locus
from mbsv.inputs import Inputs, Sources, libraries_of
from mbsv.io.alignments import open_run
from mbsv.io.htslib import samtools
from mbsv.io.regions import overlaps
from mbsv.library.library import Library
from mbsv.pipeline import Stages
from mbsv.settings import chosen_words, suggestion
from mbsv.study.checks import refuse_strobes
from mbsv.study.evaluation import Truth
from mbsv.study.intervals import wilson_interval
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Genome, random_bases
from mbsv.study.simulation.spike_in import real_fragments, spiked_records
from mbsv.study.simulation.truth import write_truth
from mbsv.study.simulation.variants import Variant
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    Genes,
    Likelihoods,
    Loci,
    Origin,
    Platform,
    Region,
    VariantType,
)

TYPES = ("DEL", "INS", "DUP", "INV")
MAX_SIZE = 100_000
"""Each trial reads all of the variant again, and a longer one is no harder to see."""
_FLANK = 5000
"""Beyond a read's length, on each side of a variant. It gives the usual depth."""


class _Trial(NamedTuple):
    window: Region
    variant: Variant
    """On a contig of its own, which is that window."""


def check_sensitivity(
    analysis: Analysis,
    locus: str,
    types: Iterable[str] | str = "DEL",
    sizes: Iterable[int] | int = 1000,
    *,
    homozygous: bool = False,
    trials: int = 40,
) -> pd.DataFrame:
    """For each type and size, the `chance` that such a variant would have been called.

    `locus` is a gene, or a region such as "chr1:5,000-6,000". The variant is put at so many places
    along it, one for each trial. `low` and `high` bound the chance with 95% confidence.
    """
    stages = analysis.stages
    _check(stages, trials)
    region = _region(stages, locus)
    words = types.replace(",", " ").split() if isinstance(types, str) else list(types)
    sizes = list(sizes) if isinstance(sizes, Iterable) else [sizes]
    for size in sizes:
        if not stages.settings.min_size <= size <= MAX_SIZE:
            least = stages.settings.min_size
            raise InputError(f"A size of {size} is not tried. Give {least} to {MAX_SIZE:,} bases.")
    whole = Loci.from_rows([region._asdict()])
    ploidy = int(ploidy_at(whole, stages.settings.ploidy, stages.sources.haploid)[0])
    genotype = (1,) * ploidy if homozygous or ploidy == 1 else (0, 1)
    rows = []
    for kind, size in product(chosen_words(words, TYPES, "type"), map(int, sizes)):
        rng = np.random.default_rng([stages.settings.seed, VariantType[kind], size])
        model = Variant(VariantType[kind], "", 0, size, genotype=genotype)
        found = _num_found(stages, _trials(stages, region, model, trials, rng))
        low, high = map(float, wilson_interval(found, trials))
        rows.append((kind, size, trials, found, found / trials, low, high))
    return pd.DataFrame(rows, columns=["type", "size", "trials", "called", "chance", "low", "high"])


def _check(stages: Stages, trials: int) -> None:
    if not stages.libraries or stages.reference is None:
        raise InputError("Sensitivity needs the alignments and their FASTA. Give both.")
    if stages.inputs.is_somatic or stages.inputs.sites or stages.settings.model == "paper":
        raise InputError(
            "Sensitivity is for a germline, with the diploid model and no known sites."
        )
    if stages.inputs.filter_model:
        raise InputError("Sensitivity is measured without a learnt filter. Drop filter_model.")
    refuse_strobes(stages, "Use `mbsv plan`.")
    if trials < 1:
        raise InputError(f"trials is {trials}. Give a whole number above 0.")


def _region(stages: Stages, locus: str) -> Region:
    genes = stages.annotations.genes or Genes.empty()
    if len(own := genes.named(locus)):
        if len(set(own.contig.tolist())) > 1:
            raise InputError(f"{locus} is a gene on several contigs. Give the region of one.")
        return Region(int(own.contig[0]), int(own.start.min()), int(own.end.max()))
    try:
        return parse_locus(locus, stages.contigs)
    except InputError:
        if ":" in locus:
            raise
        fix = (
            suggestion(locus, genes.name.tolist()) if len(genes) else "A gene's name needs --genes."
        )
        raise InputError(f"{locus!r} is neither a gene nor a contig. {fix}") from None


def _trials(
    stages: Stages, region: Region, model: Variant, count: int, rng: np.random.Generator
) -> list[_Trial]:
    """With their middles evenly spread, as far as the contig has room."""
    size, length = model.y, stages.contigs.lengths[region.contig]
    span = 0 if model.type == VariantType.INS else size
    if span + 2 > length:
        raise InputError(f"{stages.contigs.names[region.contig]} is shorter than {size:,} bases.")
    flank = _FLANK + round(max(covering_length(each.experiment) for each in stages.libraries))
    middles = (
        region.start + (np.arange(count) + rng.random(count)) * (region.end - region.start) / count
    )
    trials = []
    for number, x in enumerate(
        (middles - span / 2).astype(int).clip(1, length - span - 1).tolist()
    ):
        window = Region(region.contig, max(0, x - flank), min(length, x + size + flank))
        start, inserted = x - window.start, random_bases(size - span, rng).tobytes()
        own = replace(model, contig=f"trial{number}", x=start, y=start + span, inserted=inserted)
        trials.append(_Trial(window, own))
    return trials


def _num_found(stages: Stages, trials: Sequence[_Trial]) -> int:
    # Nothing is called where it was not sought.
    trials = [each for each in trials if _is_sought(stages.sources, each)]
    if not trials:
        return 0
    assert stages.reference is not None
    genome = Genome(
        {v.contig: np.frombuffer(stages.reference.fetch(w), np.uint8) for w, v in trials}
    )
    with tempfile.TemporaryDirectory(prefix="mbsv-") as scratch:
        folder = Path(scratch)
        fasta, truth = genome.write(folder / "windows.fa"), folder / "truth.vcf"
        write_truth(genome, [each.variant for each in trials], truth)
        libraries = sorted(stages.libraries, key=lambda each: each.number)
        bams = [_spiked_bam(stages, each, genome, trials, folder) for each in libraries]
        if not any(has_reads for _, has_reads in bams):
            return 0
        contigs, files, reference = open_run([path for path, _ in bams], fasta)
        experiments = tuple(
            replace(each.experiment, read_groups=(), has_subreads=False, platform=_plain(each))
            for each in libraries
        )
        sources = Sources(
            contigs=contigs,
            reference=reference,
            libraries=libraries_of(experiments, files, reference),
        )
        ploidy = len(trials[0].variant.genotype)
        settings, workers = (
            stages.replace({"ploidy": ploidy}).settings,
            replace(stages.workers, workdir=None),
        )
        spiked = _Spiked(Inputs(), settings, workers, sources=sources)
        spiked.real = stages.scored.candidates.alleles
        return Truth.of(Analysis._of(spiked), truth, min_size=1).score(spiked.calls).true_positives


def _is_sought(sources: Sources, trial: _Trial) -> bool:
    contig, origin, _ = trial.window
    ends = origin + np.array([trial.variant.x, trial.variant.y])
    is_inside = not sources.regions or overlaps(sources.regions, contig, ends, ends).any()
    return bool(is_inside and not overlaps(sources.excluded, contig, ends, ends).any())


def _plain(library: Library) -> Platform:
    """Barcodes are not simulated."""
    platform = library.experiment.platform
    return Platform.PAIRED if platform == Platform.LINKED else platform


def _spiked_bam(
    stages: Stages, library: Library, genome: Genome, trials: Sequence[_Trial], folder: Path
) -> tuple[Path, bool]:
    """The file, and whether it has any read."""
    sam, bam = (folder / f"{library.number}.{suffix}" for suffix in ("sam", "bam"))
    spike = partial(_spike, library, stages.settings.seed)
    parts = stages.workers.map(spike, trials, f"Spiking {library.experiment.label}")
    header = [f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in genome.contigs.items()]
    with sam.open("w", encoding="utf-8") as out:
        out.writelines([*header, "@RG\tID:spiked\n", *parts])
    samtools("sort", "--no-PG", "--write-index", "-l1", "-T", folder, "-o", bam, sam)
    return bam, any(parts)


def _spike(library: Library, seed: int, trial: _Trial) -> str:
    (window, variant), reference = trial, library.reference
    assert reference is not None
    genome = Genome({variant.contig: np.frombuffer(reference.fetch(window), np.uint8)})
    donor = Donor.with_variants(genome, [variant], ploidy=len(variant.genotype))
    rng = np.random.default_rng([seed, library.number, *variant.contig.encode(), variant.length])
    fragments = real_fragments(library, window)
    with tempfile.TemporaryDirectory(prefix="mbsv-") as scratch:
        fasta = genome.write(Path(scratch, "window.fa"))
        return "".join(spiked_records(donor, variant, fragments, library.experiment, fasta, rng))


class _Spiked(Stages):
    """Variants are far denser here than in the sample, whose own priors therefore stand."""

    real: Alleles

    def _learn(self, *scored: Any) -> tuple[Candidates, Likelihoods]:
        candidates, likelihoods = super()._learn(*scored)
        alleles = candidates.alleles
        real = self.real.take((self.real.origin == Origin.READS) & (self.real.site == NONE))
        own, known = (classify(each.type, each.junction, each.repeat) for each in (alleles, real))
        abundance = pd.Series(real.prior / human_priors(real)).groupby(known).median()
        usual = abundance.min() if len(abundance) else 1.0
        prior = abundance.reindex(own, fill_value=usual).to_numpy() * human_priors(alleles)
        prior = np.where(
            alleles.origin == Origin.READS, np.minimum(prior, alleles.prior), alleles.prior
        )
        return replace(candidates, alleles=alleles.replace(prior=prior)), likelihoods

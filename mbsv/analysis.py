"""The one object that the app, the command line and notebooks all call."""

import logging
import os
import threading
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mbsv import frames
from mbsv.errors import InputError
from mbsv.inputs import Inputs, Sources
from mbsv.io.files import PathName, as_names, optional_name
from mbsv.io.regions import as_stored
from mbsv.io.saved import Attached
from mbsv.io.segments import write_copy_numbers, write_segments
from mbsv.io.vcf import write_vcf
from mbsv.pipeline import Stages
from mbsv.results import Results
from mbsv.saving import load_stages, save_stages
from mbsv.settings import Settings
from mbsv.tables import ComplexLoci, CopyNumbers, Purities
from mbsv.tumour import TumourStages
from mbsv.workers import Progress, Workers

if TYPE_CHECKING:
    import pandas as pd

    from mbsv.inference.sampling.run import Run

logger = logging.getLogger(__name__)


class Analysis(Results[Stages]):
    """Structural variants of one sample, with the evidence and the posterior behind them.

    An analysis never changes, and does its work when a result is first asked for. `replace` gives
    one with other settings, which repeats only the work that those settings touch.

    Args:
        alignments: BAM, CRAM, SAM or BLASR .m5 files, of any mix of platforms.
        reference: The FASTA that the reads were aligned to.
        normal: The alignments of a tumour's matched normal. Somatic variants are then called too.
        mosaic: With no normal, whether to call variants that only some cells have.
        region: Only here, as in "chr1:1,000,000-2,000,000"; or a BED file, or a list of either.
        platform: In place of the one that the reads suggest: a name, or one for each label.
        exclude: A BED file of regions to leave out.
        haploid: A BED file of regions that have one copy.
        sites: A VCF of variants to genotype, in place of finding them.
        phased: A VCF of germline SNPs. Linked reads phase their calls with those that are phased,
            and a tumour's minor copy number comes from any that are heterozygous.
        filter_model: A model from `mbsv train`.
        genes: A GFF3, GTF or BED file, from which each call gets its genes and effects.
        known: A VCF, from which each call gets its frequency in a population.
        sample: The sample's name. Giving one pools files that name different samples.
        threads: Cores to use.
        client: A Dask client to use in their place.
        workdir: A folder that keeps finished regions, so that a rerun resumes.
        progress: Called with the name of a step, its parts that are done, and all its parts.
        cancel: Setting this event stops the work.
        **settings: `model`, `p_seq`, `p_err`, `lambda_d`, `k`, `seed`, `min_size`, `ploidy`,
            `hidden_splits`, `zygosity`, `null_models`, `min_fraction`, `purity` and
            `tumour_ploidy`. Each of the four parameters is a number, a dictionary by experiment
            label, or None to estimate it.
    """

    def __init__(
        self,
        alignments: PathName | Iterable[PathName],
        *,
        reference: PathName | None = None,
        normal: PathName | Iterable[PathName] | None = None,
        mosaic: bool = False,
        region: PathName | Iterable[PathName] | None = None,
        platform: str | Iterable[str] | Mapping[str, str] | None = None,
        exclude: PathName | None = None,
        haploid: PathName | None = None,
        sites: PathName | None = None,
        phased: PathName | None = None,
        filter_model: PathName | None = None,
        genes: PathName | None = None,
        known: PathName | None = None,
        sample: str | None = None,
        threads: int = 1,
        client: Any = None,
        workdir: PathName | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        **settings: Any,
    ) -> None:
        inputs = Inputs(
            alignments=as_names(alignments),
            normal=as_names(normal),
            mosaic=bool(mosaic),
            reference=optional_name(reference),
            region=as_stored(region),
            platform=tuple(map("=".join, platform.items()))
            if isinstance(platform, Mapping)
            else as_names(platform or ()),
            exclude=optional_name(exclude),
            haploid=optional_name(haploid),
            sites=optional_name(sites),
            phased=optional_name(phased),
            filter_model=optional_name(filter_model),
            genes=optional_name(genes),
            known=optional_name(known),
            sample=sample,
        )
        workers = Workers(threads, client=client, workdir=workdir, progress=progress, cancel=cancel)
        kind = TumourStages if inputs.is_somatic else Stages
        self.stages = kind(inputs, Settings.checked(settings), workers)

    @classmethod
    def demo(cls, *, tumour: bool = False, **options: Any) -> Self:
        """A small simulated genome, with noisy long reads and read pairs; or another's `tumour`,
        with its normal and its SNPs."""
        folder = demo_folder()
        if tumour:
            named = {
                "normal": "normal.paired.bam",
                "reference": "reference.fa",
                "phased": "snps.vcf",
            }
            files: dict[str, Any] = {name: folder / "tumour" / file for name, file in named.items()}
            return cls(folder / "tumour" / "tumour.paired.bam", **files | options)
        reads = [folder / "long.bam", folder / "pairs.bam"]
        analysis = cls(reads, reference=folder / "reference.fa", **options)
        analysis.origin = "demo"
        return analysis

    @classmethod
    def from_original(
        cls, clusters: PathName, assignments: PathName, experiments: PathName, **settings: Any
    ) -> Self:
        """The three input files of the original MultiBreak-SV program, under the paper's model."""
        from mbsv.io.multibreak import read_original

        evidence, diagram = read_original(clusters, assignments, experiments)
        if not len(diagram.nodes):
            logger.warning("%s holds no cluster, so there are no calls.", clusters)
        analysis = cls.__new__(cls)
        analysis.origin = "original"
        analysis.stages = Stages(
            Inputs(alignments=(str(clusters), str(assignments), str(experiments))),
            Settings.checked({"model": "paper"} | settings),
            Workers(),
            sources=Sources(contigs=evidence.contigs),
            evidence=evidence,
            diagram=diagram,
            complex_loci=ComplexLoci(),
        )
        return analysis

    @classmethod
    def _of(cls, stages: Stages) -> Self:
        analysis = cls.__new__(cls)
        analysis.stages = stages
        return analysis

    @classmethod
    def load(cls, path: PathName) -> Self:
        """Open what `save` wrote. It needs no other file, and opens none."""
        analysis = cls.__new__(cls)
        analysis.origin, analysis.path = "saved", os.fspath(path)
        analysis.stages, verdicts = load_stages(Attached(analysis.path))
        analysis._stored = analysis.stages
        return analysis.with_verdicts(verdicts)

    def save(self, path: PathName) -> None:
        """Write one file from which `load` and `mbsv serve` work without the alignments."""
        self._check_output(path)
        save_stages(path, self.stages, self.verdicts)

    @cached_property
    def calls(self) -> "pd.DataFrame":
        """One row per variant, doubtful ones included. Positions are 0-based and half-open."""
        return frames.calls_frame(self.stages.calls, self.stages.evidence)

    @property
    def mappings(self) -> "pd.DataFrame":
        """One row per candidate mapping of each discordant read, with its probability."""
        return frames.mappings_frame(self.stages.evidence, self.stages.posterior)

    @property
    def libraries(self) -> "pd.DataFrame":
        """One row per experiment: what its reads are like, and the parameters in use."""
        return frames.libraries_frame(self.stages.evidence, self.stages.hyperparameters)

    @property
    def segments(self) -> "pd.DataFrame":
        """One row per interval of one copy number. A tumour's is the mean over its own cells."""
        stages = self.stages
        if isinstance(stages, TumourStages):
            return frames.copy_numbers_frame(stages.copy_numbers, stages.contigs)
        return frames.segments_frame(stages.segments, stages.contigs, self.settings.ploidy)

    @property
    def purities(self) -> "pd.DataFrame":
        """Each purity and ploidy that fits a tumour or a mosaic, from the likeliest down."""
        return frames.purities_frame(self._purities)

    @property
    def _purities(self) -> Purities:
        stages = self.stages
        return (
            stages.composition.solutions if isinstance(stages, TumourStages) else Purities.empty()
        )

    def sample(self, subproblem: int) -> "Run":
        """Start four chains on a subproblem in the background, and return their handle."""
        from mbsv.inference.sampling.run import Run

        if not 0 <= subproblem < (count := len(self.stages.posterior.subproblems)):
            raise InputError(f"There is no subproblem {subproblem}. Choose one below {count}.")
        return Run(self.stages.model, subproblem, seed=self.settings.seed)

    def write_vcf(
        self,
        path: PathName,
        *,
        read_names: bool = False,
        command: str | None = None,
        calls: Iterable[str] | None = None,
    ) -> None:
        """Write all the calls, or those with these IDs. A name that ends in .gz gives a compressed
        file with its index."""
        self._check_output(path)
        stages = self.stages
        write_vcf(
            path,
            self._exported(calls),
            stages.evidence,
            reference=stages.bases,
            samples=stages.samples,
            command=command,
            settings=self.settings.as_dict(),
            hyperparameters=stages.hyperparameters,
            read_names=read_names,
            purities=self._purities,
            mapper=stages.workers.here.map,
        )

    def write_structures(self, path: PathName) -> None:
        """Write the structures of complex loci as SVelter's table."""
        from mbsv.io.structures import write_structures

        self._check_output(path)
        write_structures(path, self.stages.structures, self.stages.evidence.contigs)

    def write_segments(self, path: PathName) -> None:
        """Write the copy number along the genome, from depth, as BED."""
        self._check_output(path)
        stages = self.stages
        segments = stages.copy_numbers if isinstance(stages, TumourStages) else stages.segments
        if not len(segments):
            logger.warning("%s has no segments: they need even depth over whole contigs.", path)
        if isinstance(segments, CopyNumbers):
            write_copy_numbers(path, segments, stages.contigs)
        else:
            write_segments(path, segments, stages.contigs, self.settings.ploidy)

    def write_coverage(self, path: PathName) -> None:
        """Write the barcode coverage of the linked reads as bedGraph."""
        from mbsv.signatures.linked.coverage import write_bedgraph

        self._check_output(path)
        write_bedgraph(path, self.stages.evidence)

    def __repr__(self) -> str:
        names = ", ".join(Path(path).name for path in self.stages.inputs.alignments)
        return f"<Analysis of {names}, {self.settings.model} model>"


def demo_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parent
    return (package if (package / "data").is_dir() else package.parent) / "data" / "demo"
